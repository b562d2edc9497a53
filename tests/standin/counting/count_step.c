/* Prints what one FP32 step does on the stand-in, as JSON:
 *     count_step filter|basis A
 *     count_step constrained|preconditioned A B
 * A step is the difference between a long run and a short one, so nothing that is done once counts.
 * The "step" of the basis projects a pair of vectors onto 40, and takes their parts out. */
#include "api/options.h"
#include "constraint/constraint.h"
#include "prepare/preconditioner.h"
#include "rfks/io.h"
#include "solve/gmres.h"
#include "standin.h"

enum { BASIS = 40, LONGEST = 32 };
static const double DAMPED_SHIFT = 2; /* the counts do not depend on it */

/* The back end's own table, and the entries of the matrices that it holds and has multiplied. */
static const sparse_table *inner;
static struct {
    const void *handle;
    const node_matrix *nodes;
    double entries;
} held[200];
static int held_count;
static double entries;

static int place_of(const void *handle) {
    int place = held_count - 1;
    while (held[place].handle != handle)
        place--;
    return place;
}

static rfks_status hold(backend *be, const csr *a, bool single, const void **matrix) {
    TRY(inner->hold(be, a, single, matrix));
    held[held_count].handle = *matrix;
    held[held_count++].entries = (double)csr_entries(a);
    return RFKS_OK;
}

static rfks_status hold_nodes(backend *be, const node_matrix *m, const void **matrix) {
    TRY(inner->hold_nodes(be, m, matrix));
    held[held_count].handle = *matrix;
    held[held_count++].nodes = m;
    return RFKS_OK;
}

static rfks_status step(backend *be, const sparse_step *s) {
    entries += s->matrix ? held[place_of(s->matrix)].entries : 0;
    return inner->step(be, s);
}

static rfks_status multiply_nodes(backend *be, const node_step *s) {
    const node_start *starts = held[place_of(s->matrix)].nodes->starts;
    entries += (double)(starts[s->last].value - starts[s->first].value);
    return inner->multiply_nodes(be, s);
}

typedef struct {
    const char *kind;
    given_problem p;
    backend *be;
    gmres_solver gmres;
    void *bundles[2];
} trial;

static bool is(const trial *t, const char *kind) {
    return !strcmp(t->kind, kind);
}

static rfks_status run(trial *t, int steps) {
    static filter_step coefficients[LONGEST];
    backend *be = t->be;
    cplx c[2 * BASIS];
    for (int i = 0; i < LONGEST; i++)
        coefficients[i] = (filter_step){.gain = {0.01 + 1e-4 * i}, .momentum = {0.5}};
    t->gmres.most_steps = steps;
    if (is(t, "preconditioned"))
        TRY(linear_solve(
            &t->gmres.base,
            (solve_request){BUNDLE_LANES, .offsets = &(lane_weight){{-1, -2, -3, -4}, {0}}},
            t->bundles[0], t->bundles[1], NULL));
    else if (!is(t, "basis"))
        TRY(be->table->filter(be, &(filter_call){coefficients, steps, true, 1}, column(0),
                              column(1)));
    for (int s = 0; is(t, "basis") && s < steps; s++) {
        TRY(be->table->project(be, span(0, BASIS), span(BASIS, 2), c));
        TRY(be->table->combine(be, span(0, BASIS), c, 1, span(BASIS, 2)));
        entries += 2.0 * BASIS * (double)be->n;
    }
    entries += is(t, "filter") ? steps * (double)csr_entries(&t->p.a.stored) : 0;
    return be->table->wait(be);
}

static rfks_status open_gmres(trial *t) {
    const sparse_table *table = t->be->table->sparse;
    linear_family *family;
    linear_solver *s;
    bool singular;
    TRY(preconditioner_family_create(&t->p, t->be, &family));
    TRY(family->open(family, &s));
    TRY(gmres_open(s, &t->gmres));
    TRY(space_reserve(&s->space, BUNDLE_LANES, COUNT(t->bundles), t->bundles));
    TRY(linear_set_shift(s, DAMPED_SHIFT, &singular));
    for (int l = 0; l < BUNDLE_LANES; l++)
        TRY(table->transfer(t->be, t->be->rows, whole_lane(table->column(t->be, 0)), 1,
                            (lane_view){t->bundles[0], BUNDLE_LANES, l, true}));
    return RFKS_OK;
}

static rfks_status set_up(trial *t, const rfks_matrix *a, const rfks_matrix *b, rfks_error *error) {
    static rfks_options o;
    static backend_table table;
    static sparse_table counting;
    given_problem *p = &t->p;
    const cuda_module *cuda;
    options_init(&o);
    o.device = 0;
    TRY(options_resolve(&o, a->stored.n, b != NULL, error));
    TRY(given_open(p, &a->stored, b ? &b->stored : NULL, &o, 0, error));
    if (is(t, "constrained"))
        TRY(given_find_saddle(p));
    TRY(is(t, "constrained")
            ? given_constrain(p)
            : given_transform(p, &(attempt){.method = b ? BY_PRECONDITIONER : BY_PRODUCTS}));
    TRY(cuda_module_load(&cuda, error));
    TRY(cuda->create(&(backend_config){&p->a, .b = p->b.stored.n ? &p->b : NULL}, &t->be, error));
    table = *t->be->table;
    counting = *(inner = table.sparse);
    counting.hold = hold, counting.hold_nodes = hold_nodes;
    counting.step = step, counting.multiply_nodes = multiply_nodes;
    table.sparse = &counting;
    t->be->table = &table;
    double norm = p->working.profile.norm;
    if (is(t, "constrained"))
        TRY(constraint_attach(t->be, &(constrained_pencil){&p->a.stored,
                                                           p->b.stored.n ? &p->b.stored : NULL,
                                                           norm, &p->saddle, NULL}));
    TRY(table.reserve(t->be, BASIS + 2, 0));
    TRY(table.fill(t->be, 0, 0, 1, 1));
    return is(t, "preconditioned") ? open_gmres(t)
           : is(t, "basis")        ? RFKS_OK
                                   : t->be->table->prepare_filter(
                                         t->be, &(filter_setup){NULL, 1 / norm, true, 0, norm / 2});
}

/* Each length runs twice, and the first time only warms up. */
static rfks_status count(trial *t) {
    const char *names[] = {"entries",        "matrix_bytes", "vector_bytes",    "launches",
                           "graph_launches", "node_updates", "synchronizations"};
    double sums[COUNT(names)] = {0};
    int steps = is(t, "filter") ? LONGEST / 2 : 2;
    for (int turn = 0; turn < 4; turn++) {
        standin_state *s = standin();
        standin()->counts_bytes = turn % 2;
        entries = 0;
        s->matrix_bytes = s->vector_bytes = s->launches = s->graph_launches = 0;
        s->node_updates = s->synchronizations = 0;
        TRY(run(t, turn < 2 ? steps : 2 * steps));
        const long counts[] = {(long)entries,     s->matrix_bytes, s->vector_bytes,    s->launches,
                               s->graph_launches, s->node_updates, s->synchronizations};
        for (int j = 0; turn % 2 && j < COUNT(names); j++)
            sums[j] += (double)(turn < 2 ? -counts[j] : counts[j]) / steps;
    }
    printf("{\"n\": %lld", (long long)t->p.user_a->n);
    for (int j = 0; j < COUNT(names); j++)
        printf(", \"%s\": %.10g", names[j], sums[j]);
    puts("}");
    return RFKS_OK;
}

int main(int argc, char **argv) {
    static trial t;
    rfks_error error = {"usage: count_step filter|basis|constrained|preconditioned A [B]"};
    rfks_matrix *a, *b = NULL;
    t.kind = argv[argc > 1];
    if (argc < 3 || rfks_read_matrix(argv[2], NULL, &a, &error) != RFKS_OK ||
        (argc > 3 && rfks_read_matrix(argv[3], NULL, &b, &error) != RFKS_OK) ||
        set_up(&t, a, b, &error) != RFKS_OK || count(&t) != RFKS_OK) {
        fprintf(stderr, "count_step: %s\n", error.message);
        return 1;
    }
    return standin()->violations != 0;
}
