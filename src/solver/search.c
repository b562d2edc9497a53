/* The search for missed eigenvalues.
 *
 * Let y be a unit left eigenvector whose value z lies beyond the edge, the score of the k-th value
 * found. For a random unit v, |y^H v| is about 1 / sqrt(n), and is below eta times that with a
 * probability of about eta. Whatever the solver makes of v is p(A) v for some polynomial p, and
 * y^H p(A) v = p(z) y^H v. So once p(A) v is a unit vector with |p(z)| > sqrt(n) / eta, there is
 * almost surely no such y, however non-normal A is. A tracer follows p at points along the edge,
 * and the search goes on until each is ruled out, or a better value shows itself.
 *
 * It begins with a sieve: Chebyshev filters and deflation alone, with no basis. If a value lies
 * near the edge that would take long, and the solver converges what survived instead. */
#include "solver/state.h"

#define ETA 1e-4

enum { EVEN_POINTS = 47, NEAR_POINTS = 16 };

static double first_shortfall(const solver *s) {
    return log(sqrt((double)s->be->n) / ETA);
}

bool beats_edge(const solver *s) {
    return score(s->space.which, s->theta) > locked_edge(s) + tie_margin(s);
}

/* A residual of eta times the distance to the edge leaves room for only a part eta of any vector
 * close by, between the traced points. */
double search_threshold(const solver *s) {
    return fmax(ETA * (s->search.edge - score(s->space.which, s->theta)), target_threshold(s));
}

static double farthest(const cplx *values, int count, double middle, double height) {
    for (int i = 0; i < count; i++)
        height = fmax(height, fabs(cimag(values[i]) - middle));
    return height;
}

/* Evenly over the height of the spectrum, beyond which any p only grows; and ever closer towards
 * the real axis or the next value, where a stiff problem's wanted end is. */
static void place_points(solver *s, int known) {
    const subspace *v = &s->space;
    const filter_state *f = &s->filter;
    tracer *t = &s->search.tracer;
    cplx next = known > v->locked ? v->values[v->locked] : s->theta;
    double edge = s->search.edge, sign = v->which == WHICH_SR ? -1 : 1;
    double middle = subspace_real(v) ? 0 : v->which == WHICH_LM ? carg(next) : cimag(next);
    double height = farthest(v->values, known, middle, 0);
    height = farthest(f->learnt, MIN(f->learnt_count, LEARNT_POINTS), middle, height);
    height = farthest(f->far.values, f->far.count, middle, height);
    t->count = 0;
    for (int i = -NEAR_POINTS; i <= EVEN_POINTS; i++) {
        double fraction = (i < 0 ? ldexp(1, i) : i) / EVEN_POINTS;
        for (int side = 1; side >= (subspace_real(v) || i == 0 ? 1 : -1); side -= 2)
            if (v->which == WHICH_LM)
                t->points[t->count++] = edge * cexp(I * (middle + side * fraction * M_PI));
            else if (i == 0 || fraction * height > tie_margin(s))
                t->points[t->count++] = CMPLX(sign * edge, middle + side * fraction * 1.1 * height);
    }
    t->mass = s->be->pencil ? s->problem->mass_typical : 1;
    t->row_factor = f->factor;
    t->unit = f->unit;
    t->drift = v->which == WHICH_LM || f->unit == 0 ? 0 : -sign * FLT_EPSILON / 2 / f->unit;
}

/* The greatest |p(z)|^2 among unit vectors in the span of the basis and of the target's residual,
 * which is orthogonal to it. */
static double amplification(const solver *s, int point) {
    const subspace *v = &s->space;
    const tracer *t = &s->search.tracer;
    double sum = 0, residual = fmax(s->residual, fmax(rounding_level(s), 1e-150));
    cplx along = 0, mirrored = 0, z = t->points[point];
    for (int j = 0; j < subspace_active(v); j++) {
        cplx value = t->columns[v->v + v->locked + j][point];
        sum += abs2(value);
        along += value * ritz_vector(v, 0)[j];
        mirrored += subspace_real(v) ? value * conj(ritz_vector(v, 0)[j]) : 0;
    }
    return sum + fmax(abs2(along * (z - s->theta)), abs2(mirrored * (z - conj(s->theta)))) /
                     (residual * residual);
}

/* Drops the points that the column `probe` rules out, or if that is -1 the basis does; and those
 * within `radius` of the target. */
static void rule_out(solver *s, int probe, double radius) {
    tracer *t = &s->search.tracer;
    double needed = (double)s->be->n / (ETA * ETA), least = INFINITY;
    for (int i = t->count - 1; i >= 0; i--) {
        double reached = probe < 0 ? amplification(s, i) : abs2(t->columns[probe][i]);
        if (!(reached < needed) || cabs(t->points[i] - s->theta) <= radius)
            tracer_drop(t, i);
        else
            least = fmin(least, reached);
    }
    s->search.shortfall = fmin(s->search.shortfall, 0.5 * log(needed / least));
}

bool search_is_over(solver *s) {
    const subspace *v = &s->space;
    search_state *search = &s->search;
    double worst = score(v->which, v->values[v->size - 1]);
    /* A whole spectrum may tie, as that of a skew-symmetric matrix does. */
    if (v->size == s->be->n || (subspace_active(v) > 8 && worst >= search->edge - tie_margin(s)))
        return true;
    bool settled = s->residual <= search_threshold(s);
    search->settled |= settled;
    rule_out(s, -1, settled ? 2 * search_threshold(s) / ETA : -1);
    return search->settled && search->tracer.count == 0;
}

static rfks_status deflate(solver *s, double *norm) {
    subspace *v = &s->space;
    return orthonormalize(v, (gram_schmidt){v->v, v->u, v->size, v->v + v->size, v->u + v->size},
                          NULL, norm);
}

/* One filter on the first free column of V, damping by about e^exponent. *norm is what is left. */
static rfks_status sift(solver *s, double rate, double exponent, int longest, double *norm) {
    filter_state *f = &s->filter;
    subspace *v = &s->space;
    int probe = v->v + v->size, spare = v->scratch + SPARE;
    f->degree = (int)fmin(ceil(exponent / rate), longest);
    chebyshev_steps(&f->ellipse, f->theta, f->unit, f->degree, f->steps);
    TRY(subspace_copy(v, probe, spare));
    TRY(run_filter(s, &(filter_call){f->steps, f->degree, false, 1}, column(spare), probe));
    return deflate(s, norm);
}

/* Filters until every point is ruled out or the shortfall stops falling; or, short of the whole
 * way, until what the ellipse leaves out stands clear of the rest. *intact is false if the vector
 * was lost to overflow or underflow. */
static rfks_status sieve(solver *s, double rate, bool whole_way, bool *intact) {
    filter_state *f = &s->filter;
    search_state *search = &s->search;
    int longest = f->degree;
    double wanted = whole_way ? search->shortfall : search->shortfall + log(ETA);
    if (gap_too_narrow_for_fp32(f))
        TRY(prepare_filter(s, false, false));
    for (int round = 0; round < 40 && wanted > 0 && !solver_stopped(s); round++) {
        /* A Chebyshev polynomial forfeits a factor of 2 each time that it is begun anew. The first
         * is short, in case the ellipse is wrong. */
        double before = search->shortfall, norm;
        TRY(sift(s, rate, fmin(wanted + 0.8, round ? 12 : 7), longest, &norm));
        *intact = norm > 0 && isfinite(norm);
        if (!*intact)
            break;
        rule_out(s, s->space.v + s->space.size, -1);
        s->residual = norm / s->problem->value_unit;
        report_step(s);
        double damping = f->degree * rate, efficiency = (before - search->shortfall) / damping;
        if (whole_way && !(efficiency > 0.3))
            break;
        wanted = whole_way ? search->shortfall / fmin(efficiency, 1) : wanted - damping;
    }
    return RFKS_OK;
}

/* Draws the random vector into the first free column of V, and gives it one part of each y. */
static rfks_status draw(solver *s) {
    subspace *v = &s->space;
    search_state *search = &s->search;
    double norm;
    TRY(subspace_draw(v));
    TRY(deflate(s, &norm));
    for (int i = 0; i < search->tracer.count; i++)
        search->tracer.columns[v->v + v->size][i] = 1;
    search->shortfall = first_shortfall(s);
    return RFKS_OK;
}

/* `next` are the Ritz values that followed the locked ones; the first few still have their columns.
 * Sieving the whole way takes no outer steps. It is tried past those few and then, in case they
 * have copies, right up to them. Leaving a few values to the solver takes about eight outer steps
 * and more damping, but with a wider gap. */
static rfks_status draw_and_sieve(solver *s, const cplx *next, int count) {
    subspace *v = &s->space;
    search_state *search = &s->search;
    int width = subspace_width(v, next[0]), wide = MIN(count - 1, 4 * width);
    double by_solver = width * (16 / plan_sieve(s, next, count, wide) + 8 * outer_step_cost(s));
    bool drawn = false, intact = true;
    search->gap = s->filter.gap;
    for (int cut = subspace_active(v); search->tracer.count > 0 && intact; cut = 0) {
        double rate = plan_sieve(s, next, count, cut);
        if (!(search->shortfall / rate < by_solver))
            break;
        if (!drawn)
            TRY(draw(s));
        drawn = true;
        TRY(sieve(s, rate, true, &intact));
        if (cut == 0)
            break;
    }
    if (drawn && v->size > v->locked)
        TRY(subspace_copy(v, v->v + v->size, v->v + v->locked));
    v->size = v->locked;
    if (!drawn) {
        double rate = plan_sieve(s, next, count, wide);
        TRY(draw(s));
        if (rate > 0)
            TRY(sieve(s, rate, false, &intact));
    }
    return intact && search->shortfall < first_shortfall(s) ? RFKS_OK : draw(s);
}

/* `known` Ritz values are in the space, the locked ones included. */
static rfks_status follow(solver *s, int known) {
    subspace *v = &s->space;
    if (s->unfiltered || s->be->pencil || known < v->locked + 2) {
        v->size = v->locked;
        TRY(draw(s));
    } else {
        TRY(draw_and_sieve(s, v->values + v->locked, known - v->locked));
    }
    if (s->search.tracer.count == 0 || solver_stopped(s))
        return RFKS_OK;
    TRY(start_afresh(s, true));
    return iterate(s);
}

/* A Schur vector with residual r, at a distance d from the edge, holds at most r / d of any y.
 * While that is small the sieve may deflate it too, which widens the gap at no cost. Keeps only
 * those. */
static rfks_status keep_harmless_vectors(solver *s) {
    subspace *v = &s->space;
    int j = v->locked;
    for (int width; !v->arnoldi && !s->be->pencil && j < v->size - 2; j += width) {
        width = subspace_width(v, v->values[j]);
        double product, distance = s->search.edge - score(v->which, v->values[j]);
        TRY(subspace_norm(v, span(v->w + j, width), &product));
        double square = product * product * (1 + 100 * DBL_EPSILON);
        for (int c = j; c < j + width; c++)
            square -= pow(dense_norm(j + width, &AT(v->h, v->ld, 0, c)), 2);
        if (!(sqrt(square) < 0.5 * distance))
            break;
    }
    v->size = j;
    return RFKS_OK;
}

/* Tries one random vector. */
static rfks_status probe(solver *s) {
    subspace *v = &s->space;
    search_state *search = &s->search;
    *search = (search_state){.edge = locked_edge(s), .shortfall = first_shortfall(s)};
    if (v->locked > s->options->k + 3 || v->locked > v->capacity - 2)
        TRY(keep_best_locked(s));
    int known = v->size;
    s->theta = locked_edge_value(s);
    TRY(keep_harmless_vectors(s));
    if (s->filter.scaled && !s->be->pencil && !s->unfiltered)
        TRY(drop_scaling(s, s->filter.single));
    place_points(s, known);
    TRY(tracer_attach(&search->tracer, s->be, v->columns));
    rfks_status status = follow(s, known);
    tracer_detach(&search->tracer, s->be);
    return status;
}

rfks_status search_for_missed(solver *s, bool *found) {
    rfks_result *r = s->result;
    bool again = true;
    *found = false;
    s->searching = true;
    /* A find uses up the random vector, which sees only one copy of a multiple eigenvalue. */
    while (again && s->space.locked < s->be->n && !solver_stopped(s)) {
        TRY(probe(s));
        again = score(s->space.which, s->theta) > s->search.edge + tie_margin(s);
        if (again && !solver_stopped(s)) /* the values after a lock are stale */
            TRY(subspace_active(&s->space) ? subspace_extract(&s->space) : RFKS_OK);
        *found |= again;
    }
    s->searching = false;
    r->evidence = solver_stopped(s) ? EVIDENCE_NONE : EVIDENCE_SEARCH;
    /* The pairs have converged, and a search that merely got nowhere earns them a warning. */
    if (r->stop == RFKS_STOP_STAGNATED && !again)
        r->stop = RFKS_STOP_CONVERGED;
    return RFKS_OK;
}
