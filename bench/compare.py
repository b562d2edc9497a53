"""Times rfks against ARPACK, Spectra and SLEPc on the same matrices, and prints Markdown tables.

Each peer tries every basis size, and each try is cut off once it cannot win any more. A peer that
never finishes is shown as a bound. Set RFKS_TEST_DATA to include the public matrices.
"""

import argparse
import json
import os
import statistics
import subprocess
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

TOLERANCE = "1e-8"
BASES = (40, 20, 80)
CORES = len(os.sched_getaffinity(0))


@dataclass(frozen=True)
class Case:
    name: str
    matrix: str
    k: int
    limit: float  # seconds for one try of a peer
    shift: float | None = None  # a good one, for shift-invert
    mass: str | None = None
    peers: tuple[str, ...] = ("SLEPc", "ARPACK", "Spectra")
    patience: float = 1  # seconds before a peer that cannot win any more is cut off


@dataclass(frozen=True)
class Run:
    seconds: float
    values: tuple[complex, ...] = ()  # none: cut off after `seconds`, or failed
    residual: float = 0
    products: int = 0
    peak: float = 0
    note: str = ""


FEM = "gallery:fem,dim=3,N=48"
CASES = (
    Case("Case I, N = 200", "gallery:paper,N=200,case=1", 1, 40, 0, patience=35),
    Case("Case II, N = 200", "gallery:paper,N=200,case=2", 1, 40, 0),
    Case("Case I, N = 300", "gallery:paper,N=300,case=1", 1, 20, 0),
    Case("Case II, N = 300", "gallery:paper,N=300,case=2", 1, 20, 0),
    Case("3-D, n = 125,000", "gallery:convdiff3d,N=50", 4, 30, 0),
    Case("3-D, n = 1e6", "gallery:convdiff3d,N=100", 4, 120),
    Case("Brusselator, n = 180,000", "gallery:brusselator,N=300", 4, 120),
    Case("Mesh, n = 202,500", "gallery:mesh,N=450", 4, 120),
    Case("Pencil, n = 103,823", FEM, 4, 60, 0, FEM + ",mass=1", ("ARPACK",)),
)


def execute(command: list[str], limit: float, serial_blas: bool = False) -> Run:
    environment = {
        name: value for name, value in os.environ.items() if name != "OPENBLAS_NUM_THREADS"
    }
    if serial_blas:
        environment["OPENBLAS_NUM_THREADS"] = "1"
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True, env=environment
    ) as child:
        output = child.stdout.read() if child.stdout else ""
        _, status, usage = os.wait4(child.pid, 0)
    if status != 0:
        timed_out = os.waitstatus_to_exitcode(status) in (
            -14,
            128 + 14,
        )  # SIGALRM, or mpirun's word for it
        return Run(limit, note="" if timed_out else "failed")
    report = json.loads(output)
    pairs = sorted(report["eigenvalues"], key=lambda pair: -pair["re"])
    values = tuple(complex(pair["re"], abs(pair["im"])) for pair in pairs)
    residual = max((pair["residual"] for pair in pairs), default=0)
    peak = report.get("peak_bytes", 1024 * usage.ru_maxrss)
    return Run(report["seconds"]["solve"], values, residual, report["matvecs"], peak)


def median(first: Run, again: Callable[[], Run], repeats: int) -> Run:
    runs = [first, *(again() for _ in range(repeats - 1))]
    return replace(first, seconds=statistics.median(run.seconds for run in runs))


def agrees(run: Run, ours: Run, k: int) -> bool:
    """Every one of our k values is among the peer's. Missed copies are forgiven."""
    return all(any(abs(z - w) <= 1e-5 * abs(z) for w in run.values) for z in ours.values[:k])


class Bench:
    def __init__(self, build: Path, limit: float | None, slack: float) -> None:
        self.build, self.limit, self.slack = build, limit, slack

    def rfks(self, case: Case, repeats: int = 5) -> Run:
        command = [
            str(self.build / "rfks"),
            "solve",
            case.matrix,
            "-k",
            str(case.k),
            "--json",
            "--device",
            "cpu",
        ]
        command += ["--mass", case.mass] if case.mass else []
        first = execute(command, 0)
        if not first.values:
            raise SystemExit(f"rfks failed on {case.name}")
        return median(
            first, lambda: execute(command, 0), repeats if first.seconds < 1 else min(repeats, 3)
        )

    def program(self, peer: str) -> Path:
        return self.build / "bench" / ("peer_" + {"shift-invert": "arpack"}.get(peer, peer.lower()))

    def try_peer(
        self, peer: str, case: Case, basis: int, limit: float, extra: tuple[str, ...] = ()
    ) -> Run:
        shift = str(case.shift) if peer == "shift-invert" else "none"
        command = [
            str(self.program(peer)),
            case.matrix,
            str(case.k),
            str(basis),
            TOLERANCE,
            str(limit),
            shift,
        ]
        command += [case.mass] if case.mass else []
        if peer == "SLEPc":
            command = ["mpirun", "--allow-run-as-root", "-n", str(CORES), *command, *extra]
        return execute(command, limit, serial_blas=peer != "ARPACK" and peer != "shift-invert")

    def best(self, peer: str, case: Case, ours: Run, limit: float) -> Run:
        best, best_basis = Run(limit), 0
        for basis in (20,) if peer == "shift-invert" else BASES:
            run = self.try_peer(peer, case, basis, best.seconds)
            if agrees(run, ours, case.k):
                best, best_basis = replace(run, note=f"{basis} vectors"), basis
            elif not best.values and (run.values or run.note):
                best = replace(best, note=run.note or "wrong values")
        if best.values and best.seconds < 5:
            return median(best, lambda: self.try_peer(peer, case, best_basis, limit), 3)
        return best

    def compare(self, case: Case, repeats: int = 5) -> tuple[Run, dict[str, Run]]:
        ours, limit = self.rfks(case, repeats), self.limit or case.limit
        theirs: dict[str, Run] = {}
        for peer in (*case.peers, *(() if case.shift is None else ("shift-invert",))):
            if self.program(peer).exists():
                fastest = min((run.seconds for run in theirs.values() if run.values), default=limit)
                cut = (
                    limit
                    if peer == "shift-invert"
                    else min(limit, max(case.patience, self.slack * fastest))
                )
                theirs[peer] = self.best(peer, case, ours, cut)
        for name, run in {"rfks": ours, **theirs}.items():
            bound = "" if run.values else "> "
            figures = (
                f"{run.products} | {run.peak / 1e6:.0f} | {run.residual:.0e}"
                if run.values
                else " | | "
            )
            ratio = f"{bound}{run.seconds / ours.seconds:.3g}×"
            solver = f"{name}, {run.note}" if run.note else name
            problem = case.name if name == "rfks" else ""
            row(problem, solver, f"{bound}{run.seconds:.3g}", ratio, figures)
        return ours, theirs


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def heading(*titles: str) -> None:
    print()
    row(*titles)
    print("|---" * len(titles) + "|")


COLUMNS = ("Problem", "Solver", "Seconds", "Against rfks", "Products", "Peak MB", "Residual")


def draw(results: dict[str, tuple[Run, dict[str, Run]]], path: Path) -> None:
    # Only now, since a child's peak memory is never below its parent's size.
    import matplotlib.pyplot as plt

    figure, ax = plt.subplots(figsize=(8, 0.4 * len(results) + 1.2), layout="constrained")
    for place, (ours, theirs) in enumerate(results.values()):
        peer = min(
            (run for name, run in theirs.items() if name != "shift-invert"),
            key=lambda run: run.seconds,
        )
        ax.barh(place - 0.2, ours.seconds, 0.4, color="C0", label="" if place else "rfks")
        bar = ax.barh(
            place + 0.2,
            peer.seconds,
            0.4,
            color="0.7",
            label="" if place else "fastest of SLEPc, ARPACK and Spectra",
        )
        ax.bar_label(bar, [f" {'' if peer.values else '> '}{peer.seconds / ours.seconds:.0f}×"])
    ax.set(
        xscale="log",
        xlabel=f"seconds on {CORES} CPU cores",
        yticks=range(len(results)),
        yticklabels=list(results),
    )
    ax.invert_yaxis()
    ax.margins(x=0.12)
    figure.legend(loc="outside upper center", ncols=2, frameon=False)
    figure.savefig(path, dpi=100)


def main_problems(bench: Bench, only: str) -> dict[str, tuple[Run, dict[str, Run]]]:
    heading(*COLUMNS)
    results = {}
    with tempfile.TemporaryDirectory() as folder:
        for case in (case for case in CASES if only in case.name):
            source = case.matrix
            if source.startswith("gallery:paper"):
                source = f"{folder}/a.mtx"
                subprocess.run(
                    [bench.build / "rfks", "gallery", case.matrix, "-o", source], check=True
                )
            results[case.name] = bench.compare(replace(case, matrix=source))
    return results


def public_matrices(bench: Bench) -> None:
    heading(*COLUMNS)
    folder, ratios = Path(os.environ["RFKS_TEST_DATA"]) / "matrices", {}
    for name in json.loads((folder / "expected.json").read_text()):
        ours, theirs = bench.compare(
            Case(name, str(folder / name), 4, 20 if name.startswith("af") else 2)
        )
        fastest = min((run.seconds for run in theirs.values() if run.values), default=0)
        if fastest > 0.1:
            ratios[name] = round(fastest / ours.seconds, 2)
    print(f"\nWhere a peer is right and takes over 0.1 s: {ratios}")
    print(f"Geometric mean: {statistics.geometric_mean(ratios.values()):.2f}×" if ratios else "")


def scaling(bench: Bench) -> None:
    heading("n", "Seconds", "Products", "ns per product and row", "Peak bytes per row")
    for side in (100, 216):
        run, n = bench.rfks(Case("3-D", f"gallery:convdiff3d,N={side}", 4, 0), repeats=1), side**3
        each = 1e9 * run.seconds / run.products / n
        row(f"{n:,}", f"{run.seconds:.3g}", run.products, f"{each:.2f}", round(run.peak / n))


def kernels(bench: Bench) -> None:
    programs = bench.build / "bench"
    print(flush=True)
    subprocess.run(
        [programs / "filter_step", "gallery:convdiff2d,N=2000", "gallery:paper,N=2000"], check=True
    )
    if (programs / "read_speed").exists():
        with tempfile.TemporaryDirectory() as folder:
            subprocess.run(
                [bench.build / "rfks", "gallery", "paper,N=1415", "-o", f"{folder}/a.mtx"],
                check=True,
            )
            subprocess.run([programs / "read_speed", f"{folder}/a.mtx"], check=True)


def plug_in(bench: Bench) -> None:
    case, loading = (
        CASES[0],
        ("-dll_append", str(bench.build.resolve() / "librfks_slepc.so"), "-eps_type", "rfks"),
    )
    ours = median(
        bench.try_peer("SLEPc", case, 0, 60, loading),
        lambda: bench.try_peer("SLEPc", case, 0, 60, loading),
        3,
    )
    theirs = bench.best("SLEPc", case, ours, 60)
    heading(f"{case.name}, {CORES} ranks", "Seconds", "Products", "Reductions")
    for name, run, basis, extra in (
        ("rfks", ours, 0, loading),
        (f"Krylov-Schur, {theirs.note}", theirs, int(theirs.note.split()[0]), ()),
    ):
        with tempfile.NamedTemporaryFile("r") as log:
            bench.try_peer("SLEPc", case, basis, 60, (*extra, "-log_view", ":" + log.name))
            reductions = next(
                float(line.split()[2]) for line in log if line.startswith("MPI Reductions:")
            )
        row(name, f"{run.seconds:.3g}", run.products, round(reductions))


def main() -> None:
    parts = ("main", "public", "scale", "kernels", "plug-in")
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--build", type=Path, default=Path("build"))
    parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
    parser.add_argument("--only", default="", help="the main problems whose name contains this")
    parser.add_argument("--limit", type=float, help="seconds for one try of a peer")
    parser.add_argument(
        "--slack",
        type=float,
        default=1,
        help="cut a peer off at this multiple of the fastest so far",
    )
    parser.add_argument("--plot", type=Path, default=Path("build/speed.png"))
    arguments = parser.parse_args()
    bench = Bench(arguments.build, arguments.limit, arguments.slack)
    results = main_problems(bench, arguments.only) if "main" in arguments.parts else {}
    if "public" in arguments.parts and "RFKS_TEST_DATA" in os.environ:
        public_matrices(bench)
    if "scale" in arguments.parts:
        scaling(bench)
    if "kernels" in arguments.parts:
        kernels(bench)
    if "plug-in" in arguments.parts and bench.program("SLEPc").exists():
        plug_in(bench)
    if results:
        draw(results, arguments.plot)


if __name__ == "__main__":
    main()
