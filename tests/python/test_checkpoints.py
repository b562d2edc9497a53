"""A solve that is stopped goes on from its checkpoint as if it never had been."""

import itertools
import os
import shutil
import signal
import subprocess
import sys

import numpy as np
import pytest
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import rfks


def gallery(name):
    return rfks.read(f"gallery:{name}")


def pencil(name):
    return {"A": gallery(name), "M": gallery(f"{name},mass=1")}


ROUTES = {
    "filter": lambda: {"A": gallery("paper,N=40"), "k": 4},
    "blocks": lambda: {"A": gallery("mesh,N=40"), "k": 8},
    "pairs": lambda: {"A": gallery("brusselator,N=20"), "k": 4},
    "complex": lambda: {"A": gallery("ginzburg,N=24"), "k": 3},
    "mass": lambda: pencil("fem,N=24") | {"k": 2},
    "arnoldi": lambda: {"A": gallery("paper,N=24"), "k": 3, "method": "krylov-schur"},
    "published": lambda: {"A": gallery("paper,N=24"), "paper": True},
    "refined": lambda: {"A": gallery("paper,N=24"), "k": 2, "relax": "refined-qr"},
    "rational": lambda: pencil("box,N=16,dim=2") | {"k": 4, "factorize": "on"},
    "constrained": lambda: pencil("box,N=6") | {"k": 2, "factorize": "off"},
    "preconditioned": lambda: pencil("box,N=6") | {"k": 2, "factorize": "incomplete"},
    "adjoint": lambda: {"A": gallery("paper,N=30"), "k": 2, "condition": True},
    "threshold": lambda: {"A": gallery("brusselator,N=16"), "right_of": 0},
    "product": lambda: {"A": aslinearoperator(gallery("paper,N=20")), "k": 2},
    "band": lambda: {"P": [gallery(f"rotor,power={p}") for p in range(3)], "band": (0, 3000)},
    "multigrid": lambda: {"A": gallery("paper,N=400"), "k": 2},
}


def solve(problem, **options):
    options = problem | options
    return rfks.polyeig(*options.pop("P"), **options) if "P" in options else rfks.solve(**options)


def stop_after(steps):
    counter = itertools.count(1)
    return lambda _: next(counter) >= steps


@pytest.mark.parametrize("stops", [3, pytest.param(8, marks=pytest.mark.slow)])
@pytest.mark.parametrize("route", ROUTES)
def test_every_route_goes_on_bit_for_bit(route, stops, tmp_path):
    problem = ROUTES[route]()
    whole = solve(problem)
    for steps in {*np.linspace(1, whole.iterations - 1, stops).astype(int).tolist()}:
        file = tmp_path / f"{steps}.npz"
        solve(problem, checkpoint=file, monitor=stop_after(steps))
        rest = solve(problem, checkpoint=file)
        assert f"went on from step {steps} " in rest.resumed
        assert rest.iterations == whole.iterations - steps and rest.matvecs <= whole.matvecs
        assert (rest.evidence, rest.warnings) == (whole.evidence, whole.warnings)
        assert np.array_equal(rest.eigenvalues, whole.eigenvalues)
        assert np.array_equal(rest.eigenvectors, whole.eigenvectors)


def test_many_short_runs_make_the_whole_and_one_more_does_nothing(tmp_path):
    problem = ROUTES["filter"]() | {"checkpoint": tmp_path / "c.npz"}
    whole, runs = solve(problem, checkpoint=None), [solve(problem, max_steps=4)]
    while runs[-1].status != "converged":
        runs.append(solve(problem, max_steps=4))
    assert len(runs) > 3 and np.array_equal(runs[-1].eigenvalues, whole.eigenvalues)
    again = solve(problem)
    assert again.iterations == 0 and np.array_equal(again.eigenvalues, whole.eigenvalues)
    with np.load(tmp_path / "c.npz") as saved:
        assert saved["version"].item() == 1
        assert np.array_equal(saved["vectors"], whole.eigenvectors)


@pytest.mark.parametrize("change", [{"tol": 1e-11}, {"seed": 2}, {"fp32": False}])
@pytest.mark.parametrize("route", ["filter", "constrained", "band"])
def test_other_settings_start_from_the_vectors(route, change, tmp_path):
    problem = ROUTES[route]() | {"checkpoint": tmp_path / "c.npz"}
    whole = solve(problem, checkpoint=None, **change)
    solve(problem, max_steps=whole.iterations * 2 // 3)
    solve(problem, max_steps=1, **change)
    rest = solve(problem, **change)
    assert rest.resumed and (route != "filter" or rest.matvecs < whole.matvecs)
    assert (rest.status, rest.evidence) == ("converged", whole.evidence)
    assert rest.eigenvalues == pytest.approx(whole.eigenvalues, rel=1e-7)


def test_the_vectors_are_in_the_callers_rows(tmp_path):
    """Behind eliminated boundary rows, scaling and reordering."""
    problem = pencil("fem,N=24,grade=3")
    a, b = problem["A"].tolil(), problem["M"].tolil()
    for i in range(0, a.shape[0], 37):
        a[i, :], b[i, :] = 0, 0
        a[i, i] = 1
    problem = {"A": a.tocsr(), "M": b.tocsr(), "k": 2}
    whole = solve(problem)
    searching = next(step.iteration for step in whole.history if step.searching)
    solve(problem, checkpoint=tmp_path / "c.npz", max_steps=searching)
    basis = np.linalg.qr(np.load(tmp_path / "c.npz")["vectors"])[0]
    assert np.linalg.norm(basis.T @ whole.eigenvectors, axis=0) == pytest.approx(1, abs=1e-6)


def test_an_operator_that_has_changed_is_never_replayed(tmp_path):
    a, file = gallery("paper,N=20"), tmp_path / "c.npz"
    first = rfks.solve(aslinearoperator(a), checkpoint=file)
    with pytest.raises(ValueError, match="the matrices differ"):
        rfks.solve(aslinearoperator(a.T), checkpoint=file)
    nudged = rfks.solve(aslinearoperator(a * (1 + 1e-5)), checkpoint=file)
    assert "vectors" in nudged.resumed
    assert nudged.eigenvalues == pytest.approx(first.eigenvalues * (1 + 1e-5), rel=1e-7)


def test_a_file_of_version_1_opens(root, tmp_path):
    """It was written by `rfks solve gallery:markov,N=26 -k 2 --max-steps 6`."""
    file = shutil.copy(root / "tests/python/checkpoint-1.npz", tmp_path)
    a = gallery("markov,N=26")
    whole, rest = rfks.solve(a, 2), rfks.solve(a, 2, checkpoint=file)
    assert rest.resumed and rest.eigenvalues == pytest.approx(whole.eigenvalues, rel=1e-7)


def test_ctrl_c_gives_the_best_values_and_saves(tmp_path):
    a, products = gallery("paper,N=24"), []

    def multiply(x):
        products.append(None)
        if len(products) == 120:
            os.kill(os.getpid(), signal.SIGINT)
        return a @ x

    operator = LinearOperator(a.shape, multiply, dtype=float)
    with pytest.raises(KeyboardInterrupt) as caught:
        rfks.solve(operator, checkpoint=tmp_path / "c.npz")
    rest = rfks.solve(operator, checkpoint=tmp_path / "c.npz")
    assert caught.value.result.status == "interrupted" and "went on" in rest.resumed
    assert caught.value.result.eigenvalues[0] == pytest.approx(rest.eigenvalues[0], rel=0.01)


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGHUP])
def test_a_fatal_signal_saves_and_then_kills(number, tmp_path):
    script = f"""import os, rfks
def strike(step):
    if step.iteration == 3:
        os.kill(os.getpid(), {int(number)})
rfks.solve(rfks.read("gallery:paper,N=40"), 4, checkpoint="{tmp_path}/c.npz", monitor=strike)"""
    assert subprocess.run([sys.executable, "-c", script]).returncode == -number
    assert "went on" in solve(ROUTES["filter"](), checkpoint=tmp_path / "c.npz").resumed


def test_a_result_prints_as_a_short_table():
    result = rfks.solve(gallery("paper,N=30"), 20, condition=True)
    lines = repr(result).splitlines()
    assert len(lines) == 15 and lines[-1].strip() == "and 8 more" and "converged" in lines[0]
    assert float(lines[2].split()[1]) == pytest.approx(result.eigenvalues[0].real)
    assert "No eigenvalue lies right" in repr(rfks.solve(gallery("paper,N=30"), right_of=0))
