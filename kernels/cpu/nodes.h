/* The kernels of a preconditioned step. nodes.c is compiled for each instruction set. */
#ifndef RFKS_CPU_NODES_H
#define RFKS_CPU_NODES_H

#include "node_matrix.h"

typedef struct {
    /* The step's matrix is a node_matrix. */
    void (*multiply)(const node_step *step);
    /* These work on the rows [first, last). The first adds the products of project_lanes to the
     * sums. */
    void (*project)(bundle_set x, int64_t first, int64_t last, lane_weight sums[][2]);
    void (*combine)(const bundle_sum *sum, int64_t first, int64_t last);
} node_kernels;

extern const node_kernels nodes_portable;
#ifdef __x86_64__
extern const node_kernels nodes_avx2, nodes_avx512;
#endif

#endif
