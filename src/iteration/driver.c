/* Method 3.1 of Miao and Wu, with locking. The numbers are those of its steps. */
#include "iteration/driver.h"

#include "iteration/target.h"

/* A pencil whose horizon cannot be measured would need QZ. */
static symptom diagnose(expansion *e, const solver *s) {
    double price = s->attempt->lapack_budget[s->horizon_basis == HORIZON_UNMEASURABLE];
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
