"""Fails on a dependency that points up a layer, and on a circle of files.

Dependencies are read from the #include lines, and from the symbols of a build's object files.
"""

import graphlib
import re
import subprocess
import sys
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

# From the bottom up. A folder may use itself and those of earlier lines.
LAYERS = (
    "base",
    "kernels",
    "dense matrix",
    "backend",
    "solve",
    "filter subspace factor",
    "multigrid",
    "constraint",
    "model",
    "plan",
    "expansion",
    "iteration",
    "evidence",
    "prepare",
    "lapack",
    "route",
    "api",
    "gallery",
    "io",
    "conformance",
    "cli slepc octave",
)
RANKS = {folder: rank for rank, line in enumerate(LAYERS) for folder in line.split()}

Graph = dict[str, set[str]]


def folder_of(file: str) -> str:
    return file.removeprefix("src/").split("/")[0]


def includes(root: Path) -> Graph:
    graph: Graph = defaultdict(set)
    for path in (*root.glob("src/**/*.[ch]"), *root.glob("kernels/**/*.[ch]*")):
        for name in re.findall(r'^#include "(.+)"', path.read_text(), re.MULTILINE):
            found = (f"{top}/{name}" for top in ("src", "kernels") if (root / top / name).exists())
            graph[str(path.relative_to(root))].update(found)
    return graph


def calls(root: Path, build: Path) -> Graph:
    defined: dict[str, str] = {}
    used: Graph = defaultdict(set)
    for path in build.glob("CMakeFiles/*.dir/src/**/*.o"):
        source = str(path).split(".dir/")[-1].removesuffix(".o")
        listing = subprocess.run(["nm", "-gP", path], capture_output=True, text=True, check=True)
        for name, kind, *_ in map(str.split, listing.stdout.splitlines()):
            if kind == "U":
                used[source].add(name)
            elif (root / source).exists():
                defined[name] = source
    if not defined:
        raise SystemExit(f"{build} holds no object files")
    return {
        source: {defined[name] for name in names if name in defined} - {source}
        for source, names in used.items()
        if (root / source).exists()
    }


def faults(graph: Graph) -> Iterator[str]:
    for file, targets in sorted(graph.items()):
        own = folder_of(file)
        if own not in RANKS:
            yield f"{file} is in no layer"
            continue
        for target in sorted(targets):
            other = folder_of(target)
            if other != own and RANKS.get(other, 0) >= RANKS[own]:
                yield f"{file} depends on {target}, which is not in a lower layer"
    try:
        graphlib.TopologicalSorter(graph).prepare()
    except graphlib.CycleError as error:
        yield "a circle of files: " + " <- ".join(error.args[1])


def main() -> None:
    root = Path(__file__).parent.parent
    found = [*faults(includes(root)), *faults(calls(root, Path(sys.argv[1])))]
    raise SystemExit("\n".join(found) or None)


if __name__ == "__main__":
    main()
