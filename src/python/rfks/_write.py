"""Modes for ParaView."""

import os
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from . import _mesh
from ._device import on_host
from ._result import Result


def write_modes(
    path: str | os.PathLike[str], modes: Result | Any, mesh: Any, *, layout: str = "auto"
) -> None:
    """Writes a result's eigenvectors, or the columns of an array, to a ``.vtu`` file.

    ``mesh`` is a file that meshio reads, or one of its meshes. Several components at each point are
    ``"interleaved"`` or ``"blocked"``; by default, whichever makes the modes smoother.
    """
    target = Path(path).resolve()
    if target.suffix.lower() != ".vtu":
        raise ValueError(f"{path}: the extension must be .vtu")
    vectors = np.asarray(on_host(modes.eigenvectors if isinstance(modes, Result) else modes))
    vectors = vectors[:, None] if vectors.ndim == 1 else vectors
    loaded = _mesh.load(mesh)
    way = _mesh.place(loaded, vectors, layout)
    with tempfile.TemporaryDirectory(dir=target.parent) as folder:
        _mesh.write(file := Path(folder) / target.name, loaded, vectors, way)
        file.replace(target)
