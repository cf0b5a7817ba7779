"""Ruin: the simulator against a plain NumPy loop, and the default formulas against a direct sum.

Run it as `python benchmarks/ruin.py`. Times are CPU times on one thread, the best of a few.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import time
from collections.abc import Callable
from functools import partial

import numpy as np

import mcsim
from mcsim.models import Model

PATHS = (2**20, 2**23)
REPEATS = 5


def timed(work: Callable[[], float]) -> tuple[float, float]:
    """The answer, and the least time that it took."""
    seconds = []
    for _ in range(REPEATS):
        start = time.process_time()
        answer = work()
        seconds.append(time.process_time() - start)
    return answer, min(seconds)


def plain_numpy(paths: int) -> float:
    """Capital 10, premium 1.1, horizon 10: step the live paths, and drop the others."""
    rng, ruins, block = np.random.default_rng(1), 0, 2**15
    for _ in range(paths // block):
        clock, total = np.zeros(block), np.zeros(block)
        while clock.size:
            clock += rng.standard_exponential(clock.size)
            total += rng.standard_exponential(clock.size)
            due, short = clock <= 10, total > 10 + 1.1 * clock
            ruins += int(np.count_nonzero(due & short))
            live = due & ~short
            clock, total = clock[live], total[live]
    return ruins / paths


def simulated(model: Model, paths: int) -> float:
    result = mcsim.run(model, ["prob(ruin)"], paths=paths, seed=1, workers=1, progress=False)
    return float(result["prob(ruin)"].estimate or 0.0)


def exact(model: Model, measure: str = "prob(ruin)", method: str | None = None) -> float:
    return mcsim.exact(model, measure, method=method).value


def main() -> None:
    scenario = mcsim.load("ruin")
    for paths in PATHS:
        print(f"prob(ruin) from {paths:,} paths")
        ours = timed(partial(simulated, scenario.model, paths))
        theirs = timed(partial(plain_numpy, paths))
        for name, (answer, seconds) in (("NumPy loop", theirs), ("mcsim.run", ours)):
            each, ratio = seconds / paths * 1e9, theirs[1] / seconds
            print(f"  {name:20}{answer:12.6f}{each:8.0f} ns a path{ratio:7.2f}x")

    for capital, horizon in ((0, 1), (0, 2), (1, 1)):
        model = scenario.model_with({"model.premium.initial": capital, "model.horizon": horizon})
        print(f"Exact prob(ruin), capital {capital}, horizon {horizon}")
        methods = ("ignatov_kaishev", "lattice", None)
        rows = [timed(partial(exact, model, method=method)) for method in methods]
        for method, (answer, seconds) in zip(methods, rows, strict=True):
            ratio = rows[0][1] / seconds
            print(f"  {method or 'default':20}{answer:12.8f}{seconds * 1e3:8.1f} ms{ratio:14.0f}x")

    print("The first measure of each bundled scenario, by its default formula")
    for name in ("ruin", "ruin-erlang", "joint-survival", "dependent-claims"):
        scenario = mcsim.load(name)
        answer, seconds = timed(partial(exact, scenario.model, scenario.measures[0]))
        print(f"  {name:20}{answer:12.8f}{seconds * 1e3:8.1f} ms")


if __name__ == "__main__":
    main()
