"""The examples of the manual run, and its references are complete."""

import os
import re
import sys
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page, language):
    return "".join(
        re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)
    )


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run_and_links_lead_somewhere(page, shell, build, tmp_path):
    """Blocks marked `sh` or `python` are run; those marked `console` are not."""
    environment = os.environ | {
        "PATH": os.pathsep.join([str(build), str(Path(sys.executable).parent), os.environ["PATH"]]),
        "PYTHONPATH": str(ROOT / "src/python"),
        "RFKS_LIBRARY_DIR": str(build),
    }
    shell("bash", "-eo", "pipefail", "-c", blocks(page, "sh"), cwd=tmp_path, env=environment)
    shell(sys.executable, "-c", blocks(page, "python"), cwd=tmp_path, env=environment)
    for link in re.findall(r"\]\((?!http|#)([^)#]+)", page.read_text()):
        assert (page.parent / link).exists(), link


def test_every_option_and_function_is_documented(command):
    options = re.findall(r"^  (--?[\w-]+)", command("solve", "--help").stdout, re.MULTILINE)
    page = (ROOT / "docs/command-line.md").read_text()
    assert len(options) > 30 and [o for o in options if f"`{o}" not in page] == []
    headers = "".join(header.read_text() for header in ROOT.glob("include/rfks/*.h"))
    page = (ROOT / "docs/c-api.md").read_text()
    assert [f for f in re.findall(r"(rfks_\w+)\(", headers) if f not in page] == []


def test_the_stability_study_finds_the_hopf_point(shell):
    output = shell(sys.executable, ROOT / "examples/hopf.py")
    exact = 5 + 0.012 * 2 * (2 * 61 * np.sin(np.pi / 2 / 61)) ** 2
    assert float(re.search(r"Hopf point: beta = ([\d.]+)", output)[1]) == pytest.approx(
        exact, abs=1e-6
    )
