#include "route/whole.h"

#include "prepare/boundary.h"
#include "route/band.h"
#include "route/condition.h"
#include "route/opaque.h"
#include "route/route.h"
#include "route/warnings.h"

static rfks_status solve_opened(given_problem *p, const rfks_matrix *matrix, rfks_result *result) {
    if (p->user_b && p->user_mass_norm == 0) /* every eigenvalue is infinite */
        return result_make_empty(result, matrix->stored.n, EVIDENCE_DENSE, p->error);
    TRY(solve_stored(p, matrix, result));
    if (!p->working.options->condition || result->stop != RFKS_STOP_CONVERGED)
        return RFKS_OK;
    TRY(result_fetch_vectors(result, p->error));
    return add_condition_numbers(p, matrix, result);
}

static rfks_status open_problem(given_problem *p, const rfks_matrix *matrix,
                                const rfks_options *o) {
    double started = p->working.started;
    given_free(p);
    return given_open(p, &matrix->stored, o->mass ? &o->mass->stored : NULL, o, started, p->error);
}

/* `reduced` is room for the options of the problem without its boundary rows. */
static rfks_status solve_matrices(given_problem *p, boundary *rows, rfks_options *reduced,
                                  const rfks_matrix *matrix, rfks_result *result) {
    const rfks_options *o = p->working.options;
    TRY(open_problem(p, matrix, o));
    TRY(boundary_find(rows, &p->user_profile, o));
    if (rows->kept == matrix->stored.n)
        return solve_opened(p, matrix, result);
    NOTE(o, result, "%lld boundary rows are left out", (long long)(matrix->stored.n - rows->kept));
    if (rows->kept == 0)
        return result_make_empty(result, matrix->stored.n, EVIDENCE_DENSE, p->error);
    TRY(boundary_remove(rows, matrix, reduced));
    TRY(open_problem(p, &rows->reduced_a, reduced));
    TRY(solve_opened(p, &rows->reduced_a, result));
    TRY(result_fetch_vectors(result, p->error));
    return boundary_restore(rows, result);
}

/* *again if it is to be repeated, with the options and the hope of boundary.h as they then are. */
static rfks_status solve_once(const rfks_matrix *matrix, rfks_options *o, bool *hopeful,
                              double started, rfks_result *result, bool *again, rfks_error *error) {
    rfks_status status;
    given_problem p = {.error = error,
                       .working = {.options = o, .value_unit = 1, .started = started}};
    boundary rows = {.a = &matrix->stored,
                     .b = o->mass ? &o->mass->stored : NULL,
                     .hopeful = *hopeful,
                     .error = error};
    rfks_options reduced = *o;
    bool opaque = matrix->product || (o->mass && o->mass->product) || o->shifted_solve;
    TRY_OR_CLEAN(opaque ? solve_opaque(&p, matrix, result)
                        : solve_matrices(&p, &rows, &reduced, matrix, result));
    TRY_OR_CLEAN(band_settle(o, result, again, error));
    if (!*again && (*again = boundary_hope_failed(&rows, o, result))) {
        NOTE(o, result, "some of those rows have values that are wanted; next: the same with them");
        *hopeful = false;
        result->warning_count = 0;
    }
    if (*again)
        goto done;
    if (matrix->memory == RFKS_HOST || rows.suspects > 0) {
        double began = clock_seconds();
        bool moves = result->resident != NULL;
        TRY_OR_CLEAN(result_fetch_vectors(result, error));
        result->transfer_seconds += moves ? clock_seconds() - began : 0;
    }
    boundary_warn(&rows, o, result);
    add_warnings(o, &p.user_profile, &p.working, result);
done:
    given_free(&p);
    boundary_free(&rows);
    return status;
}

rfks_status solve_whole(const rfks_matrix *matrix, const rfks_options *o, double started,
                        rfks_result *result, rfks_error *error) {
    const cuda_module *cuda;
    rfks_options own = *o;
    if (o->device >= 0)
        TRY(cuda_module_load(&cuda, error));
    if (o->mass && o->mass->stored.n != matrix->stored.n)
        return FAIL(error, RFKS_ERROR_INPUT,
                    "the mass matrix has the wrong size: %lld rows, against the matrix's %lld",
                    (long long)o->mass->stored.n, (long long)matrix->stored.n);
    for (bool again = true, hopeful = true; again;)
        TRY(solve_once(matrix, &own, &hopeful, started, result, &again, error));
    return RFKS_OK;
}
