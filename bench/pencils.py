"""Seeded random pencils with singular, indefinite or non-symmetric B, and their values from QZ."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from numpy.random import Generator
from numpy.typing import NDArray
from problems import Matrix, Reference, box, flow, multiple, noise, rotation, scatter, wedge

# A and B, and how many finite eigenvalues they have.
Built = tuple[Matrix, Matrix, int]


def _dynamics(rng: Generator, n: int, complex_: bool) -> Matrix:
    return sp.csr_array((wedge, flow, box)[rng.integers(3)](rng, n, complex_))


def _mass(rng: Generator, n: int) -> Matrix:
    d = sp.diags_array(10 ** rng.uniform(-0.5, 0.5, n))
    return d @ sp.diags_array([0.25, 1, 0.25], offsets=(-1, 0, 1), shape=(n, n)) @ d


def _coupling(rng: Generator, rows: int, n: int, complex_: bool) -> Matrix:
    """Of full rank."""
    others = sp.csr_array(scatter(rng, n, 2, 0.3 * noise(rng, 2 * n, complex_)))[:rows]
    return sp.csr_array(sp.eye_array(n))[rng.permutation(n)[:rows]] + others


def _constrained(rng: Generator, a: Matrix, b: Matrix, complex_: bool) -> Built:
    n = a.shape[0]
    m = int(n * rng.uniform(0.05, 0.3))
    g = _coupling(rng, m, n, complex_)
    zero = sp.csr_array((m, m))
    return sp.block_array([[a, g.conj().T], [g, None]]), sp.block_diag([b, zero]), n - m


def saddle_point(rng: Generator, n: int, complex_: bool) -> Built:
    a = _dynamics(rng, n, complex_)
    return _constrained(rng, a, _mass(rng, a.shape[0]), complex_)


def index_one(rng: Generator, n: int, complex_: bool) -> Built:
    a = _dynamics(rng, n, complex_)
    n, m = a.shape[0], int(n * rng.uniform(0.1, 0.6))
    d = sp.diags_array(rng.choice([-3, 3], m) * 1.0) + scatter(rng, m, 2, rng.uniform(-1, 1, 2 * m))
    blocks = [[a, _coupling(rng, m, n, complex_).T], [_coupling(rng, m, n, complex_), d]]
    return sp.block_array(blocks), sp.block_diag([sp.eye_array(n), sp.csr_array((m, m))]), n


def index_three(rng: Generator, n: int, complex_: bool) -> Built:
    """A damped chain of masses whose positions are constrained; some followers push it over."""
    n //= 2
    springs = rng.uniform(1, 10 ** rng.uniform(0.5, 2), n + 1)
    k = sp.diags_array(
        [-springs[1:-1], springs[1:] + springs[:-1], -springs[1:-1]], offsets=(-1, 0, 1)
    ) + rng.choice([0, 0.3]) * scatter(rng, n, 1, noise(rng, n, complex_))
    damping = 10 ** rng.uniform(-2, -0.5) * (k + sp.diags_array(rng.uniform(0.5, 2, n)))
    m = int(n * rng.uniform(0.05, 0.3))
    g, eye = _coupling(rng, m, n, complex_), sp.eye_array(n)
    a = sp.block_array([[None, eye, None], [-k, -damping, g.T], [g, None, None]])
    return a, sp.block_diag([eye, _mass(rng, n), sp.csr_array((m, m))]), 2 * (n - m)


def hidden_nullity(rng: Generator, n: int, complex_: bool) -> Built:
    """Index one to three, rotated so that B has no empty row or column."""
    a, index = _dynamics(rng, n, complex_), int(rng.integers(1, 4))
    n, chains = a.shape[0], 2 * int(rng.integers(2, 10))
    m = index * chains + n % 2
    nilpotent = sp.block_diag(
        [sp.eye_array(index, k=1)] * chains + [sp.csr_array((1, 1))] * (n % 2)
    )
    left, right = rotation(rng, n + m), rotation(rng, n + m)
    a, b = sp.block_diag([a, sp.eye_array(m)]), sp.block_diag([sp.eye_array(n), nilpotent])
    return left @ a @ right, left @ b @ right, n


def indefinite(rng: Generator, n: int, complex_: bool) -> Built:
    a = _dynamics(rng, n, complex_)
    n = a.shape[0]
    signs = np.where(rng.uniform(size=n) < rng.choice([0.01, 0.5, 1]), -1.0, 1.0)
    b = sp.diags_array(signs) + 0.2 * sp.diags_array([1.0, 1.0], offsets=(-1, 1), shape=(n, n))
    return (b @ a if rng.uniform() < 0.5 else a), b, n


def non_symmetric(rng: Generator, n: int, complex_: bool) -> Built:
    a = _dynamics(rng, n, complex_)
    n = a.shape[0]
    return (
        a,
        sp.eye_array(n) + scatter(rng, n, 2, rng.uniform(0, 0.4) * noise(rng, 2 * n, complex_)),
        n,
    )


def _behind_constraints(rng: Generator, a: Matrix) -> Built:
    """The spectrum of a, in a saddle-point problem."""
    n = a.shape[0]
    m = 2 * int(n * rng.uniform(0.03, 0.15))
    turn = sp.block_diag([rotation(rng, n + m), sp.eye_array(m)])
    eye, feed = sp.eye_array(m), _coupling(rng, m, n, False)
    whole = sp.block_array([[a, feed.T, None], [feed, -eye, eye], [None, eye, None]])
    mass = sp.block_diag([sp.eye_array(n + m), sp.csr_array((m, m))])
    return turn @ whole @ turn.T, mass, n


def multiple_values(rng: Generator, n: int, complex_: bool) -> Built:
    return _behind_constraints(rng, multiple(rng, n, complex_))


def hidden_pair(rng: Generator, n: int, complex_: bool) -> Built:
    """An unstable pair, high above a stable spectrum."""
    a = wedge(rng, n, complex_) - 0.5 * sp.eye_array(n)
    growth, height = 10 ** rng.uniform(-3, 0), 10 ** rng.uniform(1, 5)
    return _behind_constraints(
        rng, sp.block_diag([a, np.array([[growth, height], [-height, growth]])])
    )


FAMILIES: tuple[Callable[[Generator, int, bool], Built], ...] = (
    saddle_point,
    index_one,
    index_three,
    hidden_nullity,
    indefinite,
    non_symmetric,
    multiple_values,
    hidden_pair,
)


@dataclass(frozen=True)
class Pencil:
    seed: int
    family: str
    k: int
    a: Matrix
    b: Matrix
    tame: tuple[Matrix, Matrix]  # before any bad scaling: what the reference is computed from
    finite: int
    scale: float

    @property
    def norm(self) -> float:
        return self.scale * float(abs(self.tame[0]).sum(axis=0).max())

    def reference(self) -> Reference:
        """The construction says how many values are finite; they are the smallest."""
        a, b = (m.toarray() for m in self.tame)
        (alpha, beta), left, right = scipy.linalg.eig(a, b, left=True, homogeneous_eigvals=True)
        kept: NDArray[Any] = np.argsort(-abs(beta) / (abs(alpha) + 1e-300))[: self.finite]
        kept = kept[np.argsort(-(alpha[kept] / beta[kept]).real, kind="stable")]
        left, right = left[:, kept], right[:, kept]
        sizes = np.linalg.norm(left, axis=0) * np.linalg.norm(right, axis=0)
        conditions = sizes / np.maximum(abs(np.sum(left.conj() * (b @ right), axis=0)), 1e-300)
        well = bool(conditions[: self.k + 1].max() < 1e3)
        return Reference(self.scale * alpha[kept] / beta[kept], conditions, well)


def generate(seed: int, largest: int = 400) -> Pencil:
    rng = np.random.default_rng([seed, 1])
    family = FAMILIES[seed % len(FAMILIES)]
    n = 2 * round(75 * (largest / 150) ** rng.uniform() ** 2)
    a, b, finite = family(rng, n, bool(rng.uniform() < 0.3))
    tame = sp.csr_array(a), sp.csr_array(b)
    scale = float(10 ** rng.uniform(-20, 20)) if rng.uniform() < 0.2 else 1.0
    decades = rng.choice([0, 0, 0, 4])
    rows, columns = (
        sp.diags_array(10 ** (decades * rng.uniform(-0.5, 0.5, a.shape[0]))) for _ in range(2)
    )
    a, b = (sp.csr_array(rows @ m @ columns) for m in (scale * tame[0], tame[1]))
    return Pencil(seed, family.__name__, int(rng.integers(1, 9)), a, b, tame, finite, scale)
