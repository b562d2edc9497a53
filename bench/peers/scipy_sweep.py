"""Shift-invert with SciPy, at each of several shifts: scipy_sweep.py A B K Z,Z,..."""

import json
import sys
import time
from typing import Any

import numpy as np
import scipy.sparse.linalg as sla

import rfks


def nearest(a: Any, b: Any, k: int, shift: complex) -> tuple[Any, Any]:
    """`eigs(M=...)` would take B as an inner product, which a singular one is not."""
    lu = sla.splu((a - (shift if shift.imag else shift.real) * b).tocsc())
    dtype = complex if shift.imag else float
    inverse = sla.LinearOperator(a.shape, lambda x: lu.solve(b @ x), dtype=dtype)
    theta, vectors = sla.eigs(inverse, k, tol=1e-8, v0=np.random.default_rng(0).random(a.shape[0]))
    return shift + 1 / theta, vectors


def main() -> None:
    a, b, k = rfks.read(sys.argv[1]), rfks.read(sys.argv[2]), int(sys.argv[3])
    began = time.perf_counter()
    found = [nearest(a, b, k, complex(z.replace("i", "j"))) for z in sys.argv[4].split(",")]
    seconds = time.perf_counter() - began
    pairs = [
        {"re": z.real, "im": z.imag, "residual": np.linalg.norm(a @ x - z * (b @ x))}
        for values, vectors in found
        for z, x in zip(values, vectors.T, strict=True)
    ]
    print(json.dumps({"eigenvalues": pairs, "matvecs": 0, "seconds": {"solve": seconds}}))


if __name__ == "__main__":
    main()
