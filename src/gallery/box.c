/* Incompressible flow in the unit square or cube, with no slip on its walls, linearised about one
 * vortex U:
 *     u' = -U . grad u - u . grad U + laplace u / Re - grad p,    0 = div u,
 * by central differences on the staggered grid of Harlow and Welch. The unknowns come field by
 * field, the pressure last, and within a field x is the slowest axis. */
#include "gallery/gallery.h"

enum { AXES = 3 };

typedef struct {
    assembly *m;
    int dim; /* also the number of the pressure's field */
    int64_t cells, n;
    double h, viscosity;
} box;

typedef struct {
    int64_t at[AXES];
} point;

/* A velocity lives on the inner faces across its own axis. */
static int64_t extent(const box *b, int field, int axis) {
    return axis >= b->dim ? 1 : b->cells - (axis == field);
}

static int64_t field_size(const box *b, int field) {
    return extent(b, field, 0) * extent(b, field, 1) * extent(b, field, 2);
}

static point moved(point p, int axis, int step) {
    p.at[axis] += step;
    return p;
}

/* A velocity is zero on a wall that it crosses, and changes its sign in one that it runs along. */
static void add(const box *b, int field, point p, double value) {
    int64_t place = 0;
    for (int axis = 0; axis < AXES; axis++) {
        int64_t size = extent(b, field, axis), inside = MAX(0, MIN(p.at[axis], size - 1));
        if (inside != p.at[axis] && axis == field)
            return;
        value *= inside == p.at[axis] ? 1 : -1;
        place = place * size + inside;
    }
    place += field * field_size(b, 0);
    if (place < b->n && value != 0) /* the last pressure may be fixed */
        assembly_add(b->m, place, value);
}

/* A component of the vortex or, unless `along` is negative, its derivative along that axis. */
static double vortex(const box *b, int component, int along, const double *x) {
    double product = component == 0 ? 2 : component == 1 ? -2 : 0;
    for (int axis = 0; axis < AXES && axis < b->dim; axis++) {
        double s = sin(M_PI * x[axis]), c = cos(M_PI * x[axis]);
        if (axis == 1 - component)
            product *= axis == along ? M_PI * (c * c - s * s) : s * c;
        else
            product *= axis == along ? 2 * M_PI * s * c : s * s;
    }
    return product;
}

static void add_momentum(const box *b, int field, point p) {
    double x[AXES] = {0}, diffusion = b->viscosity / (b->h * b->h);
    for (int axis = 0; axis < AXES; axis++)
        x[axis] = b->h * ((double)p.at[axis] + (axis == field ? 1 : 0.5));
    for (int axis = 0; axis < b->dim; axis++) {
        double carried = vortex(b, axis, -1, x) / (2 * b->h), shear = vortex(b, field, axis, x);
        add(b, field, moved(p, axis, -1), diffusion + carried);
        add(b, field, moved(p, axis, 1), diffusion - carried);
        add(b, field, p, -2 * diffusion - (axis == field ? shear : 0));
        for (int corner = 0; axis != field && corner < 4; corner++)
            add(b, axis, moved(moved(p, field, corner % 2), axis, -(corner / 2)), -shear / 4);
    }
    add(b, b->dim, p, 1 / b->h);
    add(b, b->dim, moved(p, field, 1), -1 / b->h);
}

static void add_continuity(const box *b, point p) {
    for (int axis = 0; axis < b->dim; axis++) {
        add(b, axis, moved(p, axis, -1), -1 / b->h);
        add(b, axis, p, 1 / b->h);
    }
}

rfks_status gallery_box(assembly *m, const double *parameters) {
    double cells = parameters[0], dim = parameters[1], reynolds = parameters[2];
    bool mass = parameters[4] != 0;
    if (!(reynolds > 0) || cells < 2 || dim < 2)
        return FAIL(m->error, RFKS_ERROR_INPUT, "box needs Re > 0, N >= 2, and dim = 2 or 3");
    double n = pow(cells, dim - 1) * (dim * (cells - 1) + cells) - parameters[3];
    TRY(assembly_begin(m, n, mass ? 1 : 6 * dim - 1, 1));
    const box b = {m, (int)dim, (int64_t)cells, (int64_t)n, 1 / cells, 1 / reynolds};
    for (int field = 0; field <= b.dim; field++)
        for (int64_t i = 0; i < field_size(&b, field) && m->row < b.n; i++) {
            int64_t deep = extent(&b, field, 2), high = extent(&b, field, 1);
            const point p = {{i / deep / high, i / deep % high, i % deep}};
            if (mass && field < b.dim)
                add(&b, field, p, 1);
            else if (field < b.dim)
                add_momentum(&b, field, p);
            else if (!mass)
                add_continuity(&b, p);
            assembly_end_row(m);
        }
    return RFKS_OK;
}
