/* From the basis to eigenpairs on the host, with residuals from fresh products. */
#include "route/eigenpairs.h"

#include "expansion/poles.h"
#include "expansion/rational.h"
#include "iteration/target.h"
#include "prepare/noise.h"

/* Our estimates of a condition number c are lower bounds, and looser the less normal the matrix is.
 * The margin on them is c up to this, and sqrt(c) once that is more. */
static const double LINEAR_MARGIN = 10;
/* A residual within this many rounding levels cannot be made smaller. */
static const double ATTAINABLE = 20;
/* The share of a tie below which entries of the Schur form are taken as noise. */
static const double COUPLING_NOISE = 0.3;

/* Of the tolerance, which leaves room for the way back to the caller's coordinates. */
static const double REFINING_MARGIN = 0.3;

/* In H, near this eigenvalue of the problem. */
static double coupling_noise(const iteration *it, cplx value) {
    const solver *s = &it->solver;
    const subspace *v = &s->space;
    double tie =
        subspace_shifted(v) ? tie_margin_at(s, value) / subspace_stretch(v, value) : tie_margin(s);
    return COUPLING_NOISE * it->strictness * tie;
}

static double noise_of_image(const void *it, cplx theta) {
    return coupling_noise(it, subspace_value(&((const iteration *)it)->solver.space, theta));
}

typedef struct {
    const double *re, *im; /* im may be NULL */
    cplx *vector;
} parts;

static void join_rows(void *context, int part, int64_t first, int64_t last) {
    const parts p = *(const parts *)context;
    (void)part;
    for (int64_t i = first; i < last; i++)
        p.vector[i] = CMPLX(p.re[i], p.im ? p.im[i] : 0);
}

/* From the SPARE columns, and the pressures that its residual has left, to be the result's next
 * vector. */
static rfks_status take_vector(solver *s, int width) {
    backend *be = s->be;
    rfks_result *r = s->result;
    int x = s->space.scratch + SPARE;
    cplx *vector = &AT(r->right, r->n, 0, r->count);
    if (be->table->keep_vector)
        return be->table->keep_vector(be, span(x, width), r->count, r->room, &r->resident);
    if (be->planes == 2)
        return be->table->download(be, x, (double *)vector);
    double *buffer = (double *)(vector + r->n); /* there is always room for a conjugate */
    for (int part = 0; part < width; part++) {
        double *own = buffer + part * r->n, *pressures = (double *)vector;
        TRY(be->table->download(be, x + part, own));
        if (be->multipliers)
            TRY(be->table->download(be, s->space.scratch + WEIGHTED + part, pressures));
        if (s->problem->saddle)
            saddle_pressure(s->problem->saddle, pressures, -1, own + be->rows);
        for (int64_t j = 0; !s->problem->saddle && j < be->multiplier_rows; j++)
            own[be->rows + j] = -pressures[j];
    }
    team_rows(r->n, join_rows, &(parts){buffer, width == 2 ? buffer + r->n : NULL, vector});
    return RFKS_OK;
}

/* An inner solve errs in proportion to its result, which is largest for the eigenvector in the
 * SPARE columns. */
static rfks_status measure_noise_again(solver *s) {
    int x = s->space.scratch + SPARE, product = s->space.scratch + RESIDUAL;
    s->space.matvecs++;
    TRY(s->be->table->apply(s->be, OPERATOR_A, x, product));
    return measure_noise(s->be, x, product, s->space.scratch + WEIGHTED, s->result);
}

/* See verdict. */
static double doubt_about(const solver *s, double size, double error, double residual) {
    return s->options->paper ? 0
                             : fmin(error / trusted_error(s->options, size, solver_norm(s)),
                                    residual / (ATTAINABLE * rounding_level(s)));
}

/* A value beyond the largest ratio of A and B is balanced by unknowns without mass. Its left vector
 * lies mostly in their equations, which H does not show, and a residual there counts for more. */
static double algebraic_lever(const solver *s, cplx value) {
    return fmax(1, cabs(value) / s->problem->largest_ratio);
}

/* Adds the pair whose vector is in the SPARE columns, with a residual that does not trust W. */
static rfks_status add_pair(iteration *it, cplx value, double condition, double *doubt) {
    solver *s = &it->solver;
    subspace *v = &s->space;
    rfks_result *r = s->result;
    double residual, noise, mass;
    int width = subspace_width(v, value);
    if (v->inverted) {
        double aim =
            solver_stopped(s) ? INFINITY : REFINING_MARGIN * it->strictness * s->options->tol;
        TRY(rational_restore(it->expansion, s, aim, &value, &residual, &mass, &noise));
    } else {
        TRY(subspace_true_residual(v, value, &residual, &mass));
        noise = v->harmonic ? algebraic_lever(s, value) * residual / mass : residual;
    }
    TRY(take_vector(s, width));
    if (problem_is_opaque(s->problem) && !solver_stopped(s) &&
        residual > stopping_bound(s->options, r, cabs(value) * mass, solver_norm(s)))
        TRY(measure_noise_again(s));
    r->masses[r->count] = mass;
    r->distances[r->count] = noise = fmax(noise, r->noise / mass);
    condition = fmax(condition, condition_when_locked(it, value));
    double margin = fmax(fmin(condition, LINEAR_MARGIN), sqrt(condition));
    /* T does not show how rounding in the factors has moved the value: by a typical row's share. */
    double error =
        fmax(margin * condition, sensitivity_of(it, value)) *
        fmax(noise,
             DBL_EPSILON *
                 (cabs(value) + (v->inverted ? problem_value_scale(s->problem, v->norm_seen) : 0)));
    *doubt = fmax(*doubt, doubt_about(s, cabs(value), error, residual));
    if (s->problem->slow_scale > 0) /* until polishing knows better */
        error += margin * stiffness_blur(s->problem, value);
    result_add_pair(r, value, residual, error);
    return RFKS_OK;
}

/* Eigenvectors that wait to be formed in one pass over V. Their coordinates are in z. */
typedef struct {
    int count, columns;
    cplx values[MAX_BLOCK];
    double conditions[MAX_BLOCK];
} batch;

static void enter_batch(subspace *v, batch *b, const schur_form *form, int j, cplx value) {
    cplx *y = &AT(v->z, form->m, 0, b->columns);
    b->values[b->count] = value;
    b->conditions[b->count++] = schur_eigenvector(form, j, y, NULL);
    b->columns += subspace_width(v, value);
    for (int i = 0; subspace_width(v, value) == 2 && i < form->m; i++)
        y[form->m + i] = cimag(y[i]); /* a real back end takes the real part */
}

static rfks_status add_batch(iteration *it, batch *b, int m, double *doubt) {
    subspace *v = &it->solver.space;
    int spare = v->scratch + SPARE, place = b->count > 1 ? v->block : spare;
    if (b->count > 0)
        TRY(v->be->table->combine(v->be, span(subspace_vectors(v), m), v->z, 0,
                                  span(place, b->columns)));
    for (int j = 0; j < b->count; j++) {
        for (int part = 0; b->count > 1 && part < subspace_width(v, b->values[j]); part++)
            TRY(subspace_copy(v, place++, spare + part));
        TRY(add_pair(it, b->values[j], b->conditions[j], doubt));
    }
    *b = (batch){0};
    return RFKS_OK;
}

/* Whether a value is so far left of the threshold that no error of its own could take it across. */
static bool is_clearly_short(const iteration *it, cplx value) {
    const solver *s = &it->solver;
    double doubt =
        fmax(LINEAR_MARGIN * condition_when_locked(it, value), sensitivity_of(it, value));
    double residual = fmax(tie_margin_at(s, value), fabs(edge_margin_at(s, value)));
    return locked_edge(s) - creal(value) > doubt * residual;
}

static rfks_status collect(iteration *it, schur_form *form, double *doubt) {
    solver *s = &it->solver;
    subspace *v = &s->space;
    rfks_result *r = s->result;
    bool counting = options_have_threshold(s->options);
    int wanted = counting ? form->m : s->k;
    dense_rank(subspace_ordering(v), form->m, form->values, v->order);
    TRY(result_reset_pairs(r, wanted + 1, false, s->be->error));
    batch b = {0};
    for (int rank = 0; rank < form->m && r->count + b.columns < wanted; rank++) {
        int j = v->order[rank];
        cplx value = subspace_value(v, form->values[j]);
        if (cabs(value) > s->horizon || !meets_band(v->wanted, value, 0) ||
            (subspace_real(v) && cimag(value) < 0) || (counting && is_clearly_short(it, value)))
            continue;
        form->noise = coupling_noise(it, value);
        if (b.columns + subspace_width(v, value) > (v->inverted ? 0 : v->block_room))
            TRY(add_batch(it, &b, form->m, doubt));
        enter_batch(v, &b, form, j, value);
    }
    return add_batch(it, &b, form->m, doubt);
}

static double gap_at_edge(const solver *s) {
    const subspace *v = &s->space;
    double gap = v->size > v->locked ? INFINITY : 0, edge = locked_edge(s);
    for (int j = 0, own = 0; j < v->size; j++) {
        double distance = fabs(subspace_merit(v, v->values[j]) - edge);
        if (distance > 0 || ++own > subspace_width(v, v->values[j]))
            gap = fmin(gap, distance);
    }
    return gap * s->problem->value_unit;
}

rfks_status extract_eigenpairs(iteration *it, verdict *found) {
    solver *s = &it->solver;
    subspace *v = &s->space;
    rfks_result *r = s->result;
    enter_phase(s, TIME_CHECK);
    /* After an early stop the best pairs may be anywhere in the basis. */
    int m = v->locked >= s->k || !solver_stopped(s) ? v->locked : v->size;
    *found = (verdict){.gap = gap_at_edge(s), .misled = it->base_moves > 0};
    for (int j = 0; j < v->locked; j++) /* ties are now measured by the least value */
        if (j == 0 || cabs(v->values[j]) < cabs(s->target.value))
            s->target.value = v->values[j];
    schur_form form;
    rfks_status status = schur_factor_graded(subspace_real(v), m, v->h, v->ld,
                                             (ordering){noise_of_image, it}, &form, s->be->error);
    if (status == RFKS_OK)
        status = collect(it, &form, &found->doubt);
    schur_free(&form);
    TRY(status);

    r->norm_seen = v->norm_seen;
    if (s->problem->judge)
        TRY(s->problem->judge(s->problem, r, found));
    else
        judge_by_own_residuals(s->problem, r, found);
    if (s->problem->polish && (v->inverted || it->polishing) && !solver_stopped(s))
        TRY(s->problem->polish(s->problem, r, v->inverted ? INFINITY : fmax(r->work, CHEAP_FACTORS),
                               found));
    return result_sort(r, options_selection(s->options, r->real), s->be->error);
}

bool allow_for_sensitivity(const iteration *it) {
    const solver *s = &it->solver;
    rfks_result *r = s->result;
    double unit = s->problem->value_unit;
    bool doubtful = false;
    for (int j = 0; j < r->count; j++) {
        cplx value = result_value(r, j) / unit;
        double error = sensitivity_of(it, value) * r->distances[j];
        doubtful |= error * unit > r->values[j].error &&
                    doubt_about(s, cabs(value), error, r->distances[j]) > 1;
        r->values[j].error = fmax(r->values[j].error, error * unit);
    }
    return doubtful;
}
