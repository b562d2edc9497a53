#include "factor/radius.h"

/* All of these are multiples of the scale. Beyond the first, B x is lost in the rounding errors of
 * A x. A ring that begins within the second costs the search next to nothing more than a wider one.
 */
static const double AS_GOOD_AS_INFINITE = 1e14, ORDINARY = 100;
/* The poles to try. The first leaves three digits of A in sigma B - A, and serves nearly always.
 * The second is for eigenvalues near the first, and the others for solves that fail so far out. */
static const double POLES[] = {1.37e13, 1.37e17, 1.37e9, 1.37e5};

/* Equations of index i need p = i - 1, since the unknowns that B does not read are left out. */
enum { HIGHEST_POWER = 3 };
/* Products with C: after the first number a hopeless run ends, and after the second any. */
enum { FIRST_STEPS = 3, MOST_STEPS = 12 };
/* A run also ends once its bound is ordinary, and within this factor of what it has seen. */
static const double TIGHT = 8;
/* Where the solves' errors are as large as an eigenvalue, they can cancel some of its growth. So
 * the bound is also this many times the fastest growth that is seen after the first steps. */
static const double PEAK_MARGIN = 4;
/* Another power or pole is worth its solves if it makes the ring begin this many times nearer. */
static const double WORTHWHILE = 10;
/* An iterative solver can ignore the algebraic equations at a far pole, and its error shows it. */
static const double LARGEST_ERROR = 1e-3;
static const uint64_t SEED = 0x726164697573;

typedef struct {
    double inner, outer, growth;
} ring;

static const ring NO_RING = {INFINITY, 0, INFINITY};

/* |lambda s^(p + 1)| is at least r / (1 + r / sigma)^(p + 1) on the circle |lambda| = r, which is
 * greatest at r = sigma / p. From there, this goes by `factor` as long as that is above `bound`. */
static double ring_end(double pole, int power, double bound, double factor) {
    double end = 0, r = pole / power;
    while (r / pow(1 + r / pole, power + 1) > bound) {
        end = r;
        r *= factor;
    }
    return end;
}

/* Scales column x to unit length. *norm is what it had. */
static rfks_status normalize(backend *be, int x, double *norm) {
    cplx square;
    TRY(be->table->project(be, column(x), column(x), &square));
    *norm = sqrt(creal(square));
    return isnormal(*norm) ? be->table->combine(be, span(x, 0), NULL, 1 / *norm, column(x))
                           : RFKS_OK;
}

/* The first column becomes C / sigma times itself. */
static rfks_status multiply(const radius_probe *p, double pole, int power, int *solves) {
    backend *be = p->be;
    int x = p->columns, y = x + 1;
    for (int factor = 0; factor <= power; factor++, ++*solves) {
        TRY(shifted_apply(p->shifted, be, p->slot, column(x), column(y), false, NULL));
        TRY(be->table->combine(be, column(y), &(cplx){pole}, factor ? 0 : -1, column(x)));
    }
    return RFKS_OK;
}

/* The power method on C. It is given up if the vector keeps growing faster than `hopeless`. */
static rfks_status look(const radius_probe *p, double pole, int power, double hopeless, int *solves,
                        ring *seen) {
    backend *be = p->be;
    double norm = 0, growth = 0, peak = 0, last = 0, log_growth = log(sqrt((double)be->n) / ETA),
           bound = INFINITY;
    *seen = NO_RING;
    for (int step = 1;
         step <= MOST_STEPS && !(bound < TIGHT * growth && bound < ORDINARY * p->scale); step++) {
        if (!isnormal(norm)) { /* rounding may leave nothing, and then stands for noise */
            TRY(be->table->fill(be, p->columns, 0, 1, SEED + (uint64_t)step));
            TRY(normalize(be, p->columns, &norm));
        }
        TRY(multiply(p, pole, power, solves));
        TRY(normalize(be, p->columns, &norm));
        double latest = pole * (norm + DBL_EPSILON);
        growth = step == 1 ? latest
                           : sqrt(last) * sqrt(latest); /* large and small steps can alternate */
        last = latest;
        if (!isfinite(growth) || (step >= FIRST_STEPS && growth > hopeless))
            return RFKS_OK;
        log_growth += log(latest);
        peak = step > FIRST_STEPS ? fmax(peak, growth) : 0;
        bound = fmax(exp(log_growth / step), PEAK_MARGIN * peak);
    }
    double inner = ring_end(pole, power, bound, M_SQRT1_2);
    if (inner > 0)
        *seen = (ring){inner, ring_end(pole, power, bound, M_SQRT2), growth};
    return RFKS_OK;
}

/* Widens a ring by one that overlaps it. Of two that do not, the outer says more. */
static ring join(ring a, ring b) {
    if (a.inner > b.outer || b.inner > a.outer)
        return a.outer > b.outer ? a : b;
    return (ring){fmin(a.inner, b.inner), fmax(a.outer, b.outer), fmin(a.growth, b.growth)};
}

static rfks_status try_pole(const radius_probe *p, double pole, spectral_radius *found, ring *all) {
    double error;
    found->factorizations++;
    rfks_status status = shifted_set(p->shifted, p->slot, pole, false, &error);
    for (int power = 1; status == RFKS_OK && error < LARGEST_ERROR && power <= HIGHEST_POWER &&
                        all->inner > ORDINARY * p->scale;
         power++) {
        ring seen;
        double hopeless = pole > all->outer ? pole : fmin(pole, all->inner / (TIGHT * WORTHWHILE));
        status = look(p, pole, power, hopeless, &found->solves, &seen);
        *all = join(*all, seen);
    }
    return status == RFKS_ERROR_NUMERIC ? RFKS_OK : status; /* another pole may do */
}

rfks_status measure_radius(const radius_probe *probe, spectral_radius *found) {
    ring all = NO_RING;
    double far = AS_GOOD_AS_INFINITE * probe->scale;
    *found = (spectral_radius){0};
    for (int j = 0; j < COUNT(POLES) && all.outer < far; j++)
        if (POLES[j] * probe->scale > all.outer)
            TRY(try_pole(probe, POLES[j] * probe->scale, found, &all));
    /* What grew may have been rounding errors, which are smaller with a nearer pole. */
    for (double before = INFINITY;
         all.inner > ORDINARY * probe->scale && all.inner < before / WORTHWHILE;) {
        before = all.inner;
        TRY(try_pole(probe, all.inner, found, &all));
    }
    if (all.outer > 0) {
        found->inner = all.inner;
        found->outer = all.outer;
        found->growth = all.growth;
        found->complete = all.outer >= far;
    }
    return RFKS_OK;
}
