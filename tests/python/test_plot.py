"""The pictures hold the right data, whether that comes from a result or from a file."""

import sys

import matplotlib.pyplot as plt
import numpy as np
import pytest

import rfks
from rfks import plot

NAME = "gallery:brusselator,N=16"
RESULT = rfks.solve(rfks.read(NAME))


@pytest.fixture(scope="module")
def saved(command, tmp_path_factory):
    folder = tmp_path_factory.mktemp("saved")
    files = ("--history", "history.csv", "--vectors", "x.mtx")
    (folder / "run.json").write_text(command("solve", NAME, "--json", *files, cwd=folder).stdout)
    yield folder
    plt.close("all")


def test_spectrum(saved):
    for source in (RESULT, saved / "run.json"):
        ax = plot.spectrum(source)
        assert ax.lines[-1].get_xydata() @ [1, 1j] == pytest.approx(RESULT.eigenvalues)
        assert ax.patches[0].get_xy()[:, 0].min() < -15


def test_poles_and_the_edge(command, tmp_path):
    flow = [f"gallery:channel,N=16,nx=8,Re=500,mass={mass}" for mass in (0, 1)]
    result = rfks.solve(rfks.read(flow[0]), 3, M=rfks.read(flow[1]), dense_limit=0)
    report = command(
        "solve", flow[0], "--mass", flow[1], "-k", 3, "--dense-limit=0", "--json"
    ).stdout
    (tmp_path / "run.json").write_text(report)
    for source in (result, tmp_path / "run.json"):
        lines = {line.get_label(): line for line in plot.spectrum(source, zoom=False).lines}
        assert set(lines["poles"].get_xydata() @ [1, 1j]) == {s.pole for s in result.history}
        assert lines["edge"].get_xdata()[0] == result.eigenvalues[-1].real


def test_convergence(saved):
    ours, theirs = (
        plot.convergence(s).lines[0].get_xydata() for s in (RESULT, saved / "history.csv")
    )
    np.testing.assert_allclose(ours, theirs, rtol=1e-6)


def test_eigenvector(saved):
    mode = np.outer(*2 * [np.sin(np.pi * np.arange(1, 17) / 17)])
    for source in (RESULT, saved / "x.mtx"):
        image = np.asarray(plot.eigenvector(source, fields=2).images[0].get_array())
        assert image / image[8, 8] == pytest.approx(mode / mode[8, 8], abs=1e-5)
    with pytest.raises(ValueError, match="shape"):
        plot.eigenvector(RESULT)


def test_timings_and_the_command_line(command, shell, saved):
    bench = command("bench", "gallery:mesh", "--sweep", "N=8,9", "--csv", "--device", "cpu")
    (saved / "bench.csv").write_text(bench.stdout)
    assert [list(line.get_xdata()) for line in plot.timings(saved / "bench.csv").lines] == [
        [64, 81]
    ] * 2
    shell(sys.executable, "-m", "rfks.plot", "timings", saved / "bench.csv", "-o", saved / "t.png")
    assert plt.imread(saved / "t.png").std() > 0
    with pytest.raises(ValueError, match="rfks bench"):
        plot.timings(saved / "run.json")


def test_a_neutral_curve_joins_its_branches_and_closes_them_where_they_end():
    def ring(p, q):
        return np.array([[1 - (p - 3) ** 2 - q**2]])

    lines = plot.neutral_curve(rfks.neutral_curve(ring, 0, 8, [0, 0.8, 1.5])).lines
    links = {tuple(line.get_xydata().round(3).ravel()) for line in lines[:-1]}
    assert links == {(0, 2, 0.8, 2.4), (0, 4, 0.8, 3.6), (0.8, 2.4, 0.8, 3.6)}
