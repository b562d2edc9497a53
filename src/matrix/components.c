/* Tarjan's strongly connected components, without recursion. */
#include "base/team.h"
#include "matrix/structure.h"
#include "matrix/walk.h"

typedef struct {
    int64_t next; /* the row's next entry to follow */
    int32_t row, number;
} visit;

typedef struct {
    const csr *a;
    const int32_t *rank; /* in a walk from row 0, counted from 1 */
    bool stranded[MOST_ROW_PARTS];
} way_back;

static void look_back(void *context, int part, int64_t first, int64_t last) {
    way_back *w = context;
    const csr *a = w->a;
    bool found = true;
    for (int64_t i = MAX(first, 1); found && i < last; i++) {
        found = false;
        for (int64_t p = a->offsets[i]; !found && p < a->offsets[i + 1]; p++)
            found = w->rank[a->columns[p]] < w->rank[i] && csr_value(a, p) != 0;
    }
    w->stranded[part] = !found;
}

/* Whether a walk from row 0 reaches all rows, and each refers to one that was reached before it. A
 * mesh in any numbering passes this test of irreducibility, at a fraction of Tarjan's cost. */
static bool is_rooted(const csr *a, int32_t *queue, int32_t *rank) {
    int32_t tail = rank[queue[0] = 0] = 1;
    for (int32_t head = 0; head < tail; head++) {
        walk_prefetch(a, queue, head, tail, true);
        for (int64_t p = a->offsets[queue[head]]; p < a->offsets[queue[head] + 1]; p++)
            if (!rank[a->columns[p]] && csr_value(a, p) != 0) {
                queue[tail++] = a->columns[p];
                rank[a->columns[p]] = tail;
            }
    }
    way_back w = {a, rank, {false}};
    if (tail == a->n)
        team_rows(a->n, look_back, &w);
    return tail == a->n && !memchr(w.stranded, true, sizeof w.stranded);
}

rfks_status components_find(const csr *a, const matrix_profile *profile, components *blocks,
                            rfks_error *error) {
    rfks_status status;
    int32_t *low = NULL, *stack = NULL; /* low: 0 unseen, INT32_MAX placed in a block */
    visit *path = NULL;
    *blocks = (components){0};
    TRY_OR_CLEAN(ALLOCATE(blocks->order, a->n, error));
    TRY_OR_CLEAN(ALLOCATE(blocks->start, a->n + 1, error));
    TRY_OR_CLEAN(ALLOCATE(low, a->n, error));
    if (profile->rooted || is_rooted(a, blocks->order, low)) {
        for (int32_t i = 0; i < a->n; i++)
            blocks->order[i] = i;
        blocks->start[blocks->count = 1] = blocks->largest = (int32_t)a->n;
        goto done;
    }
    memset(low, 0, sizeof *low * (size_t)a->n);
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
