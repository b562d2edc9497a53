/* The planner, by a table of cases. Nothing is solved. */
#include "plan/plan.h"

#include "api/options.h"
#include "route/follow.h"
#include "support.h"

#define WHOLE(order)                                                                               \
    .largest_block = (order), .squares = 1.0 * (order) * (order),                                  \
    .cubes = 1.0 * (order) * (order) * (order)

static const problem_shape
    small = {200, 1000, 0, 1, WHOLE(200)},
    medium = {2000, 10000, 0, 1, WHOLE(2000)}, large = {1000000, 5000000, 0, 1, WHOLE(1000000)},
    triangular = {1000000, 5000000, 0, 1, .largest_block = 1, .squares = 1e6, .cubes = 1e6},
    definite = {100000, 700000, 700000, 1, true, WHOLE(100000)},
    descriptor = {100000, 700000, 50000, 1, true, .needs_solves = "B is singular", WHOLE(100000)},
    planar = {50000,         400000,         33000,       1, true, .needs_solves = "B is singular",
              .levels = 250, .stiffness = 1, WHOLE(50000)},
    spatial = {130000,       1600000,        100000,       1, true, .needs_solves = "B is singular",
               .levels = 90, .stiffness = 1, WHOLE(130000)},
    wake = {240000,       22000000,         7000000,      1, true, .needs_solves = "B is singular",
            .levels = 40, .stiffness = 100, WHOLE(240000)},
    stabilised =
        {32000,       1900000, 900000, 1, true, .needs_solves = "B is singular", .open_ended = true,
         WHOLE(32000)},
    product = {100000, .planes = 1, .opaque = true};

/* A route is written as its attempts: a letter for the method, and one for how it ends. A method
 * that is not balanced is in lower case, and a * comes before one that pins. */
static const char METHOD_LETTERS[] =
    " EDPLCI"; /* energy, dense, products, LU, constraints, incomplete */
static const char OUTCOME_LETTERS[] = ".x$<?0!~"; /* in the order of attempt_outcome */

typedef struct {
    const problem_shape *shape;
    solve_provider solves;
    const char *options, *route;
} plan_case;

static const plan_case plain_cases[] = {
    {&small, OWN_SOLVES, "", "D."},
    {&small, OWN_SOLVES, "", "D! d! P."},
    {&small, OWN_SOLVES, "right-of=0", "D."},
    {&small, OWN_SOLVES, "method=cd", "P."},
    {&small, OWN_SOLVES, "device=cuda", "P~ D."},
    {&triangular, OWN_SOLVES, "", "D."},
    {&medium, OWN_SOLVES, "", "P< D."},
    {&medium, OWN_SOLVES, "k=400", "D."},
    {&medium, OWN_SOLVES, "", "P~ D~"},
    {&medium, OWN_SOLVES, "max-time=0.1", "P~"},
    {&large, OWN_SOLVES, "", "P! p!"},
    {&large, OWN_SOLVES, "right-of=0", "E."},
    {&large, OWN_SOLVES, "right-of=0", "E? P."},
    {&large, OWN_SOLVES, "right-of=0 search=off", "P."},
    {&large, OWN_SOLVES, "which=SM", "L."},
    {&large, OWN_SOLVES, "which=SM factorize=off", "P."},
    {&large, OWN_SOLVES, "factorize=on", "L! l!"},
    {&large, OWN_SOLVES, "band=1:2", "L! l! P! p!"},
    {&definite, OWN_SOLVES, "", "P$ L."},
    {&definite, OWN_SOLVES, "", "Px L0 *L0 *L."},
    {&definite, OWN_SOLVES, "factorize=off", "Px"},
    {&descriptor, OWN_SOLVES, "", "L~"},
    {&descriptor, OWN_SOLVES, "factorize=off", ""},
    {&descriptor, OWN_SOLVES, "method=krylov-schur", ""},
    {&planar, OWN_SOLVES, "k=4", "L$ C$ L."},
    {&planar, OWN_SOLVES, "k=4", "Lx Cx"},
    {&planar, OWN_SOLVES, "k=4 factorize=off", "C!"},
    {&spatial, OWN_SOLVES, "k=4", "C~ L."},
    {&spatial, OWN_SOLVES, "k=4", "Cx L."},
    {&spatial, OWN_SOLVES, "k=4 sigma=1", "L."},
    {&spatial, FOREIGN_SOLVES, "k=4 right-of=0", "C! L0"},
    {&spatial, NO_SOLVES, "k=4", "Cx"},
    {&product, NO_SOLVES, "which=SM", "P!"},
    {&product, NO_SOLVES, "factorize=on", ""},
};

/* Where there is a preconditioner too. */
static const plan_case preconditioned_cases[] = {
    {&wake, OWN_SOLVES, "k=4", "I."},
    {&wake, OWN_SOLVES, "right-of=0", "E? I."},
    {&wake, OWN_SOLVES, "k=4", "Ix C$ L."},
    {&wake, OWN_SOLVES, "k=4", "I! Cx Lx"},
    {&wake, OWN_SOLVES, "k=4 factorize=off", "Ix C."},
    {&wake, OWN_SOLVES, "k=4 sigma=1", "L."},
    {&wake, FOREIGN_SOLVES, "k=4", "I."},
    {&spatial, OWN_SOLVES, "k=4", "C$ I."},
    {&spatial, OWN_SOLVES, "k=4", "Cx I! L."},
    {&spatial, OWN_SOLVES, "k=4 factorize=incomplete", "I."},
    {&stabilised, OWN_SOLVES, "k=4", "L."},
    {&stabilised, OWN_SOLVES, "k=4", "Lx I~"},
    {&stabilised, OWN_SOLVES, "k=4", "L$ I~ L."},
    {&descriptor, OWN_SOLVES, "factorize=off", "I."},
    {&large, OWN_SOLVES, "", "P."},
    {&large, OWN_SOLVES, "", "P$ I."},
    {&large, OWN_SOLVES, "", "P$ Ix P."},
    {&large, OWN_SOLVES, "factorize=off", "P! p! I."},
    {&large, OWN_SOLVES, "which=LM", "P! p!"},
    {&small, OWN_SOLVES, "factorize=incomplete", "D."},
};

static rfks_options resolved(const char *settings, const problem_shape *shape) {
    char text[100];
    snprintf(text, sizeof text, "device=auto %s", settings);
    rfks_options *given = options_from(text), o = *given;
    rfks_options_destroy(given);
    OK(options_resolve(&o, shape->n, shape->pencil, &last_error));
    return o;
}

static void check_routes(const plan_case *cases, int count, bool has_preconditioner) {
    for (int c = 0; c < count; c++) {
        const rfks_options o = resolved(cases[c].options, cases[c].shape);
        const situation s = {&o, *cases[c].shape, 2, cases[c].solves,
                             .has_preconditioner = has_preconditioner};
        history h = {0};
        char route[64] = "";
        for (size_t at = 0; at + 4 < sizeof route;) {
            const attempt a = plan_next(&s, &h);
            if (a.method == NO_METHOD)
                break;
            cr_assert(at == 0 || strstr(a.account.message, "; next: "), "%s", a.account.message);
            at += snprintf(route + at, sizeof route - at, "%s%s%c", at ? " " : "", a.pin ? "*" : "",
                           METHOD_LETTERS[a.method] + (a.balance ? 0 : 'a' - 'A'));
            const char *letter =
                at < strlen(cases[c].route) ? strchr(OUTCOME_LETTERS, cases[c].route[at]) : NULL;
            letter = letter ? letter : OUTCOME_LETTERS;
            route[at++] = *letter;
            history_add(
                &h, &a,
                &(ending){(attempt_outcome)(letter - OUTCOME_LETTERS),
                          .balanced = a.balance && !s.shape.opaque && a.method < BY_CONSTRAINTS,
                          .price = has_preconditioner && s.shape.n > 1e5 ? INFINITY : 0,
                          .factorized = a.method == BY_LU});
        }
        cr_expect_str_eq(route, cases[c].route, "case %d takes the route %s", c, route);
    }
}

Test(plan, each_case_takes_its_route_and_then_ends) {
    check_routes(plain_cases, COUNT(plain_cases), false);
    check_routes(preconditioned_cases, COUNT(preconditioned_cases), true);
}

static attempt first(const problem_shape *shape, const char *settings, bool took_lu) {
    const rfks_options o = resolved(settings, shape);
    return plan_next(&(situation){&o, *shape, 2, OWN_SOLVES, .took_lu = took_lu}, &(history){0});
}

Test(plan, an_attempt_knows_its_rivals) {
    cr_assert_eq(first(&large, "", false).lu, TURN_TO_LU);
    cr_assert_eq(first(&definite, "", false).lu, END_FOR_LU);
    cr_assert_eq(first(&large, "degree=20", false).lu, KEEP_PRODUCTS);
    cr_assert_eq(first(&large, "", true).method, BY_LU);
    cr_assert_not(first(&large, "factorize=off", true).may_factorize);
    cr_assert_eq(first(&large, "", false).lapack_budget[0], 0);
    cr_assert_eq(first(&medium, "", false).lapack_budget[0], lapack_price(&medium, false));
    cr_assert_gt(first(&spatial, "", false).budget, 0);
    cr_assert_eq(first(&spatial, "factorize=off", false).budget, 0);
    cr_assert(first(&product, "", false).dear_products);
    cr_assert_not(first(&product, "cheap-product=on", false).dear_products);
}

/* Each attempt reports one pair, whose value is its method. Only the first converges. */
static rfks_status pretend(void *context, const attempt *a, ending *end) {
    rfks_result *r = context;
    bool first = r->iterations++ == 0;
    r->n = 1;
    r->stop = first ? RFKS_STOP_CONVERGED : RFKS_STOP_STAGNATED;
    end->outcome = first ? UNDECIDED : STAGNATED;
    OK(result_reset_pairs(r, 1, false, &last_error));
    result_add_pair(r, a->method, 0, 0);
    return RFKS_OK;
}

Test(plan, converged_pairs_outlast_the_attempts_that_fail_after_them) {
    const rfks_options o = resolved("k=4", &wake);
    rfks_result r = {0};
    history h;
    bool refused;
    OK(follow_plan(&(situation){&o, wake, 2, OWN_SOLVES, .has_preconditioner = true}, pretend, &r,
                   &r, &h, &refused));
    cr_assert(!refused && r.iterations == 3 && r.stop == RFKS_STOP_CONVERGED && r.count == 1);
    cr_assert_eq(result_value(&r, 0), BY_PRECONDITIONER);
    result_free_pairs(&r);
}

Test(plan, only_a_large_problem_is_worth_a_gpu) {
    const rfks_options o = resolved("k=4", &large);
    const attempt a = {BY_PRODUCTS, .balance = true};
    cr_assert(gpu_is_worthwhile(&(situation){&o, large, .threads = 2}, &a, 1000));
    cr_assert_not(gpu_is_worthwhile(&(situation){&o, medium, .threads = 2}, &a, 45));
}

/* The host's memory bounds it, however many cores it has. */
Test(plan, a_gpu_is_worthwhile_beside_many_cores) {
    problem_shape huge = large;
    huge.n *= 20;
    huge.entries *= 20;
    const rfks_options o = resolved("k=4", &huge);
    cr_assert(gpu_is_worthwhile(&(situation){&o, huge, .threads = 96},
                                &(attempt){.method = BY_PRODUCTS}, 1000));
}
