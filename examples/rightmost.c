/* The three rightmost eigenvalues of u'' on the unit interval, close to -(j pi)^2. */
#include <rfks/rfks.h>
#include <stdio.h>

enum { N = 1000 };

int main(void) {
    static int32_t offsets[N + 1], columns[3 * N];
    static double values[3 * N];
    for (int i = 0, count = 0; i < N; offsets[++i] = count)
        for (int j = i - 1; j <= i + 1; j++)
            if (j >= 0 && j < N) {
                columns[count] = j;
                values[count++] = (j == i ? -2.0 : 1.0) * (N + 1) * (N + 1);
            }

    rfks_error error;
    rfks_matrix *a = NULL;
    rfks_options *options = NULL;
    rfks_result *result = NULL;
    int failed = rfks_matrix_from_csr(N, offsets, columns, values, RFKS_INT32, RFKS_REAL, RFKS_HOST,
                                      NULL, &a, &error) ||
                 rfks_options_create(&options, &error) ||
                 rfks_options_set(options, "k", "3", &error) ||
                 rfks_solve(a, options, &result, &error);
    if (failed) {
        fprintf(stderr, "%s\n", error.message);
    } else {
        for (int j = 0; j < rfks_result_count(result); j++) {
            const rfks_eigenvalue *e = rfks_result_eigenvalue(result, j);
            printf("%.8f %+.8fi, residual %.1e\n", e->re, e->im, e->residual);
        }
        for (int i = 0; rfks_result_warning(result, i); i++)
            fprintf(stderr, "warning: %s\n", rfks_result_warning(result, i));
        failed = rfks_result_stop(result) != RFKS_STOP_CONVERGED;
    }
    rfks_result_destroy(result);
    rfks_options_destroy(options);
    rfks_matrix_destroy(a);
    return failed;
}
