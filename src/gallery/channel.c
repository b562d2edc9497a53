/* Plane Poiseuille flow U = 1 - y^2 between walls at y = -1 and 1, periodic in x, linearised:
 *     u' = -U u_x - U_y v - p_x + (u_xx + u_yy) / Re
 *     v' = -U v_x         - p_y + (v_xx + v_yy) / Re
 *      0 = u_x + v_y,
 * by finite volumes of second order on the staggered grid of Harlow and Welch. */
#include "gallery/gallery.h"

/* Rows of cells follow y = tanh(STRETCH s) / tanh(STRETCH), which makes those at the walls, where
 * the critical layers are, a fifth as high as those in the middle. */
static const double STRETCH = 1.45;

typedef struct {
    assembly *m;
    int64_t nx, ny;
    double dx, viscosity;
} channel;

enum { U, V, P }; /* the unknowns of a cell: on its left face, on its lower face, at its centre */

static double face(const channel *c, int64_t j) {
    return tanh(STRETCH * (2 * (double)j / (double)c->ny - 1)) / tanh(STRETCH);
}

/* The walls stand in for the centres beyond them. */
static double center(const channel *c, int64_t j) {
    return j < 0 ? -1 : j >= c->ny ? 1 : (face(c, j) + face(c, j + 1)) / 2;
}

/* Velocities on and beyond the walls are zero, so the lowest row of cells has no V. */
static void add(const channel *c, int field, int64_t i, int64_t j, double value) {
    if (j < (field == V) || j >= c->ny)
        return;
    i = (i + c->nx) % c->nx;
    assembly_add(c->m, j == 0 ? 2 * i + (field == P) : 3 * (j * c->nx + i) - c->nx + field, value);
}

/* Convection and diffusion of a velocity at height y, whose neighbours are at `below` and `above`.
 */
static void add_transport(const channel *c, int field, int64_t i, int64_t j, double below, double y,
                          double above, double height) {
    double along = c->viscosity * height / c->dx, carried = (1 - y * y) * height / 2;
    double down = c->viscosity * c->dx / (y - below), up = c->viscosity * c->dx / (above - y);
    add(c, field, i - 1, j, along + carried);
    add(c, field, i + 1, j, along - carried);
    add(c, field, i, j - 1, down);
    add(c, field, i, j + 1, up);
    add(c, field, i, j, -2 * along - down - up);
}

static double volume_height(const channel *c, int field, int64_t j) {
    return field == V ? center(c, j) - center(c, j - 1) : face(c, j + 1) - face(c, j);
}

static void add_equation(const channel *c, int field, int64_t i, int64_t j) {
    double height = volume_height(c, field, j), y = center(c, j);
    if (field == U) {
        add_transport(c, U, i, j, center(c, j - 1), y, center(c, j + 1), height);
        for (int corner = 0; corner < 4; corner++)
            add(c, V, i - corner % 2, j + corner / 2, 2 * y * c->dx * height / 4);
        add(c, P, i - 1, j, height);
        add(c, P, i, j, -height);
    } else if (field == V) {
        add_transport(c, V, i, j, face(c, j - 1), face(c, j), face(c, j + 1), height);
        add(c, P, i, j - 1, c->dx);
        add(c, P, i, j, -c->dx);
    } else {
        add(c, U, i, j, -height);
        add(c, U, i + 1, j, height);
        add(c, V, i, j, -c->dx);
        add(c, V, i, j + 1, c->dx);
    }
}

rfks_status gallery_channel(assembly *m, const double *parameters) {
    double rows = parameters[0], columns = parameters[1] ? parameters[1] : rows;
    double reynolds = parameters[2], wavenumber = parameters[3];
    bool pinned = parameters[4] != 0, mass = parameters[5] != 0;
    if (!(reynolds > 0 && wavenumber > 0) || rows < 2)
        return FAIL(m->error, RFKS_ERROR_INPUT, "channel needs Re > 0, alpha > 0 and N >= 2");
    TRY(assembly_begin(m, (3 * rows - 1) * columns, mass ? 1 : 11, 1));
    const channel c = {m, (int64_t)columns, (int64_t)rows, 2 * M_PI / wavenumber / columns,
                       1 / reynolds};
    for (int64_t j = 0; j < c.ny; j++)
        for (int64_t i = 0; i < c.nx; i++)
            for (int field = U; field <= P; field += j == 0 ? 2 : 1) {
                if (mass && field != P)
                    add(&c, field, i, j, c.dx * volume_height(&c, field, j));
                else if (!mass && pinned && field == P && i + j == 0)
                    add(&c, P, 0, 0, 1); /* the other cells imply this one's continuity */
                else if (!mass)
                    add_equation(&c, field, i, j);
                assembly_end_row(m);
            }
    return RFKS_OK;
}
