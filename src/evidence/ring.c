#include "evidence/ring.h"

#include "backend/journal.h"
#include "evidence/block_ledger.h"
#include "iteration/monitor.h"
#include "subspace/orthonormal.h"

enum { P = LEDGER_BLOCK, MOST_COLUMNS = 120 };
/* Four random unit vectors have parts along a given one whose 2-norm is below this over sqrt(n)
 * with the chance ETA: the chi-squared law has t^4 / 8 there. */
#define UNLUCKY pow(8 * ETA, 0.25)
/* The first step aims to run up this share of the debt that is allowed. The share is halved after
 * the second number of steps, and falls as 1 / steps, so that its squares have a finite sum. */
static const double STEP_SHARE = 0.04, HALVING_STEPS = 50;
/* If the debt is too large all the same, the ring begins again, and aims at this share of what is
 * allowed. It does so this often at most. */
static const double NEXT_AIM = 0.25;
enum { MOST_OVERDRAFTS = 3 };
/* A solve that leaves this many times the wanted residual has run up more than the whole. */
static const double STALLED_SOLVE = 300;
/* The debt is believed once the remainder is this many times what is allowed, or less. */
static const double SETTLED = 30;
/* Steps in which the remainder must halve. A wake's grows while the start is carried along. */
enum { PATIENCE = 120 };
/* A Ritz value is a suspect once its residual is this share of its lead. A pseudospectrum gives
 * rougher ones. */
static const double SUSPECT = 1e-2;
/* The vector of a suspect is solved for to this residual. */
static const double RESTORED = 1e-4;
/* The boundary is sampled at steps of this share of the distance to the nearest root. While some
 * root lies within it, they are at least the second share of the radius. */
static const double STRIDE = 0.25, ROUGH_STRIDE = 0.02;
/* A look at the ledger takes this many nanoseconds for each point and each entry of an H. Looks
 * take the second share of the work, but are at most the third number of steps apart. */
static const double LOOK_TIME = 8, LOOK_SHARE = 0.1;
enum { LONGEST_PAUSE = 8 };

/* Points are measured from the middle of the edge, with their real part outwards. */
typedef struct {
    iteration *it;
    damped_solver *solves;
    ring *ring;
    double pole;
    int locked, first;  /* the columns of the locked vectors' images, and of Arnoldi's */
    int m, most;        /* how many of the latter F has been applied to, and may be */
    cplx *h, *z, *work; /* h has P more rows than columns */
    cplx *sketches;
    column_set sketcher; /* the random vectors for those */
    block_ledger ledger;
    cplx *roots; /* the Ritz values that restarts have dropped, and then the present ones */
    int64_t retired, root_capacity;
    double allowed, share, remainder; /* the last is the latest */
    double look_time;
    int taken; /* steps since the random start */
} process;

static cplx value_at(const process *p, cplx point) {
    return p->ring->middle + p->solves->side * point;
}

static cplx image_of(const process *p, cplx point) {
    return p->pole / (p->pole - point);
}

static cplx point_of(const process *p, cplx w) {
    return p->pole - p->pole / (cabs(w) < DBL_EPSILON ? DBL_EPSILON : w);
}

/* A point of the ring that is about the nearest. */
static cplx clamp(const ring *r, cplx point) {
    point = CMPLX(fmax(creal(point), 0), cimag(point));
    double radius = cabs(point);
    return radius > 0 ? point * fmin(fmax(radius, r->inner), r->outer) / radius : r->inner;
}

static double nearness(const void *context, cplx w) {
    const process *p = context;
    w = CMPLX(creal(w), fabs(cimag(w)));
    return -cabs(1 / (1 - clamp(p->ring, point_of(p, w)) / p->pole + DBL_MIN) - w);
}

/* ---- Arnoldi's process ---- */

static int height(const process *p) {
    return p->most + P;
}

/* Orthonormalises the block after column m. Its coefficients go to `to`, but for those of the
 * locked vectors, of which a left eigenvector has no part. */
static rfks_status absorb(process *p, cplx *to, int ld, bool *finite) {
    solver *s = &p->it->solver;
    int skipped = p->first - p->locked, rows = skipped + p->m + P;
    TRY(orthonormalize_block(&s->space, p->locked, span(p->first + p->m, P), p->work, finite));
    charge(s, 4 * rows);
    for (int j = 0; j < P; j++)
        memcpy(&AT(to, ld, 0, j), &AT(p->work, rows, skipped, j), sizeof *to * (size_t)(p->m + P));
    return RFKS_OK;
}

static rfks_status set_locked_aside(process *p) {
    subspace *v = &p->it->solver.space;
    TRY(apply_each(v->be, OPERATOR_B, span(v->u, v->locked), p->locked));
    TRY(damped_weigh(p->solves, span(p->locked, v->locked)));
    for (int j = 0; j < v->locked; j++) {
        bool finite;
        TRY(orthonormalize_block(v, p->locked, column(p->locked + j), p->work, &finite));
    }
    return RFKS_OK;
}

static rfks_status begin(process *p) {
    subspace *v = &p->it->solver.space;
    bool finite;
    block_ledger_free(&p->ledger);
    memset(p->h, 0, sizeof *p->h * (size_t)(height(p) * p->most));
    p->retired = p->m = p->taken = 0;
    p->remainder = 1;
    for (int j = 0; j < P; j++) /* the variance of an entry is 1 / n */
        TRY(v->be->table->fill(v->be, p->first + j, 0, sqrt(3 / (double)v->be->n), ++v->seed));
    for (int j = 0; j < SKETCH_ROWS; j++)
        TRY(v->be->table->fill(v->be, p->sketcher.first + j, 0, sqrt(3), ++v->seed));
    TRY(absorb(p, p->ledger.start, P, &finite));
    return block_ledger_open(&p->ledger, 0, NULL, v->be->error);
}

/* A step's weight in the debt is about the remainder before it. That is magnified at a radius far
 * from the pole, where the images of the ring and of the spectrum crowd together. */
static rfks_status take_step(process *p, bool *sound) {
    const ring *r = p->ring;
    double lever = fmax(r->inner > 0 ? p->pole / r->inner : 1, r->outer / p->pole);
    double wanted = p->share / (1 + p->taken++ / HALVING_STEPS) * p->allowed /
                    (lever * fmax(p->remainder, p->allowed));
    double error;
    int last = p->m;
    subspace *v = &p->it->solver.space;
    TRY(damped_solve_closely(p->solves, p->first + last, wanted, p->first + last + P, &error));
    TRY(v->be->table->project(v->be, p->sketcher, damped_residuals(p->solves),
                              &AT(p->sketches, SKETCH_ROWS, 0, last)));
    p->m += P;
    p->ring->steps++;
    TRY(absorb(p, &AT(p->h, height(p), 0, last), height(p), sound));
    *sound &= error < STALLED_SOLVE * wanted;
    for (int j = last; j < p->m; j++)
        for (int i = 0; i < p->m + P; i++)
            AT(p->h, height(p), i, j) *= p->solves->side * p->pole;
    return RFKS_OK;
}

/* Keeps the half of the Schur vectors whose values are nearest to the ring. */
static rfks_status restart(process *p) {
    backend *be = p->it->solver.be;
    int m = p->m, ld = height(p), kept = m / 2;
    TRY(schur_leading_vectors(true, (ordering){nearness, p}, m, p->h, ld, &kept, p->z, p->work,
                              be->error));
    for (int j = kept; j < m; j++)
        p->roots[p->retired++] = point_of(p, p->work[j]);
    TRY(block_ledger_open(&p->ledger, kept, p->z, be->error));
    dense_multiply(false, m + P, kept, m, p->h, ld, p->z, m, p->work, ld);
    memset(p->h, 0, sizeof *p->h * (size_t)(ld * p->most));
    dense_multiply(true, kept, kept, m, p->z, m, p->work, ld, p->h, ld);
    for (int j = 0; j < kept; j++)
        memcpy(&AT(p->h, ld, kept, j), &AT(p->work, ld, m, j), sizeof *p->h * P);
    TRY(be->table->rotate(be, span(p->first, m), p->z, kept));
    for (int j = 0; j < P; j++)
        TRY(be->table->copy(be, p->first + m + j, p->first + kept + j));
    charge(&p->it->solver, 4 * m);
    p->m = kept;
    return RFKS_OK;
}

/* ---- Reading the ledger ---- */

/* The Ritz vector is B times the eigenvector, so one more solve gives that. */
static rfks_status take_suspect(process *p, cplx point, const cplx *y) {
    subspace *v = &p->it->solver.space;
    int m = p->m, width = subspace_width(v, point);
    const column_set x = span(v->scratch + SPARE, width);
    p->ring->end = RING_SUSPECT;
    p->ring->suspect = value_at(p, point);
    for (int i = 0; i < m; i++)
        p->work[m + i] = cimag(p->work[i] = y[i]); /* a real back end takes the real part */
    TRY(v->be->table->combine(v->be, span(p->first, m), p->work, 0, x));
    return damped_solve_roughly(p->solves, x, NULL, RESTORED);
}

/* Lists the roots. The best between the radii becomes the target, and perhaps a suspect. */
static rfks_status read_roots(process *p) {
    solver *s = &p->it->solver;
    const ring *r = p->ring;
    const schur_form *form = &latest_cycle(&p->ledger)->form;
    double best = -INFINITY;
    TRY(grow(&p->roots, &p->root_capacity, p->retired + p->m, sizeof *p->roots, s->be->error));
    for (int j = 0; j < p->m && r->end != RING_SUSPECT; j++) {
        cplx point = p->roots[p->retired + j] = point_of(p, form->values[j]), exit[P];
        double radius = cabs(point),
               margin = BESIDE_EDGE * fmax(radius, r->inner > 0 ? 0 : p->pole);
        double lead = creal(point) + (round_has_room(s) ? margin : 0);
        if (radius + margin < r->inner || radius - margin > r->outer ||
            cimag(value_at(p, point)) < 0 || lead < fmin(best, 0))
            continue;
        schur_eigenvector(form, j, p->z, NULL);
        dense_multiply(false, P, 1, p->m, p->h + p->m, height(p), p->z, p->m, exit, P);
        double residual = dense_norm(P, exit) * abs2(p->pole - point) / p->pole;
        best = fmax(best, lead);
        if (lead == best)
            s->target = (ritz_target){value_at(p, point), .residual = residual};
        if (lead > 0 && residual < SUSPECT * fmax(lead, margin))
            TRY(take_suspect(p, point, p->z));
    }
    return RFKS_OK;
}

/* Takes the remainder and the debt at a point into `worst`. Returns the distance to the next. */
static double sample(process *p, cplx point, bool valid, balance *worst) {
    cplx w = image_of(p, point);
    const balance b = block_ledger_balance(&p->ledger, w);
    double nearest = abs2(point - p->pole);
    for (const cplx *z = p->roots; z < p->roots + p->retired + p->m; z++)
        nearest = fmin(nearest, abs2(*z - point));
    worst->remainder = isnan(b.remainder + b.debt) ? INFINITY : fmax(worst->remainder, b.remainder);
    worst->debt = fmax(worst->debt, b.debt * cabs(w));
    p->look_time += LOOK_TIME * (double)p->ledger.count * p->m * p->m;
    return fmax(STRIDE * sqrt(nearest),
                valid ? 0 : ROUGH_STRIDE * fmax(cabs(point), BESIDE_EDGE * p->pole));
}

/* The largest remainder and debt on the upper half of the boundary. They bound those within it, by
 * the maximum principle, if no root lies there; *valid says so. */
static balance walk_boundary(process *p, bool *valid) {
    const ring *r = p->ring;
    balance worst = {0, 0};
    *valid = true;
    for (const cplx *z = p->roots; z < p->roots + p->retired + p->m; z++)
        *valid &= cabs(clamp(r, *z) - *z) > FLOOR_FACTOR * DBL_EPSILON * cabs(*z);
    p->look_time = 0;
    for (double y = r->inner; y <= r->outer;)
        y = nextafter(y + sample(p, CMPLX(0, y), *valid, &worst), INFINITY);
    for (int arc = r->inner > 0 ? 0 : 1; arc < 2; arc++)
        for (double radius = arc ? r->outer : r->inner, angle = M_PI_2; angle >= 0;)
            angle = nextafter(
                angle - fmin(sample(p, radius * cexp(I * angle), *valid, &worst) / radius, STRIDE),
                -INFINITY);
    return worst;
}

/* A walk takes too long for a replay to repeat it. */
static rfks_status walk_or_recall(process *p, balance *worst, bool *valid) {
    journal *j = p->it->solver.be->journal;
    JOURNAL_NOTE(j, p->m, p->pole, p->ring->inner, p->ring->outer);
    if (journal_begin(j))
        *worst = walk_boundary(p, valid);
    double seen[] = {worst->remainder, worst->debt, *valid, p->look_time};
    TRY(journal_end(j, RFKS_OK, seen, sizeof seen));
    *worst = (balance){seen[0], seen[1]};
    *valid = seen[2] != 0;
    p->look_time = seen[3];
    return RFKS_OK;
}

/* A look follows each of the first few steps, as the remainder falls fastest then. */
static rfks_status take_steps(process *p, bool *sound) {
    solver *s = &p->it->solver;
    double due = s->work + p->look_time / LOOK_SHARE;
    int steps = MIN(LONGEST_PAUSE, 1 + p->m / (2 * P));
    if (p->m + P > p->most)
        TRY(restart(p));
    do {
        TRY(take_step(p, sound));
        const double *shares = p->ring->shares, own = log(p->remainder) / log(p->allowed);
        p->it->search_share = shares[0] + (shares[1] - shares[0]) * fmin(fmax(own, 0), 1);
        report_step(p->it, true);
    } while (*sound && --steps > 0 && p->m + P <= p->most && s->work < due && !solver_stopped(s));
    return RFKS_OK;
}

static rfks_status look(process *p, balance *worst, bool *valid) {
    solver *s = &p->it->solver;
    enter_phase(s, TIME_DENSE);
    TRY(block_ledger_update(&p->ledger, p->m, p->h, height(p), p->sketches, s->be->error));
    TRY(read_roots(p));
    if (p->ring->end != RING_SUSPECT)
        TRY(walk_or_recall(p, worst, valid));
    spend(s, p->look_time);
    enter_phase(s, TIME_SUBSPACE);
    return RFKS_OK;
}

static rfks_status run(process *p) {
    solver *s = &p->it->solver;
    ring *r = p->ring;
    double record = INFINITY; /* the remainder at the last progress */
    TRY(set_locked_aside(p));
    TRY(begin(p));
    for (int progress = 0, overdrafts = 0;
         r->steps < progress + PATIENCE && !solver_stopped(s) && !over_budget(s, 0);) {
        bool sound, valid = false;
        balance worst = {INFINITY, INFINITY};
        TRY(take_steps(p, &sound));
        if (!sound)
            break;
        TRY(look(p, &worst, &valid));
        if (valid && worst.remainder + worst.debt <= p->allowed)
            r->end = RING_CLEAR;
        if (r->end != RING_OPEN)
            break;
        p->remainder = valid ? worst.remainder : fmin(p->remainder, worst.remainder);
        if (p->remainder < record / 2 && record > p->allowed) {
            record = p->remainder;
            progress = r->steps;
        }
        if (valid && worst.debt > p->allowed &&
            worst.remainder < fmax(SETTLED * p->allowed, worst.debt)) {
            if (overdrafts++ == MOST_OVERDRAFTS)
                break;
            p->share *= NEXT_AIM * p->allowed / worst.debt;
            record = INFINITY;
            TRY(begin(p));
        }
    }
    return RFKS_OK;
}

rfks_status ring_rule_out(iteration *it, damped_solver *solves, ring *r) {
    rfks_status status;
    subspace *v = &it->solver.space;
    process p = {it,
                 solves,
                 r,
                 solves->side * (solves->shift - r->middle),
                 v->locked,
                 2 * v->locked,
                 .most = MIN(MOST_COLUMNS, v->scratch - SKETCH_ROWS - 2 * v->locked - P),
                 .sketcher = span(v->scratch - SKETCH_ROWS, SKETCH_ROWS),
                 .allowed = UNLUCKY / sqrt((double)v->be->n),
                 .share = STEP_SHARE};
    int64_t size = (int64_t)height(&p) * p.most;
    r->end = RING_OPEN;
    r->steps = 0;
    v->size = v->locked;
    TRY(ALLOCATE(p.h, 3 * size + (int64_t)P * v->locked, v->be->error));
    p.z = p.h + size;
    p.work = p.z + size;
    TRY_OR_CLEAN(ALLOCATE(p.sketches, (int64_t)SKETCH_ROWS * p.most, v->be->error));
    status = run(&p);
done:
    block_ledger_free(&p.ledger);
    free(p.h);
    free(p.sketches);
    free(p.roots);
    return status;
}
