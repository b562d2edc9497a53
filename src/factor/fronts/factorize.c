/* From the leaves up, each front is assembled, eliminated as far as it can be, and stored. Its rows
 * are those that its children delayed, then its own, then its border. */
#include <stdatomic.h>

#include "base/subnormal.h"
#include "factor/fronts/equilibrate.h"
#include "factor/fronts/factors.h"

/* A task's storage is this many times what it is expected to need, for the delayed pivots of
 * another shift. What is never written takes no memory. */
static const double SLACK = 1.3;
static const double ROW_WORK = 30; /* a row of a front takes as long as this many of its entries */

enum { SIZE = sizeof(real), INDEX_REALS = sizeof(double) / SIZE }; /* for two indices */

typedef struct {
    factors *factors;
    const real *values;
    double room;
    _Atomic int64_t bytes, refused; /* in use; and the total that could not be had, or 0 */
    atomic_bool singular;
} factorization;

static double factoring_work(const front_shape *f) {
    double rows = f->own + f->border;
    return front_products(f) / ROW_WORK + rows * (rows + ROW_WORK);
}

static double solving_work(const front_shape *f) {
    return front_entries(f) + ROW_WORK * f->own;
}

static bool claim(factorization *job, int64_t reals) {
    int64_t bytes = SIZE * reals, total = atomic_fetch_add(&job->bytes, bytes) + bytes;
    if ((double)total > job->room)
        job->refused = total;
    return (double)total <= job->room;
}

static real *obtain(factorization *job, int64_t reals) {
    real *memory = allocate_aligned(SIZE * (size_t)reals, NULL);
    if (!memory)
        job->refused = job->bytes;
    return memory;
}

static int64_t whole_length(const factors *f, const front_factors *front) {
    return (int64_t)front->rows * front->rows * f->planes;
}

static int32_t left_over(const front_factors *front) {
    return front->rows - front->pivots;
}

/* Lists the row of each own unknown, and of all that the children have left over. */
static void list_places(const factors *f, const front_shape *shape, int32_t delayed,
                        int32_t *places) {
    const front_tree *t = f->tree;
    int32_t next_delayed = 0;
    for (int32_t k = 0; k < shape->own; k++)
        *places++ = delayed + k;
    for (int32_t c = shape->child; c != NONE; c = t->fronts[c].sibling) {
        for (int32_t k = t->fronts[c].border; k < left_over(&f->fronts[c]); k++)
            *places++ = next_delayed++;
        for (int64_t q = t->fronts[c].links; q < t->fronts[c + 1].links; q++)
            *places++ = delayed + t->links[q];
    }
}

typedef real pair __attribute__((vector_size(2 * SIZE), aligned(SIZE), may_alias));

static void add_child(const dense_front *to, const front_factors *child, const int32_t *places) {
    int64_t count = left_over(child);
    for (int64_t j = 0; j < count; j++) {
        const real *from =
            child->whole + ((child->pivots + j) * child->rows + child->pivots) * to->planes;
        real *column = front_at(to, 0, places[j]);
        for (int64_t i = 0; to->planes == 1 && i < count; i++)
            column[places[i]] += from[i];
        for (int64_t i = 0; to->planes == 2 && i < count; i++)
            ((pair *)column)[places[i]] += ((const pair *)from)[i];
    }
}

static void assemble(factorization *job, const front_shape *shape, const dense_front *front,
                     const int32_t *places) {
    const factors *f = job->factors;
    const front_tree *t = f->tree;
    int32_t delayed = front->candidates - shape->own;
    memset(front->values, 0, SIZE * (size_t)front->rows * (size_t)front->rows * (size_t)f->planes);
    for (const front_entry *e = t->entries + shape->entries; e < t->entries + shape[1].entries; e++)
        for (int p = 0; p < f->planes; p++)
            front_at(front, delayed + e->row, delayed + e->column)[p] =
                job->values[(int64_t)e->source * f->planes + p];
    places += shape->own;
    for (int32_t c = shape->child; c != NONE; c = t->fronts[c].sibling) {
        front_factors *child = &f->fronts[c];
        add_child(front, child, places);
        places += left_over(child);
        free(child->whole);
        child->whole = NULL;
        job->bytes -= SIZE * whole_length(f, child);
    }
}

static int64_t vector_room(int planes, int rows) {
    return 2 / planes * padded_length(planes, rows);
}

/* The reals that a front takes in each stream, in whole vectors. */
static void measure(int planes, int rows, int pivots, int64_t places, int64_t lengths[STREAMS]) {
    lengths[ROWS] = lengths[COLUMNS] = trapezoid_length(planes, rows, pivots);
    lengths[SMALL_PARTS] = vector_room(planes, rows) + padded_length(planes, pivots) +
                           padded_length(INDEX_REALS, places);
}

/* Finds room for a front's factors: next in its task's storage, or else by itself. */
static bool make_room(factorization *job, storage *store, front_factors *front, int64_t places) {
    int planes = job->factors->planes;
    int64_t lengths[STREAMS], total = 0;
    real *parts[STREAMS];
    bool fits = true;
    measure(planes, front->rows, front->pivots, places, lengths);
    for (int s = 0; s < STREAMS; s++) {
        fits &= (store->needed[s] += lengths[s]) <= store->capacity[s];
        total += lengths[s];
    }
    if (!claim(job, total) || (!fits && !(front->spill = obtain(job, total))))
        return false;
    for (int s = 0; s < STREAMS; s++)
        parts[s] = fits ? store->streams[s] + store->needed[s] - lengths[s]
                        : front->spill + s * lengths[ROWS];
    front->length = lengths[ROWS];
    front->lines[ROWS] = parts[ROWS];
    front->lines[COLUMNS] = parts[COLUMNS];
    front->vector = parts[SMALL_PARTS];
    front->inverses = front->vector + vector_room(planes, front->rows);
    front->places[ROWS] = (int32_t *)(front->inverses + padded_length(planes, front->pivots));
    front->places[COLUMNS] = front->places[ROWS] + places;
    return true;
}

/* Where pivoting has moved the places to. */
static void follow(const int32_t *was, int32_t candidates, const int32_t *places, int64_t count,
                   int32_t *now, int32_t *moved) {
    for (int32_t i = 0; i < candidates; i++)
        now[was[i]] = i;
    for (int64_t q = 0; q < count; q++)
        moved[q] = places[q] < candidates ? now[places[q]] : places[q];
}

static void factorize_front(factorization *job, int32_t number, storage *store) {
    factors *f = job->factors;
    const front_shape *shape = &f->tree->fronts[number];
    front_factors *front = &f->fronts[number];
    int32_t delayed = 0, *places;
    int64_t count = shape->own;
    for (int32_t c = shape->child; c != NONE; c = f->tree->fronts[c].sibling) {
        delayed += left_over(&f->fronts[c]) - f->tree->fronts[c].border;
        count += left_over(&f->fronts[c]);
    }
    int32_t candidates = delayed + shape->own;
    front->rows = candidates + shape->border;
    int64_t length = whole_length(f, front); /* its lists go after it */
    if (!claim(job, length) ||
        !(front->whole = obtain(job, length + INDEX_REALS * (count + 2L * candidates))))
        return;
    places = (int32_t *)(front->whole + length);
    int32_t *rows = places + count, *columns = rows + candidates, *spare = columns + candidates;
    dense_front dense = {f->kernels,   f->planes, front->rows, candidates,
                         front->whole, rows,      columns};
    list_places(f, shape, delayed, places);
    assemble(job, shape, &dense, places);
    front->pivots = front_eliminate(&dense);
    if (shape->parent == NONE && front->pivots < front->rows)
        job->singular = true;
    if (!make_room(job, store, front, count))
        return;
    front_store(&dense, front->pivots, front->lines[ROWS], front->lines[COLUMNS], front->inverses);
    follow(rows, candidates, places, count, spare, front->places[ROWS]);
    follow(columns, candidates, places, count, spare, front->places[COLUMNS]);
}

/* Makes a task's storage large enough for what it needed last time, or else for the plan. */
static void renew_storage(const factors *f, front_task task, storage *store) {
    bool planned = store->needed[SMALL_PARTS] == 0;
    for (int32_t k = task.first; planned && k <= task.last; k++) {
        const front_shape *shape = &f->tree->fronts[k];
        int64_t lengths[STREAMS], rows = shape->own + shape->border;
        measure(f->planes, (int)rows, shape->own, 2 * rows, lengths);
        for (int s = 0; s < STREAMS; s++)
            store->needed[s] += lengths[s];
    }
    for (int s = 0; s < STREAMS; s++) {
        if (store->needed[s] >= store->capacity[s]) {
            int64_t capacity = (int64_t)(SLACK * (double)store->needed[s]) + 1;
            free(store->streams[s]);
            store->streams[s] = allocate_aligned(SIZE * (size_t)capacity, NULL);
            store->capacity[s] = store->streams[s] ? capacity : -1;
        }
        store->needed[s] = 0;
    }
}

static void factorize_task(void *context, int number) {
    factorization *job = context;
    factors *f = job->factors;
    front_task task = f->factoring.tasks[number];
    uint64_t mode = subnormals_flush(); /* fill decays into them, and they are slow */
    renew_storage(f, task, &f->stores[number]);
    for (int32_t k = task.first; k <= task.last && !job->refused && !job->singular; k++)
        factorize_front(job, k, &f->stores[number]);
    subnormals_restore(mode);
}

static void release_fronts(factors *f, bool spills) {
    for (int32_t k = 0; f->fronts && k < f->tree->count; k++) {
        free(f->fronts[k].whole);
        f->fronts[k].whole = NULL;
        if (spills) {
            free(f->fronts[k].spill);
            f->fronts[k].spill = NULL;
        }
    }
}

static rfks_status set_up(factors *f, rfks_error *error) {
    TRY(ALLOCATE(f->scales[ROWS], f->pattern->n, error));
    TRY(ALLOCATE(f->scales[COLUMNS], f->pattern->n, error));
    TRY(ALLOCATE(f->fronts, f->tree->count, error));
    TRY(schedule_build(f->tree, factoring_work, true, &f->factoring, error));
    TRY(schedule_build(f->tree, solving_work, false, &f->solving, error));
    return ALLOCATE(f->stores, f->factoring.count, error);
}

typedef struct {
    factors *f;
    const double *values;
    double *rows, *columns;
    real *scaled;
} scaling;

static void scale_rows(void *context, int part, int64_t first, int64_t last) {
    const scaling s = *(const scaling *)context;
    const factors *f = s.f;
    const lu_pattern *p = f->pattern;
    (void)part;
    for (int64_t i = first; i < last; i++) {
        f->scales[ROWS][i] = s.rows[f->tree->order[i]];
        f->scales[COLUMNS][i] = s.columns[f->tree->order[i]];
        for (int32_t q = p->offsets[i]; q < p->offsets[i + 1]; q++)
            for (int64_t at = (int64_t)q * f->planes; at < (q + 1L) * f->planes; at++)
                s.scaled[at] = (real)(s.values[at] * s.rows[i] * s.columns[p->columns[q]]);
    }
}

/* Finds the scales, and *scaled is the values with them applied. It is to be freed. */
static rfks_status scale(factors *f, const double *values, real **scaled, bool *singular,
                         rfks_error *error) {
    const lu_pattern *p = f->pattern;
    scaling s = {f, values, .rows = NULL};
    if (!(s.scaled = *scaled =
              allocate_aligned(SIZE * (size_t)p->offsets[p->n] * (size_t)f->planes, error)))
        return RFKS_ERROR_MEMORY;
    TRY(ALLOCATE(s.rows, 2L * p->n, error));
    s.columns = s.rows + p->n;
    rfks_status status = equilibrate(p, f->planes, values, s.rows, s.columns, singular, error);
    if (status == RFKS_OK)
        team_rows(p->n, scale_rows, &s);
    free(s.rows);
    return status;
}

rfks_status fronts_factorize(factors *f, const double *values, double room, bool *singular,
                             rfks_error *error) {
    real *scaled;
    if (!f->stores) {
        fronts_free(f);
        TRY(set_up(f, error));
    }
    rfks_status status = scale(f, values, &scaled, singular, error);
    if (status != RFKS_OK || *singular) {
        free(scaled);
        return status;
    }
    factorization job = {f, scaled, room + f->held, 0, 0, false};
    release_fronts(f, true);
    schedule_run(&f->factoring, FROM_LEAVES, factorize_task, &job);
    release_fronts(f, false);
    free(scaled);
    f->held = 0;
    for (int task = 0; task < f->factoring.count; task++)
        for (int s = 0; s < STREAMS; s++)
            f->held += SIZE * (double)f->stores[task].needed[s];
    *singular = job.singular;
    if (job.refused)
        return FAIL(
            error, RFKS_ERROR_MEMORY,
            "the LU factors need more than %lld bytes of memory (%.3g GB), and %.0f are free",
            (long long)job.refused, (double)job.refused / 1e9, fmax(job.room, 0));
    return RFKS_OK;
}

void fronts_free(factors *f) {
    release_fronts(f, true);
    for (int task = 0; f->stores && task < f->factoring.count; task++)
        for (int s = 0; s < STREAMS; s++)
            free(f->stores[task].streams[s]);
    free(f->stores);
    free(f->factoring.tasks);
    free(f->solving.tasks);
    free(f->fronts);
    free(f->scales[ROWS]);
    free(f->scales[COLUMNS]);
    *f = (factors){f->pattern, f->tree, f->kernels, f->team, .planes = f->planes};
}
