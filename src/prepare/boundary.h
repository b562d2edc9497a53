/* The rows in which a finite-element code keeps its Dirichlet unknowns: a diagonal entry alone, or
 * a huge one in A or B. Those whose eigenvalue is infinite, or is not among the wanted ones, are
 * eliminated, which is exact to rounding. The others have true eigenvalues, and go only with the
 * option drop-boundary. */
#ifndef RFKS_BOUNDARY_H
#define RFKS_BOUNDARY_H

#include "model/working_problem.h"

/* What it takes to treat matrices whose rows are spread over several processes. */
typedef struct boundary_peers boundary_peers;
struct boundary_peers {
    int64_t first_row, n;
    const bool *coupled; /* whether A or B has an entry off the diagonal in each own column */
    /* Replaces each number by its sum, or its maximum, over the processes. */
    void (*combine)(const boundary_peers *, double *numbers, int count, bool maximum);
    /* r = (A - value B) x, in the own rows. */
    rfks_status (*apply)(const boundary_peers *, cplx value, const cplx *x, cplx *r);
};

typedef struct {
    const csr *a, *b;            /* the caller's, or this process's rows of them; b may be NULL */
    const boundary_peers *peers; /* NULL if those are all */
    /* Rows with extreme entries would spoil the solve. If `hopeful`, they are eliminated in the
     * hope that their values are not wanted, and boundary_hope_failed must be asked afterwards. */
    bool hopeful;
    rfks_error *error;
    unsigned char *kinds; /* of each row; NULL if none is a boundary row */
    int64_t kept;         /* how many unknowns the reduced problem has */
    int64_t suspects;     /* boundary rows that stay, and have eigenvalues of their own */
    rfks_matrix reduced_a, reduced_b;
    cplx *start;
    int32_t *caller_rows; /* see rfks_options */
} boundary;

/* A penalty is this many times any ordinary entry on the diagonal. */
#define PENALTY_GAP 1e8

/* MFEM's examples put the least normal number where a mass should be 0. */
static inline bool stands_for_zero(cplx entry) {
    return cabs(entry) < DBL_MIN / DBL_EPSILON;
}

/* The least diagonal entry of a matrix that is a penalty, or infinity. */
double least_penalty(const csr *a, const matrix_profile *profile);

/* Classifies the rows. `profile` is that of A. */
rfks_status boundary_find(boundary *rows, const matrix_profile *profile, const rfks_options *o);

bool boundary_keeps(const boundary *rows, int64_t i);

/* Builds the problem without the unknowns that go, and makes the options those for it. It is not
 * for rows that are spread. */
rfks_status boundary_remove(boundary *rows, const rfks_matrix *matrix, rfks_options *o);

/* Puts those unknowns back into the vectors of its result, and measures the residuals again. */
rfks_status boundary_restore(const boundary *rows, rfks_result *result);

/* Whether a row that was eliminated in hope has a value that belongs in this result. */
bool boundary_hope_failed(const boundary *rows, const rfks_options *o, const rfks_result *result);

/* Warns if some value of the result belongs to a boundary row that stayed. */
void boundary_warn(const boundary *rows, const rfks_options *o, rfks_result *result);

/* The warning itself, unless there are no such values. */
void warn_of_boundary_values(int values, int64_t rows, const rfks_options *o, rfks_result *result);

void boundary_free(boundary *rows);

#endif
