/* The GPU's packed matrices and tall products against plain loops, in both orders of the threads.
 */
#include "gallery/gallery.h"
#include "standin.h"
#include "support.h"

/* Not a whole number of slices, and wide enough for columns that 16 bits cannot span. */
enum { ROWS = 1001, COLUMNS = 200003 };
typedef enum { RUNS, NEAR, FAR, COPIES, LONG_ROWS, SHAPES } shape;

static void leaves_nothing_behind(void) {
    cr_assert_eq(standin()->violations, 0, "%s", standin()->violation);
    cr_assert_eq(standin()->live, 0);
}

TestSuite(packing, .fini = leaves_nothing_behind, .timeout = 600);

static void add_row(assembly *m, shape kind, int64_t i) {
    bool copy = kind == COPIES && i < ROWS - 50, is_long = kind == LONG_ROWS && i % 97 < 3;
    int64_t own = copy ? i / 3 : i;
    for (int64_t e = 0; e < (is_long ? 150 + i % 7 : own % 11); e++) {
        uint64_t key = (uint64_t)(1000 * own + e), random = random_mix(key);
        int64_t span = kind == FAR || i % 97 == 1 ? COLUMNS : 5000;
        assembly_add(m,
                     copy                     ? (int64_t)(random % 60000) * 3 + i % 3
                     : kind == RUNS           ? (i + 70 * e) % ROWS
                     : is_long && i % 97 == 0 ? 100000 + e
                                              : (int64_t)(random % (uint64_t)span),
                     random_uniform(1, key));
    }
    assembly_end_row(m);
}

static backend *open_backend(const rfks_matrix *a) {
    backend *be;
    OK(test_factory()(&(backend_config){.a = a}, &be, &last_error));
    return be;
}

/* `numbers` holds the bundle in either precision. */
static double entry(const double *numbers, bool single, int64_t i) {
    return single ? ((const float *)numbers)[i] : numbers[i];
}

static void check_step(backend *be, const csr *a, bool single, int lanes) {
    static double x[COLUMNS * BUNDLE_LANES], y[ROWS * BUNDLE_LANES];
    static float rounded[COUNT(x)];
    const sparse_table *t = be->table->sparse;
    sparse_step s = {ROWS, lanes, single, .x = times(2, NULL)};
    void *own;
    for (int i = 0; i < COUNT(x); i++)
        x[i] = rounded[i] = (float)random_uniform(2, (uint64_t)i);
    OK(t->allocate(be, sizeof x, &own));
    OK(t->allocate(be, sizeof y, &s.y));
    OK(t->hold(be, a, single, &s.matrix));
    OK(t->exchange(be, COUNT(x) / (single ? 2 : 1), single ? (void *)rounded : x, own, false));
    s.x.data = own;
    s.terms[0] = times(-1, own);
    OK(t->step(be, &s));
    OK(t->exchange(be, COUNT(y), y, s.y, true));
    for (int64_t i = 0; i < (int64_t)ROWS * lanes; i++) {
        double sum = -x[i];
        for (int64_t q = a->offsets[i / lanes]; q < a->offsets[i / lanes + 1]; q++)
            sum += 2 * a->values[q] * x[(int64_t)a->columns[q] * lanes + i % lanes];
        cr_assert_float_eq(entry(y, single, i), sum, single ? 1e-4 : 1e-12, "entry %d", (int)i);
    }
    t->release_since(be, own);
}

Test(packing, every_form_of_row_gives_its_product) {
    rfks_matrix *any = read_matrix("gallery:paper,N=4");
    backend *be = open_backend(any);
    for (shape kind = RUNS; kind < SHAPES; kind++) {
        csr a = {0};
        assembly m = {.a = &a, .error = &last_error};
        OK(assembly_begin(&m, ROWS, 20, 1));
        for (int64_t i = 0; i < ROWS; i++)
            add_row(&m, kind, i);
        OK(csr_canonicalize(&a, &last_error));
        for (int variant = 0; variant < 12; variant++) {
            standin()->descending = variant / 6;
            check_step(be, &a, variant % 2, 1 << variant / 2 % 3);
        }
        csr_free(&a);
    }
    backend_destroy(be);
    rfks_matrix_destroy(any);
}

/* Each node reads three wide nodes and two narrow ones, which are far apart in every other slice.
 */
Test(packing, blocks_give_their_product_however_far_apart) {
    enum {
        WIDE = 30005,
        NODES = WIDE + 41,
        N = NODES + 2 * WIDE,
        BLOCKS = 5,
        SIZE = N * BUNDLE_LANES
    };
    static node_start starts[NODES + 1];
    static node_counts counts[NODES];
    static int32_t columns[NODES * BLOCKS];
    static float values[NODES * BLOCKS * 9];
    static union {
        float of[SIZE];
        double words[SIZE / 2];
    } x, y, expected;
    const node_matrix m = {{3, WIDE, NODES}, starts, counts, columns, values};
    node_start at = {0};
    for (int i = 0; i < SIZE; i++)
        x.of[i] = (float)random_uniform(2, (uint64_t)i);
    for (int64_t v = 0; v < NODES; starts[++v] = at) {
        int height = node_height(m.layout, v);
        counts[v] = (node_counts){(uint16_t)(v % 4), (uint16_t)(v % 3)};
        for (int b = 0; b < counts[v].wide + counts[v].narrow; b++) {
            uint64_t random = random_mix((uint64_t)at.column);
            bool wide = b < counts[v].wide;
            int32_t first = wide ? 3 * (int32_t)(random % (v / 32 % 2 ? WIDE : 900)) : N - 1 - b;
            columns[at.column++] = first;
            for (int j = 0; j < (wide ? 3 : 1) * height; j++, at.value++) {
                values[at.value] = (float)random_uniform(3, (uint64_t)at.value);
                for (int l = 0; l < BUNDLE_LANES; l++)
                    expected.of[(node_row(m.layout, v) + j % height) * BUNDLE_LANES + l] +=
                        values[at.value] * x.of[(first + j / height) * BUNDLE_LANES + l];
            }
        }
    }
    rfks_matrix *any = read_matrix("gallery:paper,N=4");
    backend *be = open_backend(any);
    const sparse_table *t = be->table->sparse;
    void *in, *out;
    const void *held;
    OK(t->allocate(be, sizeof x, &in));
    OK(t->exchange(be, COUNT(x.words), x.words, in, false));
    OK(t->hold_nodes(be, &m, &held));
    for (int order = 0; order < 2; order++) {
        standin()->descending = order;
        OK(t->allocate(be, sizeof y, &out));
        OK(t->multiply_nodes(be, &(node_step){held, 0, 77, in, out, false}));
        OK(t->multiply_nodes(be, &(node_step){held, 77, NODES, in, out, true}));
        OK(t->exchange(be, COUNT(y.words), y.words, out, true));
        for (int i = 0; i < SIZE; i++)
            if (!(fabsf(y.of[i] - expected.of[i]) < 1e-5))
                cr_assert_fail("entry %d is %g, not %g", i, y.of[i], expected.of[i]);
    }
    backend_destroy(be);
    rfks_matrix_destroy(any);
}

Test(packing, tall_products_of_every_width) {
    enum { BASIS = 19, WIDEST = 9 };
    rfks_matrix *a = read_matrix("gallery:paper,N=37");
    backend *be = open_backend(a);
    const backend_table *t = be->table;
    static double v[BASIS + WIDEST][37 * 37];
    cplx c[BASIS * WIDEST];
    OK(t->reserve(be, BASIS + WIDEST, 0));
    for (int variant = 0; variant < 2 * WIDEST; variant++) {
        int width = 1 + variant / 2, count = BASIS - variant;
        standin()->descending = variant % 2;
        for (int j = 0; j < COUNT(v); j++) {
            OK(t->fill(be, j, 0, 1, (uint64_t)j));
            OK(t->download(be, j, v[j]));
        }
        OK(t->project(be, span(0, count), span(BASIS, width), c));
        OK(t->combine(be, span(0, count), c, -1, span(BASIS, width)));
        for (int k = 0; k < width; k++) {
            double got[COUNT(v[0])], worst = 0;
            OK(t->download(be, BASIS + k, got));
            for (int j = 0; j < count; j++) {
                double sum = 0;
                for (int i = 0; i < COUNT(got); i++)
                    sum += v[j][i] * v[BASIS + k][i];
                worst += cabs(c[k * count + j] - sum);
                for (int i = 0; i < COUNT(got); i++)
                    got[i] -= sum * v[j][i];
            }
            for (int i = 0; i < COUNT(got); i++)
                worst += fabs(got[i] + v[BASIS + k][i]);
            cr_assert_lt(worst, 1e-9, "%d columns on %d", width, count);
        }
    }
    backend_destroy(be);
    rfks_matrix_destroy(a);
}
