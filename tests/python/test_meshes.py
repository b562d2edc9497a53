"""Modes on the caller's mesh."""

import matplotlib.pyplot as plt
import meshio
import numpy as np
import pytest
from scipy.spatial import Delaunay

import rfks
from rfks import plot


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def scattered(dimension):
    points = np.random.default_rng(1).random((301, dimension))
    return points, Delaunay(points).simplices


@pytest.mark.parametrize("order", ["C", "F"])
def test_either_layout_is_told_by_its_smoothness(order, tmp_path):
    points, cells = scattered(2)
    field = np.column_stack([points[:, 0], 1j * points[:, 1] ** 2])
    ax = plot.mode(field.ravel(order), points, cells, component=1, part="abs")
    assert np.allclose(ax.collections[0].get_array(), points[:, 1] ** 2)
    mesh = meshio.Mesh(points, [("triangle", cells)])
    rfks.write_modes(tmp_path / "x.vtu", field.ravel(order), mesh)
    assert np.array_equal(meshio.read(tmp_path / "x.vtu").point_data["mode_1_imag"], field.imag)
    assert plot.mode(field.ravel(order), tmp_path / "x.vtu").collections


def test_a_plane_cuts_a_solid_mesh():
    points, cells = scattered(3)
    drawn = plot.mode(points[:, 1], points, cells, plane=("y", 0.3)).collections[0]
    assert len(drawn.get_paths()) > 50 and np.allclose(drawn.get_array(), 0.3)
    with pytest.raises(ValueError, match="does not cut"):
        plot.mode(points[:, 1], points, cells, plane=("y", 2))


def test_cells_lines_and_named_unknowns():
    points, cells = scattered(2)
    values = np.arange(len(cells), dtype=float)
    assert np.array_equal(plot.mode(values, points, cells).collections[0].get_array(), values)
    named = plot.mode(values, points, cells, unknowns=np.arange(301) - 1).collections[0]
    assert np.array_equal(named.get_array(), [0, *range(300)])
    line = plot.mode(np.array([1.0, 3, 2]), [0, 2, 1], [[0, 2], [2, 1]]).lines[0]
    assert list(line.get_ydata()) == [1, 2, 3]


def test_what_does_not_fit_is_refused():
    points, cells = scattered(2)
    with pytest.raises(ValueError, match="does not fit"):
        plot.mode(np.ones(300), points, cells)
    with pytest.raises(ValueError, match="outside 0 to 300"):
        plot.mode(np.ones(301), points, cells + 1)
    with pytest.raises(ValueError, match="a row of coordinates"):
        plot.mode(np.ones(301), points.T, cells)
