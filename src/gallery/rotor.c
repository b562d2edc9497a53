/* A spinning steel shaft between two pinned bearings, as a Rayleigh beam. For its deflection
 * w = y + i z in a frame at rest, with L = -d^2/dx^2:
 *     (1 + rho L) w'' + (external + internal c^2 L^2 - 2 i rho speed L) w'
 *                     + (1 - i internal speed) c^2 L^2 w = 0.
 * The damping in the material turns with the shaft, and drives any forward whirl that is slower
 * than the spin. L is the second difference, and y and z alternate. */
#include "gallery/gallery.h"

/* For a length of 1 m and a radius of 1 cm: rho = I / A, and c^2 = E I / (density A). */
static const double RHO = 2.5e-5, C_SQUARED = 668;

/* Adds factor times w at a node, to the equation for y (plane 0) or for z (plane 1). */
static void add(assembly *m, int64_t node, int plane, cplx factor) {
    if (creal(factor) != 0)
        assembly_add(m, 2 * node + plane, creal(factor));
    if (cimag(factor) != 0)
        assembly_add(m, 2 * node + 1 - plane, plane ? cimag(factor) : -cimag(factor));
}

/* The same for L^power w. */
static void add_power(assembly *m, int64_t node, int plane, int power, cplx factor) {
    int64_t nodes = m->a->n / 2;
    double stiffness = pow((double)nodes + 1, 2);
    if (power == 0)
        add(m, node, plane, factor);
    for (int64_t next = MAX(node - 1, 0); power > 0 && next <= MIN(node + 1, nodes - 1); next++)
        add_power(m, next, plane, power - 1, factor * stiffness * (next == node ? 2 : -1));
}

rfks_status gallery_rotor(assembly *m, const double *parameters) {
    double nodes = parameters[0], speed = parameters[1], internal = parameters[2];
    const cplx factors[3][3] = {{0, 0, (1 - I * internal * speed) * C_SQUARED},
                                {parameters[3], -2 * I * RHO * speed, internal * C_SQUARED},
                                {1, RHO, 0}};
    TRY(assembly_begin(m, 2 * nodes, 10, 1));
    for (int64_t row = 0; row < m->a->n; row++) {
        for (int power = 0; power < 3; power++)
            add_power(m, row / 2, (int)(row % 2), power, factors[(int)parameters[4]][power]);
        assembly_end_row(m);
    }
    return RFKS_OK;
}
