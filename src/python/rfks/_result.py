"""What a solve returns."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray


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


@dataclass(frozen=True)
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
