/* What a few products tell about an operator that cannot be looked into. */
#ifndef RFKS_NOISE_H
#define RFKS_NOISE_H

#include "job/eigenproblem.h"

/* The power of two that brings the operator's norm near 1 if it is out of the safe range; else 1.
 * Leaves a random unit vector in column 0 of the workspace, and its product in column 1. */
rfks_status operator_scale(backend *be, operator_name name, double *scale, double *norm);

/* Products are often inexact: FP32, finite differences, an inner solve. An exact one is additive,
 * so this splits the unit column x in two, and raises the result's noise to what the products of
 * the parts lack of `product`, that of x. Takes two products, and overwrites
 * `product` and the two columns from `spare`. */
rfks_status measure_noise(backend *be, int x, int product, int spare, rfks_result *result);

#endif
