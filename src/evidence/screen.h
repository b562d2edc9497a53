/* A round of the search where the exact operator is dear: under constraints, or with a mass matrix.
 *
 * It runs Arnoldi's process on q(A'), where q is a Chebyshev polynomial of low degree, and A' is
 * the back end's approximation of B^-1 A. The back end bounds how far the eigenvalues of A' drift
 * from the true ones, and the edge is drawn in by that much. Each Ritz value of q(A') stands for as
 * many roots as q has, so the plane is covered just as under Krylov-Schur. Nothing is ever locked
 * from A': a value that turns up near or beyond the edge is handed to the ordinary iteration. */
#ifndef RFKS_EVIDENCE_SCREEN_H
#define RFKS_EVIDENCE_SCREEN_H

#include "evidence/round.h"

rfks_status screening_round(iteration *it, bool retry, round_outcome *outcome);

#endif
