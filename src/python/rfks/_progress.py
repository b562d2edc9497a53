"""A solve's progress, for a callback, a terminal or a notebook."""

import html
import math
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

_QUIET_START, _PERIOD = 0.5, 0.2  # seconds
_USUAL_WIDTH = 80


@dataclass(frozen=True)
class Progress:
    """How far a solve has come."""

    stage: str  # such as "converging" or "searching"
    seconds: float
    share: float | None  # of the stage that is done, as an estimate from 0 to 1
    found: int

    def __str__(self) -> str:
        share = "" if self.share is None else f" {math.floor(100 * self.share)}%"
        return f"{self.seconds:.0f} s, {self.stage}{share}, {self.found} found"


Watcher = Callable[[Progress], object]


class _Line:
    def __init__(self) -> None:
        self.length = 0

    def draw(self, now: Progress | None) -> None:
        try:
            width = os.get_terminal_size(sys.stderr.fileno()).columns or _USUAL_WIDTH
        except (OSError, ValueError, AttributeError):
            width = _USUAL_WIDTH
        text = str(now or "")[: width - 1]
        print(f"\r{text:{self.length}}", end="" if now else "\r", file=sys.stderr, flush=True)
        self.length = len(text)


class _Bar:
    def __init__(self) -> None:
        self.handle: Any = sys.modules["IPython.display"].DisplayHandle()
        self.send = self.handle.display

    def draw(self, now: Progress | None) -> None:
        value = f' value="{now.share:.3f}"' if now and now.share is not None else ""
        bar = f"<progress{value}></progress> {html.escape(str(now))}" if now else ""
        self.send({"text/html": bar, "text/plain": str(now or "")}, raw=True)
        self.send = self.handle.update


def _in_notebook() -> bool:
    shell = sys.modules["IPython"].get_ipython() if "IPython.display" in sys.modules else None
    return hasattr(shell, "kernel")


@contextmanager
def watcher_for(progress: bool | Watcher | None) -> Iterator[Watcher | None]:
    """None shows a solve that takes a while, if somebody is looking."""
    if callable(progress):
        yield progress
        return
    is_watched = _in_notebook() or getattr(sys.stderr, "isatty", bool)()
    if not (is_watched if progress is None else progress):
        yield None
        return
    display = _Bar() if _in_notebook() else _Line()
    due, drawn = 0.0 if progress else _QUIET_START, False

    def show(now: Progress) -> None:
        nonlocal due, drawn
        if now.seconds >= due:
            due, drawn = now.seconds + _PERIOD, True
            display.draw(now)

    try:
        yield show
    finally:
        if drawn:
            display.draw(None)
