/* The bound of Collatz and Wielandt: for any positive x, the rightmost eigenvalue is at most the
 * greatest (A x)_i / x_i. Where an eigenvector is tiny, even its rounding errors can spoil that
 * ratio. Since any x will do, such entries are raised until their rows comply. */
#include "matrix/structure.h"

enum { MAX_SWEEPS = 100 };

bool perron_bound_holds(const csr *a, int sign, double value, double slack, double *x) {
    for (int sweep = 0; sweep < MAX_SWEEPS; sweep++) {
        bool holds = true;
        for (int64_t i = 0; i < a->n; i++) {
            double product = 0;
            for (int64_t p = a->offsets[i]; p < a->offsets[i + 1]; p++)
                product += a->values[p] * x[a->columns[p]];
            double excess = sign * product - value * x[i];
            if (excess <= slack * x[i])
                continue;
            double stiffness = value - sign * creal(csr_at(a, i, i));
            if (!(stiffness > 0))
                return false;
            x[i] += excess / stiffness;
            holds = false;
        }
        if (holds)
            return true;
    }
    return false;
}
