"""What a checkpoint costs: the time of saving, and the extra time after a SIGKILL."""

import argparse
import json
import subprocess
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np


def flow(name: str) -> tuple[str, ...]:
    return f"gallery:{name}", f"--mass=gallery:{name},mass=1", "-k4"


ROUTES = {
    "filter": ("gallery:mesh,N=450", "-k4"),
    "multigrid": ("gallery:paper,N=800", "-k4"),
    "Krylov-Schur": ("gallery:paper,N=180", "-k4", "--method=krylov-schur"),
    "constrained": flow("box,N=28"),
    "preconditioned": (*flow("box,N=18"), "--factorize=incomplete"),
    "rational": flow("box,N=200,dim=2,Re=2000"),
    "long-filter": ("gallery:mesh,N=900", "-k4"),
    "long-preconditioned": (*flow("box,N=32"), "--factorize=incomplete"),
}


def finish(command: list[str]) -> tuple[float, dict[str, Any]]:
    began = time.perf_counter()
    report = json.loads(subprocess.check_output(command, stderr=subprocess.DEVNULL))
    return time.perf_counter() - began, report


def kill_after(command: list[str], seconds: float) -> float:
    began = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as child:
        try:
            child.wait(seconds)
        except subprocess.TimeoutExpired:
            child.kill()
    return time.perf_counter() - began


def values(report: dict[str, Any]) -> list[complex]:
    return [complex(e["re"], e["im"]) for e in report["eigenvalues"]]


def measure(plain: list[str], file: Path, kills: int, seed: int) -> list[str]:
    command = [*plain, f"--checkpoint={file}"]
    (one, whole), (saved, saving), (other, _) = map(finish, (plain, command, plain))
    usual, extras, same = (one + other) / 2, [], 0
    for moment in (np.arange(kills) + np.random.default_rng(seed).random(kills)) / kills:
        file.unlink()
        lost = kill_after(command, moment * min(usual, saved))
        seconds, report = finish(command)
        extras.append((lost + seconds) / usual - 1)
        same += np.allclose(values(report), values(whole), rtol=1e-7) and not report["warnings"]
    file.unlink()
    share = saving["seconds"]["checkpoint"] / saving["seconds"]["solve"]
    extra = (f"{share:.1%}", f"{same} of {kills}", f"{np.mean(extras):.0%}", f"{max(extras):.0%}")
    return [f"{whole['n']:,}", f"{usual:.1f}", *extra]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--build", type=Path, default=Path("build"))
    parser.add_argument("--routes", nargs="*", choices=ROUTES, default=list(ROUTES))
    parser.add_argument("--kills", type=int, default=20)
    parser.add_argument("--seed", type=int, default=1)
    given = parser.parse_args()
    print("| Route | n | Seconds | Saving | Same values | One kill adds | At worst |")
    print("|---" * 7 + "|")
    with tempfile.TemporaryDirectory(dir=given.build) as folder:
        for route in given.routes:
            plain = [str(given.build / "rfks"), "solve", *ROUTES[route], "--json"]
            cells = measure(plain, Path(folder) / "c.npz", given.kills, given.seed)
            print("|", " | ".join([route, *cells]), "|", flush=True)


if __name__ == "__main__":
    main()
