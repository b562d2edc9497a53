#include "conformance/conformance.h"

#include "dense/dense.h"
#include "gallery/gallery.h"

enum { COLUMNS = 8, DEGREE = 37 };
enum { LONG_COLUMNS = 140001 }; /* three tiles of a rotation on a GPU; too long for the filters */
typedef enum { BANDED, SCATTERED, UNEVEN, MESHED, PATTERNS } pattern;

typedef struct {
    backend *be;
    const csr *a, *b;
    cplx *mirror; /* what each column should hold, and four vectors of scratch */
    double *buffer, *factors;
    int checks;
} fixture;

static cplx *expected(const fixture *t, int j) {
    return t->mirror + j * t->be->n;
}

static cplx random_scalar(int planes, uint64_t seed, int64_t i) {
    return CMPLX(random_uniform(seed, (uint64_t)(planes * i)),
                 planes == 2 ? random_uniform(seed, (uint64_t)(2 * i + 1)) : 0);
}

/* Entry e of row i. A mesh's lie near three diagonals, which suits windows, but for a few rows. */
static int64_t column_of(pattern kind, int64_t n, int64_t i, int e, uint64_t random) {
    if (kind == BANDED)
        return i + 9L * (e - 2) * abs(e - 2);
    if (kind == MESHED && i % 400 >= 40)
        return i + 100L * (e % 3 - 1) + (int64_t)(random % 13) - 6;
    return (int64_t)(random % (uint64_t)n);
}

static rfks_status build(csr *a, int64_t n, int planes, pattern kind, uint64_t seed,
                         rfks_error *error) {
    assembly m = {.a = a, .error = error};
    TRY(assembly_begin(&m, (double)n, 12, planes));
    for (int64_t i = 0; i < n; i++) {
        int length = kind == UNEVEN && i % 256 == 100 ? 300
                     : kind == BANDED                 ? 5
                     : kind == MESHED                 ? 6 + (int)(i % 3)
                                                      : (int)(i % 7);
        for (int e = 0; e < length; e++) {
            int64_t j = column_of(kind, n, i, e, random_mix(seed + (uint64_t)m.next + (uint64_t)e));
            if (j >= 0 && j < n)
                assembly_add(&m, j, random_scalar(planes, seed, m.next) / length);
        }
        assembly_end_row(&m);
    }
    return csr_canonicalize(a, error);
}

static rfks_status judge(fixture *t, const char *operation, double difference, double tolerance) {
    t->checks++;
    if (difference <= tolerance)
        return RFKS_OK;
    return FAIL(t->be->error, RFKS_ERROR_NUMERIC,
                "%s is off by %.1e on a %s matrix of order %lld (%s)", operation, difference,
                t->be->planes == 1 ? "real" : "complex", (long long)t->be->n, t->be->filter_name);
}

/* Compares every column, so that a stray write shows too. */
static rfks_status compare(fixture *t, const char *operation, double tolerance) {
    backend *be = t->be;
    double worst = 0;
    for (int j = 0; j < COLUMNS; j++) {
        double sum = 0;
        TRY(be->table->download(be, j, t->buffer));
        for (int64_t i = 0; i < be->rows; i++)
            sum += abs2(scalar_get(t->buffer, be->planes, i) - expected(t, j)[be->first_row + i]);
        double relative = sqrt(sum) / fmax(dense_norm(be->n, expected(t, j)), 1);
        worst = relative <= worst ? worst : isnan(relative) ? INFINITY : relative;
    }
    return judge(t, operation, worst, tolerance);
}

static rfks_status put(fixture *t, int j, uint64_t seed) {
    backend *be = t->be;
    for (int64_t i = 0; i < be->n; i++)
        expected(t, j)[i] = random_scalar(be->planes, seed, i);
    for (int64_t i = 0; i < be->rows; i++)
        scalar_set(t->buffer, be->planes, i, expected(t, j)[be->first_row + i]);
    return be->table->upload(be, t->buffer, j);
}

static void multiply(const csr *a, const cplx *x, cplx *y) {
    csr_multiply(a, 2, (const double *)x, (double *)y, 0, a->n);
}

static rfks_status check_vectors(fixture *t) {
    backend *be = t->be;
    const backend_table *op = be->table;
    int n = (int)be->n;
    size_t bytes = sizeof(cplx) * (size_t)n;
    cplx c[8], reference[8], *scratch = expected(t, COLUMNS);
    TRY(op->reserve(be, 3, 0));
    for (int j = 0; j < COLUMNS; j++) {
        if (j == 3)
            TRY(op->reserve(be, COLUMNS, 3));
        TRY(put(t, j, (uint64_t)j));
    }
    TRY(compare(t, "upload or reserve", 0));

    TRY(op->fill(be, 1, 0.5, 2, 77));
    for (int i = 0; i < n; i++)
        expected(t, 1)[i] =
            CMPLX(0.5, 0.5 * (be->planes - 1)) + 2 * random_scalar(be->planes, 77, i);
    TRY(op->copy(be, 0, 7));
    memcpy(expected(t, 7), expected(t, 0), bytes);
    TRY(compare(t, "fill or copy", 1e-15));

    for (int name = OPERATOR_A; name <= (t->b ? OPERATOR_B : OPERATOR_A); name++) {
        TRY(op->apply(be, (operator_name)name, 1, 2 + name));
        multiply(name == OPERATOR_A ? t->a : t->b, expected(t, 1), expected(t, 2 + name));
    }
    TRY(compare(t, "apply", 1e-14));

    cplx later[12], sooner[12];
    TRY(project_later(be, span(0, 4), span(3, 3), later));
    TRY(op->project(be, span(0, 4), (column_set){1, 2, 4}, c));
    dense_multiply(true, 4, 3, n, expected(t, 0), n, expected(t, 3), n, sooner, 4);
    for (int i = 0; i < COUNT(later); i++) {
        TRY(judge(t, "project_later", cabs(later[i] - sooner[i]) / n, 1e-13));
        later[i] = random_scalar(be->planes, 6, i);
    }
    dense_multiply(true, 4, 2, n, expected(t, 0), n, expected(t, 1), 4 * n, reference, 4);
    for (int i = 0; i < 8; i++) {
        TRY(judge(t, "project", cabs(c[i] - reference[i]) / n, 1e-13));
        c[i] = random_scalar(be->planes, 5, i);
    }

    TRY(op->combine(be, span(0, 4), later, 0, span(5, 3)));
    dense_multiply(false, n, 3, 4, expected(t, 0), n, later, 4, expected(t, 5), n);
    TRY(compare(t, "combine on a block", 1e-14));

    const double betas[] = {0, 1, -0.5};
    for (int trial = 0; trial < 6; trial++) {
        int count = trial < 3 ? 4 : 0;
        double beta = betas[2 - trial % 3];
        if (beta == 0) /* must be ignored */
            TRY(op->fill(be, 5, NAN, 0, 0));
        TRY(op->combine(be, span(0, count), c, beta, span(5, 2)));
        dense_multiply(false, n, 2, count, expected(t, 0), n, c, 4, scratch, n);
        for (int i = 0; i < 2 * n; i++)
            expected(t, 5)[i] = beta * expected(t, 5)[i] + (count ? scratch[i] : 0);
        TRY(compare(t, "combine", 1e-14));
    }

    TRY(op->rotate(be, span(1, 4), c, 2));
    dense_multiply(false, n, 2, 4, expected(t, 1), n, c, 4, scratch, n);
    memcpy(expected(t, 1), scratch, 2 * bytes);
    return compare(t, "rotate", 1e-14);
}

/* The definition in slice.h, from the columns at `from` into those four further on. */
static void reference_filter(fixture *t, const filter_setup *setup, const filter_call *call,
                             int from, int width) {
    int64_t n = t->be->n;
    cplx *x = expected(t, from + 4), *change = expected(t, COLUMNS), *a_x = change + n,
         *b_x = a_x + n, *source = b_x + n;
    for (int64_t i = 0; i < n; i++) {
        cplx input =
            call->scale * (expected(t, from)[i] + (width == 2 ? I * expected(t, from + 1)[i] : 0));
        source[i] = call->correction ? input : 0;
        x[i] = input - source[i];
        change[i] = 0;
    }
    for (const filter_step *s = call->steps; s < call->steps + call->degree; s++) {
        multiply(t->a, x, a_x);
        if (t->b)
            multiply(t->b, x, b_x);
        for (int64_t i = 0; i < n; i++) {
            cplx force = setup->unit * a_x[i] -
                         scalar_get(s->shift, 2, 0) * (t->b ? b_x[i] : x[i]) + source[i];
            change[i] =
                scalar_get(s->momentum, 2, 0) * change[i] +
                scalar_get(s->gain, 2, 0) * (setup->row_factors ? t->factors[i] : 1) * force;
            x[i] += change[i];
        }
    }
    for (int64_t i = 0; width == 2 && i < n; i++) {
        expected(t, from + 5)[i] = cimag(x[i]);
        x[i] = creal(x[i]);
    }
}

/* Vectors with scalars of their own: real ones and a pair, or as many complex ones as fit. */
static rfks_status check_block(fixture *t, const filter_setup *setup) {
    backend *be = t->be;
    filter_step steps[4][DEGREE];
    filter_block block = {.to = 4};
    for (int place = 0; place < MIN(4, be->block_lanes / be->planes); block.count++) {
        int j = block.count, width = be->planes == 1 && place == 1 ? 2 : 1;
        double im = width * be->planes == 2 ? 0.05 : 0;
        for (int s = 0; s < DEGREE; s++)
            steps[j][s] =
                (filter_step){{0.2 - 0.02 * j, im}, {s ? 0.4 : 0, -im}, {0.1 * j, 2 * im}};
        block.calls[j] = (filter_call){steps[j], DEGREE, true, 1.5 - j};
        block.widths[j] = width;
        reference_filter(t, setup, &block.calls[j], place, width);
        place += width;
    }
    TRY(be->table->filter_block(be, &block));
    TRY(compare(t, "filter_block", 2e-5));
    for (int j = block.to; j < block.to + 4; j++) /* what follows is compared more closely */
        TRY(put(t, j, (uint64_t)j));
    return RFKS_OK;
}

static rfks_status check_filter(fixture *t, bool single, bool scaled) {
    backend *be = t->be;
    const filter_setup setup = {scaled ? t->factors + be->first_row : NULL, 0.5, .single = single};
    filter_step steps[DEGREE];
    TRY(be->table->prepare_filter(be, &setup));
    for (int width = 1; width * be->planes <= 2; width++)
        for (int form = 0; form < 2; form++) {
            double im = width * be->planes == 2 ? 0.05 : 0;
            for (int s = 0; s < DEGREE; s++)
                steps[s] =
                    (filter_step){{0.2 + 0.002 * s, im}, {s ? 0.4 : 0, s ? -im : 0}, {0.3, 2 * im}};
            const filter_call call = {steps, DEGREE - 3 * form, form == 0, 1.5};
            /* An overflow must leave no trace in the next filter. */
            TRY(be->table->fill(be, 6, INFINITY, 0, 0));
            TRY(be->table->filter(be, &(filter_call){steps, 2, true, 1}, span(6, width),
                                  span(4, width)));
            TRY(put(t, 6, 6));
            TRY(be->table->filter(be, &call, span(0, width), span(4, width)));
            reference_filter(t, &setup, &call, 0, width);
            TRY(compare(t, "filter", be->single ? 2e-5 : 1e-13));
            TRY(put(t, 4, 4));
            TRY(put(t, 5, 5));
        }
    return be->block_lanes ? check_block(t, &setup) : RFKS_OK;
}

static rfks_status check_small_problems(fixture *t) {
    enum { M = 5 };
    backend *be = t->be;
    cplx h[M * M], values[M], vectors[M * M], product[M * M], own[M], reference[M], overlap;
    for (int i = 0; i < M * M; i++)
        h[i] = random_scalar(be->planes, 9, i);
    TRY(be->table->eigenpairs(be, M, h, M, values, vectors));
    dense_multiply(false, M, M, M, h, M, vectors, M, product, M);
    for (int i = 0; i < M * M; i++)
        product[i] -= values[i / M] * vectors[i];
    TRY(judge(t, "eigenpairs",
              dense_norm(COUNT(product), product) + fabs(dense_norm(M, vectors) - 1), 1e-13));
    memcpy(product, h, sizeof h);
    TRY(be->table->smallest_singular(be, M, M - 1, product, own));
    TRY(dense_smallest_singular(M, M - 1, h, reference, be->error));
    dense_multiply(true, 1, 1, M - 1, own, M, reference, M, &overlap, 1);
    return judge(t, "smallest_singular", fabs(1 - cabs(overlap)), 1e-12);
}

static rfks_status run_case(backend_factory *create, backend_config config, int64_t n, int planes,
                            pattern kind, bool pencil, int *checks, rfks_error *error) {
    rfks_status status;
    rfks_matrix a = {0};
    csr b = {0};
    fixture t = {.a = &a.stored, .b = pencil ? &b : NULL};
    TRY_OR_CLEAN(build(&a.stored, n, planes, kind, 1, error));
    TRY_OR_CLEAN(build(&b, n, planes, kind, 2, error));
    TRY_OR_CLEAN(ALLOCATE(t.mirror, (COLUMNS + 4) * n, error));
    TRY_OR_CLEAN(ALLOCATE(t.buffer, 3 * n, error));
    t.factors = t.buffer + 2 * n;
    for (int64_t i = 0; i < n; i++)
        t.factors[i] = 0.6 + 0.4 * random_uniform(3, (uint64_t)i);
    config.a = &a;
    config.b = t.b ? &(rfks_matrix){.stored = b} : NULL;
    TRY_OR_CLEAN(create(&config, &t.be, error));
    TRY_OR_CLEAN(check_vectors(&t));
    for (int variant = 0; variant < 4 && n < LONG_COLUMNS && t.be->table->filter; variant++)
        TRY_OR_CLEAN(check_filter(&t, variant % 2, variant / 2));
    if (t.be->table->eigenpairs)
        TRY_OR_CLEAN(check_small_problems(&t));
    if (t.be->warning[0])
        status = FAIL(error, RFKS_ERROR_NUMERIC, "%s", t.be->warning);
done:
    *checks += t.checks;
    backend_destroy(t.be);
    csr_free(&a.stored);
    csr_free(&b);
    free(t.mirror);
    free(t.buffer);
    return status;
}

rfks_status conformance_run(backend_factory *create, backend_config config, int only_planes,
                            int *checks, rfks_error *error) {
    rfks_status status = RFKS_OK;
    blas_serial_begin();
    int least = only_planes ? only_planes : 1, most = only_planes ? only_planes : 2;
    for (int planes = least; planes <= most; planes++) {
        for (int c = 0; c < 2 * PATTERNS; c++)
            TRY_OR_CLEAN(
                run_case(create, config, 1003, planes, (pattern)(c / 2), c % 2, checks, error));
        TRY_OR_CLEAN(run_case(create, config, 2, planes, BANDED, false, checks, error));
    }
    /* Large enough for three threads, and for several steps per pass. */
    TRY_OR_CLEAN(run_case(create, config, 12345, least, BANDED, false, checks, error));
    status = run_case(create, config, LONG_COLUMNS, least, BANDED, false, checks, error);
done:
    blas_serial_end();
    return status;
}
