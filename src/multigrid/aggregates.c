/* Aggregates by repeated pairing (Notay, 2010). */
#include "multigrid/aggregates.h"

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
    return LINK_SHARE * cabs(csr_at(a, i, i));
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

static rfks_status link_rows(const csr *a, int sign, csr *links, rfks_error *error) {
    TRY(csr_create(links, a->n, csr_entries(a), 1, error));
    for (int64_t i = 0, next = 0; i < a->n; links->offsets[++i] = next) {
        double least = least_link(a, i);
        for (int64_t p = a->offsets[i]; p < a->offsets[i + 1]; p++)
            if (a->columns[p] != i && sign * a->values[p] > least) {
                links->columns[next] = a->columns[p];
                links->values[next++] = 1;
            }
    }
    return RFKS_OK;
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

/* The links between the pairs, in no order. `place` is work space. */
static rfks_status merge(const csr *links, const int32_t *pair, const int32_t *members,
                         int32_t count, int64_t *place, csr *merged, rfks_error *error) {
    TRY(csr_create(merged, count, csr_entries(links), 1, error));
    memset(place, -1, sizeof *place * (size_t)count);
    for (int64_t c = 0, next = 0; c < count; merged->offsets[++c] = next)
        for (const int32_t *i = members + 2 * c; i < members + 2 * c + 2 && *i >= 0; i++)
            for (int64_t p = links->offsets[*i]; p < links->offsets[*i + 1]; p++) {
                int32_t other = pair[links->columns[p]];
                if (other == c)
                    continue;
                if (place[other] < merged->offsets[c]) {
                    merged->columns[place[other] = next++] = other;
                    merged->values[place[other]] = 0;
                }
                merged->values[place[other]] += links->values[p];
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
    int64_t *place = NULL;
    *found = (aggregates){0};
    TRY_OR_CLEAN(ALLOCATE(found->of_row, a->n, error));
    TRY_OR_CLEAN(ALLOCATE(found->sizes, a->n, error));
    TRY_OR_CLEAN(ALLOCATE(pair, a->n, error));
    TRY_OR_CLEAN(ALLOCATE(members, 2 * a->n, error));
    TRY_OR_CLEAN(ALLOCATE(place, a->n, error));
    TRY_OR_CLEAN(link_rows(a, sign, &found->links, error));
    for (int32_t i = 0; i < a->n; i++) {
        found->of_row[i] = i;
        found->sizes[i] = 1;
    }
    for (int level = 0; level < PAIRINGS; level++) {
        csr merged = {0};
        int32_t count = match(&found->links, found->sizes, pair, members);
        status = merge(&found->links, pair, members, count, place, &merged, error);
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
    free(place);
    return status;
}

void aggregates_free(aggregates *found) {
    free(found->of_row);
    free(found->sizes);
    csr_free(&found->links);
    *found = (aggregates){0};
}

/* Fills in the flows along the links, the sums of the rows and the masses. */
static void accumulate(const csr *a, int sign, const aggregates *g, const double *x, double *flows,
                       double *sums, double *masses) {
    for (int64_t i = 0; i < a->n; i++) {
        int32_t own = g->of_row[i];
        double sum = 0;
        for (int64_t p = a->offsets[i]; p < a->offsets[i + 1]; p++) {
            double term = x[i] * a->values[p] * x[a->columns[p]];
            int32_t other = g->of_row[a->columns[p]];
            int64_t link = other == own || sign * term <= 0 ? -1 : csr_find(&g->links, own, other);
            sum += term;
            if (link >= 0)
                flows[link] += term;
        }
        sums[own] += sum;
        masses[own] += x[i] * x[i];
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
    accumulate(a, sign, groups, x, flows, diagonal, mass->values);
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
