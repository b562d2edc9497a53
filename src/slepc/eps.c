/* The EPS type "rfks". PETSc calls the last function here when it loads the plug-in. */
#include <slepc/private/epsimpl.h>
#include <slepc/private/stimpl.h>

#include "api/options.h"
#include "dense/dense.h"
#include "slepc/compat.h"
#include "slepc/run.h"

/* Those of our options that SLEPc has no word for, and that mean something on this back end. */
static const char *const passed_on[] = {
    "method",   "degree",    "paper",        "seed",    "search",       "scaling",
    "relax",    "weights",   "restart-from", "ellipse", "zeta",         "orthogonalize",
    "right-of", "factorize", "verbose",      "band",    "drop-boundary"};

typedef struct {
    EPSWhich theirs;
    spectrum_end ours;
    PetscErrorCode (*compare)(PetscScalar, PetscScalar, PetscScalar, PetscScalar, PetscInt *,
                              void *);
} eps_selection;

static const eps_selection selections[] = {
    {EPS_LARGEST_REAL, WHICH_LR, SlepcCompareLargestReal},
    {EPS_SMALLEST_REAL, WHICH_SR, SlepcCompareSmallestReal},
    {EPS_LARGEST_MAGNITUDE, WHICH_LM, SlepcCompareLargestMagnitude},
    {EPS_SMALLEST_MAGNITUDE, WHICH_SM, SlepcCompareSmallestMagnitude},
    {EPS_TARGET_MAGNITUDE, WHICH_SM, SlepcCompareTargetMagnitude},
    {EPS_LARGEST_IMAGINARY, WHICH_LI, SlepcCompareLargestImaginary},
    {EPS_SMALLEST_IMAGINARY, WHICH_SI, SlepcCompareSmallestImaginary},
};

/* A size of the EPS that we have overwritten. Whoever uses the EPS next gets the user's back. */
typedef struct {
    PetscInt given, written;
    bool held;
} borrowed_size;

enum { NEV, NCV, MPD, MAX_IT, SIZES };

typedef struct {
    rfks_options options;
    const eps_selection *wanted;
    double right_of; /* ours or SLEPc's threshold; NaN for none */
    borrowed_size sizes[SIZES];
    bool st_is_bypassed;
    rfks_result *result;
} context;

#define REFUSE_UNLESS(condition, what)                                                             \
    PetscCheck(condition, PetscObjectComm((PetscObject)eps), PETSC_ERR_SUP,                        \
               "rfks does not support %s", what)

#define RFKS(call)                                                                                 \
    PetscCheck((call) == RFKS_OK, PetscObjectComm((PetscObject)eps), PETSC_ERR_LIB, "rfks: %s",    \
               error.message)

static PetscInt *size_of(EPS eps, int which) {
    return (PetscInt *[]){&eps->nev, &eps->ncv, &eps->mpd, &eps->max_it}[which];
}

static void write_size(EPS eps, int which, PetscInt value) {
    borrowed_size *size = &((context *)eps->data)->sizes[which];
    *size = (borrowed_size){size->held ? size->given : *size_of(eps, which), value, true};
    *size_of(eps, which) = value;
}

static void return_sizes(EPS eps) {
    for (int which = 0; which < SIZES; which++) {
        borrowed_size *size = &((context *)eps->data)->sizes[which];
        if (size->held && *size_of(eps, which) == size->written)
            *size_of(eps, which) = size->given;
        size->held = false;
    }
}

/* Setting the ST up would factorise B, or A - sigma B at a shift of no use to us. So from our
 * set-up to our solve it passes for set up already. */
static void bypass_st(EPS eps, bool bypass) {
    context *c = eps->data;
    if (bypass || (c->st_is_bypassed && eps->st))
        eps->st->state = bypass ? ST_STATE_SETUP : ST_STATE_INITIAL;
    c->st_is_bypassed = bypass;
}

static bool has_slepcs_threshold(EPS eps) {
#if SLEPC_VERSION_GE(3, 23, 0)
    return eps->stop == EPS_STOP_THRESHOLD;
#else
    (void)eps;
    return false;
#endif
}

static PetscErrorCode read_selection(EPS eps) {
    context *c = eps->data;
    PetscBool inverts;
    PetscCall(PetscObjectTypeCompare((PetscObject)eps->st, STSINVERT, &inverts));
    c->right_of = c->options.right_of;
    if (!eps->which)
        eps->which = !isnan(c->right_of) || c->options.band.given ? EPS_LARGEST_REAL
                     : inverts                                    ? EPS_TARGET_MAGNITUDE
                                                                  : EPS_LARGEST_MAGNITUDE;
    c->wanted = NULL;
    for (int i = 0; i < COUNT(selections); i++)
        c->wanted = selections[i].theirs == eps->which ? &selections[i] : c->wanted;
    REFUSE_UNLESS(c->wanted,
                  "this selection: ask for an end of the spectrum, or -eps_target_magnitude");
#if SLEPC_VERSION_GE(3, 23, 0)
    if (has_slepcs_threshold(eps)) {
        REFUSE_UNLESS(eps->which == EPS_LARGEST_REAL && !eps->threlative,
                      "thresholds other than an absolute one with -eps_largest_real");
        c->right_of = eps->thres;
    }
#endif
    return 0;
}

static PetscErrorCode set_up(EPS eps) {
    PetscBool plain, trivial;
    PetscCall(read_selection(eps));
    PetscCall(PetscObjectTypeCompareAny((PetscObject)eps->st, &plain, STSHIFT, STSINVERT, ""));
    PetscCall(RGIsTrivial(eps->rg, &trivial));
    REFUSE_UNLESS(plain, "spectral transformations other than shift and sinvert");
    REFUSE_UNLESS(eps->st->matmode != ST_MATMODE_INPLACE ||
                      (eps->st->sigma == 0 && !eps->isgeneralized),
                  "-st_matmode inplace");
    REFUSE_UNLESS(trivial && !eps->arbitrary, "regions or arbitrary selection");
    REFUSE_UNLESS(!eps->twosided && !eps->nds, "left eigenvectors or a deflation space");
    REFUSE_UNLESS(eps->balance == EPS_BALANCE_NONE && eps->extraction == EPS_RITZ,
                  "SLEPc's balancing or extractions");
    REFUSE_UNLESS(eps->converged == EPSConvergedRelative,
                  "convergence tests other than -eps_conv_rel");
    return_sizes(eps);
    write_size(eps, NEV, PetscMax(eps->nev, 1));
    /* Room for the conjugate of the last value, and for the start vectors. */
    write_size(eps, NCV, PetscMin(eps->n, PetscMax(eps->ncv, PetscMax(eps->nev + 1, -eps->nini))));
    write_size(eps, MPD, eps->mpd == UNSET ? eps->ncv : eps->mpd);
    write_size(eps, MAX_IT, eps->max_it == UNSET ? INT_MAX : eps->max_it);
    bypass_st(eps, true);
    return EPSAllocateSolution(eps, 0);
}

/* The eigenvalues are then real, and the eigenvectors orthonormal in B's inner product. */
static bool is_definite(EPS eps) {
    return eps->ishermitian && (eps->ispositive || !eps->isgeneralized);
}

static void show_value(EPS eps, PetscInt j, cplx value, double residual) {
    eps->eigr[j] = is_definite(eps) ? creal(value) : to_scalar(value);
    eps->eigi[j] = SCALAR_PLANES == 1 && !is_definite(eps) ? cimag(value) : 0;
    eps->errest[j] = residual / fmax(cabs(value), DBL_MIN);
}

/* The values that are locked keep the place in which they were last shown. */
static int monitor(void *data, const rfks_step *step) {
    EPS eps = data;
    PetscInt locked = PetscMin((PetscInt)step->locked, eps->ncv), shown = locked;
    for (int64_t i = 0; i < step->ritz_count && shown < eps->ncv; i++, shown++) {
        cplx value = CMPLX(step->ritz_values[2 * i], step->ritz_values[2 * i + 1]);
        bool target = i == 0 || (i == 1 && SCALAR_PLANES == 1 && step->value[1] != 0);
        show_value(eps, shown, value,
                   target ? step->residual : cabs(value)); /* no other is known */
    }
    eps->its = (PetscInt)step->iteration;
    locked = PetscMin(locked, eps->nev - 1); /* the last counts once the search is over */
    return EPSMonitor(eps, eps->its, locked, eps->eigr, eps->eigi, eps->errest, shown) ||
           (has_slepcs_threshold(eps) ? EPSStoppingBasic : eps->stopping)(
               eps, eps->its, eps->max_it, locked, eps->nev, &eps->reason, eps->stoppingctx) ||
           eps->reason != EPS_CONVERGED_ITERATING;
}

/* With real scalars, a pair is stored as its two parts. */
static PetscErrorCode store_eigenvectors(EPS eps) {
    const rfks_result *r = ((context *)eps->data)->result;
    for (PetscInt j = 0; j < eps->nconv; j++) {
        bool lower = SCALAR_PLANES == 1 && result_mirrors(r, (int)j);
        const cplx *x = &AT(r->right, r->n, 0, j - lower);
        Vec v;
        PetscScalar *entries;
        PetscCall(BVGetColumn(eps->V, j, &v));
        PetscCall(VecGetArrayWrite(v, &entries));
        for (int64_t i = 0; i < r->n; i++)
            entries[i] = lower ? cimag(x[i]) : to_scalar(x[i]);
        PetscCall(VecRestoreArrayWrite(v, &entries));
        PetscCall(BVRestoreColumn(eps->V, j, &v));
    }
    return 0;
}

/* Until an eigenvector is asked for, SLEPc expects an orthonormal basis of their span. */
static PetscErrorCode store_basis(EPS eps, Mat b) {
    PetscCall(store_eigenvectors(eps));
    PetscCall(BVSetMatrix(eps->V, is_definite(eps) ? b : NULL, PETSC_FALSE));
    PetscCall(BVSetActiveColumns(eps->V, 0, eps->nconv));
    for (PetscInt j = 0; j < eps->nconv; j++)
        PetscCall(BVOrthonormalizeColumn(eps->V, j, PETSC_TRUE, NULL, NULL));
    return 0;
}

static PetscErrorCode compute_vectors(EPS eps) {
    return is_definite(eps) ? 0 : store_eigenvectors(eps);
}

static PetscErrorCode hand_over(EPS eps, Mat b) {
    const context *c = eps->data;
    const rfks_result *r = c->result;
    MPI_Comm comm = PetscObjectComm((PetscObject)eps);
    for (eps->nconv = 0; eps->nconv < r->count && r->values[eps->nconv].converged;)
        eps->nconv++;
    bool band_is_short =
        c->options.band.given && r->stop == RFKS_STOP_CONVERGED && eps->nconv < eps->nev;
    if (!isnan(c->right_of) || band_is_short) /* as for an interval, nev becomes the count */
        write_size(eps, NEV, eps->nconv);
    if (eps->nconv > eps->ncv) {
        write_size(eps, NCV, eps->nconv);
        PetscCall(EPSAllocateSolution(eps, 0));
    }
    for (PetscInt j = 0; j < eps->nconv; j++) {
        show_value(eps, j, result_value(r, (int)j), r->values[j].residual);
        eps->perm[j] = j;
    }
    PetscCall(store_basis(eps, b));
    if (r->stop == RFKS_STOP_CONVERGED)
        eps->reason = EPS_CONVERGED_TOL;
    else if (eps->reason == EPS_CONVERGED_ITERATING)
        eps->reason = EPS_DIVERGED_BREAKDOWN;
    /* An unchanged program has no way to ask for these, and must not miss them. */
    for (const char *line = result_route(r), *end; (end = strchr(line, '\n')); line = end + 1)
        PetscCall(PetscFPrintf(comm, PETSC_STDERR, "rfks: %.*s\n", (int)(end - line), line));
    for (int i = 0; i < r->warning_count; i++)
        PetscCall(PetscFPrintf(comm, PETSC_STDERR, "rfks: warning: %s\n", r->warnings[i].message));
    return EPSMonitor(eps, eps->its, eps->nconv, eps->eigr, eps->eigi, eps->errest, eps->nconv);
}

static PetscErrorCode read_start_vectors(EPS eps, PetscScalar **start) {
    PetscCall(PetscMalloc1((size_t)eps->nloc * (size_t)eps->nini + 1, start));
    for (PetscInt j = 0; j < eps->nini; j++) {
        Vec v;
        const PetscScalar *entries;
        PetscCall(BVGetColumn(eps->V, j, &v));
        PetscCall(VecGetArrayRead(v, &entries));
        PetscCall(PetscArraycpy(*start + (int64_t)j * eps->nloc, entries, (size_t)eps->nloc));
        PetscCall(VecRestoreArrayRead(v, &entries));
        PetscCall(BVRestoreColumn(eps->V, j, &v));
    }
    return 0;
}

static PetscErrorCode solve(EPS eps) {
    context *c = eps->data;
    rfks_error error;
    rfks_options o = c->options;
    PetscScalar *start;
    bypass_st(eps, false);
    o.k = (int)PetscMin(PetscMax(eps->nev, 1), eps->n);
    o.tol = eps->tol;
    o.which = (int)c->wanted->ours;
    o.sigma = eps->which == EPS_TARGET_MAGNITUDE ? eps->target : o.sigma;
    o.right_of = c->right_of;
    /* SLEPc allows a basis that has no room for a pair of new vectors; we choose then. */
    PetscInt basis = PetscMin(c->sizes[NCV].given, eps->n);
    o.restart = basis >= PetscMin(o.k + 2, eps->n) ? (int)basis : 0;
    o.monitor = monitor;
    o.monitor_context = eps;
    RFKS(options_resolve(&o, eps->n, eps->isgeneralized, &error));
    rfks_result_destroy(c->result);
    RFKS(ALLOCATE(c->result, 1, &error));

    PetscCall(read_start_vectors(eps, &start));
    petsc_problem problem = {.options = &o, .start = start, .start_count = (int)eps->nini};
    PetscCall(EPSGetOperators(eps, &problem.a, &problem.b));
    PetscCall(STGetKSP(eps->st, &problem.example));
    PetscErrorCode outcome = petsc_solve(&problem, c->result);
    PetscCall(PetscFree(start));
    PetscCall(outcome);
    return hand_over(eps, problem.b);
}

static PetscErrorCode set_from_options(EPS eps, option_items PetscOptionsObject) {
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
            viewer,
            "  %lld products, %lld factorisations, %lld solves; evidence that none is missed: %s\n",
            (long long)c->result->matvecs, (long long)c->result->factorizations,
            (long long)c->result->solves, rfks_result_text(c->result, "evidence")));
    return 0;
}

static PetscErrorCode destroy(EPS eps) {
    return_sizes(eps);
    bypass_st(eps, false);
    rfks_result_destroy(((context *)eps->data)->result);
    return PetscFree(eps->data);
}

static PetscErrorCode set_up_sort(EPS eps) {
    const context *c = eps->data;
    *eps->sc = (struct _n_SlepcSC){.comparison = c->wanted->compare, .comparisonctx = &eps->target};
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
                                 .computevectors = compute_vectors,
                                 .view = view,
                                 .destroy = destroy};
    return 0;
}

RFKS_API PetscErrorCode PetscDLLibraryRegister_rfks_slepc(void);
PetscErrorCode PetscDLLibraryRegister_rfks_slepc(void) {
    return EPSRegister("rfks", create);
}
