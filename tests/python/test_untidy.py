"""Crowded spectra, operators with a mass, and dense solves that must end when told to."""

import _thread
import threading

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp
import scipy.sparse.linalg as sla

import rfks


def mixing_layer(points, wavenumber):
    """Rayleigh's equation for U = tanh(y): one mode grows beside a continuum of neutral ones."""
    y, h = np.linspace(-12, 12, points, retstep=True)
    b = sp.diags_array([1.0, -2, 1], offsets=(-1, 0, 1), shape=(points,) * 2) / h**2
    b = b - wavenumber**2 * sp.eye_array(points)
    bend = sp.diags_array(-2 * np.tanh(y) / np.cosh(y) ** 2)
    return -1j * wavenumber * (sp.diags_array(np.tanh(y) + 0.7) @ b - bend), b


@pytest.mark.parametrize("band", [(-1, 1), None])
def test_a_growing_mode_beside_a_continuum(band):
    """Michalke (1964) gives the greatest growth rate, 0.1897 at the wavenumber 0.4446."""
    a, b = mixing_layer(6000, 0.4446)
    result = rfks.solve(a, M=b, band=band, factorize="on")
    assert result.status == "converged" and not result.warnings
    assert result.eigenvalues == pytest.approx([0.1897 - 0.7j * 0.4446], abs=2e-4)


def graded_rod(n):
    h = np.geomspace(1, 30, n + 1)
    h /= h.sum()
    k = sp.diags_array([1 / h[1:-1], -1 / h[:-1] - 1 / h[1:], 1 / h[1:-1]], offsets=(-1, 0, 1))
    wind = sp.diags_array([2.0, -2.0], offsets=(-1, 1), shape=(n, n))
    return k + wind, sp.diags_array(
        [h[1:-1], 2 * (h[:-1] + h[1:]), h[1:-1]], offsets=(-1, 0, 1)
    ) / 6


@pytest.mark.parametrize(("turn", "unit"), [(1, 1), (1, 1e-12), (1 + 0.01j, 1e6)])
def test_an_operator_with_a_stored_mass(turn, unit):
    a, b = graded_rod(40)
    a, b = a * turn, b * unit
    result = rfks.solve(sla.aslinearoperator(a), 3, M=b, start=np.ones(40))
    exact = sorted(scipy.linalg.eigvals(a.toarray(), b.toarray()), key=lambda z: -z.real)[:3]
    assert result.eigenvalues == pytest.approx(exact, rel=1e-7) and not result.warnings
    x = result.eigenvectors
    residuals = np.linalg.norm(a @ x - b @ x * result.eigenvalues, axis=0)
    assert residuals == pytest.approx(result.residuals, abs=1e-11)


@pytest.mark.parametrize(
    "b", [sp.diags_array(np.arange(40.0)), sp.eye_array(40) + 2 * sp.eye_array(40, k=1)]
)
def test_an_operator_with_a_mass_that_is_not_definite_is_refused_with_advice(b):
    with pytest.raises(ValueError, match="mass matrix is .*store A or give a shifted solve"):
        rfks.solve(sla.aslinearoperator(graded_rod(40)[0]), M=b + b.T)


def large_dense_problem(pencil):
    a = sp.random_array((2500, 2500), density=0.002, rng=1) + sp.eye_array(2500, k=1)
    return {"A": a, "M": sp.diags_array(np.linspace(1, 2, 2500)) if pencil else None}


@pytest.mark.parametrize("pencil", [False, True])
def test_a_time_limit_ends_a_dense_solve(pencil):
    result = rfks.solve(**large_dense_problem(pencil), dense_limit=3000, max_time=0.3)
    assert (result.status, result.evidence, len(result.eigenvalues)) == ("time_limit", "none", 0)


def test_ctrl_c_ends_a_dense_solve():
    threading.Timer(0.3, _thread.interrupt_main).start()
    with pytest.raises(KeyboardInterrupt):
        rfks.solve(**large_dense_problem(False), dense_limit=3000)


def test_a_pencil_too_large_for_qz_goes_by_a_shifted_inverse(capsys):
    flow = "gallery:box,N=14,dim=2,Re=300"
    a, b = rfks.read(flow), rfks.read(flow + ",mass=1")
    a = a + sp.diags_array(1e-9 * (b.diagonal() == 0))
    dense = rfks.solve(a, 4, M=b, dense_limit=1000, verbose=True)
    assert "shifted inverse" in (route := capsys.readouterr().err) and "QZ" not in route
    assert dense.eigenvalues == pytest.approx(rfks.solve(a, 4, M=b, dense_limit=0).eigenvalues)
