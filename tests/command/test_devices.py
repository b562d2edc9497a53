"""rfks bench, rfks selftest and the choice of device."""

import csv
import json
import os
import re
import sys

import instructions
import numpy as np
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


@pytest.mark.slow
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


@pytest.mark.slow
def test_bench_times_a_preconditioned_step(command, standin):
    flow = "gallery:box,N=13,dim=2,Re=100"
    arguments = (flow, "--mass", f"{flow},mass=1", "--factorize", "incomplete", "--no-search")
    runs = json.loads(command("bench", *arguments, "--repeats", 1, "--json", env=standin).stdout)
    assert [run["backend"] for run in runs["runs"]] == ["cpu-1", "cpu-all", "cuda-fused"]
    for run in runs["runs"]:
        assert run["agrees"] and "incomplete LU" in run["filter"] and run["filter_gb_per_s"] > 0


def test_the_bench_table_fits_100_columns(command):
    lines = command("bench", "gallery:paper,N=9", "--repeats", 1, env=NO_GPU).stdout.splitlines()
    assert len(lines) == 3 and max(map(len, lines)) <= 100 and lines[2].endswith("agrees")


@pytest.mark.slow
def test_selftest_on_the_stand_in(command, standin):
    report = command("selftest", "--rates", "gallery:paper,N=20", env=standin).stdout
    lines = report.splitlines()
    assert sum(line.startswith("cuda") and "ok:" in line for line in lines) >= 4
    assert all(word in report for word in ("GPU:", "driver", "cuBLAS", "copy", "cuSPARSE, fast"))


def test_a_gpu_that_cannot_be_used_is_not_passed_over_silently(command, build, standin):
    large = ("gallery:convdiff2d,N=500", "--max-steps", 1, "--threads", 1, "--block", 1)
    old = os.environ | {"LD_LIBRARY_PATH": str(build / "tests/old_driver")}
    broken = standin | {"RFKS_CUDA_MODULE": str(build / "librfks_lu.so")}
    for environment, reason in ((old, "supports CUDA 11.8"), (broken, "cannot load")):
        if (build / "librfks_cuda.so").exists():
            warning = command.solve(*large, status=3, env=environment)["warnings"][0]
            assert "fell back to the CPU" in warning and reason in warning


def test_a_driver_for_cuda_12_gets_the_module_for_it(command, build, shell):
    module = build / "librfks_cuda12.so"
    if not module.exists():
        pytest.skip("built without the module for CUDA 12")
    assert "libcublas.so.12" in shell("readelf", "-d", module)
    assert b"libcudss.so.1" in module.read_bytes()
    driver = {"LD_LIBRARY_PATH": str(build / "tests/old_driver"), "OLD_DRIVER_VERSION": "12040"}
    done = command("solve", "gallery:paper,N=5", "--device=cuda", status=1, env=os.environ | driver)
    # The loader lets no other module run, and this driver lacks what NVIDIA's runtime then calls.
    assert "cudaGetDeviceCount failed" in done.stderr


@pytest.mark.parametrize(
    ("gpu", "loaded", "expected"),
    [("86", "", "cuda"), ("70", "", "cuda12"), ("86", "cublas/lib/libcublas.so.12", "cuda12")],
)
def test_the_module_suits_the_gpu_and_what_is_loaded(build, shell, gpu, loaded, expected):
    if not (build / "librfks_cuda12.so").exists():
        pytest.skip("built without the module for CUDA 12")
    program = f"""import contextlib, ctypes, rfks
if "{loaded}": ctypes.CDLL("{build}/cuda12/nvidia/{loaded}")
for _ in range(2):
    with contextlib.suppress(RuntimeError): rfks.solve([[1.0]], device="cuda", dense_limit=0)
print(open("/proc/self/maps").read())"""
    driver = {"OLD_DRIVER_VERSION": "13000", "OLD_DRIVER_GPU": gpu}
    driver["LD_LIBRARY_PATH"] = str(build / "tests/old_driver")
    maps = shell(sys.executable, "-c", program, env=os.environ | driver)
    assert set(re.findall(r"librfks_(cuda\w*)", maps)) == {expected}


def test_cudss_loads_without_nvrtc_on_the_loaders_path(build, shell):
    if not [*build.glob("venv/lib/*/site-packages/nvidia/*/lib/libcudss.so.1")]:
        pytest.skip("cuDSS is not installed")
    program = f"""import ctypes as c
table = (c.c_void_p * 3).in_dll(c.CDLL("{build}/librfks_cuda.so"), "rfks_cuda_solver")
version, error = (c.c_int * 3)(), c.create_string_buffer(1000)
print(c.CFUNCTYPE(c.c_int, c.c_void_p, c.c_void_p)(table[2])(version, error), error.value)"""
    loader = re.search(r"interpreter: (.*)\]", shell("readelf", "-l", sys.executable))[1]
    bare = os.environ | {"LD_LIBRARY_PATH": ""}
    assert shell(loader, "--inhibit-cache", sys.executable, "-c", program, env=bare) == "0 b''\n"


def test_no_run_path_searches_the_current_folder(build, shell):
    for file in (build / "rfks", *build.glob("librfks*.so")):
        for path in re.findall(r"r(?:un)?path: \[(.*)\]", shell("readelf", "-d", file)):
            assert all(path.split(":")), file


def test_the_module_binds_few_libraries_and_looks_in_nvidias_packages(build, shell, standin):
    assert "libcusolver" not in shell("readelf", "-d", build / "librfks_cuda.so")
    assert "$ORIGIN/../../nvidia/" in shell("readelf", "-d", build / "librfks_cuda.so")


@pytest.mark.slow
def test_the_fused_step_is_short(build, standin):
    module = build / "librfks_cuda.so"
    if "sm_80" not in instructions.cuobjdump("-lelf", str(module)):
        pytest.skip("built without code for sm_80")
    assert 20 < instructions.per_row(module) <= 80


def test_every_build_of_the_module_can_use_cudss(build, standin):
    assert b"libcudss.so.1" in (build / "librfks_cuda.so").read_bytes()


def agree_on_the_stand_in(command, standin, *arguments):
    ours, theirs = (command.solve(*arguments, "--device", d, env=standin) for d in ("cuda", "cpu"))
    assert np.sort_complex(ours["values"]).real == pytest.approx(
        np.sort_complex(theirs["values"]).real, rel=1e-5, abs=1e-8
    )
    # The stand-in's perturbed pivots can raise an error estimate past the limit for a warning.
    others = [text for text in ours["warnings"] if "limited by rounding" not in text]
    assert len(others) == len(theirs["warnings"]), others
    assert "rational" not in ours["filter"] or ours["filter"] == "rational cuDSS"
    assert ours["device"] == "cuda:0" or ours["evidence"] == "dense"
    return ours


def files_of(path):
    mass = path.with_name(path.name + "_B.npz")
    return [f"{path}_A.npz", *(["--mass", mass] if mass.exists() else [])]


@pytest.mark.slow
def test_the_public_traps_on_the_stand_in(command, standin, public_traps):
    path, facts = public_traps
    options = (f"--{name}={value}" for name, value in facts["options"].items())
    agree_on_the_stand_in(command, standin, *files_of(path), *options)


@pytest.mark.slow
def test_the_public_pencils_on_the_stand_in(command, standin, public_pencils):
    path, facts = public_pencils
    if facts["n"] > 10000 and not os.environ.get("RFKS_TEST_LONG"):
        pytest.skip("takes minutes on the stand-in; set RFKS_TEST_LONG")
    agree_on_the_stand_in(command, standin, *files_of(path), "-k4")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("factorize", "method"), [("on", "rational"), ("off", "constrained"), ("incomplete",) * 2]
)
def test_a_3d_flow_on_the_stand_in(command, standin, factorize, method):
    flow = "gallery:box,N=8,dim=3,Re=100"
    arguments = (flow, "--mass", f"{flow},mass=1", "-k2", "--factorize", factorize)
    assert method in agree_on_the_stand_in(command, standin, *arguments)["filter"]
