#include <signal.h>
#include <sys/stat.h>
#include <unistd.h>

#include "cli/cli.h"
#include "cli/mesh.h"
#include "cli/progress.h"
#include "io/source.h"
#include "io/write.h"
#include "model/options.h"
#include "model/result.h"

enum {
    MASS,
    POLYNOMIAL,
    VARIABLE,
    MASS_VARIABLE,
    READ_AS,
    START,
    MESH,
    MESH_LAYOUT,
    VECTORS,
    LEFT_VECTORS,
    HISTORY,
    JSON,
    FLAGS
};

static volatile sig_atomic_t interrupted;

static void note_signal(int number) {
    interrupted = number;
}

/* Catches each signal once: a second Ctrl-C ends the process in the usual way. */
static void catch_signals(void) {
    struct sigaction action = {.sa_handler = note_signal,
                               .sa_flags = (int)(SA_RESETHAND | SA_RESTART)};
    sigaction(SIGINT, &action, NULL);
    action.sa_flags = SA_RESTART; /* job schedulers and timeout(1) repeat this one */
    sigaction(SIGTERM, &action, NULL);
    struct sigaction hangup;
    if (sigaction(SIGHUP, NULL, &hangup) == 0 && hangup.sa_handler != SIG_IGN) /* as by nohup */
        sigaction(SIGHUP, &action, NULL);
}

typedef struct {
    output history;
    mesh_writer meshes[2]; /* for each rfks_side */
    progress_line progress;
    rfks_step last;
    double ritz_values[2 * 256];
    cplx poles[256];
    int pole_count;
} watcher;

static int watch_step(void *context, const rfks_step *s) {
    watcher *w = context;
    tell_route(&w->progress, s->route);
    w->progress.step = *s;
    if (w->history.file)
        fprintf(w->history.file,
                "%lld,%.17g,%.17g,%.6e,%.9g,%.9g,%.9g,%.9g,%.9g,%.9g,%lld,%lld,%.6f,%lld,%lld\n",
                (long long)s->iteration, s->value[0], s->value[1], s->residual, s->center[0],
                s->center[1], s->focus[0], s->focus[1], s->semiaxes[0], s->semiaxes[1],
                (long long)s->degree, (long long)s->matvecs, s->seconds, (long long)s->locked,
                (long long)s->searching);
    if (s->degree > 0 && !s->searching) {
        w->last = *s;
        w->last.ritz_count = MIN(s->ritz_count, COUNT(w->ritz_values) / 2);
        w->last.ritz_values =
            memcpy(w->ritz_values, s->ritz_values, 16 * (size_t)w->last.ritz_count);
    }
    cplx pole = scalar_get(s->pole, 2, 0);
    bool known = isnan(s->pole[0]);
    for (int i = 0; i < w->pole_count; i++)
        known |= w->poles[i] == pole;
    if (!known && w->pole_count < COUNT(w->poles))
        w->poles[w->pole_count++] = pole;
    return interrupted != 0;
}

static int watch_progress(void *context, const rfks_progress *p) {
    draw_progress(&((watcher *)context)->progress, p);
    return interrupted != 0;
}

static bool same_file(const char *a, const char *b) {
    struct stat x, y;
    return a && b &&
           (!strcmp(a, b) ||
            (stat(a, &x) == 0 && stat(b, &y) == 0 && x.st_dev == y.st_dev && x.st_ino == y.st_ino));
}

static bool is_source(const char *path, const char *source) {
    char file[PATH_MAX];
    return source && same_file(path, split_source(source, file) ? file : source);
}

/* Before the solve, so that no work is lost to a typing error. */
static rfks_status check_outputs(const command_line *line, rfks_error *error) {
    const flag *flags = line->flags;
    const char *checkpoint_path = line->options->checkpoint_path;
    for (int f = VECTORS; f <= HISTORY; f++) {
        const char *path = flags[f].value;
        if (!path)
            continue;
        if (f != HISTORY && is_mesh_output(path) && !flags[MESH].value)
            return FAIL(error, RFKS_ERROR_INPUT, "--%s %s needs --mesh", flags[f].name, path);
        if (f != HISTORY && !is_mesh_output(path))
            TRY(check_vector_extension(path, error));
        bool clash = is_source(path, line->operand) || is_source(path, flags[MASS].value) ||
                     (f == HISTORY && is_source(path, flags[START].value));
        clash |= same_file(path, checkpoint_path) || same_file(path, flags[MESH].value);
        for (int j = 0; j < line->more_count; j++)
            clash |= is_source(path, line->more[j]);
        for (int earlier = VECTORS; earlier < f; earlier++)
            clash |= same_file(path, flags[earlier].value);
        if (clash)
            return FAIL(error, RFKS_ERROR_INPUT, "--%s %s would overwrite another file of this run",
                        flags[f].name, path);
        if (output_probe(path, error) != RFKS_OK)
            return RFKS_ERROR_INPUT;
    }
    return RFKS_OK;
}

static rfks_status check_operands(const command_line *line, rfks_error *error) {
    const flag *flags = line->flags;
    if (!line->operand)
        return FAIL(error, RFKS_ERROR_INPUT, "no MATRIX was given; see 'rfks solve --help'");
    if (line->more_count > 0 && !flags[POLYNOMIAL].value)
        return FAIL(error, RFKS_ERROR_INPUT,
                    "unexpected argument '%s' after '%s'; several matrices need --polynomial",
                    line->more[0], line->operand);
    if (flags[POLYNOMIAL].value && (flags[MASS].value || flags[MASS_VARIABLE].value))
        return FAIL(
            error, RFKS_ERROR_INPUT,
            "--mass cannot go with --polynomial: give the mass matrix as the last coefficient");
    if (flags[MESH_LAYOUT].value && !flags[MESH].value)
        return FAIL(error, RFKS_ERROR_INPUT, "--mesh-layout needs --mesh");
    if (flags[MESH].value && !is_mesh_output(flags[VECTORS].value) &&
        !is_mesh_output(flags[LEFT_VECTORS].value))
        return FAIL(error, RFKS_ERROR_INPUT, "--mesh needs --vectors with a .vtu file");
    const flag *names = &flags[VARIABLE];
    for (int j = 1; j < names->count && names->count != line->more_count + 1; j++)
        if (strcmp(names->values[j], names->values[0]) != 0)
            return FAIL(error, RFKS_ERROR_INPUT,
                        "--variable is given %d times for %d %s: give it once, or once for each "
                        "matrix in their order; --mass-variable names the mass matrix",
                        names->count, line->more_count + 1,
                        line->more_count ? "matrices" : "matrix");
    return RFKS_OK;
}

/* --mass-variable alone names a matrix in the same file. */
static rfks_status read_problem(const command_line *line, rfks_matrix **a, rfks_matrix **b,
                                rfks_error *error) {
    const flag *flags = line->flags;
    char file[PATH_MAX];
    const char *source = line->operand;
    const char *mass = flags[MASS].value || !flags[MASS_VARIABLE].value ? flags[MASS].value
                       : split_source(source, file)                     ? file
                                                                        : source;
    const flag *names = &flags[VARIABLE];
    for (int j = 0; j <= line->more_count; j++)
        TRY(rfks_read_matrix_as(j ? line->more[j - 1] : source,
                                names->count > line->more_count ? names->values[j] : names->value,
                                flags[READ_AS].value, &a[j], error));
    if (mass)
        TRY(rfks_read_matrix_as(mass, flags[MASS_VARIABLE].value, flags[READ_AS].value, b, error));
    const char *other = (*a)->remarks.likely_mass;
    if (other[0] && !mass && !flags[POLYNOMIAL].value)
        fprintf(stderr,
                "rfks: note: the file also holds '%s', which is ignored; if that is the mass "
                "matrix, add --mass-variable %s\n",
                other, other);
    if ((*a)->remarks.might_be_dense || (mass && (*b)->remarks.might_be_dense))
        fputs("rfks: note: a table was read as triplets; if it is a dense matrix, add --read-as "
              "dense\n",
              stderr);
    return RFKS_OK;
}

static rfks_status open_meshes(const flag *flags, int64_t rows, watcher *w, rfks_error *error) {
    const char *layout = flags[MESH_LAYOUT].value ? flags[MESH_LAYOUT].value : "auto";
    for (int f = VECTORS; f <= LEFT_VECTORS; f++)
        if (is_mesh_output(flags[f].value))
            TRY(mesh_writer_open(&w->meshes[f - VECTORS], flags[f].value, flags[MESH].value, layout,
                                 rows, error));
    return RFKS_OK;
}

/* A solve that stopped early has an exit status of its own, which says that the left ones are
 * missing. */
static rfks_status save_vectors(const char *path, const rfks_result *r, rfks_side side, watcher *w,
                                rfks_error *error) {
    const rfks_eigenvalue *first = rfks_result_eigenvalue(r, 0);
    rfks_side taken = first ? side : RFKS_RIGHT;
    if (taken == RFKS_RIGHT || !isnan(first->condition))
        return is_mesh_output(path) ? mesh_writer_write(&w->meshes[side], r, taken, error)
                                    : rfks_write_vectors(path, r, taken, error);
    if (rfks_result_stop(r) == RFKS_STOP_CONVERGED)
        return FAIL(error, RFKS_ERROR_WRITE, "%s was not written: no left vectors were found",
                    path);
    fprintf(stderr, "rfks: %s was not written: the solve stopped before the left vectors\n", path);
    return RFKS_OK;
}

/* Saves first: the reader of standard output may be gone. Prints even if saving failed. */
static rfks_status deliver(const outcome *o, const flag *flags, watcher *w, rfks_error *error) {
    const rfks_result *r = o->result;
    rfks_status status = RFKS_OK;
    tell_route(&w->progress, rfks_result_text(r, "route"));
    if (flags[VECTORS].value)
        status = save_vectors(flags[VECTORS].value, r, RFKS_RIGHT, w, error);
    if (status == RFKS_OK && flags[LEFT_VECTORS].value)
        status = save_vectors(flags[LEFT_VECTORS].value, r, RFKS_LEFT, w, error);
    rfks_status history = output_close(&w->history, RFKS_OK);
    if (flags[JSON].value)
        print_json(o);
    else
        print_table(o);
    fflush(stdout);
    for (int j = 0; rfks_result_warning(r, j); j++)
        print_warning(rfks_result_warning(r, j));
    if (rfks_result_text(r, "resumed")[0])
        fprintf(stderr, "rfks: %s\n", rfks_result_text(r, "resumed"));
    if (rfks_result_stop(r) != RFKS_STOP_CONVERGED)
        fprintf(stderr, "rfks: stopped early (%s); these are the best results so far\n",
                rfks_result_text(r, "status"));
    return status != RFKS_OK ? status : history;
}

int command_solve(int argc, char **argv) {
    flag flags[FLAGS] = {
        [MASS] = {.name = "mass",
                  "FILE",
                  "solve A x = lambda B x with this B, which may be singular"},
        [POLYNOMIAL] = {.name = "polynomial",
                        NULL,
                        "the matrices are A0 A1 A2 ... of (A0 + lambda A1 + ...) x = 0, as K D M"},
        [VARIABLE] = {.name = "variable",
                      "NAME",
                      "which matrix of the file, by name or position; or once for each MATRIX"},
        [MASS_VARIABLE] = {.name = "mass-variable",
                           "NAME",
                           "the same for the mass matrix; by default, in that file too"},
        [READ_AS] = {.name = "read-as",
                     "WORD",
                     "dense or triplets; or a PETSc file's scalars, as complex64"},
        [START] = {.name = "start", "FILE", "read start vectors"},
        [MESH] = {.name = "mesh", "FILE", "write the modes as fields on this mesh, for ParaView"},
        [MESH_LAYOUT] = {.name = "mesh-layout",
                         "WORD",
                         "several components at each point are interleaved or blocked [auto]"},
        [VECTORS] = {.name = "vectors",
                     "FILE",
                     "write the eigenvectors (.mtx, .npy, .mat; .vtu with --mesh)"},
        [LEFT_VECTORS] = {.name = "left-vectors",
                          "FILE",
                          "write the left eigenvectors; implies --condition"},
        [HISTORY] = {.name = "history", "FILE", "write one CSV line for each step"},
        [JSON] = {.name = "json", NULL, "print one JSON object instead of the table"},
    };
    command_line line = {.usage = "solve MATRIX [MATRIX ... --polynomial] [options]",
                         .flags = flags,
                         .flag_count = FLAGS,
                         .summary = "MATRIX is a file, FILE:NAME for one of several in it, - for "
                                    "standard input, or gallery:NAME,key=value,..."};
    rfks_status status;
    rfks_error error;
    rfks_matrix **matrices = NULL, *mass = NULL;
    rfks_result *result = NULL;
    watcher w = {.progress.terminal = isatty(STDERR_FILENO)};
    TRY_OR_CLEAN(rfks_options_create(&line.options, &error));
    TRY_OR_CLEAN(ALLOCATE(line.more, argc, &error));
    TRY_OR_CLEAN(ALLOCATE(flags[VARIABLE].values, argc, &error));
    TRY_OR_CLEAN(ALLOCATE(matrices, argc + 1, &error)); /* NOLINT(bugprone-sizeof-expression) */
    TRY_OR_CLEAN(parse_arguments(&line, argc, argv, &error));
    if (line.helped)
        goto done;
    TRY_OR_CLEAN(check_operands(&line, &error));
    TRY_OR_CLEAN(check_outputs(&line, &error));

    double began = clock_seconds();
    TRY_OR_CLEAN(read_problem(&line, matrices, &mass, &error));
    if (flags[START].value)
        TRY_OR_CLEAN(rfks_read_start(flags[START].value, line.options, &error));
    TRY_OR_CLEAN(open_meshes(flags, rfks_matrix_rows(matrices[0]), &w, &error));
    double read_seconds = clock_seconds() - began;

    if (flags[LEFT_VECTORS].value)
        TRY_OR_CLEAN(rfks_options_set(line.options, "condition", "on", &error));
    catch_signals();
    if (flags[HISTORY].value) {
        TRY_OR_CLEAN(output_open(&w.history, flags[HISTORY].value, &error));
        fputs(
            "step,re,im,residual,center_re,center_im,focus_re,focus_im,major,minor,degree,matvecs,"
            "seconds,locked,searching\n",
            w.history.file);
    }
    rfks_options_set_mass(line.options, mass);
    rfks_options_set_monitor(line.options, watch_step, &w);
    rfks_options_set_watcher(line.options, watch_progress, &w);
    status = flags[POLYNOMIAL].value
                 ? rfks_solve_polynomial(line.more_count + 1, (const rfks_matrix *const *)matrices,
                                         line.options, &result, &error)
                 : rfks_solve(matrices[0], line.options, &result, &error);
    erase_progress(&w.progress);
    if (status == RFKS_OK && line.repeated.message[0])
        WARN(result, "%s", line.repeated.message);
    if (status == RFKS_OK)
        status = deliver(&(outcome){matrices[0], result, read_seconds, w.last,
                                    (const double *)w.poles, w.pole_count},
                         flags, &w, &error);
done:
    status = output_close(&w.history, status);
    for (int side = 0; side < COUNT(w.meshes); side++)
        mesh_writer_close(&w.meshes[side]);
    bool stopped = status == RFKS_OK && result && rfks_result_stop(result) != RFKS_STOP_CONVERGED;
    rfks_result_destroy(result);
    rfks_options_destroy(line.options);
    for (int j = 0; matrices && j <= line.more_count; j++)
        rfks_matrix_destroy(matrices[j]);
    free(matrices);
    free(line.more);
    free(flags[VARIABLE].values);
    rfks_matrix_destroy(mass);
    return stopped ? EXIT_STOPPED : exit_status(status, &error);
}
