/* A round of the search in Arnoldi's form. */
#ifndef RFKS_KRYLOV_ROUND_H
#define RFKS_KRYLOV_ROUND_H

#include "evidence/cover.h"
#include "evidence/round.h"

/* `open` is what earlier rounds have left to rule out; all zero for the first. *outcome comes in as
 * that of the round before. */
rfks_status krylov_round(iteration *it, cover *open, round_outcome *outcome);

#endif
