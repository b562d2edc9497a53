/* The small problems, on the host. Matrices are column-major and complex; where `real` is set
 * their imaginary parts are zero, LAPACK's real routines do the work, and conjugate pairs are
 * exact. A matrix without a leading dimension is packed. */
#ifndef RFKS_DENSE_H
#define RFKS_DENSE_H

#include "base/watch.h"

#define AT(a, ld, i, j) ((a)[(int64_t)(j) * (ld) + (i)])

/* Holds OpenBLAS to one thread between the two calls, which nest and may overlap in any way. Its
 * threads would fight ours, and would make results depend on their number. */
void blas_serial_begin(void);
void blas_serial_end(void);

/* For a program that owns its process: holds OpenBLAS to one thread for good, and ends the idle
 * workers, which otherwise spin on our cores for a tenth of a second after it is loaded. */
void blas_serial_for_ever(void);

rfks_status lapack_check(int info, const char *routine, rfks_error *error);

/* c = op(a) b, m x n, where op(a) is m x k and is the adjoint if `adjoint`. */
void dense_multiply(bool adjoint, int m, int n, int k, const cplx *a, int lda, const cplx *b,
                    int ldb, cplx *c, int ldc);
double dense_norm(int64_t m, const cplx *x);
void dense_normalize(int64_t m, cplx *x);
void turn_largest_real(int64_t m, cplx *x); /* and positive, by a factor of unit size */

/* Eigenvalues and unit right eigenvectors, in no order but that pairs are adjacent. */
rfks_status dense_eigenpairs(bool real, int m, const cplx *a, int ld, cplx *values, cplx *vectors,
                             rfks_error *error);

/* Expands LAPACK's real storage of the eigenvectors of conjugate pairs. */
void dense_unpack_pairs(int m, const cplx *values, const double *packed, cplx *vectors);

/* The right singular vector of the least singular value; rows >= m, and a is destroyed. */
rfks_status dense_smallest_singular(int rows, int m, cplx *a, cplx *vector, rfks_error *error);

/* Overwrites the m x m matrix z with a unitary one whose first `given` columns span the same. */
rfks_status dense_complete_basis(int m, int given, cplx *z, rfks_error *error);

/* Ranks eigenvalues, the highest key first. The members of a conjugate pair must have equal keys.
 */
typedef struct {
    double (*key)(const void *context, cplx value);
    const void *context;
} ordering;

ordering by_merit(const selection *wanted);

/* The indices of the values, best first; a pair stays adjacent with its upper member first. */
void dense_rank(ordering by, int m, const cplx *values, int *order);

/* The m x m Schur vectors z, with those of the best *keep eigenvalues first and in order.
 * *keep grows by one rather than split a pair. `values`, unless NULL, receives all m. */
rfks_status schur_leading_vectors(bool real, ordering by, int m, const cplx *a, int ld, int *keep,
                                  cplx *z, cplx *values, rfks_error *error);

/* A = U T U^H with triangular T. Entries of T below `noise` are not trusted to couple equal
 * eigenvalues, which is what gives a multiple eigenvalue independent eigenvectors. */
typedef struct {
    int m;
    bool real;
    double noise;
    cplx *t, *u, *values, *work;
} schur_form;

rfks_status schur_factor(bool real, int m, const cplx *a, int ld, double noise, schur_form *form,
                         rfks_error *error);
/* The same for a matrix that may be large. It returns STATUS_STOPPED if the watch says so. */
rfks_status schur_factor_watched(bool real, int m, const cplx *a, int ld, double noise, watch *w,
                                 schur_form *form, rfks_error *error);
/* The same where the noise depends on the eigenvalue. The form's own `noise` is left 0. */
rfks_status schur_factor_graded(bool real, int m, const cplx *a, int ld, ordering noise,
                                schur_form *form, rfks_error *error);
void schur_free(schur_form *form);

/* The condition number of values[j], and its unit right and left eigenvectors unless NULL. */
double schur_eigenvector(const schur_form *form, int j, cplx *right, cplx *left);

#endif
