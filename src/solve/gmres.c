#include "solve/gmres.h"

/* A lane that has come this far has only rounding errors left to work on. */
static const double EXHAUSTED = 1e-6;

/* One system's least-squares problem. Givens's rotations keep H triangular as it grows. */
typedef struct {
    int lane, width, steps;
    double norm; /* of the right-hand side */
    bool ended;
    cplx h[GMRES_STEPS][MOST_BUNDLES], g[MOST_BUNDLES], cosines[GMRES_STEPS], sines[GMRES_STEPS];
} process;

typedef struct {
    gmres_solver *solver;
    process all[BUNDLE_LANES];
    int count;
    int taken;     /* steps; a back end that works ahead may take more than are used */
    double passes; /* over a bundle */
    lane_arnoldi arnoldi;
} cycle;

static void set_factor(const process *p, cplx z, lane_factor *f) {
    set_lane_factor(f, p->lane, p->width, creal(z), cimag(z));
}

static float *bundle_of(const cycle *c, float *first, int j) {
    return first + j * c->solver->base.space.rows * BUNDLE_LANES;
}

static rfks_status orthonormalize_last(cycle *c, int j) {
    const vector_space *space = &c->solver->base.space;
    const sparse_table *t = space->be->table->sparse;
    lane_arnoldi *a = &c->arnoldi;
    bundle_sum sum = {{c->solver->basis, space->rows, j + 1},
                      .y = bundle_of(c, c->solver->basis, j)};
    if (c->solver->remote) {
        lane_widths widths = {0};
        for (const process *p = c->all; p < c->all + c->count; p++)
            widths.of[p->lane] = p->width;
        c->passes += 2 * j + 3;
        return t->orthonormalize_lanes(space->be, sum.x, widths, c->solver->remote);
    }
    memset(a->repeats, 0, sizeof a->repeats);
    memset(a->factors, 0, sizeof a->factors);
    for (int pass = 0; pass <= any_lane_repeats(a); pass++, c->passes += 2 * j + 3) {
        TRY(t->project_lanes(space->be, sum.x, a->products));
        for (const process *p = c->all; p < c->all + c->count; p++)
            if (!p->ended)
                plan_lane_pass(a, p->lane, p->width, j, pass == 0);
        memcpy(sum.factors, a->factors, sizeof a->factors);
        TRY(t->combine_lanes(space->be, &sum));
    }
    return RFKS_OK;
}

static void absorb_column(process *p, const lane_arnoldi *a) {
    int j = p->steps;
    cplx *h = memcpy(p->h[j], a->h[j][p->lane], sizeof p->h[j]);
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
        p->norm = sqrt(lane_product(squares[0], lane, p->width).re);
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

static rfks_status take_step(cycle *c, solve_request q, solve_report *report) {
    gmres_solver *g = c->solver;
    float *direction = bundle_of(c, g->directions, c->taken);
    TRY(linear_solve(g->base.inner, (solve_request){BUNDLE_LANES, .accuracy = ONE_PASS},
                     bundle_of(c, g->basis, c->taken), direction, report));
    TRY(linear_multiply(g->base.inner, q, direction, bundle_of(c, g->basis, ++c->taken), report));
    return orthonormalize_last(c, c->taken);
}

/* Looking at the residuals waits for a GPU. So that takes as many steps as it is likely to need:
 * those of the last cycle at first, and then what the rate so far asks. */
static int steps_ahead(const cycle *c, int last_cycle, double accuracy) {
    const gmres_solver *g = c->solver;
    double likely =
        c->taken == 0
            ? last_cycle
            : c->taken * (log(fmax(accuracy, EXHAUSTED)) / log(worst_residual(c, true)) - 1);
    return g->remote ? (int)fmin(fmax(ceil(likely), 1), g->most_steps - c->taken) : 1;
}

static rfks_status solve(linear_solver *s, solve_request q, const void *b, void *x,
                         solve_report *report) {
    gmres_solver *g = (gmres_solver *)s;
    backend *be = s->space.be;
    cycle c = {.solver = g};
    int last_cycle = g->steps;
    TRY(begin(&c, q.offsets, b));
    for (g->steps = 0; g->steps < g->most_steps && worst_residual(&c, true) > q.accuracy;
         g->steps++) {
        if (g->steps == c.taken) {
            int ahead = steps_ahead(&c, last_cycle, q.accuracy);
            for (int j = 0; j < ahead; j++) {
                batch_begin(be);
                TRY(batch_end(be, take_step(&c, q, report)));
            }
            if (g->remote)
                TRY(be->table->sparse->exchange(
                    be, ahead * (int64_t)(sizeof *c.arnoldi.h / sizeof(double)),
                    &c.arnoldi.h[g->steps][0][0].re, &g->remote->h[g->steps][0][0].re, true));
        }
        for (process *p = c.all; p < c.all + c.count; p++)
            if (!p->ended)
                absorb_column(p, &c.arnoldi);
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
    if (space->be->table->sparse->orthonormalize_lanes)
        TRY(space->be->table->sparse->allocate(space->be, sizeof *g->remote, (void **)&g->remote));
    TRY(space->be->table->sparse->allocate(space->be, bytes * MOST_BUNDLES, (void **)&g->basis));
    return space->be->table->sparse->allocate(space->be, bytes * GMRES_STEPS,
                                              (void **)&g->directions);
}
