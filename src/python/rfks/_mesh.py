"""Modes as fields on a mesh. meshio reads and writes the files.

The command runs this file by itself, as `serve`, so it imports nothing of the package.
"""

import contextlib
import io
import os
import shutil
import signal
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

LAYOUTS = ("auto", "interleaved", "blocked")
MOST_COMPONENTS = 10  # at one point; with more, that the count fits is probably chance
_DIMENSIONS = {"vertex": 0, "line": 1, "triangle": 2, "quad": 2, "polygon": 2}  # the others have 3

Indices = NDArray[np.int64]


@dataclass(frozen=True)
class Mesh:
    points: NDArray[np.float64]
    cells: list[tuple[str, Indices]]  # by meshio's names; only those of the highest dimension
    # Which unknown each component has at each point or in each cell, or -1; if the file says so.
    unknowns: Indices | None = None
    in_cells: bool = False


@dataclass(frozen=True)
class Placement:
    unknowns: Indices
    in_cells: bool
    layout: str = ""


def dimension_of(kind: str) -> int:
    return next((d for name, d in _DIMENSIONS.items() if name in kind.lower()), 3)


def checked(mesh: Mesh) -> Mesh:
    if mesh.points.ndim != 2 or not 1 <= mesh.points.shape[1] <= 3 or not mesh.cells:
        raise ValueError("the mesh needs cells, and points with up to three coordinates")
    for _, corners in mesh.cells:
        if corners.min() < 0 or corners.max() >= len(mesh.points):
            raise ValueError(f"a cell names a point outside 0 to {len(mesh.points) - 1}")
    return mesh


def _whole_numbers(field: Any) -> Indices:
    numbers = np.asarray(field)
    if not np.array_equal(numbers, np.round(numbers)):
        raise ValueError("the mesh's field 'unknowns' must hold whole numbers")
    return numbers.astype(np.int64).reshape(len(numbers), -1)


def _read(path: str) -> Any:
    """meshio prints what is wrong, and may exit."""
    import meshio

    with open(path, "rb"):  # for the system's own message
        said = io.StringIO()
    try:
        with contextlib.redirect_stdout(said), contextlib.redirect_stderr(said):
            return meshio.read(path)
    except (Exception, SystemExit) as error:
        reason = " ".join((said.getvalue() or str(error) or repr(error)).split())
        raise ValueError(f"meshio cannot read {path}: {reason}") from None


def load(source: Any) -> Mesh:
    """From a file's name, or a mesh of meshio's."""
    given = _read(os.fspath(source)) if isinstance(source, str | os.PathLike) else source
    blocks = [(j, block) for j, block in enumerate(given.cells) if len(block.data)]
    top = max((dimension_of(block.type) for _, block in blocks), default=0)
    kept = [j for j, block in blocks if dimension_of(block.type) == top]
    cells = [(given.cells[j].type, np.asarray(given.cells[j].data, np.int64)) for j in kept]
    unknowns, in_cells = given.point_data.get("unknowns"), False
    if unknowns is None and "unknowns" in given.cell_data:
        unknowns, in_cells = np.concatenate([given.cell_data["unknowns"][j] for j in kept]), True
    numbers = None if unknowns is None else _whole_numbers(unknowns)
    return checked(Mesh(np.asarray(given.points, float), cells, numbers, in_cells))


def placements(mesh: Mesh, rows: int, layout: str) -> list[Placement]:
    """The ways in which vectors of this length can lie on the mesh."""
    if layout not in LAYOUTS:
        raise ValueError(f"the layout must be one of {', '.join(LAYOUTS)}, not '{layout}'")
    if mesh.unknowns is not None:
        if mesh.unknowns.min() < -1 or mesh.unknowns.max() >= rows:
            raise ValueError(
                f"the mesh does not fit the vectors: its field 'unknowns' runs from "
                f"{mesh.unknowns.min()} to {mesh.unknowns.max()}, and they have {rows} rows"
            )
        return [Placement(mesh.unknowns, mesh.in_cells)]
    counts = len(mesh.points), sum(len(corners) for _, corners in mesh.cells)
    fits = [(rows // n, bool(j)) for j, n in enumerate(counts) if rows % n == 0]
    if not fits or min(fits)[0] > MOST_COMPONENTS:
        raise ValueError(
            f"the mesh does not fit the vectors: they have {rows} rows, and it has {counts[0]} "
            f"points and {counts[1]} cells; give it a field 'unknowns' that says where they lie"
        )
    components, in_cells = min(fits)
    numbers = np.arange(rows)
    if components == 1:
        return [Placement(numbers[:, None], in_cells)]
    both = {
        "interleaved": numbers.reshape(-1, components),
        "blocked": numbers.reshape(components, -1).T,
    }
    return [Placement(x, in_cells, name) for name, x in both.items() if layout in (name, "auto")]


def _neighbours(mesh: Mesh, in_cells: bool) -> tuple[Indices, Indices]:
    """Pairs of points that share a cell, or of cells that share a point."""
    points = np.concatenate([corners.ravel() for _, corners in mesh.cells])
    sizes = np.concatenate([np.full(len(c), c.shape[1]) for _, c in mesh.cells])
    cells = np.repeat(np.arange(len(sizes)), sizes)
    own, other = (cells, points) if in_cells else (points, cells)
    some = np.zeros(other.max() + 1, np.int64)
    some[other] = own
    return own, some[other]


def place(mesh: Mesh, vectors: NDArray[Any], layout: str) -> Placement:
    """If there are several ways, the one in which the modes are the smoother."""
    ways = placements(mesh, len(vectors), layout)
    if len(ways) == 1:
        return ways[0]
    here, there = _neighbours(mesh, ways[0].in_cells)

    def roughness(way: Placement) -> float:
        ends = way.unknowns[here], way.unknowns[there]
        return float(sum(abs(x[ends[0]] - x[ends[1]]).sum() for x in vectors.T))

    return min(ways, key=roughness)


def field_of(vector: NDArray[Any], way: Placement) -> NDArray[Any]:
    return np.where(way.unknowns >= 0, vector[way.unknowns], 0)


def write(path: Path, mesh: Mesh, vectors: NDArray[Any], way: Placement) -> None:
    import meshio

    fields: dict[str, Any] = {}
    ends = np.cumsum([len(corners) for _, corners in mesh.cells])[:-1]
    for j, vector in enumerate(vectors.T, 1):
        values = field_of(vector, way)
        for name, part in (("real", values.real), ("imag", values.imag)):
            part = np.ascontiguousarray(part[:, 0] if part.shape[1] == 1 else part)
            fields[f"mode_{j}_{name}"] = np.split(part, ends) if way.in_cells else part
    points = np.pad(mesh.points, ((0, 0), (0, 3 - mesh.points.shape[1])))
    data = {"cell_data" if way.in_cells else "point_data": fields}
    meshio.write(path, meshio.Mesh(points, mesh.cells, **data), file_format="vtu")


def serve(path: str, rows: int, layout: str) -> None:
    """Standard input is a socket. This reads the mesh, and answers; then it takes a count and that
    many vectors, writes the file to standard output, and answers again. An answer is a line that
    begins with + or -. It outlasts the signals after which the command still saves its results."""
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.SIG_IGN)
    import meshio  # noqa: F401 (with no answer, the command tries another interpreter)

    try:
        mesh = load(path)
        placements(mesh, rows, layout)
        os.write(0, b"+\n")
        count = int(sys.stdin.buffer.readline())
        numbers = np.frombuffer(sys.stdin.buffer.read(16 * rows * count), np.complex128)
        vectors = numbers.reshape(count, rows).T
        way = place(mesh, vectors, layout)
        with tempfile.TemporaryDirectory() as folder:
            write(file := Path(folder) / "modes.vtu", mesh, vectors, way)
            with file.open("rb") as written, open(1, "wb") as output:
                shutil.copyfileobj(written, output)
        answer = "+"
        if layout == "auto" and way.layout:
            answer += f"the {way.unknowns.shape[1]} components were taken to be {way.layout}"
    except Exception as error:
        answer = "-" + " ".join(str(error).split())
    os.write(0, os.fsencode(answer + "\n"))


if __name__ == "__main__":
    serve(sys.argv[1], int(sys.argv[2]), sys.argv[3])
