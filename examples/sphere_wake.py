"""Assembles the flow past a sphere, linearised about its steady state, with Gmsh and scikit-fem.

    python sphere_wake.py 0.16 wake    # writes wake_A.npz and wake_B.npz

The sphere has diameter 1 and lies in a stream of speed 1, within a pipe that has a free outflow.
The elements are Taylor and Hood's, on tetrahedra. In an unbounded stream a double real eigenvalue
turns unstable near Re = 210 (Natarajan and Acrivos, J. Fluid Mech. 254, 1993).
"""

import argparse
import math
from collections.abc import Callable
from typing import Any

import gmsh
import numpy as np
import scipy.sparse as sp
import skfem
from numpy.typing import NDArray
from scipy.interpolate import griddata
from scipy.sparse.linalg import spsolve

Array = NDArray[np.float64]
START, END, PIPE_RADIUS, RADIUS = -5.0, 12.0, 4.0, 0.5
STEADY_CELL = 0.035  # the steady flow has a mesh of its own, in one plane through the axis
CELLS_AT_ONCE = 40000  # bounds the memory
NEWTON_TOLERANCE = 1e-9


def graded_mesh(dimension: int, cell: float) -> Any:
    """Cells have this size on the sphere. They grow away from it, but slowly along its wake."""

    def local_size(*place: float) -> float:
        x, off_axis = place[2], np.hypot(place[3], place[4])
        by_sphere = 1 + 5 * max(np.hypot(x, off_axis) - RADIUS, 0)
        by_wake = 1.6 + 0.35 * abs(x) + 5 * max(off_axis - 0.7, 0)
        return float(cell * min(by_sphere, by_wake, 15))

    gmsh.initialize()
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        gmsh.option.setNumber("Mesh.MeshSizeExtendFromBoundary", 0)
        cad = gmsh.model.occ
        if dimension == 3:
            fluid = cad.addCylinder(START, 0, 0, END - START, 0, 0, PIPE_RADIUS)
            solid = cad.addSphere(0, 0, 0, RADIUS)
        else:
            fluid = cad.addRectangle(START, 0, 0, END - START, PIPE_RADIUS)
            solid = cad.addDisk(0, 0, 0, RADIUS, RADIUS)
        cad.cut([(dimension, fluid)], [(dimension, solid)])
        cad.synchronize()
        gmsh.model.mesh.setSizeCallback(local_size)
        gmsh.model.mesh.generate(dimension)
        labels, coordinates, _ = gmsh.model.mesh.getNodes()
        corners = gmsh.model.mesh.getElements(dimension)[2][0].astype(np.int64)
    finally:
        gmsh.finalize()
    points = np.zeros((3, int(labels.max()) + 1))
    points[:, labels] = coordinates.reshape(-1, 3).T
    simplices = skfem.MeshTet if dimension == 3 else skfem.MeshTri
    cells = corners.reshape(-1, dimension + 1).T.copy()
    return simplices(points[:dimension], cells, validate=False).remove_unused_nodes()


def integrate(form: Callable[[Any, Any], Any], *bases: Any) -> Any:
    return sp.csr_array(skfem.asm(skfem.BilinearForm(lambda u, v, _: form(u, v)), *bases))


def operators(basis: Any, flow: Array, weight: Any) -> tuple[Any, Any, Any]:
    """The Laplacian, the convection linearised about this flow, and the divergence. The unknowns of
    a point are neighbours. `weight` multiplies each integrand."""
    axes = range(len(flow))
    unit, fields = np.eye(len(flow)), [basis.interpolate(component) for component in flow]
    velocity, pressure = np.array(fields), basis.with_element(basis.mesh.elem())

    def shear(i: int, j: int) -> Any:
        rate = fields[i].grad[j] * weight
        return sp.kron(
            integrate(lambda u, v: rate * u * v, basis), np.outer(unit[i], unit[j]), "csr"
        )

    def derivative(j: int) -> Any:
        part = integrate(lambda u, q: u.grad[j] * q * weight, basis, pressure)
        return sp.kron(part, unit[[j]], "csr")

    stiffness = integrate(lambda u, v: (u.grad * v.grad).sum(0) * weight, basis)
    transport = integrate(lambda u, v: (velocity * u.grad).sum(0) * v * weight, basis)
    convection = sp.kron(transport, unit, "csr") + sum(shear(i, j) for i in axes for j in axes)
    return sp.kron(stiffness, unit, "csr"), convection, sum(derivative(j) for j in axes)


def steady_flow(reynolds: float) -> tuple[Array, Array]:
    """Points (x, r), and the axial and radial velocities there, by Newton's method."""
    basis = skfem.Basis(graded_mesh(2, STEADY_CELL), skfem.ElementTriP2(), intorder=5)
    (x, r), radius = basis.doflocs, np.asarray(basis.global_coordinates())[1]
    hoop = sp.kron(integrate(lambda u, v: u * v / radius, basis), np.diag([0, 1]))
    linear = basis.with_element(skfem.ElementTriP1())
    spreading = sp.kron(integrate(lambda u, q: u * q, basis, linear), [[0, 1]])
    stream = np.isclose(x, START) | np.isclose(r, PIPE_RADIUS)
    wall = stream | (np.hypot(x, r) < 1.001 * RADIUS)
    free = np.r_[~np.c_[wall, wall | np.isclose(r, 0)].ravel(), np.ones(linear.N, bool)]
    flow = np.array([stream, 0 * x], float)
    for stage in reynolds * np.array([0.04, 0.2, 0.5, 1]):
        change = math.inf
        while change > (NEWTON_TOLERANCE if stage == reynolds else 0.3):
            laplacian, convection, divergence = operators(basis, flow, radius)
            d, state = divergence + spreading, np.r_[flow.T.ravel(), np.zeros(linear.N)]
            jacobian = sp.block_array([[(laplacian + hoop) / stage + convection, d.T], [d, None]])
            load = np.r_[convection @ flow.T.ravel() / 2, np.zeros(linear.N)] - jacobian @ state
            state[free] += spsolve(jacobian.tocsr()[free][:, free].tocsc(), load[free])
            before, flow = flow, state[: flow.size].reshape(-1, 2).T
            change = abs(flow - before).max()
    return basis.doflocs, flow


def revolve(steady: tuple[Array, Array], points: Array) -> Array:
    """The steady velocity at points in space."""
    r = np.hypot(points[1], points[2])
    within = np.c_[points[0].clip(START + 1e-9, END - 1e-9), r.clip(1e-9, PIPE_RADIUS - 1e-9)]
    axial, radial = griddata(steady[0].T, steady[1].T, within, method="cubic").T
    return np.array([axial, *(radial * points[1:] / within[:, 1])])


def assemble(cell: float, reynolds: float = 250) -> tuple[Any, Any]:
    """A and B. A velocity on a wall keeps its place, with a unit row in A and an empty one in B."""
    mesh, element = graded_mesh(3, cell), skfem.ElementTetP2()
    dofs = skfem.Dofs(mesh, element)
    walls = dofs.get_facet_dofs(mesh.facets_satisfying(lambda x: x[0] < END - 1e-9, True)).all()
    points = np.c_[mesh.p, mesh.p[:, mesh.edges].mean(axis=1)]
    flow = revolve(steady_flow(reynolds), points)
    flow[:, walls[np.linalg.norm(points[:, walls], axis=0) < 2 * RADIUS]] = 0
    n = flow.size + mesh.nvertices
    a, mass = sp.csr_array((n, n)), sp.csr_array((dofs.N, dofs.N))
    for first in range(0, mesh.nelements, CELLS_AT_ONCE):
        cells = np.arange(first, min(first + CELLS_AT_ONCE, mesh.nelements))
        basis = skfem.Basis(mesh, element, intorder=4, elements=cells, dofs=dofs)
        laplacian, convection, d = operators(basis, flow, 1)
        a += sp.block_array([[-laplacian / reynolds - convection, d.T], [-d, None]], format="csr")
        mass += integrate(lambda u, v: u * v, basis)
    b = sp.block_diag([sp.kron(mass, np.eye(3), "csr"), sp.csr_array((mesh.nvertices,) * 2)], "csr")
    fixed = np.r_[np.isin(np.arange(dofs.N), walls).repeat(3), np.zeros(mesh.nvertices)]
    moving = sp.diags_array(1 - fixed, format="csr")
    return sp.csr_array(moving @ a + sp.diags_array(fixed)), sp.csr_array(moving @ b)


def main() -> None:
    parser = argparse.ArgumentParser(description="Writes PREFIX_A.npz and PREFIX_B.npz.")
    parser.add_argument("cell", type=float, help="the size of the cells on the sphere")
    parser.add_argument("prefix")
    parser.add_argument("--reynolds", type=float, default=250)
    arguments = parser.parse_args()
    a, b = assemble(arguments.cell, arguments.reynolds)
    sp.save_npz(f"{arguments.prefix}_B.npz", b, compressed=False)
    sp.save_npz(f"{arguments.prefix}_A.npz", a, compressed=False)
    print(f"{a.shape[0]} unknowns")


if __name__ == "__main__":
    main()
