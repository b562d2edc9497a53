#include "matrix/links.h"

#include "matrix/structure.h"

static const double SAME_RATE = 1e-10; /* what rounding leaves between two ratios, relatively */
/* A system is of second order if this share of its unknowns are velocities. Multipliers and
 * unknowns without mass have none. */
static const double LEAST_VELOCITIES = 0.15;

/* Goes through the entries of a row that are not zero. A NULL matrix is the identity. */
typedef struct {
    const csr *m;
    int64_t row, next;
    int32_t column;
    double size;
} cursor;

static cursor before_row(const csr *m, int64_t i) {
    return (cursor){m, i, .next = m ? m->offsets[i] : 0, .column = (int32_t)i, .size = 1};
}

static bool advance(cursor *c) {
    if (!c->m)
        return c->next++ == 0;
    for (c->size = 0; c->size == 0 && c->next < c->m->offsets[c->row + 1]; c->next++) {
        c->column = c->m->columns[c->next];
        c->size = csr_abs(c->m, c->next);
    }
    return c->size != 0;
}

/* The r of row i, or 0 if it is no link. */
static double rate_of(const csr *a, const csr *b, int64_t i) {
    cursor u = before_row(b, i), v = before_row(a, i);
    for (double rate = 0;;) {
        bool more = advance(&u);
        if (more != advance(&v))
            return 0;
        if (!more)
            return rate;
        rate = rate > 0 ? rate : v.size / u.size;
        if (u.column == v.column || fabs(v.size / u.size - rate) > SAME_RATE * rate)
            return 0;
    }
}

/* By the unknown on which the row's mass and stiffness weigh most; 0 if it has no mass. */
static double row_frequency(const csr *a, const csr *b, const links *l, int64_t i) {
    double weight = 0, square = 0;
    for (cursor v = before_row(b, i); advance(&v);) {
        double rate = l->rates[v.column];
        double stiffness = rate > 0 ? cabs(csr_at(a, i, l->positions[v.column])) : 0;
        if (stiffness * v.size > weight) {
            weight = stiffness * v.size;
            square = stiffness * rate / v.size;
        }
    }
    return sqrt(square);
}

rfks_status links_find(const csr *a, const csr *b, links *l, rfks_error *error) {
    int64_t n = a->n, velocities = 0;
    *l = (links){0};
    TRY(ALLOCATE(l->rates, 2 * n, error));
    TRY(ALLOCATE(l->positions, n, error));
    double *spare = l->rates + n;
    for (int64_t i = 0; i < n; i++) {
        double rate = rate_of(a, b, i);
        for (cursor u = before_row(b, i), v = before_row(a, i);
             rate > 0 && advance(&u) && advance(&v);) {
            l->positions[v.column] = u.column;
            spare[v.column] = rate;
        }
    }
    /* The two unknowns of a lone oscillator each look like the velocity of the other. */
    for (int64_t j = 0; j < n; j++)
        velocities += (l->rates[j] = spare[l->positions[j]] > 0 ? 0 : spare[j]) > 0;
    if ((double)velocities < LEAST_VELOCITIES * (double)n)
        return RFKS_OK;
    for (int64_t i = 0; i < n; i++)
        spare[i] = row_frequency(a, b, l, i);
    l->frequency = sample_quantile(spare, n, 0.5);
    return RFKS_OK;
}

void links_free(links *l) {
    free(l->rates);
    free(l->positions);
    *l = (links){0};
}
