"""SciPy's spectral transformations, for the calls of ``eigs`` that the library has no word for."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import NDArray
from scipy.sparse.linalg import LinearOperator, aslinearoperator, gmres, splu

from ._matrix import is_operator, is_single, working_dtype

Vector = NDArray[Any]
Map = Callable[[Vector], Vector]

DENSE_LIMIT = 300  # up to this size a transformed stored matrix is formed, and goes to LAPACK
GMRES_CYCLE = 100
STAGNATION = 0.99  # GMRES has got nowhere if a whole cycle leaves this share of the residual
NUDGE = 1e-9  # a shift that is an eigenvalue moves by this share of the matrix's scale


def _product(matrix: Any) -> Map:
    """It takes any vector, though the operator may know only its own type."""
    if matrix is None:
        return lambda x: x
    if not is_operator(matrix):
        return lambda x: np.ravel(matrix @ x)
    operator = aslinearoperator(matrix)
    own = operator.dtype if is_single(operator.dtype) else working_dtype(operator.dtype)

    def multiply(x: Vector) -> Vector:
        if np.iscomplexobj(x) and own.kind != "c":
            return multiply(x.real) + 1j * multiply(x.imag)
        return np.ravel(operator.matvec(x.astype(own)))

    return multiply


def _iterative_inverse(multiply: Map, n: int, dtype: Any, epsilon: float, tol: float) -> Map:
    operator = LinearOperator((n, n), multiply, dtype=dtype)

    def invert(b: Vector) -> Vector:
        size = left = float(np.linalg.norm(b))
        goal = max(tol / 100, 4 * epsilon) * size
        x, residual = np.zeros(n, dtype), b.astype(dtype)
        while left > goal:
            step = gmres(operator, residual, rtol=goal / left, restart=GMRES_CYCLE, maxiter=1)[0]
            residual = b - multiply(x + step)
            if not np.linalg.norm(residual) < STAGNATION * left:
                break
            x, left = x + step, float(np.linalg.norm(residual))
        if left > max(tol, np.sqrt(epsilon)) * size:
            raise ValueError(
                f"GMRES stalled at a relative residual of {left / size:.1e}: "
                "give eigs a solver of your own, as OPinv or Minv"
            )
        return x

    return invert


def _sparse(matrix: Any, n: int) -> Any:
    if matrix is None:
        return scipy.sparse.identity(n, format="csc")
    return scipy.sparse.csc_matrix(matrix, dtype=working_dtype(matrix.dtype))


@dataclass
class Transformation:
    """OP = M^-1 A; or, with a shift, (A - sigma M)^-1 M or its real or imaginary part."""

    A: Any
    M: Any
    sigma: complex | None
    part: str | None  # "r" or "i", for a real problem with a complex shift

    def _inverse(self, dtype: Any, tol: float) -> Map:
        n, given = self.A.shape[0], [m for m in (self.A, self.M) if m is not None]
        if any(map(is_operator, [self.M] if self.sigma is None else given)):
            a, m, sigma = _product(self.A), _product(self.M), self.sigma
            rough = any(is_operator(each) and is_single(each.dtype) for each in given)
            epsilon = float(np.finfo(np.float32 if rough else float).eps)
            multiply = m if sigma is None else lambda x: a(x) - sigma * m(x)
            return _iterative_inverse(multiply, n, dtype, epsilon, tol)
        mass = _sparse(self.M, n).astype(dtype)
        if self.sigma is None:
            try:
                return splu(mass).solve  # type: ignore[no-any-return]
            except RuntimeError as error:
                raise ValueError("M is singular: give a sigma, or A as a matrix") from error
        matrix = _sparse(self.A, n)
        try:
            return splu(matrix - self.sigma * mass).solve  # type: ignore[no-any-return]
        except RuntimeError:
            self.sigma += NUDGE * float(abs(matrix).max() / abs(mass).max() or 1)
            return splu(matrix - self.sigma * mass).solve  # type: ignore[no-any-return]

    def operator(self, inverse: Any, tol: float) -> Any:
        """`inverse` is the caller's Minv or OPinv, or None."""
        n, given = self.A.shape[0], [m for m in (self.A, self.M) if m is not None]
        inner = np.result_type(*(working_dtype(m.dtype) for m in given), self.sigma or 0.0)
        invert = self._inverse(inner, tol) if inverse is None else _product(inverse)
        first = _product(self.A if self.sigma is None else self.M)

        def multiply(x: Vector) -> Vector:
            y = invert(first(x))
            return y.real if self.part == "r" else y.imag if self.part == "i" else y

        dtype = float if self.part else inner
        if n <= DENSE_LIMIT and inverse is None and not any(map(is_operator, given)):
            return np.column_stack([multiply(x) for x in np.eye(n, dtype=dtype)])
        return LinearOperator((n, n), multiply, dtype=dtype)

    def eigenvalues(self, values: Vector, vectors: Vector) -> Vector:
        """Those of the pencil, from the eigenpairs of OP."""
        if self.sigma is None:
            return values
        if self.part is None:
            with np.errstate(divide="ignore", invalid="ignore"):
                return np.where(values == 0, np.inf, self.sigma + 1 / values)
        images = [(_product(self.A)(x), _product(self.M)(x)) for x in vectors.T]
        return np.array([np.vdot(mx, ax) / np.vdot(mx, mx) for ax, mx in images], complex)
