#include "factor/fronts/dense_front.h"

#include <cblas.h>

#include "base/subnormal.h"
#include "base/team.h"

#ifdef FRONT_SINGLE
#define REAL_BLAS(name) cblas_s##name
#define COMPLEX_BLAS(name) cblas_c##name
#else
#define REAL_BLAS(name) cblas_d##name
#define COMPLEX_BLAS(name) cblas_z##name
#endif

/* A pivot is at least this share of the largest entry in its column, which bounds the growth. */
static const double THRESHOLD = 0.01;
/* The diagonal is kept if it is this share of the best candidate; an exchange of rows is slow. */
static const double GOOD_ENOUGH = 0.5;
/* With up to this many pivots, the copies that BLAS makes cost more than its kernels save. */
enum { FEW_PIVOTS = 4 };
/* Columns for one call of BLAS. It is the same for any team, so that the bits are. */
enum { TILE = 96 };
enum {
    LINES_AT_ONCE = 8
}; /* rows of U that are copied together, so that cache lines are used up */

typedef struct {
    int first, end;
} range;

static inline real size_of(const real *x, int planes) {
    return (real)(planes == 1 ? fabs((double)x[0]) : fabs((double)x[0]) + fabs((double)x[1]));
}

static void set_inverse(real *to, int planes, const real *x) {
    cplx inverse = 1 / CMPLX(x[0], planes == 2 ? x[1] : 0);
    to[0] = (real)creal(inverse);
    if (planes == 2)
        to[1] = (real)cimag(inverse);
}

static void exchange(const dense_front *f, real *x, real *y, int step, int32_t *a, int32_t *b) {
    int32_t was = *a;
    *a = *b;
    *b = was;
    if (f->planes == 1)
        REAL_BLAS(swap)(f->rows, x, step, y, step);
    else
        COMPLEX_BLAS(swap)(f->rows, x, step, y, step);
}

/* Makes column k one of L, if it has a pivot. */
static bool pivot(const dense_front *f, int k) {
    int planes = f->planes, best = k;
    real *column = front_at(f, 0, k), diagonal = size_of(front_at(f, k, k), planes);
    real top = diagonal, border_top = 0;
    for (int64_t i = k + 1; i < f->candidates; i++)
        if (size_of(column + i * planes, planes) > top)
            top = size_of(column + (best = (int)i) * (int64_t)planes, planes);
    for (int64_t i = f->candidates; i < f->rows; i++)
        border_top = MAX(border_top, size_of(column + i * planes, planes));
    if (!isnormal(top) || top < THRESHOLD * border_top)
        return false;
    if (diagonal < MAX(GOOD_ENOUGH * top, THRESHOLD * border_top))
        exchange(f, front_at(f, k, 0), front_at(f, best, 0), f->rows, f->row_was + k,
                 f->row_was + best);
    real inverse[2] = {0};
    set_inverse(inverse, planes, column + (int64_t)k * planes);
    for (int64_t i = k + 1; i < f->rows; i++)
        set_product(column + i * planes, planes, column + i * planes, inverse);
    return true;
}

typedef struct {
    const dense_front *front;
    range pivots, columns;
} update;

static void update_tile(void *context, int tile) {
    const update *u = context;
    const dense_front *f = u->front;
    const real one[] = {1, 0}, minus_one[] = {-1, 0};
    uint64_t mode = subnormals_flush();
    int first = u->columns.first + tile * TILE, count = MIN(TILE, u->columns.end - first);
    int top = u->pivots.first, below = u->pivots.end, depth = below - top, m = f->rows;
    real *l11 = front_at(f, top, top), *l21 = front_at(f, below, top);
    real *u12 = front_at(f, top, first), *rest = front_at(f, below, first);
    if (depth <= FEW_PIVOTS) {
        for (int j = first; j < first + count; j++)
            for (int k = top; k < below; k++)
                if (size_of(front_at(f, k, j), f->planes) != 0)
                    f->kernels->subtract(f->planes, m - k - 1, front_at(f, k, j),
                                         front_at(f, k + 1, k), front_at(f, k + 1, j));
    } else if (f->planes == 1) {
        REAL_BLAS(trsm)
        (CblasColMajor, CblasLeft, CblasLower, CblasNoTrans, CblasUnit, depth, count, 1, l11, m,
         u12, m);
        REAL_BLAS(gemm)
        (CblasColMajor, CblasNoTrans, CblasNoTrans, m - below, count, depth, -1, l21, m, u12, m, 1,
         rest, m);
    } else {
        COMPLEX_BLAS(trsm)
        (CblasColMajor, CblasLeft, CblasLower, CblasNoTrans, CblasUnit, depth, count, one, l11, m,
         u12, m);
        COMPLEX_BLAS(gemm)
        (CblasColMajor, CblasNoTrans, CblasNoTrans, m - below, count, depth, minus_one, l21, m, u12,
         m, one, rest, m);
    }
    subnormals_restore(mode);
}

/* Brings some later columns up to date with some pivots. */
static void apply_pivots(const dense_front *f, range pivots, range columns) {
    if (pivots.end > pivots.first && columns.end > columns.first)
        team_run((columns.end - columns.first + TILE - 1) / TILE, update_tile,
                 &(update){f, pivots, columns});
}

/* Tries each of these columns once, by halves as in Toledo (1997), so that most of the work is in
 * large products. Returns where the pivots end. The delayed columns follow them, up to date. */
static int eliminate_range(const dense_front *f, range r) {
    if (r.end - r.first <= 1)
        return r.first + (r.end > r.first && pivot(f, r.first));
    int middle = (r.first + r.end) / 2, done = eliminate_range(f, (range){r.first, middle});
    int delayed = middle - done;
    apply_pivots(f, (range){r.first, done}, (range){middle, r.end});
    for (int j = 0; j < delayed; j++)
        exchange(f, front_at(f, 0, done + j), front_at(f, 0, r.end - 1 - j), 1,
                 f->column_was + done + j, f->column_was + r.end - 1 - j);
    int end = eliminate_range(f, (range){done, r.end - delayed});
    apply_pivots(f, (range){done, end}, (range){r.end - delayed, r.end});
    return end;
}

/* Other pivots can fill a delayed column in, as a velocity does a pressure's. So it is tried again.
 */
int front_eliminate(dense_front *f) {
    int pivots = 0;
    for (int32_t i = 0; i < f->candidates; i++)
        f->row_was[i] = f->column_was[i] = i;
    for (int before = -1; pivots > before;)
        pivots = eliminate_range(f, (range){before = pivots, f->candidates});
    apply_pivots(f, (range){0, pivots}, (range){f->candidates, f->rows});
    return pivots;
}

int64_t trapezoid_length(int planes, int rows, int pivots) {
    int64_t length = pivots * padded_length(planes, rows);
    for (int k = 0; k < pivots; k++)
        length -= line_start(planes, k);
    return length;
}

/* Clears the padding of line k, which begins at `line`. Returns its length. */
static int64_t pad(const dense_front *f, int k, real *line) {
    int64_t length = padded_length(f->planes, f->rows) - line_start(f->planes, k);
    for (int lane = 0; length > 0 && lane < FRONT_LANES; lane++)
        line[lane] = line[length - 1 - lane] = 0;
    return length;
}

void front_store(const dense_front *f, int pivots, real *lower, real *upper, real *inverses) {
    int planes = f->planes;
    for (int64_t k = 0; k < pivots; k++) {
        int64_t length = pad(f, (int)k, lower);
        set_inverse(inverses + k * planes, planes, front_at(f, k, k));
        memcpy(lower + ((k + 1) * planes - line_start(planes, k)), front_at(f, k + 1, k),
               sizeof *lower * (size_t)((f->rows - k - 1) * planes));
        lower += length;
    }
    for (int first = 0; first < pivots; first += LINES_AT_ONCE) {
        int count = MIN(LINES_AT_ONCE, pivots - first);
        int64_t origins[LINES_AT_ONCE], length = 0; /* where entry 0 of each line would be */
        for (int k = 0; k < count; k++) {
            origins[k] = length - line_start(planes, first + k);
            length += pad(f, first + k, upper + length);
        }
        for (int64_t j = first + 1; j < f->rows; j++)
            for (int k = 0; k < MIN(count, j - first); k++)
                set_product(upper + (origins[k] + j * planes), planes, front_at(f, first + k, j),
                            inverses + (int64_t)(first + k) * planes);
        upper += length;
    }
}
