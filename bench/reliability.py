"""Compares rfks and ARPACK with dense LAPACK on generated problems, and counts silent errors."""

import argparse
import multiprocessing
import os
from collections import Counter, defaultdict
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp
import scipy.sparse.linalg as sla
from numpy.typing import NDArray
from problems import FAMILIES, Problem, Reference, generate
from scipy.optimize import linear_sum_assignment

import rfks

OUTCOMES = ("right", "warned", "stopped", "wrong")
VARIANTS = (
    "smallest real parts",
    "largest magnitudes",
    "matrix-free",
    "mass matrix",
    "tolerance 1e-4",
    "krylov-schur",
)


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
    """`options` may replace the matrix A, and the end `which`, as `vary` does."""
    options = {"A": problem.matrix, "which": "LR", "dense_limit": 0, "max_time": 10} | options
    result = rfks.solve(k=problem.k, **options)
    if result.status != "converged":
        return "stopped"
    if result.warnings:
        return "warned"
    values = result.eigenvalues
    found = {"LR": values, "SR": -values, "LM": abs(values)}[options["which"]]
    return "right" if is_right(problem, found, result.errors, reference) else "wrong"


def vary(problem: Problem, variant: str) -> tuple[Problem, Reference, dict[str, Any]]:
    """Another way to pose the problem, with a reference whose rightmost values are the answer."""
    tame, n = problem.tame, problem.tame.shape[0]
    options: dict[str, Any] = {}
    if variant == "smallest real parts":
        options = {"A": -problem.matrix, "which": "SR"}
    elif variant == "largest magnitudes":
        plain = problem.reference()
        order = np.argsort(-abs(plain.values))
        conditions = plain.conditions[order]
        well = bool(conditions[: problem.k + 1].max() < 1e3)
        return problem, Reference(abs(plain.values[order]), conditions, well), {"which": "LM"}
    elif variant == "matrix-free":
        problem, options = replace(problem, scale=1), {"A": sla.aslinearoperator(tame)}
    elif variant == "mass matrix":
        d = sp.diags_array(10 ** np.random.default_rng(problem.seed).uniform(-0.3, 0.3, n))
        mass = d @ sp.diags_array([0.25, 1, 0.25], offsets=(-1, 0, 1), shape=(n, n)) @ d
        quotient = sp.csr_array(np.linalg.solve(mass.toarray(), tame.toarray()))
        problem, options = replace(problem, scale=1, tame=quotient), {"A": tame, "M": mass}
    elif variant == "tolerance 1e-4":
        options = {"tol": 1e-4}
    else:
        options = {"method": variant}
    return problem, problem.reference(), options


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


def assess(seed: int, cache: Path, arpack: bool, varied: bool) -> tuple[str, bool, dict[str, str]]:
    if varied:
        group = VARIANTS[seed // len(FAMILIES) % len(VARIANTS)]
        problem, reference, options = vary(generate(seed, largest=340), group)
    else:
        problem = generate(seed)
        group, reference, options = problem.family, problem.reference(cache), {}
    outcomes = {"rfks": run_rfks(problem, reference, **options)}
    if outcomes["rfks"] == "wrong" or (outcomes["rfks"] != "right" and reference.well_conditioned):
        print(f"seed {seed} ({group}): {outcomes['rfks']}", flush=True)
    if arpack:
        outcomes["ARPACK"] = run_arpack(problem, reference)
    return group, reference.well_conditioned, outcomes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--count", type=int, default=2000)
    parser.add_argument("--cache", type=Path, default=Path("build/references"))
    parser.add_argument("--no-arpack", action="store_true")
    parser.add_argument("--varied", action="store_true", help="other ends, operators and options")
    arguments = parser.parse_args()
    arpack = not (arguments.no_arpack or arguments.varied)
    solvers = ("rfks", "ARPACK") if arpack else ("rfks",)
    seeds = range(arguments.first, arguments.first + arguments.count)
    task = partial(assess, cache=arguments.cache, arpack=arpack, varied=arguments.varied)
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
