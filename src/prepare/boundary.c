#include "prepare/boundary.h"

#include "dense/dense.h"

enum {
    INTERIOR,
    SUSPECT,    /* a boundary row that stays */
    ELIMINATED, /* its unknown follows from its own equation */
    DROPPED     /* its unknown is 0, and its equation is ignored */
};

/* A penalty is this many times any entry off the diagonal, so that what its unknown passes on to
 * the others is rounding. */
static const double PENALTY = 1e14;
/* The part of a unit eigenvector on the boundary that no error of the iteration explains. */
static const double BOUNDARY_SHARE = 1e-5;

/* The column of the diagonal in row i. */
static int64_t own_column(const boundary *rows, int64_t i) {
    return rows->peers ? rows->peers->first_row + i : i;
}

static int64_t all_rows(const boundary *rows) {
    return rows->peers ? rows->peers->n : rows->a->n;
}

static double combined(const boundary *rows, double number, bool maximum) {
    if (rows->peers)
        rows->peers->combine(rows->peers, &number, 1, maximum);
    return number;
}

static int64_t total(const boundary *rows, int64_t count) {
    return (int64_t)combined(rows, (double)count, false);
}

static double length_of(const boundary *rows, const cplx *x) {
    double own = dense_norm(rows->a->n, x);
    return rows->peers ? sqrt(combined(rows, own * own, false)) : own;
}

static cplx diagonal_of(const boundary *rows, int64_t i) {
    return csr_at(rows->a, i, own_column(rows, i));
}

static cplx mass_of(const boundary *rows, int64_t i) {
    return rows->b ? csr_at(rows->b, i, own_column(rows, i)) : 1;
}

bool boundary_keeps(const boundary *rows, int64_t i) {
    return !rows->kinds || rows->kinds[i] < ELIMINATED;
}

static int64_t count_kept(const boundary *rows) {
    int64_t count = 0;
    for (int64_t i = 0; i < rows->a->n; i++)
        count += boundary_keeps(rows, i);
    return count;
}

/* The least diagonal entry that is a penalty, or infinity. *mass is the largest of B's in the rest.
 */
static double find_penalty(const boundary *rows, const matrix_profile *profile, double *mass) {
    double least = INFINITY, ordinary = 0, limit = PENALTY * profile->largest_coupling;
    *mass = 0;
    if (!(limit > 0 && profile->largest >= limit))
        return INFINITY;
    for (int64_t i = 0; i < rows->a->n; i++) {
        double size = cabs(diagonal_of(rows, i));
        least = size >= limit ? fmin(least, size) : least;
        ordinary = size < limit ? fmax(ordinary, size) : ordinary;
        *mass = size < limit ? fmax(*mass, cabs(mass_of(rows, i))) : *mass;
    }
    least = -combined(rows, -least, true);
    ordinary = combined(rows, ordinary, true);
    *mass = combined(rows, *mass, true);
    return *mass > 0 && least >= PENALTY_GAP * ordinary ? least : INFINITY;
}

double least_penalty(const csr *a, const matrix_profile *profile) {
    double mass;
    return find_penalty(&(boundary){.a = a}, profile, &mass);
}

static bool is_far_and_unwanted(const rfks_options *o, cplx value) {
    return o->which == WHICH_SM ||
           (o->which <= WHICH_SR && score(o->which, value) < -cabs(value) / 2);
}

/* Marks the columns in which A or B has an entry off the diagonal. */
static void mark_coupled(const csr *m, bool *coupled) {
    for (int64_t i = 0; m && i < m->n; i++)
        for (int64_t q = m->offsets[i]; q < m->offsets[i + 1]; q++)
            coupled[m->columns[q]] |= m->columns[q] != i && csr_value(m, q) != 0;
}

/* Models have a few equations of one unknown too, and a Markov chain has absorbing states. So a
 * diagonal entry alone is suspect only in a minority of the rows. Then it is if there is a mass
 * matrix and as many as a mesh has on its boundary; or if it is a 1 in a matrix that is not all
 * positive, and either others depend on it or most diagonal entries have one sign, as on a mesh. */
static void count_suspects(boundary *rows, const matrix_profile *profile, const bool *coupled,
                           double penalty) {
    int64_t n = all_rows(rows), marked = 0, signs = 0;
    for (int64_t i = 0; i < rows->a->n; i++) {
        double diagonal = rows->kinds[i] == INTERIOR ? creal(diagonal_of(rows, i)) : 0;
        marked += rows->kinds[i] == SUSPECT;
        signs += (diagonal > 0) - (diagonal < 0);
    }
    marked = total(rows, marked);
    bool one_sign = 2 * llabs(total(rows, signs)) > n - marked;
    bool mesh = rows->b && (double)marked >= sqrt((double)n) / 2;
    bool positive = !rows->b && profile->off_diagonal > 0 && profile->least_diagonal >= 0;
    for (int64_t i = 0; i < rows->a->n; i++) {
        if (rows->kinds[i] != SUSPECT)
            continue;
        cplx diagonal = diagonal_of(rows, i);
        if (cabs(diagonal) >= penalty ||
            (2 * marked < n && (mesh || (diagonal == 1 && !positive && (coupled[i] || one_sign)))))
            rows->suspects++;
        else
            rows->kinds[i] = INTERIOR;
    }
    rows->suspects = total(rows, rows->suspects);
}

rfks_status boundary_find(boundary *rows, const matrix_profile *profile, const rfks_options *o) {
    const csr *a = rows->a, *b = rows->b;
    double ordinary_mass, penalty = find_penalty(rows, profile, &ordinary_mass);
    int64_t far = 0;
    bool *coupled;
    rows->kept = all_rows(rows);
    if (!b && !o->drop_boundary && isinf(penalty) && profile->rooted) /* no row stands alone */
        return RFKS_OK;
    TRY(ALLOCATE(rows->kinds, a->n, rows->error));
    TRY(ALLOCATE(coupled, a->n, rows->error));
    if (rows->peers) {
        memcpy(coupled, rows->peers->coupled, sizeof *coupled * (size_t)a->n);
    } else {
        mark_coupled(a, coupled);
        mark_coupled(b, coupled);
    }
    for (int64_t i = 0; i < a->n; i++) {
        bool alone = csr_row_is_empty(a, i, own_column(rows, i));
        if (!alone && isinf(penalty))
            continue;
        cplx diagonal = diagonal_of(rows, i), mass = mass_of(rows, i);
        bool huge = cabs(diagonal) >= penalty, massless = b && csr_row_is_empty(b, i, -1);
        if (diagonal == 0) /* an unknown that nothing mentions would make the pencil singular */
            rows->kinds[i] = alone && massless && !coupled[i] ? DROPPED : INTERIOR;
        else if (alone || huge)
            rows->kinds[i] = o->drop_boundary ? DROPPED : massless ? ELIMINATED : SUSPECT;
        if (o->polynomial.degree && !massless) /* a link, or a row that was looked at before */
            rows->kinds[i] = INTERIOR;
        if (rows->kinds[i] == SUSPECT && huge && cabs(mass) < PENALTY_GAP * ordinary_mass &&
            (mass == 0 || is_far_and_unwanted(o, diagonal / mass))) {
            rows->kinds[i] = ELIMINATED;
            far += mass != 0;
        }
    }
    /* So many may be wanted that the far ones are among them. */
    if (total(rows, far) > 0 && o->k > total(rows, count_kept(rows)))
        for (int64_t i = 0; i < a->n; i++)
            if (rows->kinds[i] == ELIMINATED && mass_of(rows, i) != 0)
                rows->kinds[i] = SUSPECT;
    rows->kept = total(rows, count_kept(rows));
    count_suspects(rows, profile, coupled, penalty);
    free(coupled);
    return RFKS_OK;
}

static rfks_status submatrix(const boundary *rows, const csr *m, const int32_t *position,
                             csr *part) {
    TRY(csr_create(part, rows->kept, csr_entries(m), m->planes, rows->error));
    for (int64_t i = 0, to = 0; i < m->n; i++) {
        if (position[i] < 0)
            continue;
        for (int64_t q = m->offsets[i]; q < m->offsets[i + 1]; q++)
            if (position[m->columns[q]] >= 0) {
                part->columns[to] = position[m->columns[q]];
                scalar_set(part->values, m->planes, to++, csr_value(m, q));
            }
        part->offsets[position[i] + 1] = to;
    }
    return RFKS_OK;
}

rfks_status boundary_remove(boundary *rows, const rfks_matrix *matrix, rfks_options *o) {
    rfks_status status;
    int64_t n = rows->a->n;
    int32_t *position;
    TRY(ALLOCATE(position, n, rows->error));
    for (int32_t i = 0, next = 0; i < n; i++)
        position[i] = rows->kinds[i] < ELIMINATED ? next++ : -1;
    rows->reduced_a = (rfks_matrix){.memory = matrix->memory, .device = matrix->device};
    TRY_OR_CLEAN(submatrix(rows, rows->a, position, &rows->reduced_a.stored));
    if (rows->b)
        TRY_OR_CLEAN(submatrix(rows, rows->b, position, &rows->reduced_b.stored));
    TRY_OR_CLEAN(ALLOCATE(rows->start, rows->kept * o->start_count, rows->error));
    for (int64_t j = 0; j < o->start_count; j++)
        for (int64_t i = 0; i < n; i++)
            if (position[i] >= 0)
                AT(rows->start, rows->kept, position[i], j) = AT(o->start, n, i, j);
    o->start = rows->start;
    o->mass = rows->b ? &rows->reduced_b : NULL;
    o->k = (int)MIN(o->k, rows->kept);
done:
    free(position);
    return status;
}

/* r = (A - value B) x or, for the left side, its adjoint times x. */
static rfks_status apply_pencil(const boundary *rows, rfks_side side, cplx value, const cplx *x,
                                cplx *r) {
    const csr *both[] = {rows->a, rows->b};
    if (rows->peers) /* which has no left vectors */
        return rows->peers->apply(rows->peers, value, x, r);
    for (int64_t i = 0; i < rows->a->n; i++)
        r[i] = rows->b ? 0 : -(side == RFKS_LEFT ? conj(value) : value) * x[i];
    for (int m = 0; m < (rows->b ? 2 : 1); m++)
        for (int64_t i = 0; i < rows->a->n; i++)
            for (int64_t q = both[m]->offsets[i]; q < both[m]->offsets[i + 1]; q++) {
                cplx entry = (m ? -value : 1) * csr_value(both[m], q);
                if (side == RFKS_LEFT)
                    r[both[m]->columns[q]] += conj(entry) * x[i];
                else
                    r[i] += entry * x[both[m]->columns[q]];
            }
    return RFKS_OK;
}

/* The condition number grows with the length of the whole vector, before that is normalised. */
static rfks_status extend(const boundary *rows, rfks_side side, rfks_eigenvalue *e,
                          const cplx *part, cplx *x, cplx *r) {
    cplx value = CMPLX(e->re, e->im);
    int64_t n = rows->a->n;
    for (int64_t i = 0; i < n; i++)
        x[i] = rows->kinds[i] < ELIMINATED ? *part++ : 0;
    TRY(apply_pencil(rows, side, value, x, r));
    for (int64_t i = 0; i < n; i++)
        if (rows->kinds[i] == ELIMINATED && r[i] != 0) {
            cplx pivot = diagonal_of(rows, i) - value * mass_of(rows, i);
            x[i] = -r[i] / (side == RFKS_LEFT ? conj(pivot) : pivot);
        }
    double length = length_of(rows, x);
    for (int64_t i = 0; length > 0 && i < n; i++)
        x[i] /= length;
    e->condition *= length;
    return RFKS_OK;
}

rfks_status boundary_restore(const boundary *rows, rfks_result *result) {
    int64_t n = rows->a->n;
    cplx *r, **sides[] = {[RFKS_RIGHT] = &result->right, [RFKS_LEFT] = &result->left};
    rfks_status status = RFKS_OK;
    TRY(ALLOCATE(r, n, rows->error));
    for (rfks_side side = RFKS_RIGHT; side <= (result->left ? RFKS_LEFT : RFKS_RIGHT); side++) {
        cplx *whole;
        TRY_OR_CLEAN(ALLOCATE(whole, n * result->count, rows->error));
        for (int j = 0; j < result->count && status == RFKS_OK; j++)
            status = extend(rows, side, &result->values[j], &AT(*sides[side], result->n, 0, j),
                            &AT(whole, n, 0, j), r);
        free(*sides[side]);
        *sides[side] = whole;
        TRY_OR_CLEAN(status);
    }
    result->n = n;
    for (int j = 0; j < result->count; j++) {
        TRY_OR_CLEAN(apply_pencil(rows, RFKS_RIGHT, result_value(result, j),
                                  &AT(result->right, n, 0, j), r));
        for (int64_t i = 0; i < n; i++)
            r[i] = rows->kinds[i] == DROPPED ? 0 : r[i];
        result->values[j].residual = length_of(rows, r);
    }
done:
    free(r);
    return status;
}

/* The boundary rows make the pencil block triangular. So an eigenvector of the interior is zero on
 * them, and one of theirs is not. But a penalty's own vector may be far larger on unknowns without
 * mass, as a pressure, so those do not count. */
void boundary_warn(const boundary *rows, rfks_result *result) {
    int theirs = 0;
    for (int j = 0; rows->suspects && j < result->count; j++) {
        double share = 0, all = 0;
        for (int64_t i = 0; i < rows->a->n; i++) {
            double square = abs2(AT(result->right, result->n, i, j));
            share += rows->kinds[i] == SUSPECT ? square : 0;
            all += !rows->b || !csr_row_is_empty(rows->b, i, -1) ? square : 0;
        }
        theirs += combined(rows, share, false) >
                  BOUNDARY_SHARE * BOUNDARY_SHARE * combined(rows, all, false);
    }
    warn_of_boundary_values(theirs, rows->suspects, result);
}

void warn_of_boundary_values(int values, int64_t rows, rfks_result *result) {
    if (values > 0)
        WARN(
            result,
            "%d of the eigenvalues %s to boundary rows: %lld rows of A have a diagonal entry alone "
            "or a huge one, and keep their mass; --drop-boundary (drop_boundary in Python) removes "
            "such rows",
            values, values == 1 ? "belongs" : "belong", (long long)rows);
}

void boundary_free(boundary *rows) {
    free(rows->kinds);
    free(rows->start);
    csr_free(&rows->reduced_a.stored);
    csr_free(&rows->reduced_b.stored);
}
