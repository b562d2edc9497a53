"""A stand-in for scipy.sparse.linalg.eigs."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.linalg import ArpackNoConvergence, aslinearoperator

from ._device import cast, dtype_of, is_device_operator, is_tensor, on_device, on_host
from ._matrix import is_operator, is_single, square_size
from ._result import Result
from ._solve import solve
from ._transform import Transformation


class AccuracyWarning(UserWarning):
    """The solve converged, but the eigenvalues may not be accurate, or not the ones asked for."""


class NoConvergence(ArpackNoConvergence):  # type: ignore[misc]
    """``eigenvalues`` and ``eigenvectors`` hold the converged pairs; ``result`` has all."""

    def __init__(self, result: Result) -> None:
        found = np.flatnonzero(result.converged)
        message = f"rfks stopped early ({result.status}) with {len(found)} converged eigenvalues"
        super().__init__(message, result.eigenvalues[found], result.eigenvectors[:, found])
        self.args = ("; ".join((message, *result.warnings)),)
        self.result = result

    def __reduce__(self) -> tuple[Any, ...]:
        return NoConvergence, (self.result,)


def _as_matrix(given: Any) -> Any:
    if is_operator(given) and not is_device_operator(given):
        return aslinearoperator(given)
    return given if given is None or hasattr(given, "dtype") else np.asarray(given)


def _checked_part(
    real: bool, M: Any, sigma: complex | None, Minv: Any, OPinv: Any, OPpart: str | None
) -> str | None:
    """Refuses what SciPy does. Returns the part of the inverse to take, if it is not all of it."""
    if Minv is not None and (M is None or sigma is not None):
        raise ValueError("Minv goes with M, and without sigma")
    if OPinv is not None and sigma is None:
        raise ValueError("OPinv needs sigma")
    if OPpart is not None and (sigma is None or not real):
        raise ValueError("OPpart needs sigma, and a real A")
    part = "r" if OPpart is None else OPpart.lower()
    if part not in ("r", "i") or (part == "i" and not isinstance(sigma, complex)):
        raise ValueError(f"OPpart must be 'r', or 'i' with a complex sigma, not {OPpart!r}")
    return part if real and isinstance(sigma, complex) else None


def eigs(
    A: Any,
    k: int = 6,
    M: Any = None,
    sigma: complex | None = None,
    which: str = "LM",
    v0: ArrayLike | None = None,
    ncv: int | None = None,
    maxiter: int | None = None,
    tol: float = 0,
    return_eigenvectors: bool = True,
    Minv: Any = None,
    OPinv: Any = None,
    OPpart: str | None = None,
    rng: Any = None,
) -> Any:
    """Finds k eigenvalues and eigenvectors, with the arguments and results of SciPy's ``eigs``.

    With ``sigma``, ``which`` selects among the transformed values, as in SciPy. ``tol=0`` is as
    accurate as the operator allows. ``maxiter`` counts restarts, of ``ncv`` steps each. Doubts
    about the answer are issued as AccuracyWarning.
    """
    A, M = _as_matrix(A), _as_matrix(M)
    n = square_size(A.shape)
    if M is not None and M.shape != A.shape:
        raise ValueError(f"the mass matrix has the wrong size: {M.shape}, against {A.shape}")
    if maxiter is not None and maxiter <= 0:
        raise ValueError(f"maxiter must be positive, not {maxiter}")
    if k > n:
        warnings.warn(f"k = {k} is above n, so all {n} are found", RuntimeWarning, stacklevel=2)
        k = n
    real = all(m is None or dtype_of(m).kind != "c" for m in (A, M))
    if sigma is not None:
        sigma = complex(sigma) if complex(sigma).imag else complex(sigma).real
    part = _checked_part(real, M, sigma, Minv, OPinv, OPpart)
    inverse, tol = Minv if sigma is None else OPinv, max(tol, 0)
    stored = not is_operator(A) and not is_operator(M)
    transformation = None
    problem: dict[str, Any] = {"A": A, "M": M, "which": which}
    if sigma is not None and stored and inverse is None and which == "LM" and part is None:
        problem |= {"which": "SM", "sigma": sigma}
    elif sigma is not None or inverse is not None or (M is not None and not stored):
        if any(is_device_operator(m) for m in (A, M, inverse)):
            raise ValueError(
                "with sigma or M, eigs takes no operator on a GPU: give a stored matrix"
            )
        hosted = (on_host(m) if is_tensor(m) or on_device(m) else m for m in (A, M))
        transformation = Transformation(next(hosted), next(hosted), sigma, part)
        problem = {"A": transformation.operator(inverse, tol), "which": which}
    result = solve(
        **problem,
        k=k,
        start=v0,
        tol=tol or "best",
        restart=ncv,
        max_steps=None if maxiter is None else min(int(maxiter) * (ncv or 24), 2**31 - 1),
        seed=None if rng is None else np.random.default_rng(rng).integers(2**62),
    )
    if transformation is not None:
        values = transformation.eigenvalues(result.eigenvalues, result.eigenvectors)
        result = replace(result, eigenvalues=values)
    if result.status != "converged":
        raise NoConvergence(result)
    for message in result.warnings:
        warnings.warn(message, AccuracyWarning, stacklevel=2)
    dtype = np.dtype(np.complex64 if is_single(dtype_of(A)) else np.complex128)
    values = result.eigenvalues[:k].astype(dtype)
    return (values, cast(result.eigenvectors[:, :k], dtype)) if return_eigenvectors else values
