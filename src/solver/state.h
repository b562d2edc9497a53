/* The state of one run, shared by the files that each implement a step of it. */
#ifndef RFKS_STATE_H
#define RFKS_STATE_H

#include "backend/tracer.h"
#include "filter/ellipse.h"
#include "filter/survey.h"
#include "solver/solver.h"
#include "subspace/subspace.h"

enum { LEARNT_POINTS = 32, RECENT_STEPS = 8 };

/* The filter in use, and what is known about the spectrum that it must damp. */
typedef struct {
    bool scaled, single; /* as the back end is prepared */
    double unit;
    survey far;
    double far_shift;
    cplx learnt[LEARNT_POINTS]; /* Ritz values that an earlier ellipse failed to damp */
    int learnt_count;
    ellipse ellipse;
    double gap;     /* from the target to the first value that it damps */
    double cut_gap; /* and to the Ritz value at the cut */
    double factor;  /* how far the scaling draws eigenvalues near the target towards it */
    cplx theta;     /* where the polynomial is 1 */
    int degree;
    int tall;       /* steps in a row on which the height of the spectrum held the filter back */
    int outclassed; /* steps in a row on which going unfiltered looked cheaper */
    bool fixed;     /* FKS keeps its filter */
    filter_step *steps;
} filter_state;

typedef struct {
    cplx value;
    double size;
} measured;

/* One random vector's part in the search for missed values. */
typedef struct {
    double edge;      /* the score of the k-th value when it was drawn */
    double shortfall; /* log of the amplification that the worst traced point still lacks */
    double gap;       /* from the edge to the value a few places on, as the solve knew it; or 0 */
    bool settled;     /* some target has met the search's threshold */
    bool crowded;     /* the edge is; see search.h */
    bool sound;       /* a clean outcome can be believed */
    tracer tracer;
} search_state;

typedef struct {
    backend *be;
    const eigenproblem *problem;
    const rfks_options *options;
    rfks_result *result;
    subspace space;
    filter_state filter;

    /* The target: the best active Ritz pair. */
    cplx theta;
    double residual;
    bool residual_formed;          /* its residual vector is in the RESIDUAL columns */
    double condition;              /* an estimate, once it is near convergence; else 0 */
    measured recent[RECENT_STEPS]; /* its latest values and residuals */
    int recent_count;

    measured *conditions; /* of the values locked so far */
    int64_t condition_count, condition_capacity;
    double strictness; /* at most 1; lowered when the caller's residuals fall short */
    bool loose;        /* the target was locked short of our own aim */

    bool searching;
    search_state search;

    bool unfiltered; /* Krylov-Schur, by choice or because no filter worked */
    enum { UNTRIED, ON_TRIAL, TRIED } krylov_trial; /* of that, while the filter still works */
    double best_residual, best_score, best_shortfall;
    int stalled; /* steps since the best residual last halved */

    bool interrupted; /* by the monitor */

    timer phase;
    double phase_began;
} solver;

static inline bool solver_stopped(const solver *s) {
    return s->result->stop != RFKS_STOP_CONVERGED;
}

/* How many more columns have to converge. */
static inline int solver_remaining(const solver *s) {
    return MAX(1, s->options->k - s->space.locked);
}

static inline bool filter_is_polynomial(const solver *s) {
    return !s->filter.scaled && !s->be->pencil;
}

static inline int usual_capacity(const solver *s) {
    return MAX(24, 2 * s->options->k + 16);
}

static inline double solver_norm(const solver *s) {
    return s->problem->profile.norm > 0 ? s->problem->profile.norm : s->space.norm_seen;
}

/* ---- iterate.c ---- */
/* Charges the time since the last call to the phase that it began. */
rfks_status enter_phase(solver *s, timer phase);
/* Runs until k values are locked, or a search is over, or the result's stop is set. */
rfks_status iterate(solver *s);
rfks_status keep_best_locked(solver *s); /* k of them, and nothing else */
/* Starts the active space from the first free column of V, if `drawn`, or from a random vector. */
rfks_status start_afresh(solver *s, bool drawn);

/* ---- target.c: when a Ritz pair is good enough ---- */
rfks_status measure_target(solver *s);
double rounding_level(const solver *s);
double target_threshold(const solver *s);
double current_threshold(const solver *s); /* that, or the search's */
rfks_status target_converged(solver *s, bool *converged);
rfks_status lock_target(solver *s);
void forget_target(solver *s);
cplx locked_edge_value(const solver *s);
double locked_edge(const solver *s); /* the score of the k-th locked value, or -infinity */
double tie_margin(const solver *s);
bool beats_edge(const solver *s); /* the target is better than that, by more than a tie */

/* ---- operator.c ---- */
/* Prepares the back end's filter, unless it already is so. */
rfks_status prepare_filter(solver *s, bool scaled, bool single);
/* Surveys from the first free column of V, and leaves up to `vectors` start vectors there. */
rfks_status survey_filter(solver *s, int steps, int vectors);
/* Turns to a true polynomial, surveying its spectrum in the free columns of V. */
rfks_status drop_scaling(solver *s, bool single);
/* The gap over what FP32 does to the operator. Below 1, the filter needs FP64. */
double fp32_margin(const filter_state *f);
/* Timed and counted, into the columns from `to`. */
rfks_status run_filter(solver *s, const filter_call *call, column_set x, int to);

/* ---- outline.c: `values` are Ritz values, best first, to be damped from number `cut` on ---- */
double near_factor(const solver *s);
cplx near_image(const solver *s, cplx theta, cplx z);
void outline_learn(solver *s, const cplx *values, int count, int cut);
/* Sets the ellipse around all that is known to lie beyond the gap. Returns its damping per step. */
double outline_fit(solver *s, ellipse_goal goal, const cplx *values, int count, int cut);

/* ---- plan.c: step 2(g) ---- */
/* Picks the ellipse and degree from Ritz values, best first. The degree is 0 if none separates. */
void plan_filter(solver *s, const cplx *values, int count, bool plain);
/* The same for the search's sieve, which damps the values from number `cut` on against the whole
 * edge. The degree is the highest that is safe. Returns the damping per step, or 0. */
double plan_sieve(solver *s, const cplx *values, int count, int cut);
double outer_step_cost(const solver *s); /* in filter steps */

/* ---- expand.c: steps 2(a), 2(h) and 3 ---- */
rfks_status expand(solver *s);
int thick_restart_size(const solver *s);

/* ---- krylov.c ---- */
rfks_status krylov_fill(solver *s); /* Arnoldi steps from the last column, to capacity */
rfks_status krylov_schur_cycle(solver *s);
rfks_status check_mass(solver *s);

/* ---- progress.c ---- */
void report_step(solver *s);
/* Takes the next fall-back if the target has stalled; *changed if the basis did too. */
rfks_status watch_progress(solver *s, bool *changed);

rfks_status go_unfiltered(solver *s); /* turns to Krylov-Schur, or doubles its basis */

/* ---- search.c ---- */
/* Sets the result's evidence. *found if the best k locked values have changed. */
rfks_status search_for_missed(solver *s, bool *found);
bool search_is_over(solver *s); /* given that the target does not beat the edge */
double search_threshold(const solver *s);

/* ---- harvest.c ---- */
rfks_status harvest(solver *s, verdict *found);

#endif
