/* Building a matrix row by row. */
#include "gallery/gallery.h"

rfks_status assembly_begin(assembly *m, double n, double longest_row, int planes) {
    TRY(csr_check_size(n, n * longest_row, planes, m->error));
    return csr_create(m->a, (int64_t)n, (int64_t)(n * longest_row), planes, m->error);
}

void assembly_add(assembly *m, int64_t column, cplx value) {
    int64_t p = m->a->offsets[m->row];
    while (p < m->next && m->a->columns[p] != column)
        p++;
    m->next += p == m->next;
    m->a->columns[p] = (int32_t)column;
    scalar_set(m->a->values, m->a->planes, p, csr_value(m->a, p) + value);
}
