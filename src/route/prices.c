#include "route/prices.h"

#include "factor/library.h"

/* Nanoseconds for a real Schur form of order m, for each m^3 and each m^2; from profiles. A complex
 * one takes the third number times as long. */
static const double CUBE_TIME = 0.35, SQUARE_TIME = 450, COMPLEX_FACTOR = 2.5;

/* The constrained filter takes this many steps for each level across the mesh, and no fewer than
 * the second number. A step takes the third in nanoseconds for each entry of A, with its multigrid
 * and its share of the rest; the fourth for each one off the diagonal of B, which the search
 * inverts; and the last whatever the size. */
static const double STEPS_PER_LEVEL = 60, LEAST_STEPS = 4000, STEP_TIME = 2, MASS_TIME = 6,
                    LEAST_STEP_TIME = 2e4;

/* Where the stiffest row is more than this many times as stiff as most, as on a stretched grid, the
 * steps grow like the square root. */
static const double USUAL_STIFFNESS = 4;

/* With w unknowns in each level, nested dissection takes about these many flops for each w^3, and
 * its factors have these many entries for each w^2 and for each row. That holds in two dimensions
 * and in three. A whole solve, with several poles, takes the last two in nanoseconds of one core
 * for each. */
static const double CUBE_FLOPS = 80, SQUARE_ENTRIES = 30, ROW_ENTRIES = 60, FLOP_TIME = 1,
                    ENTRY_TIME = 320;

/* Under the plain filter each value, and the search, takes this many steps for each step across the
 * mesh, but no fewer than the second; a step takes the third in nanoseconds for each entry. */
static const double STEPS_PER_STEP = 7, LEAST_FILTER_STEPS = 200, FILTER_ENTRY_TIME = 0.3;

/* A workstation's GPU, by assumption and not measured. It does the work of this many cores, or of
 * the second number in an LU, since it is slow in double precision. A launch takes the third in
 * nanoseconds, and a step of the constrained filter the fourth in launches. */
static const double GPU_CORES = 50, GPU_LU_CORES = 20, LAUNCH_TIME = 3000, CYCLE_LAUNCHES = 40;
/* cuDSS analyses each pole anew on the host: nanoseconds for each entry, over a whole solve. */
static const double CUDSS_ENTRY_TIME = 6000;

static double schur_time(double m) {
    return m * m * (CUBE_TIME * m + SQUARE_TIME);
}

double lapack_price(const given_problem *p) {
    double time = p->user_b ? schur_time((double)p->user_a->n) : 0;
    for (int b = 0; !p->user_b && b < p->blocks.count; b++)
        time += schur_time(p->blocks.start[b + 1] - p->blocks.start[b]);
    bool real = p->user_a->planes == 1 && (!p->user_b || p->user_b->planes == 1);
    return real ? time : COMPLEX_FACTOR * time;
}

static double constrained_steps(flow_shape flow, int k) {
    double steps = fmax(STEPS_PER_LEVEL * (double)flow.levels, LEAST_STEPS) * (k + 4) / 8;
    return steps * sqrt(fmax(1, flow.stiffness / USUAL_STIFFNESS));
}

static double constrained_work(flow_shape flow) {
    double couplings = fmax(0, (double)(flow.mass_entries - flow.n));
    return STEP_TIME * (double)flow.entries + MASS_TIME * couplings;
}

double constrained_price(flow_shape flow, int k) {
    return constrained_steps(flow, k) * (LEAST_STEP_TIME + constrained_work(flow) / team_size());
}

static double lu_work(double n, double levels) {
    double width = n / levels;
    return FLOP_TIME * CUBE_FLOPS * pow(width, 3) +
           ENTRY_TIME * (SQUARE_ENTRIES * width * width + ROW_ENTRIES * n);
}

double lu_price(flow_shape flow) {
    return lu_work((double)flow.n, (double)flow.levels) / lu_speed_up();
}

double gpu_saving(const given_problem *p) {
    const csr *a = &p->a.stored;
    double entries = (double)(csr_entries(a) + csr_entries(&p->b.stored)) * a->planes;
    if (p->constrained)
        return constrained_price(p->flow, p->working.options->k) -
               constrained_steps(p->flow, p->working.options->k) *
                   (CYCLE_LAUNCHES * LAUNCH_TIME + constrained_work(p->flow) / GPU_CORES);
    if (problem_lu_reason(&p->working)) {
        double work =
            lu_work((double)a->n, p->flow.levels ? (double)p->flow.levels : steps_across(a));
        return work / lu_speed_up() - work / GPU_LU_CORES - CUDSS_ENTRY_TIME * entries;
    }
    double steps =
        (p->working.options->k + 1) * fmax(STEPS_PER_STEP * steps_across(a), LEAST_FILTER_STEPS);
    double work = FILTER_ENTRY_TIME * entries;
    return steps * (work / team_size() - work / GPU_CORES - LAUNCH_TIME);
}
