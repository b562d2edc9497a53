/* Block operations. Each thread walks its own rows in tiles that stay in cache, and calls serial
 * BLAS on them. Partial sums are added in a fixed order, so results repeat bit for bit. */
#include <cblas.h>

#include "backend/cpu/cpu.h"

/* Rows of a tile: for one column, and for a block, whose tiles GEMM copies into the cache. */
enum { TILE = 1024, BLOCK_TILE = 512 };
enum { STREAMS = 16 }; /* columns for one GEMM: the prefetcher follows no more */
/* With fewer columns than this GEMM's copy costs more than reading the tile again does. */
enum { GEMM_COLUMNS = 3 };

/* The arguments of one operation, for all of its parts. */
typedef struct {
    cpu_backend *cpu;
    column_set x, y;
    const double *packed; /* the coefficients, in the back end's scalar type */
    double beta, spread;
    uint64_t seed;
    const double *in;
    double *out;
} operation;

static void copy_part(void *context, int part) {
    const operation *o = context;
    int planes = o->cpu->base.planes;
    int64_t first = cpu_share(o->cpu, part) * planes, last = cpu_share(o->cpu, part + 1) * planes;
    memcpy(o->out + first, o->in + first, (size_t)(8 * (last - first)));
}

static rfks_status reserve(backend *be, int count, int keep) {
    cpu_backend *cpu = (cpu_backend *)be;
    double bytes = 8.0 * (double)cpu->ld * count;
    if (exceeds_memory(bytes))
        return FAIL(be->error, RFKS_ERROR_MEMORY,
                    "the basis of %d vectors needs %.3g GB of memory, and there is %.3g GB; "
                    "lower k or the restart length",
                    count, bytes / 1e9, memory_limit() / 1e9);
    int64_t scratch_size = round_up((int64_t)be->planes * count * MAX(count, TILE), 8);
    double *workspace = allocate_aligned((size_t)bytes, be->error);
    double *scratch = allocate_aligned((size_t)(8 * scratch_size * (cpu->parts + 1)), be->error);
    if (!workspace || !scratch) {
        free(workspace);
        free(scratch);
        return RFKS_ERROR_MEMORY;
    }
    for (int64_t j = 0; j < keep;
         j++) /* a page goes to the memory of the thread that first writes it */
        team_run(cpu->parts, copy_part,
                 &(operation){.cpu = cpu,
                              .in = cpu->workspace + j * cpu->ld,
                              .out = workspace + j * cpu->ld});
    free(cpu->workspace);
    free(cpu->scratch);
    cpu->workspace = workspace;
    cpu->scratch = scratch;
    cpu->scratch_size = scratch_size;
    return RFKS_OK;
}

static rfks_status copy_rows(backend *be, const double *from, double *to) {
    cpu_backend *cpu = (cpu_backend *)be;
    team_run(cpu->parts, copy_part, &(operation){.cpu = cpu, .in = from, .out = to});
    return RFKS_OK;
}

static rfks_status upload(backend *be, const double *host, int to) {
    return copy_rows(be, host, cpu_column((cpu_backend *)be, to));
}

static rfks_status download(backend *be, int from, double *host) {
    return copy_rows(be, cpu_column((cpu_backend *)be, from), host);
}

static rfks_status copy(backend *be, int from, int to) {
    return download(be, from, cpu_column((cpu_backend *)be, to));
}

static void fill_part(void *context, int part) {
    const operation o = *(const operation *)context;
    int64_t last = cpu_share(o.cpu, part + 1) * o.cpu->base.planes;
    for (int64_t i = cpu_share(o.cpu, part) * o.cpu->base.planes; i < last; i++)
        o.out[i] = o.beta + o.spread * random_uniform(o.seed, (uint64_t)i);
}

static rfks_status fill(backend *be, int to, double mean, double spread, uint64_t seed) {
    cpu_backend *cpu = (cpu_backend *)be;
    team_run(
        cpu->parts, fill_part,
        &(operation){
            .cpu = cpu, .beta = mean, .spread = spread, .seed = seed, .out = cpu_column(cpu, to)});
    return RFKS_OK;
}

/* y = op(X) v + beta y on one tile. The leading dimension may pass what BLAS can count. */
static void tile_gemv(const cpu_backend *cpu, bool adjoint, int rows, column_set x, int64_t row,
                      const double *v, double beta, double *y) {
    int planes = cpu->base.planes;
    int64_t ld = cpu->ld * x.stride;
    int width = ld * x.count <= INT32_MAX ? x.count : 1, lda = width == 1 ? rows : (int)ld / planes;
    for (int64_t j = 0; j < x.count; j += width) {
        const double *a = cpu_column(cpu, x.first) + j * ld + row * planes;
        const double *in = adjoint ? v : v + j * planes;
        double *out = adjoint ? y + j * planes : y;
        cplx one = 1, keep = adjoint || j == 0 ? beta : 1;
        if (planes == 1)
            cblas_dgemv(CblasColMajor, adjoint ? CblasTrans : CblasNoTrans, rows, width, 1, a, lda,
                        in, 1, creal(keep), out, 1);
        else
            cblas_zgemv(CblasColMajor, adjoint ? CblasConjTrans : CblasNoTrans, rows, width, &one,
                        a, lda, in, 1, &keep, out, 1);
    }
}

/* c = op(a) b + beta c, with leading dimensions in scalars. */
static void tile_gemm(int planes, bool adjoint, int m, int n, int k, const double *a, int64_t lda,
                      const double *b, int64_t ldb, double beta, double *c, int64_t ldc) {
    const cplx one = 1, keep = beta;
    if (planes == 1)
        cblas_dgemm(CblasColMajor, adjoint ? CblasTrans : CblasNoTrans, CblasNoTrans, m, n, k, 1, a,
                    (int)lda, b, (int)ldb, beta, c, (int)ldc);
    else
        cblas_zgemm(CblasColMajor, adjoint ? CblasConjTrans : CblasNoTrans, CblasNoTrans, m, n, k,
                    &one, a, (int)lda, b, (int)ldb, &keep, c, (int)ldc);
}

static bool is_block(const operation *o) {
    return o->y.count >= GEMM_COLUMNS && o->x.count > 0 &&
           o->cpu->ld * MAX(o->x.count, o->y.count * o->y.stride) <= INT32_MAX;
}

/* For two columns of y, those of x go in groups whose tile is still in the cache for the second. */
static int group_size(const operation *o) {
    return o->y.count > 1 ? STREAMS : o->x.count;
}

static column_set group(const operation *o, int first) {
    return (column_set){o->x.first + first * o->x.stride, MIN(group_size(o), o->x.count - first),
                        o->x.stride};
}

static int64_t live_end(const cpu_backend *cpu, int part) {
    int64_t end = cpu_share(cpu, part + 1);
    return cpu->base.live_rows > 0 ? MIN(end, cpu->base.live_rows) : end;
}

static void project_part(void *context, int part) {
    const operation *o = context;
    const cpu_backend *cpu = o->cpu;
    int planes = cpu->base.planes;
    int64_t last = live_end(cpu, part), ld = cpu->ld / planes,
            tile = is_block(o) ? BLOCK_TILE : TILE;
    double *sum = cpu->scratch + part * cpu->scratch_size;
    memset(sum, 0, sizeof *sum * (size_t)(o->x.count * o->y.count * planes));
    for (int64_t row = cpu_share(cpu, part); row < last; row += tile) {
        int rows = (int)MIN(tile, last - row);
        const double *y = cpu_column(cpu, o->y.first) + row * planes;
        for (int j = 0; is_block(o) && j < o->x.count; j += STREAMS)
            tile_gemm(planes, true, MIN(STREAMS, o->x.count - j), o->y.count, rows,
                      cpu_column(cpu, o->x.first + j) + row * planes, ld, y, ld * o->y.stride, 1,
                      sum + (int64_t)j * planes, o->x.count);
        for (int i = 0; !is_block(o) && i < o->x.count; i += group_size(o))
            for (int64_t j = 0; j < o->y.count; j++)
                tile_gemv(cpu, true, rows, group(o, i), row, y + j * o->y.stride * cpu->ld, 1,
                          sum + (j * o->x.count + i) * planes);
    }
}

static rfks_status project(backend *be, column_set x, column_set y, cplx *c) {
    cpu_backend *cpu = (cpu_backend *)be;
    team_run(cpu->parts, project_part, &(operation){.cpu = cpu, .x = x, .y = y});
    for (int64_t i = 0; i < (int64_t)x.count * y.count; i++) {
        c[i] = 0;
        for (int part = 0; part < cpu->parts; part++)
            c[i] += scalar_get(cpu->scratch + part * cpu->scratch_size, be->planes, i);
    }
    return RFKS_OK;
}

static const double *pack(cpu_backend *cpu, const cplx *c, int64_t count) {
    double *packed = cpu->scratch + cpu->parts * cpu->scratch_size;
    for (int64_t i = 0; i < count; i++)
        scalar_set(packed, cpu->base.planes, i, c[i]);
    return packed;
}

static void combine_part(void *context, int part) {
    const operation *o = context;
    const cpu_backend *cpu = o->cpu;
    int planes = cpu->base.planes;
    int64_t last = live_end(cpu, part), ld = cpu->ld / planes,
            tile = is_block(o) ? BLOCK_TILE : TILE;
    for (int64_t row = cpu_share(cpu, part); row < last; row += tile) {
        int rows = (int)MIN(tile, last - row);
        double *y = cpu_column(cpu, o->y.first) + row * planes;
        for (int j = 0; is_block(o) && j < o->x.count; j += STREAMS)
            tile_gemm(planes, false, rows, o->y.count, MIN(STREAMS, o->x.count - j),
                      cpu_column(cpu, o->x.first + j) + row * planes, ld,
                      o->packed + (int64_t)j * planes, o->x.count, j ? 1 : o->beta, y,
                      ld * o->y.stride);
        for (int64_t j = 0; !is_block(o) && j < o->y.count; j++) {
            double *out = y + j * o->y.stride * cpu->ld;
            if (o->beta == 0)
                memset(out, 0, sizeof *out * (size_t)rows * (size_t)planes);
            else if (o->beta != 1)
                cblas_dscal(rows * planes, o->beta, out, 1);
        }
        for (int i = 0; !is_block(o) && i < o->x.count; i += group_size(o))
            for (int64_t j = 0; j < o->y.count; j++)
                tile_gemv(cpu, false, rows, group(o, i), row,
                          o->packed + (j * o->x.count + i) * planes, 1,
                          y + j * o->y.stride * cpu->ld);
    }
}

static rfks_status combine(backend *be, column_set x, const cplx *c, double beta, column_set y) {
    cpu_backend *cpu = (cpu_backend *)be;
    const double *packed = pack(cpu, c, (int64_t)x.count * y.count);
    team_run(cpu->parts, combine_part,
             &(operation){.cpu = cpu, .x = x, .y = y, .packed = packed, .beta = beta});
    return RFKS_OK;
}

/* In place, through a copy of one tile, so that a restart needs no second basis. */
static void rotate_part(void *context, int part) {
    const operation *o = context;
    const cpu_backend *cpu = o->cpu;
    int planes = cpu->base.planes;
    double *tile = cpu->scratch + part * cpu->scratch_size;
    int64_t last = live_end(cpu, part);
    for (int64_t row = cpu_share(cpu, part); row < last; row += TILE) {
        int rows = (int)MIN(TILE, last - row);
        int64_t length = (int64_t)rows * planes;
        double *a = cpu_column(cpu, o->x.first) + row * planes;
        tile_gemm(planes, false, rows, o->y.count, o->x.count, a, cpu->ld / planes, o->packed,
                  o->x.count, 0, tile, rows);
        for (int j = 0; j < o->y.count; j++)
            memcpy(a + j * cpu->ld, tile + j * length, (size_t)(8 * length));
    }
}

static rfks_status rotate(backend *be, column_set x, const cplx *z, int count) {
    cpu_backend *cpu = (cpu_backend *)be;
    const double *packed = pack(cpu, z, (int64_t)x.count * count);
    team_run(cpu->parts, rotate_part,
             &(operation){.cpu = cpu, .x = x, .y = span(x.first, count), .packed = packed});
    return RFKS_OK;
}

static rfks_status truncate_column(backend *be, int number, int64_t live) {
    memset(cpu_column((cpu_backend *)be, number) + live * be->planes, 0,
           sizeof(double) * (size_t)((be->n - live) * be->planes));
    return RFKS_OK;
}

void cpu_install_vectors(backend_table *table) {
    table->reserve = reserve;
    table->upload = upload;
    table->download = download;
    table->copy = copy;
    table->truncate = truncate_column;
    table->fill = fill;
    table->project = project;
    table->combine = combine;
    table->rotate = rotate;
}
