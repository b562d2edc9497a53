/* What the C tests share: matrices from entries, and solves whose answers are checked here. */
#ifndef RFKS_TEST_SUPPORT_H
#define RFKS_TEST_SUPPORT_H

#include <criterion/criterion.h>

#include "backend/backend.h"
#include "dense/dense.h"
#include "io/formats.h"
#include "rfks/io.h"

extern _Thread_local rfks_error last_error;

#define OK(call) cr_assert_eq(call, RFKS_OK, "%s: %s", #call, last_error.message)

#define REFUSED(call, status, words)                                                               \
    do {                                                                                           \
        cr_assert_eq(call, status, "%s: %s", #call, last_error.message);                           \
        cr_assert(strstr(last_error.message, words), "the message is: %s", last_error.message);    \
    } while (0)

/* The back end under test is "cpu", or the value of RFKS_TEST_DEVICE. As the fixture of a suite,
 * require_device skips a test if that is a GPU which this machine lacks. */
const char *test_device(void);
bool on_cpu(void);
void require_device(void);
backend_factory *test_factory(void);

static inline cplx random_point(uint64_t seed, uint64_t i) {
    return CMPLX(random_uniform(seed, 2 * i), random_uniform(seed, 2 * i + 1));
}

entry_list begin_matrix(int n, rfks_scalar scalar);
void put(entry_list *list, int row, int column, cplx value);
void put_tridiagonal(entry_list *list, int first, int count, cplx below, cplx diagonal, cplx above);
rfks_matrix *end_matrix(entry_list *list);
rfks_matrix *read_matrix(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* Options from "name=value name=value", on the device under test. */
rfks_options *options_from(const char *settings);

/* Solves, and holds the result to the contract: unit vectors, residuals as reported, order. */
rfks_result *solve_with(const rfks_matrix *a, const rfks_options *options);
rfks_result *solve(const rfks_matrix *a, const char *format, ...)
    __attribute__((format(printf, 2, 3)));

typedef struct {
    rfks_matrix *a;
    rfks_options *options;
    rfks_result *result;
} job;

/* Each on a thread of its own, all at once. Every one must succeed. */
void solve_concurrently(job *jobs, int count);

cplx value_of(const rfks_result *result, int j);
cplx *vectors_of(const rfks_result *result, rfks_side side); /* to be freed */
bool warns(const rfks_result *result, const char *words);

/* The result converged without a warning to these values, in any order. Destroys it. */
void expect_values(rfks_result *result, const cplx *values, int count, double tolerance);
#define EXPECT_VALUES(result, tolerance, ...)                                                      \
    expect_values(result, (const cplx[]){__VA_ARGS__}, COUNT(((const cplx[]){__VA_ARGS__})),       \
                  tolerance)

/* The same against LAPACK on the dense pencil, which shares no code with the solver. */
void expect_lapack(rfks_result *result, const rfks_matrix *a, const rfks_matrix *b,
                   spectrum_end which, int k);

#endif
