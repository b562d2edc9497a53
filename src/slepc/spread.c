#include "slepc/spread.h"

#include <petscsf.h>

#include "slepc/petsc_backend.h"

enum { WIDTHS = 3 }; /* of a bundle: 1, 2 or 4 lanes */

struct spread_matrix {
    spread_matrix *next;
    const void *own, *foreign; /* the blocks of the two kinds of column; NULL with no rows */
    int32_t *bordering;        /* the rows that have foreign columns, and that block has */
    int64_t border;
    PetscSF ghosts;
    MPI_Datatype rows[WIDTHS]; /* of a bundle */
    void *received, *added;    /* bundles: the ghosts, and their part of the product */
};

/* This rank's rows of a matrix, on their way into the two blocks. */
typedef struct {
    PetscInt first, last, first_column, last_column;
    csr own, foreign;
    PetscInt *ghosts, ghost_count; /* in the numbering of all ranks */
} split;

static bool is_own(const split *s, PetscInt column) {
    return column >= s->first_column && column < s->last_column;
}

static PetscErrorCode list_ghosts(Mat m, split *s, int64_t *own, int64_t *foreign) {
    for (int pass = 0; pass < 2; pass++) { /* the first only counts */
        *own = *foreign = 0;
        for (PetscInt i = s->first, count; i < s->last; i++) {
            const PetscInt *columns;
            PetscCall(MatGetRow(m, i, &count, &columns, NULL));
            for (PetscInt j = 0; j < count; j++) {
                if (pass > 0 && !is_own(s, columns[j]))
                    s->ghosts[*foreign] = columns[j];
                ++*(is_own(s, columns[j]) ? own : foreign);
            }
            PetscCall(MatRestoreRow(m, i, &count, &columns, NULL));
        }
        if (pass == 0)
            PetscCall(PetscMalloc1(*foreign + 1, &s->ghosts));
    }
    s->ghost_count = (PetscInt)*foreign;
    return PetscSortRemoveDupsInt(&s->ghost_count, s->ghosts);
}

static PetscErrorCode fill_blocks(Mat m, split *s, spread_matrix *to) {
    int64_t next[2] = {0, 0};
    for (PetscInt i = s->first, count; i < s->last; i++) {
        const PetscInt *columns;
        const PetscScalar *values;
        PetscCall(MatGetRow(m, i, &count, &columns, &values));
        for (PetscInt j = 0, place; j < count; j++) {
            bool foreign = !is_own(s, columns[j]);
            csr *block = foreign ? &s->foreign : &s->own;
            place = columns[j] - s->first_column;
            if (foreign)
                PetscCall(PetscFindInt(columns[j], s->ghost_count, s->ghosts, &place));
            block->columns[next[foreign]] = (int32_t)place;
            block->values[next[foreign]++] = PetscRealPart(values[j]);
        }
        PetscCall(MatRestoreRow(m, i, &count, &columns, &values));
        s->own.offsets[i - s->first + 1] = next[false];
        if (next[true] > s->foreign.offsets[to->border]) {
            to->bordering[to->border++] = (int32_t)(i - s->first);
            s->foreign.offsets[to->border] = next[true];
        }
    }
    s->own.n = s->last - s->first;
    s->foreign.n = to->border;
    return 0;
}

static PetscErrorCode connect_ghosts(Mat m, const split *s, bool single, spread_matrix *to) {
    PetscLayout columns;
    PetscCall(MatGetLayouts(m, NULL, &columns));
    PetscCall(PetscSFCreate(PetscObjectComm((PetscObject)m), &to->ghosts));
    PetscCall(PetscSFSetGraphLayout(to->ghosts, columns, s->ghost_count, NULL, PETSC_COPY_VALUES,
                                    s->ghosts));
    for (int width = 0; width < WIDTHS; width++) {
        PetscCallMPI(MPI_Type_contiguous((single ? 1 : 2) << width, MPI_INT, &to->rows[width]));
        PetscCallMPI(MPI_Type_commit(&to->rows[width]));
    }
    return 0;
}

static rfks_status hold_blocks(backend *be, Mat m, bool single, split *s, spread_matrix *to) {
    const sparse_table *t = be->table->sparse;
    int64_t own, foreign;
    PETSC(MatGetOwnershipRange(m, &s->first, &s->last));
    PETSC(MatGetOwnershipRangeColumn(m, &s->first_column, &s->last_column));
    PETSC(list_ghosts(m, s, &own, &foreign));
    int64_t rows = MAX(s->last - s->first, 1);
    TRY(csr_create(&s->own, rows, own, 1, be->error));
    TRY(csr_create(&s->foreign, rows, foreign, 1, be->error));
    TRY(ALLOCATE(to->bordering, rows, be->error));
    PETSC(fill_blocks(m, s, to));
    PETSC(connect_ghosts(m, s, single, to));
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
    split s = {0};
    if (ALLOCATE(created, 1, local->error) != RFKS_OK)
        return RFKS_ERROR_DEVICE;
    *created =
        (spread_matrix){*list, .rows = {MPI_DATATYPE_NULL, MPI_DATATYPE_NULL, MPI_DATATYPE_NULL}};
    *held = *list = created;
    rfks_status status = hold_blocks(local, m, single, &s, created);
    csr_free(&s.own);
    csr_free(&s.foreign);
    PetscFree(s.ghosts);
    return status == RFKS_OK ? RFKS_OK : RFKS_ERROR_DEVICE;
}

void spread_free(spread_matrix *list) {
    for (spread_matrix *next; list; list = next) {
        next = list->next;
        PetscSFDestroy(&list->ghosts);
        for (int width = 0; width < WIDTHS; width++)
            if (list->rows[width] != MPI_DATATYPE_NULL)
                MPI_Type_free(&list->rows[width]);
        free(list->bordering);
        free(list);
    }
}

static void add_border(const spread_matrix *m, const sparse_step *s) {
    for (int64_t j = 0; j < m->border; j++)
        for (int64_t lane = 0, to = (int64_t)m->bordering[j] * s->lanes; lane < s->lanes; lane++)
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
    PETSC(PetscSFBcastBegin(m->ghosts, row, step->x.data, m->received, MPI_REPLACE));
    if (m->own)
        TRY(t->step(be, &own));
    PETSC(PetscSFBcastEnd(m->ghosts, row, step->x.data, m->received, MPI_REPLACE));
    if (m->foreign)
        TRY(t->step(be, &(sparse_step){m->border, step->lanes, step->single, m->foreign,
                                       .x = {m->received, step->x.weight}, .y = m->added}));
    add_border(m, step);
    return RFKS_OK;
}
