"""Small discretisations, from which the seeded physical problems are put together."""

from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray
from problems import Matrix


def stencil(n: int, *weights: complex) -> Matrix:
    return sp.csr_array(sp.diags_array(np.array(weights) * 1.0, offsets=(-1, 0, 1), shape=(n, n)))


def rod(n: int) -> tuple[Matrix, NDArray[Any]]:
    """Minus the second derivative between fixed ends a unit apart, and its ascending values."""
    waves = 2 - 2 * np.cos(np.arange(1, n + 1) * np.pi / (n + 1))
    return stencil(n, -1, 2, -1) * (n + 1) ** 2, waves * (n + 1) ** 2


def beam(elements: int) -> tuple[Matrix, Matrix, Matrix]:
    """Mass, geometric and bending matrices of a free beam of unit length, by cubic elements."""
    h = 1 / elements
    points, weights = np.polynomial.legendre.leggauss(4)
    cubics = np.array([[1, 0, -3, 2], [0, h, -2 * h, h], [0, 0, 3, -2], [0, 0, -h, h]])
    shapes = [np.polynomial.Polynomial(c) for c in cubics]
    nodes = [sp.eye_array(elements, elements + 1, k=k) for k in (0, 1)]
    gather = sp.vstack([sp.kron(node, unknown) for node in nodes for unknown in np.eye(2)[:, None]])
    matrices = []
    for order in range(3):
        values = np.array([s.deriv(order)((points + 1) / 2) for s in shapes]) / h**order
        element = (values * weights * h / 2) @ values.T
        spread = sp.kron((element + element.T) / 2, sp.eye_array(elements))
        matrices.append(sp.csr_array(gather.T @ spread @ gather))
    return matrices[0], matrices[1], matrices[2]


def clamped(*matrices: Matrix) -> list[Matrix]:
    return [sp.csr_array(m)[2:, 2:] for m in matrices]


def vibration_values(k: Matrix, d: Matrix, m: Matrix) -> NDArray[Any]:
    """From the reversed problem, which gives the slow modes their full accuracy."""
    n, stiffness = k.shape[0], k.toarray()
    lower = -np.linalg.solve(stiffness, np.hstack([m.toarray(), d.toarray()]))
    inverses = np.linalg.eigvals(np.vstack([np.eye(n, 2 * n, n), lower]))
    return np.asarray(1 / inverses[inverses != 0], complex)


def stokes_cavity(cells: int) -> tuple[Matrix, Matrix]:
    """The viscous term and the divergence on a staggered grid, with one pressure fixed."""
    slope = sp.diags_array([1.0, -1.0], offsets=(0, -1), shape=(cells, cells - 1)) * cells
    normal, tangent = rod(cells - 1)[0], rod(cells)[0]
    viscous = -sp.block_diag([sp.kronsum(tangent, normal), sp.kronsum(normal, tangent)])
    eye = sp.eye_array(cells)
    return viscous, sp.csr_array(sp.hstack([sp.kron(slope, eye), sp.kron(eye, slope)]))[1:]


def with_constraints(k: Matrix, m: Matrix, d: Matrix) -> tuple[Matrix, Matrix]:
    zero = sp.csr_array((d.shape[0], d.shape[0]))
    return sp.block_array([[k, d.T], [d, None]], format="csr"), sp.block_diag([m, zero], "csr")


def trilinear_flow(cells: NDArray[Any]) -> tuple[Matrix, Matrix, Matrix]:
    """One component's mass and Laplacian, and the divergence, for trilinear velocities and a
    constant pressure in each cube. Many of those pressures have no gradient."""

    def outer(factors: list[Matrix]) -> Matrix:
        return sp.kron(factors[0], sp.kron(factors[1], factors[2]))

    def each_axis(special: list[Matrix], usual: list[Matrix]) -> list[Matrix]:
        return [outer([*usual[:axis], special[axis], *usual[axis + 1 :]]) for axis in range(3)]

    masses = [stencil(n - 1, 1, 4, 1) / 6 for n in cells]
    slopes = [sp.diags_array([1.0, -1.0], offsets=(0, -1), shape=(n, n - 1)) for n in cells]
    laplacian = sum(each_axis([s.T @ s for s in slopes], masses))
    return outer(masses), laplacian, sp.hstack(each_axis(slopes, [abs(s) / 2 for s in slopes]))
