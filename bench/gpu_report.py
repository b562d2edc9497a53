"""Checks and times this machine's GPU against its CPU, and writes one Markdown file with a plot."""

import argparse
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path
from typing import Any

import gpu_counts
import matplotlib.pyplot as plt

Problems = dict[str, tuple[str, ...]]
PROBLEMS: Problems = {
    "stencil, n = 1e6": ("gallery:medium3d,N=100",),
    "mesh, n = 202,500": ("gallery:mesh,N=450",),
    "2-D flow, n = 48,895": (
        "gallery:box,N=128,dim=2,Re=2000",
        "--mass=gallery:box,N=128,dim=2,Re=2000,mass=1",
    ),
    "3-D flow, n = 127,999": ("gallery:box,N=32", "--mass=gallery:box,N=32,mass=1"),
}
# Seconds, which keep the whole under a quarter of an hour. A solve may overrun by the grace.
PROBE_LIMIT, SELFTEST_LIMIT, SANITIZER_LIMIT, SOLVE_LIMIT, GRACE = 15, 60, 180, 30, 10
ASSEMBLY_LIMIT = 120


def run(command: list[str], limit: float, **environment: str) -> tuple[int | None, str, str]:
    """The status is None if the time ran out."""
    try:
        done = subprocess.run(
            command, capture_output=True, text=True, timeout=limit, env=os.environ | environment
        )
    except subprocess.TimeoutExpired as late:
        return None, (late.stdout or b"").decode(errors="replace"), f"cut off after {limit} s"
    return done.returncode, done.stdout, done.stderr


def section(title: str, outcome: tuple[int | None, str, str]) -> list[str]:
    status, *texts = outcome
    verdict = {0: "Passed.", None: "**Not finished.**"}.get(status, "**Failed.**")
    return [f"## {title}", "", verdict, "", "```", *"".join(texts).splitlines()[-60:], "```", ""]


def sanitized(build: Path) -> list[str]:
    title, tool = "The solver's tests under compute-sanitizer", shutil.which("compute-sanitizer")
    if not tool:
        return [f"## {title}", "", "Not run: compute-sanitizer is not on the PATH.", ""]
    command = [tool, "--target-processes", "all", "--error-exitcode", "1"]
    command += [str(build / "test_solver"), "--jobs", "1"]
    return section(title, run(command, SANITIZER_LIMIT, RFKS_TEST_DEVICE="cuda"))


def wake(build: Path, cell: float) -> tuple[str, str] | None:
    """A and B; or None if Gmsh or scikit-fem is missing."""
    prefix = build / "wakes" / str(cell)
    prefix.parent.mkdir(exist_ok=True)
    assembler = Path(__file__).parent.parent / "examples/sphere_wake.py"
    if not Path(f"{prefix}_A.npz").exists():
        run([sys.executable, str(assembler), str(cell), str(prefix)], ASSEMBLY_LIMIT)
    return (f"{prefix}_A.npz", f"{prefix}_B.npz") if Path(f"{prefix}_A.npz").exists() else None


def counts(build: Path, pencil: tuple[str, str] | None) -> list[str]:
    title = "## Counts of one FP32 step"
    if not (build / "count_step").exists():
        return [title, "", "Not made: the stand-in needs the CUDA toolkit.", ""]
    problems: dict[str, tuple[str, ...]] = {
        "fused, 3-D medium": ("filter", "gallery:medium3d,N=48"),
        "fused, mesh": ("filter", "gallery:mesh,N=200"),
        "constrained, 3-D flow": ("constrained", "gallery:box,N=32", "gallery:box,N=32,mass=1"),
    }
    problems |= {"preconditioned, wake": ("preconditioned", *pencil)} if pencil else {}
    steps = {name: gpu_counts.count(build, *problem) for name, problem in problems.items()}
    remark = "These are counted on the stand-in, and are no measurement of a GPU."
    return [title, "", remark, "", *gpu_counts.table(steps), ""]


def solve(rfks: str, problem: tuple[str, ...], device: str) -> dict[str, Any]:
    command = [rfks, "solve", *problem, "-k4", "--json", f"--device={device}"]
    _, output, errors = run([*command, f"--max-time={SOLVE_LIMIT}"], SOLVE_LIMIT + GRACE)
    return dict(json.loads(output)) if output.endswith("}}\n") else {"status": errors.strip()}


def agree(one: dict[str, Any], other: dict[str, Any]) -> bool:
    ours, theirs = ([complex(e["re"], e["im"]) for e in r["eigenvalues"]] for r in (one, other))
    close = (abs(z - w) <= 1e-6 * abs(w) for z, w in zip(ours, theirs, strict=False))
    return len(ours) == len(theirs) and all(close)


def timings(rfks: str, problems: Problems, devices: list[str], picture: Path) -> list[str]:
    lines = ["## Times", "", "| Problem | Device | Method | Seconds | Outcome |", "|---" * 5 + "|"]
    figure, ax = plt.subplots(figsize=(7, 3.5), layout="constrained")
    for place, (name, problem) in enumerate(problems.items()):
        reports = [solve(rfks, problem, device) for device in devices]
        for rank, (device, report) in enumerate(zip(devices, reports, strict=True)):
            seconds = report.get("seconds", {}).get("solve", float("nan"))
            notes = [report["status"], *report.get("warnings", [])]
            if rank and all(r["status"] == "converged" for r in reports):
                notes.append("agrees" if agree(report, reports[0]) else "**other values**")
            cells = (name, device, report.get("filter", ""), f"{seconds:.3g}", "; ".join(notes))
            lines.append("| " + " | ".join(cells) + " |")
            if report["status"] == "converged":
                bar = ax.barh(place + 0.35 * rank, seconds, 0.33, color=f"C{rank}")
                ax.bar_label(bar, [f" {device}"])
    ax.set_yticks(range(len(problems)), list(problems))
    ax.set(xlabel="seconds, for k = 4")
    ax.margins(x=0.1)
    ax.invert_yaxis()
    figure.savefig(picture, dpi=100)
    return [*lines, "", f"![The times]({picture.name})", ""]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--build", type=Path, default=Path("build"))
    parser.add_argument("--output", type=Path, default=Path("build/gpu-report.md"))
    given = parser.parse_args()
    rfks = str(given.build / "rfks")
    status, _, absence = run([rfks, "solve", "gallery:paper,N=8", "--device=cuda"], PROBE_LIMIT)
    selftest = run([rfks, "selftest"], SELFTEST_LIMIT)
    lines = ["# rfks on this machine", ""]
    if status != 0:
        lines += [f"No GPU could be used, so this is the CPU's half. {absence.strip()}", ""]
    lines += section("Self-test", selftest) + (sanitized(given.build) if status == 0 else [])
    devices = ["cpu", "cuda"] if status == 0 else ["cpu"]
    pencil = wake(given.build, gpu_counts.WAKE_CELL)
    problems = dict(PROBLEMS)
    if pencil:
        problems["wake of a sphere"] = (pencil[0], f"--mass={pencil[1]}", "--factorize=incomplete")
    else:
        lines += ["The wake is left out, as it could not be assembled.", ""]
    lines += counts(given.build, pencil)
    lines += timings(rfks, problems, devices, given.output.with_suffix(".png"))
    given.output.write_text("\n".join(lines))
    print(f"The report is in {given.output}.")
    raise SystemExit(selftest[0] != 0)


if __name__ == "__main__":
    main()
