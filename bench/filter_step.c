/* One filter step of the CPU back end against a CSR product plus update, on the same threads. With
 * --product, the seconds of a bare FP64 product on one thread. */
#include "backend/backend.h"
#include "matrix/structure.h"
#include "rfks/io.h"

enum { DEGREE = 96, TRIALS = 5 };

static double time_baseline(const csr *a, double unit, double *vectors) {
    double *t = vectors, *previous = t + a->n, *source = previous + a->n, *product = source + a->n;
    double began = clock_seconds();
    for (int s = 0; s < DEGREE / 8; s++) {
#pragma omp parallel for schedule(static)
        for (int64_t first = 0; first < a->n; first += 1024)
            csr_multiply(a, 1, t, product, first, MIN(first + 1024, a->n));
#pragma omp parallel for schedule(static)
        for (int64_t i = 0; i < a->n; i++)
            previous[i] = t[i] + 0.5 * (t[i] - previous[i]) +
                          0.01 * (unit * product[i] - 0.1 * t[i] + source[i]);
        double *next = previous;
        previous = t;
        t = next;
    }
    return (clock_seconds() - began) * 8 / DEGREE;
}

static rfks_status measure(const char *source, rfks_error *error) {
    rfks_status status;
    rfks_matrix *a;
    backend *be = NULL;
    double *vectors = NULL, fused = INFINITY, plain = INFINITY, copy = INFINITY;
    matrix_profile profile;
    filter_step steps[DEGREE];
    TRY(rfks_read_matrix(source, NULL, &a, error));
    TRY_OR_CLEAN(profile_matrix(&a->stored, &profile, error));
    TRY_OR_CLEAN(ALLOCATE(vectors, 4 * a->stored.n, error));
    team_adopt(team_create(usable_cores()));
    TRY_OR_CLEAN(cpu_backend_create(&(backend_config){.a = a}, &be, error));
    TRY_OR_CLEAN(be->table->reserve(be, 16, 0));
    TRY_OR_CLEAN(
        be->table->prepare_filter(be, &(filter_setup){NULL, 1 / profile.norm, .single = true}));
    for (int j = 0; j < 16; j++)
        TRY_OR_CLEAN(be->table->fill(be, j, 0, 1, 1));
    TRY_OR_CLEAN(be->table->download(be, 0, vectors + 2 * be->n));
    for (int s = 0; s < DEGREE; s++)
        steps[s] = (filter_step){{0.01}, {0.5}, {0.1}};
    for (int trial = 0; trial < TRIALS; trial++) {
        double began = clock_seconds();
        TRY_OR_CLEAN(
            be->table->filter(be, &(filter_call){steps, DEGREE, true, 1}, column(0), column(1)));
        fused = fmin(fused, (clock_seconds() - began) / DEGREE);
        plain = fmin(plain, time_baseline(&a->stored, 1 / profile.norm, vectors));
        began = clock_seconds();
        for (int j = 0; j < 8; j++)
            TRY_OR_CLEAN(be->table->copy(be, j, 8 + j));
        copy = fmin(copy, (clock_seconds() - began) / 8);
    }
    printf("| `%s` | %.2f | %.2f | %.1f× | %.0f | %.0f |\n", source, 1e3 * fused, 1e3 * plain,
           plain / fused, 1e-9 * be->step_bytes / fused, 16e-9 * (double)be->n / copy);
done:
    backend_destroy(be);
    team_destroy(team_adopt(NULL));
    rfks_matrix_destroy(a);
    free(vectors);
    return status;
}

static rfks_status measure_product(const char *source, rfks_error *error) {
    rfks_matrix *a;
    double *x, least = INFINITY;
    TRY(rfks_read_matrix(source, NULL, &a, error));
    int64_t n = a->stored.n;
    rfks_status status = ALLOCATE(x, 2 * n, error);
    for (int64_t i = 0; status == RFKS_OK && i < n; i++)
        x[i] = random_uniform(1, (uint64_t)i);
    for (int trial = 0; status == RFKS_OK && trial < 2 * TRIALS; trial++) {
        double began = clock_seconds();
        csr_multiply(&a->stored, 1, x, x + n, 0, n);
        least = fmin(least, clock_seconds() - began);
    }
    printf("%g\n", least);
    rfks_matrix_destroy(a);
    free(x);
    return status;
}

int main(int argc, char **argv) {
    if (argc == 3 && strcmp(argv[1], "--product") == 0)
        return measure_product(argv[2], NULL) != RFKS_OK;
    puts("| Matrix | Fused step, ms | CSR and update, ms | Ratio | Fused, GB/s | Copy, GB/s "
         "|\n|---|---:|---:|---:|---:|---:|");
    for (int i = 1; i < argc; i++) {
        rfks_error error;
        if (measure(argv[i], &error) != RFKS_OK) {
            fprintf(stderr, "%s\n", error.message);
            return 1;
        }
    }
    return 0;
}
