/* What is known of the spectrum that a filter must damp, and the filter in use. Where a function
 * takes `values`, they are Ritz values, best first, to be damped from number `cut` on. */
#ifndef RFKS_SPECTRUM_H
#define RFKS_SPECTRUM_H

#include "expansion/expansion.h"
#include "expansion/operator.h"
#include "filter/ellipse.h"
#include "filter/survey.h"

enum { MAX_OUTLIERS = 32 };

/* Ritz values lie inside the spectrum, so that is taken to be this many times as high. */
#define HEIGHT_MARGIN 1.1

struct filter_plan {
    survey far;
    double far_shift;
    cplx outliers[MAX_OUTLIERS]; /* the latest Ritz values that an ellipse failed to damp */
    int outliers_seen;

    ellipse ellipse;
    double gap;      /* from the target to the first value that it damps */
    cplx theta;      /* where the polynomial is 1 */
    int degree;      /* 0 if no ellipse separates */
    double rate;     /* the damping for each step */
    int followed;    /* the leading ranks of a block that lie well outside the ellipse */
    int tall;        /* steps in a row on which the height of the spectrum held the filter back */
    int inefficient; /* steps in a row on which Arnoldi's process looked cheaper */
    filter_step steps[MAX_DEGREE];
};

static inline int outlier_count(const filter_plan *f) {
    return MIN(f->outliers_seen, MAX_OUTLIERS);
}

/* Surveys from the first free column of V, and leaves up to `vectors` start vectors there. */
rfks_status spectrum_survey(solver *s, filter_plan *f, int steps, int vectors);

/* Turns to a true polynomial, and surveys its spectrum in the free columns of V. */
rfks_status spectrum_drop_scaling(solver *s, filter_plan *f, bool single);

/* Surveys from column x, which holds what the last filter failed to damp, in the free columns of V.
 * What lies outside that ellipse joins the outliers. */
rfks_status spectrum_survey_survivors(solver *s, filter_plan *f, int x);

void spectrum_note_outliers(solver *s, filter_plan *f, const cplx *values, int count, int cut);

/* Sets the ellipse around all that is known to lie beyond the gap. Returns its damping per step. */
double spectrum_enclose(const solver *s, filter_plan *f, ellipse_goal goal, const cplx *values,
                        int count, int cut);

#endif
