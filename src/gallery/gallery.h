/* Built-in problems. docs/gallery.md gives their equations and known eigenvalues. */
#ifndef RFKS_GALLERY_H
#define RFKS_GALLERY_H

#include "matrix/csr.h"

/* From "NAME,key=value,...". */
rfks_status gallery_build(const char *specification, csr *a, rfks_error *error);

/* A generator begins with the size, then adds to each row in turn and ends it. */
typedef struct {
    csr *a;
    int64_t row, next;
    rfks_error *error;
} assembly;

rfks_status assembly_begin(assembly *m, double n, double longest_row, int planes);
void assembly_add(assembly *m, int64_t column, cplx value);
static inline void assembly_end_row(assembly *m) {
    m->a->offsets[++m->row] = m->next;
}

/* The parameters come in the order of the problem's entry in gallery.c. */
typedef rfks_status generator(assembly *m, const double *parameters);
generator gallery_paper, gallery_convdiff2d, gallery_convdiff3d, gallery_brusselator,
    gallery_medium3d, gallery_ginzburg, gallery_markov, gallery_queues, gallery_mesh, gallery_fem,
    gallery_channel, gallery_box, gallery_rotor;

#endif
