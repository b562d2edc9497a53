"""Seeded pencils for the preconditioned iteration: flows on a grid, with something planted in them
that its search must find or see through. Half are numbered and scaled at random."""

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp
from numpy.random import Generator
from pencils import Built, Pencil
from problems import Matrix
from saddles import grid_flow


def _flow(rng: Generator, n: int) -> tuple[Matrix, Matrix, Matrix]:
    """As grid_flow, with one pressure fixed."""
    k, m, d = grid_flow(rng, n)
    return k, m, d[: round((k.shape[0] / 2) ** 0.5 + 0.5) ** 2 - 1]


def _assemble(k: Matrix, m: Matrix, d: Matrix, c: Matrix | None = None) -> Built:
    b = sp.block_diag([m, sp.csr_array((d.shape[0],) * 2)])
    return sp.block_array([[k, d.T], [d, c]]), b, k.shape[0] - d.shape[0] * (c is None)


def _with_states(rng: Generator, n: int, block: Matrix, coupling: float = 0.01) -> Built:
    """A flow and more unknowns, which it drives and feels at a few points."""
    k, m, d = _flow(rng, n - block.shape[0])
    drive, feel = (
        coupling * sp.random_array((block.shape[0], k.shape[0]), density=0.004, rng=rng)
        for _ in range(2)
    )
    return _assemble(
        sp.block_array([[k, feel.T], [drive, block]]),
        sp.block_diag([m, sp.eye_array(block.shape[0])]),
        sp.hstack([d, sp.csr_array((d.shape[0], block.shape[0]))]),
    )


def high_pair(rng: Generator, n: int) -> Built:
    """An oscillator up to 10,000 times as fast as the flow, near the edge or beyond it."""
    growth, frequency = rng.uniform(-0.5, 3.5), 10 ** rng.uniform(0.5, 4)
    return _with_states(rng, n, sp.csr_array([[growth, frequency], [-frequency, growth]]))


def copies(rng: Generator, n: int) -> Built:
    """Up to six separate boxes with the same flow: more than the search has vectors."""
    count = int(rng.integers(2, 7))
    return _assemble(*(sp.block_diag([part] * count) for part in _flow(rng, n // count + 20)))


def non_normal(rng: Generator, n: int) -> Built:
    """A chain whose states each amplify the next, with one or two that grow."""
    length = int(rng.integers(4, 30))
    rates = -rng.uniform(0.5, 6, length)
    rates[rng.integers(length, size=2)] = rng.uniform(0, 4, 2)
    links = np.full(length - 1, rng.uniform(0.5, 4))
    return _with_states(rng, n, sp.diags_array([rates, links], offsets=(0, 1)), 0)


def stabilised(rng: Generator, n: int) -> Built:
    """The pressures diffuse a little, so the constraints are no longer exact."""
    k, m, d = _flow(rng, n)
    return _assemble(k, m, d, 10 ** rng.uniform(-4, -1) * (d @ d.T))


def penalised(rng: Generator, n: int) -> Built:
    """A pressure penalty. One cell may have the wrong sign, and so a huge growth rate."""
    k, m, d = _flow(rng, n)
    penalty = np.full(d.shape[0], 10 ** rng.uniform(-6, -2))
    penalty[rng.integers(len(penalty))] *= rng.choice([1, -1])
    return _assemble(k, m, d, sp.diags_array(penalty))


def light_mass(rng: Generator, n: int) -> Built:
    """No constraints, but a mass that is not symmetric, and tiny or negative at one point."""
    k, m, _ = grid_flow(rng, 3 * n // 2)
    rows = np.ones(k.shape[0])
    rows[rng.integers(len(rows))] = rng.choice([1, -1]) * 10 ** rng.uniform(-5, 0)
    skewed = m + 0.1 * sp.eye_array(k.shape[0], k=1)
    return k, sp.diags_array(rows) @ skewed, k.shape[0]


FAMILIES: tuple[Callable[[Generator, int], Built], ...] = (
    high_pair,
    copies,
    non_normal,
    stabilised,
    penalised,
    light_mass,
)


def generate(seed: int) -> Pencil:
    rng = np.random.default_rng([seed, 5])
    family = FAMILIES[seed % len(FAMILIES)]
    a, b, finite = family(rng, int(rng.integers(500, 600)))
    a, b, n = sp.csr_array(a), sp.csr_array(b), a.shape[0]
    decades = rng.choice([0, 3])
    order = rng.permutation(n) if decades else np.arange(n)
    rows, columns = (sp.diags_array(10 ** (decades * rng.uniform(-0.5, 0.5, n))) for _ in range(2))
    given = [sp.csr_array(rows @ m @ columns)[order][:, order] for m in (a, b)]
    k = int(rng.integers(1, 7))
    return Pencil(seed, family.__name__, k, given[0], given[1], (a, b), finite, 1.0)
