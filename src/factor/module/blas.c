/* The linker sends MUMPS's calls of GEMM and TRSM here, for two reasons.
 *
 * MUMPS solves through them even for one right-hand side, and OpenBLAS then copies each block of
 * the factors before it uses it once; GEMV and TRSV do not. And a sequential MUMPS has no threads
 * but its BLAS's, which a solve holds to one; large calls are shared among the solve's own team
 * instead. */
#include "base/team.h"

typedef const char *flag;
typedef const int *size;
typedef const double *in;

/* The last arguments are the lengths of Fortran's strings. */
typedef void gemm(flag, flag, size m, size n, size k, in alpha, in a, size lda, in b, size ldb,
                  in beta, double *c, size ldc, size_t, size_t);
typedef void gemv(flag, size m, size n, in alpha, in a, size lda, in x, size incx, in beta,
                  double *y, size incy, size_t);
typedef void trsm(flag, flag, flag, flag, size m, size n, in alpha, in a, size lda, double *b,
                  size ldb, size_t, size_t, size_t, size_t);
typedef void trsv(flag, flag, flag, size n, in a, size lda, double *x, size incx, size_t, size_t,
                  size_t);

gemm __real_dgemm_, __real_zgemm_, __wrap_dgemm_, __wrap_zgemm_;
trsm __real_dtrsm_, __real_ztrsm_, __wrap_dtrsm_, __wrap_ztrsm_;
gemv dgemv_, zgemv_;
trsv dtrsv_, ztrsv_;

/* A part is worth a few microseconds at least: this many entries of a GEMV, or terms of a GEMM. */
static const double GEMV_PART = 1e4, GEMM_PART = 5e4;
static const int one = 1;

typedef struct {
    int planes, parts;
    flag ta, tb, up, unit;
    int m, n, k;
    in alpha, a, b, beta;
    size lda, ldb, ldc;
    double *c;
} call;

static int parts_for(double work, double least, int length) {
    return (int)fmax(1, fmin(fmin(team_size(), length), work / least));
}

static int share(int length, int parts, int part, int *first) {
    *first = (int)((int64_t)length * part / parts);
    return (int)((int64_t)length * (part + 1) / parts) - *first;
}

static void gemv_rows(void *context, int part) {
    const call *c = context;
    int first, rows = share(c->m, c->parts, part, &first);
    bool plain = *c->ta == 'N';
    in a = c->a + (int64_t)first * c->planes * (plain ? 1 : *c->lda);
    (c->planes == 1 ? dgemv_ : zgemv_)(c->ta, plain ? &rows : &c->k, plain ? &c->k : &rows,
                                       c->alpha, a, c->lda, c->b, &one, c->beta,
                                       c->c + (int64_t)first * c->planes, &one, 1);
}

static void gemm_columns(void *context, int part) {
    const call *c = context;
    int first, columns = share(c->n, c->parts, part, &first);
    in b = c->b + (int64_t)first * c->planes * (*c->tb == 'N' ? *c->ldb : 1);
    (c->planes == 1 ? __real_dgemm_ : __real_zgemm_)(
        c->ta, c->tb, &c->m, &columns, &c->k, c->alpha, c->a, c->lda, b, c->ldb, c->beta,
        c->c + (int64_t)first * c->planes * *c->ldc, c->ldc, 1, 1);
}

static void multiply(call c) {
    bool single = c.n == 1 && c.k > 0 && *c.tb == 'N';
    double work = (double)c.m * c.n * c.k * c.planes;
    c.parts = single ? parts_for(work, GEMV_PART, c.m) : parts_for(work, GEMM_PART, c.n);
    team_run(c.parts, single ? gemv_rows : gemm_columns, &c);
}

/* `tb` is the side. The right-hand sides are columns on the left, and rows on the right. */
static void trsm_part(void *context, int part) {
    const call *c = context;
    bool left = *c->tb == 'L';
    int first, count = share(left ? c->n : c->m, c->parts, part, &first);
    (c->planes == 1 ? __real_dtrsm_ : __real_ztrsm_)(
        c->tb, c->up, c->ta, c->unit, left ? &c->m : &count, left ? &count : &c->n, c->alpha, c->a,
        c->lda, c->c + (int64_t)first * c->planes * (left ? *c->ldc : 1), c->ldc, 1, 1, 1, 1);
}

static void substitute(call c) {
    bool left = *c.tb == 'L';
    if (left && c.n == 1 && scalar_get(c.alpha, c.planes, 0) == 1) {
        (c.planes == 1 ? dtrsv_ : ztrsv_)(c.up, c.ta, c.unit, &c.m, c.a, c.lda, c.c, &one, 1, 1, 1);
        return;
    }
    c.parts = parts_for((double)c.m * c.n * (left ? c.m : c.n) * c.planes / 2, GEMM_PART,
                        left ? c.n : c.m);
    team_run(c.parts, trsm_part, &c);
}

/* NOLINTBEGIN(bugprone-macro-parentheses,misc-unused-parameters): it writes whole functions. */
#define WRAP(type, planes)                                                                         \
    void __wrap_##type##gemm_(flag ta, flag tb, size m, size n, size k, in alpha, in a, size lda,  \
                              in b, size ldb, in beta, double *c, size ldc, size_t la,             \
                              size_t lb) {                                                         \
        (void)la, (void)lb;                                                                        \
        multiply((call){planes, 1, ta, tb, NULL, NULL, *m, *n, *k, alpha, a, b, beta, lda, ldb,    \
                        ldc, c});                                                                  \
    }                                                                                              \
    void __wrap_##type##trsm_(flag side, flag up, flag ta, flag unit, size m, size n, in alpha,    \
                              in a, size lda, double *b, size ldb, size_t ls, size_t lu,           \
                              size_t la, size_t ld) {                                              \
        (void)ls, (void)lu, (void)la, (void)ld;                                                    \
        substitute((call){planes, 1, ta, side, up, unit, *m, *n, 0, alpha, a, NULL, NULL, lda,     \
                          NULL, ldb, b});                                                          \
    }
/* NOLINTEND(bugprone-macro-parentheses,misc-unused-parameters) */

WRAP(d, 1)
WRAP(z, 2)
