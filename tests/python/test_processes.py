"""Threads, forks and busy machines."""

import multiprocessing
import os
import subprocess
import sys

import pytest

import rfks

A = rfks.read("gallery:convdiff2d,N=140")


def bits(_=None):
    return rfks.solve(A, 2, threads=2).eigenvectors.tobytes()


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_forked_worker_solves_with_the_same_bits():
    expected = bits()
    with multiprocessing.get_context("fork").Pool(2) as pool:
        assert pool.map_async(bits, range(2)).get(timeout=120) == [expected] * 2


def test_a_busy_machine_gives_the_same_bits():
    expected = bits()
    spin = [sys.executable, "-c", "import time\nt = time.time()\nwhile time.time() < t + 120: pass"]
    others = [subprocess.Popen(spin) for _ in range(min(len(os.sched_getaffinity(0)), 8))]
    try:
        assert bits() == expected
    finally:
        for process in others:
            process.kill()
            process.wait()
