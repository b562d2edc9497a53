#include "constraint/constraint.h"

#include "constraint/operator.h"

/* A filter that only proposes directions may leave this share of a gradient. */
static const double CRUDE = 0.3;
/* Rounding K and the coefficients of the recurrence moves a value by this many units of the norm.
 */
static const double COEFFICIENT_ERRORS = 2;
/* A mass matrix whose conjugate gradients take more steps than this is too ill-conditioned. */
enum { MOST_MASS_STEPS = 300, MOST_CYCLES = 100 };
/* K is tried on a vector this often, and the norm that this shows has this margin. */
enum { NORM_STEPS = 12 };
static const double NORM_MARGIN = 1.3;
/* A step takes these many times as long on a whole bundle, and in FP64. */
static const double BUNDLE_FACTOR = 1.6, DOUBLE_FACTOR = 1.4;

static double reads_for(const constraint *c, double entries, bool single) {
    return entries * SPARSE_ENTRY_TIME * (single ? 1 : DOUBLE_FACTOR) /
           (CPU_READ_TIME * (double)c->be->n);
}

/* The fewest cycles that leave this share of a gradient; or, if rounding leaves more, no more. */
static int cycles_for(const constraint *c, double share, bool single) {
    double floor = projector_error(&c->projector, INT32_MAX, single);
    return MIN(chebyshev_count(c->projector.spectrum, fmax(share - floor, floor)), MOST_CYCLES);
}

/* The norm of the disturbance, for each unit of the share of a gradient that is left. K makes a
 * gradient of a vector in the null space, the damping keeps that small, and K brings it back; or M
 * does. */
static double leverage(const constraint *c) {
    return c->norm * (c->norm / fabs(c->damping) + (has_mass(c) ? 1 / c->mass.low : 1));
}

static double drift_of(const constraint *c, int cycles, bool single) {
    double rounding =
        COEFFICIENT_ERRORS * (single ? FLT_EPSILON : DBL_EPSILON) * c->norm / c->mass.low;
    return rounding + projector_error(&c->projector, cycles, single) * leverage(c);
}

/* The cheapest accuracy that meets the set-up's bound. */
static accuracy choose_accuracy(const constraint *c, const filter_setup *setup) {
    bool crude = setup->drift == 0;
    bool single = setup->single && projector_has_single(&c->projector) &&
                  (crude ? projector_error(&c->projector, MOST_CYCLES, true) < CRUDE / 2
                         : drift_of(c, MOST_CYCLES, true) < setup->drift / 2);
    return (accuracy){single, cycles_for(c, crude ? CRUDE : setup->drift / leverage(c), single)};
}

static rfks_status prepare_filter(backend *be, const filter_setup *setup) {
    constraint *c = be->constraint;
    c->unit = setup->unit;
    c->damping = setup->damping;
    const accuracy a = c->accuracy = choose_accuracy(c, setup);
    TRY(operator_load(c, a.single));
    be->single = a.single;
    be->drift = drift_of(c, a.cycles, a.single);
    be->step_bytes = operator_entries(c, a) * (a.single ? 8 : 12);
    be->step_cost = reads_for(c, operator_entries(c, a), a.single);
    be->block_lanes = BUNDLE_LANES;
    be->block_cost = BUNDLE_FACTOR * be->step_cost;
    snprintf(be->filter_name, sizeof be->filter_name, "constrained, with multigrid, %s",
             a.single ? "FP32" : "FP64");
    return RFKS_OK;
}

static rfks_status filter(backend *be, const filter_call *call, column_set x, column_set y) {
    return operator_filter(be->constraint,
                           &(filter_block){1, x.first, y.first, {*call}, {x.count}});
}

static rfks_status filter_bundle(backend *be, const filter_block *block) {
    return operator_filter(be->constraint, block);
}

static rfks_status confine_columns(backend *be, column_set x, int multipliers) {
    constraint *c = be->constraint;
    for (int first = 0; first < x.count; first += BUNDLE_LANES) {
        double *columns[BUNDLE_LANES], *pressures[BUNDLE_LANES];
        int count = MIN(BUNDLE_LANES, x.count - first);
        for (int j = 0; j < count; j++) {
            columns[j] = c->inner->sparse->column(be, x.first + (first + j) * x.stride);
            pressures[j] = c->inner->sparse->column(be, MAX(multipliers, 0) + first + j);
        }
        TRY(projector_confine(&c->projector, count, columns, multipliers < 0 ? NULL : pressures));
    }
    return RFKS_OK;
}

static void release(constraint *c) {
    projector_free(&c->projector);
    free(c);
}

static void destroy(backend *be) {
    constraint *c = be->constraint;
    be->table = c->inner;
    be->table->destroy(be);
    release(c);
}

/* The 1-norm of a finite-element matrix is several times what it does to any vector. */
static rfks_status measure_norm(constraint *c, double *const work[4]) {
    backend *be = c->be;
    const sparse_table *t = be->table->sparse;
    double before, after, growth = 0;
    TRY(be->table->fill(be, 0, 0, 1, 4));
    for (int step = 0; step < NORM_STEPS; step++) {
        double *x = work[step % 2], *y = work[1 - step % 2];
        TRY(be->table->apply(be, OPERATOR_A, step % 2, 1 - step % 2));
        TRY(t->dot(be, be->rows, x, x, &before));
        TRY(t->dot(be, be->rows, y, y, &after));
        if (!isnormal(after / before))
            return RFKS_OK;
        growth = fmax(growth, sqrt(after / before));
    }
    c->norm = fmin(c->norm, NORM_MARGIN * growth);
    return RFKS_OK;
}

static rfks_status set_up(constraint *c) {
    backend *be = c->be;
    const sparse_table *t = be->table->sparse;
    double *work[4];
    TRY(be->table->reserve(be, COUNT(work), 0));
    for (int j = 0; j < COUNT(work); j++)
        work[j] = t->column(be, j);
    if (has_mass(c)) {
        held_system mass = system_of((vector_space){be, be->rows, .lanes = 1},
                                     c->m ? NULL : c->projector.distributed->parts[false].m);
        void *mark = NULL;
        if (c->m) {
            TRY(t->allocate(be, 1, &mark));
            TRY(t->hold(be, c->m, false, &mass.matrix));
        }
        TRY(find_spectrum(&mass.base, (double *[]){work[0], work[1], work[2], work[0]},
                          MOST_MASS_STEPS, NULL, &c->mass));
        if (mark)
            t->release_since(be, mark);
        if (c->mass.low == 0)
            return FAIL(be->error, RFKS_ERROR_INPUT,
                        "its mass matrix is indefinite or ill-conditioned");
    }
    TRY(measure_norm(c, work));
    return projector_open(&c->projector, work);
}

rfks_status constraint_attach(backend *be, const constrained_pencil *pencil) {
    constraint *c;
    TRY(ALLOCATE(c, 1, be->error));
    *c = (constraint){
        *be->table,
        be->table,
        be,
        pencil->k,
        pencil->m,
        pencil->norm,
        .projector = {.be = be, .saddle = pencil->saddle, .distributed = pencil->distributed},
        .mass = {1, 1}};
    rfks_status status = set_up(c);
    if (status != RFKS_OK) {
        release(c);
        return status;
    }
    c->table.prepare_filter = prepare_filter;
    c->table.filter = filter;
    c->table.filter_block = filter_bundle;
    c->table.destroy = destroy;
    be->table = &c->table;
    be->constraint = c;
    be->mass_floor = c->mass.low;
    c->table.confine = confine_columns;
    c->table.keep_vector = NULL; /* the pressures join the velocities on the host */
    be->slow_apply = false;
    const distributed_saddle *spread = pencil->distributed;
    be->multipliers = spread ? spread->pressures : pencil->saddle->pressures;
    be->multiplier_rows = spread ? spread->pressure_rows : be->multipliers;
    be->constraints = spread ? spread->constraints : pencil->saddle->constraints;
    be->confine_cost = reads_for(c, projector_confine_entries(&c->projector), !spread);
    return RFKS_OK;
}

void constraint_describe(const backend *be, rfks_error *text) {
    const projector *p = &((const constraint *)be->constraint)->projector;
    error_format(text, "%lld pressures", (long long)be->multipliers);
    if (p->hierarchy.count > 0)
        error_format(text, "%s on %d %s", text->message, p->hierarchy.count,
                     p->hierarchy.count == 1 ? "grid" : "grids");
    error_format(text, "%s; a cycle leaves %.2g of the error", text->message,
                 chebyshev_error(p->spectrum, 1));
}
