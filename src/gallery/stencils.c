/* Problems on regular grids, with zero Dirichlet boundaries and x running fastest. */
#include "gallery/gallery.h"

/* Adds the neighbour one step along an axis, unless that is on the boundary. */
static void add_neighbour(assembly *m, int64_t side, int64_t stride, int step, cplx value) {
    int64_t place = m->row / stride % side + step;
    if (place >= 0 && place < side)
        assembly_add(m, m->row + step * stride, value);
}

/* -(omega u_x)_x - (gamma u_y)_y + (mu u)_x + (nu u)_y on [-1, 1]^2, by conservative central
 * differences with omega and gamma at the cell faces. */
rfks_status gallery_paper(assembly *m, const double *p) {
    TRY(assembly_begin(m, p[0] * p[0], 5, 1));
    int64_t side = (int64_t)p[0];
    double h = 2 / (p[0] + 1);
    for (int64_t j = 1; j <= side; j++)
        for (int64_t i = 1; i <= side; i++) {
            double x = -1 + (double)i * h, y = -1 + (double)j * h;
            for (int step = -1; step <= 1; step += 2) {
                double omega = p[1] == 1 ? -1 : -exp((x + step * h / 2) * y);
                double gamma = -10 / (1 + x * (y + step * h / 2));
                double mu = p[1] == 1 ? 1 : sin(1 + (x + step * h) * y);
                double nu = 1 / (1 + x * (y + step * h));
                add_neighbour(m, side, 1, step, -omega / (h * h) + step * mu / (2 * h));
                add_neighbour(m, side, side, step, -gamma / (h * h) + step * nu / (2 * h));
                assembly_add(m, m->row, (omega + gamma) / (h * h));
            }
            assembly_end_row(m);
        }
    return RFKS_OK;
}

/* Laplace u - v . grad u, by central differences. */
static rfks_status convection_diffusion(assembly *m, int dimensions, double points,
                                        const double *v) {
    TRY(assembly_begin(m, pow(points, dimensions), 2 * dimensions + 1, 1));
    int64_t side = (int64_t)points, strides[] = {1, side, side * side};
    double g = points + 1; /* 1 / h */
    while (m->row < m->a->n) {
        for (int d = dimensions - 1; d >= 0; d--)
            add_neighbour(m, side, strides[d], -1, g * g + v[d] * g / 2);
        assembly_add(m, m->row, -2 * dimensions * g * g);
        for (int d = 0; d < dimensions; d++)
            add_neighbour(m, side, strides[d], 1, g * g - v[d] * g / 2);
        assembly_end_row(m);
    }
    return RFKS_OK;
}

rfks_status gallery_convdiff2d(assembly *m, const double *p) {
    return convection_diffusion(m, 2, p[0], p + 1);
}
rfks_status gallery_convdiff3d(assembly *m, const double *p) {
    return convection_diffusion(m, 3, p[0], p + 1);
}

static double conductivity(const double *x, double contrast) {
    return pow(contrast, 0.5 * sin(5 * x[0] + 1) * sin(4 * x[1] + 2) * sin(3 * x[2] + 3));
}

/* div(c grad u) - v w . grad u, with c at the cell faces and a wind w that turns about the z axis.
 */
rfks_status gallery_medium3d(assembly *m, const double *p) {
    if (!(p[1] > 0))
        return FAIL(m->error, RFKS_ERROR_INPUT, "the contrast must be positive, not %g", p[1]);
    TRY(assembly_begin(m, pow(p[0], 3), 7, 1));
    int64_t side = (int64_t)p[0], strides[] = {1, side, side * side};
    double g = p[0] + 1;
    while (m->row < m->a->n) {
        double x[3], diagonal = 0;
        for (int d = 0; d < 3; d++)
            x[d] = (double)(1 + m->row / strides[d] % side) / g;
        const double wind[] = {1 - 2 * x[1], 2 * x[0] - 1, x[0] * x[1]};
        for (int d = 0; d < 3; d++)
            for (int step = -1; step <= 1; step += 2) {
                double face[] = {x[0], x[1], x[2]};
                face[d] += step / (2 * g);
                double flux = conductivity(face, p[1]) * g * g;
                add_neighbour(m, side, strides[d], step, flux - step * p[2] * wind[d] * g / 2);
                diagonal -= flux;
            }
        assembly_add(m, m->row, diagonal);
        assembly_end_row(m);
    }
    return RFKS_OK;
}

static void add_laplacian(assembly *m, int64_t side, int64_t stride, cplx weight) {
    for (int step = -1; step <= 1; step += 2) {
        add_neighbour(m, side, stride, step, weight);
        add_neighbour(m, side, stride * side, step, weight);
    }
    assembly_add(m, m->row, -4 * weight);
}

/* The Jacobian of the two species, which alternate, on a square of side L. */
rfks_status gallery_brusselator(assembly *m, const double *p) {
    TRY(assembly_begin(m, 2 * p[0] * p[0], 6, 1));
    const double alpha2 = p[1] * p[1], beta = p[2], g = (p[0] + 1) / p[3];
    const double diffusion[2] = {0.008, 0.004},
                 reaction[2][2] = {{beta - 1, alpha2}, {-beta, -alpha2}};
    while (m->row < m->a->n) {
        int64_t species = m->row % 2;
        add_laplacian(m, (int64_t)p[0], 2, diffusion[species] * g * g);
        for (int other = 0; other < 2; other++)
            assembly_add(m, m->row - species + other, reaction[species][other]);
        assembly_end_row(m);
    }
    return RFKS_OK;
}

/* (1 + i c) Laplace u + mu (1 - 4 |x - x0|^2) u on the unit square, with x0 off its centre. */
rfks_status gallery_ginzburg(assembly *m, const double *p) {
    TRY(assembly_begin(m, p[0] * p[0], 5, 2));
    int64_t side = (int64_t)p[0];
    double g = p[0] + 1;
    for (int64_t j = 1; j <= side; j++)
        for (int64_t i = 1; i <= side; i++) {
            add_laplacian(m, side, 1, CMPLX(1, p[1]) * g * g);
            assembly_add(m, m->row,
                         p[2] * (1 - 4 * abs2(CMPLX((double)i / g - 0.4, (double)j / g - 0.55))));
            assembly_end_row(m);
        }
    return RFKS_OK;
}

/* Stewart's walk on the points i + j < N: towards the corner with probability (i + j) / (N - 1),
 * and otherwise away from it, shared equally among the moves that stay on the grid. */
rfks_status gallery_markov(assembly *m, const double *p) {
    TRY(assembly_begin(m, p[0] * (p[0] + 1) / 2, 4, 1));
    int64_t side = (int64_t)p[0];
    for (int64_t j = 0; j < side; j++)
        for (int64_t i = 0; i + j < side; i++) {
            double down = side > 1 ? (double)(i + j) / (p[0] - 1) : 0;
            if (j > 0)
                assembly_add(m, m->row - (side - j + 1), i > 0 ? down / 2 : down);
            if (i > 0)
                assembly_add(m, m->row - 1, j > 0 ? down / 2 : down);
            if (i + j + 1 < side) {
                assembly_add(m, m->row + 1, (1 - down) / 2);
                assembly_add(m, m->row + side - j, (1 - down) / 2);
            }
            if (side == 1)
                assembly_add(m, 0, 1);
            assembly_end_row(m);
        }
    return RFKS_OK;
}

/* The state is the two lengths. A customer who finds the first queue full is lost, and its server
 * waits while the second is. */
rfks_status gallery_queues(assembly *m, const double *p) {
    TRY(assembly_begin(m, p[0] * p[0], 4, 1));
    int64_t side = (int64_t)p[0];
    for (int64_t j = 0; j < side; j++)
        for (int64_t i = 0; i < side; i++) {
            const bool possible[] = {i + 1 < side, i > 0 && j + 1 < side, j > 0};
            const int64_t moves[] = {1, side - 1, -side};
            double leaving = 0;
            for (int event = 0; event < COUNT(moves); event++)
                if (possible[event]) {
                    assembly_add(m, m->row + moves[event], p[1 + event]);
                    leaving += p[1 + event];
                }
            assembly_add(m, m->row, -leaving);
            assembly_end_row(m);
        }
    return RFKS_OK;
}
