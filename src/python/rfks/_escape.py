"""How exceptions and signals get out of a solve, whose C frames they cannot cross."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any

from ._result import Result


class Escape:
    """A callback's exception ends the solve at once. A signal lets it end its step, save any
    checkpoint and form its best pairs. Either is raised again afterwards."""

    def __init__(self) -> None:
        self.error: BaseException | None = None
        self.interrupt: BaseException | None = None  # that a signal's handler has raised
        self.fatal: int | None = None  # a signal that has no handler, and is to end the process

    @property
    def stopping(self) -> bool:
        return self.interrupt is not None or self.fatal is not None

    def guard(self, function: Callable[..., object]) -> Callable[..., int]:
        def guarded(*arguments: object) -> int:
            try:
                return int(self.error is not None or bool(function(*arguments)))
            except BaseException as error:
                self.error = error
                return 1

        return guarded

    def _in_place_of(self, handler: Any) -> Callable[[int, FrameType | None], None]:
        def handle(number: int, frame: FrameType | None) -> None:
            try:
                if callable(handler):
                    handler(number, frame)
                else:
                    self.fatal = number
            except BaseException as error:
                if self.interrupt is not None:  # a second Ctrl-C waits for no more products
                    self.error = error
                self.interrupt = error

        return handle

    @contextmanager
    def watching(self, saves: bool) -> Iterator[None]:
        """Ctrl-C could strike between C and a callback's try block, so it is caught at source.
        So are the signals that would kill a solve which `saves` its progress."""
        numbers = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP) if saves else (signal.SIGINT,)
        replaced: dict[int, Any] = {}
        for number in numbers if threading.current_thread() is threading.main_thread() else ():
            handler = signal.getsignal(number)
            if callable(handler) or (saves and handler == signal.SIG_DFL):
                replaced[number] = signal.signal(number, self._in_place_of(handler))
        try:
            yield
        except Exception as failure:
            self.error = self.error or self.interrupt or failure
        finally:
            for caught, previous in replaced.items():
                signal.signal(caught, previous)
            if self.fatal is not None:
                signal.raise_signal(self.fatal)
        if self.error is not None:
            raise self.error from None

    def deliver(self, result: Result) -> Result:
        """The exception stays of its own type, for Python's exit status depends on that."""
        if self.interrupt is None:
            return result
        vars(self.interrupt)["result"] = result
        vars(self.interrupt).setdefault("__notes__", []).append(
            f"The best values so far are in this exception's `result`:\n{result}"
        )
        raise self.interrupt from None
