#include "slepc/spread.h"

#include <petscsf.h>

#include "slepc/split.h"

enum { WIDTHS = 3 }; /* of a bundle: 1, 2 or 4 lanes */

struct spread_matrix {
    spread_matrix *next;
    split_rows split;          /* but for its two blocks, which are held as these: */
    const void *own, *foreign; /* NULL with no rows */
    int64_t border;            /* the rows of the second */
    MPI_Datatype rows[WIDTHS]; /* of a bundle */
    void *received, *added;    /* bundles: the ghosts, and their part of the product */
};

static rfks_status hold_blocks(backend *be, Mat m, bool single, spread_matrix *to) {
    const sparse_table *t = be->table->sparse;
    split_rows *s = &to->split;
    TRY(split_matrix(be, m, 1, s));
    for (int width = 0; width < WIDTHS; width++) {
        PETSC(MPI_Type_contiguous((single ? 1 : 2) << width, MPI_INT, &to->rows[width]));
        PETSC(MPI_Type_commit(&to->rows[width]));
    }
    to->border = s->foreign.n;
    TRY(t->allocate(be, bundle_bytes(s->ghost_count, single), &to->received));
    TRY(t->allocate(be, bundle_bytes(to->border, single), &to->added));
    if (s->own.n > 0)
        TRY(t->hold(be, &s->own, single, &to->own));
    return to->border > 0 ? t->hold(be, &s->foreign, single, &to->foreign) : RFKS_OK;
}

/* A failure is not reported as a lack of memory or as bad input, which the solver would survive on
 * this rank alone. */
rfks_status spread_hold(backend *local, Mat m, bool single, spread_matrix **list,
                        const void **held) {
    spread_matrix *created;
    if (ALLOCATE(created, 1, local->error) != RFKS_OK)
        return RFKS_ERROR_DEVICE;
    *created =
        (spread_matrix){*list, .rows = {MPI_DATATYPE_NULL, MPI_DATATYPE_NULL, MPI_DATATYPE_NULL}};
    *held = *list = created;
    rfks_status status = hold_blocks(local, m, single, created);
    csr_free(&created->split.own);
    csr_free(&created->split.foreign);
    return status == RFKS_OK ? RFKS_OK : RFKS_ERROR_DEVICE;
}

void spread_free(spread_matrix *list) {
    for (spread_matrix *next; list; list = next) {
        next = list->next;
        split_free(&list->split);
        for (int width = 0; width < WIDTHS; width++)
            if (list->rows[width] != MPI_DATATYPE_NULL)
                MPI_Type_free(&list->rows[width]);
        free(list);
    }
}

static void add_border(const spread_matrix *m, const sparse_step *s) {
    for (int64_t j = 0; j < m->border; j++)
        for (int64_t lane = 0, to = (int64_t)m->split.bordering[j] * s->lanes; lane < s->lanes;
             lane++)
            if (s->single)
                ((float *)s->y)[to + lane] += ((const float *)m->added)[j * s->lanes + lane];
            else
                ((double *)s->y)[to + lane] += ((const double *)m->added)[j * s->lanes + lane];
}

rfks_status spread_step(backend *local, const sparse_step *step) {
    backend *be = local;
    const sparse_table *t = be->table->sparse;
    const spread_matrix *m = step->matrix;
    sparse_step own = *step;
    if (!m)
        return t->step(be, step);
    MPI_Datatype row = m->rows[step->lanes / 2];
    own.matrix = m->own;
    PETSC(PetscSFBcastBegin(m->split.ghosts, row, step->x.data, m->received, MPI_REPLACE));
    if (m->own)
        TRY(t->step(be, &own));
    PETSC(PetscSFBcastEnd(m->split.ghosts, row, step->x.data, m->received, MPI_REPLACE));
    if (m->foreign)
        TRY(t->step(be, &(sparse_step){m->border, step->lanes, step->single, m->foreign,
                                       .x = {m->received, step->x.weight}, .y = m->added}));
    add_border(m, step);
    return RFKS_OK;
}
