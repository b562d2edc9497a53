"""The C API, through ctypes, which releases the GIL around every call."""

import ctypes as c
import os
from pathlib import Path
from typing import Any

# Conda's NumPy crashes if the system's OpenBLAS is loaded before its own.
import scipy.linalg  # noqa: F401

HOST, DEVICE = 0, 1
RIGHT, LEFT = 0, 1

_PACKAGES = {
    "openblas": "libopenblas0",
    "lapack": "liblapacke",
    "matio": "libmatio-dev",
    "archive": "libarchive-dev",
}


class Error(c.Structure):
    _fields_ = (("message", c.c_char * 512),)


class Eigenvalue(c.Structure):
    _fields_ = (
        *((name, c.c_double) for name in ("re", "im", "residual", "error", "condition")),
        ("converged", c.c_int),
        *((name, c.c_double) for name in ("frequency", "natural_frequency", "damping_ratio")),
    )


class Step(c.Structure):
    _fields_ = (
        ("iteration", c.c_int64),
        ("matvecs", c.c_int64),
        ("seconds", c.c_double),
        ("locked", c.c_int64),
        ("searching", c.c_int64),
        ("value", c.c_double * 2),
        ("residual", c.c_double),
        ("degree", c.c_int64),
        ("center", c.c_double * 2),
        ("focus", c.c_double * 2),
        ("semiaxes", c.c_double * 2),
        ("ritz_count", c.c_int64),
        ("ritz_values", c.POINTER(c.c_double)),
        ("route", c.c_char_p),
        ("pole", c.c_double * 2),
    )


class Progress(c.Structure):
    _fields_ = (
        ("stage", c.c_char_p),
        ("seconds", c.c_double),
        ("share", c.c_double),
        ("found", c.c_int64),
    )


Product = c.CFUNCTYPE(c.c_int, c.c_void_p, c.c_void_p, c.c_void_p, c.c_void_p)
ShiftedSolve = c.CFUNCTYPE(
    c.c_int, c.c_void_p, c.POINTER(c.c_double), c.c_int, c.c_void_p, c.c_void_p
)
Monitor = c.CFUNCTYPE(c.c_int, c.c_void_p, c.POINTER(Step))
Watcher = c.CFUNCTYPE(c.c_int, c.c_void_p, c.POINTER(Progress))

_P, _I, _L, _S = c.c_void_p, c.c_int, c.c_int64, c.c_char_p
_SIGNATURES: dict[str, tuple[Any, ...]] = {  # the result, then the arguments
    "version": (_S,),
    "matrix_from_csr": (_I, _L, _P, _P, _P, _I, _I, _I, _P, _P, _P),
    "matrix_from_product": (_I, _L, _I, _I, Product, _P, _P, _P),
    "matrix_rows": (_L, _P),
    "matrix_entries": (_L, _P),
    "matrix_scalar": (_I, _P),
    "matrix_copy_csr": (_I, _P, _P, _P, _P, _P),
    "matrix_destroy": (None, _P),
    "options_create": (_I, _P, _P),
    "options_destroy": (None, _P),
    "options_set": (_I, _P, _S, _S, _P),
    "options_set_mass": (None, _P, _P),
    "options_set_start": (_I, _P, _L, _L, _P, _I, _P),
    "options_set_monitor": (None, _P, Monitor, _P),
    "options_set_watcher": (None, _P, Watcher, _P),
    "options_set_shifted_solve": (None, _P, ShiftedSolve, _P),
    "options_set_reuse": (None, _P, _P),
    "reuse_create": (_I, _P, _P),
    "reuse_destroy": (None, _P),
    "solve": (_I, _P, _P, _P, _P),
    "solve_polynomial": (_I, _I, _P, _P, _P, _P),
    "result_count": (_L, _P),
    "result_eigenvalue": (c.POINTER(Eigenvalue), _P, _L),
    "result_undecided": (c.POINTER(Eigenvalue), _P, _L),
    "result_vectors": (_I, _P, _I, _I, _P, _P),
    "result_warning": (_S, _P, _L),
    "result_text": (_S, _P, _S),
    "result_number": (c.c_double, _P, _S),
    "result_destroy": (None, _P),
}


def _load(name: str) -> c.CDLL:
    folder = Path(os.environ.get("RFKS_LIBRARY_DIR") or Path(__file__).parent / "lib")
    try:
        return c.CDLL(str(folder / name))
    except OSError as error:
        missing = [package for part, package in _PACKAGES.items() if f"lib{part}" in str(error)]
        hint = f"; on Debian or Ubuntu: sudo apt-get install {missing[0]}" if missing else ""
        raise ImportError(f"rfks cannot load {name}: {error}{hint}") from error


lib = _load("librfks.so")
for _name, (_result, *_arguments) in _SIGNATURES.items():
    _function = getattr(lib, "rfks_" + _name)
    _function.restype, _function.argtypes = _result, _arguments


def file_library() -> c.CDLL:
    """The readers, which are loaded only when a file is read."""
    return _load("librfks_io.so")


def call(function: Any, *arguments: Any) -> None:
    """Calls a function whose last argument is the error, and raises what its status means."""
    error = Error()
    status = function(*arguments, c.byref(error))
    if status != 0:
        kind = {1: ValueError, 2: MemoryError, 4: OSError}.get(status, RuntimeError)
        raise kind(error.message.decode(errors="replace"))
