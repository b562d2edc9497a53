"""The rightmost eigenvalues of large sparse non-symmetric matrices, on CPUs and NVIDIA GPUs."""

from . import _native
from ._eigs import AccuracyWarning, NoConvergence, eigs
from ._matrix import read
from ._result import Ellipse, Result, Step
from ._solve import polyeig, solve

__version__: str = _native.lib.rfks_version().decode()
__all__ = [
    "AccuracyWarning",
    "Ellipse",
    "NoConvergence",
    "Result",
    "Step",
    "eigs",
    "polyeig",
    "read",
    "solve",
]
