/* Errors, memory, time and random numbers: what every layer needs. */
#ifndef RFKS_BASE_H
#define RFKS_BASE_H

#include <complex.h>
#include <float.h>
#include <math.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/limits.h"
#include "base/random.h"
#include "rfks/rfks.h"

typedef double complex cplx;

#ifndef CMPLX /* glibc hides it from clang */
#define CMPLX(re, im) __builtin_complex((double)(re), (double)(im))
#endif

#define MIN(a, b) ((a) < (b) ? (a) : (b))
#define MAX(a, b) ((a) > (b) ? (a) : (b))
#define COUNT(array) ((int)(sizeof(array) / sizeof((array)[0])))

/* A recurrence is scaled down once it passes this, so that a product of two terms stays finite. */
#define SAFE_MAGNITUDE 1e100

/* Returns a failure to the caller. */
#define TRY(call)                                                                                  \
    do {                                                                                           \
        rfks_status tried = (call);                                                                \
        if (tried != RFKS_OK)                                                                      \
            return tried;                                                                          \
    } while (0)

/* The same for a function that owns something: it has a `status` and cleans up at `done`. */
#define TRY_OR_CLEAN(call)                                                                         \
    do {                                                                                           \
        status = (call);                                                                           \
        if (status != RFKS_OK)                                                                     \
            goto done;                                                                             \
    } while (0)

void error_format(rfks_error *error, const char *format, ...) __attribute__((format(printf, 2, 3)));
#define FAIL(error, status, ...) (error_format(error, __VA_ARGS__), (status))

/* Zeroed memory, released by free(). NULL, with a message, if there is too little. */
void *allocate(int64_t count, size_t size, rfks_error *error);
#define ALLOCATE(pointer, count, error)                                                            \
    (((pointer) = allocate(count, sizeof *(pointer), error)) ? RFKS_OK : RFKS_ERROR_MEMORY)

/* Grows an array to hold `needed` items, doubling its capacity. */
rfks_status grow(void *array, int64_t *capacity, int64_t needed, size_t size, rfks_error *error);

/* Uninitialised memory for long vectors: aligned to a cache line. */
void *allocate_aligned(size_t bytes, rfks_error *error);

double clock_seconds(void);

/* strtod with a decimal point, whatever the locale. */
double parse_double(const char *text, char **end);

static inline double abs2(cplx z) {
    return creal(z) * creal(z) + cimag(z) * cimag(z);
}
static inline int64_t round_up(int64_t x, int64_t step) {
    return (x + step - 1) / step * step;
}

/* Long arrays hold real or complex scalars as `planes` = 1 or 2 consecutive doubles. */
static inline cplx scalar_get(const double *array, int planes, int64_t i) {
    return planes == 1 ? CMPLX(array[i], 0) : CMPLX(array[2 * i], array[2 * i + 1]);
}

static inline void scalar_set(double *array, int planes, int64_t i, cplx value) {
    array[planes * i] = creal(value);
    if (planes == 2)
        array[2 * i + 1] = cimag(value);
}

static inline double scalar_abs(const double *array, int planes, int64_t i) {
    return planes == 1 ? fabs(array[i]) : hypot(array[2 * i], array[2 * i + 1]);
}

/* Which part of the spectrum is wanted. */
typedef enum { WHICH_LR, WHICH_SR, WHICH_LM, WHICH_SM, WHICH_LI, WHICH_SI } spectrum_end;

/* The first three are the ends that a filter can aim at. */
static inline bool is_outer_end(spectrum_end which) {
    return which <= WHICH_LM;
}

/* For those: higher is better. */
static inline double score(spectrum_end which, cplx z) {
    return which == WHICH_LM ? cabs(z) : which == WHICH_LR ? creal(z) : -creal(z);
}

/* Only values whose imaginary part lies in a band count; if they come in pairs, without its sign.
 */
typedef struct {
    bool given;
    double low, high;
    /* The solver also takes values that are this share of an end's size outside it, since their
     * errors may reach across; see route/band.h. For an end at 0, it is a share of their own. */
    double margins[2];
} frequency_band;

typedef struct {
    spectrum_end which;
    cplx center; /* from which SM measures */
    bool real;   /* the spectrum is symmetric, and LI and SI go by magnitude */
    frequency_band band;
} selection;

static inline double band_margin_unit(double end, cplx z) {
    return end != 0 ? fabs(end) : cabs(z);
}

/* Whether some point within `distance` of z is in the band or its margins. */
static inline bool meets_band(selection s, cplx z, double distance) {
    const frequency_band *b = &s.band;
    double height = s.real ? fabs(cimag(z)) : cimag(z);
    return !b->given ||
           (height + distance >= b->low - b->margins[0] * band_margin_unit(b->low, z) &&
            height - distance <= b->high + b->margins[1] * band_margin_unit(b->high, z));
}

/* The score, for any selection. It changes no faster than z does. */
static inline double merit_anywhere(selection s, cplx z) {
    if (is_outer_end(s.which))
        return score(s.which, z);
    double height = s.real ? fabs(cimag(z)) : cimag(z);
    return s.which == WHICH_SM ? -cabs(z - s.center) : s.which == WHICH_LI ? height : -height;
}

static inline double merit(selection s, cplx z) {
    return meets_band(s, z, 0) ? merit_anywhere(s, z) : -INFINITY;
}

/* The direction in which the merit grows at z. */
static inline cplx outward(selection s, cplx z) {
    cplx up = s.real && cimag(z) < 0 ? -I : I, from = s.which == WHICH_LM ? z : s.center - z;
    if (s.which == WHICH_LM || s.which == WHICH_SM)
        return from == 0 ? 1 : from / cabs(from);
    return s.which == WHICH_LR ? 1 : s.which == WHICH_SR ? -1 : s.which == WHICH_LI ? up : -up;
}

#endif
