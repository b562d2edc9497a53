"""--checkpoint under signals, damage and a full disk."""

import resource
import signal
import subprocess
import time

import numpy as np
import pytest

SMALL = ("gallery:paper,N=24", "-k2")
LONG = ("gallery:mesh,N=150", "-k4", "--degree=8")


@pytest.fixture
def saved(command, tmp_path):
    command.solve(*SMALL, "--checkpoint", tmp_path / "c.npz", "--max-steps=3", status=3)
    return tmp_path / "c.npz"


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_a_signal_loses_nothing(command, tmp_path, number):
    file, whole = tmp_path / "c.npz", command.solve(*LONG)
    arguments = [command.path, "solve", *LONG, "--checkpoint", file]
    with subprocess.Popen(arguments, stdout=subprocess.DEVNULL) as child:
        while child.poll() is None and not file.exists():
            time.sleep(0.002)
        child.send_signal(number)
    rest = command.solve(*LONG, "--checkpoint", file)
    assert rest["resumed"] and rest["matvecs"] < whole["matvecs"]
    assert rest["values"] == pytest.approx(whole["values"], rel=1e-7)
    assert [path.name for path in tmp_path.iterdir()] == ["c.npz"]


@pytest.mark.parametrize(
    ("problem", "reason"),
    [
        (("gallery:paper,N=25", "-k2"), "with 576 rows"),
        (("gallery:paper,N=24,case=2", "-k2"), "the matrices differ"),
        ((*SMALL, "--mass=gallery:paper,N=24"), "the matrices differ"),
        (("gallery:paper,N=24", "-k3"), "the option k differs"),
        ((*SMALL, "--which=SR"), "the option which differs"),
    ],
)
def test_another_problem_is_refused(command, saved, problem, reason):
    before = saved.read_bytes()
    assert reason in command.refuses("solve", *problem, "--checkpoint", saved)
    assert saved.read_bytes() == before


def test_any_damage_is_refused(command, saved):
    good, random = saved.read_bytes(), np.random.default_rng(1)
    places = [*range(0, 400, 23), *random.integers(len(good), size=8), *range(-700, 0, 41)]
    flipped = [bytearray(good) for _ in places]
    for damaged, place in zip(flipped, places, strict=True):
        damaged[place] ^= 0x10
    for damaged in (*flipped, b"", good[:100], good[: len(good) // 2], good[:-1], good + b"\0"):
        saved.write_bytes(damaged)
        assert "damaged" in command.refuses("solve", *SMALL, "--checkpoint", saved)
        assert saved.read_bytes() == damaged


def test_a_place_that_cannot_serve_is_refused_before_the_solve(command, tmp_path):
    matrix = tmp_path / "a.mtx"
    command("gallery", "paper,N=24", "-o", matrix)
    assert "not written by rfks" in command.refuses("solve", matrix, "--checkpoint", matrix)
    assert "cannot write" in command.refuses("solve", matrix, "--checkpoint", tmp_path / "no/c")
    assert "plain file" in command.refuses("solve", matrix, "--checkpoint", tmp_path)
    both = ("--checkpoint", tmp_path / "x.npy", "--vectors", tmp_path / "x.npy")
    assert "would overwrite" in command.refuses("solve", matrix, *both)
    assert "no checkpoint" in command.refuses("bench", matrix, "--checkpoint", tmp_path / "c")


def test_a_full_disk_keeps_the_last_one(command, saved):
    before = saved.read_bytes()
    report = command.solve(
        *SMALL,
        f"--checkpoint={saved}",
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (3000, 3000)),
    )
    assert "could not be saved" in report["warnings"][0] and "too large" in report["warnings"][0]
    assert saved.read_bytes() == before and len(list(saved.parent.iterdir())) == 1


@pytest.mark.slow
@pytest.mark.parametrize("factorize", ["on", "off", "incomplete"])
def test_on_the_stand_in_and_then_on_the_cpu(command, standin, tmp_path, factorize):
    flow = ("gallery:box,N=6", "--mass=gallery:box,N=6,mass=1", "-k2", f"--factorize={factorize}")
    file = f"--checkpoint={tmp_path / 'c.npz'}"
    whole = command.solve(*flow, "--device=cuda", env=standin)
    third = f"--max-steps={whole['iterations'] // 3}"
    for _ in range(2):
        last = command.solve(*flow, "--device=cuda", file, third, env=standin, status=3)
    assert "went on" in last["resumed"]
    for device in ("cuda", "cpu"):
        rest = command.solve(*flow, f"--device={device}", file, env=standin)
        assert rest["resumed"] and rest["values"] == pytest.approx(whole["values"], rel=1e-7)
