/* Nodes, colours, the incomplete LU and GMRES, on the back end under test. */
#include "factor/incomplete.h"

#include "matrix/nodes.h"
#include "solve/gmres.h"
#include "solver_suite.h"
#include "support.h"

TestSuite(incomplete, .init = require_device, .timeout = 300);

/* A chain of nodes, each joined to the next by a dense block; the last few are narrow. With
 * `stride` above 1 the unknowns of a node lie apart, as if they were numbered by components. */
static rfks_matrix *chain(int nodes, int width, int narrow, int stride) {
    int n = nodes * width + narrow;
    entry_list list = begin_matrix(n, RFKS_REAL);
    for (int i = 0; i < n; i++)
        for (int j = 0; j < n; j++) {
            int place[2] = {i, j}, node[2];
            for (int side = 0; side < 2; side++) {
                bool wide = place[side] < nodes * width;
                node[side] = wide ? place[side] / width : place[side] - nodes * (width - 1);
                if (wide && stride > 1)
                    place[side] = place[side] % width * stride + node[side];
            }
            if (abs(node[0] - node[1]) <= 1)
                put(&list, place[0], place[1],
                    -2.0 * (i == j) +
                        random_uniform(3, (uint64_t)i * (uint64_t)n + (uint64_t)j) / (3 * width));
        }
    return end_matrix(&list);
}

Test(incomplete, nodes_are_found_in_either_numbering) {
    enum { NODES = 200 };
    for (int c = 0; c < 2 * WIDEST_NODE; c++) {
        int width = 1 + c / 2;
        rfks_matrix *a = chain(NODES, width, 0, c % 2 ? NODES : 1);
        int32_t order[NODES * WIDEST_NODE];
        bool seen[COUNT(order)] = {false};
        node_plan plan;
        OK(find_nodes(&a->stored, NULL, &plan, order, &last_error));
        OK(order_in_colours(&a->stored, NULL, &plan, INFINITY, order, &last_error));
        cr_assert(plan.layout.width == width && plan.layout.count == NODES,
                  "case %d has the width %d", c, plan.layout.width);
        for (int i = 0; i < NODES * width; i++) {
            int32_t head = order[i - i % width];
            cr_assert(c % 2 ? order[i] % NODES == head % NODES : order[i] / width == head / width);
            cr_assert_not(seen[order[i]]);
            seen[order[i]] = true;
        }
        rfks_matrix_destroy(a);
    }
}

/* The third component of a flow that is steady in a plane drives the others, and does not feel
 * them. */
Test(incomplete, a_coupling_in_one_direction_makes_a_node) {
    enum { N = 3 * 100 };
    entry_list list = begin_matrix(N, RFKS_REAL);
    for (int i = 0; i < N; i++)
        for (int j = MAX(0, i / 3 * 3 - 6); j < MIN(N, i / 3 * 3 + 9); j++)
            if (i % 3 < 2 || j % 3 == 2)
                put(&list, i, j, 1);
    rfks_matrix *a = end_matrix(&list);
    int32_t order[N];
    node_plan plan;
    OK(find_nodes(&a->stored, NULL, &plan, order, &last_error));
    cr_assert(plan.layout.width == 3 && plan.layout.count == N / 3);
    rfks_matrix_destroy(a);
}

static linear_solver *open_at_one(const rfks_matrix *a, const rfks_matrix *b, node_plan plan,
                                  backend **be) {
    linear_solver *s;
    bool singular;
    OK(test_factory()(&(backend_config){.a = a, .b = b}, be, &last_error));
    OK(incomplete_open(*be, &a->stored, b ? &b->stored : NULL, &plan, 1, &s));
    OK(linear_set_shift(s, 3, &singular));
    OK(linear_set_shift(s, 1, &singular)); /* where the rows have the weight 1 */
    return s;
}

Test(incomplete, factors_that_drop_nothing_are_exact) {
    enum { NODES = 37, NARROW = 9 };
    for (int width = 1; width <= WIDEST_NODE; width++) {
        rfks_matrix *a = chain(NODES, width, NARROW, 1);
        backend *be;
        linear_solver *s =
            open_at_one(a, NULL, (node_plan){{width, NODES, NODES + NARROW}, NODES + NARROW}, &be);
        OK(check_solver(s, (known_system){&a->stored, .shift = 1}, ONE_PASS, 1e-5));
        linear_free(s);
        backend_destroy(be);
        rfks_matrix_destroy(a);
    }
}

/* Two real systems and a complex one, each at a shift of its own. */
static void check_offsets(gmres_solver *g, const csr *a, const csr *b) {
    const cplx offsets[] = {CMPLX(-0.5, 1.5), CMPLX(-0.5, 1.5), 0.7, -0.9};
    const vector_space *space = &g->base.space;
    const sparse_table *t = space->be->table->sparse;
    int64_t n = a->n, size = n * BUNDLE_LANES;
    lane_weight weight = {{-0.5, -0.5, 0.7, -0.9}, {-1.5, 1.5}};
    double *host = calloc(size, sizeof *host);
    void *exact = NULL, *bundles[2] = {NULL};
    solve_report report = {0};
    for (int64_t at = 0; at < size; at++)
        for (int64_t j = 0, i = at / BUNDLE_LANES, l = at % BUNDLE_LANES; j < n; j++) {
            cplx x = random_point(l < 2 ? 0 : l, j),
                 term = ((1 + offsets[l]) * csr_at(b, i, j) - csr_at(a, i, j)) *
                        (l < 2 ? x : creal(x));
            host[at] += l == 1 ? cimag(term) : creal(term);
        }
    OK(space_reserve(space, BUNDLE_LANES, COUNT(bundles), bundles));
    OK(t->allocate(space->be, bundle_bytes(n, false), &exact));
    OK(t->exchange(space->be, size, host, exact, false));
    OK(t->transfer(space->be, size, whole_lane(exact), 1, (lane_view){bundles[0], 1, 0, true}));
    OK(linear_solve(&g->base, (solve_request){BUNDLE_LANES, false, 1e-5, &weight}, bundles[0],
                    bundles[1], &report));
    OK(t->transfer(space->be, size, (lane_view){bundles[1], 1, 0, true}, 1, whole_lane(exact)));
    OK(t->exchange(space->be, size, host, exact, true));
    cr_assert_leq(report.error, 1e-5);
    for (int64_t at = 0; at < size; at++) {
        int64_t l = at % BUNDLE_LANES;
        cplx x = random_point(l < 2 ? 0 : l, at / BUNDLE_LANES);
        cr_assert_float_eq(host[at], l == 1 ? cimag(x) : creal(x), 1e-3);
    }
    free(host);
}

Test(incomplete, gmres_mends_what_the_factors_drop) {
    rfks_matrix a = {0}, b = {0};
    backend *be;
    gmres_solver g;
    OK(suite_pencil(1, &a, &b, &last_error));
    int64_t n = a.stored.n;
    linear_solver *s = open_at_one(&a, &b, (node_plan){{1, 0, n}, n}, &be);
    const known_system m = {&a.stored, &b.stored, .shift = 1};
    REFUSED(check_solver(s, m, ONE_PASS, 1e-3), RFKS_ERROR_NUMERIC, "the solve on 4 lanes is off");
    OK(gmres_open(s, &g));
    OK(check_solver(&g.base, m, 1e-5, 1e-4));
    check_offsets(&g, &a.stored, &b.stored);
    linear_free(s);
    backend_destroy(be);
    csr_free(&a.stored);
    csr_free(&b.stored);
}

Test(incomplete, a_flow_and_a_matrix_give_the_values_of_a_dense_solve) {
    const char *cases[][2] = {{"box,N=13,dim=2,Re=100", "LR"}, {"paper,N=21", "SR"}};
    for (int c = 0; c < COUNT(cases); c++) {
        rfks_matrix *a = read_matrix("gallery:%s", cases[c][0]),
                    *b = c == 0 ? read_matrix("gallery:%s,mass=1", cases[c][0]) : NULL;
        rfks_options *o = options_from("k=2 factorize=incomplete dense-limit=0");
        OK(rfks_options_set(o, "which", cases[c][1], &last_error));
        rfks_options_set_mass(o, b);
        rfks_result *result = solve_with(a, o);
        cr_assert_str_eq(rfks_result_text(result, "filter"), "incomplete LU, FP32");
        cr_assert_str_eq(rfks_result_text(result, "evidence"), "search");
        OK(rfks_options_set(o, "dense-limit", "1000", &last_error));
        OK(rfks_options_set(o, "device", "cpu", &last_error));
        rfks_result *dense = solve_with(a, o);
        cr_assert_str_eq(rfks_result_text(dense, "evidence"), "dense");
        cplx values[3];
        for (int j = 0; j < rfks_result_count(dense); j++)
            values[j] = value_of(dense, j);
        expect_values(result, values, (int)rfks_result_count(dense), 1e-6);
        rfks_result_destroy(dense);
        rfks_options_destroy(o);
        rfks_matrix_destroy(a);
        rfks_matrix_destroy(b);
    }
}
