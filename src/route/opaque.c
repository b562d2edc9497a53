#include "route/opaque.h"

#include "prepare/coordinates.h"
#include "prepare/scaled_product.h"
#include "route/device.h"

/* A real operator on complex vectors; `parts` has room for two real ones. */
typedef struct {
    const rfks_matrix *real;
    double *parts;
} complexified;

static int multiply_parts(void *context, const void *x, void *y, void *stream) {
    const complexified *c = context;
    int64_t n = c->real->stored.n;
    (void)stream;
    for (int part = 0; part < 2; part++) {
        for (int64_t i = 0; i < n; i++)
            c->parts[i] = ((const double *)x)[2 * i + part];
        if (matrix_multiply(c->real, c->parts, c->parts + n, NULL) != RFKS_OK)
            return 1;
        for (int64_t i = 0; i < n; i++)
            ((double *)y)[2 * i + part] = c->parts[n + i];
    }
    return 0;
}

static rfks_matrix complexify(complexified *c) {
    return (rfks_matrix){
        .stored = {.n = c->real->stored.n, .planes = 2}, .product = multiply_parts, .context = c};
}

static rfks_status refuse_for_products(const rfks_options *o, const rfks_matrix *a,
                                       rfks_error *error) {
    bool on_host = a->memory == RFKS_HOST || !a->product;
    if (o->condition)
        return FAIL(error, RFKS_ERROR_INPUT,
                    "the option 'condition' needs a stored matrix, not a product, and no shifted "
                    "solve");
    if (!o->shifted_solve && o->mass && o->mass->product)
        return FAIL(error, RFKS_ERROR_INPUT,
                    "a mass matrix must be stored, not a product, unless there is a shifted solve");
    if (o->mass && a->product && !o->shifted_solve && o->method != METHOD_RFKS &&
        o->method != METHOD_KRYLOV_SCHUR)
        return FAIL(error, RFKS_ERROR_INPUT,
                    "a product with a mass matrix needs the method rfks or krylov-schur");
    if (!on_host && o->mass && o->mass->stored.planes > a->stored.planes)
        return FAIL(error, RFKS_ERROR_INPUT,
                    "with a complex mass matrix, a product on a GPU must be complex too");
    if (!o->shifted_solve && (o->factorize == FACTORIZE_ON || (cimag(o->sigma) != 0 && !on_host)))
        return FAIL(error, RFKS_ERROR_INPUT, "%s needs a stored matrix, or a shifted solve",
                    o->factorize == FACTORIZE_ON ? "factorize = on" : "a complex sigma on a GPU");
    if (o->shifted_solve &&
        (!on_host || (o->mass && o->mass->product && o->mass->memory != RFKS_HOST)))
        return FAIL(error, RFKS_ERROR_INPUT, "a shifted solve needs products on the host");
    if (o->device != DEVICE_AUTO && (o->device == DEVICE_CPU) != on_host)
        return FAIL(error, RFKS_ERROR_INPUT, "a product on %s memory cannot run on that device",
                    on_host ? "host" : "device");
    return RFKS_OK;
}

rfks_status solve_opaque(given_problem *p, const rfks_matrix *matrix, rfks_result *result) {
    const rfks_options *o = p->working.options;
    TRY(refuse_for_products(o, matrix, p->error));
    rfks_status status;
    const rfks_matrix *given[] = {matrix, o->mass};
    rfks_matrix widened[2] = {0};
    complexified real[2];
    scaled_product scaled = {0};
    ending end = {0};
    double *parts = NULL;
    bool scales = o->mass && !o->shifted_solve;
    int planes =
        cimag(o->sigma) != 0 ? 2 : MAX(matrix->stored.planes, o->mass ? o->mass->stored.planes : 1);
    for (int m = 0; m < (o->mass ? 2 : 1); m++) {
        if (given[m]->stored.planes < planes && !parts)
            TRY(ALLOCATE(parts, 2 * matrix->stored.n, p->error));
        real[m] = (complexified){given[m], parts};
        widened[m] = given[m]->stored.planes < planes ? complexify(&real[m]) : *given[m];
    }
    p->a = widened[0];
    if (!scales)
        p->b = widened[1];
    else if ((status = scale_product(p, &widened[0], o->mass, &scaled)) != RFKS_OK)
        goto done;
    const situation s = {o,
                         {matrix->stored.n, .pencil = o->mass != NULL, .opaque = true,
                          .needs_solves = o->shifted_solve ? "there is a shifted solve" : NULL},
                         .solves = o->shifted_solve ? FOREIGN_SOLVES : NO_SOLVES};
    const attempt only = plan_next(&s, &(history){0});
    p->working.dimension = matrix->stored.n;
    TRY_OR_CLEAN(given_set_start(p, o->start, o->start_count));
    status = run_on(p,
                    o->shifted_solve || matrix->memory == RFKS_HOST ? DEVICE_CPU
                    : o->device == DEVICE_AUTO                      ? matrix->device
                                                                    : o->device,
                    &only, result, &end);
    if (status == RFKS_OK && end.outcome == CLOSED)
        status = FAIL(p->error, end.status, "%s", end.cause.message);
done:
    if (scales && status == RFKS_ERROR_INPUT && (end.outcome == CLOSED || !p->working.judge))
        error_format(p->error, "%.300s; with such a B, store A or give a shifted solve",
                     p->error->message);
    if (!scales)
        p->b = (rfks_matrix){0}; /* it was borrowed */
    scaled_product_free(&scaled);
    free(parts);
    return status;
}
