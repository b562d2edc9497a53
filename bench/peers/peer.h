/* What the peers' drivers share: the command line, the clock, and the check of their answers.
 *
 *     peer MATRIX K BASIS TOLERANCE SECONDS [SHIFT|none [MASS]]
 *
 * A driver that takes longer than SECONDS is ended by SIGALRM. Real matrices only. */
#ifndef RFKS_PEER_H
#define RFKS_PEER_H

#include <stdbool.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef struct {
    int *offsets, *columns;
    double *values;
} peer_matrix;

typedef struct {
    int n, k, basis;
    double tolerance, limit, shift;
    bool shifted;
    peer_matrix a, b; /* b.offsets is NULL without a mass matrix */
    long products;
    double seconds;
    int reported;
} peer_problem;

/* These end the program on any failure. */
void peer_open(peer_problem *p, int argc, char **argv);
void *peer_allocate(int64_t count, int size);
void peer_require(bool holds, const char *what);

void peer_multiply(int n, const peer_matrix *m, const double *x, double *y);
void peer_start_clock(peer_problem *p);
void peer_stop_clock(peer_problem *p);

/* Prints one pair with its recomputed residual; x_im may be NULL. peer_finish ends the JSON. */
void peer_report(peer_problem *p, double re, double im, const double *x_re, const double *x_im);
void peer_finish(const peer_problem *p, double peak_bytes);
double peer_peak_bytes(void);

#ifdef __cplusplus
}
#endif
#endif
