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
import pencils
import physics
import polynomials
import preconditioned
import saddles
import scipy.sparse as sp
import scipy.sparse.linalg as sla
import structures
import traps
from numpy.typing import NDArray
from problems import FAMILIES, Problem, Reference, generate
from scipy.optimize import linear_sum_assignment

import rfks

OUTCOMES = ("right", "warned", "stopped", "wrong")
SUITES = {
    "matrices": range(2000),
    "varied": range(30000, 30900),
    "pencils": range(50000, 51000),
    "products": range(60000, 60400),
    "traps": range(72000, 73000),
    "saddles": range(80000, 80300),
    "polynomials": range(90000, 90500),
    "physics": range(110000, 111000),
    "preconditioned": range(121000, 121300),
    "structures": range(131000, 131300),
}
VARIANTS = (
    "smallest real parts",
    "largest magnitudes",
    "matrix-free",
    "mass matrix",
    "tolerance 1e-4",
    "krylov-schur",
)


def is_right(
    problem: Problem | pencils.Pencil,
    found: NDArray[Any],
    claimed: NDArray[Any],
    reference: Reference,
) -> bool:
    """Each value matches its own true one, and no better one is left out.

    A value may be off by a relative 1e-6 or by the error claimed for it, and LAPACK's by what its
    condition number allows.
    """
    values, conditions = reference.values, reference.conditions
    slack = 1e-6 * abs(values) + problem.norm * (1e-12 + 1e-15 * np.minimum(conditions, 1e9))
    rows, matched = linear_sum_assignment(abs(found[:, None] - values))
    if (
        len(found) < problem.k
        or (abs(found[rows] - values[matched]) > slack[matched] + claimed[rows]).any()
    ):
        return False
    others = np.setdiff1d(np.arange(len(values)), matched)
    edge = np.sort((values.real + slack)[matched])[-problem.k]
    return bool(((values.real - slack)[others] <= edge).all())


def run_rfks(problem: Problem | pencils.Pencil, reference: Reference, **options: Any) -> str:
    """`options` may replace the matrix A, and the end `which`, as `vary` does."""
    matrices: dict[str, Any] = (
        {"A": problem.matrix} if isinstance(problem, Problem) else {"A": problem.a, "M": problem.b}
    )
    options = {**matrices, "which": "LR", "dense_limit": 0, "max_time": 10, **options}
    try:
        result = rfks.solve(k=problem.k, **options)
    except ValueError:  # refused, with a cause
        return "stopped"
    if result.status != "converged":
        return "stopped"
    if result.warnings:
        return "warned"
    values = result.eigenvalues
    found = {"LR": values, "SR": -values, "LM": abs(values)}[options["which"]]
    return "right" if is_right(problem, found, result.errors, reference) else "wrong"


def run_trap(trap: traps.Trap, **options: Any) -> str:
    options = {"dense_limit": 0, "max_time": 10, **trap.options, **options}
    try:
        result = rfks.solve(trap.a, M=trap.b, **options)
    except ValueError:
        return "stopped"
    if result.status != "converged" or result.warnings:
        return "warned" if result.status == "converged" else "stopped"
    return "right" if traps.is_right(trap, result.eigenvalues, result.errors) else "wrong"


def run_polynomial(problem: polynomials.Polynomial, **options: Any) -> str:
    """The evidence `energy` for an unstable problem is wrong, whatever the warnings."""
    options = {"dense_limit": 0, "max_time": 10, **problem.options, **options}
    result = rfks.polyeig(*problem.coefficients, **options)
    right = polynomials.is_right(problem, result.eigenvalues, result.errors)
    if result.evidence == "energy" and not right:
        return "wrong"
    if result.status != "converged" or result.warnings:
        return "warned" if result.status == "converged" else "stopped"
    return "right" if right else "wrong"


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


def defective(seed: int) -> tuple[Problem, Reference, dict[str, Any]]:
    """A product whose matrix is triangular in some order, and at times scaled to the extreme."""
    rng = np.random.default_rng([seed, 2])
    n, kind = int(rng.integers(60, 500)), seed % 4
    links = np.triu(rng.random((n, n)) < rng.uniform(2, 6) / n, 1) * 1.0  # an acyclic graph
    diagonal = np.full(n, -0.02) if kind < 2 else -rng.uniform(0, 10 ** rng.uniform(-1, 2), n)
    if kind == 1:
        links = np.eye(n, k=1) * (rng.random(n) > 10 ** rng.uniform(-3, -0.5))  # Jordan blocks
    if kind == 3:
        links *= 0.01 * np.ptp(diagonal) / n
    order, scale = rng.permutation(n), 10.0 ** rng.choice([0, 0, -250, -170, 170, 250])
    tame = sp.csr_array((links + np.diag(diagonal))[order][:, order])
    problem = Problem(seed, "", int(rng.integers(1, 4)), tame * scale, tame, scale)
    exact = Reference(scale * np.sort(diagonal)[::-1] + 0j, np.ones(n), kind == 3)
    return problem, exact, {"A": sla.aslinearoperator(problem.matrix)}


def assess(seed: int, suite: str, cache: Path, arpack: bool) -> tuple[str, bool, dict[str, str]]:
    problem: Problem | pencils.Pencil
    options: dict[str, Any] = {}
    if suite == "traps":  # one in four may go to LAPACK, as it would by default
        trap = traps.generate(seed)
        dense = seed // len(traps.FAMILIES) % 4 == 0
        return trap.family, trap.decidable, {"rfks": run_trap(trap, dense_limit=300 * dense)}
    if suite == "physics":
        case = physics.generate(seed)
        return case.family, case.decidable, {"rfks": physics.run(case)}
    if suite == "structures":
        beam = structures.generate(seed)
        return beam.family, True, {"rfks": structures.run(beam)}
    if suite == "polynomials":
        quadratic = polynomials.generate(seed)
        return quadratic.family, quadratic.decidable, {"rfks": run_polynomial(quadratic)}
    if suite == "varied":
        group = VARIANTS[seed // len(FAMILIES) % len(VARIANTS)]
        problem, reference, options = vary(generate(seed, largest=340), group)
    elif suite == "products":
        group = ("acyclic graph", "Jordan blocks", "non-normal", "nearly normal")[seed % 4]
        problem, reference, options = defective(seed)
    elif suite == "preconditioned":
        problem, options = preconditioned.generate(seed), {"factorize": "incomplete"}
        group, reference = problem.family, problem.reference()
    elif suite in ("pencils", "saddles"):
        problem = (pencils if suite == "pencils" else saddles).generate(seed)
        options = {"factorize": "off"} if suite == "saddles" else {}
        group, reference = problem.family, problem.reference()
    else:
        problem = generate(seed)
        group, reference = problem.family, problem.reference(cache)
    outcomes = {"rfks": run_rfks(problem, reference, **options)}
    if arpack and isinstance(problem, Problem):
        outcomes["ARPACK"] = run_arpack(problem, reference)
    return group, reference.well_conditioned, outcomes


def run_suite(suite: str, seeds: range, cache: Path, arpack: bool) -> bool:
    """Prints its table, and returns whether no answer was silently wrong."""
    task = partial(assess, suite=suite, cache=cache, arpack=arpack)
    tally: dict[str, Counter[tuple[str, str]]] = defaultdict(Counter)
    with multiprocessing.get_context("spawn").Pool() as pool:
        for seed, (family, well_conditioned, outcomes) in zip(
            seeds, pool.imap(task, seeds), strict=True
        ):
            if outcomes["rfks"] == "wrong" or (outcomes["rfks"] != "right" and well_conditioned):
                print(f"seed {seed} ({family}): {outcomes['rfks']}", flush=True)
            for group in (family, f"**all {'well' if well_conditioned else 'ill'}-conditioned**"):
                tally[group].update(outcomes.items())
    solvers = ("rfks", "ARPACK") if arpack else ("rfks",)
    columns = [(name, o) for name in solvers for o in OUTCOMES if (name, o) != ("ARPACK", "warned")]
    print(f"\n| {suite.title()} | " + " | ".join(map(" ".join, columns)) + " |")
    print("|---|" + "---:|" * len(columns))
    for group in sorted(tally, key=lambda group: (group[0] == "*", group)):
        print(f"| {group} | " + " | ".join(str(tally[group][column]) for column in columns) + " |")
    return not any(counts["rfks", "wrong"] for counts in tally.values())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--suites", nargs="+", choices=SUITES, default=list(SUITES))
    parser.add_argument("--first", type=int, help="the first seed")
    parser.add_argument("--count", type=int)
    parser.add_argument("--cache", type=Path, default=Path("build/references"))
    parser.add_argument("--no-arpack", action="store_true")
    arguments = parser.parse_args()
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # for the workers: one problem on each core
    sound = True
    for suite in arguments.suites:
        first = SUITES[suite].start if arguments.first is None else arguments.first
        seeds = range(first, first + (arguments.count or len(SUITES[suite])))
        arpack = suite == "matrices" and not arguments.no_arpack
        sound &= run_suite(suite, seeds, arguments.cache, arpack)
    raise SystemExit(not sound)


if __name__ == "__main__":
    main()
