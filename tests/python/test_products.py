"""Callbacks that are dear, inexact, defective or badly scaled; and the caller's solve."""

import numpy as np
import pytest
import scipy.sparse as sp
import scipy.sparse.linalg as sla
from conftest import quick_and_slow
from reliability import defective, run_rfks

import rfks

A = rfks.read("gallery:brusselator,N=14")
RIGHTMOST = rfks.solve(A, 2, tol=1e-12).eigenvalues


class Counted(sla.LinearOperator):
    def __init__(self, a):
        super().__init__(a.dtype, a.shape)
        self.a, self.count = a, 0

    def _matvec(self, x):
        self.count += 1
        return self.a @ x


def noisy(size):
    rng = np.random.default_rng(0)
    return sla.LinearOperator(
        A.shape,
        lambda x: A @ x + size * np.linalg.norm(x) * rng.normal(size=len(x)) / 20,
        dtype=float,
    )


@pytest.mark.parametrize("seed", quick_and_slow(range(7000, 7016), 8))
def test_a_defective_or_scaled_product_is_right_or_warned_of(seed):
    problem, reference, options = defective(seed)
    outcome = run_rfks(problem, reference, **options, max_time=None, max_steps=1500)
    assert outcome == "right" or (outcome != "wrong" and not reference.well_conditioned)


@pytest.mark.parametrize("cheap", [False, True])
def test_the_error_estimate_sees_a_coupling_that_the_basis_does_not(cheap):
    n = 600
    a = sp.diags_array(np.r_[0.5, -np.linspace(0, 30, n - 1)]).tolil()
    a[0, n // 2 :] = 300.0
    left = np.r_[1, np.ravel(a[[0], 1:].toarray()) / (0.5 - a.diagonal()[1:])]
    result = rfks.solve(sla.aslinearoperator(sp.csr_array(a)), cheap_product=cheap)
    assert abs(result.eigenvalues[0] - 0.5) <= result.errors[0]
    assert result.errors[0] > 0.1 * np.linalg.norm(left) * result.residuals[0]


@pytest.mark.parametrize("scale", [1e-290, 1e-165, 1e165, 1e290])
@pytest.mark.parametrize("cheap", [False, True])
def test_any_scale(scale, cheap):
    result = rfks.solve(sla.aslinearoperator(A * scale), 2, cheap_product=cheap)
    assert result.eigenvalues / scale == pytest.approx(RIGHTMOST) and not result.warnings
    assert 0 < result.residuals[0] / scale < 1e-7


@pytest.mark.parametrize(("name", "which"), [("markov,N=40", "LR"), ("mesh,N=30", "LM")])
def test_few_products(name, which):
    a = rfks.read("gallery:" + name)
    theirs, bare, checked = Counted(a), Counted(a), Counted(a)
    sla.eigs(theirs, 4, which=which, tol=1e-8, v0=np.random.default_rng(0).random(a.shape[0]))
    result = rfks.solve(bare, 4, which=which, search=False)
    rfks.solve(checked, 4, which=which)
    assert result.matvecs == bare.count <= 1.5 * theirs.count and checked.count <= 4 * theirs.count


def test_a_cheap_product_gets_the_filter():
    steps = rfks.solve(sla.aslinearoperator(A), 2, cheap_product=True).history
    assert max(step.degree for step in steps) > 10


@pytest.mark.parametrize("size", [1e-9, 1e-6])
def test_noise_is_measured_and_enters_the_error(size):
    result = rfks.solve(noisy(size), 2, tol=0)
    assert result.status == "converged" and not result.warnings
    assert abs(result.eigenvalues - RIGHTMOST).max() < result.errors[0] < 1000 * size
    assert "inexact" in rfks.solve(noisy(size), 2, tol=size / 100).warnings[0]


def test_a_product_that_is_not_linear_is_called_so():
    affine = sla.LinearOperator(A.shape, lambda x: A @ x + 1, dtype=float)
    assert any("not linear" in warning for warning in rfks.solve(affine, 1).warnings)


def test_a_float32_operator_gets_float32():
    single, seen = A.astype("f"), set()
    operator = sla.LinearOperator(A.shape, lambda x: seen.add(x.dtype) or single @ x, dtype="f")
    assert rfks.eigs(operator, 2, which="LR")[0] == pytest.approx(RIGHTMOST, rel=1e-5)
    assert seen == {np.dtype("f")}


def test_a_real_operator_must_be_real():
    with pytest.raises(TypeError, match="dtype=complex"):
        rfks.solve(sla.LinearOperator(A.shape, lambda x: 1j * (A @ x), dtype=float))


@pytest.mark.parametrize("error", [0, 1e-9])
@pytest.mark.parametrize("form", [sp.csr_array, sla.aslinearoperator])
@pytest.mark.parametrize("selection", [{}, {"sigma": -0.1 + 0.4j}])
def test_the_callers_own_shifted_solve(selection, form, error):
    a, b = (rfks.read(f"gallery:channel,N=12,nx=6,Re=300,mass={m}") for m in (0, 1))
    factors, rng = {}, np.random.default_rng(0)

    def solve(shift, rhs):
        key = shift, rhs.dtype
        if key not in factors:
            factors[key] = sla.splu(sp.csc_array(a - shift * b, dtype=rhs.dtype))
        return factors[key].solve(rhs * (1 + error * rng.normal(size=len(rhs))))

    result = rfks.solve(form(a), 3, M=form(b), shifted_solve=solve, **selection)
    assert (result.status, result.warnings, result.evidence) == ("converged", (), "search")
    assert result.eigenvalues == pytest.approx(rfks.solve(a, 3, M=b, **selection).eigenvalues)
    assert len(factors) <= result.factorizations


def test_a_shifted_solve_that_fails_or_is_wrong():
    with pytest.raises(ZeroDivisionError):
        rfks.solve(A, shifted_solve=lambda shift, b: 1 / 0)
    with pytest.raises(ValueError, match="relative error"):
        rfks.solve(A, shifted_solve=lambda shift, b: b)
