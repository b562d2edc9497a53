#include "expansion/block.h"

/* A block needs this many times its width in the basis beyond the wanted values. */
enum { ROOM_PER_COLUMN = 2 };
/* With fewer values than this the products are most of the work. A block takes this many times as
 * many, so it must have them that much cheaper. */
enum { FEW_VALUES = 8 };
static const double BLOCK_PRODUCTS = 1.8;

/* A wider block makes better use of GEMM and of the small problems, but gains less from each
 * product, as its vectors do not learn from each other within a step. */
static int width_for(int k) {
    return k < 3 ? 1 : k < FEW_VALUES ? 4 : k <= 24 ? 8 : MAX_BLOCK;
}

void review_block_width(solver *s) {
    if (!s->options->block && s->k < FEW_VALUES &&
        column_step_cost(s) * BLOCK_PRODUCTS > s->be->step_cost)
        s->block.width = 0;
}

void choose_block_width(solver *s) {
    const rfks_options *o = s->options;
    bool ours = o->method == METHOD_RFKS && o->restart_from == RESTART_THICK && !o->mgs &&
                o->ellipse == ELLIPSE_FITTED && o->relax != RELAX_REFINED_QR;
    int spare = (o->restart ? o->restart : usual_capacity(s)) - s->k;
    int width =
        MIN(o->block ? o->block : width_for(s->be->multipliers ? MAX(s->k, BUNDLE_LANES) : s->k),
            spare / ROOM_PER_COLUMN);
    s->space.block_room = s->block.width = ours && width > 1 ? width : 0;
}

/* The leading Ritz vectors stay in the span, so their residuals remain good. */
static rfks_status make_room(solver *s, int count) {
    subspace *v = &s->space;
    int room = active_room(s);
    if (subspace_active(v) + count <= room)
        return RFKS_OK;
    return subspace_truncate(v, MAX(1, MIN(thick_restart_size(s), room - count)));
}

/* What the ellipse holds has no polynomial of its own, and gets the target's. */
static cplx value_for(const solver *s, const filter_plan *f, int rank) {
    const subspace *v = &s->space;
    return rank < f->followed ? v->values[v->locked + rank]
           : subspace_real(v) ? creal(f->theta)
                              : f->theta;
}

/* `steps` has room for `count` filters. */
static filter_block describe_block(const solver *s, const filter_plan *f, int count,
                                   filter_step *steps) {
    const subspace *v = &s->space;
    filter_block block = {.from = v->block};
    for (int rank = 0; rank < count; rank += block.widths[block.count++], steps += f->degree) {
        cplx value = value_for(s, f, rank), own = v->values[v->locked + rank];
        double size = hypot(s->block.residuals[rank], cabs(own - value));
        chebyshev_steps(&f->ellipse, near_image(s, f->theta, value), s->filter.unit, f->degree,
                        steps);
        for (int step = 0; step < f->degree; step++)
            scalar_set(steps[step].shift, 2, 0, s->filter.unit * value);
        block.calls[block.count] = (filter_call){steps, f->degree, true, 1 / fmax(size, DBL_MIN)};
        block.widths[block.count] = subspace_width(v, own);
    }
    return block;
}

/* See filter_into_basis for the overflow. */
rfks_status filter_block_into_basis(solver *s, filter_plan *f) {
    rfks_status status = RFKS_OK;
    subspace *v = &s->space;
    /* The real part of a complex target may be inside the ellipse too. */
    int count = subspace_width(v, f->theta) == 2 ? f->followed : s->block.count;
    filter_step *steps;
    TRY(ALLOCATE(steps, (int64_t)count * f->degree, s->be->error));
    filter_block block = describe_block(s, f, count, steps);
    if (f->followed < count)
        TRY_OR_CLEAN(subspace_shift_residuals(v, f->followed, count, f->theta));
    TRY_OR_CLEAN(make_room(s, count));
    block.to = v->v + v->size;
    for (int degree = f->degree, taken = false; !taken; degree /= 2) {
        bool finite = true;
        for (int j = 0; j < block.count; j++)
            block.calls[j].degree = degree;
        TRY_OR_CLEAN(run_filter_block(s, &block));
        TRY_OR_CLEAN(subspace_append_block(v, count, degree > 1 ? &finite : NULL));
        taken = finite;
    }
done:
    free(steps);
    return status;
}
