#include "factor/lu.h"

#include "base/module.h"
#include "solve/exact.h"

#define MODULE_NAME "librfks_lu.so"

/* Fronts take at least this many nanoseconds for a row, so a faster KLU needs no comparison. */
static const double LEAST_ROW_TIME = 600;
/* MUMPS saves half of a symmetric factorisation, but its solves are slower. It is priced where a
 * factorisation takes as long as this many solves, or where memory is short. */
static const double SOLVES_TO_REGAIN = 100;
/* Asking what memory is free reads several files. It is asked again for each pole only by factors
 * that take this share of it. */
static const double NOTICEABLE_SHARE = 0.01;

/* From profiles, in FP32: the shares of the time that a factorisation and a pass take; and the
 * nanoseconds of one core for each entry, in the product of a round of refinement. */
static const double FP32_FACTOR_SHARE = 0.55, FP32_PASS_SHARE = 0.6, PRODUCT_TIME = 3;

/* The factors at one shift. */
typedef struct {
    linear_solver base;
    sparse_lu *lu;
    const lu_library *library; /* that made them */
    void *factors;
    condensation condensed; /* if there are chains */
} lu_factors;

static rfks_status load(const lu_module **module, rfks_error *error) {
    char path[PATH_MAX];
    if (!module_locate(MODULE_NAME, path))
        return FAIL(error, RFKS_ERROR_INPUT,
                    "the sparse LU was not built (" MODULE_NAME " not found); on Debian or Ubuntu, "
                    "install libmumps-seq-dev and libsuitesparse-dev, and build again");
    return module_open(path, "rfks_lu_module", RFKS_ERROR_INPUT, (const void **)module, error);
}

static const lu_pattern *factored_pattern(const sparse_lu *lu) {
    return chains_pattern(&lu->chains, &lu->pattern);
}

void kept_analysis_free(kept_analysis *kept) {
    if (kept->library)
        kept->library->free_analysis(kept->analysis);
    pattern_free(&kept->pattern);
    *kept = (kept_analysis){0};
}

/* Bytes for two poles, of which the first is real if the pencil is, and for the basis. */
static double memory_needed(const sparse_lu *lu, lu_cost cost) {
    double values = sizeof(cplx) * (double)lu->pattern.offsets[lu->pattern.n];
    return (cost.bytes + (lu->chains.roots ? CONDENSED_COPIES : 1) * values) *
               (lu->a->planes == 1 ? 1.5 : 2) +
           lu->reserved;
}

static bool fits(const sparse_lu *lu, lu_cost cost) {
    return memory_needed(lu, cost) <= lu->available;
}

/* The faster if both fit in memory, and otherwise the smaller. */
static bool is_better(const sparse_lu *lu, lu_cost cost) {
    return fits(lu, cost) && fits(lu, lu->family.cost)
               ? lu_time_per_pole(cost) < lu_time_per_pole(lu->family.cost)
               : cost.bytes < lu->family.cost.bytes;
}

/* Keeps the library if it is the first, or the better. */
static rfks_status consider(sparse_lu *lu, const lu_library *library) {
    void *analysis = NULL;
    lu_cost cost;
    rfks_status status = library->analyse(lu->kept ? &lu->kept->pattern : factored_pattern(lu),
                                          &analysis, &cost, lu->error);
    if (status != RFKS_OK || (lu->library && !is_better(lu, cost))) {
        library->free_analysis(analysis);
        return status;
    }
    if (lu->library)
        lu->library->free_analysis(lu->analysis);
    lu->library = library;
    lu->analysis = analysis;
    lu->family.cost = cost;
    return RFKS_OK;
}

static rfks_status compare_libraries(sparse_lu *lu, const lu_module *module) {
    TRY(consider(lu, module->networks));
    if (lu->family.cost.factor_time > LEAST_ROW_TIME * factored_pattern(lu)->n)
        TRY(consider(lu, module->meshes));
    if (factored_pattern(lu)->symmetric &&
        (lu->family.cost.factor_time > SOLVES_TO_REGAIN * lu->family.cost.solve_time ||
         !fits(lu, lu->family.cost)))
        TRY(consider(lu, module->symmetric));
    return RFKS_OK;
}

/* An analysis depends on the pattern alone, so no change of the values can make it wrong. */
static rfks_status recall_or_compare(sparse_lu *lu, const lu_module *module) {
    kept_analysis *kept = lu->kept;
    if (kept->library && patterns_equal(&kept->pattern, factored_pattern(lu))) {
        kept->pattern.team = lu->pattern.team;
        lu->library = kept->library;
        lu->analysis = kept->analysis;
        lu->family.cost = kept->cost;
        return RFKS_OK;
    }
    kept_analysis_free(kept);
    TRY(pattern_copy(factored_pattern(lu), &kept->pattern, lu->error));
    rfks_status status = compare_libraries(lu, module);
    *kept = (kept_analysis){kept->pattern, lu->library, lu->analysis, lu->family.cost};
    return status;
}

static rfks_status choose_library(sparse_lu *lu) {
    const lu_module *module;
    TRY(load(&module, lu->error));
    TRY(pattern_build(lu->a, lu->b, &lu->pattern, lu->error));
    TRY(chains_find(lu->a, lu->b, &lu->pattern, &lu->chains, lu->error));
    if (lu->chains.roots)
        TRY(ALLOCATE(lu->condensed, 2L * lu->chains.pattern.n + 2L * lu->pattern.n, lu->error));
    TRY(host_space_create(&lu->host, lu->error));
    return lu->kept ? recall_or_compare(lu, module) : compare_libraries(lu, module);
}

/* Exact residuals are for matrices that are too ill-conditioned for that. */
static void choose_precision(sparse_lu *lu) {
    double product = PRODUCT_TIME * lu->pattern.offsets[lu->pattern.n] / lu_speed_up(team_size());
    lu_cost cost = cost_in_fp32(lu->family.cost, FP32_FACTOR_SHARE, FP32_PASS_SHARE, product);
    lu->pass_time = lu->family.cost.solve_time;
    if ((lu->single = lu->library->single && !lu->exact && is_better(lu, cost)))
        lu->family.cost = cost;
}

static rfks_status analyse(linear_family *family, backend *be) {
    sparse_lu *lu = (sparse_lu *)family;
    if (be && be->on_host)
        lu->reserved = (double)sizeof(double) * be->planes * (double)be->n * family->columns;
    if (lu->library)
        return RFKS_OK;
    lu->available = memory_available();
    rfks_status status = choose_library(lu);
    if (status == RFKS_OK)
        choose_precision(lu);
    if (status == RFKS_OK && !fits(lu, lu->family.cost))
        status = FAIL(lu->error, RFKS_ERROR_MEMORY,
                      "the LU factors need %.0f bytes of memory (%.3g GB) with their basis, "
                      "and %.0f are free",
                      memory_needed(lu, lu->family.cost), memory_needed(lu, lu->family.cost) / 1e9,
                      lu->available);
    if (status != RFKS_OK)
        lu_free(lu);
    else
        family->name = lu->library->name;
    return status;
}

static void release(linear_solver *s) {
    lu_factors *f = (lu_factors *)s;
    if (f->factors)
        f->library->free_factors(f->factors);
    free(s->entries.values);
    condensation_free(&f->condensed);
    f->factors = s->entries.values = NULL;
}

static rfks_status set_shift(linear_solver *s, cplx shift, bool *singular) {
    lu_factors *f = (lu_factors *)s;
    sparse_lu *lu = f->lu;
    const lu_pattern *p = &lu->pattern;
    int planes = cimag(shift) != 0 ? 2 : lu->a->planes;
    const lu_library *library = s->rounds_factors ? lu->library->single : lu->library;
    if (s->entries.planes != planes || f->library != library) {
        release(s);
        f->library = library;
        s->entries.planes = 0;
        TRY(ALLOCATE(s->entries.values, (int64_t)p->offsets[p->n] * planes, lu->error));
    }
    s->entries.planes = s->space.lanes = planes;
    s->space.pairs = planes == 1 && library->takes_pairs && !lu->chains.roots;
    s->solve_time = (s->rounds_factors ? FP32_PASS_SHARE : 1) * lu->pass_time;
    *singular = !pattern_fill(lu->a, lu->b, shift, s->entries);
    if (*singular)
        return RFKS_OK;
    if (lu->chains.roots)
        TRY(chains_condense(&lu->chains, s->entries, &f->condensed, lu->error));
    if (memory_needed(lu, lu->family.cost) > NOTICEABLE_SHARE * lu->available)
        lu->available = memory_available();
    return library->factorize(lu->analysis, planes,
                              lu->chains.roots ? f->condensed.values : s->entries.values,
                              lu->available - lu->reserved, &f->factors, singular, lu->error);
}

static void conjugate(int64_t n, cplx *x) {
    for (int64_t i = 0; i < n; i++)
        x[i] = conj(x[i]);
}

/* With the matrix that the library has factorised. */
static rfks_status solve_in_place(const lu_factors *f, bool adjoint, int lanes, double *x) {
    int64_t conjugated = adjoint && f->base.entries.planes == 2 ? factored_pattern(f->lu)->n : 0;
    conjugate(conjugated, (cplx *)x);
    TRY(f->library->solve(f->factors, adjoint, lanes, x, f->lu->error));
    conjugate(conjugated, (cplx *)x);
    return RFKS_OK;
}

static rfks_status solve_condensed(const lu_factors *f, bool adjoint, const double *b, double *x) {
    const condensation *d = &f->condensed;
    int64_t roots = (int64_t)f->lu->chains.pattern.n * d->planes, all = f->lu->a->n * d->planes;
    double *z = f->lu->condensed, *t = z + roots;
    if (!adjoint) {
        pattern_multiply(chain_stage(d, LINKS), b, t);
        pattern_multiply(chain_stage(d, GATHER), t, z);
        TRY(solve_in_place(f, false, d->planes, z));
        pattern_multiply(chain_stage(d, SPREAD), z, x);
        return RFKS_OK;
    }
    memset(z, 0, sizeof *z * (size_t)(roots + all));
    memset(x, 0, sizeof *x * (size_t)all);
    pattern_add_adjoint(chain_stage(d, SPREAD), b, z);
    TRY(solve_in_place(f, true, d->planes, z));
    pattern_add_adjoint(chain_stage(d, GATHER), z, t);
    pattern_add_adjoint(chain_stage(d, LINKS), t, x);
    return RFKS_OK;
}

/* The imaginary part of a real vector takes no solve. */
static rfks_status solve(linear_solver *s, solve_request q, const void *b, void *x,
                         solve_report *report) {
    const lu_factors *f = (lu_factors *)s;
    int64_t length = s->space.rows * q.lanes, zeros = 0;
    (void)report;
    while (zeros < length && ((const double *)b)[zeros] == 0)
        zeros++;
    if (zeros < length && f->lu->chains.roots)
        return solve_condensed(f, q.adjoint, b, x);
    memcpy(x, b, sizeof(double) * (size_t)length);
    return zeros < length ? solve_in_place(f, q.adjoint, q.lanes, x) : RFKS_OK;
}

static rfks_status multiply(linear_solver *s, solve_request q, const void *x, void *y) {
    if (q.adjoint)
        pattern_add_adjoint(s->entries, x,
                            memset(y, 0, sizeof(double) * (size_t)(s->space.rows * q.lanes)));
    else
        pattern_multiply(s->entries, x, y);
    return RFKS_OK;
}

static lu_factors no_factors(sparse_lu *lu) {
    static const linear_table table = {set_shift, solve, multiply, NULL, .release = release};
    return (lu_factors){{&table, .space = {lu->host, lu->a->n, .on_host = true},
                         .has_adjoint = true, .rounds_factors = lu->single,
                         .entries.pattern = &lu->pattern},
                        .lu = lu};
}

static rfks_status open_factors(linear_family *family, linear_solver **opened) {
    sparse_lu *lu = (sparse_lu *)family;
    lu_factors *f;
    TRY(ALLOCATE(f, 1, lu->error));
    *f = no_factors(lu);
    TRY(with_refinement(&f->base, opened));
    return lu->exact ? with_exact_residuals(*opened, lu->a, lu->b, opened) : RFKS_OK;
}

sparse_lu lu_of(const csr *a, const csr *b, kept_analysis *kept, rfks_error *error) {
    return (sparse_lu){{analyse, open_factors, .columns = 0}, a, b, error, .kept = kept};
}

void lu_free(sparse_lu *lu) {
    if (lu->library && !lu->kept)
        lu->library->free_analysis(lu->analysis);
    pattern_free(&lu->pattern);
    chains_free(&lu->chains);
    backend_destroy(lu->host);
    free(lu->condensed);
    *lu = lu_of(lu->a, lu->b, lu->kept, lu->error);
}

/* The factors are those of -A. */
rfks_status count_positive(const csr *a, double budget, int64_t *count, rfks_error *error) {
    rfks_status status;
    const lu_module *module;
    sparse_lu lu = lu_of(a, NULL, NULL, error);
    lu_factors f = no_factors(&lu);
    bool singular = true;
    TRY(load(&module, error));
    TRY_OR_CLEAN(pattern_build(a, NULL, &lu.pattern, error));
    if (lu.pattern.symmetric)
        TRY_OR_CLEAN(consider(&lu, module->symmetric));
    if (lu.library && lu.family.cost.factor_time <= budget)
        TRY_OR_CLEAN(set_shift(&f.base, 0, &singular));
    *count = singular ? -1 : lu.library->negatives(f.factors);
done:
    release(&f.base);
    lu_free(&lu);
    return status;
}
