#include "evidence/tracer.h"

#include <cblas.h>

static tracer *tracer_of(const backend *be) {
    return (tracer *)be->table;
}

/* The table below may be another tracer's, which looks for itself in the back end. */
#define PASS_ON(call)                                                                              \
    be->table = t->inner;                                                                          \
    rfks_status status = t->inner->call;                                                           \
    be->table = &t->table;                                                                         \
    return status

static size_t bytes(const tracer *t, int columns) {
    return sizeof(cplx) * (size_t)t->room * (size_t)columns;
}

static rfks_status resize(tracer *t, int count, int keep, rfks_error *error) {
    cplx *columns;
    TRY(ALLOCATE(columns, 2L * count * t->room, error)); /* the upper half serves rotations */
    if (keep)
        memcpy(columns, t->columns, bytes(t, keep));
    free(t->columns);
    t->columns = columns;
    t->column_count = count;
    return RFKS_OK;
}

static rfks_status reserve(backend *be, int count, int keep) {
    tracer *t = tracer_of(be);
    TRY(resize(t, MAX(count, t->column_count), t->column_count, be->error));
    PASS_ON(reserve(be, count, keep));
}

static rfks_status copy(backend *be, int from, int to) {
    tracer *t = tracer_of(be);
    memcpy(traced(t, to), traced(t, from), bytes(t, 1));
    PASS_ON(copy(be, from, to));
}

static rfks_status fill(backend *be, int to, double mean, double spread, uint64_t seed) {
    tracer *t = tracer_of(be);
    memset(traced(t, to), 0, bytes(t, 1));
    if (t->watch && spread != 0)
        t->watch(t, to, true);
    PASS_ON(fill(be, to, mean, spread, seed));
}

static rfks_status apply(backend *be, operator_name name, int from, int to) {
    tracer *t = tracer_of(be);
    for (int i = 0; i < t->count; i++)
        traced(t, to)[i] = (name == OPERATOR_A ? t->points[i] : 1) * traced(t, from)[i];
    PASS_ON(apply(be, name, from, to));
}

static void accumulate(const backend *be, column_set x, const cplx *c, double beta, cplx *y) {
    const tracer *t = tracer_of(be);
    for (int i = 0; i < t->count; i++)
        y[i] = beta == 0 ? 0 : beta * y[i];
    for (int j = 0; j < x.count; j++) {
        const cplx *from = traced(t, x.first + j);
        if (be->planes == 1)
            cblas_daxpy(2 * t->count, creal(c[j]), (const double *)from, 1, (double *)y, 1);
        else
            cblas_zaxpy(t->count, &c[j], from, 1, y, 1);
    }
}

static rfks_status combine(backend *be, column_set x, const cplx *c, double beta, column_set y) {
    tracer *t = tracer_of(be);
    for (int j = 0; j < y.count; j++) {
        accumulate(be, x, c + (int64_t)j * x.count, beta, traced(t, y.first + j * y.stride));
        if (t->watch)
            t->watch(t, y.first + j * y.stride, false);
    }
    PASS_ON(combine(be, x, c, beta, y));
}

static rfks_status rotate(backend *be, column_set x, const cplx *z, int count) {
    tracer *t = tracer_of(be);
    for (int j = 0; j < count; j++)
        accumulate(be, x, z + (int64_t)j * x.count, 0, traced(t, t->column_count + j));
    memcpy(traced(t, x.first), traced(t, t->column_count), bytes(t, count));
    PASS_ON(rotate(be, x, z, count));
}

static rfks_status prepare_filter(backend *be, const filter_setup *setup) {
    tracer *t = tracer_of(be);
    t->unit = setup->unit;
    PASS_ON(prepare_filter(be, setup));
}

/* What a filter does to an eigenvector with the value z. It may overflow, and stays NaN or Inf. */
static cplx response(const tracer *t, const filter_call *call, cplx z) {
    cplx source = call->correction ? call->scale : 0, x = call->scale - source, change = 0;
    for (const filter_step *s = call->steps; s < call->steps + call->degree; s++) {
        cplx force = (t->unit * z - scalar_get(s->shift, 2, 0)) * x + source;
        change = scalar_get(s->momentum, 2, 0) * change + scalar_get(s->gain, 2, 0) * force;
        x += change;
        if (!isfinite(creal(x)))
            break;
    }
    return x;
}

/* Two real columns are x = re + i im. Then re + i im at z is multiplied by the response at z, and
 * re - i im by the conjugate of the response at the conjugate of z. */
static rfks_status filter(backend *be, const filter_call *call, column_set x, column_set y) {
    tracer *t = tracer_of(be);
    for (int i = 0; i < t->count; i++) {
        cplx z = t->points[i];
        cplx re = traced(t, x.first)[i], im = x.count == 2 ? traced(t, x.first + 1)[i] : 0;
        cplx plus = response(t, call, z) * (re + I * im);
        cplx minus = x.count == 2 ? conj(response(t, call, conj(z))) * (re - I * im) : plus;
        traced(t, y.first)[i] = (plus + minus) / 2;
        if (x.count == 2)
            traced(t, y.first + 1)[i] = I * (minus - plus) / 2;
    }
    PASS_ON(filter(be, call, x, y));
}

rfks_status tracer_attach(tracer *t, backend *be, int columns) {
    t->room = t->count;
    TRY(resize(t, columns, 0, be->error));
    t->inner = be->table;
    t->table = *be->table;
    t->table.reserve = reserve;
    t->table.copy = copy;
    t->table.fill = fill;
    t->table.apply = apply;
    t->table.combine = combine;
    t->table.rotate = rotate;
    t->table.prepare_filter = prepare_filter;
    t->table.filter = filter;
    t->table.filter_block = NULL; /* its vectors are then traced one by one */
    be->table = &t->table;
    return RFKS_OK;
}

void tracer_detach(tracer *t, backend *be) {
    be->table = t->inner;
    free(t->columns);
    t->columns = NULL;
}

void tracer_drop(tracer *t, int point) {
    t->points[point] = t->points[--t->count];
    for (int j = 0; j < t->column_count; j++)
        traced(t, j)[point] = traced(t, j)[t->count];
}
