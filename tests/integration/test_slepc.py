"""The plug-in on each SLEPc, under ordinary programs: the benchmark's, SLEPc's own, slepc4py."""

import json
import os
import re
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp

import rfks

pytestmark = pytest.mark.slow
FLAVOURS = os.environ.get("RFKS_SLEPC_FLAVOURS", "slepc slepc-complex slepc-int64").split()
LAYOUTS = [(1, ()), (2, ()), (3, ("-empty_rank",))]
FLOW = "gallery:channel,N=16,nx=8,Re=500"
EXACT_SOLVES = ("-st_ksp_type", "preonly", "-st_pc_type", "lu")


class Slepc:
    def __init__(self, shell, build, flavour):
        self.shell, self.folder = shell, build / flavour
        module = (build if flavour == "slepc" else self.folder) / "librfks_slepc.so"
        if not module.exists():
            pytest.skip(f"built without {flavour}")
        self.plug_in = ("-dll_append", module, "-eps_type", "rfks")

    def mpirun(self, ranks, *command):
        options = ("--allow-run-as-root", "--oversubscribe", "-x", "OPENBLAS_NUM_THREADS=1")
        quick = ("--mca", "pml", "ob1", "--mca", "btl", "self,vader")  # looks for no network
        launch = ("mpirun", *options, *quick, "-n", ranks, *command)
        return self.shell("bash", "-c", '"$@" 2>&1', "-", *launch)

    def peer(self, ranks, matrices, k, *options, basis=0):
        a, *b = [matrices] if isinstance(matrices, str) else matrices
        return self.mpirun(
            ranks, self.folder / "peer", a, k, basis, 1e-8, 600, "none", *b, *options
        )

    def solve(self, ranks, matrices, k, *options, basis=0):
        return self.peer(ranks, matrices, k, *self.plug_in, *options, basis=basis)


@pytest.fixture(params=FLAVOURS)
def slepc(request, shell, build):
    return Slepc(shell, build, request.param)


@pytest.fixture
def one_slepc(shell, build):
    return Slepc(shell, build, FLAVOURS[0])


def same(output, expected, count, rel=1e-7):
    """Of a pair that the count divides, complex scalars may return either member."""
    pairs = json.loads(re.search(r'\{"eigenvalues.*', output)[0])["eigenvalues"]
    found = [complex(e["re"], abs(e["im"])) for e in pairs]
    assert all(e["residual"] <= 1e-8 * abs(z) for e, z in zip(pairs, found, strict=True))
    assert count <= len(found) <= len(expected)
    upper = [complex(z.real, abs(z.imag)) for z in expected]
    assert found == pytest.approx(upper[: len(found)], rel=rel)


@pytest.mark.parametrize(("ranks", "layout"), LAYOUTS)
def test_conformance(slepc, ranks, layout):
    assert int(slepc.mpirun(ranks, slepc.folder / "conformance", *layout).split()[0]) > 250


@pytest.mark.parametrize(("ranks", "options"), [(1, ("-fp_trap",)), (2, ())])
def test_slepcs_contract(slepc, ranks, options):
    assert "kept" in slepc.mpirun(ranks, slepc.folder / "contract", *slepc.plug_in, *options)


@pytest.mark.parametrize(("ranks", "layout"), LAYOUTS)
@pytest.mark.parametrize(("problem", "k"), [("paper,N=30", 1), ("brusselator,N=14", 3)])
def test_the_serial_eigenvalues(slepc, command, problem, k, ranks, layout):
    serial = command.solve(f"gallery:{problem}", "-k", k)["values"]
    same(slepc.solve(ranks, f"gallery:{problem}", k, *layout), serial, k)


@pytest.mark.parametrize("ranks", [1, 2, 3])
@pytest.mark.parametrize("name", ["cylinder_re80", "mess_nse_re500"])
def test_public_flows_with_no_shift(slepc, name, ranks):
    if "RFKS_TEST_DATA" not in os.environ:
        pytest.skip("RFKS_TEST_DATA is not set")
    if slepc.folder.name == "slepc-int64" and ranks != 2:
        pytest.skip("one layout shows that the indices fit")
    folder = Path(os.environ["RFKS_TEST_DATA"]) / "pencils"
    expected = json.loads((folder / "expected.json").read_text())[name]["rightmost"]
    output = slepc.solve(ranks, [folder / f"{name}_{m}.npz" for m in "AB"], 4, "-eps_view")
    same(output, [complex(*pair) for pair in expected], 4, rel=1e-6)
    assert "evidence that none is missed: search" in output


@pytest.mark.parametrize(
    ("theirs", "ours"),
    [
        (("-eps_target", -0.5, "-st_type", "sinvert", "-eps_target_magnitude"), ("--sigma", -0.5)),
        (("-eps_smallest_magnitude", "-empty_rank"), ("--which", "SM")),
        (("-eps_rfks_right_of", -0.1, *EXACT_SOLVES), ("--right-of", -0.1)),
    ],
)
def test_other_selections_of_a_pencil(slepc, command, theirs, ours):
    serial = command.solve(FLOW, "--mass", FLOW + ",mass=1", "-k", 2, *ours)["values"]
    count = len(serial) if "--right-of" in ours else 2
    assert count > 1
    same(slepc.solve(2, [FLOW, FLOW + ",mass=1"], 2, *theirs), serial, count)


BOX = "gallery:box,N=7,Re=100"
BY_FILTER = ("-eps_rfks_factorize", "off", "-eps_rfks_verbose")


def saved(folder, *matrices):
    for name, matrix in zip("AB", matrices, strict=False):
        sp.save_npz(folder / name, sp.csr_matrix(matrix))
    return [folder / f"{name}.npz" for name in "AB"[: len(matrices)]]


@pytest.mark.parametrize(("ranks", "layout"), LAYOUTS[::2])
def test_a_3d_flow_by_the_constrained_filter(slepc, command, ranks, layout):
    flow = BOX + (",pin=0" if layout else "")
    serial = command.solve(flow, "--mass", flow + ",mass=1", "-k", 3)["values"]
    output = slepc.solve(ranks, [flow, flow + ",mass=1"], 3, *BY_FILTER, *layout, "-eps_view")
    same(output, serial, 3)
    assert "0 factorisations" in output and "missed: search" in output and "warning" not in output


@pytest.mark.parametrize(("ranks", "layout"), LAYOUTS[1:])
def test_a_flow_by_petscs_preconditioners(slepc, command, ranks, layout):
    flow = "gallery:box,N=16,dim=2,Re=300"
    serial = command.solve(flow, "--mass", flow + ",mass=1", "-k", 3)["values"]
    options = ("-eps_rfks_factorize", "incomplete", *layout, "-eps_view")
    output = slepc.solve(ranks, [flow, flow + ",mass=1"], 3, *options)
    same(output, serial, 3)
    assert "0 factorisations" in output and "missed: search" in output and "warning" not in output


def test_a_matrix_by_a_preconditioner_of_the_users(one_slepc, command):
    problem = "gallery:paper,N=40"
    options = ("-eps_rfks_factorize", "incomplete", "-st_damped_pc_type", "asm", "-options_left")
    output = one_slepc.solve(2, problem, 2, *options)
    same(output, command.solve(problem, "-k", 2)["values"], 2)
    assert "no unused options" in output


def untidy_flow():
    """With a mass matrix, rescaled constraints, wall rows, and its unknowns shuffled."""
    a, b = rfks.read(BOX), rfks.read(BOX + ",mass=1")
    rng, n, velocities = np.random.default_rng(0), a.shape[0], b.count_nonzero()
    mass = sp.diags_array([0.1, 2, 0.1], offsets=(-1, 0, 1), shape=(velocities,) * 2)
    a = sp.diags_array(np.r_[np.ones(velocities), rng.uniform(-3, -0.3, n - velocities)]) @ a
    a = sp.block_diag([a, sp.eye_array(40)], format="csr")
    b = sp.block_diag([mass, sp.csr_array((n + 40 - velocities,) * 2)], format="csr")
    order = rng.permutation(n + 40)
    return a[order][:, order], b[order][:, order]


def test_an_untidy_flow(slepc, tmp_path):
    a, b = untidy_flow()
    output = slepc.solve(2, saved(tmp_path, a, b), 2, *BY_FILTER)
    expected = rfks.solve(a, 2, M=b).eigenvalues
    same(output, expected, 2)
    same(slepc.solve(2, saved(tmp_path, a, b), 2, "-eps_rfks_factorize", "on"), expected, 2)
    assert "40 boundary rows are left out" in output and "a saddle point" in output


@pytest.mark.parametrize("cycle", [(), ("-st_projection_pc_type", "gamg")], ids=["ours", "PETSc's"])
def test_a_flow_on_several_grids_with_either_cycle(one_slepc, command, cycle):
    flow = "gallery:box,N=12,dim=3,Re=100"
    output = one_slepc.solve(3, [flow, flow + ",mass=1"], 2, *BY_FILTER, *cycle)
    same(output, command.solve(flow, "--mass", flow + ",mass=1", "-k", 2)["values"], 2)
    assert "a saddle point" in output and "warning" not in output


def test_what_the_filter_cannot_serve_is_named(one_slepc, tmp_path):
    a, b = untidy_flow()
    by_filter = (*BY_FILTER, "-eps_rfks_degree", 20)  # a degree rules the preconditioner out
    stabilised = saved(tmp_path, a - 1e-3 * sp.diags_array(1.0 * (b.diagonal() == 0)), b)
    with pytest.raises(AssertionError, match="read their own unknowns"):
        one_slepc.solve(2, stabilised, 2, *by_filter)
    lopsided = saved(tmp_path, a @ sp.diags_array(np.linspace(1, 2, a.shape[0])), b)
    with pytest.raises(AssertionError, match="not the transpose of its gradient"):
        one_slepc.solve(2, lopsided, 2, *by_filter)
    with pytest.raises(AssertionError, match="not one fixed, symmetric cycle"):
        one_slepc.solve(2, saved(tmp_path, a, b), 2, *by_filter, "-st_projection_ksp_type", "cg")


@pytest.mark.parametrize("band", ["0.3:0.8", "500:501"])
def test_a_band(slepc, command, band):
    serial = command.solve(FLOW, "--mass", FLOW + ",mass=1", "-k", 2, "--band", band)["values"]
    output = slepc.solve(2, [FLOW, FLOW + ",mass=1"], 2, "-eps_rfks_band", band)
    assert len(serial) == (0 if band == "500:501" else 2) and "warning" not in output
    same(output, serial, len(serial))


@pytest.mark.parametrize("diagonal", [1, -1e30])
def test_boundary_rows(slepc, tmp_path, diagonal):
    """The ends of a rod keep their rows: as unit rows, or under a penalty."""
    rod = sp.diags_array([1.1, -2, 0.9], offsets=(-1, 0, 1), shape=(60, 60), format="lil")
    expected = rfks.solve(rod[1:-1, 1:-1], 2).eigenvalues
    rod[0, 0] = rod[-1, -1] = diagonal
    if diagonal == 1:
        rod[0, 1] = rod[-1, -2] = 0
        assert "2 of the eigenvalues belong to" in slepc.solve(2, saved(tmp_path, rod), 2)
    drop = ("-eps_rfks_drop_boundary",) * (diagonal == 1)
    output = slepc.solve(3, saved(tmp_path, rod), 2, *drop, "-empty_rank")
    same(output, expected, 2)
    assert "warning" not in output


def test_mumps_factorises_again_with_more_room(one_slepc, tmp_path):
    """Moving the equations along leaves the diagonal without pivots, so most are delayed."""
    mesh = rfks.read("gallery:convdiff2d,N=30")
    move = sp.eye_array(900, k=450) + sp.eye_array(900, k=-450)
    expected = rfks.solve(mesh, 2).eigenvalues
    output = one_slepc.solve(1, saved(tmp_path, move @ mesh, move), 2, "-info", ":ksp")
    assert "MUMPS wants more room" in output
    same(output, expected, 2)


def test_complex_scalars_keep_a_real_pencil_real(shell, build, command):
    slepc, matrix = Slepc(shell, build, "slepc-complex"), "gallery:brusselator,N=14"
    output = slepc.solve(2, matrix, 1, "-eps_rfks_factorize", "on")
    same(output, command.solve(matrix, "-k", 1)["values"], 2)
    upper, lower = json.loads(re.search(r'\{"eigenvalues.*', output)[0])["eigenvalues"]
    assert upper["im"] == -lower["im"] != 0


def test_the_users_preconditioner(slepc, command):
    pencil = ["gallery:fem,dim=2,N=24", "gallery:fem,dim=2,N=24,mass=1"]
    serial = command.solve(pencil[0], "--mass", pencil[1], "-k", 3)["values"]
    iterative = ("-st_ksp_type", "gmres", "-st_ksp_gmres_restart", 200, "-st_pc_type", "asm")
    same(slepc.solve(2, pencil, 3, *iterative), serial, 3)
    with pytest.raises(AssertionError, match="needs a tighter tolerance"):
        slepc.solve(1, pencil, 3, "-st_ksp_type", "preonly", "-st_pc_type", "none")


def test_slepcs_settings_and_ours(one_slepc, command):
    options = ("-eps_smallest_real", "-eps_rfks_method", "cd", "-eps_view", "-eps_monitor")
    output = one_slepc.solve(2, "gallery:mesh,N=20", 2, *options, basis=12)
    same(output, command.solve("gallery:mesh,N=20", "-k", 2, "--which", "SR")["values"], 2)
    assert "method cd" in output and "(ncv): 12" in output and "EPS nconv=1" in output
    limited = ("-eps_max_it", 2, "-eps_converged_reason")
    assert "DIVERGED_ITS" in one_slepc.solve(2, "gallery:mesh,N=20", 2, *limited)


@pytest.mark.parametrize("option", ["-eps_target_real", "-eps_two_sided", "-eps_rfks_device"])
def test_refusals(one_slepc, option):
    with pytest.raises(AssertionError, match="rfks does not support"):
        one_slepc.solve(1, "gallery:paper,N=10", 1, option)


def test_twenty_times_fewer_reductions(one_slepc):
    def reductions(*options, basis=0):
        log = one_slepc.peer(2, "gallery:paper,N=200", 1, "-log_view", *options, basis=basis)
        return float(re.search(r"MPI Reductions:\s+(\S+)", log)[1])

    assert 20 * reductions(*one_slepc.plug_in) <= reductions(basis=40)


def test_slepc4py_with_an_initial_space(shell, build, root):
    slepc = Slepc(shell, build, "slepc")
    folders = list(Path("/usr/lib").glob("*dir/*/*-real/lib/python3/dist-packages"))
    if not folders:
        pytest.skip("Debian's slepc4py is not installed")
    path = ("-x", "PYTHONPATH=" + ":".join(map(str, folders)))
    script = root / "tests/integration/ordinary_slepc4py.py"
    output = slepc.mpirun(2, *path, "/usr/bin/python3", script, *slepc.plug_in)
    cold, warm = json.loads(output.splitlines()[-1])
    assert cold["type"] == "rfks" and warm["iterations"] < cold["iterations"]
    assert cold["value"] == pytest.approx(-9.8696, rel=1e-4) == warm["value"]


def test_a_slepc_that_will_not_do_turns_the_plug_in_off(shell, root, tmp_path):
    (tmp_path / "SLEPc.pc").write_text("Name: SLEPc\nDescription: headless\nVersion: 3.99\n")
    environment = os.environ | {"PKG_CONFIG_PATH": str(tmp_path)}
    configure = ("cmake", "-S", root, "-B", tmp_path / "build", "-DRFKS_CUDA=OFF")
    log = shell("bash", "-c", '"$@" 2>&1', "-", *configure, env=environment)
    assert "building without the plug-in" in " ".join(log.split())
    assert "rfks_slepc" not in shell("cmake", "--build", tmp_path / "build", "--target", "help")


@pytest.fixture
def tutorial(one_slepc, shell, build, tmp_path):
    if FLAVOURS != ["slepc-newest"]:
        pytest.skip("`make test-newest-slepc` fetches the tutorials")

    def run(name, *options):
        prefix = build / "newest/prefix"
        flags = (f"-I{prefix}/include", f"-L{prefix}/lib", f"-Wl,-rpath,{prefix}/lib")
        source = build / f"newest/slepc/src/eps/tutorials/{name}.c"
        shell("mpicc", source, *flags, "-lslepc", "-lpetsc", "-lm", "-o", tmp_path / name)
        output = one_slepc.mpirun(2, tmp_path / name, "-terse", *options)
        found = re.search(r"required tolerance:\s+(.*)|eigenvalues, all.*tolerance:\s+(.*)", output)
        return sorted((found[1] or found[2]).split(", "))

    return run


@pytest.mark.parametrize("name", ["ex2", "ex5", "ex9"])
def test_slepcs_tutorials_unchanged(tutorial, one_slepc, name):
    sharp = ("-eps_nev", 4, *(("-n", 30, "-m", 23) if name == "ex2" else ()))  # no multiple values
    assert tutorial(name, *sharp, *one_slepc.plug_in) == tutorial(name, *sharp)
    assert tutorial(name, *one_slepc.plug_in)[0] in tutorial(name, "-eps_nev", 2)  # ex5 has a tie


def test_slepcs_threshold(tutorial, one_slepc):
    options = ("-n", 30, "-m", 23, "-eps_largest_real", "-eps_threshold_absolute", 7.85)
    found = tutorial("ex2", *options, *one_slepc.plug_in)
    assert len(found) > 3 and found == [z for z in tutorial("ex2", *options) if float(z) > 7.85]
    with pytest.raises(AssertionError, match="rfks does not support thresholds"):
        tutorial("ex2", "-eps_threshold_relative", 0.99, *one_slepc.plug_in)
