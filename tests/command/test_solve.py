"""rfks solve and rfks gallery, as a script sees them."""

import csv
import json
import os
import pty
import re
import resource
import signal
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.sparse
import scipy.sparse.linalg as sla

SMALL = "gallery:brusselator,N=16"
ENDLESS = ("gallery:paper,N=300", "--paper", "--degree", "2")


@pytest.mark.parametrize(
    ("case", "side", "value"),
    [
        (1, 200, -28.3459216069),
        (1, 250, -28.3461557151),
        (1, 300, -28.3462832044),
        (2, 200, -28.4747278326),
        (2, 250, -28.4749628357),
        (2, 300, -28.4750908124),
    ],
)
def test_the_papers_problem(command, case, side, value):
    report = command.solve(f"gallery:paper,N={side},case={case}")
    assert report["values"] == [pytest.approx(value, rel=1e-7)]
    assert (report["warnings"], report["evidence"]) == ([], "perron")


@pytest.mark.slow
def test_public_matrices(command, public_matrices):
    path, facts = public_matrices
    report = command.solve(path, "-k", 4)
    expected = [complex(*pair) for pair in facts["rightmost"]][: len(report["values"])]
    assert len(expected) in (4, 5) and report["warnings"] == []
    assert report["values"] == pytest.approx(expected, rel=1e-7)


def test_the_json_keeps_its_keys(command):
    report = command.solve(SMALL, "--device", "cpu")
    fixed = {"status": "converged", "n": 512, "nnz": 2944, "method": "rfks", "device": "cpu"}
    assert fixed.items() <= report.items()
    assert report["iterations"] > 0 and report["matvecs"] > report["iterations"]
    assert {"read", "solve"} <= report["seconds"].keys()
    upper, lower = report["eigenvalues"]
    assert upper["im"] == -lower["im"] > 0 and upper["converged"] is True
    assert upper["residual"] <= 1e-8 * abs(report["values"][0])


def test_the_table_help_and_version(command):
    assert "-28.3459216" in command("solve", "gallery:paper").stdout
    assert command("--version").stdout.startswith("rfks 0.")
    assert "rfks selftest" in command("--help").stdout
    assert "--max-time SECONDS" in command("solve", "--help").stdout


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((), "no MATRIX"),
        (("absent.mtx",), "absent.mtx: cannot open"),
        ((".",), "directory"),
        ((SMALL, "--colour"), "--colour"),
        ((SMALL, "-k"), "needs a value"),
        ((SMALL, "-k", "0"), "k must be"),
        ((SMALL, "-k", "513"), "512 rows"),
        ((SMALL, "--tol", "nan"), "tol must be"),
        ((SMALL, "--which", "XM"), "LR|SR|LM"),
        ((SMALL, "-k", "5", "--restart", "4"), "too small"),
        ((SMALL, "--method", "ac", "--restart-from", "refined"), "rfks, cd or fks"),
        ((SMALL, "--vectors", "x.txt"), "extension"),
        ((SMALL, "--vectors", "absent/x.mtx"), "cannot write absent/x.mtx"),
        ((SMALL, "--mass", "gallery:fem,mass=1"), "wrong size"),
        (("gallery:nothing",), "unknown gallery problem"),
        (("gallery:paper,M=3",), "unknown parameter"),
        (("gallery:paper,N=2.5",), "whole number"),
        (("gallery:convdiff3d,N=100000",), "too large"),
    ],
)
def test_bad_usage(command, arguments, cause, tmp_path):
    assert cause in command.refuses("solve", *arguments, cwd=tmp_path)
    assert not list(tmp_path.iterdir())


def test_every_gallery_problem_survives_a_pipe(command):
    names = [line.split(",")[0] for line in command("gallery").stdout.splitlines()[::2]]
    assert len(names) == 13
    for name in (name for name in names if name != "channel"):  # which needs its mass matrix
        piped = command.solve("-", input=command("gallery", f"{name},N=6").stdout)
        assert piped["values"] == command.solve(f"gallery:{name},N=6")["values"]


@pytest.mark.parametrize("suffix", [".mtx", ".npy", ".mat"])
def test_vectors_go_out_and_come_back(command, tmp_path, suffix):
    matrix, file = tmp_path / "a.mtx", tmp_path / f"x{suffix}"
    command("gallery", SMALL, "-o", matrix)
    # A start vector does not shorten the search, which is most of the work at this size.
    cold = command.solve(matrix, "--no-search", "--vectors", file)
    load = {".mtx": scipy.io.mmread, ".npy": np.load}.get(suffix)
    x = load(file) if load else scipy.io.loadmat(file)["vectors"]
    residuals = np.linalg.norm(scipy.io.mmread(matrix) @ x - x * cold["values"], axis=0)
    assert residuals == pytest.approx([e["residual"] for e in cold["eigenvalues"]], abs=1e-13)
    warm = command.solve(matrix, "--no-search", "--start", file, "--vectors", file)
    assert warm["matvecs"] < 0.7 * cold["matvecs"]
    assert "start vectors have 512 rows" in command.refuses(
        "solve", "gallery:mesh", "--start", file
    )


def test_a_warm_start_saves_products_with_the_search_on(command, tmp_path):
    matrix, file = "gallery:brusselator,N=64", tmp_path / "x.npy"
    cold = command.solve(matrix, "--vectors", file)
    warm = command.solve(matrix, "--start", file)
    assert warm["values"] == pytest.approx(cold["values"], rel=1e-7)
    assert warm["evidence"] == "search" and warm["matvecs"] < 0.7 * cold["matvecs"]


def test_an_output_never_replaces_the_matrix(command, tmp_path):
    matrix = tmp_path / "a.mtx"
    command("gallery", SMALL, "-o", matrix)
    (tmp_path / "link.mtx").symlink_to(matrix)
    assert "overwrite" in command.refuses("solve", matrix, "--vectors", tmp_path / "link.mtx")


@pytest.mark.parametrize("suffix", [".mtx", ".npy", ".mat"])
def test_a_failed_write_keeps_the_old_file(command, tmp_path, suffix):
    file = tmp_path / f"x{suffix}"
    file.write_text("precious")

    def small_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))

    report = command.solve(SMALL, "--vectors", file, status=1, preexec_fn=small_disk)
    assert len(report["values"]) == 2
    assert file.read_text() == "precious" and list(tmp_path.iterdir()) == [file]


def test_a_time_limit_saves_the_best_so_far(command, tmp_path):
    report = command.solve(*ENDLESS, "--max-time", 0.1, "--vectors", tmp_path / "x.npy", status=3)
    assert report["status"] == "time_limit" and not report["eigenvalues"][0]["converged"]
    assert np.load(tmp_path / "x.npy").shape == (90000, len(report["values"]))


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_saves_the_best_so_far(command, tmp_path, number):
    ours, terminal = pty.openpty()
    arguments = [command.path, "solve", *ENDLESS, "--json", "--vectors", tmp_path / "x.npy"]
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, stderr=terminal) as child:
        os.close(terminal)
        time.sleep(0.5)
        progress = os.read(ours, 200)
        child.send_signal(number)
        report = json.loads(child.communicate(timeout=60)[0])
    os.close(ours)
    assert b"residual" in progress
    assert (child.returncode, report["status"]) == (3, "interrupted")
    assert np.load(tmp_path / "x.npy").shape[0] == 90000


@pytest.mark.parametrize("delay", [0.1, 0.2, 0.4])
def test_sigterm_is_never_lost_in_an_ordering(command, delay):
    flow = "gallery:box,N=22,dim=3"
    arguments = [command.path, "solve", flow, f"--mass={flow},mass=1", "--factorize=on"]
    with subprocess.Popen(
        [*arguments, "--verbose", "--json"], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
    ) as child:
        status = Path(f"/proc/{child.pid}/status")
        while (
            not int(re.search(r"SigCgt:\s*(\w+)", status.read_text())[1], 16) >> signal.SIGTERM - 1
            & 1
        ):
            time.sleep(0.002)
        time.sleep(delay)
        while child.poll() is None:  # `timeout` repeats it too
            child.terminate()
            time.sleep(0.01)
        report = json.loads(child.stdout.read())
    assert (child.returncode, report["status"]) == (3, "interrupted")


def test_sigterm_ends_a_dense_solve(command):
    arguments = [command.path, "solve", "gallery:paper,N=55", "--dense-limit", "4000", "--json"]
    with subprocess.Popen(arguments, stdout=subprocess.PIPE) as child:
        time.sleep(0.7)
        child.terminate()
        report = json.loads(child.communicate(timeout=60)[0])
    assert (child.returncode, report["status"]) == (3, "interrupted")


def test_the_history_has_a_line_for_each_step(command, tmp_path):
    file = tmp_path / "history.csv"
    report = command.solve("gallery:paper,N=30", "--paper", "--method", "cd", "--history", file)
    rows = list(csv.DictReader(file.read_text().splitlines()))
    assert len(rows) == report["iterations"]
    assert float(rows[-1]["residual"]) <= 1e-10 * float(rows[0]["residual"])
    assert rows[-1]["degree"] == "60" and rows[-1]["major"] == rows[-1]["minor"]


def test_a_circle_that_separates_nothing_ends_the_papers_method(command, tmp_path):
    springs = scipy.sparse.block_diag([[[0, 1], [-j * j, -0.05 * j]] for j in range(1, 200)])
    scipy.io.mmwrite(tmp_path / "a.mtx", springs)
    done = command("solve", tmp_path / "a.mtx", "--paper", "--restart", 5, status=3)
    assert "no circle parts the wanted value" in done.stderr


@pytest.mark.slow
def test_the_papers_count_is_reproduced(command):
    report = command.solve("gallery:paper,N=200,case=2", "--paper")
    assert report["iterations"] == pytest.approx(1517, rel=0.03)
    assert report["paper_matvecs"] == pytest.approx(91774, rel=0.03)


def test_the_seed_decides_the_bits(command):
    first, again, other = (command.solve(SMALL, "--seed", s)["eigenvalues"] for s in (5, 5, 6))
    assert first == again != other


@pytest.mark.parametrize("mesh", ["N=60", "N=60,grade=2", "N=30,order=2", "N=24,order=2,grade=3"])
def test_pencils_agree_with_shift_invert(command, tmp_path, mesh):
    a, b = tmp_path / "a.mtx", tmp_path / "b.mtx"
    command("gallery", f"fem,{mesh}", "-o", a)
    command("gallery", f"fem,{mesh},mass=1", "-o", b)
    theirs = sla.eigs(scipy.io.mmread(a).tocsc(), 4, scipy.io.mmread(b).tocsc(), sigma=0)[0]
    report = command.solve(a, "--mass", b, "-k", 4)
    assert report["warnings"] == []
    assert report["values"] == pytest.approx(sorted(theirs, key=abs), rel=1e-7)


def test_verbose_names_each_rung_and_its_reason(command):
    arguments = ("solve", "gallery:convdiff2d,N=30,vx=4000", "--no-balance", "--max-steps", 9)
    lines = command(*arguments, "--verbose", status=3).stderr.splitlines()
    assert lines[0].startswith("rfks: starting with the Chebyshev filter")
    assert "tall spectrum; next: a basis half as large again" in lines[1]
    assert "next:" not in command(*arguments, status=3).stderr


@pytest.mark.parametrize(
    ("problem", "threshold", "verdict"),
    [
        ("brusselator,N=14,beta=5.7", 1, "No eigenvalue lies right of Re = 1."),
        ("brusselator,N=14,beta=5.7", 0, "6 eigenvalues lie right of Re = 0."),
        ("markov,N=30", 1, "No eigenvalue lies clearly right of Re = 1; 1 cannot be told from"),
    ],
)
def test_right_of_ends_with_its_verdict(command, problem, threshold, verdict):
    arguments = ("gallery:" + problem, "--right-of", threshold)
    assert command("solve", *arguments).stdout.splitlines()[-1].startswith(verdict)
    report = command.solve(*arguments)
    assert report["verdict"].startswith(verdict)
    assert len(report["undecided"]) == ("cannot" in verdict)


def test_a_verdict_that_was_cut_short_says_so(command):
    done = command("solve", "gallery:paper,N=60", "--right-of", -1e3, "--max-steps", 2, status=3)
    assert done.stdout.endswith("but some may have been missed.\n")


def test_a_polynomial_shows_frequencies_and_damping(command):
    rotor = [f"gallery:rotor,N=30,power={power}" for power in range(3)]
    table = command("solve", *rotor, "--polynomial", "-k", 2, "--band", "0:500").stdout
    _, re, im, _, _, hertz, damping, natural = map(float, table.splitlines()[3].split())
    assert natural == pytest.approx(abs(complex(re, im)) / 6.283185307, rel=1e-6)
    assert (hertz, damping) == pytest.approx(
        (im / 6.283185307, -re / abs(complex(re, im))), rel=1e-3
    )
    assert "frequency, Hz" in table and "in the band 0:500" in table
    large = [name.replace("N=30", "N=90") for name in rotor]
    assert (
        command.solve(*large, "--polynomial", "--condition", "--dense-limit", 0, "--sigma", "250i")[
            "n"
        ]
        == 180
    )
    assert command.solve(*rotor, "--polynomial", "--right-of", 1)["values"] == []
    assert "need --polynomial" in command.refuses("solve", *rotor)
    assert "--mass cannot" in command.refuses("solve", *rotor, "--polynomial", "--mass", rotor[2])
    assert "at least two" in command.refuses("solve", rotor[0], "--polynomial")


def test_definiteness_answers_at_once(command):
    flow = "gallery:box,N=12,dim=2,Re=1"
    report = command.solve(flow, "--mass", flow + ",mass=1", "--right-of", 0)
    assert (report["evidence"], report["iterations"], report["warnings"]) == ("energy", 0, [])


def test_left_vectors_are_written_or_their_absence_is_told(command, tmp_path):
    flow, file = "gallery:box,N=14,dim=2,pin=0", tmp_path / "left.npy"
    problem = (
        "solve",
        flow,
        "--mass",
        flow + ",mass=1",
        "--dense-limit",
        0,
        "--left-vectors",
        file,
    )
    assert "was not written" in command(*problem, "--max-steps", 1, status=3).stderr
    assert not file.exists() and command(*problem, "--verbose") and file.exists()


def test_an_option_that_is_given_twice_is_not_dropped_in_silence(command):
    report = command.solve("gallery:paper,N=8", "-k", 1, "-k", 3)
    assert len(report["values"]) == 3 and "'3' replaces '1'" in report["warnings"][0]
    assert not command.solve("gallery:paper,N=8", "-k", 3, "-k3")["warnings"]
