"""Inputs that are built to make a solver call an unstable system stable."""

import numpy as np
import pytest
import scipy.sparse as sp
import traps
from conftest import quick_and_slow
from reliability import run_trap
from test_pencils import read

import rfks


def laplacian(n):
    return sp.diags_array([1.0, -2.0, 1.0], offsets=(-1, 0, 1), shape=(n, n)).tolil()


@pytest.mark.parametrize("seed", quick_and_slow(range(1, 4), 1))
def test_public_traps(public_traps, seed):
    path, facts = public_traps
    a, b = read(path)
    result = rfks.solve(a, M=b, seed=seed, **facts["options"])
    expected = [complex(*pair) for pair in facts["values"]]
    assert result.status == "converged" and len(result.eigenvalues) == len(expected)
    for value in expected[: facts.get("certain")]:
        assert abs(result.eigenvalues - value).min() <= 1e-6 * abs(value) + 1e-9
    if facts.get("warning") != "may":
        assert bool(result.warnings) == (facts.get("warning") == "must")


@pytest.mark.parametrize("dense_limit", [0, 300])
@pytest.mark.parametrize("first", quick_and_slow(range(2000, 2048, 16), 1))
def test_seeded_traps(first, dense_limit):
    """None may be wrong. The long suite holds the share of warnings to 3%, and a slice to one."""
    chosen = [traps.generate(seed, largest=140) for seed in range(first, first + 16)]
    outcomes = [run_trap(trap, dense_limit=dense_limit, max_time=None) for trap in chosen]
    doubts = [
        o for o, trap in zip(outcomes, chosen, strict=True) if trap.decidable and o != "right"
    ]
    assert "wrong" not in outcomes and len(doubts) <= 1, outcomes


def test_the_judge_of_traps_notices_a_missed_value():
    trap = traps.Trap(None, None, np.array([1e9j + 5, -1, -2]), {"k": 1})
    assert traps.is_right(trap, trap.values[:1], np.zeros(1))
    assert not traps.is_right(trap, trap.values[1:2], np.zeros(1))


def test_a_radius_that_cannot_be_measured_earns_a_warning():
    """This solve is right near the origin, and ignores the algebraic equations far from it."""
    n = 200
    eye = sp.eye_array(n)
    a, b = sp.block_array([[laplacian(n), eye], [eye, -eye]]), sp.block_diag([eye, 0 * eye])
    rng = np.random.default_rng(0)

    def solve(shift, rhs):
        x = sp.linalg.spsolve(sp.csc_array(a - shift * b), rhs)
        return x * (1 + (abs(shift) > 1e8) * rng.uniform(-0.1, 0.1, 2 * n))

    result = rfks.solve(a, M=b, shifted_solve=solve)
    assert result.eigenvalues == pytest.approx([-1 + 2 * np.cos(np.pi / (n + 1))])
    assert "could not be measured" in result.warnings[0]


@pytest.mark.parametrize("route", [{}, {"factorize": "on"}, {"dense_limit": 1000}])
def test_a_fast_oscillation_on_the_threshold_is_named(route):
    a = sp.block_diag([laplacian(400) - sp.eye_array(400), [[0, 1e4], [-1e4, 0]], [[0.5]]])
    coupled = a + sp.eye_array(403, k=3) * 1e-300 + sp.eye_array(403, k=-3) * 1e-300
    result = rfks.solve(coupled, right_of=0, **route)
    assert result.eigenvalues == pytest.approx([0.5])
    assert result.undecided == pytest.approx([1e4j, -1e4j])
    assert "10000i" in result.warnings[0] and "2 cannot be told" in result.verdict


@pytest.mark.parametrize("with_mass", [False, True])
def test_two_boundary_rows_are_reported(with_mass):
    a = sp.block_diag([[[1.0]], laplacian(500), [[1.0]]])
    b = sp.block_diag([[[1.0]], sp.eye_array(500) + laplacian(500) / 6, [[1.0]]])
    result = rfks.solve(a, 2, M=b if with_mass else None)
    assert result.eigenvalues == pytest.approx([1, 1]) and "boundary rows" in result.warnings[0]


def test_an_absorbing_state_is_no_boundary_row():
    p = (laplacian(400) / 2 + sp.eye_array(400)).tolil()
    p[0, :2] = 1, 0
    assert rfks.solve(p).warnings == ()


@pytest.mark.parametrize("dense_limit", [0, 300])
def test_unknowns_that_span_thirty_decades(dense_limit):
    rng, n = np.random.default_rng(0), 120
    tame, d = rng.standard_normal((n, n)) / n**0.5, 10 ** rng.uniform(-30, 0, n)
    result = rfks.solve(d[:, None] * tame / d, dense_limit=dense_limit)
    assert (result.status, result.warnings) == ("converged", ())
    assert result.eigenvalues[0].real == pytest.approx(np.linalg.eigvals(tame).real.max())


def test_an_estimate_allows_for_rounding_in_the_factors():
    n = 2000
    exact = -4 * np.sin(np.pi / (2 * n + 2)) ** 2
    shift = float(np.float64(2) + exact * 0.999) - 2  # so that the diagonal holds it exactly
    result = rfks.solve(laplacian(n) - shift * sp.eye_array(n), factorize="on")
    assert abs(result.eigenvalues[0] - (exact - shift)) <= result.errors[0] < 1e-13


@pytest.mark.parametrize("with_mass", [False, True])
def test_a_slow_iteration_hands_over_to_lapack(with_mass, capsys):
    rng, n = np.random.default_rng(1), 400
    skew = sp.diags_array(rng.uniform(1, 2, n - 1), offsets=1)
    a = skew - skew.T - sp.diags_array(rng.uniform(0, 1e-6, n))
    b = sp.diags_array(np.r_[-1.0, np.ones(n - 1)]) if with_mass else None
    result = rfks.solve(a, 4, M=b, verbose=True)
    assert (result.evidence, result.warnings) == ("dense", ())
    assert "as much as LAPACK would" in capsys.readouterr().err
    exact = np.linalg.eigvals((b @ a if with_mass else a).toarray())
    assert result.eigenvalues[:4].real == pytest.approx(np.sort(exact.real)[::-1][:4], abs=1e-12)


@pytest.mark.parametrize(
    ("seed", "kind"),
    [
        (1022, "deflating one value under an inexact operator moves its partner"),
        (70206, "the same, where a restart has dropped the partner's direction"),
        (70658, "rounding cancels the growth from which the radius is measured"),
        (70877, "a value loses its rank when it is refined"),
    ],
)
def test_traps_that_are_easy_to_fall_into(seed, kind):
    assert run_trap(traps.generate(seed), max_time=None) == "right", kind
