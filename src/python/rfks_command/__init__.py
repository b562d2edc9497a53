"""Starts the `rfks` command that lies inside the package, without waiting for NumPy to load."""

import os
import signal
import sys
from pathlib import Path
from typing import NoReturn


def main() -> NoReturn:
    folder = os.environ.get("RFKS_LIBRARY_DIR") or Path(__file__).parent.parent / "rfks" / "lib"
    program = Path(folder) / "rfks"
    for ignored_by_python in (signal.SIGPIPE, signal.SIGXFSZ):
        signal.signal(ignored_by_python, signal.SIG_DFL)
    os.environ.setdefault("RFKS_PYTHON", sys.executable)  # for --mesh
    try:
        os.execv(program, ["rfks", *sys.argv[1:]])
    except OSError as error:
        sys.exit(f"rfks: cannot start {program}: {error.strerror}")
