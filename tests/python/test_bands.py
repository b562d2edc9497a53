"""Bands that are long enough for the search to march along them."""

from functools import partial

import numpy as np
import pytest
import scipy.sparse as sp

import rfks

polyeig = partial(rfks.polyeig, dense_limit=0, keep_boundary=True)


def string(n, fed, copies=1):
    """Uncoupled copies of a lightly damped string, and the eigenvalues of one.

    A force that follows the velocity feeds the modes whose numbers are in `fed`. It acts on a few
    modal oscillators beside the string, so the matrices stay sparse and the values known.
    """
    squares = (2 * (n + 1) * np.sin(np.arange(1, n + 1) * np.pi / (2 * n + 2))) ** 2
    k = (n + 1) ** 2 * sp.diags_array([-1.0, 2.0, -1.0], offsets=(-1, 0, 1), shape=(n, n))
    extra = (np.pi * (np.array(fed) + 0.5)) ** 2
    k = sp.block_diag([k, sp.diags_array(extra)])
    damping = np.r_[np.full(n, 0.2), -0.05 * np.arange(1, len(fed) + 1)]
    values = [np.roots([1, d, s]) for d, s in zip(damping, np.r_[squares, extra], strict=True)]
    parts = k, sp.diags_array(damping), sp.eye_array(len(damping))
    return [sp.block_diag([part] * copies, format="csr") for part in parts], np.ravel(values)


def by_height(values):
    return values[np.argsort(values.imag)]


@pytest.mark.parametrize("copies", [1, 3])
def test_every_copy_of_every_growing_mode_is_found(copies):
    coefficients, values = string(700, fed=[3, 40, 41, 95, 200], copies=copies)
    result = polyeig(*coefficients, right_of=0, band=(0, 400))
    growing = np.repeat(values[(values.real > 0) & (abs(values.imag) < 400)], copies)
    assert by_height(result.eigenvalues) == pytest.approx(by_height(growing), rel=1e-8)
    assert result.evidence == "search" and not result.warnings


def test_a_complex_problem_is_searched_on_both_sides_of_the_axis():
    (k, d, m), values = string(700, fed=[10, 60])
    spin = 25j  # the same string, seen from a frame that turns
    turned = k - spin * d + spin**2 * m, d - 2 * spin * m, m
    result = polyeig(*turned, right_of=0, band=(-100, 300))
    growing = values[values.real > 0] + spin
    assert by_height(result.eigenvalues) == pytest.approx(
        by_height(growing[growing.imag > -100]), rel=1e-8
    )
    assert not result.warnings


def test_a_band_costs_in_proportion_to_its_values():
    coefficients, _ = string(3000, fed=[5])
    for count in (100, 400):
        result = polyeig(*coefficients, right_of=0, band=(0, np.pi * count))
        assert len(result.eigenvalues) == 2 and not result.warnings
        assert result.solves < 150 + 5 * count


def test_a_band_with_fewer_values_than_were_asked_for():
    coefficients, values = string(700, fed=[2])
    result = polyeig(*coefficients, k=10, band=(5, 9))
    inside = values[(abs(values.imag) > 5) & (abs(values.imag) < 9)]
    assert by_height(result.eigenvalues) == pytest.approx(by_height(inside), rel=1e-8)
