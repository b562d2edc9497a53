/* The fused kernel's matrices and launches. */
#include "backend/cuda/gpu.h"
#include "matrix/long_rows.h"
#include "matrix/slices.h"

static rfks_status upload_slices(gpu_backend *gpu, const csr *a, slice_format format,
                                 device_slices *to, slice_view *view, unsigned *rows) {
    rfks_status status;
    sliced_matrix m;
    TRY_OR_CLEAN(slices_build(a, format, &m, gpu->base.error));
    TRY_OR_CLEAN(gpu_upload_new(gpu, &to->slices, m.slices, sizeof(slice) * (size_t)m.count));
    TRY_OR_CLEAN(gpu_upload_new(gpu, &to->indices, m.indices, (size_t)m.index_bytes));
    TRY_OR_CLEAN(gpu_upload_new(gpu, &to->values, m.values, (size_t)m.value_bytes));
    *view = (slice_view){to->slices.data, to->indices.data, to->values.data, m.planes};
    *rows = (unsigned)(m.count * SLICE_ROWS);
    gpu->base.step_bytes += slices_bytes(&m);
done:
    slices_free(&m);
    return status;
}

/* A slice of zeros lies between the rows and the sums of any pieces, for diagonals that stick out.
 */
static rfks_status upload_matrix(gpu_backend *gpu, operator_name name, const csr *a,
                                 slice_format format) {
    rfks_status status;
    fused_filter *f = &gpu->filter.kernel;
    row_pieces *p = &f->operands.pieces[name];
    csr rest, pieces;
    p->first = f->extent + SLICE_ROWS;
    TRY_OR_CLEAN(cut_long_rows(a, p->first, 1 / format.unit, &rest, &pieces, gpu->base.error));
    TRY_OR_CLEAN(upload_slices(gpu, pieces.n ? &rest : a, format, &f->matrices[name],
                               name == OPERATOR_A ? &f->operands.a : &f->operands.b,
                               &f->operands.rows));
    format.row_factors = NULL;
    if (pieces.n) {
        TRY_OR_CLEAN(upload_slices(gpu, &pieces, format, &f->pieces[name], &p->matrix, &p->rows));
        f->extent = p->first + p->rows;
    }
done:
    csr_free(&rest);
    csr_free(&pieces);
    return status;
}

rfks_status fused_upload(gpu_backend *gpu, const filter_setup *setup) {
    backend *be = &gpu->base;
    fused_filter *f = &gpu->filter.kernel;
    const csr identity = {.n = be->n, .planes = be->planes};
    slice_format format = {setup->row_factors, setup->unit, setup->single, .padded = true};
    f->extent = round_up(be->n, SLICE_ROWS);
    be->step_bytes = 0;
    TRY(upload_matrix(gpu, OPERATOR_A, &gpu->config.a->stored, format));
    format.unit = 1;
    if (be->pencil || setup->row_factors)
        TRY(upload_matrix(gpu, OPERATOR_B, be->pencil ? &gpu->config.b->stored : &identity,
                          format));
    TRY(gpu_allocate(gpu, &f->steps, sizeof(block_step) * MAX_DEGREE));
    TRY(gpu_allocate(gpu, &f->cursor, sizeof(int)));
    f->operands.single = setup->single;
    f->operands.steps = f->steps.data;
    f->operands.cursor = f->cursor.data;
    return RFKS_OK;
}

static rfks_status queue_steps(gpu_backend *gpu, const fused_operands *o, int count) {
    for (int s = 0; s < count; s++)
        TRY(CUDA(kernel_fused_step(&gpu->queue.base, o, s)));
    return RFKS_OK;
}

static rfks_status queue_round(gpu_backend *gpu, const fused_operands *o) {
    TRY(queue_steps(gpu, o, GRAPH_STEPS));
    return CUDA(kernel_advance(&gpu->queue.base, gpu->filter.kernel.cursor.data, GRAPH_STEPS));
}

rfks_status fused_run(gpu_backend *gpu, const fused_operands *operands, int degree,
                      const void *steps, size_t bytes) {
    fused_filter *f = &gpu->filter.kernel;
    TRY(CUDA(cudaMemcpyAsync(f->steps.data, steps, bytes, cudaMemcpyHostToDevice, gpu->stream)));
    TRY(CUDA(cudaMemsetAsync(f->cursor.data, 0, sizeof(int), gpu->stream)));
    for (; degree >= GRAPH_STEPS; degree -= GRAPH_STEPS) {
        gpu_begin_batch(&gpu->base);
        TRY(gpu_end_batch(&gpu->base, queue_round(gpu, operands)));
    }
    return queue_steps(gpu, operands, degree);
}

static void release_slices(gpu_backend *gpu, device_slices *m) {
    gpu_release(gpu, &m->slices);
    gpu_release(gpu, &m->indices);
    gpu_release(gpu, &m->values);
}

void fused_release(gpu_backend *gpu) {
    fused_filter *f = &gpu->filter.kernel;
    for (int name = OPERATOR_A; name <= OPERATOR_B; name++) {
        release_slices(gpu, &f->matrices[name]);
        release_slices(gpu, &f->pieces[name]);
    }
    gpu_release(gpu, &f->steps);
    gpu_release(gpu, &f->cursor);
    *f = (fused_filter){0};
}
