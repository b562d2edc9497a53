"""Seeded physical problems, each family built to break one assumption that a verdict could make.

Every reference comes from the structure of the problem, or from LAPACK on a harmless form of it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import models
import numpy as np
import scipy.linalg
import scipy.sparse as sp
from numpy.random import Generator
from numpy.typing import NDArray
from problems import Matrix

import rfks

Question = dict[str, Any]  # the options that say which values are wanted


@dataclass
class Case:
    solve: Callable[..., Any]  # takes further options
    is_right: Callable[[Any], bool]
    decidable: bool = True  # rounding leaves enough digits to ask for an answer without a warning
    family: str = ""


def _spread(rng: Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _answers(values: NDArray[Any], question: Question, rtol: float) -> Callable[[Any], bool]:
    """The test that a result holds what `question` asks of these values, and nothing else."""
    low, high = question.get("band", (0, np.inf))
    values = values[(low <= abs(values.imag)) & (abs(values.imag) <= high)]

    def test(result: rfks.Result) -> bool:
        left, found = list(values), result.eigenvalues
        for value, error in zip(found, result.errors, strict=True):
            distances = abs(np.array(left) - value)
            if not left or distances.min() > rtol * abs(value) + error:
                return False
            left.pop(int(distances.argmin()))
        enough = len(found) >= question.get("k", 0)
        edge = question.get("right_of", found.real.min(initial=np.inf) if enough else -np.inf)
        return all(z.real <= edge + 1e-6 * abs(z) * ("k" in question) for z in left)

    return test


def _hiding(
    rng: Generator, build: Callable[[float], tuple[Matrix, Any, NDArray[Any]]], **options: Any
) -> Case:
    """`build(growth)` plants a mode that grows so. The solve may begin from the leading modes of a
    problem in which that decays, as a start or through a Reuse."""
    a, b, values = build(_spread(rng, 0.02, 1) * rng.choice([1, 1, 1, -1]))
    question: Question = {"right_of": 0} if rng.uniform() < 0.4 else {"k": int(rng.integers(1, 4))}
    warmth, earlier = rng.choice(["cold", "start", "reuse"]), build(-rng.uniform(3, 8))

    def solve(**more: Any) -> rfks.Result:
        more |= options | ({"reuse": rfks.Reuse()} if warmth == "reuse" else {})
        if warmth != "cold":
            first = rfks.solve(earlier[0], question.get("k", 1), M=earlier[1], **more, search=False)
            more |= {"start": first.eigenvectors} if warmth == "start" else {}
        return rfks.solve(a, M=b, **question, **more)

    return Case(solve, _answers(values, question, 1e-5))


def _reaction(n: int, feed: float, spread: float, growth: float) -> tuple[Matrix, Matrix, Any]:
    """An activator that diffuses, with a lumped mass; an inhibitor that does not, with a consistent
    one; and a product. Each sine gives a 2 x 2 block, so lumping the mass changes the verdict."""
    (k, waves), m, eye = models.rod(n), models.stencil(n, 1, 4, 1) / 6, sp.eye_array(n)
    gain = 1 + feed**2 + 0.01 * waves[0] + 2 * growth
    a = [
        [(gain - 1) * eye - 0.01 * k, feed**2 * eye, None],
        [-gain * m, -(feed**2) * m, None],
        [0.2 * m, None, -0.4 * m - spread * k],
    ]
    blocks = [[[gain - 1 - 0.01 * wave, feed**2], [-gain, -(feed**2)]] for wave in waves]
    product = -0.4 - spread * waves / (1 - waves / (6 * (n + 1) ** 2))
    values = np.r_[np.linalg.eigvals(blocks).ravel(), product]
    return sp.block_array(a, format="csr"), sp.block_diag([eye, m, m], "csr"), values


def consistent_mass(rng: Generator) -> Case:
    n, feed, spread = int(rng.integers(100, 400)), _spread(rng, 4, 30), _spread(rng, 2e-3, 2e-2)
    return _hiding(rng, partial(_reaction, n, feed, spread))


def _stirred_cell(rng: Generator, most: float) -> Callable[[float], Matrix]:
    """Two fast reactions that nearly cancel: its values are the growth and -60."""
    rate, ratio = _spread(rng, 100, most), rng.uniform(0.3, 0.9)

    def block(growth: float) -> Matrix:
        last = growth - 60 - rate
        return sp.csr_array(
            [[rate, ratio * rate], [(rate * last + 60 * growth) / (ratio * rate), last]]
        )

    return block


def driven_flow(rng: Generator) -> Case:
    """A reaction on the wall drives a creeping flow, which is solved without an LU."""
    cells = int(rng.integers(7, 13))
    viscous, divergence = models.stokes_cavity(cells)
    free = scipy.linalg.null_space(divergence.toarray())
    viscosity = _spread(rng, 0.005, 0.1)
    decays = np.linalg.eigvalsh(free.T @ (viscosity * viscous) @ free)
    cell, feed, with_mass = _stirred_cell(rng, 2e3), _spread(rng, 4, 30), rng.uniform() < 0.5

    def build(growth: float) -> tuple[Matrix, Matrix, NDArray[Any]]:
        wall = (cell(growth), sp.eye_array(2), np.array([growth, -60]))
        k, m, values = _reaction(cells, feed, 0.01, growth) if with_mass else wall
        drive = 0.1 * sp.eye_array(viscous.shape[0], k.shape[0])
        whole = sp.block_array([[k, None], [drive, viscosity * viscous]])
        wide = sp.hstack([sp.csr_array((divergence.shape[0], k.shape[0])), divergence])
        mass = sp.block_diag([m, sp.eye_array(viscous.shape[0])])
        return *models.with_constraints(whole, mass, wide), np.r_[values, decays] + 0j

    return _hiding(rng, build, factorize="off")


def fast_kinetics(rng: Generator) -> Case:
    """A stirred cell feeds a rod. Rounding to single precision moves the cell's slow value."""
    n, cell = int(rng.integers(200, 600)), _stirred_cell(rng, 1e5)
    (k, waves), diffusion, decay = models.rod(n), _spread(rng, 0.01, 0.1), rng.uniform(0.05, 0.3)
    rod = (diffusion * waves[0] - decay) * sp.eye_array(n) - diffusion * k
    feed = sp.eye_array(n, 2, k=-int(rng.integers(n - 2)))

    def build(growth: float) -> tuple[Matrix, None, NDArray[Any]]:
        values = np.r_[diffusion * (waves[0] - waves) - decay, growth, -60] + 0j
        return sp.block_array([[rod, feed], [None, cell(growth)]], format="csr"), None, values

    case = _hiding(rng, build, factorize=str(rng.choice(["auto", "off"])))
    case.decidable = abs(cell(0)[0, 0]) < 1e4  # the condition number is a 30th of that
    return case


def _galloping(rng: Generator, elements: int) -> tuple[Matrix, Matrix, Matrix]:
    """A free beam. The wind feeds its lowest cantilever mode, and its material damps the rest."""
    m, _, k = models.beam(elements)
    return k, _spread(rng, 2e-3, 8e-3) * k - rng.uniform(0.15, 0.5) * m, m


def band_edge(rng: Generator) -> Case:
    """A pinned beam gallops just within an end of the band, or just outside. Its entries are exact,
    so its values are known more closely than any solver can find them."""
    n = 2 ** int(rng.integers(5, 10)) - 1
    (k, _), eye, damping = models.rod(n), sp.eye_array(n), 2.0 ** -int(rng.integers(4, 7))
    waves = (2 * (n + 1) * np.sin(np.arange(1, n + 1) * np.pi / (2 * n + 2))) ** 2
    values = np.ravel([np.roots([1, damping * wave - 1, wave**2]) for wave in waves])
    share = _spread(rng, 1e-11, 1e-2) * rng.choice([-1, 1])
    end = abs(values[0].imag) * (1 + share)
    question: Question = {"band": (0, end) if rng.uniform() < 0.5 else (end, 20 * end)}
    question |= {"right_of": 0} if rng.uniform() < 0.5 else {"k": 2}
    solve = partial(rfks.polyeig, k @ k, damping * k - eye, eye, **question)
    return Case(solve, _answers(values, question, 1e-6), abs(share) > 1e-14 * n**4)


def creeping_modes(rng: Generator) -> Case:
    """Internal damping makes most of a beam's modes real, and some of them huge."""
    m, _, k = models.clamped(*models.beam(int(rng.integers(20, 110))))
    d = _spread(rng, 1e-3, 2e-2) * k
    question: Question = {
        "k": int(rng.integers(3, 8)),
        "band": (rng.uniform(0.01, 3), rng.uniform(5, 18)),
    }
    squares = 1 / scipy.linalg.eigh(m.toarray(), k.toarray(), eigvals_only=True)[-3:]
    values = np.ravel([np.roots([1, d[0, 0] / k[0, 0] * square, square]) for square in squares])
    return Case(partial(rfks.polyeig, k, d, m, **question), _answers(values, question, 1e-5))


def penalised_clamp(rng: Generator) -> Case:
    """The penalty is in the stiffness alone, or in every coefficient."""
    free = _galloping(rng, int(rng.integers(5, 60)))
    penalty = rng.choice([1e30, 1e30, _spread(rng, 1e14, 1e40)])
    clamp = sp.diags_array(penalty * (np.arange(free[0].shape[0]) < 2))
    everywhere = penalty == 1e30 and rng.uniform() < 0.3
    held = [c + clamp * (power == 0 or everywhere) for power, c in enumerate(free)]
    question: Question = {"right_of": 0} if rng.uniform() < 0.6 else {"k": 2}
    question |= {"band": (rng.uniform(0, 3), rng.uniform(5, 50))} if rng.uniform() < 0.7 else {}
    values = models.vibration_values(*models.clamped(*free))
    return Case(partial(rfks.polyeig, *held, **question), _answers(values, question, 1e-5))


def loaded_column(rng: Generator) -> Case:
    """A damped column near Euler's load, as a polynomial or as a pencil in its energy."""
    elements, excess = int(_spread(rng, 30, 1500)), _spread(rng, 1e-3, 0.3) * rng.choice([-1, 1])
    m, g, k = models.clamped(*models.beam(elements))
    k, d = k - (1 + excess) * np.pi**2 / 4 * g, rng.uniform(0.05, 0.5) * m
    solve = partial(rfks.polyeig, k, d, m, right_of=0)
    if in_energy := rng.uniform() < 0.3:
        a, b = sp.block_array([[None, k], [-k, -d]]), sp.block_diag([k, m])
        solve = partial(rfks.solve, a, M=b, right_of=0)
    # The pencil has the stiffness in B too, which past buckling is indefinite and nearly singular.
    decidable = (excess > 1e-9 * elements**4 and not in_energy) or excess < -1e-12 * elements**4
    return Case(solve, lambda r: len(r.eigenvalues) == (excess > 0), decidable)


def two_habitats(rng: Generator) -> Case:
    """Hostile land parts two habitats, and the one that was the poorer becomes the richer."""
    n, lead = int(rng.integers(310, 600)), _spread(rng, 1e-4, 0.3) * rng.choice([1, 1, -1])
    x, hostile = np.arange(1, n + 1) / (n + 1), -_spread(rng, 30, 3000)

    def population(second: float) -> Matrix:
        births = np.where(abs(x - 0.2) < 0.1, 3.0, np.where(abs(x - 0.8) < 0.1, second, hostile))
        return sp.csr_array(sp.diags_array(births) - models.rod(n)[0] / 100)

    a = population(3 + lead)

    def solve(**more: Any) -> rfks.Result:
        reuse = rfks.Reuse()
        rfks.solve(population(2), reuse=reuse, **more)
        return rfks.solve(a, reuse=reuse, **more)

    values = scipy.linalg.eigvalsh_tridiagonal(a.diagonal(), a.diagonal(1)) + 0j
    return Case(solve, _answers(values, {"k": 1}, 1e-7))


def left_in_a_stream(rng: Generator) -> Case:
    """A stream carries an oscillating reaction, which makes its values ill-conditioned."""
    n, peclet, feed = int(rng.integers(160, 320)), rng.uniform(0, 30), rng.uniform(1.5, 3)
    kinetics = np.array([[feed**2 + 1.4, feed**2], [-(feed**2) - 2.4, -(feed**2)]])
    diffusion, drift = 1e-3 * (n + 1) ** 2, 1e-3 * peclet * (n + 1)
    transport = models.stencil(n, diffusion + drift, -2 * diffusion, diffusion - drift)
    waves = np.cos(np.arange(1, n + 1) * np.pi / (n + 1))
    decays = 2 * np.sqrt(diffusion**2 - drift**2) * waves - 2 * diffusion
    a = sp.kronsum(kinetics, transport, "csr")
    question: Question = {"k": int(rng.integers(1, 5))}
    values_fit = _answers(np.add.outer(decays, np.linalg.eigvals(kinetics)).ravel(), question, 1e-5)

    def is_right(r: rfks.Result) -> bool:
        y = r.left_eigenvectors
        if y is None or not values_fit(r):
            return False
        residuals = np.linalg.norm(a.T @ y - y * r.eigenvalues.conj(), axis=0)
        return bool((residuals < 1e-4 * abs(r.eigenvalues)).all())

    return Case(partial(rfks.solve, a, condition=True, **question), is_right, peclet < 12)


def _crossing(problem: Callable[[float], Any], ends: tuple[float, float], exact: float) -> Case:
    def is_right(found: rfks.Critical) -> bool:
        return abs(found.parameter - exact) <= found.error + 1e-7 * exact <= 1e-4 * exact

    return Case(partial(rfks.critical, problem, *ends), is_right)


def undamped_column(rng: Generator) -> Case:
    """The load follows the tip in part. It buckles the column if by less than half, and otherwise
    makes it flutter. Until then every value lies on the axis."""
    m, g, k = models.clamped(*models.beam(int(rng.integers(3, 14))))
    share, n = rng.choice([rng.uniform(0, 0.25), rng.uniform(0.55, 1.2)]), m.shape[0]
    g = g - sp.csr_array(([share], ([n - 2], [n - 1])), shape=(n, n))
    low, high = rng.uniform(0.1, 2), 5 if share < 0.5 else rng.uniform(26, 32)
    below, above = low, high
    for _ in range(45):
        load = (below + above) / 2
        inverses = np.linalg.eigvals(np.linalg.solve((k - load * g).toarray(), m.toarray()))
        stable = (inverses.imag == 0).all() and (inverses.real > 0).all()
        below, above = (load, above) if stable else (below, load)
    return _crossing(lambda p: [k - p * g, 0 * m, m], (low, high), below)


def conserved_total(rng: Generator) -> Case:
    """Two forms of a substance keep their sum, so 0 is a value at every parameter."""
    n, back, half = int(rng.integers(10, 120)), rng.uniform(0.5, 2), rng.uniform(0.3, 3)
    slope = sp.diags_array([-1.0, 1.0], offsets=(0, 1), shape=(n - 1, n)) * n

    def cell(signal: float) -> Matrix:
        gain = 3 * signal / (half + signal)
        return sp.kronsum(-slope.T @ slope, np.array([[gain, back], [-gain, -back]]), "csr")

    exact = back * half / (3 - back)
    return _crossing(cell, (exact * rng.uniform(0.05, 0.9), exact * rng.uniform(1.1, 5)), exact)


def steep_rate(rng: Generator) -> Case:
    """A rate of Arrhenius's form, whose slope far away says nothing about the crossing."""
    (k, waves), barrier = models.rod(int(rng.integers(20, 400))), rng.uniform(5e3, 2e4)
    exact, sign = rng.uniform(350, 600), rng.choice([-1, 1])

    def slab(kelvin: float) -> Matrix:
        rate = np.exp(sign * (barrier / exact - barrier / kelvin))
        return rate * sp.eye_array(k.shape[0]) - k / waves[0]

    return _crossing(slab, (300, rng.uniform(650, 900)), exact)


def unfelt_pressures(rng: Generator) -> Case:
    """Trilinear velocities with constant pressures leave 8 to 23 pressure modes free."""
    mass, laplacian, d = models.trilinear_flow(
        rng.integers(3, 9, 3) if rng.uniform() < 0.3 else rng.integers(3, 6, 3)
    )
    force = rng.uniform(2, 5) * np.eye(3) + rng.uniform(-1, 1, (3, 3))
    m = sp.kron(np.eye(3), mass)
    k = sp.kron(force, mass) - rng.uniform(1, 3) * sp.kron(np.eye(3), laplacian)
    free = scipy.linalg.null_space(d.toarray())
    values = np.linalg.eigvals(np.linalg.solve(free.T @ m @ free, free.T @ k @ free)) + 0j
    a, b = models.with_constraints(k, m, d)
    question: Question = {"k": min(2, len(values))}
    return Case(partial(rfks.solve, a, M=b, **question), _answers(values, question, 1e-6))


def penalised_walls(rng: Generator) -> Case:
    """A flow keeps some velocities at 0 by a positive penalty in A, whose own values are huge and
    positive. A pressure penalty lets their vectors be mostly pressure. It is told to drop them, or
    must warn."""
    viscous, d = models.stokes_cavity(int(rng.integers(8, 16)))
    n, eye = viscous.shape[0], sp.eye_array(d.shape[0])
    held, dropped = np.arange(n) % int(rng.integers(9, 20)) == 0, rng.uniform() < 0.5
    slack = _spread(rng, 1e-8, 1e-4)
    a = sp.block_array([[viscous + sp.diags_array(1e30 * held), d.T], [d, slack * eye]])
    b = sp.block_diag([sp.eye_array(n), 0 * eye])
    reduced = sp.csr_array(viscous - d.T @ d / slack)[~held][:, ~held]
    values = 1 / np.linalg.eigvalsh(np.linalg.inv(reduced.toarray())) + 0j
    solve = partial(rfks.solve, a, M=b, drop_boundary=dropped)
    return Case(solve, _answers(values, {"k": 1}, 1e-4), dropped)


FAMILIES: tuple[Callable[[Generator], Case], ...] = (
    consistent_mass,
    driven_flow,
    fast_kinetics,
    band_edge,
    creeping_modes,
    penalised_clamp,
    loaded_column,
    two_habitats,
    left_in_a_stream,
    undamped_column,
    conserved_total,
    steep_rate,
    unfelt_pressures,
    penalised_walls,
)


def generate(seed: int) -> Case:
    family = FAMILIES[seed % len(FAMILIES)]
    case = family(np.random.default_rng([seed, 5]))
    case.family = family.__name__
    return case


def run(case: Case, **options: Any) -> str:
    try:
        answer = case.solve(**{"max_time": 10, "threads": 1, **options})
    except rfks.NoCrossing:
        return "wrong"
    except ValueError:  # refused, with a cause
        return "stopped"
    if getattr(answer, "status", "converged") != "converged":
        return "stopped"
    return "warned" if answer.warnings else "right" if case.is_right(answer) else "wrong"
