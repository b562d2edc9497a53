#include "route/band.h"

/* A margin is this share of the band's width, which adds few values. But it is between the other
 * two shares of its end: far above any error that passes without a warning, and of little cost. */
static const double WIDTH_SHARE = 0.02, LEAST_MARGIN = 1e-4, MOST_MARGIN = 1e-2;

static double first_margin(double end, double width) {
    double share = end != 0 ? WIDTH_SHARE * width / fabs(end) : 0;
    return fmin(fmax(share, LEAST_MARGIN), MOST_MARGIN);
}

frequency_band band_with_margins(double low, double high) {
    return (frequency_band){
        true, low, high, {first_margin(low, high - low), first_margin(high, high - low)}};
}

/* How far the value is beyond the lower end (side 0) or the upper; negative if it is within. The
 * magnitude of an imaginary part cannot pass an end at 0. */
static double excess(const frequency_band *b, bool real, const rfks_eigenvalue *e, int side) {
    double height = real ? fabs(e->im) : e->im;
    if (real && side == 0 && b->low <= 0)
        return -INFINITY;
    return side ? height - b->high : b->low - height;
}

static bool is_outside(const frequency_band *b, bool real, const rfks_eigenvalue *e) {
    return fmax(excess(b, real, e, 0), excess(b, real, e, 1)) > e->error;
}

static void narrow_margins(frequency_band *b, bool real, const rfks_eigenvalue *e) {
    int side = excess(b, real, e, 1) > 0;
    double unit = band_margin_unit(side ? b->high : b->low, CMPLX(e->re, e->im));
    double margin =
        fmin(ERROR_MARGIN * fmax(e->error, DBL_EPSILON * unit), excess(b, real, e, side) / 2);
    b->margins[side] = fmin(b->margins[side] / 2, fmax(margin / unit, DBL_MIN));
}

/* A real value of a real problem has no error in its imaginary part. */
static void warn_of_ends(const frequency_band *b, rfks_result *r) {
    const rfks_eigenvalue *first = NULL;
    int count = 0;
    for (const rfks_eigenvalue *e = r->values; e < r->values + r->count; e++)
        if (e->converged && !(r->real && e->im == 0 && b->low <= 0) &&
            fmin(fabs(excess(b, r->real, e, 0)), fabs(excess(b, r->real, e, 1))) < e->error) {
            first = first ? first : e;
            count++;
        }
    if (first)
        WARN(
            r,
            "%d of the eigenvalues may lie on either side of an end of the band: number %d has the "
            "imaginary part %.12g, and may be off by %.1e",
            count, (int)(first - r->values) + 1, first->im, first->error);
}

rfks_status band_settle(rfks_options *o, rfks_result *r, bool *again, rfks_error *error) {
    frequency_band narrower = o->band;
    int kept = 0, undecided = 0;
    *again = false;
    if (!o->band.given)
        return RFKS_OK;
    for (int j = 0; j < r->count; j++)
        if (is_outside(&o->band, r->real, &r->values[j]))
            narrow_margins(&narrower, r->real, &r->values[j]);
        else
            TRY(result_keep_pair(r, j, &kept, error));
    for (int j = 0; j < r->undecided_count; j++)
        if (!is_outside(&o->band, r->real, &r->undecided[j]))
            r->undecided[undecided++] = r->undecided[j];
    *again = !options_have_threshold(o) && r->stop == RFKS_STOP_CONVERGED && kept < o->k &&
             r->count >= o->k;
    r->count = kept;
    r->undecided_count = undecided;
    if (*again)
        o->band = narrower;
    else
        warn_of_ends(&o->band, r);
    return RFKS_OK;
}
