/* Finite-element problems: Laplace u - v . grad u with zero Dirichlet boundaries. */
#include "gallery/gallery.h"

typedef struct {
    int64_t side; /* interior nodes along an edge; nodes 0 and side + 1 are on the boundary */
    uint64_t seed;
    double v;
    const int32_t *number; /* of each interior node */
} triangulation;

static int64_t interior_index(const triangulation *t, int64_t i, int64_t j) {
    return i < 1 || j < 1 || i > t->side || j > t->side ? -1 : (j - 1) * t->side + i - 1;
}

/* A grid point, moved at random by less than would fold a triangle. */
static cplx node(const triangulation *t, int64_t i, int64_t j) {
    int64_t index = interior_index(t, i, j);
    cplx offset = index < 0 ? 0
                            : CMPLX(random_uniform(t->seed, 2 * (uint64_t)index),
                                    random_uniform(t->seed, 2 * (uint64_t)index + 1));
    return (CMPLX((double)i, (double)j) + 0.2 * offset) / (double)(t->side + 1);
}

/* Adds a triangle to the row of its first corner, and returns that corner's share of its area. */
static double add_triangle(assembly *m, const triangulation *t, int64_t corners[3][2]) {
    cplx z[3], gradient[3];
    for (int c = 0; c < 3; c++)
        z[c] = node(t, corners[c][0], corners[c][1]);
    double twice_area = cimag(conj(z[1] - z[0]) * (z[2] - z[0])), area = fabs(twice_area) / 2;
    cplx centre = (z[0] + z[1] + z[2]) / 3, wind = t->v * (1 + 2 * I * (centre - CMPLX(0.5, 0.5)));
    for (int c = 0; c < 3; c++) {
        gradient[c] = I * (z[(c + 2) % 3] - z[(c + 1) % 3]) / twice_area;
        int64_t index = interior_index(t, corners[c][0], corners[c][1]);
        if (index >= 0)
            assembly_add(m, t->number[index],
                         -area * creal(conj(gradient[0] + wind / 3) * gradient[c]));
    }
    return area / 3;
}

/* Each cell is cut along a random diagonal, so a node has four to eight neighbours. */
static void add_node(assembly *m, const triangulation *t, int64_t i, int64_t j) {
    double mass = 0;
    for (int cell = 0; cell < 4; cell++) {
        int64_t di = cell % 2 ? 1 : -1, dj = cell / 2 ? 1 : -1;
        uint64_t name = (uint64_t)(MIN(j, j + dj) * (t->side + 2) + MIN(i, i + di));
        if ((random_uniform(t->seed + 1, name) > 0) == (di == dj)) {
            mass += add_triangle(m, t, (int64_t[3][2]){{i, j}, {i + di, j}, {i + di, j + dj}});
            mass += add_triangle(m, t, (int64_t[3][2]){{i, j}, {i, j + dj}, {i + di, j + dj}});
        } else {
            mass += add_triangle(m, t, (int64_t[3][2]){{i, j}, {i + di, j}, {i, j + dj}});
        }
    }
    for (int64_t p = m->a->offsets[m->row]; p < m->next; p++)
        m->a->values[p] /= mass; /* the lumped mass matrix, inverted */
    assembly_end_row(m);
}

rfks_status gallery_mesh(assembly *m, const double *p) {
    TRY(assembly_begin(m, p[0] * p[0], 9, 1));
    int64_t n = m->a->n;
    int32_t *number;
    TRY(ALLOCATE(number, 2 * n, m->error));
    int32_t *node_of = number + n;
    triangulation t = {(int64_t)p[0], 3 * (uint64_t)p[2], p[1], number};
    for (int32_t i = 0; i < n; i++) { /* a Fisher-Yates shuffle */
        int64_t j = (int64_t)((random_uniform(t.seed + 2, (uint64_t)i) + 1) / 2 * (i + 1));
        node_of[i] = node_of[j];
        node_of[j] = i;
    }
    for (int32_t i = 0; i < n; i++)
        number[node_of[i]] = i;
    for (int64_t i = 0; i < n; i++)
        add_node(m, &t, node_of[i] % t.side + 1, node_of[i] / t.side + 1);
    free(number);
    return RFKS_OK;
}

/* One row of the 1-D matrices, at the offsets -2 to 2 from the diagonal. */
typedef struct {
    double mass[5], stiffness[5], convection[5];
} band_row;

static band_row line_elements(int64_t node, int64_t elements, int order, double grade) {
    /* On the unit interval, for linear and quadratic shape functions. */
    static const double mass[2][3][3] = {{{10, 5}, {5, 10}}, {{4, 2, -1}, {2, 16, 2}, {-1, 2, 4}}};
    static const double stiffness[2][3][3] = {{{3, -3}, {-3, 3}},
                                              {{7, -8, 1}, {-8, 16, -8}, {1, -8, 7}}};
    static const double convection[2][3][3] = {{{-3, 3}, {-3, 3}},
                                               {{-3, 4, -1}, {-4, 0, 4}, {1, -4, 3}}};
    band_row row = {0};
    for (int64_t e = (node - 1) / order; e <= node / order; e++) {
        double h = pow((double)(e + 1) / (double)elements, grade) -
                   pow((double)e / (double)elements, grade);
        int64_t own = node - e * order;
        for (int c = 0; c <= order; c++) {
            int64_t other = e * order + c;
            if (other == 0 || other == elements * order)
                continue;
            row.mass[c - own + 2] += mass[order - 1][own][c] * h / 30;
            row.stiffness[c - own + 2] += stiffness[order - 1][own][c] / (3 * h);
            row.convection[c - own + 2] += convection[order - 1][own][c] / 6;
        }
    }
    return row;
}

/* Tensor-product elements with vertices at (i / N)^grade, and a wind of v along x. */
rfks_status gallery_fem(assembly *m, const double *p) {
    int dimensions = (int)p[1], order = (int)p[2], offsets = (int)pow(5, dimensions);
    if (!(p[3] > 0))
        return FAIL(m->error, RFKS_ERROR_INPUT, "grade must be positive, not %g", p[3]);
    TRY(assembly_begin(m, pow(p[0] * order - 1, dimensions), pow(2 * order + 1, dimensions), 1));
    int64_t side = (int64_t)p[0] * order - 1;
    while (m->row < m->a->n) {
        band_row lines[3];
        for (int64_t d = 0, rest = m->row; d < dimensions; d++, rest /= side)
            lines[d] = line_elements(rest % side + 1, (int64_t)p[0], order, p[3]);
        for (int o = 0; o < offsets; o++) {
            double mass = 1, sum = 0; /* the product rule, one axis at a time */
            int64_t column = m->row, stride = 1;
            for (int d = 0, rest = o; d < dimensions; d++, rest /= 5, stride *= side) {
                int at = rest % 5;
                double own = lines[d].stiffness[at] + (d == 0 ? p[4] * lines[d].convection[at] : 0);
                sum = sum * lines[d].mass[at] - mass * own;
                mass *= lines[d].mass[at];
                column += (at - 2) * stride;
            }
            if (mass != 0)
                assembly_add(m, column, p[5] != 0 ? mass : sum);
        }
        assembly_end_row(m);
    }
    return RFKS_OK;
}
