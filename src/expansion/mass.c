#include "expansion/mass.h"

#include "solve/krylov.h"

enum { MOST_STEPS = 5000 };  /* beyond which B is too ill-conditioned */
enum { CG_STEP_READS = 40 }; /* of one column: a product and five vector operations */
/* With a unit diagonal, Gershgorin's theorem bounds the eigenvalues by 2 less the 1-norm. That is
 * taken if it leaves this much. */
static const double USEFUL_FLOOR = 0.05;

/* B on the scratch columns, which hold the vectors of conjugate gradients in this order. */
enum { REMAINDER, DIRECTION, PRODUCT };

typedef struct {
    linear_solver base;
    int scratch;
    cg_solver cg;
} mass_system;

static rfks_status multiply(linear_solver *s, solve_request q, const void *x, void *y) {
    int scratch = ((mass_system *)s)->scratch;
    (void)q, (void)x, (void)y;
    return s->space.be->table->apply(s->space.be, OPERATOR_B, scratch + DIRECTION,
                                     scratch + PRODUCT);
}

/* Under constraints, the preconditioner is the projection onto them. */
static rfks_status project(linear_solver *s, solve_request q, const void *b, void *x,
                           solve_report *report) {
    (void)q, (void)b, (void)x, (void)report;
    return confine(s->space.be, column(((mass_system *)s)->scratch + REMAINDER));
}

static double *address(backend *be, int number) {
    return be->table->sparse->column(be, number);
}

static void open_system(const solver *s, mass_system *m) {
    static const linear_table table = {.solve = project, .multiply = multiply};
    backend *be = s->be;
    m->scratch = s->space.scratch;
    m->base = (linear_solver){&table, .space = {be, be->rows, .lanes = be->planes},
                              .multiply_time = (CG_STEP_READS + be->confine_cost) * be->read_time};
    double *r = address(be, m->scratch + REMAINDER);
    m->cg = conjugate_gradients(
        &m->base,
        (double *[]){r, address(be, m->scratch + DIRECTION), address(be, m->scratch + PRODUCT), r},
        MOST_STEPS);
}

static rfks_status conclude(solver *s, const mass_system *m, solve_report report) {
    spend(s, report.work);
    return m->cg.end == CG_CONVERGED ? RFKS_OK
                                     : FAIL(s->be->error, RFKS_ERROR_INPUT, "the mass matrix is %s",
                                            m->cg.end == CG_INDEFINITE
                                                ? "indefinite: x^H B x < 0 for some x"
                                                : "singular, or too ill-conditioned to solve with");
}

rfks_status solve_mass(solver *s, int b, int x, double tolerance) {
    mass_system m;
    solve_report report = {0};
    open_system(s, &m);
    TRY(linear_solve(&m.cg.base, (solve_request){s->be->planes, false, .accuracy = tolerance},
                     address(s->be, b), address(s->be, x), &report));
    return conclude(s, &m, report);
}

rfks_status check_mass(solver *s) {
    backend *be = s->be;
    mass_system m;
    solve_report report = {0};
    interval spectrum;
    if (be->mass_floor == 0 && 2 - s->problem->mass_norm >= USEFUL_FLOOR)
        be->mass_floor = 2 - s->problem->mass_norm;
    if (be->mass_floor > 0)
        return RFKS_OK;
    TRY(subspace_reserve(&s->space, 1));
    open_system(s, &m);
    TRY(be->table->fill(be, m.scratch + REMAINDER, 0, 1, ++s->space.seed));
    TRY(cg_find_spectrum(&m.cg, be->planes, &spectrum, &report));
    be->mass_floor = spectrum.low;
    return conclude(s, &m, report);
}
