#include "route/device.h"

#include "constraint/constraint.h"
#include "factor/device.h"
#include "prepare/noise.h"
#include "route/iterative.h"
#include "route/prices.h"

/* Opening NVIDIA's libraries takes about half of this many nanoseconds. */
static const double GPU_WORTHWHILE = 8e8;

/* Without cuDSS the host would do the solves all the same, and wait for the bus besides. */
static bool gpu_pays(const given_problem *p) {
    const cuda_solver *cudss;
    int version[3];
    if (gpu_saving(p) <= GPU_WORTHWHILE || !cuda_is_expected())
        return false;
    return !problem_lu_reason(&p->working) ||
           cuda_table_load("rfks_cuda_solver", (const void **)&cudss, NULL) != RFKS_OK ||
           cudss->find(version, NULL) == RFKS_OK;
}

/* The host's LU stays behind cuDSS, to take over from it. */
static rfks_status solve_on_gpu(given_problem *p, backend *be, rfks_result *result,
                                handover *next) {
    const cuda_solver *cudss;
    working_problem problem = p->working;
    TRY(cuda_table_load("rfks_cuda_solver", (const void **)&cudss, p->error));
    TRY(cudss->create(be, p->working.shifted, &problem.shifted));
    rfks_status status = iterative_solve(be, &problem, result, next);
    cudss->destroy(problem.shifted);
    return status;
}

static rfks_status attach_constraints(given_problem *p, backend *be, rfks_result *result,
                                      handover *next) {
    const working_problem *w = &p->working;
    const csr *mass = be->pencil ? &p->b.stored : NULL;
    if (!w->saddle)
        return RFKS_OK;
    rfks_status status = constraint_attach(
        be, &(constrained_pencil){&p->a.stored, mass, w->profile.norm, w->saddle, NULL});
    if (status == RFKS_ERROR_INPUT)
        *next = (handover){HANDOVER_TO_LU, p->error->message, .failure = status};
    if (status == RFKS_OK) {
        rfks_error text;
        constraint_describe(be, &text);
        NOTE(w->options, result, "a saddle point, with %s", text.message);
    }
    return status == RFKS_ERROR_INPUT ? RFKS_OK : status;
}

rfks_status run_on(given_problem *p, int device, rfks_result *result, handover *next) {
    const rfks_options *o = p->working.options;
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
    rfks_status status = p->user_a ? attach_constraints(p, be, result, next)
                                   : inspect_by_products(be, &p->working, result);
    if (status == RFKS_OK && (!next || next->to == NO_HANDOVER))
        status = device != DEVICE_CPU && p->working.shifted
                     ? solve_on_gpu(p, be, result, next)
                     : iterative_solve(be, &p->working, result, next);
    backend_destroy(be);
    return status;
}

rfks_status run_on_best_device(given_problem *p, const rfks_matrix *matrix, rfks_result *result,
                               handover *next) {
    int device = p->working.options->device;
    if (device != DEVICE_AUTO)
        return run_on(p, device, result, next);
    if (matrix->memory == RFKS_DEVICE)
        return run_on(p, matrix->device, result, next);
    if (gpu_pays(p)) {
        rfks_status status = run_on(p, CURRENT_GPU, result, next);
        if (status != RFKS_ERROR_MEMORY && status != RFKS_ERROR_DEVICE)
            return status;
        WARN(result, "fell back to the CPU: %s", p->error->message);
    }
    return run_on(p, DEVICE_CPU, result, next);
}
