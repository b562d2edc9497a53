#include "dense/stepped.h"

#include <cblas.h>

/* LAPACK's own auxiliary routines, which no C header declares. Complex arrays pass as doubles. */
typedef const int *in;
typedef void panel_routine(in n, in k, in nb, double *a, in lda, double *tau, double *t, in ldt,
                           double *y, in ldy);
panel_routine dlahr2_, zlahr2_;
#define ACTIVE_BLOCK in n, in top, in bottom
#define MATRICES double *h, in ldh, in iloz, in ihiz, double *z, in ldz
#define DEFLATION_WORK                                                                             \
    double *v, in ldv, in nh, double *t, in ldt, in nv, double *wv, in ldwv, double *work, in lwork
#define SWEEP_WORK                                                                                 \
    double *v, in ldv, double *u, in ldu, in nv, double *wv, in ldwv, in nh, double *wh, in ldwh
void dlaqr3_(in want_t, in want_z, ACTIVE_BLOCK, in window, MATRICES, int *shifts, int *deflated,
             double *re, double *im, DEFLATION_WORK);
void zlaqr3_(in want_t, in want_z, ACTIVE_BLOCK, in window, MATRICES, int *shifts, int *deflated,
             double *values, DEFLATION_WORK);
void dlaqr5_(in want_t, in want_z, in by_products, ACTIVE_BLOCK, in shifts, double *re, double *im,
             MATRICES, SWEEP_WORK);
void zlaqr5_(in want_t, in want_z, in by_products, ACTIVE_BLOCK, in shifts, double *values,
             MATRICES, SWEEP_WORK);

/* The sizes that LAPACK takes for orders from 600 to 3000. A sweep's work arrays have three rows or
 * columns for each shift. */
enum { PANEL = 32, WINDOW = 96, SHIFTS = 64, WIDE = 3 * SHIFTS };
/* No sweep follows a window that has deflated this many, since the next is likely to do as well. */
enum { FRUITFUL = WINDOW / 7 };
/* Every so many rounds without a deflation the shifts are random; after the second it has failed.
 */
enum { ODD_ROUND = 6, MOST_ROUNDS = 300 };
static const double REDUCTION_SHARE = 0.35; /* of the whole time */
static const char STAGE[] = "dense solve";

typedef struct {
    int planes, m;
    double *t, *u;
    double *values; /* the shifts, by row: complex, or the real parts and then the imaginary ones */
    double *work[4]; /* each has WIDE columns of at least WIDE rows */
} stepper;

static double *entry(const stepper *s, double *a, int i, int j) {
    return a + s->planes * ((int64_t)j * s->m + i);
}

static cplx subdiagonal(const stepper *s, int j) {
    return scalar_get(entry(s, s->t, j + 1, j), s->planes, 0);
}

/* c = alpha op(a) op(b) + beta c, where every leading dimension is m. */
static void multiply(const stepper *s, const char ops[2], int rows, int columns, int inner,
                     double alpha, const double *a, const double *b, double beta, double *c) {
    enum CBLAS_TRANSPOSE left = ops[0] == 'H' ? CblasConjTrans : CblasNoTrans,
                         right = ops[1] == 'H' ? CblasConjTrans : CblasNoTrans;
    if (s->planes == 1)
        cblas_dgemm(CblasColMajor, left, right, rows, columns, inner, alpha, a, s->m, b, s->m, beta,
                    c, s->m);
    else
        cblas_zgemm(CblasColMajor, left, right, rows, columns, inner, &(cplx){alpha}, a, s->m, b,
                    s->m, &(cplx){beta}, c, s->m);
}

/* Reduces `width` columns from j by Q = I - V F V^H, and applies that to the rest and to U. */
static void reduce_panel(const stepper *s, int j, int width) {
    int m = s->m, below = j + 1, rows = m - below, rest = m - j - width;
    double *v = s->work[0], *y = s->work[1], *f = s->work[2], *vf = s->work[3];
    memset(f, 0, sizeof *f * (size_t)(s->planes * m * width));
    (s->planes == 1 ? dlahr2_ : zlahr2_)(&m, &below, &width, entry(s, s->t, 0, j), &m, s->values, f,
                                         &m, y, &m);
    for (int c = 0; c < width; c++)
        for (int i = 0; i < rows; i++) {
            double *stored = entry(s, s->t, below + i, j + c);
            scalar_set(entry(s, v, i, c), s->planes, 0,
                       i > c ? scalar_get(stored, s->planes, 0) : i == c);
            if (i > c)
                scalar_set(stored, s->planes, 0, 0);
        }
    /* Y = A V F. The panel's own columns have had their share, except above it. */
    multiply(s, "NH", below, width - 1, width, -1, y, v, 1, entry(s, s->t, 0, below));
    multiply(s, "NH", m, rest, width, -1, y, entry(s, v, width - 1, 0), 1,
             entry(s, s->t, 0, j + width));
    multiply(s, "NN", rows, width, width, 1, v, f, 0, vf);
    multiply(s, "HN", rest, width, rows, 1, entry(s, s->t, below, j + width), vf, 0, y);
    multiply(s, "NH", rows, rest, width, -1, v, y, 1, entry(s, s->t, below, j + width));
    multiply(s, "NN", m, width, rows, 1, entry(s, s->u, 0, below), vf, 0, y);
    multiply(s, "NH", m, rows, width, -1, y, v, 1, entry(s, s->u, 0, below));
}

/* Rows count from 1 here, as LAPACK's do. What does not deflate leaves shifts above what does. */
static void deflate(const stepper *s, int top, int bottom, int *shifts, int *deflated) {
    const int yes = 1, first = 1, wide = WIDE, room = WIDE * WIDE, *m = &s->m;
    int window = bottom - top < WIDE / 2 + PANEL ? bottom - top + 1 : WINDOW;
    double *const *w = s->work;
    if (s->planes == 1)
        dlaqr3_(&yes, &yes, m, &top, &bottom, &window, s->t, m, &first, m, s->u, m, shifts,
                deflated, s->values, s->values + *m, w[0], &wide, &wide, w[1], &wide, m, w[2], m,
                w[3], &room);
    else
        zlaqr3_(&yes, &yes, m, &top, &bottom, &window, s->t, m, &first, m, s->u, m, shifts,
                deflated, s->values, w[0], &wide, &wide, w[1], &wide, m, w[2], m, w[3], &room);
}

/* A matrix such as a cyclic shift is left as it is by the shifts that it suggests. */
static void draw_shifts(const stepper *s, int bottom, int count, int round) {
    for (int i = bottom - count; i < bottom; i++) {
        cplx own = scalar_get(entry(s, s->t, i, i), s->planes, 0);
        scalar_set(s->values, s->planes, i,
                   own +
                       cabs(subdiagonal(s, i - 1)) * random_uniform((uint64_t)round, (uint64_t)i));
        if (s->planes == 1)
            s->values[s->m + i] = 0;
    }
}

static void sweep(const stepper *s, int top, int bottom, int count) {
    const int yes = 1, first = 1, three = 3, wide = WIDE, *m = &s->m;
    double *const *w = s->work, *im = s->values + *m;
    count -= s->planes == 1 && im[bottom - count] < 0; /* half of a pair */
    int from = bottom - count;
    if (s->planes == 1)
        dlaqr5_(&yes, &yes, &yes, m, &top, &bottom, &count, s->values + from, im + from, s->t, m,
                &first, m, s->u, m, w[0], &three, w[1], &wide, m, w[2], m, m, w[3], &wide);
    else
        zlaqr5_(&yes, &yes, &yes, m, &top, &bottom, &count, s->values + 2L * from, s->t, m, &first,
                m, s->u, m, w[0], &three, w[1], &wide, m, w[2], m, m, w[3], &wide);
}

static rfks_status triangularize(const stepper *s, watch *w, rfks_error *error) {
    for (int bottom = s->m, fruitless = 0; bottom > 0;) {
        int top = bottom, shifts, deflated;
        TRY(watch_check(w, STAGE, 1 - (1 - REDUCTION_SHARE) * pow((double)bottom / s->m, 2)));
        while (top > 1 && subdiagonal(s, top - 2) != 0)
            top--;
        deflate(s, top, bottom, &shifts, &deflated);
        bottom -= deflated;
        fruitless = deflated ? 0 : fruitless + 1;
        if (fruitless == MOST_ROUNDS)
            return FAIL(error, RFKS_ERROR_NUMERIC, "the QR algorithm did not converge");
        if (deflated >= FRUITFUL || bottom - top < 2)
            continue;
        if (shifts < 4 || (fruitless > 0 && fruitless % ODD_ROUND == 0))
            draw_shifts(s, bottom, shifts = MIN(SHIFTS, bottom - top), fruitless);
        sweep(s, top, bottom, MIN(shifts, SHIFTS));
    }
    return RFKS_OK;
}

rfks_status schur_in_steps(int planes, int m, double *t, double *u, watch *w, rfks_error *error) {
    rfks_status status = RFKS_OK;
    int64_t room = (int64_t)planes * WIDE * MAX(m, WIDE);
    stepper s = {planes, m, t, .u = u};
    TRY(ALLOCATE(s.values, 2L * m + COUNT(s.work) * room, error));
    for (int j = 0; j < COUNT(s.work); j++)
        s.work[j] = s.values + 2L * m + j * room;
    memset(u, 0, sizeof *u * (size_t)planes * (size_t)m * (size_t)m);
    for (int j = 0; j < m; j++)
        *entry(&s, u, j, j) = 1;
    for (int j = 0; j < m - 1; j += PANEL) {
        TRY_OR_CLEAN(watch_check(w, STAGE, REDUCTION_SHARE * (1 - pow(1 - (double)j / m, 2))));
        reduce_panel(&s, j, MIN(PANEL, m - 1 - j));
    }
    status = triangularize(&s, w, error);
done:
    free(s.values);
    return status;
}
