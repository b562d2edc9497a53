"""A stand-in for scipy.sparse.linalg.eigs."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.linalg import ArpackNoConvergence

from ._matrix import square_size
from ._result import Result
from ._solve import solve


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

    ``which`` is "LM", "LR" or "SR". ``maxiter`` counts restarts, of ``ncv`` steps each. Arguments
    that need a factorisation raise NotImplementedError. Doubts about the answer are issued as
    AccuracyWarning.
    """
    for name, value in {"sigma": sigma, "Minv": Minv, "OPinv": OPinv, "OPpart": OPpart}.items():
        if value is not None:
            raise NotImplementedError(f"rfks.eigs does not support {name}: it never factorises")
    if which in ("SM", "LI", "SI"):
        raise NotImplementedError(f"rfks.eigs supports which='LM', 'LR' and 'SR', not {which!r}")
    if hasattr(M, "matvec"):
        raise NotImplementedError("M must be a sparse matrix or an array, not a LinearOperator")
    if maxiter is not None and maxiter <= 0:
        raise ValueError(f"maxiter must be positive, not {maxiter}")
    A = A if hasattr(A, "shape") else np.asarray(A)
    square_size(A.shape)
    result = solve(
        A,
        k,
        which=which,
        M=M,
        start=v0,
        tol=max(tol, 0),
        restart=ncv,
        max_steps=None if maxiter is None else min(int(maxiter) * (ncv or 24), 2**31 - 1),
        seed=None if rng is None else np.random.default_rng(rng).integers(2**62),
    )
    if result.status != "converged":
        raise NoConvergence(result)
    for message in result.warnings:
        warnings.warn(message, AccuracyWarning, stacklevel=2)
    dtype = np.complex64 if np.dtype(getattr(A, "dtype", float)).char in "fF" else np.complex128
    values = result.eigenvalues[:k].astype(dtype)
    return (values, result.eigenvectors[:, :k].astype(dtype)) if return_eigenvectors else values
