"""The full interface."""

import ctypes as c
import os
import sys
import weakref
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._device import device_of, empty_like_kind, on_host
from ._escape import Escape
from ._matrix import store, to_native, view
from ._native import call, lib
from ._progress import Progress, Watcher, watcher_for
from ._result import Ellipse, Result, Step


class Reuse:
    """Carries what can be used again from one solve to the next: ``solve(A, reuse=handle)``."""

    def __init__(self) -> None:
        self._handle = c.c_void_p()
        call(lib.rfks_reuse_create, c.byref(self._handle))
        weakref.finalize(self, lib.rfks_reuse_destroy, self._handle)

    def __reduce__(self) -> tuple[type["Reuse"], tuple[()]]:
        """A copy starts empty."""
        return Reuse, ()


class _Narrator:
    """Prints each line of the route once, as it appears."""

    def __init__(self) -> None:
        self.told = 0

    def tell(self, route: bytes) -> None:
        for line in route[self.told :].decode().splitlines():
            print("rfks:", line, file=sys.stderr)
        self.told = len(route)


def _option_text(name: str, value: object) -> str:
    if isinstance(value, os.PathLike | bytes):
        return os.fsdecode(value)
    if isinstance(value, bool | np.bool_):
        return "on" if value else "off"
    if isinstance(value, list | tuple | np.ndarray):
        return (":" if name == "band" else ",").join(str(float(item)) for item in value)
    return str(value)


def _step(raw: Any) -> Step:
    ellipse = Ellipse(complex(*raw.center), complex(*raw.focus), (raw.semiaxes[0], raw.semiaxes[1]))
    return Step(
        iteration=raw.iteration,
        matvecs=raw.matvecs,
        seconds=raw.seconds,
        locked=raw.locked,
        searching=bool(raw.searching),
        value=complex(*raw.value),
        residual=raw.residual,
        degree=raw.degree,
        ellipse=ellipse if raw.degree else None,
        ritz_values=np.frombuffer(c.string_at(raw.ritz_values, 16 * raw.ritz_count), np.complex128),
        pole=None if np.isnan(raw.pole[0]) else complex(*raw.pole),
    )


def _vectors(handle: c.c_void_p, side: int, matrix: Any) -> Any:
    rows, count = int(lib.rfks_result_number(handle, b"rows")), lib.rfks_result_count(handle)
    array, address = empty_like_kind(matrix, rows, count)
    memory = _native.DEVICE if hasattr(array, "__cuda_array_interface__") else _native.HOST
    if count:
        call(lib.rfks_result_vectors, handle, side, memory, address)
    return array


def _result(handle: c.c_void_p, history: list[Step], matrix: Any) -> Result:
    pairs = [lib.rfks_result_eigenvalue(handle, j)[0] for j in range(lib.rfks_result_count(handle))]
    conditions = np.array([pair.condition for pair in pairs])
    has_left = len(pairs) > 0 and not np.isnan(conditions).any()
    warnings: list[str] = []
    while warning := lib.rfks_result_warning(handle, len(warnings)):
        warnings.append(warning.decode())
    undecided: list[complex] = []
    while pair := lib.rfks_result_undecided(handle, len(undecided)):
        undecided.append(complex(pair[0].re, pair[0].im))

    def text(name: str) -> str:
        return str(lib.rfks_result_text(handle, name.encode()).decode())

    def number(name: str) -> float:
        return float(lib.rfks_result_number(handle, name.encode()))

    def if_asked(name: str) -> NDArray[np.float64] | None:
        values = np.array([getattr(pair, name) for pair in pairs])
        return None if np.isnan(values).any() else values

    phases = ("solve", "setup", "filter", "subspace", "dense", "check", "transfer", "checkpoint")
    return Result(
        status=text("status"),
        eigenvalues=np.array([complex(pair.re, pair.im) for pair in pairs]),
        eigenvectors=_vectors(handle, _native.RIGHT, matrix),
        residuals=np.array([pair.residual for pair in pairs]),
        errors=np.array([pair.error for pair in pairs]),
        converged=np.array([bool(pair.converged) for pair in pairs]),
        conditions=conditions if has_left else None,
        left_eigenvectors=_vectors(handle, _native.LEFT, matrix) if has_left else None,
        warnings=tuple(warnings),
        evidence=text("evidence"),
        method=text("method"),
        device=text("device"),
        iterations=int(number("iterations")),
        matvecs=int(number("matvecs")),
        seconds={phase: number("seconds." + phase) for phase in phases},
        history=tuple(history),
        factorizations=int(number("factorizations")),
        solves=int(number("solves")),
        reach=number("reach") if np.isfinite(number("reach")) else None,
        verdict=text("verdict"),
        resumed=text("resumed"),
        undecided=tuple(undecided),
        paper_matvecs=int(number("paper_matvecs")),
        frequencies=if_asked("frequency"),
        natural_frequencies=if_asked("natural_frequency"),
        damping_ratios=if_asked("damping_ratio"),
    )


def solve(
    A: Any,
    k: int = 1,
    *,
    which: str = "LR",
    M: Any = None,
    start: ArrayLike | None = None,
    monitor: Callable[[Step], object] | None = None,
    shifted_solve: Callable[[complex, NDArray[Any]], ArrayLike] | None = None,
    **options: object,
) -> Result:
    """Finds the k eigenvalues of ``A x = lambda M x`` with the largest real part.

    A is a SciPy sparse matrix or array, a NumPy array, a LinearOperator, or the like from
    CuPy or PyTorch; the eigenvectors are of the same kind.
    ``start`` holds start vectors as columns. ``monitor`` is called after each step, and stops the
    solve by returning true. ``shifted_solve(shift, b)`` solves ``(A - shift M) x = b``, in
    place of our sparse LU; with it, M may be a LinearOperator too. The other options are those of
    ``rfks solve --help``, with underscores for dashes: ``tol=1e-10``, ``max_time=60``.
    ``reuse`` takes a `Reuse`, for a series of solves with nearby matrices.
    ``checkpoint`` names a file that keeps the progress; the same call goes on from it.
    ``progress`` is True, False, or a function that takes a `Progress` and may stop the solve as a
    monitor does. By default it is shown in a terminal or a notebook, after half a second.

    A solve that stops early returns its best pairs: look at ``status`` and ``warnings``. After
    Ctrl-C they are in the ``result`` of the KeyboardInterrupt.
    """
    return _run([A], False, M, start, monitor, shifted_solve, {"k": k, "which": which, **options})


def polyeig(
    *coefficients: Any,
    k: int = 1,
    which: str = "LR",
    M: Any = None,
    start: ArrayLike | None = None,
    monitor: Callable[[Step], object] | None = None,
    **options: object,
) -> Result:
    """The same as `solve` for ``(A0 + lambda A1 + lambda**2 A2 + ...) x = 0``.

    The lowest power comes first, so a structure is ``polyeig(K, D, M)``. ``band=(0, 2000)`` keeps
    to those angular frequencies. The keyword ``M`` is refused.
    """
    settings = {"k": k, "which": which, **options}
    return _run(coefficients, True, M, start, monitor, None, settings)


def _run(
    matrices: Sequence[Any],
    polynomial: bool,
    M: Any,
    start: ArrayLike | None,
    monitor: Callable[[Step], object] | None,
    shifted_solve: Callable[[complex, NDArray[Any]], ArrayLike] | None,
    options: dict[str, object],
) -> Result:
    escape, narrator = Escape(), _Narrator()
    history: list[Step] = []

    def record(_context: int, raw: Any) -> object:
        narrator.tell(raw[0].route)
        history.append(_step(raw[0]))
        return (monitor is not None and monitor(history[-1])) or escape.stopping

    callback = _native.Monitor(escape.guard(record))

    def watch(_context: int, raw: Any) -> object:
        now = raw[0]
        share = None if np.isnan(now.share) else now.share
        stop = viewer and viewer(Progress(now.stage.decode(), now.seconds, share, now.found))
        return stop or escape.stopping

    watcher = _native.Watcher(escape.guard(watch))

    def invert(_context: int, shift: Any, scalar: int, b: int, x: int) -> None:
        assert shifted_solve is not None
        n, dtype = lib.rfks_matrix_rows(handles[0]), complex if scalar else float
        at = complex(shift[0], shift[1]) if scalar else shift[0]
        store(view(x, n, dtype), shifted_solve(at, view(b, n, dtype).copy()))

    inverse = _native.ShiftedSolve(escape.guard(invert))
    settings, result = c.c_void_p(), c.c_void_p()
    with ExitStack() as stack:
        call(lib.rfks_options_create, c.byref(settings))
        stack.callback(lib.rfks_options_destroy, settings)
        viewer = stack.enter_context(watcher_for(cast(Watcher, options.pop("progress", None))))
        if (reuse := options.pop("reuse", None)) is not None:
            if not isinstance(reuse, Reuse):
                raise TypeError(f"reuse must be an rfks.Reuse, not {type(reuse).__name__}")
            lib.rfks_options_set_reuse(settings, reuse._handle)
        for name, value in options.items():
            if value is not None:
                call(
                    lib.rfks_options_set,
                    settings,
                    name.replace("_", "-").encode(),
                    os.fsencode(_option_text(name, value)),
                )
        handles = [to_native(matrix, stack, escape.guard) for matrix in matrices]
        if M is not None:
            lib.rfks_options_set_mass(settings, to_native(M, stack, escape.guard))
        if shifted_solve is not None:
            lib.rfks_options_set_shifted_solve(settings, inverse, None)
        if start is not None:
            block = np.asfortranarray(on_host(start), np.complex128)
            if block.ndim > 2:
                raise ValueError(f"start must have one or two dimensions, not {block.ndim}")
            count = block.shape[1] if block.ndim == 2 else 1
            call(lib.rfks_options_set_start, settings, len(block), count, block.ctypes.data, 1)
        lib.rfks_options_set_monitor(settings, callback, None)
        lib.rfks_options_set_watcher(settings, watcher, None)
        stack.callback(lib.rfks_result_destroy, result)
        with escape.watching(saves=options.get("checkpoint") is not None):
            if polynomial:
                array = (c.c_void_p * len(handles))(*handles)
                call(lib.rfks_solve_polynomial, len(handles), array, settings, c.byref(result))
            else:
                call(lib.rfks_solve, handles[0], settings, c.byref(result))
        narrator.tell(lib.rfks_result_text(result, b"route"))
        with device_of(matrices[0]):
            found = _result(result, history, matrices[0])
    return escape.deliver(found)
