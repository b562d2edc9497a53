/* From the Ritz values of one Arnoldi decomposition to what they rule out of a cover. */
#ifndef RFKS_EVIDENCE_SIGHTING_H
#define RFKS_EVIDENCE_SIGHTING_H

#include "evidence/cover.h"
#include "iteration/state.h"

typedef struct {
    disc *discs;
    int64_t count, capacity;
} disc_list;

/* What belongs to one random vector. All zero is a new one. */
typedef struct {
    factored_function history;
    disc_list blind, ties;
    linear_factor *roots;
    double *residuals;
    int64_t root_capacity, residual_capacity;
} lookout;

/* The Ritz values that are not locked, with their residuals as distances between eigenvalues. */
typedef struct {
    int count;
    const cplx *values;
    const double *residuals;
    /* For an inverted operator: its pole; its errors, at a distance of 1 from that; and how far
     * from it the evidence is sound. Otherwise all are 0. */
    cplx pole;
    double noise, range;
} ritz_values;

rfks_status lookout_update(lookout *l, iteration *it, const ritz_values *seen, cover *open);
void lookout_free(lookout *l);

#endif
