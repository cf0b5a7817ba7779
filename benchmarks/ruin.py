"""Ruin: the default formulas against a direct sum. peers.py times the simulator.

Run it as `python benchmarks/ruin.py`. Times are CPU times on one thread, the best of a few.
"""

from functools import partial

from timing import timed

# isort: split
import mcsim
from mcsim.models import Model


def exact(model: Model, measure: str = "prob(ruin)", method: str | None = None) -> float:
    return mcsim.exact(model, measure, method=method).value


def main() -> None:
    scenario = mcsim.load("ruin")
    for capital, horizon in ((0, 1), (0, 2), (1, 1)):
        model = scenario.model_with({"model.premium.initial": capital, "model.horizon": horizon})
        print(f"Exact prob(ruin), capital {capital}, horizon {horizon}")
        methods = ("ignatov_kaishev", "lattice", None)
        rows = [timed(partial(exact, model, method=method)) for method in methods]
        for method, (seconds, answer) in zip(methods, rows, strict=True):
            ratio = rows[0][0] / seconds
            print(f"  {method or 'default':20}{answer:12.8f}{seconds * 1e3:8.1f} ms{ratio:14.0f}x")

    print("The first measure of each bundled scenario, by its default formula")
    for name in ("ruin", "ruin-erlang", "joint-survival", "dependent-claims"):
        scenario = mcsim.load(name)
        seconds, answer = timed(partial(exact, scenario.model, scenario.measures[0]))
        print(f"  {name:20}{answer:12.8f}{seconds * 1e3:8.1f} ms")


if __name__ == "__main__":
    main()
