"""Frequency bands of public quadratic problems, against SciPy at shifts that march up the band."""

import os
import time
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse.linalg as sla
from harness import Bench, heading, row
from numpy.typing import NDArray

VALUES_PER_SHIFT = 30
QUESTIONS: dict[str, dict[str, Any]] = {
    "brake4669": {"right_of": 1, "band": (0, 42000)},
    "foundation3627": {"k": 4, "band": (0, 2000)},
}


def nearest(k: Any, d: Any, m: Any, shift: complex, scale: float) -> NDArray[Any]:
    """Shift-invert on the companion form for (x, lambda x / scale), with an LU of order n."""
    n, mixed = k.shape[0], d + shift * m
    lu = sla.splu((k + shift * mixed).tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.01)

    def solve(v: NDArray[Any]) -> NDArray[Any]:
        x = -lu.solve(mixed @ v[:n] + scale * (m @ v[n:]))
        return np.concatenate([x, (v[:n] + shift * x) / scale])

    inverse = sla.LinearOperator((2 * n, 2 * n), solve, dtype=complex)
    start = np.random.default_rng(0).random(2 * n)
    return np.asarray(shift + 1 / sla.eigs(inverse, VALUES_PER_SHIFT, tol=1e-8, v0=start)[0])


def march(coefficients: list[Any], top: float) -> tuple[NDArray[Any], int]:
    """Each disc begins where the last one ended. Nothing far from the axis is looked at."""
    k, d, m = coefficients
    found, height = [], 0.0
    while True:
        shift = complex(1e-3 * top, height)
        found.append(nearest(k, d, m, shift, top))
        radius = abs(found[-1] - shift).max()
        if height + radius >= top:
            return np.concatenate(found), len(found)
        height += 1.7 * radius


def compare(_: Bench) -> None:
    import rfks  # only now, since a child's peak memory is never below its parent's size

    heading("Problem", "rfks, s", "SciPy, s", "Its shifts", "Against rfks", "It missed")
    folder = Path(os.environ["RFKS_TEST_DATA"]) / "vibration"
    for name, options in QUESTIONS.items():
        coefficients = [rfks.read(folder / f"{name}_{power}.npz") for power in range(3)]
        ours = rfks.polyeig(*coefficients, **options)
        began = time.perf_counter()
        values, shifts = march(coefficients, options["band"][1])
        theirs, own = time.perf_counter() - began, ours.seconds["solve"]
        missed = sum(abs(values - z).min() > 1e-5 * abs(z) for z in ours.eigenvalues if z.imag >= 0)
        label = f"{name}, warns" if ours.warnings else name
        row(label, f"{own:.3g}", f"{theirs:.3g}", shifts, f"{theirs / own:.2g}×", missed)
