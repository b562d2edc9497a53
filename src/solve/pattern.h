/* The matrix shift B - A, on one pattern for all shifts. */
#ifndef RFKS_PATTERN_H
#define RFKS_PATTERN_H

#include "base/team.h"
#include "matrix/csr.h"

/* Compressed rows with sorted columns. It outlives its analysis. */
typedef struct {
    int32_t n;
    int32_t *offsets, *columns;
    bool symmetric; /* so are the values, without conjugation */
    team *team;     /* that may share the work */
} lu_pattern;

/* Predictions for complex factors. Real ones take half the room. */
typedef struct {
    double bytes;
    double factor_time, solve_time; /* nanoseconds */
} lu_cost;

/* A NULL B is the identity. *p is to be freed even after a failure. */
rfks_status pattern_build(const csr *a, const csr *b, lu_pattern *p, rfks_error *error);
rfks_status pattern_copy(const lu_pattern *from, lu_pattern *to, rfks_error *error);
bool patterns_equal(const lu_pattern *p, const lu_pattern *q);
void pattern_free(lu_pattern *p);

typedef struct {
    const lu_pattern *pattern;
    double *values;
    int planes;
} shifted_matrix;

/* Returns false if some row is empty. */
bool pattern_fill(const csr *a, const csr *b, cplx shift, shifted_matrix m);

/* y = M x; and y += M^H x. M need not be square. */
void pattern_multiply(shifted_matrix m, const double *x, double *y);
void pattern_add_adjoint(shifted_matrix m, const double *x, double *y);

/* Of x as a solution for b, with each row measured by its own size. It is NaN if b and x are 0. */
rfks_status pattern_backward_error(shifted_matrix m, bool adjoint, const double *b, const double *x,
                                   double *backward, rfks_error *error);

/* A random right-hand side, each entry as large as its row. */
void pattern_draw(shifted_matrix m, double *b);

#endif
