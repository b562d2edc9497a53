#include "backend/lanes.h"

/* Eight lanes move twice the vectors of four, and the same matrix. */
static const double WIDE_COST = 1.4;

/* Complex vectors come first, so that each starts on an even lane. */
lane_map map_lanes(const filter_block *block, int planes) {
    lane_map map = {0};
    int lane = 0;
    for (int parts = 2; parts >= 1; parts--)
        for (int j = 0, place = 0; j < block->count; place += block->widths[j++]) {
            if (block->widths[j] * planes != parts)
                continue;
            map.paired |= parts == 2;
            map.first[j] = lane;
            for (int part = 0; part < parts; part++, lane++) {
                map.column[lane] = place + (planes == 1 ? part : 0);
                map.plane[lane] = planes == 1 ? 0 : part;
                map.scale[lane] = block->calls[j].scale;
            }
        }
    map.lanes = lane <= 4 ? 4 : 8;
    for (; lane < MOST_LANES; lane++)
        map.column[lane] = -1;
    return map;
}

static void set_lanes(lane_scalar *to, int lane, int parts, const double *value) {
    for (int part = 0; part < parts; part++) {
        to->direct[lane + part] = (float)value[0];
        to->cross[lane + part] = parts == 1 ? 0 : (float)(part ? value[1] : -value[1]);
    }
}

void fill_block_steps(const filter_block *block, const lane_map *map, int planes,
                      block_step *steps) {
    for (int s = 0; s < block->calls[0].degree; s++) {
        steps[s] = (block_step){0};
        for (int j = 0; j < block->count; j++) {
            const filter_step *own = &block->calls[j].steps[s];
            int parts = block->widths[j] * planes;
            set_lanes(&steps[s].gain, map->first[j], parts, own->gain);
            set_lanes(&steps[s].momentum, map->first[j], parts, own->momentum);
            set_lanes(&steps[s].shift, map->first[j], parts, own->shift);
        }
    }
}

rfks_status filter_in_blocks(backend *be, const filter_block *block, double *reads) {
    int most = be->table->filter_block ? be->block_lanes / be->planes : 0;
    for (int j = 0, done = 0; j < block->count;) {
        filter_block part = {.from = block->from + done, .to = block->to + done};
        int columns = 0, degree = block->calls[j].degree;
        for (int i = j; i < block->count && columns + block->widths[i] <= most; i++, part.count++) {
            part.calls[part.count] = block->calls[i];
            columns += part.widths[part.count] = block->widths[i];
        }
        double cost = be->block_cost * (columns * be->planes > 4 ? WIDE_COST : 1);
        if (most > 0 && cost < columns * be->step_cost) {
            TRY(be->table->filter_block(be, &part));
            j += part.count;
        } else {
            columns = block->widths[j];
            cost = columns * be->step_cost;
            TRY(be->table->filter(be, &block->calls[j++], span(part.from, columns),
                                  span(part.to, columns)));
        }
        *reads += cost * degree;
        done += columns;
    }
    return RFKS_OK;
}
