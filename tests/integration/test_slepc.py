"""The plug-in, under an ordinary SLEPc program (the benchmark's) and an ordinary slepc4py one."""

import json
import re
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow
LAYOUTS = [(1, ()), (2, ()), (3, ()), (3, ("-empty_rank",))]


@pytest.fixture
def mpirun(shell, build):
    if not (build / "librfks_slepc.so").exists():
        pytest.skip("built without SLEPc")
    options = ("--allow-run-as-root", "--oversubscribe", "-x", "OPENBLAS_NUM_THREADS=1")
    return lambda ranks, *command: shell("mpirun", *options, "-n", ranks, *command)


@pytest.fixture
def plug_in(build):
    return ("-dll_append", build / "librfks_slepc.so", "-eps_type", "rfks")


@pytest.fixture
def program(mpirun, build):
    def run(ranks, problem, k, *options, basis=0):
        arguments = (f"gallery:{problem}", k, basis, 1e-8, 600, "none", *options)
        return mpirun(ranks, build / "bench/peer_slepc", *arguments)

    return run


def values(output):
    report = json.loads(re.search(r'\{"eigenvalues.*', output)[0])
    assert all(
        e["residual"] <= 1e-8 * abs(complex(e["re"], e["im"])) for e in report["eigenvalues"]
    )
    return [complex(e["re"], e["im"]) for e in report["eigenvalues"]]


@pytest.mark.parametrize(("ranks", "layout"), LAYOUTS)
def test_conformance(mpirun, build, ranks, layout):
    assert int(mpirun(ranks, build / "tests/petsc_conformance", *layout).split()[0]) > 250


@pytest.mark.parametrize(("ranks", "layout"), LAYOUTS)
@pytest.mark.parametrize(("problem", "k"), [("paper,N=30", 1), ("brusselator,N=14", 3)])
def test_the_serial_eigenvalues(program, plug_in, command, problem, k, ranks, layout):
    serial = command.solve(f"gallery:{problem}", "-k", k)["values"]
    assert values(program(ranks, problem, k, *plug_in, *layout)) == pytest.approx(serial, rel=1e-7)


def test_slepcs_settings_and_ours(program, plug_in, command):
    options = ("-eps_smallest_real", "-eps_rfks_method", "cd", "-eps_view", "-eps_monitor")
    output = program(2, "mesh,N=20", 2, *plug_in, *options, basis=12)
    serial = command.solve("gallery:mesh,N=20", "-k", 2, "--which", "SR")["values"]
    assert values(output) == pytest.approx(serial, rel=1e-7)
    assert "method cd" in output and "(ncv): 12" in output and "EPS nconv=1" in output
    output = program(2, "mesh,N=20", 2, *plug_in, "-eps_max_it", 2, "-eps_converged_reason")
    assert "DIVERGED_ITS" in output


@pytest.mark.parametrize(
    "option", ["-eps_smallest_magnitude", "-eps_two_sided", "-eps_rfks_device"]
)
def test_refusals(program, plug_in, option):
    with pytest.raises(AssertionError, match="rfks does not support"):
        program(1, "paper,N=10", 1, *plug_in, option)


def test_twenty_times_fewer_reductions(program, plug_in):
    def reductions(*options, basis=0):
        log = program(2, "paper,N=200", 1, "-log_view", *options, basis=basis)
        return float(re.search(r"MPI Reductions:\s+(\S+)", log)[1])

    assert 20 * reductions(*plug_in) <= reductions(basis=40)


def test_slepc4py_with_an_initial_space(mpirun, plug_in, root):
    folders = list(Path("/usr/lib").glob("*dir/*/*-real/lib/python3/dist-packages"))
    if not folders:
        pytest.skip("Debian's slepc4py is not installed")
    path = ("-x", "PYTHONPATH=" + ":".join(map(str, folders)))
    script = root / "tests/integration/ordinary_slepc4py.py"
    cold, warm = json.loads(mpirun(2, *path, "/usr/bin/python3", script, *plug_in))
    assert cold["type"] == "rfks" and warm["iterations"] < cold["iterations"]
    assert cold["value"] == pytest.approx(-9.8696, rel=1e-4) == warm["value"]
