#include "evidence/cover.h"

#include "base/team.h"

/* A cell is split while the gain may vary over it by more than this, or by more than half of its
 * shortfall; what is finer than that would be ruled out with the next step anyway. */
static const double FINEST_VARIATION = 1;
/* Beyond this many cells the bookkeeping would outweigh the products, and they are left coarse. */
enum { MOST_CELLS = 20000 };
/* Nor is one split below this share of its distance from 0, where the centres would round. */
static const double FINEST_CELL = 1e-13;
enum { CELLS_PER_PART = 32, CELLS_AT_ONCE = 32 * CELLS_PER_PART }; /* for the team */

static double radius_of(const cell *c) {
    return M_SQRT2 * c->half;
}

static double tie_at(const sighting *s, const cell *c) {
    return fmax(s->floor, fmin(s->tolerance * cell_distance(c), s->ceiling));
}

static bool is_beyond_edge(const sighting *s, cell *c) {
    spectrum_end which = s->wanted.which;
    double middle = merit_anywhere(s->wanted, c->center), edge = s->edge + tie_at(s, c);
    double spread = which == WHICH_LM || which == WHICH_SM ? radius_of(c) : c->half;
    c->at_edge = middle - spread <= edge;
    return middle + spread > edge && cell_distance(c) < s->reach &&
           meets_band(s->wanted, c->center, c->half) && !(s->wanted.real && cimag(c->center) < 0);
}

/* The radius of the least disc that the cell meets (side = 1) or lies within (-1); else infinity.
 */
static double least_disc(const disc *discs, int64_t count, const cell *c, double side) {
    double least = INFINITY;
    for (const disc *d = discs; d < discs + count; d++)
        if (cabs(c->center - d->center) <= d->radius + side * radius_of(c))
            least = fmin(least, d->radius);
    return least;
}

/* The gain of f over the cell. Close to a Ritz value f is small, as that is one of its roots. The
 * Ritz vector is the same function without that root, so its gain is used there instead. */
static gain gain_over(const sighting *s, cell *c) {
    const factored_function *h = s->history;
    double radius = radius_of(c), best = 1, floor = 0;
    gain_multiply(&c->past, c->center, radius, h->factors + c->seen, h->count - c->seen);
    c->seen = h->count;
    gain g = c->past;
    double lever = s->range > 0 ? fmax(0, cabs(c->center - s->base) - radius) : 1;
    int skipped = s->root_count;
    for (int i = 0; i < s->root_count; i++) {
        double square = abs2(c->center - s->roots[i].at), bound = lever * s->residuals[i] + radius;
        if (square < bound * bound && bound * bound > best * square) {
            best = bound * bound / square;
            skipped = i;
            floor = lever * s->residuals[i];
        }
    }
    gain_multiply(&g, c->center, radius, s->roots, skipped);
    if (skipped < s->root_count) {
        double center = fmax(cabs(c->center - s->roots[skipped].at), fmax(floor, DBL_MIN));
        gain_multiply(&g, c->center, radius, s->roots + skipped + 1, s->root_count - skipped - 1);
        g.value += log(center);
        g.loss += log(center / floor);
    }
    g.value += h->log_scale + s->log_scale;
    return g;
}

typedef enum { DROP, KEEP, SPLIT } fate;

static fate examine(const sighting *s, cell *c) {
    if (!is_beyond_edge(s, c))
        return DROP;
    double blind = least_disc(s->blind, s->blind_count, c, 1);
    if (s->range > 0 && cabs(c->center - s->base) + radius_of(c) > s->range)
        blind = cabs(c->center - s->base) / 2;
    c->blocked = radius_of(c) <= blind && isfinite(blind);
    if (isfinite(blind))
        return c->blocked ? KEEP : SPLIT;
    if (isfinite(least_disc(s->ties, s->tie_count, c, -1)))
        return DROP;
    gain g = gain_over(s, c);
    double variation = gain_variation(g, radius_of(c));
    c->shortfall = s->needed - g.value;
    if (c->shortfall + variation <= 0)
        return DROP;
    if (c->half <= fmax(tie_at(s, c) / 2, FINEST_CELL * cabs(c->center))) {
        c->blocked = isinf(c->past.loss); /* a root that was discarded here stays here */
        return KEEP;
    }
    return variation > fmax(FINEST_VARIATION, c->shortfall / 2) ? SPLIT : KEEP;
}

typedef struct {
    const sighting *seen;
    cell *cells;
    int64_t first, count;
    fate fates[CELLS_AT_ONCE];
    double lacked[CELLS_AT_ONCE]; /* the shortfalls before */
} examination;

static void examine_part(void *context, int part) {
    examination *e = context;
    for (int i = part * CELLS_PER_PART; i < MIN(e->count, (part + 1L) * CELLS_PER_PART); i++) {
        cell *c = &e->cells[e->first + i];
        e->lacked[i] = c->shortfall;
        e->fates[i] = examine(e->seen, c);
    }
}

static void examine_from(examination *e, const cover *c, int64_t first) {
    e->cells = c->cells;
    e->first = first;
    e->count = MIN(CELLS_AT_ONCE, c->count - first);
    team_run((int)((e->count + CELLS_PER_PART - 1) / CELLS_PER_PART), examine_part, e);
}

static rfks_status add_cell(cover *c, cplx center, double half, rfks_error *error) {
    TRY(grow(&c->cells, &c->capacity, c->count + 1, sizeof *c->cells, error));
    c->cells[c->count++] = (cell){.center = center, .half = half};
    return RFKS_OK;
}

rfks_status cover_update(cover *c, const sighting *seen, rfks_error *error) {
    if (seen->reach > c->extent) { /* at first, and if the spectrum turns out to be larger */
        c->count = 0;
        c->extent = ldexp(2, ilogb(seen->reach));
        TRY(add_cell(c, 0, c->extent, error));
    }
    int64_t kept = 0, before = c->count;
    examination e = {.seen = seen};
    c->progress = 0;
    for (int64_t i = 0; i < c->count; i++) { /* children join the end of the queue */
        if (i == e.first + e.count)
            examine_from(&e, c, i);
        cell old = c->cells[i];
        double lacked = e.lacked[i - e.first];
        fate f = e.fates[i - e.first];
        if (i < before && old.at_edge && !old.blocked)
            c->progress += fmax(0, fmin(lacked, seen->needed) - fmax(old.shortfall, 0));
        if (f == KEEP || (f == SPLIT && kept + c->count - i > MOST_CELLS))
            c->cells[kept++] = old;
        else if (f == SPLIT)
            for (int corner = 0; corner < 4; corner++)
                TRY(add_cell(
                    c, old.center + old.half / 2 * CMPLX(corner & 1 ? 1 : -1, corner & 2 ? 1 : -1),
                    old.half / 2, error));
    }
    c->count = kept;
    c->gained += c->progress;
    return RFKS_OK;
}

double cover_share(const cover *c, double needed) {
    double left = 0;
    for (const cell *each = c->cells; each < c->cells + c->count; each++)
        left += fmin(fmax(each->shortfall, 1), needed);
    return c->gained > 0 ? c->gained / (c->gained + left) : 0;
}

const cell *cover_cell_at(const cover *c, cplx z) {
    for (const cell *each = c->cells; each < c->cells + c->count; each++)
        if (fmax(fabs(creal(z - each->center)), fabs(cimag(z - each->center))) <= each->half)
            return each;
    return NULL;
}

void cover_forget(cover *c) {
    for (cell *each = c->cells; each < c->cells + c->count; each++)
        *each = (cell){.center = each->center,
                       .half = each->half,
                       .shortfall = INFINITY,
                       .at_edge = each->at_edge};
}

rfks_status cover_copy(const cover *from, cover *to, rfks_error *error) {
    TRY(grow(&to->cells, &to->capacity, from->count, sizeof *to->cells, error));
    for (to->count = 0; to->count < from->count; to->count++)
        to->cells[to->count] = from->cells[to->count];
    to->extent = from->extent;
    return RFKS_OK;
}

void cover_free(cover *c) {
    free(c->cells);
    *c = (cover){0};
}
