/* The table that separates the methods from the machine.
 *
 * A back end owns the operators and one workspace of long columns, which the solver names by
 * number and never reads. Small matrices cross the table as column-major complex arrays on the
 * host; a real back end ignores their imaginary parts. */
#ifndef RFKS_BACKEND_H
#define RFKS_BACKEND_H

#include "backend/sparse_table.h"
#include "base/team.h"
#include "matrix/structure.h"
#include "slice.h"

/* The columns first, first + stride, ... of the workspace. */
typedef struct {
    int first, count, stride;
} column_set;

static inline column_set span(int first, int count) {
    return (column_set){first, count, 1};
}
static inline column_set column(int first) {
    return span(first, 1);
}

typedef enum { OPERATOR_A, OPERATOR_B } operator_name;

/* The filter runs on the pencil (unit S A, S B), with S = diag(row_factors) or the identity. */
typedef struct {
    const double *row_factors;
    double unit;
    bool single; /* FP32 is allowed */
    /* The rest is for a back end with constraints, whose projections within the filter are inexact.
     * They may disturb A by a matrix of the norm `drift`; or as they like, if that is 0. */
    double drift;
    double damping; /* whatever violates the constraints acts like the eigenvalue shift - damping */
} filter_setup;

/* Runs `degree` steps from t = previous = 0 with source = scale S x (the correction form), or from
 * t = previous = scale x with no source (the plain form). On a real back end x and the result are
 * one column, or two for the real and imaginary parts of a complex vector. */
typedef struct {
    const filter_step *steps;
    int degree;
    bool correction;
    double scale;
} filter_call;

/* Several such calls, of one degree and in the correction form, on the columns that follow `from`
 * and `to`. */
enum { MAX_BLOCK = 16 };
typedef struct {
    int count, from, to;
    filter_call calls[MAX_BLOCK];
    int widths[MAX_BLOCK];
} filter_block;

/* Nanoseconds in which one core reads a double of the basis, from profiles. */
#define CPU_READ_TIME 0.5

enum { MAX_DEGREE = 20000 };

/* How the working problem's vectors become the caller's; see given_problem. */
typedef struct {
    const csr *a, *b;        /* the caller's; b may be NULL */
    const int32_t *order;    /* or NULL */
    const double *log_scale; /* or NULL */
    double norms[2];         /* of A and B */
} caller_frame;

/* Complex vectors that stay on a device. The first two functions need the back end that made them;
 * the others outlive it. */
typedef struct resident_vectors resident_vectors;
struct resident_vectors {
    /* Turns vector j into the caller's, of unit length, and measures |A x - value B x| and |B x|.
     */
    rfks_status (*restore)(resident_vectors *, const caller_frame *, int j, cplx value,
                           double *residual, double *mass);
    /* As perron_bound_holds, from the first vector once it is restored, unless that has an entry
     * below -noise. */
    rfks_status (*perron)(resident_vectors *, const perron_trial *, double noise, bool *holds);
    rfks_status (*copy)(const resident_vectors *, int count, void *to, rfks_memory, rfks_error *);
    void (*destroy)(resident_vectors *);
};

typedef struct {
    /* Makes room for `count` columns and keeps the first `keep`. Changes nothing if it fails. */
    rfks_status (*reserve)(backend *, int count, int keep);
    rfks_status (*upload)(backend *, const double *host, int to);
    rfks_status (*download)(backend *, int from, double *host);
    rfks_status (*copy)(backend *, int from, int to);
    /* Zeroes the column past the first `live` rows. NULL if there can be no solves. */
    rfks_status (*truncate)(backend *, int column, int64_t live);
    /* Double i of the column becomes mean + spread random_uniform(seed, i). */
    rfks_status (*fill)(backend *, int to, double mean, double spread, uint64_t seed);
    rfks_status (*apply)(backend *, operator_name, int from, int to);
    /* The same for BUNDLE_LANES columns, in one pass over a real matrix. NULL if there is none. */
    rfks_status (*apply_bundle)(backend *, operator_name, int from, int to);
    /* From here on, X has a stride of 1. c = X^H Y, with leading dimension x.count. */
    rfks_status (*project)(backend *, column_set x, column_set y, cplx *c);
    /* The same, but c is filled only once the next `project` returns. NULL if that saves nothing.
     */
    rfks_status (*project_later)(backend *, column_set x, column_set y, cplx *c);
    /* Y = X c + beta Y, for disjoint X and Y. X may be empty, and beta = 0 ignores the old Y. */
    rfks_status (*combine)(backend *, column_set x, const cplx *c, double beta, column_set y);
    /* The first `count` columns of X become X z. */
    rfks_status (*rotate)(backend *, column_set x, const cplx *z, int count);
    rfks_status (*prepare_filter)(backend *, const filter_setup *);
    rfks_status (*filter)(backend *, const filter_call *, column_set x, column_set y);
    /* In one pass over the matrix, for as many vectors as have `block_lanes` real parts. */
    rfks_status (*filter_block)(backend *, const filter_block *);
    /* Projects the columns onto the null space of the constraints; NULL if there are none. Unless
     * `multipliers` is negative, x loses D^T times the columns from there on, which this sets. */
    rfks_status (*confine)(backend *, column_set x, int multipliers);
    /* Sets vector j of *kept to x, and for two real columns the next to its conjugate. At j = 0 it
     * first makes *kept, with room for `most`. NULL if vectors are simply downloaded. */
    rfks_status (*keep_vector)(backend *, column_set x, int j, int most, resident_vectors **kept);
    /* Waits for queued work. NULL if nothing is ever queued. */
    rfks_status (*wait)(backend *);
    /* Stand-ins for dense_eigenpairs and dense_smallest_singular, or NULL. */
    rfks_status (*eigenpairs)(backend *, int m, const cplx *a, int ld, cplx *values, cplx *vectors);
    rfks_status (*smallest_singular)(backend *, int rows, int m, cplx *a, cplx *vector);
    void (*destroy)(backend *);
    const sparse_table *sparse; /* NULL if there is none */
} backend_table;

typedef struct journal journal;

struct backend {
    const backend_table *table;
    rfks_error *error;
    int64_t n;
    int64_t first_row, rows; /* those that this process holds, uploads and downloads */
    /* If positive, the columns are zero past this many rows, or nobody reads them there; project,
     * combine and rotate may then leave the other rows alone. */
    int64_t live_rows;
    double read_time;     /* the modelled nanoseconds for reading one column */
    double product_scale; /* unless 0, the caller's products with A are multiplied by it */
    int planes;
    bool pencil;
    double mass_floor; /* a lower bound on the eigenvalues of a definite B; 0 until that is known */
    bool on_host;      /* so a column can be downloaded at the cost of a copy */
    bool slow_apply;   /* one FP64 filter step is several times faster than `apply` */
    char device[32];
    journal *journal; /* in front of the table, or NULL */
    /* Set by constraint/constraint.h, which stands in front of the table: */
    void *constraint;
    int64_t multipliers;     /* the pressures, which the columns leave out */
    int64_t multiplier_rows; /* those of them that this process holds */
    int64_t constraints;     /* how many of them are independent */
    double confine_cost;     /* for one column, in reads of one */
    /* Set by prepare_filter: */
    char filter_name[64];
    bool single;             /* it does run in FP32 */
    double drift;            /* see filter_setup; the one that it has */
    double step_bytes;       /* what one real step reads and writes, before any reuse in cache */
    double step_cost;        /* the modelled time of that step, in reads of one column */
    int block_lanes;         /* 0 if there is no filter_block */
    double block_cost;       /* step_cost for a block of four lanes */
    double queued_seconds;   /* that queued filters and solves have taken, by the device's clock */
    double transfer_seconds; /* spent so far on moving matrices and long vectors */
    char warning[256];       /* for the user; empty if all is well */
};

typedef enum {
    GPU_FILTER_AUTO,
    GPU_FILTER_FUSED,
    GPU_FILTER_CUSPARSE,
    GPU_FILTER_CUSPARSE_FAST
} gpu_filter_path;
typedef enum { ISA_AUTO, ISA_PORTABLE, ISA_AVX2, ISA_AVX512 } instruction_set;

enum { CURRENT_GPU = -3 }; /* in place of a device number */

/* The matrices are borrowed for the life of the back end, and have the same scalar type. */
typedef struct {
    const rfks_matrix *a, *b; /* b may be NULL */
    team *team;               /* for the host's share of the work; or NULL */
    instruction_set isa;
    int device;
    void *stream;
    gpu_filter_path gpu_filter;
    bool cusolver;
    bool wide_indices; /* 64-bit indices on the device even if 32 would do */
} backend_config;

typedef rfks_status backend_factory(const backend_config *config, backend **created,
                                    rfks_error *error);

backend_factory cpu_backend_create;
bool cpu_supports(instruction_set isa);
bool cpu_uses_avx512(instruction_set isa); /* only that reads windows; see kernels/slice.h */

/* What the CUDA module exports, under the name rfks_cuda_module. */
typedef struct {
    const char *version; /* the table is private, so the module must be of the same release */
    backend_factory *create;
    /* Copies between the host and a device, whose number is returned, and waits. */
    rfks_status (*copy)(void *to, const void *from, size_t bytes, rfks_memory destination,
                        void *stream, int *device, rfks_error *);
    /* The current GPU and the versions of the driver and the libraries, a line each. */
    rfks_status (*describe)(char *text, size_t size, rfks_error *);
    /* Fails, with the reason, if dense = cusolver cannot be had. */
    rfks_status (*find_cusolver)(rfks_error *);
} cuda_module;

/* Opens the module, or says why there is no usable GPU. */
rfks_status cuda_module_load(const cuda_module **module, rfks_error *error);
/* The same for another of its tables. */
rfks_status cuda_table_load(const char *symbol, const void **table, rfks_error *error);
/* Whether the module was built and there is a GPU, so that a failure to load it is news. */
bool cuda_is_expected(void);

static inline rfks_status project_later(backend *be, column_set x, column_set y, cplx *c) {
    return (be->table->project_later ? be->table->project_later : be->table->project)(be, x, y, c);
}

/* The products for several columns. Without a mass matrix, B is the identity. */
static inline rfks_status apply_each(backend *be, operator_name name, column_set x, int to) {
    bool identity = name == OPERATOR_B && !be->pencil;
    if (!identity && x.count == BUNDLE_LANES && be->table->apply_bundle)
        return be->table->apply_bundle(be, name, x.first, to);
    for (int j = 0; j < x.count; j++)
        TRY(identity ? be->table->copy(be, x.first + j, to + j)
                     : be->table->apply(be, name, x.first + j, to + j));
    return RFKS_OK;
}

static inline rfks_status confine(backend *be, column_set x) {
    return be->table->confine ? be->table->confine(be, x, -1) : RFKS_OK;
}

/* The work between these two is queued as one piece. It may be the sparse table's `step`,
 * `transfer`, `multiply_nodes` and `orthonormalize_lanes`. Batches nest. The second takes the
 * status of that work, and returns the first failure. */
static inline void batch_begin(backend *be) {
    if (be->table->sparse->begin_batch)
        be->table->sparse->begin_batch(be);
}

static inline rfks_status batch_end(backend *be, rfks_status status) {
    return be->table->sparse->end_batch ? be->table->sparse->end_batch(be, status) : status;
}

static inline void backend_destroy(backend *be) {
    if (be)
        be->table->destroy(be);
}

#endif
