"""Seeded problems that are built to make a solver miss an unstable value in silence.

Each is a tame, stable problem with something planted in it. The spectrum is known from the
construction, since LAPACK itself loses many of these values.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from numpy.random import Generator
from numpy.typing import NDArray
from problems import Matrix, rotation, wedge


@dataclass
class Trap:
    a: Matrix
    b: Matrix | None
    values: NDArray[Any]  # all the finite ones
    options: dict[str, Any] = field(default_factory=dict)
    decidable: bool = True  # rounding leaves enough digits to ask for an answer without a warning
    family: str = ""


def _values(a: Matrix) -> NDArray[Any]:
    return np.asarray(np.linalg.eigvals(a.toarray()), complex)


def _stable(rng: Generator, n: int) -> Matrix:
    """Diffusion with a little convection, or a sector; of norm 1 or so."""
    if rng.uniform() < 0.5:
        drift = rng.uniform(0, 2) / n
        return sp.diags_array([1 + drift, -2.001, 1 - drift], offsets=(-1, 0, 1), shape=(n, n))
    a = sp.csr_array(wedge(rng, n, False) - 0.5 * sp.eye_array(n))
    return a / abs(a).max()


def _oscillator(growth: float, frequency: float) -> Matrix:
    return sp.csr_array([[growth, frequency], [-frequency, growth]])


def _planted(rng: Generator, n: int, growth: float, frequency: float) -> tuple[Matrix, Any]:
    tame = _stable(rng, n)
    pair = growth + 1j * frequency * np.array([1, -1])
    return sp.block_diag([tame, _oscillator(growth, frequency)]), np.r_[_values(tame), pair]


def _in_mixed_units(rng: Generator, a: Matrix, b: Matrix, decades: float) -> tuple[Matrix, Matrix]:
    n = a.shape[0]
    order = rng.permutation(n)
    rows, columns = (sp.diags_array(10 ** (decades * rng.uniform(-0.5, 0.5, n))) for _ in range(2))
    return tuple(sp.csr_array(rows @ m @ columns)[order][:, order] for m in (a, b))


def fast_algebra(rng: Generator, n: int) -> Trap:
    """x' = y and 0 = J x - y: the rates are 10 to 1e12 times what the rows of B show."""
    j, values = _planted(rng, n, 10 ** rng.uniform(-2, 0), rng.choice([0, 1]) * rng.uniform(0, 2))
    rate, eye = 10 ** rng.uniform(1, 12), sp.eye_array(n + 2)
    a = sp.block_array([[None, eye], [rate * j, -eye]])
    return Trap(a, sp.block_diag([eye, 0 * eye]), rate * values)


def one_fast_loop(rng: Generator, n: int) -> Trap:
    """A slow system, and one state whose feedback a chain of algebraic equations amplifies."""
    tame, links, rate = _stable(rng, n), int(rng.integers(1, 7)), 10 ** rng.uniform(1, 12)
    chain = sp.eye_array(links + 1, k=-1) * rate ** (1 / links) - sp.eye_array(links + 1)
    loop = sp.lil_array(chain)
    loop[0, 0], loop[0, links] = 0, 1
    b = sp.diags_array(np.r_[np.ones(n + 1), np.zeros(links)])
    return Trap(sp.block_diag([tame, loop]), b, np.r_[_values(tame), rate])


def slightly_indefinite(rng: Generator, n: int) -> Trap:
    """B has a few tiny eigenvalues of either sign, and its entries do not show them."""
    rates, masses = -rng.uniform(0.1, 4, n), rng.uniform(0.5, 2, n)
    few = int(rng.integers(1, 5))
    masses[:few] = rng.choice([-1, -1, 1], few) * 10 ** -rng.uniform(1, 7, few)
    q = rotation(rng, n) @ rotation(rng, n)
    a, b = (q @ sp.diags_array(d) @ q.T for d in (rates, masses))
    return Trap(a, b, rates / masses + 0j)


def shooting(rng: Generator, n: int) -> Trap:
    """Floquet multipliers from several segments, which multiply to far more than any one."""
    segments, m = int(rng.integers(3, 9)), 2 * (n // 10)
    factors = rng.uniform(0.3, 1, (segments, m))
    factors[:, 0] = 10 ** rng.uniform(0.1, 1)
    frames = [rotation(rng, m) for _ in range(segments)]
    blocks: list[list[Matrix]] = [[None] * segments for _ in range(segments)]
    for s in range(segments):
        blocks[s][s] = frames[(s + 1) % segments] @ sp.diags_array(factors[s]) @ frames[s].T
        if s + 1 < segments:
            blocks[s][s + 1] = -sp.eye_array(m)
    b = sp.eye_array(m * segments, k=-m * (segments - 1))
    options = {"k": 1, "which": "LM"}
    return Trap(sp.block_array(blocks), b, factors.prod(axis=0) + 0j, options)


def mixed_units(rng: Generator, n: int) -> Trap:
    """Chains of infinite eigenvalues, of index one to three, coupled to a fast growing pair."""
    frequency = 10 ** rng.uniform(0, 6)
    j, values = _planted(rng, n, frequency * 10 ** rng.uniform(-4, 0), frequency)
    index, chains = int(rng.integers(1, 4)), int(rng.integers(2, 20))
    m = index * chains
    feed = sp.random_array((m, n + 2), density=2 / n, rng=rng)
    upper, lower = (feed.T, None) if rng.uniform() < 0.5 else (None, feed)
    a = sp.block_array([[j, upper], [lower, sp.eye_array(m)]])
    b = sp.block_diag([sp.eye_array(n + 2), *[sp.eye_array(index, k=1)] * chains])
    return Trap(*_in_mixed_units(rng, a, b, rng.choice([2, 6])), values)


def slow_growth(rng: Generator, n: int) -> Trap:
    """A fast oscillation whose rate of growth is near the tolerance, at times beside a twin that
    decays as slowly."""
    frequency = 10 ** rng.uniform(0, 8)
    growth = rng.choice([1, 1, -1]) * frequency * 10 ** rng.uniform(-10, -7)
    a, values = _planted(rng, n, growth, frequency)
    twin = rng.uniform() < 0.3
    if twin:
        a = sp.block_diag([a, _oscillator(-growth, frequency)])
        values = np.r_[values, -values[-2:]]
    q = sp.block_diag([sp.eye_array(n), rotation(rng, a.shape[0] - n)])
    options = {"factorize": str(rng.choice(["auto", "on"]))} | ({"right_of": 0} if twin else {})
    return Trap(q @ a @ q.T, None, values, options, abs(growth) > 1e-9 * frequency)


def rough_mode(rng: Generator, n: int) -> Trap:
    """Smooth modes with a finite-element mass, and a block that only its mass makes unstable."""
    shape, drift = (n, n), rng.uniform(0, 2) / n
    stiffness = sp.diags_array([1 + drift, -2, 1 - drift], offsets=(-1, 0, 1), shape=shape)
    mass = sp.diags_array([1 / 6, 2 / 3, 1 / 6], offsets=(-1, 0, 1), shape=shape)
    lean, skew = rng.uniform(0.6, 0.9), rng.uniform(4, 8)
    block = rng.uniform(0.1, 0.4) * np.array([[-1, skew], [0, -1]])
    a = sp.block_diag([stiffness, block])
    b = sp.block_diag([mass, np.array([[1, -lean], [-lean, 1]])])
    return Trap(a, b, scipy.linalg.eigvals(a.toarray(), b.toarray()))


def nearly_conservative(rng: Generator, n: int) -> Trap:
    """All values lie on the axis but for one pair, which grows by a little more than a tie."""
    frequencies = rng.uniform(0.1, 1, n // 2)
    growths = np.r_[10 ** rng.uniform(-7, -5), np.zeros(n // 2 - 1)]
    a = sp.block_diag([_oscillator(g, f) for g, f in zip(growths, frequencies, strict=True)])
    q = rotation(rng, n) @ rotation(rng, n)
    values = np.r_[growths + 1j * frequencies, growths - 1j * frequencies]
    return Trap(q @ a @ q.T, None, values, {"k": 2}, decidable=False)


FAMILIES: tuple[Callable[[Generator, int], Trap], ...] = (
    fast_algebra,
    one_fast_loop,
    slightly_indefinite,
    shooting,
    mixed_units,
    slow_growth,
    rough_mode,
    nearly_conservative,
)


def generate(seed: int, largest: int = 300) -> Trap:
    rng = np.random.default_rng([seed, 3])
    family = FAMILIES[seed % len(FAMILIES)]
    trap = family(rng, 2 * int(rng.integers(50, largest // 2)))
    trap.a, trap.family = sp.csr_array(trap.a), family.__name__
    if not {"k", "right_of"} & trap.options.keys():
        trap.options |= {"right_of": 0} if rng.uniform() < 0.5 else {"k": int(rng.integers(1, 5))}
    return trap


def is_right(trap: Trap, found: NDArray[Any], errors: NDArray[Any]) -> bool:
    """Each value is a true one, to a relative 1e-6 or its claimed error, and none is left out."""
    left = list(trap.values)
    for value, error in zip(found, errors, strict=True):
        nearest = min(left, key=lambda z: abs(z - value))
        if abs(nearest - value) > 1e-6 * abs(nearest) + error:
            return False
        left.remove(nearest)
    if "right_of" in trap.options:
        return bool((np.real(left) <= 0).all() and (found.real > 0).all())
    score = np.abs if trap.options.get("which") == "LM" else np.real
    if len(found) < trap.options["k"]:
        return False
    edge, best = score(found[-1]), score(left).max()
    tie = min(2e-8 * abs(found[-1]), 0.02 * abs(edge)) + errors[-1]
    return bool(best <= edge + tie)
