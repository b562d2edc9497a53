"""The value of a parameter at which a system loses its stability."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import CubicHermiteSpline

from ._result import Result
from ._sampler import FIRST_STEP, CriticalError, Point, Sample, Sampler

MOST_SAMPLES = 150  # every third is a bisection, and those alone reach rounding level in fewer
# In tolerances: an end this near to the estimate stays, and a new one is put this far past it.
NEAR_ENOUGH, OVERSHOOT = 0.8, 0.1
# Beside neutral modes only a point that grows teaches anything, so a step stops this share short.
CAUTION = 0.03
BLURRED = 100  # in tolerances: an error of the parameter that earns a warning
# Where two modes meet, the growth rises like the root of the distance. One that is this many times
# larger still has jumped.
JUMP = 100
CLEAR = 5  # a growth of this many times its error is known well enough for a secant


@dataclass(frozen=True)
class Critical:
    """Where a mode crosses the imaginary axis, with no other unstable there.

    It can be trusted if there are no ``warnings``.
    """

    parameter: float
    error: float  # for the parameter: the last bracket, and what the eigenvalue's error adds
    eigenvalue: complex
    kind: Literal["steady", "oscillatory"]
    eigenvector: NDArray[np.complex128]
    left_eigenvector: NDArray[np.complex128]
    path: tuple[Sample, ...]
    result: Result  # of the full search at that parameter
    warnings: tuple[str, ...]


class NoCrossing(CriticalError):
    """The system is stable at both ends of the range, or unstable at both."""


@dataclass
class Bracket:
    """The verdicts nearest to the crossing. Slopes only steer where the next is sought."""

    unstable: Point
    far_end: float  # of the range
    stable: Point | None = None
    earlier: Point | None = None  # the unstable one before, if that was of the same mode
    moves: list[float] = field(default_factory=list)  # from each sample to the next

    @property
    def other_end(self) -> float:
        return self.stable.at if self.stable else self.far_end

    def holds(self, parameter: float) -> bool:
        return (parameter - self.unstable.at) * (self.other_end - parameter) > 0

    def take(self, point: Point) -> None:
        if not point.grows:
            self.stable = point
            return
        same = point.shares_mode(self.unstable)
        unsearched = self.stable if self.stable and not self.stable.sample.searched else None
        if unsearched and (point.at == unsearched.at or (point.sample.searched and not same)):
            self.stable, self.moves = None, []  # that was stable for another mode only
        self.earlier, self.unstable = self.unstable if same else None, point

    def interpolate(self) -> float | None:
        """The root of the cubic with both ends' values and slopes, if they are of one mode."""
        stable = self.stable
        if not stable or not stable.shares_mode(self.unstable):
            return None
        a, b = sorted((self.unstable, stable), key=lambda point: point.at)
        neutral = stable.growth >= -stable.error and not stable.slope / self.unstable.slope > 0.5
        if neutral or not math.isfinite(a.slope + b.slope):
            return None
        if stable.growth >= 0:
            return stable.at
        cubic = CubicHermiteSpline([a.at, b.at], [a.growth, b.growth], [a.slope, b.slope])
        roots = [float(x) for x in cubic.roots(extrapolate=False)]
        return min(roots, key=lambda x: abs(x - self.unstable.at), default=None)

    def extrapolate(self) -> float:
        """Newton's step, shortened where the growth is like a root of the distance. That is how
        two neutral modes leave the axis, and the last two steps show it."""
        now, before, power = self.unstable, self.earlier, 1.0
        if before and math.isfinite(before.step + now.step) and before.step != now.step:
            power = (now.at - before.at) / (before.step - now.step)
        return now.at + now.step * (max(power, 0.5) if 0 < power < 1 else 1)

    def propose(self, tolerance: float) -> tuple[float, bool]:
        """The next parameter, and whether it is meant to be the stable end of the last bracket."""
        usable = math.isfinite(self.unstable.step)
        root = self.interpolate() if usable else None
        cautious = root is None and self.stable is not None
        root = self.extrapolate() if root is None else root
        outward = math.copysign(tolerance, self.far_end - self.unstable.at)
        closing = abs(root - self.unstable.at) <= NEAR_ENOUGH * tolerance
        short = max(OVERSHOOT, cautious * CAUTION * abs(root - self.unstable.at) / tolerance)
        parameter = root + outward * (OVERSHOOT if closing else -short)
        slow = len(self.moves) > 2 and self.moves[-1] > self.moves[-3] / 2
        noisy = self.stable and abs(self.stable.at - self.unstable.at) < 2 * self.unstable.blur
        if self.holds(parameter) and not slow and not noisy:
            return parameter, closing
        self.moves.clear()
        return (self.unstable.at + self.stable.at) / 2 if self.stable else self.far_end, False


def _first_bracket(sampler: Sampler) -> Bracket:
    high = sampler.sample(sampler.high, None, True)
    if high.grows:
        return Bracket(high, sampler.low)
    low = sampler.sample(sampler.low, None, True)
    if not low.grows:
        sampler.fail(f"no crossing: stable at both {low.at:g} and {high.at:g}", NoCrossing)
    return Bracket(low, sampler.high, high)


def _blur(unstable: Point, path: list[Sample]) -> float:
    """Where the growth is barely above its error, the slope is noise. A secant is not."""
    clear = [s for s in path if s.eigenvalue.real > CLEAR * unstable.error]
    secants = [(abs(s.parameter - unstable.at), s.eigenvalue.real) for s in clear]
    distance, growth = min(secants, default=(0.0, 1.0))
    return max(unstable.blur, 2 * unstable.error * distance / growth)


def _conclude(sampler: Sampler, unstable: Point, stable: Point, tolerance: float) -> Critical:
    value, warnings = unstable.sample.eigenvalue, sampler.warnings
    fastest = max(sample.eigenvalue.real for sample in sampler.path)
    steepest = fastest * math.sqrt(tolerance / (sampler.high - sampler.low))
    blur = _blur(unstable, sampler.path)
    if blur > BLURRED * tolerance:
        warnings.append(
            f"the growth rate is known only to {unstable.error:.1e}, which leaves the parameter "
            f"uncertain by {blur:.1e}"
        )
    elif unstable.growth > JUMP * max(steepest, unstable.error):
        warnings.append(f"the growth rate jumps to {value.real:.3g} there, and does not pass 0")
    assert unstable.left is not None
    return Critical(
        parameter=stable.at,
        error=abs(stable.at - unstable.at) + blur,
        eigenvalue=value,
        kind="oscillatory" if abs(value.imag) > unstable.error else "steady",
        eigenvector=unstable.right,
        left_eigenvector=unstable.left,
        path=tuple(sampler.path),
        result=stable.result,
        warnings=tuple(warnings),
    )


def critical(
    problem: Callable[[float], Any], low: float, high: float, *, rtol: float = 1e-6, **options: Any
) -> Critical:
    """Finds the parameter between low and high at which stability is lost, to a relative ``rtol``.

    ``problem(p)`` returns A, a tuple (A, B), or a list of a polynomial's coefficients. One end must
    be unstable. The mode that grows there is followed, until it is seen to grow within ``rtol`` of
    a parameter at which a full search finds nothing that does. Modes on the axis count as stable.
    An unstable window between the samples, or on the stable side of the crossing, can be missed.

    The other options are those of `solve`.
    """
    sampler = open_sampler(problem, low, high, rtol, options)
    return locate(sampler, _first_bracket(sampler), rtol)


def open_sampler(
    problem: Callable[[float], Any], low: float, high: float, rtol: float, options: dict[str, Any]
) -> Sampler:
    if not (math.isfinite(low) and math.isfinite(high) and low < high):
        raise ValueError(f"the range must be finite, with low < high, not {low} to {high}")
    if not 0 < rtol < 1:
        raise ValueError(f"rtol must be between 0 and 1, not {rtol}")
    if taken := {"which", "sigma", "right_of", "search"} & options.keys():
        raise ValueError(f"critical sets {min(taken)} itself")
    return Sampler(problem, float(low), float(high), options)


def locate(sampler: Sampler, bracket: Bracket, rtol: float) -> Critical:
    low, high = sampler.low, sampler.high
    while len(sampler.path) < MOST_SAMPLES:
        unstable, stable = bracket.unstable, bracket.stable
        scale = max(abs(unstable.at), FIRST_STEP * (high - low))
        tolerance = max(rtol * scale, 4 * math.ulp(scale))
        if not stable or abs(stable.at - unstable.at) > tolerance:
            parameter, search = bracket.propose(tolerance)
        elif not stable.sample.searched:
            parameter, search = stable.at, True
        elif unstable.blur > OVERSHOOT * tolerance and sampler.can_sharpen(stable):
            sampler.options["tol"] = "best"  # what could not be told from the axis may grow
            bracket = Bracket(sampler.sample(unstable.at, unstable, False), bracket.far_end)
            bracket = bracket if bracket.unstable.grows else _first_bracket(sampler)
            continue
        else:
            return _conclude(sampler, unstable, stable, tolerance)
        bracket.moves.append(abs(parameter - sampler.path[-1].parameter))
        point = sampler.sample(parameter, unstable, search)
        if point.grows and parameter == bracket.far_end:
            sampler.fail(f"no crossing: unstable at both {low:g} and {high:g}", NoCrossing)
        bracket.take(point)
    sampler.fail(f"no convergence in {MOST_SAMPLES} samples, near {bracket.unstable.at:.9g}")
