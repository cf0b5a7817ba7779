"""The run-off model against one year of the same layer, and books of couples against their copula.

Run it as `python benchmarks/runoff_couples.py`. Times are CPU times on one thread, the best of a
few. The books are drawn at random, with all ages different.
"""

import tempfile
import tracemalloc
from functools import partial
from pathlib import Path

from timing import timed

# isort: split
import numpy as np

import mcsim
from mcsim.dependence import Gumbel
from mcsim.models import Model

LARGE_BOOK = 14_889
DRAWS = LARGE_BOOK * 1_000
ANNUITIES = ("joint_life", "last_survivor", "joint_and_survivor", "reversionary")


def draw(model: Model, outputs: set[str], paths: int) -> None:
    """The paths alone, in the model's own chunks."""
    rng, step = np.random.Generator(np.random.SFC64(1)), model.chunk_paths()
    for start in range(0, paths, step):
        model.simulate(rng, min(step, paths - start), outputs)


def draw_copula(pairs: int) -> None:
    """In blocks that fit the cache, which is the copula's fastest way."""
    copula, rng = Gumbel(theta=1.955), np.random.Generator(np.random.SFC64(1))
    for _ in range(pairs // 8_192):
        copula.sample(8_192, rng=rng)


def book_of(couples: int) -> Model:
    rng = np.random.default_rng(1)
    first = rng.normal(68, 6, couples)
    ages = np.column_stack([first, first - rng.normal(3, 4.5, couples)])
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "book.csv")
        np.savetxt(file, ages, delimiter=",", header="first,second", comments="")
        book = {"file": str(file), "ages": ["first", "second"]}
        return mcsim.load("couples").model_with({"model.book": book})


def show(name: str, value: float, unit: str, base: float) -> None:
    print(f"  {name:44}{value:9.1f} {unit}{value / base:7.2f}x")


def runoff() -> None:
    paths = 2**21
    layer, treaty = mcsim.load("xl-layer"), mcsim.load("runoff")
    run = partial(mcsim.run, paths=paths, seed=1, workers=1, progress=False)
    changes = {f"change_{year}" for year in range(1, 8)}
    print(f"A path, out of {paths:,}")
    for name, one_year, seven_years in (
        ("whole run", partial(run, layer), partial(run, treaty)),
        (
            "paths alone",
            partial(draw, layer.model, set(layer.model.layers), paths),
            partial(draw, treaty.model, changes, paths),
        ),
    ):
        base = timed(one_year)[0] / paths * 1e9
        show(f"xl-layer, {name}", base, "ns", base)
        show(f"runoff, {name}", timed(seven_years)[0] / paths * 1e9, "ns", base)


def couples() -> None:
    small, large = book_of(100), book_of(LARGE_BOOK)
    print("A couple on a path")
    base = timed(partial(draw_copula, DRAWS))[0] / DRAWS * 1e9
    show("the copula alone", base, "ns", base)
    for size, model in ((100, small), (LARGE_BOOK, large)):
        seconds = timed(partial(draw, model, set(ANNUITIES), DRAWS // size))[0]
        show(f"a book of {size:,}", seconds / DRAWS * 1e9, "ns", base)

    print(f"The book of {LARGE_BOOK:,}")
    show("1,000 paths", seconds * 1e3, "ms", seconds * 1e3)
    for kinds in (["mean"], ["mean", "variance"]):
        measures = [f"{kind}({name})" for kind in kinds for name in ANNUITIES]
        exact = timed(partial(mcsim.exact, large, measures))[0]
        show(f"exact {' and '.join(kinds)} of four annuities", exact * 1e3, "ms", seconds * 1e3)
    tracemalloc.start()
    draw(large, set(ANNUITIES), 1_000)
    print(f"  peak memory of the paths: {tracemalloc.get_traced_memory()[1] / 2**20:.1f} MiB")


if __name__ == "__main__":
    runoff()
    couples()
