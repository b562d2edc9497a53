/* Norms, Gershgorin bounds and stiff rows. */
#include "matrix/structure.h"

static int ascending(const void *x, const void *y) {
    double a = *(const double *)x, b = *(const double *)y;
    return (a > b) - (a < b);
}

double sample_quantile(const double *values, int64_t n, double fraction) {
    double sample[512];
    int count = 0;
    for (int64_t j = 0; j < MIN(n, COUNT(sample)); j++) {
        /* Random places, because a fixed stride can lock on to the lines of a grid. */
        int64_t i = n <= COUNT(sample) ? j : (int64_t)(random_mix((uint64_t)j) % (uint64_t)n);
        if (values[i] > 0)
            sample[count++] = values[i];
    }
    qsort(sample, (size_t)count, sizeof *sample, ascending);
    return count ? sample[(int)(fraction * (count - 1))] : 0;
}

rfks_status profile_matrix(const csr *a, matrix_profile *profile, rfks_error *error) {
    double *sums;
    TRY(ALLOCATE(sums, 2 * a->n, error));
    double *diagonal = sums + a->n;
    matrix_profile p = {.left = INFINITY, .right = -INFINITY};
    bool negative = false, positive = false;
    for (int64_t i = 0; i < a->n; i++) {
        double radius = 0;
        for (int64_t q = a->offsets[i]; q < a->offsets[i + 1]; q++) {
            int32_t j = a->columns[q];
            double size = csr_abs(a, q), real = a->values[q * a->planes];
            if (size > p.largest) {
                p.largest = size;
                p.largest_row = i;
                p.largest_column = j;
            }
            if (j == i) {
                diagonal[i] = real;
                continue;
            }
            radius += size;
            p.largest_coupling = MAX(p.largest_coupling, size);
            sums[j] += size;
            negative |= real < 0;
            positive |= real > 0;
        }
        p.left = MIN(p.left, diagonal[i] - radius);
        p.right = MAX(p.right, diagonal[i] + radius);
    }
    double left = INFINITY, right = -INFINITY; /* the same discs by columns */
    for (int64_t j = 0; j < a->n; j++) {
        left = MIN(left, diagonal[j] - sums[j]);
        right = MAX(right, diagonal[j] + sums[j]);
        sums[j] += a->planes == 1 ? fabs(diagonal[j]) : cabs(csr_at(a, j, j));
        p.norm = MAX(p.norm, sums[j]);
    }
    p.left = MAX(p.left, left);
    p.right = MIN(p.right, right);
    p.typical_norm = sample_quantile(sums, a->n, 0.5);
    if (p.typical_norm == 0)
        p.typical_norm = p.norm;
    p.off_diagonal = a->planes == 2 || (negative && positive) ? 0 : negative ? -1 : 1;
    *profile = p;
    free(sums);
    if (!isfinite(p.norm))
        return FAIL(error, RFKS_ERROR_INPUT, "the matrix's norm overflows; scale it down");
    return RFKS_OK;
}

rfks_status stiff_row_factors(const csr *a, const matrix_profile *profile, spectrum_end which,
                              double **factors, double *typical, rfks_error *error) {
    *factors = NULL;
    if (which != WHICH_LR && which != WHICH_SR)
        return RFKS_OK;
    /* Stiffness is the diagonal's distance from the wanted end: the Gershgorin bound there, but
     * not past zero, which a few rows that are not diagonally dominant would push it far beyond. */
    double *stiffness, sign = which == WHICH_LR ? 1 : -1, top = 0, most = 0;
    TRY(ALLOCATE(stiffness, a->n, error));
    for (int64_t i = 0; i < a->n; i++) {
        stiffness[i] = sign * creal(csr_at(a, i, i));
        top = MAX(top, stiffness[i]);
    }
    top = fmin(top, which == WHICH_LR ? profile->right : -profile->left);
    for (int64_t i = 0; i < a->n; i++) {
        stiffness[i] = top - stiffness[i];
        most = MAX(most, stiffness[i]);
    }
    double cap = sample_quantile(stiffness, a->n, 0.25),
           median = sample_quantile(stiffness, a->n, 0.5);
    if (!scaling_pays(most, median, profile->typical_norm)) {
        free(stiffness);
        return RFKS_OK;
    }
    for (int64_t i = 0; i < a->n; i++)
        stiffness[i] = cap / MAX(cap, stiffness[i]);
    *typical = cap / median;
    *factors = stiffness;
    return RFKS_OK;
}
