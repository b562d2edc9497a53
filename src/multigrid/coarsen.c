#include "multigrid/coarsen.h"

#include "matrix/product.h"
#include "matrix/rows.h"

/* A coupling is strong if it is at least this share of the row's strongest. On a stretched grid
 * that leaves only the short direction, which is the one that smoothing leaves smooth. */
static const double STRONG = 0.25;
/* A row whose strongest coupling is below this share of its diagonal needs no coarse grid. */
static const double NEGLIGIBLE = 0.01;
/* The power method falls short of the largest eigenvalue, by less than this after that many steps.
 */
static const double POWER_MARGIN = 1.12;
enum { POWER_STEPS = 15 };
/* Over the largest eigenvalue. The theory has 4 / 3; this does better on flows and on elements. */
static const double JACOBI_WEIGHT = 1.6;
enum { FREE = -1 };

typedef struct {
    const csr *a;
    const double *smooth;
} smoothed;

/* The strong couplings and the diagonal. The others are moved into the diagonal, in such a way that
 * the product with the smooth vector stays the same. */
static int64_t write_strong(const void *context, int64_t i, int32_t *columns, double *values) {
    const csr *a = ((const smoothed *)context)->a;
    const double *smooth = ((const smoothed *)context)->smooth;
    double strongest = 0, diagonal = 0, kept = 0;
    int64_t own = 0, count = 0;
    for (int64_t p = a->offsets[i]; p < a->offsets[i + 1]; p++) /* fmax crashes GCC 12 on ARM */
        strongest = MAX(strongest, -a->values[p] * smooth[a->columns[p]]);
    double least = strongest > NEGLIGIBLE * smooth[i] ? STRONG * strongest : INFINITY;
    for (int64_t p = a->offsets[i]; p < a->offsets[i + 1]; p++) {
        double coupling = -a->values[p] * smooth[a->columns[p]];
        bool keep = coupling >= least, listed = keep || a->columns[p] == i;
        own = a->columns[p] == i ? count : own;
        if (listed && columns) {
            columns[count] = a->columns[p];
            values[count] = a->values[p];
        }
        count += listed;
        *(keep ? &kept : &diagonal) += (keep ? coupling : -coupling) / smooth[i];
    }
    diagonal = fmax(diagonal, fmax(kept, NEGLIGIBLE));
    for (int64_t j = 0; columns && j < count; j++)
        values[j] = j == own ? 1 : values[j] / diagonal;
    return count;
}

/* A row whose neighbours are all free begins an aggregate with them. Each of the other rows then
 * joins the aggregate that it is most strongly coupled to. `seeded` is work space. */
static int32_t aggregate(const csr *strong, int32_t *of_row, bool *seeded) {
    int32_t count = 0;
    memset(of_row, FREE, sizeof *of_row * (size_t)strong->n);
    for (int64_t i = 0; i < strong->n; i++) {
        bool all_free = csr_row_length(strong, i) > 1;
        for (int64_t p = strong->offsets[i]; all_free && p < strong->offsets[i + 1]; p++)
            all_free = of_row[strong->columns[p]] == FREE;
        for (int64_t p = strong->offsets[i]; all_free && p < strong->offsets[i + 1]; p++) {
            of_row[strong->columns[p]] = count;
            seeded[strong->columns[p]] = true;
        }
        count += all_free;
    }
    for (int64_t i = 0; i < strong->n; i++) {
        double best = 0;
        for (int64_t p = strong->offsets[i]; !seeded[i] && p < strong->offsets[i + 1]; p++)
            if (seeded[strong->columns[p]] && strong->values[p] < best) {
                best = strong->values[p];
                of_row[i] = of_row[strong->columns[p]];
            }
    }
    return count;
}

/* The pieces of the smooth vector, each of unit length. Their lengths replace it. */
static rfks_status cut_smooth(int64_t n, const int32_t *of_row, int32_t count, double *smooth,
                              csr *pieces, rfks_error *error) {
    double *lengths;
    TRY(csr_create(pieces, n, n, 1, error));
    TRY(ALLOCATE(lengths, count, error));
    for (int64_t i = 0; i < n; i++)
        if (of_row[i] != FREE)
            lengths[of_row[i]] += smooth[i] * smooth[i];
    for (int64_t i = 0, next = 0; i < n; pieces->offsets[++i] = next)
        if (of_row[i] != FREE) {
            pieces->columns[next] = of_row[i];
            pieces->values[next++] = smooth[i] / sqrt(lengths[of_row[i]]);
        }
    for (int32_t c = 0; c < count; c++)
        smooth[c] = sqrt(lengths[c]);
    free(lengths);
    return RFKS_OK;
}

rfks_status coarsen(const csr *a, double *smooth, int32_t *count, csr *prolongation,
                    rfks_error *error) {
    rfks_status status;
    csr strong = {0}, pieces = {0};
    int32_t *of_row = NULL;
    bool *seeded = NULL;
    double largest;
    TRY_OR_CLEAN(csr_from_rows(a->n, write_strong, &(smoothed){a, smooth}, &strong, error));
    TRY_OR_CLEAN(ALLOCATE(of_row, a->n, error));
    TRY_OR_CLEAN(ALLOCATE(seeded, a->n, error));
    if ((*count = aggregate(&strong, of_row, seeded)) == 0)
        goto done;
    TRY_OR_CLEAN(cut_smooth(a->n, of_row, *count, smooth, &pieces, error));
    TRY_OR_CLEAN(largest_eigenvalue(&strong, &largest, error));
    for (int64_t i = 0; i < a->n; i++) /* Jacobi's step */
        for (int64_t p = strong.offsets[i]; p < strong.offsets[i + 1]; p++)
            strong.values[p] =
                (strong.columns[p] == i) - JACOBI_WEIGHT / largest * strong.values[p];
    status = csr_product(&strong, &pieces, *count, INFINITY, prolongation, error);
done:
    csr_free(&strong);
    csr_free(&pieces);
    free(of_row);
    free(seeded);
    return status;
}

rfks_status largest_eigenvalue(const csr *a, double *largest, rfks_error *error) {
    double *both, bound = 0, growth = 0;
    TRY(ALLOCATE(both, 2 * a->n, error));
    for (int64_t i = 0; i < a->n; i++) {
        double sum = 0;
        for (int64_t p = a->offsets[i]; p < a->offsets[i + 1]; p++)
            sum += fabs(a->values[p]);
        bound = fmax(bound, sum);
        both[i] = random_uniform(0, (uint64_t)i);
    }
    for (int step = 0; step < POWER_STEPS; step++) {
        double *x = both + step % 2 * a->n, *y = both + (1 - step % 2) * a->n, before = 0,
               after = 0;
        csr_multiply_shared(a, x, y);
        for (int64_t i = 0; i < a->n; i++) {
            before += x[i] * x[i];
            after += y[i] * y[i];
        }
        growth = sqrt(after / before);
    }
    free(both);
    *largest = fmin(bound, POWER_MARGIN * growth);
    return RFKS_OK;
}
