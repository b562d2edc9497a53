/* The CPU back end's state. */
#ifndef RFKS_CPU_H
#define RFKS_CPU_H

#include "backend/backend.h"
#include "cpu/step.h"
#include "matrix/slices.h"

typedef struct {
    backend base;
    backend_table table;
    backend_config config;
    int parts; /* the rows are cut into this many shares, one for each thread */

    double *workspace;
    int64_t ld;      /* doubles from one column to the next */
    double *scratch; /* scratch_size doubles for each part, then for the coefficients */
    int64_t scratch_size;
    double *bundle; /* for apply_bundle, once that is used */

    filter_setup setup;
    sliced_matrix a, b;
    step_kernel *kernel;
    char *iterates;
    int64_t stride;
    float *block_memory; /* the same for a block, of up to block_room lanes */
    int block_room;
    /* Unless NULL, it may change the source before each step, which then takes a pass by itself. */
    rfks_status (*before_step)(void *context, const filter_operands *, int number);
    void *step_context;

    void **owned; /* by the sparse table */
    int64_t owned_count, owned_capacity;
} cpu_backend;

static inline double *cpu_column(const cpu_backend *cpu, int j) {
    return cpu->workspace + j * cpu->ld;
}

/* The first row of a share, on a slice boundary. */
static inline int64_t cpu_share(const cpu_backend *cpu, int part) {
    return MIN(round_up(cpu->base.n * part / cpu->parts, SLICE_ROWS), cpu->base.n);
}

static inline bool cpu_uses_avx2(const cpu_backend *cpu) {
    return cpu->config.isa != ISA_PORTABLE && cpu_supports(ISA_AVX2);
}

/* ---- vectors.c ---- */
void cpu_install_vectors(backend_table *table);

/* ---- products.c ---- */
void cpu_install_products(const backend_config *config, backend_table *table);
rfks_status cpu_multiply(cpu_backend *cpu, operator_name name, const double *x, double *y);

/* ---- sparse.c ---- */
/* A part has at least this many entries and rows together, or waking a thread would cost more. */
enum { PART_SIZE = 20000 };
extern const sparse_table cpu_sparse_table;
void cpu_release_sparse(cpu_backend *cpu);

/* ---- nodes.c ---- */
rfks_status cpu_hold_nodes(backend *be, const node_matrix *m, const void **matrix);
rfks_status cpu_multiply_nodes(backend *be, const node_step *step);
rfks_status cpu_project_lanes(backend *be, bundle_set x, lane_weight c[][2]);
rfks_status cpu_combine_lanes(backend *be, const bundle_sum *sum);

/* ---- matrix_free.c ---- */
rfks_status cpu_matrix_free_filter(cpu_backend *cpu, const filter_call *call, column_set x,
                                   column_set y);

/* ---- wavefront.c ---- */

/* One filter. Whoever has one puts this first in a struct of their own. */
typedef struct wavefront wavefront;
struct wavefront {
    int degree;
    double row_bytes; /* of its iterates */
    void (*load)(const wavefront *, int64_t first_row, int64_t last_row);
    void (*step)(const wavefront *, int number, int64_t first_slice, int64_t last_slice);
    void (*store)(const wavefront *, int64_t first_row, int64_t last_row);
};

void wavefront_run(const cpu_backend *cpu, const wavefront *job);
/* The nanoseconds that one core would wait for memory in each step. */
double wavefront_traffic_time(const cpu_backend *cpu, double row_bytes);

/* ---- block.c ---- */
/* `single_time` is that of the arithmetic of a step on one vector. */
void cpu_offer_blocks(cpu_backend *cpu, double single_time);
rfks_status cpu_filter_block(backend *be, const filter_block *block);

/* ---- filter.c ---- */
rfks_status cpu_prepare_filter(backend *be, const filter_setup *setup);
rfks_status cpu_filter(backend *be, const filter_call *call, column_set x, column_set y);
void cpu_release_filter(cpu_backend *cpu);

#endif
