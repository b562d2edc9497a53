"""Seeded quadratic problems: chains of masses and springs, of the kinds that mechanics has."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from numpy.random import Generator
from numpy.typing import NDArray
from problems import Matrix

Triple = tuple[Matrix, Matrix, Matrix]  # K, D, M


@dataclass
class Polynomial:
    family: str
    coefficients: list[Matrix]
    options: dict[str, Any]
    values: NDArray[Any]  # the finite ones within the band, by QZ on a well-scaled form
    scale: float  # of the eigenvalues
    decidable: bool  # no value lies on the threshold, or ties for the last place


def _springs(rng: Generator, n: int, density: float = 1) -> Matrix:
    """Semi-definite: each joins two near neighbours."""
    first = np.flatnonzero(rng.uniform(size=n - 3) < density)
    ends = np.r_[first, first + rng.integers(1, 4, len(first))]
    signs, rows = np.repeat([1.0, -1.0], len(first)), np.tile(np.arange(len(first)), 2)
    g = sp.csr_array((signs, (rows, ends)), shape=(len(first), n))
    return g.T @ sp.diags_array(rng.uniform(0.2, 2, len(first))) @ g


def _skew(rng: Generator, n: int) -> Matrix:
    upper = sp.diags_array(rng.normal(size=n - 1), offsets=1)
    return upper - upper.T


def _diagonal(rng: Generator, n: int, low: float, high: float) -> Matrix:
    return sp.diags_array(rng.uniform(low, high, n))


def undamped(rng: Generator, n: int) -> Triple:
    stiffness = _springs(rng, n) + _diagonal(rng, n, 0.01, 0.2)
    return stiffness, sp.csr_array((n, n)), _diagonal(rng, n, 0.5, 2) + 0.1 * _springs(rng, n, 0.3)


def _damped(rng: Generator, n: int) -> Triple:
    k, _, m = undamped(rng, n)
    return k, 0.1 * _springs(rng, n, 0.3) + _diagonal(rng, n, 0.005, 0.05), m


def gyroscopic(rng: Generator, n: int) -> Triple:
    """Half are softened until they diverge, which spin alone may hide and damping reveals."""
    k, d, m = _damped(rng, n)
    return k - rng.choice([0, 0.12]) * sp.eye_array(n), d + rng.uniform(0.1, 1) * _skew(rng, n), m


def circulatory(rng: Generator, n: int) -> Triple:
    k, d, m = _damped(rng, n)
    return k + 10 ** rng.uniform(-2.3, -1.2) * _skew(rng, n), d, m


def overdamped(rng: Generator, n: int) -> Triple:
    k, d, m = _damped(rng, n)
    return k, 10 ** rng.uniform(1.5, 3) * d, m


def badly_scaled(rng: Generator, n: int) -> Triple:
    """`generate` scales it. One damper in two problems feeds energy in."""
    k, d, m = _damped(rng, n)
    return k, d - rng.choice([0, 0.4]) * sp.diags_array(np.eye(n)[rng.integers(n)]), m


def singular_mass(rng: Generator, n: int) -> Triple:
    """Some nodes have no mass, and half of those no damper either."""
    k, _, _ = undamped(rng, n)
    draw = rng.uniform(size=n)
    damping = sp.diags_array(rng.uniform(0.02, 0.2, n) * (draw > 0.15))
    follower = rng.choice([0, 0.04]) * _skew(rng, n)
    return k + follower, damping, sp.diags_array(rng.uniform(0.5, 2, n) * (draw > 0.3))


FAMILIES: tuple[Callable[[Generator, int], Triple], ...] = (
    gyroscopic,
    circulatory,
    undamped,
    overdamped,
    badly_scaled,
    singular_mass,
)


def by_qz(k: Matrix, d: Matrix, m: Matrix) -> NDArray[Any]:
    one, zero = np.eye(k.shape[0]), np.zeros(k.shape)
    a = np.block([[zero, one], [-k.toarray(), -d.toarray()]])
    with np.errstate(all="ignore"):
        values = scipy.linalg.eigvals(a, scipy.linalg.block_diag(one, m.toarray()))
    return np.asarray(values[abs(values) < 1e5])


def generate(seed: int) -> Polynomial:
    rng, family = np.random.default_rng(seed), FAMILIES[seed % len(FAMILIES)]
    n = int(rng.integers(40, 160))
    triple = family(rng, n)
    values, time, units = by_qz(*triple), 1.0, sp.eye_array(n)
    if family is badly_scaled:
        time, units = 10 ** rng.uniform(-4, 6), sp.diags_array(10 ** rng.uniform(-4, 4, n))
    options: dict[str, Any] = {"k": int(rng.integers(1, 7))}
    if rng.uniform() < 0.5:
        options = {"right_of": 0}
    if seed // len(FAMILIES) % 2:
        low = rng.choice([0, rng.uniform(0, 1.5)])
        high = low + rng.uniform(0.05, 1)
        options["band"] = (time * low, time * high)
        values = values[(low <= abs(values.imag)) & (abs(values.imag) <= high)]
    scaled = [sp.csr_array(units @ c @ units) / time**power for power, c in enumerate(triple)]
    decidable = family is not undamped or "right_of" in options
    return Polynomial(family.__name__, scaled, options, time * values, time, decidable)


def is_right(problem: Polynomial, found: NDArray[Any], errors: NDArray[Any]) -> bool:
    """Each value is a true one, and none that is clearly better is left out."""
    left = list(problem.values)
    for value, error in zip(found, errors, strict=True):
        distances = abs(np.array(left) - value)
        if not left or distances.min() > 1e-6 * abs(value) + 1e-10 * problem.scale + error:
            return False
        left.pop(int(distances.argmin()))
    enough = len(found) >= problem.options.get("k", 0)
    edge = problem.options.get("right_of", found.real.min(initial=np.inf) if enough else -np.inf)
    return all(z.real <= edge + 1e-8 * abs(z) + 1e-10 * problem.scale for z in left)
