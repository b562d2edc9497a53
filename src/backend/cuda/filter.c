/* The whole filter on the device, without a synchronisation or an allocation: by one fused kernel a
 * step, replayed as a graph, or by cuSPARSE and an update kernel. */
#include "backend/cuda/gpu.h"
#include "backend/lanes.h"

/* Nanoseconds for a launch within a graph, and by itself: from the manual of CUDA.jl. */
static const double GRAPH_LAUNCH = 900, PLAIN_LAUNCH = 3300;
/* The largest relative difference between the paths that rounding explains, by precision. */
static const double FP32_AGREEMENT = 1e-5, FP64_AGREEMENT = 1e-12;

typedef struct {
    char *iterate[2], *source;
    vector_view view; /* the layout of each */
} iterate_set;

/* The fused kernel wants split planes; cuSPARSE wants a complex vector interleaved. */
static iterate_set lay_out(const gpu_backend *gpu, int planes, bool fused) {
    const gpu_filter *f = &gpu->filter;
    size_t size = fused && gpu->base.single ? 4 : 8,
           pitch = (size_t)planes * (size_t)f->stride * size;
    char *base = (char *)f->iterates.data + (size_t)2 * SLICE_ROWS * size;
    bool interleaved = !fused && gpu->base.planes == 2;
    return (iterate_set){{base, base + pitch},
                         base + 2 * pitch,
                         {base, interleaved ? 2 : 1,
                          interleaved   ? 1
                          : planes == 2 ? f->stride
                                        : 0}};
}

static vector_view at(vector_view layout, void *data) {
    layout.data = data;
    return layout;
}

/* A block's lanes take the room of two planes in FP64. */
static fused_operands operands_for(const gpu_backend *gpu, int lanes) {
    const gpu_filter *f = &gpu->filter;
    fused_operands o = f->kernel.operands;
    iterate_set set = lay_out(gpu, lanes == BLOCK_LANES ? 2 : lanes, lanes < BLOCK_LANES);
    o.lanes = lanes;
    o.iterate[0] = set.iterate[0];
    o.iterate[1] = set.iterate[1];
    o.source = set.source;
    o.stride = f->stride;
    return o;
}

static rfks_status fused_steps(gpu_backend *gpu, const filter_call *call, int planes) {
    const fused_operands operands = operands_for(gpu, planes);
    void *pinned;
    size_t bytes = (size_t)call->degree * sizeof(filter_step) / (gpu->base.single ? 2 : 1);
    TRY(gpu_stage(gpu, bytes, &pinned));
    if (gpu->base.single)
        for (size_t i = 0; i < bytes / sizeof(float); i++)
            ((float *)pinned)[i] = (float)((const double *)call->steps)[i];
    else
        memcpy(pinned, call->steps, bytes);
    return fused_run(gpu, &operands, call->degree, pinned, bytes);
}

static rfks_status library_steps(gpu_backend *gpu, const filter_call *call, int planes) {
    gpu_filter *f = &gpu->filter;
    iterate_set set = lay_out(gpu, planes, false);
    double *a_t = f->products.data, *b_t = a_t + 2 * f->stride;
    TRY(CUDA(cudaMemsetAsync(f->products.data, 0, f->products.bytes, gpu->stream)));
    for (int s = 0; s < call->degree; s++) {
        double *t = (void *)set.iterate[s % 2];
        for (int64_t part = 0; part < planes / gpu->base.planes; part++) {
            TRY(gpu_multiply(gpu, OPERATOR_A, t + part * f->stride, a_t + part * f->stride));
            if (gpu->base.pencil)
                TRY(gpu_multiply(gpu, OPERATOR_B, t + part * f->stride, b_t + part * f->stride));
        }
        const update_operands operands = {at(set.view, t),
                                          (void *)set.iterate[1 - s % 2],
                                          (void *)set.source,
                                          a_t,
                                          gpu->base.pencil ? b_t : t,
                                          f->factors.data,
                                          f->unit};
        TRY(CUDA(kernel_update(gpu->stream, gpu->base.n, &operands, &call->steps[s])));
    }
    return RFKS_OK;
}

static rfks_status run(gpu_backend *gpu, const filter_call *call, bool fused, vector_view x,
                       vector_view y) {
    gpu_filter *f = &gpu->filter;
    int planes = x.imaginary ? 2 : 1;
    int64_t n = gpu->base.n;
    bool single = fused && gpu->base.single;
    iterate_set set = lay_out(gpu, planes, fused);
    size_t used = (size_t)3 * (size_t)(planes * f->stride) * (single ? 4 : 8);
    TRY(CUDA(cudaMemsetAsync(f->iterates.data, 0, used, gpu->stream)));
    if (call->correction)
        TRY(CUDA(kernel_load(gpu->stream, n, x, f->factors.data, call->scale,
                             at(set.view, set.source), single)));
    for (int i = 0; !call->correction && i < 2; i++)
        TRY(CUDA(kernel_load(gpu->stream, n, x, NULL, call->scale, at(set.view, set.iterate[i]),
                             single)));
    TRY(fused ? fused_steps(gpu, call, planes) : library_steps(gpu, call, planes));
    return CUDA(
        kernel_store(gpu->stream, n, at(set.view, set.iterate[call->degree % 2]), single, y));
}

static rfks_status run_block(gpu_backend *gpu, const filter_block *block, double *from,
                             double *to) {
    const gpu_filter *f = &gpu->filter;
    const fused_operands o = operands_for(gpu, BLOCK_LANES);
    const lane_map map = map_lanes(block, gpu->base.planes);
    int degree = block->calls[0].degree, planes = gpu->base.planes;
    size_t bytes = sizeof(block_step) * (size_t)degree;
    void *pinned;
    TRY(CUDA(cudaMemsetAsync(f->iterates.data, 0, f->iterates.bytes, gpu->stream)));
    for (int lane = 0; lane < BLOCK_LANES && map.column[lane] >= 0; lane++) {
        const vector_view x = {from + map.column[lane] * gpu->ld + map.plane[lane], planes, 0};
        TRY(CUDA(kernel_load(gpu->stream, gpu->base.n, x, f->factors.data, map.scale[lane],
                             (vector_view){(float *)o.source + lane, BLOCK_LANES, 0}, true)));
    }
    TRY(gpu_stage(gpu, bytes, &pinned));
    fill_block_steps(block, &map, planes, pinned);
    TRY(fused_run(gpu, &o, degree, pinned, bytes));
    for (int lane = 0; lane < BLOCK_LANES && map.column[lane] >= 0; lane++) {
        const vector_view t = {(float *)o.iterate[degree % 2] + lane, BLOCK_LANES, 0};
        const vector_view y = {to + map.column[lane] * gpu->ld + map.plane[lane], planes, 0};
        TRY(CUDA(kernel_store(gpu->stream, gpu->base.n, t, true, y)));
    }
    return RFKS_OK;
}

static rfks_status filter(backend *be, const filter_call *call, column_set x, column_set y) {
    gpu_backend *gpu = (gpu_backend *)be;
    TRY(gpu_begin_timing(gpu));
    TRY(run(gpu, call, gpu->filter.fused, gpu_view(gpu, gpu_column(gpu, x.first), x.count),
            gpu_view(gpu, gpu_column(gpu, y.first), y.count)));
    return gpu_end_timing(gpu);
}

static rfks_status filter_together(backend *be, const filter_block *block) {
    gpu_backend *gpu = (gpu_backend *)be;
    TRY(gpu_begin_timing(gpu));
    TRY(run_block(gpu, block, gpu_column(gpu, block->from), gpu_column(gpu, block->to)));
    return gpu_end_timing(gpu);
}

static rfks_status squared_norm(gpu_backend *gpu, const double *x, int64_t length, double *square) {
    const double one = 1, zero = 0;
    void *host;
    TRY(CUBLAS(cublasDgemv_64(gpu->cublas, CUBLAS_OP_T, length, 1, &one, x, length, x, 1, &zero,
                              gpu->small.data, 1)));
    TRY(gpu_fetch(gpu, gpu->small.data, sizeof *square, &host));
    memcpy(square, host, sizeof *square);
    return RFKS_OK;
}

/* Runs both paths on a random vector, for long enough to replay the graph and then some. The gain
 * is small, so that any matrix keeps the iterates in range. */
static rfks_status paths_differ(gpu_backend *gpu, int lanes, double *difference) {
    int count = MIN(lanes, 2) / gpu->base.planes;
    filter_step steps[GRAPH_STEPS + 3];
    bool complex_vector = count * gpu->base.planes == 2;
    for (int s = 0; s < COUNT(steps); s++)
        steps[s] = (filter_step){{0.02 + 0.001 * s, 0.01 * complex_vector},
                                 {s ? 0.3 : 0, 0},
                                 {0.5, 0.25 * complex_vector}};
    const filter_call call = {steps, COUNT(steps), true, 1};
    rfks_status status;
    buffer scratch = {0};
    int64_t length = gpu->ld * count;
    double size = 0, minus_one = -1;
    TRY_OR_CLEAN(gpu_allocate(gpu, &scratch, 2 * sizeof(double) * (size_t)length));
    double *x = scratch.data, *y = x + length;
    TRY_OR_CLEAN(CUDA(kernel_fill(gpu->stream, length, x, 0, 1, 1)));
    TRY_OR_CLEAN(CUDA(
        cudaMemcpyAsync(y, x, sizeof *x * (size_t)length, cudaMemcpyDeviceToDevice, gpu->stream)));
    const filter_block block = {.count = 1, .calls = {call}, .widths = {count}};
    TRY_OR_CLEAN(lanes == BLOCK_LANES
                     ? run_block(gpu, &block, x, x)
                     : run(gpu, &call, true, gpu_view(gpu, x, count), gpu_view(gpu, x, count)));
    TRY_OR_CLEAN(run(gpu, &call, false, gpu_view(gpu, y, count), gpu_view(gpu, y, count)));
    TRY_OR_CLEAN(squared_norm(gpu, y, length, &size));
    TRY_OR_CLEAN(CUBLAS(cublasDaxpy_64(gpu->cublas, length, &minus_one, x, 1, y, 1)));
    TRY_OR_CLEAN(squared_norm(gpu, y, length, difference));
    *difference = sqrt(*difference / size);
done:
    gpu_release(gpu, &scratch);
    return status;
}

void gpu_release_filter(gpu_backend *gpu) {
    fused_release(gpu);
    gpu_release(gpu, &gpu->filter.factors);
    gpu_release(gpu, &gpu->filter.iterates);
    gpu_release(gpu, &gpu->filter.products);
}

/* Leaves filter.fused false if cuSPARSE has to do the work after all. */
static rfks_status try_fused(gpu_backend *gpu) {
    backend *be = &gpu->base;
    for (int lanes = be->planes; lanes <= (be->single ? BLOCK_LANES : 2); lanes *= 2) {
        double difference;
        TRY(paths_differ(gpu, lanes, &difference));
        if (!(difference <= (be->single ? FP32_AGREEMENT : FP64_AGREEMENT))) {
            snprintf(
                be->warning, sizeof be->warning,
                "the fused filter differs from cuSPARSE by %.1e on this matrix; using cuSPARSE",
                difference);
            return RFKS_OK;
        }
    }
    gpu->filter.fused = true;
    return RFKS_OK;
}

static double modelled_cost(const gpu_backend *gpu, double launch_time, double bytes) {
    return (launch_time + bytes / gpu->bandwidth) / gpu->base.read_time;
}

/* A step reads three vectors, and writes one. */
static void describe_fused(gpu_backend *gpu) {
    backend *be = &gpu->base;
    double lane = (double)be->n * (be->single ? 16 : 32), matrix = be->step_bytes;
    be->step_bytes += lane * be->planes;
    be->step_cost = modelled_cost(gpu, GRAPH_LAUNCH, be->step_bytes);
    be->block_lanes = be->single ? BLOCK_LANES : 0;
    be->block_cost = modelled_cost(gpu, GRAPH_LAUNCH, matrix + BLOCK_LANES * lane);
}

/* Each product reads t and writes its result; the update reads that and three vectors more, and
 * writes one. */
static void describe_library(gpu_backend *gpu) {
    backend *be = &gpu->base;
    be->single = false;
    be->block_lanes = 0;
    be->step_bytes = (double)(be->n * be->planes) * 8 * (be->pencil ? 10 : 7) +
                     (double)gpu->filter.factors.bytes;
    for (const sparse_operator *op = gpu->operators; op < gpu->operators + 2; op++)
        be->step_bytes +=
            (double)(op->arrays.offsets.bytes + op->arrays.indices.bytes + op->arrays.values.bytes);
    be->step_cost = modelled_cost(gpu, (be->pencil ? 3 : 2) * PLAIN_LAUNCH, be->step_bytes);
}

static rfks_status prepare_filter(backend *be, const filter_setup *setup) {
    gpu_backend *gpu = (gpu_backend *)be;
    gpu_filter *f = &gpu->filter;
    bool wanted = !gpu->config.a->product && gpu->config.gpu_filter < GPU_FILTER_CUSPARSE;
    TRY(gpu_wait(be));
    gpu_release_filter(gpu);
    f->fused = false;
    f->unit = setup->unit;
    be->single = setup->single;
    if (wanted) {
        team_adopt(gpu->config.team);
        rfks_status status = fused_upload(gpu, setup);
        team_adopt(NULL);
        TRY(status);
    }
    /* Every vector on 256 bytes. */
    f->stride = round_up(MAX(be->n, f->kernel.extent), 64) + (int64_t)4 * SLICE_ROWS;
    size_t vector = 2 * sizeof(double) * (size_t)f->stride;
    TRY(gpu_allocate(gpu, &f->iterates, 3 * vector));
    TRY(gpu_allocate(gpu, &f->products, (be->pencil ? 2 : 1) * vector));
    if (setup->row_factors)
        TRY(gpu_upload_new(gpu, &f->factors, setup->row_factors, sizeof(double) * (size_t)be->n));
    if (wanted)
        TRY(try_fused(gpu));
    if (f->fused) {
        gpu_release(gpu, &f->products);
        describe_fused(gpu);
    } else {
        fused_release(gpu);
        describe_library(gpu);
    }
    snprintf(be->filter_name, sizeof be->filter_name, "%s %s",
             f->fused                 ? "fused"
             : gpu->config.a->product ? "matrix-free"
                                      : "cuSPARSE",
             be->single ? "FP32" : "FP64");
    return RFKS_OK;
}

void gpu_install_filter(backend_table *table) {
    table->prepare_filter = prepare_filter;
    table->filter = filter;
    table->filter_block = filter_together;
}
