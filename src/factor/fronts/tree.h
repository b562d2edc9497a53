/* The plan of a multifrontal factorisation (Duff and Reid, 1983).
 *
 * A front is a dense matrix. Its rows and columns are those of its *own* unknowns, which are
 * eliminated in it, and then those of its *border*: the later unknowns that they are coupled to.
 * What is left on the border is added into the parent front. Each front directly follows its
 * descendants. */
#ifndef RFKS_FACTOR_FRONTS_TREE_H
#define RFKS_FACTOR_FRONTS_TREE_H

#include "factor/fronts/elimination.h"

typedef struct {
    int32_t first, own; /* its own unknowns are order[first], and so on */
    int32_t border;
    int32_t parent, child, sibling; /* the first child, and the parent's next one; or NONE */
    int32_t entries;                /* where its part of the tree's list begins */
    int64_t links;                  /* likewise */
} front_shape;

/* Entry number `source` of the matrix goes to this row and column of its front. */
typedef struct {
    int32_t row, column, source;
} front_entry;

typedef struct {
    int32_t count;
    front_shape *fronts; /* and one more, where the lists end */
    int32_t *order;
    /* Set by tree_link: */
    int32_t *links; /* for each unknown of a border, its row in the parent */
    front_entry *entries;
} front_tree;

/* The entries of the factors, and the multiplications that make them, if no pivot is delayed. */
static inline double front_entries(const front_shape *f) {
    return f->own * (f->own + 2.0 * f->border);
}
static inline double front_products(const front_shape *f) {
    double own = f->own, border = f->border;
    return own * (own * own / 3 + own * border + border * border);
}

/* The sizes of the fronts for an order, which the tree takes over. *t is to be freed even after a
 * failure. */
rfks_status tree_outline(const graph *g, int32_t *order, front_tree *t, rfks_error *error);

rfks_status tree_link(const lu_pattern *p, front_tree *t, rfks_error *error);

void tree_free(front_tree *t);

#endif
