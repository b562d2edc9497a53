"""Knows nothing of rfks: solves a 1-D Laplacian twice, the second time from the first's vector."""

import json
import sys

import slepc4py

slepc4py.init(sys.argv)

from petsc4py import PETSc  # noqa: E402
from slepc4py import SLEPc  # noqa: E402

n = 400
a = PETSc.Mat().createAIJ((n, n), nnz=3)
for i in range(*a.getOwnershipRange()):
    for j in range(max(i - 1, 0), min(i + 2, n)):
        a[i, j] = (n + 1) ** 2 * (-2 if i == j else 1)
a.assemble()

x, runs = a.createVecRight(), []
for warm in (False, True):
    eps = SLEPc.EPS().create()
    eps.setOperators(a)
    eps.setWhichEigenpairs(SLEPc.EPS.Which.LARGEST_REAL)
    eps.setFromOptions()
    if warm:
        eps.setInitialSpace(x)
    eps.solve()
    value = eps.getEigenpair(0, x).real
    runs.append({"type": eps.getType(), "value": value, "iterations": eps.getIterationNumber()})
PETSc.Sys.Print(json.dumps(runs))
