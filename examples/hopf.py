"""Finds where the Brusselator's steady state starts to oscillate. See docs/stability-study.md."""

import rfks

hopf = rfks.critical(lambda beta: rfks.read(f"gallery:brusselator,N=60,beta={beta}"), 5, 6)
print(f"Hopf point: beta = {hopf.parameter:.7f}, frequency {abs(hopf.eigenvalue.imag):.7f}")
print(*hopf.warnings, sep="\n", end="")
