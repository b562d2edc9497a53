#include "solve/linear.h"

/* The outermost solver that has this entry in its table. */
#define DELEGATE(s, entry)                                                                         \
    while (!(s)->table->entry)                                                                     \
    (s) = (s)->inner

rfks_status linear_wrap(size_t size, const linear_table *table, linear_solver *inner,
                        linear_solver **created) {
    if (!(*created = allocate(1, size, inner->space.be->error))) {
        linear_free(inner);
        return RFKS_ERROR_MEMORY;
    }
    **created =
        (linear_solver){table, inner, inner->space, inner->has_adjoint, .entries = inner->entries};
    return RFKS_OK;
}

void linear_free(linear_solver *s) {
    for (linear_solver *inner; s; s = inner) {
        inner = s->inner;
        if (s->table->release)
            s->table->release(s);
        free(s);
    }
}

rfks_status linear_shift_inner(linear_solver *s, cplx shift, bool *singular) {
    TRY(linear_set_shift(s->inner, shift, singular));
    if (s->space.be != s->inner->space.be)
        s->staged[0] = s->staged[1] = s->pieces[0] = s->pieces[1] = NULL;
    s->space = s->inner->space;
    s->entries = s->inner->entries;
    return RFKS_OK;
}

rfks_status linear_set_shift(linear_solver *s, cplx shift, bool *singular) {
    return (s->table->set_shift ? s->table->set_shift : linear_shift_inner)(s, shift, singular);
}

/* Copies `count` lanes between two bundles. */
static rfks_status move_lanes(const vector_space *space, int count, lane_view from, lane_view to) {
    for (int l = 0; l < count; l++, from.lane++, to.lane++)
        TRY(space->be->table->sparse->transfer(space->be, space->rows, from, 1, to));
    return RFKS_OK;
}

rfks_status linear_solve(linear_solver *s, solve_request q, const void *b, void *x,
                         solve_report *report) {
    solve_report unread = {0};
    report = report ? report : &unread;
    DELEGATE(s, solve);
    const vector_space *space = &s->space;
    if (q.adjoint && !s->has_adjoint)
        return FAIL(space->be->error, RFKS_ERROR_INPUT, "this solver has no adjoint");
    if (q.lanes < space->lanes && space->full)
        return FAIL(space->be->error, RFKS_ERROR_INPUT, "this solver takes only full bundles");
    if (q.lanes <= (space->pairs ? 2 : space->lanes)) {
        report->error = NAN;
        report->work += s->solve_time;
        return s->table->solve(s, q, b, x, report);
    }
    const solve_request part = {space->lanes, q.adjoint, .accuracy = q.accuracy};
    double worst = NAN;
    TRY(space_reserve(space, 2, COUNT(s->pieces), s->pieces));
    for (int lane = 0; lane < q.lanes; lane += part.lanes) {
        TRY(move_lanes(space, part.lanes, (lane_view){(void *)b, q.lanes, lane, space->single},
                       (lane_view){s->pieces[0], part.lanes, 0, space->single}));
        TRY(linear_solve(s, part, s->pieces[0], s->pieces[1], report));
        TRY(move_lanes(space, part.lanes, (lane_view){s->pieces[1], part.lanes, 0, space->single},
                       (lane_view){x, q.lanes, lane, space->single}));
        report->error = worst = fmax(worst, report->error);
    }
    return RFKS_OK;
}

rfks_status linear_multiply(linear_solver *s, solve_request q, const void *x, void *y,
                            solve_report *report) {
    DELEGATE(s, multiply);
    if (report)
        report->work += s->multiply_time;
    return s->table->multiply(s, q, x, y);
}

rfks_status linear_weigh(linear_solver *s, double *x) {
    DELEGATE(s, weigh);
    return s->table->weigh(s, x);
}

rfks_status linear_solve_on_host(linear_solver *s, solve_request q, double *x) {
    TRY(space_reserve(&s->space, 2, COUNT(s->staged), s->staged));
    TRY(space_exchange(&s->space, q.lanes, x, s->staged[0], false));
    TRY(linear_solve(s, q, s->staged[0], s->staged[1], NULL));
    return space_exchange(&s->space, q.lanes, x, s->staged[1], true);
}

rfks_status host_space_create(backend **created, rfks_error *error) {
    static const rfks_matrix nothing = {.stored.planes = 1};
    return cpu_backend_create(&(backend_config){.a = &nothing}, created, error);
}

rfks_status space_reserve(const vector_space *space, int lanes, int count, void **bundles) {
    size_t bytes = bundle_bytes(space->rows, space->single) / BUNDLE_LANES * (size_t)lanes;
    for (int j = 0; j < count; j++)
        if (!bundles[j])
            TRY(space->be->table->sparse->allocate(space->be, bytes, &bundles[j]));
    return RFKS_OK;
}

rfks_status space_sum(const vector_space *space, int lanes, sparse_term first, sparse_term second,
                      void *y) {
    return space->be->table->sparse->step(
        space->be,
        &(sparse_step){space->rows, lanes, space->single, .terms = {first, second}, .y = y});
}

rfks_status space_multiply(const vector_space *space, int lanes, const void *matrix, const void *x,
                           void *y) {
    return space->be->table->sparse->step(
        space->be, &(sparse_step){space->rows, lanes, space->single, matrix, times(1, x), .y = y});
}

rfks_status space_dot(const vector_space *space, int lanes, const void *x, const void *y,
                      double *product) {
    return space->be->table->sparse->dot(space->be, space->rows * lanes, x, y, product);
}

rfks_status space_exchange(const vector_space *space, int lanes, double *host, void *own,
                           bool to_host) {
    return space->be->table->sparse->exchange(space->be, space->rows * lanes, host, own, to_host);
}
