/* Opening and closing the CPU back end. */
#include "backend/cpu/cpu.h"

enum { ROWS_PER_THREAD = 4096 }; /* with fewer, a step is over before a thread has joined in */

static void destroy(backend *be) {
    cpu_backend *cpu = (cpu_backend *)be;
    cpu_release_filter(cpu);
    cpu_release_sparse(cpu);
    free(cpu->workspace);
    free(cpu->scratch);
    free(cpu->bundle);
    free(cpu);
}

rfks_status cpu_backend_create(const backend_config *config, backend **created, rfks_error *error) {
    *created = NULL;
    if (!cpu_supports(config->isa))
        return FAIL(error, RFKS_ERROR_DEVICE, "this processor lacks the instruction set asked for");
    cpu_backend *cpu;
    TRY(ALLOCATE(cpu, 1, error));
    const csr *a = &config->a->stored;
    cpu->table = (backend_table){.prepare_filter = cpu_prepare_filter,
                                 .filter = cpu_filter,
                                 .filter_block = cpu_filter_block,
                                 .destroy = destroy,
                                 .sparse = &cpu_sparse_table};
    cpu_install_vectors(&cpu->table);
    cpu_install_products(config, &cpu->table);
    cpu->base = (backend){.table = &cpu->table,
                          .error = error,
                          .n = a->n,
                          .rows = a->n,
                          .planes = a->planes,
                          .pencil = config->b != NULL,
                          .on_host = true,
                          .slow_apply = !config->a->product,
                          .device = "cpu"};
    cpu->config = *config;
    cpu->parts = (int)MIN(team_size(), MAX(1, a->n / ROWS_PER_THREAD));
    cpu->base.read_time = CPU_READ_TIME * (double)(a->n * a->planes) / cpu->parts;
    cpu->ld = round_up(a->n * a->planes, 16) + 8; /* an odd number of cache lines: no aliasing */
    *created = &cpu->base;
    return RFKS_OK;
}
