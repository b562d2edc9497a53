/* The orthogonal projector P = I - D^T (D D^T)^-1 D onto the null space of the constraints.
 *
 * D D^T is a Poisson matrix on the pressures, and a few cycles of multigrid stand in for its
 * inverse. The result is exact on the null space itself, and leaves a known share of any gradient
 * D^T p. */
#ifndef RFKS_CONSTRAINT_PROJECTOR_H
#define RFKS_CONSTRAINT_PROJECTOR_H

#include "constraint/distributed.h"
#include "constraint/saddle.h"
#include "multigrid/cycle.h"

/* What is needed in one precision. It is loaded when it is first asked for. */
typedef struct {
    const void *d, *gradient;
    multigrid multigrid;
    chebyshev_solver poisson;    /* around that, or around the distributed cycle */
    void *divergence, *pressure; /* bundles on the pressures */
} projector_parts;

typedef struct {
    backend *be;
    const saddle *saddle;
    const distributed_saddle *distributed; /* in its place */
    saddle_entries entries;                /* but for K and M */
    csr gradient;
    hierarchy hierarchy;
    interval spectrum;   /* of a cycle times D D^T */
    double single_error; /* the share of a gradient that FP32 leaves, however many cycles */
    double round_error; /* the same for each of several rounds: what is left is rough, and easier */
    projector_parts parts[2];           /* in FP64 and in FP32 */
    void *velocities[3], *pressures[2]; /* bundles in FP64, for confining */
} projector;

/* Set the first three members. Fails with RFKS_ERROR_INPUT if the constraints are dependent, or
 * defeat the multigrid. `work` are four vectors of one lane, as long as the velocities. */
rfks_status projector_open(projector *p, double *const work[4]);
void projector_free(projector *p);

static inline bool projector_has_single(const projector *p) {
    return !p->distributed || p->distributed->parts[true].cycle;
}

rfks_status projector_load(projector *p, bool single);

/* The share of a gradient that is left, and the entries that are read. */
double projector_error(const projector *p, int cycles, bool single);
double projector_entries(const projector *p, int cycles);

/* Sets `removal` to the step x - D^T pressure, which the caller may weigh and add to. */
rfks_status projector_prepare(projector *p, bool single, int cycles, int lanes, const void *x,
                              sparse_step *removal);

/* To working accuracy, in place, on vectors of one lane in FP64. Unless NULL, multipliers[j]
 * receives the pressure whose gradient x[j] has lost. */
rfks_status projector_confine(projector *p, int count, double *const *x,
                              double *const *multipliers);
double projector_confine_entries(const projector *p);

#endif
