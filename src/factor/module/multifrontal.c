/* Our own multifrontal LU, as one of the libraries. It is compiled for each precision, and both
 * take the same analysis. */
#include "backend/backend.h"
#include "factor/fronts/analysis.h"
#include "factor/fronts/factors.h"

typedef struct {
    const lu_pattern *pattern;
    front_tree tree;
} analysis;

static const front_kernels *best_kernels(void) {
#ifdef __x86_64__
    if (cpu_supports(ISA_AVX2))
        return &PRECISE(front_avx2);
#endif
    return &PRECISE(front_portable);
}

static rfks_status analyse(const lu_pattern *p, void **created, lu_cost *cost, rfks_error *error) {
    analysis *a;
    TRY(ALLOCATE(a, 1, error));
    *created = a;
    a->pattern = p;
    team *before = team_adopt(p->team);
    rfks_status status = choose_outline(p, &a->tree, error);
    if (status == RFKS_OK)
        *cost = outline_cost(&a->tree);
    team_adopt(before);
    return status;
}

/* Many analyses only serve for their price, so the rest of one waits until it is needed. */
static rfks_status factorize(void *handle, int planes, double *values, double room, void **created,
                             bool *singular, rfks_error *error) {
    analysis *a = handle;
    factors *f = *created;
    if (!a->tree.links)
        TRY(tree_link(a->pattern, &a->tree, error));
    if (!f) {
        TRY(ALLOCATE(f, 1, error));
        *f = (factors){a->pattern, &a->tree, best_kernels(), a->pattern->team, .planes = planes};
        *created = f;
    }
    team *before = team_adopt(f->team);
    rfks_status status = fronts_factorize(f, values, room, singular, error);
    team_adopt(before);
    return status;
}

static rfks_status solve(void *handle, bool transposed, int lanes, double *x, rfks_error *error) {
    const factors *f = handle;
    team *before = team_adopt(f->team);
    (void)error;
    fronts_solve(f, transposed, lanes, x);
    team_adopt(before);
    return RFKS_OK;
}

static void free_factors(void *handle) {
    if (handle)
        fronts_free(handle);
    free(handle);
}

static void free_analysis(void *handle) {
    if (handle)
        tree_free(&((analysis *)handle)->tree);
    free(handle);
}

const lu_library PRECISE(multifrontal) = {
    "multifrontal", analyse,       factorize,           solve,
    free_factors,   free_analysis, .takes_pairs = true, .single = &multifrontal_single};
