#include "solve/shifted.h"

#include "backend/journal.h"

/* An iterative solver is as good at one shift as its preconditioner happens to be. */
static rfks_status factorize(shifted_solver *s, pole_slot slot, bool measured, double *error) {
    bool singular;
    s->noted[slot] = false;
    if (!s->poles[slot])
        TRY(s->family->open(s->family, &s->poles[slot]));
    TRY(linear_set_shift(s->poles[slot], s->shifts[slot], &singular));
    *error = singular ? INFINITY : 0;
    return !singular && (measured || s->family->inexact) ? measure_error(s->poles[slot], error)
                                                         : RFKS_OK;
}

rfks_status shifted_set(shifted_solver *s, pole_slot slot, cplx shift, bool measured,
                        double *error) {
    s->shifts[slot] = shift;
    s->noted[slot] = true;
    JOURNAL_NOTE(s->journal, slot, creal(shift), cimag(shift));
    return JOURNALED(s->journal, factorize(s, slot, measured, error), error, sizeof *error);
}

/* Between the columns x and the solver's `bundle`. A column that must go by way of the host passes
 * through `spare`, unless it fills the bundle. */
static rfks_status stage(const vector_space *space, backend *be, column_set x, void *bundle,
                         double *spare, bool to_bundle) {
    const backend_table *t = be->table;
    for (int part = 0; part < x.count; part++) {
        double *own = !space->on_host ? t->sparse->column(be, x.first + part)
                      : x.count == 1  ? bundle
                                      : spare;
        if (space->on_host && to_bundle)
            TRY(t->download(be, x.first + part, own));
        for (int plane = 0; own != bundle && plane < be->planes; plane++) {
            const lane_view column = {own, be->planes, plane, false},
                            lane = {bundle, be->planes * x.count, part + plane, false};
            TRY(space->be->table->sparse->transfer(
                space->be, space->rows, to_bundle ? column : lane, 1, to_bundle ? lane : column));
        }
        if (space->on_host && !to_bundle)
            TRY(t->upload(be, own, x.first + part));
    }
    return RFKS_OK;
}

static rfks_status clear_dead_rows(const shifted_solver *s, backend *be, column_set x) {
    for (int j = 0; j < x.count && s->dimension < be->n; j++)
        TRY(be->table->truncate(be, x.first + j, s->live_rows));
    return RFKS_OK;
}

static rfks_status reweigh(const shifted_solver *s, backend *be, column_set x, double factor) {
    rfks_status status = RFKS_OK;
    double *own;
    if (!s->velocities || factor == 1)
        return RFKS_OK;
    TRY(ALLOCATE(own, be->rows * be->planes, be->error));
    for (int j = x.first; j < x.first + x.count; j++) {
        TRY_OR_CLEAN(be->table->download(be, j, own));
        for (int plane = 0; plane < be->planes; plane++)
            for (int64_t i = 0; i < be->rows; i++)
                own[i * be->planes + plane] *= s->velocities[i] ? factor : 1;
        TRY_OR_CLEAN(be->table->upload(be, own, j));
    }
done:
    free(own);
    return status;
}

rfks_status shifted_reweigh(const shifted_solver *s, backend *be, column_set x, double factor) {
    JOURNAL_NOTE(s->journal, x.first, x.count, factor);
    return JOURNALED(s->journal, reweigh(s, be, x, factor), NULL, 0);
}

static rfks_status apply(shifted_solver *s, backend *be, pole_slot slot, column_set x, column_set y,
                         bool whole, solve_report *report) {
    if (s->noted[slot]) {
        s->journal->refactorizations++;
        TRY(factorize(s, slot, false, &(double){0}));
    }
    linear_solver *pole = s->poles[slot];
    void **staged = pole->staged;
    TRY(space_reserve(&pole->space, 2, COUNT(pole->staged), staged));
    TRY(clear_dead_rows(s, be, x));
    double weight = s->weight;
    TRY(reweigh(s, be, x, weight));
    for (int part = 0; be->pencil && part < x.count; part++)
        TRY(be->table->apply(be, OPERATOR_B, x.first + part, y.first + part));
    TRY(stage(&pole->space, be, be->pencil ? y : x, staged[0], staged[1], true));
    TRY(linear_solve(pole, (solve_request){.lanes = be->planes * x.count}, staged[0], staged[1],
                     report));
    TRY(stage(&pole->space, be, y, staged[1], staged[0], false));
    TRY(reweigh(s, be, x, 1 / weight));
    TRY(reweigh(s, be, y, 1 / weight));
    return whole ? RFKS_OK : clear_dead_rows(s, be, y);
}

rfks_status shifted_apply(shifted_solver *s, backend *be, pole_slot slot, column_set x,
                          column_set y, bool whole, solve_report *report) {
    JOURNAL_NOTE(s->journal, slot, x.first, x.count, y.first, whole, s->weight);
    journal_mark(s->journal, y);
    return JOURNALED(s->journal, apply(s, be, slot, x, y, whole, report), report,
                     report ? sizeof *report : 0);
}

void shifted_free(shifted_solver *s) {
    for (int slot = 0; slot < POLE_SLOTS; slot++) {
        linear_free(s->poles[slot]);
        s->poles[slot] = NULL;
    }
}
