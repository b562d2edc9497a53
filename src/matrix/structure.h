/* What can be learnt about a stored matrix in a few passes over its entries. */
#ifndef RFKS_STRUCTURE_H
#define RFKS_STRUCTURE_H

#include "matrix/csr.h"

/* Norms and bounds. All zero means that nothing is known. */
typedef struct {
    double norm;         /* the 1-norm */
    double typical_norm; /* the median 1-norm of the non-zero columns */
    double left, right;  /* Gershgorin bounds on the real parts of the eigenvalues */
    int64_t largest_row, largest_column; /* the row is -1 if they are not known */
    double largest;                      /* the magnitude of the largest entry */
    double largest_coupling;             /* and of the largest off the diagonal */
    int off_diagonal; /* +1 or -1 if all off-diagonal entries are real and of that sign; else 0 */
    double least_diagonal, greatest_diagonal; /* of their real parts */
    double imbalance; /* the relative squared difference of the row sums and the column sums */
    /* Each row but the first refers to an earlier one, and an earlier one to it; as is usual for a
     * mesh. The matrix is then irreducible. */
    bool rooted;
} matrix_profile;

/* Squares and fourth powers of the entries must stay in range. */
static inline bool needs_rescaling(double norm) {
    return norm > 1e30 || (norm > 0 && norm < 1e-30);
}

/* A quantile of the positive values, from a sample; 0 if there are none. */
double sample_quantile(const double *values, int64_t n, double fraction);

rfks_status profile_matrix(const csr *a, matrix_profile *profile, rfks_error *error);

/* The order over a typical bandwidth: for a mesh, about how many steps lead across it. */
double steps_across(const csr *a);

/* Products fall with the square root of the ratio of stiffnesses; below 8 a true polynomial is as
 * good. And the diagonal must be a fair part of a row, or it says nothing about the row. */
static inline bool scaling_pays(double stiffest, double typical, double typical_norm) {
    return stiffest > 8 * typical && typical > 0.1 * typical_norm;
}

/* Row factors in (0, 1] that shrink the rows whose diagonal is far more stiff than most.
 * *factors stays NULL when that would gain little. `typical` is their median. */
rfks_status stiff_row_factors(const csr *a, const matrix_profile *profile, spectrum_end which,
                              double **factors, double *typical, rfks_error *error);

/* The claim that no eigenvalue of sign A, whose off-diagonal entries are not negative, lies right
 * of value + slack. It is tried with the entries of an approximate eigenvector to this power. */
typedef struct {
    int sign;
    double value, slack, power;
} perron_trial;

/* `row_sum` is the greatest of sign A. */
perron_trial perron_plan(int sign, double value, double slack, double row_sum);

/* x is that positive vector, and is changed. */
bool perron_bound_holds(const csr *a, const perron_trial *trial, double *x);

/* Strongly connected components: block b holds the rows order[start[b]] to order[start[b+1] - 1],
 * and refers only to itself and to earlier blocks. */
typedef struct {
    int32_t count, largest;
    int32_t *order, *start;
} components;

rfks_status components_find(const csr *a, const matrix_profile *profile, components *blocks,
                            rfks_error *error);
void components_free(components *blocks);

/* Logarithms of a diagonal D that brings D^-1 A D closer to normal; NULL if it gains little. */
rfks_status balance_find(const csr *a, const matrix_profile *profile, double **log_scale,
                         rfks_error *error);

/* An order with a narrow band and rows of like length together; NULL if the given one serves. */
rfks_status reorder_find(const csr *a, bool windows, int32_t **order, rfks_error *error);

/* The levels of a breadth-first search from the edge of the graph: the steps across a mesh. */
rfks_status count_levels(const csr *a, int64_t *levels, rfks_error *error);

/* Row and column i of the copy are order[i] of a; NULL keeps the order. */
rfks_status csr_permute(const csr *a, const int32_t *order, int planes, csr *copy,
                        rfks_error *error);

#endif
