"""The insurer model against the book of ten risks, and how its cost and its memory grow.

Run it as `python benchmarks/insurer.py [SCENARIO]`; the default is the bundled `insurer`. Times are
CPU times on one thread, the best of a few.
"""

import sys
import tempfile
import tracemalloc
from functools import partial
from pathlib import Path

from timing import timed

# isort: split
import numpy as np
import pandas as pd
from contenders import ours

import mcsim
from mcsim.models import Insurer
from mcsim.pipeline.plan import Plan, Sampling, questions_on
from mcsim.pipeline.run import answer

YEARS = 10**6
MEASURES = ["mean(result)", "VaR(net, 0.995)", "TVaR(gross, 0.99)"]


def simulate(model, measures, years):
    """The simulation alone, with its estimates."""
    plan = Plan(model, questions_on(model, measures), with_formulas=False)
    return answer(plan, Sampling(years, 1, "plain", model.chunk_paths()))


def show(name, seconds, base):
    print(f"  {name:40}{seconds:8.2f} s{seconds / base:7.1f}x")


def against_the_book(source):
    print(f"{YEARS:,} paths")
    scenario, book = mcsim.load(source), ours._book("clayton", 10)
    simulate(scenario.model, scenario.measures, 2_048)  # takes compiling off the clock
    base, _ = timed(partial(simulate, book, ours._measures("total"), YEARS))
    show("ten risks, simulation", base, base)
    show(
        "insurer, simulation",
        timed(partial(simulate, scenario.model, scenario.measures, YEARS))[0],
        base,
    )
    base, _ = timed(partial(ours.checked_book, "clayton", YEARS))
    show("ten risks, whole run", base, base)
    whole = partial(mcsim.run, source, paths=YEARS, seed=1, workers=1, progress=False)
    show("insurer, whole run", timed(whole, budget=6)[0], base)


def company(lines=4, treaties=4, claims=3, **keys):
    """Lines under a Gaussian copula, and a tower of layers with reinstatements on all of them."""
    large = {
        "count": {"type": "poisson", "mean": claims},
        "claim": {"type": "pareto", "shape": 1.8, "minimum": 1, "cap": 100},
    }
    line = {"attritional": {"type": "gamma", "mean": 30, "cv": 0.1}, "large": large}
    layer = {"type": "excess", "limit": 40 / treaties, "reinstatements": [1.0], "premium": 1}
    return Insurer(
        lines={f"line{k}": line for k in range(lines)},
        dependence={"type": "gaussian", "correlation": 0.3},
        treaties={
            f"xl{k}": layer | {"deductible": 3 + k * layer["limit"]} for k in range(treaties)
        },
        **keys,
    )


def growth():
    years = YEARS // 4
    print(f"{years:,} years")
    base, _ = timed(partial(simulate, company(), MEASURES, years))
    show("4 lines, 4 treaties, 3 claims a line", base, base)
    for key, size in (("lines", 40), ("treaties", 40), ("claims", 30)):
        show(
            f"{size} {key}",
            timed(partial(simulate, company(**{key: size}), MEASURES, years))[0],
            base,
        )
    for years in (YEARS, 10 * YEARS):
        tracemalloc.start()
        simulate(company(), MEASURES, years)
        peak = tracemalloc.get_traced_memory()[1] / 2**20
        print(f"  peak of arrays in {years:,} years: {peak:.0f} MB")
        tracemalloc.stop()


def big_tables():
    """Ten losses a year, on two lines."""
    rng = np.random.default_rng(1)

    def rows(events):
        return {
            "event": np.repeat(events, 2),
            "line": pd.Categorical(["line0", "line1"] * len(events)),
        }

    means = rng.lognormal(0, 1.5, 10**6)
    event_table = pd.DataFrame(rows(np.arange(len(means) // 2)) | {"rate": 1e-5, "mean": means})
    event_table["sd"] = means * rng.uniform(0.3, 2, len(means))
    event_table["exposure"] = means * rng.uniform(20, 500, len(means))
    year_table = pd.DataFrame(rows(rng.integers(10**5, size=5 * 10**6)))
    year_table["year"] = np.repeat(np.sort(rng.integers(1, YEARS + 1, len(year_table) // 2)), 2)
    year_table["loss"] = rng.lognormal(0, 1.5, len(year_table)).round(4)
    with tempfile.TemporaryDirectory() as folder:
        for table, keys in ((event_table, {}), (year_table, {"years": YEARS})):
            print(f"{'A year' if keys else 'An event'} loss table of {len(table):,} rows")
            for write, file in ((table.to_csv, "t.csv"), (table.to_parquet, "t.parquet")):
                write(Path(folder, file), index=False)
                events = {"storm": {"file": Path(folder, file), **keys}}
                seconds, model = timed(partial(company, events=events), repeats=1)
                print(f"  read {file}: {seconds:.1f} s")
            seconds, _ = timed(partial(simulate, model, MEASURES, YEARS), repeats=1)
            print(f"  simulate {YEARS:,} years: {seconds:.1f} s")


if __name__ == "__main__":
    against_the_book(sys.argv[1] if len(sys.argv) > 1 else "insurer")
    growth()
    big_tables()
