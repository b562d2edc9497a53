"""Pencils, against what their users do today: shift-invert at shifts up the imaginary axis."""

import os
import sys
from dataclasses import replace
from pathlib import Path

from harness import Bench, Case, Run, Setup, execute, heading, median, missed, ratio, row, seconds

SHIFTS, VALUES_PER_SHIFT, LIMIT = 8, 10, 600
PUBLIC = ("cylinder_re80", "mess_nse_re500", "bips98_606", "bips07_3078")
MUMPS = ("-st_type", "sinvert", "-st_pc_factor_mat_solver_type", "mumps")
TUNED = ("-st_mat_mumps_icntl_14", "200", "-st_mat_mumps_icntl_7", "6")  # spare memory; QAMD


def channel(side: int, length: int) -> Case:
    name = f"gallery:channel,N={side},nx={length},Re=1000"
    return Case(f"Channel, {side} × {length} cells", name, 4, name + ",mass=1")


def sweep_shifts(ours: Run) -> list[complex]:
    """The sweep is told where to look: up to twice the size of the wanted values. It keeps off the
    axis, since 0 is often an eigenvalue."""
    top = 2 * max(abs(z) for z in ours.values[:4])
    return [top * complex(1e-3, j / (SHIFTS - 1)) for j in range(SHIFTS)]


def listed(shifts: list[complex]) -> str:
    return ",".join(f"{z.real:.4g}{z.imag:+.4g}i" for z in shifts)


def by_slepc(bench: Bench, case: Case, shifts: list[complex]) -> Run:
    setup = Setup("slepc-complex", 0, (*MUMPS, *TUNED, "-shifts", listed(shifts)))
    return bench.once(setup, replace(case, k=VALUES_PER_SHIFT), LIMIT)


def by_scipy(case: Case, shifts: list[complex]) -> Run:
    script = Path(__file__).parent / "peers/scipy_sweep.py"
    arguments = (case.matrix, str(case.mass), str(VALUES_PER_SHIFT), listed(shifts))
    return execute([sys.executable, script, *arguments], LIMIT, serial_blas=True)


def show(name: str, run: Run, ours: Run) -> None:
    row("", name, seconds(run), ratio(run, ours), len(missed(run, ours, 4)) if run.values else "")


def public_pencils(bench: Bench) -> None:
    heading("Pencil", "Solver", "Seconds", "Against rfks", "Of the 4 rightmost, missed")
    folder = Path(os.environ["RFKS_TEST_DATA"]) / "pencils"
    for name in PUBLIC:
        case = Case(name, str(folder / f"{name}_A.npz"), 4, str(folder / f"{name}_B.npz"))
        ours = bench.rfks(case)
        row(name, f"rfks, {ours.factorizations} factorisations {ours.note}", seconds(ours), "1×", 0)
        shifts = sweep_shifts(ours)
        sweeps = {"SLEPc": by_slepc(bench, case, shifts), "SciPy": by_scipy(case, shifts)}
        peer = min(sweeps, key=lambda key: sweeps[key].seconds)
        show(f"{peer}, eight shifts", sweeps[peer], ours)
        right = shifts[0] + 1j * max(z.imag for z in ours.values[:2])
        for place, shift in (("the right place", right), ("0", shifts[0])):
            run = by_slepc(bench, case, [shift]) if peer == "SLEPc" else by_scipy(case, [shift])
            show(f"{peer}, one shift at {place}", run, ours)


def plugged_in(bench: Bench, flavour: str) -> Setup:
    folder = bench.build if flavour == "slepc" else bench.build / flavour
    module = str(folder.resolve() / "librfks_slepc.so")
    return Setup(flavour, 0, ("-dll_append", module, "-eps_type", "rfks"))


def plug_in(bench: Bench) -> None:
    def through(flavour: str, case: Case) -> Run:
        setup = plugged_in(bench, flavour)
        return median(bench.once(setup, case, LIMIT), lambda: bench.once(setup, case, LIMIT), 3)

    heading("On two ranks", "Solver", "Seconds", "Against rfks", "Of the 4 rightmost, missed")
    case = channel(1400, 24)
    ours = through("slepc-complex", case)
    row(case.name, "rfks, complex scalars", seconds(ours), "1×", 0)
    show("Krylov-Schur, eight shifts", by_slepc(bench, case, sweep_shifts(ours)), ours)
    case = Case("The paper's, N = 200", "gallery:paper,N=200", 1)
    row(case.name, "rfks, real scalars", seconds(through("slepc", case)), "", "")
