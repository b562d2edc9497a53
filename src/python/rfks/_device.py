"""Arrays of CuPy and PyTorch. Neither is imported here: whoever has such an array has done that."""

import sys
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse


def _package_of(thing: Any) -> set[str]:
    return {kind.__module__.partition(".")[0] for kind in type(thing).__mro__}


def is_tensor(matrix: Any) -> bool:
    return "torch" in _package_of(matrix)


def dtype_of(matrix: Any) -> np.dtype[Any]:
    """NumPy cannot read PyTorch's, and has no equal of some of its narrow ones."""
    if not is_tensor(matrix):
        own: np.dtype[Any] = np.dtype(matrix.dtype)
        return own
    if matrix.is_complex():
        return np.dtype(np.complex64 if matrix.element_size() <= 8 else np.complex128)
    narrow = matrix.is_floating_point() and matrix.element_size() <= 4
    return np.dtype(np.float32 if narrow else np.float64)


def cast(array: Any, dtype: np.dtype[Any]) -> Any:
    if is_tensor(array):
        return array.to(getattr(sys.modules["torch"], dtype.name))
    return array.astype(dtype)


def is_device_operator(matrix: Any) -> bool:
    return hasattr(matrix, "matvec") and "cupyx" in _package_of(matrix)


def on_host(array: Any) -> Any:
    """An array or a sparse matrix of either package, as NumPy's or SciPy's."""
    if not is_tensor(array):
        ours = hasattr(array, "get") and not scipy.sparse.issparse(array)
        return array.get() if ours else array
    tensor = array.detach().cpu().resolve_conj()
    if tensor.layout == sys.modules["torch"].strided:
        return tensor.numpy()
    m = tensor.to_sparse_csr()
    arrays = (m.values().numpy(), m.col_indices().numpy(), m.crow_indices().numpy())
    return scipy.sparse.csr_array(arrays, shape=tuple(m.shape))


@dataclass(frozen=True)
class DeviceCsr:
    """Three arrays with a ``__cuda_array_interface__``, and the stream that wrote them."""

    offsets: Any
    columns: Any
    values: Any
    stream: int | None = None  # None: as the interface says


def on_device(matrix: Any) -> bool:
    if is_tensor(matrix):
        return bool(matrix.is_cuda)
    sparse = any(hasattr(matrix, name) for name in ("indptr", "tocsr"))
    stored = getattr(matrix, "data", None) if sparse else None
    return hasattr(stored, "__cuda_array_interface__") or is_device_operator(matrix)


def device_of(matrix: Any) -> AbstractContextManager[Any]:
    """Makes the matrix's GPU current. Both packages allocate there, and name that one's stream."""
    if is_tensor(matrix):
        torch = sys.modules["torch"]
        return torch.cuda.device(matrix.device) if matrix.is_cuda else nullcontext()
    device: Any = getattr(getattr(matrix, "data", None), "device", None)
    return device if hasattr(device, "__enter__") else nullcontext()


def device_csr(matrix: Any) -> DeviceCsr:
    """In double precision. Call it within `device_of`."""
    if is_tensor(matrix):
        torch = sys.modules["torch"]
        m = matrix.detach().to_sparse_csr()
        values = m.values().to(torch.complex128 if m.is_complex() else torch.float64)
        arrays = (
            a.contiguous() for a in (m.crow_indices(), m.col_indices(), values.resolve_conj())
        )
        return DeviceCsr(*arrays, stream=torch.cuda.current_stream().cuda_stream)  # type: ignore[misc]
    m = matrix if getattr(matrix, "format", "csr") == "csr" else matrix.tocsr()
    dtype = np.complex128 if np.dtype(m.data.dtype).kind == "c" else np.float64
    return DeviceCsr(m.indptr, m.indices, m.data if m.data.dtype == dtype else m.data.astype(dtype))


@dataclass(frozen=True)
class _Stream:
    address: int

    def __cuda_stream__(self) -> tuple[int, int]:
        """The version of this protocol, and the stream."""
        return 0, self.address


def device_product(operator: Any, n: int, dtype: Any) -> Callable[[int, int, int, int], None]:
    """The callback for CuPy's LinearOperator. It queues its work on the solver's stream."""
    cupy = sys.modules["cupy"]

    def wrap(address: int) -> Any:
        memory = cupy.cuda.UnownedMemory(address, n * np.dtype(dtype).itemsize, None)
        return cupy.ndarray((n,), dtype, cupy.cuda.MemoryPointer(memory, 0))

    def adopt(stream: int) -> Any:
        """CuPy 14 has a new way, and deprecates the old one."""
        if hasattr(cupy.cuda.Stream, "from_external"):
            return cupy.cuda.Stream.from_external(_Stream(stream))
        return cupy.cuda.ExternalStream(stream)

    def multiply(_context: int, x: int, y: int, stream: int) -> None:
        with adopt(stream or 0):
            cupy.copyto(wrap(y), operator.matvec(wrap(x).copy()).ravel())

    cupy.cuda.get_current_stream().synchronize()  # the operator's own data may still be on its way
    return multiply


def empty_like_kind(matrix: Any, rows: int, count: int) -> tuple[Any, int]:
    """A complex array by columns, of the matrix's own kind, and its address. Call it within
    `device_of`."""
    if is_tensor(matrix):
        torch = sys.modules["torch"]
        tensor = torch.empty((count, rows), dtype=torch.complex128, device=matrix.device).T
        if matrix.is_cuda:  # its allocator may hand out memory that queued work still uses
            torch.cuda.current_stream().synchronize()
        return tensor, tensor.data_ptr()
    cupy = sys.modules.get("cupy") if on_device(matrix) else None
    array = (cupy or np).empty((rows, count), np.complex128, order="F")
    return array, array.__cuda_array_interface__["data"][0] if cupy else array.ctypes.data
