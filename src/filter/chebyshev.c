/* Method 2.1, written in c^2 and tau = sigma / c so that it is real for fat and thin ellipses
 * alike and still holds for the circle, c = 0. */
#include "filter/ellipse.h"

void chebyshev_steps(const ellipse *e, cplx theta, double unit, int degree, filter_step *steps) {
    cplx distance = unit * (theta - e->d), c2 = unit * e->c2 * unit, tau = 1 / distance;
    for (int k = 0; k < degree; k++) {
        cplx gain = tau, momentum = 0;
        if (k > 0) {
            cplx next = 1 / (2 * distance - c2 * tau);
            gain = 2 * next;
            momentum = c2 * tau * next;
            tau = next;
        }
        scalar_set(steps[k].gain, 2, 0, gain);
        scalar_set(steps[k].momentum, 2, 0, momentum);
        scalar_set(steps[k].shift, 2, 0, unit * theta);
    }
}
