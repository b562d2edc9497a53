"""The counted work of each problem. `make bench` keeps it in work.json, and a test holds the quick
problems to that, so no change can slow one down unseen.

Counts do not depend on the clock. One thread and the portable kernels keep them from depending on
the machine, but for the rounding of its BLAS; the sum over a few seeds evens that out.
"""

import json
import subprocess
from pathlib import Path

from harness import Bench, heading, row

RECORD = Path(__file__).with_name("work.json")
COUNTS = ("matvecs", "solves", "factorizations")
ALLOWED_GROWTH = 1.1

Work = dict[str, int]


def pencil(problem: str) -> str:
    return f"gallery:{problem} --mass gallery:{problem},mass=1"


def rotor(nodes: int) -> str:
    return " ".join(f"gallery:rotor,N={nodes},power={power}" for power in range(3))


QUICK = {
    "paper": "gallery:paper,N=80",
    "paper, as published": "gallery:paper,N=40 --paper",
    "mesh": "gallery:mesh,N=50 -k 4",
    "medium": "gallery:medium3d,N=16 -k 4",
    "medium, many values": "gallery:medium3d,N=12 -k 20",
    "Brusselator": "gallery:brusselator,N=24 -k 2",
    "Ginzburg-Landau": "gallery:ginzburg,N=40 -k 2",
    "random walk": "gallery:markov,N=60 -k 3",
    "Krylov-Schur": "gallery:convdiff2d,N=30 -k 4 --method krylov-schur",
    "mass matrix": f"{pencil('fem,N=30')} -k 4",
    "flow by an LU": f"{pencil('box,N=32,dim=2,Re=500')} -k 4 --factorize on",
    "flow by the filter": f"{pencil('box,N=8,dim=3,Re=100')} -k 2 --factorize off",
    "flow by a preconditioner": f"{pencil('box,N=16,dim=2,Re=300')} -k 2 --factorize incomplete",
    "band": f"{rotor(400)} --polynomial --right-of 0 --band 0:200000",
}
LONG = {
    "paper, N = 200": "gallery:paper,N=200",
    "paper, N = 1000": "gallery:paper,N=1000",
    "mesh, N = 450": "gallery:mesh,N=450 -k 4",
    "medium, N = 100": "gallery:medium3d,N=100 -k 4",
    "queues": "gallery:queues,N=200 -k 4",
    "mass matrix, 3-D": f"{pencil('fem,dim=3,N=48')} -k 4",
    "box, 2-D": f"{pencil('box,N=320,dim=2,Re=2000')} -k 4",
    "box, 3-D": f"{pencil('box,N=32,dim=3,Re=500')} -k 4",
}


def count(build: Path, name: str) -> Work:
    command = [str(build / "rfks"), "solve", *(QUICK | LONG)[name].split()]
    command += ["--json", "--device", "cpu", "--threads", "1", "--isa", "portable"]
    reports = [
        json.loads(subprocess.check_output([*command, "--seed", str(seed)]))
        for seed in range(1, 6 if name in QUICK else 2)
    ]
    return {key: sum(report[key] for report in reports) for key in COUNTS}


def recorded() -> dict[str, Work]:
    return dict(json.loads(RECORD.read_text()))


def grown(now: Work, before: Work) -> list[str]:
    return [key for key in COUNTS if now[key] > ALLOWED_GROWTH * before[key]]


def record(bench: Bench, problems: dict[str, str]) -> None:
    heading("Problem", "Products", "Solves", "Factorisations", "Grown by a tenth")
    kept = recorded()
    for name in problems:
        now = count(bench.build, name)
        row(name, *now.values(), ", ".join(grown(now, kept.get(name, now))))
        kept[name] = now
    lines = (f"  {json.dumps(n)}: {json.dumps(kept[n])}" for n in QUICK | LONG if n in kept)
    RECORD.write_text("{\n" + ",\n".join(lines) + "\n}\n")
