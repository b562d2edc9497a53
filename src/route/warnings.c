/* Exit status 0 without a warning is a promise. This is where it is withheld. */
#include "route/warnings.h"

#include "factor/definite.h"

/* Entries are huge if they make the norm this many times that of a typical column. */
static const double HUGE_NORM = 1e6;
/* The paper's rule asks for few digits, and these are all that is expected of it. */
static const double PAPER_ERROR = 1e-3;
/* Noise beyond this share of the norm is more than anyone would leave in on purpose. */
static const double GROSS_NOISE = 1e-4;

static void warn_of_noise(const rfks_options *o, double unit, rfks_result *result) {
    double least = INFINITY, noise = result->noise * unit;
    for (int j = 0; j < result->count; j++)
        least = fmin(least, cabs(result_value(result, j)));
    bool above_rounding = result->noise > FLOOR_FACTOR * DBL_EPSILON * result->norm_seen;
    if (above_rounding && o->tol_is_named && noise > o->tol * least)
        WARN(result,
             "the products are inexact: their noise of %.1e is above what tol = %g asks of a "
             "residual, so the solve stopped at the noise",
             noise, o->tol);
    else if (result->noise > GROSS_NOISE * result->norm_seen)
        WARN(result, "the products are inexact or not linear: their error is %.1e of their size",
             result->noise / result->norm_seen);
}

static void warn_of_undecided(const rfks_options *o, rfks_result *r) {
    rfks_error names = {""};
    for (const rfks_eigenvalue *e = r->undecided; e < r->undecided + r->undecided_count; e++)
        if (!r->real || e->im >= 0)
            error_format(&names, "%s%s%.9g%s%.7gi (error %.0e)", names.message,
                         names.message[0] ? ", " : "", e->re,
                         r->real && e->im > 0 ? "+-"
                         : e->im < 0          ? "-"
                                              : "+",
                         fabs(e->im), e->error);
    if (r->undecided_count > 0 || r->line_crowded)
        WARN(r,
             "the count of eigenvalues right of Re = %g is uncertain, as these cannot be told from "
             "that line: %s%s",
             o->right_of, names.message,
             !r->line_crowded   ? ""
             : names.message[0] ? ", and perhaps more"
                                : "some that were not looked for");
    else if (r->energy_in_doubt && r->count == 0)
        WARN(r,
             "rounding leaves it open whether anything grows: %s is singular to within a relative "
             "%.0e of its entries, as near buckling, with rigid-body modes or on too fine a mesh",
             o->polynomial.degree ? "the stiffness matrix" : "B", DEFINITE_TOLERANCE);
}

/* The answer to the option right-of, as one sentence that claims no more than is known. */
static void state_verdict(const rfks_options *o, rfks_result *r) {
    bool whole = r->stop == RFKS_STOP_CONVERGED && result_has_evidence(r);
    int count = 0;
    for (int j = 0; j < r->count; j++)
        count += r->values[j].converged != 0;
    rfks_error *v = &r->verdict;
    if (count == 0)
        error_format(v, "No eigenvalue %s",
                     whole && !r->undecided_count && !r->line_crowded && !r->energy_in_doubt
                         ? "lies"
                     : whole ? "lies clearly"
                             : "was found");
    else
        error_format(v, "%s%d %s", whole ? "" : "At least ", count,
                     count == 1 ? "eigenvalue lies" : "eigenvalues lie");
    error_format(v, "%s right of Re = %g", v->message, o->right_of);
    if (o->band.given)
        error_format(v, "%s in the band %s", v->message, r->band);
    if (r->evidence == EVIDENCE_ENERGY)
        error_format(v, "%s, by definiteness%s", v->message,
                     r->line_unexamined ? "; some may lie on that line" : "");
    if (r->undecided_count > 0 || r->line_crowded)
        error_format(v, "%s; %d%s cannot be told from that line", v->message, r->undecided_count,
                     r->line_crowded ? " or more" : "");
    error_format(v, whole ? "%s." : "%s, but some may have been missed.", v->message);
}

void report_shortage(const rfks_options *o, rfks_result *r) {
    if (!o->band.given)
        WARN(r, "%d eigenvalues were asked for, but the pencil has only %d finite %s", o->k,
             r->count, r->count == 1 ? "one" : "ones");
    else if (r->count == 0 && !r->reach_cut_short)
        error_format(&r->verdict, "No eigenvalue lies in the band %s.", r->band);
    else if (!r->reach_cut_short)
        error_format(&r->verdict, "The band %s holds only %d.", r->band, r->count);
}

/* The warning suggests the band that the search did cover, in case that is all that matters. */
static void warn_of_short_reach(const rfks_options *o, rfks_result *r) {
    rfks_error advice = {""};
    double low = o->band.given ? o->band.low : r->real ? 0 : -r->reach;
    if (o->which == WHICH_LR && low < r->reach && !(o->band.given && o->band.high <= r->reach))
        error_format(&advice, ", or %.3g Hz; if that is enough, use --band %.3g:%.3g",
                     r->reach / (2 * M_PI), low, r->reach);
    WARN(r,
         "the search was cut short: the evidence that no eigenvalue was missed holds only up to "
         "|lambda| = %.3g%s",
         r->reach, advice.message);
}

void add_warnings(const rfks_options *options, const matrix_profile *profile,
                  const working_problem *working, rfks_result *result) {
    double unit = working->value_unit;
    double value_scale = unit * problem_value_scale(working, result->norm_seen);
    int doubtful = 0, worst = 0;
    bool floor_bound = false, all_converged = true;
    double worst_ratio = 0;
    for (int j = 0; j < result->count; j++) {
        const rfks_eigenvalue *e = &result->values[j];
        double size = hypot(e->re, e->im);
        double expected = fmax(trusted_error(options, size, value_scale),
                               noise_error(result->noise * unit, size));
        all_converged &= e->converged != 0;
        floor_bound |= e->residual >
                       fmax(options->tol * size, trusted_error(options, 0, profile->typical_norm));
        if (!e->converged || e->error <= expected ||
            (options->paper && e->error <= PAPER_ERROR * size))
            continue;
        doubtful++;
        if (e->error / expected > worst_ratio) {
            worst_ratio = e->error / expected;
            worst = j;
        }
    }
    rfks_error place = {""};
    if (profile->largest_row >= 0)
        error_format(&place, " at row %lld, column %lld", (long long)profile->largest_row + 1,
                     (long long)profile->largest_column + 1);
    if (floor_bound && profile->norm > HUGE_NORM * profile->typical_norm)
        WARN(result,
             "a few huge entries, such as %.3g%s, raise the rounding floor "
             "of the stopping test to %.3g, while a typical column has norm %.3g; if they are "
             "penalty rows, remove those unknowns",
             profile->largest, place.message, FLOOR_FACTOR * DBL_EPSILON * profile->norm,
             profile->typical_norm);
    warn_of_noise(options, unit, result);
    if (doubtful)
        WARN(result,
             "%d of the eigenvalues %s ill-conditioned or limited by rounding: number %d may be "
             "off by %.1e although its residual is %.1e",
             doubtful, doubtful == 1 ? "is" : "are", worst + 1, result->values[worst].error,
             result->values[worst].residual);
    bool counting = options_have_threshold(options), complete = result->stop == RFKS_STOP_CONVERGED;
    if (options->band.given)
        snprintf(result->band, sizeof result->band, "%.9g:%.9g", options->band.low,
                 options->band.high);
    if (!counting && complete && result->count < options->k && result->evidence != EVIDENCE_NONE)
        report_shortage(options, result);
    if (!counting && result->evidence == EVIDENCE_ENERGY)
        WARN(result, "the eigenvalues tie in their real part, so these may be any of many; by "
                     "definiteness, none lies further right");
    warn_of_undecided(options, result);
    if (counting)
        state_verdict(options, result);
    all_converged &= complete || counting || result->count >= options->k;
    if (result->reach_cut_short && result->evidence != EVIDENCE_NONE)
        warn_of_short_reach(options, result);
    else if (result->radius_unknown && result->evidence != EVIDENCE_NONE)
        WARN(result,
             "how far the finite eigenvalues go could not be measured, as solves far from the "
             "origin are too inexact: the evidence that none was missed holds only up to |lambda| "
             "= %.3g",
             result->reach);
    if (options->paper && result->stop == RFKS_STOP_STAGNATED)
        WARN(result, "the published method stalled, as it does where no circle parts the wanted "
                     "value from the rest; without the option paper, other methods take over");
    if (result->evidence == EVIDENCE_NONE && all_converged)
        WARN(result, "%s, so nothing shows that no eigenvalue was missed",
             !options->search ? "the search is off"
             : result->stop   ? "the search was cut short"
                              : "the search came to no conclusion");
}
