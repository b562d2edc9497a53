#include "model/result.h"

#include <stddef.h>

#include "base/team.h"
#include "dense/dense.h"

static void release_resident(rfks_result *r) {
    if (r->resident)
        r->resident->destroy(r->resident);
    r->resident = NULL;
}

/* `right` has had the room all along, in pages that were never touched. */
rfks_status result_fetch_vectors(rfks_result *r, rfks_error *error) {
    if (r->resident)
        TRY(r->resident->copy(r->resident, r->count, r->right, RFKS_HOST, error));
    release_resident(r);
    return RFKS_OK;
}

void result_free_pairs(rfks_result *r) {
    free(r->values);
    free(r->masses);
    free(r->right);
    free(r->left);
    release_resident(r);
    r->masses = NULL;
    r->right = r->left = NULL;
    r->values = NULL;
    r->count = 0;
}

rfks_status result_reset_pairs(rfks_result *r, int most, bool left, rfks_error *error) {
    result_free_pairs(r);
    r->room = most;
    TRY(ALLOCATE(r->values, most, error));
    TRY(ALLOCATE(r->masses, 2L * most, error));
    r->distances = r->masses + most;
    TRY(ALLOCATE(r->right, r->n * most, error));
    return left ? ALLOCATE(r->left, r->n * most, error) : RFKS_OK;
}

rfks_status result_make_empty(rfks_result *r, int64_t n, evidence_kind evidence,
                              rfks_error *error) {
    r->n = n;
    r->evidence = evidence;
    r->reach = INFINITY;
    snprintf(r->device, sizeof r->device, "cpu");
    snprintf(r->filter, sizeof r->filter, "none");
    return result_reset_pairs(r, 1, false, error);
}

static void conjugate_rows(void *context, int part, int64_t first, int64_t last) {
    cplx *const *columns = context;
    (void)part;
    for (int64_t i = first; i < last; i++)
        columns[1][i] = conj(columns[0][i]);
}

void conjugate_into_next(cplx *column, int64_t n) {
    team_rows(n, conjugate_rows, (cplx *[]){column, column + n});
}

void result_add_pair(rfks_result *r, cplx value, double residual, double estimate) {
    int j = r->count++;
    r->values[j] =
        (rfks_eigenvalue){creal(value), cimag(value), residual, estimate, .condition = NAN};
    if (!r->real || cimag(value) == 0)
        return;
    r->masses[r->count] = r->masses[j];
    r->distances[r->count] = r->distances[j];
    r->values[r->count] = r->values[j];
    r->values[r->count++].im = -cimag(value);
    if (!r->resident)
        conjugate_into_next(&AT(r->right, r->n, 0, j), r->n);
    if (!r->resident && r->left)
        conjugate_into_next(&AT(r->left, r->n, 0, j), r->n);
}

static void swap(void *a, void *b, size_t bytes) {
    for (char *x = a, *y = b; bytes--; x++, y++) {
        char held = *x;
        *x = *y;
        *y = held;
    }
}

void result_swap_findings(rfks_result *a, rfks_result *b) {
    swap(a, b, offsetof(rfks_result, method));
}

static rfks_status swap_pairs(rfks_result *r, int i, int j, rfks_error *error) {
    size_t bytes = sizeof *r->right * (size_t)r->n;
    TRY(result_fetch_vectors(r, error));
    swap(&r->values[i], &r->values[j], sizeof *r->values);
    swap(&r->distances[i], &r->distances[j], sizeof *r->distances);
    swap(&AT(r->right, r->n, 0, i), &AT(r->right, r->n, 0, j), bytes);
    if (r->left)
        swap(&AT(r->left, r->n, 0, i), &AT(r->left, r->n, 0, j), bytes);
    return RFKS_OK;
}

rfks_status result_keep_pair(rfks_result *r, int j, int *kept, rfks_error *error) {
    int place = (*kept)++;
    return place < j ? swap_pairs(r, place, j, error) : RFKS_OK;
}

rfks_status result_apply_threshold(rfks_result *r, double threshold, rfks_error *error) {
    int kept = 0;
    r->undecided_count = 0;
    for (int j = 0; j < r->count; j++) {
        const rfks_eigenvalue e = r->values[j];
        if (e.re - threshold > e.error) {
            TRY(result_keep_pair(r, j, &kept, error));
        } else if (!(threshold - e.re > e.error)) {
            r->line_crowded |= r->undecided_count == MOST_UNDECIDED;
            if (r->undecided_count < MOST_UNDECIDED)
                r->undecided[r->undecided_count++] = e;
        }
    }
    r->count = kept;
    return RFKS_OK;
}

/* A stable insertion sort, so a pair's members, whose merits are equal, stay together. */
rfks_status result_sort(rfks_result *r, selection wanted, rfks_error *error) {
    for (int i = 1; i < r->count; i++)
        for (int j = i;
             j > 0 && merit(wanted, result_value(r, j)) > merit(wanted, result_value(r, j - 1));
             j--)
            TRY(swap_pairs(r, j, j - 1, error));
    return RFKS_OK;
}

void result_pass_route(rfks_result *from, rfks_result *to) {
    to->route = from->route;
    to->route_length = from->route_length;
    to->route_capacity = from->route_capacity;
    from->route = NULL;
    from->route_length = from->route_capacity = 0;
}

void result_note(rfks_result *r, const rfks_error *line) {
    size_t length = strlen(line->message);
    if (grow(&r->route, &r->route_capacity, r->route_length + (int64_t)length + 2, 1, NULL) !=
        RFKS_OK)
        return; /* not worth the solve */
    memcpy(r->route + r->route_length, line->message, length);
    r->route_length += (int64_t)length;
    r->route[r->route_length++] = '\n';
    r->route[r->route_length] = 0;
}

void rfks_result_destroy(rfks_result *result) {
    if (result) {
        result_free_pairs(result);
        free(result->route);
    }
    free(result);
}
