"""Seeded beams as a finite-element code assembles them: fine meshes of Hermite elements, rotations
beside displacements, any units, and Lagrange multipliers for the joints and supports."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse as sp
import scipy.sparse.linalg as sla
from numpy.random import Generator
from numpy.typing import NDArray
from problems import Matrix

import rfks

MOST_ELEMENTS = 2000
COARSE_ELEMENTS = 48  # enough to list the wanted modes, which are then refined on the real mesh
FREQUENCY_RANGE = (60, 500)  # of a band's end, for a beam of unit length, mass and stiffness


@dataclass
class Beam:
    """Of unit length. `forms[i, j]` integrates derivative i of the test function against derivative
    j of the trial one. Each row of `joints` ties two unknowns of neighbouring segments."""

    forms: dict[tuple[int, int], Matrix]
    joints: Matrix

    @property
    def size(self) -> int:
        return int(self.joints.shape[1])

    def pick(self, *unknowns: int) -> Matrix:
        return sp.eye_array(self.size, format="csr")[list(unknowns)]


def assemble(nodes: NDArray[Any], segments: int) -> Beam:
    h = np.diff(nodes)[:, None, None]
    points, weights = np.polynomial.legendre.leggauss(4)
    cubics = np.array([[2, -3, 0, 1], [1, -2, 1, 0], [-2, 3, 0, 0], [1, -1, 0, 0]])
    shapes = [
        np.array([np.polyval(np.polyder(c, d), (points + 1) / 2) for c in cubics]).T
        * h ** (np.arange(4) % 2 - d)
        for d in range(3)
    ]
    segment = np.arange(len(h)) * segments // len(h)
    unknowns = 2 * (np.arange(len(h)) + segment)[:, None] + np.arange(4)
    size = unknowns.max() + 1
    places = np.repeat(unknowns, 4, axis=1).ravel(), np.tile(unknowns, 4).ravel()
    forms = {
        (i, j): sp.csr_array(
            ((h * np.einsum("eqa,q,eqb->eab", shapes[i], weights / 2, shapes[j])).ravel(), places)
        )
        for i, j in ((0, 0), (0, 1), (1, 1), (2, 2))
    }
    firsts = unknowns[np.flatnonzero(np.diff(segment)) + 1, :2].ravel()
    one = sp.eye_array(size, format="csr")
    return Beam(forms, one[firsts] - one[firsts - 2])


# A model gives K, D and M of a beam, and the rows of its supports.
Model = Callable[[Beam], tuple[Matrix, Matrix, Matrix, Matrix]]


def _damping(rng: Generator) -> Callable[[Beam], Matrix]:
    outer, inner = 10 ** rng.uniform(-1.5, 0), 10 ** rng.uniform(-3.7, -2.7)
    return lambda b: outer * b.forms[0, 0] + inner * b.forms[2, 2]


def _follower(b: Beam) -> Matrix:
    """A unit load that stays tangent to the free end."""
    return b.pick(-2).T @ b.pick(-1) - b.forms[1, 1]


def column(rng: Generator) -> Model:
    """Beck's, which flutters above a load of 11 to 20, as its damping has it."""
    load, damping = rng.uniform(5, 30), _damping(rng)
    return lambda b: (b.forms[2, 2] + load * _follower(b), damping(b), b.forms[0, 0], b.pick(0, 1))


def pipe(rng: Generator) -> Model:
    """A cantilever that conveys a fluid."""
    speed, share, damping = rng.uniform(2, 9), rng.uniform(0.05, 0.5), _damping(rng)
    return lambda b: (
        b.forms[2, 2] + speed**2 * _follower(b),
        damping(b) + 2 * share**0.5 * speed * b.forms[0, 1],
        b.forms[0, 0],
        b.pick(0, 1),
    )


def panel(rng: Generator) -> Model:
    """Hinged and compressed, in a supersonic stream. It may flutter or buckle."""
    pressure, thrust, damping = rng.uniform(0, 500), rng.uniform(0, 25), _damping(rng)
    return lambda b: (
        b.forms[2, 2] - thrust * b.forms[1, 1] + pressure * b.forms[0, 1],
        damping(b) + b.forms[0, 0],
        b.forms[0, 0],
        b.pick(0, -2),
    )


def mast(rng: Generator) -> Model:
    """A cantilever with a mass and a damper at its tip. The wind may make that damper negative."""
    mass, damper, damping = 10 ** rng.uniform(-1, 1), rng.uniform(-1, 1), _damping(rng)

    def build(b: Beam) -> tuple[Matrix, Matrix, Matrix, Matrix]:
        tip = b.pick(-2).T @ b.pick(-2)
        return b.forms[2, 2], damping(b) + damper * tip, b.forms[0, 0] + mass * tip, b.pick(0, 1)

    return build


def rotor(rng: Generator) -> Model:
    """A spinning shaft in two planes, on bearings whose cross-coupling drives a whirl."""
    stiffness, slenderness = 10 ** rng.uniform(2, 3), 10 ** rng.uniform(-4.5, -3.5)
    cross, damper, spin = rng.uniform(0, 0.3) * stiffness, rng.uniform(2, 10), rng.uniform(5, 40)
    inner = 10 ** rng.uniform(-4.5, -3.5)

    def build(b: Beam) -> tuple[Matrix, Matrix, Matrix, Matrix]:
        ends, turn = b.pick(0, -2).T @ b.pick(0, -2), np.array([[0, 1], [-1, 0]])
        k, d, m = (
            sp.kron(np.eye(2), own) + sp.kron(turn, other)
            for own, other in (
                (b.forms[2, 2] + stiffness * ends, cross * ends),
                (damper * ends + inner * b.forms[2, 2], 2 * slenderness * spin * b.forms[1, 1]),
                (b.forms[0, 0] + slenderness * b.forms[1, 1], 0 * ends),
            )
        )
        return k, d, m, sp.csr_array((0, 2 * b.size))

    return build


FAMILIES = (column, pipe, panel, mast, rotor)


def coefficients(model: Model, beam: Beam, by_multipliers: bool) -> list[Matrix]:
    """The joints always take multipliers; the supports may be eliminated instead."""
    *matrices, supports = map(sp.csr_array, model(beam))
    ties = sp.csr_array(sp.kron(np.eye(supports.shape[1] // beam.size), beam.joints))
    if by_multipliers:
        ties = sp.csr_array(sp.vstack([supports, ties]))
    else:
        free = np.flatnonzero(supports.sum(axis=0) == 0)
        matrices, ties = [m[free][:, free] for m in matrices], ties[:, free]
    return [
        sp.csr_array(sp.block_array([[m, ties.T * (power == 0)], [ties * (power == 0), None]]))
        for power, m in enumerate(matrices)
    ]


def coarse_values(model: Model) -> NDArray[Any]:
    beam = assemble(np.linspace(0, 1, COARSE_ELEMENTS + 1), 1)
    k, d, m = (c.toarray() for c in coefficients(model, beam, False))
    inverse = np.block([[-np.linalg.solve(k, np.hstack([d, m]))], [np.eye(len(k), 2 * len(k))]])
    return np.asarray(1 / scipy.linalg.eigvals(inverse))


def refined(matrices: list[Matrix], value: complex) -> complex:
    """The eigenvalue nearest to this one, by residual inverse iteration in extended precision."""
    shift = value * (1 + 1e-6)
    lu = sla.splu(sp.csc_array(sum(shift**power * m for power, m in enumerate(matrices)) + 0j))
    x = y = np.random.default_rng(0).standard_normal(matrices[0].shape[0]) + 0j
    for _ in range(4):
        x, y = lu.solve(matrices[2] @ x), lu.solve(matrices[2].T @ y, "T")
        x, y = x / abs(x).max(), y / abs(y).max()
    k, d, m = (c.astype(np.longdouble) for c in matrices)
    z, wide = np.clongdouble(value), x.astype(np.clongdouble)
    for _ in range(12):
        kx, dx, mx = k @ wide, d @ wide, m @ wide
        z -= y @ (kx + z * dx + z * z * mx) / (y @ (dx + 2 * z * mx))
        wide -= lu.solve((kx + z * dx + z * z * mx).astype(complex))
    return complex(z)


@dataclass
class Structure:
    family: str
    coefficients: list[Matrix]
    options: dict[str, Any]
    values: NDArray[Any]  # the wanted ones in the upper half plane, and the next best
    wanted: int  # how many of them are wanted


def _ask(rng: Generator, values: NDArray[Any], rate: float) -> tuple[dict[str, Any], Any, int]:
    """One of four questions; the values that answer it, with one more; and how many are wanted."""
    question, k = rng.integers(4), int(rng.integers(1, 7))
    options: dict[str, Any] = {"right_of": 0} if question == 0 else {"k": k}
    if question < 2:
        top = rng.uniform(*FREQUENCY_RANGE)
        while (abs(values.imag / top - 1) < 0.02).any():  # clear of what a finer mesh would move
            top *= 1.02
        options["band"], values = (0, top * rate), values[values.imag < top]
    options |= {"which": "SM"} if question == 3 else {}
    values = values[np.argsort(abs(values) if question == 3 else -values.real)]
    if question == 0:
        wanted = int((values.real > 0).sum())
    else:
        counts = np.cumsum(1 + (values.imag > 0))
        low = np.cumprod(abs(values) < FREQUENCY_RANGE[1]).sum()  # the coarse mesh resolves these
        options["k"] = int(min(k, counts[max(low, 1) - 1]))
        wanted = int(np.searchsorted(counts, options["k"])) + 1
    return options, values[: wanted + 1], wanted


def generate(seed: int) -> Structure:
    rng, family = np.random.default_rng(seed), FAMILIES[seed % len(FAMILIES)]
    model, elements = family(rng), round(20 * (MOST_ELEMENTS / 20) ** rng.uniform())
    widths = 1 + rng.choice([0, 0.3]) * rng.uniform(-1, 1, elements)
    jointed = rng.uniform() < 0.5
    segments = round((elements / 2) ** rng.uniform()) if jointed else 1
    beam = assemble(np.r_[0, np.cumsum(widths)] / widths.sum(), segments)
    matrices = coefficients(model, beam, jointed)
    # Other units for time, for energy, for rotations against displacements, and for multipliers.
    rate, energy, length, force = 10 ** rng.uniform([-1, -3, -1, -8], [3, 9, 3.5, 2])
    unknown = np.arange(matrices[0].shape[0])
    units = sp.diags_array(
        np.where(matrices[2].diagonal() == 0, force, np.where(unknown % 2, length, 1))
    )
    scaled = [units @ m @ units * energy / rate**power for power, m in enumerate(matrices)]
    values = coarse_values(model)
    options, values, wanted = _ask(rng, values[values.imag >= 0], rate)
    exact = [refined(scaled, rate * z) if abs(z) < FREQUENCY_RANGE[1] else rate * z for z in values]
    return Structure(family.__name__, scaled, options, np.array(exact), wanted)


def true_errors(problem: Structure, found: NDArray[Any]) -> NDArray[Any]:
    upper = found.real + 1j * abs(found.imag)
    return np.asarray(abs(upper[:, None] - problem.values).min(axis=1, initial=np.inf))


def is_right(problem: Structure, result: rfks.Result) -> bool:
    """Each value is within its error of a true one, and each wanted one is there, unless the last
    has yielded to the next within that error."""
    found, slack = result.eigenvalues, result.errors + 1e-6 * abs(result.eigenvalues)
    if (true_errors(problem, found) > slack).any():
        return False
    there = [bool((abs(found - z) <= slack).any()) for z in problem.values]
    if "k" in problem.options and sum(there) >= problem.wanted and there[-1]:
        last, rival = problem.values[[problem.wanted - 1, -1]]
        lead = abs(rival) - abs(last) if "which" in problem.options else (last - rival).real
        there[problem.wanted - 1] |= lead <= 2 * slack.max()
    return all(there[: problem.wanted])


def run(problem: Structure, **options: Any) -> str:
    """A warning about rounding alone is no blemish, since the error that it states is checked."""
    options = {"max_time": 10, **problem.options, **options}
    try:
        result = rfks.polyeig(*problem.coefficients, **options)
    except ValueError:
        return "stopped"
    if result.status != "converged":
        return "stopped"
    if any("limited by rounding" not in text for text in result.warnings):
        return "warned"
    return "right" if is_right(problem, result) else "wrong"
