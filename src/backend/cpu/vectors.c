/* Block operations. Each thread walks its own rows in tiles that stay in cache, and calls serial
 * BLAS on them. Partial sums are added in a fixed order, so results repeat bit for bit. */
#include <cblas.h>

#include "backend/cpu/cpu.h"

enum { TILE = 1024 };

/* NOLINTBEGIN(bugprone-macro-parentheses): OpenMP wants the loop variable bare. */
#define EACH_PART(cpu, part)                                                                       \
    PRAGMA(omp parallel for num_threads((cpu)->parts) schedule(static))                            \
    for (int part = 0; (part) < (cpu)->parts; (part)++)
/* NOLINTEND(bugprone-macro-parentheses) */

static rfks_status reserve(backend *be, int count, int keep) {
    cpu_backend *cpu = (cpu_backend *)be;
    double bytes = 8.0 * (double)cpu->ld * count;
    if (bytes > 1e8 && bytes > memory_limit())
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
    if (keep)
        memcpy(workspace, cpu->workspace, (size_t)(8 * cpu->ld * keep));
    free(cpu->workspace);
    free(cpu->scratch);
    cpu->workspace = workspace;
    cpu->scratch = scratch;
    cpu->scratch_size = scratch_size;
    return RFKS_OK;
}

static rfks_status upload(backend *be, const double *host, int to) {
    memcpy(cpu_column((cpu_backend *)be, to), host, (size_t)(8 * be->n * be->planes));
    return RFKS_OK;
}

static rfks_status download(backend *be, int from, double *host) {
    memcpy(host, cpu_column((cpu_backend *)be, from), (size_t)(8 * be->n * be->planes));
    return RFKS_OK;
}

static rfks_status copy(backend *be, int from, int to) {
    cpu_backend *cpu = (cpu_backend *)be;
    EACH_PART (cpu, part) {
        int64_t first = cpu_share(cpu, part) * be->planes,
                last = cpu_share(cpu, part + 1) * be->planes;
        memcpy(cpu_column(cpu, to) + first, cpu_column(cpu, from) + first,
               (size_t)(8 * (last - first)));
    }
    return RFKS_OK;
}

static rfks_status fill(backend *be, int to, double mean, double spread, uint64_t seed) {
    cpu_backend *cpu = (cpu_backend *)be;
    double *x = cpu_column(cpu, to);
    EACH_PART (cpu, part) {
        int64_t last = cpu_share(cpu, part + 1) * be->planes;
        for (int64_t i = cpu_share(cpu, part) * be->planes; i < last; i++)
            x[i] = mean + spread * random_uniform(seed, (uint64_t)i);
    }
    return RFKS_OK;
}

rfks_status cpu_multiply(cpu_backend *cpu, operator_name name, const double *x, double *y) {
    const rfks_matrix *a = cpu->config.a;
    if (a->product) {
        int code = a->product(a->context, x, y, NULL);
        return code ? FAIL(cpu->base.error, RFKS_ERROR_CALLBACK, "the product returned %d", code)
                    : RFKS_OK;
    }
    EACH_PART (cpu, part) {
        csr_multiply(name == OPERATOR_A ? &a->stored : cpu->config.b, cpu->base.planes, x, y,
                     cpu_share(cpu, part), cpu_share(cpu, part + 1));
    }
    return RFKS_OK;
}

static rfks_status apply(backend *be, operator_name name, int from, int to) {
    cpu_backend *cpu = (cpu_backend *)be;
    return cpu_multiply(cpu, name, cpu_column(cpu, from), cpu_column(cpu, to));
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

static rfks_status project(backend *be, column_set x, column_set y, cplx *c) {
    cpu_backend *cpu = (cpu_backend *)be;
    int64_t size = (int64_t)x.count * y.count;
    EACH_PART (cpu, part) {
        double *sum = cpu->scratch + part * cpu->scratch_size;
        memset(sum, 0, (size_t)(8 * size * be->planes));
        int64_t last = cpu_share(cpu, part + 1);
        for (int64_t row = cpu_share(cpu, part); row < last; row += TILE)
            for (int j = 0; j < y.count; j++)
                tile_gemv(cpu, true, (int)MIN(TILE, last - row), x, row,
                          cpu_column(cpu, y.first + j * y.stride) + row * be->planes, 1,
                          sum + (int64_t)j * x.count * be->planes);
    }
    for (int64_t i = 0; i < size; i++) {
        c[i] = 0;
        for (int part = 0; part < cpu->parts; part++)
            c[i] += scalar_get(cpu->scratch + part * cpu->scratch_size, be->planes, i);
    }
    return RFKS_OK;
}

/* The coefficients in the back end's scalar type. */
static const double *coefficients(cpu_backend *cpu, const cplx *c, int64_t count) {
    double *packed = cpu->scratch + cpu->parts * cpu->scratch_size;
    for (int64_t i = 0; i < count; i++)
        scalar_set(packed, cpu->base.planes, i, c[i]);
    return packed;
}

static rfks_status combine(backend *be, column_set x, const cplx *c, double beta, column_set y) {
    cpu_backend *cpu = (cpu_backend *)be;
    const double *packed = coefficients(cpu, c, (int64_t)x.count * y.count);
    EACH_PART (cpu, part) {
        int64_t last = cpu_share(cpu, part + 1);
        for (int64_t row = cpu_share(cpu, part); row < last; row += TILE)
            for (int j = 0; j < y.count; j++) {
                int rows = (int)MIN(TILE, last - row);
                double *out = cpu_column(cpu, y.first + j * y.stride) + row * be->planes;
                if (beta == 0)
                    memset(out, 0, sizeof *out * (size_t)rows * (size_t)be->planes);
                else if (beta != 1)
                    cblas_dscal(rows * be->planes, beta, out, 1);
                tile_gemv(cpu, false, rows, x, row, packed + (int64_t)j * x.count * be->planes, 1,
                          out);
            }
    }
    return RFKS_OK;
}

/* In place, through a copy of one tile, so that a restart needs no second basis. */
static rfks_status rotate(backend *be, column_set x, const cplx *z, int count) {
    cpu_backend *cpu = (cpu_backend *)be;
    const double *packed = coefficients(cpu, z, (int64_t)x.count * count);
    int ld = (int)(cpu->ld / be->planes);
    EACH_PART (cpu, part) {
        double *tile = cpu->scratch + part * cpu->scratch_size;
        int64_t last = cpu_share(cpu, part + 1);
        for (int64_t row = cpu_share(cpu, part); row < last; row += TILE) {
            int rows = (int)MIN(TILE, last - row);
            int64_t length = (int64_t)rows * be->planes;
            double *a = cpu_column(cpu, x.first) + row * be->planes;
            cplx one = 1, zero = 0;
            if (be->planes == 1)
                cblas_dgemm(CblasColMajor, CblasNoTrans, CblasNoTrans, rows, count, x.count, 1, a,
                            ld, packed, x.count, 0, tile, rows);
            else
                cblas_zgemm(CblasColMajor, CblasNoTrans, CblasNoTrans, rows, count, x.count, &one,
                            a, ld, packed, x.count, &zero, tile, rows);
            for (int j = 0; j < count; j++)
                memcpy(a + j * cpu->ld, tile + j * length, (size_t)(8 * length));
        }
    }
    return RFKS_OK;
}

void cpu_install_vectors(backend_table *table) {
    table->reserve = reserve;
    table->upload = upload;
    table->download = download;
    table->copy = copy;
    table->fill = fill;
    table->apply = apply;
    table->project = project;
    table->combine = combine;
    table->rotate = rotate;
}
