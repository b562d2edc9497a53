#include "factor/module/dissection.h"

#include <metis.h>

static const double ROW_TIME = 6000, ENTRY_TIME = 500; /* nanoseconds, from profiles */
/* METIS prints if it runs out of memory, so it is called only with this many bytes free for each
 * entry. It needs about a third of that. */
static const double ENTRY_BYTES = 200;

double dissection_time(const lu_pattern *p) {
    return ROW_TIME * p->n + ENTRY_TIME * p->offsets[p->n];
}

static bool has_entry(const lu_pattern *p, int32_t row, int32_t column) {
    int32_t low = p->offsets[row], high = p->offsets[row + 1];
    while (low < high) {
        int32_t middle = low + (high - low) / 2;
        if (p->columns[middle] < column)
            low = middle + 1;
        else
            high = middle;
    }
    return low < p->offsets[row + 1] && p->columns[low] == column;
}

/* Visits each edge of the pattern plus its transpose, from both ends. It advances next[i] for each
 * neighbour of i, and lists it there if there is a list. */
static void list_edges(const lu_pattern *p, idx_t *next, idx_t *neighbours) {
    for (int32_t i = 0; i < p->n; i++)
        for (int32_t q = p->offsets[i]; q < p->offsets[i + 1]; q++) {
            int32_t j = p->columns[q];
            if (j == i || (j < i && has_entry(p, j, i)))
                continue;
            if (neighbours) {
                neighbours[next[i]] = j;
                neighbours[next[j]] = i;
            }
            next[i]++;
            next[j]++;
        }
}

bool dissect(const lu_pattern *p, int32_t *places) {
    idx_t n = p->n, options[METIS_NOPTIONS], *starts;
    int64_t entries = p->offsets[n];
    if (2 * entries > IDX_MAX || ENTRY_BYTES * (double)entries > memory_available() ||
        ALLOCATE(starts, 3L * n + 2 + 2 * entries, NULL) != RFKS_OK)
        return false;
    idx_t *order = starts + n + 2, *inverse = order + n, *neighbours = inverse + n;
    list_edges(p, starts + 2, NULL);
    for (idx_t i = 0; i < n; i++)
        starts[i + 2] += starts[i + 1];
    list_edges(p, starts + 1, neighbours);
    METIS_SetDefaultOptions(options);
    /* The program's own random numbers are set aside meanwhile. */
    int32_t state[32];
    char *theirs = initstate(1, (char *)state, sizeof state);
    bool done = METIS_NodeND(&n, starts, neighbours, NULL, options, order, inverse) == METIS_OK;
    setstate(theirs);
    for (idx_t i = 0; done && i < n; i++)
        places[i] = (int32_t)inverse[i] + 1;
    free(starts);
    return done;
}
