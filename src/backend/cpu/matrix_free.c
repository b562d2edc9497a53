/* The filter's recurrence around the caller's product. */
#include "backend/cpu/cpu.h"

/* A vector that is one column, or two real ones `stride` apart. */
typedef struct {
    double *data;
    int planes;
    int64_t stride;
} parts;

static inline cplx get(parts v, int64_t i) {
    return v.stride ? CMPLX(v.data[i], v.data[v.stride + i]) : scalar_get(v.data, v.planes, i);
}

static inline void set(parts v, int64_t i, cplx value) {
    scalar_set(v.data, v.planes, i, value);
    if (v.stride)
        v.data[v.stride + i] = cimag(value);
}

typedef struct {
    parts in, t, change, product;
    double unit, source;
    const filter_step *step;
} recurrence;

static void update(void *context, int part, int64_t first, int64_t last) {
    const recurrence r = *(const recurrence *)context;
    cplx gain = scalar_get(r.step->gain, 2, 0), momentum = scalar_get(r.step->momentum, 2, 0);
    cplx shift = scalar_get(r.step->shift, 2, 0);
    (void)part;
    for (int64_t i = first; i < last; i++) {
        cplx old = get(r.t, i);
        cplx delta = momentum * get(r.change, i) +
                     gain * (r.unit * get(r.product, i) - shift * old + r.source * get(r.in, i));
        set(r.change, i, delta);
        set(r.t, i, old + delta);
    }
}

rfks_status cpu_matrix_free_filter(cpu_backend *cpu, const filter_call *call, column_set x,
                                   column_set y) {
    int planes = cpu->base.planes;
    int64_t own = x.count == 2 ? cpu->stride : 0, ld = x.count == 2 ? cpu->ld : 0;
    double *iterates = (double *)(void *)cpu->iterates;
    recurrence r = {.in = {cpu_column(cpu, x.first), planes, ld},
                    .t = {cpu_column(cpu, y.first), planes, ld},
                    .change = {iterates, planes, own},
                    .product = {iterates + 2 * cpu->stride, planes, own},
                    .unit = cpu->setup.unit,
                    .source = call->correction ? call->scale : 0};
    for (int64_t i = 0; i < cpu->base.n; i++) {
        set(r.t, i, (call->scale - r.source) * get(r.in, i));
        set(r.change, i, 0);
    }
    for (r.step = call->steps; r.step < call->steps + call->degree; r.step++) {
        for (int j = 0; j < x.count; j++)
            TRY(cpu_multiply(cpu, OPERATOR_A, r.t.data + j * ld, r.product.data + j * own));
        team_rows(cpu->base.n, update, &r);
    }
    return RFKS_OK;
}
