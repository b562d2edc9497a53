#include "prepare/multipliers.h"

#include "dense/dense.h"
#include "factor/lu.h"
#include "matrix/product.h"
#include "prepare/linearize.h"

/* The coefficients may grow by this factor. Beyond it, the multipliers stay. */
static const double MOST_FILL = 4;
static const double SAME_RATIO = 1e-13; /* what rounding leaves between two that are equal */

/* Whether column i of K is a multiple of the adjoint of row i: the force does no work. */
static bool is_workless(const csr *k, const csr *adjoint, int64_t i) {
    cplx ratio = 0;
    for (int64_t q = adjoint->offsets[i]; q < adjoint->offsets[i + 1]; q++)
        if (csr_value(adjoint, q) != 0 && csr_at(k, i, adjoint->columns[q]) == 0)
            return false;
    for (int64_t q = k->offsets[i]; q < k->offsets[i + 1]; q++) {
        if (csr_value(k, q) == 0)
            continue;
        cplx own = csr_at(adjoint, i, k->columns[q]) / csr_value(k, q);
        ratio = ratio != 0 ? ratio : own;
        if (!(cabs(own - ratio) < SAME_RATIO * cabs(ratio)))
            return false;
    }
    return ratio != 0;
}

/* A multiplier is only in the first coefficient, and there in no equation of its kind. */
static rfks_status mark_multipliers(polynomial q, bool *marked, int64_t *count, rfks_error *error) {
    const csr *k = polynomial_coefficient(q, 0);
    csr adjoint = {0};
    *count = 0;
    for (int64_t i = 0; i < k->n; i++)
        marked[i] = csr_at(k, i, i) == 0;
    for (int power = 1; power <= q.degree; power++) {
        const csr *m = polynomial_coefficient(q, power);
        for (int64_t i = 0; i < m->n; i++)
            for (int64_t p = m->offsets[i]; p < m->offsets[i + 1]; p++)
                if (csr_value(m, p) != 0)
                    marked[i] = marked[m->columns[p]] = false;
    }
    if (!memchr(marked, true, (size_t)k->n))
        return RFKS_OK;
    rfks_status status = csr_adjoint(k, &adjoint, error);
    for (int64_t i = 0; status == RFKS_OK && i < k->n; i++) {
        for (int64_t p = k->offsets[i]; marked[i] && p < k->offsets[i + 1]; p++)
            marked[i] = !marked[k->columns[p]] || csr_value(k, p) == 0;
        *count += marked[i] = marked[i] && is_workless(k, &adjoint, i);
    }
    csr_free(&adjoint);
    return status;
}

static rfks_status project_coefficients(multipliers *m, rfks_error *error) {
    rfks_status status;
    const null_basis *b = &m->basis;
    csr adjoint = {0}, half = {0};
    TRY(ALLOCATE(m->copies, m->given.degree + 1, error));
    TRY(ALLOCATE(m->pointers, m->given.degree + 1, error)); /* NOLINT(bugprone-sizeof-expression) */
    TRY_OR_CLEAN(csr_adjoint_of(&b->z, b->free_count, &adjoint, error));
    for (int power = 0; power <= m->given.degree; power++) {
        const csr *own = polynomial_coefficient(m->given, power);
        double most = MOST_FILL * (double)(csr_entries(own) + own->n);
        m->pointers[power] = &m->copies[power];
        csr_free(&half);
        TRY_OR_CLEAN(csr_product(own, &b->z, b->free_count, most, &half, error));
        TRY_OR_CLEAN(
            csr_product(&adjoint, &half, b->free_count, most, &m->copies[power].stored, error));
    }
    m->reduced.coefficients = m->pointers;
done:
    csr_free(&adjoint);
    csr_free(&half);
    return status;
}

rfks_status multipliers_remove(polynomial q, multipliers *m, rfks_error *error) {
    rfks_status status;
    const csr *k = polynomial_coefficient(q, 0);
    bool *marked;
    int64_t count;
    *m = (multipliers){.given = q, .reduced = q};
    TRY(ALLOCATE(marked, k->n, error));
    TRY_OR_CLEAN(mark_multipliers(q, marked, &count, error));
    if (count > 0)
        TRY_OR_CLEAN(null_basis_find(k, marked, &m->basis, error));
    if (m->basis.free_count > 0)
        status = project_coefficients(m, error);
done:
    if (m->reduced.coefficients == q.coefficients)
        null_basis_free(&m->basis);
    free(marked);
    return status == RFKS_ERROR_INPUT ? RFKS_OK : status;
}

/* The forces of the multipliers on the dependent unknowns, which are as many: a part of K, or for
 * the left side of its adjoint. */
static rfks_status gather_forces(const multipliers *m, rfks_side side, csr *forces,
                                 rfks_error *error) {
    const null_basis *b = &m->basis;
    const csr *k = polynomial_coefficient(m->given, 0);
    int32_t *turn;
    csr transposed = {0};
    TRY(ALLOCATE(turn, k->n, error));
    for (int32_t t = 0; t < b->count; t++)
        turn[b->dependents[t]] = t + 1;
    rfks_status status = csr_create(&transposed, b->count, csr_entries(k), k->planes, error);
    for (int64_t t = 0, to = 0; status == RFKS_OK && t < b->count; transposed.offsets[++t] = to)
        for (int64_t i = b->rows[t], q = k->offsets[i]; q < k->offsets[i + 1]; q++)
            if (turn[k->columns[q]]) {
                transposed.columns[to] = turn[k->columns[q]] - 1;
                scalar_set(transposed.values, k->planes, to++,
                           side == RFKS_LEFT ? csr_value(k, q) : conj(csr_at(k, k->columns[q], i)));
            }
    if (status == RFKS_OK)
        status = csr_adjoint(&transposed, forces, error);
    csr_free(&transposed);
    free(turn);
    return status;
}

/* The dependent unknowns' equations give the multipliers. `work` has room for two vectors. */
static rfks_status extend(const multipliers *m, linear_solver *forces, rfks_side side,
                          rfks_eigenvalue *e, const cplx *part, cplx *x, cplx *work) {
    const null_basis *b = &m->basis;
    int64_t n = b->z.n;
    cplx value = CMPLX(e->re, e->im), *loads = work + n;
    csr_multiply_run(&b->z, part, x, 0, (int)n);
    polynomial_apply(m->given, value, side == RFKS_LEFT ? ADJOINT : PLAIN, x, work, work + n);
    for (int64_t t = 0; t < b->count; t++)
        loads[t] = work[b->dependents[t]];
    TRY(linear_solve_on_host(forces, (solve_request){.lanes = 2}, (double *)loads));
    for (int64_t t = 0; t < b->count; t++)
        x[b->rows[t]] = loads[t];
    e->condition *= dense_norm(n, x);
    dense_normalize(n, x);
    if (side == RFKS_RIGHT) {
        turn_largest_real(n, x);
        polynomial_apply(m->given, value, PLAIN, x, work, work + n);
        e->residual = dense_norm(n, work);
    }
    return RFKS_OK;
}

static rfks_status restore_side(const multipliers *m, rfks_side side, rfks_result *r,
                                cplx **vectors, rfks_error *error) {
    rfks_status status;
    int64_t n = m->basis.z.n;
    csr forces = {0};
    sparse_lu lu = lu_of(&forces, NULL, NULL, error);
    linear_solver *solver = NULL; /* with 0 I - forces, which gives the sign that is needed */
    cplx *whole = NULL, *work = NULL;
    bool singular;
    TRY_OR_CLEAN(ALLOCATE(whole, n * r->count, error));
    TRY_OR_CLEAN(ALLOCATE(work, 2 * n, error));
    TRY_OR_CLEAN(gather_forces(m, side, &forces, error));
    TRY_OR_CLEAN(lu.family.analyse(&lu.family, NULL));
    TRY_OR_CLEAN(lu.family.open(&lu.family, &solver));
    TRY_OR_CLEAN(linear_set_shift(solver, 0, &singular));
    if (singular)
        TRY_OR_CLEAN(FAIL(error, RFKS_ERROR_NUMERIC, "the constraints are nearly dependent"));
    for (int j = 0; j < r->count; j++)
        TRY_OR_CLEAN(extend(m, solver, side, &r->values[j], &AT(*vectors, r->n, 0, j),
                            &AT(whole, n, 0, j), work));
    free(*vectors);
    *vectors = whole;
    whole = NULL;
done:
    linear_free(solver);
    lu_free(&lu);
    csr_free(&forces);
    free(whole);
    free(work);
    return status;
}

rfks_status multipliers_restore(const multipliers *m, rfks_result *result, rfks_error *error) {
    if (!m->basis.free)
        return RFKS_OK;
    TRY(restore_side(m, RFKS_RIGHT, result, &result->right, error));
    if (result->left)
        TRY(restore_side(m, RFKS_LEFT, result, &result->left, error));
    result->n = m->basis.z.n;
    return RFKS_OK;
}

void multipliers_free(multipliers *m) {
    for (int power = 0; m->copies && power <= m->given.degree; power++)
        csr_free(&m->copies[power].stored);
    free(m->copies);
    free(m->pointers);
    null_basis_free(&m->basis);
}
