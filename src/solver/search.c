/* The rounds of the search, one for each random vector. */
#include "solver/search.h"

/* A residual of eta times the distance to the edge leaves room for only a part eta of any vector
 * close by, between the traced points. */
double search_threshold(const solver *s) {
    double distance = s->search.edge - score(s->space.which, s->theta), least = target_threshold(s);
    return fmax(ETA * distance,
                beats_edge(s) ? least : fmax(least, fmin(tie_margin(s), 10 * least)));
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

static bool edge_was_beaten(const solver *s) {
    return score(s->space.which, s->theta) > s->search.edge + tie_margin(s);
}

/* `known` Ritz values are in the space, the locked ones included. */
static rfks_status follow(solver *s, int known) {
    subspace *v = &s->space;
    search_state *search = &s->search;
    int locked = v->locked;
    cplx next = v->values[locked];
    bool unfiltered = s->unfiltered, sieved = true;
    if (unfiltered || s->be->pencil || known < locked + 2) {
        v->size = locked;
        TRY(draw_probe(s));
    } else {
        TRY(draw_and_sieve(s, v->values + locked, known - locked, &sieved));
    }
    if (!sieved)
        return go_unfiltered(s);
    search->sound = search->tracer.count == 0 || unfiltered || !search->crowded;
    if (search->tracer.count == 0 || solver_stopped(s))
        return RFKS_OK;
    TRY(start_afresh(s, true));
    TRY(iterate(s));
    if (search->sound && !unfiltered && !solver_stopped(s) && !edge_was_beaten(s))
        search->sound = !edge_is_crowded(s) && !(known > locked && crowds_edge(s, next, s->theta));
    return RFKS_OK;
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
    search->crowded = !s->unfiltered && edge_is_crowded(s);
    if (search->crowded && s->be->pencil)
        TRY(go_unfiltered(s));
    TRY(keep_harmless_vectors(s));
    if (s->filter.scaled && !s->be->pencil && !s->unfiltered)
        TRY(drop_scaling(s, s->filter.single));
    TRY(place_points(s, known));
    rfks_status status = tracer_attach(&search->tracer, s->be, v->columns);
    if (status == RFKS_OK) {
        status = follow(s, known);
        tracer_detach(&search->tracer, s->be);
    }
    free(search->tracer.points);
    return status;
}

/* A pencil's filter is no polynomial in B^-1 A. It acts like one on vectors that B merely scales,
 * as it does the smooth modes of a finite-element problem; and if A is Hermitian, Sylvester's law
 * of inertia keeps every value on its side of the edge. The vectors found must bear out one or the
 * other. */
static rfks_status filter_is_faithful(solver *s, bool *faithful) {
    subspace *v = &s->space;
    bool real = s->filter.far.flat, smooth = true;
    for (int j = 0; j < v->locked; j++) {
        double x, bx; /* and x^H B x is 1 */
        TRY(subspace_norm(v, column(v->v + j), &x));
        TRY(subspace_norm(v, column(v->u + j), &bx));
        smooth &= x * bx < 1.005;
        real &= fabs(cimag(v->values[j])) <= tie_margin(s);
    }
    *faithful = real || smooth;
    return RFKS_OK;
}

rfks_status search_for_missed(solver *s, bool *found) {
    rfks_result *r = s->result;
    bool faithful = true, beaten = false, clear = false;
    if (s->be->pencil && !s->unfiltered)
        TRY(filter_is_faithful(s, &faithful));
    *found = false;
    s->searching = true;
    /* A find uses up the random vector, which sees only one copy of a multiple eigenvalue. A round
     * that was not sound has still taught the next where the spectrum lies. */
    for (int unsound = 0; !clear && s->space.locked < s->be->n && !solver_stopped(s);) {
        if (!s->unfiltered && (!faithful || unsound >= 2))
            TRY(go_unfiltered(s));
        TRY(probe(s));
        beaten = edge_was_beaten(s);
        clear = !beaten && s->search.sound;
        *found |= beaten;
        unsound += !beaten && !clear;
        if (!clear && !solver_stopped(s) && subspace_active(&s->space) > 0)
            TRY(subspace_extract(&s->space)); /* a lock leaves the values stale */
        if (unsound > 4 && !solver_stopped(s))
            r->stop = RFKS_STOP_STAGNATED;
    }
    s->searching = false;
    r->evidence = solver_stopped(s) ? EVIDENCE_NONE : EVIDENCE_SEARCH;
    /* The pairs have converged, and a search that merely got nowhere earns them a warning. */
    if (r->stop == RFKS_STOP_STAGNATED && !beaten)
        r->stop = RFKS_STOP_CONVERGED;
    return RFKS_OK;
}
