import json
import os
import signal
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the tests themselves run on every core


def quick_and_slow(seeds, quick):
    """All but the first few are left to `make test-slow`."""
    return [*seeds[:quick], *(pytest.param(s, marks=pytest.mark.slow) for s in seeds[quick:])]


class Command:
    def __init__(self, build):
        self.path = build / "rfks"

    def __call__(self, *arguments, status=0, **keywords):
        command = [self.path, *map(str, arguments)]
        done = subprocess.run(command, capture_output=True, text=True, timeout=300, **keywords)
        assert status is None or done.returncode == status, done.stderr
        return done

    def solve(self, *arguments, **keywords):
        report = json.loads(self("solve", "--json", *arguments, **keywords).stdout)
        report["values"] = [complex(e["re"], e["im"]) for e in report["eigenvalues"]]
        return report

    def refuses(self, *arguments, **keywords):
        done = self(*arguments, status=2, **keywords)
        assert done.stdout == ""
        return done.stderr


@pytest.fixture(scope="session", autouse=True)
def usual_signals():
    """Under nohup or in the background these are ignored, and rfks would leave them so."""
    signal.signal(signal.SIGINT, signal.default_int_handler)
    signal.signal(signal.SIGHUP, signal.SIG_DFL)


@pytest.fixture(scope="session")
def root():
    return ROOT


@pytest.fixture(scope="session")
def build():
    return ROOT / os.environ.get("RFKS_BUILD", "build")


@pytest.fixture(scope="session")
def command(build):
    return Command(build)


@pytest.fixture(scope="session")
def standin(build):
    """The environment in which the CUDA back end runs on the stand-in."""
    module = build / "librfks_standin.so"
    if not module.exists():
        pytest.skip("built without CUDA")
    return os.environ | {"RFKS_CUDA_MODULE": str(module)}


@pytest.fixture(scope="session")
def shell():
    def run(*arguments, **keywords):
        done = subprocess.run(
            list(map(str, arguments)), capture_output=True, text=True, timeout=900, **keywords
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    return run


@pytest.fixture(scope="session")
def prefix(shell, build, tmp_path_factory):
    """An installed copy, which has been moved."""
    folder = tmp_path_factory.mktemp("prefix")
    shell("cmake", "--install", build, "--prefix", folder / "first")
    return (folder / "first").rename(folder / "moved")


def pytest_generate_tests(metafunc):
    """A test with an argument `public_FOLDER` runs on each (path, expected) of that folder."""
    for name in (name for name in metafunc.fixturenames if name.startswith("public_")):
        if "RFKS_TEST_DATA" not in os.environ:
            absent = pytest.mark.skip(reason="RFKS_TEST_DATA is not set")
            metafunc.parametrize(name, [pytest.param(None, marks=absent)])
            continue
        folder = Path(os.environ["RFKS_TEST_DATA"]) / name.removeprefix("public_").replace("_", "-")
        expected = json.loads((folder / "expected.json").read_text())
        cases = [(folder / file, facts) for file, facts in expected.items()]
        metafunc.parametrize(name, cases, ids=list(expected))
