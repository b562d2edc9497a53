#include "evidence/sensitivity.h"

/* |a| over the deviation of z's entries, 1 / sqrt(3), is below a fifth of the norm one time in six;
 * and a residual seldom lies wholly along y. */
static const double MARGIN = 5 * 1.7320508;
/* A sample is taken early once t1 is this large: far past any column's norm, and short of overflow.
 */
static const double SETTLED = 1e80;

static void follow(tracer *t, int column, bool drawn) {
    sensitivity *probe = (sensitivity *)t;
    cplx *y = traced(t, column);
    for (int j = 0; j < t->count; j += 2) {
        if (drawn)
            y[j + 1] = 1;
        else if (abs2(y[j + 1]) > SETTLED * SETTLED && isnan(creal(probe->samples[j / 2])))
            probe->samples[j / 2] = y[j] / y[j + 1];
    }
}

/* t0 on the locked columns is the left eigenvector of their block of H. */
static rfks_status trace_left_vectors(sensitivity *probe, solver *s) {
    subspace *v = &s->space;
    tracer *t = &probe->tracer;
    schur_form form;
    rfks_status status = schur_factor(subspace_real(v), v->locked, v->h, v->ld,
                                      tie_margin_at(s, v->values[0]), &form, s->be->error);
    for (int j = 0; status == RFKS_OK && j < v->locked; j++) {
        double condition = schur_eigenvector(&form, j, NULL, v->z);
        t->points[2L * j] = t->points[2 * j + 1] = form.values[j];
        probe->samples[j] = NAN;
        for (int i = 0; i < v->locked; i++)
            traced(t, v->v + i)[2L * j] = condition * conj(v->z[i]);
    }
    schur_free(&form);
    return status;
}

rfks_status sensitivity_begin(sensitivity *probe, iteration *it) {
    solver *s = &it->solver;
    subspace *v = &s->space;
    *probe = (sensitivity){.tracer = {.count = 2 * v->locked,

                                      .unit = s->filter.unit,
                                      .watch = follow}};
    if (subspace_shifted(v) || s->be->pencil || v->locked == 0)
        return RFKS_OK;
    TRY(ALLOCATE(probe->tracer.points, 3L * v->locked, s->be->error));
    probe->samples = probe->tracer.points + 2L * v->locked;
    TRY(tracer_attach(&probe->tracer, s->be, v->columns));
    return trace_left_vectors(probe, s);
}

/* The least-squares ratio over the columns that grew from z. */
static cplx final_sample(const sensitivity *probe, const subspace *v, int j) {
    cplx product = 0;
    double square = 0;
    for (int c = v->locked; c < MAX(v->size + v->arnoldi, v->locked + 1); c++) {
        const cplx *y = traced(&probe->tracer, v->v + c) + 2L * j;
        product += conj(y[1]) * y[0];
        square += abs2(y[1]);
    }
    return square > 0 ? product / square : 0;
}

rfks_status sensitivity_end(sensitivity *probe, iteration *it, bool complete) {
    tracer *t = &probe->tracer;
    const subspace *v = &it->solver.space;
    rfks_status status = RFKS_OK;
    if (t->columns && complete && !v->inverted) {
        status = grow(&it->sensitivities, &it->sensitivity_capacity, t->count / 2,
                      sizeof *it->sensitivities, v->be->error);
        it->sensitivity_count = status == RFKS_OK ? t->count / 2 : 0;
        for (int j = 0; j < it->sensitivity_count; j++) {
            cplx a =
                isnan(creal(probe->samples[j])) ? final_sample(probe, v, j) : probe->samples[j];
            it->sensitivities[j] = (measured){t->points[2L * j], fmin(MARGIN * cabs(a), DBL_MAX)};
        }
    }
    if (t->columns)
        tracer_detach(t, v->be);
    free(t->points);
    return status;
}
