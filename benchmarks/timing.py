"""The clock of the benchmarks. Import it before NumPy, which it holds to one thread."""

import os
import re
import resource
import time
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

for _library in ("OMP", "OPENBLAS", "MKL", "OPENTURNS"):
    os.environ[f"{_library}_NUM_THREADS"] = "1"

Answer = TypeVar("Answer")


def timed(
    work: Callable[[], Answer], repeats: int = 5, budget: float = 2.0
) -> tuple[float, Answer]:
    """The least CPU time of `repeats` runs, or of those that `budget` seconds allow; the answer."""
    seconds: list[float] = []
    while True:
        start = time.process_time()
        answer = work()
        seconds.append(time.process_time() - start)
        if len(seconds) == repeats or sum(seconds) > budget:
            return min(seconds), answer
        del answer  # it would count towards the next run's memory


def peak_megabytes() -> float:
    """The most memory that this process has held, imports included."""
    status = Path("/proc/self/status")
    if status.exists():  # on Linux, ru_maxrss starts from the parent's
        return int(re.findall(r"VmHWM:\s*(\d+)", status.read_text())[0]) / 2**10
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
