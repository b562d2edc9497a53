"""The wake of a sphere on graded tetrahedra, against peers that are told where its values are."""

import os
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from harness import CORES, Bench, Case, Run, Setup, heading, missed, ratio, row, seconds
from sweeps import MUMPS, listed

CELLS = (0.065, 0.07, 0.08, 0.1)  # the peers get the finest mesh on which they fit
GROWTH_CELLS = (0.1, 0.04)
STEADY = 0.1  # a mesh may split the double real value into a pair, but with less frequency
FACTOR_MEGABYTES = 14500  # with the matrices, 16 GB
PATIENCE = 6  # a peer is cut off after this many times our own time
PORD = ("-st_mat_mumps_icntl_7", "4")
FACTORS = (*MUMPS, *PORD, "-st_mat_mumps_icntl_23", str(FACTOR_MEGABYTES // CORES))
# Factors at the target itself are unstable, so this peer borrows our damped shift.
DAVIDSON = "-eps_type gd -damping 2"
# With their ranks. On several, block Jacobi would part the pressures from their velocities.
PRECONDITIONERS = {
    "ILU": ("-st_pc_type ilu -st_pc_factor_shift_type nonzero", 1),
    "a field split": (
        "-st_pc_type fieldsplit -st_pc_fieldsplit_detect_saddle_point "
        "-st_pc_fieldsplit_type schur -st_pc_fieldsplit_schur_precondition selfp "
        "-st_fieldsplit_0_ksp_type preonly -st_fieldsplit_0_pc_type bjacobi "
        "-st_fieldsplit_1_ksp_type preonly -st_fieldsplit_1_pc_type gamg",
        CORES,
    ),
}
PRODUCT = """import sys, timeit, numpy, scipy.sparse
a = scipy.sparse.load_npz(sys.argv[1])
x = numpy.ones(a.shape[0])
print(a.shape[0], min(timeit.repeat(lambda: a @ x, number=3, repeat=7)) / 3)"""


def wake(bench: Bench, cell: float) -> tuple[Case, float]:
    """With the seconds of one of SciPy's products with A. Other processes hold the matrices, since
    a child's peak memory is never below its parent's size."""
    prefix = bench.build / "wakes" / str(cell)
    prefix.parent.mkdir(exist_ok=True)
    if not Path(f"{prefix}_A.npz").exists():
        assembler = Path(__file__).parent.parent / "examples/sphere_wake.py"
        subprocess.check_output([sys.executable, assembler, str(cell), prefix])
    n, product = subprocess.check_output([sys.executable, "-c", PRODUCT, f"{prefix}_A.npz"]).split()
    return Case(f"n = {int(n):,}", f"{prefix}_A.npz", 4, f"{prefix}_B.npz"), float(product)


@contextmanager
def widest_blas() -> Iterator[None]:
    """An OpenBLAS that is older than the processor leaves AVX-512 unused, which slows MUMPS."""
    wanted = (
        "avx512vl" in Path("/proc/cpuinfo").read_text() and "OPENBLAS_CORETYPE" not in os.environ
    )
    if wanted:
        os.environ["OPENBLAS_CORETYPE"] = "SkylakeX"
    try:
        yield
    finally:
        if wanted:
            del os.environ["OPENBLAS_CORETYPE"]


def aimed(
    bench: Bench,
    case: Case,
    values: Sequence[complex],
    options: Sequence[str],
    limit: float,
    ranks: int = CORES,
) -> Run:
    """The target stands a little right of the values, and real ones get real arithmetic."""
    shift = values[0] + 0.01
    setup = Setup(
        "slepc-complex" if shift.imag else "slepc",
        0,
        (*options, "-shifts", listed([shift]) if shift.imag else f"{shift.real:.4g}"),
    )
    return bench.once(replace(setup, ranks=ranks), replace(case, k=len(values)), limit)


def show(name: str, parts: Sequence[Run], ours: Run) -> None:
    """A peer's time is the sum of its parts', and a bound if one of them was cut off."""
    whole = Run(sum(run.seconds for run in parts), tuple(z for run in parts for z in run.values))
    lacking = len(missed(whole, ours, 4))
    whole = whole if all(run.values for run in parts) else replace(whole, values=())
    peak = max(run.peak for run in parts)
    row("", name, " + ".join(map(seconds, parts)), ratio(whole, ours), f"{peak / 1e9:.1f}", lacking)


def compare(bench: Bench, cells: Sequence[float] = CELLS) -> None:
    heading("Wake", "Solver", "Seconds", "Against rfks", "Peak GB", "Of the 4 rightmost, missed")
    with widest_blas():
        for cell in cells:
            case, _ = wake(bench, cell)
            ours = bench.rfks(case)
            row(case.name, f"rfks {ours.note}", seconds(ours), "1×", f"{ours.peak / 1e9:.1f}", 0)
            groups = (
                [complex(z.real) for z in ours.values[:4] if z.imag < STEADY],
                [*{z for z in ours.values[:4] if z.imag >= STEADY}],
            )
            pair = aimed(bench, case, groups[1], FACTORS, PATIENCE * ours.seconds)
            if pair.note == "failed":
                row("", "MUMPS", "does not fit", "", "", "")
            else:
                real = aimed(bench, case, groups[0], FACTORS, PATIENCE * ours.seconds)
                show("MUMPS at a real and a complex shift", [real, pair], ours)
            if cell == cells[0]:
                against_davidson(bench, case, groups)
            if pair.note != "failed":
                return


def against_davidson(bench: Bench, case: Case, groups: Sequence[Sequence[complex]]) -> None:
    """The preconditioner that is faster for the real values goes on to the pair."""
    ours = bench.rfks(case, "--no-search")
    row("", "rfks with no search", seconds(ours), "1×", f"{ours.peak / 1e9:.1f}", 0)
    limit = PATIENCE * ours.seconds

    def run(name: str, values: Sequence[complex], limit: float) -> Run:
        options, ranks = PRECONDITIONERS[name]
        return aimed(bench, case, values, f"{DAVIDSON} {options}".split(), limit, ranks)

    tries: dict[str, Run] = {}
    for name in PRECONDITIONERS:
        tries[name] = run(name, groups[0], min([limit, *(t.seconds for t in tries.values())]))
    best = min(tries, key=lambda name: (not tries[name].values, tries[name].seconds))
    show(f"Davidson with {best}", [tries[best], run(best, groups[1], limit)], ours)


def growth(bench: Bench, cells: Sequence[float] = GROWTH_CELLS) -> None:
    heading("Wake", "Values right of 0", "Seconds", "In SciPy's products", "Peak GB")
    for cell in cells:
        case, product = wake(bench, cell)
        run = bench.rfks(replace(case, k=0), "--right-of", "0")
        values = ", ".join(f"{z.real:.6f}" for z in run.values)
        row(
            case.name,
            f"{values} {run.note}",
            seconds(run),
            f"{run.seconds / product:.0f}",
            f"{run.peak / 1e9:.2f}",
        )
