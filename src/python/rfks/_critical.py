"""The value of a parameter at which a system loses its stability."""

import math
import sys
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, Literal, NoReturn

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import CubicHermiteSpline

from ._device import on_host
from ._mode import Matrices, derivative
from ._result import Result
from ._solve import Reuse

MOST_SAMPLES = 60  # bisection alone reaches rounding level in fewer
NEIGHBOURS = 3  # values that are found around a followed one, in case it has moved among them
# Shares of the range: the step that gives the first derivative, and the least that gives any.
FIRST_STEP, LEAST_STEP = 1e-3, 1e-7
# Newton's error is about the square of its step. After a step below this many square roots of the
# tolerance, the next point is likely to be the last, and gets the full search at once.
LAST_STEP = 1.0
SAME_MODE = 0.7  # two unit eigenvectors that overlap by more than this belong to one branch


@dataclass(frozen=True)
class Sample:
    """One point of the path."""

    parameter: float
    eigenvalue: complex
    derivative: complex  # of the eigenvalue, by the parameter
    searched: bool  # it had the full search; otherwise one mode was only followed there


@dataclass(frozen=True)
class Critical:
    """Where a mode crosses the imaginary axis, with no other unstable there.

    It can be trusted if there are no ``warnings``.
    """

    parameter: float
    error: float  # an estimate, for the parameter
    eigenvalue: complex
    kind: Literal["steady", "oscillatory"]
    eigenvector: NDArray[np.complex128]
    left_eigenvector: NDArray[np.complex128]
    path: tuple[Sample, ...]
    result: Result  # of the full search at that parameter
    warnings: tuple[str, ...]


class CriticalError(ValueError):
    """No critical value can be given. ``path`` holds the samples so far."""

    def __init__(self, message: str, path: tuple[Sample, ...] = ()) -> None:
        super().__init__(message)
        self.path = path


class NoCrossing(CriticalError):
    """The system is stable at both ends of the range, or unstable at both."""


@dataclass(frozen=True)
class _Point:
    sample: Sample
    error: float  # of the eigenvalue
    right: NDArray[np.complex128]
    left: NDArray[np.complex128]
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
    def step(self) -> float:
        """Newton's, to where the growth is zero."""
        usable = self.slope != 0 and math.isfinite(self.slope)
        return -self.growth / self.slope if usable else math.inf

    @property
    def blur(self) -> float:
        """What the error of the eigenvalue amounts to in the parameter."""
        return self.error / abs(self.slope) if math.isfinite(self.step) else 0


class _Sampler:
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

    def solve(self, matrices: Matrices, followed: _Point | None, search: bool) -> Result:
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
        if not search and (result.status != "converged" or result.left_eigenvectors is None):
            return self.solve(matrices, followed, True)
        where = f"at {matrices.parameter:.9g}"
        self.warnings += [f"{where}: {text}" for text in result.warnings if search]
        if result.status != "converged":
            self.fail(f"the solve {where} stopped early ({result.status})")
        if result.left_eigenvectors is None:
            self.fail(f"the solve {where} gave no eigenvalue with a left vector")
        return result

    def sample(self, parameter: float, followed: _Point | None, search: bool) -> _Point:
        """The least stable mode if that is unstable, and otherwise the one that is followed."""
        matrices = self.matrices(parameter)
        result = self.solve(matrices, followed, search)
        rights, lefts = on_host(result.eigenvectors), on_host(result.left_eigenvectors)
        j = int(np.argmax(result.eigenvalues.real - result.errors))
        if followed and result.eigenvalues[j].real <= result.errors[j]:
            overlaps = abs(followed.right.conj() @ rights)  # several modes may share one shape
            alike = overlaps >= SAME_MODE * overlaps.max()
            j = int(np.argmax(np.where(alike, result.eigenvalues.real, -np.inf)))
        value = complex(result.eigenvalues[j])
        rate = derivative(value, lefts[:, j], rights[:, j], matrices, self.neighbours(parameter))
        self.path.append(Sample(parameter, value, rate, search))
        if sys.stderr.isatty():
            what = "searched" if search else "followed"
            print(f"rfks: {what} at {parameter:.9g}: {value:.6g}", file=sys.stderr)
        return _Point(self.path[-1], result.errors[j], rights[:, j], lefts[:, j], result)


def _propose(unstable: _Point, stable: _Point | None, far_end: float, bisect: bool) -> float:
    """Within the bracket, the root of the cubic with both ends' values and slopes."""
    if stable is None:
        step = unstable.step * math.copysign(1, far_end - unstable.at)
        inside = 0 < step < abs(far_end - unstable.at) and not bisect
        return unstable.at + unstable.step if inside else far_end
    a, b = sorted((unstable, stable), key=lambda point: point.at)
    if a.at < b.at and not bisect and math.isfinite(a.slope + b.slope):
        cubic = CubicHermiteSpline([a.at, b.at], [a.growth, b.growth], [a.slope, b.slope])
        if roots := [float(x) for x in cubic.roots(extrapolate=False) if a.at < x < b.at]:
            return min(roots, key=lambda x: abs(x - unstable.at))
    return (a.at + b.at) / 2


def _conclude(sampler: _Sampler, point: _Point) -> Critical:
    value = point.sample.eigenvalue
    return Critical(
        parameter=point.at,
        error=abs(point.step) + point.blur,
        eigenvalue=value,
        kind="oscillatory" if abs(value.imag) > point.error else "steady",
        eigenvector=point.right,
        left_eigenvector=point.left,
        path=tuple(sampler.path),
        result=point.result,
        warnings=tuple(sampler.warnings),
    )


def _unstable_end(sampler: _Sampler) -> tuple[_Point, float]:
    """An end at which the system is unstable, and the other end."""
    for end, other in ((sampler.high, sampler.low), (sampler.low, sampler.high)):
        point = sampler.sample(end, None, True)
        if point.growth > point.error:
            return point, other
    sampler.fail(f"no crossing: stable at both {sampler.low:g} and {sampler.high:g}", NoCrossing)


def critical(
    problem: Callable[[float], Any], low: float, high: float, *, rtol: float = 1e-6, **options: Any
) -> Critical:
    """Finds the parameter between low and high at which stability is lost, to a relative ``rtol``.

    ``problem(p)`` returns A, a tuple (A, B), or a list of a polynomial's coefficients. One end must
    be unstable. The mode that grows there is followed to its crossing, and a full search then shows
    that no other is unstable at that point; if one is, it is followed in its turn. An unstable
    window between the samples, or on the stable side of the crossing, can be missed.

    The other options are those of `solve`.
    """
    if not (math.isfinite(low) and math.isfinite(high) and low < high):
        raise ValueError(f"the range must be finite, with low < high, not {low} to {high}")
    if not 0 < rtol < 1:
        raise ValueError(f"rtol must be between 0 and 1, not {rtol}")
    if taken := {"which", "sigma", "right_of", "search"} & options.keys():
        raise ValueError(f"critical sets {min(taken)} itself")
    sampler = _Sampler(problem, float(low), float(high), options)
    unstable, far_end = _unstable_end(sampler)
    last, stable, steps = unstable, None, [math.inf] * 2
    while len(sampler.path) < MOST_SAMPLES:
        # Bisection takes over whenever two steps have not halved the growth.
        slow = len(steps) > 3 and steps[-1] > steps[-3] / 2
        parameter = _propose(unstable, stable, far_end, slow)
        scale = max(abs(parameter), FIRST_STEP * (high - low))
        closing = abs(parameter - last.at) <= LAST_STEP * math.sqrt(rtol) * scale
        nearest = min((unstable, stable or unstable), key=lambda point: abs(point.at - parameter))
        last = sampler.sample(parameter, nearest, closing)
        steps.append(abs(last.growth))
        if abs(last.step) <= max(rtol * scale, last.blur):
            last = last if closing else sampler.sample(parameter, last, True)
            if abs(last.step) <= max(rtol * scale, last.blur):
                return _conclude(sampler, last)
        if last.growth <= 0:
            stable = last
        elif parameter == far_end:
            sampler.fail(f"no crossing: unstable at both {low:g} and {high:g}", NoCrossing)
        else:
            if last.sample.searched and abs(np.vdot(nearest.right, last.right)) < SAME_MODE:
                stable, steps = None, [math.inf] * 2  # that was stable for another mode only
            unstable = last
    sampler.fail(
        f"no convergence in {MOST_SAMPLES} samples; the growth may jump near {last.at:.9g}"
    )


@dataclass(frozen=True)
class NeutralCurve:
    """The critical parameter for each value of a second one; NaN and None where there is none."""

    second: NDArray[np.float64]
    parameter: NDArray[np.float64]
    points: tuple[Critical | None, ...]


def neutral_curve(
    problem: Callable[[float, float], Any],
    low: float,
    high: float,
    second: Iterable[float],
    **options: Any,
) -> NeutralCurve:
    """`critical` for ``problem(p, q)`` at each q of ``second``, with the same options."""

    def at(q: float) -> Critical | None:
        try:
            return critical(lambda p: problem(p, q), low, high, **{"reuse": reuse, **options})
        except NoCrossing:
            return None

    reuse, values = Reuse(), np.array(list(second), float)
    points = tuple(at(float(q)) for q in values)
    return NeutralCurve(values, np.array([p.parameter if p else np.nan for p in points]), points)
