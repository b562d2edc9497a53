"""Solves along a parameter, with a verdict at each value: stable or unstable."""

import math
import sys
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from ._device import on_host
from ._mode import Matrices, derivative
from ._result import Result
from ._solve import Reuse

NEIGHBOURS = 3  # values that are found around a followed one, in case it has moved among them
# Shares of the range: the step that gives the first derivative, and the least that gives any.
FIRST_STEP, LEAST_STEP = 1e-3, 1e-7
SAME_MODE = 0.7  # two unit eigenvectors that overlap by more than this belong to one branch
# A value that cannot be told from the axis is neutral, if its error is below this share of the
# values around it. Modes that meet on the axis always lose some digits.
NEUTRAL_ERROR = 1e-3


@dataclass(frozen=True)
class Sample:
    """One point of the path."""

    parameter: float
    eigenvalue: complex
    derivative: complex  # of the eigenvalue, by the parameter
    searched: bool  # it had the full search; otherwise one mode was only followed there


class CriticalError(ValueError):
    """No critical value can be given. ``path`` holds the samples so far."""

    def __init__(self, message: str, path: tuple[Sample, ...] = ()) -> None:
        super().__init__(message)
        self.path = path


@dataclass(frozen=True)
class Point:
    """One mode at one parameter. If any mode that was found there grows, it is that one."""

    sample: Sample
    error: float  # of the eigenvalue
    right: NDArray[np.complex128]
    left: NDArray[np.complex128] | None  # a point that grows has one
    result: Result

    @property
    def at(self) -> float:
        return self.sample.parameter

    @property
    def growth(self) -> float:
        return self.sample.eigenvalue.real

    @property
    def slope(self) -> float:
        return self.sample.derivative.real

    @property
    def grows(self) -> bool:
        return self.growth > self.error

    @property
    def step(self) -> float:
        """Newton's, to where the growth can no longer be told from zero."""
        usable = self.slope != 0 and math.isfinite(self.slope)
        return (self.error - self.growth) / self.slope if usable else math.inf

    @property
    def blur(self) -> float:
        """How far from the crossing a growth may pass for none: it is computed as up to its error,
        and is wrong by as much."""
        return 2 * self.error / abs(self.slope) if math.isfinite(self.step) else 0

    def shares_mode(self, other: "Point") -> bool:
        return bool(abs(np.vdot(self.right, other.right)) >= SAME_MODE)


def _bearing_on_the_verdict(result: Result) -> list[str]:
    """A neutral spectrum ties, and lacks digits and left vectors where its modes meet."""
    values, errors = result.eigenvalues, result.errors
    decided = (abs(values.real) > errors) | (errors <= NEUTRAL_ERROR * abs(values).max(initial=0))
    harmless = ["the eigenvalues tie", "no condition numbers"]
    harmless += ["limited by rounding"] * bool(decided.all())
    return [text for text in result.warnings if not any(words in text for words in harmless)]


class Sampler:
    """Calls the problem, solves it, and keeps the path."""

    def __init__(
        self, problem: Callable[[float], Any], low: float, high: float, options: dict[str, Any]
    ) -> None:
        self.problem, self.low, self.high = problem, low, high
        self.options = {"k": 4, "reuse": Reuse(), **options, "condition": True}
        self.recent: list[Matrices] = []
        self.path: list[Sample] = []
        self.warnings: list[str] = []

    def fail(self, message: str, kind: type[CriticalError] = CriticalError) -> NoReturn:
        raise kind("; ".join([message, *self.warnings]), tuple(self.path))

    def can_sharpen(self, point: Point) -> bool:
        """Whether a smaller residual could cut the errors, and the caller has left that to us."""
        return self.options.get("tol") is None and point.result.evidence != "dense"

    def matrices(self, parameter: float) -> Matrices:
        known = [m for m in self.recent if m.parameter == parameter]
        found = known[0] if known else Matrices(parameter, self.problem(parameter))
        if self.recent and found.size != self.recent[0].size:
            sizes = (f"{m.size} at {m.parameter:.9g}" for m in (self.recent[0], found))
            self.fail("the size of the problem changes, from {} to {}".format(*sizes))
        self.recent = [*(m for m in self.recent if m is not found), found][-3:]
        return found

    def neighbours(self, parameter: float) -> list[Matrices]:
        width = self.high - self.low
        near: list[Matrices] = []
        for m in sorted(self.recent, key=lambda m: abs(m.parameter - parameter)):
            taken = (parameter, *(other.parameter for other in near))
            if all(abs(m.parameter - p) > LEAST_STEP * width for p in taken):
                near.append(m)
        inward = math.copysign(FIRST_STEP * width, (self.low + self.high) / 2 - parameter)
        return near or [self.matrices(parameter + inward)]

    def solve(self, matrices: Matrices, followed: Point | None, search: bool) -> Result:
        options = self.options | {"k": min(self.options["k"], matrices.size)}
        if followed and not search:
            options |= {"search": False}
        if followed and not search and followed.result.factorizations > 0:
            sample = followed.sample
            move = sample.derivative * (matrices.parameter - sample.parameter)
            expected = sample.eigenvalue + (move if np.isfinite(move) else 0)
            sigma = expected if sample.eigenvalue.imag else expected.real
            options |= {"sigma": sigma, "band": None, "k": min(NEIGHBOURS, matrices.size)}
            options |= {"start": followed.right}
        result = matrices.solve(**options)
        grows = bool((result.eigenvalues.real > result.errors).any())
        lacks_left = grows and result.left_eigenvectors is None
        empty = len(result.eigenvalues) == 0
        if not search and (result.status != "converged" or lacks_left or empty):
            return self.solve(matrices, followed, True)
        where = f"at {matrices.parameter:.9g}"
        self.warnings += [f"{where}: {text}" for text in _bearing_on_the_verdict(result) if search]
        if result.status != "converged":
            self.fail(f"the solve {where} stopped early ({result.status})")
        if lacks_left or empty:
            self.fail(f"the solve {where} gave no eigenvalue with a left vector")
        return result

    def sample(self, parameter: float, followed: Point | None, search: bool) -> Point:
        """The least stable mode if that grows, and otherwise the one that is followed."""
        matrices = self.matrices(parameter)
        result = self.solve(matrices, followed, search)
        rights = on_host(result.eigenvectors)
        j = int(np.argmax(result.eigenvalues.real - result.errors))
        if followed and result.eigenvalues[j].real <= result.errors[j]:
            overlaps = abs(followed.right.conj() @ rights)  # several modes may share one shape
            alike = overlaps >= SAME_MODE * overlaps.max()
            j = int(np.argmax(np.where(alike, result.eigenvalues.real, -np.inf)))
        value, left, rate = complex(result.eigenvalues[j]), None, complex(math.nan)
        if result.left_eigenvectors is not None:
            left = on_host(result.left_eigenvectors)[:, j]
            rate = derivative(value, left, rights[:, j], matrices, self.neighbours(parameter))
        self.path.append(Sample(parameter, value, rate, search))
        if sys.stderr.isatty():
            what = "searched" if search else "followed"
            print(f"rfks: {what} at {parameter:.9g}: {value:.6g}", file=sys.stderr)
        return Point(self.path[-1], float(result.errors[j]), rights[:, j], left, result)
