"""Between Python's matrices and the library's."""

import ctypes as c
import os
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import NDArray
from scipy.sparse.linalg import aslinearoperator

from . import _native
from ._device import device_csr, device_of, device_product, is_device_operator, on_device, on_host
from ._native import call, lib

Guard = Callable[[Callable[..., object]], Callable[..., int]]


def working_dtype(dtype: Any) -> np.dtype[Any]:
    return np.dtype(np.complex128 if np.dtype(dtype).kind == "c" else np.float64)


def is_single(dtype: Any) -> bool:
    return np.dtype(dtype).char in "fF"


def is_operator(matrix: Any) -> bool:
    return hasattr(matrix, "matvec")


def square_size(shape: tuple[int, ...]) -> int:
    if len(shape) != 2 or shape[0] != shape[1]:
        raise ValueError(f"expected a square matrix, not one of shape {shape}")
    return int(shape[0])


def _from_device(matrix: Any, handle: c.c_void_p) -> None:
    arrays = device_csr(matrix)
    offsets, columns, values = (
        array.__cuda_array_interface__ for array in (arrays.offsets, arrays.columns, arrays.values)
    )
    if offsets["typestr"] != columns["typestr"] or offsets["typestr"][1:] not in ("i4", "i8"):
        raise ValueError("indptr and indices must both be int32 or both be int64")
    if any(
        view.get("strides") not in (None, (int(view["typestr"][2:]),))
        for view in (offsets, columns, values)
    ):
        raise ValueError("the arrays of a device matrix must be contiguous")
    call(
        lib.rfks_matrix_from_csr,
        square_size(matrix.shape),
        *(view["data"][0] for view in (offsets, columns, values)),
        offsets["typestr"][1:] == "i8",
        values["typestr"][1] == "c",
        _native.DEVICE,
        values.get("stream") if arrays.stream is None else arrays.stream,
        c.byref(handle),
    )


def _from_host(matrix: Any, handle: c.c_void_p) -> None:
    if not scipy.sparse.issparse(matrix):
        matrix = np.asarray(matrix)
        matrix = matrix.astype(working_dtype(matrix.dtype), copy=False)
    n = square_size(matrix.shape)
    csr = scipy.sparse.csr_matrix(matrix)
    index = np.promote_types(csr.indptr.dtype, csr.indices.dtype)
    values = np.ascontiguousarray(csr.data, working_dtype(csr.dtype))
    arrays = (
        np.ascontiguousarray(csr.indptr, index),
        np.ascontiguousarray(csr.indices, index),
        values,
    )
    call(
        lib.rfks_matrix_from_csr,
        n,
        *(array.ctypes.data for array in arrays),
        index.itemsize == 8,
        values.dtype.kind == "c",
        _native.HOST,
        None,
        c.byref(handle),
    )


def view(address: int, n: int, dtype: Any) -> NDArray[Any]:
    memory = (c.c_char * (n * np.dtype(dtype).itemsize)).from_address(address)
    return np.frombuffer(memoryview(memory), dtype)


def store(vector: NDArray[Any], result: Any) -> None:
    """Takes a callback's result. One that went through an FFT may be complex by rounding alone."""
    result = np.ravel(result)
    if result.dtype.kind == "c" and vector.dtype.kind != "c":
        if abs(result.imag).max() > np.sqrt(np.finfo(result.dtype).eps) * abs(result.real).max():
            raise TypeError("a real operator gave a complex result; declare it with dtype=complex")
        result = result.real
    np.copyto(vector, result, casting="same_kind")


def _from_operator(matrix: Any, handle: c.c_void_p, guard: Guard) -> object:
    resident = is_device_operator(matrix)
    operator = matrix if resident else aslinearoperator(matrix)
    n, dtype = square_size(operator.shape), working_dtype(operator.dtype)
    own = operator.dtype if is_single(operator.dtype) else dtype

    def multiply(_context: int, x: int, y: int, _stream: int) -> None:
        # A copy, because the operator may keep or change its argument.
        store(view(y, n, dtype), operator.matvec(view(x, n, dtype).astype(own)))

    product = _native.Product(guard(device_product(operator, n, dtype) if resident else multiply))
    call(
        lib.rfks_matrix_from_product,
        n,
        dtype.kind == "c",
        _native.DEVICE if resident else _native.HOST,
        product,
        None,
        c.byref(handle),
    )
    return product


def to_native(matrix: Any, stack: ExitStack, guard: Guard) -> c.c_void_p:
    """A handle that lives until the stack closes."""
    handle = c.c_void_p()
    if is_operator(matrix):
        product = _from_operator(matrix, handle, guard)
        stack.callback(lambda: product)  # keeps the callback alive
    elif on_device(matrix):
        with device_of(matrix):
            _from_device(matrix, handle)
    else:
        _from_host(on_host(matrix), handle)
    stack.callback(lib.rfks_matrix_destroy, handle)
    return handle


def read(
    source: str | os.PathLike[str], variable: str | int | None = None, read_as: str | None = None
) -> Any:
    """Reads any file that the command reads, or ``"gallery:NAME,key=value"``, as a CSR array."""
    handle = c.c_void_p()
    words = (None if word is None else str(word).encode() for word in (variable, read_as))
    call(_native.file_library().rfks_read_matrix_as, os.fsencode(source), *words, c.byref(handle))
    try:
        n, entries = lib.rfks_matrix_rows(handle), lib.rfks_matrix_entries(handle)
        offsets, columns = np.empty(n + 1, np.int64), np.empty(entries, np.int64)
        values = np.empty(entries, complex if lib.rfks_matrix_scalar(handle) else float)
        call(lib.rfks_matrix_copy_csr, handle, *(a.ctypes.data for a in (offsets, columns, values)))
    finally:
        lib.rfks_matrix_destroy(handle)
    return scipy.sparse.csr_array((values, columns, offsets), shape=(n, n))
