/* Norms, Gershgorin bounds and stiff rows. */
#include "matrix/structure.h"

#include "base/team.h"

enum { SAMPLES = 512, RUN = 256 };

static int ascending(const void *x, const void *y) {
    double a = *(const double *)x, b = *(const double *)y;
    return (a > b) - (a < b);
}

/* Random places, because a fixed stride can lock on to the lines of a grid. */
static int64_t sample_place(int64_t n, int64_t j) {
    return n <= SAMPLES ? j : (int64_t)(random_mix((uint64_t)j) % (uint64_t)n);
}

double sample_quantile(const double *values, int64_t n, double fraction) {
    double sample[SAMPLES];
    int count = 0;
    for (int64_t j = 0; j < MIN(n, COUNT(sample)); j++) {
        int64_t i = sample_place(n, j);
        if (values[i] > 0)
            sample[count++] = values[i];
    }
    qsort(sample, (size_t)count, sizeof *sample, ascending);
    return count ? sample[(int)(fraction * (count - 1))] : 0;
}

/* What one thread learns of its rows, and then of its columns. */
typedef struct {
    _Alignas(64) matrix_profile p;
    double column_left, column_right, mismatch, weight;
    bool negative, positive, cut_off;
} share;

/* A thread adds only to the sums of its own columns, and flags the runs of rows that have others.
 */
typedef struct {
    const csr *a;
    double *column_sums, *row_sums; /* without the diagonal */
    double *diagonal, largest;
    bool *entered, *strays; /* an earlier row refers to this column; by run */
    share shares[MOST_ROW_PARTS];
} survey;

static void scan_rows(void *context, int part, int64_t first, int64_t last) {
    survey *s = context;
    const csr a = *s->a;
    double *restrict sums = s->column_sums;
    share own = {.p = {.left = INFINITY, .right = -INFINITY}};
    for (int64_t i = first; i < last; i++) {
        double radius = 0, diagonal = 0, low = 0, high = 0;
        bool leads_back = i == 0;
        for (int64_t q = a.offsets[i]; q < a.offsets[i + 1]; q++) {
            int32_t j = a.columns[q];
            double size = csr_abs(&a, q), real = a.values[q * a.planes];
            if (size > own.p.largest) {
                own.p.largest = size;
                own.p.largest_row = i;
                own.p.largest_column = j;
            }
            if (j == i) {
                diagonal = real;
                scalar_set(s->diagonal, a.planes, i, csr_value(&a, q));
                continue;
            }
            radius += size;
            low = MIN(low, real);
            high = MAX(high, real);
            own.p.largest_coupling = MAX(own.p.largest_coupling, size);
            if (j < first || j >= last) {
                s->strays[(i - first) / RUN + first / RUN + part] = true;
            } else {
                sums[j] += size;
                if (j > i && size > 0)
                    s->entered[j] = true;
            }
            leads_back |= j < i && size > 0;
        }
        s->row_sums[i] = radius;
        own.negative |= low < 0;
        own.positive |= high > 0;
        own.cut_off |= !leads_back;
        own.p.left = MIN(own.p.left, diagonal - radius);
        own.p.right = MAX(own.p.right, diagonal + radius);
    }
    s->shares[part] = own;
}

static void add_strays(survey *s, int part, int64_t first, int64_t last) {
    const csr *a = s->a;
    for (int64_t run = first; run < last; run += RUN)
        for (int64_t i = run;
             s->strays[(run - first) / RUN + first / RUN + part] && i < MIN(run + RUN, last); i++)
            for (int64_t q = a->offsets[i]; q < a->offsets[i + 1]; q++) {
                int32_t j = a->columns[q];
                if (j >= first && j < last)
                    continue;
                s->column_sums[j] += csr_abs(a, q);
                s->entered[j] |= j > i && csr_abs(a, q) > 0;
            }
}

/* Gershgorin's discs by columns. The sums become the columns' norms. */
static void scan_columns(void *context, int part, int64_t first, int64_t last) {
    survey *s = context;
    share own = s->shares[part];
    int planes = s->a->planes;
    double unit = 1 / fmax(s->largest, DBL_MIN);
    own.column_left = own.p.least_diagonal = INFINITY;
    own.column_right = own.p.greatest_diagonal = -INFINITY;
    for (int64_t j = first; j < last; j++) {
        double diagonal = s->diagonal[j * planes], radius = s->column_sums[j];
        double excess = unit * (radius - s->row_sums[j]);
        own.column_left = MIN(own.column_left, diagonal - radius);
        own.column_right = MAX(own.column_right, diagonal + radius);
        own.p.least_diagonal = MIN(own.p.least_diagonal, diagonal);
        own.p.greatest_diagonal = MAX(own.p.greatest_diagonal, diagonal);
        own.mismatch += excess * excess;
        own.weight += unit * radius * unit * radius;
        own.cut_off |= j > 0 && !s->entered[j];
        s->column_sums[j] += scalar_abs(s->diagonal, planes, j);
        own.p.norm = MAX(own.p.norm, s->column_sums[j]);
    }
    s->shares[part] = own;
}

static void merge_shares(share *all, const share *one) {
    matrix_profile *p = &all->p;
    if (one->p.largest > p->largest) {
        p->largest = one->p.largest;
        p->largest_row = one->p.largest_row;
        p->largest_column = one->p.largest_column;
    }
    p->largest_coupling = MAX(p->largest_coupling, one->p.largest_coupling);
    p->norm = MAX(p->norm, one->p.norm);
    p->left = MIN(p->left, one->p.left);
    p->right = MAX(p->right, one->p.right);
    p->least_diagonal = MIN(p->least_diagonal, one->p.least_diagonal);
    p->greatest_diagonal = MAX(p->greatest_diagonal, one->p.greatest_diagonal);
    all->column_left = MIN(all->column_left, one->column_left);
    all->column_right = MAX(all->column_right, one->column_right);
    all->mismatch += one->mismatch;
    all->weight += one->weight;
    all->negative |= one->negative;
    all->positive |= one->positive;
    all->cut_off |= one->cut_off;
}

rfks_status profile_matrix(const csr *a, matrix_profile *profile, rfks_error *error) {
    int64_t n = a->n;
    int parts = row_parts(n);
    survey s = {.a = a};
    TRY(ALLOCATE(s.column_sums, (2 + a->planes) * n + (n + n / RUN + 2L * parts) / 8 + 1, error));
    s.row_sums = s.column_sums + n;
    s.diagonal = s.row_sums + n;
    s.entered = (bool *)(s.diagonal + a->planes * n);
    s.strays = s.entered + n;
    team_rows(n, scan_rows, &s);
    for (int part = 0; part < parts; part++) {
        add_strays(&s, part, n * part / parts, n * (part + 1) / parts);
        s.largest = MAX(s.largest, s.shares[part].p.largest);
    }
    team_rows(n, scan_columns, &s);
    share *all = &s.shares[0];
    for (int part = 1; part < parts; part++)
        merge_shares(all, &s.shares[part]);
    *profile = all->p;
    profile->left = MAX(profile->left, all->column_left);
    profile->right = MIN(profile->right, all->column_right);
    profile->typical_norm = sample_quantile(s.column_sums, n, 0.5);
    if (profile->typical_norm == 0)
        profile->typical_norm = profile->norm;
    profile->off_diagonal = a->planes == 2 || (all->negative && all->positive) ? 0
                            : all->negative                                    ? -1
                                                                               : 1;
    profile->imbalance = all->weight > 0 ? all->mismatch / all->weight : 0;
    profile->rooted = !all->cut_off;
    free(s.column_sums);
    if (!isfinite(profile->norm))
        return FAIL(error, RFKS_ERROR_INPUT, "the matrix's norm overflows; scale it down");
    return RFKS_OK;
}

typedef struct {
    const csr *a;
    double sign, top, cap, *factors;
} stiffness_rule;

static double stiffness(const stiffness_rule *rule, int64_t i) {
    return rule->top - rule->sign * creal(csr_at(rule->a, i, i));
}

static void fill_factors(void *context, int part, int64_t first, int64_t last) {
    const stiffness_rule *rule = context;
    (void)part;
    for (int64_t i = first; i < last; i++)
        rule->factors[i] = rule->cap / fmax(rule->cap, stiffness(rule, i));
}

/* Stiffness is the diagonal's distance from the wanted end: the Gershgorin bound there, but not
 * past zero, which a few rows that are not diagonally dominant would push it far beyond. */
rfks_status stiff_row_factors(const csr *a, const matrix_profile *profile, spectrum_end which,
                              double **factors, double *typical, rfks_error *error) {
    *factors = NULL;
    if (which != WHICH_LR && which != WHICH_SR)
        return RFKS_OK;
    bool right = which == WHICH_LR;
    double nearest = right ? profile->greatest_diagonal : -profile->least_diagonal;
    double farthest = right ? profile->least_diagonal : -profile->greatest_diagonal;
    stiffness_rule rule = {a, right ? 1 : -1,
                           .top = fmin(fmax(nearest, 0), right ? profile->right : -profile->left)};
    double sample[SAMPLES];
    int64_t count = MIN(a->n, SAMPLES);
    for (int64_t j = 0; j < count; j++)
        sample[j] = stiffness(&rule, sample_place(a->n, j));
    double median = sample_quantile(sample, count, 0.5);
    if (!scaling_pays(rule.top - farthest, median, profile->typical_norm))
        return RFKS_OK;
    TRY(ALLOCATE(rule.factors, a->n, error));
    rule.cap = sample_quantile(sample, count, 0.25);
    team_rows(a->n, fill_factors, &rule);
    *typical = rule.cap / median;
    *factors = rule.factors;
    return RFKS_OK;
}

double steps_across(const csr *a) {
    double widths[SAMPLES] = {0};
    int64_t count = MIN(a->n, SAMPLES);
    for (int64_t j = 0; j < count; j++) {
        int64_t i = sample_place(a->n, j);
        if (csr_row_length(a, i) > 0)
            widths[j] =
                (double)MAX(i - a->columns[a->offsets[i]], a->columns[a->offsets[i + 1] - 1] - i);
    }
    double width = sample_quantile(widths, count, 0.5);
    return width > 0 ? (double)a->n / width : 1;
}
