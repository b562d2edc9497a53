"""The stability of a cylinder's wake: assembled in FEniCSx, solved by rfks, and brought back as
fields. It runs on one process.

    python3 cylinder_wake.py 55
"""

import sys
from typing import Any

import numpy as np
import scipy.sparse
import scipy.sparse.linalg
import ufl
from dolfinx import fem, io, mesh
from mpi4py import MPI

import rfks

FAR, RINGS, SECTORS = 25, 44, 56  # the cylinder has the diameter 1


def spaces() -> tuple[Any, Any]:
    """Taylor-Hood elements and linear vectors, on rings that are finer behind the cylinder."""
    turn = np.linspace(-np.pi, np.pi, SECTORS, endpoint=False)
    z = np.outer(np.geomspace(0.5, FAR, RINGS + 1), np.exp(1j * (turn - 0.6 * np.sin(turn))))
    a = np.arange(RINGS * SECTORS).reshape(RINGS, SECTORS)
    b = np.roll(a, -1, axis=1)
    cells = np.stack([a, b, b + SECTORS, a, b + SECTORS, a + SECTORS], axis=-1).reshape(-1, 3)
    points = np.column_stack([z.real.ravel(), z.imag.ravel()])
    if hasattr(ufl, "VectorElement"):  # Debian 12's FEniCSx 0.5
        linear, quadratic = (ufl.VectorElement("Lagrange", "triangle", d) for d in (1, 2))
        pair, space = quadratic * ufl.FiniteElement("Lagrange", "triangle", 1), fem.FunctionSpace
        domain = mesh.create_mesh(MPI.COMM_SELF, cells, points, ufl.Mesh(linear))
    else:
        from basix.ufl import element, mixed_element

        linear, quadratic = (element("Lagrange", "triangle", d, shape=(2,)) for d in (1, 2))
        pair = mixed_element([quadratic, element("Lagrange", "triangle", 1)])
        space = fem.functionspace
        domain = mesh.create_mesh(MPI.COMM_SELF, cells=cells, x=points, e=ufl.Mesh(linear))
    return space(domain, pair), space(domain, linear)


def assemble(form: Any) -> Any:
    m = fem.assemble_matrix(form)
    return scipy.sparse.csr_array((m.data.copy(), m.indices.copy(), m.indptr.copy()))


def main(reynolds: float) -> None:
    whole, linear = spaces()
    state, viscosity = fem.Function(whole), fem.Constant(whole.mesh, 1.0)
    (u, p), (w, q) = ufl.split(state), ufl.TestFunctions(whole)
    force = p * ufl.div(w) + q * ufl.div(u) - ufl.dot(ufl.grad(u) * u, w)
    force = (force - viscosity * ufl.inner(ufl.grad(u), ufl.grad(w))) * ufl.dx
    residual, jacobian = fem.form(force), fem.form(ufl.derivative(force, state))
    inertia = fem.form(ufl.dot(ufl.TrialFunctions(whole)[0], w) * ufl.dx)

    # The velocity is given on the cylinder and on the outer ring, but for the outflow.
    velocities, places = whole.sub(0).collapse()
    places = np.reshape(places, (-1, 2))
    x, y, _ = velocities.tabulate_dof_coordinates().T
    on_wall = np.hypot(x, y) < 0.501
    given = on_wall | ((np.hypot(x, y) > 0.99 * FAR) & (x < FAR / 2))
    free = np.setdiff1d(np.arange(len(state.x.array)), places[given])
    state.x.array[places[~on_wall, 0]] = 1

    for slower, tolerance in ((9, 0.1), (3, 0.1), (1, 1e-9)):  # Newton's method
        viscosity.value = slower / reynolds
        for _ in range(20):
            factors = scipy.sparse.linalg.splu(assemble(jacobian)[free][:, free].tocsc())
            change = factors.solve(fem.assemble_vector(residual).array[free])
            state.x.array[free] -= change
            if abs(change).max() < tolerance:
                break
        else:
            sys.exit("Newton's method has not converged")

    a, b = (assemble(form)[free][:, free] for form in (jacobian, inertia))
    result = rfks.solve(a, 2, M=b)
    print(result)

    with io.XDMFFile(whole.mesh.comm, "wake_mode.xdmf", "w") as file:
        file.write_mesh(whole.mesh)
        for name in ("real", "imag"):
            mode, shown = fem.Function(whole), fem.Function(linear, name=name)
            mode.x.array[free] = getattr(result.eigenvectors[:, 0], name)
            shown.interpolate(mode.sub(0).collapse())
            file.write_function(shown)
    growth = result.eigenvalues[0].real
    verdict = "unstable" if growth > 0 else "stable"
    print(f"The leading mode grows at the rate {growth:g}, so the wake is {verdict}")


if __name__ == "__main__":
    main(float(sys.argv[1]) if len(sys.argv) > 1 else 55)
