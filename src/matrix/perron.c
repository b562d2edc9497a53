/* The bound of Collatz and Wielandt: for any positive x, the rightmost eigenvalue is at most the
 * greatest (A x)_i / x_i. Where an eigenvector is tiny, even its rounding errors can spoil that
 * ratio. Since any x will do, such entries are raised until their rows comply. */
#include "matrix/structure.h"

/* All the raising may take this many passes over the matrix. It is local, so the rows are flagged
 * in runs, and a sweep visits only the runs that the last one touched. */
enum { MOST_PASSES = 30, RUN = 64 };

/* Returns how many rows of the run did not comply, or -1 if one never can. */
static int raise_run(const csr *a, int sign, double value, double slack, double *x, int64_t run,
                     bool *touched) {
    int raised = 0;
    for (int64_t i = run * RUN; i < MIN(a->n, (run + 1) * RUN); i++) {
        double product = 0;
        for (int64_t p = a->offsets[i]; p < a->offsets[i + 1]; p++)
            product += a->values[p] * x[a->columns[p]];
        double excess = sign * product - value * x[i];
        if (excess <= slack * x[i])
            continue;
        double stiffness = value - sign * creal(csr_at(a, i, i));
        if (!(stiffness > 0))
            return -1;
        x[i] += excess / stiffness;
        raised++;
        for (int64_t p = a->offsets[i]; p < a->offsets[i + 1]; p++)
            touched[a->columns[p] / RUN] = true;
    }
    return raised;
}

/* A power a little below 1 raises the small entries smoothly. By Jensen's inequality it adds at
 * most (1 - power) (row sum - value) to a ratio, which may take half of the slack. It takes far
 * more away where the vector falls off towards a boundary, and that is where its errors count most.
 */
perron_trial perron_plan(int sign, double value, double slack, double row_sum) {
    return (perron_trial){sign, value, slack, 1 - slack / 2 / fmax(row_sum - value, slack)};
}

bool perron_bound_holds(const csr *a, const perron_trial *trial, double *x) {
    int64_t runs = (a->n + RUN - 1) / RUN, budget = MOST_PASSES * MAX(runs, RUN);
    bool *touched = allocate(runs, sizeof *touched, NULL), holds = false;
    for (bool whole = true; touched && !holds && budget > 0;) {
        int64_t raised = 0;
        for (int64_t run = 0; run < runs && budget > 0; run++) {
            if (!whole && !touched[run])
                continue;
            touched[run] = false;
            int count = raise_run(a, trial->sign, trial->value, trial->slack, x, run, touched);
            budget = count < 0 ? 0 : budget - 1;
            raised += count;
        }
        holds = whole && raised == 0 && budget > 0; /* only a whole sweep proves anything */
        whole = raised == 0;
    }
    free(touched);
    return holds;
}
