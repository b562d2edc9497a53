#include "evidence/gain.h"

/* With q = radius / distance at most 1/2, log |1 + w| differs from Re w by under 0.8 q^2. */
static const double FAR_SQUARE = 0.25, REMAINDER = 0.8;

void gain_multiply(gain *g, cplx center, double radius, const linear_factor *factors,
                   int64_t count) {
    double product = 1, radius2 = radius * radius; /* a logarithm for each would be most of it */
    int64_t in_product = 0;
    gain sum = *g; /* which the compiler may keep in registers */
    for (const linear_factor *f = factors; f < factors + count; f++) {
        cplx offset = center - f->at;
        double square = abs2(offset), inverse = 1 / square, q2 = radius2 * inverse;
        if (!(q2 <= FAR_SQUARE)) {
            double distance = fmax(sqrt(square), DBL_EPSILON * radius);
            double worst = f->multiplicity > 0 ? fmax(distance - radius, 0) : distance + radius;
            sum.value += f->multiplicity * log(distance);
            sum.loss += f->multiplicity * log(distance / worst);
            continue;
        }
        sum.slope += f->multiplicity * inverse * offset; /* the conjugate of the derivative */
        sum.loss += abs(f->multiplicity) * REMAINDER * q2;
        if (f->multiplicity != 1 || q2 < 1 / SAFE_MAGNITUDE) {
            sum.value += f->multiplicity * log(cabs(offset));
            continue;
        }
        product *= q2;
        in_product++;
        if (product < 1 / SAFE_MAGNITUDE) {
            sum.value -= 0.5 * log(product);
            product = 1;
        }
    }
    sum.value += (double)in_product * log(radius) - 0.5 * log(product);
    *g = sum;
}
