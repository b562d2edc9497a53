/* Diagonal similarity scaling, which minimises the Frobenius norm and with it the departure from
 * normality. Osborne's sweeps remove rough scalings. They cannot see a smooth one, such as the
 * exponential factor of a convection term, under which every row balances its column; that is
 * found by making |a_ij| = |a_ji| along a spanning tree. D is kept in logarithms because its range
 * can pass that of a double. */
#include "matrix/structure.h"
#include "matrix/walk.h"

enum { MAX_SWEEPS = 100 };
/* A smooth scaling of range R can make eigenvalues up to R times more sensitive. */
static const double HARMFUL_RANGE = 1e3;
/* Sweeps begin if they promise the first share of the total, and go on while they promise the
 * second. They are kept if they leave the third. */
static const double WORTH_BEGINNING = 0.3, WORTH_GOING_ON = 0.01, WORTH_KEEPING = 0.25;
/* A large matrix is left alone if its imbalance is below this, and this many paths down a tree see
 * less than this share of the harmful range, in logarithms, or this many times the asymmetry. */
static const double BALANCED = 0.01, SAMPLE_MARGIN = 0.7, SURELY_WORSE = 2;
enum { LARGE = 20000, PATHS = 32 };

/* The squared off-diagonal norms of the rows and columns of D^-1 A D / unit, and their total. */
static double weigh(const csr *a, const double *log_scale, double unit, double *rows,
                    double *columns) {
    double total = 0;
    memset(columns, 0, (size_t)a->n * sizeof *columns);
    for (int64_t i = 0; i < a->n; i++) {
        rows[i] = 0;
        for (int64_t p = a->offsets[i]; p < a->offsets[i + 1]; p++) {
            int32_t j = a->columns[p];
            double size = j == i ? 0 : csr_abs(a, p) * (1 / unit);
            if (log_scale && size > 0)
                size *= exp(log_scale[j] - log_scale[i]);
            rows[i] += size * size;
            columns[j] += size * size;
        }
        total += rows[i];
    }
    return total;
}

/* Breadth first through the entries that have a mirror image. Returns the range of log D. */
static double symmetrize_along_tree(const csr *a, double *log_scale, int32_t *queue) {
    double low = 0, high = 0;
    for (int64_t i = 0; i < a->n; i++)
        log_scale[i] = NAN;
    for (int32_t root = 0, head = 0, tail = 0; root < a->n; root++) {
        if (!isnan(log_scale[root]))
            continue;
        log_scale[root] = 0;
        for (queue[tail++] = root; head < tail; head++) {
            walk_prefetch(a, queue, head, tail, true);
            int32_t i = queue[head];
            for (int64_t p = a->offsets[i]; p < a->offsets[i + 1]; p++) {
                int32_t j = a->columns[p];
                int64_t mirror = isnan(log_scale[j]) ? csr_find(a, j, i) : -1;
                double ratio = mirror < 0 ? 0 : csr_abs(a, mirror) / csr_abs(a, p);
                if (!isnormal(ratio))
                    continue;
                log_scale[j] = log_scale[i] + 0.5 * log(ratio);
                low = MIN(low, log_scale[j]);
                high = MAX(high, log_scale[j]);
                queue[tail++] = j;
            }
        }
    }
    return high - low;
}

/* What a sweep would take off the total if no two updates interfered. */
static double possible_gain(int64_t n, const double *rows, const double *columns) {
    double gain = 0;
    for (int64_t i = 0; i < n; i++)
        if (rows[i] > 0 && columns[i] > 0)
            gain += rows[i] + columns[i] - 2 * sqrt(rows[i] * columns[i]);
    return gain;
}

/* Osborne's sweeps from d, whose weights are `rows`, `columns` and `total`. All rows move at once,
 * so each goes half of his way. Once begun, they go on to the end: the rows that are still
 * unbalanced hide behind the largest. Returns the new total. */
static double sweep(const csr *a, double *d, double unit, double *rows, double *columns,
                    double total) {
    for (int done = 0; done < MAX_SWEEPS; done++) {
        if (possible_gain(a->n, rows, columns) <= (done ? WORTH_GOING_ON : WORTH_BEGINNING) * total)
            break;
        for (int64_t i = 0; i < a->n; i++)
            if (rows[i] > 0 && columns[i] > 0)
                d[i] += 0.125 * (log(rows[i]) - log(columns[i]));
        total = weigh(a, d, unit, rows, columns);
    }
    return total;
}

/* The tree in which each row's first entry is its parent, seen along a few paths to the first row.
 */
typedef struct {
    const csr *a;
    int64_t steps_left; /* below 0, the paths were too long to be a cheap test */
    double low, high;   /* of log D */
} tree_sample;

static double climb(tree_sample *t, int64_t i) {
    const csr *a = t->a;
    double level = 0, least = 0, most = 0;
    for (int64_t parent; i > 0 && t->steps_left-- >= 0; i = parent) {
        parent = a->columns[a->offsets[i]];
        double ratio = cabs(csr_at(a, parent, i)) / csr_abs(a, a->offsets[i]);
        level += isnormal(ratio) ? 0.5 * log(ratio) : 0;
        least = MIN(least, level);
        most = MAX(most, level);
    }
    t->low = MIN(t->low, least - level);
    t->high = MAX(t->high, most - level);
    return -level;
}

static int64_t sampled_row(const csr *a, int path) {
    return path ? (int64_t)(random_mix((uint64_t)path) % (uint64_t)a->n) : a->n - 1;
}

/* Not if its range is harmless; nor if it leaves the entries off the tree less symmetric than they
 * were, as it does when the convection swirls. */
static bool tree_may_help(const csr *a, double unit) {
    tree_sample t = {.a = a, .steps_left = a->n / 4};
    double levels[PATHS], before = 0, after = 0;
    for (int path = 0; path < PATHS; path++)
        levels[path] = climb(&t, sampled_row(a, path));
    if (t.steps_left >= 0 && t.high - t.low < SAMPLE_MARGIN * log(HARMFUL_RANGE))
        return false;
    for (int path = 0; path < PATHS; path++) {
        int64_t i = sampled_row(a, path);
        for (int64_t p = a->offsets[i]; p < a->offsets[i + 1]; p++) {
            double own = csr_abs(a, p) / unit, mirror = cabs(csr_at(a, a->columns[p], i)) / unit;
            double factor = exp(climb(&t, a->columns[p]) - levels[path]);
            before += pow(own - mirror, 2);
            after += pow(own * factor - mirror / factor, 2);
        }
    }
    return t.steps_left < 0 || !(after > SURELY_WORSE * before);
}

rfks_status balance_find(const csr *a, const matrix_profile *profile, double **log_scale,
                         rfks_error *error) {
    rfks_status status;
    double *rough = NULL, *smooth = NULL, *rows = NULL, unit = DBL_MIN;
    int32_t *queue = NULL;
    *log_scale = NULL;
    if (a->n > LARGE && profile->rooted && profile->imbalance < BALANCED &&
        !tree_may_help(a, profile->largest))
        return RFKS_OK;
    TRY_OR_CLEAN(ALLOCATE(rough, a->n, error));
    TRY_OR_CLEAN(ALLOCATE(smooth, a->n, error));
    TRY_OR_CLEAN(ALLOCATE(rows, 2 * a->n, error));
    TRY_OR_CLEAN(ALLOCATE(queue, a->n, error));
    double *columns = rows + a->n;
    for (int64_t p = 0; p < csr_entries(a) * a->planes; p++)
        unit = MAX(unit, fabs(a->values[p]));

    /* A tree may also put a smooth scaling in, which sweeps cannot take out again; so the two
     * compete after their sweeps. */
    bool worth_trying = symmetrize_along_tree(a, smooth, queue) > log(HARMFUL_RANGE);
    double before = weigh(a, NULL, unit, rows, columns);
    double by_sweeps = sweep(a, rough, unit, rows, columns, before), by_tree = INFINITY;
    if (worth_trying)
        by_tree = weigh(a, smooth, unit, rows, columns);
    if (by_tree < 2 * by_sweeps)
        by_tree = sweep(a, smooth, unit, rows, columns, by_tree);
    double **best = by_tree < by_sweeps                  ? &smooth
                    : by_sweeps < WORTH_KEEPING * before ? &rough
                                                         : NULL;
    if (best) {
        *log_scale = *best;
        *best = NULL;
    }
done:
    free(rough);
    free(smooth);
    free(rows);
    free(queue);
    return status;
}
