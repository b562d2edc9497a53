"""Frequency bands of public quadratic problems, against shifts that march up the band."""

import math
import os
import time
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse.linalg as sla
from harness import CORES, Bench, Run, execute, heading, median, on_ranks, ratio, row, seconds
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


def by_scipy(coefficients: list[Any], top: float) -> Run:
    began = time.perf_counter()
    values, shifts = march(coefficients, top)
    return Run(time.perf_counter() - began, tuple(values), factorizations=shifts)


def by_pep(bench: Bench, files: list[Path], top: float, ranks: int, *options: str) -> Run:
    program = bench.build / "slepc-complex" / "pep"
    arguments = [str(top), str(VALUES_PER_SHIFT), "-st_pc_factor_mat_solver_type", "mumps"]
    return execute([*on_ranks(ranks), program, *files, *arguments, *options], math.inf, True)


def by_rfks(coefficients: list[Any], options: dict[str, Any]) -> Run:
    import rfks

    result = rfks.polyeig(*coefficients, **options)
    return Run(
        result.seconds["solve"],
        tuple(z for z in result.eigenvalues if z.imag >= 0),
        note="warns" if result.warnings else "",
        factorizations=result.factorizations,
    )


def lacking(run: Run, ours: Run) -> int:
    return sum(all(abs(w - z) > 1e-5 * abs(z) for w in run.values) for z in ours.values)


def compare(bench: Bench) -> None:
    import rfks  # only now, since a child's peak memory is never below its parent's size

    heading("Problem", "Solver", "Seconds", "Against rfks", "Factorisations", "Missed")
    folder = Path(os.environ["RFKS_TEST_DATA"]) / "vibration"
    for name, options in QUESTIONS.items():
        files, top = [folder / f"{name}_{power}.npz" for power in range(3)], options["band"][1]
        coefficients = [rfks.read(file) for file in files]
        setups = {
            "rfks": {"": partial(by_rfks, coefficients, options)},
            "SciPy": {"": partial(by_scipy, coefficients, top)},
            "PEP": {
                f"{ranks} ranks, scaling {scale}": partial(
                    by_pep, bench, files, top, ranks, "-pep_scale", scale
                )
                for ranks in {1, CORES}
                for scale in ("none", "scalar")
            },
        }
        ours = None
        for solver, ways in setups.items():
            runs = {way: again() for way, again in ways.items()}
            ranks = {w: (lacking(run, ours or run), run.seconds) for w, run in runs.items()}
            way = min(ranks, key=ranks.__getitem__)
            run = median(runs[way], ways[way], 5)
            ours = ours or run
            label = ", ".join(filter(None, (solver, way, run.note)))
            row(name, label, seconds(run), ratio(run, ours), run.factorizations, lacking(run, ours))
