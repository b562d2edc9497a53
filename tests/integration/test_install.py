"""The installed library and the Python package, from outside the checkout; and the manual."""

import os
import re
import shutil
import site
import sys

import pytest

CLEAN = {k: v for k, v in os.environ.items() if k not in ("PYTHONPATH", "RFKS_LIBRARY_DIR")}
PIP = (sys.executable, "-m", "pip", "--disable-pip-version-check")
OFFLINE = ("--no-build-isolation", "--no-deps")
EXAMPLE_OUTPUT = "-9.869596"


def test_the_command_finds_its_module_after_a_move(prefix, build, shell):
    assert "converged" in shell(prefix / "bin/rfks", "solve", "gallery:paper,N=20")
    has_cuda = (build / "librfks_cuda.so").exists()
    assert ("not built" not in shell(prefix / "bin/rfks", "selftest")) == has_cuda
    assert not list(prefix.rglob("*standin*"))
    assert "CeCILL-C" in next(prefix.rglob("NOTICE")).read_text()


def test_the_example_builds_with_pkg_config(prefix, shell, root, tmp_path):
    environment = CLEAN | {"PKG_CONFIG_PATH": str(next(prefix.rglob("pkgconfig")))}
    flags = shell("pkg-config", "--cflags", "--libs", "rfks", env=environment).split()
    strict = ("-std=c11", "-pedantic", "-Wall", "-Wextra", "-Werror")
    shell("cc", *strict, root / "examples/rightmost.c", *flags, "-o", tmp_path / "example")
    assert EXAMPLE_OUTPUT in shell(tmp_path / "example")


def test_the_example_builds_with_cmake(prefix, shell, root, tmp_path):
    shell("cmake", "-S", root / "examples", "-B", tmp_path, f"-DCMAKE_PREFIX_PATH={prefix}")
    shell("cmake", "--build", tmp_path)
    assert EXAMPLE_OUTPUT in shell(tmp_path / "rightmost")


@pytest.mark.parametrize(
    ("library", "header"), [("librfks.so", "rfks.h"), ("librfks_io.so", "io.h")]
)
def test_only_the_public_functions_are_exported(shell, build, root, library, header):
    declared = re.findall(
        r"RFKS_API[^;(#]*?(rfks_\w+)\(", (root / "include/rfks" / header).read_text()
    )
    exported = shell("nm", "-D", "--defined-only", "--format=just-symbols", build / library).split()
    assert sorted(exported) == sorted(declared)
    imported = shell("nm", "-D", "--undefined-only", "--format=just-symbols", build / library)
    assert not re.search(r"^(exit|abort|printf|puts|stderr|stdout)@", imported, re.MULTILINE)


def test_what_was_released_is_still_there(shell, build, root, command):
    """released.txt may gain lines, and never loses one."""
    present = shell("nm", "-D", "--defined-only", build / "librfks.so", build / "librfks_io.so")
    present += command("solve", "--help").stdout + command("bench", "--help").stdout
    present += command("solve", "gallery:brusselator,N=14", "--json", "--condition").stdout
    released = (root / "tests/integration/released.txt").read_text().split()
    assert set(released) <= set(re.findall(r'[-"\w]+', present))


def check_package(shell, target):
    """From outside the checkout, with nothing of it on the path."""
    script = "import rfks; print(rfks.__file__, rfks.solve(rfks.read('gallery:markov')).status)"
    environment = CLEAN | {"PYTHONPATH": os.pathsep.join([str(target), *site.getsitepackages()])}
    file, status = shell(sys.executable, "-c", script, cwd="/", env=environment).split()
    assert file.startswith(str(target)) and status == "converged"


@pytest.mark.slow
def test_the_readmes_lines_in_a_fresh_environment(shell, root, build, tmp_path):
    readme, venv = (root / "README.md").read_text(), tmp_path / "venv"
    shell(sys.executable, "-m", "venv", venv)
    environment = CLEAN | {
        "PATH": f"{venv / 'bin'}:{os.environ['PATH']}",
        "CMAKE_ARGS": "-DCMAKE_CUDA_ARCHITECTURES=75-virtual",
    }
    install = re.search(r"^\$ (pip install [^#\n]*)", readme, re.MULTILINE)[1]
    shell("bash", "-c", install, cwd=root, env=environment)
    for language, interpreter in (("sh", ("bash", "-ec")), ("python", ("python", "-c"))):
        lines = "".join(re.findall(rf"^```{language}\n(.*?)^```", readme, re.DOTALL | re.MULTILINE))
        assert shell(*interpreter, lines, cwd=tmp_path, env=environment)
    report = shell("python", "-m", "rfks", "selftest", cwd=tmp_path, env=environment)
    for module in venv.rglob("librfks_cuda.so"):
        assert b"libcudss.so.1" in module.read_bytes()
    assert ("not built" not in report) == (build / "librfks_cuda.so").exists()


@pytest.mark.slow
def test_a_git_url_without_cuda(shell, root, tmp_path):
    copy = shutil.copytree(root, tmp_path / "rfks", ignore=shutil.ignore_patterns("build*", ".*"))
    git = ("git", "-C", copy, "-c", "user.name=test", "-c", "user.email=test@example.org")
    for step in ("init", "add .", "commit -m copy"):
        shell(*git, *step.split())
    quick = "-Ccmake.define.CMAKE_C_FLAGS_RELEASE=-O0"  # the test above builds what users get
    options = ("-Ccmake.define.RFKS_CUDA=OFF", quick, "--target", tmp_path / "site")
    shell(*PIP, "install", *OFFLINE, *options, f"git+file://{copy}", env=CLEAN)
    check_package(shell, tmp_path / "site")


def test_a_missing_library_is_named(root, tmp_path, shell):
    environment = CLEAN | {"PKG_CONFIG_LIBDIR": str(tmp_path), "PKG_CONFIG_PATH": ""}
    with pytest.raises(AssertionError, match=r"apt-get install.*libmatio-dev"):
        shell("cmake", "-S", root, "-B", tmp_path, env=environment)


def test_without_sudo_the_packages_are_named_for_each_system(root, tmp_path, shell):
    """As an ordinary user of a machine that has no package, no sudo and no nvcc."""
    tools = tmp_path / "bin"
    tools.mkdir()
    for name in ("dirname", "cat", "bash"):
        (tools / name).symlink_to(shutil.which(name))
    (tools / "dpkg-query").symlink_to(shutil.which("false"))
    script = f"PATH={tools}; . /dev/stdin build 2>&1"
    text = (root / "tools/setup").read_text().replace("EUID", "1000")
    advice = shell("bash", "-c", script, input=text, cwd=tmp_path)
    assert all(f"{name} install" in advice for name in ("apt-get", "dnf", "conda"))
    assert "no sudo" in advice and "libmumps-seq-dev" in advice
