/* The sparse LU libraries, on matrices that need pivoting. Each solve is held to its residual. */
#include "base/module.h"
#include "factor/library.h"
#include "support.h"

static const lu_module *module;

static void load(void) {
    char path[PATH_MAX];
    cr_assert(module_locate("librfks_lu.so", path));
    OK(module_open(path, "rfks_lu_module", RFKS_ERROR_INPUT, (const void **)&module, &last_error));
}

TestSuite(fronts, .init = load);

typedef struct {
    const lu_library *library;
    lu_pattern pattern;
    shifted_matrix m;
    void *analysis, *factors;
} trial;

static void begin(trial *t, const lu_library *library, const rfks_matrix *a, const rfks_matrix *b,
                  int planes) {
    lu_cost cost;
    *t = (trial){.library = library};
    OK(pattern_build(&a->stored, b ? &b->stored : NULL, &t->pattern, &last_error));
    OK(library->analyse(&t->pattern, &t->analysis, &cost, &last_error));
    t->m = (shifted_matrix){&t->pattern, calloc(t->pattern.offsets[t->pattern.n], 16), planes};
}

static rfks_status factorize(trial *t, const rfks_matrix *a, const rfks_matrix *b, cplx shift,
                             double room, bool *singular) {
    pattern_fill(&a->stored, b ? &b->stored : NULL, shift, t->m);
    return t->library->factorize(t->analysis, t->m.planes, t->m.values, room, &t->factors, singular,
                                 &last_error);
}

static void end(trial *t) {
    t->library->free_factors(t->factors);
    t->library->free_analysis(t->analysis);
    pattern_free(&t->pattern);
    free(t->m.values);
}

/* With M x = b and M^T y = c, both y^T b and c^T x are y^T M x. Returns that number. */
static cplx check_solves(const trial *t) {
    int64_t n = t->pattern.n, length = n * t->m.planes;
    double *b = calloc(4 * length, sizeof *b), *x = b + length, *c = x + length, *y = c + length;
    pattern_draw(t->m, b);
    for (int64_t i = 0; i < length; i++) {
        x[i] = b[i];
        y[i] = c[i] = random_uniform(1, (uint64_t)i);
    }
    OK(t->library->solve(t->factors, false, t->m.planes, x, &last_error));
    OK(t->library->solve(t->factors, true, t->m.planes, y, &last_error));
    double error;
    OK(pattern_backward_error(t->m, false, b, x, &error, &last_error));
    bool single = t->library == module->meshes->single;
    cr_expect_lt(error, single ? 1e-4 : 1e-11, "%g at n = %d", error, (int)n);
    cplx one_way = 0, other_way = 0;
    double size = 0;
    for (int64_t i = 0; i < n; i++) {
        cplx term = scalar_get(y, t->m.planes, i) * scalar_get(b, t->m.planes, i);
        one_way += term;
        other_way += scalar_get(c, t->m.planes, i) * scalar_get(x, t->m.planes, i);
        size += cabs(term);
    }
    cr_assert_lt(cabs(one_way - other_way), (single ? 1e-2 : 1e-7) * size);
    free(b);
    return one_way;
}

/* The large entries form a cycle, off the diagonal, so nearly every pivot is exchanged or delayed.
 * Some seeds add a full row, or cut the matrix into parts. */
static rfks_matrix *awkward(uint64_t seed, int n, rfks_scalar scalar) {
    entry_list list = begin_matrix(n, scalar);
    uint64_t draws = 0;
    int part = seed % 3 == 0 ? MAX(1, n / 7) : n;
    for (int i = 0; i < n; i++) {
        int first = i / part * part, size = MIN(part, n - first);
        double scale = pow(1e6, random_uniform(seed, draws++));
        put(&list, i, first + (i - first + 1) % size, 10 * scale);
        for (int e = 0; e < 3; e++) {
            int j = first + (int)(fabs(random_uniform(seed, draws)) * 1e6) % size;
            put(&list, i, j, scale * cexp(I * 9 * random_uniform(seed, draws + 1)));
            draws += 2;
        }
        if (seed % 4 == 1)
            put(&list, 0, i, 1e-9);
    }
    return end_matrix(&list);
}

Test(fronts, awkward_matrices_of_many_sizes) {
    for (uint64_t seed = 0; seed < 60; seed++) {
        int n = 1 + (int)(seed * seed * seed / 400) + (int)seed, planes = 1 + (int)(seed % 2);
        rfks_matrix *a = awkward(seed, n, planes == 2 ? RFKS_COMPLEX : RFKS_REAL);
        trial t;
        bool singular;
        begin(&t, seed % 5 < 3 ? module->meshes : module->meshes->single, a, NULL, planes);
        OK(factorize(&t, a, NULL, 0, INFINITY, &singular));
        cr_assert(!singular, "seed %d", (int)seed);
        check_solves(&t);
        end(&t);
        rfks_matrix_destroy(a);
    }
}

#define FLOW "gallery:box,N=7,dim=3,Re=100"

Test(fronts, a_flow_gives_the_same_bits_on_any_team) {
    rfks_matrix *a = read_matrix(FLOW), *b = read_matrix(FLOW ",mass=1");
    const cplx shifts[] = {1e14, 0.3 + 2 * I, 0, 50 * I};
    cplx alone[COUNT(shifts)];
    for (int threads = 1; threads <= 5; threads += 2) {
        trial t;
        begin(&t, module->meshes, a, b, 2); /* one ordering for all */
        t.pattern.team = team_create(threads);
        for (int s = 0; s < COUNT(shifts); s++) {
            bool singular;
            OK(factorize(&t, a, b, shifts[s], INFINITY, &singular));
            cr_assert(!singular);
            cplx sum = check_solves(&t);
            alone[s] = threads == 1 ? sum : alone[s];
            cr_assert(sum == alone[s]);
        }
        team_destroy(t.pattern.team);
        end(&t);
    }
    rfks_matrix_destroy(a);
    rfks_matrix_destroy(b);
}

Test(fronts, two_vectors_in_one_pass_are_solved_as_each_alone) {
    rfks_matrix *a = read_matrix(FLOW), *b = read_matrix(FLOW ",mass=1");
    int64_t n = a->stored.n;
    double *both = calloc(3 * n, sizeof *both), *alone = both + 2 * n;
    for (int variant = 0; variant < 4; variant++) {
        trial t;
        bool singular, transposed = variant % 2;
        begin(&t, variant / 2 ? module->meshes->single : module->meshes, a, b, 1);
        OK(factorize(&t, a, b, 2, INFINITY, &singular));
        for (int64_t i = 0; i < 2 * n; i++) /* far below the range of FP32 */
            both[i] = 1e-60 * random_uniform(i % 2, (uint64_t)i / 2);
        OK(t.library->solve(t.factors, transposed, 2, both, &last_error));
        for (int lane = 0; lane < 2; lane++) {
            for (int64_t i = 0; i < n; i++)
                alone[i] = 1e-60 * random_uniform(lane, (uint64_t)i);
            OK(t.library->solve(t.factors, transposed, 1, alone, &last_error));
            for (int64_t i = 0; i < n; i++)
                cr_assert(alone[i] != 0 && alone[i] == both[2 * i + lane]);
        }
        end(&t);
    }
    free(both);
    rfks_matrix_destroy(a);
    rfks_matrix_destroy(b);
}

/* A grid, with twins; many small parts; a hub; and a clique. */
Test(fronts, dissection_takes_any_graph_and_any_team) {
    enum { SIDE = 24, GRID = 2 * SIDE * SIDE * SIDE, N = GRID + 900 };
    entry_list list = begin_matrix(N, RFKS_REAL);
    for (int i = 0; i < N; i++) {
        put(&list, i, i, -1000);
        for (int step = 2; i < GRID && step < GRID; step *= SIDE)
            for (int twin = 0; twin < 2 && i / step % SIDE + 1 < SIDE; twin++) {
                put(&list, i, (i + step) ^ twin, 1);
                put(&list, (i + step) ^ twin, i, 2);
            }
        put(&list, i, i < GRID + 300 ? i ^ 1 : i < GRID + 700 ? GRID + 300 : i, 1);
        for (int j = GRID + 700; j < i; j++)
            put(&list, i, j, 1);
    }
    rfks_matrix *a = end_matrix(&list);
    lu_cost costs[2];
    for (int turn = 0; turn < 2; turn++) {
        trial t = {.library = module->meshes};
        bool singular;
        OK(pattern_build(&a->stored, NULL, &t.pattern, &last_error));
        t.pattern.team = team_create(turn ? 3 : 1);
        OK(t.library->analyse(&t.pattern, &t.analysis, &costs[turn], &last_error));
        t.m = (shifted_matrix){&t.pattern, calloc(t.pattern.offsets[N], 8), 1};
        if (turn) {
            OK(factorize(&t, a, NULL, 0, INFINITY, &singular));
            check_solves(&t);
        }
        team_destroy(t.pattern.team);
        end(&t);
    }
    cr_assert_eq(costs[0].bytes, costs[1].bytes);
    trial by_degree = {.library = module->networks};
    OK(pattern_build(&a->stored, NULL, &by_degree.pattern, &last_error));
    OK(by_degree.library->analyse(&by_degree.pattern, &by_degree.analysis, &costs[1], &last_error));
    /* Ordered by minimum degree, as KLU's are, ours would be priced above those. */
    cr_assert_lt(costs[0].bytes, 0.9 * costs[1].bytes, "%g", costs[0].bytes / costs[1].bytes);
    end(&by_degree);
    rfks_matrix_destroy(a);
}

Test(fronts, too_little_room_is_an_error_that_more_room_mends) {
    rfks_matrix *flow = read_matrix(FLOW),
                *symmetric = read_matrix("gallery:fem,dim=3,N=16,mass=1");
    const rfks_matrix *matrices[] = {flow, symmetric};
    const lu_library *libraries[] = {module->meshes, module->symmetric};
    for (int i = 0; i < COUNT(matrices); i++) {
        trial t;
        bool singular;
        begin(&t, libraries[i], matrices[i], NULL, 2);
        REFUSED(factorize(&t, matrices[i], NULL, I, 1e5, &singular), RFKS_ERROR_MEMORY,
                "bytes of memory");
        OK(factorize(&t, matrices[i], NULL, I, 1e9, &singular));
        check_solves(&t);
        end(&t);
    }
    rfks_matrix_destroy(flow);
    rfks_matrix_destroy(symmetric);
}

Test(fronts, a_singular_shift_is_reported_and_the_next_one_serves) {
    entry_list list = begin_matrix(200, RFKS_REAL);
    put_tridiagonal(&list, 0, 198, 1, -4, 2);
    put_tridiagonal(&list, 198, 2, 1, 1, 1); /* eigenvalues 0 and 2 */
    rfks_matrix *a = end_matrix(&list);
    trial t;
    bool singular;
    begin(&t, module->meshes, a, NULL, 1);
    OK(factorize(&t, a, NULL, 2, INFINITY, &singular));
    cr_assert(singular);
    OK(factorize(&t, a, NULL, 1, INFINITY, &singular));
    cr_assert(!singular);
    check_solves(&t);
    end(&t);
    rfks_matrix_destroy(a);
}
