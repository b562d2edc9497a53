/* Method 3.1 of Miao and Wu, with locking. The numbers are those of its steps. */
#include "iteration/driver.h"

#include "iteration/target.h"

/* One shifted inverse resolves a pencil's values up to about this many times a typical one. */
static const double INVERSE_RANGE = 1e7;

/* A pencil whose horizon is further out, or cannot be measured, would need QZ. No dense method
 * resolves the slow modes of a stiff structure as well as the iteration does. */
static symptom diagnose(expansion *e, const solver *s) {
    bool by_qz = s->horizon_basis == HORIZON_UNMEASURABLE ||
                 (s->be->pencil && s->horizon_basis == HORIZON_KNOWN &&
                  s->horizon > INVERSE_RANGE * s->problem->typical_ratio);
    double price = s->problem->slow_scale > 0 ? 0 : s->attempt->lapack_budget[by_qz];
    return price > 0 && s->result->work > price ? OUTRUN : e->table->diagnose(e, s);
}

rfks_status iterate(iteration *it, goal *g, symptom *complaint) {
    solver *s = &it->solver;
    expansion *e = it->expansion;
    *complaint = HEALTHY;
    for (decision next = IMPROVE; next != FINISH;) {
        bool converged = false;
        TRY(extract_target(it)); /* 2(d): the Ritz pairs, and the best of them */
        s->target.aim = g->aim(g, it);
        TRY(measure_target(it)); /* 2(e): its residual */
        TRY(g->review(g, it, &next));
        if (next == CONVERGE)
            TRY(test_target(it, &converged)); /* 2(f) */
        if (converged) {
            TRY(lock_target(it));
            TRY(g->regroup(g, it, &next));
        } else if (next != FINISH) {
            note_progress(it);
            if (solver_stopped(s) || (*complaint = diagnose(e, s)) != HEALTHY)
                return RFKS_OK;
            if (s->space.size < s->space.capacity)
                TRY(e->table->expand(e, s)); /* 2(g), 2(h); 2(a) to 2(c): filter, and project */
            else
                TRY(e->table->restart(e, s)); /* 3 */
        }
    }
    s->result->stop = RFKS_STOP_CONVERGED; /* a limit met on the last step stopped nothing */
    return RFKS_OK;
}
