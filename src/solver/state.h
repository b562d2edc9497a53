/* The state of one run, shared by the files that each implement a step of it. */
#ifndef RFKS_STATE_H
#define RFKS_STATE_H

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
    int outclassed; /* steps in a row on which going unfiltered looked cheaper */
    bool fixed;     /* FKS keeps its filter */
    filter_step *steps;
} filter_state;

typedef struct {
    cplx value;
    double size;
} measured;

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
    double edge;     /* the score of the k-th value when the search began */
    double handicap; /* log of how much the search's filters have favoured its target over that */

    bool unfiltered; /* Krylov-Schur, by choice or because no filter worked */
    enum { UNTRIED, ON_TRIAL, TRIED } krylov_trial; /* of that, while the filter still works */
    bool krylov_ready; /* the basis is a Krylov decomposition, continued by KRYLOV_NEXT */
    double best_residual, best_score;
    int stalled; /* steps since the best residual last halved */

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

static inline double solver_norm(const solver *s) {
    return s->problem->profile.norm > 0 ? s->problem->profile.norm : s->space.norm_seen;
}

/* ---- iterate.c ---- */
/* Charges the time since the last call to the phase that it began. */
rfks_status enter_phase(solver *s, timer phase);
/* Runs until k values are locked, or a search is over, or the result's stop is set. */
rfks_status iterate(solver *s);

/* ---- target.c: when a Ritz pair is good enough ---- */
rfks_status measure_target(solver *s);
double rounding_level(const solver *s);
double target_threshold(const solver *s);
rfks_status target_converged(solver *s, bool *converged);
rfks_status lock_target(solver *s);
void forget_target(solver *s);
double locked_edge(const solver *s); /* the score of the k-th locked value, or -infinity */
double search_threshold(const solver *s);
double tie_margin(const solver *s);

/* ---- plan.c: step 2(g) ---- */
/* Prepares the back end's filter, unless it already is so. */
rfks_status prepare_filter(solver *s, bool scaled, bool single);
/* Surveys from the first free column of V, and leaves up to `vectors` start vectors there. */
rfks_status survey_filter(solver *s, int steps, int vectors);
/* Picks the ellipse and degree from Ritz values, best first. The degree is 0 if none separates. */
void plan_filter(solver *s, const cplx *values, int count, bool plain);

/* ---- expand.c: steps 2(a), 2(h) and 3 ---- */
rfks_status expand(solver *s);
int thick_restart_size(const solver *s);

/* ---- krylov.c ---- */
rfks_status krylov_resume(solver *s); /* appends KRYLOV_NEXT */
rfks_status krylov_fill(solver *s);   /* Arnoldi steps from the last column, to capacity */
rfks_status krylov_schur_cycle(solver *s);
rfks_status check_mass(solver *s);

/* ---- progress.c ---- */
void report_step(solver *s);
/* Takes the next fall-back if the target has stalled; *changed if the basis did too. */
rfks_status watch_progress(solver *s, bool *changed);

/* ---- harvest.c ---- */
rfks_status harvest(solver *s, verdict *found);

#endif
