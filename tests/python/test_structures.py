"""Structures as they are assembled. bench/structures.py has the families."""

import numpy as np
import pytest
import scipy.sparse as sp
import structures
from conftest import quick_and_slow

import rfks


def build(family, elements, segments=1, seed=4):
    model = family(np.random.default_rng(seed))
    beam = structures.assemble(np.linspace(0, 1, elements + 1), segments)
    values = structures.coarse_values(model)
    best = max(values[abs(values) < 100], key=lambda z: (z.real, z.imag))
    return structures.coefficients(model, beam, segments > 1), best


def polynomial(matrices, value):
    return sum(value**power * m for power, m in enumerate(matrices))


@pytest.mark.parametrize("seed", quick_and_slow(range(40), 10))
def test_seeded_structures(seed):
    assert structures.run(structures.generate(seed), max_time=None) == "right"


@pytest.mark.parametrize("elements", [400, 1500])
def test_the_error_estimate_bounds_what_rounding_does_and_is_not_far_above_it(elements):
    """The coarse mesh gives the value that the fine one would have without rounding."""
    matrices, ideal = build(structures.column, elements)
    result = rfks.polyeig(*matrices, right_of=0, band=(0, 100))
    assert result.verdict.startswith("2 eigenvalues lie right")
    assert result.errors[0] / 1000 < abs(result.eigenvalues[0] - ideal) < result.errors[0]


def test_the_vectors_of_a_jointed_structure_hold_the_forces_in_its_joints():
    matrices, ideal = build(structures.pipe, 60, 12)
    result = rfks.polyeig(*matrices, condition=True, start=np.ones(matrices[0].shape[0]))
    value, x, y = result.eigenvalues[0], result.eigenvectors[:, 0], result.left_eigenvectors[:, 0]
    assert value == pytest.approx(ideal, rel=1e-5) and abs(x[-24:]).max() > 0.01
    p = polynomial(matrices, value)
    assert np.linalg.norm(p @ x) == pytest.approx(result.residuals[0], abs=1e-9)
    assert max(result.residuals[0], np.linalg.norm(y.conj() @ p)) < 1e-6
    slope = y.conj() @ (matrices[1] + 2 * value * matrices[2]) @ x
    assert result.conditions[0] == pytest.approx(1 / abs(slope), rel=1e-6)


def test_a_passive_structure_with_a_joint_that_is_tied_twice_is_proved_stable():
    beam = structures.assemble(np.linspace(0, 1, 301), 10)
    beam.joints = sp.vstack([beam.joints, 3 * beam.joints[[0]]])

    def model(b):
        return b.forms[2, 2], 0.1 * b.forms[0, 0], b.forms[0, 0], b.pick(0, 1)

    result = rfks.polyeig(*structures.coefficients(model, beam, True), right_of=0)
    assert result.evidence == "energy" and not result.warnings


@pytest.mark.parametrize("kind", ["a mean value", "a force that does work"])
def test_multipliers_that_cannot_be_eliminated_are_solved_with(kind):
    matrices, _ = build(structures.column, 100)
    row = sp.csr_array(np.arange(200)[None] % 2 * 0.01)
    row, force = (
        (row, row) if kind == "a mean value" else (sp.eye_array(1, 200, k=j) for j in (50, 90))
    )
    whole = [
        sp.block_array([[m, force.T * (j == 0)], [row * (j == 0), None]])
        for j, m in enumerate(matrices)
    ]
    result = rfks.polyeig(*whole, k=2, which="SM")
    assert result.status == "converged"
    for value in result.eigenvalues:
        assert value == pytest.approx(structures.refined(whole, value), rel=1e-6)


@pytest.mark.parametrize("link", ["identity", "mass"])
def test_the_first_order_forms_that_users_write(link):
    (k, d, m), ideal = build(structures.column, 600)
    c = m if link == "mass" else sp.eye_array(m.shape[0])
    result = rfks.solve(
        sp.block_array([[None, c], [-k, -d]]), M=sp.block_diag([c, m]), band=(0, 100)
    )
    assert abs(result.eigenvalues[0] - ideal) < result.errors[0] < 1e-3 * abs(ideal)


def test_a_free_beam_keeps_its_elastic_modes_beside_the_rigid_ones():
    forms = structures.assemble(np.linspace(0, 1, 401), 1).forms
    result = rfks.polyeig(forms[2, 2], 0.1 * forms[0, 0], forms[0, 0], k=6, which="SM")
    assert result.natural_frequencies[4] == pytest.approx(4.7300407**2 / (2 * np.pi), rel=1e-5)
    assert (abs(result.eigenvalues[:2]) < result.errors[:2]).all()


def test_frequencies_and_damping_ratios():
    omega, ratio = np.array([3.0, 7.0]), np.array([0.1, 0.6])
    k, d = np.diag(omega**2), np.diag(2 * ratio * omega)
    damped = omega * np.sqrt(1 - ratio**2)
    first_order = np.block([[0 * k, np.eye(2)], [-k, -d]])
    for result in rfks.polyeig(k, d, np.eye(2), k=4), rfks.solve(first_order, 4, frequencies=True):
        assert result.frequencies[::2] == pytest.approx(damped / (2 * np.pi))
        assert result.natural_frequencies[::2] == pytest.approx(omega / (2 * np.pi))
        assert result.damping_ratios[::2] == pytest.approx(ratio)
    assert rfks.solve(first_order).frequencies is None
    squares = rfks.solve(np.diag([9 + 0.18j, 4, -1]), 3, omega_squared=True)
    assert squares.frequencies * 2 * np.pi == pytest.approx([3, 2, 0], rel=1e-4)
    assert squares.damping_ratios == pytest.approx([0.01, 0, -1], rel=1e-3)
