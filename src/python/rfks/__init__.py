"""The rightmost eigenvalues of large sparse non-symmetric matrices, on CPUs and NVIDIA GPUs."""

from . import _native
from ._critical import Critical, NoCrossing, critical
from ._eigs import AccuracyWarning, NoConvergence, eigs
from ._matrix import read
from ._mode import sensitivity
from ._neutral import NeutralCurve, neutral_curve
from ._progress import Progress
from ._result import Ellipse, Result, Step
from ._sampler import CriticalError
from ._solve import Reuse, polyeig, solve
from ._write import write_modes

__version__: str = _native.lib.rfks_version().decode()
__all__ = [
    "AccuracyWarning",
    "Critical",
    "CriticalError",
    "Ellipse",
    "NeutralCurve",
    "NoConvergence",
    "NoCrossing",
    "Progress",
    "Result",
    "Reuse",
    "Step",
    "critical",
    "eigs",
    "neutral_curve",
    "polyeig",
    "read",
    "sensitivity",
    "solve",
    "write_modes",
]
