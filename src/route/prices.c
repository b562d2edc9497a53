#include "route/prices.h"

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
 * and in three. A whole solve, with several poles, takes the last two in nanoseconds for each. */
static const double CUBE_FLOPS = 80, SQUARE_ENTRIES = 30, ROW_ENTRIES = 60, FLOP_TIME = 0.6,
                    ENTRY_TIME = 200;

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

double constrained_price(const given_problem *p) {
    double steps =
        fmax(STEPS_PER_LEVEL * (double)p->levels, LEAST_STEPS) * (p->working.options->k + 4) / 8;
    steps *= sqrt(fmax(1, p->stiffness / USUAL_STIFFNESS));
    double couplings = fmax(0, (double)(csr_entries(p->user_b) - p->user_b->n));
    double step = STEP_TIME * (double)csr_entries(p->user_a) + MASS_TIME * couplings;
    return steps * (LEAST_STEP_TIME + step / team_size());
}

double lu_price(const given_problem *p) {
    double n = (double)p->user_a->n, width = n / (double)p->levels;
    return FLOP_TIME * CUBE_FLOPS * pow(width, 3) +
           ENTRY_TIME * (SQUARE_ENTRIES * width * width + ROW_ENTRIES * n);
}
