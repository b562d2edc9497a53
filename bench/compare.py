"""Times rfks against its peers on the same matrices, and prints Markdown tables.

A peer tries several set-ups, each cut off once it cannot win. One that never finishes is shown as a
bound. Set RFKS_TEST_DATA to include the public matrices.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import bands
import large_flows
import sweeps
import wakes
import work
from harness import CORES, Bench, Case, Run, Setup, heading, missed, ratio, row, seconds
from large_flows import box

Results = dict[str, dict[str, Run]]
MULTIGRID, SHIFT_INVERT = "Davidson with multigrid", "shift-invert"


def davidson(*coarsenings: str) -> list[Setup]:
    """On -A with the target 0, as BoomerAMG wants a positive diagonal."""
    common = "-negate -eps_type gd -eps_target 0 -eps_target_magnitude -st_ksp_type preonly"
    amg = "-st_pc_hypre_boomeramg_"
    hmis = f"{amg}coarsen_type HMIS {amg}interp_type ext+i {amg}P_max 4"
    flags = {"Falgout": "", "HMIS": hmis, "aggressive HMIS": f"{hmis} {amg}agg_nl 1"}
    return [
        Setup("slepc", 0, tuple(f"{common} -st_pc_type hypre {flags[name]}".split()), note=name)
        for name in coarsenings
    ]


def krylov(program: str, *bases: int) -> list[Setup]:
    return [Setup(program, basis) for basis in bases]


@dataclass(frozen=True)
class Contest:
    case: Case
    peers: dict[str, list[Setup]]
    limit: float  # seconds for one try


AT_ZERO = [Setup("arpack", 20, shift="0")]
PAPER = Case("The paper's, N = 200", "gallery:paper,N=200", 1)
MESH = Case("Mesh, n = 202,500", "gallery:mesh,N=450", 4)
MEDIUM = Case("3-D medium, n = 1e6", "gallery:medium3d,N=100", 4)
LARGE = (
    Contest(
        PAPER,
        {
            MULTIGRID: davidson("HMIS", "Falgout", "aggressive HMIS"),
            SHIFT_INVERT: AT_ZERO,
            "SLEPc": krylov("slepc", 40),
        },
        30,
    ),
    Contest(
        Case("The paper's, N = 1000", "gallery:paper,N=1000", 1),
        {MULTIGRID: davidson("HMIS", "Falgout")},
        40,
    ),
    Contest(MESH, {MULTIGRID: davidson("HMIS", "Falgout"), SHIFT_INVERT: AT_ZERO}, 30),
    Contest(MEDIUM, {MULTIGRID: davidson("aggressive HMIS")}, 90),
    Contest(
        Case("Queues, n = 40,000", "gallery:queues,N=200", 4),
        {"ARPACK": krylov("arpack", 40, 20, 80)},
        20,
    ),
)
MANY = tuple(
    Contest(
        Case(f"{name}, k = {k}", f"gallery:{matrix}", k),
        {"SLEPc": krylov("slepc", *bases), "ARPACK": krylov("arpack", bases[0])},
        30,
    )
    for name, matrix, k, bases in (
        ("3-D medium, n = 97,336", "medium3d,N=46", 10, (30, 50)),
        ("3-D medium, n = 27,000", "medium3d,N=30", 50, (100, 150)),
        ("3-D medium, n = 15,625", "medium3d,N=25", 100, (200, 160)),
        ("Mesh, n = 22,500", "mesh,N=150", 10, (40, 80)),
        ("Mesh, n = 15,625", "mesh,N=125", 50, (100, 150)),
        ("Mesh, n = 15,625", "mesh,N=125", 100, (200, 160)),
    )
)
FEM = "gallery:fem,dim=3,N=48"
EARLIER = (
    PAPER,
    Case("The paper's Case II, N = 300", "gallery:paper,N=300,case=2", 1),
    Case("3-D, n = 125,000", "gallery:convdiff3d,N=50", 4),
    Case("3-D, n = 1e6", "gallery:convdiff3d,N=100", 4),
    Case("Brusselator, n = 180,000", "gallery:brusselator,N=300", 4),
    MESH,
    Case("Pencil, n = 103,823", FEM, 4, FEM + ",mass=1"),
)
KRYLOV_PEERS = ("SLEPc", "ARPACK", "Spectra")


def compare(bench: Bench, contest: Contest) -> dict[str, Run]:
    """Of the plain Krylov peers only the fastest counts, so each is cut off by the one before."""
    ours, krylov_limit = bench.rfks(contest.case), contest.limit
    runs = {"rfks": ours}
    for peer, setups in contest.peers.items():
        limit = krylov_limit if peer in KRYLOV_PEERS else contest.limit
        run = runs[peer] = bench.best(setups, contest.case, ours, limit)
        if peer in KRYLOV_PEERS and not missed(run, ours, contest.case.k):
            krylov_limit = run.seconds
    return runs


def table(bench: Bench, contests: tuple[Contest, ...]) -> Results:
    heading("Problem", "Solver", "Seconds", "Against rfks", "Products", "Peak MB", "Residual")
    results = {}
    for contest in contests:
        runs = results[contest.case.name] = compare(bench, contest)
        for name, run in runs.items():
            figures = (run.products, f"{run.peak / 1e6:.0f}", f"{run.residual:.0e}")
            row(
                contest.case.name if name == "rfks" else "",
                f"{name}, {run.note}" if run.note else name,
                seconds(run),
                ratio(run, runs["rfks"]),
                *(figures if run.values else ("",) * 3),
            )
    return results


def draw(results: Results, path: Path) -> None:
    # Only now, since a child's peak memory is never below its parent's size.
    import matplotlib.pyplot as plt

    styles = {
        "rfks": ("C0", "rfks: needs the matrix"),
        MULTIGRID: ("C1", "Davidson with multigrid: needs a target and a tuned preconditioner"),
        SHIFT_INVERT: ("C2", "shift-invert: needs a shift and room for an LU"),
    }
    plain = ("0.6", "ARPACK or SLEPc's Krylov-Schur: needs a basis size")
    figure, ax = plt.subplots(figsize=(8, 0.7 * len(results) + 1.6), layout="constrained")
    legend: dict[str, Any] = {}
    for place, runs in enumerate(results.values()):
        for rank, (name, run) in enumerate(runs.items()):
            colour, label = styles.get(name, plain)
            height = place + 0.21 * (rank - (len(runs) - 1) / 2)
            bar = legend[label] = ax.barh(height, run.seconds, 0.2, color=colour)
            ax.bar_label(bar, [" " + ratio(run, runs["rfks"]) if rank else ""], fontsize="small")
    ax.set(xscale="log", xlabel=f"seconds on {CORES} CPU cores")
    ax.set_yticks(range(len(results)), list(results))
    ax.invert_yaxis()
    ax.margins(x=0.12)
    figure.legend(list(legend.values()), list(legend), loc="outside upper center", frameon=False)
    figure.savefig(path, dpi=100)


def public_matrices(bench: Bench) -> None:
    heading("Matrix", "rfks, ms", "Fastest peer", "Its ms", "Against rfks")
    folder = Path(os.environ["RFKS_TEST_DATA"]) / "matrices"
    for name in json.loads((folder / "expected.json").read_text()):
        peers = {peer: krylov(peer.lower(), 40, 20, 80) for peer in KRYLOV_PEERS}
        runs = compare(
            bench,
            Contest(Case(name, str(folder / name), 4), peers, 12 if name.startswith("af") else 3),
        )
        ours = runs.pop("rfks")
        right = {peer: run for peer, run in runs.items() if not missed(run, ours, 4)}
        cells = ["none is right in time", "", ""]
        if right:
            peer, run = min(right.items(), key=lambda item: item[1].seconds)
            cells = [f"{peer}, {run.note}", f"{1e3 * run.seconds:.4g}", ratio(run, ours)]
        row(name.split(".")[0], f"{1e3 * ours.seconds:.4g}", *cells)


def kernels(bench: Bench) -> None:
    programs = bench.build / "bench"
    print(flush=True)
    subprocess.run(
        [programs / "filter_step", "gallery:convdiff2d,N=2000", "gallery:paper,N=2000"], check=True
    )
    product = float(subprocess.check_output([programs / "filter_step", "--product", MEDIUM.matrix]))
    overhead = bench.rfks(MEDIUM).overhead
    heading("Problem", "Set-up and check, s", "One-thread CSR product, ms", "Ratio")
    row(MEDIUM.name, f"{overhead:.3g}", f"{1e3 * product:.3g}", f"{overhead / product:.0f}")
    with tempfile.TemporaryDirectory() as folder:
        file = f"{folder}/a.mtx"
        subprocess.run([bench.build / "rfks", "gallery", "paper,N=700", "-o", file], check=True)
        subprocess.run([programs / "read_speed", file], check=True)


def threads(bench: Bench) -> None:
    heading("Problem", "Machine", "One thread, s", "All threads, s", "Ratio")
    spin = [sys.executable, "-c", "while True: pass"]
    for case in (replace(PAPER, k=4), Case("Mesh, n = 10,000", "gallery:mesh,N=100", 4)):
        for machine, rivals in (("quiet", 0), ("every core taken", CORES)):
            others = [subprocess.Popen(spin) for _ in range(rivals)]
            try:
                alone, shared = bench.rfks(case, "--threads", "1"), bench.rfks(case)
            finally:
                for process in others:
                    process.kill()
                    process.wait()
            row(case.name, machine, seconds(alone), seconds(shared), ratio(shared, alone))


def against_another_build(bench: Bench, other: Bench) -> None:
    heading("Problem", "Seconds", "The other's", "Speed-up", "Peak MB", "The other's")
    cases = list(EARLIER)
    if data := os.environ.get("RFKS_TEST_DATA"):
        for pattern in ("matrices/af23560*", "pencils/turing64*_A.npz"):
            cases += [
                Case(path.name.split(".")[0], str(path), 4) for path in Path(data).glob(pattern)
            ]
        inlet = Path(data) / "pencils/inlet"
        cases.append(Case("inlet", f"{inlet}_A.npz", 4, f"{inlet}_B.npz"))

    def show(case: Case, *options: str) -> None:
        ours, theirs = bench.rfks(case, *options), other.rfks(case, *options)
        times = (f"{seconds(run)} {run.note}".strip() for run in (ours, theirs))
        peaks = (f"{run.peak / 1e6:.0f}" for run in (ours, theirs))
        row(" ".join([case.name, *options]), *times, ratio(theirs, ours), *peaks)

    for case in cases:
        show(case)
    with tempfile.TemporaryDirectory() as folder:  # the other's gallery may lack these
        files = {"matrix": f"{folder}/a.mtx", "mass": f"{folder}/b.mtx"}
        for case in (box(320, 2), box(24, 3)):
            for field, file in files.items():
                name = getattr(case, field).removeprefix("gallery:")
                subprocess.run([bench.build / "rfks", "gallery", name, "-o", file], check=True)
            show(Case(case.name, files["matrix"], 4, files["mass"]), "--factorize", "on")


def main() -> None:
    large: Results = {}
    parts: dict[str, Callable[[Bench], object]] = {
        "work": lambda bench: work.record(bench, work.QUICK),
        "long-work": lambda bench: work.record(bench, work.LONG),
        "large": lambda bench: large.update(table(bench, LARGE)),
        "many": lambda bench: table(bench, MANY),
        "pencils": sweeps.public_pencils,
        "public": public_matrices,
        "kernels": kernels,
        "threads": threads,
        "flow": lambda bench: large_flows.compare(bench, [box(320, 2), box(32, 3)]),
        "million": lambda bench: large_flows.compare(bench, [box(580, 2)], alone=[box(64, 3)]),
        "wake": wakes.compare,
        "wake-million": wakes.growth,
        "pressure": large_flows.free_pressure,
        "bands": bands.compare,
        "plug-in": sweeps.plug_in,
        "plug-in-flow": large_flows.plug_in,
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--build", type=Path, default=Path("build"))
    parser.add_argument("--parts", nargs="*", choices=parts, default=list(parts))
    parser.add_argument("--against", type=Path, help="also compare with this build of rfks")
    parser.add_argument("--plot", type=Path, default=Path("build/speed.png"))
    arguments = parser.parse_args()
    bench = Bench(arguments.build)
    for part in arguments.parts:
        if part not in ("pencils", "public", "bands") or "RFKS_TEST_DATA" in os.environ:
            parts[part](bench)
    if arguments.against:
        against_another_build(bench, Bench(arguments.against))
    if large:
        draw(large, arguments.plot)


if __name__ == "__main__":
    main()
