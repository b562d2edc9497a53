/* What the command says on standard error while it solves. */
#ifndef RFKS_CLI_PROGRESS_H
#define RFKS_CLI_PROGRESS_H

#include "base/base.h"

/* All zero but `terminal` to begin with. */
typedef struct {
    bool terminal;
    double shown; /* when the progress line was last drawn; 0 if it is not there */
    size_t told;  /* how much of the route has been printed */
    rfks_step step;
} progress_line;

/* Prints the lines of the route that are new. */
void tell_route(progress_line *p, const char *route);
/* On a terminal, and not too often. The line is cut to fit. */
void draw_progress(progress_line *p, const rfks_progress *now);
void erase_progress(progress_line *p);

#endif
