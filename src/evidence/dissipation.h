/* The search by dissipation, whose cost does not grow as a mesh is refined.
 *
 * Take any positive diagonal W, and let S be the symmetric part of W A. The values that are not
 * locked are those of A on the vectors x with Q^T W x = 0, where Q are the locked ones. Their real
 * parts are quotients x^H S x / x^H W x, and so lie below the edge if
 *     M = edge W - S + weight W Q Q^T W
 * is positive definite. Conjugate gradients show it from one random vector, as cg_find_spectrum
 * says, and they may be preconditioned by multigrid: a definite factor changes no sign of M.
 *
 * The condition is sufficient, and not necessary. It fails where convection is strong beside the
 * gap after the k-th value, and the search by a polynomial must then follow. */
#ifndef RFKS_EVIDENCE_DISSIPATION_H
#define RFKS_EVIDENCE_DISSIPATION_H

#include "evidence/round.h"

/* Whether it applies, and is forecast to cost less than a polynomial. */
bool dissipation_pays(const iteration *it);

/* *found if it has locked a better value on the way. */
rfks_status search_by_dissipation(iteration *it, bool *found, bool *clear);

#endif
