"""What a step does on the GPU, as the stand-in counts it."""

import sys

import gpu_counts
import pytest

pytestmark = pytest.mark.slow
MOST_BYTES = 4.6  # for each entry, vectors aside


@pytest.fixture
def count(build):
    if not (build / "count_step").exists():
        pytest.skip("built without the stand-in that counts")
    return lambda *arguments: gpu_counts.count(build, *arguments)


def is_one_graph(step):
    return step.graph_launches <= 1 and step.launches == 0 and step.synchronizations == 0


def test_the_fused_step(count):
    step = count("filter", "gallery:medium3d,N=32")
    assert is_one_graph(step) and 4 <= step.bytes_per_entry <= MOST_BYTES
    assert step.vector_bytes == pytest.approx(16 * step.n, rel=0.01)


def test_the_constrained_step_with_its_multigrid(count):
    step = count("constrained", "gallery:box,N=20", "gallery:box,N=20,mass=1")
    assert is_one_graph(step) and step.node_updates <= 3 and step.bytes_per_entry < 5


def test_the_preconditioned_step_on_the_wake(count, root, shell, tmp_path):
    pytest.importorskip("gmsh")
    shell(sys.executable, root / "examples/sphere_wake.py", gpu_counts.WAKE_CELL, tmp_path / "w")
    step = count("preconditioned", tmp_path / "w_A.npz", tmp_path / "w_B.npz")
    assert is_one_graph(step) and step.node_updates == 0
    assert step.bytes_per_entry < 5.4  # pressures and multigrid have no blocks


def test_a_pair_reads_the_basis_once(count):
    step = count("basis", "gallery:medium3d,N=32")
    assert 8 < (step.matrix_bytes + step.vector_bytes) / step.entries < 9
