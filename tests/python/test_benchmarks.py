"""A slice of the comparison with LAPACK, and the benchmark drivers on small problems."""

import sys

import compare
import numpy as np
import pytest
import scipy.sparse as sp
from problems import generate
from reliability import is_right, run_rfks

import rfks


@pytest.mark.parametrize("seed", range(5000, 5060))
def test_no_silent_wrong_answer(seed):
    problem = generate(seed, largest=400)
    reference = problem.reference()
    outcome = run_rfks(problem, reference)
    assert outcome == "right" or (outcome != "wrong" and not reference.well_conditioned)


def test_the_judge_notices_a_missed_or_inaccurate_value():
    problem = generate(0, largest=400)
    reference, k = problem.reference(), problem.k
    values, exact = reference.values, np.zeros(k)
    assert is_right(problem, values[:k], exact, reference)
    assert not is_right(problem, values[2 : k + 2], exact, reference)
    assert not is_right(problem, values[:k] * 1.0001, exact, reference)


def test_the_peers_agree_with_us(build):
    case = compare.Case("small", "gallery:convdiff2d,N=20", 2, limit=20, shift=0, patience=20)
    ours, theirs = compare.Bench(build, None, 1).compare(case, repeats=1)
    assert theirs.keys() == {"SLEPc", "ARPACK", "Spectra", "shift-invert"}
    assert all(compare.agrees(run, ours, 2) and run.residual < 1e-5 for run in theirs.values())


def test_the_papers_experiments_in_quick_mode(shell, root, tmp_path):
    output = shell(sys.executable, root / "bench/paper.py", "--quick", "--figures", tmp_path)
    assert output.count("| rfks |") >= 4 and "stopped" not in output
    assert len(list(tmp_path.glob("*.png"))) == 4


@pytest.mark.parametrize(
    ("seed", "largest", "kind"),
    [
        (1411, 1500, "the tip of a tall spectrum hides a value beside it"),
        (1487, 1500, "a pseudo-eigenvalue has a modest estimate of its condition"),
        (48, 1500, "balancing along a tree makes the matrix less normal"),
        (10004, 340, "a copy is lost when everything is unlocked"),
    ],
)
def test_kinds_that_are_easy_to_get_wrong(seed, largest, kind):
    problem = generate(seed, largest)
    reference = problem.reference()
    expected = ("right",) if reference.well_conditioned else ("right", "warned", "stopped")
    assert run_rfks(problem, reference) in expected, kind


def test_a_crowded_edge():
    problem = generate(10423, largest=340)
    found = rfks.solve(problem.matrix, 4, which="LM", dense_limit=0).eigenvalues
    assert abs(found) == pytest.approx(sorted(abs(problem.reference().values))[:-5:-1])


def test_a_pencil_with_rough_eigenvectors():
    a = generate(10537, largest=340).tame
    d = sp.diags_array(10 ** np.random.default_rng(10537).uniform(-0.3, 0.3, a.shape[0]))
    b = d @ sp.diags_array([0.25, 1, 0.25], offsets=(-1, 0, 1), shape=a.shape) @ d
    expected = np.sort(np.linalg.eigvals(np.linalg.solve(b.toarray(), a.toarray())))[:-9:-1]
    assert rfks.solve(a, 8, M=b).eigenvalues == pytest.approx(expected)
