#include "multigrid/pressure.h"

#include "factor/incomplete.h"
#include "multigrid/cycle.h"
#include "multigrid/schur.h"

enum { FEWEST_PRESSURES = 100 }; /* fewer are no more than a few cells apart */

typedef struct {
    linear_solver base;
    pressure_set set;
    hierarchy grids;
    multigrid cycle;
    const void *restriction, *injection, *force; /* the first is NULL if there is no multigrid */
    void *bundles[2];                            /* the Poisson system's b and x */
} pressure_solver;

static rfks_status load(pressure_solver *p, pressure_system *system) {
    backend *be = p->base.space.be;
    const sparse_table *t = be->table->sparse;
    p->grids.grids[0].a = system->poisson;
    system->poisson = (csr){0};
    TRY(hierarchy_build(&p->grids, system->smooth, false, be->error));
    TRY(multigrid_load(be, &p->grids, true, &p->cycle));
    TRY(space_reserve(&p->cycle.base.space, BUNDLE_LANES, COUNT(p->bundles), p->bundles));
    double entries = hierarchy_cycle_entries(&p->grids) +
                     (double)(csr_entries(&system->restriction) + csr_entries(&system->force));
    p->base.solve_time = streaming_time(be, 8 * entries + 3 * (double)bundle_bytes(be->rows, true));
    TRY(t->hold(be, &system->injection, true, &p->injection));
    TRY(t->hold(be, &system->force, true, &p->force));
    return t->hold(be, &system->restriction, true, &p->restriction);
}

/* The inner solver's new shift has freed what the back end held for the last. */
static rfks_status set_shift(linear_solver *s, cplx shift, bool *singular) {
    pressure_solver *p = (pressure_solver *)s;
    pressure_system system;
    p->restriction = p->bundles[0] = p->bundles[1] = NULL;
    s->solve_time = 0;
    hierarchy_free(&p->grids);
    TRY(linear_shift_inner(s, shift, singular));
    rfks_status status = pressure_system_form(&((incomplete_lu *)s->inner)->pencil, &p->set,
                                              &system, s->space.be->error);
    if (status == RFKS_OK)
        status = load(p, &system);
    pressure_system_free(&system);
    return status == RFKS_ERROR_INPUT ? RFKS_OK : status;
}

static rfks_status solve(linear_solver *s, solve_request q, const void *b, void *x,
                         solve_report *report) {
    pressure_solver *p = (pressure_solver *)s;
    backend *be = s->space.be;
    const sparse_table *t = be->table->sparse;
    if (!p->restriction)
        return linear_solve(s->inner, q, b, x, report);
    TRY(space_multiply(&p->cycle.base.space, q.lanes, p->restriction, b, p->bundles[0]));
    TRY(linear_solve(&p->cycle.base, q, p->bundles[0], p->bundles[1], NULL));
    TRY(t->step(
        be, &(sparse_step){
                be->rows, q.lanes, true, p->force, times(-1, p->bundles[1]), {times(1, b)}, x}));
    TRY(linear_solve(s->inner, q, x, x, report));
    return t->step(
        be, &(sparse_step){
                be->rows, q.lanes, true, p->injection, times(1, p->bundles[1]), {times(1, x)}, x});
}

static void release(linear_solver *s) {
    pressure_solver *p = (pressure_solver *)s;
    pressures_free(&p->set);
    hierarchy_free(&p->grids);
}

rfks_status pressure_wrap(const double *log_columns, const double *log_rows,
                          linear_solver **solver) {
    static const linear_table table = {set_shift, solve, .release = release};
    const weighted_pencil *m = &((incomplete_lu *)*solver)->pencil;
    pressure_set set;
    rfks_status status =
        pressures_find(m->a, m->b, log_columns, log_rows, &set, (*solver)->space.be->error);
    bool wanted = status == RFKS_OK && set.count >= FEWEST_PRESSURES;
    if (wanted)
        status = linear_wrap(sizeof(pressure_solver), &table, *solver, solver);
    if (wanted && status == RFKS_OK)
        ((pressure_solver *)*solver)->set = set;
    else
        pressures_free(&set);
    return status;
}
