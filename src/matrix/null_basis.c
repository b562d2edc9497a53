#include "matrix/null_basis.h"

/* No unknown depends on more than this many others; and all the substitutions may take the second
 * number of steps for each unknown, as along a long chain of ties. */
enum { MOST_TERMS = 64, STEPS_PER_UNKNOWN = 64 };
/* A pivot is at least this share of the largest candidate, and a sum that is below the second share
 * of its terms has cancelled. */
static const double PIVOT_SHARE = 0.1, CANCELLED = 1e-12;
enum { FREE = -1 };

typedef struct {
    int32_t unknown;
    cplx value;
} term;

typedef struct {
    int count;
    term terms[MOST_TERMS];
} sum;

typedef struct {
    const csr *a;
    rfks_error *error;
    int32_t *turn; /* in which each unknown became dependent; or FREE */
    int32_t *uses; /* how many constraints name it */
    /* Turn t says that its unknown is the sum of `lengths[t]` terms from `starts[t]`. */
    int64_t *starts, *lengths;
    term *terms;
    int64_t count, capacity, steps;
} elimination;

static rfks_status add_term(elimination *e, sum *s, int32_t unknown, cplx value) {
    for (term *t = s->terms; t < s->terms + s->count; t++)
        if (t->unknown == unknown) {
            t->value += value;
            if (cabs(t->value) <= CANCELLED * cabs(value))
                *t = s->terms[--s->count];
            return RFKS_OK;
        }
    if (s->count == MOST_TERMS || --e->steps < 0)
        return FAIL(e->error, RFKS_ERROR_INPUT, "the constraints tie too many unknowns together");
    if (value != 0)
        s->terms[s->count++] = (term){unknown, value};
    return RFKS_OK;
}

/* A turn names only unknowns that were free then. So the earliest goes first, and never returns. */
static rfks_status substitute(elimination *e, sum *s) {
    for (;;) {
        term *first = NULL;
        for (term *t = s->terms; t < s->terms + s->count; t++)
            if (e->turn[t->unknown] != FREE &&
                (!first || e->turn[t->unknown] < e->turn[first->unknown]))
                first = t;
        if (!first)
            return RFKS_OK;
        int32_t turn = e->turn[first->unknown];
        cplx factor = first->value;
        *first = s->terms[--s->count];
        for (int64_t q = e->starts[turn]; q < e->starts[turn] + e->lengths[turn]; q++)
            TRY(add_term(e, s, e->terms[q].unknown, factor * e->terms[q].value));
    }
}

static rfks_status record(elimination *e, int32_t turn, const sum *s, cplx factor) {
    TRY(grow(&e->terms, &e->capacity, e->count + s->count, sizeof *e->terms, e->error));
    e->starts[turn] = e->count;
    e->lengths[turn] = s->count;
    for (const term *t = s->terms; t < s->terms + s->count; t++)
        e->terms[e->count++] = (term){t->unknown, factor * t->value};
    return RFKS_OK;
}

/* Against the root of the unknown's stiffness, so that its unit does not matter. */
static double size_of(const elimination *e, const term *t) {
    double stiffness = cabs(csr_at(e->a, t->unknown, t->unknown));
    return cabs(t->value) / (stiffness > 0 ? sqrt(stiffness) : 1);
}

/* Takes the pivot out: of the large terms, the one that the fewest constraints name. */
static term take_pivot(const elimination *e, sum *s) {
    double largest = 0;
    term *best = s->terms;
    for (term *t = s->terms; t < s->terms + s->count; t++)
        if (size_of(e, t) > largest)
            largest = size_of(e, best = t);
    for (term *t = s->terms; t < s->terms + s->count; t++)
        if (size_of(e, t) >= PIVOT_SHARE * largest && e->uses[t->unknown] < e->uses[best->unknown])
            best = t;
    term pivot = *best;
    *best = s->terms[--s->count];
    return pivot;
}

static rfks_status eliminate(elimination *e, const bool *constraints, null_basis *b) {
    const csr *a = e->a;
    sum s;
    for (int64_t i = 0; i < a->n; i++)
        for (int64_t q = a->offsets[i]; constraints[i] && q < a->offsets[i + 1]; q++)
            e->uses[a->columns[q]]++;
    for (int32_t i = 0; i < a->n; i++) {
        s.count = 0;
        for (int64_t q = a->offsets[i]; constraints[i] && q < a->offsets[i + 1]; q++)
            TRY(add_term(e, &s, a->columns[q], csr_value(a, q)));
        TRY(substitute(e, &s));
        if (s.count == 0)
            continue;
        term pivot = take_pivot(e, &s);
        TRY(record(e, (int32_t)b->count, &s, -1 / pivot.value));
        b->rows[b->count] = i;
        b->dependents[b->count] = pivot.unknown;
        e->turn[pivot.unknown] = (int32_t)b->count++;
    }
    for (int64_t turn = b->count - 1; turn >= 0; turn--) { /* now in the free unknowns alone */
        s.count = 1;
        s.terms[0] = (term){b->dependents[turn], 1};
        TRY(substitute(e, &s));
        TRY(record(e, (int32_t)turn, &s, 1));
    }
    return RFKS_OK;
}

static rfks_status assemble(elimination *e, const bool *constraints, null_basis *b) {
    int32_t *place = e->uses;
    csr *z = &b->z;
    TRY(csr_create(z, e->a->n, e->a->n + e->count, e->a->planes, e->error));
    for (int32_t i = 0; i < z->n; i++)
        if (!constraints[i] && e->turn[i] == FREE)
            b->free[place[i] = (int32_t)b->free_count++] = i;
    for (int64_t i = 0, to = 0; i < z->n; z->offsets[++i] = to) {
        int32_t turn = e->turn[i];
        const term itself = {(int32_t)i, 1};
        for (int64_t q = 0; q < (turn == FREE ? !constraints[i] : e->lengths[turn]); q++) {
            term t = turn == FREE ? itself : e->terms[e->starts[turn] + q];
            z->columns[to] = place[t.unknown];
            scalar_set(z->values, z->planes, to++, t.value);
        }
    }
    return csr_canonicalize(z, e->error);
}

rfks_status null_basis_find(const csr *a, const bool *constraints, null_basis *b,
                            rfks_error *error) {
    rfks_status status;
    int64_t n = a->n;
    elimination e = {a, error, .steps = STEPS_PER_UNKNOWN * n};
    *b = (null_basis){0};
    TRY(ALLOCATE(b->free, 3 * n, error));
    b->rows = b->free + n;
    b->dependents = b->rows + n;
    TRY_OR_CLEAN(grow(&e.terms, &e.capacity, 1, sizeof *e.terms, error));
    TRY_OR_CLEAN(ALLOCATE(e.turn, 2 * n, error));
    TRY_OR_CLEAN(ALLOCATE(e.starts, 2 * n, error));
    e.uses = e.turn + n;
    e.lengths = e.starts + n;
    memset(e.turn, FREE, sizeof *e.turn * (size_t)n);
    TRY_OR_CLEAN(eliminate(&e, constraints, b));
    status = assemble(&e, constraints, b);
done:
    free(e.turn);
    free(e.starts);
    free(e.terms);
    return status;
}

void null_basis_free(null_basis *b) {
    csr_free(&b->z);
    free(b->free);
    *b = (null_basis){0};
}
