/* Method 3.1, and the rounds of converging, checking and searching that are built on it. */
#include "solver/state.h"

rfks_status enter_phase(solver *s, timer phase) {
    if (s->be->table->wait)
        TRY(s->be->table->wait(s->be));
    double now = clock_seconds();
    s->result->seconds[s->phase] += now - s->phase_began;
    s->phase = phase;
    s->phase_began = now;
    return RFKS_OK;
}

rfks_status keep_best_locked(solver *s) {
    subspace *v = &s->space;
    v->size = v->locked;
    v->locked = v->factored = 0;
    TRY(subspace_truncate(v, s->options->k));
    TRY(subspace_extract(v));
    v->locked = v->size;
    return RFKS_OK;
}

rfks_status start_afresh(solver *s, bool drawn) {
    subspace *v = &s->space;
    v->size = v->locked;
    v->factored = MIN(v->factored, v->locked);
    forget_target(s);
    return drawn ? subspace_append(v, NULL) : subspace_append_random(v);
}

rfks_status iterate(solver *s) {
    subspace *v = &s->space;
    while (v->locked < s->be->n) {
        if (v->locked > MIN(s->options->k + (s->searching ? 9 : 5), v->capacity - 1)) {
            if (s->searching) { /* no room to set more values aside */
                s->search.sound = false;
                return RFKS_OK;
            }
            TRY(keep_best_locked(s));
        }
        if (subspace_active(v) == 0)
            TRY(start_afresh(s, false));
        TRY(enter_phase(s, TIME_DENSE));
        TRY(subspace_extract(v));
        TRY(enter_phase(s, TIME_SUBSPACE));
        TRY(measure_target(s));
        bool wanted = beats_edge(s), converged = false, changed;
        if (wanted || s->searching)
            report_step(s);
        if (!wanted && (!s->searching || search_is_over(s)))
            break;
        if (wanted || !s->unfiltered) /* a filter gets no further until its target is set aside */
            TRY(target_converged(s, &converged));
        if (converged) {
            TRY(lock_target(s));
            if (s->searching ? wanted : subspace_active(v) == 0 && v->locked >= s->options->k)
                break;
            continue;
        }
        bool unfiltered = s->unfiltered;
        TRY(watch_progress(s, &changed));
        bool switched = s->searching && s->unfiltered != unfiltered; /* so it must begin again */
        s->search.sound &= !switched;
        if (solver_stopped(s) || switched)
            return RFKS_OK;
        if (!changed)
            TRY(expand(s));
    }
    s->result->stop = RFKS_STOP_CONVERGED; /* a limit met on the last step stopped nothing */
    return RFKS_OK;
}

static rfks_status first_vector(solver *s) {
    /* A positive mean gives the smooth modes, which are so often the wanted ones, a head start. */
    backend *be = s->be;
    if (s->options->paper)
        return be->table->fill(be, s->space.v, 1, 0, 0);
    return be->table->fill(be, s->space.v, 0.5, 1, ++s->space.seed);
}

static rfks_status start(solver *s) {
    const rfks_options *o = s->options;
    const eigenproblem *p = s->problem;
    backend *be = s->be;
    subspace *v = &s->space;
    int roomy = usual_capacity(s), capacity = o->restart ? o->restart : roomy;
    s->unfiltered = o->method == METHOD_KRYLOV_SCHUR || be->n <= capacity ||
                    (be->pencil && o->which == WHICH_LM);
    if (s->unfiltered && !o->restart)
        capacity = 2 * roomy;
    TRY(subspace_reserve(v, (int)MIN(capacity, be->n)));
    TRY(ALLOCATE(s->filter.steps, MAX_DEGREE, be->error));
    if (be->pencil)
        TRY(check_mass(s));
    if (!s->unfiltered)
        TRY(prepare_filter(s, o->scaling && p->row_factors, o->fp32));
    TRY(enter_phase(s, TIME_SUBSPACE));

    bool fks = o->method == METHOD_FKS, surveyed = !s->unfiltered && (fks || !o->paper);
    TRY(first_vector(s));
    if (surveyed)
        TRY(survey_filter(s, fks ? 20 : 0,
                          o->paper || p->start_count ? 0
                          : o->relax < RELAX_RITZ    ? 1
                                                     : MIN(o->k, 4)));
    if (surveyed && o->paper)
        TRY(first_vector(s));
    int count = p->start_count ? p->start_count : surveyed ? MAX(1, s->filter.far.vectors) : 1;
    for (int j = 0; j < MIN(count, MAX(1, v->capacity - 2)); j++) {
        if (p->start_count)
            TRY(be->table->upload(be, p->start + j * be->rows * be->planes, v->v + j));
        TRY(subspace_append(v, NULL));
    }
    forget_target(s);
    return RFKS_OK;
}

/* No value can lie beyond Gershgorin's bound, which is Perron's for the vector of all ones. */
static bool meets_gershgorin(const solver *s) {
    const matrix_profile *p = &s->problem->profile;
    spectrum_end which = s->space.which;
    double bound = which == WHICH_LR ? p->right : which == WHICH_SR ? -p->left : p->norm;
    return p->norm > 0 && !s->be->pencil && locked_edge(s) + tie_margin(s) >= bound;
}

static rfks_status run(solver *s) {
    rfks_result *r = s->result;
    bool searched = false;
    TRY(start(s));
    for (int retries = 0;;) {
        verdict v;
        TRY(iterate(s));
        TRY(harvest(s, &v));
        if (solver_stopped(s))
            return RFKS_OK;
        if (v.excess <= 1 && v.doubt > 1 && retries < (s->loose ? 1 : 2))
            v.excess = v.doubt; /* worth two attempts at better digits */
        if (!(v.excess <= 1)) {
            /* Unlock everything and aim lower, unless rounding has already had the last word. */
            if (++retries > 3 || s->loose) {
                r->stop = RFKS_STOP_STAGNATED;
                return RFKS_OK;
            }
            s->strictness *= 0.25 / fmin(v.excess, 1e6);
            s->space.locked = 0;
            searched = false;     /* what is unlocked can be lost */
            if (s->space.arnoldi) /* locking has dropped a part of the decomposition */
                TRY(subspace_reserve(&s->space, s->space.capacity));
            continue;
        }
        if (v.perron || meets_gershgorin(s))
            r->evidence = EVIDENCE_PERRON;
        if (r->evidence == EVIDENCE_PERRON || searched || !s->options->search)
            return RFKS_OK;
        bool found;
        TRY(search_for_missed(s, &found));
        searched = true;
        if (solver_stopped(s))
            return harvest(s, &v);
        if (!found)
            return RFKS_OK;
    }
}

rfks_status solver_run(backend *be, const eigenproblem *problem, rfks_result *result) {
    const rfks_options *o = problem->options;
    solver s = {
        .be = be,
        .problem = problem,
        .options = o,
        .result = result,
        .strictness = 1,
        .phase = TIME_SETUP,
        .phase_began = clock_seconds(),
        .space = {.be = be,
                  .which = (spectrum_end)o->which,
                  .mgs = o->mgs,
                  .seed = random_mix((uint64_t)o->seed),
                  .refine = o->relax == RELAX_REFINED      ? REFINE_GRAM
                            : o->relax == RELAX_REFINED_QR ? REFINE_QR
                                                           : REFINE_NONE},
    };
    result->n = be->rows;
    result->real = be->planes == 1;
    result->stop = RFKS_STOP_CONVERGED;
    result->evidence = EVIDENCE_NONE;
    rfks_status status = run(&s);
    if (status == RFKS_OK)
        status = enter_phase(&s, TIME_CHECK);
    result->matvecs += s.space.matvecs;
    result->transfer_seconds += be->transfer_seconds;
    snprintf(result->device, sizeof result->device, "%s", be->device);
    snprintf(result->filter, sizeof result->filter, "%s", s.unfiltered ? "none" : be->filter_name);
    if (be->warning[0])
        WARN(result, "%s", be->warning);
    subspace_free(&s.space);
    free(s.filter.steps);
    free(s.conditions);

    return status;
}
