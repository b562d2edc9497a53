/* From the basis to eigenpairs on the host, with residuals from fresh products. */
#include "problem/eigenpairs.h"

#include "iteration/target.h"

/* Our estimates of a condition number c are lower bounds, and looser the less normal the matrix is.
 * The margin on them is c up to this, and sqrt(c) once that is more. */
static const double LINEAR_MARGIN = 10;
/* A residual within this many rounding levels cannot be made smaller. */
static const double ATTAINABLE = 20;
/* The share of a tie below which entries of the Schur form are taken as noise. */
static const double COUPLING_NOISE = 0.3;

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

static rfks_status collect(iteration *it, const schur_form *form, double *doubt) {
    solver *s = &it->solver;
    subspace *v = &s->space;
    rfks_result *r = s->result;
    dense_rank(v->which, form->m, form->values, v->order);
    TRY(result_reset_pairs(r, s->k + 1, false, s->be->error));
    while (r->count < MIN(s->k, form->m)) {
        int j = v->order[r->count];
        double residual, condition = schur_eigenvector(form, j, v->z, NULL);
        cplx value = form->values[j];
        TRY(fetch_pair(s, v->z, form->m, value, &AT(r->right, r->n, 0, r->count), &residual));
        condition = fmax(condition, condition_when_locked(it, value));
        double margin = fmax(fmin(condition, LINEAR_MARGIN), sqrt(condition));
        double error = margin * condition * fmax(residual, DBL_EPSILON * cabs(value));
        result_add_pair(r, value, residual, error);
        if (!s->options->paper)
            *doubt =
                fmax(*doubt, fmin(error / trusted_error(s->options, cabs(value), solver_norm(s)),
                                  residual / (ATTAINABLE * rounding_level(s))));
    }
    return RFKS_OK;
}

rfks_status extract_eigenpairs(iteration *it, verdict *found) {
    solver *s = &it->solver;
    subspace *v = &s->space;
    rfks_result *r = s->result;
    TRY(enter_phase(s, TIME_CHECK));
    /* After an early stop the best pairs may be anywhere in the basis. */
    int m = v->locked >= s->k ? v->locked : v->size;
    double gap = v->size > v->locked ? locked_edge(s) - score(v->which, s->target.value) : 0;
    for (int j = 0; j < v->locked; j++) /* ties are now measured by the least value */
        if (j == 0 || cabs(v->values[j]) < cabs(s->target.value))
            s->target.value = v->values[j];
    *found = (verdict){0};
    schur_form form;
    rfks_status status =
        schur_factor(subspace_real(v), m, v->h, v->ld,
                     COUPLING_NOISE * it->strictness * tie_margin(s), &form, s->be->error);
    if (status == RFKS_OK)
        status = collect(it, &form, &found->doubt);
    schur_free(&form);
    TRY(status);

    r->norm_seen = v->norm_seen;
    if (s->problem->judge)
        return s->problem->judge(s->problem, r, gap, found);
    judge_by_own_residuals(s->problem, r, found);
    return RFKS_OK;
}
