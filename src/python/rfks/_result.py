"""What a solve returns."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

_MOST_ROWS = 12  # of the table that a result prints as


@dataclass(frozen=True)
class Ellipse:
    """The region that a filter damps. Its foci are ``center +- focus``."""

    center: complex
    focus: complex
    semiaxes: tuple[float, float]


@dataclass(frozen=True)
class Step:
    """The state after one Rayleigh-Ritz step."""

    iteration: int
    matvecs: int
    seconds: float
    locked: int
    searching: bool
    value: complex
    residual: float
    degree: int
    ellipse: Ellipse | None
    ritz_values: NDArray[np.complex128]
    pole: complex | None = None


@dataclass(frozen=True, repr=False)
class Result:
    """Eigenpairs in the order asked for. A conjugate pair is never split, so there may be k + 1.

    The values can be trusted if ``status`` is ``"converged"`` and there are no ``warnings``.
    """

    status: str
    eigenvalues: NDArray[np.complex128]
    eigenvectors: Any  # n x count, complex; CuPy's or PyTorch's if the matrix was
    residuals: NDArray[np.float64]
    errors: NDArray[np.float64]
    converged: NDArray[np.bool_]
    conditions: NDArray[np.float64] | None
    left_eigenvectors: Any | None
    warnings: tuple[str, ...]
    evidence: str
    method: str
    device: str
    iterations: int
    matvecs: int
    seconds: dict[str, float]
    history: tuple[Step, ...]
    factorizations: int = 0
    solves: int = 0
    reach: float | None = None  # the |lambda| up to which the evidence holds; None for no limit
    verdict: str = ""  # with right_of: its answer in a sentence
    undecided: tuple[complex, ...] = ()  # with right_of: values that cannot be told from its line
    paper_matvecs: int = 0  # with paper: the products as the paper counts them
    # For a polynomial, with a band, or with the option frequencies or omega_squared:
    frequencies: NDArray[np.float64] | None = None  # in hertz, as the damped mode oscillates
    natural_frequencies: NDArray[np.float64] | None = None  # and as it would undamped
    damping_ratios: NDArray[np.float64] | None = None
    resumed: str = ""  # with checkpoint: how the solve went on from it

    def _table(self) -> list[str]:
        z = self.eigenvalues
        columns = [
            ("real part", 20, ".12g", z.real),
            ("imaginary part", 20, ".12g", z.imag),
            ("residual", 10, ".1e", self.residuals),
            ("error", 10, ".1e", self.errors),
            ("condition", 10, ".1e", self.conditions),
            ("frequency, Hz", 14, ".7g", self.frequencies),
            ("damping ratio", 14, ".4g", self.damping_ratios),
        ]
        shown = [(title, width, form, x) for title, width, form, x in columns if x is not None]
        lines = ["    " + "".join(f" {title:>{width}}" for title, width, _, _ in shown)]
        for j in range(min(len(z), _MOST_ROWS)):
            cells = "".join(f" {x[j]:{width}{form}}" for _, width, form, x in shown)
            lines.append(f"{j + 1:4}{cells}{'' if self.converged[j] else '  not converged'}")
        return lines + [f"     and {len(z) - _MOST_ROWS} more"] * (len(z) > _MOST_ROWS)

    def __repr__(self) -> str:
        reach = f", up to |lambda| = {self.reach:.3g}" if self.reach else ""
        lines = [
            f"Result: {self.status} in {self.seconds.get('solve', 0):.3g} s on {self.device}; "
            f"evidence that none is missed: {self.evidence}{reach}",
            *(self._table() if len(self.eigenvalues) else ["     no eigenvalues"]),
            self.verdict,
            *(f"warning: {text}" for text in self.warnings),
        ]
        return "\n".join(line for line in lines if line)
