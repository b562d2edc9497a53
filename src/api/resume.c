#include "api/resume.h"

#include "model/checkpoint.h"

/* A finished solve keeps its journal if writing that takes under this share of its time, or under
 * these seconds. */
static const double JOURNAL_SHARE = 0.005, UNNOTICED = 0.01;

/* Stored files hold what the next two functions give, so that must never change. */

/* Sums of the product with a random vector, under random weights. One on a GPU has none. */
static rfks_status sample_product(const rfks_matrix *m, double *samples, rfks_error *error) {
    int64_t length = m->stored.n * m->stored.planes;
    double *x;
    if (!m->product || m->memory != RFKS_HOST)
        return RFKS_OK;
    TRY(ALLOCATE(x, 2 * length, error));
    for (int64_t i = 0; i < length; i++)
        x[i] = random_uniform(1, (uint64_t)i);
    rfks_status status = matrix_multiply(m, x, x + length, error);
    for (int64_t i = 0; i < length; i++)
        samples[i % (PRODUCT_SAMPLES / 2)] += x[length + i] * random_uniform(2, (uint64_t)i);
    free(x);
    return status;
}

static rfks_status take_fingerprint(const rfks_matrix *a, const rfks_options *o, fingerprint *f,
                                    rfks_error *error) {
    const frequency_band *band = &o->band;
    uint64_t digest = digest_matrix(0, &a->stored);
    for (int power = 1; power <= o->polynomial.degree; power++)
        digest = digest_matrix(digest + 1, &o->polynomial.coefficients[power]->stored);
    if (o->mass)
        digest = digest_matrix(digest, &o->mass->stored);
    *f = (fingerprint){{a->stored.n, (int64_t)digest},
                       .question = {o->k, o->which, creal(o->sigma), cimag(o->sigma), o->right_of,
                                    band->given ? band->low : NAN, band->given ? band->high : NAN,
                                    o->drop_boundary}};
    TRY(sample_product(a, f->samples, error));
    return o->mass ? sample_product(o->mass, f->samples + PRODUCT_SAMPLES / 2, error) : RFKS_OK;
}

static rfks_status run(whole_solve *solve, const rfks_matrix *matrix, rfks_options o,
                       rfks_result *result, rfks_error *error) {
    checkpoint *c = o.checkpoint;
    int64_t n = matrix->stored.n;
    cplx *start;
    TRY(ALLOCATE(start, n * c->start.count, error));
    for (int64_t i = 0; i < n * c->start.count; i++)
        start[i] = scalar_get(c->start.numbers, c->start.planes, i);
    if (c->start.count > 0) {
        o.start = start;
        o.start_rows = n;
        o.start_count = c->start.count;
    }
    o.watch->patient = c->journal.state == REPLAYING;
    rfks_status status = solve(matrix, &o, result, error);
    free(start);
    return status;
}

/* With the journal and no columns, the same solve is a replay to the end. */
static void save_finished(checkpoint *c, double started, const rfks_result *r) {
    double began = clock_seconds(), *best;
    int planes = 1;
    for (int j = 0; j < r->count; j++)
        planes = r->real && r->values[j].im == 0 ? planes : 2;
    if (ALLOCATE(best, r->n * r->count * planes, NULL) != RFKS_OK)
        return;
    for (int64_t i = 0; i < r->n * r->count; i++)
        scalar_set(best, planes, i, r->right[i]);
    free(c->best.numbers);
    c->best = (vector_set){r->count, planes, best};
    bool replayable = c->journal.state == RECORDING && r->evidence != EVIDENCE_DENSE &&
                      checkpoint_time(c, sizeof(uint64_t) * (double)c->journal.length) <
                          fmax(JOURNAL_SHARE * (began - started), UNNOTICED);
    c->steps = SOLVE_ENDED;
    checkpoint_save(c, NULL, replayable ? (const int64_t[]){0} : NULL, 0);
    c->seconds += clock_seconds() - began;
}

static bool went_astray(const checkpoint *c) {
    const journal *j = &c->journal;
    return j->state == ASTRAY ||
           (j->state == REPLAYING && (c->last_step != SOLVE_ENDED || j->digest != c->last_digest));
}

static void account_for(const checkpoint *c, bool from_vectors, rfks_result *r) {
    r->iterations -= r->replayed.iterations;
    r->matvecs -= r->replayed.matvecs;
    r->factorizations -= r->replayed.factorizations - c->journal.refactorizations;
    r->solves -= r->replayed.solves;
    r->checkpoint_seconds = c->seconds;
    if (r->replayed.iterations > 0)
        error_format(&r->resumed, "went on from step %lld of the checkpoint",
                     (long long)r->replayed.iterations);
    else if (from_vectors && r->iterations > 0)
        error_format(&r->resumed, "started from the checkpoint's vectors");
    if (c->failure.message[0])
        WARN(r, "the checkpoint could not be saved, and any earlier one is kept: %.400s",
             c->failure.message);
}

rfks_status solve_with_checkpoint(whole_solve *solve, const rfks_matrix *matrix,
                                  const rfks_options *options, rfks_result *result,
                                  rfks_error *error) {
    rfks_status status;
    rfks_options o = *options;
    const rfks_result empty = *result;
    checkpoint *c;
    TRY(ALLOCATE(c, 1, error));
    o.checkpoint = c;
    c->path = o.checkpoint_path;
    TRY_OR_CLEAN(take_fingerprint(matrix, &o, &c->problem, error));
    c->saved_at = clock_seconds();
    c->seconds = c->saved_at - o.watch->started;
    TRY_OR_CLEAN(checkpoint_open(c, error));
    status = run(solve, matrix, o, result, error);
    if (c->journal.state == ASTRAY || (status == RFKS_OK && went_astray(c))) {
        result_free_pairs(result);
        free(result->route);
        *result = empty;
        NOTE(&o, result, "the checkpoint's steps are not those of this solve; next: its vectors");
        checkpoint_start_over(c);
        status = run(solve, matrix, o, result, error);
    }
    TRY_OR_CLEAN(status);
    if (!c->closed && !o.watch->stop && c->journal.state != REPLAYING)
        save_finished(c, o.watch->started, result);
    account_for(c, c->start.count > 0, result);
done:
    checkpoint_free(c);
    free(c);
    return status;
}
