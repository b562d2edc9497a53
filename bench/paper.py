"""Reproduces Tables 5.1 and 5.2 of Miao and Wu's paper, and redraws its four result figures."""

import argparse
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib.pyplot as plt
import numpy as np

import rfks

METHODS = ("ac", "cd", "fks", "rfks")
STYLES = {"ac": "k-", "cd": "b:", "fks": "g-.", "rfks": "r--"}
SIZES = (200, 250, 300)
ERRORS = (1e-4, 1e-5, 1e-6)  # relative, in lambda; every run ends below the last
OUTLIER = 0.1

# The paper's IT, MV and CPU seconds, by restart number, N and case, in the order of METHODS.
PUBLISHED = {
    (40, 200, 1): (
        (3098, 247840, 169.75),
        (2031, 122862, 60.39),
        (2735, 169589, 82.59),
        (1620, 97980, 54.74),
    ),
    (40, 200, 2): (
        (2834, 226720, 158.23),
        (1799, 108838, 53.44),
        (2557, 158553, 78.49),
        (1517, 91774, 51.97),
    ),
    (40, 250, 1): (
        (5782, 462560, 456.67),
        (3720, 225060, 180.16),
        (3999, 248019, 197.98),
        (2258, 136576, 118.08),
    ),
    (40, 250, 2): (
        (5326, 426080, 419.28),
        (3160, 191180, 154.71),
        (4546, 281871, 228.56),
        (2259, 136638, 118.04),
    ),
    (40, 300, 1): (
        (9608, 768640, 982.27),
        (4027, 243614, 254.68),
        (8036, 514991, 536.02),
        (4016, 242932, 253.59),
    ),
    (40, 300, 2): (
        (8822, 705760, 1041.54),
        (3640, 220220, 228.69),
        (7614, 472087, 493.55),
        (3195, 193290, 210.76),
    ),
    (60, 200, 1): (
        (2018, 181620, 155.72),
        (1859, 113398, 59.31),
        (1915, 118749, 61.73),
        (1503, 91626, 51.56),
    ),
    (60, 200, 2): (
        (1862, 167580, 147.90),
        (1720, 104900, 55.74),
        (1848, 114595, 60.94),
        (1479, 90198, 53.20),
    ),
    (60, 250, 1): (
        (3756, 338040, 400.30),
        (3120, 190320, 160.07),
        (3476, 215531, 180.44),
        (2168, 132196, 117.61),
    ),
    (60, 250, 2): (
        (3452, 310680, 370.97),
        (2815, 171710, 143.38),
        (3289, 203937, 168.38),
        (2307, 140694, 124.58),
    ),
    (60, 300, 1): (
        (6262, 563580, 874.59),
        (4500, 274500, 292.33),
        (5736, 355651, 380.82),
        (2703, 164826, 186.62),
    ),
    (60, 300, 2): (
        (5738, 516420, 867.08),
        (4496, 274252, 293.32),
        (5304, 328867, 354.70),
        (3099, 189018, 212.36),
    ),
}


class Run(NamedTuple):
    size: int
    case: int
    method: str
    restart: int = 40
    degree: int = 60
    device: str = "cpu"


class Outcome(NamedTuple):
    steps: int
    products: int
    seconds: float
    converged: bool
    residuals: list[float]
    values: list[complex]

    def __str__(self) -> str:
        return (
            f"{self.steps} / {self.products} / {self.seconds:.{0 if self.seconds >= 10 else 2}f}"
            + ("" if self.converged else " (stopped)")
        )


@cache
def matrix(size: int, case: int) -> Any:
    return rfks.read(f"gallery:paper,N={size},case={case}")


def outcome(a: Any, **options: Any) -> Outcome:
    r = rfks.solve(a, threads=1, **options)
    return Outcome(
        r.iterations,
        r.paper_matvecs or r.matvecs,
        r.seconds["solve"],
        r.status == "converged",
        [step.residual for step in r.history],
        [step.value for step in r.history],
    )


@cache
def published_mode(run: Run) -> Outcome:
    restart = run.restart // 2 if run.method == "ac" else run.restart
    return outcome(
        matrix(run.size, run.case),
        paper=True,
        method=run.method,
        restart=restart,
        degree=run.degree,
        device=run.device,
    )


def default_mode(size: int, case: int, device: str) -> Outcome:
    """Stops at the same residual as the published methods do."""
    target = 1e-10 * published_mode(Run(size, case, "rfks", device=device)).residuals[0]
    value = rfks.solve(matrix(size, case)).eigenvalues[0]
    return outcome(matrix(size, case), tol=target / abs(value), device=device)


def print_table(restart: int, sizes: tuple[int, ...], device: str) -> None:
    print(f"\nRestart {restart} (AC: {restart // 2}) on {device}; IT / MV / seconds\n")
    print("| Case, N | | AC | CD | FKS | RFKS | Default mode |\n|---|---|---|---|---|---|---|")
    for case, size in product((1, 2), sizes):
        ours = " | ".join(
            str(published_mode(Run(size, case, m, restart, device=device))) for m in METHODS
        )
        print(
            f"| {'I' * case}, {size} | rfks | {ours} | {default_mode(size, case, device)} |",
            flush=True,
        )
        if theirs := PUBLISHED.get((restart, size, case)):
            print(
                "| | paper | " + " | ".join(f"{i} / {m} / {s:.0f}" for i, m, s in theirs) + " | |"
            )


def draw(
    path: Path, xlabel: str, ylabel: str, panels: dict[str, dict[str, tuple[Any, Any]]]
) -> None:
    figure, axes = plt.subplots(1, 2, figsize=(9, 3.3), sharey=True, layout="constrained")
    for ax, (title, curves) in zip(axes, panels.items(), strict=True):
        for method, (x, y) in curves.items():
            ax.semilogy(
                x,
                y,
                STYLES[method],
                marker="o" if len(x) < 10 else "",
                linewidth=1,
                label=method.upper(),
            )
        ax.set(title=title, xlabel=xlabel)
    axes[0].set_ylabel(ylabel)
    axes[0].legend()
    figure.savefig(path, dpi=90)


def draw_figures(folder: Path, size: int, values: tuple[int, ...]) -> None:
    def history(run: Run) -> tuple[Any, Any]:
        return range(1, published_mode(run).steps + 1), published_mode(run).residuals

    def products(method: str, varied: str, **fixed: Any) -> tuple[Any, Any]:
        settings = [{**fixed, varied: value} for value in values]
        return values, [
            published_mode(Run(size, 1, method, **setting)).products for setting in settings
        ]

    for restart in (40, 60):
        draw(
            folder / f"paper-residual-{restart}.png",
            "steps",
            "residual norm",
            {
                f"Case {'I' * case}, N = {size}, restart {restart}": {
                    m: history(Run(size, case, m, restart)) for m in METHODS
                }
                for case in (1, 2)
            },
        )
    for varied, fixed in (("restart", "degree"), ("degree", "restart")):
        draw(
            folder / f"paper-products-{varied}.png",
            varied,
            "products",
            {
                f"Case I, N = {size}, {fixed} {value}": {
                    m: products(m, varied, **{fixed: value}) for m in METHODS[1:]
                }
                for value in (30, 50)
            },
        )


def steps_to_error(run: Run, error: float) -> int:
    """The first step from which the value keeps within this relative error."""
    exact = rfks.solve(matrix(run.size, run.case), tol="best").eigenvalues[0]
    errors = np.abs(np.array(published_mode(run).values) / exact - 1)
    return int(np.flatnonzero(errors > error)[-1]) + 2


def print_lead(sizes: tuple[int, ...]) -> None:
    """The steps of RFKS over those of CD, to the same residual and to the same error in lambda."""
    print("\nRFKS / CD in steps\n\n| N | Case, restart | equal residual | ", end="")
    print(" | ".join(f"error {error:g}" for error in ERRORS) + " |\n|---|---" + "|---:" * 4 + "|")
    for size, restart, case in product(sizes, (40, 60), (1, 2)):
        ours, cd = (Run(size, case, method, restart) for method in ("rfks", "cd"))
        ratios = [published_mode(ours).steps / published_mode(cd).steps]
        ratios += [steps_to_error(ours, error) / steps_to_error(cd, error) for error in ERRORS]
        cells = " | ".join(f"{ratio:.2f}" for ratio in ratios)
        print(f"| {size} | {'I' * case}, {restart} | {cells} |", flush=True)


def spread(run: Run, samples: int, pool: ThreadPoolExecutor, **options: Any) -> str:
    """The least, median and most steps, from starts that differ from all ones in the last bit."""
    runs = [
        pool.submit(
            outcome,
            matrix(run.size, run.case),
            paper=True,
            method=run.method,
            restart=run.restart,
            device="cpu",
            start=1 + 2e-16 * np.random.default_rng(seed).standard_normal(run.size**2),
            **options,
        )
        for seed in range(samples)
    ]
    steps = [one.result().steps for one in runs]
    return f"{min(steps)} | {np.median(steps):.0f} | {max(steps)}"


def print_study(size: int, samples: int, pool: ThreadPoolExecutor) -> None:
    """Steps under each reading of the paper."""
    readings: dict[str, dict[str, Any]] = {
        "as printed": {"as_printed": True},
        "cycles of n_r steps": {"restart_from": "ritz"},
        "and the refined vector throughout": {},
        "the same, refined by QR": {"relax": "refined-qr"},
    }
    print(f"\nSteps of RFKS at N = {size}, Case I, over {samples} starts\n")
    print("| Reading | least | median | most |\n|---|---:|---:|---:|")
    for name, options in readings.items():
        print(f"| {name} | {spread(Run(size, 1, 'rfks'), samples, pool, **options)} |", flush=True)


def print_outliers(sizes: tuple[int, ...], samples: int, pool: ThreadPoolExecutor) -> None:
    """How far rounding moves the counts of RFKS and CD that differ most from the paper's."""
    print(f"\nSteps over {samples} starts, where ours differ by over {OUTLIER:.0%}\n")
    print("| Method, case, N, restart | paper | least | median | most |\n|---" + "|---:" * 4 + "|")
    for method, size, case, restart in product(("rfks", "cd"), sizes, (1, 2), (40, 60)):
        run, theirs = Run(size, case, method, restart), PUBLISHED.get((restart, size, case))
        steps = theirs[METHODS.index(method)][0] if theirs else 0
        if steps and abs(published_mode(run).steps / steps - 1) > OUTLIER:
            name = f"{method.upper()}, {'I' * case}, {size}, {restart}"
            print(f"| {name} | {steps} | {spread(run, samples, pool)} |", flush=True)


def has_gpu() -> bool:
    try:
        rfks.solve(matrix(20, 1), device="cuda")
    except RuntimeError as reason:
        print(f"No GPU timings: {reason}")
        return False
    return True


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="N = 40 only; takes seconds")
    parser.add_argument("--figures", type=Path, default=Path("build"), help="the folder to draw in")
    parser.add_argument("--jobs", type=int, default=1, help="runs at once, each on one thread")
    parser.add_argument(
        "--parts",
        nargs="+",
        default=["tables", "figures", "study"],
        choices=["tables", "figures", "study"],
    )
    arguments = parser.parse_args()
    sizes = (40,) if arguments.quick else SIZES
    with ThreadPoolExecutor(arguments.jobs) as pool:
        if "tables" in arguments.parts:
            list(
                pool.map(
                    published_mode, [Run(*r) for r in product(sizes, (1, 2), METHODS, (40, 60))]
                )
            )
            for device, restart in product(("cpu", "cuda") if has_gpu() else ("cpu",), (40, 60)):
                print_table(restart, sizes, device)
            print_lead(sizes)
        if "figures" in arguments.parts:
            draw_figures(arguments.figures, sizes[0], (30, 50, 70))
        if "study" in arguments.parts:
            samples = 2 if arguments.quick else 5
            print_study(sizes[0], samples, pool)
            print_outliers(sizes, samples, pool)


if __name__ == "__main__":
    main()
