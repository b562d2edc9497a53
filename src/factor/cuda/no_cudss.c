/* Built in place of cudss.c where cuDSS's header was not found. The host's LU then does the work.
 */
#include "factor/cuda/cudss.h"

static rfks_status absent(rfks_error *error) {
    return FAIL(error, RFKS_ERROR_DEVICE, "rfks was built without cuDSS");
}

rfks_status cudss_find(int version[3], rfks_error *error) {
    memset(version, 0, 3 * sizeof *version);
    return absent(error);
}

rfks_status cudss_analyse(gpu_backend *gpu, shifted_matrix m, cudss_arrays arrays, bool refine,
                          cudss_factors **factors, double *entries) {
    (void)m, (void)arrays, (void)refine;
    *factors = NULL;
    *entries = 0;
    return absent(gpu->base.error);
}

rfks_status cudss_factorize(cudss_factors *factors, shifted_matrix m) {
    (void)factors, (void)m;
    return absent(NULL);
}

rfks_status cudss_solve(cudss_factors *factors) {
    (void)factors;
    return absent(NULL);
}

void cudss_free(cudss_factors *factors) {
    (void)factors;
}
