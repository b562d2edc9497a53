/* rfks: the rightmost eigenvalues of large sparse non-symmetric matrices.
 *
 * Contracts that hold throughout:
 *  - A function that can fail returns a status. If `error` is not NULL it then holds a message that
 *    names the cause, and an output handle is NULL. The library never prints or exits.
 *  - Arrays are copied; the caller keeps what it passes in. Dense blocks are column-major, and a
 *    complex number is two doubles, real part first.
 *  - Handles may be read by several threads at once, so solves may share a matrix and options.
 *  - A destroy function accepts NULL. Enumerations may gain values in later releases. */
#ifndef RFKS_RFKS_H
#define RFKS_RFKS_H

#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define RFKS_API __attribute__((visibility("default")))

typedef enum rfks_status {
    RFKS_OK = 0,
    RFKS_ERROR_INPUT = 1,    /* a bad argument, option, matrix or input file */
    RFKS_ERROR_MEMORY = 2,   /* too little host or device memory */
    RFKS_ERROR_DEVICE = 3,   /* no usable GPU, or a failed CUDA call */
    RFKS_ERROR_WRITE = 4,    /* a file could not be written */
    RFKS_ERROR_CALLBACK = 5, /* the caller's product or solve returned non-zero */
    RFKS_ERROR_NUMERIC = 6   /* LAPACK or the sparse LU failed */
} rfks_status;

typedef struct rfks_error {
    char message[512];
} rfks_error;

typedef enum rfks_scalar { RFKS_REAL = 0, RFKS_COMPLEX = 1 } rfks_scalar;
typedef enum rfks_index { RFKS_INT32 = 0, RFKS_INT64 = 1 } rfks_index;
typedef enum rfks_memory { RFKS_HOST = 0, RFKS_DEVICE = 1 } rfks_memory;

RFKS_API const char *rfks_version(void);

/* ---- Matrices ---- */

typedef struct rfks_matrix rfks_matrix;

/* An n x n matrix from zero-based CSR arrays, n < 2^31. Columns may come in any order, and
 * duplicates are summed. Device arrays are read after the work queued on `stream` (a cudaStream_t;
 * NULL is the default stream), which is ignored for host arrays. */
RFKS_API rfks_status rfks_matrix_from_csr(int64_t n, const void *offsets, const void *columns,
                                          const void *values, rfks_index index, rfks_scalar scalar,
                                          rfks_memory memory, void *stream, rfks_matrix **matrix,
                                          rfks_error *error);

/* Sets y = A x for one vector and returns 0, or returns non-zero to abandon the solve. On the
 * device it queues its work on `stream` and need not wait for it. */
typedef int (*rfks_product)(void *context, const void *x, void *y, void *stream);

/* A matrix known only by its product; `memory` says where x and y live, and so picks the device.
 * The solver uses as few products as it can, unless the option "cheap-product" is on. They may be
 * inexact: the solve measures their noise, and stops there. */
RFKS_API rfks_status rfks_matrix_from_product(int64_t n, rfks_scalar scalar, rfks_memory memory,
                                              rfks_product product, void *context,
                                              rfks_matrix **matrix, rfks_error *error);

RFKS_API int64_t rfks_matrix_rows(const rfks_matrix *matrix);
RFKS_API int64_t rfks_matrix_entries(const rfks_matrix *matrix); /* 0 for a product */
RFKS_API rfks_scalar rfks_matrix_scalar(const rfks_matrix *matrix);

/* Copies the matrix to host arrays of rows + 1 offsets, and `entries` sorted columns and values. */
RFKS_API rfks_status rfks_matrix_copy_csr(const rfks_matrix *matrix, int64_t *offsets,
                                          int64_t *columns, void *values, rfks_error *error);
RFKS_API void rfks_matrix_destroy(rfks_matrix *matrix);

/* ---- Options ---- */

typedef struct rfks_options rfks_options;

RFKS_API rfks_status rfks_options_create(rfks_options **options, rfks_error *error);
RFKS_API void rfks_options_destroy(rfks_options *options);

/* Names and values are those of the command line: ("k", "4"), ("which", "SR"), ("paper", "on").
 * With ("checkpoint", path), a solve saves its progress as it goes and when it is stopped, and goes
 * on from that file. The library handles no signal: let a watcher end the solve on one. */
RFKS_API rfks_status rfks_options_set(rfks_options *options, const char *name, const char *value,
                                      rfks_error *error);

/* The name of option number `index`, or NULL past the last. The other outputs may be NULL. */
RFKS_API const char *rfks_option_describe(int index, const char **values, const char **initial,
                                          const char **help);

/* Solve A x = lambda B x with any square B. Only finite eigenvalues are returned.
 * B is borrowed, and must outlive the solves. NULL removes it. */
RFKS_API void rfks_options_set_mass(rfks_options *options, const rfks_matrix *mass);

/* Solves (A - shift B) x = b for host vectors of this scalar type, with B = I if there is no mass
 * matrix, and returns 0; or returns non-zero to abandon the solve. The shift, a complex number,
 * changes only a few times in all, and at most two are in use at once. If it is an eigenvalue,
 * fill x with NaN, and it is moved. */
typedef int (*rfks_shifted_solve)(void *context, const double *shift, rfks_scalar scalar,
                                  const void *b, void *x);

/* Use this in place of a sparse LU, for the rational method. It may be inexact: its error is
 * measured, and allowed for. With it, A and B may each be a product on the host. NULL removes it.
 */
RFKS_API void rfks_options_set_shifted_solve(rfks_options *options, rfks_shifted_solve solve,
                                             void *context);

/* Start from `count` host vectors of length n, such as the eigenvectors of a nearby problem. */
RFKS_API rfks_status rfks_options_set_start(rfks_options *options, int64_t n, int64_t count,
                                            const void *vectors, rfks_scalar scalar,
                                            rfks_error *error);

/* For a series of solves with nearby matrices. Each leaves in the handle what the next can use: its
 * eigenvectors, whether it needed an LU, and the ordering and analysis of that. What no longer fits
 * is ignored, and every solve still checks and searches in full. The handle is borrowed, and serves
 * one solve at a time. NULL removes it. */
typedef struct rfks_reuse rfks_reuse;
RFKS_API rfks_status rfks_reuse_create(rfks_reuse **reuse, rfks_error *error);
RFKS_API void rfks_reuse_destroy(rfks_reuse *reuse);
RFKS_API void rfks_options_set_reuse(rfks_options *options, rfks_reuse *reuse);

/* Queue all device work on this cudaStream_t. NULL, the default, gives each solve its own. */
RFKS_API void rfks_options_set_stream(rfks_options *options, void *stream);

/* The state after one Rayleigh-Ritz step, valid during the monitor's call. Only the library
 * allocates it, and later releases may append fields. While a search only filters its random
 * vector, `value` is the k-th eigenvalue and `residual` the share of that vector which is left. */
typedef struct rfks_step {
    int64_t iteration, matvecs;
    double seconds;
    int64_t locked;    /* eigenvalues found so far */
    int64_t searching; /* 1 while looking for missed ones */
    double value[2];   /* the Ritz value being improved */
    double residual;   /* and its residual norm*/
    int64_t degree;    /* of the latest filter; 0 for none */
    double center[2];  /* its ellipse has the foci center +- focus */
    double focus[2];
    double semiaxes[2]; /* major and minor */
    int64_t ritz_count;
    const double *ritz_values; /* complex; those not yet locked, best first */
    const char *route;         /* as rfks_result_text gives it, so far */
    double pole[2];            /* of the latest rational steps; NaN for none */
} rfks_step;

/* Return non-zero to end the solve with RFKS_STOP_INTERRUPTED and the best pairs so far. */
typedef int (*rfks_monitor)(void *context, const rfks_step *step);
RFKS_API void rfks_options_set_monitor(rfks_options *options, rfks_monitor monitor, void *context);

/* How far a solve has come, valid during the watcher's call. Later releases may append fields. */
typedef struct rfks_progress {
    const char *stage; /* in a word or two, for people to read */
    double seconds;
    double share;  /* of the stage that is done, from 0 to 1; NaN where nothing tells */
    int64_t found; /* eigenvalues so far */
} rfks_progress;

/* A watcher is called up to 20 times a second, on the caller's thread and on every route, also
 * where there are no steps for a monitor. It ends the solve as a monitor does. */
typedef int (*rfks_watcher)(void *context, const rfks_progress *progress);
RFKS_API void rfks_options_set_watcher(rfks_options *options, rfks_watcher watcher, void *context);

/* ---- Solving ---- */

typedef struct rfks_result rfks_result;

/* RFKS_OK means that there is a result, not that it converged: see rfks_result_stop and the
 * warnings. NULL options are the defaults. The same input, options and thread count give the same
 * bits. While any solve runs, OpenBLAS is held to one thread. */
RFKS_API rfks_status rfks_solve(const rfks_matrix *matrix, const rfks_options *options,
                                rfks_result **result, rfks_error *error);

/* The same for (A0 + lambda A1 + lambda^2 A2 + ...) x = 0, with `count` stored coefficients and no
 * mass matrix. A residual is then |P(lambda) x|. */
RFKS_API rfks_status rfks_solve_polynomial(int count, const rfks_matrix *const *coefficients,
                                           const rfks_options *options, rfks_result **result,
                                           rfks_error *error);

typedef enum rfks_stop {
    RFKS_STOP_CONVERGED = 0,
    RFKS_STOP_TIME_LIMIT = 1,
    RFKS_STOP_STEP_LIMIT = 2,
    RFKS_STOP_STAGNATED = 3,
    RFKS_STOP_INTERRUPTED = 4
} rfks_stop;

RFKS_API rfks_stop rfks_result_stop(const rfks_result *result);

/* k, or k + 1 to keep a conjugate pair whole; fewer if the solve stopped early or the pencil
 * has no more. With the option "right-of", any number from 0. */
RFKS_API int64_t rfks_result_count(const rfks_result *result);

/* Owned by the result; later releases may append fields. */
typedef struct rfks_eigenvalue {
    double re, im;
    double residual; /* |A x - lambda B x| for the unit vector returned, from the caller's matrix */
    double error;    /* an estimate of the distance to the true eigenvalue */
    double condition; /* with the option "condition"; otherwise NaN */
    int converged;
    /* For a polynomial, with a band, or with the option "frequencies"; otherwise NaN. For a mode
     * exp(s t) they are |Im s| / 2 pi, |s| / 2 pi and -Re s / |s|. Here s is the eigenvalue, or
     * with the option "omega-squared" i times its root. */
    double frequency, natural_frequency, damping_ratio;
} rfks_eigenvalue;

/* In the order asked for, the positive imaginary part first in a pair. NULL if out of range. */
RFKS_API const rfks_eigenvalue *rfks_result_eigenvalue(const rfks_result *result, int64_t index);

/* With the option "right-of": the values that cannot be told from its line. They are not counted
 * above, have no vectors, and come with a warning. NULL past the last, or the eighth. */
RFKS_API const rfks_eigenvalue *rfks_result_undecided(const rfks_result *result, int64_t index);

typedef enum rfks_side { RFKS_RIGHT = 0, RFKS_LEFT = 1 } rfks_side;

/* Copies the unit eigenvectors to a complex n x count array. Left vectors, y^H A = lambda y^H B,
 * need the option "condition". A copy to the device is complete on return. */
RFKS_API rfks_status rfks_result_vectors(const rfks_result *result, rfks_side side,
                                         rfks_memory memory, void *vectors, rfks_error *error);

/* A partial Schur form A Q = B Q T with orthonormal Q, in host arrays of n x count and
 * count x count. For a real problem both are real and T is quasi-triangular; otherwise complex.
 * Refused when the eigenvectors are numerically dependent. */
RFKS_API rfks_status rfks_result_schur(const rfks_result *result, void *q, void *t,
                                       rfks_error *error);

/* Warning number `index`, or NULL past the last. */
RFKS_API const char *rfks_result_warning(const rfks_result *result, int64_t index);

/* "status", "method", "device", "evidence" (dense, perron, search, energy or none), "filter" or
 * "band"; "verdict": with the option "right-of", or a band that holds fewer than k values, the
 * answer in a sentence; "resumed": how the solve went on from a checkpoint, or nothing; or "route":
 * with the option "verbose", a line for each choice of method and its reason. NULL for an unknown
 * name. */
RFKS_API const char *rfks_result_text(const rfks_result *result, const char *name);

/* "rows", "iterations", "matvecs", "paper_matvecs" (the products as the paper counts them, with the
 * option "paper"), "factorizations", "solves", "threads", "reach" (the |lambda| up to which the
 * evidence holds; infinite for no limit), or "seconds." followed by solve, setup, filter, subspace,
 * dense, check, transfer (a part of setup and check) or checkpoint (a part of any); NaN for an
 * unknown name. The counts leave out what a checkpoint had done.
 */
RFKS_API double rfks_result_number(const rfks_result *result, const char *name);
RFKS_API void rfks_result_destroy(rfks_result *result);

#ifdef __cplusplus
}
#endif
#endif
