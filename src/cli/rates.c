/* The speed of a filter step and of a plain copy, on one back end. Every figure is measured, but
 * for the bytes of a step, which are counted from the storage. */
#include "cli/rates.h"

#include "api/options.h"
#include "prepare/given_problem.h"

enum { COPIED_ROWS = 1 << 25, TIMED_STEPS = 128 }; /* the first is past any cache */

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
    for (int trial = 0; trial < 6; trial++) {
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

rfks_status measure_filter_rate(backend_factory *create, const rfks_options *options,
                                const rfks_matrix *a, double *microseconds, double *rate,
                                rfks_error *error) {
    rfks_status status;
    rfks_options o = *options;
    given_problem p = {0};
    backend *be = NULL;
    filter_step steps[TIMED_STEPS];
    double seconds;
    team_adopt(team_create(o.threads ? o.threads : usable_cores()));
    TRY_OR_CLEAN(options_resolve(&o, a->stored.n, o.mass != NULL, error));
    TRY_OR_CLEAN(given_open(&p, &a->stored, o.mass ? &o.mass->stored : NULL, &o, 0, error));
    TRY_OR_CLEAN(given_transform(&p, &(attempt){BY_PRODUCTS, .balance = o.balance}));
    TRY_OR_CLEAN(open_backend(create, &o, &p.a, o.mass ? &p.b : NULL, &be, error));
    const filter_setup setup = {p.row_factors, 1 / fmax(p.working.profile.norm, DBL_MIN),
                                .single = o.fp32};
    TRY_OR_CLEAN(be->table->prepare_filter(be, &setup));
    for (int i = 0; i < TIMED_STEPS; i++)
        steps[i] = (filter_step){.gain = {0.01}, .momentum = {0.5}};
    TRY_OR_CLEAN(time_operation(be, &(filter_call){steps, TIMED_STEPS, true, 1}, &seconds));
    *microseconds = 1e6 * seconds / TIMED_STEPS;
    *rate = 1e-3 * be->step_bytes / *microseconds;
done:
    backend_destroy(be);
    given_free(&p);
    team_destroy(team_adopt(NULL));
    return status;
}
