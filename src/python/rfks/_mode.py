"""One eigenvalue at one value of a parameter, and how it moves with that."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._device import on_host
from ._result import Result
from ._solve import polyeig, solve


@dataclass(frozen=True)
class Matrices:
    """What the caller gave for one parameter: A, (A, B), or a list of coefficients."""

    parameter: float
    given: Any

    @property
    def size(self) -> int:
        first = self.given[0] if isinstance(self.given, list | tuple) else self.given
        return int(first.shape[0])

    def solve(self, **options: Any) -> Result:
        if isinstance(self.given, list):
            return polyeig(*self.given, **options)
        a, b = self.given if isinstance(self.given, tuple) else (self.given, None)
        return solve(a, M=b, **options)

    def projected(self, left: NDArray[Any], right: NDArray[Any]) -> np.polynomial.Polynomial:
        """y^H P(lambda) x, with P(lambda) = A - lambda B for a pencil."""

        def form(matrix: Any) -> complex:
            return complex(np.vdot(left, right if matrix is None else on_host(matrix) @ right))

        if isinstance(self.given, list):
            return np.polynomial.Polynomial([form(matrix) for matrix in self.given])
        a, b = self.given if isinstance(self.given, tuple) else (self.given, None)
        return np.polynomial.Polynomial([form(a), -form(b)])


def derivative(
    value: complex, left: NDArray[Any], right: NDArray[Any], at: Matrices, near: Sequence[Matrices]
) -> complex:
    """d lambda / dp = -y^H (dP/dp) x / y^H (dP/dlambda) x. The first derivative is that of the line
    or parabola through the matrices at hand, so it takes no further call."""
    own = at.projected(left, right)
    steps = [other.parameter - at.parameter for other in near]
    slopes = [
        (other.projected(left, right)(value) - own(value)) / step
        for other, step in zip(near, steps, strict=True)
    ]
    change = slopes[0]
    if len(near) > 1:
        change = (slopes[0] * steps[1] - slopes[1] * steps[0]) / (steps[1] - steps[0])
    with np.errstate(all="ignore"):
        return complex(-np.complex128(change) / own.deriv()(value))


def sensitivity(source: Any, index: int = 0) -> NDArray[np.float64]:
    """|y| |x| for each unknown, at most 1: where feedback moves the value most.

    ``source`` is a `Critical`, or a `Result` with left vectors. With a mass matrix this is the
    sensitivity to a change of A's diagonal.
    """
    if not isinstance(source, Result):
        right, left = source.eigenvector, source.left_eigenvector
    elif source.left_eigenvectors is None:
        raise ValueError("there are no left vectors: solve with condition=True")
    else:
        right, left = (
            on_host(v)[:, index] for v in (source.eigenvectors, source.left_eigenvectors)
        )
    product = np.asarray(abs(right) * abs(left), float)
    return np.asarray(product / (product.max() or 1))
