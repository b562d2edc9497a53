"""Stability problems: public pencils, boundary rows, thresholds, and seeded pencils against QZ."""

import os
import runpy
import warnings
from pathlib import Path

import numpy as np
import pencils
import pytest
import scipy.sparse as sp
from reliability import run_rfks

import rfks

MAY_WARN = ("inlet", "bips07_3078")


def read(path):
    mass = path.with_name(path.name + "_B.npz")
    return rfks.read(f"{path}_A.npz"), rfks.read(mass) if mass.exists() else None


def holds(result, expected):
    left = list(result.eigenvalues)
    for value in (complex(*pair) for pair in expected[: len(left)]):
        nearest = min(left, key=lambda z: abs(z - value))
        assert nearest == pytest.approx(value, rel=1e-6, abs=1e-8)
        left.remove(nearest)


def check_public(path, facts, **options):
    a, b = read(path)
    result = rfks.solve(a, 4, M=b, **options)
    assert result.status == "converged" and len(result.eigenvalues) >= 4
    if "rightmost" in facts:
        holds(result, facts["rightmost"])
    else:
        assert result.eigenvalues[0].real >= facts["lower_bound_on_largest_real_part"]
    if "rightmost_without_boundary_rows" in facts:
        assert "--drop-boundary" in result.warnings[0]
        result = rfks.solve(a, 4, M=b, drop_boundary=True, **options)
        holds(result, facts["rightmost_without_boundary_rows"])
    assert not result.warnings or path.name in MAY_WARN


@pytest.mark.slow
def test_public_pencils(public_pencils):
    check_public(*public_pencils)


@pytest.mark.parametrize("seed", range(40000, 40016))
def test_seeded_pencils_against_qz(seed):
    pencil = pencils.generate(seed, largest=200)
    reference = pencil.reference()
    outcome = run_rfks(pencil, reference, max_time=None, max_steps=400)
    assert outcome == "right" or (outcome != "wrong" and not reference.well_conditioned)


@pytest.mark.parametrize("seed", [50010, 50067, 50146, 50162])
def test_a_high_index_is_not_chased_to_infinity(seed):
    pencil = pencils.generate(seed)
    assert run_rfks(pencil, pencil.reference(), max_time=None, max_steps=400) in ("right", "warned")


def test_poiseuille_flow_converges_to_orszags_value():
    errors = []
    for side in (64, 128):
        a, b = (rfks.read(f"gallery:channel,N={side},mass={mass}") for mass in (0, 1))
        result = rfks.solve(a, M=b, sigma=0.24j, search=False)
        errors.append(abs(result.eigenvalues[0] - (0.00373967 + 0.23752649j)))
    assert errors[1] < errors[0] / 3 and errors[1] < 1e-3


@pytest.mark.parametrize("route", [{}, {"factorize": "on"}, {"dense_limit": 1000}])
@pytest.mark.parametrize("threshold", [1.0, 0.0, -0.2])
def test_right_of(route, threshold):
    a = rfks.read("gallery:brusselator,N=14,beta=5.7")
    exact = np.linalg.eigvals(a.toarray())
    result = rfks.solve(a, right_of=threshold, **route)
    assert (result.status, result.warnings) == ("converged", ())
    assert result.eigenvectors.shape == (a.shape[0], np.sum(exact.real > threshold))
    assert (len(result.eigenvalues) == 0) == (threshold == 1)


def test_a_value_on_the_threshold_makes_the_count_uncertain():
    assert "uncertain" in rfks.solve(rfks.read("gallery:markov,N=30"), right_of=1).warnings[0]


@pytest.mark.parametrize("name", ["brusselator,N=14", "ginzburg,N=19"])
@pytest.mark.parametrize("which", ["SM", "LI", "SI"])
def test_the_other_selections(name, which):
    a = rfks.read("gallery:" + name)
    exact, result = np.linalg.eigvals(a.toarray()), rfks.solve(a, 2, which=which)

    def key(z):
        height = z.imag if a.dtype.kind == "c" else abs(z.imag)
        return {"SM": abs(z), "LI": -height, "SI": height}[which]

    assert key(result.eigenvalues[:2]) == pytest.approx(np.sort(key(exact))[:2], abs=1e-7)


def test_penalty_rows_on_the_wanted_side_are_true_values_with_a_warning():
    a = rfks.read("gallery:convdiff2d,N=20")
    fixed = np.arange(400) < 20
    penalised = a + 1e30 * sp.diags_array(fixed * 1.0)
    result = rfks.solve(penalised)
    assert result.eigenvalues == pytest.approx([1e30]) and "--drop-boundary" in result.warnings[0]
    result = rfks.solve(penalised, drop_boundary=True)
    assert result.eigenvalues == pytest.approx(rfks.solve(a[20:, 20:]).eigenvalues)
    assert not result.warnings and not result.eigenvectors[fixed].any()


def test_a_pencil_that_is_singular_in_another_way_is_refused():
    a, b = sp.eye_array(400, k=1), sp.diags_array(np.r_[np.ones(399), 0.0])
    with pytest.raises(ValueError, match="pencil is singular"):
        rfks.solve(a, M=b)


def test_a_warm_start_and_the_monitor_on_the_rational_route():
    a, b = (rfks.read(f"gallery:channel,N=20,nx=8,Re=500,mass={mass}") for mass in (0, 1))
    cold = rfks.solve(a, 2, M=b, search=False, dense_limit=0)
    assert (
        rfks.solve(a, 2, M=b, search=False, dense_limit=0, start=cold.eigenvectors).solves
        < cold.solves
    )
    assert all(step.pole is not None for step in cold.history)
    assert rfks.solve(a, 2, M=b, monitor=lambda step: True).status == "interrupted"


def test_factors_that_cannot_fit_are_refused_with_the_bytes(command):
    resource = pytest.importorskip("resource")
    problem = ("solve", "gallery:convdiff3d,N=70", "--factorize", "on", "--threads", 1)
    done = command(
        *problem,
        status=1,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (2**31, 2**31)),
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
    )
    assert "bytes of memory" in done.stderr and "are free" in done.stderr


@pytest.mark.slow
def test_mumps_beside_a_real_mpi(shell, build):
    script = f"""
import ctypes as c
from mpi4py import MPI
lib, io = c.CDLL("{build}/librfks.so"), c.CDLL("{build}/librfks_io.so")
a, options, result = c.c_void_p(), c.c_void_p(), c.c_void_p()
io.rfks_read_matrix(b"gallery:fem,dim=3,N=8,order=2", None, c.byref(a), None)
lib.rfks_options_create(c.byref(options), None)
lib.rfks_options_set(options, b"right-of", b"0", None)
assert lib.rfks_solve(a, options, c.byref(result), None) == 0
lib.rfks_result_text.restype = c.c_char_p
lib.rfks_result_number.restype = c.c_double
evidence = lib.rfks_result_text(result, b"evidence").decode()
proofs = MPI.COMM_WORLD.gather((evidence, lib.rfks_result_number(result, b"factorizations") > 0))
if MPI.COMM_WORLD.rank == 0:  # mpirun may interleave what several ranks print
    print(proofs)
"""
    launcher = ("mpirun", "--allow-run-as-root", "--oversubscribe", "-n", 2)
    assert str(2 * [("energy", True)]) in shell(*launcher, "/usr/bin/python3", "-c", script)


def reported_cases():
    path = Path(os.environ.get("RFKS_TEST_DATA", "")) / "failing.py"
    return runpy.run_path(str(path))["CASES"] if path.exists() else {}


@pytest.mark.parametrize("name", reported_cases())
def test_reported_cases(name):
    a, b, call, keywords, expected = reported_cases()[name]()
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        if call == "eigs":
            found = rfks.eigs(a, M=b, **keywords)[0]
        else:
            result = rfks.solve(a, M=b, **keywords)
            found = result.eigenvalues
            if name == "stable_called_unstable":
                assert "ill-conditioned" in result.warnings[0]
                assert abs(found[0] - expected[0]) < result.errors[0]
                return
            assert (result.status, result.warnings) == ("converged", ())
    scale = np.abs(expected).max() or 1
    assert max(abs(found - value).min() for value in expected) < 1e-6 * scale


@pytest.mark.parametrize("seed", range(6))
def test_a_triangular_matrix_gives_its_diagonal_exactly(seed):
    rng, n = np.random.default_rng(seed), (40, 900, 30000)[seed % 3]
    diagonal = rng.integers(-2, 1, n) * 0.1 if seed < 3 else np.zeros(n)
    above = sp.triu(sp.random_array((n, n), density=4 / n, rng=rng), 1) + sp.eye_array(n, k=1)
    result = rfks.solve(above + sp.diags_array(diagonal), 3)
    assert (result.status, result.evidence) == ("converged", "dense")
    assert list(result.eigenvalues) == sorted(diagonal, reverse=True)[:3]
