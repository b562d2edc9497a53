#include "prepare/preconditioner.h"

#include "factor/incomplete.h"
#include "multigrid/pressure.h"

/* A factorisation with its multigrid takes as long as this many passes over A and B; from profiles.
 */
enum { FACTOR_PASSES = 15 };

typedef struct {
    linear_family family;
    given_problem *p;
    backend *be;
} incomplete_family;

/* What is all ones to the caller, among the unknowns and among the equations. */
static rfks_status add_multigrid(const given_problem *p, linear_solver **solver) {
    int64_t n = p->a.stored.n;
    double *logarithms;
    TRY(ALLOCATE(logarithms, 2 * n, p->error));
    for (int64_t i = 0; i < n; i++) {
        logarithms[i] = -p->log_scale[user_row(p, i)];
        logarithms[n + i] = -p->log_rows[user_row(p, i)];
    }
    rfks_status status = pressure_wrap(logarithms, logarithms + n, solver);
    free(logarithms);
    return status;
}

static rfks_status open_solver(linear_family *family, linear_solver **opened) {
    const incomplete_family *f = (incomplete_family *)family;
    const given_problem *p = f->p;
    const csr *b = p->user_b ? &p->b.stored : NULL;
    TRY(incomplete_open(f->be, &p->a.stored, b, &p->nodes, p->working.typical_ratio, opened));
    return b ? add_multigrid(p, opened) : RFKS_OK;
}

static void destroy(linear_family *family) {
    free(family);
}

rfks_status preconditioner_family_create(given_problem *p, backend *be, linear_family **created) {
    incomplete_family *f;
    double pass = streaming_time(be, (sizeof(double) + sizeof(int32_t)) *
                                         (double)(p->shape.entries + p->shape.mass_entries));
    TRY(ALLOCATE(f, 1, p->error));
    *f = (incomplete_family){{.open = open_solver,
                              .destroy = destroy,
                              .name = PRECONDITIONER_NAME,
                              .cost = {0, FACTOR_PASSES * pass, pass}},
                             p,
                             be};
    *created = &f->family;
    return RFKS_OK;
}
