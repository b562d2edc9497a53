"""Pictures of a result, or of what the command saved. Needs matplotlib: ``pip install rfks[plot]``.

Each function draws on ``ax``, or on a new figure, and returns the axes. From the shell:

    python -m rfks.plot spectrum|convergence|eigenvector|timings FILE -o PICTURE
"""

import argparse
import csv
import json
import os
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse
from numpy.typing import ArrayLike, NDArray

from . import _mesh, _mode, _sections
from ._critical import Critical
from ._device import on_host
from ._grids import flow_field, regular_field
from ._neutral import NeutralCurve
from ._result import Ellipse, Result

try:
    import matplotlib.pyplot as plt
    from matplotlib.axes import Axes
    from matplotlib.collections import PolyCollection
    from matplotlib.tri import Triangulation
except ImportError as error:
    raise ImportError("rfks.plot needs matplotlib: pip install 'rfks[plot]'") from error

__all__ = [
    "convergence",
    "eigenvector",
    "mode",
    "neutral_curve",
    "sensitivity",
    "spectrum",
    "timings",
]

File = str | os.PathLike[str]
Vectors = Result | Critical | File | NDArray[Any]
Line = list[tuple[float, float]]
POLES_IN_VIEW = 5  # times the size of the eigenvalues; the search also places a few far out


def _axes(ax: Axes | None) -> Axes:
    return ax or plt.subplots(figsize=(6, 4), layout="constrained")[1]


def _legend(ax: Axes) -> None:
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=4, frameon=False, fontsize="small")


def _table(path: File, needs: str, writer: str) -> list[dict[str, Any]]:
    """The rows of a CSV file, or the runs of a JSON one."""
    text = Path(path).read_text()
    is_json = text.startswith("{")
    rows = json.loads(text).get("runs", []) if is_json else list(csv.DictReader(text.splitlines()))
    if not rows or needs not in rows[0]:
        raise ValueError(f"{path} is not the output of '{writer}'")
    return list(rows)


def _spectrum_of(source: Result | File) -> tuple[NDArray[Any], NDArray[Any], Ellipse | None]:
    """The eigenvalues, and the Ritz values and ellipse of the last filtered step towards them."""
    if isinstance(source, Result):
        steps = [step for step in source.history if step.ellipse and not step.searching]
        if not steps:
            return source.eigenvalues, np.empty(0), None
        return source.eigenvalues, steps[-1].ritz_values, steps[-1].ellipse
    text = Path(source).read_text()
    saved = json.loads(text) if text.startswith("{") else {}
    if "eigenvalues" not in saved:
        raise ValueError(f"{source} is not the output of 'rfks solve --json'")
    found = np.array([complex(pair["re"], pair["im"]) for pair in saved["eigenvalues"]])
    ritz = np.array([complex(*pair) for pair in saved.get("ritz_values", [])])
    if not (e := saved.get("ellipse")):
        return found, ritz, None
    return found, ritz, Ellipse(complex(*e["center"]), complex(*e["focus"]), tuple(e["semiaxes"]))


def _poles_of(source: Result | File) -> NDArray[Any]:
    if isinstance(source, Result):
        return np.unique([step.pole for step in source.history if step.pole is not None])
    return np.array([complex(*z) for z in json.loads(Path(source).read_text()).get("poles", [])])


def spectrum(source: Result | File, *, zoom: bool = True, ax: Axes | None = None) -> Axes:
    """Eigenvalues, Ritz values and the filter's ellipse, from a result or ``rfks solve --json``.

    With ``zoom`` the picture shows the wanted end; a stiff problem's ellipse would dwarf it.
    After the rational method it shows the poles instead, and the edge of what was asked for.
    """
    found, ritz, ellipse = _spectrum_of(source)
    ax = _axes(ax)
    distance = abs(ritz[:, None] - found).min(axis=1, initial=np.inf)
    near = ritz[distance <= np.median(distance)] if zoom and len(ritz) else ritz
    if len(near):
        ax.plot(near.real, near.imag, "x", color="0.4", label="Ritz values")
    ax.plot(found.real, found.imag, "o", color="C3", fillstyle="none", label="eigenvalues")
    if len(poles := _poles_of(source)):
        scale = abs(found).max(initial=0)
        poles = poles[abs(poles) <= POLES_IN_VIEW * scale] if zoom and scale else poles
        ax.plot(poles.real, poles.imag, "+", color="C0", label="poles")
        if len(found) and np.all(np.diff(found.real) <= 0):
            ax.axvline(found[-1].real, color="0.4", linestyle=":", label="edge")
    if zoom:
        ax.margins(0.15)
        ax.set(xlim=ax.get_xlim(), ylim=ax.get_ylim())
    if ellipse:
        u = np.linspace(-1, 1, 2001)
        t = np.pi * (u - np.sin(2 * np.pi * u) / (2 * np.pi))  # dense at the two tips
        major, minor = ellipse.semiaxes
        turn = np.exp(1j * np.angle(ellipse.focus))
        z = ellipse.center + turn * (major * np.cos(t) + 1j * minor * np.sin(t))
        ax.fill(z.real, z.imag, facecolor=("C0", 0.15), edgecolor="C0", label="damped")
    ax.set(xlabel="real part", ylabel="imaginary part")
    _legend(ax)
    return ax


def convergence(source: Result | File, *, ax: Axes | None = None) -> Axes:
    """The residual against products, from a result or the file of ``rfks solve --history``."""
    names = ("matvecs", "residual", "searching")
    if isinstance(source, Result):
        steps = [[getattr(step, name) for name in names] for step in source.history]
    else:
        rows = _table(source, "searching", "rfks solve --history")
        steps = [[row[name] for name in names] for row in rows]
    if not steps:
        raise ValueError("there is no history: the problem was solved densely")
    products, residuals, searching = np.array(steps, float).T
    ax = _axes(ax)
    for phase, label in enumerate(("converging", "searching for missed values")):
        if (searching == phase).any():
            shown = np.where(searching == phase, residuals, np.nan)
            ax.semilogy(products, shown, ".-", label=label)
    ax.set(xlabel="products with A", ylabel="residual norm")
    _legend(ax)
    return ax


def _vectors_of(source: Vectors, left: bool) -> NDArray[Any]:
    if isinstance(source, Critical):
        return (source.left_eigenvector if left else source.eigenvector)[:, None]
    if isinstance(source, Result):
        if left and source.left_eigenvectors is None:
            raise ValueError("there are no left vectors: solve with condition=True")
        return np.asarray(on_host(source.left_eigenvectors if left else source.eigenvectors))
    if not isinstance(source, str | os.PathLike):
        array = np.asarray(on_host(source))
        return array.reshape(len(array), -1)
    suffix = Path(source).suffix.lower()
    if suffix == ".npy":
        return _vectors_of(np.load(source), left)
    block = scipy.io.loadmat(source)["vectors"] if suffix == ".mat" else scipy.io.mmread(source)
    return np.asarray(block.toarray() if scipy.sparse.issparse(block) else block)


def _draw_field(grid: NDArray[Any], ax: Axes, signed: bool) -> None:
    if grid.ndim == 1:
        ax.plot(grid)
        return
    plane = grid[len(grid) // 2] if grid.ndim == 3 else grid
    top = abs(plane).max()
    colours, bottom = ("RdBu_r", -top) if signed else ("magma", 0)
    ax.figure.colorbar(ax.imshow(plane, cmap=colours, vmin=bottom, vmax=top, origin="lower"), ax=ax)


def eigenvector(
    source: Vectors,
    index: int = 0,
    *,
    shape: tuple[int, ...] | None = None,
    fields: int = 1,
    field: int = 0,
    flow: str | None = None,
    left: bool = False,
    ax: Axes | None = None,
) -> Axes:
    """The real part of an eigenvector: from a result, an array, or the file of ``--vectors``.

    ``shape`` is the grid's, slowest axis first, and is square by default; of a 3-D grid the middle
    plane is drawn. Where ``fields`` unknowns alternate at each point, ``field`` picks one. For the
    gallery's flows give ``flow="box,N=32"`` instead; the fields are the velocities, then the
    pressure. ``left`` takes a result's left vector.
    """
    values = _vectors_of(source, left)[:, index].real
    grid = flow_field(values, flow, field) if flow else regular_field(values, shape, fields, field)
    _draw_field(grid, ax := _axes(ax), True)
    ax.set(title=f"{'left ' if left else ''}eigenvector {index + 1}, real part")
    return ax


def mode(
    source: Vectors,
    points: Any,
    cells: ArrayLike | None = None,
    index: int = 0,
    *,
    component: int = 0,
    part: str = "real",
    layout: str = "auto",
    unknowns: ArrayLike | None = None,
    plane: tuple[str, float] | None = None,
    left: bool = False,
    ax: Axes | None = None,
) -> Axes:
    """A mode on your mesh: its ``"real"`` or ``"imag"`` part, or its ``"abs"``.

    ``points`` has a row of coordinates for each point, and ``cells`` a row of point numbers, from
    0, for each cell. Or ``points`` is a file or a mesh of meshio's. The vector has one or more
    components for each point or cell, as for `rfks.write_modes`; otherwise ``unknowns`` says which
    entries belong to each. In 3-D a ``plane`` such as ``("z", 0.5)`` is drawn, or the middle.
    """
    mesh = _mesh.load(points) if cells is None else _sections.mesh_of(points, cells, unknowns)
    vectors = _vectors_of(source, left)
    way = _mesh.place(mesh, vectors, layout)
    parts: dict[str, Any] = {"real": np.real, "imag": np.imag, "abs": np.abs}
    if part not in parts or (plane and plane[0] not in ("x", "y", "z")):
        raise ValueError("part must be real, imag or abs, and a plane's axis x, y or z")
    values = parts[part](_mesh.field_of(vectors[:, index], way)[:, component])
    top = abs(values).max() or 1
    colours, limits = ("magma", (0, top)) if part == "abs" else ("RdBu_r", (-top, top))
    ax, flat = _axes(ax), _sections.spanned(mesh.points)
    ax.set(title=f"{'left ' if left else ''}mode {index + 1}, {part}")
    drawn: Any
    if (dimension := _mesh.dimension_of(mesh.cells[0][0])) < 2:
        centres = np.concatenate([flat[corners, 0].mean(axis=1) for _, corners in mesh.cells])
        x = centres if way.in_cells else flat[:, 0]
        ax.plot(np.sort(x), values[np.argsort(x)])
        return ax
    if dimension == 2:
        triangles, owners = _sections.triangles_of(mesh)
        grid = Triangulation(flat[:, 0], flat[:, 1], triangles)
        if way.in_cells:
            drawn = ax.tripcolor(grid, facecolors=values[owners])
        else:
            drawn = ax.tripcolor(grid, values, shading="gouraud")
    else:
        name, level = plane or ("z", (mesh.points[:, 2].min() + mesh.points[:, 2].max()) / 2)
        polygons, means = _sections.section(mesh, values, way.in_cells, "xyz".index(name), level)
        drawn = ax.add_collection(PolyCollection(polygons, array=means, edgecolors="face"))
        ax.autoscale_view()
    drawn.set(cmap=colours, clim=limits)
    ax.set_aspect("equal")
    ax.figure.colorbar(drawn, ax=ax)
    return ax


def sensitivity(
    source: Result | Critical,
    index: int = 0,
    *,
    shape: tuple[int, ...] | None = None,
    fields: int = 1,
    field: int = 0,
    flow: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The map |y| |x| of `rfks.sensitivity`, on a grid that is described as for `eigenvector`."""
    values = _mode.sensitivity(source, index)
    grid = flow_field(values, flow, field) if flow else regular_field(values, shape, fields, field)
    _draw_field(grid, ax := _axes(ax), False)
    ax.set(title="sensitivity |y| |x|")
    return ax


def _links(here: Line, there: Line) -> list[Line]:
    """Joins the crossings of two neighbouring lines, nearest first and in their order. Two
    neighbours that are left over meet where the curve turns, between the lines."""
    many, few = sorted((here, there), key=len, reverse=True)
    gaps = range(len(few) + 1)  # where the ones that are left over may begin
    extra = len(many) - len(few)

    def matched(gap: int) -> list[Line]:
        return [list(pair) for pair in zip(many[:gap] + many[gap + extra :], few, strict=True)]

    gap = min(gaps, key=lambda gap: sum(abs(a[1] - b[1]) for a, b in matched(gap)))
    left = many[gap : gap + extra] if extra % 2 == 0 else []
    return matched(gap) + [left[j : j + 2] for j in range(0, len(left), 2)]


def neutral_curve(curve: NeutralCurve, *, ax: Axes | None = None) -> Axes:
    """Every crossing against the second parameter, joined into branches, with its kind marked."""
    ax = _axes(ax)
    found = curve.all_points or tuple((point,) if point else () for point in curve.points)
    rows = sorted(zip(curve.second, found, strict=True), key=lambda row: row[0])
    lines = [[(float(q), point.parameter) for point in points] for q, points in rows]
    for here, there in pairwise(lines):
        for link in _links(here, there):
            ax.plot(*zip(*link, strict=True), color="0.6")
    for kind, marker in (("steady", "s"), ("oscillatory", "o")):
        if chosen := [(q, p.parameter) for q, points in rows for p in points if p.kind == kind]:
            ax.plot(*zip(*chosen, strict=True), marker, label=kind)
    ax.set(xlabel="second parameter", ylabel="critical parameter")
    if any(found):
        _legend(ax)
    return ax


def timings(source: File, *, ax: Axes | None = None) -> Axes:
    """CPU against GPU time, from ``rfks bench --json`` or ``--csv``, as lines or bars."""
    rows = _table(source, "backend", "rfks bench --json")
    ax = _axes(ax)
    if len({row["rows"] for row in rows}) == 1:
        seconds = [float(row["seconds.solve"]) for row in rows]
        ax.bar_label(ax.bar([row["backend"] for row in rows], seconds), fmt="%.3g")
        ax.set(ylabel="seconds", title=f"n = {int(rows[0]['rows']):,}")
        return ax
    for backend in dict.fromkeys(row["backend"] for row in rows):
        points = [(row["rows"], row["seconds.solve"]) for row in rows if row["backend"] == backend]
        sizes, times = np.array(points, float).T
        ax.loglog(sizes, times, "o-", label=backend)
    ax.set(xlabel="n", ylabel="seconds")
    _legend(ax)
    return ax


def _main() -> None:
    parser = argparse.ArgumentParser(prog="python -m rfks.plot", description="Draws saved output.")
    parser.add_argument("picture", choices=("convergence", "eigenvector", "spectrum", "timings"))
    parser.add_argument("file", help="what 'rfks solve' or 'rfks bench' wrote")
    parser.add_argument("-o", "--output", required=True, help="such as picture.png or picture.pdf")
    parser.add_argument("--index", type=int, default=0, help="which eigenvector, from 0")
    parser.add_argument("--shape", type=int, nargs="+", help="of its grid, slowest axis first")
    parser.add_argument("--fields", type=int, default=1, help="unknowns at each grid point")
    parser.add_argument("--field", type=int, default=0, help="which of them, from 0")
    parser.add_argument("--flow", help="in place of the grid, a flow of the gallery: box,N=32")
    given = parser.parse_args()
    try:
        if given.picture == "eigenvector":
            grid = {name: getattr(given, name) for name in ("shape", "fields", "field", "flow")}
            eigenvector(given.file, given.index, **grid)
        else:
            globals()[given.picture](given.file)
        plt.savefig(given.output)
    except (OSError, ValueError, IndexError) as error:
        parser.error(str(error))


if __name__ == "__main__":
    _main()
