"""The real CuPy, as far as it works with no GPU. The stand-in's imitation does the rest."""

import inspect
import types

import numpy as np
import pytest

from rfks import _device, _eigs

cupy = pytest.importorskip("cupy")
sparse = pytest.importorskip("cupyx.scipy.sparse")
linalg = pytest.importorskip("cupyx.scipy.sparse.linalg")


@pytest.mark.parametrize("form", ["csr", "csc", "coo", "dia"])
def test_every_sparse_format_counts_as_on_the_device(form):
    kind = getattr(sparse, f"{form}_matrix")
    matrix = kind.__new__(kind)
    matrix.data = types.SimpleNamespace(__cuda_array_interface__={})
    assert _device.on_device(matrix)


def test_eigs_leaves_an_operator_unwrapped():
    operator = linalg.LinearOperator((3, 3), lambda x: x, dtype=np.float64)
    assert _eigs._as_matrix(operator) is operator and _device.on_device(operator)


def test_our_stream_speaks_the_protocol_that_cupy_asks_for():
    if not hasattr(cupy.cuda.Stream, "from_external"):
        pytest.skip("an older CuPy")
    assert "__cuda_stream__" in inspect.getdoc(cupy.cuda.Stream.from_external)
    assert cupy.cuda.Stream.from_external(_device._Stream(2)).ptr == 2
