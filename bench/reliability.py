"""Compares rfks and ARPACK with dense LAPACK on generated problems, and counts silent errors."""

import argparse
import multiprocessing
import os
from collections import Counter, defaultdict
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse.linalg as sla
from numpy.typing import NDArray
from problems import Problem, Reference, generate
from scipy.optimize import linear_sum_assignment

import rfks

OUTCOMES = ("right", "warned", "stopped", "wrong")


def is_right(
    problem: Problem, found: NDArray[Any], claimed: NDArray[Any], reference: Reference
) -> bool:
    """Each value matches its own true one, and no better one is left out.

    A value may be off by a relative 1e-6 or by the error claimed for it, and LAPACK's by what its
    condition number allows.
    """
    values, conditions = reference.values, reference.conditions
    norm = problem.scale * sla.norm(problem.tame, 1)
    slack = 1e-6 * abs(values) + norm * (1e-12 + 1e-15 * np.minimum(conditions, 1e9))
    rows, matched = linear_sum_assignment(abs(found[:, None] - values))
    if (
        len(found) < problem.k
        or (abs(found[rows] - values[matched]) > slack[matched] + claimed[rows]).any()
    ):
        return False
    others = np.setdiff1d(np.arange(len(values)), matched)
    edge = np.sort((values.real + slack)[matched])[-problem.k]
    return bool(((values.real - slack)[others] <= edge).all())


def run_rfks(problem: Problem, reference: Reference, **options: Any) -> str:
    result = rfks.solve(problem.matrix, problem.k, dense_limit=0, max_time=10, **options)
    if result.status != "converged":
        return "stopped"
    if result.warnings:
        return "warned"
    return "right" if is_right(problem, result.eigenvalues, result.errors, reference) else "wrong"


def run_arpack(problem: Problem, reference: Reference) -> str:
    start = np.random.default_rng(0).standard_normal(problem.matrix.shape[0])
    try:
        found = sla.eigs(
            problem.matrix,
            problem.k,
            which="LR",
            tol=1e-8,
            ncv=max(40, 3 * problem.k),
            v0=start,
            maxiter=1000,
            return_eigenvectors=False,
        )
    except sla.ArpackError:
        return "stopped"
    return "right" if is_right(problem, found, np.zeros(len(found)), reference) else "wrong"


def assess(seed: int, cache: Path, arpack: bool) -> tuple[str, bool, dict[str, str]]:
    problem = generate(seed)
    reference = problem.reference(cache)
    outcomes = {"rfks": run_rfks(problem, reference)}
    if outcomes["rfks"] == "wrong" or (outcomes["rfks"] != "right" and reference.well_conditioned):
        print(f"seed {seed} ({problem.family}): {outcomes['rfks']}", flush=True)
    if arpack:
        outcomes["ARPACK"] = run_arpack(problem, reference)
    return problem.family, reference.well_conditioned, outcomes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--count", type=int, default=2000)
    parser.add_argument("--cache", type=Path, default=Path("build/references"))
    parser.add_argument("--no-arpack", action="store_true")
    arguments = parser.parse_args()
    solvers = ("rfks",) if arguments.no_arpack else ("rfks", "ARPACK")
    seeds = range(arguments.first, arguments.first + arguments.count)
    task = partial(assess, cache=arguments.cache, arpack=not arguments.no_arpack)
    tally: dict[str, Counter[tuple[str, str]]] = defaultdict(Counter)
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # for the workers: one problem on each core
    with multiprocessing.get_context("spawn").Pool() as pool:
        for family, well_conditioned, outcomes in pool.imap_unordered(task, seeds):
            for group in (family, f"**all {'well' if well_conditioned else 'ill'}-conditioned**"):
                tally[group].update(outcomes.items())
    columns = [(name, o) for name in solvers for o in OUTCOMES if (name, o) != ("ARPACK", "warned")]
    print(
        "\n| Problems | "
        + " | ".join(map(" ".join, columns))
        + " |\n|---|"
        + "---:|" * len(columns)
    )
    for group in sorted(tally, key=lambda group: (group[0] == "*", group)):
        print(f"| {group} | " + " | ".join(str(tally[group][column]) for column in columns) + " |")
    raise SystemExit(any(counts["rfks", "wrong"] for counts in tally.values()))


if __name__ == "__main__":
    main()
