#include "filter/survey.h"

#include "dense/dense.h"

enum { LD = SURVEY_MAX_STEPS + 1 };

/* One pass of Gram-Schmidt magnifies the errors in the columns by what it cancels of the squared
 * norm. A few digits are all that is needed here, so it does until they have grown by this. */
static const double MOST_GROWTH = 1e10;

/* Orthonormalises column j against those before it, and adds the coefficients to h[0..j]. h[j] = 0
 * marks a breakdown. *growth is that of the errors so far. */
static rfks_status orthonormalize(backend *be, int first, int j, double *growth, cplx *h) {
    cplx c[LD];
    double initial = 0, least = *growth > MOST_GROWTH ? 0.5 : 1e-3;
    for (int pass = 0; pass < 2; pass++) {
        TRY(be->table->project(be, span(first, j + 1), column(first + j), c));
        double before = creal(c[j]), after = before;
        if (!isfinite(before))
            return FAIL(be->error, RFKS_ERROR_INPUT, "a product with the matrix gave NaN or Inf");
        initial = pass ? initial : before;
        for (int i = 0; i < j; i++) {
            after -= abs2(c[i]);
            h[i] += c[i];
        }
        bool clear = after > least * before && after > 1e-10 * initial;
        double norm = clear ? sqrt(after) : 1;
        for (int i = 0; i < j; i++)
            c[i] /= -norm;
        TRY(be->table->combine(be, span(first, j), c, 1 / norm, column(first + j)));
        if (clear) {
            h[j] = norm;
            *growth *= before / after;
            break;
        }
    }
    return RFKS_OK;
}

static rfks_status read_values(backend *be, spectrum_end which, const cplx *h, int m,
                               survey *found) {
    cplx values[LD], vectors[LD * LD];
    int order[LD];
    TRY(dense_eigenpairs(be->planes == 1, m, h, LD, values, vectors, be->error));
    dense_rank(by_merit(&(selection){.which = which}), m, values, order);
    double gap = INFINITY, height = found->diameter = 0;
    for (int i = 0; i < m; i++) {
        found->values[i] = values[order[i]];
        height = fmax(height, fabs(cimag(found->values[i])));
        found->diameter = fmax(found->diameter, cabs(found->values[i] - found->values[0]));
        gap = i > 0 ? fmin(gap, cabs(found->values[i] - found->values[0])) : gap;
    }
    found->count = m;
    found->extent = cabs(found->values[m - 1] - found->values[0]);
    found->flat = height <= 1e-3 * found->extent;
    found->slack = cabs(AT(h, LD, m, m - 1) * AT(vectors, m, m - 1, order[m - 1]));
    double residual = cabs(AT(h, LD, m, m - 1) * AT(vectors, m, m - 1, order[0]));
    found->rate = m > 1 && residual < gap ? log(gap / fmax(residual, FLT_EPSILON * gap)) / m : 0;
    return RFKS_OK;
}

rfks_status survey_spectrum(backend *be, survey_request request, survey *found) {
    cplx h[LD * LD] = {0}, z[LD * LD], start[1] = {0};
    int first = request.room.first, m = 0;
    int most = MIN(request.steps ? request.steps : SURVEY_MAX_STEPS, request.room.count - 1);
    /* One plain step of unit gain multiplies by I + M, which has M's Krylov spaces. */
    const filter_step step = {.gain = {1}, .shift = {request.unit * request.shift}};
    const filter_call product = {.steps = &step, .degree = 1, .scale = 1};
    /* A value that converges magnifies the errors. That happens in a long run, and at once to the
     * one that the gradients of a flow share. */
    double growth = request.steps || be->multipliers ? INFINITY : 1;
    TRY(orthonormalize(be, first, 0, &growth, start));
    for (bool more = true; more;) {
        TRY(be->table->filter(be, &product, column(first + m), column(first + m + 1)));
        TRY(orthonormalize(be, first, m + 1, &growth, &AT(h, LD, 0, m)));
        AT(h, LD, m, m) -= 1;
        for (int i = 0; i <= m + 1; i++)
            AT(h, LD, i, m) /= request.unit;
        m++;
        more = m < most && AT(h, LD, m, m - 1) != 0;
        if (!more || (!request.steps && m == SURVEY_MAX_STEPS / 2)) {
            TRY(read_values(be, request.which, h, m, found));
            more &= !found->flat;
        }
    }
    found->vectors = MIN(request.vectors, m);
    if (found->vectors == 0)
        return RFKS_OK;
    TRY(schur_leading_vectors(be->planes == 1, by_merit(&(selection){.which = request.which}), m, h,
                              LD, &found->vectors, z, NULL, be->error));
    return be->table->rotate(be, span(first, m), z, found->vectors);
}
