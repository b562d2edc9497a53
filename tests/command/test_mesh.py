"""--mesh, and the progress line."""

import fcntl
import os
import pty
import re
import signal
import struct
import subprocess
import sys
import termios
import time

import meshio
import numpy as np
import pytest

N = 18
SPECIES = f"gallery:brusselator,N={N}"


def grid(side):
    points = np.column_stack([*np.indices((side, side)).reshape(2, -1), np.zeros(side**2)])
    a = np.arange(side**2).reshape(side, side)[:-1, :-1].ravel()
    return points, np.column_stack([a, a + 1, a + side + 1, a + side])


def save(path, side, **data):
    points, quads = grid(side)
    meshio.Mesh(points, [("line", quads[:3, :2]), ("quad", quads)], **data).write(path)
    return path


def field(data, j=1):
    return np.array(data[f"mode_{j}_real"]) + 1j * np.array(data[f"mode_{j}_imag"])


@pytest.fixture
def modes(command, tmp_path):
    command.solve(SPECIES, "--vectors", tmp_path / "x.npy", "--left-vectors", tmp_path / "y.npy")
    return np.load(tmp_path / "x.npy"), np.load(tmp_path / "y.npy")


def test_both_sides_on_the_points(command, modes, tmp_path):
    files = [tmp_path / "x.vtu", tmp_path / "y.vtu"]
    mesh = save(tmp_path / "m.vtk", N)
    done = command(
        "solve", SPECIES, "--mesh", mesh, "--vectors", files[0], "--left-vectors", files[1]
    )
    assert "2 components were taken to be interleaved" in done.stderr
    for file, vectors in zip(files, modes, strict=True):
        written = meshio.read(file)
        assert [block.type for block in written.cells] == ["quad"]
        assert np.array_equal(field(written.point_data, 2), vectors[:, 1].reshape(-1, 2))


def test_in_the_cells_with_a_named_layout(command, modes, tmp_path):
    mesh, file = save(tmp_path / "m.vtu", N + 1), tmp_path / "x.vtu"
    command("solve", SPECIES, "--mesh", mesh, "--vectors", file, "--mesh-layout=blocked")
    assert np.allclose(field(meshio.read(file).cell_data)[0], modes[0][:, 0].reshape(2, -1).T)


def test_where_the_mesh_says(command, modes, tmp_path):
    unknowns = np.pad(1 + 2 * np.arange(N * N).reshape(N, N), 1, constant_values=-1).ravel()
    mesh = save(tmp_path / "m.vtu", N + 2, point_data={"unknowns": unknowns})
    command("solve", SPECIES, "--mesh", mesh, "--vectors", tmp_path / "x.vtu")
    written = field(meshio.read(tmp_path / "x.vtu").point_data).reshape(N + 2, -1)
    assert np.allclose(written, np.pad(modes[0][1::2, 0].reshape(N, N), 1))


def test_refusals_come_before_the_solve_and_leave_the_old_file(command, tmp_path):
    old, junk, mesh = tmp_path / "x.vtu", tmp_path / "junk.msh", save(tmp_path / "m.vtu", 14)
    old.write_text("precious")
    junk.write_text("no mesh")
    endless = ("solve", "gallery:paper,N=300", "-k50", "--degree=1")
    for words, *options in (
        ("90000 rows, and it has 196 points and 169 cells", "--mesh", mesh, "--vectors", old),
        ("meshio cannot read", "--mesh", junk, "--vectors", old),
        ("No such file", "--mesh", tmp_path / "none.vtu", "--vectors", old),
        ("layout must be", "--mesh", mesh, "--vectors", old, "--mesh-layout=any"),
        ("needs --mesh", "--vectors", old),
        ("needs --vectors", "--mesh", mesh),
        ("would overwrite", "--mesh", mesh, "--vectors", mesh),
    ):
        assert words in command.refuses(*endless, *options)
    assert old.read_text() == "precious" and len(list(tmp_path.iterdir())) == 3


def test_the_line_fits_and_ctrl_c_still_writes_the_mesh(command, tmp_path):
    ours, terminal = pty.openpty()
    fcntl.ioctl(terminal, termios.TIOCSWINSZ, struct.pack("4H", 24, 36, 0, 0))
    files = ("--mesh", save(tmp_path / "m.vtu", 300), "--vectors", tmp_path / "x.vtu")
    with subprocess.Popen(
        [command.path, "solve", "gallery:paper,N=300", "-k2", "--degree=1", *files],
        stdout=subprocess.DEVNULL,
        stderr=terminal,
        env=os.environ | {"RFKS_PYTHON": sys.executable},
        start_new_session=True,
    ) as child:
        shown = os.read(ours, 500)
        time.sleep(0.3)
        shown += os.read(ours, 500)
        os.killpg(child.pid, signal.SIGINT)  # as a terminal sends it
    os.close(ours)
    os.close(terminal)
    lines = re.findall(r"\r(.*?)\x1b\[K", shown.decode())
    assert lines and all(len(x) < 36 and re.search(r"converging \d+%", x) for x in lines)
    assert child.returncode == 3 and "mode_2_real" in meshio.read(tmp_path / "x.vtu").point_data
