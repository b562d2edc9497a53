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

/* `known` Ritz values are in the space, the locked ones included. */
static rfks_status follow(solver *s, int known) {
    subspace *v = &s->space;
    if (s->unfiltered || s->be->pencil || known < v->locked + 2) {
        v->size = v->locked;
        TRY(draw_probe(s));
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
