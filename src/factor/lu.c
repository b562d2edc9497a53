#include "factor/lu.h"

#include <cblas.h>

#include "base/module.h"

#define MODULE_NAME "librfks_lu.so"

/* Each factorisation serves about this many solves, which weighs the two costs. */
enum { SOLVES_PER_POLE = 30 };
/* MUMPS spends at least this many nanoseconds on a row, so a faster KLU needs no comparison. */
static const double LEAST_ROW_TIME = 1500;
/* Threshold pivoting can be unstable. Factors whose first solve has a larger backward error than
 * this get steps of iterative refinement with every solve. */
static const double STABLE_ERROR = 1e-12;
enum { REFINEMENTS = 3 };

static rfks_status load(const lu_module **module, rfks_error *error) {
    char path[PATH_MAX];
    if (!module_locate(MODULE_NAME, path))
        return FAIL(error, RFKS_ERROR_INPUT,
                    "the sparse LU was not built (" MODULE_NAME " not found); on Debian or Ubuntu, "
                    "install libmumps-seq-dev and libsuitesparse-dev, and build again");
    return module_open(path, "rfks_lu_module", RFKS_ERROR_INPUT, (const void **)module, error);
}

/* Row i of shift B - A, without the entries that are zero in both. Either output may be NULL. */
static int64_t merge_row(const sparse_lu *lu, int32_t i, cplx shift, int32_t *columns,
                         double *values, int planes) {
    const csr *a = lu->a, *b = lu->b;
    int64_t p = a->offsets[i], q = b ? b->offsets[i] : 0, count = 0;
    for (int64_t q_end = b ? b->offsets[i + 1] : 1; p < a->offsets[i + 1] || q < q_end;) {
        int32_t in_a = p < a->offsets[i + 1] ? a->columns[p] : INT32_MAX;
        int32_t in_b = q == q_end ? INT32_MAX : b ? b->columns[q] : i;
        cplx x = in_a <= in_b ? csr_value(a, p++) : 0, y = 0;
        if (in_b <= in_a)
            y = b ? csr_value(b, q) : 1;
        q += in_b <= in_a;
        if (x == 0 && y == 0)
            continue;
        if (columns)
            columns[count] = MIN(in_a, in_b);
        if (values)
            scalar_set(values, planes, count, shift * y - x);
        count++;
    }
    return count;
}

static rfks_status build_pattern(sparse_lu *lu) {
    lu_pattern *p = &lu->pattern;
    int64_t entries = 0;
    p->n = (int32_t)lu->a->n;
    p->team = team_current();
    TRY(ALLOCATE(p->offsets, p->n + 1L, lu->error));
    for (int32_t i = 0; i < p->n; p->offsets[++i] = (int32_t)entries)
        if ((entries += merge_row(lu, i, 0, NULL, NULL, 0)) > INT32_MAX)
            return FAIL(lu->error, RFKS_ERROR_MEMORY, "a sparse LU is limited to 2^31 - 1 entries");
    TRY(ALLOCATE(p->columns, entries, lu->error));
    for (int32_t i = 0; i < p->n; i++)
        merge_row(lu, i, 0, p->columns + p->offsets[i], NULL, 0);
    return ALLOCATE(lu->work, 4L * p->n, lu->error);
}

static double time_per_pole(lu_cost cost) {
    return cost.factor_time + SOLVES_PER_POLE * cost.solve_time;
}

/* Keeps the library if it is the first, or the faster. */
static rfks_status consider(sparse_lu *lu, const lu_library *library) {
    void *analysis = NULL;
    lu_cost cost;
    rfks_status status = library->analyse(&lu->pattern, &analysis, &cost, lu->error);
    if (status != RFKS_OK || (lu->library && time_per_pole(cost) >= time_per_pole(lu->cost))) {
        library->free_analysis(analysis);
        return status;
    }
    if (lu->library)
        lu->library->free_analysis(lu->analysis);
    lu->library = library;
    lu->analysis = analysis;
    lu->cost = cost;
    return RFKS_OK;
}

static rfks_status choose_library(sparse_lu *lu) {
    const lu_module *module;
    TRY(load(&module, lu->error));
    TRY(build_pattern(lu));
    TRY(consider(lu, module->networks));
    if (lu->cost.factor_time > LEAST_ROW_TIME * lu->pattern.n)
        TRY(consider(lu, module->meshes));
    return RFKS_OK;
}

rfks_status lu_analyse(sparse_lu *lu) {
    if (lu->library)
        return RFKS_OK;
    rfks_status status = choose_library(lu);
    if (status == RFKS_OK) {
        double values = sizeof(cplx) * (double)lu->pattern.offsets[lu->pattern.n];
        double needed = (lu->cost.bytes + values) * (lu->a->planes == 1 ? 1.5 : 2);
        double available = memory_available();
        if (needed > available)
            status = FAIL(lu->error, RFKS_ERROR_MEMORY,
                          "the LU factors need %.0f bytes of memory (%.3g GB), and %.0f are free",
                          needed, needed / 1e9, available);
    }
    if (status != RFKS_OK)
        lu_free(lu);
    return status;
}

static void clear_slot(const sparse_lu *lu, lu_slot *s) {
    if (s->factors)
        lu->library->free_factors(s->factors);
    free(s->values);
    *s = (lu_slot){0};
}

rfks_status lu_factorize(sparse_lu *lu, pole_slot slot, cplx shift, bool *singular) {
    const lu_pattern *p = &lu->pattern;
    lu_slot *s = &lu->slots[slot];
    int planes = cimag(shift) != 0 ? 2 : lu->a->planes;
    if (s->planes != planes) {
        clear_slot(lu, s);
        TRY(ALLOCATE(s->values, (int64_t)p->offsets[p->n] * planes, lu->error));
    }
    s->planes = planes;
    s->quality = UNCHECKED;
    *singular = false;
    for (int32_t i = 0; i < p->n; i++)
        *singular |=
            merge_row(lu, i, shift, NULL, s->values + (int64_t)p->offsets[i] * planes, planes) == 0;
    if (*singular)
        return RFKS_OK;
    return lu->library->factorize(lu->analysis, planes, s->values, &s->factors, singular,
                                  lu->error);
}

/* r = b - M x. Returns the backward error, with each row measured by its own size. */
static double residual(const sparse_lu *lu, const lu_slot *s, const double *b, const double *x,
                       double *r) {
    const lu_pattern *p = &lu->pattern;
    double worst = 0, top = 0;
    for (int32_t i = 0; i < p->n; i++) {
        cplx sum = scalar_get(b, s->planes, i);
        double terms = 0, row = 0;
        for (int32_t q = p->offsets[i]; q < p->offsets[i + 1]; q++) {
            cplx entry = scalar_get(s->values, s->planes, q);
            cplx term = entry * scalar_get(x, s->planes, p->columns[q]);
            sum -= term;
            terms += fabs(creal(term)) + fabs(cimag(term));
            row += fabs(creal(entry)) + fabs(cimag(entry));
        }
        scalar_set(r, s->planes, i, sum);
        worst = fmax(worst, (fabs(creal(sum)) + fabs(cimag(sum))) / row);
        top = fmax(top, terms / row);
    }
    return top > 0 ? worst / top : 0;
}

rfks_status lu_solve(sparse_lu *lu, pole_slot slot, double *x) {
    lu_slot *s = &lu->slots[slot];
    int64_t length = (int64_t)lu->pattern.n * s->planes;
    double *b = lu->work, *r = b + length, last = INFINITY;
    if (s->quality != STABLE)
        memcpy(b, x, sizeof *x * (size_t)length);
    TRY(lu->library->solve(s->factors, x, lu->error));
    for (int step = 0; s->quality != STABLE && step < REFINEMENTS; step++) {
        double error = residual(lu, s, b, x, r);
        if (s->quality == UNCHECKED)
            s->quality = error <= STABLE_ERROR ? STABLE : NEEDS_REFINING;
        if (!(error > STABLE_ERROR && error < last / 2))
            break;
        last = error;
        TRY(lu->library->solve(s->factors, r, lu->error));
        for (int64_t i = 0; i < length; i++)
            x[i] += r[i];
    }
    return RFKS_OK;
}

/* One step of refinement shows the size of the error. */
rfks_status lu_measure_error(sparse_lu *lu, pole_slot slot, double *error) {
    rfks_status status;
    const lu_pattern *p = &lu->pattern;
    const lu_slot *s = &lu->slots[slot];
    int64_t length = (int64_t)p->n * s->planes;
    double *b;
    TRY(ALLOCATE(b, 3 * length, lu->error));
    double *x = b + length, *r = x + length;
    for (int32_t i = 0; i < p->n; i++) {
        double row = 0;
        for (int32_t q = p->offsets[i]; q < p->offsets[i + 1]; q++)
            row = fmax(row, scalar_abs(s->values, s->planes, q));
        scalar_set(b, s->planes, i, row * random_uniform(0, (uint64_t)i));
    }
    memcpy(x, b, sizeof *x * (size_t)length);
    TRY_OR_CLEAN(lu_solve(lu, slot, x));
    residual(lu, s, b, x, r);
    TRY_OR_CLEAN(lu->library->solve(s->factors, r, lu->error));
    *error = cblas_dnrm2((int)length, r, 1) / cblas_dnrm2((int)length, x, 1);
done:
    free(b);
    return status;
}

void lu_free(sparse_lu *lu) {
    for (int slot = 0; slot < POLE_SLOTS; slot++)
        clear_slot(lu, &lu->slots[slot]);
    if (lu->library)
        lu->library->free_analysis(lu->analysis);
    free(lu->pattern.offsets);
    free(lu->pattern.columns);
    free(lu->work);
    *lu = (sparse_lu){.a = lu->a, .b = lu->b, .error = lu->error};
}
