"""What a built wheel holds, and that it reads every format. `make test-wheel` runs it."""

import os
import re
import shutil
import subprocess
import sys
import zipfile

import pytest

UNWANTED = "curl|ssl|crypto|gnutls|krb|gssapi|ldap|ssh|nghttp|rtmp|icu|xml|scotch"


@pytest.fixture(scope="module")
def wheel(root):
    return next((root / "dist").glob("rfks-*.whl"))


@pytest.fixture(scope="module")
def files(wheel, tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    zipfile.ZipFile(wheel).extractall(folder)
    return {path.name: path for path in folder.rglob("*") if path.is_file()}


def test_it_runs_on_ubuntu_22_04(files, shell):
    binaries = [path for path in files.values() if path.read_bytes().startswith(b"\x7fELF")]
    needs = re.findall(r"GLIBC_2\.(\d+)", shell("objdump", "-p", *binaries))
    assert len(binaries) > 5 and max(map(int, needs)) <= 35


def test_it_carries_no_network_library(files):
    libraries = [name for name in files if ".so" in name]
    assert len(libraries) > 5 and not [name for name in libraries if re.search(UNWANTED, name)]


@pytest.mark.parametrize(("name", "major"), [("librfks_cuda.so", 13), ("librfks_cuda12.so", 12)])
def test_each_cuda_module_can_use_cudss(files, shell, name, major):
    if name == "librfks_cuda.so" and not shutil.which("nvcc"):
        pytest.skip("built without nvcc")
    assert b"libcudss.so.1" in files[name].read_bytes()
    assert f"$ORIGIN/../../nvidia/cu{major}/lib" in shell("readelf", "-d", files[name])


def test_it_carries_the_notices(files):
    assert "CeCILL-C" in files["NOTICE"].read_text()
    assert {"libmumps-seq-dev.txt", "libhdf5-dev.txt", "libmatio-dev.txt"} <= set(files)


def test_its_command_passes_the_tests_of_files(files, root):
    files["rfks"].chmod(0o755)
    environment = os.environ | {"RFKS_BUILD": str(files["rfks"].parent)}
    tests = (sys.executable, "-m", "pytest", "-n2", root / "tests/command/test_files.py")
    subprocess.run(tests, env=environment, check=True)
