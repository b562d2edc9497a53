/* Aggregates by repeated pairing (Notay, 2010). */
#include "multigrid/aggregates.h"

#include "base/team.h"
#include "matrix/rows.h"
#include "matrix/structure.h"

enum { PAIRINGS = 6, SAMPLED_ROWS = 255 };
/* An entry links two rows if it is at least this share of the diagonal; the weaker ones belong to
 * a reaction between species. */
static const double LINK_SHARE = 0.01;
/* In a diffusion operator the links of most rows add up to the diagonal within this factor. */
static const double IMBALANCE = 1.3;
/* A partner is at least this share as well linked as the best neighbour; and better than an earlier
 * candidate by this factor, which keeps a regular grid's aggregates regular. */
static const double FAIR_PARTNER = 0.25, CLEARLY_BETTER = 1.1;

static double least_link(const csr *a, int64_t i) {
    int64_t p = csr_find(a, i, i);
    return p < 0 ? 0 : LINK_SHARE * fabs(a->values[p]);
}

bool is_diffusive(const csr *a, int sign) {
    int balanced = 0;
    for (int j = 0; j < SAMPLED_ROWS && a->planes == 1; j++) {
        int64_t i = (int64_t)(random_mix((uint64_t)j) % (uint64_t)a->n);
        double diagonal = -sign * creal(csr_at(a, i, i)), others = 0, least = least_link(a, i);
        bool reacts = false;
        for (int64_t p = a->offsets[i]; p < a->offsets[i + 1]; p++) {
            others += a->columns[p] == i ? 0 : sign * a->values[p];
            reacts |= a->values[p] != 0 && fabs(a->values[p]) < least;
        }
        balanced += !reacts && others < IMBALANCE * diagonal && diagonal < IMBALANCE * others;
    }
    return 2 * balanced > SAMPLED_ROWS;
}

typedef struct {
    const csr *a;
    int sign;
} signed_matrix;

static int64_t write_links(const void *context, int64_t i, int32_t *columns, double *values) {
    const signed_matrix *m = context;
    const csr *a = m->a;
    double least = least_link(a, i);
    int64_t count = 0;
    for (int64_t p = a->offsets[i]; p < a->offsets[i + 1]; p++) {
        bool linked = a->columns[p] != i && m->sign * a->values[p] > least;
        if (linked && columns) {
            columns[count] = a->columns[p];
            values[count] = 1;
        }
        count += linked;
    }
    return count;
}

/* Numbers the pairs, and lists the two members of each; the second may be -1. */
static int32_t match(const csr *links, const double *sizes, int32_t *pair, int32_t *members) {
    int32_t count = 0;
    memset(pair, -1, sizeof *pair * (size_t)links->n);
    for (int32_t i = 0; i < links->n; i++) {
        if (pair[i] >= 0)
            continue;
        double best = 0, top = 0;
        int32_t partner = -1;
        for (int64_t p = links->offsets[i]; p < links->offsets[i + 1]; p++) {
            int32_t j = links->columns[p];
            double weight = links->values[p] * (sizes[i] + sizes[j]) / sizes[j];
            top = MAX(top, weight);
            if (pair[j] < 0 && weight > CLEARLY_BETTER * best) {
                best = weight;
                partner = j;
            }
        }
        members[2L * count] = i;
        members[2L * count + 1] = best > FAIR_PARTNER * top ? partner : -1;
        if (members[2L * count + 1] >= 0)
            pair[partner] = count;
        pair[i] = count++;
    }
    return count;
}

typedef struct {
    const csr *links;
    const int32_t *pair, *members;
    int64_t *places; /* for each part and pair: where the last row that had it put it */
    csr *merged;
    int64_t ends[MOST_ROW_PARTS], lasts[MOST_ROW_PARTS]; /* of each part's entries, and its rows */
} merging;

/* A part writes from where its first row would begin if no links fell together. */
static void merge_rows(void *context, int part, int64_t first, int64_t last) {
    merging *job = context;
    const csr links = *job->links, merged = *job->merged;
    int64_t *place = memset(job->places + part * merged.n, -1, sizeof *place * (size_t)merged.n);
    int64_t next = merged.offsets[first];
    for (int64_t c = first; c < last; c++) {
        const int32_t *members = job->members + 2 * c;
        int64_t begin = merged.offsets[c] = next;
        for (const int32_t *i = members; i < members + 2 && *i >= 0; i++)
            for (int64_t p = links.offsets[*i]; p < links.offsets[*i + 1]; p++) {
                int32_t other = job->pair[links.columns[p]];
                if (other == c)
                    continue;
                if (place[other] < begin)
                    merged.columns[place[other] = next++] = other;
                merged.values[place[other]] += links.values[p];
            }
    }
    job->ends[part] = next;
    job->lasts[part] = last;
}

/* The links between the pairs, in no order. */
static rfks_status merge(merging *job, int32_t count, rfks_error *error) {
    csr *m = job->merged;
    int64_t next = 0;
    TRY(csr_create(m, count, csr_entries(job->links), 1, error));
    TRY(ALLOCATE(job->places, (int64_t)row_parts(count) * count, error));
    for (int64_t j = 0; j < 2L * count; j++) {
        next += job->members[j] < 0 ? 0 : csr_row_length(job->links, job->members[j]);
        m->offsets[j / 2 + 1] = next;
    }
    team_rows(count, merge_rows, job);
    free(job->places);
    next = 0;
    for (int64_t part = 0, row = 0; part < row_parts(count); part++) { /* closes the gaps */
        int64_t from = m->offsets[row], length = job->ends[part] - from;
        memmove(m->columns + next, m->columns + from, sizeof *m->columns * (size_t)length);
        memmove(m->values + next, m->values + from, sizeof *m->values * (size_t)length);
        for (; row < job->lasts[part]; row++)
            m->offsets[row] -= from - next;
        m->offsets[count] = next += length;
    }
    return RFKS_OK;
}

/* A face of so many links, with a body of this size behind it, is this far from the next. */
static double centre_distance(const aggregates *g, int64_t from, int64_t p) {
    return fmax(1, (g->sizes[from] + g->sizes[g->links.columns[p]]) / 2 / g->links.values[p]);
}

static rfks_status measure_diameter(aggregates *g, rfks_error *error) {
    double *distances;
    TRY(ALLOCATE(distances, csr_entries(&g->links), error));
    for (int64_t c = 0; c < g->links.n; c++)
        for (int64_t p = g->links.offsets[c]; p < g->links.offsets[c + 1]; p++)
            distances[p] = centre_distance(g, c, p);
    g->diameter = sample_quantile(distances, csr_entries(&g->links), 0.4);
    free(distances);
    return RFKS_OK;
}

rfks_status aggregates_find(const csr *a, int sign, aggregates *found, rfks_error *error) {
    rfks_status status;
    int32_t *pair = NULL, *members = NULL;
    *found = (aggregates){0};
    TRY_OR_CLEAN(ALLOCATE(found->of_row, a->n, error));
    TRY_OR_CLEAN(ALLOCATE(found->sizes, a->n, error));
    TRY_OR_CLEAN(ALLOCATE(pair, a->n, error));
    TRY_OR_CLEAN(ALLOCATE(members, 2 * a->n, error));
    TRY_OR_CLEAN(csr_from_rows(a->n, write_links, &(signed_matrix){a, sign}, &found->links, error));
    for (int32_t i = 0; i < a->n; i++) {
        found->of_row[i] = i;
        found->sizes[i] = 1;
    }
    for (int level = 0; level < PAIRINGS; level++) {
        csr merged = {0};
        int32_t count = match(&found->links, found->sizes, pair, members);
        status = merge(&(merging){&found->links, pair, members, .merged = &merged}, count, error);
        csr_free(&found->links);
        found->links = merged;
        TRY_OR_CLEAN(status);
        for (int64_t c = 0; c < count; c++) /* no member has a lower number than its pair */
            found->sizes[c] = found->sizes[members[2 * c]] +
                              (members[2 * c + 1] < 0 ? 0 : found->sizes[members[2 * c + 1]]);
        for (int64_t i = 0; i < a->n; i++)
            found->of_row[i] = pair[found->of_row[i]];
    }
    TRY_OR_CLEAN(csr_canonicalize(&found->links, error));
    status = measure_diameter(found, error);
done:
    free(pair);
    free(members);
    return status;
}

void aggregates_free(aggregates *found) {
    free(found->of_row);
    free(found->sizes);
    csr_free(&found->links);
    *found = (aggregates){0};
}

typedef struct {
    signed_matrix m;
    const aggregates *groups;
    const double *x;
    double *flows, *sums, *masses;
    int parts;
} accumulation;

/* Fills in the flows along the links, the sums of the rows and the masses, of some aggregates. */
static void accumulate(void *context, int part) {
    const accumulation job = *(const accumulation *)context;
    const csr *a = job.m.a;
    const aggregates *g = job.groups;
    int64_t first = g->links.n * part / job.parts, last = g->links.n * (part + 1) / job.parts;
    for (int64_t i = 0; i < a->n; i++) {
        int32_t own = g->of_row[i];
        double sum = 0;
        if (own < first || own >= last)
            continue;
        for (int64_t p = a->offsets[i]; p < a->offsets[i + 1]; p++) {
            double term = job.x[i] * a->values[p] * job.x[a->columns[p]];
            int32_t other = g->of_row[a->columns[p]];
            int64_t link =
                other == own || job.m.sign * term <= 0 ? -1 : csr_find(&g->links, own, other);
            sum += term;
            if (link >= 0)
                job.flows[link] += term;
        }
        job.sums[own] += sum;
        job.masses[own] += job.x[i] * job.x[i];
    }
}

rfks_status coarse_pencil(const csr *a, int sign, const aggregates *groups, const double *x,
                          csr *coarse, csr *mass, rfks_error *error) {
    rfks_status status;
    csr couplings = groups->links;
    int64_t count = couplings.n, entries = csr_entries(&couplings);
    double *flows;
    TRY(ALLOCATE(flows, 2 * entries + count, error));
    double *diagonal = flows + 2 * entries;
    couplings.values = flows + entries;
    TRY_OR_CLEAN(csr_create(mass, count, count, 1, error));
    memset(mass->values, 0, sizeof *mass->values * (size_t)count);
    int parts = row_parts(a->n);
    team_run(parts, accumulate,
             &(accumulation){{a, sign}, groups, x, flows, diagonal, mass->values, parts});
    for (int32_t c = 0; c < count; c++) {
        mass->offsets[c + 1] = c + 1;
        mass->columns[c] = c;
        for (int64_t p = couplings.offsets[c]; p < couplings.offsets[c + 1]; p++) {
            int64_t back = csr_find(&couplings, couplings.columns[p], c);
            double flow = (flows[p] + (back < 0 ? 0 : flows[back])) / 2;
            diagonal[c] -= couplings.values[p] = flow / centre_distance(groups, c, p);
        }
    }
    status = csr_add_diagonal(&couplings, diagonal, coarse, error);
done:
    free(flows);
    return status;
}
