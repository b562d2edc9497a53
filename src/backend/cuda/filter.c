/* The whole filter on the device, without a synchronisation or an allocation: by one fused kernel a
 * step, replayed as a graph, or by cuSPARSE and an update kernel. */
#include "backend/cuda/gpu.h"
#include "matrix/slices.h"

enum { GRAPH_STEPS = 16 }; /* even, so that the two iterates end where they began */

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

static filter_operands fused_operands(const gpu_backend *gpu, int planes) {
    const gpu_filter *f = &gpu->filter;
    iterate_set set = lay_out(gpu, planes, true);
    return (filter_operands){
        .a = {f->a.slices.data, f->a.indices.data, f->a.values.data, gpu->base.planes},
        .b = {f->b.slices.data, f->b.indices.data, f->b.values.data, gpu->base.planes},
        .iterate = {set.iterate[0], set.iterate[1]},
        .source = set.source,
        .stride = f->stride,
        .planes = planes};
}

static rfks_status launch_steps(gpu_backend *gpu, int planes, int count) {
    gpu_filter *f = &gpu->filter;
    const filter_operands operands = fused_operands(gpu, planes);
    for (int s = 0; s < count; s++)
        TRY(CUDA(kernel_fused_step(gpu->stream, f->slice_count, &operands, gpu->base.single,
                                   f->coefficients.data, f->cursor.data, s)));
    return CUDA(kernel_advance(gpu->stream, f->cursor.data, count));
}

/* Capture can fail, on the legacy default stream for one; plain launches then do the same work. */
static void capture_graph(gpu_backend *gpu, int planes) {
    cudaGraph_t graph = NULL;
    cudaGraphExec_t *executable = &gpu->filter.graphs[planes - 1];
    if (CUDA(cudaStreamBeginCapture(gpu->stream, cudaStreamCaptureModeThreadLocal)) != RFKS_OK)
        return;
    bool captured = launch_steps(gpu, planes, GRAPH_STEPS) == RFKS_OK;
    captured &= CUDA(cudaStreamEndCapture(gpu->stream, &graph)) == RFKS_OK;
    if (!captured || CUDA(cudaGraphInstantiateWithFlags(executable, graph, 0)) != RFKS_OK)
        *executable = NULL;
    if (graph)
        cudaGraphDestroy(graph);
}

static rfks_status fused_steps(gpu_backend *gpu, const filter_call *call, int planes) {
    gpu_filter *f = &gpu->filter;
    void *pinned;
    size_t bytes = (size_t)call->degree * sizeof(filter_step) / (gpu->base.single ? 2 : 1);
    TRY(gpu_stage(gpu, bytes, &pinned));
    if (gpu->base.single)
        for (int i = 0; i < 6 * call->degree; i++)
            ((float *)pinned)[i] = (float)((const double *)call->steps)[i];
    else
        memcpy(pinned, call->steps, bytes);
    TRY(CUDA(
        cudaMemcpyAsync(f->coefficients.data, pinned, bytes, cudaMemcpyHostToDevice, gpu->stream)));
    TRY(CUDA(cudaMemsetAsync(f->cursor.data, 0, sizeof(int), gpu->stream)));
    int left = call->degree;
    for (; f->graphs[planes - 1] && left >= GRAPH_STEPS; left -= GRAPH_STEPS)
        TRY(CUDA(cudaGraphLaunch(f->graphs[planes - 1], gpu->stream)));
    return launch_steps(gpu, planes, left);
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

static vector_view view_of(const gpu_backend *gpu, double *data, int count) {
    return (vector_view){data, gpu->base.planes,
                         gpu->base.planes == 2 ? 1
                         : count == 2          ? gpu->ld
                                               : 0};
}

rfks_status gpu_run_filter(backend *be, const filter_call *call, column_set x, column_set y) {
    gpu_backend *gpu = (gpu_backend *)be;
    return run(gpu, call, gpu->filter.fused, view_of(gpu, gpu_column(gpu, x.first), x.count),
               view_of(gpu, gpu_column(gpu, y.first), y.count));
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
static rfks_status paths_differ(gpu_backend *gpu, int count, double *difference) {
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
    TRY_OR_CLEAN(run(gpu, &call, true, view_of(gpu, x, count), view_of(gpu, x, count)));
    TRY_OR_CLEAN(run(gpu, &call, false, view_of(gpu, y, count), view_of(gpu, y, count)));
    TRY_OR_CLEAN(squared_norm(gpu, y, length, &size));
    TRY_OR_CLEAN(CUBLAS(cublasDaxpy_64(gpu->cublas, length, &minus_one, x, 1, y, 1)));
    TRY_OR_CLEAN(squared_norm(gpu, y, length, difference));
    *difference = sqrt(*difference / size);
done:
    gpu_release(gpu, &scratch);
    return status;
}

static rfks_status upload_slices(gpu_backend *gpu, const csr *a, const filter_setup *setup,
                                 double unit, device_slices *to, bool *uneven) {
    rfks_status status;
    sliced_matrix m;
    TRY_OR_CLEAN(slices_build(a, setup->row_factors, unit, gpu->base.single, &m, gpu->base.error));
    *uneven |= m.padded[SLICE_RAGGED] > 0; /* one warp would crawl along those rows */
    if (*uneven)
        goto done;
    gpu->filter.slice_count = m.count;
    gpu->base.step_bytes += slices_bytes(&m);
    TRY_OR_CLEAN(gpu_upload_new(gpu, &to->slices, m.slices, sizeof(slice) * (size_t)m.count));
    TRY_OR_CLEAN(gpu_upload_new(gpu, &to->indices, m.indices, (size_t)m.index_bytes));
    TRY_OR_CLEAN(gpu_upload_new(gpu, &to->values, m.values, (size_t)m.value_bytes));
done:
    slices_free(&m);
    return status;
}

static void release_fused(gpu_backend *gpu) {
    gpu_filter *f = &gpu->filter;
    for (int i = 0; i < COUNT(f->graphs); i++) {
        if (f->graphs[i])
            cudaGraphExecDestroy(f->graphs[i]);
        f->graphs[i] = NULL;
    }
    buffer *all[] = {&f->a.slices,  &f->a.indices, &f->a.values,     &f->b.slices,
                     &f->b.indices, &f->b.values,  &f->coefficients, &f->cursor};
    for (int i = 0; i < COUNT(all); i++)
        gpu_release(gpu, all[i]);
    f->fused = false;
}

void gpu_release_filter(gpu_backend *gpu) {
    release_fused(gpu);
    gpu_release(gpu, &gpu->filter.factors);
    gpu_release(gpu, &gpu->filter.iterates);
    gpu_release(gpu, &gpu->filter.products);
}

/* Leaves filter.fused false if cuSPARSE has to do the work after all. */
static rfks_status prepare_fused(gpu_backend *gpu, const filter_setup *setup) {
    backend *be = &gpu->base;
    gpu_filter *f = &gpu->filter;
    const csr identity = {.n = be->n, .planes = be->planes};
    bool uneven = false;
    be->single = setup->single;
    be->step_bytes = (double)(be->n * be->planes) * (be->single ? 16 : 32);
    TRY(upload_slices(gpu, &gpu->config.a->stored, setup, setup->unit, &f->a, &uneven));
    if (be->pencil || setup->row_factors)
        TRY(upload_slices(gpu, be->pencil ? &gpu->config.b->stored : &identity, setup, 1, &f->b,
                          &uneven));
    if (uneven) {
        if (gpu->config.gpu_filter == GPU_FILTER_FUSED)
            snprintf(be->warning, sizeof be->warning,
                     "the rows are too uneven for the fused filter; using cuSPARSE");
        return RFKS_OK;
    }
    TRY(gpu_allocate(gpu, &f->coefficients, sizeof(filter_step) * MAX_DEGREE));
    TRY(gpu_allocate(gpu, &f->cursor, sizeof(int)));
    for (int count = 1; count * be->planes <= 2; count++) {
        double difference;
        capture_graph(gpu, count * be->planes);
        TRY(paths_differ(gpu, count, &difference));
        if (!(difference <= (be->single ? 1e-5 : 1e-12))) {
            snprintf(
                be->warning, sizeof be->warning,
                "the fused filter differs from cuSPARSE by %.1e on this matrix; using cuSPARSE",
                difference);
            return RFKS_OK;
        }
    }
    f->fused = true;
    return RFKS_OK;
}

rfks_status gpu_prepare_filter(backend *be, const filter_setup *setup) {
    gpu_backend *gpu = (gpu_backend *)be;
    gpu_filter *f = &gpu->filter;
    TRY(gpu_wait(be));
    gpu_release_filter(gpu);
    f->unit = setup->unit;
    f->stride = round_up(be->n, 64) + (int64_t)4 * SLICE_ROWS; /* every vector on 256 bytes */
    size_t vector = 2 * sizeof(double) * (size_t)f->stride;
    TRY(gpu_allocate(gpu, &f->iterates, 3 * vector));
    TRY(gpu_allocate(gpu, &f->products, (be->pencil ? 2 : 1) * vector));
    if (setup->row_factors)
        TRY(gpu_upload_new(gpu, &f->factors, setup->row_factors, sizeof(double) * (size_t)be->n));
    if (!gpu->config.a->product && gpu->config.gpu_filter != GPU_FILTER_CUSPARSE) {
        team_adopt(gpu->config.team);
        rfks_status status = prepare_fused(gpu, setup);
        team_adopt(NULL);
        TRY(status);
    }
    if (f->fused) {
        gpu_release(gpu, &f->products);
    } else {
        release_fused(gpu);
        be->single = false;
        /* Each product reads t and writes its result; the update reads that and three vectors more,
         * and writes one. */
        be->step_bytes =
            (double)(be->n * be->planes) * 8 * (be->pencil ? 10 : 7) + (double)f->factors.bytes;
        for (const sparse_operator *op = gpu->operators; op < gpu->operators + 2; op++)
            be->step_bytes += (double)(op->offsets.bytes + op->indices.bytes + op->values.bytes);
    }
    snprintf(be->filter_name, sizeof be->filter_name, "%s %s",
             f->fused                 ? "fused"
             : gpu->config.a->product ? "matrix-free"
                                      : "cuSPARSE",
             be->single ? "FP32" : "FP64");
    be->step_cost = be->step_bytes / (8.0 * (double)(be->n * be->planes));
    return RFKS_OK;
}
