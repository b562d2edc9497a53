/* The frame around one solve. */
#include "api/options.h"
#include "api/resume.h"
#include "api/reuse.h"
#include "base/team.h"
#include "dense/dense.h"
#include "route/polynomial.h"
#include "route/whole.h"

/* Each thread takes one of OpenBLAS's buffers, of which Debian's build has 128. Beyond them it
 * prints, or ends the process. The rest are left to the program. */
enum { MOST_THREADS = 96 };

const char *rfks_version(void) {
    return RFKS_VERSION;
}

static rfks_options copy_of(const rfks_options *options) {
    rfks_options o;
    if (options)
        return *options;
    options_init(&o);
    return o;
}

/* Of the two roots of omega^2, the one whose mode has a positive frequency or, with none, grows. */
static void add_frequencies(const rfks_options *o, rfks_eigenvalue *values, int count) {
    bool asked = o->frequencies || o->omega_squared || o->polynomial.degree || o->band.given;
    for (rfks_eigenvalue *e = values; e < values + count; e++) {
        cplx s = CMPLX(e->re, e->im);
        if (o->omega_squared)
            s = I * csqrt(e->im == 0 ? CMPLX(e->re, -0.0) : s);
        e->frequency = asked ? fabs(cimag(s)) / (2 * M_PI) : NAN;
        e->natural_frequency = asked ? cabs(s) / (2 * M_PI) : NAN;
        e->damping_ratio = !asked ? NAN : creal(s) == 0 ? 0 : -creal(s) / cabs(s);
    }
}

static rfks_status solve_any(const rfks_matrix *matrix, const rfks_options *o, rfks_result *r,
                             rfks_error *error) {
    return o->polynomial.degree ? solve_polynomial(o, o->watch->started, r, error)
                                : solve_whole(matrix, o, o->watch->started, r, error);
}

/* For a polynomial, `matrix` is its first coefficient. */
static rfks_status solve(const rfks_matrix *matrix, rfks_options o, rfks_result **result,
                         rfks_error *error) {
    rfks_error own;
    double started = clock_seconds();
    error = error ? error : &own;
    TRY(options_resolve(&o, matrix->stored.n, o.mass || o.polynomial.degree, error));
    rfks_result *r;
    TRY(ALLOCATE(r, 1, error));
    if (reuse_begin(&o, matrix->stored.n, error) != RFKS_OK) {
        rfks_result_destroy(r);
        return RFKS_ERROR_INPUT;
    }
    r->method = options_method_name(o.method);
    r->threads = MIN(o.threads ? o.threads : usable_cores(), MOST_THREADS);

    o.watch = &(watch){started, o.max_time, o.watcher, .context = o.watcher_context};
    team *outer = team_adopt(team_create(r->threads)); /* a callback may solve too */
    blas_serial_begin();
    rfks_status status = o.checkpoint_path[0]
                             ? solve_with_checkpoint(solve_any, matrix, &o, r, error)
                             : solve_any(matrix, &o, r, error);
    blas_serial_end();
    team_destroy(team_adopt(outer));
    reuse_end(&o, status == RFKS_OK ? r : NULL);
    if (status != RFKS_OK) {
        rfks_result_destroy(r);
        return status;
    }
    add_frequencies(&o, r->values, r->count);
    add_frequencies(&o, r->undecided, r->undecided_count);
    r->seconds[TIME_SETUP] = r->seconds[TIME_SOLVE] = clock_seconds() - started;
    for (int t = TIME_FILTER; t < TIMERS; t++)
        r->seconds[TIME_SETUP] -= r->seconds[t];
    *result = r;
    return RFKS_OK;
}

rfks_status rfks_solve(const rfks_matrix *matrix, const rfks_options *options, rfks_result **result,
                       rfks_error *error) {
    if (result)
        *result = NULL;
    if (!matrix || !result)
        return FAIL(error, RFKS_ERROR_INPUT,
                    "the matrix and the place for the result must not be NULL");
    return solve(matrix, copy_of(options), result, error);
}

static rfks_status check_coefficients(int count, const rfks_matrix *const *coefficients,
                                      rfks_error *error) {
    if (count < 2)
        return FAIL(error, RFKS_ERROR_INPUT, "a polynomial needs at least two coefficients, not %d",
                    count);
    for (int j = 0; j < count; j++) {
        if (!coefficients || !coefficients[j] || coefficients[j]->product)
            return FAIL(error, RFKS_ERROR_INPUT, "coefficient %d must be a stored matrix", j);
        if (coefficients[j]->stored.n != coefficients[0]->stored.n)
            return FAIL(
                error, RFKS_ERROR_INPUT,
                "the coefficients differ in size: number %d has %lld rows, and number 0 has %lld",
                j, (long long)coefficients[j]->stored.n, (long long)coefficients[0]->stored.n);
    }
    return RFKS_OK;
}

rfks_status rfks_solve_polynomial(int count, const rfks_matrix *const *coefficients,
                                  const rfks_options *options, rfks_result **result,
                                  rfks_error *error) {
    if (!result)
        return FAIL(error, RFKS_ERROR_INPUT, "the place for the result must not be NULL");
    *result = NULL;
    rfks_options o = copy_of(options);
    TRY(check_coefficients(count, coefficients, error));
    if (o.mass || o.shifted_solve)
        return FAIL(error, RFKS_ERROR_INPUT, "a polynomial takes no %s",
                    o.mass ? "mass matrix: give that as its last coefficient" : "shifted solve");
    if (o.factorize >= FACTORIZE_OFF || o.method != METHOD_RFKS || o.paper)
        return FAIL(error, RFKS_ERROR_INPUT,
                    "a polynomial needs the method rfks and a factorisation");
    o.polynomial = (polynomial){count - 1, coefficients};
    return solve(coefficients[0], o, result, error);
}
