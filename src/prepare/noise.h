/* What a few products tell about an operator that cannot be looked into. */
#ifndef RFKS_NOISE_H
#define RFKS_NOISE_H

#include "model/working_problem.h"

/* Learns what a profile would tell: the norms and the unit; and the noise. */
rfks_status inspect_by_products(backend *be, working_problem *problem, rfks_result *result);

/* Products are often inexact: FP32, finite differences, an inner solve. An exact one is additive,
 * so this splits the unit column x in two, and raises the result's noise to what the products of
 * the parts lack of `product`, that of x. Takes two products, and overwrites
 * `product` and the two columns from `spare`. */
rfks_status measure_noise(backend *be, int x, int product, int spare, rfks_result *result);

#endif
