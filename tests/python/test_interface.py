"""rfks.solve and rfks.read."""

import os
import signal
import sys
import threading

import numpy as np
import pytest
import scipy.sparse.linalg as sla

import rfks

A = rfks.read("gallery:brusselator,N=16")


def test_the_result():
    result = rfks.solve(A, 2, condition=True, tol=1e-10)
    x, y, values = result.eigenvectors, result.left_eigenvectors, result.eigenvalues
    assert (result.status, result.evidence, result.warnings) == ("converged", "search", ())
    assert np.linalg.norm(A @ x - x * values, axis=0) == pytest.approx(result.residuals, abs=1e-13)
    assert 1 / abs(np.sum(y.conj() * x, axis=0)) == pytest.approx(result.conditions)
    assert (result.errors < 1e-7).all() and result.converged.all()
    assert result.history[-1].matvecs <= result.matvecs and result.seconds["solve"] > 0


def test_a_monitor_can_stop_the_solve():
    result = rfks.solve(A, monitor=lambda step: step.iteration == 2)
    assert (result.status, len(result.history)) == ("interrupted", 2)


def test_exceptions_in_callbacks_come_out():
    def fail(_):
        raise KeyError("mine")

    with pytest.raises(KeyError, match="mine"):
        rfks.solve(A, monitor=fail)
    with pytest.raises(KeyError, match="mine"):
        rfks.solve(sla.LinearOperator(A.shape, fail, dtype=float))


def test_ctrl_c_from_a_thread_that_needs_the_gil():
    a, before = rfks.read("gallery:paper,N=300"), signal.getsignal(signal.SIGINT)
    timer = threading.Timer(0.2, os.kill, (os.getpid(), signal.SIGINT))
    with pytest.raises(KeyboardInterrupt):
        rfks.solve(a, paper=True, degree=2, monitor=lambda s: s.iteration == 1 and timer.start())
    assert signal.getsignal(signal.SIGINT) is before


def test_an_unknown_option_is_named():
    with pytest.raises(ValueError, match="colour"):
        rfks.solve(A, colour="red")


def test_numbers_are_the_same_in_a_locale_with_decimal_commas(shell, tmp_path):
    shell("localedef", "-i", "de_DE", "-f", "UTF-8", tmp_path / "de")
    (tmp_path / "a").write_text("1 1 1.2345678901234567890123\n")
    script = f"""
import locale, rfks
locale.setlocale(locale.LC_ALL, "de")
assert locale.localeconv()["decimal_point"] == ","
print(rfks.solve(rfks.read("{tmp_path}/a"), tol=0.001).eigenvalues[0].real)
"""
    output = shell(sys.executable, "-c", script, env=os.environ | {"LOCPATH": str(tmp_path)})
    assert float(output) == 1.2345678901234567890123


DEVICE_MATRIX = """
import ctypes as c, os, types, rfks
cuda = c.CDLL(os.environ["RFKS_CUDA_MODULE"])

def on_device(array):
    address, size = c.c_void_p(), c.c_size_t(array.nbytes)
    assert cuda.cudaMalloc(c.byref(address), size) == 0
    assert cuda.cudaMemcpyAsync(address, c.c_void_p(array.ctypes.data), size, 1, None) == 0
    view = {"typestr": array.dtype.str, "data": (address.value, False), "stream": 1}
    return types.SimpleNamespace(dtype=array.dtype, __cuda_array_interface__=view)

a = rfks.read("gallery:convdiff2d,N=20")
parts = {name: on_device(getattr(a, name)) for name in ("indptr", "indices", "data")}
result = rfks.solve(types.SimpleNamespace(shape=a.shape, format="csr", **parts))
print(result.device, abs(result.eigenvalues[0] - rfks.solve(a).eigenvalues[0]) < 1e-6)
"""


def test_a_matrix_with_the_cuda_array_interface(shell, standin):
    assert shell(sys.executable, "-c", DEVICE_MATRIX, env=standin).split() == ["cuda:0", "True"]


# The arrays are on the second GPU and still queued, and the first GPU is current.
DEVICE_PACKAGES = """
import sys, cupy, cupyx, numpy as np, rfks, torch
kind, a = eval(sys.argv[1]), rfks.read(sys.argv[2])
a = a.astype(np.complex64 if a.dtype.kind == "c" else np.float32) if sys.argv[3] == "1" else a
with cupy.cuda.Device(0 if kind is cupyx.LinearOperator else 1):
    matrix = kind(a)
result = rfks.solve(matrix, 2)
x, expected = result.eigenvectors.get(), rfks.solve(a.astype(complex), 2).eigenvalues
assert np.allclose(result.eigenvalues[:2].real, expected[:2].real) and not result.warnings
assert np.linalg.norm(a @ x - x * result.eigenvalues) < 1e-5 and cupy.current_device() == 0
print(result.device, type(result.eigenvectors).__module__)
"""


DEVICE_PENCIL = """
import cupyx, numpy as np, rfks
a, b = (rfks.read("gallery:fem,N=7" + part) for part in ("", ",mass=1"))
result = rfks.solve(cupyx.LinearOperator(a), 2, M=b)
print(result.device, np.allclose(result.eigenvalues, rfks.solve(a, 2, M=b).eigenvalues))
"""


DEVICE_EIGS = """
import cupyx, numpy as np, rfks
a = rfks.read("gallery:convdiff2d,N=8")
values, vectors = rfks.eigs(cupyx.LinearOperator(a), 2, which="LR")
print(type(vectors).__module__, np.allclose(a @ vectors.get(), vectors.get() * values))
"""


def test_eigs_takes_an_operator_on_a_gpu(shell, standin, root):
    path = os.pathsep.join([str(root / "tests/standin/packages"), *sys.path])
    output = shell(sys.executable, "-c", DEVICE_EIGS, env=standin | {"PYTHONPATH": path})
    assert output.split() == ["cupy", "True"]


def test_an_operator_on_a_gpu_takes_a_stored_mass(shell, standin, root):
    path = os.pathsep.join([str(root / "tests/standin/packages"), *sys.path])
    output = shell(sys.executable, "-c", DEVICE_PENCIL, env=standin | {"PYTHONPATH": path})
    assert output.split() == ["cuda:0", "True"]


@pytest.mark.parametrize(
    ("kind", "problem", "single", "expected"),
    [
        ("cupyx.csr_matrix", "convdiff2d,N=20", 1, "cuda:1 cupy"),
        ("cupyx.dia_matrix", "convdiff2d,N=20", 0, "cuda:1 cupy"),
        ("cupyx.LinearOperator", "ginzburg,N=6", 0, "cuda:0 cupy"),
        ("cupyx.LinearOperator", "convdiff2d,N=8", 0, "cuda:0 cupy"),
        ("torch.SparseTensor", "convdiff2d,N=20", 1, "cuda:1 torch"),
        ("torch.SparseTensor", "ginzburg,N=20", 0, "cuda:1 torch"),
    ],
)
def test_arrays_of_other_packages_stay_on_their_gpu(
    shell, standin, root, kind, problem, single, expected
):
    path = os.pathsep.join([str(root / "tests/standin/packages"), *sys.path])
    arguments = (
        "-W",
        "error:ExternalStream",
        "-c",
        DEVICE_PACKAGES,
        kind,
        f"gallery:{problem}",
        single,
    )
    assert shell(sys.executable, *arguments, env=standin | {"PYTHONPATH": path}).strip() == expected
