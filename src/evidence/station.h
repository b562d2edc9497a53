/* A station is Arnoldi's process at one pole, on the complement of the locked vectors, in the free
 * columns of the basis. A complex pole of a real problem has complex vectors, of two columns each.
 * Nothing is carried over from another pole, so its errors are only those of its own solves. */
#ifndef RFKS_EVIDENCE_STATION_H
#define RFKS_EVIDENCE_STATION_H

#include "evidence/sighting.h"

/* Columns that stay free after the locked ones, for the values that a station finds. */
enum { FOUND_ROOM = 16 };

typedef struct {
    iteration *it;
    cplx pole;
    int width, first, most; /* columns for each vector; where they begin; how many have room */
    int deflated, size;     /* vectors that have converged and are set aside; and the others */
    int recorded;           /* how many steps the lookout's history has */
    bool exhausted;         /* the vectors span an invariant subspace */
    cplx *h, *vectors, *values, *work;
    double *residuals, clearance;
    lookout lookout;
} station;

/* Takes the pole, and room for up to `most` vectors. *t is to be freed even after a failure. */
rfks_status station_open(station *t, iteration *it, cplx pole, int most);
void station_free(station *t);

/* Begins with a new random vector. */
rfks_status station_draw(station *t, cover *open);

static inline int station_room(const station *t) {
    return t->exhausted ? 0 : t->most - t->deflated - t->size;
}

/* Takes up to that many steps, finds the Ritz values, and drops what they rule out of the cover. */
rfks_status station_advance(station *t, int steps, cover *open);

/* Whether Ritz value i lies beyond the edge, and near enough to the pole to be believed; and the
 * residual with which it could be locked. */
bool station_wants(const station *t, int i);
double station_aim(const station *t, int i);

/* Locks the wanted values that have converged, and sets the other converged vectors aside. The
 * locked part of H is then stale. */
rfks_status station_harvest(station *t, int *found);

#endif
