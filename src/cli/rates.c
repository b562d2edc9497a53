/* The speed of a step and of a plain copy, on one back end. Every figure is measured, but
 * for the bytes of a step, which are counted from the storage. */
#include "cli/rates.h"

#include "api/options.h"
#include "factor/incomplete.h"
#include "prepare/preconditioner.h"
#include "solve/gmres.h"

enum { COPIED_ROWS = 1 << 25, TIMED_STEPS = 128 }; /* the first is past any cache */
enum { TRIALS = 6, TIMED_GMRES_STEPS = 8 }; /* the first trial only warms up; a usual cycle */

static rfks_status open_backend(backend_factory *create, const rfks_options *o,
                                const rfks_matrix *a, const rfks_matrix *b, backend **be,
                                rfks_error *error) {
    const backend_config config = {.a = a,
                                   .b = b,
                                   .team = team_current(),
                                   .isa = (instruction_set)o->isa,
                                   .device = o->device,
                                   .gpu_filter = (gpu_filter_path)o->gpu_filter};
    TRY(create(&config, be, error));
    return (*be)->table->reserve(*be, 2, 0);
}

/* The best of five timings of a filter, or of a copy if there is none. */
static rfks_status time_operation(backend *be, const filter_call *call, double *seconds) {
    *seconds = INFINITY;
    TRY(be->table->fill(be, 0, 0, 1, 1));
    for (int trial = 0; trial < TRIALS; trial++) {
        double began = clock_seconds();
        TRY(call ? be->table->filter(be, call, column(0), column(1)) : be->table->copy(be, 0, 1));
        if (be->table->wait)
            TRY(be->table->wait(be));
        *seconds = trial ? fmin(*seconds, clock_seconds() - began) : INFINITY;
    }
    return RFKS_OK;
}

rfks_status measure_copy_rate(backend_factory *create, const rfks_options *o, double *rate,
                              rfks_error *error) {
    rfks_status status;
    const rfks_matrix large = {.stored = {.n = COPIED_ROWS, .planes = 1}};
    backend *be = NULL;
    double seconds;
    team_adopt(team_create(o->threads ? o->threads : usable_cores()));
    TRY_OR_CLEAN(open_backend(create, o, &large, NULL, &be, error));
    TRY_OR_CLEAN(time_operation(be, NULL, &seconds));
    *rate = 16e-9 * COPIED_ROWS / seconds;
done:
    backend_destroy(be);
    team_destroy(team_adopt(NULL));
    return status;
}

static rfks_status time_filter_step(const given_problem *p, backend *be, double *seconds,
                                    double *bytes) {
    filter_step steps[TIMED_STEPS];
    const filter_setup setup = {p->row_factors, 1 / fmax(p->working.profile.norm, DBL_MIN),
                                .single = p->working.options->fp32};
    TRY(be->table->prepare_filter(be, &setup));
    for (int i = 0; i < TIMED_STEPS; i++)
        steps[i] = (filter_step){.gain = {0.01}, .momentum = {0.5}};
    TRY(time_operation(be, &(filter_call){steps, TIMED_STEPS, true, 1}, seconds));
    *seconds /= TIMED_STEPS;
    *bytes = be->step_bytes;
    return RFKS_OK;
}

static rfks_status time_cycles(linear_solver *preconditioner, double shift, double *seconds,
                               double *bytes) {
    backend *be = preconditioner->space.be;
    const sparse_table *t = be->table->sparse;
    void *bundles[2] = {NULL, NULL};
    gmres_solver g;
    bool singular;
    TRY(gmres_open(preconditioner, &g));
    TRY(space_reserve(&g.base.space, BUNDLE_LANES, COUNT(bundles), bundles));
    TRY(linear_set_shift(preconditioner, shift, &singular));
    TRY(be->table->fill(be, 0, 0, 1, 1));
    for (int l = 0; l < BUNDLE_LANES; l++)
        TRY(t->transfer(be, be->rows, whole_lane(t->column(be, 0)), 1,
                        (lane_view){bundles[0], BUNDLE_LANES, l, true}));
    g.most_steps = TIMED_GMRES_STEPS;
    for (int trial = 0; trial < TRIALS; trial++) {
        solve_report report = {0};
        double began = clock_seconds();
        TRY(linear_solve(&g.base, (solve_request){.lanes = BUNDLE_LANES}, bundles[0], bundles[1],
                         &report));
        if (be->table->wait)
            TRY(be->table->wait(be));
        *seconds = trial ? fmin(*seconds, (clock_seconds() - began) / MAX(g.steps, 1)) : INFINITY;
        *bytes = report.work / streaming_time(be, 1) / MAX(g.steps, 1);
    }
    return RFKS_OK;
}

/* A step's time does not depend on the shift, so that is one at which factors are stable. */
static rfks_status time_preconditioned_step(given_problem *p, backend *be, double *seconds,
                                            double *bytes) {
    linear_family *family;
    linear_solver *s = NULL;
    TRY(preconditioner_family_create(p, be, &family));
    rfks_status status = family->open(family, &s);
    if (status == RFKS_OK)
        status = time_cycles(s, p->working.typical_ratio, seconds, bytes);
    linear_free(s);
    family->destroy(family);
    return status;
}

rfks_status measure_step_rate(backend_factory *create, const rfks_options *options, method m,
                              const rfks_matrix *a, double *microseconds, double *rate,
                              rfks_error *error) {
    rfks_status status;
    rfks_options o = *options;
    given_problem p = {0};
    backend *be = NULL;
    double seconds = 0, bytes = 0;
    team_adopt(team_create(o.threads ? o.threads : usable_cores()));
    TRY_OR_CLEAN(options_resolve(&o, a->stored.n, o.mass != NULL, error));
    TRY_OR_CLEAN(given_open(&p, &a->stored, o.mass ? &o.mass->stored : NULL, &o, 0, error));
    TRY_OR_CLEAN(given_transform(&p, &(attempt){m, .balance = o.balance}));
    TRY_OR_CLEAN(open_backend(create, &o, &p.a, o.mass ? &p.b : NULL, &be, error));
    TRY_OR_CLEAN(m == BY_PRECONDITIONER ? time_preconditioned_step(&p, be, &seconds, &bytes)
                                        : time_filter_step(&p, be, &seconds, &bytes));
    *microseconds = 1e6 * seconds;
    *rate = 1e-9 * bytes / seconds;
done:
    backend_destroy(be);
    given_free(&p);
    team_destroy(team_adopt(NULL));
    return status;
}
