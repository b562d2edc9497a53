/* rfks_solve: picks the path and the device, and tries the next when one falls short. */
#include <lapacke.h>
#include <omp.h>

#include "backend/backend.h"
#include "dense/dense.h"
#include "solver/prepared.h"

/* Below this many entries a filter step on the CPU is over within a few kernel launches, and
 * opening the GPU's libraries takes longer than the solve. From a model; see docs/gpu.md. */
#define GPU_WORTHWHILE_ENTRIES 1000000

const char *rfks_version(void) {
    return RFKS_VERSION;
}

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
    rfks_status status = solver_run(be, &p->problem, result);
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
    if (!dense) {
        TRY(prepared_set_start(p, o->start, o->start_count));
        return run_iterative(p, matrix, result);
    }
    verdict v = {0};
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
    if (result->stop == RFKS_STOP_STAGNATED && p->log_scale && !p->user_b)
        return attempt(p, matrix, dense, false, result);
    return RFKS_OK;
}

static rfks_status solve_stored(prepared *p, const rfks_matrix *matrix, rfks_result *result) {
    const rfks_options *o = p->problem.options;
    /* With k near n the basis would be dense anyway. Who names a GPU gets it. */
    int limit = o->dense_limit && o->device < 0
                    ? (int)MAX(o->dense_limit, MIN(6 * (int64_t)o->k, INT32_MAX))
                    : 0;
    bool dense = direct_is_affordable(&p->blocks, limit);
    TRY(attempt_both_ways(p, matrix, dense, result));
    bool undecided =
        result->stop == RFKS_STOP_CONVERGED && o->search && result->evidence == EVIDENCE_NONE;
    if (result->stop != RFKS_STOP_STAGNATED && !undecided)
        return RFKS_OK;
    if (dense || direct_is_affordable(&p->blocks, (int)MIN(8 * (int64_t)limit, INT32_MAX)))
        return attempt_both_ways(p, matrix, !dense, result);
    return RFKS_OK;
}

/* Left eigenvectors are right ones of the adjoint, whose wanted values are the conjugates. */
static rfks_status solve_adjoint(const prepared *p, const rfks_matrix *matrix, rfks_result *result,
                                 rfks_result *other) {
    rfks_status status;
    rfks_options o = *p->problem.options;
    o.k = result->count;
    o.start = result->right;
    o.start_count = result->count;
    o.restart = o.restart ? MAX(o.restart, o.k + 2) : 0;
    csr adjoint;
    prepared q = {0};
    TRY_OR_CLEAN(csr_adjoint(p->user_a, &adjoint, p->error));
    TRY_OR_CLEAN(prepared_open(&q, &adjoint, p->user_b, &o, p->problem.started, p->error));
    o.condition = false;
    TRY_OR_CLEAN(solve_stored(&q, matrix, other));
    result->iterations += other->iterations;
    result->matvecs += other->matvecs;
    for (int t = TIME_FILTER; t < TIMERS; t++)
        result->seconds[t] += other->seconds[t];
done:
    prepared_free(&q);
    csr_free(&adjoint);
    return status;
}

/* Matches left vectors to right ones by making Y^H B X diagonal, which also sorts out multiple
 * eigenvalues. Then the condition number is |x| |y| / |y^H B x|. */
static rfks_status match_left_vectors(const prepared *p, rfks_result *result, const cplx *y) {
    rfks_status status = RFKS_OK;
    int n = (int)result->n, k = result->count;
    int64_t size = (int64_t)n * k, square = (int64_t)k * k;
    cplx *bx = NULL;
    int *pivots = NULL;
    TRY_OR_CLEAN(ALLOCATE(bx, 2 * size + square, p->error));
    TRY_OR_CLEAN(ALLOCATE(pivots, k, p->error));
    cplx *matched = bx + size, *overlap = matched + size;
    memcpy(bx, result->right, sizeof *bx * (size_t)size);
    for (int j = 0; p->user_b && j < k; j++)
        csr_multiply(p->user_b, 2, (double *)&AT(result->right, n, 0, j),
                     (double *)&AT(bx, n, 0, j), 0, n);
    dense_multiply(true, k, k, n, bx, n, y, n, overlap, k);
    bool regular = LAPACKE_zgetrf(LAPACK_COL_MAJOR, k, k, overlap, k, pivots) == 0 &&
                   LAPACKE_zgetri(LAPACK_COL_MAJOR, k, overlap, k, pivots) == 0;
    dense_multiply(false, n, k, k, y, n, overlap, k, matched, n);
    for (int j = 0; j < k; j++) {
        rfks_eigenvalue *e = &result->values[j];
        double length = regular ? dense_norm(n, &AT(matched, n, 0, j)) : INFINITY;
        e->condition = isfinite(length) ? length : INFINITY;
        /* Where the sum cancels badly, the vector as it was found is the better one. */
        bool trusted = e->condition * dense_norm(n, &AT(bx, n, 0, j)) < 1e6;
        memmove(&AT(result->left, n, 0, j), trusted ? &AT(matched, n, 0, j) : &AT(y, n, 0, j),
                sizeof *y * (size_t)n);
        dense_normalize(n, &AT(result->left, n, 0, j));
        if (!p->log_scale && result->evidence != EVIDENCE_DENSE)
            e->error = fmax(e->error, e->condition * e->residual);
    }
done:
    free(bx);
    free(pivots);
    return status;
}

static rfks_status add_condition_numbers(const prepared *p, const rfks_matrix *matrix,
                                         rfks_result *result) {
    if (result->left)
        return match_left_vectors(p, result, result->left);
    rfks_status status;
    rfks_result *other;
    TRY(ALLOCATE(other, 1, p->error));
    TRY_OR_CLEAN(solve_adjoint(p, matrix, result, other));
    bool agree = other->stop == RFKS_STOP_CONVERGED && other->count == result->count;
    for (int j = 0; agree && j < result->count; j++) {
        cplx value = result_value(result, j);
        bool found = false;
        for (int i = 0; i < other->count; i++)
            found |= cabs(conj(result_value(other, i)) - value) <=
                     1e-6 * cabs(value) + 100 * (result->values[j].error + other->values[i].error);
        agree = found;
    }
    if (!agree) {
        result->stop = other->stop;
        WARN(result, "no condition numbers: the adjoint problem %s",
             other->stop ? "did not converge"
                         : "gave other eigenvalues, so these are ill-conditioned or tie with more");
        goto done;
    }
    result->left = other->right;
    other->right = NULL;
    status = match_left_vectors(p, result, result->left);
done:
    rfks_result_destroy(other);
    return status;
}

static rfks_status solve_product(prepared *p, const rfks_matrix *matrix, const rfks_options *o,
                                 rfks_result *result) {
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

static rfks_status solve(prepared *p, const rfks_matrix *matrix, const rfks_options *o,
                         rfks_result *result) {
    const cuda_module *cuda;
    if (o->device >= 0)
        TRY(cuda_module_load(&cuda, p->error));
    if (o->mass && o->mass->product)
        return FAIL(p->error, RFKS_ERROR_INPUT, "the mass matrix must be stored, not a product");
    if (matrix->product) {
        TRY(solve_product(p, matrix, o, result));
        solver_add_warnings(o, &p->user_profile, result->norm_seen, result);
        return RFKS_OK;
    }
    TRY(prepared_open(p, &matrix->stored, o->mass ? &o->mass->stored : NULL, o, p->problem.started,
                      p->error));
    TRY(solve_stored(p, matrix, result));
    if (o->condition && result->stop == RFKS_STOP_CONVERGED)
        TRY(add_condition_numbers(p, matrix, result));
    solver_add_warnings(o, &p->user_profile,
                        p->problem.profile.typical_norm * p->problem.value_unit, result);
    return RFKS_OK;
}

rfks_status rfks_solve(const rfks_matrix *matrix, const rfks_options *options, rfks_result **result,
                       rfks_error *error) {
    if (result)
        *result = NULL;
    if (!matrix || !result)
        return FAIL(error, RFKS_ERROR_INPUT,
                    "the matrix and the place for the result must not be NULL");
    rfks_options o;
    rfks_error own;
    if (options)
        o = *options;
    else
        options_init(&o);
    prepared p = {.error = error ? error : &own,
                  .problem = {.options = &o, .value_unit = 1, .started = clock_seconds()}};
    TRY(options_resolve(&o, matrix->stored.n, o.mass != NULL, error));
    rfks_result *r;
    TRY(ALLOCATE(r, 1, error));
    r->method = options_method_name(o.method);
    r->threads = cpu_threads(o.threads);

    int callers_threads = omp_get_max_threads(); /* a setting of this thread alone */
    omp_set_num_threads(r->threads);
    blas_serial_begin();
    rfks_status status = solve(&p, matrix, &o, r);
    blas_serial_end();
    omp_set_num_threads(callers_threads);
    double started = p.problem.started;
    prepared_free(&p);
    if (status != RFKS_OK) {
        rfks_result_destroy(r);
        return status;
    }
    r->seconds[TIME_SETUP] = r->seconds[TIME_SOLVE] = clock_seconds() - started;
    for (int t = TIME_FILTER; t < TIMERS; t++)
        r->seconds[TIME_SETUP] -= r->seconds[t];
    *result = r;
    return RFKS_OK;
}
