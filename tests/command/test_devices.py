"""rfks bench, rfks selftest and the choice of device."""

import csv
import json
import os

import pytest

NO_GPU = os.environ | {"CUDA_VISIBLE_DEVICES": ""}
BENCH = ("bench", "gallery:convdiff2d", "--sweep", "N=12,16", "--repeats", 1)


def test_asking_for_an_absent_gpu_fails_with_the_reason(command):
    done = command("solve", "gallery:paper,N=5", "--device", "cuda", status=1, env=NO_GPU)
    assert any(reason in done.stderr for reason in ("no CUDA driver", "no device", "not built"))


def test_the_command_does_not_link_cuda(command, shell):
    assert "libcu" not in shell("readelf", "-d", command.path)


def test_bench_without_a_gpu(command):
    done = command(*BENCH, "--csv", env=NO_GPU)
    rows = list(csv.DictReader(done.stdout.splitlines()))
    assert [(row["backend"], row["rows"]) for row in rows] == [
        (backend, n) for n in ("144", "256") for backend in ("cpu-1", "cpu-all")
    ]
    assert "no GPU rows" in done.stderr


def test_bench_on_the_stand_in(command, standin):
    report = json.loads(command("bench", "gallery:paper,N=12", "--json", env=standin).stdout)
    runs = {run["backend"]: run for run in report["runs"]}
    assert report["gpu_absent"] is None and all(run["agrees"] for run in runs.values())
    assert runs["cuda-cusparse"]["filter"] == "cuSPARSE FP64"
    assert runs["cuda-fused"]["filter"] == "fused FP32"
    for run in runs.values():
        phases = ("setup", "filter", "subspace", "dense", "check")
        assert sum(run[f"seconds.{p}"] for p in phases) == pytest.approx(run["seconds.solve"])
        assert run["filter_gb_per_s"] > 0 and run["copy_gb_per_s"] > 0


def test_selftest_on_the_stand_in(command, standin):
    lines = command("selftest", env=standin).stdout.splitlines()
    assert sum(line.startswith("cuda") and "ok:" in line for line in lines) == 3
