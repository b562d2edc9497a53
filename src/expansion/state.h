/* What the iteration and its expansions share: the subspace, and the Ritz pair being improved. */
#ifndef RFKS_STATE_H
#define RFKS_STATE_H

#include "model/working_problem.h"
#include "plan/plan.h"
#include "subspace/subspace.h"

/* The best active Ritz pair. The iteration measures it, and an expansion only reads this. */
typedef struct {
    cplx value;
    double residual;
    bool residual_formed; /* its residual vector is in the RESIDUAL columns */
    double aim;           /* the residual that it is to reach */
    int stalled;          /* steps since the last progress */
} ritz_target;

/* The leading Ritz pairs, when several are improved at once. Their residual vectors are in the
 * subspace's block. The iteration measures them with the target. */
typedef struct {
    int width; /* the most columns that an expansion wants; at most 1 for no block */
    int count;
    double residuals[MAX_BLOCK];
} ritz_block;

/* What the one who runs the iteration knows, and an expansion cannot. All zero asks for nothing. */
typedef struct {
    bool whole_edge;  /* favour no value over the others that score as well as the target */
    bool alone;       /* improve the target, and no block */
    bool warm;        /* the basis grew from approximate eigenvectors */
    double known_gap; /* from the target to where damping should begin; 0 if unknown */
    /* For a rational expansion. It works on the target, unless it is given something else. */
    enum { ON_TARGET, ON_VALUE, ON_REGION, CARRY_ON } task;
    cplx focus;    /* the Ritz value to converge, or the middle of the region to rule out */
    double extent; /* the residual of the one, or the radius of the other */
    ordering keep; /* what a restart should keep, of the upper half plane if real; or all NULL */
} guidance;

/* How the back end's filter is prepared: it runs on theta + S (A - theta B). */
typedef struct {
    bool scaled, single;
    double unit; /* see filter_setup; 0 before the first preparation */
    /* See filter_setup. */
    double drift, damping;
    double factor; /* how far S draws eigenvalues near theta towards it */
} filter_operator;

typedef struct {
    backend *be;
    const working_problem *problem;
    const rfks_options *options;
    const attempt *attempt;
    shifted_solver shifted; /* its family is NULL if the attempt has no use for one */
    rfks_result *result;
    int k;           /* how many values are wanted */
    int on_the_line; /* locked values that cannot be told from the threshold of right-of */
    subspace space;
    ritz_target target;
    ritz_block block;
    guidance guide;
    filter_operator filter;
    /* A Ritz value beyond this magnitude stands for an infinite eigenvalue. Unless that is KNOWN,
     * it is a guess, which may steer the work but earns a warning if the answer depends on it. */
    double horizon;
    double largest_value; /* an estimate of the largest finite magnitude, once that is known */
    enum { HORIZON_GUESSED, HORIZON_KNOWN, HORIZON_UNMEASURABLE } horizon_basis;
    double basis_noise; /* the relative error of an inverted basis that has to be put up with */
    /* Modelled nanoseconds: spent so far, and what an expansion may expect to spend in all. */
    double work, budget;
    ending ending; /* unless it is FINISHED, the attempt is to end early */
    timer phase;
    double phase_began;
} solver;

static inline bool solver_stopped(const solver *s) {
    return s->result->stop != RFKS_STOP_CONVERGED || s->ending.outcome != FINISHED;
}

/* How many more columns have to converge. */
static inline int solver_remaining(const solver *s) {
    return MAX(1, s->k - s->space.locked);
}

static inline bool solver_in_blocks(const solver *s) {
    return s->block.width > 1 && !s->guide.alone && !s->space.arnoldi;
}

/* Whether the target's refined vector, and not its Ritz vector, is tested, locked and restarted
 * from. */
static inline bool solver_tests_refined(const solver *s) {
    return s->options->restart_from == RESTART_REFINED && !s->space.arnoldi;
}

static inline double solver_norm(const solver *s) {
    return problem_norm(s->problem, s->space.norm_seen);
}

int wanted_in_view(const solver *s); /* of the remaining ones, those that the basis works on now */
int usual_capacity(const solver *s); /* of a filtered basis */
int plain_capacity(const solver *s); /* the same, if there were no constraints */
int arnoldi_capacity(const solver *s);   /* with which Krylov-Schur begins */
int active_room(const solver *s);        /* how many columns may be active */
int thick_restart_size(const solver *s); /* and how many of those a restart keeps */
double rounding_level(const solver *s);  /* of a residual */

/* Scores of values near z that differ by less than this are equal. */
double tie_margin_at(const solver *s, cplx z);
static inline double tie_margin(const solver *s) {
    return tie_margin_at(s, s->target.value);
}

/* Adds to the work: in modelled nanoseconds, or in reads of one column. */
static inline void spend(solver *s, double time) {
    s->work += time;
    s->result->work += time;
}

static inline void charge(solver *s, double reads) {
    spend(s, reads * s->be->read_time);
}

/* Work on the host's small problems, given in a core's reads of one number, as reads of a column.
 */
static inline double host_reads(const solver *s, double numbers) {
    return numbers * s->be->planes * CPU_READ_TIME / s->be->read_time;
}

static inline bool over_budget(const solver *s, double more_reads) {
    return s->work + more_reads * s->be->read_time > s->budget;
}

/* The cost of one step of Arnoldi's process, with its share of the restarts, in those reads: for a
 * basis of at least this capacity, and for that of Krylov-Schur. */
double basis_step_reads(const solver *s, int least_capacity);
double arnoldi_step_reads(const solver *s);

/* Charges the time since the last call to the phase that it began. */
void enter_phase(solver *s, timer phase);

/* A random vector that favours smooth modes, into the first free column of V. */
rfks_status draw_start_vector(solver *s);
/* Takes the caller's start vectors into the basis or, if there are none, `count` free columns. */
rfks_status append_start_vectors(solver *s, int count);

#endif
