#include "route/device.h"

#include "constraint/constraint.h"
#include "factor/caller.h"
#include "factor/device.h"
#include "model/checkpoint.h"
#include "prepare/noise.h"
#include "prepare/preconditioner.h"
#include "route/iterative.h"

/* ---- The solvers: the first family that applies is taken ---- */

static bool callers_applies(const given_problem *p, const backend *be) {
    (void)be;
    return p->working.options->shifted_solve != NULL;
}

static rfks_status open_callers(given_problem *p, backend *be, linear_family **family) {
    const rfks_options *o = p->working.options;
    return caller_family_create(be, &p->a, be->pencil ? &p->b : NULL, o->shifted_solve,
                                o->shifted_context, family);
}

/* Only the host has exact residuals. */
static bool cudss_applies(const given_problem *p, const backend *be) {
    return !be->on_host && !p->lu.exact;
}

/* The host's LU stays behind cuDSS, to take over from it. */
static rfks_status open_cudss(given_problem *p, backend *be, linear_family **family) {
    const cuda_solver *cudss;
    TRY(cuda_table_load("rfks_cuda_solver", (const void **)&cudss, p->error));
    return cudss->create(be, &p->lu.family, family);
}

static rfks_status open_host_lu(given_problem *p, backend *be, linear_family **family) {
    (void)be;
    *family = &p->lu.family;
    return RFKS_OK;
}

static const struct {
    bool (*applies)(const given_problem *, const backend *); /* NULL: always */
    rfks_status (*open)(given_problem *, backend *, linear_family **);
} families[] = {
    {callers_applies, open_callers},
    {cudss_applies, open_cudss},
    {NULL, open_host_lu},
};

static rfks_status solve_on(given_problem *p, backend *be, const attempt *a, rfks_result *result,
                            ending *end) {
    linear_family *family = NULL;
    if (a->method == BY_PRECONDITIONER)
        TRY(preconditioner_family_create(p, be, &family));
    for (int j = 0; !family && (a->method == BY_LU || a->lu != KEEP_PRODUCTS); j++)
        if (!families[j].applies || families[j].applies(p, be))
            TRY(families[j].open(p, be, &family));
    rfks_status status = iterative_solve(be, &p->working, a, family, result, end);
    if (family && family->destroy)
        family->destroy(family);
    return status;
}

/* ---- The back ends ---- */

static rfks_status attach_constraints(given_problem *p, backend *be, rfks_result *result,
                                      ending *end) {
    const working_problem *w = &p->working;
    const csr *mass = be->pencil ? &p->b.stored : NULL;
    if (!w->saddle)
        return RFKS_OK;
    rfks_status status = constraint_attach(
        be, &(constrained_pencil){&p->a.stored, mass, w->profile.norm, w->saddle, NULL});
    if (status == RFKS_ERROR_INPUT)
        return close_attempt(end, status, p->error);
    if (status == RFKS_OK) {
        rfks_error text;
        constraint_describe(be, &text);
        NOTE(w->options, result, "a saddle point, with %s", text.message);
    }
    return status;
}

/* The columns of a snapshot mean something only for these very matrices. A product is known by the
 * last bits of its norm. */
static void attach_journal(const given_problem *p, backend *be, const rfks_result *result) {
    const rfks_options *o = p->working.options;
    checkpoint *c = o->checkpoint;
    double began = clock_seconds();
    c->way = (way_back){!o->is_adjoint, p->order, p->log_scale, o->caller_rows};
    c->journal.digest = digest_matrix(digest_matrix(c->journal.digest, &p->a.stored), &p->b.stored);
    JOURNAL_NOTE(&c->journal, result->norm_seen, p->working.mass_norm, p->working.value_unit);
    journal_attach(&c->journal, be);
    c->seconds += clock_seconds() - began;
}

rfks_status run_on(given_problem *p, int device, const attempt *a, rfks_result *result,
                   ending *end) {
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
    p->be = be;
    rfks_status status = p->user_a ? attach_constraints(p, be, result, end)
                                   : inspect_by_products(be, &p->working, result);
    if (status == RFKS_OK && o->checkpoint)
        attach_journal(p, be, result);
    if (status == RFKS_OK && end->outcome != CLOSED)
        status = solve_on(p, be, a, result, end);
    journal_detach(be);
    backend_destroy(be);
    p->be = NULL;
    return status;
}

/* Without cuDSS the host would do the solves all the same, and wait for the bus besides. */
static bool gpu_pays(const given_problem *p, const situation *s, const attempt *a) {
    const cuda_solver *cudss;
    int version[3];
    if (p->lu.exact || !gpu_is_worthwhile(s, a, steps_across(&p->a.stored)) || !cuda_is_expected())
        return false;
    return a->method != BY_LU ||
           cuda_table_load("rfks_cuda_solver", (const void **)&cudss, NULL) != RFKS_OK ||
           cudss->find(version, NULL) == RFKS_OK;
}

rfks_status run_on_best_device(given_problem *p, const situation *s, const attempt *a,
                               const rfks_matrix *matrix, rfks_result *result, ending *end) {
    int device = p->working.options->device;
    if (device != DEVICE_AUTO || matrix->memory == RFKS_DEVICE)
        return run_on(p, device != DEVICE_AUTO ? device : matrix->device, a, result, end);
    if (gpu_pays(p, s, a)) {
        rfks_status status = run_on(p, CURRENT_GPU, a, result, end);
        if (status != RFKS_ERROR_MEMORY && status != RFKS_ERROR_DEVICE)
            return status;
        WARN(result, "fell back to the CPU: %s", p->error->message);
    }
    return run_on(p, DEVICE_CPU, a, result, end);
}
