/* Method 3.1 of Miao and Wu, with locking. The numbers are those of its steps. */
#include "iteration/driver.h"

#include "iteration/target.h"

/* A pencil whose horizon cannot be measured needs QZ, which takes this many times as long. */
static const double QZ_FACTOR = 10;

static symptom diagnose(expansion *e, const solver *s) {
    double price =
        s->problem->lapack_price * (s->horizon_basis == HORIZON_UNMEASURABLE ? QZ_FACTOR : 1);
    return price > 0 && s->result->work > price ? OVERTAKEN : e->table->diagnose(e, s);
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
