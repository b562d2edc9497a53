/* Tarjan's strongly connected components, without recursion. */
#include "matrix/structure.h"

typedef struct {
    int64_t next; /* the row's next entry to follow */
    int32_t row, number;
} visit;

rfks_status components_find(const csr *a, const matrix_profile *profile, components *blocks,
                            rfks_error *error) {
    rfks_status status;
    int32_t *low = NULL, *stack = NULL; /* low: 0 unseen, INT32_MAX placed in a block */
    visit *path = NULL;
    *blocks = (components){0};
    TRY_OR_CLEAN(ALLOCATE(blocks->order, a->n, error));
    TRY_OR_CLEAN(ALLOCATE(blocks->start, a->n + 1, error));
    if (profile->rooted) {
        for (int32_t i = 0; i < a->n; i++)
            blocks->order[i] = i;
        blocks->start[blocks->count = 1] = blocks->largest = (int32_t)a->n;
        goto done;
    }
    TRY_OR_CLEAN(ALLOCATE(low, a->n, error));
    TRY_OR_CLEAN(ALLOCATE(stack, a->n, error));
    TRY_OR_CLEAN(ALLOCATE(path, a->n, error));

    int32_t seen = 0, height = 0, placed = 0;
    for (int32_t root = 0; root < a->n; root++) {
        int32_t depth = 0, enter = low[root] ? -1 : root;
        while (enter >= 0 || depth > 0) {
            if (enter >= 0) {
                low[enter] = ++seen;
                stack[height++] = enter;
                path[depth++] = (visit){a->offsets[enter], enter, seen};
                enter = -1;
            }
            visit *v = &path[depth - 1];
            for (; v->next < a->offsets[v->row + 1]; v->next++) {
                int32_t j = a->columns[v->next];
                if (csr_value(a, v->next) == 0)
                    continue;
                if (!low[j]) {
                    enter = j; /* this entry is looked at again on the way back */
                    break;
                }
                low[v->row] = MIN(low[v->row], low[j]);
            }
            if (enter >= 0)
                continue;
            depth--;
            if (low[v->row] < v->number)
                continue;
            do {
                blocks->order[placed++] = stack[--height];
                low[stack[height]] = INT32_MAX;
            } while (stack[height] != v->row);
            blocks->largest = MAX(blocks->largest, placed - blocks->start[blocks->count]);
            blocks->start[++blocks->count] = placed;
        }
    }
done:
    free(low);
    free(stack);
    free(path);
    return status;
}

void components_free(components *blocks) {
    free(blocks->order);
    free(blocks->start);
    *blocks = (components){0};
}
