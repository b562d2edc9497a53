"""What rfks uses of PyTorch's tensors on a GPU, on the stand-in."""

import types

import cupy
import numpy as np

float64, complex128 = np.float64, np.complex128


class Tensor(cupy.ndarray):
    is_cuda = True

    @property
    def __cuda_array_interface__(self):
        """PyTorch names no stream."""
        return {"typestr": self.dtype.str, "data": (self.address, False), "version": 2}

    @property
    def T(self):
        return Tensor(self.shape[::-1], self.dtype, self.address, order="F")

    def to(self, dtype):
        return self.astype(dtype)

    def data_ptr(self):
        return self.address

    def contiguous(self):
        return self

    resolve_conj = contiguous


class SparseTensor:
    is_cuda = True

    def __init__(self, host):
        self.shape, self.device = host.shape, cupy.Device(cupy.current_device())
        rows, columns = (
            cupy.asarray(a.astype(np.int64), Tensor) for a in (host.indptr, host.indices)
        )
        values = cupy.asarray(host.data, Tensor)
        self.crow_indices, self.col_indices = lambda: rows, lambda: columns
        self.values, self.is_complex = lambda: values, lambda: host.dtype.kind == "c"

    def detach(self):
        return self

    to_sparse_csr = detach


def empty(shape, dtype, device):
    with cupy.Device(device.id):
        return Tensor(shape, dtype)


cuda = types.SimpleNamespace(device=lambda d: cupy.Device(d.id), current_stream=cupy.current_stream)
