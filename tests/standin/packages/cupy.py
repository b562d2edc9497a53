"""What rfks uses of CuPy, on the stand-in. As in CuPy, all work is queued on the current stream of
the current device. So whatever is ordered wrongly reads NaN, or breaks a rule of the stand-in."""

import ctypes as c
import os
import types
import warnings
from contextlib import contextmanager

import numpy as np

runtime = c.CDLL(os.environ["RFKS_CUDA_MODULE"])
Job = c.CFUNCTYPE(None, c.c_void_p)
jobs = []  # alive until they have run
streams = {}  # by device; none is a default stream, which would hide a missing wait


def current_device():
    assert runtime.cudaGetDevice(c.byref(number := c.c_int())) == 0
    return number.value


class Device:
    def __init__(self, number):
        self.id = number

    def __enter__(self):
        self.before = current_device()
        runtime.cudaSetDevice(self.id)

    def __exit__(self, *error):
        runtime.cudaSetDevice(self.before)


def current_stream():
    if current_device() not in streams:
        assert runtime.cudaStreamCreateWithFlags(c.byref(stream := c.c_void_p()), 1) == 0
        streams[current_device()] = stream.value
    address = streams[current_device()]
    return types.SimpleNamespace(
        cuda_stream=address, synchronize=lambda: runtime.cudaStreamSynchronize(c.c_void_p(address))
    )


@contextmanager
def external_stream(address):
    before, streams[current_device()] = current_stream().cuda_stream, address
    yield
    streams[current_device()] = before


def deprecated_stream(address):
    warnings.warn("ExternalStream is deprecated", DeprecationWarning, stacklevel=2)
    return external_stream(address)


def queue(work):
    jobs.append(Job(lambda _: work()))
    runtime.standin_enqueue(c.c_void_p(current_stream().cuda_stream), jobs[-1], None)


class ndarray:
    def __init__(self, shape, dtype, address=None, order="C"):
        self.shape, self.dtype, self.order = shape, np.dtype(dtype), order
        self.device, self.nbytes = (
            Device(current_device()),
            int(np.prod(shape)) * self.dtype.itemsize,
        )
        if address is None:
            assert runtime.cudaMalloc(c.byref(new := c.c_void_p()), c.c_size_t(self.nbytes)) == 0
        self.address = address or new.value

    @property
    def __cuda_array_interface__(self):
        stream = current_stream().cuda_stream
        return {"typestr": self.dtype.str, "data": (self.address, False), "stream": stream}

    def __array__(self, *arguments, **keywords):
        raise TypeError("Implicit conversion to a NumPy array is not allowed")

    def __getitem__(self, index):
        """Only the leading columns."""
        return type(self)((self.shape[0], index[1].stop), self.dtype, self.address, self.order)

    def contents(self):
        """Readable only within queued work."""
        memory = (c.c_char * self.nbytes).from_address(self.address)
        return np.frombuffer(memory, self.dtype).reshape(self.shape, order=self.order)

    def mapped(self, function, dtype):
        assert self.device.id == current_device(), "an array of another device"
        result = type(self)(self.shape, dtype)
        queue(lambda: np.copyto(result.contents(), function(self.contents())))
        return result

    def astype(self, dtype):
        return self.mapped(np.asarray, dtype)

    def copy(self):
        return self.astype(self.dtype)

    def ravel(self):
        return self

    def get(self):
        host = np.empty(self.shape, self.dtype)
        with self.device:
            queue(lambda: np.copyto(host, self.contents()))
            current_stream().synchronize()
        return host


def empty(shape, dtype, order):
    return ndarray(shape, dtype, order=order)


def asarray(host, kind=ndarray):
    array = kind(host.shape, host.dtype)
    queue(lambda: np.copyto(array.contents(), host))
    return array


def copyto(to, array):
    queue(lambda: np.copyto(to.contents(), array.contents()))


cuda = types.SimpleNamespace(
    Device=Device,
    ExternalStream=deprecated_stream,
    Stream=types.SimpleNamespace(from_external=lambda s: external_stream(s.__cuda_stream__()[1])),
    get_current_stream=current_stream,
    UnownedMemory=lambda address, size, owner: address,
    MemoryPointer=lambda memory, offset: memory + offset,
)
