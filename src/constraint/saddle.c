#include "constraint/saddle.h"

#include "constraint/constant.h"
#include "constraint/symmetrize.h"
#include "matrix/structure.h"

/* An entry of a row of unit length that is below this is what rounding has left of a zero. */
static const double RESIDUE = 4 * DBL_EPSILON;

typedef struct {
    const csr *a, *b;
    rfks_error *error;
    bool *is_pressure;
    int64_t velocities;
    int32_t *position; /* of each of the caller's unknowns */
    double *l, *r;
} layout;

/* *regular is false if B reads a pressure. */
static rfks_status mark_pressures(layout *t, bool *regular) {
    const csr *b = t->b;
    TRY(ALLOCATE(t->is_pressure, b->n, t->error));
    for (int64_t i = 0; i < b->n; i++) {
        t->is_pressure[i] = true;
        for (int64_t p = b->offsets[i]; p < b->offsets[i + 1]; p++)
            t->is_pressure[i] &= b->values[p] == 0;
        t->velocities += !t->is_pressure[i];
    }
    *regular = true;
    for (int64_t p = 0; p < csr_entries(b); p++)
        *regular &= b->values[p] == 0 || !t->is_pressure[b->columns[p]];
    return RFKS_OK;
}

rfks_status saddle_is_likely(const csr *a, const csr *b, bool *likely, rfks_error *error) {
    layout t = {.a = a, .b = b, .error = error};
    *likely = false;
    if (a->planes == 2 || b->planes == 2)
        return RFKS_OK;
    TRY(mark_pressures(&t, likely));
    *likely &= t.velocities < a->n && 2 * t.velocities > a->n;
    free(t.is_pressure);
    return RFKS_OK;
}

static rfks_status refuse_stabilised(const layout *t) {
    const csr *a = t->a;
    for (int64_t i = 0; i < a->n; i++)
        for (int64_t p = a->offsets[i]; t->is_pressure[i] && p < a->offsets[i + 1]; p++)
            if (t->is_pressure[a->columns[p]] && a->values[p] != 0)
                return FAIL(
                    t->error, RFKS_ERROR_INPUT,
                    "its algebraic equations read their own unknowns: see row %lld, column %d",
                    (long long)i + 1, a->columns[p] + 1);
    return RFKS_OK;
}

/* The scaled rows `rows` of m, in the velocities' columns, without entries up to `least`. */
static rfks_status extract(const layout *t, const csr *m, const int32_t *rows, int64_t count,
                           double least, csr *part) {
    int64_t entries = 0;
    for (int64_t i = 0; i < count; i++)
        entries += csr_row_length(m, rows[i]);
    TRY(csr_create(part, count, entries, 1, t->error));
    for (int64_t i = 0, to = 0; i < count; part->offsets[++i] = to)
        for (int64_t p = m->offsets[rows[i]]; p < m->offsets[rows[i] + 1]; p++) {
            double value = t->l[rows[i]] * m->values[p] * t->r[m->columns[p]];
            if (!t->is_pressure[m->columns[p]] && fabs(value) > least) {
                part->columns[to] = t->position[m->columns[p]];
                part->values[to++] = value;
            }
        }
    return csr_canonicalize(part, t->error);
}

static void note_positions(const layout *t, const int32_t *order) {
    for (int32_t i = 0; i < t->velocities; i++)
        t->position[order[i]] = i;
}

/* Velocities that are coupled come close together, and each pressure comes when a velocity first
 * needs it. */
static rfks_status choose_order(const layout *t, saddle *s) {
    const csr *a = t->a;
    int32_t *banded, next = 0;
    TRY(reorder_find(a, false, &banded, t->error));
    for (int32_t i = 0; i < a->n; i++)
        if (!t->is_pressure[banded ? banded[i] : i])
            s->order[next++] = banded ? banded[i] : i;
    free(banded);
    memset(t->position, -1, sizeof *t->position * (size_t)a->n);
    note_positions(t, s->order);
    for (int64_t i = 0; i < t->velocities; i++)
        for (int64_t p = a->offsets[s->order[i]]; p < a->offsets[s->order[i] + 1]; p++)
            if (t->position[a->columns[p]] < 0)
                s->order[t->position[a->columns[p]] = next++] = a->columns[p];
    for (int32_t i = 0; i < a->n; i++)
        if (t->position[i] < 0)
            s->order[next++] = i;
    return RFKS_OK;
}

/* Scales the pressures so that the rows of D have unit length. */
static void normalize_pressures(const layout *t) {
    const csr *a = t->a;
    for (int64_t j = 0; j < a->n; j++) {
        double square = 0;
        for (int64_t p = a->offsets[j]; t->is_pressure[j] && p < a->offsets[j + 1]; p++)
            square += pow(t->l[j] * a->values[p] * t->r[a->columns[p]], 2);
        t->l[j] /= square > 0 ? sqrt(square) : 1;
        t->r[j] /= square > 0 ? sqrt(square) : 1;
    }
}

static rfks_status take_blocks(const layout *t, saddle *s) {
    int64_t n = t->a->n, velocities = t->velocities, m = n - velocities;
    double *guesses;
    TRY(extract(t, t->a, s->order, velocities, 0, &s->k));
    TRY(extract(t, t->b, s->order, velocities, RESIDUE, &s->m));
    TRY(extract(t, t->a, s->order + velocities, m, RESIDUE, &s->d));
    if (csr_entries(&s->m) == velocities)
        csr_free(&s->m);
    for (int64_t p = 0; p < csr_entries(&s->k); p++)
        s->unit = fmax(s->unit, fabs(s->k.values[p]));
    s->unit = isnormal(s->unit) ? ldexp(1, ilogb(s->unit)) : 1;
    for (int64_t p = 0; p < csr_entries(&s->k); p++)
        s->k.values[p] /= s->unit;
    for (int64_t i = 0; i < n; i++)
        s->log_scale[i] = log(t->r[i]) + (t->is_pressure[i] ? log(s->unit) : 0);
    TRY(ALLOCATE(guesses, 2 * m, t->error));
    for (int64_t j = 0; j < m; j++) { /* all ones, among the caller's unknowns or equations */
        guesses[j] = 1 / t->r[s->order[velocities + j]];
        guesses[m + j] = 1 / t->l[s->order[velocities + j]];
    }
    rfks_status status = find_constant_pressure(s, guesses, t->error);
    free(guesses);
    return status;
}

rfks_status saddle_find(const csr *a, const csr *b, saddle *found, rfks_error *error) {
    rfks_status status;
    layout t = {.a = a, .b = b, .error = error};
    bool regular;
    *found = (saddle){0};
    TRY_OR_CLEAN(mark_pressures(&t, &regular));
    TRY_OR_CLEAN(refuse_stabilised(&t));
    TRY_OR_CLEAN(ALLOCATE(t.l, 2 * a->n, error));
    TRY_OR_CLEAN(ALLOCATE(t.position, a->n, error));
    TRY_OR_CLEAN(ALLOCATE(found->order, a->n, error));
    TRY_OR_CLEAN(ALLOCATE(found->log_scale, a->n, error));
    t.r = t.l + a->n;
    TRY_OR_CLEAN(symmetrize_saddle(a, b, t.is_pressure, t.l, t.r, error));
    normalize_pressures(&t);
    TRY_OR_CLEAN(choose_order(&t, found));
    status = take_blocks(&t, found);
done:
    free(t.is_pressure);
    free(t.l);
    free(t.position);
    return status;
}

void saddle_pressure(const saddle *s, const double *own, double factor, double *pressure) {
    int64_t m = s->pressures;
    double constant = s->d.n > m ? own[m] / s->smooth[m] : 0;
    for (int64_t j = 0; j < m; j++)
        pressure[j] = factor * s->signs[j] * (own[j] - constant * s->smooth[j]);
}

void saddle_free(saddle *s) {
    csr_free(&s->k);
    csr_free(&s->m);
    csr_free(&s->d);
    free(s->smooth);
    free(s->order);
    free(s->log_scale);
    *s = (saddle){0};
}
