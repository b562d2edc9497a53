/* With l = log w, the aim is l_i - l_j = log(a_ji / a_ij) on each link. Least squares, with the
 * links' strengths as weights, give a Poisson equation. Its energy for each row is about what the
 * misfit adds to the symmetric part. Only the rough part of l matters, and that is what the first
 * steps of conjugate gradients find. */
#include "multigrid/weights.h"

#include <cblas.h>

#include "matrix/rows.h"

enum { MOST_STEPS = 60 };
static const double WORTH_A_STEP = 0.01; /* of the gap */

typedef struct {
    const csr *a;
    int sign;
    double *misfit, *diagonal;
} links;

static int64_t write_links(const void *context, int64_t i, int32_t *columns, double *values) {
    const links *l = context;
    const csr *a = l->a;
    for (int64_t p = a->offsets[i]; columns && p < a->offsets[i + 1]; p++) {
        int32_t j = *columns++ = a->columns[p];
        double own = l->sign * a->values[p], mirror = l->sign * creal(csr_at(a, j, i));
        double strength = j != i && own > 0 && mirror > 0 ? sqrt(own * mirror) : 0;
        *values++ = -strength;
        l->diagonal[i] += strength;
        l->misfit[i] += strength > 0 ? strength * log(mirror / own) : 0;
    }
    return csr_row_length(a, i);
}

static double weighted_square(int n, const double *r, const double *diagonal) {
    double sum = 0;
    for (int i = 0; i < n; i++)
        sum += diagonal[i] > 0 ? r[i] * r[i] / diagonal[i] : 0;
    return sum;
}

rfks_status find_row_weights(const csr *a, int sign, double gap, double *weights,
                             rfks_error *error) {
    rfks_status status;
    csr neighbours = {0};
    int n = (int)a->n;
    double *r, *l = memset(weights, 0, sizeof *weights * (size_t)n), before = INFINITY;
    TRY(ALLOCATE(r, 4 * a->n, error));
    double *diagonal = r + n, *p = diagonal + n, *product = p + n;
    TRY_OR_CLEAN(csr_from_rows(n, write_links, &(links){a, sign, r, diagonal}, &neighbours, error));
    for (int step = 0; step < MOST_STEPS; step++) {
        double square = weighted_square(n, r, diagonal), beta = square / before;
        for (int i = 0; i < n; i++)
            p[i] = (diagonal[i] > 0 ? r[i] / diagonal[i] : 0) + beta * p[i];
        csr_multiply_shared(&neighbours, p, product);
        for (int i = 0; i < n; i++)
            product[i] += diagonal[i] * p[i];
        double alpha = square / cblas_ddot(n, p, 1, product, 1);
        if (!(alpha * square > WORTH_A_STEP * gap * n && isfinite(alpha)))
            break;
        cblas_daxpy(n, alpha, p, 1, l, 1);
        cblas_daxpy(n, -alpha, product, 1, r, 1);
        before = square;
    }
    for (int i = 0; i < n; i++)
        weights[i] = exp(l[i]);
done:
    csr_free(&neighbours);
    free(r);
    return status;
}
