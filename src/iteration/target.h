/* Steps 2(d) to 2(f): the best Ritz pair, and when to lock it. */
#ifndef RFKS_TARGET_H
#define RFKS_TARGET_H

#include "iteration/state.h"

rfks_status extract_target(iteration *it);
rfks_status measure_target(iteration *it);
double locking_threshold(const iteration *it); /* for the target's residual */
rfks_status test_target(iteration *it, bool *converged);
rfks_status lock_target(iteration *it);

/* For a value that was locked by other means: keeps its condition number; and, once all of a batch
 * have been noted, raises k if there is a threshold. That keeps only the basis. */
rfks_status note_condition(iteration *it, cplx value, double condition);
rfks_status note_locks(solver *s);

/* Counts the steps since the target last improved. */
void note_progress(iteration *it);
void forget_target(iteration *it);

/* Drops the active columns, and begins them anew from a random vector. */
rfks_status renew_at_random(iteration *it);

/* The edge is the score of the k-th locked value, or -infinity while there are fewer. With the
 * option right-of, it is that. */
double locked_edge(const solver *s);
cplx locked_edge_value(const solver *s);

/* The most that a tie with the edge may be, however large the values are. */
double widest_tie(const solver *s);
/* How far a value at z must pass the edge to be wanted. That is a tie, or for a threshold a little
 * less than nothing: the values that lie on it are found too, so that they can be named. */
double edge_margin_at(const solver *s, cplx z);
bool beats_edge(const solver *s); /* the target passes it so */

/* So many values lie on the threshold that no more of them are looked for. */
bool line_is_crowded(const solver *s);

/* The estimate that was made when the value nearest to this one was locked. */
double condition_when_locked(const iteration *it, cplx value);
/* The search's estimate for the nearest value; 1 if there is none. */
double sensitivity_of(const iteration *it, cplx value);

#endif
