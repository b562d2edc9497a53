#include "solver_suite.h"

#include "gallery/gallery.h"

enum { SIDE = 9, ORDER = SIDE * SIDE };

rfks_status suite_pencil(int planes, rfks_matrix *a, rfks_matrix *b, rfks_error *error) {
    assembly left = {.a = &a->stored, .error = error}, right = {.a = &b->stored, .error = error};
    const cplx twist = planes == 2 ? 0.3 * I : 0;
    TRY(assembly_begin(&left, ORDER, 5, planes));
    TRY(assembly_begin(&right, ORDER, 2, planes));
    for (int i = 0; i < ORDER; i++) {
        const int steps[] = {-SIDE, -1, 0, 1, SIDE};
        const cplx entries[] = {1.2, 0.7 + twist, -4.5, 1.3, 0.8 - twist};
        for (int e = 0; e < COUNT(steps); e++)
            if (i + steps[e] >= 0 && i + steps[e] < ORDER)
                assembly_add(&left, i + steps[e], entries[e]);
        for (int j = i; i % 7 != 0 && j < MIN(i + 2, ORDER); j++)
            assembly_add(&right, j, j == i ? 1 : 0.2 + twist);
        assembly_end_row(&left);
        assembly_end_row(&right);
    }
    return RFKS_OK;
}

/* A known bundle. Where M is complex, each pair of lanes is one vector. */
static double known(int lanes, int64_t row, int lane) {
    return random_uniform(7, (uint64_t)(row * lanes + lane));
}

static double known_product(known_system m, solve_request q, int64_t row, int lane) {
    cplx sum = 0;
    for (int64_t j = 0; j < m.a->n; j++) {
        int64_t r = q.adjoint ? j : row, c = q.adjoint ? row : j;
        cplx entry = m.shift * (m.b ? csr_at(m.b, r, c) : r == c) - csr_at(m.a, r, c);
        int first = lane / 2 * 2;
        sum += (q.adjoint ? conj(entry) : entry) *
               CMPLX(known(q.lanes, j, first), q.lanes > 1 ? known(q.lanes, j, first + 1) : 0);
    }
    return lane % 2 ? cimag(sum) : creal(sum);
}

typedef struct {
    const vector_space *space;
    int lanes;
    double *host;
    void *exact; /* a bundle in FP64 */
} passage;

static rfks_status pass(const passage *p, void *bundle, bool to_host) {
    backend *be = p->space->be;
    const lane_view own = {bundle, 1, 0, p->space->single}, exact = whole_lane(p->exact);
    if (!to_host)
        TRY(space_exchange(p->space, p->lanes, p->host, p->exact, false));
    TRY(be->table->sparse->transfer(be, p->space->rows * p->lanes, to_host ? own : exact, 1,
                                    to_host ? exact : own));
    return to_host ? space_exchange(p->space, p->lanes, p->host, p->exact, true) : RFKS_OK;
}

/* The entries of x and of M x are about 1. */
static rfks_status compare(const passage *p, known_system m, solve_request q, bool product,
                           void *bundle, double allowed) {
    double worst = 0;
    TRY(pass(p, bundle, true));
    for (int64_t i = 0; i < p->space->rows * q.lanes; i++) {
        int64_t row = m.first_row + i / q.lanes;
        int lane = (int)(i % q.lanes);
        double difference = fabs(
            p->host[i] - (product ? known_product(m, q, row, lane) : known(q.lanes, row, lane)));
        worst = isnan(difference) ? INFINITY : fmax(worst, difference);
    }
    return worst <= allowed
               ? RFKS_OK
               : FAIL(p->space->be->error, RFKS_ERROR_NUMERIC,
                      "the %s on %d lanes%s is off by %.1e", product ? "product" : "solve", q.lanes,
                      q.adjoint ? " with the adjoint" : "", worst);
}

static rfks_status check_request(linear_solver *s, const passage *p, void *const bundles[2],
                                 known_system m, solve_request q, double allowed) {
    solve_report report = {.work = 1};
    for (int64_t i = 0; i < s->space.rows * q.lanes; i++)
        p->host[i] = known_product(m, q, m.first_row + i / q.lanes, (int)(i % q.lanes));
    TRY(pass(p, bundles[0], false));
    TRY(linear_solve(s, q, bundles[0], bundles[1], &report));
    TRY(compare(p, m, q, false, bundles[1], allowed));
    TRY(compare(p, m, q, true, bundles[0], s->space.single ? 1e-5 : 0)); /* b is left alone */
    if (report.error > allowed || !(report.work > 1))
        return FAIL(s->space.be->error, RFKS_ERROR_NUMERIC,
                    "it reports the error %.1e and the work %g", report.error, report.work - 1);
    if (q.lanes > s->space.lanes)
        return RFKS_OK;
    for (int64_t i = 0; i < s->space.rows * q.lanes; i++)
        p->host[i] = known(q.lanes, m.first_row + i / q.lanes, (int)(i % q.lanes));
    TRY(pass(p, bundles[0], false));
    TRY(linear_multiply(s, q, bundles[0], bundles[1], NULL));
    return compare(p, m, q, true, bundles[1], s->space.single ? 1e-5 : 1e-13);
}

rfks_status check_solver(linear_solver *s, known_system m, double accuracy, double allowed) {
    rfks_status status;
    passage p = {.space = &s->space};
    void *bundles[2] = {NULL, NULL};
    bool complex_matrix = m.a->planes == 2 || cimag(m.shift) != 0;
    TRY(ALLOCATE(p.host, s->space.rows * BUNDLE_LANES, s->space.be->error));
    TRY_OR_CLEAN(space_reserve(&s->space, BUNDLE_LANES, COUNT(bundles), bundles));
    TRY_OR_CLEAN(space_reserve(&(vector_space){s->space.be, .rows = s->space.rows}, BUNDLE_LANES, 1,
                               &p.exact));
    for (p.lanes = s->space.full    ? s->space.lanes
                   : complex_matrix ? 2
                                    : 1;
         p.lanes <= BUNDLE_LANES; p.lanes *= 2)
        for (int adjoint = 0; adjoint <= s->has_adjoint; adjoint++)
            TRY_OR_CLEAN(check_request(s, &p, bundles, m,
                                       (solve_request){p.lanes, adjoint, .accuracy = accuracy},
                                       allowed));
    if (!s->has_adjoint && linear_solve(s, (solve_request){BUNDLE_LANES, true, .accuracy = 0},
                                        bundles[0], bundles[1], NULL) == RFKS_OK)
        status = FAIL(s->space.be->error, RFKS_ERROR_NUMERIC,
                      "it takes a request for the adjoint that it lacks");
done:
    free(p.host);
    return status;
}

rfks_status check_family(linear_family *family, backend *be, known_system m, double allowed) {
    const cplx shifts[] = {0.4, CMPLX(0.2, 1.5), 2};
    rfks_status status;
    linear_solver *solvers[2] = {NULL, NULL};
    TRY(family->analyse(family, be));
    for (int j = 0; j < COUNT(solvers); j++)
        TRY_OR_CLEAN(family->open(family, &solvers[j]));
    for (int turn = 0; turn < COUNT(shifts); turn++) { /* each goes between real and complex */
        double errors[2];
        bool singular[2];
        for (int j = 0; j < COUNT(solvers); j++)
            TRY_OR_CLEAN(
                linear_set_shift(solvers[j], shifts[(turn + j) % COUNT(shifts)], &singular[j]));
        for (int j = 0; j < COUNT(solvers); j++) {
            m.shift = shifts[(turn + j) % COUNT(shifts)];
            TRY_OR_CLEAN(measure_error(solvers[j], &errors[j]));
            if (singular[j] || !(errors[j] <= allowed))
                TRY_OR_CLEAN(FAIL(be->error, RFKS_ERROR_NUMERIC, "%s has the measured error %.1e",
                                  family->name, errors[j]));
            TRY_OR_CLEAN(check_solver(solvers[j], m, 0, allowed));
        }
    }
done:
    linear_free(solvers[0]);
    linear_free(solvers[1]);
    return status;
}
