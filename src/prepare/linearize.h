/* A polynomial as a pencil with the same finite eigenvalues.
 *
 * The pencil's unknowns are x, and then the entries of (lambda / gamma)^p x for p = 1, 2, ... An
 * entry has these links only as far as its columns need them, so a singular leading coefficient
 * adds few infinite eigenvalues. gamma is the scale of Fan, Lin and Van Dooren (2004). */
#ifndef RFKS_PREPARE_LINEARIZE_H
#define RFKS_PREPARE_LINEARIZE_H

#include "matrix/csr.h"
#include "model/options.h"

static inline const csr *polynomial_coefficient(polynomial q, int power) {
    return &q.coefficients[power]->stored;
}

/* y = P(value) x, its transpose times x, or P'(value) x. `work` is as long as x. */
typedef enum { PLAIN, ADJOINT, DERIVATIVE } polynomial_form;
void polynomial_apply(polynomial q, cplx value, polynomial_form form, const cplx *x, cplx *y,
                      cplx *work);

typedef struct {
    polynomial q;
    int64_t n;
    double gamma, *norms; /* of the coefficients */
    int32_t *degrees;     /* the highest power that multiplies each unknown */
    int64_t *first_link;  /* of each unknown; its others follow */
    /* Rows with no entry off the diagonal, in a polynomial whose other rows have some, and more
     * than a constant on it. They are boundary rows that have kept their mass. */
    bool *lone;
    int64_t lone_count;
    bool *fixed; /* rows that keep only their first coefficient */
    rfks_matrix a, b;
} linearization;

/* With `drop`, the lone rows lose their mass. *l is to be freed even after a failure. */
rfks_status linearize(polynomial q, bool drop, linearization *l, rfks_error *error);
void linearization_free(linearization *l);

/* The polynomial's vector from the pencil's: from its first entries, or from the ends of the
 * chains, which are the more accurate for a value above gamma. */
void linearization_vector(const linearization *l, cplx value, bool ends, const cplx *whole,
                          cplx *x);

#endif
