"""Left vectors, reuse between solves, and the critical parameter."""

import copy

import numpy as np
import pytest
import scipy.sparse as sp

import rfks
from rfks import plot

REST = sp.diags_array([1.0, -3.0, 1.1], offsets=(-1, 0, 1), shape=(400, 400))
FLOW = "channel,N=24,nx=8"


def modes(*values):
    """A stable rest, and a block for each value."""
    blocks = [
        [[z.real, z.imag], [-z.imag, z.real]] if z.imag else [[z.real]]
        for z in map(complex, values)
    ]
    return sp.block_diag([REST, *map(np.array, blocks)]).tocsr()


def channel(reynolds, settings=FLOW):
    return tuple(rfks.read(f"gallery:{settings},Re={reynolds!r},mass={mass}") for mass in (0, 1))


def test_left_vectors_take_a_few_solves_and_no_search():
    a, b = channel(500, FLOW + ",pin=0")
    plain, both = (rfks.solve(a, 4, M=b, condition=c, dense_limit=0) for c in (False, True))
    x, y, values = both.eigenvectors, both.left_eigenvectors, both.eigenvalues
    assert both.iterations == plain.iterations and both.solves <= plain.solves + 15
    assert np.linalg.norm(a.T @ y - b.T @ y * values.conj()) < 1e-9
    assert both.conditions == pytest.approx(1 / abs(np.diag(y.conj().T @ b @ x)))


def test_reuse_saves_work_and_cannot_mislead():
    reuse = rfks.Reuse()
    cold = rfks.solve(rfks.read("gallery:convdiff2d,N=60"), 2, reuse=reuse, search=False)
    near = rfks.read("gallery:convdiff2d,N=60,vx=10.001")
    assert rfks.solve(near, 2, reuse=reuse, search=False).matvecs < 0.8 * cold.matvecs
    for values in ((0.1, -0.5 + 3j), (-0.5, 0.2 + 3j), (-0.5,), (0.3, 0.4 + 1j)):
        result = rfks.solve(modes(*values), reuse=reuse, factorize="on", dense_limit=0)
        assert (
            result.eigenvalues[0] == pytest.approx(max(values, key=np.real)) and not result.warnings
        )
    assert rfks.solve(near, reuse=copy.deepcopy(reuse)).status == "converged"
    with pytest.raises(ValueError, match="in use"):
        rfks.solve(near, reuse=reuse, monitor=lambda step: rfks.solve(near, reuse=reuse))


@pytest.mark.parametrize("factorize", ["off", "on"])
def test_a_second_mode_that_crosses_first_is_found(factorize):
    """The pair leads at the unstable end, but the real value is unstable for longer."""
    found = rfks.critical(
        lambda p: modes(p - 2 + 5j, 0.1 * np.log(p / 1.5)), 1, 3, factorize=factorize, dense_limit=0
    )
    assert (found.kind, found.warnings) == ("steady", ())
    assert abs(found.parameter - 1.5) <= 2 * found.error + 1e-12 < 1e-5
    assert found.path[0].eigenvalue == pytest.approx(1 + 5j) and found.path[-1].searched


def test_stability_may_be_lost_downwards_and_in_a_polynomial():
    found = rfks.critical(lambda p: modes(1 / p - 0.4 + 2j), 1, 9)
    assert found.kind == "oscillatory" and found.parameter == pytest.approx(2.5, rel=1e-6)
    assert len(found.path) <= 11

    def rotor(speed):
        return [
            rfks.read(f"gallery:rotor,N=20,external=0,speed={speed},power={j}") for j in range(3)
        ]

    whirl = rfks.critical(rotor, 100, 600)  # sets in once the shaft spins faster than it whirls
    assert whirl.parameter == pytest.approx(whirl.eigenvalue.imag, rel=1e-5)


def test_bad_ranges_and_problems():
    for growth, word in ((-1, " stable"), (1, "unstable")):
        with pytest.raises(rfks.NoCrossing, match=f"{word} at both") as caught:
            rfks.critical(lambda p, growth=growth: modes(0.1 * growth * p), 1, 2)
        assert [sample.parameter for sample in caught.value.path] == [2, 1]
    with pytest.raises(rfks.CriticalError, match="size of the problem changes"):
        rfks.critical(lambda p: modes(p - 1.5, *[-1] * (p < 1.9)), 1, 2)
    with pytest.raises(rfks.CriticalError, match="stopped early"):
        rfks.critical(lambda p: modes(p - 1.5), 1, 2, max_steps=1, dense_limit=0)
    with pytest.raises(ZeroDivisionError):
        rfks.critical(lambda p: 1 / 0, 1, 2)
    with pytest.raises(ValueError, match="low < high"):
        rfks.critical(modes, 2, 1)


def test_a_neutral_curve_and_its_plot():
    curve = rfks.neutral_curve(lambda p, q: modes(0.1 * (p - q * q) + 1j), 0.5, 5, [1, 2, 3])
    assert curve.parameter == pytest.approx([1, 4, np.nan], nan_ok=True)
    assert plot.neutral_curve(curve).lines[1].get_ydata() == pytest.approx([1, 4])
    assert np.flatnonzero(rfks.sensitivity(curve.points[0]) > 1e-3).tolist() == [400, 401]


def test_pictures_of_flows_left_vectors_and_arrays():
    a, b = channel(500)
    result = rfks.solve(a, M=b, condition=True)  # a mode of u alone, the same all along
    for ax in (plot.eigenvector(result, flow=FLOW, left=True), plot.sensitivity(result, flow=FLOW)):
        grid = np.asarray(ax.images[0].get_array())
        assert grid.shape == (24, 8) and np.ptp(grid, axis=1).max() < 1e-6 * abs(grid).max()
    numbers = np.arange(4 * 27 - 28.0)
    plane = plot.eigenvector(numbers, flow="box,N=3", field=1).images[0].get_array()
    assert plane.tolist() == [[19, 25, 31], [22, 28, 34]]


@pytest.mark.slow
def test_the_channel_tends_to_orszags_critical_point():
    def critical(rows, columns):
        settings = f"channel,N={rows},nx={columns},alpha=1.02056"
        return rfks.critical(lambda p: channel(p, settings), 4500, 8000, k=2, band=(0.2, 0.3))

    coarse, fine = critical(48, 24).parameter, critical(96, 48).parameter
    assert (4 * fine - coarse) / 3 == pytest.approx(5772.22, rel=0.01)


def test_convection_between_rigid_plates_tends_to_its_critical_rayleigh_number():
    transiflow = pytest.importorskip("transiflow")

    def walls(b, atom):
        for side, temperature in (("south", 1), ("north", 0)):
            getattr(b, f"temperature_{side}")(atom, temperature)
        for side in ("east", "west"):
            getattr(b, f"heat_flux_{side}")(atom, 0)
        for condition in ("free_slip_east", "free_slip_west", "no_slip_north", "no_slip_south"):
            getattr(b, condition)(atom)
        return b.get_forcing()

    def at_rest(rayleigh, cells):
        settings = {"Problem Type": "Rayleigh-Benard", "Rayleigh Number": rayleigh}
        settings |= {"Prandtl Number": 10, "X-max": 2 * np.pi / 3.117, "Reynolds Number": 1}
        flow = transiflow.Interface(settings, 2 * cells, cells, 1, 2, 4, boundary_conditions=walls)
        state = flow.solve(flow.jacobian(flow.vector()), -flow.rhs(flow.vector()))
        return sp.csr_array(flow.jacobian(state)), sp.csr_array(flow.mass_matrix())

    coarse, fine = (rfks.critical(lambda p, n=n: at_rest(p, n), 1000, 2500) for n in (8, 16))
    assert (4 * fine.parameter - coarse.parameter) / 3 == pytest.approx(1707.76, rel=0.005)
    assert fine.kind == "steady" and not fine.warnings


def island(p, q):
    """One mode grows within the circle of radius 1 around p = 3, q = 0; another beyond p = 9."""
    rate = 1 - (p - 3) ** 2 - q**2
    return np.array([[rate, -2.0, 0], [2.0, rate, 0], [0, 0, 30 * (p - 9)]])


@pytest.mark.parametrize("high", [8, 10])
def test_a_neutral_curve_has_every_crossing_though_no_first_sample_is_in_the_window(high):
    curve = rfks.neutral_curve(island, 0, high, [0.99, 0, 1.2], samples=3)
    beyond = [9] * (high > 9)
    for q, row in zip(curve.second, curve.crossings, strict=True):
        window = [3 - np.sqrt(1 - q**2), 3 + np.sqrt(1 - q**2)] if q < 1 else []
        assert row[~np.isnan(row)] == pytest.approx(window + beyond, rel=1e-5)
    assert curve.parameter == pytest.approx(curve.crossings[:, 0], nan_ok=True)
    assert curve.nose[0] == 0 and curve.nose[1].kind == "oscillatory" and not curve.warnings


def test_a_neutral_curves_parameter_is_the_crossing_nearest_to_the_stable_end():
    curve = rfks.neutral_curve(lambda p, q: island(-p, q), -10, 0, [0])
    assert curve.parameter == pytest.approx([-2], rel=1e-5) and curve.crossings.shape == (1, 3)
