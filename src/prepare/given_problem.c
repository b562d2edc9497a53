#include "prepare/given_problem.h"

#include "matrix/nodes.h"
#include "matrix/pencil.h"
#include "model/reuse.h"
#include "multigrid/aggregates.h"

enum { COARSE_MESH = 100 }; /* with fewer steps across it, no multigrid can pay */
/* A slab has this many entries for each thread: a colour of it then takes ten times as long as
 * handing it out. */
static const double SLAB_ENTRIES = 1e6;

static rfks_status describe_saddle(given_problem *p) {
    const csr *a = p->user_a;
    double *rates, largest = 0;
    TRY(ALLOCATE(rates, a->n, p->error));
    for (int64_t i = 0; i < a->n; i++) {
        double mass = cabs(csr_at(p->user_b, i, i));
        largest = fmax(largest, rates[i] = mass > 0 ? cabs(csr_at(a, i, i)) / mass : 0);
    }
    double typical = sample_quantile(rates, a->n, 0.5);
    p->shape.stiffness = typical > 0 ? largest / typical : 1;
    free(rates);
    return count_levels(a, &p->shape.levels, p->error);
}

static void add_block(problem_shape *shape, int64_t order) {
    shape->largest_block = MAX(shape->largest_block, order);
    shape->squares += pow((double)order, 2);
    shape->cubes += pow((double)order, 3);
}

rfks_status given_open(given_problem *p, const csr *a, const csr *b, const rfks_options *options,
                       double started, rfks_error *error) {
    *p = (given_problem){.user_a = a, .user_b = b, .error = error};
    p->working = (working_problem){.options = options, .started = started, .value_unit = 1};
    TRY(profile_matrix(a, &p->user_profile, error));
    p->shape = (problem_shape){a->n, csr_entries(a), b ? csr_entries(b) : 0,
                               MAX(a->planes, b ? b->planes : 1), .pencil = b != NULL};
    if (!b) {
        TRY(components_find(a, &p->user_profile, &p->blocks, error));
        for (int j = 0; j < p->blocks.count; j++)
            add_block(&p->shape, p->blocks.start[j + 1] - p->blocks.start[j]);
        return RFKS_OK;
    }
    add_block(&p->shape, a->n);
    matrix_profile mass;
    bool definite = check_mass_entries(b, &p->mass_fault) == RFKS_OK;
    TRY(profile_matrix(b, &mass, error));
    p->user_mass_norm = mass.norm;
    p->shape.needs_solves = definite ? NULL : "B is not positive definite";
    for (int64_t i = 0; !definite && i < b->n && !p->shape.open_ended; i++)
        p->shape.open_ended = csr_at(b, i, i) == 0 && !csr_row_is_empty(b, i, -1);
    bool likely = false;
    if (!definite)
        TRY(saddle_is_likely(a, b, &likely, error));
    return likely ? describe_saddle(p) : RFKS_OK;
}

static void release_working(given_problem *p) {
    lu_free(&p->lu);
    p->solvers = NULL;
    if (p->constrained) {
        p->b = (rfks_matrix){0};
        p->order = NULL;
        p->log_scale = NULL;
    }
    if (p->copied)
        csr_free(&p->a.stored);
    csr_free(&p->b.stored);
    free(p->order);
    free(p->log_scale);
    free(p->log_rows);
    free(p->row_factors);
    free(p->velocities);
    p->working.velocities = p->velocities = NULL;
    p->order = NULL;
    p->log_scale = p->log_rows = p->row_factors = NULL;
    p->copied = p->constrained = false;
    p->working.saddle = NULL;
}

void given_free(given_problem *p) {
    release_working(p);
    components_free(&p->blocks);
    links_free(&p->links);
    saddle_free(&p->saddle);
    free(p->start);
    free(p->pins);
}

typedef struct {
    const given_problem *p;
    csr *copy;
    bool exact; /* by the nearest powers of two */
} scaling;

static void scale_rows(void *context, int part, int64_t first, int64_t last) {
    const scaling s = *(const scaling *)context;
    const given_problem *p = s.p;
    csr *m = s.copy;
    (void)part;
    for (int64_t i = first; i < last; i++) {
        double row = p->log_rows ? p->log_rows[user_row(p, i)] : -p->log_scale[user_row(p, i)];
        for (int64_t q = m->offsets[i]; q < m->offsets[i + 1]; q++) {
            double both = p->log_scale[user_row(p, m->columns[q])] + row;
            if (csr_value(m, q) != 0)
                scalar_set(m->values, m->planes, q,
                           csr_value(m, q) * (s.exact ? exp2(round(both / M_LN2)) : exp(both)));
        }
    }
}

static rfks_status transformed_copy(const given_problem *p, const csr *m, int planes, csr *copy) {
    TRY(csr_permute(m, p->order, planes, copy, p->error));
    if (p->log_scale)
        team_rows(m->n, scale_rows, &(scaling){p, copy, p->working.frequency > 0});
    return RFKS_OK;
}

rfks_status given_describe_mass(given_problem *p) {
    matrix_profile mass;
    TRY(profile_matrix(&p->b.stored, &mass, p->error));
    double sum = 0;
    for (int64_t q = 0; q < csr_entries(&p->b.stored); q++)
        sum += creal(csr_value(&p->b.stored, q));
    p->working.mass_norm = mass.norm;
    p->working.mass_typical = fmax(sum / (double)p->b.stored.n, 1);
    return RFKS_OK;
}

static bool stays_on_cpu(const rfks_options *o) {
    return o->device == DEVICE_CPU || (o->device == DEVICE_AUTO && !cuda_is_expected());
}

static bool may_use_windows(const rfks_options *o) {
    return cpu_uses_avx512((instruction_set)o->isa) && stays_on_cpu(o);
}

/* A GPU wants few stages, and so one slab. */
static rfks_status order_nodes(given_problem *p) {
    const csr *a = p->user_a, *b = p->user_b;
    double slab = stays_on_cpu(p->working.options) ? SLAB_ENTRIES * team_size() : INFINITY;
    TRY(ALLOCATE(p->order, a->n, p->error));
    TRY(find_nodes(a, b, &p->nodes, p->order, p->error));
    return order_in_colours(a, b, &p->nodes, slab, p->order, p->error);
}

/* A structure's slow modes feel the last bit of its entries, so it is scaled by powers of two. */
static rfks_status scale_structure_exactly(given_problem *p) {
    if (!p->links.rates)
        TRY(links_find(p->user_a, p->user_b, &p->links, p->error));
    p->working.frequency = p->links.frequency;
    for (int64_t i = 0; p->links.frequency > 0 && p->log_scale && i < p->user_a->n; i++) {
        p->log_scale[i] = M_LN2 * round(p->log_scale[i] / M_LN2);
        p->log_rows[i] = M_LN2 * round(p->log_rows[i] / M_LN2);
    }
    return RFKS_OK;
}

/* Each of these walks the graph on one thread, so they run side by side. */
enum { SCALING, ORDERING, SURVEYS };
typedef struct {
    given_problem *p;
    const attempt *next;
    rfks_status status[SURVEYS];
    rfks_error errors[SURVEYS];
} surveys;

static rfks_status find_scaling(given_problem *p, const attempt *next, rfks_error *error) {
    const csr *a = p->user_a, *b = p->user_b;
    if (!b)
        return next->balance ? balance_find(a, &p->user_profile, &p->log_scale, error) : RFKS_OK;
    TRY(ALLOCATE(p->log_scale, a->n, error));
    TRY(ALLOCATE(p->log_rows, a->n, error));
    /* For a filter, B must stay Hermitian. */
    return pencil_scaling(a, b, next->balance && next->method != BY_PRODUCTS, p->log_rows,
                          p->log_scale, error);
}

static void run_survey(void *context, int part) {
    surveys *s = context;
    given_problem *p = s->p;
    s->status[part] = part == SCALING ? find_scaling(p, s->next, &s->errors[part])
                                      : reorder_find(p->user_a, may_use_windows(p->working.options),
                                                     &p->order, &s->errors[part]);
}

static rfks_status choose_coordinates(given_problem *p, const attempt *next, int64_t *live) {
    bool general = p->user_b && next->method != BY_PRODUCTS;
    bool banded = !general && next->method != BY_PRECONDITIONER && next->method != BY_LAPACK;
    int count = banded ? SURVEYS : ORDERING;
    surveys s = {p, .next = next};
    *live = p->user_a->n;
    if (row_parts(p->user_a->n) > 1)
        team_run(count, run_survey, &s);
    for (int part = 0; part < count; part++) {
        if (row_parts(p->user_a->n) == 1) /* not worth waking a thread for */
            run_survey(&s, part);
        if (s.status[part] != RFKS_OK)
            return FAIL(p->error, s.status[part], "%s", s.errors[part].message);
    }
    if (next->method == BY_PRECONDITIONER)
        return order_nodes(p);
    if (!general)
        return RFKS_OK;
    TRY(scale_structure_exactly(p));
    return order_live_first(p->user_b, &p->order, live, p->error);
}

static rfks_status add_pins(given_problem *p) {
    csr pinned = {0};
    double *d;
    TRY(ALLOCATE(d, p->a.stored.n, p->error));
    for (int64_t i = 0; i < p->a.stored.n; i++)
        d[i] = p->pins[user_row(p, i)] * p->working.profile.typical_norm;
    rfks_status status = csr_add_diagonal(&p->a.stored, d, &pinned, p->error);
    csr_free(&p->a.stored);
    p->a.stored = pinned;
    free(d);
    return status;
}

/* A standard problem's ratios are the norms that are known already. */
static rfks_status offer_lu(given_problem *p, const attempt *next) {
    working_problem *e = &p->working;
    const csr *b = p->user_b ? &p->b.stored : NULL;
    p->lu =
        lu_of(&p->a.stored, b, e->options->reuse ? &e->options->reuse->analysis : NULL, p->error);
    p->solvers = next->may_factorize ? &p->lu.family : NULL;
    e->largest_ratio = e->profile.norm > 0 ? e->profile.norm : 1;
    e->typical_ratio = e->profile.norm > 0 ? e->profile.typical_norm : 1;
    return b ? row_ratios(&p->a.stored, b, &e->typical_ratio, &e->largest_ratio, p->error)
             : RFKS_OK;
}

rfks_status given_transform(given_problem *p, const attempt *next) {
    const csr *a = p->user_a, *b = p->user_b;
    working_problem *e = &p->working;
    int planes = cimag(e->options->sigma) != 0 ? 2 : p->shape.planes;
    release_working(p);
    e->frequency = e->slow_scale = 0;
    TRY(choose_coordinates(p, next, &e->dimension));
    e->live_rows = e->dimension;
    p->a = (rfks_matrix){.stored = *a};
    e->profile = p->user_profile;
    e->value_unit = 1;
    if (p->order || p->log_scale || planes != a->planes || needs_rescaling(e->profile.norm)) {
        p->copied = true;
        TRY(transformed_copy(p, a, planes, &p->a.stored));
        TRY(profile_matrix(&p->a.stored, &e->profile, p->error));
    }
    if (needs_rescaling(e->profile.norm)) {
        int exponent = MAX(ilogb(e->profile.norm), DBL_MIN_EXP);
        e->value_unit = ldexp(1, exponent);
        e->frequency /= e->value_unit;
        for (int64_t q = 0; q < csr_entries(a) * planes; q++)
            p->a.stored.values[q] = ldexp(p->a.stored.values[q], -exponent);
        TRY(profile_matrix(&p->a.stored, &e->profile, p->error));
    }
    /* Balancing can loosen Gershgorin's bounds, which are sharp for a Markov chain. */
    if (!b) {
        e->profile.left = fmax(e->profile.left, p->user_profile.left / e->value_unit);
        e->profile.right = fmin(e->profile.right, p->user_profile.right / e->value_unit);
    } else {
        TRY(transformed_copy(p, b, planes, &p->b.stored));
        TRY(given_describe_mass(p));
    }
    if (p->pins)
        TRY(add_pins(p));
    if (e->options->scaling && next->method == BY_PRODUCTS)
        TRY(stiff_row_factors(&p->a.stored, &e->profile, (spectrum_end)e->options->which,
                              &p->row_factors, &e->typical_factor, p->error));
    e->row_factors = p->row_factors;
    int sign = e->options->which == WHICH_LR ? 1 : e->options->which == WHICH_SR ? -1 : 0;
    e->diffusion =
        !b && steps_across(&p->a.stored) > COARSE_MESH && is_diffusive(&p->a.stored, sign)
            ? &p->a.stored
            : NULL;
    return offer_lu(p, next);
}

rfks_status given_find_saddle(given_problem *p) {
    rfks_status status =
        p->saddle.order ? RFKS_OK : saddle_find(p->user_a, p->user_b, &p->saddle, p->error);
    if (status != RFKS_OK)
        saddle_free(&p->saddle);
    return status;
}

rfks_status given_constrain(given_problem *p) {
    saddle *s = &p->saddle;
    working_problem *e = &p->working;
    release_working(p);
    p->constrained = true;
    p->a = (rfks_matrix){.stored = s->k};
    p->b = (rfks_matrix){.stored = s->m};
    p->order = s->order;
    p->log_scale = s->log_scale;
    *e = (working_problem){
        .options = e->options, .started = e->started, .saddle = s, .value_unit = s->unit};
    TRY(profile_matrix(&s->k, &e->profile, p->error));
    e->typical_ratio = e->profile.typical_norm;
    e->largest_ratio = e->profile.norm;
    return s->m.n ? given_describe_mass(p) : RFKS_OK;
}
