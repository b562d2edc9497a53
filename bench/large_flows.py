"""The flow in a box, on square grids, against what an expert would set up in SLEPc."""

from collections.abc import Sequence
from dataclasses import replace

from harness import Bench, Case, Run, Setup, heading, missed, ratio, row, seconds
from sweeps import LIMIT, MUMPS, TUNED, listed, plugged_in

PATIENCE = 8  # a peer is cut off after this many times our own time
PLUG_IN_PATIENCE = 4  # the plug-in is the slower
AMG = "-projection_pc_hypre_boomeramg_"
PROJECTED = (
    "-projected -projection_ksp_type cg -projection_ksp_rtol 1e-9 -projection_pc_type hypre "
    f"{AMG}coarsen_type HMIS {AMG}interp_type ext+i {AMG}P_max 4 {AMG}strong_threshold 0.25"
)


def box(cells: int, dim: int) -> Case:
    name = f"gallery:box,N={cells},dim={dim},Re={500 if dim == 3 else 2000}"
    return Case(f"{dim}-D, N = {cells}", name, 4, name + ",mass=1")


def projected(basis: int) -> Setup:
    return Setup("slepc", basis, tuple(PROJECTED.split()))


def at_the_right_shift(bench: Bench, case: Case, ours: Run) -> Run:
    """It is told where the rightmost value is."""
    shift = ours.values[0] + 0.01 * abs(ours.values[0])
    options = (*MUMPS, *TUNED, "-shifts", listed([shift]) if shift.imag else f"{shift.real:.4g}")
    setup = Setup("slepc-complex" if shift.imag else "slepc", 0, options)
    return bench.once(setup, case, PATIENCE * ours.seconds)


def compare(bench: Bench, cases: list[Case], alone: Sequence[Case] = ()) -> None:
    """Those that run alone are beyond the peers: no LU fits, and the other would take hours."""
    heading("Flow", "Solver", "Seconds", "Against rfks", "Peak GB", "Of the 4 rightmost, missed")
    for case in (*cases, *alone):
        ours = bench.rfks(case)
        runs = {"rfks": ours}
        if case in cases:
            runs["one shift-invert"] = at_the_right_shift(bench, case, ours)
        if case in cases and "dim=3" in case.matrix:
            limit = PATIENCE * ours.seconds
            runs["projected Krylov-Schur"] = bench.best([projected(60)], case, ours, limit)
        for name, run in runs.items():
            figures = (
                (f"{run.peak / 1e9:.2f}", len(missed(run, ours, 4))) if run.values else ("", "")
            )
            label = f"{name}, {run.note}" if run.note else name
            row(case.name if run is ours else "", label, seconds(run), ratio(run, ours), *figures)


def free_pressure(bench: Bench) -> None:
    heading("Flow", "One pressure fixed, s", "None fixed, s", "Ratio")
    fixed = box(128, 2)
    free = replace(fixed, matrix=f"{fixed.matrix},pin=0", mass=f"{fixed.mass},pin=0")
    runs = bench.rfks(fixed), bench.rfks(free)
    row(fixed.name, *map(seconds, runs), ratio(runs[1], runs[0]))


def plug_in(bench: Bench) -> None:
    """Each count of ranks must give the library's values."""
    heading("3-D, N = 32", "Solver", "Seconds", "Against rfks", "Of the 4 rightmost, missed")
    case = box(32, 3)
    serial = bench.rfks(case)
    runs = {
        ranks: bench.once(replace(plugged_in(bench, "slepc"), ranks=ranks), case, LIMIT)
        for ranks in (1, 2, 3)
    }
    row("The command", "rfks", seconds(serial), ratio(serial, runs[2]), 0)
    for ranks, run in runs.items():
        row(
            f"Ranks: {ranks}",
            "rfks",
            seconds(run),
            ratio(run, runs[2]),
            len(missed(run, serial, 4)),
        )
    peer = bench.once(replace(projected(60), ranks=2), case, PLUG_IN_PATIENCE * runs[2].seconds)
    lacking = len(missed(peer, serial, 4)) if peer.values else ""
    row("Ranks: 2", "projected Krylov-Schur", seconds(peer), ratio(peer, runs[2]), lacking)
