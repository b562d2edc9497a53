/* Picks the path and the device, and tries the next when one falls short. */
#include "problem/route.h"

#include "problem/coordinates.h"
#include "problem/direct.h"
#include "problem/iterative.h"

/* Below this many entries a filter step on the CPU is over within a few kernel launches, and
 * opening the GPU's libraries takes longer than the solve. From a model; see docs/gpu.md. */
#define GPU_WORTHWHILE_ENTRIES 1000000

/* With n below this many times k the basis would be dense anyway. */
enum { DENSE_BASIS = 6 };
/* Where the iteration gets nowhere, blocks this many times the limit are still worth LAPACK's time.
 */
enum { LAST_RESORT = 8 };

static rfks_status run_on(const prepared *p, int device, rfks_result *result) {
    const rfks_options *o = p->problem.options;
    const backend_config config = {
        .a = &p->a,
        .b = p->user_b ? &p->b : NULL,
        .threads = o->threads,
        .isa = (instruction_set)o->isa,
        .device = device,
        .stream = o->stream,
        .gpu_filter = (gpu_filter_path)o->gpu_filter,
        .cusolver = o->cusolver,
    };
    backend *be;
    const cuda_module *cuda;
    if (device == DEVICE_CPU) {
        TRY(cpu_backend_create(&config, &be, p->error));
    } else {
        TRY(cuda_module_load(&cuda, p->error));
        TRY(cuda->create(&config, &be, p->error));
    }
    rfks_status status = iterative_solve(be, &p->problem, result);
    backend_destroy(be);
    return status;
}

static rfks_status run_iterative(const prepared *p, const rfks_matrix *matrix,
                                 rfks_result *result) {
    int device = p->problem.options->device;
    const cuda_module *cuda;
    if (device != DEVICE_AUTO)
        return run_on(p, device, result);
    if (matrix->memory == RFKS_DEVICE)
        return run_on(p, matrix->device, result);
    if (csr_entries(&matrix->stored) >= GPU_WORTHWHILE_ENTRIES &&
        cuda_module_load(&cuda, NULL) == RFKS_OK) {
        rfks_status status = run_on(p, 0, result);
        if (status != RFKS_ERROR_MEMORY && status != RFKS_ERROR_DEVICE)
            return status;
        WARN(result, "fell back to the CPU: %s", p->error->message);
    }
    return run_on(p, DEVICE_CPU, result);
}

static rfks_status attempt(prepared *p, const rfks_matrix *matrix, bool dense, bool balance,
                           rfks_result *result) {
    const rfks_options *o = p->problem.options;
    TRY(prepared_transform(p, balance, !dense));
    p->problem.judge = prepared_judge;
    p->problem.judge_context = p;
    if (!dense) {
        TRY(prepared_set_start(p, o->start, o->start_count));
        return run_iterative(p, matrix, result);
    }
    verdict v = {0};
    NOTE(o, result, "LAPACK on the irreducible blocks, of at most %d rows", p->blocks.largest);
    double began = clock_seconds();
    TRY(direct_solve(p, result));
    TRY(prepared_judge(&p->problem, result, 0, &v));
    result->seconds[TIME_DENSE] += clock_seconds() - began;
    result->stop = v.excess <= 1 ? RFKS_STOP_CONVERGED : RFKS_STOP_STAGNATED;
    result->evidence = EVIDENCE_DENSE;
    snprintf(result->device, sizeof result->device, "cpu");
    snprintf(result->filter, sizeof result->filter, "none");
    return RFKS_OK;
}

/* Undoing a balancing can magnify errors in a vector beyond repair (Watkins, 2006). */
static rfks_status attempt_both_ways(prepared *p, const rfks_matrix *matrix, bool dense,
                                     rfks_result *result) {
    TRY(attempt(p, matrix, dense, p->problem.options->balance, result));
    if (result->stop == RFKS_STOP_STAGNATED && p->log_scale && !p->user_b) {
        NOTE(p->problem.options, result, "that stagnated; next: the same without balancing");
        return attempt(p, matrix, dense, false, result);
    }
    return RFKS_OK;
}

rfks_status solve_stored(prepared *p, const rfks_matrix *matrix, rfks_result *result) {
    const rfks_options *o = p->problem.options;
    /* Who names a GPU gets it. */
    int limit = o->dense_limit && o->device < 0
                    ? (int)MAX(o->dense_limit, MIN(DENSE_BASIS * (int64_t)o->k, INT32_MAX))
                    : 0;
    bool dense = direct_is_affordable(&p->blocks, limit);
    TRY(attempt_both_ways(p, matrix, dense, result));
    bool undecided =
        result->stop == RFKS_STOP_CONVERGED && o->search && result->evidence == EVIDENCE_NONE;
    if (result->stop != RFKS_STOP_STAGNATED && !undecided)
        return RFKS_OK;
    if (dense ||
        direct_is_affordable(&p->blocks, (int)MIN(LAST_RESORT * (int64_t)limit, INT32_MAX)))
        return attempt_both_ways(p, matrix, !dense, result);
    return RFKS_OK;
}

rfks_status solve_product(prepared *p, const rfks_matrix *matrix, rfks_result *result) {
    const rfks_options *o = p->problem.options;
    if (o->mass || o->condition)
        return FAIL(p->error, RFKS_ERROR_INPUT, "%s needs a stored matrix, not a product",
                    o->mass ? "a mass matrix" : "the option 'condition'");
    if (o->device != DEVICE_AUTO && (o->device == DEVICE_CPU) != (matrix->memory == RFKS_HOST))
        return FAIL(p->error, RFKS_ERROR_INPUT, "a product on %s memory cannot run on that device",
                    matrix->memory == RFKS_HOST ? "host" : "device");
    p->a = *matrix;
    TRY(prepared_set_start(p, o->start, o->start_count));
    return run_iterative(p, matrix, result);
}
