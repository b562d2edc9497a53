#include "api/reuse.h"

#include "model/reuse.h"

rfks_status rfks_reuse_create(rfks_reuse **reuse, rfks_error *error) {
    if (!reuse)
        return FAIL(error, RFKS_ERROR_INPUT, "the place for the handle must not be NULL");
    TRY(ALLOCATE(*reuse, 1, error));
    atomic_flag_clear(&(*reuse)->busy);
    return RFKS_OK;
}

void rfks_reuse_destroy(rfks_reuse *reuse) {
    if (reuse) {
        kept_analysis_free(&reuse->analysis);
        free(reuse->vectors);
    }
    free(reuse);
}

void rfks_options_set_reuse(rfks_options *options, rfks_reuse *reuse) {
    options->reuse = reuse;
}

rfks_status reuse_begin(rfks_options *o, int64_t n, rfks_error *error) {
    rfks_reuse *last = o->reuse;
    if (!last)
        return RFKS_OK;
    if (atomic_flag_test_and_set(&last->busy))
        return FAIL(error, RFKS_ERROR_INPUT, "the reuse handle is in use by another solve");
    last->took_lu &= last->rows == n;
    if (last->rows == n && !o->start_count && !o->paper) {
        o->start = last->vectors;
        o->start_rows = n;
        o->start_count = MIN(last->count, o->k + 1);
    }
    return RFKS_OK;
}

/* Vectors that there is no room for are not worth the solve. */
void reuse_end(const rfks_options *o, const rfks_result *result) {
    rfks_reuse *next = o->reuse;
    if (!next)
        return;
    if (result && result->stop == RFKS_STOP_CONVERGED) {
        free(next->vectors);
        bool kept =
            ALLOCATE(next->vectors, result->n * result->count, NULL) == RFKS_OK &&
            rfks_result_vectors(result, RFKS_RIGHT, RFKS_HOST, next->vectors, NULL) == RFKS_OK;
        next->rows = result->n;
        next->count = kept ? result->count : 0;
    }
    atomic_flag_clear(&next->busy);
}
