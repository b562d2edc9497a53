/* Eigenvectors that are formed, checked and kept on the device. */
#include "backend/cuda/gpu.h"

/* Perron's bound is raised by Jacobi's sweeps, whose count of failures is read now and then. */
enum { MOST_SWEEPS = 400, SWEEPS_PER_LOOK = 10 };

typedef struct {
    resident_vectors base;
    gpu_backend *gpu; /* while it lives */
    int device;
    int64_t n;
    double *data;
} kept_vectors;

static double *vector(const kept_vectors *kept, int j) {
    return kept->data + 2 * kept->n * j;
}

/* Runs the pass; and unless `total` is NULL, waits and adds up its tallies. */
static rfks_status reduce(gpu_backend *gpu, check_pass pass, const check_operands *o,
                          tally *total) {
    int64_t count = MIN(gpu->base.n, TALLIES);
    const tally *each;
    TRY(CUDA(kernel_check(gpu->stream, pass, gpu->base.n, o, gpu->tallies.data)));
    if (!total)
        return RFKS_OK;
    TRY(gpu_fetch(gpu, gpu->tallies.data, sizeof *each * (size_t)count, (void **)&each));
    *total = each[0];
    for (int64_t i = 1; i < count; i++)
        tally_add(total, &each[i]);
    return RFKS_OK;
}

/* The caller's matrix is on the device already if the working one is the same. */
static rfks_status adopt_frame(gpu_backend *gpu, const caller_frame *frame) {
    const csr *callers[] = {frame->a, frame->b};
    const rfks_matrix *working[] = {gpu->config.a, gpu->config.b};
    size_t n = (size_t)gpu->base.n;
    if (gpu->callers[OPERATOR_A].view.offsets)
        return RFKS_OK;
    for (int name = OPERATOR_A; name <= OPERATOR_B && callers[name]; name++)
        if (gpu->operators[name].matrix && callers[name]->values == working[name]->stored.values)
            gpu->callers[name].view = gpu->operators[name].arrays.view;
        else
            TRY(gpu_upload_csr(gpu, callers[name], &gpu->callers[name]));
    if (frame->order)
        TRY(gpu_upload_new(gpu, &gpu->order, frame->order, n * sizeof *frame->order));
    if (frame->log_scale)
        TRY(gpu_upload_new(gpu, &gpu->log_scale, frame->log_scale, n * sizeof *frame->log_scale));
    return RFKS_OK;
}

static check_operands operands_for(const gpu_backend *gpu, const double *x) {
    return (check_operands){.x = x,
                            .log_scale = gpu->log_scale.data,
                            .order = gpu->order.data,
                            .y = gpu->spare.data,
                            .a = gpu->callers[OPERATOR_A].view,
                            .b = gpu->callers[OPERATOR_B].view};
}

static rfks_status restore(resident_vectors *vectors, const caller_frame *frame, int j, cplx value,
                           double *residual, double *mass) {
    const kept_vectors *kept = (kept_vectors *)vectors;
    gpu_backend *gpu = kept->gpu;
    tally total;
    TRY(adopt_frame(gpu, frame));
    check_operands o = operands_for(gpu, vector(kept, j));
    TRY(reduce(gpu, CHECK_PEAK, &o, &total));
    o.level = total.largest;
    o.peak = total.place;
    TRY(reduce(gpu, CHECK_SCATTER, &o, &total));
    TRY(CUDA(kernel_load(gpu->stream, kept->n, (vector_view){o.y, 2, 1}, NULL, 1 / sqrt(total.sum),
                         (vector_view){vector(kept, j), 2, 1}, false)));
    scalar_set(o.value, 2, 0, value);
    for (int name = OPERATOR_A; name <= OPERATOR_B; name++) /* to keep the squares in range */
        o.units[name] = isnormal(frame->norms[name]) ? ldexp(1, -ilogb(frame->norms[name])) : 1;
    TRY(reduce(gpu, CHECK_RESIDUAL, &o, &total));
    *residual = sqrt(total.sum) / o.units[OPERATOR_A];
    *mass = sqrt(total.other) / o.units[OPERATOR_B];
    return RFKS_OK;
}

static rfks_status perron(resident_vectors *vectors, const perron_trial *trial, double noise,
                          bool *holds) {
    const kept_vectors *kept = (kept_vectors *)vectors;
    check_operands o = operands_for(kept->gpu, vector(kept, 0));
    tally total;
    o.sign = trial->sign;
    o.value[0] = trial->value;
    o.slack = trial->slack;
    o.power = trial->power;
    TRY(reduce(kept->gpu, CHECK_POSITIVE, &o, &total));
    double *halves = o.y; /* of a complex vector */
    bool positive = total.largest <= noise;
    *holds = false;
    for (int sweep = 0; positive && !*holds && sweep < MOST_SWEEPS; sweep++) {
        bool look = sweep % SWEEPS_PER_LOOK == 0;
        o.x = halves + sweep % 2 * kept->n;
        o.y = halves + (1 - sweep % 2) * kept->n;
        TRY(reduce(kept->gpu, CHECK_RAISE, &o, look ? &total : NULL));
        *holds = look && total.sum == 0;
    }
    return RFKS_OK;
}

static rfks_status copy(const resident_vectors *vectors, int count, void *to, rfks_memory memory,
                        rfks_error *error) {
    const kept_vectors *kept = (const kept_vectors *)vectors;
    int device;
    return gpu_copy(to, kept->data, sizeof(cplx) * (size_t)(kept->n * count), memory, NULL, &device,
                    error);
}

static void destroy(resident_vectors *vectors) {
    kept_vectors *kept = (kept_vectors *)vectors;
    device_scope scope;
    if (kept->data) {
        scope_enter(&scope, &kept->device, NULL);
        cudaFree(kept->data);
        scope_leave(&scope);
    }
    free(kept);
}

static rfks_status make_room(gpu_backend *gpu, int most, resident_vectors **vectors) {
    kept_vectors *kept;
    buffer room = {0};
    size_t bytes = sizeof(cplx) * (size_t)gpu->base.n;
    TRY(gpu_allocate(gpu, &gpu->tallies,
                     sizeof(tally) * (size_t)round_up(MIN(gpu->base.n, ROW_TALLIES), TALLIES)));
    TRY(gpu_allocate(gpu, &gpu->spare, bytes));
    TRY(ALLOCATE(kept, 1, gpu->base.error));
    *kept = (kept_vectors){{restore, perron, copy, destroy}, gpu, gpu->device, gpu->base.n, NULL};
    *vectors = &kept->base;
    TRY(gpu_allocate(gpu, &room, bytes * (size_t)most));
    kept->data = room.data;
    return CUDA(cudaMemsetAsync(room.data, 0, room.bytes, gpu->stream));
}

/* It leaves nothing queued, so the vectors may be freed or copied on any stream. */
rfks_status gpu_keep_vector(backend *be, column_set x, int j, int most,
                            resident_vectors **vectors) {
    gpu_backend *gpu = (gpu_backend *)be;
    if (j == 0)
        TRY(make_room(gpu, most, vectors));
    const kept_vectors *kept = (kept_vectors *)*vectors;
    const vector_view from = gpu_view(gpu, gpu_column(gpu, x.first), x.count);
    TRY(CUDA(kernel_store(gpu->stream, be->n, from, false,
                          (vector_view){vector(kept, j), 2, from.imaginary ? 1 : 0})));
    if (x.count == 2)
        TRY(reduce(gpu, CHECK_CONJUGATE,
                   &(check_operands){.x = vector(kept, j), .y = vector(kept, j + 1)}, NULL));
    return gpu_wait(be);
}
