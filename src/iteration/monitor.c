#include "iteration/monitor.h"

#include "expansion/spectrum.h"
#include "iteration/saving.h"

static void describe_filter(const filter_plan *f, double unit, rfks_step *step) {
    double level = f->ellipse.level, difference = level > 0 ? cabs(f->ellipse.c2) / level : 0;
    step->degree = f->degree;
    scalar_set(step->center, 2, 0, unit * f->ellipse.d);
    scalar_set(step->focus, 2, 0, unit * csqrt(f->ellipse.c2));
    step->semiaxes[0] = unit * (level + difference) / 2;
    step->semiaxes[1] = unit * fmax(0, level - difference) / 2;
}

static bool monitor_says_stop(const iteration *it, bool searching, double seconds) {
    const solver *s = &it->solver;
    const subspace *v = &s->space;
    const filter_plan *f = it->expansion->filter;
    double unit = s->problem->value_unit;
    rfks_step step = {
        .iteration = s->result->iterations,
        .matvecs = s->result->matvecs + v->matvecs,
        .seconds = seconds,
        .locked = v->locked,
        .searching = searching,
        .residual = unit * s->target.residual,
        .ritz_count = subspace_active(v),
        .ritz_values = (const double *)v->work,
        .route = result_route(s->result),
    };
    scalar_set(step.value, 2, 0, unit * s->target.value);
    for (int i = 0; i < step.ritz_count; i++)
        v->work[i] = unit * v->values[v->locked + i];
    scalar_set(step.pole, 2, 0,
               it->expansion->pole ? unit * *it->expansion->pole : CMPLX(NAN, NAN));
    if (f && f->degree > 0)
        describe_filter(f, unit, &step);
    return s->options->monitor(s->options->monitor_context, &step) != 0;
}

/* A target counts by the digits that its residual has gained. */
static double share_done(const iteration *it, bool searching) {
    const solver *s = &it->solver;
    double start = fmax(cabs(s->target.value), s->target.aim / s->options->tol);
    double part = log(s->target.residual / start) / log(s->target.aim / start);
    return searching ? fmin(fmax(it->search_share, 0), 1)
           : options_have_threshold(s->options)
               ? NAN
               : fmin((s->space.locked + fmin(fmax(part, 0), 1)) / s->k, 1);
}

void report_step(iteration *it, bool searching) {
    const rfks_options *o = it->solver.options;
    rfks_result *r = it->solver.result;
    double seconds = clock_seconds() - it->solver.problem->started;
    r->iterations++;
    if (step_is_replayed(&it->solver))
        return;
    bool disturbed =
        o->watch && o->watch->stop; /* since the last step, so no replay would follow */
    it->interrupted |= o->monitor && monitor_says_stop(it, searching, seconds);
    if (o->watch)
        o->watch->progress.found = it->solver.space.locked;
    if (it->interrupted)
        r->stop = RFKS_STOP_INTERRUPTED;
    else if (o->watch && watch_says_stop(o->watch, searching ? "searching" : "converging",
                                         share_done(it, searching)))
        r->stop = o->watch->stop;
    else if (o->max_time > 0 && seconds >= o->max_time) /* of the plug-in, which has no watch */
        r->stop = RFKS_STOP_TIME_LIMIT;
    else if (o->max_steps && r->iterations - r->replayed.iterations >= o->max_steps)
        r->stop = RFKS_STOP_STEP_LIMIT;
    if (!disturbed)
        save_if_due(&it->solver, searching,
                    r->stop != RFKS_STOP_CONVERGED && r->stop != RFKS_STOP_STAGNATED);
}
