/* A short Arnoldi run that outlines the spectrum of the filter's operator. */
#ifndef RFKS_SURVEY_H
#define RFKS_SURVEY_H

#include "backend/backend.h"

enum { SURVEY_MAX_STEPS = 24 };

typedef struct {
    int count;                     /* also the number of products taken */
    cplx values[SURVEY_MAX_STEPS]; /* Ritz values of S (A - shift B), best first */
    double slack;                  /* the residual of the last: how far out the true end may be */
    double extent, diameter;       /* from the first to the last, and to the farthest */
    double rate; /* at which the best has converged, for each step; 0 if it has not begun to */
    bool flat;   /* they are all but real */
    int vectors; /* leading Schur vectors left in the first columns */
} survey;

typedef struct {
    spectrum_end which;
    double unit, shift;
    column_set room; /* the first holds the start vector; all are overwritten */
    int steps;       /* 0: twelve, or twice that if the spectrum turns out complex */
    int vectors;
} survey_request;

rfks_status survey_spectrum(backend *be, survey_request request, survey *found);

#endif
