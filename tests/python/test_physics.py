"""Physical problems that break what a verdict might assume. bench/physics.py has the families."""

import models
import numpy as np
import physics
import pytest
import scipy.linalg
import scipy.sparse as sp
from conftest import quick_and_slow

import rfks


@pytest.mark.parametrize("turn", quick_and_slow(range(6), 2))
@pytest.mark.parametrize(
    "family", range(len(physics.FAMILIES)), ids=lambda f: physics.FAMILIES[f].__name__
)
def test_seeded_physics(family, turn):
    case = physics.generate(turn * len(physics.FAMILIES) + family)
    outcome = physics.run(case, max_time=None)
    assert outcome == "right" if case.decidable else outcome != "wrong"


@pytest.mark.slow
@pytest.mark.parametrize("seed", [934, 955, 1000])
def test_where_rounding_nearly_decides(seed):
    """A slope that is noise; a polished value; a value that QZ moves across the axis."""
    assert physics.run(physics.generate(seed), max_time=None) != "wrong"


def test_the_judge_of_physics_notices_a_missed_value():
    a = sp.diags_array([0.5, -1.0, -2.0])
    result = rfks.solve(a)
    assert physics._answers(a.diagonal() + 0j, {"k": 1}, 1e-6)(result)
    assert not physics._answers(np.r_[a.diagonal(), 0.7 + 9j], {"k": 1}, 1e-6)(result)


@pytest.mark.parametrize("factorize", ["auto", "off"])
def test_a_mode_that_lumping_the_mass_would_hide_is_found_from_a_warm_start(factorize):
    """The start holds the product's modes alone, so only the search can find the oscillation."""
    a, b, values = physics._reaction(150, 20, 0.01, 0.05)
    start = np.r_[np.zeros(300), np.sin(np.arange(1, 151) * np.pi / 151)]
    result = rfks.solve(a, M=b, start=start, factorize=factorize, dense_limit=0)
    assert result.eigenvalues[0].real == pytest.approx(values.real.max(), rel=1e-5)
    assert values.real.max() > 0 and not result.warnings


@pytest.mark.parametrize("question", [{"k": 1}, {"right_of": 0}])
def test_kinetics_so_fast_that_rounding_hides_their_growth_earn_a_warning(question):
    for rate in np.linspace(1e9, 2e9, 12):
        last = -59.5 - rate
        cell = sp.csr_array([[rate, 0.7 * rate], [(rate * last + 30) / (0.7 * rate), last]])
        a = sp.block_array([[-models.rod(40)[0] / 100, sp.eye_array(40, 2)], [None, cell]])
        result = rfks.solve(a, **question)
        assert result.evidence == "dense" and result.warnings


def test_a_value_on_the_end_of_a_band_is_kept_with_a_warning():
    m, _, k = models.clamped(*models.beam(30))
    lowest = min(models.vibration_values(k, 0.1 * m, m), key=abs)
    result = rfks.polyeig(k, 0.1 * m, m, k=2, band=(0, abs(lowest.imag)))
    assert len(result.eigenvalues) == 2 and "end of the band" in result.warnings[0]
    result = rfks.polyeig(k, 0.1 * m, m, k=2, band=(0, abs(lowest.imag) * (1 - 1e-5)))
    assert len(result.eigenvalues) == 0


def column(elements, load):
    m, g, k = models.clamped(*models.beam(elements))
    return k - load * np.pi**2 / 4 * g, 0.1 * m, m


def test_a_buckled_column_is_never_proved_stable_however_fine_its_mesh():
    for elements in (50, 400):
        result = rfks.polyeig(*column(elements, 1.02), right_of=0, band=(0, 1000))
        assert result.evidence != "energy" and (len(result.eigenvalues) == 1 or result.warnings)
    result = rfks.polyeig(*column(50, 0.98), right_of=0)
    assert result.evidence == "energy" and not result.warnings


def test_a_free_beam_leaves_the_proof_in_doubt():
    m, _, k = models.beam(20)
    result = rfks.polyeig(k, 0.1 * m, m, right_of=0)
    assert result.evidence != "energy" and len(result.eigenvalues) == 0 and result.warnings


def test_a_penalty_on_the_growing_side_of_a_polynomial_is_named():
    k, d, m = models.beam(20)[::-1]
    clamp = sp.diags_array(-1e30 * (np.arange(m.shape[0]) < 2))
    assert "penalty rows" in rfks.polyeig(k + clamp, 0.1 * m, m, right_of=0).warnings[0]
    assert not rfks.polyeig(k + clamp, 0.1 * m, m, right_of=0, drop_boundary=True).warnings


def test_more_than_sixteen_unfelt_pressures():
    mass, laplacian, d = models.trilinear_flow(np.array([7, 7, 7]))
    m, k = sp.kron(np.eye(3), mass), -sp.kron(np.eye(3), laplacian)
    free = scipy.linalg.null_space(d.toarray())
    assert d.shape[0] - (d.shape[1] - free.shape[1]) > 16
    values = scipy.linalg.eigvalsh(free.T @ k @ free, free.T @ m @ free)
    a, b = models.with_constraints(k, m, d)
    result = rfks.solve(a, M=b, factorize="on")
    assert result.eigenvalues[0] == pytest.approx(values[-1], rel=1e-7) and not result.warnings


def test_becks_column_flutters_at_the_published_load():
    m, g, k = models.clamped(*models.beam(12))
    n = m.shape[0]
    follower = g - sp.csr_array(([1.0], ([n - 2], [n - 1])), shape=(n, n))
    found = rfks.critical(lambda load: [k - load * follower, 0 * m, m], 1, 30)
    assert found.parameter == pytest.approx(20.051, abs=2e-3)
    assert found.kind == "oscillatory" and not found.warnings


def test_a_growth_rate_that_jumps_is_no_silent_crossing():
    found = rfks.critical(lambda p: sp.diags_array([p + 1 if p > 0.3 else p - 2, -5.0]), 0, 1)
    assert found.parameter == pytest.approx(0.3, rel=2e-6) and "jumps" in found.warnings[0]


@pytest.mark.parametrize("index", [2, 3])
def test_a_rotation_does_not_hide_how_far_the_finite_values_go(index):
    rng, finite = np.random.default_rng(index), -np.arange(1.0, 61)
    chains = np.kron(np.eye(10), np.eye(index, k=1))
    a = scipy.linalg.block_diag(np.diag(finite), np.eye(len(chains)))
    b = scipy.linalg.block_diag(np.eye(60), chains)
    q, z = (np.linalg.qr(rng.standard_normal(a.shape))[0] for _ in range(2))
    result = rfks.solve(sp.csr_array(q @ a @ z), 2, M=sp.csr_array(q @ b @ z), dense_limit=0)
    assert result.eigenvalues == pytest.approx([-1, -2], rel=1e-6) and not result.warnings
