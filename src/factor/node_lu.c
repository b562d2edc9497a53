#include "factor/node_lu.h"

#include "base/subnormal.h"
#include "base/team.h"

enum { NODES_PER_PART = 16 }; /* of a stage; fewer are not worth a thread */

/* ---- The patterns ---- */

typedef enum { WHOLE, LOWER, UPPER } part_of_graph;

static bool belongs(part_of_graph part, int64_t v, int32_t neighbour) {
    return part == WHOLE || (neighbour > v) == (part == UPPER);
}

static rfks_status count_blocks(const node_graph *g, part_of_graph part, node_matrix *m,
                                rfks_error *error) {
    const node_layout l = m->layout;
    for (int64_t v = 0; v < l.count; v++) {
        int64_t wide = 0, narrow = 0;
        for (int64_t q = g->offsets[v]; q < g->offsets[v + 1]; q++)
            *(g->neighbours[q] < l.wide ? &wide : &narrow) += belongs(part, v, g->neighbours[q]);
        if (MAX(wide, narrow) > UINT16_MAX)
            return FAIL(error, RFKS_ERROR_INPUT, "a row of it has over %d entries", UINT16_MAX);
        m->counts[v] = (node_counts){(uint16_t)wide, (uint16_t)narrow};
        m->starts[v + 1] =
            (node_start){m->starts[v].column + wide + narrow,
                         m->starts[v].value + (wide * l.width + narrow) * node_height(l, v)};
    }
    return RFKS_OK;
}

static rfks_status take_pattern(const node_graph *g, node_layout l, part_of_graph part,
                                node_matrix *m, rfks_error *error) {
    m->layout = l;
    TRY(ALLOCATE(m->starts, l.count + 1, error));
    TRY(ALLOCATE(m->counts, l.count, error));
    TRY(count_blocks(g, part, m, error));
    TRY(ALLOCATE(m->columns, m->starts[l.count].column, error));
    for (int64_t v = 0, to = 0; v < l.count; v++)
        for (int64_t q = g->offsets[v]; q < g->offsets[v + 1]; q++)
            if (belongs(part, v, g->neighbours[q]))
                m->columns[to++] = (int32_t)node_row(l, g->neighbours[q]);
    return ALLOCATE(m->values, m->starts[l.count].value, error);
}

/* A stage ends before the first node that reads one of it, or is read by one. */
static rfks_status find_stages(const node_graph *g, node_layout l, node_lu *lu, rfks_error *error) {
    TRY(ALLOCATE(lu->stages, l.count + 1, error));
    for (int64_t v = 0, end = 0; v < l.count; v++) {
        const int32_t *own = g->neighbours + g->offsets[v],
                      *last = g->neighbours + g->offsets[v + 1] - 1;
        int64_t before = -1;
        lu->longest = MAX(lu->longest, (last + 1 - own) * l.width);
        while (*own < v)
            before = *own++;
        if (v == end || before >= lu->stages[lu->stage_count - 1]) {
            lu->stages[lu->stage_count++] = v;
            end = l.count;
        }
        end = own < last ? MIN(end, own[1]) : end;
    }
    lu->stages[lu->stage_count] = l.count;
    return RFKS_OK;
}

rfks_status node_lu_analyse(const weighted_pencil *m, node_lu *lu, rfks_error *error) {
    rfks_status status;
    const node_layout l = m->plan.layout;
    node_graph plain, padded = {0};
    *lu = (node_lu){0};
    TRY_OR_CLEAN(graph_of_nodes(m->a, m->b, &m->plan, NULL, &plain, error));
    TRY_OR_CLEAN(graph_pad(&plain, &m->plan, &padded, error));
    TRY_OR_CLEAN(take_pattern(&plain, l, WHOLE, &lu->whole, error));
    TRY_OR_CLEAN(take_pattern(&padded, l, LOWER, &lu->lower, error));
    TRY_OR_CLEAN(take_pattern(&padded, l, UPPER, &lu->upper, error));
    status = find_stages(&padded, l, lu, error);
done:
    graph_free(&plain);
    graph_free(&padded);
    return status;
}

void node_lu_free(node_lu *lu) {
    node_matrix *parts[] = {&lu->whole, &lu->lower, &lu->upper};
    for (int j = 0; j < COUNT(parts); j++) {
        free(parts[j]->starts);
        free(parts[j]->counts);
        free(parts[j]->columns);
        free(parts[j]->values);
    }
    free(lu->stages);
    *lu = (node_lu){0};
}

double node_matrix_bytes(const node_matrix *m) {
    const node_start end = m->starts[m->layout.count];
    return 4.0 * (double)(end.column + end.value + m->layout.count);
}

/* ---- The elimination, row by row ---- */

/* One column of a node's rows. */
typedef float strip
    __attribute__((vector_size(sizeof(float) * WIDEST_NODE), aligned(sizeof(float))));

/* The rows of the node at hand. Strip 0 takes the fill, which is dropped. */
typedef struct {
    const weighted_pencil *m;
    const node_lu *lu;
    int32_t *places; /* of each unknown among the strips */
    strip *strips;
    int64_t node;
    int height;
} node_rows;

/* Runs the statement that follows for each unknown that node v of the matrix reads. */
#define EACH_COLUMN(j, m, v)                                                                       \
    for (int64_t block = 0; block < (m)->counts[v].wide + (m)->counts[v].narrow; block++)          \
        for (int32_t j = (m)->columns[(m)->starts[v].column + block],                              \
                     end = (j) + (block < (m)->counts[v].wide ? (m)->layout.width : 1);            \
             (j) < end; (j)++)

static void set_places(const node_rows *r, bool on) {
    int32_t next = 0;
    EACH_COLUMN(j, &r->lu->lower, r->node)
    r->places[j] = on ? ++next : 0;
    EACH_COLUMN(j, &r->lu->upper, r->node)
    r->places[j] = on ? ++next : 0;
    memset(r->strips, 0, sizeof *r->strips * (size_t)(next + 1));
}

static void add_row(const node_rows *r, const csr *m, int64_t row, int i, double weight) {
    for (int64_t q = m->offsets[row]; q < m->offsets[row + 1]; q++)
        r->strips[r->places[m->columns[q]]][i] += (float)(weight * m->values[q]);
}

static void assemble(const node_rows *r) {
    const weighted_pencil *m = r->m;
    double weight = m->weights[r->node >= m->plan.late];
    int64_t row = node_row(m->plan.layout, r->node);
    for (int i = 0; i < r->height; i++, row++) {
        add_row(r, m->a, row, i, -weight);
        if (m->b)
            add_row(r, m->b, row, i, weight * m->shift);
        else
            r->strips[r->places[row]][i] += (float)(weight * m->shift);
    }
}

static strip combination(const strip *columns, int count, const float *factors) {
    strip sum = columns[0] * factors[0];
    for (int j = 1; j < count; j++)
        sum += columns[j] * factors[j];
    return sum;
}

/* The node's rows of the matrix become `factor` times the strips, or those themselves. */
static void store(const node_rows *r, const node_matrix *m, const strip *factor) {
    float *values = m->values + m->starts[r->node].value;
    EACH_COLUMN(j, m, r->node) {
        const strip *own = &r->strips[r->places[j]];
        const strip column = factor ? combination(factor, r->height, (const float *)own) : *own;
        for (int i = 0; i < r->height; i++)
            *values++ = column[i];
    }
}

static void eliminate(const node_rows *r) {
    const node_matrix *lower = &r->lu->lower, *upper = &r->lu->upper;
    const node_layout l = lower->layout;
    for (int64_t q = lower->starts[r->node].column; q < lower->starts[r->node + 1].column - 1;
         q++) {
        int64_t first = lower->columns[q], wide_rows = l.wide * l.width,
                k = first < wide_rows ? first / l.width : first - wide_rows + l.wide;
        int height = node_height(l, k);
        const strip *own = r->strips + r->places[first];
        const float *values = upper->values + upper->starts[k].value;
        EACH_COLUMN(j, upper, k) {
            if (r->places[j])
                r->strips[r->places[j]] += combination(own, height, values);
            values += height;
        }
    }
}

/* Minus the inverse, by Gauss-Jordan steps on columns. The block becomes minus the identity.
 */
static void invert_pivot(strip *block, int size, strip *inverse) {
    for (int j = 0; j < size; j++) {
        inverse[j] = (strip){0};
        inverse[j][j] = 1;
    }
    for (int i = 0; i < size; i++) {
        int best = i;
        for (int j = i + 1; j < size; j++)
            best = fabsf(block[j][i]) > fabsf(block[best][i]) ? j : best;
        const strip pivot = block[best] / -block[best][i],
                    partner = inverse[best] / -block[best][i];
        block[best] = block[i];
        inverse[best] = inverse[i];
        for (int j = 0; j < size; j++) {
            inverse[j] = j == i ? partner : inverse[j] + block[j][i] * partner;
            block[j] = j == i ? pivot : block[j] + block[j][i] * pivot;
        }
    }
}

static void factorize_node(const node_rows *r) {
    strip inverse[WIDEST_NODE] = {0};
    set_places(r, true);
    assemble(r);
    store(r, &r->lu->whole, NULL);
    eliminate(r);
    invert_pivot(r->strips + r->places[node_row(r->m->plan.layout, r->node)], r->height, inverse);
    store(r, &r->lu->lower, inverse);
    store(r, &r->lu->upper, inverse);
    set_places(r, false);
}

typedef struct {
    node_rows rows; /* with the work space of all parts */
    int64_t first, count;
    int parts;
} shared_stage;

static void factorize_part(void *context, int part) {
    const shared_stage *s = context;
    node_rows r = s->rows;
    uint64_t mode = subnormals_flush();
    r.places += part * r.m->a->n;
    r.strips += part * (r.lu->longest + 1);
    for (int64_t v = s->count * part / s->parts; v < s->count * (part + 1) / s->parts; v++) {
        r.node = s->first + v;
        r.height = node_height(r.m->plan.layout, r.node);
        factorize_node(&r);
    }
    subnormals_restore(mode);
}

rfks_status node_lu_factorize(const weighted_pencil *m, node_lu *lu, rfks_error *error) {
    rfks_status status;
    shared_stage s = {.rows = {m, lu, .places = NULL}};
    TRY_OR_CLEAN(ALLOCATE(s.rows.places, team_size() * m->a->n, error));
    TRY_OR_CLEAN(ALLOCATE(s.rows.strips, team_size() * (lu->longest + 1), error));
    for (int64_t stage = 0; stage < lu->stage_count; stage++) {
        s.first = lu->stages[stage];
        s.count = lu->stages[stage + 1] - s.first;
        s.parts = (int)MAX(1, MIN(team_size(), s.count / NODES_PER_PART));
        team_run(s.parts, factorize_part, &s);
    }
done:
    free(s.rows.places);
    free(s.rows.strips);
    return status;
}
