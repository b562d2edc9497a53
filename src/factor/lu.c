#include "factor/lu.h"

#include <cblas.h>

#include "base/module.h"
#include "factor/pattern.h"

#define MODULE_NAME "librfks_lu.so"

/* Fronts take at least this many nanoseconds for a row, so a faster KLU needs no comparison. */
static const double LEAST_ROW_TIME = 600;
/* MUMPS saves half of a symmetric factorisation, but its solves are slower. It is priced where a
 * factorisation takes as long as this many solves, or where memory is short. */
static const double SOLVES_TO_REGAIN = 100;
/* Asking what memory is free reads several files. It is asked again for each pole only by factors
 * that take this share of it. */
static const double NOTICEABLE_SHARE = 0.01;
enum { REFINEMENTS = 3 }; /* for each solve, if the first showed the factors to be unstable */

static rfks_status load(const lu_module **module, rfks_error *error) {
    char path[PATH_MAX];
    if (!module_locate(MODULE_NAME, path))
        return FAIL(
            error, RFKS_ERROR_INPUT,
            "the sparse LU was not built (" MODULE_NAME " not found); on Debian or Ubuntu, "
            "install libmumps-seq-dev, libmetis-dev and libsuitesparse-dev, and build again");
    return module_open(path, "rfks_lu_module", RFKS_ERROR_INPUT, (const void **)module, error);
}

static const lu_pattern *factored_pattern(const sparse_lu *lu) {
    return lu->chains.roots ? &lu->chains.pattern : &lu->pattern;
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
    return (cost.bytes + values) * (lu->a->planes == 1 ? 1.5 : 2) + lu->reserved;
}

static bool fits(const sparse_lu *lu, lu_cost cost) {
    return memory_needed(lu, cost) <= lu->available;
}

/* The faster if both fit in memory, and otherwise the smaller. */
static bool is_better(const sparse_lu *lu, lu_cost cost) {
    return fits(lu, cost) && fits(lu, lu->cost)
               ? lu_time_per_pole(cost) < lu_time_per_pole(lu->cost)
               : cost.bytes < lu->cost.bytes;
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
    lu->cost = cost;
    return RFKS_OK;
}

static rfks_status compare_libraries(sparse_lu *lu, const lu_module *module) {
    TRY(consider(lu, module->networks));
    if (lu->cost.factor_time > LEAST_ROW_TIME * factored_pattern(lu)->n)
        TRY(consider(lu, module->meshes));
    if (factored_pattern(lu)->symmetric &&
        (lu->cost.factor_time > SOLVES_TO_REGAIN * lu->cost.solve_time || !fits(lu, lu->cost)))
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
        lu->cost = kept->cost;
        return RFKS_OK;
    }
    kept_analysis_free(kept);
    TRY(pattern_copy(factored_pattern(lu), &kept->pattern, lu->error));
    rfks_status status = compare_libraries(lu, module);
    *kept = (kept_analysis){kept->pattern, lu->library, lu->analysis, lu->cost};
    return status;
}

static rfks_status choose_library(sparse_lu *lu) {
    const lu_module *module;
    TRY(load(&module, lu->error));
    TRY(pattern_build(lu->a, lu->b, &lu->pattern, lu->error));
    TRY(chains_find(lu->a, lu->b, &lu->pattern, &lu->chains, lu->error));
    TRY(ALLOCATE(lu->work, 4 * lu->a->n + 2L * lu->chains.pattern.n, lu->error));
    return lu->kept ? recall_or_compare(lu, module) : compare_libraries(lu, module);
}

rfks_status lu_analyse(sparse_lu *lu) {
    if (lu->library)
        return RFKS_OK;
    lu->available = memory_available();
    rfks_status status = choose_library(lu);
    if (status == RFKS_OK && !fits(lu, lu->cost))
        status =
            FAIL(lu->error, RFKS_ERROR_MEMORY,
                 "the LU factors need %.0f bytes of memory (%.3g GB) with their basis, "
                 "and %.0f are free",
                 memory_needed(lu, lu->cost), memory_needed(lu, lu->cost) / 1e9, lu->available);
    if (status != RFKS_OK)
        lu_free(lu);
    return status;
}

static shifted_matrix matrix_of(const sparse_lu *lu, const lu_slot *s) {
    return (shifted_matrix){&lu->pattern, s->values, s->planes};
}

static void clear_slot(const sparse_lu *lu, lu_slot *s) {
    if (lu->library && s->factors)
        lu->library->free_factors(s->factors);
    free(s->values);
    free(s->condensed);
    *s = (lu_slot){0};
}

rfks_status lu_factorize(sparse_lu *lu, pole_slot slot, cplx shift, bool *singular) {
    const lu_pattern *p = &lu->pattern, *condensed = &lu->chains.pattern;
    lu_slot *s = &lu->slots[slot];
    int planes = cimag(shift) != 0 ? 2 : lu->a->planes;
    if (s->planes != planes) {
        clear_slot(lu, s);
        TRY(ALLOCATE(s->values, (int64_t)p->offsets[p->n] * planes, lu->error));
        if (condensed->n > 0)
            TRY(ALLOCATE(s->condensed, (int64_t)condensed->offsets[condensed->n] * planes,
                         lu->error));
    }
    s->planes = planes;
    s->quality = UNCHECKED;
    *singular = !pattern_fill(lu->a, lu->b, shift, matrix_of(lu, s));
    if (*singular)
        return RFKS_OK;
    if (s->condensed)
        chains_condense(&lu->chains, matrix_of(lu, s), s->condensed);
    if (memory_needed(lu, lu->cost) > NOTICEABLE_SHARE * lu->available)
        lu->available = memory_available();
    return lu->library->factorize(lu->analysis, planes, s->condensed ? s->condensed : s->values,
                                  lu->available - lu->reserved, &s->factors, singular, lu->error);
}

static rfks_status solve_once(const sparse_lu *lu, const lu_slot *s, bool transposed, double *x) {
    if (!s->condensed)
        return lu->library->solve(s->factors, transposed, x, lu->error);
    double *y = lu->work + 4 * lu->a->n;
    chains_before_solve(&lu->chains, matrix_of(lu, s), transposed, x, y);
    TRY(lu->library->solve(s->factors, transposed, y, lu->error));
    chains_after_solve(&lu->chains, matrix_of(lu, s), transposed, y, x);
    return RFKS_OK;
}

rfks_status lu_solve(sparse_lu *lu, pole_slot slot, double *x) {
    lu_slot *s = &lu->slots[slot];
    int64_t length = (int64_t)lu->pattern.n * s->planes;
    double *b = lu->work, *r = b + length, last = INFINITY;
    if (s->quality != STABLE)
        memcpy(b, x, sizeof *x * (size_t)length);
    TRY(solve_once(lu, s, false, x));
    for (int step = 0; s->quality != STABLE && step < REFINEMENTS; step++) {
        double error = pattern_residual(matrix_of(lu, s), b, x, r);
        if (s->quality == UNCHECKED)
            s->quality = error <= STABLE_ERROR ? STABLE : NEEDS_REFINING;
        if (!(error > STABLE_ERROR && error < last / 2))
            break;
        last = error;
        TRY(solve_once(lu, s, false, r));
        for (int64_t i = 0; i < length; i++)
            x[i] += r[i];
    }
    return RFKS_OK;
}

rfks_status lu_solve_complex(sparse_lu *lu, pole_slot slot, bool transposed, cplx *x) {
    const lu_slot *s = &lu->slots[slot];
    if (s->planes == 2)
        return solve_once(lu, s, transposed, (double *)x);
    for (int part = 0; part < 2; part++) {
        bool zero = true;
        for (int64_t i = 0; i < lu->pattern.n; i++)
            zero &= (lu->work[i] = ((double *)x)[2 * i + part]) == 0;
        if (!zero)
            TRY(solve_once(lu, s, transposed, lu->work));
        for (int64_t i = 0; i < lu->pattern.n; i++)
            ((double *)x)[2 * i + part] = lu->work[i];
    }
    return RFKS_OK;
}

void lu_release(sparse_lu *lu, pole_slot slot) {
    clear_slot(lu, &lu->slots[slot]);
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
    pattern_draw(matrix_of(lu, s), b);
    memcpy(x, b, sizeof *x * (size_t)length);
    TRY_OR_CLEAN(lu_solve(lu, slot, x));
    pattern_residual(matrix_of(lu, s), b, x, r);
    TRY_OR_CLEAN(solve_once(lu, s, false, r));
    *error = cblas_dnrm2((int)length, r, 1) / cblas_dnrm2((int)length, x, 1);
done:
    free(b);
    return status;
}

rfks_status lu_is_regular(sparse_lu *lu, cplx shift, double limit, bool *regular) {
    bool singular;
    double error = INFINITY;
    TRY(lu_analyse(lu));
    TRY(lu_factorize(lu, SPARE_POLE, shift, &singular));
    if (!singular)
        TRY(lu_measure_error(lu, SPARE_POLE, &error));
    lu_release(lu, SPARE_POLE);
    *regular = error < limit;
    return RFKS_OK;
}

/* The factors are those of -A. */
rfks_status count_positive(const csr *a, double budget, int64_t *count, rfks_error *error) {
    rfks_status status;
    const lu_module *module;
    sparse_lu lu = {.a = a, .error = error};
    bool singular = true;
    TRY(load(&module, error));
    TRY_OR_CLEAN(pattern_build(a, NULL, &lu.pattern, error));
    if (lu.pattern.symmetric)
        TRY_OR_CLEAN(consider(&lu, module->symmetric));
    if (lu.library && lu.cost.factor_time <= budget)
        TRY_OR_CLEAN(lu_factorize(&lu, BASE_POLE, 0, &singular));
    *count = singular ? -1 : lu.library->negatives(lu.slots[BASE_POLE].factors);
done:
    lu_free(&lu);
    return status;
}

void lu_free(sparse_lu *lu) {
    for (int slot = 0; slot < COUNT(lu->slots); slot++)
        clear_slot(lu, &lu->slots[slot]);
    if (lu->library && !lu->kept)
        lu->library->free_analysis(lu->analysis);
    pattern_free(&lu->pattern);
    chains_free(&lu->chains);
    free(lu->work);
    *lu = (sparse_lu){.a = lu->a, .b = lu->b, .error = lu->error, .kept = lu->kept};
}
