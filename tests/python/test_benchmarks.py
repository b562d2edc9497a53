"""A slice of the comparison with LAPACK, and the benchmark drivers on small problems."""

import sys

import bands
import compare
import harness
import large_flows
import numpy as np
import pytest
import sweeps
import wakes
from conftest import quick_and_slow
from problems import generate
from reliability import VARIANTS, is_right, run_rfks, vary

import rfks


@pytest.mark.parametrize("seed", quick_and_slow(range(5000, 5060), 20))
def test_no_silent_wrong_answer(seed):
    problem = generate(seed, largest=400)
    reference = problem.reference()
    outcome = run_rfks(problem, reference, max_time=None, max_steps=600)
    assert outcome == "right" or (outcome != "wrong" and not reference.well_conditioned)


def test_a_search_that_turns_to_an_lu_beside_a_converged_value():
    """The value after the k-th has converged by then, and the base pole must not stay on it."""
    problem = generate(119)
    result = rfks.solve(problem.matrix, k=problem.k, dense_limit=0)
    assert result.evidence == "search" and not result.warnings


def test_the_judge_notices_a_missed_or_inaccurate_value():
    problem = generate(0, largest=400)
    reference, k = problem.reference(), problem.k
    values, exact = reference.values, np.zeros(k)
    assert is_right(problem, values[:k], exact, reference)
    assert not is_right(problem, values[2 : k + 2], exact, reference)
    assert not is_right(problem, values[:k] * 1.0001, exact, reference)


@pytest.mark.slow
def test_the_peers_agree_with_us(build):
    peers = {peer: compare.krylov(peer.lower(), 20) for peer in compare.KRYLOV_PEERS}
    peers |= {"shift-invert": compare.AT_ZERO, "multigrid": compare.davidson("HMIS")}
    case, bench = harness.Case("small", "gallery:convdiff2d,N=20", 2), harness.Bench(build)
    ours = bench.rfks(case)
    for peer, setups in peers.items():
        run = bench.best(setups, case, ours, 20)
        assert not harness.missed(run, ours, 2) and run.residual < 1e-5, peer


@pytest.mark.slow
def test_the_sweeps_agree_with_us(build, monkeypatch, root):
    monkeypatch.setenv("PYTHONPATH", str(root / "src/python"))
    case, bench = sweeps.channel(12, 6), harness.Bench(build)
    ours = bench.rfks(case)
    shifts = sweeps.sweep_shifts(ours)
    for run in (sweeps.by_slepc(bench, case, shifts), sweeps.by_scipy(case, shifts)):
        assert not harness.missed(run, ours, 4)
    assert not harness.missed(sweeps.by_slepc(bench, case, [-50 + 0j, *shifts]), ours, 4)
    assert harness.missed(sweeps.by_scipy(case, [-50 + 0j]), ours, 4)


@pytest.mark.slow
def test_the_bands_peers_agree_with_us(build):
    files = [f"gallery:rotor,N=60,power={power}" for power in range(3)]
    coefficients = [rfks.read(file) for file in files]
    ours = bands.by_rfks(coefficients, {"k": 4, "band": (0, 5000)})
    assert len(ours.values) == 2
    assert bands.lacking(bands.by_scipy(coefficients, 5000), ours) == 0
    assert bands.lacking(bands.by_pep(harness.Bench(build), files, 5000, 1), ours) == 0


@pytest.mark.slow
def test_the_projected_peer_agrees_with_us(build):
    case, bench = large_flows.box(6, 3), harness.Bench(build)
    run = bench.once(large_flows.projected(40), case, 60)
    assert not harness.missed(run, bench.rfks(case), 4) and run.residual < 1e-6


@pytest.mark.slow
def test_the_wakes_peers_agree_with_us(build):
    flow, bench = "gallery:box,N=6,Re=50", harness.Bench(build)
    case = harness.Case("A slow flow", flow, 1, flow + ",mass=1")
    ours = bench.rfks(case)
    davidson = f"{wakes.DAVIDSON} {wakes.PRECONDITIONERS['a field split'][0]}".split()
    for options in (wakes.FACTORS, davidson):
        assert not harness.missed(wakes.aimed(bench, case, ours.values[:1], options, 10), ours, 1)


@pytest.mark.slow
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
    assert run_rfks(problem, reference, max_time=None, max_steps=2000) in expected, kind


@pytest.mark.parametrize(
    ("seed", "variant"),
    [
        (10423, "largest magnitudes"),  # a crowded edge
        (10537, "mass matrix"),  # eigenvectors that are not smooth
        *((seed, variant) for variant in VARIANTS for seed in (6000, 6002, 6005)),
    ],
)
def test_other_ways_to_pose_a_problem(seed, variant):
    problem, reference, options = vary(generate(seed, largest=340), variant)
    assert run_rfks(problem, reference, **options, max_time=None) == "right"
