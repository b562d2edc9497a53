#include "solve/gmres.h"

/* A lane that has come this far has only rounding errors left to work on. */
static const double EXHAUSTED = 1e-6;
/* Pythagoras cannot tell what Gram-Schmidt leaves below this share of a squared norm. */
static const double CANCELLATION = 1e-4;

/* One system's Arnoldi process. Givens's rotations keep H triangular as it grows. */
typedef struct {
    int lane, width, steps;
    double norm; /* of the right-hand side */
    bool ended, repeats;
    cplx h[GMRES_STEPS][MOST_BUNDLES], g[MOST_BUNDLES], cosines[GMRES_STEPS], sines[GMRES_STEPS];
    cplx overlaps[GMRES_STEPS][GMRES_STEPS]; /* V^H V - I, by columns, from above the diagonal */
} process;

typedef struct {
    const gmres_solver *solver;
    process all[BUNDLE_LANES];
    int count;
    double passes; /* over a bundle */
} cycle;

static cplx inner_product(const process *p, const lane_weight *c) {
    int l = p->lane;
    return p->width == 1 ? c->direct[l]
                         : CMPLX(c->direct[l] + c->direct[l + 1], c->cross[l + 1] - c->cross[l]);
}

static void set_factor(const process *p, cplx z, lane_factor *f) {
    for (int part = 0; part < p->width; part++) {
        f->direct[p->lane + part] = (float)creal(z);
        f->cross[p->lane + part] = (float)(part ? cimag(z) : -cimag(z));
    }
}

static float *bundle_of(const cycle *c, float *first, int j) {
    return first + j * c->solver->base.space.rows * BUNDLE_LANES;
}

/* Plans one pass of Gram-Schmidt on vector j, whose coefficients are added to h. In FP32 the basis
 * would lose its orthogonality within four digits. So the same pass measures that of the vector
 * before, and the coefficients allow for it (Swirydowicz and others, 2021). After heavy
 * cancellation the process `repeats` the pass, as it does not know the norm. */
static void plan_pass(process *p, int j, lane_weight products[][2], cplx *h, lane_factor *factors) {
    cplx along[GMRES_STEPS], c[GMRES_STEPS];
    double before = creal(inner_product(p, products[j])), after = before;
    for (int i = 0; i < j; i++) {
        c[i] = along[i] = inner_product(p, products[i]);
        p->overlaps[j - 1][i] = inner_product(p, products[i] + 1) - (i == j - 1);
    }
    for (int i = 0; i < j; i++) {
        for (int k = 0; k < j; k++)
            c[i] -= (i <= k ? p->overlaps[k][i] : conj(p->overlaps[i][k])) * along[k];
        after -= creal(conj(along[i]) * c[i]);
    }
    p->repeats = after < CANCELLATION * before;
    double norm = sqrt(fmax(after, CANCELLATION * before)), scale = norm > 0 ? 1 / norm : 0;
    for (int i = 0; i < j; i++) {
        h[i] += h[j] * c[i];
        set_factor(p, -scale * c[i], factors + i);
    }
    set_factor(p, scale, factors + j);
    h[j] *= isfinite(before) ? norm : NAN;
}

static rfks_status orthonormalize_last(cycle *c, int j) {
    const vector_space *space = &c->solver->base.space;
    const sparse_table *t = space->be->table->sparse;
    bool again = true;
    for (process *p = c->all; p < c->all + c->count; p++)
        p->h[j - 1][j] = 1;
    for (int pass = 0; pass < 2 && again; pass++, c->passes += 2 * j + 3) {
        bundle_sum sum = {{c->solver->basis, space->rows, j + 1},
                          .y = bundle_of(c, c->solver->basis, j)};
        lane_weight products[MOST_BUNDLES][2];
        TRY(t->project_lanes(space->be, sum.x, products));
        again = false;
        for (process *p = c->all; p < c->all + c->count; p++)
            if (!p->ended) {
                plan_pass(p, j, products, p->h[j - 1], sum.factors);
                again |= p->repeats;
            }
        TRY(t->combine_lanes(space->be, &sum));
    }
    return RFKS_OK;
}

static void absorb_column(process *p) {
    int j = p->steps;
    cplx *h = p->h[j];
    for (int i = 0; i < j; i++) {
        cplx upper = conj(p->cosines[i]) * h[i] + conj(p->sines[i]) * h[i + 1];
        h[i + 1] = p->cosines[i] * h[i + 1] - p->sines[i] * h[i];
        h[i] = upper;
    }
    double length = hypot(cabs(h[j]), cabs(h[j + 1]));
    if (!isnormal(length)) {
        p->g[j] = INFINITY;
        p->ended = true;
        return;
    }
    p->cosines[j] = h[j] / length;
    p->sines[j] = h[j + 1] / length;
    h[j] = length;
    p->g[j + 1] = -p->sines[j] * p->g[j];
    p->g[j] *= conj(p->cosines[j]);
    p->ended = cabs(p->g[++p->steps]) < EXHAUSTED;
}

static rfks_status begin(cycle *c, const lane_weight *offsets, const float *b) {
    const vector_space *space = &c->solver->base.space;
    bundle_sum first = {{b, space->rows, 1}, .y = c->solver->basis};
    lane_weight squares[1][2];
    TRY(space->be->table->sparse->project_lanes(space->be, first.x, squares));
    for (int lane = 0; lane < BUNDLE_LANES; lane += c->all[c->count++].width) {
        process *p = &c->all[c->count];
        p->lane = lane;
        p->width = offsets && offsets->cross[lane] != 0 ? 2 : 1;
        p->norm = sqrt(creal(inner_product(p, squares[0])));
        p->ended = !(p->norm > 0);
        p->g[0] = p->norm != 0;
        set_factor(p, p->ended ? 0 : 1 / p->norm, first.factors);
    }
    return space->be->table->sparse->combine_lanes(space->be, &first);
}

/* The largest relative residual; if `open`, of the processes that have not ended. */
static double worst_residual(const cycle *c, bool open) {
    double worst = 0;
    for (const process *p = c->all; p < c->all + c->count; p++)
        worst = fmax(worst, open && p->ended ? 0 : cabs(p->g[p->steps]));
    return worst;
}

static rfks_status form_solution(cycle *c, float *x) {
    const gmres_solver *g = c->solver;
    bundle_sum sum = {{g->directions, g->base.space.rows, g->steps}, .y = x};
    for (process *p = c->all; p < c->all + c->count; p++)
        for (int j = p->steps - 1; j >= 0; j--) {
            p->g[j] /= p->h[j][j];
            for (int i = 0; i < j; i++)
                p->g[i] -= p->h[j][i] * p->g[j];
            set_factor(p, p->norm * p->g[j], sum.factors + j);
        }
    c->passes += g->steps + 4;
    return g->base.space.be->table->sparse->combine_lanes(g->base.space.be, &sum);
}

static rfks_status solve(linear_solver *s, solve_request q, const void *b, void *x,
                         solve_report *report) {
    gmres_solver *g = (gmres_solver *)s;
    cycle c = {.solver = g};
    TRY(begin(&c, q.offsets, b));
    for (g->steps = 0; g->steps < g->most_steps && worst_residual(&c, true) > q.accuracy;) {
        float *direction = bundle_of(&c, g->directions, g->steps);
        TRY(linear_solve(s->inner, (solve_request){BUNDLE_LANES, .accuracy = ONE_PASS},
                         bundle_of(&c, g->basis, g->steps), direction, report));
        TRY(linear_multiply(s->inner, q, direction, bundle_of(&c, g->basis, ++g->steps), report));
        TRY(orthonormalize_last(&c, g->steps));
        for (process *p = c.all; p < c.all + c.count; p++)
            if (!p->ended)
                absorb_column(p);
    }
    report->error = worst_residual(&c, false);
    TRY(form_solution(&c, x));
    report->work +=
        c.passes * s->space.be->read_time * BUNDLE_LANES * sizeof(float) / sizeof(double);
    return RFKS_OK;
}

rfks_status gmres_open(linear_solver *preconditioner, gmres_solver *g) {
    static const linear_table table = {.solve = solve};
    const vector_space *space = &preconditioner->space;
    size_t bytes = bundle_bytes(space->rows, true);
    *g = (gmres_solver){{&table, preconditioner, .space = *space}, .most_steps = GMRES_STEPS};
    TRY(space->be->table->sparse->allocate(space->be, bytes * MOST_BUNDLES, (void **)&g->basis));
    return space->be->table->sparse->allocate(space->be, bytes * GMRES_STEPS,
                                              (void **)&g->directions);
}
