"""The recipes for FreeFEM and FEniCSx, for `make test-recipes`."""

import os
import re

import pytest

# The onset is near Re = 47. The two recipes have other meshes and domains, and agree on the rates.
CASES = pytest.mark.parametrize(("reynolds", "rate"), [(40, -0.03), (55, 0.032)])


def check(output, rate):
    leading = float(re.search(r"^ +1 +(\S+)", output, re.MULTILINE)[1])
    found = re.search(r"grows at the rate (\S+), so the wake is (\w+)", output)
    assert float(found[1]) == pytest.approx(leading, rel=1e-3)
    assert leading == pytest.approx(rate, abs=0.005)
    assert found[2] == ("unstable" if rate > 0 else "stable") and "warning" not in output


@CASES
def test_freefem(shell, root, build, tmp_path, reynolds, rate):
    environment = os.environ | {"PATH": f"{build}:{os.environ['PATH']}"}
    arguments = ("-nw", "-v", 0, root / "examples/cylinder_wake.edp", "-Re", reynolds)
    check(shell("FreeFem++", *arguments, cwd=tmp_path, env=environment), rate)
    assert (tmp_path / "wake_mode.eps").stat().st_size > 0


@CASES
def test_fenicsx(shell, root, build, tmp_path, reynolds, rate):
    paths = {"PYTHONPATH": str(root / "src/python"), "RFKS_LIBRARY_DIR": str(build)}
    python = os.environ.get("RFKS_FENICSX_PYTHON", "/usr/bin/python3")
    script = root / "examples/cylinder_wake.py"
    check(shell(python, script, reynolds, cwd=tmp_path, env=os.environ | paths), rate)
    assert 'Name="imag"' in (tmp_path / "wake_mode.xdmf").read_text()
