"""Saddle points: the constrained filter, and its hand-overs to the LU."""

import numpy as np
import pytest
import saddles
import scipy.linalg
import scipy.sparse as sp
from conftest import quick_and_slow
from reliability import run_rfks

import rfks

FILTER = {"factorize": "off", "dense_limit": 0}


def box(settings):
    return tuple(rfks.read(f"gallery:box,{settings},mass={mass}") for mass in (0, 1))


@pytest.fixture(scope="module")
def flow():
    """With its rightmost values, from a dense basis of the constraints' null space."""
    a, b = box("N=7,Re=100")
    count = int(b.sum())
    basis = scipy.linalg.null_space(a[count:, :count].toarray())
    values = np.linalg.eigvals(basis.T @ a[:count, :count] @ basis)
    return a, b, values[np.argsort(-values.real)]


def assert_solves(result, a, b, values):
    found, x = result.eigenvalues, result.eigenvectors
    assert (result.status, result.warnings) == ("converged", ())
    assert np.sort_complex(found) == pytest.approx(np.sort_complex(values[: len(found)]), rel=1e-6)
    assert np.linalg.norm(a @ x - b @ x * found, axis=0) == pytest.approx(
        result.residuals, abs=1e-12
    )


def test_a_flow_in_three_dimensions_takes_the_filter_by_itself():
    a, b = box("N=16")
    result = rfks.solve(a, 4, M=b)
    assert result.factorizations == 0 and result.evidence == "search" and not result.warnings
    assert result.residuals.max() < 1e-7


def test_however_it_is_numbered_signed_and_scaled(flow):
    a, b, values = flow
    rng, n = np.random.default_rng(1), a.shape[0]
    order = rng.permutation(n)
    signs = np.where(b.diagonal() == 0, rng.choice([-1, 1], n), 1)
    rows = sp.diags_array(signs * 10 ** rng.uniform(-1, 1, n))
    columns = sp.diags_array(10 ** rng.uniform(-1, 1, n))
    a, b = (sp.csr_array(rows @ m @ columns)[order][:, order] for m in (a, b))
    result = rfks.solve(a, 4, M=b, **FILTER)
    assert result.factorizations == 0 and len(result.eigenvalues) >= 4
    assert_solves(result, a, b, values)


@pytest.mark.parametrize("factorize", ["off", "on"])
def test_a_free_pressure_costs_nothing(flow, factorize):
    a, b = box("N=7,Re=100,pin=0")
    result = rfks.solve(a, 4, M=b, factorize=factorize, dense_limit=0)
    assert_solves(result, a, b, flow[2])
    fixed = rfks.solve(flow[0], 4, M=flow[1], factorize=factorize, dense_limit=0)
    assert result.factorizations <= fixed.factorizations + 1


def test_threshold_warm_start_limit_and_krylov_schur(flow):
    a, b, values = flow
    distinct = np.unique(values.real.round(8))[::-1]
    line = distinct[2:4].mean()
    beyond = rfks.solve(a, M=b, right_of=line, **FILTER)
    assert len(beyond.eigenvalues) == (values.real > line).sum()
    cold = rfks.solve(a, 4, M=b, search=False, **FILTER)
    warm = rfks.solve(a, 4, M=b, search=False, start=cold.eigenvectors, **FILTER)
    assert warm.matvecs < cold.matvecs / 2
    assert rfks.solve(a, 4, M=b, max_steps=2, **FILTER).status == "step_limit"
    assert_solves(rfks.solve(a, 4, M=b, method="krylov-schur"), a, b, values)


def test_left_vectors_on_the_filtered_route(flow):
    a, b, _ = flow
    result = rfks.solve(a, 2, M=b, condition=True, **FILTER)
    y = result.left_eigenvectors
    assert np.linalg.norm(a.T @ y - b.T @ y * result.eigenvalues.conj()) < 1e-6


def test_what_only_looks_like_a_saddle_point_goes_another_way(flow):
    a, b, _ = flow
    a = a + 1e-3 * sp.diags_array(1 - b.diagonal())
    exact, without = (rfks.solve(a, 2, M=b, factorize=f, dense_limit=0) for f in ("on", "off"))
    assert_solves(without, a, b, exact.eigenvalues)
    with pytest.raises(ValueError, match="factorisation; and the constrained filter cannot serve"):
        rfks.solve(a, 2, M=b, method="krylov-schur", **FILTER)


@pytest.mark.parametrize("seed", quick_and_slow(range(3000, 3010), 4))
def test_seeded_saddle_points(seed):
    problem = saddles.generate(seed)
    assert run_rfks(problem, problem.reference(), factorize="off", max_time=None) == "right"
