"""The preconditioned iteration: crude solves around an incomplete LU, and its search by rings."""

import importlib.util
import runpy

import numpy as np
import preconditioned
import pytest
import scipy.linalg
import scipy.sparse as sp
from conftest import quick_and_slow
from reliability import run_rfks
from test_flows import assert_solves, box

import rfks

ROUTE = {"factorize": "incomplete", "dense_limit": 0}


def finite_values(a, b):
    values = scipy.linalg.eigvals(a.toarray(), b.toarray())
    values = values[abs(values) < 1e9]
    return values[np.argsort(-values.real)]


@pytest.fixture(scope="module")
def flow():
    a, b = box("N=13,dim=2,Re=300")
    return a, b, finite_values(a, b)


def test_a_threshold_a_warm_start_and_a_limit(flow):
    a, b, values = flow
    line = np.unique(values.real.round(8))[-3:-1].mean()
    beyond = rfks.solve(a, M=b, right_of=line, **ROUTE)
    assert (beyond.factorizations, beyond.evidence) == (0, "search")
    assert len(beyond.eigenvalues) == (values.real > line).sum()
    assert_solves(beyond, a, b, values)
    cold = rfks.solve(a, 4, M=b, search=False, **ROUTE)
    warm = rfks.solve(a, 4, M=b, search=False, start=cold.eigenvectors, **ROUTE)
    assert warm.eigenvalues == pytest.approx(cold.eigenvalues, rel=1e-6)
    assert warm.matvecs < cold.matvecs / 2
    stopped = rfks.solve(a, 4, M=b, max_steps=3, **ROUTE)
    assert stopped.status == "step_limit" and len(stopped.eigenvalues) > 0


def test_left_vectors(flow):
    a, b, _ = flow
    result = rfks.solve(a, 2, M=b, condition=True, **ROUTE)
    y = result.left_eigenvectors
    assert result.factorizations == 0 and not result.warnings
    assert np.linalg.norm(a.T @ y - b.T @ y * result.eigenvalues.conj()) < 1e-6


def test_a_critical_parameter(flow):
    a, b, values = flow
    found = rfks.critical(lambda growth: (a + growth**2 * b, b), 0, 2, **ROUTE)
    assert found.parameter == pytest.approx(np.sqrt(-values[0].real), rel=1e-5)


def test_a_free_pressure(flow):
    a, b = box("N=13,dim=2,Re=300,pin=0")
    assert_solves(rfks.solve(a, 3, M=b, **ROUTE), a, b, flow[2])


@pytest.mark.parametrize("frequency", [30, 3e3, 3e5])
def test_the_search_finds_a_fast_oscillator(flow, frequency):
    a, b, _ = flow
    a = sp.block_diag([a, [[0.5, frequency], [-frequency, 0.5]]], format="csr")
    result = rfks.solve(a, M=sp.block_diag([b, np.eye(2)], format="csr"), right_of=0, **ROUTE)
    assert result.eigenvalues == pytest.approx(0.5 + np.array([1j, -1j]) * frequency)
    assert (result.factorizations, result.warnings) == (0, ())


@pytest.mark.parametrize("penalty", [1e-4, 1e-8, 1e-12])
@pytest.mark.parametrize("cells", [1, 100])
def test_a_penalty_of_the_wrong_sign_is_never_passed_over(flow, penalty, cells):
    """It gives each such pressure a growth rate of about 1 / penalty."""
    a, b, _ = flow
    signs = 1.0 * (b.diagonal() == 0)
    signs[np.flatnonzero(signs)[40 : 40 + cells]] = -1
    a = a + penalty * sp.diags_array(signs)
    result = rfks.solve(a, M=b, **ROUTE)
    exact = rfks.solve(a, M=b, factorize="on", dense_limit=0).eigenvalues[0]
    assert exact.real > 1 / penalty
    assert result.warnings or result.eigenvalues[0] == pytest.approx(exact, rel=1e-6)


def test_factors_that_fail_at_every_damping_are_named():
    """B is a permutation, and A has no diagonal either, so that every pivot is zero."""
    n = 600
    shift = sp.csr_array(sp.eye_array(n, k=7) + sp.eye_array(n, k=7 - n))
    a = shift @ sp.diags_array(-np.arange(1.0, n + 1))
    with pytest.raises(ValueError, match=r"incomplete LU cannot serve.*unstable at every damping"):
        rfks.solve(a, M=shift, **ROUTE)
    assert rfks.solve(a, M=shift).eigenvalues == pytest.approx([-1])


@pytest.mark.parametrize("options", [{"which": "LM"}, {"sigma": 1}, {"method": "cd"}])
def test_what_it_cannot_find_is_refused(flow, options):
    with pytest.raises(ValueError, match="factorize = incomplete finds only LR and SR"):
        rfks.solve(flow[0], M=flow[1], **ROUTE, **options)


@pytest.mark.parametrize("seed", quick_and_slow(range(120000, 120012), 6))
def test_seeded_pencils(seed):
    problem = preconditioned.generate(seed)
    verdict = run_rfks(problem, problem.reference(), factorize="incomplete", max_time=None)
    assert verdict == "right"


@pytest.mark.slow
def test_the_wake_of_a_sphere_needs_no_option(root):
    if not importlib.util.find_spec("gmsh"):
        pytest.skip("Gmsh is not installed")
    a, b = runpy.run_path(root / "examples/sphere_wake.py")["assemble"](0.16)
    result = rfks.solve(a, 4, M=b)
    assert (result.factorizations, result.evidence, result.warnings) == (0, "search", ())
    # From a complete LU. Another version of Gmsh may give another mesh.
    known = [0.082126, 0.028080, -0.133717 + 0.673271j, -0.133717 - 0.673271j]
    assert result.eigenvalues == pytest.approx(known, abs=1e-5 if a.shape[0] == 21692 else 0.05)
