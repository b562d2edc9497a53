"""What one step of each method does on a GPU, as the stand-in counts it in the kernels."""

import json
import os
import subprocess
from dataclasses import dataclass
from pathlib import Path

WAKE_CELL = 0.16
LEAST_BYTES = 4  # for an entry in FP32 whose place costs nothing, and which is stored once


@dataclass(frozen=True)
class Step:
    n: int
    entries: float
    matrix_bytes: float
    vector_bytes: float
    launches: float
    graph_launches: float
    node_updates: float
    synchronizations: float

    @property
    def bytes_per_entry(self) -> float:
        return self.matrix_bytes / self.entries


def count(build: Path, kind: str, *matrices: str | Path) -> Step:
    environment = os.environ | {"RFKS_CUDA_MODULE": str(build / "librfks_counting.so")}
    printed = subprocess.check_output([build / "count_step", kind, *matrices], env=environment)
    return Step(**json.loads(printed))


def table(steps: dict[str, Step]) -> list[str]:
    titles: tuple[str, ...] = ("Step", "n", "Bytes for each entry", "Vectors, bytes for each row")
    titles += ("Graph launches", "Other launches", "Synchronisations")
    rows = [titles, ("---",) * len(titles)]
    for name, s in steps.items():
        sizes = (f"{s.n:,}", f"{s.bytes_per_entry:.2f}", f"{s.vector_bytes / s.n:.0f}")
        calls = (f"{c:.2g}" for c in (s.graph_launches, s.launches, s.synchronizations))
        rows.append((name, *sizes, *calls))
    rows.append(("The least", "", f"{LEAST_BYTES:.2f}", "16 for each lane", "≤ 1", "0", "0"))
    return ["| " + " | ".join(row) + " |" for row in rows]
