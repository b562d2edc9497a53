#include "problem/problem.h"

#include "backend/backend.h"
#include "problem/condition.h"
#include "problem/route.h"
#include "problem/warnings.h"

static rfks_status solve(prepared *p, const rfks_matrix *matrix, rfks_result *result) {
    const rfks_options *o = p->problem.options;
    const cuda_module *cuda;
    if (o->device >= 0)
        TRY(cuda_module_load(&cuda, p->error));
    if (o->mass && o->mass->product)
        return FAIL(p->error, RFKS_ERROR_INPUT, "the mass matrix must be stored, not a product");
    if (matrix->product) {
        TRY(solve_product(p, matrix, result));
        add_warnings(o, &p->user_profile, result->norm_seen, result);
        return RFKS_OK;
    }
    TRY(prepared_open(p, &matrix->stored, o->mass ? &o->mass->stored : NULL, o, p->problem.started,
                      p->error));
    TRY(solve_stored(p, matrix, result));
    if (o->condition && result->stop == RFKS_STOP_CONVERGED)
        TRY(add_condition_numbers(p, matrix, result));
    add_warnings(o, &p->user_profile, p->problem.profile.typical_norm * p->problem.value_unit,
                 result);
    return RFKS_OK;
}

rfks_status problem_solve(const rfks_matrix *matrix, const rfks_options *options, double started,
                          rfks_result *result, rfks_error *error) {
    prepared p = {.error = error,
                  .problem = {.options = options, .value_unit = 1, .started = started}};
    rfks_status status = solve(&p, matrix, result);
    prepared_free(&p);
    return status;
}
