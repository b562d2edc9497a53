#include "constraint/constant.h"

#include "solve/inverse.h"
#include "solve/krylov.h"

/* A pressure is free if its gradient is below this share of it. */
static const double FREE = 1e-11;
static const double NOTHING = 1e-100; /* for an empty row; multigrid needs a positive number */
/* The implied constraint is added if it is no longer than this many of the others. */
enum { POINTS = 4 };
static const double IMPLIED_RESIDUE = 1e-13; /* of its terms: what rounding leaves of a zero */

/* A guess whose squared gradient is above this share of it is checked by inverse iteration, whose
 * result replaces it if that is this many times flatter. No entry of it is below the third share of
 * a typical one. */
static const double STEEP = 0.01, CLEARLY_FLATTER = 10, LEAST_ENTRY = 1e-4;
static const double INVERSE_SHIFT = 1e-10, INVERSE_TOLERANCE = 1e-9;
enum { INVERSE_STEPS = 3, MOST_STEPS = 2000 };

typedef struct {
    const csr *d;
    csr gradient;
    int32_t *region, *queue, regions; /* pressures that velocities connect */
} pressures;

/* Numbers the regions. On the way it makes a vector w whose gradient vanishes at each velocity that
 * it steps across, if that lies between two pressures, as all do on a staggered grid. */
static void walk(pressures *g, double *w) {
    const csr *d = g->d, *gradient = &g->gradient;
    for (int32_t root = 0, head = 0, tail = 0; root < d->n; root++) {
        if (w[root] != 0)
            continue;
        w[root] = 1;
        for (g->queue[tail++] = root; head < tail; head++) {
            int32_t j = g->queue[head];
            g->region[j] = g->regions;
            for (int64_t p = d->offsets[j]; p < d->offsets[j + 1]; p++) {
                int32_t i = d->columns[p];
                for (int64_t q = gradient->offsets[i]; q < gradient->offsets[i + 1]; q++) {
                    double ratio = -d->values[p] / gradient->values[q] * w[j];
                    if (w[gradient->columns[q]] == 0)
                        w[g->queue[tail++] = gradient->columns[q]] =
                            csr_row_length(gradient, i) == 2 && isnormal(ratio * ratio) ? ratio : 1;
                }
            }
        }
        g->regions++;
    }
}

/* Adds the squares of w and of its gradient to the sums of their regions; returns the overall
 * ratio.
 */
static double steepness(const pressures *g, const double *w, double *slopes, double *sizes) {
    const csr *gradient = &g->gradient;
    double slope = 0, size = 0;
    memset(slopes, 0, sizeof *slopes * (size_t)g->regions);
    memset(sizes, 0, sizeof *sizes * (size_t)g->regions);
    for (int64_t i = 0; i < gradient->n; i++) {
        double sum = 0;
        for (int64_t q = gradient->offsets[i]; q < gradient->offsets[i + 1]; q++)
            sum += gradient->values[q] * w[gradient->columns[q]];
        if (csr_row_length(gradient, i) > 0)
            slopes[g->region[gradient->columns[gradient->offsets[i]]]] += sum * sum;
        slope += sum * sum;
    }
    for (int64_t j = 0; j < g->d->n; j++) {
        sizes[g->region[j]] += w[j] * w[j];
        size += w[j] * w[j];
    }
    return isnormal(size) ? slope / size : INFINITY;
}

/* D D^T and a little. */
typedef struct {
    linear_solver base;
    const pressures *g;
    double *gradient;
} poisson_system;

static rfks_status multiply(linear_solver *s, solve_request q, const void *x, void *y) {
    const poisson_system *p = (poisson_system *)s;
    csr_multiply(&p->g->gradient, 1, x, p->gradient, 0, p->g->gradient.n);
    csr_multiply(p->g->d, 1, p->gradient, y, 0, s->space.rows);
    return space_sum(&s->space, q.lanes, times(1, y), times(INVERSE_SHIFT, x), y);
}

/* Where nothing gives the constant away, inverse iteration finds the pressure of least gradient.
 * A solve that falls short has still brought it nearer. */
static rfks_status find_flattest(const pressures *g, double *w, rfks_error *error) {
    static const linear_table table = {.multiply = multiply};
    rfks_status status;
    int64_t m = g->d->n;
    poisson_system p = {{&table, .space = {NULL, m, 1, .on_host = true}}, .g = g};
    double *work;
    TRY(ALLOCATE(work, 3 * m + g->gradient.n, error));
    TRY_OR_CLEAN(host_space_create(&p.base.space.be, error));
    p.gradient = work + 3 * m;
    cg_solver cg =
        conjugate_gradients(&p.base, (double *[]){work, work + m, work + 2 * m, work}, MOST_STEPS);
    for (int64_t j = 0; j < m; j++)
        w[j] = random_uniform(0, (uint64_t)j);
    for (int step = 0; step < INVERSE_STEPS; step++)
        TRY_OR_CLEAN(inverse_step(
            &(inverse_iteration){&cg.base, .request = {1, false, .accuracy = INVERSE_TOLERANCE}}, 0,
            w, NULL));
    for (int64_t j = 0; j < m; j++)
        w[j] = copysign(fmax(fabs(w[j]), LEAST_ENTRY / sqrt((double)m)), w[j]);
done:
    backend_destroy(p.base.space.be);
    free(work);
    return status;
}

/* Takes the signs into D, and empties the row of one pressure in each region where it is free. */
static void rewrite_rows(saddle *s, const pressures *g, const double *w, const double *slopes,
                         double *sizes) {
    csr *d = &s->d;
    for (int64_t j = 0, from = 0, to = 0; j < d->n; d->offsets[++j] = to) {
        int32_t region = g->region[j];
        bool fixed = slopes[region] < FREE * FREE * sizes[region];
        sizes[region] = 0; /* only the first */
        s->signs[j] = copysign(1, w[j]);
        s->smooth[j] = fixed ? NOTHING : fabs(w[j]);
        s->constraints += !fixed;
        for (; from < d->offsets[j + 1]; from++, to += !fixed) {
            d->columns[to] = d->columns[from];
            d->values[to] = s->signs[j] * d->values[from];
        }
    }
}

/* Minus the gradient of the smooth vector, where that is more than rounding has left. */
static rfks_status add_implied(saddle *s, rfks_error *error) {
    csr *d = &s->d, longer = {0};
    int64_t n = s->k.n, m = d->n, entries = csr_entries(d), longest = 0, count = 0;
    double *row, square = 0;
    TRY(ALLOCATE(row, 2 * n, error));
    double *terms = row + n;
    for (int64_t j = 0; j < m; j++) {
        longest = MAX(longest, csr_row_length(d, j));
        for (int64_t p = d->offsets[j]; p < d->offsets[j + 1]; p++) {
            row[d->columns[p]] -= s->smooth[j] * d->values[p];
            terms[d->columns[p]] += s->smooth[j];
        }
    }
    for (int64_t i = 0; i < n; i++) {
        row[i] = fabs(row[i]) > IMPLIED_RESIDUE * terms[i] ? row[i] : 0;
        count += row[i] != 0;
        square += row[i] * row[i];
    }
    rfks_status status = count > 0 && count <= POINTS * longest
                             ? csr_create(&longer, m + 1, entries + count, 1, error)
                             : RFKS_OK;
    if (status == RFKS_OK && longer.n) {
        memcpy(longer.offsets, d->offsets, sizeof *d->offsets * (size_t)(m + 1));
        memcpy(longer.columns, d->columns, sizeof *d->columns * (size_t)entries);
        memcpy(longer.values, d->values, sizeof *d->values * (size_t)entries);
        s->smooth[m] = sqrt(square);
        for (int32_t i = 0; i < n; i++)
            if (row[i] != 0) {
                longer.columns[entries] = i;
                longer.values[entries++] = row[i] / s->smooth[m];
            }
        longer.offsets[m + 1] = entries;
        csr_free(d);
        *d = longer;
    } else {
        csr_free(&longer);
    }
    free(row);
    return status;
}

rfks_status find_constant_pressure(saddle *s, const double *guesses, rfks_error *error) {
    rfks_status status;
    int64_t m = s->d.n;
    pressures g = {.d = &s->d};
    double *walked = NULL;
    TRY_OR_CLEAN(ALLOCATE(s->smooth, 2 * m + 1, error));
    TRY_OR_CLEAN(ALLOCATE(walked, 4 * m, error));
    TRY_OR_CLEAN(ALLOCATE(g.region, 2 * m, error));
    TRY_OR_CLEAN(csr_adjoint_of(&s->d, s->k.n, &g.gradient, error));
    s->signs = s->smooth + m + 1;
    s->pressures = m;
    g.queue = g.region + m;
    double *slopes = walked + m, *sizes = slopes + m, least = INFINITY;
    walk(&g, walked);
    const double *candidates[] = {guesses, guesses + m, walked}, *best = guesses;
    for (int c = 0; c < COUNT(candidates); c++) {
        double own = steepness(&g, candidates[c], slopes, sizes);
        best = own < least ? candidates[c] : best;
        least = fmin(least, own);
    }
    if (least > STEEP) {
        double *flattest = sizes + m;
        TRY_OR_CLEAN(find_flattest(&g, flattest, error));
        best = steepness(&g, flattest, slopes, sizes) < least / CLEARLY_FLATTER ? flattest : best;
    }
    steepness(&g, best, slopes, sizes);
    rewrite_rows(s, &g, best, slopes, sizes);
    status = add_implied(s, error);
done:
    free(walked);
    free(g.region);
    csr_free(&g.gradient);
    return status;
}
