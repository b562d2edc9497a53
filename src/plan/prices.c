#include "plan/prices.h"

#include "factor/library.h"

/* Nanoseconds for a real Schur form of order m, for each m^3 and each m^2; from profiles. A complex
 * one takes the third number times as long, and QZ the fourth. */
static const double CUBE_TIME = 0.35, SQUARE_TIME = 450, COMPLEX_FACTOR = 2.5, QZ_FACTOR = 10;
static const double LONGEST_QZ = 1.5e9;
/* Many blocks may together cost this many of the largest that is allowed, or about what iterating
 * would: this many units of m^3 for each row. */
static const double LARGEST_BLOCKS = 8, CUBES_PER_ROW = 1e3;

/* What the rational method takes, on the problems of the benchmark. */
enum { TYPICAL_POLES = 4, TYPICAL_SOLVES = 100, SOLVES_PER_VALUE = 6 };
/* Nanoseconds for each entry of A that a factorisation and a solve take: at the very least; and by
 * MUMPS on a flow, since no clock may tell PETSc's. */
static const double LEAST_FACTOR_TIME = 200, LEAST_SOLVE_TIME = 12, PETSC_FACTOR_TIME = 3000,
                    PETSC_SOLVE_TIME = 60;

/* The constrained filter takes this many steps for each level across the mesh, and no fewer than
 * the second number. A step takes the third in nanoseconds for each entry of A, with its multigrid
 * and its share of the rest; the fourth for each one off the diagonal of B, which the search
 * inverts; and the last whatever the size. */
static const double STEPS_PER_LEVEL = 60, LEAST_STEPS = 4000, STEP_TIME = 2, MASS_TIME = 6,
                    LEAST_STEP_TIME = 2e4;

/* Where the stiffest row is more than this many times as stiff as most, as on a stretched grid, the
 * steps grow like the square root. */
static const double USUAL_STIFFNESS = 4;

/* The preconditioned iteration takes this many steps for each level, and no fewer than the second
 * number. With its share of the rest, a step takes the third in nanoseconds for each entry of A and
 * the fourth for each row. On a GPU it takes the last in launches. */
static const double PRECONDITIONED_PER_LEVEL = 20, LEAST_PRECONDITIONED = 2000,
                    BLOCK_ENTRY_TIME = 2, BLOCK_ROW_TIME = 75, STAGE_LAUNCHES = 200;

/* With w unknowns in each level, nested dissection takes about these many flops for each w^3, and
 * its factors have these many entries for each w^2 and for each row. That holds in two dimensions
 * and in three. One core takes the last two in nanoseconds: for a flop, and for an entry in a
 * solve. */
static const double CUBE_FLOPS = 80, SQUARE_ENTRIES = 30, ROW_ENTRIES = 60, FLOP_TIME = 0.25,
                    ENTRY_TIME = 2.58;

/* Under the plain filter each value, and the search, takes this many steps for each step across the
 * mesh, but no fewer than the second; a step takes the third in nanoseconds for each entry. */
static const double STEPS_PER_STEP = 7, LEAST_FILTER_STEPS = 200, FILTER_ENTRY_TIME = 0.3;

/* All but an LU is bound by memory. These are bytes in a nanosecond, by assumption and not
 * measured: for one core, for all of a workstation's, and for its GPU. */
static const double CORE_BANDWIDTH = 10, HOST_BANDWIDTH = 150, GPU_BANDWIDTH = 650;
/* In an LU that GPU does the work of this many cores. A launch takes the second number in
 * nanoseconds, or the third within a graph; a step of the constrained filter has the last. */
static const double GPU_LU_CORES = 20, LAUNCH_TIME = 3000, NODE_TIME = 900, CYCLE_LAUNCHES = 40;
/* cuDSS analyses each pole anew on the host: nanoseconds for each entry, over a whole solve. */
static const double CUDSS_ENTRY_TIME = 6000;

/* Against one core. */
static double host_speed(const situation *s) {
    return fmin(s->threads, HOST_BANDWIDTH / CORE_BANDWIDTH);
}

static double gpu_speed(void) {
    return GPU_BANDWIDTH / CORE_BANDWIDTH;
}

double lapack_price(const problem_shape *shape, bool by_qz) {
    return (CUBE_TIME * shape->cubes + SQUARE_TIME * shape->squares) *
           (shape->planes == 2 ? COMPLEX_FACTOR : 1) * (by_qz ? QZ_FACTOR : 1);
}

bool qz_fits(const problem_shape *shape) {
    return shape->n <= QZ_ORDER || lapack_price(shape, true) <= LONGEST_QZ;
}

bool lapack_fits(const problem_shape *shape, int64_t limit) {
    return shape->largest_block > 0 && shape->largest_block <= limit &&
           shape->cubes <=
               LARGEST_BLOCKS * pow((double)limit, 3) + CUBES_PER_ROW * (double)shape->n;
}

double lu_price(lu_cost cost, int k, double step_time) {
    return TYPICAL_POLES * cost.factor_time +
           (TYPICAL_SOLVES + SOLVES_PER_VALUE * (double)k) * (cost.solve_time + step_time);
}

lu_cost least_lu_cost(double entries) {
    return (lu_cost){0, LEAST_FACTOR_TIME * entries, LEAST_SOLVE_TIME * entries};
}

lu_cost petsc_lu_cost(double entries) {
    return (lu_cost){0, PETSC_FACTOR_TIME * entries, PETSC_SOLVE_TIME * entries};
}

static double mesh_lu_price(const situation *s, double levels, double speed_up) {
    double n = (double)s->shape.n, width = n / levels;
    const lu_cost cost = {0, FLOP_TIME * CUBE_FLOPS * pow(width, 3),
                          ENTRY_TIME * (SQUARE_ENTRIES * width * width + ROW_ENTRIES * n)};
    return lu_price(cost, s->options->k, 0) / speed_up;
}

double saddle_lu_price(const situation *s) {
    return mesh_lu_price(s, (double)s->shape.levels, lu_speed_up(s->threads));
}

static double constrained_time(const situation *s, double latency, double speed) {
    const problem_shape *p = &s->shape;
    double steps = fmax(STEPS_PER_LEVEL * (double)p->levels, LEAST_STEPS) * (s->options->k + 4) / 8;
    double work =
        STEP_TIME * (double)p->entries + MASS_TIME * fmax(0, (double)(p->mass_entries - p->n));
    return steps * sqrt(fmax(1, p->stiffness / USUAL_STIFFNESS)) * (latency + work / speed);
}

double constrained_price(const situation *s) {
    return constrained_time(s, LEAST_STEP_TIME, host_speed(s));
}

double gpu_saving_on_constraints(const situation *s) {
    return constrained_price(s) -
           constrained_time(s, LAUNCH_TIME + CYCLE_LAUNCHES * NODE_TIME, gpu_speed());
}

static double preconditioned_time(const situation *s, double latency, double speed) {
    const problem_shape *p = &s->shape;
    double steps = fmax(PRECONDITIONED_PER_LEVEL * (double)p->levels, LEAST_PRECONDITIONED) *
                   (s->options->k + 4) / 8;
    return steps *
           (latency +
            (BLOCK_ENTRY_TIME * (double)p->entries + BLOCK_ROW_TIME * (double)p->n) / speed);
}

/* The search's small problems take as long as the latency of ten cycles. */
double preconditioned_price(const situation *s) {
    return preconditioned_time(s, 10 * LEAST_STEP_TIME, host_speed(s));
}

double gpu_saving_on_preconditioner(const situation *s) {
    return preconditioned_price(s) -
           preconditioned_time(s, LAUNCH_TIME + STAGE_LAUNCHES * NODE_TIME, gpu_speed());
}

static double real_entries(const problem_shape *p) {
    return (double)(p->entries + p->mass_entries) * p->planes;
}

double gpu_saving_on_lu(const situation *s, double steps_across) {
    double levels = s->shape.levels ? (double)s->shape.levels : steps_across;
    return mesh_lu_price(s, levels, lu_speed_up(s->threads)) -
           mesh_lu_price(s, levels, GPU_LU_CORES) - CUDSS_ENTRY_TIME * real_entries(&s->shape);
}

double gpu_saving_on_products(const situation *s, double steps_across) {
    double steps = (s->options->k + 1) * fmax(STEPS_PER_STEP * steps_across, LEAST_FILTER_STEPS);
    double work = FILTER_ENTRY_TIME * real_entries(&s->shape);
    return steps * (work / host_speed(s) - work / gpu_speed() - NODE_TIME);
}
