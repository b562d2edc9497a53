/* Products with A and B in FP64. */
#include "backend/cpu/cpu.h"

typedef double pair __attribute__((vector_size(2 * sizeof(double)), aligned(sizeof(double))));

typedef struct {
    cpu_backend *cpu;
    const csr *matrix;
    const double *in;
    double *out;
} product;

static void multiply_part(void *context, int part) {
    const product *o = context;
    csr_multiply(o->matrix, o->cpu->base.planes, o->in, o->out, cpu_share(o->cpu, part),
                 cpu_share(o->cpu, part + 1));
}

rfks_status cpu_multiply(cpu_backend *cpu, operator_name name, const double *x, double *y) {
    const rfks_matrix *m = name == OPERATOR_A ? cpu->config.a : cpu->config.b;
    if (m->product) {
        TRY(matrix_multiply(m, x, y, cpu->base.error));
        double scale = name == OPERATOR_A ? cpu->base.product_scale : 0;
        for (int64_t i = 0; scale != 0 && i < cpu->base.n * cpu->base.planes; i++)
            y[i] *= scale;
        return RFKS_OK;
    }
    team_run(cpu->parts, multiply_part, &(product){cpu, &m->stored, x, y});
    return RFKS_OK;
}

static rfks_status apply(backend *be, operator_name name, int from, int to) {
    cpu_backend *cpu = (cpu_backend *)be;
    return cpu_multiply(cpu, name, cpu_column(cpu, from), cpu_column(cpu, to));
}

static void interleave(void *context, int part) {
    const product o = *(const product *)context;
    const int64_t ld = o.cpu->ld, last = cpu_share(o.cpu, part + 1);
    for (int64_t i = cpu_share(o.cpu, part); i < last; i++)
        for (int l = 0; l < BUNDLE_LANES; l++)
            o.cpu->bundle[i * BUNDLE_LANES + l] = o.in[l * ld + i];
}

static void multiply_bundle(void *context, int part) {
    const product o = *(const product *)context;
    const csr a = *o.matrix;
    const pair(*x)[2] = (const pair(*)[2])o.cpu->bundle;
    const int64_t ld = o.cpu->ld, last = cpu_share(o.cpu, part + 1);
    for (int64_t i = cpu_share(o.cpu, part); i < last; i++) {
        pair low = {0}, high = {0};
        for (int64_t q = a.offsets[i]; q < a.offsets[i + 1]; q++) {
            low += a.values[q] * x[a.columns[q]][0];
            high += a.values[q] * x[a.columns[q]][1];
        }
        for (int l = 0; l < 2; l++) {
            o.out[l * ld + i] = low[l];
            o.out[(l + 2) * ld + i] = high[l];
        }
    }
}

/* The four entries of a row are first put together, so that one load fetches them. */
static rfks_status apply_bundle(backend *be, operator_name name, int from, int to) {
    cpu_backend *cpu = (cpu_backend *)be;
    const rfks_matrix *m = name == OPERATOR_A ? cpu->config.a : cpu->config.b;
    product o = {
        .cpu = cpu, .matrix = &m->stored, .in = cpu_column(cpu, from), .out = cpu_column(cpu, to)};
    if (!cpu->bundle)
        TRY(ALLOCATE(cpu->bundle, be->n * BUNDLE_LANES, be->error));
    team_run(cpu->parts, interleave, &o);
    team_run(cpu->parts, multiply_bundle, &o);
    return RFKS_OK;
}

void cpu_install_products(const backend_config *config, backend_table *table) {
    bool stored = !config->a->product && !(config->b && config->b->product);
    table->apply = apply;
    table->apply_bundle = stored && config->a->stored.planes == 1 ? apply_bundle : NULL;
}
