/* The EPS type "rfks". PETSc calls the last function here when it loads the plug-in. */
#include <slepc/private/epsimpl.h>

#include "api/options.h"
#include "dense/dense.h"
#include "problem/iterative.h"
#include "problem/warnings.h"
#include "slepc/inspect.h"
#include "slepc/petsc_backend.h"

/* Those of our options that SLEPc has no word for, and that mean something on this back end. */
static const char *const passed_on[] = {"method",       "degree",  "paper", "seed",
                                        "search",       "scaling", "relax", "weights",
                                        "restart-from", "ellipse", "zeta",  "orthogonalize"};

typedef struct {
    rfks_options options;
    PetscInt chosen_ncv; /* by us, at the last set-up; 0 if the user chose */
    rfks_result *result;
} context;

#define REFUSE_UNLESS(condition, what)                                                             \
    PetscCheck(condition, PetscObjectComm((PetscObject)eps), PETSC_ERR_SUP,                        \
               "rfks does not support %s", what)

#define RFKS(call)                                                                                 \
    PetscCheck((call) == RFKS_OK, PetscObjectComm((PetscObject)eps), PETSC_ERR_LIB, "rfks: %s",    \
               error.message)

static PetscErrorCode set_up(EPS eps) {
    context *c = eps->data;
    PetscBool shift, trivial;
    PetscScalar sigma;
    if (!eps->which)
        eps->which = EPS_LARGEST_MAGNITUDE;
    PetscCall(PetscObjectTypeCompare((PetscObject)eps->st, STSHIFT, &shift));
    PetscCall(STGetShift(eps->st, &sigma));
    PetscCall(RGIsTrivial(eps->rg, &trivial));
    REFUSE_UNLESS(
        eps->which == EPS_LARGEST_REAL || eps->which == EPS_SMALLEST_REAL ||
            eps->which == EPS_LARGEST_MAGNITUDE,
        "this selection: use -eps_largest_real, -eps_smallest_real or -eps_largest_magnitude");
    REFUSE_UNLESS(shift && sigma == 0, "spectral transformations");
    REFUSE_UNLESS(!eps->isgeneralized, "generalized problems inside SLEPc");
    REFUSE_UNLESS(trivial && !eps->arbitrary, "regions or arbitrary selection");
    REFUSE_UNLESS(!eps->twosided && !eps->nds, "left eigenvectors or a deflation space");
    REFUSE_UNLESS(eps->balance == EPS_BALANCE_NONE && eps->extraction == EPS_RITZ,
                  "SLEPc's balancing or extractions");
    REFUSE_UNLESS(eps->converged == EPSConvergedRelative,
                  "convergence tests other than -eps_conv_rel");
    if (eps->ncv == PETSC_DEFAULT || eps->ncv == c->chosen_ncv)
        eps->ncv = c->chosen_ncv = PetscMin(eps->n, PetscMax(eps->nev + 1, -eps->nini));
    if (eps->mpd == PETSC_DEFAULT)
        eps->mpd = eps->ncv;
    if (eps->max_it == PETSC_DEFAULT)
        eps->max_it = PETSC_MAX_INT;
    return EPSAllocateSolution(eps, 0);
}

/* The values that are locked keep the place in which they were last shown. */
static int monitor(void *data, const rfks_step *step) {
    EPS eps = data;
    PetscInt locked = PetscMin((PetscInt)step->locked, eps->ncv), shown = locked;
    for (int64_t i = 0; i < step->ritz_count && shown < eps->ncv; i++, shown++) {
        eps->eigr[shown] = step->ritz_values[2 * i];
        eps->eigi[shown] = step->ritz_values[2 * i + 1];
        bool target = i == 0 || (i == 1 && step->value[1] != 0); /* only its residual is known */
        eps->errest[shown] =
            target ? step->residual / fmax(hypot(step->value[0], step->value[1]), DBL_MIN) : 1;
    }
    eps->its = (PetscInt)step->iteration;
    locked = PetscMin(locked, eps->nev - 1); /* the last counts once the search is over */
    return EPSMonitor(eps, eps->its, locked, eps->eigr, eps->eigi, eps->errest, shown) ||
           eps->stopping(eps, eps->its, eps->max_it, locked, eps->nev, &eps->reason,
                         eps->stoppingctx) ||
           eps->reason != EPS_CONVERGED_ITERATING;
}

static rfks_status judge(const eigenproblem *problem, rfks_result *result, double gap,
                         verdict *found) {
    const rfks_options *o = problem->options;
    int sign = o->which == WHICH_SR ? -1 : 1;
    PetscBool holds = PETSC_FALSE;
    (void)gap;
    /* Irreducibility is dear to establish here, so the bound itself must be tight. */
    if (result->count == 1 && o->which != WHICH_LM && problem->profile.off_diagonal == sign &&
        inspect_perron(problem->judge_context, result->right, result->values[0].re, sign,
                       trusted_error(o, fabs(result->values[0].re), problem->profile.typical_norm),
                       &holds))
        return RFKS_ERROR_DEVICE;
    found->perron = holds;
    judge_by_own_residuals(problem, result, found);
    return RFKS_OK;
}

static PetscErrorCode exchange_column(EPS eps, PetscInt j, double *host, int stride, bool store) {
    Vec v;
    PetscScalar *entries;
    PetscCall(BVGetColumn(eps->V, j, &v));
    PetscCall(VecGetArray(v, &entries));
    for (int64_t i = 0; i < eps->nloc; i++)
        if (store)
            entries[i] = host[i * stride];
        else
            host[i * stride] = entries[i];
    PetscCall(VecRestoreArray(v, &entries));
    return BVRestoreColumn(eps->V, j, &v);
}

static PetscErrorCode hand_over(EPS eps, const rfks_result *r) {
    for (eps->nconv = 0;
         eps->nconv < PetscMin(r->count, eps->ncv) && r->values[eps->nconv].converged;
         eps->nconv++) {
        PetscInt j = eps->nconv,
                 lower = result_mirrors(r, (int)j); /* a pair is stored as its two parts */
        eps->eigr[j] = r->values[j].re;
        eps->eigi[j] = r->values[j].im;
        eps->errest[j] = r->values[j].residual / fmax(cabs(result_value(r, (int)j)), DBL_MIN);
        PetscCall(
            exchange_column(eps, j, (double *)&AT(r->right, r->n, 0, j - lower) + lower, 2, true));
    }
    if (r->stop == RFKS_STOP_CONVERGED)
        eps->reason = EPS_CONVERGED_TOL;
    else if (eps->reason == EPS_CONVERGED_ITERATING)
        eps->reason = EPS_DIVERGED_BREAKDOWN;
    /* An unchanged program has no way to ask for these, and must not miss them. */
    for (int i = 0; i < r->warning_count; i++)
        PetscCall(PetscFPrintf(PetscObjectComm((PetscObject)eps), PETSC_STDERR,
                               "rfks: warning: %s\n", r->warnings[i].message));
    return EPSMonitor(eps, eps->its, eps->nconv, eps->eigr, eps->eigi, eps->errest, eps->nconv);
}

static PetscErrorCode solve(EPS eps) {
    context *c = eps->data;
    rfks_error error = {"a PETSc call failed"};
    rfks_options o = c->options;
    o.k = (int)PetscMin(eps->nev, eps->n);
    o.tol = eps->tol;
    o.which = eps->which == EPS_LARGEST_REAL    ? WHICH_LR
              : eps->which == EPS_SMALLEST_REAL ? WHICH_SR
                                                : WHICH_LM;
    o.restart = eps->ncv == c->chosen_ncv ? 0 : (int)eps->ncv;
    o.monitor = monitor;
    o.monitor_context = eps;
    RFKS(options_resolve(&o, eps->n, false, &error));
    rfks_result_destroy(c->result);
    RFKS(ALLOCATE(c->result, 1, &error));

    Mat a;
    double *factors, *start;
    backend *be = NULL;
    PetscCall(STGetMatrix(eps->st, 0, &a));
    PetscCall(PetscMalloc1((size_t)eps->nloc * (size_t)eps->nini + 1, &start));
    for (PetscInt j = 0; j < eps->nini; j++)
        PetscCall(exchange_column(eps, j, start + (int64_t)j * eps->nloc, 1, false));
    eigenproblem problem = {.options = &o,
                            .value_unit = 1,
                            .start = start,
                            .start_count = (int)eps->nini,
                            .started = clock_seconds(),
                            .judge = judge,
                            .judge_context = a};
    PetscCall(inspect_matrix(a, &problem, &factors));
    blas_serial_begin();
    rfks_status status = petsc_backend_create(a, NULL, &be, &error);
    if (status == RFKS_OK)
        status = iterative_solve(be, &problem, c->result);
    blas_serial_end();
    backend_destroy(be);
    PetscCall(PetscFree(factors));
    PetscCall(PetscFree(start));
    RFKS(status);
    add_warnings(&o, &problem.profile, &problem, c->result);
    return hand_over(eps, c->result);
}

static PetscErrorCode set_from_options(EPS eps, PetscOptionItems *PetscOptionsObject) {
    context *c = eps->data;
    rfks_error error;
    const char *name, *values, *initial, *help;
    PetscOptionsHeadBegin(PetscOptionsObject, "EPS rfks Options");
    for (int i = 0; (name = rfks_option_describe(i, &values, &initial, &help)); i++) {
        char flag[64], text[1024] = "";
        PetscBool given, on = PETSC_FALSE;
        bool applies = false;
        for (int j = 0; j < COUNT(passed_on); j++)
            applies |= !strcmp(name, passed_on[j]);
        snprintf(flag, sizeof flag, "-eps_rfks_%s", name);
        for (char *dash = flag; (dash = strchr(dash + 1, '-'));)
            *dash = '_';
        PetscCall(PetscOptionsHasName(((PetscObject)eps)->options, ((PetscObject)eps)->prefix, flag,
                                      &given));
        REFUSE_UNLESS(applies || !given, flag);
        if (applies && !strcmp(values, "off|on")) {
            PetscCall(PetscOptionsBool(flag, help, NULL, strcmp(initial, "on") == 0, &on, &given));
            snprintf(text, sizeof text, "%s", on ? "on" : "off");
        } else if (applies) {
            PetscCall(PetscOptionsString(flag, help, NULL, initial, text, sizeof text, &given));
        }
        if (given)
            RFKS(rfks_options_set(&c->options, name, text, &error));
    }
    PetscOptionsHeadEnd();
    return 0;
}

static PetscErrorCode view(EPS eps, PetscViewer viewer) {
    const context *c = eps->data;
    PetscBool ascii;
    PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &ascii));
    if (ascii)
        PetscCall(PetscViewerASCIIPrintf(viewer, "  rfks %s, method %s\n", rfks_version(),
                                         options_method_name(c->options.method)));
    if (ascii && c->result)
        PetscCall(PetscViewerASCIIPrintf(
            viewer, "  %lld products; evidence that none is missed: %s\n",
            (long long)c->result->matvecs, rfks_result_text(c->result, "evidence")));
    return 0;
}

static PetscErrorCode destroy(EPS eps) {
    rfks_result_destroy(((context *)eps->data)->result);
    return PetscFree(eps->data);
}

static PetscErrorCode set_up_sort(EPS eps) {
    const struct {
        EPSWhich which;
        PetscErrorCode (*compare)(PetscScalar, PetscScalar, PetscScalar, PetscScalar, PetscInt *,
                                  void *);
    } orders[] = {{EPS_LARGEST_REAL, SlepcCompareLargestReal},
                  {EPS_SMALLEST_REAL, SlepcCompareSmallestReal},
                  {EPS_LARGEST_MAGNITUDE, SlepcCompareLargestMagnitude}};
    for (int i = 0; i < COUNT(orders); i++)
        if (orders[i].which == eps->which)
            *eps->sc = (struct _n_SlepcSC){.comparison = orders[i].compare};
    return 0;
}

/* SLEPc insists on this step, but there is never a transformation to undo. */
static PetscErrorCode back_transform(EPS eps) {
    (void)eps;
    return 0;
}

static PetscErrorCode create(EPS eps) {
    context *c;
    PetscCall(PetscNew(&c));
    options_init(&c->options);
    eps->data = c;
    eps->categ = EPS_CATEGORY_OTHER;
    *eps->ops = (struct _EPSOps){.solve = solve,
                                 .setup = set_up,
                                 .setupsort = set_up_sort,
                                 .setfromoptions = set_from_options,
                                 .backtransform = back_transform,
                                 .view = view,
                                 .destroy = destroy};
    return 0;
}

RFKS_API PetscErrorCode PetscDLLibraryRegister_rfks_slepc(void);
PetscErrorCode PetscDLLibraryRegister_rfks_slepc(void) {
    return EPSRegister("rfks", create);
}
