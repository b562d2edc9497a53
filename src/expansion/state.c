#include "expansion/state.h"

/* Sizes of a filtered basis, tuned on the benchmark. A restart keeps the wanted vectors and
 * at least KEPT_EXTRA others, which widen the gap, and frees at least FREED columns. */
enum { LEAST_CAPACITY = 24, SPARE_CAPACITY = 16, KEPT_EXTRA = 7, FREED = 3 };
/* Under constraints a product costs many passes over the basis, so that is this much larger. */
enum { CONSTRAINED_CAPACITY = 40 };
/* Blocks work down the wanted values through a window of this many, which keeps H small. */
enum { WINDOW = 32 };

/* A few huge entries raise the 1-norm without raising the rounding errors that matter, so our own
 * floor follows the norm only up to this many times that of a typical column. */
static const double OUTLIER_NORM = 1e4;

/* For each column of the basis: passes over it, and dense work per m. From profiles. */
static const double ARNOLDI_PASSES = 3, ARNOLDI_DENSE = 430;

/* A problem is small if the dense work is this many times the passes, at twice the plain size. */
static const double MOSTLY_DENSE = 2;

double basis_step_reads(const solver *s, int least_capacity) {
    double m = MAX(s->space.capacity, least_capacity);
    return m * (ARNOLDI_PASSES + host_reads(s, ARNOLDI_DENSE * m)) + s->be->confine_cost;
}

double arnoldi_step_reads(const solver *s) {
    return basis_step_reads(s, arnoldi_capacity(s));
}

/* A larger basis saves products, which is worth little where the small problems take the time. */
int arnoldi_capacity(const solver *s) {
    int doubled = 2 * plain_capacity(s);
    bool cheap = !s->be->pencil && !s->be->multipliers && !problem_is_opaque(s->problem);
    bool small = host_reads(s, ARNOLDI_DENSE * doubled) > MOSTLY_DENSE * ARNOLDI_PASSES;
    return cheap && small && s->space.dimension > doubled ? plain_capacity(s) : doubled;
}

int wanted_in_view(const solver *s) {
    return s->block.width > 1 ? MIN(solver_remaining(s), WINDOW) : solver_remaining(s);
}

int plain_capacity(const solver *s) {
    return MAX(LEAST_CAPACITY, s->k + MIN(s->k, WINDOW) + SPARE_CAPACITY);
}

int usual_capacity(const solver *s) {
    return plain_capacity(s) + (s->be->multipliers ? CONSTRAINED_CAPACITY : 0);
}

int thick_restart_size(const solver *s) {
    int wanted = wanted_in_view(s), room = active_room(s), third = room / 3;
    return MAX(1, MIN(wanted + MAX(KEPT_EXTRA, third), room - MAX(FREED, third)));
}

int active_room(const solver *s) {
    return s->space.capacity - s->space.locked - (solver_remaining(s) - wanted_in_view(s));
}

double rounding_level(const solver *s) {
    const working_problem *p = s->problem;
    double typical = p->slow_scale > 0 ? p->slow_scale : p->profile.typical_norm,
           norm = solver_norm(s);
    return fmax(s->options->floor_growth * DBL_EPSILON *
                    (typical > 0 ? fmin(norm, OUTLIER_NORM * typical) : norm),
                s->result->noise / NOISE_LEVELS);
}

double tie_margin_at(const solver *s, cplx z) {
    return fmax(s->options->tol * cabs(z), FLOOR_FACTOR * rounding_level(s));
}

void enter_phase(solver *s, timer phase) {
    double now = clock_seconds();
    s->result->seconds[s->phase] += now - s->phase_began;
    s->phase = phase;
    s->phase_began = now;
}

/* A positive mean gives the smooth modes, which are so often the wanted ones, a head start. */
rfks_status draw_start_vector(solver *s) {
    subspace *v = &s->space;
    return s->be->table->fill(s->be, v->v + v->size, 0.5, 1, ++v->seed);
}

rfks_status append_start_vectors(solver *s, int count) {
    const working_problem *p = s->problem;
    backend *be = s->be;
    subspace *v = &s->space;
    for (int j = 0; j < MIN(p->start_count ? p->start_count : count, MAX(1, v->capacity - 2));
         j++) {
        if (p->start_count)
            TRY(be->table->upload(be, p->start + j * be->rows * be->planes, v->v + j));
        TRY(subspace_append(v, NULL));
    }
    return RFKS_OK;
}
