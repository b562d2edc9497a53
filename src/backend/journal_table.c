/* A back end's table with a journal in front. Each request is noted with its name and arguments. */
#include "backend/journal.h"

static const backend_table *inner(const backend *be) {
    return be->journal->inner;
}

static void note_request(backend *be, const char *name, column_set from, column_set to) {
    journal *j = be->journal;
    journal_note(j, name, strlen(name));
    JOURNAL_NOTE(j, from.first, from.count, from.stride, to.first, to.count, to.stride);
    journal_mark(j, to);
}

#define NO_COLUMNS span(0, 0)
#define REQUEST(from, to) note_request(be, __func__, from, to)
#define PASS_ON(work) JOURNALED(be->journal, inner(be)->work, NULL, 0)

static void note_scalars(backend *be, const cplx *c, int count) {
    for (int i = 0; i < count; i++)
        JOURNAL_NOTE(be->journal, creal(c[i]), be->planes == 2 ? cimag(c[i]) : 0);
}

static size_t column_bytes(const backend *be) {
    return sizeof(double) * (size_t)(be->rows * be->planes);
}

/* ---- What sets the back end up is done in a replay too ---- */

static rfks_status reserve(backend *be, int count, int keep) {
    journal *j = be->journal;
    bool *written;
    TRY(ALLOCATE(written, count, be->error));
    j->depth++;
    rfks_status status = inner(be)->reserve(be, count, keep);
    j->depth--;
    if (status != RFKS_OK) {
        free(written);
        return status;
    }
    for (int c = 0; c < MIN(keep, MIN(count, j->columns)); c++)
        written[c] = j->written[c];
    free(j->written);
    j->written = written;
    j->columns = count;
    return RFKS_OK;
}

static rfks_status prepare_filter(backend *be, const filter_setup *s) {
    journal *j = be->journal;
    JOURNAL_NOTE(j, s->row_factors != NULL, s->unit, s->single, s->drift, s->damping);
    j->depth++;
    rfks_status status = inner(be)->prepare_filter(be, s);
    j->depth--;
    JOURNAL_NOTE(j, be->single, be->drift);
    return status;
}

/* ---- Columns ---- */

static rfks_status upload(backend *be, const double *host, int to) {
    REQUEST(NO_COLUMNS, column(to));
    journal_note(be->journal, host, column_bytes(be));
    return PASS_ON(upload(be, host, to));
}

static rfks_status download(backend *be, int from, double *host) {
    REQUEST(column(from), NO_COLUMNS);
    return JOURNALED(be->journal, inner(be)->download(be, from, host), host, column_bytes(be));
}

static rfks_status copy(backend *be, int from, int to) {
    REQUEST(column(from), column(to));
    return PASS_ON(copy(be, from, to));
}

static rfks_status truncate_column(backend *be, int x, int64_t live) {
    REQUEST(NO_COLUMNS, column(x));
    return PASS_ON(truncate(be, x, live));
}

static rfks_status fill(backend *be, int to, double mean, double spread, uint64_t seed) {
    REQUEST(NO_COLUMNS, column(to));
    JOURNAL_NOTE(be->journal, mean, spread);
    journal_note(be->journal, &seed, sizeof seed);
    return PASS_ON(fill(be, to, mean, spread, seed));
}

static rfks_status apply(backend *be, operator_name name, int from, int to) {
    REQUEST(column(from), column(to));
    JOURNAL_NOTE(be->journal, name);
    return PASS_ON(apply(be, name, from, to));
}

static rfks_status apply_bundle(backend *be, operator_name name, int from, int to) {
    REQUEST(span(from, BUNDLE_LANES), span(to, BUNDLE_LANES));
    JOURNAL_NOTE(be->journal, name);
    return PASS_ON(apply_bundle(be, name, from, to));
}

static rfks_status project(backend *be, column_set x, column_set y, cplx *c) {
    REQUEST(x, NO_COLUMNS);
    REQUEST(y, NO_COLUMNS);
    return JOURNALED(be->journal, inner(be)->project(be, x, y, c), c,
                     sizeof *c * (size_t)(x.count * y.count));
}

static rfks_status combine(backend *be, column_set x, const cplx *c, double beta, column_set y) {
    REQUEST(x, y);
    JOURNAL_NOTE(be->journal, beta);
    note_scalars(be, c, x.count * y.count);
    return PASS_ON(combine(be, x, c, beta, y));
}

static rfks_status rotate(backend *be, column_set x, const cplx *z, int count) {
    REQUEST(x, span(x.first, count));
    note_scalars(be, z, x.count * count);
    return PASS_ON(rotate(be, x, z, count));
}

static void note_call(backend *be, const filter_call *call) {
    JOURNAL_NOTE(be->journal, call->correction, call->scale);
    journal_note(be->journal, call->steps, sizeof *call->steps * (size_t)call->degree);
}

static rfks_status filter(backend *be, const filter_call *call, column_set x, column_set y) {
    REQUEST(x, y);
    note_call(be, call);
    return PASS_ON(filter(be, call, x, y));
}

static rfks_status filter_together(backend *be, const filter_block *b) {
    for (int j = 0, place = 0; j < b->count; place += b->widths[j++]) {
        REQUEST(span(b->from + place, b->widths[j]), span(b->to + place, b->widths[j]));
        note_call(be, &b->calls[j]);
    }
    return PASS_ON(filter_block(be, b));
}

static rfks_status confine_columns(backend *be, column_set x, int multipliers) {
    REQUEST(x, x);
    REQUEST(x, multipliers < 0 ? NO_COLUMNS : span(multipliers, x.count));
    return PASS_ON(confine(be, x, multipliers));
}

/* ---- Bundles, whose addresses differ from run to run ---- */

static double *address_of(backend *be, int number) {
    REQUEST(NO_COLUMNS, column(number));
    return inner(be)->sparse->column(be, number);
}

static rfks_status step(backend *be, const sparse_step *s) {
    JOURNAL_NOTE(be->journal, (double)s->rows, s->lanes, s->single, s->matrix != NULL);
    journal_note(be->journal, &s->x.weight, sizeof s->x.weight);
    for (int t = 0; t < SPARSE_TERMS && s->terms[t].data; t++)
        journal_note(be->journal, &s->terms[t].weight, sizeof s->terms[t].weight);
    return PASS_ON(sparse->step(be, s));
}

static rfks_status transfer(backend *be, int64_t rows, lane_view from, double scale, lane_view to) {
    JOURNAL_NOTE(be->journal, (double)rows, from.lane, scale, to.lane);
    return PASS_ON(sparse->transfer(be, rows, from, scale, to));
}

static rfks_status dot(backend *be, int64_t rows, const double *x, const double *y, double *sum) {
    REQUEST(NO_COLUMNS, NO_COLUMNS);
    return JOURNALED(be->journal, inner(be)->sparse->dot(be, rows, x, y, sum), sum, sizeof *sum);
}

static rfks_status exchange(backend *be, int64_t rows, double *host, double *own, bool to_host) {
    const sparse_table *t = inner(be)->sparse;
    JOURNAL_NOTE(be->journal, (double)rows, to_host);
    return to_host ? JOURNALED(be->journal, t->exchange(be, rows, host, own, true), host,
                               sizeof *host * (size_t)rows)
                   : t->exchange(be, rows, host, own, false);
}

static rfks_status multiply_nodes(backend *be, const node_step *s) {
    JOURNAL_NOTE(be->journal, (double)s->first, (double)s->last, s->add);
    return PASS_ON(sparse->multiply_nodes(be, s));
}

static rfks_status project_lanes(backend *be, bundle_set x, lane_weight c[][2]) {
    REQUEST(span(0, x.count), NO_COLUMNS);
    return JOURNALED(be->journal, inner(be)->sparse->project_lanes(be, x, c), c,
                     sizeof *c * (size_t)x.count);
}

static rfks_status combine_lanes(backend *be, const bundle_sum *sum) {
    journal_note(be->journal, sum->factors, sizeof *sum->factors * (size_t)sum->x.count);
    return PASS_ON(sparse->combine_lanes(be, sum));
}

static rfks_status orthonormalize_lanes(backend *be, bundle_set x, lane_widths widths,
                                        lane_arnoldi *own) {
    REQUEST(span(0, x.count), NO_COLUMNS);
    return PASS_ON(sparse->orthonormalize_lanes(be, x, widths, own));
}

#define REPLACE(table, entry, function) ((table).entry = (table).entry ? (function) : NULL)

void journal_attach(journal *j, backend *be) {
    j->table = *(j->inner = be->table);
    j->sparse = *be->table->sparse;
    j->columns = 0;
    REPLACE(j->table, reserve, reserve);
    REPLACE(j->table, prepare_filter, prepare_filter);
    REPLACE(j->table, upload, upload);
    REPLACE(j->table, download, download);
    REPLACE(j->table, copy, copy);
    REPLACE(j->table, truncate, truncate_column);
    REPLACE(j->table, fill, fill);
    REPLACE(j->table, apply, apply);
    REPLACE(j->table, apply_bundle, apply_bundle);
    REPLACE(j->table, project, project);
    REPLACE(j->table, combine, combine);
    REPLACE(j->table, rotate, rotate);
    REPLACE(j->table, filter, filter);
    REPLACE(j->table, filter_block, filter_together);
    REPLACE(j->table, confine, confine_columns);
    REPLACE(j->sparse, column, address_of);
    REPLACE(j->sparse, step, step);
    REPLACE(j->sparse, transfer, transfer);
    REPLACE(j->sparse, dot, dot);
    REPLACE(j->sparse, exchange, exchange);
    REPLACE(j->sparse, multiply_nodes, multiply_nodes);
    REPLACE(j->sparse, project_lanes, project_lanes);
    REPLACE(j->sparse, combine_lanes, combine_lanes);
    REPLACE(j->sparse, orthonormalize_lanes, orthonormalize_lanes);
    j->table.project_later = NULL; /* each answer must be there when its request ends */
    j->table.keep_vector = NULL;
    j->table.sparse = &j->sparse;
    be->table = &j->table;
    be->journal = j;
}

void journal_detach(backend *be) {
    if (be->journal)
        be->table = be->journal->inner;
    be->journal = NULL;
}
