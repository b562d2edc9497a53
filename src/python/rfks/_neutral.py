"""Every crossing between stable and unstable, over two parameters."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import CubicHermiteSpline

from ._critical import Bracket, Critical, locate, open_sampler
from ._sampler import Point, Sampler
from ._solve import Reuse

MOST_SPLITS = 40  # samples that may be added to the first ones, for each value of the second
NARROWEST = 1e-3  # of the range: a window that is narrower than this is not looked for
# Between two samples that agree, a cubic through their growth rates and slopes must keep this share
# of the nearer one's distance from 0. It cannot be trusted any closer.
CLEARANCE = 0.5
SLOPE_NOISE = 1e-3  # the share of a derivative that its differences may put into the real part


@dataclass(frozen=True)
class NeutralCurve:
    """For each value of the second parameter, where the system gains or loses its stability.

    ``parameter`` and ``points`` hold the crossing nearest to the stable end of the range, or the
    lowest if both ends or neither are stable; NaN and None where there is none. ``crossings`` has a
    row for each value of ``second`` with all of them, in rising order and padded with NaN.
    """

    second: NDArray[np.float64]
    parameter: NDArray[np.float64]
    points: tuple[Critical | None, ...]
    crossings: NDArray[np.float64] = field(default_factory=lambda: np.empty((0, 0)))
    all_points: tuple[tuple[Critical, ...], ...] = ()  # those of `crossings`
    warnings: tuple[str, ...] = ()  # of every solve, also where no crossing was found

    @property
    def nose(self) -> tuple[float, Critical] | None:
        """The value of ``second`` with the lowest crossing of all, and that crossing."""
        lowest = [
            (float(q), on[0]) for q, on in zip(self.second, self.all_points, strict=False) if on
        ]
        return min(lowest, key=lambda pair: pair[1].parameter, default=None)


def _stays_neutral(point: Point, width: float) -> bool:
    drift = abs(point.sample.derivative) * SLOPE_NOISE + point.error / width
    return abs(point.growth) <= point.error and abs(point.slope) <= drift


def _turning_point(a: Point, b: Point) -> float | None:
    """Where the growth may have the other sign between two samples that agree, if anywhere."""
    side, width = -1 if a.grows else 1, b.at - a.at
    if not math.isfinite(a.slope + b.slope) or all(_stays_neutral(p, width) for p in (a, b)):
        return None
    if not a.shares_mode(b):  # each mode goes on along its tangent
        ahead = [(a.growth + a.slope * width) * side, (b.growth - b.slope * width) * side]
        return (a.at + b.at) / 2 if a.grows or max(ahead) > max(a.error, b.error) else None
    cubic = CubicHermiteSpline([a.at, b.at], [a.growth, b.growth], [a.slope, b.slope])
    margin = CLEARANCE * min(abs(a.growth), abs(b.growth))
    turns = [float(x) for x in cubic.derivative().roots(extrapolate=False) if math.isfinite(x)]
    risky = [x for x in turns if side * cubic(x) > -margin]
    return min(max(risky[0], a.at + width / 10), b.at - width / 10) if risky else None


def _survey(sampler: Sampler, samples: int) -> list[Point]:
    """Full searches over the range, and more where their slopes point to a window between two."""
    low, high = sampler.low, sampler.high
    places = (np.geomspace if 0 < 4 * low < high else np.linspace)(low, high, samples)
    points = [sampler.sample(float(at), None, True) for at in places]
    for _ in range(MOST_SPLITS):
        wide = [(a, b) for a, b in pairwise(points) if b.at - a.at > NARROWEST * (high - low)]
        turns = [_turning_point(a, b) for a, b in wide if a.grows == b.grows]
        if (at := next((at for at in turns if at is not None), None)) is None:
            return points
        points = sorted([*points, sampler.sample(at, None, True)], key=lambda point: point.at)
    sampler.warnings.append(f"{len(points)} samples leave room for further crossings")
    return points


def _crossings(
    problem: Callable[[float], Any],
    ends: tuple[float, float],
    samples: int,
    rtol: float,
    options: dict[str, Any],
) -> tuple[list[Critical], bool, list[str]]:
    """In rising order; whether only the upper end is stable; and the warnings."""
    sampler = open_sampler(problem, *ends, rtol, options)
    points, found = _survey(sampler, samples), []
    for a, b in pairwise(points):
        if a.grows != b.grows:
            unstable, stable = (a, b) if a.grows else (b, a)
            own = open_sampler(problem, a.at, b.at, rtol, options)
            own.path += [a.sample, b.sample]
            own.warnings += sampler.warnings
            found.append(locate(own, Bracket(unstable, stable.at, stable), rtol))
    warnings = [*sampler.warnings, *(text for point in found for text in point.warnings)]
    return found, points[0].grows and not points[-1].grows, list(dict.fromkeys(warnings))


def neutral_curve(
    problem: Callable[[float, float], Any],
    low: float,
    high: float,
    second: Iterable[float],
    *,
    samples: int = 5,
    rtol: float = 1e-6,
    **options: Any,
) -> NeutralCurve:
    """All the crossings of ``problem(p, q)`` between low and high, at each q of ``second``.

    It takes ``samples`` full searches over the range, and more where the growth rates and their
    slopes point to a window between two of them. Each crossing is then located as by `critical`,
    with the same options. A narrow window of a mode that is the least stable at no sample can be
    missed.
    """
    if samples < 2:
        raise ValueError(f"samples must be at least 2, not {samples}")
    values, options = np.array(list(second), float), {"reuse": Reuse(), **options}

    def at(q: float) -> tuple[list[Critical], bool, list[str]]:
        return _crossings(lambda p: problem(p, q), (low, high), samples, rtol, options)

    lines = [at(float(q)) for q in values]
    crossings = np.full((len(values), max((len(line[0]) for line in lines), default=0)), np.nan)
    for row, (found, _, _) in zip(crossings, lines, strict=True):
        row[: len(found)] = [point.parameter for point in found]
    points = tuple(found[-from_above] if found else None for found, from_above, _ in lines)
    return NeutralCurve(
        values,
        np.array([point.parameter if point else np.nan for point in points]),
        points,
        crossings,
        tuple(tuple(found) for found, _, _ in lines),
        tuple(
            f"second = {q:g}: {text}"
            for q, line in zip(values, lines, strict=True)
            for text in line[2]
        ),
    )
