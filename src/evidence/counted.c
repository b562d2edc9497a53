#include "evidence/counted.h"

#include "evidence/ledger.h"
#include "evidence/suspect.h"
#include "evidence/transform.h"
#include "iteration/ladder.h"
#include "iteration/monitor.h"

/* The gap is that to the first of this many Ritz values, but no less than this share of the last
 * filter's. A value that turns up within the same share of the gap is locked. */
enum { NEXT_VALUES = 2 };
static const double LEAST_GAP = 0.1;
/* After an inconclusive round, the gap is taken to be this share of that. */
static const double RETRY_SHARE = 0.01;
/* Steps between two looks at the ledger, and looks without progress that end the round. */
enum { STEPS_PER_LOOK = 4, PATIENCE = 60 };
/* A Ritz value is a suspect once its residual is this share of its lead. */
static const double SUSPECT = 0.1;
/* Each step aims to run up this share of the debt that is allowed. If the debt is too large all the
 * same, the round begins again with more accurate steps, this often at most. */
static const double STEP_SHARE = 0.08;
enum { MOST_OVERDRAFTS = 2 };
/* The edge is sampled at steps of this share of the distance to the nearest root. */
static const double STRIDE = 0.25;

typedef struct {
    solver *s;
    transform f;
    double edge;
    ledger ledger;
    /* The Ritz values of F that restarts have dropped. They stay roots of the last vector, as a
     * function of the first. */
    factored_function retired;
    cplx *roots; /* all of its roots, as eigenvalues of the problem: the retired ones come first */
    int64_t root_count, root_capacity, retired_roots;
    double allowed;   /* the sum of remainder and debt that rules a point out */
    double remainder; /* the least so far, of its maximum along the edge */
    double step_share;
    int suspect;   /* the rank of one, or -1 */
    bool too_dear; /* an LU would have been cheaper */
} counting;

static double lead_of(const counting *c, cplx z) {
    return subspace_merit(&c->s->space, z) - c->edge;
}

static double best_preimage(const void *context, cplx w) {
    const counting *c = context;
    cplx roots[HIGHEST_DEGREE];
    double best = -INFINITY;
    c->f.table->preimages(&c->f, subspace_real(&c->s->space) ? CMPLX(creal(w), fabs(cimag(w))) : w,
                          roots);
    for (int j = 0; j < c->f.degree; j++)
        best = fmax(best, lead_of(c, roots[j]));
    return best;
}

/* `known` Ritz values are in the space, the locked ones included. */
static rfks_status choose_transform(counting *c, int known, bool retry) {
    subspace *v = &c->s->space;
    transform *f = &c->f;
    const cplx *next = v->values + v->locked;
    f->table = c->s->be->pencil ? &resolvent_transform : &polynomial_transform;
    f->origin = v->wanted.which == WHICH_SR ? -c->edge : c->edge;
    f->gap = f->plan->gap;
    for (int i = 0; i < MIN(known - v->locked, NEXT_VALUES); i++)
        f->gap = fmin(f->gap, fmax(-lead_of(c, next[i]), LEAST_GAP * f->plan->gap));
    f->gap = fmax(f->gap * (retry ? RETRY_SHARE : 1), tie_margin(c->s));
    v->size = v->locked;
    TRY(f->table->choose(f, next, known - v->locked));
    c->allowed = f->weight * exp(-needed_gain(c->s));
    return RFKS_OK;
}

static rfks_status begin(counting *c) {
    subspace *v = &c->s->space;
    ledger_free(&c->ledger);
    c->retired.count = c->retired_roots = 0;
    c->remainder = 1;
    v->size = v->locked;
    v->unconfined = false;
    TRY(subspace_draw(v));
    TRY(subspace_begin_arnoldi(v));
    v->history = &c->retired;
    v->unconfined = true; /* either transform damps what violates the constraints */
    return RFKS_OK;
}

static rfks_status make_room(counting *c) {
    subspace *v = &c->s->space;
    int m = subspace_active(v);
    if (v->size < v->capacity)
        return RFKS_OK;
    TRY(subspace_truncate_by(v, MAX(1, MIN(m / 2, m - 3)), (ordering){best_preimage, c}));
    return ledger_restart(&c->ledger, m, subspace_active(v), v->z, v->be->error);
}

/* A step's weight in the debt is about the remainder before it, times the lever. The parts along
 * the locked vectors are left out of the ledger, as a left eigenvector has none of them. */
static rfks_status take_step(counting *c, bool *suits) {
    solver *s = c->s;
    subspace *v = &s->space;
    double error,
        wanted = c->step_share * c->allowed / (c->f.lever * fmax(c->remainder, c->allowed));
    int last = v->size;
    TRY(c->f.table->apply(&c->f, v->v + last, v->v + last + 1, wanted, &error));
    if (!(*suits = isfinite(error)))
        return RFKS_OK;
    v->size++;
    TRY(subspace_arnoldi_step(v));
    charge(s, arnoldi_step_reads(s) - s->be->confine_cost);
    return ledger_step(&c->ledger, subspace_active(v), &AT(v->h, v->ld, v->locked, last), error,
                       s->be->error);
}

/* Lists the roots, and makes the best of the active ones the target. */
static rfks_status read_roots(counting *c) {
    solver *s = c->s;
    const subspace *v = &s->space;
    const transform *f = &c->f;
    double near = LEAST_GAP * f->gap, best = -INFINITY;
    c->root_count = (c->retired.count + subspace_active(v)) * f->degree;
    TRY(grow(&c->roots, &c->root_capacity, c->root_count, sizeof *c->roots, s->be->error));
    for (; c->retired_roots < c->retired.count * f->degree; c->retired_roots += f->degree)
        f->table->preimages(f, c->retired.factors[c->retired_roots / f->degree].at,
                            c->roots + c->retired_roots);
    c->suspect = -1;
    for (int rank = 0; rank < subspace_active(v); rank++) {
        cplx *roots = c->roots + c->retired_roots + (int64_t)rank * f->degree;
        f->table->preimages(f, v->values[v->locked + rank], roots);
        for (const cplx *z = roots; z < roots + f->degree; z++) {
            double lead = lead_of(c, *z) + near;
            double residual = arnoldi_residual(v, rank) / f->table->slope(f, *z);
            if (lead > 0 && residual < SUSPECT * fmax(lead, near) && c->suspect < 0)
                c->suspect = rank;
            if (lead > best) {
                best = lead;
                s->target.value = *z;
                s->target.residual = residual;
            }
        }
    }
    return RFKS_OK;
}

/* The largest remainder and debt along the edge. They bound those beyond it, by the maximum
 * principle, if no root lies there; *valid says so. */
static balance walk_edge(counting *c, bool *valid) {
    const transform *f = &c->f;
    double reach = fmax(f->gap, fabs(f->offset));
    balance worst = {0, 0};
    *valid = true;
    for (const cplx *z = c->roots; z < c->roots + c->root_count; z++) {
        reach = fmax(reach, cabs(*z - f->origin));
        *valid &= lead_of(c, *z) < -DBL_EPSILON / STRIDE * cabs(*z);
    }
    for (double height = subspace_real(&c->s->space) ? 0 : -ROOT_REACH * reach;
         height <= ROOT_REACH * reach;) {
        const cplx point = CMPLX(f->origin, height);
        const response r = f->table->respond(f, point);
        double nearest = f->offset != 0 ? abs2(point - f->origin - f->offset) : INFINITY;
        for (const cplx *z = c->roots; z < c->roots + c->root_count; z++)
            nearest = fmin(nearest, abs2(*z - point));
        if (isfinite(abs2(r.value))) { /* else it is so far out that nothing is left */
            const balance b = ledger_balance(&c->ledger, r.value);
            worst = (balance){fmax(worst.remainder, b.remainder),
                              fmax(worst.debt, b.debt * r.exposure)};
        }
        height = nextafter(height + STRIDE * fmax(sqrt(nearest), *valid ? 0 : LEAST_GAP * f->gap),
                           INFINITY);
    }
    return worst;
}

static rfks_status look(counting *c, balance *worst, bool *valid) {
    enter_phase(c->s, TIME_DENSE);
    TRY(subspace_extract(&c->s->space));
    TRY(read_roots(c));
    *worst = walk_edge(c, valid);
    enter_phase(c->s, TIME_SUBSPACE);
    return RFKS_OK;
}

/* A look follows each of the first few steps, as the remainder falls fastest then. */
static rfks_status take_steps(counting *c, bool *suits) {
    const subspace *v = &c->s->space;
    int64_t steps = MIN(STEPS_PER_LOOK, 1 + c->ledger.count / 2);
    TRY(make_room(c));
    *suits = v->size < v->capacity;
    for (; steps > 0 && v->size < v->capacity && *suits; steps--)
        TRY(take_step(c, suits));
    return RFKS_OK;
}

static rfks_status rule_out(counting *c, iteration *it, bool *clear) {
    solver *s = c->s;
    double record = INFINITY; /* the remainder at the last progress */
    TRY(begin(c));
    for (int idle = 0, overdrafts = 0; idle < PATIENCE && c->suspect < 0 && !solver_stopped(s);
         idle++) {
        bool suits, valid;
        balance worst;
        TRY(take_steps(c, &suits));
        if (!suits) {
            TRY(c->f.table->retreat(&c->f, &suits));
            if (!suits)
                break;
            TRY(begin(c));
            continue;
        }
        TRY(look(c, &worst, &valid));
        it->search_share = log(c->remainder) / log(c->allowed);
        report_step(it, true);
        if ((*clear = valid && worst.remainder + worst.debt <= c->allowed)) {
            NOTE(s->options, s->result,
                 "step %lld: the search is clear; its errors took %.0f%% of what is allowed",
                 (long long)s->result->iterations, 100 * worst.debt / c->allowed);
            break;
        }
        TRY(ladder_lu_is_due(it, &c->too_dear));
        if (c->too_dear)
            break;
        c->remainder = fmin(c->remainder, worst.remainder);
        if (c->remainder < record / 2 && record > c->allowed) {
            record = c->remainder;
            idle = 0;
        }
        if (valid && worst.remainder < STEP_SHARE * c->allowed && c->suspect < 0) {
            if (overdrafts++ == MOST_OVERDRAFTS)
                break;
            c->step_share *= STRIDE * c->allowed / worst.debt;
            record = INFINITY;
            TRY(begin(c));
        }
    }
    return RFKS_OK;
}

static rfks_status follow_up(iteration *it, int rank, round_outcome *outcome) {
    subspace *v = &it->solver.space;
    int width = subspace_width(v, v->values[v->locked + rank]);
    TRY(subspace_combine(v, v->v + v->locked, subspace_active(v), ritz_vector(v, rank), width, 0,
                         v->scratch + SPARE));
    return follow_suspect(it, (guidance){.alone = true, .warm = true}, width, outcome);
}

rfks_status counted_round(iteration *it, bool retry, round_outcome *outcome) {
    solver *s = &it->solver;
    subspace *v = &s->space;
    filter_plan *plan = it->expansion->filter;
    counting c = {
        s, {.s = s, .plan = plan}, locked_edge(s), .step_share = STEP_SHARE, .suspect = -1};
    const filter_operator usual = s->filter;
    double gap = plan->gap, norm = v->norm_seen;
    bool clear = false;
    s->guide = (guidance){.alone = true};
    s->target.value = locked_edge_value(s);
    rfks_status status = choose_transform(&c, v->arnoldi ? v->locked : v->size, retry);
    if (status == RFKS_OK)
        status = rule_out(&c, it, &clear);
    v->history = NULL;
    v->unconfined = false;
    v->norm_seen = norm;
    ledger_free(&c.ledger);
    free(c.retired.factors);
    free(c.roots);
    *outcome = clear ? ROUND_CLEAR : ROUND_INCONCLUSIVE;
    bool suspicious = c.suspect >= 0 && !clear && !c.too_dear;
    v->size = suspicious ? v->size : v->locked;
    if (status != RFKS_OK || solver_stopped(s))
        return status;
    plan->gap = gap;
    plan->degree = 0;
    if (s->be->multipliers)
        TRY(restore_filter(s, usual));
    return c.too_dear   ? ladder_take_lu(it)
           : suspicious ? follow_up(it, c.suspect, outcome)
                        : RFKS_OK;
}
