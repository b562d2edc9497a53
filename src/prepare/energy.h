/* A proof from definiteness that no eigenvalue lies right of a line Re = alpha.
 *
 * For a regular pencil with a Hermitian B >= 0, multiply A x = lambda B x by x^H. If the Hermitian
 * part of alpha B - A is >= 0 too, then Re lambda <= alpha (Bendixson, 1902). Likewise the energy
 * of a structure cannot grow if M and K are Hermitian, and they and the Hermitian part of D are >=
 * 0. */
#ifndef RFKS_PREPARE_ENERGY_H
#define RFKS_PREPARE_ENERGY_H

#include "prepare/given_problem.h"

typedef enum {
    NO_PROOF,
    IN_DOUBT,    /* it fails only by rounding in the stored energy, which could hide growth */
    NONE_BEYOND, /* but there may be values on the line, too many to look for */
    NONE_ON_OR_BEYOND
} energy_proof;

/* Factors that cannot be had are no error; then there is no proof. */
energy_proof prove_by_energy(const given_problem *p, double alpha, bool may_factorize,
                             rfks_result *result);

/* The `prove_tie` of a working_problem whose judge_context is a given_problem. */
bool given_prove_tie(const working_problem *problem, bool may_factorize, rfks_result *result);

#endif
