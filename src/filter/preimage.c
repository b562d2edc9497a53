/* With z - d = u + v and u v = c^2 / 4, Chebyshev's monic polynomial of degree m is u^m + v^m. All
 * powers are taken relative to the u of theta, which keeps them in range. */
#include "filter/preimage.h"

/* The larger root of t^2 - sum t + product. */
static cplx larger_root(cplx sum, cplx product) {
    cplx root = csqrt(sum * sum - 4 * product);
    return (abs2(sum + root) > abs2(sum - root) ? sum + root : sum - root) / 2;
}

static cplx u_of(const filter_polynomial *q, cplx z) {
    return larger_root(z - q->ellipse.d, q->ellipse.c2 / 4);
}

static cplx power(cplx z, int m) {
    return z == 0 ? (m == 0) : cpow(z, m);
}

/* (v / u)^m at theta. */
static cplx minor_share(const filter_polynomial *q) {
    cplx u = u_of(q, q->theta);
    return power(q->ellipse.c2 / 4 / (u * u), q->degree);
}

void filter_preimages(const filter_polynomial *q, cplx w, cplx *roots) {
    cplx minor = minor_share(q), whole = larger_root(w * (1 + minor), minor);
    cplx first = whole == 0 ? 0 : u_of(q, q->theta) * cpow(whole, 1.0 / q->degree);
    for (int j = 0; j < q->degree; j++) {
        cplx u = first * cexp(2 * M_PI * I * j / q->degree);
        roots[j] = q->ellipse.d + u + (u == 0 ? 0 : q->ellipse.c2 / 4 / u);
    }
}

double filter_slope(const filter_polynomial *q, cplx z) {
    cplx unit = u_of(q, q->theta), u = u_of(q, z), v = z - q->ellipse.d - u;
    cplx quotient = cabs(u - v) > sqrt(DBL_EPSILON) * cabs(u)
                        ? (power(u / unit, q->degree) - power(v / unit, q->degree)) / (u - v)
                        : q->degree * power(u / unit, q->degree - 1) / unit;
    return q->degree * cabs(quotient / (1 + minor_share(q)));
}
