/* Each symmetry l_i a_ij r_j = l_j a_ji r_i ties the ratios t = l / r of two unknowns. Following
 * the ties settles t within each connected group, up to a factor, which is then used to balance K.
 */
#include "constraint/symmetrize.h"

#include "matrix/structure.h"

/* Assembly leaves rounding errors where entries should cancel. A product a_ij a_ji below this share
 * of its like may be one, and is not followed. */
static const double FAINT = 1e-8;
static const double MISMATCH = 1e-10; /* the most that may be left, relative to the row */

typedef struct {
    const csr *a, *b;
    const bool *is_pressure;
    rfks_error *error;
    double *mass; /* b_ii for a velocity, and the largest |a_ij a_ji / b_jj| for a pressure */
    double *t;    /* 0 until it is known */
    int32_t *group, groups;
} ties;

static double mirror(const csr *m, int64_t i, int64_t p) {
    return creal(csr_at(m, m->columns[p], i));
}

static void weigh_rows(ties *g) {
    const csr *a = g->a;
    for (int64_t i = 0; i < a->n; i++)
        g->mass[i] = g->is_pressure[i] ? 0 : creal(csr_at(g->b, i, i));
    for (int64_t i = 0; i < a->n; i++)
        for (int64_t p = a->offsets[i]; g->is_pressure[i] && p < a->offsets[i + 1]; p++)
            if (!g->is_pressure[a->columns[p]])
                g->mass[i] =
                    fmax(g->mass[i], fabs(a->values[p] / g->mass[a->columns[p]] * mirror(a, i, p)));
}

/* Passes t on along the ties of row i in m, and queues the unknowns that it reaches. */
static void follow(ties *g, const csr *m, int32_t i, int32_t *queue, int64_t *tail) {
    for (int64_t p = m->offsets[i]; p < m->offsets[i + 1]; p++) {
        int32_t j = m->columns[p];
        if (g->t[j] != 0 || (m == g->a && g->is_pressure[i] == g->is_pressure[j]))
            continue;
        double back = mirror(m, i, p), t = g->t[i] * m->values[p] / back;
        if (fabs(m->values[p] / g->mass[i] * back / g->mass[j]) > FAINT && isnormal(t)) {
            g->t[j] = t;
            g->group[queue[(*tail)++] = j] = g->groups;
        }
    }
}

/* Each group keeps, on average, the scale that the caller gave it. */
static void find_groups(ties *g, int32_t *queue) {
    int64_t tail = 0;
    for (int32_t root = 0; root < g->a->n; root++) {
        if (g->t[root] != 0 || g->is_pressure[root])
            continue;
        int64_t first = tail, velocities = 0;
        double sum = 0;
        g->t[root] = copysign(1, g->mass[root]);
        g->group[queue[tail++] = root] = g->groups;
        for (int64_t head = first; head < tail; head++) {
            follow(g, g->a, queue[head], queue, &tail);
            follow(g, g->b, queue[head], queue, &tail);
            sum += g->is_pressure[queue[head]] ? 0 : log(fabs(g->t[queue[head]]));
            velocities += !g->is_pressure[queue[head]];
        }
        for (int64_t q = first; q < tail; q++)
            g->t[queue[q]] *= exp(-sum / (double)velocities);
        g->groups++;
    }
}

static void set_scaling(const ties *g, double *l, double *r) {
    for (int64_t i = 0; i < g->a->n; i++) {
        double t = g->t[i] != 0 ? g->t[i] : 1, mass = g->mass[i] != 0 ? fabs(g->mass[i]) : 1;
        r[i] = 1 / sqrt(fabs(t)) / sqrt(mass);
        l[i] = t * r[i];
    }
}

/* The scaled K, with each class of unknowns as one row and column. */
static rfks_status condense(const ties *g, const int32_t *classes, int32_t count, const double *l,
                            const double *r, csr *sizes) {
    const csr *a = g->a;
    int64_t *next;
    TRY(csr_create(sizes, count, csr_entries(a), 1, g->error));
    TRY(ALLOCATE(next, count + 1, g->error));
    for (int pass = 0; pass < 2; pass++) {
        for (int64_t i = 0; i < a->n; i++)
            for (int64_t p = a->offsets[i]; !g->is_pressure[i] && p < a->offsets[i + 1]; p++) {
                int32_t j = a->columns[p];
                if (g->is_pressure[j] || classes[j] == classes[i])
                    continue;
                int64_t to = next[classes[i] + 1 - pass]++;
                if (pass) {
                    sizes->columns[to] = classes[j];
                    sizes->values[to] = fabs(l[i] * a->values[p] * r[j]);
                }
            }
        for (int32_t c = 0; pass == 0 && c < count; c++)
            sizes->offsets[c + 1] = next[c + 1] += next[c];
    }
    free(next);
    return csr_canonicalize(sizes, g->error);
}

/* A similarity that is constant on each class keeps the symmetries. */
static rfks_status balance_classes(const ties *g, const int32_t *classes, int32_t count, double *l,
                                   double *r) {
    rfks_status status;
    csr sizes = {0};
    double *log_scale = NULL;
    TRY_OR_CLEAN(condense(g, classes, count, l, r, &sizes));
    TRY_OR_CLEAN(balance_find(&sizes, &(matrix_profile){0}, &log_scale, g->error));
    for (int64_t i = 0; log_scale && i < g->a->n; i++) {
        l[i] /= exp(log_scale[classes[i]]);
        r[i] *= exp(log_scale[classes[i]]);
    }
done:
    csr_free(&sizes);
    free(log_scale);
    return status;
}

/* A field without constraints, such as a temperature, may have a group for each unknown. Those are
 * balanced among themselves, and then all together against the groups that have pressures. */
static rfks_status balance_groups(const ties *g, int32_t *work, double *l, double *r) {
    int64_t n = g->a->n;
    TRY(balance_classes(g, g->group, g->groups, l, r));
    memset(work, 0, sizeof *work * (size_t)g->groups);
    for (int64_t i = 0; i < n; i++)
        work[g->group[i]] |= g->is_pressure[i];
    for (int64_t i = 0; i < n; i++)
        g->group[i] = work[g->group[i]];
    return balance_classes(g, g->group, 2, l, r);
}

/* The entries of m in row i that must be symmetric, against their mirror images. */
static rfks_status verify_row(const ties *g, const csr *m, int64_t i, const double *l,
                              const double *r) {
    for (int64_t p = m->offsets[i]; p < m->offsets[i + 1]; p++) {
        int32_t j = m->columns[p];
        if (m == g->a && g->is_pressure[i] == g->is_pressure[j])
            continue;
        if (!(fabs(l[i] * m->values[p] * r[j] - l[j] * mirror(m, i, p) * r[i]) <= MISMATCH) ||
            (i == j && !(l[i] * m->values[p] > 0)))
            return FAIL(g->error, RFKS_ERROR_INPUT, "no scaling makes %s: see row %lld, column %d",
                        m == g->a ? "its gradient the transpose of its constraints"
                                  : "B symmetric and definite",
                        (long long)i + 1, j + 1);
    }
    return RFKS_OK;
}

rfks_status symmetrize_saddle(const csr *a, const csr *b, const bool *is_pressure, double *l,
                              double *r, rfks_error *error) {
    rfks_status status;
    ties g = {.a = a, .b = b, .is_pressure = is_pressure, .error = error};
    TRY_OR_CLEAN(ALLOCATE(g.mass, 2 * a->n, error));
    TRY_OR_CLEAN(ALLOCATE(g.group, 2 * a->n, error));
    g.t = g.mass + a->n;
    weigh_rows(&g);
    for (int64_t i = 0; i < a->n; i++)
        if (!is_pressure[i] && g.mass[i] == 0)
            TRY_OR_CLEAN(FAIL(error, RFKS_ERROR_INPUT,
                              "B is not definite where it is not empty: see row %lld",
                              (long long)i + 1));
    find_groups(&g, g.group + a->n);
    set_scaling(&g, l, r);
    for (int64_t i = 0; i < a->n; i++) {
        TRY_OR_CLEAN(verify_row(&g, a, i, l, r));
        TRY_OR_CLEAN(verify_row(&g, b, i, l, r));
    }
    if (g.groups > 1)
        status = balance_groups(&g, g.group + a->n, l, r);
done:
    free(g.mass);
    free(g.group);
    return status;
}
