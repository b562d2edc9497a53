#include "constraint/projector.h"

#include "matrix/product.h"
#include "solve/refine.h"

/* Multigrid has failed if conjugate gradients take more steps than this, or find a larger condition
 * number. */
enum { MOST_STEPS = 150 };
static const double WORST_CONDITION = 200;
/* What a confined vector may keep of its gradient: about its own rounding errors. */
static const double CONFINED = 1e-14;
/* FP32 serves the rounds of that if each gains this much at least. */
static const double WORTHWHILE_ROUND = 1e-3;
static const double MEASURED_MARGIN = 3; /* on an error that was seen in one vector */
static const double MOST_FILL = 30;      /* of D D^T, against D */

static int64_t velocities(const projector *p) {
    return p->be->rows;
}

static int64_t pressures(const projector *p) {
    return p->distributed ? p->distributed->pressure_rows : p->saddle->d.n;
}

static const double *null_vector(const projector *p) {
    return p->saddle && pressures(p) > p->saddle->pressures ? p->saddle->smooth : NULL;
}

rfks_status projector_load(projector *p, bool single) {
    projector_parts *own = &p->parts[single];
    const sparse_table *t = p->be->table->sparse;
    if (own->d)
        return RFKS_OK;
    TRY(t->allocate(p->be, bundle_bytes(pressures(p), single), &own->divergence));
    TRY(t->allocate(p->be, bundle_bytes(pressures(p), single), &own->pressure));
    if (p->distributed) {
        own->d = p->distributed->parts[single].d;
        own->gradient = p->distributed->parts[single].gradient;
    } else {
        TRY(t->hold(p->be, &p->saddle->d, single, &own->d));
        TRY(t->hold(p->be, &p->gradient, single, &own->gradient));
        TRY(multigrid_load(p->be, &p->hierarchy, single, &own->multigrid));
    }
    own->poisson = chebyshev_iteration(
        p->distributed ? p->distributed->parts[single].cycle : &own->multigrid.base, p->spectrum);
    return space_reserve(&own->poisson.base.space, BUNDLE_LANES, COUNT(own->poisson.work),
                         own->poisson.work);
}

double projector_error(const projector *p, int cycles, bool single) {
    return chebyshev_error(p->spectrum, cycles) +
           (single ? p->single_error : p->single_error * DBL_EPSILON / FLT_EPSILON);
}

double projector_entries(const projector *p, int cycles) {
    return 2 * p->entries.gradient + cycles * p->entries.cycle + (cycles - 1) * p->entries.poisson;
}

/* From the divergence to the pressure. */
static rfks_status solve_poisson(projector *p, bool single, int cycles, int lanes) {
    projector_parts *own = &p->parts[single];
    return linear_solve(
        &own->poisson.base,
        (solve_request){lanes, false, .accuracy = chebyshev_error(p->spectrum, cycles)},
        own->divergence, own->pressure, NULL);
}

rfks_status projector_prepare(projector *p, bool single, int cycles, int lanes, const void *x,
                              sparse_step *removal) {
    const projector_parts *own = &p->parts[single];
    TRY(space_multiply(&own->poisson.base.space, lanes, own->d, x, own->divergence));
    *removal =
        (sparse_step){velocities(p),         lanes, single, own->gradient, times(-1, own->pressure),
                      .terms = {times(1, x)}};
    return solve_poisson(p, single, cycles, lanes);
}

/* Confining is iterative refinement of D x = 0, around this solver for D. Its products are in FP64,
 * and its cycles need not be. It adds up the pressures that it finds. */
typedef struct {
    linear_solver base;
    projector *p;
    bool single;
    int cycles;
} least_norm;

enum { LATEST, SUM };

static rfks_status take_divergence(linear_solver *s, solve_request q, const void *x, void *y) {
    const projector_parts *exact = &((least_norm *)s)->p->parts[false];
    return space_multiply(&exact->poisson.base.space, q.lanes, exact->d, x, y);
}

static rfks_status find_gradient(linear_solver *s, solve_request q, const void *b, void *x,
                                 solve_report *report) {
    const least_norm *l = (least_norm *)s;
    projector *p = l->p;
    const sparse_table *t = p->be->table->sparse;
    const projector_parts *exact = &p->parts[false], *own = &p->parts[l->single];
    int64_t length = pressures(p) * q.lanes;
    (void)report;
    TRY(t->transfer(p->be, length, whole_lane((void *)b), 1,
                    (lane_view){own->divergence, 1, 0, l->single}));
    TRY(solve_poisson(p, l->single, l->cycles, q.lanes));
    TRY(t->transfer(p->be, length, (lane_view){own->pressure, 1, 0, l->single}, 1,
                    whole_lane(p->pressures[LATEST])));
    TRY(space_sum(&exact->poisson.base.space, q.lanes, times(1, p->pressures[SUM]),
                  times(1, p->pressures[LATEST]), p->pressures[SUM]));
    return space_multiply(&s->space, q.lanes, exact->gradient, p->pressures[LATEST], x);
}

typedef struct {
    bool single;
    int rounds, cycles;
} schedule;

/* A distributed flow fixes one pressure where the constant is free. That constraint then holds only
 * as the sum of all the others, and rounds in FP32 leave too much of it. */
static schedule confining_schedule(const projector *p) {
    bool single = !p->distributed && p->round_error < WORTHWHILE_ROUND;
    double floor = p->round_error * (single ? 1 : DBL_EPSILON / FLT_EPSILON);
    int rounds = (int)fmax(2, ceil(log(CONFINED) / log(fmin(floor, 0.5))));
    return (schedule){single, rounds, chebyshev_count(p->spectrum, pow(CONFINED, 1.0 / rounds))};
}

static rfks_status confine_bundle(projector *p, schedule s, int lanes, void *x) {
    static const linear_table table = {.solve = find_gradient, .multiply = take_divergence};
    least_norm l = {
        {&table, .space = {p->be, velocities(p), .lanes = BUNDLE_LANES}}, p, s.single, s.cycles};
    TRY(space_sum(&p->parts[false].poisson.base.space, lanes, times(0, NULL), times(0, NULL),
                  p->pressures[SUM]));
    for (int round = 0; round < s.rounds; round++) {
        batch_begin(p->be);
        TRY(batch_end(p->be,
                      refine_once(&l.base, (solve_request){lanes, false, .accuracy = ONE_PASS},
                                  NULL, x, p->velocities + 1, NULL)));
    }
    return RFKS_OK;
}

rfks_status projector_confine(projector *p, int count, double *const *x,
                              double *const *multipliers) {
    const sparse_table *t = p->be->table->sparse;
    int lanes = count > 2 ? BUNDLE_LANES : count;
    void *bundle = count == 1 ? x[0] : p->velocities[0];
    for (int j = 0; count > 1 && j < lanes; j++)
        TRY(t->transfer(p->be, velocities(p), whole_lane(x[MIN(j, count - 1)]), 1,
                        (lane_view){bundle, lanes, j, false}));
    TRY(confine_bundle(p, confining_schedule(p), lanes, bundle));
    for (int j = 0; count > 1 && j < count; j++)
        TRY(t->transfer(p->be, velocities(p), (lane_view){bundle, lanes, j, false}, 1,
                        whole_lane(x[j])));
    for (int j = 0; multipliers && j < count; j++)
        TRY(t->transfer(p->be, pressures(p), (lane_view){p->pressures[SUM], lanes, j, false}, 1,
                        whole_lane(multipliers[j])));
    return RFKS_OK;
}

double projector_confine_entries(const projector *p) {
    const schedule s = confining_schedule(p);
    return s.rounds * projector_entries(p, s.cycles);
}

/* ---- Setting up ---- */

/* D D^T, with a 1 on the diagonal of a pressure that is fixed. */
static rfks_status form_poisson(projector *p, rfks_error *error) {
    rfks_status status;
    const csr *d = &p->saddle->d;
    csr product = {0};
    double *ones = NULL;
    TRY_OR_CLEAN(csr_adjoint_of(d, velocities(p), &p->gradient, error));
    TRY_OR_CLEAN(
        csr_product(d, &p->gradient, d->n, MOST_FILL * (double)csr_entries(d), &product, error));
    TRY_OR_CLEAN(ALLOCATE(ones, d->n, error));
    for (int64_t j = 0; j < d->n; j++)
        ones[j] = csr_row_length(d, j) == 0;
    status = csr_add_diagonal(&product, ones, &p->hierarchy.grids[0].a, error);
done:
    csr_free(&product);
    free(ones);
    return status;
}

static rfks_status build_hierarchy(projector *p) {
    TRY(form_poisson(p, p->be->error));
    TRY(hierarchy_build(&p->hierarchy, p->saddle->smooth, null_vector(p), p->be->error));
    p->entries = (saddle_entries){.gradient = (double)csr_entries(&p->gradient),
                                  .poisson = (double)csr_entries(&p->hierarchy.grids[0].a),
                                  .cycle = hierarchy_cycle_entries(&p->hierarchy)};
    return RFKS_OK;
}

static rfks_status measure_cycle(projector *p, double *const work[4]) {
    chebyshev_solver *poisson = &p->parts[false].poisson;
    TRY(projector_load(p, false));
    TRY(space_reserve(&poisson->base.space, BUNDLE_LANES, COUNT(p->pressures), p->pressures));
    TRY(space_reserve(&(vector_space){p->be, .rows = velocities(p)}, BUNDLE_LANES,
                      COUNT(p->velocities), p->velocities));
    TRY(find_spectrum(poisson->base.inner, work, MOST_STEPS, null_vector(p), &p->spectrum));
    poisson->spectrum = p->spectrum;
    if (!(p->spectrum.high < WORST_CONDITION * p->spectrum.low))
        return FAIL(p->be->error, RFKS_ERROR_INPUT, "its cycle leaves some errors as they are");
    return RFKS_OK;
}

/* Rounding does most harm to a smooth gradient, whose pressure is large. It is measured in FP32, or
 * else in FP64 and scaled up. */
static rfks_status measure_rounding(projector *p, double *const work[4]) {
    backend *be = p->be;
    const sparse_table *t = be->table->sparse;
    const projector_parts *exact = &p->parts[false];
    int64_t n = velocities(p);
    bool single = projector_has_single(p);
    double unit = single ? FLT_EPSILON : DBL_EPSILON;
    int cycles = chebyshev_count(p->spectrum, unit);
    double squares[3];
    TRY(projector_load(p, single));
    TRY(draw_lane(&exact->poisson.base.space, 2, null_vector(p), work[0]));
    TRY(linear_solve(exact->poisson.base.inner, (solve_request){1, false, .accuracy = ONE_PASS},
                     work[0], work[1], NULL));
    TRY(t->step(be, &(sparse_step){n, 1, false, exact->gradient, times(1, work[1]), .y = work[0]}));
    for (int round = 0; round < COUNT(squares); round++) {
        if (round > 0)
            TRY(confine_bundle(p, (schedule){single, 1, cycles}, 1, work[0]));
        TRY(t->dot(be, n, work[0], work[0], &squares[round]));
    }
    double first = sqrt(squares[1] / squares[0]) * FLT_EPSILON / unit;
    double each = single ? pow(squares[2] / squares[0], 0.25) : first;
    p->single_error = MEASURED_MARGIN * fmin(fmax(first, FLT_EPSILON), 1 / FLT_EPSILON);
    p->round_error = MEASURED_MARGIN * fmin(fmax(each, FLT_EPSILON), 1 / FLT_EPSILON);
    return RFKS_OK;
}

rfks_status projector_open(projector *p, double *const work[4]) {
    rfks_error *error = p->be->error;
    if (p->distributed)
        p->entries = p->distributed->entries;
    rfks_status status = p->distributed ? RFKS_OK : build_hierarchy(p);
    if (status == RFKS_OK)
        status = measure_cycle(p, work);
    if (status == RFKS_ERROR_INPUT)
        return FAIL(error, status, "its constraints are dependent, or defeat the multigrid (%s)",
                    error->message);
    TRY(status);
    return measure_rounding(p, work);
}

void projector_free(projector *p) {
    csr_free(&p->gradient);
    hierarchy_free(&p->hierarchy);
}
