"""Seeded saddle points for the constrained filter: flows on a grid with something planted in them,
and the constraints of the pencils' suite. All are numbered, signed and scaled at random."""

from collections.abc import Callable

import numpy as np
import pencils
import scipy.linalg
import scipy.sparse as sp
from numpy.random import Generator
from pencils import Built, Pencil
from problems import Matrix


def grid_flow(rng: Generator, n: int) -> tuple[Matrix, Matrix, Matrix]:
    """K, M and D of a swirl in a box, on a staggered grid; M is diagonal or like an element's."""
    side = max(4, round((n / 3) ** 0.5))
    step = sp.diags_array([-1.0, 1.0], offsets=(0, 1), shape=(side - 1, side)) * side
    eye = sp.eye_array(side)
    d = sp.vstack([sp.kron(step, eye), sp.kron(eye, step)]).T.tocsr()
    viscosity, speed, spread = 10 ** rng.uniform(-2.5, -1), rng.uniform(0, 1), rng.choice([0, 0.2])
    blocks, masses = [], []
    for shape in ((side - 1, side), (side, side - 1)):
        x, y = (
            g.ravel() for g in np.meshgrid(*[np.linspace(-1, 1, m) for m in shape], indexing="ij")
        )
        ups = [sp.eye_array(m, k=1) for m in shape]
        along = sp.kron(ups[0], sp.eye_array(shape[1])), sp.kron(sp.eye_array(shape[0]), ups[1])
        around = along[0] + along[0].T + along[1] + along[1].T
        wind = sp.diags_array(y) @ (along[0] - along[0].T) - sp.diags_array(x) @ (
            along[1] - along[1].T
        )
        growth = sp.diags_array(rng.uniform(0, 3) * np.cos(3 * x * y + rng.uniform(0, 6)))
        own = sp.eye_array(len(x))
        blocks.append(viscosity * side**2 * (around - 4 * own) + speed * side / 2 * wind + growth)
        masses.append(own + spread * around)
    return sp.block_diag(blocks), sp.block_diag(masses), d[: d.shape[0] - int(rng.integers(2))]


def _assemble(k: Matrix, m: Matrix, d: Matrix, rank: int) -> Built:
    zero = sp.csr_array((d.shape[0],) * 2)
    return sp.block_array([[k, d.T], [d, None]]), sp.block_diag([m, zero]), k.shape[0] - rank


def _rank(d: Matrix) -> int:
    return int(np.linalg.matrix_rank(d.toarray()))


def swirl(rng: Generator, n: int) -> Built:
    k, m, d = grid_flow(rng, n)
    return _assemble(k, m, d, _rank(d))


def hidden_pair(rng: Generator, n: int) -> Built:
    """Two eddies of one cell each, which drive each other at a high frequency and grow."""
    k, m, d = grid_flow(rng, n)
    side = round((k.shape[0] / 2) ** 0.5 + 0.5)
    eddies = np.zeros((2, k.shape[0]))
    for eddy, corner in zip(eddies, (0, side - 2), strict=True):
        u, v = corner * side + corner, side * (side - 1) + corner * (side - 1) + corner
        eddy[[u, u + 1, v, v + side - 1]] = 0.5, -0.5, -0.5, 0.5
    e = sp.csr_array(eddies)
    frequency, lift = (
        10 ** rng.uniform(0.5, 2.3),
        rng.uniform(0, 4) - (e @ k @ e.T).diagonal().min(),
    )
    return _assemble(
        k + e.T @ sp.csr_array([[lift, frequency], [-frequency, lift]]) @ e, m, d, _rank(d)
    )


def copies(rng: Generator, n: int) -> Built:
    """Two or three separate boxes with the same flow."""
    count = int(rng.integers(2, 4))
    k, m, d = (sp.block_diag([part] * count) for part in grid_flow(rng, n // count))
    return _assemble(k, m, d, _rank(d))


def with_temperature(rng: Generator, n: int) -> Built:
    """One more field, without constraints and in other units."""
    k, m, d = grid_flow(rng, 2 * n // 3)
    t, rayleigh = k.shape[0] // 2, 10 ** rng.uniform(0, 3)
    lift = sp.eye_array(k.shape[0], t)
    heat = sp.csr_array(k)[:t, :t]
    whole = sp.block_array([[k, rayleigh * lift], [rng.uniform(-3, 3) / rayleigh * lift.T, heat]])
    wide = sp.hstack([d, sp.csr_array((d.shape[0], t))])
    return _assemble(whole, sp.block_diag([m, sp.eye_array(t)]), wide, _rank(d))


def scattered(rng: Generator, n: int) -> Built:
    return pencils.saddle_point(rng, n, False)


def multiple_values(rng: Generator, n: int) -> Built:
    return pencils.multiple_values(rng, n, False)


FAMILIES: tuple[Callable[[Generator, int], Built], ...] = (
    swirl,
    hidden_pair,
    copies,
    with_temperature,
    scattered,
    multiple_values,
)


def generate(seed: int, largest: int = 400) -> Pencil:
    rng = np.random.default_rng([seed, 4])
    family = FAMILIES[seed % len(FAMILIES)]
    a, b, finite = family(rng, 2 * int(rng.integers(100, largest // 2)))
    a, b, n = sp.csr_array(a), sp.csr_array(b), a.shape[0]
    order, decades = rng.permutation(n), rng.choice([0, 3])
    rows, columns = (
        sp.diags_array(rng.choice([-1, 1], n) * 10 ** (decades * rng.uniform(-0.5, 0.5, n)))
        for _ in range(2)
    )
    given = [sp.csr_array(rows @ m @ columns)[order][:, order] for m in (a, b)]
    if a.shape[0] - 2 * (a.shape[0] - int(np.count_nonzero(b.diagonal()))) < finite:
        fixed = np.zeros(
            n
        )  # QZ needs a regular pencil: fix a pressure wherever the constant is free
        _, _, pivots = scipy.linalg.qr(
            a[b.diagonal() == 0].toarray().T, pivoting=True, mode="economic"
        )
        fixed[
            np.flatnonzero(b.diagonal() == 0)[pivots[np.count_nonzero(b.diagonal()) - finite :]]
        ] = 1
        a = a + sp.diags_array(fixed)
    return Pencil(
        seed, family.__name__, int(rng.integers(1, 7)), given[0], given[1], (a, b), finite, 1.0
    )
