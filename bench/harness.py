"""Runs rfks and its peers as child processes, and prints Markdown tables."""

import json
import os
import signal
import statistics
import subprocess
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

TOLERANCE = "1e-8"
CORES = len(os.sched_getaffinity(0))
SHORT = 3  # seconds; a shorter run is repeated, and the median taken


@dataclass(frozen=True)
class Case:
    name: str
    matrix: str
    k: int
    mass: str | None = None


@dataclass(frozen=True)
class Run:
    seconds: float
    values: tuple[complex, ...] = ()  # none: cut off after `seconds`, or failed
    residual: float = 0
    products: int = 0
    peak: float = 0
    note: str = ""
    overhead: float = 0  # rfks's seconds for set-up and check
    factorizations: int = 0


@dataclass(frozen=True)
class Setup:
    """One way to run a peer. Its program is `arpack`, `spectra` or a flavour of SLEPc."""

    program: str
    basis: int
    options: tuple[str, ...] = ()
    shift: str = "none"
    note: str = ""
    ranks: int = CORES


def execute(command: Sequence[str | Path], limit: float, serial_blas: bool = False) -> Run:
    environment = {k: v for k, v in os.environ.items() if k != "OPENBLAS_NUM_THREADS"}
    if serial_blas:
        environment["OPENBLAS_NUM_THREADS"] = "1"
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True, env=environment
    ) as child:
        output = child.stdout.read() if child.stdout else ""
        _, status, usage = os.wait4(child.pid, 0)
    if status != 0:
        timed_out = os.waitstatus_to_exitcode(status) in (-signal.SIGALRM, 128 + signal.SIGALRM)
        return Run(limit, note="" if timed_out else "failed")
    report = json.loads(output)
    pairs, seconds = sorted(report["eigenvalues"], key=lambda e: -e["re"]), report["seconds"]
    return Run(
        seconds["solve"],
        tuple(complex(e["re"], abs(e["im"])) for e in pairs),
        max((e["residual"] for e in pairs), default=0),
        report["matvecs"],
        report.get("peak_bytes", 1024 * usage.ru_maxrss),
        "warns" if report.get("warnings") else "",
        seconds.get("setup", 0) + seconds.get("check", 0),
        report.get("factorizations", 0),
    )


def on_ranks(ranks: int) -> list[str]:
    crowded = ["--oversubscribe"] * (ranks > CORES)
    return ["mpirun", "--allow-run-as-root", "--mca", "pml", "ob1", "-n", str(ranks), *crowded]


def median(first: Run, again: Callable[[], Run], repeats: int) -> Run:
    runs = [first, *(again() for _ in range(repeats - 1 if first.seconds < SHORT else 0))]
    return replace(first, seconds=statistics.median(run.seconds for run in runs))


def missed(run: Run, ours: Run, k: int) -> list[complex]:
    """Those of our k values that the peer lacks. Missed copies are forgiven."""
    floor = 1e-9 * max(abs(z) for z in ours.values)
    return [
        z for z in ours.values[:k] if all(abs(z - w) > 1e-5 * abs(z) + floor for w in run.values)
    ]


class Bench:
    def __init__(self, build: Path) -> None:
        self.build = build

    def rfks(self, case: Case, *options: str) -> Run:
        command = [str(self.build / "rfks"), "solve", case.matrix, *options]
        command += ["-k", str(case.k)] if case.k else []
        command += ["--json", "--device", "cpu", *(("--mass", case.mass) if case.mass else ())]
        first = execute(command, 0)
        if not first.values:
            raise SystemExit(f"rfks failed on {case.name}")
        return median(first, lambda: execute(command, 0), 5 if first.seconds < 1 else 3)

    def once(self, setup: Setup, case: Case, limit: float) -> Run:
        arguments = [case.matrix, str(case.k), str(setup.basis), TOLERANCE, str(limit), setup.shift]
        arguments += [*([case.mass] if case.mass else []), *setup.options]
        if not setup.program.startswith("slepc"):
            program = self.build / "bench" / f"peer_{setup.program}"
            return execute([program, *arguments], limit, serial_blas=setup.program != "arpack")
        program = self.build / setup.program / "peer"
        return execute([*on_ranks(setup.ranks), program, *arguments], limit, True)

    def best(self, setups: Sequence[Setup], case: Case, ours: Run, limit: float) -> Run:
        """The fastest that is right; failing that the fastest that ends. Each is cut off once it
        cannot win."""
        best, winner = Run(limit), None
        for setup in setups:
            run = self.once(setup, case, best.seconds if winner else limit)
            note = setup.note or f"{setup.basis} vectors"
            if run.values and not (lacking := missed(run, ours, case.k)):
                best, winner = replace(run, note=note), setup
            elif run.values and not winner and run.seconds <= best.seconds:
                best = replace(run, note=f"{note}; misses {len(lacking)}")
            elif not best.values:
                best = replace(best, note=run.note)
        return median(best, lambda: self.once(winner, case, limit), 3) if winner else best


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def heading(*titles: str) -> None:
    print()
    row(*titles)
    print("|---" * len(titles) + "|")


def seconds(run: Run) -> str:
    return "failed" if run.note == "failed" else f"{'' if run.values else '> '}{run.seconds:.3g}"


def ratio(run: Run, ours: Run) -> str:
    bound = "" if run.values else "> "
    return "" if run.note == "failed" else f"{bound}{run.seconds / ours.seconds:.3g}×"
