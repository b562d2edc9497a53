"""A field on a mesh as something that matplotlib can draw."""

from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.spatial import ConvexHull, QhullError

from ._mesh import Indices, Mesh, checked

# By the number of points in a cell, for each dimension.
_KINDS = {
    1: {2: "line", 3: "line3"},
    2: {3: "triangle", 4: "quad", 6: "triangle6", 8: "quad8", 9: "quad9"},
    3: {4: "tetra", 5: "pyramid", 6: "wedge", 8: "hexahedron", 10: "tetra10", 27: "hexahedron27"},
}
_TRIANGLE6 = [[0, 3, 5], [3, 1, 4], [5, 4, 2], [3, 4, 5]]
_QUAD9 = [
    [8, a, b] for a, b in zip([0, 4, 1, 5, 2, 6, 3, 7], [4, 1, 5, 2, 6, 3, 7, 0], strict=True)
]


def spanned(points: NDArray[np.float64]) -> NDArray[np.float64]:
    """Without the coordinates that are the same everywhere."""
    return points[:, np.ptp(points, axis=0) > 0]


def mesh_of(points: ArrayLike, cells: ArrayLike, unknowns: ArrayLike | None) -> Mesh:
    places, corners = np.asarray(points, float), np.asarray(cells)
    places = places.reshape(len(places), -1)
    if corners.ndim != 2 or corners.dtype.kind not in "iu" or places.shape[1] > 3:
        raise ValueError("give a row of coordinates for each point, and of indices for each cell")
    dimension = min(spanned(places).shape[1], corners.shape[1] - 1)
    if not (kind := _KINDS.get(dimension, {}).get(corners.shape[1])):
        raise ValueError(f"no cell in {dimension} dimensions has {corners.shape[1]} points")
    numbers = None if unknowns is None else np.asarray(unknowns, np.int64)
    if numbers is not None and len(numbers) not in (len(places), len(corners)):
        raise ValueError("unknowns must have a row for each point, or for each cell")
    in_cells = numbers is not None and len(numbers) != len(places)
    numbers = None if numbers is None else numbers.reshape(len(numbers), -1)
    return checked(Mesh(places, [(kind, corners.astype(np.int64))], numbers, in_cells))


def triangles_of(mesh: Mesh) -> tuple[Indices, Indices]:
    """Of a mesh in two dimensions; and the cell that each is part of."""
    triangles, owners, first = [], [], 0
    for kind, corners in mesh.cells:
        sides = 3 if "triangle" in kind else 4 if "quad" in kind else corners.shape[1]
        fan = [[0, j, j + 1] for j in range(1, sides - 1)]
        pieces = {"triangle6": _TRIANGLE6, "quad9": _QUAD9}.get(kind, fan)
        triangles.append(corners[:, pieces].reshape(-1, 3))
        owners.append(first + np.repeat(np.arange(len(corners)), len(pieces)))
        first += len(corners)
    return np.concatenate(triangles), np.concatenate(owners)


def section(
    mesh: Mesh, values: NDArray[Any], in_cells: bool, axis: int, level: float
) -> tuple[list[NDArray[Any]], NDArray[Any]]:
    """The polygons in which a plane cuts convex cells, and the mean of the field on each."""
    heights, flat = mesh.points[:, axis] - level, np.delete(mesh.points, axis, axis=1)
    polygons, means, first = [], [], 0
    for _, corners in mesh.cells:
        above = heights[corners] > 0
        pairs = np.array([*combinations(range(corners.shape[1]), 2)])
        for cell in np.flatnonzero(above.any(axis=1) & ~above.all(axis=1)):
            a, b = corners[cell][pairs[above[cell][pairs].sum(axis=1) == 1]].T
            share = heights[a] / (heights[a] - heights[b])
            cuts = flat[a] + share[:, None] * (flat[b] - flat[a])
            try:
                polygons.append(cuts[ConvexHull(cuts).vertices])
            except QhullError:  # the plane only touches it
                continue
            means.append(
                values[first + cell]
                if in_cells
                else np.mean(values[a] + share * (values[b] - values[a]))
            )
        first += len(corners)
    if not polygons:
        raise ValueError(f"the plane {'xyz'[axis]} = {level:g} does not cut the mesh")
    return polygons, np.array(means)
