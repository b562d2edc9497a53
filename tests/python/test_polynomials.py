"""Polynomial problems, frequency bands, and the proof by energy."""

import numpy as np
import polynomials
import pytest
import scipy.linalg
import scipy.sparse as sp
from conftest import quick_and_slow
from reliability import run_polynomial

import rfks


def rotor(settings):
    return [rfks.read(f"gallery:rotor,{settings},power={power}") for power in range(3)]


def chain(n):
    return sp.diags_array([-1.0, 2.1, -1.0], offsets=(-1, 0, 1), shape=(n, n)).tocsr()


def apply(coefficients, value, x):
    return sum(value**power * (c @ x) for power, c in enumerate(coefficients))


def test_the_rotor_has_its_known_values():
    second = (2 * 101 * np.sin(np.pi / 202)) ** 2
    stiffness = 668 * second**2
    factors = [
        1 + 2.5e-5 * second,
        0.2 + 1e-5 * stiffness - 0.02j * second,
        stiffness * (1 - 4e-3j),
    ]
    whirl = max(np.roots(factors), key=np.real)
    result = rfks.polyeig(*rotor("N=100"), right_of=0, band=(0, 5000), dense_limit=0)
    assert result.eigenvalues == pytest.approx([whirl, whirl.conjugate()], rel=1e-8)
    assert not result.warnings and "in the band 0:5000" in result.verdict


@pytest.mark.parametrize("dense_limit", [0, 300])
@pytest.mark.parametrize(
    ("which", "key"),
    [("LR", np.real), ("SR", lambda z: -z.real), ("LM", abs), ("SM", lambda z: -abs(z))],
)
def test_a_complex_cubic_with_a_singular_leading_coefficient(which, key, dense_limit):
    rng, n = np.random.default_rng(2), 50
    coefficients = [
        sp.random_array((n, n), density=0.05, dtype=complex, random_state=rng)
        + sp.diags_array(rng.uniform(1, 2, n))
        for _ in range(3)
    ] + [sp.diags_array(rng.uniform(1, 2, n) * (np.arange(n) % 4 > 0))]
    top = np.hstack([np.zeros((2 * n, n)), np.eye(2 * n)])
    a = np.vstack([top, -np.hstack([c.toarray() for c in coefficients[:3]])])
    values = scipy.linalg.eigvals(
        a, scipy.linalg.block_diag(np.eye(2 * n), coefficients[3].toarray())
    )
    values = values[abs(values) < 1e6]
    result = rfks.polyeig(*coefficients, k=3, which=which, condition=True, dense_limit=dense_limit)
    assert (
        result.eigenvalues == pytest.approx(sorted(values, key=key)[::-1][:3])
        and not result.warnings
    )
    for j, value in enumerate(result.eigenvalues):
        x, y = result.eigenvectors[:, j], result.left_eigenvectors[:, j]
        assert np.linalg.norm(apply(coefficients, value, x)) == pytest.approx(
            result.residuals[j], abs=1e-12
        )
        assert np.linalg.norm(apply([c.T for c in coefficients], value, y.conj())) < 1e-7
        slope = apply([power * c for power, c in enumerate(coefficients)][1:], value, x)
        assert result.conditions[j] == pytest.approx(1 / abs(np.vdot(y, slope)))


@pytest.mark.parametrize("dense_limit", [0, 500])
def test_a_band_of_a_plain_matrix(dense_limit):
    heights = np.arange(1.0, 201)
    a = sp.block_diag([[[-h / 100, h], [-h, -h / 100]] for h in heights])
    a = a + sp.eye_array(400, k=2)
    result = rfks.solve(a, 4, band=(49.5, 80), dense_limit=dense_limit)
    assert result.eigenvalues == pytest.approx([-0.5 + 50j, -0.5 - 50j, -0.51 + 51j, -0.51 - 51j])
    empty = rfks.solve(a, 4, band="50.2:50.8", dense_limit=dense_limit)
    assert (empty.status, empty.warnings, len(empty.eigenvalues)) == ("converged", (), 0)
    assert empty.verdict == "No eigenvalue lies in the band 50.2:50.8."


def test_energy_proves_a_passive_structure_stable_and_no_other():
    k, one = chain(400), sp.eye_array(400)
    spin = sp.eye_array(400, k=1) - sp.eye_array(400, k=-1)
    damper = sp.diags_array(np.eye(400)[7])
    result = rfks.polyeig(k, damper + spin, one, right_of=0)
    assert (result.evidence, result.warnings, result.solves) == ("energy", (), 0)
    assert "by definiteness" in result.verdict
    for unstable in (
        (k - 0.101 * one, 0.1 * one, one),
        (k + 0.012 * spin, 0.02 * one, one),
        (k, 0.1 * one - 3 * damper, one),
        (k, 0.1 * one, one - 2 * damper),
    ):
        result = rfks.polyeig(*unstable, right_of=0, max_steps=3, dense_limit=0)
        assert result.evidence != "energy"


def test_energy_does_not_depend_on_the_units_of_the_unknowns():
    units = sp.diags_array(np.r_[1e-9, np.ones(99)])
    k = chain(100).tolil()
    k[0, 0] = 0.5  # too soft for its coupling
    result = rfks.polyeig(
        *(units @ c @ units for c in (k, sp.eye_array(100), sp.eye_array(100))), right_of=0
    )
    assert result.evidence != "energy" and len(result.eigenvalues) == 1


def test_energy_leaves_a_few_values_on_the_line_to_the_search():
    a = -chain(1000)
    assert rfks.solve(a, right_of=0).evidence == "energy"
    result = rfks.solve(sp.block_diag([a, [[0, 1], [-1, 0]]]), right_of=0, dense_limit=0)
    assert result.undecided == pytest.approx([1j, -1j]) and result.warnings


def test_undamped_modes_tie():
    result = rfks.polyeig(chain(3000), sp.csr_array((3000, 3000)), sp.eye_array(3000), k=4)
    assert (result.status, result.evidence) == ("converged", "energy")
    assert "tie" in result.warnings[0] and abs(result.eigenvalues.real).max() < 1e-9


def test_boundary_rows():
    k, d, m = (c.tolil() for c in (chain(60), 0.1 * sp.eye_array(60), sp.eye_array(60)))
    k[0, 1], d[0, 0] = 0, 0
    assert "boundary rows" in rfks.polyeig(k, d, m, k=2).warnings[0]
    dropped = rfks.polyeig(k, d, m, sigma=1.4j, drop_boundary=True)
    assert dropped.eigenvalues.real == pytest.approx([-0.05]) and not dropped.warnings


@pytest.mark.parametrize(
    ("coefficients", "options", "cause"),
    [
        ([chain(5)], {}, "at least two"),
        ([chain(5), chain(6)], {}, "differ in size"),
        ([chain(5)] * 3, {"M": chain(5)}, "no mass matrix"),
        ([chain(5)] * 3, {"band": (2, 1)}, "reversed"),
        ([chain(5)] * 3, {"band": "1"}, "two numbers"),
        ([chain(5)] * 3, {"k": 11}, "at most 10"),
        ([np.ones((4, 4))] * 3, {"right_of": 0}, "singular for every lambda"),
    ],
)
def test_bad_input(coefficients, options, cause):
    with pytest.raises(ValueError, match=cause):
        rfks.polyeig(*coefficients, **options)


@pytest.mark.parametrize("seed", quick_and_slow(range(4000, 4024), 12))
def test_seeded_polynomials(seed):
    problem = polynomials.generate(seed)
    outcome = run_polynomial(problem, max_time=None)
    assert outcome == "right" or (outcome == "warned" and not problem.decidable)


@pytest.mark.slow
def test_public_vibration(public_vibration):
    path, facts = public_vibration
    for question in facts["questions"]:
        options = {name.replace("-", "_"): value for name, value in question["options"].items()}
        if facts["degree"] == 1:
            result = rfks.solve(rfks.read(f"{path}_A.npz"), M=rfks.read(f"{path}_B.npz"), **options)
        else:
            files = (f"{path}_{power}.npz" for power in range(facts["degree"] + 1))
            result = rfks.polyeig(*map(rfks.read, files), **options)
        assert result.status == "converged" and ("warning" in question or not result.warnings)
        assert len(result.eigenvalues) == len(question["values"])
        for value in (complex(*pair) for pair in question["values"]):
            assert abs(result.eigenvalues - value).min() <= 1e-7 * abs(value)
