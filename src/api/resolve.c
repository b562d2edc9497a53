/* From the options as given to the options as the solver reads them. */
#include "api/options.h"

/* The small eigenproblem errs by about 0.6 m rounding levels for a basis of m columns, which the
 * stopping rule's floor does not allow for once k is large. With tol = best, it grows so. */
static const double BEST_FLOOR = 2, BEST_FLOOR_PER_VALUE = 0.15;

const char *options_method_name(int method) {
    static const char *const names[] = {"rfks", "cd", "fks", "ac", "krylov-schur"};
    return names[method];
}

static rfks_status refuse_conflicts(const rfks_options *o, int64_t n, bool pencil,
                                    rfks_error *error) {
    if (o->polynomial.degree && o->k > n * o->polynomial.degree)
        return FAIL(error, RFKS_ERROR_INPUT,
                    "k = %d is out of range: the polynomial has at most %lld eigenvalues", o->k,
                    (long long)n * o->polynomial.degree);
    if (!o->polynomial.degree && o->k > n)
        return FAIL(error, RFKS_ERROR_INPUT, "k = %d is out of range: the matrix has %lld rows",
                    o->k, (long long)n);
    if (o->start_count && o->start_rows != n)
        return FAIL(error, RFKS_ERROR_INPUT, "the start vectors have %lld rows, the matrix %lld",
                    (long long)o->start_rows, (long long)n);
    if (o->restart && o->restart < MIN(n, o->k + 2))
        return FAIL(error, RFKS_ERROR_INPUT, "restart = %d is too small for k = %d: use %d or more",
                    o->restart, o->k, o->k + 2);
    if (o->relax != RELAX_AUTO && o->method != METHOD_RFKS)
        return FAIL(error, RFKS_ERROR_INPUT, "the method %s fixes relax; use the method rfks",
                    options_method_name(o->method));
    if (o->which == WHICH_LM && (o->ellipse == ELLIPSE_PAPER || (o->paper && !o->ellipse)))
        return FAIL(error, RFKS_ERROR_INPUT, "the paper's ellipse rule does not cover which = LM");
    if (pencil && (o->paper || o->method == METHOD_FKS || o->method == METHOD_AC ||
                   (o->relax != RELAX_AUTO && o->relax != RELAX_RITZ) || o->weights.count))
        return FAIL(error, RFKS_ERROR_INPUT,
                    "with a mass matrix the filter starts from Ritz vectors: use the method rfks, "
                    "cd or krylov-schur, without paper or relax");
    if (o->drop_boundary && o->keep_boundary)
        return FAIL(error, RFKS_ERROR_INPUT, "drop-boundary cannot go with keep-boundary");
    if (o->restart_from == RESTART_REFINED && (pencil || o->method >= METHOD_AC))
        return FAIL(error, RFKS_ERROR_INPUT,
                    "restart-from = refined needs the method rfks, cd or fks, and no mass matrix");
    return RFKS_OK;
}

static rfks_status resolve_selection(rfks_options *o, rfks_error *error) {
    bool shifted = !isnan(creal(o->sigma)), filtered = o->method != METHOD_RFKS || o->paper;
    if (shifted && o->which != WHICH_LR && o->which != WHICH_SM)
        return FAIL(error, RFKS_ERROR_INPUT, "sigma asks for the nearest values; leave which out");
    if (options_have_threshold(o) && (shifted || o->which != WHICH_LR || o->paper))
        return FAIL(error, RFKS_ERROR_INPUT, "right-of cannot go with which, sigma or paper");
    if (o->band.given && (shifted || (filtered && o->method != METHOD_KRYLOV_SCHUR)))
        return FAIL(error, RFKS_ERROR_INPUT,
                    "band cannot go with sigma, or with the paper's methods");
    if (o->shifted_solve && (filtered || o->factorize >= FACTORIZE_OFF))
        return FAIL(error, RFKS_ERROR_INPUT,
                    "a shifted solve needs the method rfks, without paper or factorize = off");
    if (o->factorize == FACTORIZE_ON && filtered)
        return FAIL(error, RFKS_ERROR_INPUT, "factorize = on needs the method rfks, without paper");
    if (o->factorize == FACTORIZE_INCOMPLETE &&
        (filtered || o->degree || shifted || o->band.given || o->which > WHICH_SR))
        return FAIL(error, RFKS_ERROR_INPUT,
                    "factorize = incomplete finds only LR and SR, with the method rfks and without "
                    "paper, degree or band");
    o->which = shifted ? WHICH_SM : o->which;
    o->sigma = shifted ? o->sigma : 0;
    if (!is_outer_end((spectrum_end)o->which) && filtered && o->method != METHOD_KRYLOV_SCHUR)
        return FAIL(error, RFKS_ERROR_INPUT,
                    "the paper's methods find only LR, SR and LM; use the method rfks");
    return RFKS_OK;
}

/* The paper's tables show a cycle of `restart` expansions, whose basis has one vector more. */
static void resolve_paper(rfks_options *o) {
    o->degree = o->degree ? o->degree : 60;
    o->restart = o->restart ? o->restart : (o->method == METHOD_AC ? 20 : 40) + 2 * (o->k - 1);
    o->restart += o->method < METHOD_AC && !o->as_printed;
    o->balance = o->search = false;
}

static int usual_restart(const rfks_options *o) {
    if (options_use_correction(o))
        return RESTART_THICK;
    if (o->k > 1)
        return RESTART_COMBINATION;
    return o->paper && !o->as_printed && o->relax >= RELAX_REFINED ? RESTART_REFINED : RESTART_RITZ;
}

rfks_status options_resolve(rfks_options *o, int64_t n, bool pencil, rfks_error *error) {
    o->paper |= o->as_printed;
    TRY(refuse_conflicts(o, n, pencil, error));
    TRY(resolve_selection(o, error));
    o->tol_is_named = o->tol > DBL_MIN;
    o->floor_growth = o->tol == TOL_BEST ? BEST_FLOOR + BEST_FLOOR_PER_VALUE * o->k : 1;
    o->tol = o->tol == TOL_BEST ? DBL_MIN : o->tol;
    if (o->tol == 0)
        o->tol = o->paper ? 1e-10 : 1e-8;
    if (o->relax == RELAX_AUTO)
        o->relax = o->method == METHOD_FKS              ? RELAX_LAST
                   : o->method != METHOD_RFKS || pencil ? RELAX_RITZ
                   : o->weights.count                   ? RELAX_WEIGHTS
                                                        : RELAX_REFINED;
    bool corrects = options_use_correction(o);
    if (o->restart_from == RESTART_AUTO)
        o->restart_from = usual_restart(o);
    if (o->ellipse == ELLIPSE_AUTO)
        o->ellipse = o->paper ? ELLIPSE_PAPER : ELLIPSE_FITTED;
    o->fp32 &= corrects;
    o->scaling &= corrects && o->method == METHOD_RFKS && o->ellipse == ELLIPSE_FITTED;
    if (o->paper)
        resolve_paper(o);
    if (o->paper || o->method != METHOD_RFKS) /* a named method runs even on a small problem */
        o->dense_limit = 0;
    return RFKS_OK;
}
