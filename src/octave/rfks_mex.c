/* The MEX function behind rfks_eigs.m, which has checked the arguments:
 *
 *     [values, vectors, converged, notes] = rfks_mex(A, B, start, settings)
 *
 * A and B are the transposes of sparse matrices, whose columns are then the rows. B and `start` may
 * be empty. A may instead be {function, n, is_complex}, where the function returns a product or the
 * text of an error. `settings` has names and values in turn. The first note is the status, and the
 * others are warnings. It uses the interface with separate real and imaginary parts, which Octave
 * and MATLAB both have by default. */
#include <mex.h>
#include <rfks/rfks.h>
#include <stdio.h>
#include <string.h>

enum { MATRIX, MASS, START, SETTINGS, ARGUMENTS };
enum { VALUES, VECTORS, CONVERGED, NOTES, OUTPUTS };

typedef struct {
    const mxArray *function;
    size_t n;
    bool is_complex;
    rfks_error failure;
} operator;

static rfks_status refuse(rfks_error *error, const char *text) {
    snprintf(error->message, sizeof error->message, "%s", text);
    return RFKS_ERROR_INPUT;
}

static void join_parts(const mxArray *a, size_t count, bool as_complex, double *numbers) {
    const double *re = mxGetPr(a), *im = mxIsComplex(a) ? mxGetPi(a) : NULL;
    for (size_t i = 0; i < count; i++) {
        *numbers++ = re[i];
        if (as_complex)
            *numbers++ = im ? im[i] : 0;
    }
}

static mxArray *split_parts(const double *numbers, size_t rows, size_t columns, bool is_complex) {
    mxArray *a =
        mxCreateDoubleMatrix((mwSize)rows, (mwSize)columns, is_complex ? mxCOMPLEX : mxREAL);
    double *re = mxGetPr(a), *im = is_complex ? mxGetPi(a) : NULL;
    for (size_t i = 0; i < rows * columns; i++) {
        re[i] = *numbers++;
        if (im)
            im[i] = *numbers++;
    }
    return a;
}

static bool is_dense(const mxArray *a) {
    return mxIsDouble(a) && !mxIsSparse(a);
}

static int multiply(void *context, const void *x, void *y, void *stream) {
    operator* o = context;
    mxArray *given[] = {(mxArray *)o->function, split_parts(x, o->n, 1, o->is_complex)},
            *product = NULL;
    (void)stream;
    if (mexCallMATLABWithTrap(1, &product, 2, given, "feval") || !product)
        refuse(&o->failure, "the function has failed");
    else if (mxIsChar(product))
        mxGetString(product, o->failure.message, sizeof o->failure.message);
    else if (!is_dense(product) || (size_t)mxGetNumberOfElements(product) != o->n)
        refuse(&o->failure, "the function must return a vector of n numbers");
    else if (mxIsComplex(product) && !o->is_complex)
        refuse(&o->failure, "the function has returned complex numbers: set opts.isreal = false");
    else
        join_parts(product, o->n, o->is_complex, y);
    mxDestroyArray(given[1]);
    if (product)
        mxDestroyArray(product);
    return o->failure.message[0] != 0;
}

static rfks_status take_operator(const mxArray *a, operator* o, rfks_matrix **matrix,
                                 rfks_error *error) {
    if (mxGetNumberOfElements(a) != 3)
        return refuse(error, "an operator has three parts");
    *o = (operator){mxGetCell(a, 0), (size_t)mxGetScalar(mxGetCell(a, 1)),
                    .is_complex = mxGetScalar(mxGetCell(a, 2)) != 0};
    return rfks_matrix_from_product((int64_t)o->n, o->is_complex ? RFKS_COMPLEX : RFKS_REAL,
                                    RFKS_HOST, multiply, o, matrix, error);
}

static rfks_status take_matrix(const mxArray *a, rfks_matrix **matrix, rfks_error *error) {
    if (!mxIsSparse(a) || !mxIsDouble(a) || mxGetM(a) != mxGetN(a))
        return refuse(error, "a matrix must be sparse, square and in double precision");
    size_t entries = (size_t)mxGetJc(a)[mxGetN(a)];
    double *numbers = mxCalloc(2 * entries + 1, sizeof *numbers);
    join_parts(a, entries, mxIsComplex(a), numbers);
    rfks_status status = rfks_matrix_from_csr(
        (int64_t)mxGetN(a), mxGetJc(a), mxGetIr(a), numbers,
        sizeof(mwIndex) == sizeof(int64_t) ? RFKS_INT64 : RFKS_INT32,
        mxIsComplex(a) ? RFKS_COMPLEX : RFKS_REAL, RFKS_HOST, NULL, matrix, error);
    mxFree(numbers);
    return status;
}

static rfks_status take_options(const mxArray *settings, const mxArray *start,
                                rfks_options *options, rfks_error *error) {
    rfks_status status = RFKS_OK;
    if (!mxIsCell(settings) || !is_dense(start))
        return refuse(error, "the settings must be a cell array, and the start a full matrix");
    for (mwIndex j = 0; status == RFKS_OK && j + 1 < (mwIndex)mxGetNumberOfElements(settings);
         j += 2)
        status = rfks_options_set(options, mxArrayToString(mxGetCell(settings, j)),
                                  mxArrayToString(mxGetCell(settings, j + 1)), error);
    if (status != RFKS_OK || mxIsEmpty(start))
        return status;
    double *numbers = mxCalloc(2 * mxGetNumberOfElements(start), sizeof *numbers);
    join_parts(start, mxGetNumberOfElements(start), true, numbers);
    return rfks_options_set_start(options, (int64_t)mxGetM(start), (int64_t)mxGetN(start), numbers,
                                  RFKS_COMPLEX, error);
}

static rfks_status give_result(const rfks_result *r, mxArray *out[OUTPUTS], rfks_error *error) {
    size_t count = (size_t)rfks_result_count(r), n = (size_t)rfks_result_number(r, "rows");
    double *values = mxCalloc(2 * count * (n + 1) + 1, sizeof *values),
           *vectors = values + 2 * count;
    int warnings = 0;
    out[CONVERGED] = mxCreateLogicalMatrix((mwSize)count, 1);
    for (size_t j = 0; j < count; j++) {
        const rfks_eigenvalue *e = rfks_result_eigenvalue(r, (int64_t)j);
        values[2 * j] = e->re;
        values[2 * j + 1] = e->im;
        mxGetLogicals(out[CONVERGED])[j] = e->converged != 0;
    }
    rfks_status status =
        count ? rfks_result_vectors(r, RFKS_RIGHT, RFKS_HOST, vectors, error) : RFKS_OK;
    out[VALUES] = split_parts(values, count, 1, true);
    out[VECTORS] = split_parts(vectors, n, count, true);
    while (rfks_result_warning(r, warnings))
        warnings++;
    out[NOTES] = mxCreateCellMatrix(1, 1 + warnings);
    mxSetCell(out[NOTES], 0, mxCreateString(rfks_result_text(r, "status")));
    for (int j = 0; j < warnings; j++)
        mxSetCell(out[NOTES], 1 + j, mxCreateString(rfks_result_warning(r, j)));
    return status;
}

/* What mxCalloc gives is freed on return. An error does not return, so it is raised last. */
void mexFunction(int output_count, mxArray *out[], int count, const mxArray *in[]) {
    rfks_matrix *a = NULL, *b = NULL;
    rfks_options *options = NULL;
    rfks_result *result = NULL;
    rfks_error error;
    operator function = {0};
    rfks_status status = count != ARGUMENTS || output_count != OUTPUTS
                             ? refuse(&error, "call rfks_eigs, and not rfks_mex")
                         : mxIsCell(in[MATRIX]) ? take_operator(in[MATRIX], &function, &a, &error)
                                                : take_matrix(in[MATRIX], &a, &error);
    if (status == RFKS_OK && !mxIsEmpty(in[MASS]))
        status = take_matrix(in[MASS], &b, &error);
    if (status == RFKS_OK)
        status = rfks_options_create(&options, &error);
    if (status == RFKS_OK)
        status = take_options(in[SETTINGS], in[START], options, &error);
    if (status == RFKS_OK) {
        rfks_options_set_mass(options, b);
        status = rfks_solve(a, options, &result, &error);
    }
    if (status == RFKS_OK)
        status = give_result(result, out, &error);
    rfks_result_destroy(result);
    rfks_options_destroy(options);
    rfks_matrix_destroy(a);
    rfks_matrix_destroy(b);
    if (status != RFKS_OK)
        mexErrMsgIdAndTxt(status == RFKS_ERROR_INPUT ? "rfks:input" : "rfks:failed", "%s",
                          function.failure.message[0] ? function.failure.message : error.message);
}
