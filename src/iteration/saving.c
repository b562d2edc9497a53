#include "iteration/saving.h"

#include <cblas.h>

#include "model/checkpoint.h"

/* Saving on the way may take this share of the time. */
static const double TIME_SHARE = 0.022;
/* To spare the disk, the pause between two savings is this share of the time so far, within these
 * bounds in seconds. */
static const double PAUSE_SHARE = 0.05, SHORTEST_PAUSE = 0.05, LONGEST_PAUSE = 600;
/* The vectors are saved alone while the solve would have to last this many times as long to pay for
 * its first snapshot. */
static const double FAR_OFF = 2;

bool step_is_replayed(solver *s) {
    checkpoint *c = s->options->checkpoint;
    rfks_result *r = s->result;
    if (!c)
        return false;
    c->steps++;
    if (c->journal.state == RECORDING || c->journal.state == BROKEN)
        return false;
    r->replayed =
        (work_counts){r->iterations, r->matvecs + s->space.matvecs, r->factorizations, r->solves};
    watch_says_stop(s->options->watch, "resuming",
                    c->last_step == SOLVE_ENDED ? NAN : (double)c->steps / (double)c->last_step);
    if (c->journal.state == REPLAYING && c->steps == c->last_step)
        checkpoint_restore(c, s->be);
    s->options->watch->patient = c->journal.state != RECORDING;
    return true;
}

/* A search in an inverted or a harmonic basis lays the columns out in its own way. */
static bool may_be_read_again(const subspace *v, bool searching, int number) {
    const int blocks[] = {v->v, v->w, v->u};
    if (v->inverted || (v->harmonic && searching) || v->refine == REFINE_QR)
        return true;
    for (int b = 0; b < COUNT(blocks); b++)
        if (number >= blocks[b] + v->size + 2 && number < blocks[b] + v->capacity)
            return false;
    return true;
}

static void add_in_callers_rows(checkpoint *c, const backend *be, const double *x, int64_t j) {
    const way_back *w = &c->way;
    double top = -INFINITY, *to = c->best.numbers + j * c->problem.matrices[0] * be->planes;
    for (int64_t i = 0; w->log_scale && i < be->rows; i++)
        top = fmax(top, w->log_scale[w->order ? w->order[i] : i]);
    for (int64_t i = 0; i < be->rows; i++) {
        int64_t row = w->order ? w->order[i] : i,
                place = w->caller_rows ? w->caller_rows[row] : row;
        double scale = w->log_scale ? exp(w->log_scale[row] - top) : 1;
        for (int plane = 0; place >= 0 && plane < be->planes; plane++)
            to[place * be->planes + plane] = scale * x[i * be->planes + plane];
    }
}

/* The locked Schur vectors, and then some Ritz vectors. They are formed on the host, as no column
 * is free. */
static rfks_status gather_vectors(checkpoint *c, const subspace *v, int ritz) {
    rfks_status status = RFKS_OK;
    backend *be = v->be;
    int64_t length = be->rows * be->planes, count = v->locked + ritz;
    double *x, *best;
    TRY(ALLOCATE(x, (1 + ritz) * length, NULL));
    TRY_OR_CLEAN(ALLOCATE(best, count * c->problem.matrices[0] * be->planes, NULL));
    free(c->best.numbers);
    c->best = (vector_set){count, be->planes, best};
    for (int j = 0; j < (ritz > 0 ? v->size : v->locked); j++) {
        TRY_OR_CLEAN(c->journal.inner->download(be, subspace_vectors(v) + j, x));
        if (j < v->locked)
            add_in_callers_rows(c, be, x, j);
        for (int rank = 0; j >= v->locked && rank < ritz; rank++) {
            const cplx weight = ritz_part(v, rank, ritz_vector(v, rank)[j - v->locked]);
            double *sum = x + (1 + rank) * length;
            if (be->planes == 1)
                cblas_daxpy((int)be->rows, creal(weight), x, 1, sum, 1);
            else
                cblas_zaxpy((int)be->rows, &weight, x, 1, sum, 1);
        }
    }
    for (int rank = 0; rank < ritz; rank++)
        add_in_callers_rows(c, be, x + (1 + rank) * length, v->locked + rank);
done:
    free(x);
    return status;
}

void save_if_due(solver *s, bool searching, bool last) {
    checkpoint *c = s->options->checkpoint;
    const subspace *v = &s->space;
    double began = clock_seconds(), elapsed = began - s->problem->started;
    double pause = fmin(fmax(PAUSE_SHARE * elapsed, SHORTEST_PAUSE), LONGEST_PAUSE);
    int64_t *columns;
    if (!c || c->closed || (!last && began < c->saved_at + pause) ||
        ALLOCATE(columns, c->journal.columns, NULL) != RFKS_OK)
        return;
    int count = 0,
        ritz = searching ? 0 : whole_ranks(v, MIN(subspace_active(v), solver_remaining(s) + 1));
    for (int j = 0; j < c->journal.columns; j++)
        if (c->journal.written[j] && may_be_read_again(v, searching, j))
            columns[count++] = j;
    double allowed = TIME_SHARE * elapsed;
    double bytes = checkpoint_bytes(c, s->be, v->locked + ritz, count);
    bool snapshot = c->journal.state == RECORDING &&
                    (last || c->has_snapshot || checkpoint_time(c, bytes) < FAR_OFF * allowed);
    bytes = snapshot ? bytes : checkpoint_bytes(c, s->be, v->locked + ritz, -1);
    if ((last ||
         c->seconds + checkpoint_time(c, bytes) <= (snapshot ? allowed : allowed / FAR_OFF)) &&
        (!c->way.known || gather_vectors(c, v, ritz) == RFKS_OK)) {
        checkpoint_save(c, s->be, snapshot ? columns : NULL, count);
        c->saved_at = clock_seconds();
        c->seconds += c->saved_at - began;
        c->rate = bytes / (c->saved_at - began);
    }
    c->closed = last;
    free(columns);
}
