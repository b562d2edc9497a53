"""Multigrid for diffusion, in the iteration and in the search by dissipation."""

import numpy as np
import pytest
import scipy.sparse as sp
import scipy.sparse.linalg as sla

import rfks

CLEAR, UNDECIDED = (f"the search by dissipation is {word}" for word in ("clear", "undecided"))
N = 170


def heat(volumes=1.0, swirl=0.0, source=0.0, symmetric=False):
    """A plate with a metal insert, which makes a polynomial slow; by finite volumes."""
    x, y = (c.ravel() for c in np.meshgrid(*2 * [np.arange(1, N + 1) / (N + 1)]))
    centre = 0.5 if symmetric else 0.3
    conductivity = 1 + 3000 * np.exp(-((x - centre) ** 2 + (y - 0.5) ** 2) / 0.004)
    step, one = sp.diags_array([1.0, -1.0], offsets=[0, -1], shape=(N + 1, N)), sp.eye_array(N)
    a = sp.diags_array(source(x, y) if callable(source) else np.zeros(N * N))
    winds = (0.5 - y, x - 0.5)
    for d, wind in zip((sp.kron(one, step), sp.kron(step, one)), winds, strict=True):
        mean = abs(d) @ conductivity / abs(d).sum(axis=1)
        a = a - (N + 1) ** 2 * d.T @ sp.diags_array(mean) @ d
        a = a + swirl * (N + 1) / 2 * sp.diags_array(wind) @ abs(d).T @ d
    return sp.csr_array(sp.diags_array(np.ones(N * N) / volumes) @ a)


def solve_and_compare(capfd, a, k, shift=0.0, **options):
    result = rfks.solve(a, k, verbose=True, **options)
    expected = sla.eigs(a.tocsc(), k + 8, sigma=shift, return_eigenvectors=False)
    assert result.evidence == "search" and not result.warnings
    assert result.eigenvalues.real[:k] == pytest.approx(np.sort(expected.real)[::-1][:k], rel=1e-6)
    return capfd.readouterr().err


def test_the_first_values_take_multigrid(capfd):
    result = rfks.solve(rfks.read("gallery:convdiff2d,N=600,vx=0,vy=0"), verbose=True)
    assert "with multigrid" in (route := capfd.readouterr().err) and "stalled" not in route
    assert result.eigenvalues[0] == pytest.approx(-8 * (601 * np.sin(np.pi / 1202)) ** 2)


def test_a_long_strip_takes_it_for_many_values(capfd):
    length, across = 1200, sp.diags_array([1.0, -1.0], offsets=[0, 1], shape=(11, 12))
    along = sp.diags_array([1.0, -2.0, 1.0], offsets=[-1, 0, 1], shape=(length, length))
    result = rfks.solve(sp.kronsum(-across.T @ across, along), 7, verbose=True, factorize="off")
    assert "with multigrid" in capfd.readouterr().err
    expected = 2 * np.cos(np.arange(1, 8) * np.pi / (length + 1)) - 2
    assert result.eigenvalues == pytest.approx(expected, rel=1e-7)


def test_a_start_from_the_answer_is_searched_by_multigrid_too(capfd):
    a = rfks.read("gallery:paper,N=560")
    cold = rfks.solve(a, 2)
    warm = rfks.solve(a, 2, start=cold.eigenvectors, verbose=True)
    assert CLEAR in capfd.readouterr().err and warm.matvecs < cold.matvecs
    assert warm.eigenvalues == pytest.approx(cold.eigenvalues, rel=1e-7)


def test_cells_of_unequal_volume_are_given_their_weights(capfd):
    volumes = np.random.default_rng(1).uniform(0.5, 1.5, N * N)
    assert CLEAR in solve_and_compare(capfd, heat(volumes, swirl=3), 3, factorize="off")


def test_a_mode_that_the_start_vectors_hide_is_found(capfd):
    a = heat(source=lambda x, y: 1500 * np.exp(-((x - 0.85) ** 2 + (y - 0.85) ** 2) / 0.002))
    values, vectors = sla.eigsh(a.tocsc(), 4, sigma=2000)
    others = vectors[:, np.argsort(values)[:-1]]
    assert CLEAR in solve_and_compare(capfd, a, 3, 2000, factorize="off", start=others)


def test_a_double_value_on_the_edge_is_locked_first(capfd):
    assert CLEAR in solve_and_compare(capfd, heat(symmetric=True), 2, factorize="off")


def test_strong_convection_is_left_to_the_polynomial(capfd):
    route = solve_and_compare(capfd, heat(swirl=150), 3, factorize="off")
    assert CLEAR not in route
