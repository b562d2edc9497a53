#include "evidence/march.h"

#include "evidence/station.h"
#include "expansion/poles.h"
#include "expansion/rational.h"
#include "iteration/monitor.h"

/* A station has at most this many vectors, and is not worth having with fewer than the second. */
enum { MOST_VECTORS = 90, LEAST_VECTORS = 30 };
/* Its Ritz values are found after this many steps, and then whenever those have grown by this
 * share.
 */
enum { BATCH = 10 };
static const double GROWTH = 0.25;
/* A pole stands this share of the last stride ahead of what is open, so that the two overlap; and
 * the second share off the edge, which also serves the cells behind it. */
static const double AHEAD = 0.85, STAND_OFF = 0.5;
/* It stands at least this share of its size off the edge, so that it is no eigenvalue. */
static const double LEAST_OFFSET = 1e-3;
/* Off the edge there is nothing to resolve. A real pole rules out all from about a fifth of its own
 * distance on, so it goes this many times as far out as the nearest open cell. */
static const double FAR_FACTOR = 3;
/* A Ritz value is probably a wanted one if its residual is below this share of its lead, and
 * worth more steps here if it is below the second share of its distance from the pole. */
static const double PROBABLE = 0.5, WELL_ON_THE_WAY = 0.005;
/* The march has failed after this many stations in a row that miss their anchor, or this many in
 * all.
 */
enum { MOST_IDLE = 3, MOST_STATIONS = 400 };

bool march_applies(const march *m, const solver *s) {
    const subspace *v = &s->space;
    int64_t columns = v->locked + FOUND_ROOM + 2L * (MOST_VECTORS + 1);
    return v->inverted && v->wanted.which <= WHICH_SR && v->wanted.band.given &&
           isfinite(locked_edge(s)) && isfinite(v->wanted.band.high - v->wanted.band.low) &&
           !s->options->restart && s->horizon_basis == HORIZON_KNOWN &&
           v->dimension > 2 * columns && v->capacity > v->locked + FOUND_ROOM + 2 * LEAST_VECTORS &&
           m->idle < MOST_IDLE && m->stations < MOST_STATIONS;
}

static bool is_on_the_way(const cell *c) {
    return c->at_edge && !c->blocked;
}

static double height_of(const solver *s, const cell *c) {
    return fmax(0, fabs(cimag(c->center) - cimag(s->space.base)) - c->half);
}

/* The open cell of the edge that is nearest to the base, or NULL. */
static const cell *frontier(const solver *s, const cover *open) {
    const cell *first = NULL;
    for (const cell *c = open->cells; c < open->cells + open->count; c++)
        if (is_on_the_way(c) && (!first || height_of(s, c) < height_of(s, first)))
            first = c;
    return first;
}

/* How far beyond the height `from` the edge is open on this side of the base, up to `most`. */
static double open_length(const solver *s, const cover *open, double side, double from,
                          double most) {
    double end = from;
    for (const cell *c = open->cells; c < open->cells + open->count; c++)
        if (is_on_the_way(c) && side * cimag(c->center - s->space.base) >= 0 &&
            height_of(s, c) < from + most)
            end = fmax(end, height_of(s, c) + 2 * c->half);
    return fmin(end - from, most);
}

/* *anchor is a point that the station is to rule out. */
static cplx next_pole(const march *m, const solver *s, const cover *open, cplx *anchor) {
    const subspace *v = &s->space;
    const cell *c = frontier(s, open);
    cplx out = outward(v->wanted, 0), on_edge = locked_edge(s) * out;
    *anchor = c ? c->center : v->base;
    if (open->extent == 0)
        return v->base;
    if (!c) {
        for (const cell *each = c = open->cells; each < open->cells + open->count; each++)
            c = cabs(each->center - on_edge) < cabs(c->center - on_edge) ? each : c;
        *anchor = c->center;
        double distance = fabs(creal(c->center - on_edge));
        bool real = subspace_real(v) && cimag(c->center) < FAR_FACTOR * distance;
        return on_edge + (real ? FAR_FACTOR * cabs(c->center - on_edge) * out
                               : FAR_FACTOR * distance * out + I * cimag(c->center));
    }
    double side = cimag(c->center - v->base) < 0 ? -1 : 1, from = height_of(s, c);
    double half = open_length(s, open, side, from, 2 * AHEAD * fmax(m->stride, c->half)) / 2;
    if (!subspace_real(v) || from > half / 2) /* else a real pole is as good */
        on_edge += I * (cimag(v->base) + side * (from + half));
    return on_edge + fmax(STAND_OFF * half, LEAST_OFFSET * cabs(on_edge)) * out;
}

/* What is left to do: the length of the open edge; or, with none, the area on a logarithmic scale.
 */
static double work_left(const cover *open, bool by_edge) {
    double sum = 0;
    for (const cell *c = open->cells; c < open->cells + open->count; c++)
        if (by_edge ? is_on_the_way(c) : !c->blocked)
            sum += by_edge ? c->half : pow(c->half / cabs(c->center), 2);
    return sum;
}

/* Whether some Ritz value is probably wanted, and has yet to converge. */
static bool is_converging(const station *t, const cover *open) {
    const solver *s = &t->it->solver;
    for (int i = 0; i < t->size; i++) {
        double lead = subspace_merit(&s->space, t->values[i]) - locked_edge(s);
        if (station_wants(t, i) && t->residuals[i] > station_aim(t, i) &&
            cover_contains(open, t->values[i]) &&
            t->residuals[i] < fmin(PROBABLE * lead, WELL_ON_THE_WAY * cabs(t->values[i] - t->pole)))
            return true;
    }
    return false;
}

/* How far from the pole the nearest open cell is; only of the edge, if `by_edge`. */
static double clear_radius(const station *t, const cover *open, bool by_edge) {
    double radius = INFINITY;
    for (const cell *c = open->cells; c < open->cells + open->count; c++)
        if (by_edge ? is_on_the_way(c) : !c->blocked)
            radius = fmin(radius, cabs(c->center - t->pole));
    return radius;
}

static bool is_workable(const cover *open, cplx z) {
    const cell *c = cover_cell_at(open, z);
    return c && !c->blocked;
}

/* A station is left once its latest steps gained less for their cost than all of it has, with its
 * factorisation. No other rule can do better in the long run, if the stations are alike. */
static rfks_status work_at(station *t, cover *open, cplx anchor, bool by_edge) {
    solver *s = &t->it->solver;
    double first = NAN, last = NAN, spent = pole_price(s, t->pole);
    for (bool pays = true; pays && station_room(t) > 0 && !solver_stopped(s);) {
        int before = t->size;
        TRY(station_advance(t, MAX(BATCH, (int)(GROWTH * t->size)), open));
        t->it->search_share = cover_share(open, needed_gain(s));
        report_step(t->it, true);
        double left = work_left(open, by_edge), batch = t->size - before;
        first = isnan(first) ? left : first;
        spent += batch;
        bool begun = !isnan(last) && !is_workable(open, anchor);
        pays = left > 0 && (!begun || (last - left) / batch >= (first - left) / spent ||
                            is_converging(t, open));
        last = left;
    }
    return RFKS_OK;
}

/* The blind discs around the values that were found need another vector. With all that is nearer
 * set aside, that takes few steps. */
static rfks_status look_for_copies(station *t, cover *open, double radius) {
    solver *s = &t->it->solver;
    TRY(station_draw(t, open));
    for (double reached = 0; reached < radius && station_room(t) > 0 && !solver_stopped(s);) {
        TRY(station_advance(t, BATCH / 2, open));
        reached = clear_radius(t, open, false);
        for (int i = 0; i < t->size; i++)
            if (station_wants(t, i) && t->residuals[i] <= station_aim(t, i))
                return RFKS_OK; /* a later station locks it */
    }
    return RFKS_OK;
}

static rfks_status make_room(solver *s) {
    subspace *v = &s->space;
    int wanted = v->locked + FOUND_ROOM + 2 * (MOST_VECTORS + 1);
    v->size = v->locked;
    rfks_status status = v->capacity < wanted ? subspace_reserve(v, wanted + FOUND_ROOM) : RFKS_OK;
    return status == RFKS_ERROR_MEMORY ? RFKS_OK : status;
}

rfks_status march_round(iteration *it, march *m, cover *open, round_outcome *outcome) {
    rfks_status status;
    solver *s = &it->solver;
    subspace *v = &s->space;
    station t = {0};
    cplx anchor;
    int found = 0, locked = v->locked;
    *outcome = ROUND_CLEAR;
    if (open->extent > 0 && open->count == 0)
        return RFKS_OK;
    cover_forget(open);
    bool by_edge = open->extent == 0 || frontier(s, open);
    cplx pole = next_pole(m, s, open, &anchor);
    TRY(make_room(s));
    TRY_OR_CLEAN(station_open(&t, it, pole, MOST_VECTORS));
    TRY_OR_CLEAN(station_draw(&t, open));
    TRY_OR_CLEAN(work_at(&t, open, anchor, by_edge));
    double radius = clear_radius(&t, open, by_edge), farthest = 0;
    bool missed = is_workable(open, anchor);
    if (by_edge && isfinite(radius))
        m->stride = missed && m->stations ? fmin(radius, m->stride) / 2 : radius;
    TRY_OR_CLEAN(station_harvest(&t, &found));
    for (const cplx *z = v->values + locked; z < v->values + v->locked; z++)
        if (cimag(*z) >= 0 || !subspace_real(v))
            farthest = fmax(farthest, cabs(*z - t.pole) + LEAST_OFFSET * cabs(*z));
    if (found)
        TRY_OR_CLEAN(look_for_copies(&t, open, fmin(farthest, radius)));
    if (found || s->shifted.weight != velocity_weight(s, cabs(v->base), false))
        TRY_OR_CLEAN(rational_relock(s));
    m->stations++;
    m->idle = found || !missed ? 0 : m->idle + 1;
    *outcome = found ? ROUND_FOUND : open->count == 0 ? ROUND_CLEAR : ROUND_CUT_SHORT;
    status = note_locks(s);
done:
    station_free(&t);
    return status;
}
