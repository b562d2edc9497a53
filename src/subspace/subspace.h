/* The search space: a basis V, orthonormal in B's inner product, with W = A V, U = B V and
 * H = V^H W. Without a mass matrix, U is V. The first `locked` columns span converged Schur
 * vectors and are left alone; the others are active. If the back end has constraints, V lies in
 * their null space, and W and U are projected onto it. */
#ifndef RFKS_SUBSPACE_H
#define RFKS_SUBSPACE_H

#include "backend/backend.h"
#include "dense/dense.h"
#include "subspace/factored.h"

/* What is kept up to date for refined vectors. */
typedef enum { REFINE_NONE, REFINE_GRAM, REFINE_QR } refinement;

typedef struct {
    backend *be;
    selection wanted;
    refinement refine;
    bool mgs;        /* strict column-by-column modified Gram-Schmidt */
    bool unconfined; /* new columns are not projected onto the constraints, for now */
    uint64_t seed;
    int64_t matvecs;
    double norm_seen; /* the largest |A v|: a lower bound on the norm of A */

    int64_t dimension; /* of the whole space */
    int capacity, size, locked;
    int ld;      /* of the small matrices: capacity and room for one more pair */
    int v, w, u; /* where each block begins in the workspace */
    int scratch; /* SCRATCH_COLUMNS more */
    /* Room for the residuals of a block: `block_room` columns from `block`. Set that before the
     * first reserve. */
    int block, block_room;
    int columns;      /* in all */
    cplx *h, *g;      /* the active block of g is W^H W, for REFINE_GRAM */
    bool in_blocks;   /* it is growing by blocks, which have no use for G */
    bool gram_lapsed; /* so G is stale */
    /* After Arnoldi's steps, W and G are stale. Instead A V = B (V H + f b^T), where f is column
     * `size` of V and b^T is row `size` of H. The next subspace_append renews W. */
    bool arnoldi;
    /* Unless NULL, it follows f as a function of the vector that Arnoldi's process began with,
     * but for the roots that are still active Ritz values. */
    factored_function *history;
    /* If inverted, the form is always Arnoldi's, and is that of T = (base B - A)^-1 B in the plain
     * inner product, without W or U. H then has the eigenvalues 1 / (base - lambda). */
    bool inverted;
    /* If harmonic, V and W are those of the operator B (base B - A)^-1, which has those eigenvalues
     * too, but is never applied. Instead U holds the directions that were proposed, and
     * V = (base B - A) U and W = B U come from products. The inner product is the plain one. U is
     * then the first block, as the others can be formed from it. */
    bool harmonic;
    cplx base;
    cplx *z, *work, *coefficients;

    /* For REFINE_QR: [v1 w1 v2 w2 ...] = P factor, for the first `factored` columns of V. */
    int p, factored;
    cplx *factor;

    /* Set by subspace_extract: */
    cplx *values; /* Ritz values; from index `locked` on, the active ones best first */
    cplx *vectors;
    int *order;
    cplx *refined; /* the target's refined vector, if `is_refined` */
    bool is_refined;
} subspace;

/* Columns of the scratch block: two each for a residual, a vector, and B times that. */
enum { RESIDUAL = 0, SPARE = 2, WEIGHTED = 4, SCRATCH_COLUMNS = 6 };

static inline bool subspace_real(const subspace *s) {
    return s->be->planes == 1;
}
static inline int subspace_active(const subspace *s) {
    return s->size - s->locked;
}

/* How many columns a vector for this value takes: two for a complex one in real arithmetic. */
static inline int subspace_width(const subspace *s, cplx value) {
    return subspace_real(s) && cimag(value) != 0 ? 2 : 1;
}

static inline bool subspace_weighted(const subspace *s) {
    return s->be->pencil && !s->inverted && !s->harmonic;
}
/* Whether H has the eigenvalues 1 / (base - lambda). */
static inline bool subspace_shifted(const subspace *s) {
    return s->inverted || s->harmonic;
}
/* The block whose combinations are the problem's vectors; and the one that H's eigenvalue
 * multiplies in a residual. */
static inline int subspace_vectors(const subspace *s) {
    return s->harmonic ? s->u : s->v;
}
static inline int subspace_masses(const subspace *s) {
    return s->harmonic ? s->v : s->u;
}
static inline double subspace_merit(const subspace *s, cplx value) {
    return merit(s->wanted, value);
}

/* The eigenvalue of the problem for one of (pole B - A)^-1 B. An infinite one comes out merely
 * huge.
 */
static inline cplx value_at_pole(cplx pole, cplx theta) {
    const double least = 0x1p-330; /* whose inverse can be squared */
    return pole - 1 / (cabs(theta) < least ? -least : theta);
}

/* The same for one of H. */
static inline cplx subspace_value(const subspace *s, cplx theta) {
    return subspace_shifted(s) ? value_at_pole(s->base, theta) : theta;
}

/* The other way. */
static inline cplx subspace_image(const subspace *s, cplx value) {
    return subspace_shifted(s) ? 1 / (s->base - value) : value;
}

/* How much longer a distance near this value is for the problem than for H. */
static inline double subspace_stretch(const subspace *s, cplx value) {
    return subspace_shifted(s) ? abs2(value - s->base) : 1;
}

/* The coordinates, in the active columns, of the Ritz vector of this rank. */
static inline const cplx *ritz_vector(const subspace *s, int rank) {
    return &AT(s->vectors, subspace_active(s), 0, s->order[rank]);
}

/* What column `rank` of a real block holds of a number that belongs to that Ritz vector: the real
 * part for the upper member of a pair, and that member's imaginary part for the lower. */
static inline cplx ritz_part(const subspace *s, int rank, cplx z) {
    return !subspace_real(s) ? z : cimag(s->values[s->locked + rank]) < 0 ? -cimag(z) : creal(z);
}

/* ---- basis.c ---- */

/* Sets or raises the capacity, and keeps the basis, in Arnoldi's form if it is in that. Changes
 * nothing if memory is short. */
rfks_status subspace_reserve(subspace *s, int capacity);
/* Turns to the inverted form with this base. The first `count` columns of V stay where they are,
 * and the basis is empty. */
rfks_status subspace_invert(subspace *s, cplx base, int capacity, int count);
/* Forms W and H anew from V, by products. */
rfks_status subspace_reproject(subspace *s);
void subspace_free(subspace *s);

/* Orthogonalises column `x` against `count` columns from `first` and normalises it. `dual` is where
 * those columns times B begin, and B x is left in column `bx`; for the plain inner product they
 * equal `first` and `x`. Adds the coefficients to r[0..count] unless r is NULL. *norm is what was
 * left of x: 0 if it lay in the span, and not finite if x was not. */
typedef struct {
    int first, dual, count, x, bx;
} gram_schmidt;
rfks_status orthonormalize(subspace *s, gram_schmidt task, cplx *r, double *norm);

/* Steps 2(a) to 2(c): takes column `size` of V into the basis. A vector that adds nothing is
 * replaced by a random one. If it is not finite, nothing changes and *finite is false; passing NULL
 * treats that as adding nothing. */
rfks_status subspace_append(subspace *s, bool *finite);
/* Extends W and H over the next `count` columns of V, which are orthonormal, and takes them in. */
rfks_status subspace_extend(subspace *s, int count);
rfks_status subspace_draw(subspace *s); /* a random vector into that column */
rfks_status subspace_append_random(subspace *s);

/* Drops the active columns, and makes the column after the locked ones the f of a new Arnoldi
 * decomposition. That takes no product. */
rfks_status subspace_begin_arnoldi(subspace *s);

/* Arnoldi's step, with B^-1 A times the last column of V in the one after it. That becomes f, and
 * Gram-Schmidt yields the last column of H. To go on, take f into the basis by raising `size`. */
rfks_status subspace_arnoldi_step(subspace *s);

/* Replaces the active columns by their first `count` combinations z. */
rfks_status subspace_compress(subspace *s, const cplx *z, int count);

/* Columns `to` onward = beta (themselves) + (the `count` columns from `from`) y, in `width` parts.
 */
rfks_status subspace_combine(subspace *s, int from, int count, const cplx *y, int width,
                             double beta, int to);
rfks_status subspace_copy(subspace *s, int from, int to);
rfks_status subspace_norm(subspace *s, column_set x, double *norm);

/* ---- ritz.c ---- */

/* Step 2(d): the eigenpairs of the active block of H. */
rfks_status subspace_extract(subspace *s);

/* Step 2(e): (A - theta B) V y for active coordinates y, less its part along the locked vectors,
 * into the RESIDUAL columns. `norm` may be NULL. A harmonic basis gives a multiple of that, and its
 * norm over that of B times the vector. */
rfks_status subspace_residual(subspace *s, const cplx *y, cplx theta, double *norm);

/* |A x - value B x| and |B x| for the x in the SPARE columns, from fresh products. With
 * constraints it is the residual for the best pressure, whose negative is left in WEIGHTED. */
rfks_status subspace_true_residual(subspace *s, cplx value, double *norm, double *mass);

/* Of a Ritz pair in Arnoldi's form, as a distance between eigenvalues of the problem. */
double arnoldi_residual(const subspace *s, int rank);

/* Ranks the eigenvalues of H by the merit of the problem's. */
ordering subspace_ordering(const subspace *s);

/* Moves a Ritz pair, with its conjugate, to the front. */
void subspace_promote(subspace *s, int rank);

/* Keeps the best `keep` active Schur vectors. */
rfks_status subspace_truncate(subspace *s, int keep);
rfks_status subspace_truncate_by(subspace *s, int keep, ordering by);

/* Locks the best `count` Ritz vectors, which split no pair, and keeps the best `keep` Schur vectors
 * of the rest; in Arnoldi's form, all of them. */
rfks_status subspace_lock(subspace *s, int count, int keep);

/* Keeps the best `keep` locked vectors, and nothing else. */
rfks_status subspace_prune(subspace *s, int keep);

/* Drops the best Ritz vector, and keeps all the others. */
rfks_status subspace_purge(subspace *s);

/* Drops the active columns, leaving the sum of their best `count` Ritz vectors in SPARE. */
rfks_status subspace_sum_ritz_vectors(subspace *s, int count);

/* Step 3: restarts from that sum. */
rfks_status subspace_collapse(subspace *s, int count);

/* ---- block.c: the vector of rank j has column j, and a pair its two parts ---- */

/* As subspace_append, for the next `count` columns at once. */
rfks_status subspace_append_block(subspace *s, int count, bool *finite);

/* The largest number of leading ranks, up to `most`, that splits no pair. */
int whole_ranks(const subspace *s, int most);

/* As subspace_residual, for the first `count` Ritz pairs, into the block's columns. */
rfks_status subspace_block_residuals(subspace *s, int count, double *norms);

/* Makes those from rank `first` on the residuals for `theta` in place of their own values. */
rfks_status subspace_shift_residuals(subspace *s, int first, int count, cplx theta);

/* Turns the residuals of those Ritz vectors into bounds for the orthonormal vectors that locking
 * makes of them. */
void bound_locked_residuals(subspace *s, int count, double *norms);

/* ---- harmonic.c ---- */

/* Forms these columns of V and W from those of U. */
rfks_status harmonic_images(subspace *s, int first, int count);
/* Takes up to BUNDLE_LANES directions from the next columns of V, and leaves U, V and W ready for
 * subspace_extend. One that is not finite is replaced. */
rfks_status harmonic_prepare(subspace *s, int count);
/* The residual of a Ritz pair from W^H W; 0 if rounding hides it. */
double harmonic_residual(const subspace *s, int rank);

/* ---- refined.c ---- */

/* The residual norm of a Ritz pair from W^H W alone; 0 if that is not kept, or rounding hides it.
 */
double residual_from_gram(subspace *s, int rank);

/* Equation 3.2: sets `refined` to the unit coordinates that minimise |(A - theta) V y|, for the
 * best Ritz value. */
rfks_status subspace_refine(subspace *s);

/* Puts them in the place of that value's Ritz vector, to be locked or restarted from. */
void subspace_adopt_refined(subspace *s);

#endif
