/* No filter: Arnoldi's process with Krylov-Schur restarts (Stewart, 2001). */
#include "expansion/arnoldi.h"

#include "expansion/mass.h"
#include "expansion/operator.h"

/* Restarts without progress that count as a stall. Krylov-Schur begins on a plateau, which is
 * longer in a large problem, where a larger basis also costs the most. */
enum { PLATEAU = 30, ROWS_PER_RESTART = 150, LAST_PATIENCE = 200 };

/* Where a filter has failed, Krylov-Schur seldom ends within this many steps; or within the second
 * number, if only the search is left. */
enum { FORESEEN_STEPS = 1000, FORESEEN_SEARCH = 300 };
/* On its plateau it has this many times its work so far ahead of it: as much again to converge, and
 * both once more for the search. */
static const double AFTER_PLATEAU = 3;

/* Dear products are followed by a look at the Ritz values once they have grown by this share. */
static const double DEAR_STRIDE = 0.06;

static const double MASS_TOLERANCE = 1e-14; /* B^-1 A must be as exact as a product */

/* B^-1 A times the last column of V, into the next. */
static rfks_status next_krylov_vector(solver *s, bool fused) {
    backend *be = s->be;
    subspace *v = &s->space;
    int last = v->v + v->size - 1, product = v->w + v->size - 1;
    if (!v->arnoldi && !be->pencil)
        return subspace_copy(v, product, last + 1);
    v->matvecs += v->arnoldi;
    if (be->pencil) {
        if (v->arnoldi)
            TRY(be->table->apply(be, OPERATOR_A, last, product));
        return solve_mass(s, product, last + 1, MASS_TOLERANCE);
    }
    if (!fused) /* under constraints, Gram-Schmidt projects it */
        return be->table->apply(be, OPERATOR_A, last, last + 1);
    /* From t = x / 2^200, one filter step of gain 2^200 leaves A x, and of x nothing that rounding
     * would keep. */
    const filter_step step = {.gain = {0x1p200 / s->filter.unit}};
    return be->table->filter(be, &(filter_call){&step, 1, false, 0x1p-200}, column(last),
                             column(last + 1));
}

rfks_status arnoldi_steps(solver *s, int size, bool fused) {
    subspace *v = &s->space;
    for (;; v->size++) {
        TRY(next_krylov_vector(s, fused));
        TRY(subspace_arnoldi_step(v));
        charge(s, arnoldi_step_reads(s));
        if (v->size >= size)
            return RFKS_OK;
    }
}

static rfks_status expand(expansion *e, solver *s) {
    subspace *v = &s->space;
    bool fused = s->be->slow_apply && !s->be->pencil;
    (void)e;
    if (fused)
        TRY(prepare_filter(s, false, false));
    if (v->arnoldi) /* f joins the basis */
        v->size += v->size < v->dimension;
    else if (subspace_active(v) > 1) /* another expansion built it */
        TRY(subspace_collapse(v, solver_remaining(s)));
    int stride = s->attempt->dear_products ? (int)fmin(DEAR_STRIDE * (double)v->matvecs, v->ld)
                                           : v->capacity;
    return arnoldi_steps(s, MIN(v->size + stride, v->capacity), fused);
}

static rfks_status restart(expansion *e, solver *s) {
    subspace *v = &s->space;
    int room = v->capacity - v->locked;
    if (v->arnoldi && room > 2)
        TRY(subspace_truncate(v, MIN((solver_remaining(s) + room) / 2, room - 2)));
    else if (v->arnoldi)
        TRY(subspace_collapse(v, solver_remaining(s)));
    return expand(e, s);
}

static rfks_status start(expansion *e, solver *s) {
    int capacity =
        s->options->restart ? s->options->restart : MAX(arnoldi_capacity(s), usual_capacity(s));
    (void)e;
    TRY(subspace_reserve(&s->space, (int)MIN(capacity, s->space.dimension)));
    TRY(draw_start_vector(s));
    return append_start_vectors(s, 1);
}

static rfks_status renew(expansion *e, solver *s) {
    TRY(subspace_begin_arnoldi(&s->space));
    return expand(e, s);
}

/* The plateau lasts until the first target can be told from the next Ritz value. */
static double foreseen_reads(const solver *s) {
    const subspace *v = &s->space;
    int next = subspace_width(v, s->target.value);
    bool plateau = v->locked == 0 && next < v->size &&
                   s->target.residual > cabs(s->target.value - v->values[next]);
    return fmax((s->guide.alone ? FORESEEN_SEARCH : FORESEEN_STEPS) * arnoldi_step_reads(s),
                plateau ? AFTER_PLATEAU * s->work / s->be->read_time : 0);
}

static symptom diagnose(expansion *e, const solver *s) {
    bool can_grow = s->space.capacity < LARGEST_BASIS && !s->options->restart;
    int64_t patience =
        can_grow ? MIN(PLATEAU + s->be->n / ROWS_PER_RESTART, LAST_PATIENCE) : LAST_PATIENCE;
    (void)e;
    if (s->attempt->dear_products) /* it has several steps to a restart, at first */
        patience += (int64_t)(log(s->space.capacity) / DEAR_STRIDE);
    /* One basis may hold every value. Under constraints even that takes many projections. */
    bool ends_soon = s->space.capacity >= s->space.dimension && !s->be->multipliers;
    if (!ends_soon && over_budget(s, foreseen_reads(s)))
        return EXPENSIVE;
    return s->target.stalled > patience ? STALLED : HEALTHY;
}

rfks_status arnoldi_create(solver *s, expansion **created) {
    static const expansion_table table = {.name = "Krylov-Schur",
                                          .start = start,
                                          .renew = renew,
                                          .expand = expand,
                                          .restart = restart,
                                          .diagnose = diagnose};
    TRY(ALLOCATE(*created, 1, s->be->error));
    (*created)->table = &table;
    return RFKS_OK;
}
