/* From the basis to eigenpairs on the host, with residuals from fresh products. */
#include "solver/state.h"

/* Downloads V y, and measures |A x - lambda B x| without trusting W. */
static rfks_status fetch_pair(solver *s, const cplx *y, int m, cplx value, cplx *vector,
                              double *residual) {
    backend *be = s->be;
    subspace *v = &s->space;
    int width = subspace_width(v, value), x = v->scratch + SPARE, r = v->scratch + RESIDUAL;
    TRY(subspace_combine(v, v->v, m, y, width, 0, x));
    double *parts = (double *)vector;
    for (int part = 0; part < width; part++) {
        TRY(be->table->apply(be, OPERATOR_A, x + part, r + part));
        v->matvecs++;
    }
    for (int i = 0; i < m; i++)
        v->work[i] = -value * y[i];
    TRY(subspace_combine(v, v->u, m, v->work, width, 1, r));
    TRY(subspace_norm(v, span(r, width), residual));
    if (be->planes == 2)
        return be->table->download(be, x, parts);

    double *buffer;
    TRY(ALLOCATE(buffer, be->rows, be->error));
    rfks_status status = RFKS_OK;
    for (int part = 0; part < width && status == RFKS_OK; part++) {
        status = be->table->download(be, x + part, buffer);
        for (int64_t i = 0; i < be->rows; i++)
            parts[2 * i + part] = buffer[i];
    }
    free(buffer);
    return status;
}

static double condition_when_locked(const solver *s, cplx value) {
    const measured *nearest = NULL;
    for (int64_t i = 0; i < s->condition_count; i++)
        if (!nearest || cabs(s->conditions[i].value - value) <= cabs(nearest->value - value))
            nearest = &s->conditions[i];
    return nearest ? nearest->size : 1;
}

static rfks_status collect(solver *s, const schur_form *form, double *doubt) {
    subspace *v = &s->space;
    rfks_result *r = s->result;
    dense_rank(v->which, form->m, form->values, v->order);
    TRY(result_reset_pairs(r, s->options->k + 1, false, s->be->error));
    while (r->count < MIN(s->options->k, form->m)) {
        int j = v->order[r->count];
        double residual, condition = schur_eigenvector(form, j, v->z, NULL);
        cplx value = form->values[j];
        TRY(fetch_pair(s, v->z, form->m, value, &AT(r->right, r->n, 0, r->count), &residual));
        /* Both estimates are lower bounds, and looser the less normal the matrix is. */
        condition = fmax(condition, condition_when_locked(s, value));
        double margin = fmax(fmin(condition, 10), sqrt(condition));
        double error = margin * condition * fmax(residual, DBL_EPSILON * cabs(value));
        result_add_pair(r, value, residual, error);
        if (!s->options->paper)
            *doubt =
                fmax(*doubt, fmin(error / trusted_error(s->options, cabs(value), solver_norm(s)),
                                  residual / (20 * rounding_level(s))));
    }
    return RFKS_OK;
}

rfks_status harvest(solver *s, verdict *found) {
    subspace *v = &s->space;
    rfks_result *r = s->result;
    TRY(enter_phase(s, TIME_CHECK));
    /* After an early stop the best pairs may be anywhere in the basis. */
    int m = v->locked >= s->options->k ? v->locked : v->size;
    double gap = v->size > v->locked ? locked_edge(s) - score(v->which, s->theta) : 0;
    for (int j = 0; j < v->locked; j++)
        if (j == 0 || cabs(v->values[j]) < cabs(s->theta))
            s->theta = v->values[j];
    *found = (verdict){0};
    schur_form form;
    rfks_status status = schur_factor(subspace_real(v), m, v->h, v->ld,
                                      0.3 * s->strictness * tie_margin(s), &form, s->be->error);
    if (status == RFKS_OK)
        status = collect(s, &form, &found->doubt);
    schur_free(&form);
    TRY(status);

    r->norm_seen = v->norm_seen;
    if (s->problem->judge)
        return s->problem->judge(s->problem, r, gap, found);
    judge_by_own_residuals(s->problem, r, found);
    return RFKS_OK;
}

void judge_by_own_residuals(const eigenproblem *problem, rfks_result *r, verdict *found) {
    double norm = problem->profile.norm > 0 ? problem->profile.norm : r->norm_seen;
    for (int j = 0; j < r->count; j++) {
        double bound = stopping_bound(problem->options, r, cabs(result_value(r, j)), norm);
        r->values[j].converged = r->values[j].residual <= bound;
        if (!r->values[j].converged)
            found->excess = fmax(found->excess, r->values[j].residual / bound);
    }
}
