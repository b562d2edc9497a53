"""Finds where the Brusselator's steady state starts to oscillate. See docs/stability-study.md."""

from scipy.optimize import brentq

import rfks

results: dict[float, rfks.Result] = {}


def growth_rate(beta: float) -> float:
    if beta not in results:
        nearest = min(results, key=lambda other: abs(other - beta), default=None)
        start = None if nearest is None else results[nearest].eigenvectors
        result = rfks.solve(rfks.read(f"gallery:brusselator,N=60,beta={beta}"), start=start)
        if result.status != "converged" or result.warnings:
            raise RuntimeError(f"no trusted answer at {beta}: {result.status}, {result.warnings}")
        print(f"beta = {beta:.7f}: {result.eigenvalues[0]:+.7f}, {result.matvecs} products")
        results[beta] = result
    return float(results[beta].eigenvalues[0].real)


beta, step = 5.0, 0.1
while growth_rate(beta + step) < 0:
    beta += step
hopf = brentq(growth_rate, beta, beta + step, xtol=1e-7)
print(f"Hopf point: beta = {hopf:.7f}, frequency {results[hopf].eigenvalues[0].imag:.7f}")
