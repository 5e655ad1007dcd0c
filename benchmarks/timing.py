"""What the benchmarks share."""

import compileall
import os
import platform
import sys
import time
from collections.abc import Callable
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
SHARED = ROOT.parent / "shared"


def require_shared() -> None:
    """Stop unless the reference data is there, and say what machine this is."""
    if not SHARED.is_dir():
        sys.exit("This benchmark needs the reference data in ../shared, beside the checkout.")
    # An installed copy is compiled, as Polars is. A checkout may not be.
    compileall.compile_dir(ROOT / "src", quiet=1)
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}")


def fastest(
    *jobs: Callable[[], object], rounds: int, clock: Callable[[], float] = time.perf_counter
) -> list[float]:
    """Each job's best time in seconds. They take turns, so a busy spell slows all alike."""
    best = [float("inf")] * len(jobs)
    for _ in range(rounds):
        for position, job in enumerate(jobs):
            start = clock()
            job()
            best[position] = min(best[position], clock() - start)
    return best


def verdict(met: bool) -> str:
    """For the end of a line."""
    return "met" if met else "NOT MET"
