#include "support.h"

#include <lapacke.h>
#include <pthread.h>
#include <stdarg.h>

#include "model/options.h"
#include "model/result.h"

_Thread_local rfks_error last_error;

#define FORMATTED(text, format)                                                                    \
    char text[512];                                                                                \
    va_list arguments;                                                                             \
    va_start(arguments, format);                                                                   \
    vsnprintf(text, sizeof(text), format, arguments);                                              \
    va_end(arguments)

const char *test_device(void) {
    const char *device = getenv("RFKS_TEST_DEVICE");
    return device ? device : "cpu";
}

bool on_cpu(void) {
    return !strcmp(test_device(), "cpu");
}

void require_device(void) {
    const cuda_module *cuda;
    if (!on_cpu() && cuda_module_load(&cuda, &last_error) != RFKS_OK)
        cr_skip_test("%s", last_error.message);
}

backend_factory *test_factory(void) {
    const cuda_module *cuda;
    if (on_cpu())
        return cpu_backend_create;
    OK(cuda_module_load(&cuda, &last_error));
    return cuda->create;
}

entry_list begin_matrix(int n, rfks_scalar scalar) {
    return (entry_list){.rows = n, .columns = n, .planes = scalar == RFKS_COMPLEX ? 2 : 1};
}

void put(entry_list *list, int row, int column, cplx value) {
    if (entries_add(list, &(input){.name = "test", .error = &last_error}, row, column, value))
        cr_assert_fail("%s", last_error.message);
}

void put_tridiagonal(entry_list *list, int first, int count, cplx below, cplx diagonal,
                     cplx above) {
    for (int i = first; i < first + count; i++) {
        put(list, i, i, diagonal);
        if (i > first) {
            put(list, i, i - 1, below);
            put(list, i - 1, i, above);
        }
    }
}

rfks_matrix *end_matrix(entry_list *list) {
    rfks_matrix *a;
    OK(ALLOCATE(a, 1, &last_error));
    OK(entries_to_csr(list, &a->stored, &last_error));
    entries_free(list);
    return a;
}

rfks_matrix *read_matrix(const char *format, ...) {
    FORMATTED(source, format);
    rfks_matrix *a;
    OK(rfks_read_matrix(source, NULL, &a, &last_error));
    return a;
}

rfks_options *options_from(const char *settings) {
    rfks_options *options;
    char name[32], value[64];
    OK(rfks_options_create(&options, &last_error));
    OK(rfks_options_set(options, "device", test_device(), &last_error));
    for (int used; sscanf(settings, " %31[^=]=%63s%n", name, value, &used) == 2; settings += used)
        OK(rfks_options_set(options, name, value, &last_error));
    return options;
}

static void *run_job(void *argument) {
    job *j = argument;
    rfks_solve(j->a, j->options, &j->result, NULL);
    return NULL;
}

void solve_concurrently(job *jobs, int count) {
    pthread_t threads[8];
    cr_assert_leq(count, COUNT(threads));
    for (int t = 0; t < count; t++)
        cr_assert_eq(pthread_create(&threads[t], NULL, run_job, &jobs[t]), 0);
    for (int t = 0; t < count; t++)
        pthread_join(threads[t], NULL);
    for (int t = 0; t < count; t++)
        cr_assert_not_null(jobs[t].result);
}

cplx value_of(const rfks_result *result, int j) {
    const rfks_eigenvalue *e = rfks_result_eigenvalue(result, j);
    cr_assert_not_null(e);
    return CMPLX(e->re, e->im);
}

cplx *vectors_of(const rfks_result *result, rfks_side side) {
    cplx *x;
    int64_t n = (int64_t)rfks_result_number(result, "rows");
    OK(ALLOCATE(x, n * rfks_result_count(result), &last_error));
    OK(rfks_result_vectors(result, side, RFKS_HOST, x, &last_error));
    return x;
}

/* |A x - value B x| in extended precision; *terms is the size of what was summed. */
static double residual_of(const csr *a, const csr *b, cplx value, const cplx *x, double *terms) {
    long double square = 0, sizes = 0;
    for (int64_t i = 0; i < a->n; i++) {
        long double complex sum = b ? 0 : -value * x[i];
        long double size = cabsl(sum);
        const csr *both[] = {a, b};
        for (int m = 0; m < (b ? 2 : 1); m++)
            for (int64_t p = both[m]->offsets[i]; p < both[m]->offsets[i + 1]; p++) {
                cplx term = (m ? -value : 1) * csr_value(both[m], p) * x[both[m]->columns[p]];
                sum += term;
                size += cabs(term);
            }
        square += cabsl(sum) * cabsl(sum);
        sizes += size * size;
    }
    *terms = (double)sqrtl(sizes);
    return (double)sqrtl(square);
}

rfks_result *solve_with(const rfks_matrix *a, const rfks_options *options) {
    rfks_result *result;
    OK(rfks_solve(a, options, &result, &last_error));
    cplx *x = vectors_of(result, RFKS_RIGHT);
    int64_t n = rfks_matrix_rows(a);
    bool shifted = !isnan(creal(options->sigma));
    const selection wanted = {shifted ? WHICH_SM : (spectrum_end)options->which,
                              shifted ? options->sigma : 0, result->real, options->band};
    for (int j = 0; j < rfks_result_count(result); j++) {
        cplx value = value_of(result, j);
        cr_assert_float_eq(dense_norm(n, x + j * n), 1, 1e-10);
        cr_assert(j == 0 || merit(wanted, value) <= merit(wanted, value_of(result, j - 1)));
        if (a->product || (options->mass && options->mass->product))
            continue;
        const csr *b = options->mass ? &options->mass->stored : NULL;
        double terms, residual = residual_of(&a->stored, b, value, x + j * n, &terms);
        double reported = rfks_result_eigenvalue(result, j)->residual;
        cr_assert_leq(fabs(residual - reported), 20 * DBL_EPSILON * terms,
                      "the residual is %g, not %g", residual, reported);
    }
    free(x);
    return result;
}

rfks_result *solve(const rfks_matrix *a, const char *format, ...) {
    FORMATTED(settings, format);
    rfks_options *options = options_from(settings);
    rfks_result *result = solve_with(a, options);
    rfks_options_destroy(options);
    return result;
}

bool warns(const rfks_result *result, const char *words) {
    for (int i = 0; rfks_result_warning(result, i); i++)
        if (strstr(rfks_result_warning(result, i), words))
            return true;
    return false;
}

void expect_values(rfks_result *result, const cplx *values, int count, double tolerance) {
    cr_assert_str_eq(rfks_result_text(result, "status"), "converged");
    cr_assert_null(rfks_result_warning(result, 0), "%s", rfks_result_warning(result, 0));
    cr_assert_eq(rfks_result_count(result), count, "%d values, not %d",
                 (int)rfks_result_count(result), count);
    bool taken[64] = {false};
    cr_assert_leq(count, COUNT(taken));
    for (int i = 0; i < count; i++) {
        int j = 0;
        while (j < count && (taken[j] || !(cabs(value_of(result, j) - values[i]) <= tolerance)))
            j++;
        cr_assert_lt(j, count, "%.12g%+.12gi is missing; in its place is %.12g%+.12gi",
                     creal(values[i]), cimag(values[i]), creal(value_of(result, i)),
                     cimag(value_of(result, i)));
        taken[j] = true;
    }
    rfks_result_destroy(result);
}

static cplx *densify(const csr *a) {
    cplx *dense;
    OK(ALLOCATE(dense, a->n * (a->n + 1), &last_error));
    for (int64_t i = 0; i < a->n; i++)
        for (int64_t p = a->offsets[i]; p < a->offsets[i + 1]; p++)
            AT(dense, a->n, i, a->columns[p]) = csr_value(a, p);
    return dense;
}

void expect_lapack(rfks_result *result, const rfks_matrix *a, const rfks_matrix *b,
                   spectrum_end which, int k) {
    int n = (int)a->stored.n, count = (int)rfks_result_count(result);
    cplx *dense = densify(&a->stored), *values = &AT(dense, n, 0, n);
    blas_serial_begin();
    if (b) {
        cplx *mass = densify(&b->stored);
        cr_assert_eq(LAPACKE_zposv(LAPACK_COL_MAJOR, 'L', n, n, mass, n, dense, n), 0);
        free(mass);
    }
    cr_assert_eq(LAPACKE_zgeev(LAPACK_COL_MAJOR, 'N', 'N', n, dense, n, values, NULL, 1, NULL, 1),
                 0);
    blas_serial_end();
    cr_assert(count == k || (count == k + 1 && cimag(value_of(result, k)) < 0));
    double largest = 0;
    for (int i = 0; i < count; i++) {
        for (int j = i + 1; j < n; j++)
            if (score(which, values[j]) > score(which, values[i])) {
                cplx held = values[i];
                values[i] = values[j];
                values[j] = held;
            }
        largest = fmax(largest, cabs(values[i]));
    }
    expect_values(result, values, count, 1e-7 * largest);
    free(dense);
}
