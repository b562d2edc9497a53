/* The sparse table on the CPU. */
#include <cblas.h>

#include "backend/cpu/cpu.h"
#include "base/subnormal.h"

static rfks_status allocate_owned(backend *be, size_t bytes, void **memory) {
    cpu_backend *cpu = (cpu_backend *)be;
    TRY(grow(&cpu->owned, &cpu->owned_capacity, cpu->owned_count + 1, sizeof *cpu->owned,
             be->error));
    if (!(*memory = allocate(1, MAX(bytes, 1), be->error)))
        return RFKS_ERROR_MEMORY;
    cpu->owned[cpu->owned_count++] = *memory;
    return RFKS_OK;
}

static void release_since(backend *be, const void *memory) {
    cpu_backend *cpu = (cpu_backend *)be;
    for (bool found = false; !found && cpu->owned_count > 0; free(cpu->owned[cpu->owned_count]))
        found = cpu->owned[--cpu->owned_count] == memory;
}

void cpu_release_sparse(cpu_backend *cpu) {
    release_since(&cpu->base, NULL);
    free(cpu->owned);
}

/* The first column of slot j of the strip at row `first`, if they are consecutive; else -1. */
static int32_t head_of(const csr *a, int64_t first, int64_t j) {
    if (first + STRIP_ROWS > a->n)
        return -1;
    for (int64_t i = first; i < first + STRIP_ROWS; i++)
        if (j >= csr_row_length(a, i) ||
            a->columns[a->offsets[i] + j] != a->columns[a->offsets[first] + j] + i - first)
            return -1;
    return a->columns[a->offsets[first] + j];
}

static void measure_strips(const csr *a, strip *strips) {
    for (int64_t first = 0; first < a->n; first += STRIP_ROWS, strips++) {
        int64_t width = 0;
        for (int64_t i = first; i < MIN(first + STRIP_ROWS, a->n); i++)
            width = MAX(width, csr_row_length(a, i));
        strips[1] = (strip){strips->slot + width, strips->column};
        for (int64_t j = 0; j < width; j++)
            strips[1].column += head_of(a, first, j) < 0 ? STRIP_ROWS : 0;
    }
}

typedef struct {
    const csr *a;
    bool single;
    strip *strips;
    int32_t *heads, *columns;
    void *values;
} strip_builder;

/* A row that is too short for a slot reads its own last column again, which is in the cache. */
static void fill_strips(void *context, int part, int64_t first_row, int64_t last_row) {
    const strip_builder b = *(const strip_builder *)context;
    const csr *a = b.a;
    (void)part;
    for (int64_t first = round_up(first_row, STRIP_ROWS); first < last_row; first += STRIP_ROWS) {
        const strip *s = b.strips + first / STRIP_ROWS;
        for (int64_t j = 0, slot = s->slot, column = s->column; slot < s[1].slot; j++, slot++) {
            b.heads[slot] = head_of(a, first, j);
            for (int64_t i = first; i < MIN(first + STRIP_ROWS, a->n); i++) {
                int64_t length = csr_row_length(a, i), p = a->offsets[i] + MIN(j, length - 1);
                double value = j < length ? a->values[p] : 0;
                if (b.heads[slot] < 0 && length > 0)
                    b.columns[column + i - first] = a->columns[p];
                if (b.single)
                    ((float *)b.values)[slot * STRIP_ROWS + i - first] = (float)value;
                else
                    ((double *)b.values)[slot * STRIP_ROWS + i - first] = value;
            }
            column += b.heads[slot] < 0 ? STRIP_ROWS : 0;
        }
    }
}

static rfks_status hold(backend *be, const csr *a, bool single, const void **matrix) {
    int64_t count = (a->n + STRIP_ROWS - 1) / STRIP_ROWS;
    strip_builder b = {a, single, .strips = NULL};
    void *memory;
    TRY(allocate_owned(be, sizeof(strip_matrix) + sizeof(strip) * (size_t)(count + 1), &memory));
    strip_matrix *m = memory;
    measure_strips(a, b.strips = (strip *)(m + 1));
    const strip end = b.strips[count];
    TRY(allocate_owned(
        be, (size_t)end.slot * STRIP_ROWS * (single ? sizeof(float) : sizeof(double)), &b.values));
    TRY(allocate_owned(be, sizeof(int32_t) * (size_t)(end.slot + end.column), &memory));
    b.heads = memory;
    b.columns = b.heads + end.slot;
    team_rows(a->n, fill_strips, &b);
    *m = (strip_matrix){b.strips, b.heads, b.columns, b.values};
    *matrix = m;
    return RFKS_OK;
}

static double *column_address(backend *be, int number) {
    return cpu_column((cpu_backend *)be, number);
}

typedef struct {
    sparse_kernel *kernel;
    const sparse_step *step;
    int parts;
} shared_step;

static int64_t first_row(const shared_step *s, int part) {
    return MIN(round_up(s->step->rows * part / s->parts, STRIP_ROWS), s->step->rows);
}

static void step_part(void *context, int part) {
    const shared_step *s = context;
    uint64_t mode = subnormals_flush();
    s->kernel(s->step, first_row(s, part), first_row(s, part + 1));
    subnormals_restore(mode);
}

static sparse_kernel *choose_kernel(const cpu_backend *cpu, bool single) {
#ifdef __x86_64__
    if (cpu_uses_avx2(cpu))
        return single ? sparse_avx2_float : sparse_avx2_double;
#endif
    (void)cpu;
    return single ? sparse_portable_float : sparse_portable_double;
}

static rfks_status step(backend *be, const sparse_step *s) {
    const strip_matrix *m = s->matrix;
    int64_t size = s->rows + (m ? m->strips[s->rows / STRIP_ROWS].slot * STRIP_ROWS : 0);
    shared_step shared = {choose_kernel((cpu_backend *)be, s->single), s,
                          (int)MAX(1, MIN(team_size(), size / PART_SIZE))};
    team_run(shared.parts, step_part, &shared);
    return RFKS_OK;
}

typedef struct {
    lane_view from, to;
    double scale;
} passage;

static void transfer_rows(void *context, int part, int64_t first, int64_t last) {
    const passage p = *(const passage *)context;
    (void)part;
    for (int64_t i = first; i < last; i++) {
        int64_t in = i * p.from.lanes + p.from.lane, out = i * p.to.lanes + p.to.lane;
        double value =
            p.scale * (p.from.single ? ((float *)p.from.data)[in] : ((double *)p.from.data)[in]);
        if (p.to.single)
            ((float *)p.to.data)[out] = (float)value;
        else
            ((double *)p.to.data)[out] = value;
    }
}

static rfks_status transfer(backend *be, int64_t rows, lane_view from, double scale, lane_view to) {
    (void)be;
    team_rows(rows, transfer_rows, &(passage){from, to, scale});
    return RFKS_OK;
}

typedef struct {
    const double *x, *y;
    double sums[MOST_ROW_PARTS];
} inner_product;

static void dot_rows(void *context, int part, int64_t first, int64_t last) {
    inner_product *p = context;
    p->sums[part] = cblas_ddot((int)(last - first), p->x + first, 1, p->y + first, 1);
}

static rfks_status dot(backend *be, int64_t rows, const double *x, const double *y,
                       double *product) {
    inner_product p = {x, y, {0}};
    (void)be;
    team_rows(rows, dot_rows, &p);
    *product = 0;
    for (int part = 0; part < row_parts(rows); part++)
        *product += p.sums[part];
    return RFKS_OK;
}

static rfks_status exchange(backend *be, int64_t rows, double *host, double *own, bool to_host) {
    (void)be;
    memcpy(to_host ? host : own, to_host ? own : host, sizeof *host * (size_t)rows);
    return RFKS_OK;
}

const sparse_table cpu_sparse_table = {allocate_owned,    hold,
                                       column_address,    step,
                                       transfer,          dot,
                                       exchange,          release_since,
                                       cpu_hold_nodes,    cpu_multiply_nodes,
                                       cpu_project_lanes, .combine_lanes = cpu_combine_lanes};
