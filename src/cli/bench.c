/* rfks bench: the same solve on each back end. */
#include "api/options.h"
#include "backend/backend.h"
#include "cli/cli.h"
#include "cli/rates.h"
#include "prepare/preconditioner.h"

enum { MASS, VARIABLE, SWEEP, REPEATS, CSV, JSON, FLAGS };
enum { MAX_REPEATS = 99 };

typedef struct {
    const char *label;
    bool gpu;
    int threads; /* 0: as the options say */
    gpu_filter_path path;
} contender;

static const contender contenders[] = {
    {"cpu-1", false, 1, GPU_FILTER_AUTO},
    {"cpu-all", false, 0, GPU_FILTER_AUTO},
    {"cuda-cusparse", true, 0, GPU_FILTER_CUSPARSE},
    {"cuda-cusparse-fast", true, 0, GPU_FILTER_CUSPARSE_FAST},
    {"cuda-fused", true, 0, GPU_FILTER_AUTO},
};

/* The first are numbers of the result, under the same names. The table leaves out those that have
 * no heading, to fit 100 columns. */
static const struct {
    const char *key, *heading;
    int width;
} fields[] = {
    {"rows", "n", 9},
    {"threads", NULL, 0},
    {"matvecs", NULL, 0},
    {"seconds.solve", "solve s", 8},
    {"seconds.setup", "set-up", 8},
    {"seconds.transfer", NULL, 0},
    {"seconds.filter", "filter", 8},
    {"seconds.subspace", "subspace", 8},
    {"seconds.dense", NULL, 0},
    {"seconds.check", NULL, 0},
    {"step_microseconds", NULL, 0},
    {"filter_gb_per_s", "GB/s", 5},
    {"copy_gb_per_s", "copy", 5},
    {"speedup", "speed-up", 8},
};
enum { SOLVE = 3, STEP = 10, FILTER_RATE, COPY_RATE, SPEEDUP, FIELDS };

typedef struct {
    const flag *flags;
    const rfks_options *options;
    const cuda_module *cuda; /* NULL without a GPU */
    int repeats, rows;
    bool trouble; /* a solve stopped early, or disagreed */
} session;

static int by_solve_time(const void *x, const void *y) {
    double a = ((const double *)x)[SOLVE], b = ((const double *)y)[SOLVE];
    return (a > b) - (a < b);
}

static method method_of(const rfks_result *result) {
    return strcmp(rfks_result_text(result, "filter"), PRECONDITIONER_NAME) == 0 ? BY_PRECONDITIONER
                                                                                : BY_PRODUCTS;
}

/* One warm-up, then the run of median time. */
static rfks_status measure(const session *s, const contender *c, const rfks_matrix *a, double *row,
                           rfks_result **result, rfks_error *error) {
    double runs[MAX_REPEATS + 1][FIELDS] = {{0}};
    rfks_options o = *s->options;
    o.device = c->gpu ? MAX(o.device, 0) : DEVICE_CPU;
    o.threads = c->threads ? c->threads : o.threads;
    o.gpu_filter = (int)c->path;
    o.dense_limit = 0;
    for (int run = 0; run <= s->repeats; run++) {
        rfks_result_destroy(*result);
        TRY(rfks_solve(a, &o, result, error));
        for (int f = 0; f < STEP; f++)
            runs[run][f] = rfks_result_number(*result, fields[f].key);
    }
    qsort(runs + 1, (size_t)s->repeats, sizeof *runs, by_solve_time);
    memcpy(row, runs[1 + s->repeats / 2], sizeof *runs);
    backend_factory *create = c->gpu ? s->cuda->create : cpu_backend_create;
    TRY(measure_copy_rate(create, &o, &row[COPY_RATE], error));
    return measure_step_rate(create, &o, method_of(*result), a, &row[STEP], &row[FILTER_RATE],
                             error);
}

static void print_heading(const session *s) {
    bool csv = s->flags[CSV].value;
    if (s->flags[JSON].value) {
        printf("{\"runs\": [");
        return;
    }
    printf(csv ? "%s" : "%-18s", "backend");
    for (int f = 0; f < FIELDS; f++)
        if (csv)
            printf(",%s", fields[f].key);
        else if (fields[f].heading)
            printf(" %*s", fields[f].width, fields[f].heading);
    puts(csv ? ",agrees,status,filter" : "  result");
}

static void print_row(session *s, const contender *c, const double *row, const rfks_result *r,
                      bool agrees) {
    const char *status = rfks_result_text(r, "status"), *filter = rfks_result_text(r, "filter");
    bool csv = s->flags[CSV].value, json = s->flags[JSON].value;
    if (s->rows++ == 0)
        print_heading(s);
    else if (json)
        putchar(',');
    printf(json ? "\n {\"backend\": \"%s\"" : csv ? "%s" : "%-18s", c->label);
    for (int f = 0; f < FIELDS; f++)
        if (json)
            printf(", \"%s\": %.10g", fields[f].key, row[f]);
        else if (csv)
            printf(",%.10g", row[f]);
        else if (fields[f].heading)
            printf(f < SOLVE || f == FILTER_RATE || f == COPY_RATE ? " %*.0f" : " %*.3f",
                   fields[f].width, row[f]);
    if (json || csv)
        printf(json ? ", \"agrees\": %s, \"status\": \"%s\", \"filter\": \"%s\"}" : ",%s,%s,%s\n",
               agrees ? "true" : "false", status, filter);
    else
        printf("  %s\n", rfks_result_stop(r) ? status : agrees ? "agrees" : "DIFFERS");
    fflush(stdout);
    s->trouble |= !agrees || rfks_result_stop(r) != RFKS_STOP_CONVERGED;
}

/* `setting` is appended to a gallery problem. Speed-ups are against one CPU thread. */
static rfks_status bench_problem(session *s, rfks_options *options, const char *name,
                                 const char *setting, rfks_error *error) {
    rfks_status status;
    char source[4200];
    rfks_matrix *a = NULL, *b = NULL;
    rfks_result *results[COUNT(contenders)] = {0};
    double row[FIELDS], base = 0;
    snprintf(source, sizeof source, "%s%s", name, setting);
    TRY_OR_CLEAN(rfks_read_matrix(source, s->flags[VARIABLE].value, &a, error));
    if (s->flags[MASS].value) {
        snprintf(source, sizeof source, "%s%s", s->flags[MASS].value, setting);
        TRY_OR_CLEAN(rfks_read_matrix(source, NULL, &b, error));
    }
    rfks_options_set_mass(options, b);
    for (int i = 0; i < COUNT(contenders) && (s->cuda || !contenders[i].gpu); i++) {
        if (contenders[i].path != GPU_FILTER_AUTO && method_of(results[0]) == BY_PRECONDITIONER)
            continue; /* it has only our own kernels */
        TRY_OR_CLEAN(measure(s, &contenders[i], a, row, &results[i], error));
        base = i == 0 ? row[SOLVE] : base;
        row[SPEEDUP] = base / row[SOLVE];
        print_row(s, &contenders[i], row, results[i], results_agree(results[i], results[0]));
    }
done:
    for (int i = 0; i < COUNT(results); i++)
        rfks_result_destroy(results[i]);
    rfks_matrix_destroy(a);
    rfks_matrix_destroy(b);
    return status;
}

static rfks_status bench_all(session *s, const command_line *line, rfks_error *error) {
    const char *sweep = s->flags[SWEEP].value, *value = sweep ? strchr(sweep, '=') : NULL;
    if (!sweep)
        return bench_problem(s, line->options, line->operand, "", error);
    if (!value || strncmp(line->operand, "gallery:", 8) != 0)
        return FAIL(error, RFKS_ERROR_INPUT,
                    "--sweep needs a gallery problem and a list like N=100,200");
    for (; *value; value += 1 + strcspn(value + 1, ",")) {
        char setting[96];
        snprintf(setting, sizeof setting, ",%.*s=%.*s", (int)strcspn(sweep, "="), sweep,
                 (int)strcspn(value + 1, ","), value + 1);
        TRY(bench_problem(s, line->options, line->operand, setting, error));
    }
    return RFKS_OK;
}

int command_bench(int argc, char **argv) {
    flag flags[FLAGS] = {
        [MASS] = {.name = "mass", "FILE", "the mass matrix"},
        [VARIABLE] = {.name = "variable", "NAME", "which matrix of a MATLAB file or archive"},
        [SWEEP] = {.name = "sweep",
                   "KEY=V,V,...",
                   "repeat for these values of a gallery parameter"},
        [REPEATS] = {"repeats", "N", "timed runs after one warm-up; the median is shown [3]",
                     .value = "3"},
        [CSV] = {.name = "csv", NULL, "print CSV instead of the table"},
        [JSON] = {.name = "json", NULL, "print JSON instead of the table"},
    };
    command_line line = {
        .usage = "bench MATRIX [options]",
        .flags = flags,
        .flag_count = FLAGS,
        .summary = "Times the same solve on one CPU thread, all threads, and each GPU path."};
    rfks_status status;
    rfks_error error, absence = {"--device cpu was given"};
    session s = {.flags = flags};
    TRY_OR_CLEAN(rfks_options_create(&line.options, &error));
    TRY_OR_CLEAN(parse_arguments(&line, argc, argv, &error));
    print_warning(line.repeated.message);
    if (line.helped)
        goto done;
    char *end;
    long repeats = strtol(flags[REPEATS].value, &end, 10);
    if (*end || repeats < 1 || repeats > MAX_REPEATS)
        TRY_OR_CLEAN(FAIL(&error, RFKS_ERROR_INPUT, "repeats must be from 1 to %d, not '%s'",
                          MAX_REPEATS, flags[REPEATS].value));
    if (!line.operand)
        TRY_OR_CLEAN(
            FAIL(&error, RFKS_ERROR_INPUT, "no MATRIX was given; see 'rfks bench --help'"));
    s.repeats = (int)repeats;
    if (line.options->checkpoint_path[0])
        TRY_OR_CLEAN(
            FAIL(&error, RFKS_ERROR_INPUT, "bench times whole solves, and takes no checkpoint"));
    s.options = line.options;
    if (line.options->device >= 0)
        TRY_OR_CLEAN(cuda_module_load(&s.cuda, &error));
    if (line.options->device == DEVICE_AUTO && cuda_module_load(&s.cuda, &absence) != RFKS_OK)
        s.cuda = NULL;
    status = bench_all(&s, &line, &error);
    if (s.rows && flags[JSON].value) {
        printf("],\n \"gpu_absent\": ");
        if (s.cuda)
            printf("null");
        else
            json_string(absence.message);
        puts("}");
    }
    if (s.rows && !s.cuda)
        fprintf(stderr, "rfks: no GPU rows: %s\n", absence.message);
done:
    rfks_options_destroy(line.options);
    return status == RFKS_OK && s.trouble ? EXIT_STOPPED : exit_status(status, &error);
}
