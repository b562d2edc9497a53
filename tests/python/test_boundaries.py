"""Boundary rows in the idioms of finite-element codes, and equations that only look like them."""

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp

import rfks

TINY, HUGE = np.finfo(float).tiny, 1e30


def plate(nodes, lumped=False):
    """A and B of u_t = laplace(u) - 8 u_x on bilinear elements, and the nodes on the wall."""
    h, band = 1 / (nodes - 1), lambda *d: sp.diags_array(d, offsets=(-1, 0, 1), shape=(nodes,) * 2)
    m, k, c = band(h / 6, 2 * h / 3, h / 6), band(-1 / h, 2 / h, -1 / h), band(-0.5, 0.0, 0.5)
    b = sp.eye_array(nodes**2) * h**2 if lumped else sp.kron(m, m)
    ends = np.isin(np.arange(nodes), [0, nodes - 1])
    a = -sp.kron(k, m) - sp.kron(m, k) - 8 * sp.kron(c, m)
    return a.tocsr(), b.tocsr(), np.add.outer(ends, ends).ravel()


def inner_values(a, b, wall, k=3):
    values = scipy.linalg.eigvals(*(m[~wall][:, ~wall].toarray() for m in (a, b)))
    return sorted(values.real, reverse=True)[:k]


def fixed(matrix, wall, value):
    """A huge value is added to the diagonal, and any other replaces the row and the column."""
    keep = sp.diags_array(1.0 * ~wall)
    return (matrix if abs(value) == HUGE else keep @ matrix @ keep) + sp.diags_array(value * wall)


@pytest.mark.parametrize("nodes", [7, 24], ids=["dense", "iterative"])
@pytest.mark.parametrize("lumped", [False, True])
@pytest.mark.parametrize(
    ("in_a", "in_b", "hidden"),
    [
        (1.0, TINY, False),
        (-1.0, TINY, False),
        (-1.0, 1e-38, False),
        (1.0, 1e-38, True),
        (-HUGE, None, False),
        (HUGE, None, True),
        (None, HUGE, True),
        (HUGE, HUGE, True),
        (-HUGE, HUGE, True),
        (-1.0, 1.0, True),
    ],
)
def test_each_idiom_gives_the_inner_values_or_names_the_option_that_does(
    nodes, lumped, in_a, in_b, hidden
):
    a, b, wall = plate(nodes, lumped)
    expected = inner_values(a, b, wall)
    a, b = (m if value is None else fixed(m, wall, value) for m, value in ((a, in_a), (b, in_b)))
    result = rfks.solve(a, 3, M=b)
    if hidden:
        assert any("--drop-boundary" in w and "--keep-boundary" in w for w in result.warnings)
        result = rfks.solve(a, 3, M=b, drop_boundary=True)
    assert result.eigenvalues.real == pytest.approx(expected, rel=1e-7) and not result.warnings


@pytest.mark.parametrize("nodes", [7, 24])
def test_penalties_in_both_are_no_bother_where_their_value_is_not_wanted(nodes):
    a, b, wall = plate(nodes)
    expected = inner_values(a + 200 * b, b, wall)
    result = rfks.solve(fixed(a + 200 * b, wall, HUGE), 3, M=fixed(b, wall, HUGE))
    assert result.eigenvalues.real == pytest.approx(expected, rel=1e-7) and not result.warnings
    assert abs(result.eigenvectors[wall]).max() < 1e-25


def test_a_penalty_in_the_mass_alone_is_named_when_stability_is_asked():
    a, b, wall = plate(8)
    assert not rfks.solve(a, M=fixed(b, wall, HUGE), right_of=0).warnings
    result = rfks.solve(fixed(a, wall, 1.0), M=fixed(b, wall, HUGE), right_of=0)
    assert any("--drop-boundary" in text for text in result.warnings)


def test_the_least_normal_mass_in_a_polynomial():
    a, b, wall = plate(9)
    k = -(a + a.T) / 2
    result = rfks.polyeig(
        fixed(k, wall, 1.0), 0.1 * fixed(b, wall, 0.0), fixed(b, wall, TINY), k=2, which="SM"
    )
    lowest = -inner_values(-k, b, wall)[0]
    assert abs(result.eigenvalues) == pytest.approx(np.sqrt(lowest)) and not result.warnings


def test_equations_of_the_model_can_be_declared():
    a, b, wall = plate(8)
    a, b = fixed(a, wall, 1.0), fixed(b, wall, 1.0)
    result = rfks.solve(a, M=b, keep_boundary=True)
    assert result.eigenvalues == pytest.approx([1]) and not result.warnings
    with pytest.raises(ValueError, match="cannot go with"):
        rfks.solve(a, M=b, keep_boundary=True, drop_boundary=True)


@pytest.mark.parametrize("machines", [1, 150])
def test_lags_on_set_points_are_no_boundary_rows(machines):
    """Each machine swings against its neighbours, and its governor follows a lagged set point."""
    one = np.array([[0, 1, 0, 0], [-20, -3, 1, 0], [0, -1, -1, 1], [0, 0, 0, -1.0]])
    ring = (
        sp.diags_array([1.0, -2, 1], offsets=(-1, 0, 1), shape=(machines,) * 2)
        if machines > 1
        else [[0]]
    )
    a = sp.kron(sp.eye_array(machines), one) + sp.kron(ring, np.diag([1.0, 0, 0], -1))
    lags = np.linspace(5, 2, machines)
    b = sp.diags_array(np.c_[np.tile([1, 0.5, 0.1], (machines, 1)), lags].ravel())
    result = rfks.solve(a, M=b)
    assert result.eigenvalues == pytest.approx([-0.2]) and not result.warnings


def test_a_heavy_body_in_mixed_units_is_no_penalty():
    a, _, _ = plate(6)
    masses = np.r_[1e16, np.ones(35)]
    result = rfks.solve(a, M=sp.diags_array(masses), drop_boundary=True)
    assert abs(result.eigenvalues[0]) < 1e-12 and not result.warnings
