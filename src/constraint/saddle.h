/* Recognising a saddle point: a real pencil that, numbered and scaled in the right way, is
 *     A = [K D^T]    B = [M 0]
 *         [D  0 ]        [0 0]
 * with a symmetric M. The unknowns of K are called velocities, whatever they are, and the others
 * pressures. Its finite eigenvectors have D u = 0. */
#ifndef RFKS_CONSTRAINT_SADDLE_H
#define RFKS_CONSTRAINT_SADDLE_H

#include "matrix/csr.h"

typedef struct {
    /* M has a unit diagonal, and is empty if it is the identity. D has a row for each pressure, of
     * unit length. Where a constant pressure is free, one of the rows is empty, which fixes it. */
    csr k, m, d;
    double unit; /* K is divided by this, so that its products stay within the range of FP32 */
    int64_t constraints; /* the rows of D that are not empty */
    double *smooth;      /* positive: the pressure whose gradient is least, as far as is known */
    /* A pressure that is fixed at one point leaves D D^T nearly singular, which FP32 cannot bear.
     * So the constraint of that point, which the others imply, is added as one more row of D. Then
     * `smooth` has no gradient at all, and does no harm. */
    int64_t pressures; /* d.n, or one less if there is that row */
    /* Unknown i is the caller's order[i], velocities first. The caller's unknown j is ours times
     * exp(log_scale[j]), and a pressure also times its sign. */
    int32_t *order;
    double *log_scale, *signs;
} saddle;

/* Whether B has empty rows, and the same columns empty, as it must. That is quick to tell. */
rfks_status saddle_is_likely(const csr *a, const csr *b, bool *likely, rfks_error *error);

/* Fails with RFKS_ERROR_INPUT, and says why, if a likely pencil is no saddle point. *found is to be
 * freed in any case. */
rfks_status saddle_find(const csr *a, const csr *b, saddle *found, rfks_error *error);
/* The caller's pressure, but for its scale, from one with an entry for each row of D. */
void saddle_pressure(const saddle *s, const double *own, double factor, double *pressure);
void saddle_free(saddle *s);

#endif
