"""The manual's examples for Eigen, Fortran and Octave, and more, on an installed copy."""

import os
import re
import subprocess
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow
HERE = Path(__file__).parent
STRICT = "-Wall -Wextra -Werror"


@pytest.fixture
def run(prefix, root, tmp_path):
    """Runs the manual's command for a language on its example, or on another source."""
    page = (root / "docs/bindings.md").read_text()
    environment = os.environ | {"PKG_CONFIG_PATH": str(next(prefix.rglob("pkgconfig")))}

    def run(language, file, then, source=None):
        found = re.search(rf"```{language}\n(.*?)```\s*```console\n\$ (.*?)\n", page, re.DOTALL)
        assert len(found[1].splitlines()) <= 10
        (tmp_path / file).write_text((HERE / source).read_text() if source else found[1])
        return subprocess.run(
            f"{found[2]} {then}",
            shell=True,
            cwd=tmp_path,
            env=environment,
            capture_output=True,
            text=True,
            timeout=300,
        )

    return run


def check_example(done):
    assert done.returncode == 0, done.stderr
    numbers = map(float, re.findall(r"-\d[\d.]*(?:[eE][-+]?\d+)?", done.stdout))
    assert [x for x in numbers if x < -1e-6] == pytest.approx([-1, -2, -0.5, -1])


def test_eigen(run):
    then = f"-std=c++11 {STRICT} && ./a.out"
    check_example(run("cpp", "program.cpp", then))
    done = run("cpp", "program.cpp", then, "eigen_checks.cpp")
    assert done.returncode == 0, done.stdout + done.stderr


def test_fortran(run):
    then = f"-std=f2018 -fcheck=all,no-array-temps {STRICT} && ./a.out"
    check_example(run("fortran", "program.f90", then))
    done = run("fortran", "program.f90", then, "fortran_checks.f90")
    assert done.returncode != 0 and "rfks: k = 401 is out of range" in done.stderr, done.stderr


def test_octave(run):
    then = "--no-gui --no-history --norc --quiet program.m"
    check_example(run("octave", "program.m", then))
    done = run("octave", "program.m", then, "octave_checks.m")
    assert done.returncode == 0 and "all is well" in done.stdout, done.stderr


def test_nothing_of_theirs_is_linked(prefix, shell):
    for file in (*prefix.rglob("librfks*.so"), *prefix.rglob("*.mex")):
        assert "liboct" not in shell("readelf", "-d", file)
