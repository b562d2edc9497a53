/* How the vectors of a block share the lanes of kernels/slice.h, on the CPU and on the GPU. */
#ifndef RFKS_LANES_H
#define RFKS_LANES_H

#include "backend/backend.h"

typedef struct {
    int lanes; /* 4 or 8 */
    bool paired;
    int first[MAX_BLOCK]; /* the first lane of each vector */
    /* Of each lane: its column within the block or -1, its plane there, and the call's scale. */
    int column[MOST_LANES], plane[MOST_LANES];
    double scale[MOST_LANES];
} lane_map;

lane_map map_lanes(const filter_block *block, int planes);

/* One block_step for each degree. */
void fill_block_steps(const filter_block *block, const lane_map *map, int planes,
                      block_step *steps);

/* Filters any block, in as few passes over the matrix as pay. Adds their modelled cost to *reads.
 */
rfks_status filter_in_blocks(backend *be, const filter_block *block, double *reads);

#endif
