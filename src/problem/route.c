/* Picks the path and the device, and tries the next when one falls short. */
#include "problem/route.h"

#include "factor/caller.h"
#include "problem/coordinates.h"
#include "problem/direct.h"
#include "problem/iterative.h"
#include "problem/opaque.h"
#include "problem/qz.h"
#include "problem/singular.h"

/* Below this many entries a filter step on the CPU is over within a few kernel launches, and
 * opening the GPU's libraries takes longer than the solve. From a model; see docs/gpu.md. */
#define GPU_WORTHWHILE_ENTRIES 1000000

/* With n below this many times k the basis would be dense anyway. */
enum { DENSE_BASIS = 6 };
/* Where the iteration gets nowhere, blocks this many times the limit are still worth LAPACK's time.
 */
enum { LAST_RESORT = 8, LAST_RESORT_QZ = 3 };
enum { MOST_PINS = 16 }; /* each takes a few factorisations */

static rfks_status run_on(prepared *p, int device, rfks_result *result) {
    const rfks_options *o = p->problem.options;
    const backend_config config = {
        .a = &p->a,
        .b = p->b.stored.n ? &p->b : NULL,
        .team = team_current(),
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
    rfks_status status = p->user_a ? RFKS_OK : inspect_by_products(be, &p->problem, result);
    if (status == RFKS_OK)
        status = iterative_solve(be, &p->problem, result);
    backend_destroy(be);
    return status;
}

static rfks_status run_iterative(prepared *p, const rfks_matrix *matrix, rfks_result *result) {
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

static rfks_status run_dense(prepared *p, rfks_result *result) {
    const rfks_options *o = p->problem.options;
    verdict v = {0};
    double began = clock_seconds();
    NOTE(o, result, "LAPACK's %s", p->user_b ? "QZ" : "QR, on each irreducible block");
    TRY(p->user_b ? qz_solve(p, result) : direct_solve(p, result));
    TRY(prepared_judge(&p->problem, result, 0, &v));
    if (options_have_threshold(o))
        apply_threshold(p, result);
    result->seconds[TIME_DENSE] += clock_seconds() - began;
    result->stop = v.excess <= 1 ? RFKS_STOP_CONVERGED : RFKS_STOP_STAGNATED;
    result->evidence = EVIDENCE_DENSE;
    result->reach = INFINITY;
    result->reach_cut_short = false;
    snprintf(result->device, sizeof result->device, "cpu");
    snprintf(result->filter, sizeof result->filter, "none");
    return RFKS_OK;
}

static rfks_status attempt(prepared *p, const rfks_matrix *matrix, bool dense, bool balance,
                           rfks_result *result) {
    const rfks_options *o = p->problem.options;
    for (int pins = 0;; pins++) {
        TRY(prepared_transform(p, balance, !dense));
        p->problem.judge = prepared_judge;
        p->problem.judge_context = p;
        if (!dense && p->problem.needs_lu && (!p->problem.shifted || o->method != METHOD_RFKS))
            return FAIL(p->error, RFKS_ERROR_INPUT,
                        "%s; that needs the method rfks and a factorisation",
                        p->mass_fault.message);
        const char *request = NULL; /* a pencil is balanced only for the rational method */
        p->problem.lu_request = p->user_b && !p->problem.needs_lu ? &request : NULL;
        TRY(prepared_set_start(p, o->start, dense ? 0 : o->start_count));
        rfks_status status = dense ? run_dense(p, result) : run_iterative(p, matrix, result);
        bool pinned = false;
        p->problem.lu_request = NULL;
        if (request && status == RFKS_OK) {
            p->problem.needs_lu = request;
            continue;
        }
        if (p->lu.base.never_regular && p->user_b && p->problem.shifted && pins < MOST_PINS)
            TRY(pin_null_vector(p, &pinned));
        if (!pinned)
            return status;
        NOTE(o, result, "A and B have a null vector in common; next: one of its unknowns is fixed");
    }
}

/* Undoing a balancing can magnify errors in a vector beyond repair (Watkins, 2006). */
static rfks_status attempt_both_ways(prepared *p, const rfks_matrix *matrix, bool dense,
                                     rfks_result *result) {
    const rfks_options *o = p->problem.options;
    TRY(attempt(p, matrix, dense, o->balance, result));
    bool balanced = p->user_b ? o->balance && (dense || p->problem.needs_lu) : p->log_scale != NULL;
    if (result->stop != RFKS_STOP_STAGNATED || !balanced)
        return RFKS_OK;
    NOTE(o, result, "that stagnated; next: the same without balancing");
    return attempt(p, matrix, dense, false, result);
}

static bool fits_lapack(const prepared *p, int64_t limit) {
    if (p->user_b)
        return p->user_a->n <= limit;
    return direct_is_affordable(&p->blocks, (int)MIN(limit, INT32_MAX));
}

rfks_status solve_stored(prepared *p, const rfks_matrix *matrix, rfks_result *result) {
    const rfks_options *o = p->problem.options;
    /* Who names a GPU gets it. */
    int64_t limit =
        o->dense_limit && o->device < 0 ? MAX(o->dense_limit, DENSE_BASIS * (int64_t)o->k) : 0;
    bool dense = fits_lapack(p, limit);
    TRY(attempt_both_ways(p, matrix, dense, result));
    bool undecided = result->stop == RFKS_STOP_CONVERGED && o->search &&
                     (result->evidence == EVIDENCE_NONE || result->reach_cut_short);
    if (result->stop != RFKS_STOP_STAGNATED && !undecided)
        return RFKS_OK;
    if (dense || fits_lapack(p, limit * (p->user_b ? LAST_RESORT_QZ : LAST_RESORT)))
        return attempt_both_ways(p, matrix, !dense, result);
    return RFKS_OK;
}

static rfks_status refuse_for_products(const rfks_options *o, const rfks_matrix *a,
                                       rfks_error *error) {
    bool on_host = a->memory == RFKS_HOST || !a->product;
    if (o->condition)
        return FAIL(error, RFKS_ERROR_INPUT,
                    "the option 'condition' needs a stored matrix, not a product, and no shifted "
                    "solve");
    if (!o->shifted_solve && o->mass)
        return FAIL(error, RFKS_ERROR_INPUT,
                    "a mass matrix needs a stored matrix and must be stored, not a product, unless "
                    "there is a shifted solve");
    if (!o->shifted_solve && (o->factorize == FACTORIZE_ON || (cimag(o->sigma) != 0 && !on_host)))
        return FAIL(error, RFKS_ERROR_INPUT, "%s needs a stored matrix, or a shifted solve",
                    o->factorize == FACTORIZE_ON ? "factorize = on" : "a complex sigma on a GPU");
    if (o->shifted_solve &&
        (!on_host || (o->mass && o->mass->product && o->mass->memory != RFKS_HOST)))
        return FAIL(error, RFKS_ERROR_INPUT, "a shifted solve needs products on the host");
    if (o->device != DEVICE_AUTO && (o->device == DEVICE_CPU) != on_host)
        return FAIL(error, RFKS_ERROR_INPUT, "a product on %s memory cannot run on that device",
                    on_host ? "host" : "device");
    return RFKS_OK;
}

/* Who names a filtered method, or any part of a filter, wants to see it run. */
static bool products_are_dear(const rfks_options *o) {
    bool ours = o->method == METHOD_RFKS && !o->paper && !o->degree && o->relax == RELAX_REFINED &&
                o->ellipse == ELLIPSE_FITTED && o->restart_from == RESTART_THICK;
    return !o->cheap_product && (ours || o->method == METHOD_KRYLOV_SCHUR);
}

rfks_status solve_opaque(prepared *p, const rfks_matrix *matrix, rfks_result *result) {
    const rfks_options *o = p->problem.options;
    TRY(refuse_for_products(o, matrix, p->error));
    rfks_status status;
    const rfks_matrix *given[] = {matrix, o->mass};
    rfks_matrix *working[] = {&p->a, &p->b};
    complexified real[2];
    double *parts = NULL;
    int planes =
        cimag(o->sigma) != 0 ? 2 : MAX(matrix->stored.planes, o->mass ? o->mass->stored.planes : 1);
    caller_solver solver = {.solve = o->shifted_solve,
                            .context = o->shifted_context,
                            .a = &p->a,
                            .b = o->mass ? &p->b : NULL};
    for (int m = 0; m < (o->mass ? 2 : 1); m++) {
        if (given[m]->stored.planes < planes && !parts)
            TRY(ALLOCATE(parts, 2 * matrix->stored.n, p->error));
        real[m] = (complexified){given[m], parts};
        *working[m] = given[m]->stored.planes < planes ? complexify(&real[m]) : *given[m];
    }
    caller_solver_init(&solver);
    if (o->shifted_solve) {
        p->problem.shifted = &solver.base;
        p->problem.needs_lu = "there is a shifted solve";
    }
    p->problem.dear_products = products_are_dear(o);
    TRY_OR_CLEAN(prepared_set_start(p, o->start, o->start_count));
    status = run_on(p,
                    o->shifted_solve || matrix->memory == RFKS_HOST ? DEVICE_CPU
                    : o->device == DEVICE_AUTO                      ? matrix->device
                                                                    : o->device,
                    result);
done:
    p->problem.shifted = NULL;
    p->b = (rfks_matrix){0}; /* it was borrowed */
    caller_solver_free(&solver);
    free(parts);
    return status;
}
