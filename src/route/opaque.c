#include "route/opaque.h"

#include "prepare/coordinates.h"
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
    if (!o->shifted_solve && o->mass)
        return FAIL(error, RFKS_ERROR_INPUT,
                    "a mass matrix needs a stored matrix and must be stored, not a product, unless "
                    "there is a shifted solve");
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
    rfks_matrix *working[] = {&p->a, &p->b};
    complexified real[2];
    double *parts = NULL;
    int planes =
        cimag(o->sigma) != 0 ? 2 : MAX(matrix->stored.planes, o->mass ? o->mass->stored.planes : 1);
    for (int m = 0; m < (o->mass ? 2 : 1); m++) {
        if (given[m]->stored.planes < planes && !parts)
            TRY(ALLOCATE(parts, 2 * matrix->stored.n, p->error));
        real[m] = (complexified){given[m], parts};
        *working[m] = given[m]->stored.planes < planes ? complexify(&real[m]) : *given[m];
    }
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
                    &only, result, &(ending){0});
done:
    p->b = (rfks_matrix){0}; /* it was borrowed */
    free(parts);
    return status;
}
