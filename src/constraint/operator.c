#include "constraint/operator.h"

#include <stddef.h>

#include "backend/lanes.h"

rfks_status operator_load(constraint *c, bool single) {
    operator_parts *own = &c->parts[single];
    const sparse_table *t = c->be->table->sparse;
    TRY(projector_load(&c->projector, single));
    if (own->k)
        return RFKS_OK;
    for (int j = 0; j < BUNDLES; j++)
        TRY(t->allocate(c->be, bundle_bytes(c->be->rows, single), &own->bundles[j]));
    if (c->projector.distributed) {
        own->k = c->projector.distributed->parts[single].k;
        own->m = c->projector.distributed->parts[single].m;
        return RFKS_OK;
    }
    if (c->m)
        TRY(t->hold(c->be, c->m, single, &own->m));
    return t->hold(c->be, c->k, single, &own->k);
}

double operator_entries(const constraint *c, accuracy a) {
    const distributed_saddle *spread = c->projector.distributed;
    double k = spread ? spread->entries.k : (double)csr_entries(c->k);
    double mass = spread ? spread->entries.m : c->m ? (double)csr_entries(c->m) : 0;
    return k + mass + projector_entries(&c->projector, a.cycles);
}

/* A step on the velocities. */
static rfks_status run(const constraint *c, bool single, int lanes, sparse_step step) {
    step.rows = c->be->rows;
    step.lanes = lanes;
    step.single = single;
    return c->be->table->sparse->step(c->be, &step);
}

static lane_weight plus(lane_weight a, double factor, lane_weight b) {
    for (int l = 0; l < BUNDLE_LANES; l++) {
        a.direct[l] += factor * b.direct[l];
        a.cross[l] += factor * b.cross[l];
    }
    return a;
}

static lane_weight scaled(double factor, lane_weight w) {
    return plus(all_lanes(0), factor, w);
}

/* A three-term recurrence. Each step overwrites the previous iterate with the next. */
typedef struct {
    bool single;
    int lanes, cycles;
    void *now, *previous;
    lane_weight gain, momentum;
    double damping;
} recurrence;

/* next = now + momentum (now - previous) + gain (P force - damping now). */
static rfks_status advance(constraint *c, recurrence *r, const void *force) {
    sparse_step step;
    TRY(projector_prepare(&c->projector, r->single, r->cycles, r->lanes, force, &step));
    step.x.weight = scaled(-1, r->gain);
    step.terms[0] = (sparse_term){force, r->gain};
    step.terms[1] = (sparse_term){r->previous, scaled(-1, r->momentum)};
    step.terms[2] =
        (sparse_term){r->now, plus(plus(all_lanes(1), 1, r->momentum), -r->damping, r->gain)};
    step.y = r->previous;
    r->previous = r->now;
    r->now = step.y;
    return run(c, r->single, r->lanes, step);
}

/* FORCE = (unit K - shift M) t + source + damping t. */
static rfks_status form_force(const constraint *c, const recurrence *r, lane_weight shift) {
    const operator_parts *own = &c->parts[r->single];
    void *force = own->bundles[FORCE];
    lane_weight diagonal = all_lanes(r->damping);
    TRY(run(c, r->single, r->lanes,
            (sparse_step){.matrix = own->k,
                          .x = times(c->unit, r->now),
                          .terms = {times(1, own->bundles[SOURCE]),
                                    {r->now, has_mass(c) ? diagonal : plus(diagonal, -1, shift)}},
                          .y = force}));
    if (!has_mass(c))
        return RFKS_OK;
    return run(c, r->single, r->lanes,
               (sparse_step){.matrix = own->m,
                             .x = {r->now, scaled(-1, shift)},
                             .terms = {times(1, force)},
                             .y = force});
}

/* The scalar at `offset` of step `number`, for each lane. */
static lane_weight weights_of(const filter_block *block, const lane_map *map, int number,
                              size_t offset) {
    lane_weight w = all_lanes(0);
    for (int j = 0; j < block->count; j++) {
        const double *value =
            (const double *)((const char *)&block->calls[j].steps[number] + offset);
        for (int part = 0; part < block->widths[j]; part++) {
            w.direct[map->first[j] + part] = value[0];
            w.cross[map->first[j] + part] = block->widths[j] == 1 ? 0 : part ? value[1] : -value[1];
        }
    }
    return w;
}

rfks_status operator_filter(constraint *c, const filter_block *block) {
    backend *be = c->be;
    const sparse_table *t = be->table->sparse;
    const lane_map map = map_lanes(block, 1);
    const bool single = c->accuracy.single, correction = block->calls[0].correction;
    void *const *bundles = c->parts[single].bundles;
    int used = 0;
    while (used < BUNDLE_LANES && map.column[used] >= 0)
        used++;
    recurrence r = {single,
                    used > 2 ? BUNDLE_LANES : used,
                    c->accuracy.cycles,
                    bundles[ITERATE],
                    bundles[PREVIOUS],
                    .damping = c->unit * c->damping};
    TRY(run(c, single, r.lanes, (sparse_step){.y = r.now}));
    TRY(run(c, single, r.lanes, (sparse_step){.y = bundles[SOURCE]}));
    for (int l = 0; l < used; l++)
        TRY(t->transfer(be, be->rows, whole_lane(t->column(be, block->from + map.column[l])),
                        map.scale[l],
                        (lane_view){correction ? bundles[SOURCE] : r.now, r.lanes, l, single}));
    TRY(run(c, single, r.lanes, (sparse_step){.terms = {times(1, r.now)}, .y = r.previous}));
    for (int number = 0; number < block->calls[0].degree; number++) {
        r.gain = weights_of(block, &map, number, offsetof(filter_step, gain));
        r.momentum = weights_of(block, &map, number, offsetof(filter_step, momentum));
        batch_begin(be);
        rfks_status status =
            form_force(c, &r, weights_of(block, &map, number, offsetof(filter_step, shift)));
        TRY(batch_end(be, status == RFKS_OK ? advance(c, &r, bundles[FORCE]) : status));
    }
    for (int l = 0; l < used; l++)
        TRY(t->transfer(be, be->rows, (lane_view){r.now, r.lanes, l, single}, 1,
                        whole_lane(t->column(be, block->to + map.column[l]))));
    return RFKS_OK;
}
