"""Whole runs of this checkout against those of an earlier commit, side by side on one core."""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

from timing import timed

# isort: split
from contenders import ours

ROOT = Path(__file__).parents[1]
ROUNDS = 3
WORK = {
    "layer": (partial(ours.layer, 10), 4 * 10**6),
    "book, clayton": (partial(ours.book, "clayton", 10), 4 * 10**6),
    "book, gumbel": (partial(ours.book, "gumbel", 10), 4 * 10**6),
    "book, student": (partial(ours.book, "student", 10), 4 * 10**6),
    "book, clayton, with its formula": (partial(ours.checked_book, "clayton"), 4 * 10**6),
    "book, student, with its formula": (partial(ours.checked_book, "student"), 4 * 10**6),
    "two-lines": (partial(ours.bundled, "two-lines", None, "plain"), 4 * 10**6),
    "ruin": (partial(ours.bundled, "ruin", ["prob(ruin)"], "plain"), 4 * 10**6),
    "runoff": (partial(ours.bundled, "runoff", None, "plain"), 2 * 10**6),
    "couples": (partial(ours.bundled, "couples", None, "plain"), 2 * 10**5),
}


def in_checkout(folder, *arguments):
    """What a fresh Python prints, with the mcsim of that folder."""
    environment = os.environ | {"PYTHONPATH": str(folder)}
    command = [sys.executable, *arguments]
    return subprocess.check_output(command, cwd=folder, env=environment, text=True)


def nanoseconds_a_path(name, folder):
    return float(in_checkout(folder, __file__, "--child", name))


def command_milliseconds(folder):
    start = time.perf_counter()
    in_checkout(folder, "-m", "mcsim", "run", "two-lines", "--quiet")
    return 1e3 * (time.perf_counter() - start)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--commit", default="315bd4e")
    parser.add_argument("--only", default="", help="work whose name has this text")
    parser.add_argument("--child", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.child:
        run, paths = WORK[options.child]
        run(2_048)  # takes imports off the clock
        print(timed(partial(run, paths), repeats=3, budget=1.5)[0] / paths * 1e9)
        return
    costs = {f"{name}, ns a path": partial(nanoseconds_a_path, name) for name in WORK}
    costs["`mcsim run two-lines`, whole process, ms"] = command_milliseconds
    print(f"| work | {options.commit} | now | speed |\n|---|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as earlier:
        archive = subprocess.check_output(["git", "archive", options.commit], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", earlier], input=archive, check=True)
        for name, cost in costs.items():
            if options.only in name:
                rounds = [(cost(earlier), cost(ROOT)) for _ in range(ROUNDS)]
                then, now = map(min, zip(*rounds, strict=True))
                print(f"| {name} | {then:,.0f} | {now:,.0f} | {then / now:.2f} |", flush=True)
    with tempfile.TemporaryDirectory() as empty_cache:
        os.environ["NUMBA_CACHE_DIR"] = empty_cache
        print(f"\nThe very first run takes {command_milliseconds(ROOT) / 1e3:.1f} s.")


if __name__ == "__main__":
    main()
