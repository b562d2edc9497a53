"""Seeded random eigenproblems of many kinds, with reference values from dense LAPACK."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse as sp
import scipy.sparse.linalg
from numpy.random import Generator
from numpy.typing import NDArray

Matrix = Any
Family = Callable[[Generator, int, bool], Matrix]


def noise(rng: Generator, size: int, complex_: bool) -> NDArray[Any]:
    return rng.standard_normal(size) + (1j * rng.standard_normal(size) if complex_ else 0)


def scatter(rng: Generator, n: int, per_row: int, values: NDArray[Any]) -> Matrix:
    places = np.repeat(np.arange(n), per_row), rng.integers(n, size=n * per_row)
    return sp.csr_array((values, places), shape=(n, n))


def rotation(rng: Generator, n: int) -> Matrix:
    """Plane rotations of all the pairs of a random order; n is even."""
    angle, order = rng.uniform(0, 2 * np.pi, n // 2), rng.permutation(n)
    q = sp.kron(sp.diags_array(np.cos(angle)), sp.eye_array(2)) + sp.kron(
        sp.diags_array(np.sin(angle)), np.array([[0, 1], [-1, 0]])
    )
    return sp.csr_array(q)[order]


def _with_spectrum(rng: Generator, values: NDArray[Any], complex_: bool, skew: float = 0) -> Matrix:
    """Hides a spectrum behind three layers of plane rotations; skew makes it non-normal."""
    n = len(values)
    if complex_:
        a = sp.diags_array(values.astype(complex))
    else:  # the first half of the values, and their conjugates
        half = values[: n // 2]
        a = sp.kron(sp.diags_array(half.real), sp.eye_array(2)) + sp.kron(
            sp.diags_array(half.imag), np.array([[0, 1], [-1, 0]])
        )
        if not half.imag.any():
            a = sp.diags_array(values.real)
    n = a.shape[0]
    a = a + skew * sp.triu(scatter(rng, n, 3, noise(rng, 3 * n, complex_)), 2)
    for _ in range(3):
        q = rotation(rng, n)
        a = q @ a @ q.T
    return a


def disc(rng: Generator, n: int, complex_: bool) -> Matrix:
    per_row = int(rng.integers(4, 12))
    return scatter(rng, n, per_row, noise(rng, n * per_row, complex_))


def box(rng: Generator, n: int, complex_: bool) -> Matrix:
    """From flat to ten times taller than wide."""
    height = 10 ** rng.uniform(-2, 1)
    return _with_spectrum(
        rng, rng.uniform(-1, 0.1, n) + 0.5j * height * rng.uniform(-1, 1, n), complex_
    )


def wedge(rng: Generator, n: int, complex_: bool) -> Matrix:
    """A stiff sector or parabola, as from a PDE."""
    x = np.linspace(0, 1, n) ** rng.uniform(1, 1.5) * 10 ** rng.uniform(2, 4) + rng.uniform(0, 1, n)
    y = x ** rng.choice([0.5, 1]) * rng.uniform(-1, 1, n) * rng.uniform(0, 1)
    values = 0.3 - x + 1j * y
    return _with_spectrum(
        rng, values if complex_ else np.concatenate([values[::2], values[1::2]]), complex_
    )


def ring(rng: Generator, n: int, complex_: bool) -> Matrix:
    radius = 1 - rng.uniform(0, 10 ** rng.uniform(-2, -0.5), n)
    return _with_spectrum(rng, radius * np.exp(2j * np.pi * rng.uniform(size=n)), complex_)


def outliers(rng: Generator, n: int, complex_: bool) -> Matrix:
    """A real band, and a few lightly damped values far from the axis."""
    values = -rng.uniform(0, 100, n).astype(complex)
    count = int(rng.integers(1, 4))
    values[:count] = rng.uniform(-1, 0.5, count) + 1j * 10 ** rng.uniform(0, 3, count)
    return _with_spectrum(rng, values, complex_)


def multiple(rng: Generator, n: int, complex_: bool) -> Matrix:
    """The rightmost values repeat up to four times, exactly or to six digits."""
    values = -rng.uniform(0.2, 10, n) + 1j * rng.choice([0, 1]) * rng.uniform(-1, 1, n)
    top = np.repeat(rng.uniform(-0.2, 1, 4) + 1j * values[:4].imag, rng.integers(1, 5, 4))
    values[: len(top)] = top + rng.choice([0, 1e-6]) * rng.uniform(size=len(top))
    return _with_spectrum(rng, values, complex_)


def non_normal(rng: Generator, n: int, complex_: bool) -> Matrix:
    values = -rng.uniform(0, 10, n) + 1j * rng.choice([0, 1]) * rng.uniform(-1, 1, n)
    return _with_spectrum(rng, values, complex_, skew=10 ** rng.uniform(-1.5, 0.5))


def banded(rng: Generator, n: int, complex_: bool) -> Matrix:
    """Perturbed Toeplitz matrices, many of them hopelessly ill-conditioned."""
    offsets = (-2, -1, 0, 1, 2)
    rough = 10 ** rng.uniform(-2, 0.3)
    bands = [
        c + rough * noise(rng, n - abs(d), complex_)
        for c, d in zip(noise(rng, 5, complex_), offsets, strict=True)
    ]
    return sp.diags_array(bands, offsets=offsets)


def flow(rng: Generator, n: int, complex_: bool) -> Matrix:
    """Diffusion of high contrast, a rotating wind and a reaction term on a square grid."""
    side = int(np.ceil(np.sqrt(n)))
    x, y = (grid.ravel() for grid in np.meshgrid(*2 * [np.linspace(-1, 1, side)]))
    second = sp.diags_array([1.0, -2.0, 1.0], offsets=(-1, 0, 1), shape=(side, side)) * side**2
    first = sp.diags_array([-0.5, 0.5], offsets=(-1, 1), shape=(side, side)) * side
    eye, speed = sp.eye_array(side), rng.choice([0, 10, 100]) * rng.uniform()
    contrast = np.exp(rng.choice([0, 1, 4]) * np.sin(3 * x + rng.uniform(0, 6)) * y)
    return (
        sp.diags_array(contrast * (1 + 0.5j if complex_ else 1)) @ sp.kronsum(second, second)
        + speed
        * (sp.diags_array(y) @ sp.kron(eye, first) - sp.diags_array(x) @ sp.kron(first, eye))
        + sp.diags_array(rng.choice([0, 200]) * np.cos(4 * x * y))
    )


def markov(rng: Generator, n: int, complex_: bool) -> Matrix:
    """Chains of one to three classes, or their generators; if complex, with random phases."""
    classes = int(rng.integers(1, 4))
    m = -(-n // classes)
    p = sp.block_diag(
        [
            scatter(rng, m, 3, rng.uniform(size=3 * m)) + sp.eye_array(m, k=1)
            for _ in range(classes)
        ],
        "csr",
    )
    p = sp.diags_array(1 / p.sum(axis=1)) @ p - rng.choice([0, 1]) * sp.eye_array(m * classes)
    return p * np.exp(0.3j) if complex_ else p


FAMILIES: tuple[Family, ...] = (
    disc,
    box,
    wedge,
    ring,
    outliers,
    multiple,
    non_normal,
    banded,
    flow,
    markov,
)


def _dense(a: Matrix, seed: int, cache: Path | None) -> tuple[NDArray[Any], NDArray[Any]]:
    file = cache / f"{seed}-{abs(a).sum():.9e}.npy" if cache else None
    if file and file.exists():
        values, conditions = np.load(file)
    else:
        values, left, right = scipy.linalg.eig(a.toarray(), left=True)
        conditions = 1 / np.maximum(abs(np.sum(left.conj() * right, axis=0)), 1e-300)
        if file:
            file.parent.mkdir(parents=True, exist_ok=True)
            np.save(file, [values, conditions])
    order = np.argsort(-values.real, kind="stable")
    return values[order], conditions[order].real


def _balanced(a: Matrix) -> Matrix:
    """The diagonal similarity of least Frobenius norm, by a damped Newton method."""
    a = sp.coo_array(a, copy=True)
    for _ in range(30):
        w = sp.csr_array(abs(a) ** 2)
        rows, columns = w.sum(axis=1), w.sum(axis=0)
        hessian = sp.diags_array((1 + 1e-12) * (rows + columns) + 1e-300) - w - w.T
        step = scipy.sparse.linalg.spsolve(sp.csc_array(hessian), (rows - columns) / 2)
        change = step[a.col] - step[a.row]
        a.data *= np.exp(change / max(1, 2 * abs(change).max()))
    return a


@dataclass(frozen=True)
class Reference:
    values: NDArray[Any]  # all of them, rightmost first
    conditions: NDArray[Any]
    well_conditioned: bool  # the wanted ones and the next, below 1e3 without any balancing


@dataclass(frozen=True)
class Problem:
    seed: int
    family: str
    k: int
    matrix: Matrix
    tame: Matrix  # the same before any bad scaling: what the reference is computed from
    scale: float

    @property
    def norm(self) -> float:
        return self.scale * float(scipy.sparse.linalg.norm(self.tame, 1))

    def reference(self, cache: Path | None = None) -> Reference:
        values, conditions = _dense(self.tame, self.seed, cache)
        worst = conditions[: self.k + 1].max()
        if worst > 1e6:  # LAPACK itself is in doubt, and may do better on a similar matrix
            other = _dense(_balanced(self.tame), self.seed, cache)
            if other[1][: self.k + 1].max() < worst:
                values, conditions = other
        return Reference(self.scale * values, conditions, bool(worst < 1e3))


def generate(seed: int, largest: int = 1500) -> Problem:
    rng = np.random.default_rng(seed)
    family = FAMILIES[seed % len(FAMILIES)]
    n = 2 * round(150 * (largest / 300) ** rng.uniform() ** 3)  # mostly small: LAPACK costs n^3
    tame = sp.csr_array(family(rng, n, bool(rng.uniform() < 0.3)))
    scale = float(10 ** rng.uniform(-40, 40)) if rng.uniform() < 0.2 else 1.0
    d = 10 ** (rng.choice([0, 0, 0, 4]) * rng.uniform(-0.5, 0.5, tame.shape[0]))
    matrix = sp.csr_array(sp.diags_array(scale * d) @ tame @ sp.diags_array(1 / d))
    return Problem(seed, family.__name__, int(rng.integers(1, 13)), matrix, tame, scale)
