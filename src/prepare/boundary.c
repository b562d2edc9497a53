#include "prepare/boundary.h"

#include "dense/dense.h"

enum {
    INTERIOR,
    SUSPECT,    /* a boundary row that stays */
    ELIMINATED, /* its unknown follows from its own equation */
    SET_ASIDE,  /* the same, in the hope that its value is not wanted */
    DROPPED     /* its unknown is 0, and its equation is ignored */
};

/* A penalty is this many times any entry off the diagonal, so that what its unknown passes on to
 * the others is rounding. */
static const double PENALTY = 1e14;
/* A mass is tiny at this share of the largest ordinary one. */
static const double TINY_MASS = 1e-20;
/* A wall of a mesh has at least this many rows. A few lone equations that decay are lags. */
enum { LEAST_WALL = 8 };
/* A row's value is known from its diagonal entries to within this share. */
static const double VALUE_DOUBT = 1e-6;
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

/* The least diagonal entry of m that is a penalty, or infinity. `coupling` is the largest entry off
 * the diagonal. */
static double find_penalty(const boundary *rows, const csr *m, double coupling) {
    double least = INFINITY, ordinary = 0, limit = PENALTY * coupling;
    for (int64_t i = 0; i < m->n; i++) {
        double size = cabs(csr_at(m, i, own_column(rows, i)));
        least = size >= limit ? fmin(least, size) : least;
        ordinary = size < limit ? fmax(ordinary, size) : ordinary;
    }
    least = -combined(rows, -least, true);
    return least >= PENALTY_GAP * combined(rows, ordinary, true) ? least : INFINITY;
}

static double penalty_of_a(const boundary *rows, const matrix_profile *profile) {
    double coupling = profile->largest_coupling;
    return coupling > 0 && profile->largest >= PENALTY * coupling
               ? find_penalty(rows, rows->a, coupling)
               : INFINITY;
}

double least_penalty(const csr *a, const matrix_profile *profile) {
    return penalty_of_a(&(boundary){.a = a}, profile);
}

/* What marks a row as extreme. */
typedef struct {
    double stiffness, mass; /* the least penalty in A and in B, or infinity */
    double ordinary_mass;   /* the largest in the other rows */
    bool consistent;        /* most rows of B have entries off the diagonal, as on a mesh */
} thresholds;

/* A lumped mass has no couplings, and its typical entry stands in for them. But a model in mixed
 * units has huge masses too, so one counts only where it is as large as penalties are chosen. */
static const double LEAST_LUMPED_PENALTY = 1e19;

static thresholds find_thresholds(const boundary *rows, const matrix_profile *profile) {
    const csr *b = rows->b;
    thresholds t = {penalty_of_a(rows, profile), INFINITY, .ordinary_mass = !b};
    double coupling = 0, largest = 0, modest = 0;
    int64_t votes = 0;
    for (int64_t i = 0; b && i < b->n; i++) {
        double own = 0, other = 0;
        for (int64_t q = b->offsets[i]; q < b->offsets[i + 1]; q++)
            if (b->columns[q] == own_column(rows, i))
                own = csr_abs(b, q);
            else
                other = MAX(other, csr_abs(b, q));
        votes += other > 0 ? 1 : -(own > 0);
        coupling = MAX(coupling, other);
        largest = MAX(largest, own);
        modest = own < LEAST_LUMPED_PENALTY ? MAX(modest, own) : modest;
    }
    if (!b)
        return t;
    t.consistent = total(rows, votes) > 0;
    coupling = combined(rows, t.consistent ? coupling : fmax(coupling, modest), true);
    t.ordinary_mass = combined(rows, largest, true);
    if (coupling > 0 && t.ordinary_mass >= PENALTY * coupling)
        t.mass = find_penalty(rows, b, coupling);
    if (isinf(t.stiffness) && isinf(t.mass))
        return t;
    largest = 0;
    for (int64_t i = 0; i < b->n; i++)
        if (cabs(diagonal_of(rows, i)) < t.stiffness && cabs(mass_of(rows, i)) < t.mass)
            largest = fmax(largest, cabs(mass_of(rows, i)));
    t.ordinary_mass = combined(rows, largest, true);
    return t.ordinary_mass > 0 ? t : (thresholds){INFINITY, INFINITY, .consistent = t.consistent};
}

static bool is_huge(const boundary *rows, const thresholds *t, int64_t i) {
    return cabs(diagonal_of(rows, i)) >= t->stiffness || cabs(mass_of(rows, i)) >= t->mass;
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
 * positive, and either others depend on it or most diagonal entries have one sign, as on a mesh.
 *
 * One that decays is how a control system writes a lag. It is suspect only on a wall: beside a
 * consistent mass, or where every such row has the value -1 of a unit row that was negated. */
static void count_suspects(boundary *rows, const matrix_profile *profile, const bool *coupled,
                           const thresholds *t) {
    int64_t n = all_rows(rows), marked = 0, signs = 0, units = 0;
    for (int64_t i = 0; i < rows->a->n; i++) {
        double diagonal = rows->kinds[i] == INTERIOR ? creal(diagonal_of(rows, i)) : 0;
        marked += rows->kinds[i] == SUSPECT;
        units += rows->kinds[i] == SUSPECT && diagonal_of(rows, i) == -mass_of(rows, i);
        signs += (diagonal > 0) - (diagonal < 0);
    }
    marked = total(rows, marked);
    bool negated = total(rows, units) == marked,
         one_sign = 2 * llabs(total(rows, signs)) > n - marked;
    bool mesh = rows->b && (double)marked >= sqrt((double)n) / 2;
    bool wall = marked >= LEAST_WALL && (t->consistent || negated);
    bool positive = !rows->b && profile->off_diagonal > 0 && profile->least_diagonal >= 0;
    for (int64_t i = 0; i < rows->a->n; i++) {
        if (rows->kinds[i] != SUSPECT)
            continue;
        cplx diagonal = diagonal_of(rows, i);
        bool lag = creal(diagonal * conj(mass_of(rows, i))) < 0 && !wall;
        if (is_huge(rows, t, i) ||
            (2 * marked < n && !lag &&
             (mesh || (diagonal == 1 && !positive && (coupled[i] || one_sign)))))
            rows->suspects++;
        else
            rows->kinds[i] = INTERIOR;
    }
    rows->suspects = total(rows, rows->suspects);
}

/* Of a row whose diagonal entry is alone or huge. *far if that rests on its value being far out. */
static int classify(const boundary *rows, const thresholds *t, const rfks_options *o, int64_t i,
                    bool *far) {
    const csr *b = rows->b;
    cplx diagonal = diagonal_of(rows, i), mass = mass_of(rows, i);
    bool own_mass = b && csr_row_is_empty(b, i, own_column(rows, i));
    bool massless = own_mass && stands_for_zero(mass) && cabs(mass) <= TINY_MASS * t->ordinary_mass;
    if (o->polynomial.degree && !massless) /* a link, or a row that was looked at before */
        return INTERIOR;
    if (o->drop_boundary || massless)
        return o->drop_boundary ? DROPPED : ELIMINATED;
    if (cabs(diagonal) >= t->stiffness && cabs(mass) < PENALTY_GAP * t->ordinary_mass) {
        *far = mass != 0;
        return mass == 0 || is_far_and_unwanted(o, diagonal / mass) ? ELIMINATED : SUSPECT;
    }
    bool extreme = is_huge(rows, t, i) || (own_mass && cabs(mass) <= TINY_MASS * t->ordinary_mass);
    return extreme && rows->hopeful ? SET_ASIDE : SUSPECT;
}

rfks_status boundary_find(boundary *rows, const matrix_profile *profile, const rfks_options *o) {
    const csr *a = rows->a, *b = rows->b;
    const thresholds t = find_thresholds(rows, profile);
    bool penalised = isfinite(t.stiffness) || isfinite(t.mass), *coupled;
    int64_t far_rows = 0;
    rows->kept = all_rows(rows);
    if (!b && !o->drop_boundary && !penalised && profile->rooted) /* no row stands alone */
        return RFKS_OK;
    TRY(ALLOCATE(rows->kinds, a->n, rows->error));
    TRY(ALLOCATE(coupled, 2 * a->n, rows->error));
    bool *far = coupled + a->n;
    if (rows->peers) {
        memcpy(coupled, rows->peers->coupled, sizeof *coupled * (size_t)a->n);
    } else {
        mark_coupled(a, coupled);
        mark_coupled(b, coupled);
    }
    for (int64_t i = 0; i < a->n; i++) {
        bool alone = csr_row_is_empty(a, i, own_column(rows, i));
        if ((penalised && is_huge(rows, &t, i)) || (alone && diagonal_of(rows, i) != 0))
            rows->kinds[i] = (unsigned char)classify(rows, &t, o, i, &far[i]);
        else if (alone && b && csr_row_is_empty(b, i, -1) && !coupled[i])
            rows->kinds[i] = DROPPED; /* an unknown that nothing mentions makes a pencil singular */
        far_rows += far[i] && rows->kinds[i] == ELIMINATED;
    }
    /* So many may be wanted that the far ones are among them. */
    if (total(rows, far_rows) > 0 && o->k > total(rows, count_kept(rows)))
        for (int64_t i = 0; i < a->n; i++)
            rows->kinds[i] = far[i] ? SUSPECT : rows->kinds[i];
    rows->kept = total(rows, count_kept(rows));
    count_suspects(rows, profile, coupled, &t);
    free(coupled);
    return RFKS_OK;
}

bool boundary_hope_failed(const boundary *rows, const rfks_options *o, const rfks_result *result) {
    const selection wanted = options_selection(o, result->real);
    double edge = options_have_threshold(o) ? o->right_of
                  : result->count < o->k    ? -INFINITY
                                         : merit(wanted, result_value(result, result->count - 1));
    for (int64_t i = 0; rows->kinds && result->stop == RFKS_STOP_CONVERGED && i < rows->a->n; i++) {
        cplx value = rows->kinds[i] == SET_ASIDE ? diagonal_of(rows, i) / mass_of(rows, i) : NAN;
        if (merit(wanted, value) + VALUE_DOUBT * cabs(value) > edge)
            return true;
    }
    return false;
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
    TRY_OR_CLEAN(ALLOCATE(rows->caller_rows, rows->kept, rows->error));
    for (int32_t i = 0; i < n; i++)
        if (position[i] >= 0)
            rows->caller_rows[position[i]] = o->caller_rows ? o->caller_rows[i] : i;
    o->caller_rows = rows->caller_rows;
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
        if (rows->kinds[i] >= ELIMINATED && rows->kinds[i] != DROPPED && r[i] != 0) {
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
void boundary_warn(const boundary *rows, const rfks_options *o, rfks_result *result) {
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
    for (const rfks_eigenvalue *e = result->undecided;
         rows->suspects && e < result->undecided + result->undecided_count; e++) {
        bool own = false; /* it has no vector to tell by */
        for (int64_t i = 0; i < rows->a->n; i++)
            own |= rows->kinds[i] == SUSPECT &&
                   cabs(diagonal_of(rows, i) / mass_of(rows, i) - CMPLX(e->re, e->im)) <= e->error;
        theirs += total(rows, own) > 0;
    }
    warn_of_boundary_values(theirs, rows->suspects, o, result);
}

void warn_of_boundary_values(int values, int64_t rows, const rfks_options *o, rfks_result *result) {
    if (values > 0 && !o->keep_boundary)
        WARN(
            result,
            "%d of the eigenvalues %s to boundary rows: %lld rows have a diagonal entry alone or a "
            "huge one, and keep their mass. If they only fix unknowns, --drop-boundary "
            "(drop_boundary in Python) removes them; if they are equations of the model, "
            "--keep-boundary says so",
            values, values == 1 ? "belongs" : "belong", (long long)rows);
}

void boundary_free(boundary *rows) {
    free(rows->kinds);
    free(rows->start);
    free(rows->caller_rows);
    csr_free(&rows->reduced_a.stored);
    csr_free(&rows->reduced_b.stored);
}
