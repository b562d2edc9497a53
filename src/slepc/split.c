#include "slepc/split.h"

#include <petscsf.h>

typedef struct {
    PetscInt first, last, first_column, last_column;
    PetscInt *ghosts, ghost_count; /* in the numbering of all ranks */
} ownership;

static bool is_own(const ownership *o, PetscInt column) {
    return column >= o->first_column && column < o->last_column;
}

static PetscErrorCode list_ghosts(Mat m, ownership *o, int64_t *own, int64_t *foreign) {
    for (int pass = 0; pass < 2; pass++) { /* the first only counts */
        *own = *foreign = 0;
        for (PetscInt i = o->first, count; i < o->last; i++) {
            const PetscInt *columns;
            PetscCall(MatGetRow(m, i, &count, &columns, NULL));
            for (PetscInt j = 0; j < count; j++) {
                if (pass > 0 && !is_own(o, columns[j]))
                    o->ghosts[*foreign] = columns[j];
                ++*(is_own(o, columns[j]) ? own : foreign);
            }
            PetscCall(MatRestoreRow(m, i, &count, &columns, NULL));
        }
        if (pass == 0)
            PetscCall(PetscMalloc1(*foreign + 1, &o->ghosts));
    }
    o->ghost_count = (PetscInt)*foreign;
    return PetscSortRemoveDupsInt(&o->ghost_count, o->ghosts);
}

static PetscErrorCode fill_blocks(Mat m, const ownership *o, split_rows *s) {
    int64_t next[2] = {0, 0}, border = 0;
    for (PetscInt i = o->first, count; i < o->last; i++) {
        const PetscInt *columns;
        const PetscScalar *values;
        PetscCall(MatGetRow(m, i, &count, &columns, &values));
        for (PetscInt j = 0, place; j < count; j++) {
            bool foreign = !is_own(o, columns[j]);
            csr *block = foreign ? &s->foreign : &s->own;
            place = columns[j] - o->first_column;
            if (foreign)
                PetscCall(PetscFindInt(columns[j], o->ghost_count, o->ghosts, &place));
            block->columns[next[foreign]] = (int32_t)place;
            scalar_set(block->values, block->planes, next[foreign]++, values[j]);
        }
        PetscCall(MatRestoreRow(m, i, &count, &columns, &values));
        s->own.offsets[i - o->first + 1] = next[false];
        if (next[true] > s->foreign.offsets[border]) {
            s->bordering[border++] = (int32_t)(i - o->first);
            s->foreign.offsets[border] = next[true];
        }
    }
    s->own.n = o->last - o->first;
    s->foreign.n = border;
    return 0;
}

static rfks_status take_rows(backend *be, Mat m, int planes, ownership *o, split_rows *s) {
    int64_t own, foreign;
    PetscLayout columns;
    PETSC(MatGetOwnershipRange(m, &o->first, &o->last));
    PETSC(MatGetOwnershipRangeColumn(m, &o->first_column, &o->last_column));
    PETSC(list_ghosts(m, o, &own, &foreign));
    int64_t rows = MAX(o->last - o->first, 1);
    TRY(csr_create(&s->own, rows, own, planes, be->error));
    TRY(csr_create(&s->foreign, rows, foreign, planes, be->error));
    TRY(ALLOCATE(s->bordering, rows, be->error));
    PETSC(fill_blocks(m, o, s));
    PETSC(MatGetLayouts(m, NULL, &columns));
    PETSC(PetscSFCreate(PetscObjectComm((PetscObject)m), &s->ghosts));
    PETSC(PetscSFSetGraphLayout(s->ghosts, columns, s->ghost_count = o->ghost_count, NULL,
                                PETSC_COPY_VALUES, o->ghosts));
    return RFKS_OK;
}

rfks_status split_matrix(backend *be, Mat m, int planes, split_rows *s) {
    ownership o = {0};
    *s = (split_rows){0};
    rfks_status status = take_rows(be, m, planes, &o, s);
    PetscFree(o.ghosts);
    return status;
}

void split_free(split_rows *s) {
    csr_free(&s->own);
    csr_free(&s->foreign);
    free(s->bordering);
    PetscSFDestroy(&s->ghosts);
}
