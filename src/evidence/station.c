#include "evidence/station.h"

#include "evidence/round.h"
#include "expansion/poles.h"
#include "expansion/rational.h"

/* A value is believed up to this many times the pole's clearance away. Further out it may be an
 * infinite one that rounding has moved, and is left to a nearer station. */
static const double BELIEVED = 1e4;
static const double LOCKING_MARGIN = 0.01; /* on the tolerance, as for any inverted basis */
/* A vector that keeps less than this beside the earlier ones has had its errors magnified. */
static const double INDEPENDENT = 1e-4;
enum { MOST_PASSES = 4 }; /* of Gram-Schmidt; two nearly always do */

static int column_of(const station *t, int vector) {
    return t->first + t->width * vector;
}

/* The real matrix by which the columns of `count` vectors give `results` complex combinations. */
static void spread_out(const station *t, int count, int results, const cplx *z, cplx *c) {
    int w = t->width, ld = w * count;
    for (int j = 0; j < results; j++)
        for (int i = 0; i < count; i++) {
            cplx e = AT(z, count, i, j), *block = &AT(c, ld, (int64_t)w * i, (int64_t)w * j);
            block[0] = e; /* a real back end takes the real part */
            if (w == 1)
                continue;
            block[1] = -cimag(e);
            block[ld] = cimag(e);
            block[ld + 1] = creal(e);
        }
}

/* One pass of Gram-Schmidt on vector m. Adds its coefficients to h, unless that is NULL. */
static rfks_status project_out(const station *t, int m, cplx *h, double *removed) {
    const subspace *v = &t->it->solver.space;
    backend *be = v->be;
    int w = t->width, rows = w * m;
    column_set y = span(column_of(t, m), w), locked = span(v->v, v->locked);
    cplx *c = t->work, *along = c + (int64_t)w * MAX(rows, v->locked);
    *removed = 0;
    if (locked.count > 0) {
        TRY(be->table->project(be, locked, y, c));
        *removed = dense_norm((int64_t)w * locked.count, c);
        for (int i = 0; i < w * locked.count; i++)
            c[i] = -c[i];
        TRY(be->table->combine(be, locked, c, 1, y));
    }
    if (m == 0)
        return RFKS_OK;
    TRY(be->table->project(be, span(t->first, rows), y, c));
    for (int i = 0; i < m; i++) {
        const cplx *block = c + (int64_t)w * i;
        along[i] = -(w == 1 ? block[0] : block[0] + block[rows + 1] + I * (block[rows] - block[1]));
        if (h)
            h[i] -= along[i];
    }
    *removed = hypot(*removed, dense_norm(m, along));
    spread_out(t, m, 1, along, c);
    return be->table->combine(be, span(t->first, rows), c, 1, y);
}

/* Against the locked vectors and the station's earlier ones. *norm is what was left. */
static rfks_status orthonormalize_vector(const station *t, int m, cplx *h, double *norm) {
    subspace *v = &t->it->solver.space;
    column_set y = span(column_of(t, m), t->width);
    double removed = INFINITY;
    *norm = 0;
    for (int pass = 0; pass < MOST_PASSES && removed > *norm; pass++) {
        TRY(project_out(t, m, h, &removed));
        TRY(subspace_norm(v, y, norm));
    }
    *norm = removed > *norm || !isnormal(*norm) ? 0 : *norm;
    return *norm > 0 ? v->be->table->combine(v->be, span(y.first, 0), NULL, 1 / *norm, y) : RFKS_OK;
}

rfks_status station_open(station *t, iteration *it, cplx pole, int most) {
    solver *s = &it->solver;
    subspace *v = &s->space;
    *t = (station){.it = it};
    TRY(rational_take_pole(it->expansion, s, &pole));
    TRY(rational_reweigh(s, velocity_weight(s, cabs(pole), true)));
    t->pole = pole;
    t->width = subspace_width(v, pole);
    t->first = v->v + v->locked + FOUND_ROOM;
    t->most = MIN(most, (v->ld - v->locked - FOUND_ROOM) / t->width - 1);
    int64_t ld = t->most + 1, square = ld * ld;
    TRY(ALLOCATE(t->residuals, ld, s->be->error));
    TRY(ALLOCATE(t->h, 7 * square + 2 * ld + 2L * v->ld, s->be->error));
    t->vectors = t->h + square;
    t->values = t->vectors + square;
    t->work = t->values + ld;
    return RFKS_OK;
}

void station_free(station *t) {
    lookout_free(&t->lookout);
    free(t->h);
    free(t->residuals);
}

rfks_status station_draw(station *t, cover *open) {
    subspace *v = &t->it->solver.space;
    double norm;
    lookout_free(&t->lookout);
    cover_forget(open);
    t->size = t->recorded = 0;
    for (int part = 0; part < t->width; part++) {
        int x = column_of(t, t->deflated) + part;
        TRY(v->be->table->fill(v->be, x, 0, 1, ++v->seed));
    }
    TRY(orthonormalize_vector(t, t->deflated, NULL, &norm));
    t->exhausted = norm == 0;
    return RFKS_OK;
}

/* H's rows for the vectors that are set aside come first, and are not read. */
static cplx *entry(const station *t, int i, int j) {
    return &AT(t->h, t->most + 1, t->deflated + i, j);
}

static rfks_status step(station *t) {
    solver *s = &t->it->solver;
    int m = t->deflated + t->size;
    cplx *h = memset(entry(t, -t->deflated, t->size), 0, sizeof *h * (size_t)(t->most + 1));
    double norm;
    TRY(solve_shifted(s, t->pole == s->space.base ? BASE_POLE : MOVING_POLE,
                      span(column_of(t, m), t->width), column_of(t, m + 1), false));
    TRY(orthonormalize_vector(t, m + 1, h, &norm));
    double length = dense_norm(m + 1, h);
    if (!isfinite(length))
        return FAIL(s->be->error, RFKS_ERROR_NUMERIC, "a solve gave NaN or Inf");
    t->exhausted = norm <= DBL_EPSILON * length;
    h[m + 1] = norm = fmax(norm, fmax(DBL_EPSILON * length, DBL_MIN));
    t->clearance = fmin(t->size++ ? t->clearance : INFINITY, 1 / hypot(length, norm));
    t->lookout.history.log_scale -= log(norm);
    return RFKS_OK;
}

static bool is_real(const station *t) {
    return subspace_real(&t->it->solver.space) && t->width == 1;
}

rfks_status station_advance(station *t, int steps, cover *open) {
    solver *s = &t->it->solver;
    for (; steps > 0 && station_room(t) > 0; steps--)
        TRY(step(t));
    int m = t->size;
    if (m == t->recorded)
        return RFKS_OK;
    enter_phase(s, TIME_DENSE);
    TRY(factored_append(&t->lookout.history, t->pole, t->recorded - m, s->be->error));
    t->recorded = m;
    TRY(dense_eigenpairs(is_real(t), m, entry(t, 0, 0), t->most + 1, t->values, t->vectors,
                         s->be->error));
    for (int i = 0; i < m; i++) {
        t->values[i] = value_at_pole(t->pole, t->values[i]);
        t->residuals[i] =
            cabs(*entry(t, m, m - 1) * AT(t->vectors, m, m - 1, i)) * abs2(t->values[i] - t->pole);
    }
    const ritz_values seen = {m,
                              t->values,
                              t->residuals,
                              t->pole,
                              relative_noise(s) / t->clearance,
                              relative_range(s) * t->clearance};
    TRY(lookout_update(&t->lookout, t->it, &seen, open));
    enter_phase(s, TIME_SUBSPACE);
    return RFKS_OK;
}

bool station_wants(const station *t, int i) {
    const solver *s = &t->it->solver;
    cplx z = t->values[i];
    return cabs(z) <= s->horizon && cabs(z - t->pole) <= BELIEVED * t->clearance &&
           subspace_merit(&s->space, z) > locked_edge(s) + edge_margin_at(s, z);
}

/* A mixture of two vectors from either side of the edge must not pass for one. */
double station_aim(const station *t, int i) {
    const solver *s = &t->it->solver;
    cplx z = t->values[i];
    double decisive = ETA * fabs(merit_anywhere(s->space.wanted, z) - locked_edge(s));
    return fmax(fmin(LOCKING_MARGIN * fmin(s->options->tol, t->it->tolerance) * cabs(z), decisive),
                fmax(rounding_level(s), relative_noise(s) * abs2(z - t->pole) / t->clearance));
}

/* A real problem locks a pair by the two parts of its upper member's vector. Those of a real value
 * are parallel, and a complex station cannot tell that from a pair that is nearly real; so it
 * leaves both to a real one. */
static bool can_lock(const station *t, int i) {
    cplx z = t->values[i];
    return station_wants(t, i) && t->residuals[i] <= station_aim(t, i) &&
           (!subspace_real(&t->it->solver.space) ||
            (t->width == 1 ? cimag(z) >= 0 : cimag(z) > INDEPENDENT * cabs(z - t->pole)));
}

static rfks_status condition_of(const station *t, int i, double *condition) {
    solver *s = &t->it->solver;
    cplx z = t->values[i];
    schur_form form;
    int nearest = 0;
    rfks_status status = schur_factor(is_real(t), t->size, entry(t, 0, 0), t->most + 1,
                                      tie_margin_at(s, z) / abs2(z - t->pole), &form, s->be->error);
    for (int j = 0; status == RFKS_OK && j < t->size; j++)
        if (cabs(value_at_pole(t->pole, form.values[j]) - z) <
            cabs(value_at_pole(t->pole, form.values[nearest]) - z))
            nearest = j;
    *condition = status == RFKS_OK ? schur_eigenvector(&form, nearest, NULL, NULL) : 1;
    schur_free(&form);
    return status;
}

/* *locked is false if the vector adds too little to those that are locked already. */
static rfks_status lock(station *t, int i, bool *locked) {
    solver *s = &t->it->solver;
    subspace *v = &s->space;
    int m = t->size, parts = subspace_width(v, t->values[i]), x = v->v + v->locked;
    const cplx *y = &AT(t->vectors, m, 0, i);
    double norm, condition;
    if (t->width == 1) {
        TRY(subspace_combine(v, column_of(t, t->deflated), m, y, parts, 0, x));
    } else {
        spread_out(t, m, 1, y, t->work);
        TRY(s->be->table->combine(s->be, span(column_of(t, t->deflated), 2 * m), t->work, 0,
                                  span(x, 2)));
    }
    for (int part = 0; part < parts; part++) {
        TRY(orthonormalize(v, (gram_schmidt){v->v, v->v, v->locked + part, x + part, x + part},
                           NULL, &norm));
        if (!(*locked = norm > INDEPENDENT))
            return RFKS_OK;
        v->values[v->locked + part] = part ? conj(t->values[i]) : t->values[i];
    }
    v->size = v->locked += parts;
    TRY(condition_of(t, i, &condition));
    return note_condition(t->it, t->values[i], condition);
}

/* A value behind the edge shares with any beyond it at most its residual over their distance. It is
 * set aside if that is less than a random vector may lack. */
static bool can_set_aside(const station *t, int i) {
    const solver *s = &t->it->solver;
    double behind = locked_edge(s) - merit_anywhere(s->space.wanted, t->values[i]);
    return t->residuals[i] * exp(needed_gain(s)) < behind * LOCKING_MARGIN;
}

static rfks_status set_aside(station *t) {
    backend *be = t->it->solver.be;
    int m = t->size, count = 0;
    cplx *z = t->h; /* which has served */
    for (int i = 0; i < m && count < t->most / 2; i++)
        for (int part = 0;
             can_set_aside(t, i) && part < 1 + (is_real(t) && cimag(t->values[i]) > 0) &&
             !(is_real(t) && cimag(t->values[i]) < 0);
             part++, count++)
            for (int row = 0; row < m; row++)
                AT(z, m, row, count) =
                    part ? cimag(AT(t->vectors, m, row, i)) : AT(t->vectors, m, row, i);
    spread_out(t, m, count, z, t->work);
    if (count > 0)
        TRY(be->table->rotate(be, span(t->first, t->width * m), t->work, t->width * count));
    for (double norm = 1; t->deflated < count; t->deflated++) {
        TRY(orthonormalize_vector(t, t->deflated, NULL, &norm));
        if (!(norm > INDEPENDENT))
            break;
    }
    return RFKS_OK;
}

/* A vector that was found beside those set aside lacks its parts along them, and is not locked. */
rfks_status station_harvest(station *t, int *found) {
    subspace *v = &t->it->solver.space;
    *found = 0;
    for (bool more = t->deflated == 0; more && v->v + v->locked + 2 <= t->first;) {
        int best = -1;
        for (int i = 0; i < t->size; i++)
            if (can_lock(t, i) &&
                (best < 0 || subspace_merit(v, t->values[i]) > subspace_merit(v, t->values[best])))
                best = i;
        if (!(more = best >= 0))
            break;
        TRY(lock(t, best, &more));
        *found += more;
        t->residuals[best] = INFINITY;
    }
    return *found > 0 ? set_aside(t) : RFKS_OK;
}
