/* Reporting, limits, and what to try next when the target stops improving. */
#include "solver/state.h"

enum { LARGEST_BASIS = 192 };

static bool monitor_says_stop(solver *s, double seconds) {
    const subspace *v = &s->space;
    const filter_state *f = &s->filter;
    double unit = s->problem->value_unit;
    rfks_step step = {
        .iteration = s->result->iterations,
        .matvecs = s->result->matvecs + v->matvecs,
        .seconds = seconds,
        .locked = v->locked,
        .searching = s->searching,
        .residual = unit * s->residual,
        .degree = f->degree,
        .ritz_count = subspace_active(v),
        .ritz_values = (const double *)v->work,
    };
    scalar_set(step.value, 2, 0, unit * s->theta);
    for (int i = 0; i < step.ritz_count; i++)
        v->work[i] = unit * v->values[v->locked + i];
    if (f->degree > 0) {
        double level = f->ellipse.level, difference = level > 0 ? cabs(f->ellipse.c2) / level : 0;
        scalar_set(step.center, 2, 0, unit * f->ellipse.d);
        scalar_set(step.focus, 2, 0, unit * csqrt(f->ellipse.c2));
        step.semiaxes[0] = unit * (level + difference) / 2;
        step.semiaxes[1] = unit * fmax(0, level - difference) / 2;
    }
    return s->options->monitor(s->options->monitor_context, &step) != 0;
}

void report_step(solver *s) {
    const rfks_options *o = s->options;
    rfks_result *r = s->result;
    double seconds = clock_seconds() - s->problem->started;
    r->iterations++;
    s->interrupted |= o->monitor && monitor_says_stop(s, seconds);
    if (s->interrupted)
        r->stop = RFKS_STOP_INTERRUPTED;
    else if (o->max_time > 0 && seconds >= o->max_time)
        r->stop = RFKS_STOP_TIME_LIMIT;
    else if (o->max_steps && r->iterations >= o->max_steps)
        r->stop = RFKS_STOP_STEP_LIMIT;
}

/* How many steps the residual may take to halve. Krylov-Schur begins on a plateau, which is longer
 * in a large problem, where a larger basis also costs the most. The published methods restart from
 * one vector and need hundreds on a fine mesh, and have nothing to fall back on. */
static int patience(const solver *s) {
    const rfks_options *o = s->options;
    if (s->unfiltered && s->space.capacity < LARGEST_BASIS && !o->restart)
        return 30 + (int)MIN(s->be->n / 150, 170);
    if (s->unfiltered)
        return s->krylov_trial == ON_TRIAL ? 50 : 200;
    if (o->paper || o->restart_from != RESTART_THICK)
        return o->paper ? 3000 : 500;
    if (s->filter.scaled || fp32_margin(&s->filter) < 20)
        return 6;
    return (s->filter.single ? 2 : 4) * MAX(s->space.capacity, 24);
}

rfks_status go_unfiltered(solver *s) {
    subspace *v = &s->space;
    bool continues = s->unfiltered && v->arnoldi;
    s->unfiltered = true;
    if (s->options->restart)
        return RFKS_OK;
    v->size += continues; /* f goes into the basis, which is what survives the move */
    int64_t capacity = continues ? v->capacity : MAX(usual_capacity(s), v->capacity / 2);
    rfks_status status = subspace_reserve(v, (int)MIN(2 * capacity, s->be->n));
    if (status != RFKS_ERROR_MEMORY)
        return status == RFKS_OK && continues ? krylov_fill(s) : status;
    v->size -= continues; /* short of memory: stay as we are */
    if (continues)
        s->result->stop = RFKS_STOP_STAGNATED;
    return RFKS_OK;
}

/* The fall-backs, each slower and surer than the one before. */
static rfks_status fall_back(solver *s) {
    subspace *v = &s->space;
    filter_state *f = &s->filter;
    bool can_grow = v->capacity < MIN(LARGEST_BASIS, s->be->n) && !s->options->restart;
    if (s->krylov_trial == ON_TRIAL && !can_grow) {
        s->krylov_trial = TRIED;
        s->unfiltered = false;
        return subspace_collapse(v, solver_remaining(s));
    }
    if (!s->unfiltered && f->scaled) {
        /* The wanted vectors may live on stiffer rows than most, and so need a higher degree;
         * once that would be the degree of a true polynomial, scaling has nothing left to give. */
        f->factor /= 4;
        if (f->factor > 4 * s->problem->profile.typical_norm / s->problem->profile.norm &&
            f->factor > s->problem->typical_factor / 100)
            return RFKS_OK;
        TRY(subspace_truncate(v, thick_restart_size(s)));
        return drop_scaling(s, s->options->fp32);
    }
    if (!s->unfiltered && fp32_margin(f) < 1e4)
        return prepare_filter(s, false, false);
    if (!s->options->paper && (!s->unfiltered || can_grow))
        return go_unfiltered(s);
    s->result->stop = RFKS_STOP_STAGNATED;
    return RFKS_OK;
}

static void note_progress(solver *s) {
    double now = score(s->space.which, s->theta);
    /* A new record by more than the best residual is a different eigenvalue, and starts anew. */
    if (s->residual <= 0.5 * s->best_residual || now > s->best_score + 10 * s->best_residual) {
        s->best_residual = s->residual;
        s->stalled = 0;
    }
    if (s->searching && s->search.shortfall < s->best_shortfall - log(2)) {
        s->best_shortfall = s->search.shortfall;
        s->stalled = 0;
    }
    s->best_score = fmax(s->best_score, now);
    s->stalled++;
}

rfks_status watch_progress(solver *s, bool *changed) {
    const rfks_options *o = s->options;
    int usual = usual_capacity(s);
    bool ours_to_tune = !s->unfiltered && o->method == METHOD_RFKS && !o->degree && !o->paper;
    note_progress(s);
    *changed = true;
    if (solver_stopped(s))
        return RFKS_OK;
    if (ours_to_tune && s->filter.outclassed >= 3 && s->krylov_trial == UNTRIED && !s->be->pencil) {
        s->krylov_trial = ON_TRIAL;
        forget_target(s);
        return go_unfiltered(s);
    }
    if (ours_to_tune && s->filter.tall == 3 && !o->restart && s->space.capacity == usual &&
        s->be->n > 2L * usual) {
        s->filter.tall++; /* once is enough, if memory is short */
        rfks_status status = subspace_reserve(&s->space, usual + usual / 2);
        return status == RFKS_ERROR_MEMORY ? RFKS_OK : status;
    }
    *changed = s->stalled > patience(s);
    if (!*changed)
        return RFKS_OK;
    forget_target(s);
    return fall_back(s);
}
