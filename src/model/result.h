/* What a solve fills in. */
#ifndef RFKS_RESULT_H
#define RFKS_RESULT_H

#include "backend/backend.h"

/* A value that lies more than this many error estimates from another is a different one. */
#define ERROR_MARGIN 10

enum { MAX_WARNINGS = 8, MOST_UNDECIDED = 8 };
typedef enum {
    TIME_SOLVE,
    TIME_SETUP,
    TIME_FILTER,
    TIME_SUBSPACE,
    TIME_DENSE,
    TIME_CHECK,
    TIMERS
} timer;
typedef enum {
    EVIDENCE_NONE,
    EVIDENCE_DENSE,
    EVIDENCE_PERRON,
    EVIDENCE_SEARCH,
    EVIDENCE_ENERGY
} evidence_kind;

typedef struct {
    int64_t iterations, matvecs, factorizations, solves;
} work_counts;

struct rfks_result {
    /* The findings: */
    int64_t n; /* rows in this process */
    bool real;
    int count, room;
    rfks_eigenvalue *values;
    /* Of each pair as the back end measured it: |B x|, and the residual as a distance. */
    double *masses, *distances;
    cplx *right, *left;         /* n x count; left may be NULL */
    resident_vectors *resident; /* unless NULL, it holds the right vectors in place of `right` */

    rfks_stop stop;
    evidence_kind evidence;
    char device[32], filter[64];
    double reach; /* the |lambda| up to which the evidence holds; infinite if it has no limit */
    bool reach_cut_short; /* the search did not get as far as it meant to */
    bool radius_unknown;  /* there may be finite eigenvalues beyond any reach */
    /* With the option right-of: the values that lie on its line, to within their errors. They are
     * not among `values`. If `line_crowded`, there may be more than these. */
    int undecided_count;
    rfks_eigenvalue undecided[MOST_UNDECIDED];
    bool line_crowded;

    /* The rest: */
    const char *method;
    int threads;
    int64_t iterations, matvecs, factorizations, solves;
    work_counts
        replayed; /* the part of those that a checkpoint had done; in the end it is taken off */
    rfks_error resumed;        /* how the solve went on from that, in words */
    double checkpoint_seconds; /* part of the other times */
    int64_t paper_matvecs; /* the products of the published methods, as their paper counts them */
    bool line_unexamined;  /* the evidence is energy, which allows values on the line itself */
    bool energy_in_doubt;  /* a proof by energy failed only by rounding, which could hide growth */
    rfks_error verdict;    /* in words */
    char band[64];         /* as LO:HI; or empty */
    double work;           /* the modelled nanoseconds of all the iterative attempts */
    double seconds[TIMERS];
    double transfer_seconds; /* part of the set-up and the check */
    double first_residual;   /* what the paper's stopping test is relative to */
    double norm_seen;        /* a lower bound on the norm of the working matrix */
    double noise; /* the error of its product with a unit vector, if that is a callback */
    char *route;  /* the lines of option "verbose", or NULL */
    int64_t route_length, route_capacity;
    int warning_count;
    rfks_error warnings[MAX_WARNINGS];
};

static inline cplx result_value(const rfks_result *r, int j) {
    return CMPLX(r->values[j].re, r->values[j].im);
}

/* The lower member of a conjugate pair, which mirrors the one before it. */
static inline bool result_mirrors(const rfks_result *r, int j) {
    return r->real && r->values[j].im < 0;
}

static inline bool result_has_evidence(const rfks_result *r) {
    return r->evidence != EVIDENCE_NONE && !r->reach_cut_short && !r->radius_unknown;
}

/* Empties the list of pairs and makes room for `most`. */
rfks_status result_reset_pairs(rfks_result *r, int most, bool left, rfks_error *error);

/* Exchanges the pairs, and all that is said of them. The counts, the times, the route and the
 * warnings stay. */
void result_swap_findings(rfks_result *a, rfks_result *b);
void result_free_pairs(rfks_result *r);

/* The answer that there is no such eigenvalue, found with no iteration. */
rfks_status result_make_empty(rfks_result *r, int64_t n, evidence_kind evidence, rfks_error *error);

/* Moves resident vectors to `right`. */
rfks_status result_fetch_vectors(rfks_result *r, rfks_error *error);

/* Restores the order, which refining the values one by one can upset among those that tie. */
rfks_status result_sort(rfks_result *r, selection wanted, rfks_error *error);

/* Moves the pair to the place *kept, which is not after it, and counts it. So a pass over the pairs
 * closes up those that it keeps. */
rfks_status result_keep_pair(rfks_result *r, int j, int *kept, rfks_error *error);

/* Keeps the values that are right of the threshold by more than their errors, and sets those aside
 * that cannot be told from it. */
rfks_status result_apply_threshold(rfks_result *r, double threshold, rfks_error *error);

/* Completes pair number `count`, whose vectors are in place, and adds its conjugate if due. */
void result_add_pair(rfks_result *r, cplx value, double residual, double estimate);

static inline const char *result_route(const rfks_result *r) {
    return r->route ? r->route : "";
}

/* Hands the account on to a result that has none. */
void result_pass_route(rfks_result *from, rfks_result *to);

void result_note(rfks_result *r, const rfks_error *line);

/* Adds a line to the account of the route, if the options ask for one. */
#define NOTE(options, result, ...)                                                                 \
    do {                                                                                           \
        rfks_error noted;                                                                          \
        if ((options)->verbose) {                                                                  \
            error_format(&noted, __VA_ARGS__);                                                     \
            result_note(result, &noted);                                                           \
        }                                                                                          \
    } while (0)

#define WARN(result, ...)                                                                          \
    error_format((result)->warning_count < MAX_WARNINGS                                            \
                     ? &(result)->warnings[(result)->warning_count++]                              \
                     : NULL,                                                                       \
                 __VA_ARGS__)

void conjugate_into_next(cplx *column, int64_t n);

#endif
