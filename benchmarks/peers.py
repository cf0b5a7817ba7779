"""mcsim against its peers, hand-written NumPy and the random numbers alone.

Run it with a Python that has mcsim and the peers; one that is missing is skipped. Each case has a
fresh process on one core. It prints one table, and then each target with its ratio.
"""

import argparse
import json
import logging
import os
import re
import resource
import statistics
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from timing import peak_megabytes, timed

# isort: split
from contenders import by_hand, others, ours
from contenders.common import COPULAS

USUAL = 10**6
BOOKS = ("clayton", "gumbel", "student")
METHODS = ("plain", "sobol", "importance")
NO_PEERS = ("mcsim", "NumPy", "floor")
SECONDS_A_RUN = 0.4  # a contender that would take longer gets fewer paths
TRIAL_PATHS = 20_000
R_PATHS = 100_000


class Work(NamedTuple):
    paths: int
    """0 for a formula."""
    runners: dict[str, Callable[[int], Any]]
    in_full: tuple[str, ...] = ()
    """Peers that get all the paths however long they take, so that memory can be compared."""
    rounds: int = 1
    """The contenders take turns so many times, since a virtual machine has slow spells."""


class Row(NamedTuple):
    paths: int
    seconds: float
    megabytes: float
    answer: list[float]

    @property
    def cost(self) -> float:
        return self.seconds / max(self.paths, 1)


Table = dict[str, dict[str, Row]]


def layer(claims: int) -> dict[str, Callable[[int], Any]]:
    return {
        "mcsim": partial(ours.layer, claims),
        "PAL": partial(others.pal_layer, claims),
        "gemact": partial(others.gemact_layer, "mc", claims),
        "actuar": partial(others.actuar_layer, claims),
        "NumPy": partial(by_hand.layer, claims),
        "floor": partial(by_hand.floor, claims + 1),
    }


def under_copula(kind: str, family: str, dimension: int) -> dict[str, Callable[[int], Any]]:
    """`kind` is book or draws."""
    runners = {"mcsim": getattr(ours, kind)}
    for peer in ("PAL", "statsmodels", "OpenTURNS", "gemact", "pyvinecopulib"):
        if others.offers(peer, family, dimension):
            runners[peer] = getattr(others, f"{peer.lower()}_{kind}")
    runners["NumPy"] = getattr(by_hand, kind)
    factors = {"gaussian": 0, "gumbel": 2}.get(family, 1)
    return {name: partial(run, family, dimension) for name, run in runners.items()} | {
        "floor": partial(by_hand.floor, dimension + factors)
    }


def bundled(
    name: str, measures: list[str] | None, uniforms: int
) -> dict[str, Callable[[int], Any]]:
    return {
        "mcsim": partial(ours.bundled, name, measures, "plain"),
        "floor": partial(by_hand.floor, uniforms),
    }


def all_work() -> dict[str, Work]:
    ruin = {"NumPy": by_hand.ruin} | bundled("ruin", ["prob(ruin)"], 22)
    tvar = ["TVaR(total, 0.99)"]
    lattices = {
        "mcsim": ours.fft,
        "gemact": partial(others.gemact_layer, "fft", 10),
        "aggregate": others.aggregate_fft,
        "NumPy": by_hand.fft,
    }
    work = {
        "layer": Work(USUAL, layer(10), rounds=5),
        "layer, paths x 10": Work(10 * USUAL, layer(10), ("PAL",)),
        "layer, claims x 10": Work(USUAL, layer(100), rounds=2),
        "layer by FFT": Work(0, lattices, rounds=3),
        **{f"book, {f}": Work(USUAL, under_copula("book", f, 10), rounds=3) for f in BOOKS},
        "book, paths x 10": Work(10 * USUAL, under_copula("book", "clayton", 10), ("PAL",)),
        "book, risks x 10": Work(USUAL, under_copula("book", "clayton", 100)),
        "ruin": Work(USUAL, ruin),
        "ruin, paths x 10": Work(10 * USUAL, ruin),
        "two-lines": Work(USUAL, bundled("two-lines", tvar, 2)),
        "runoff": Work(USUAL, bundled("runoff", None, 11)),
        "couples": Work(USUAL // 10, bundled("couples", None, 400)),
    }
    for family in BOOKS:
        methods = {f"mcsim {m}": partial(ours.book_tvar, family, m) for m in METHODS}
        work[f"TVaR, {family}"] = Work(2**20, methods)
    methods = {f"mcsim {m}": partial(ours.bundled, "two-lines", tvar, m) for m in METHODS}
    work["TVaR, two-lines"] = Work(2**20, methods)
    for family in COPULAS:
        for d in (2, 10):
            work[f"draws, {family}, {d}"] = Work(USUAL, under_copula("draws", family, d), rounds=2)
    return work


def measure(name: str, contender: str) -> Row:
    """One case, in this process. A first small run takes the imports off the clock."""
    work = all_work()[name]
    run, paths = work.runners[contender], work.paths
    if contender == "actuar":
        seconds, answer = run(R_PATHS)
        return Row(
            R_PATHS, seconds, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 2**10, answer
        )
    run(2_048)
    if paths and not contender.startswith("mcsim") and contender not in work.in_full:
        trial = timed(partial(run, TRIAL_PATHS), repeats=2, budget=0.1)[0]
        paths = min(paths, TRIAL_PATHS * max(int(SECONDS_A_RUN / trial), 1))
    seconds, answer = timed(partial(run, max(paths, 1)), repeats=7 if paths else 100, budget=0.8)
    megabytes = peak_megabytes()
    if name.startswith("draws") and len(answer):
        from scipy.stats import kendalltau

        answer = [round(kendalltau(answer[0][:100_000], answer[-1][:100_000])[0], 3)]
    return Row(paths, seconds, megabytes, [float(value) for value in answer])


def in_fresh_process(name: str, contender: str) -> Row | str:
    """A case's figures, or why there are none."""
    command = [sys.executable, str(Path(__file__).resolve()), "--case", name, contender]
    with tempfile.TemporaryDirectory() as folder:  # some peers write files
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    if not done.returncode:
        return Row(*json.loads(done.stdout.splitlines()[-1]))
    cause = (done.stderr.splitlines() or [f"exit status {done.returncode}"])[-1]
    return "not installed" if cause.startswith("ModuleNotFoundError") else f"failed: {cause}"


def quickest(name: str, work: Work) -> dict[str, Row | str]:
    """Each contender's best round."""
    rounds = [
        {own: in_fresh_process(name, own) for own in work.runners} for _ in range(work.rounds)
    ]
    return {
        own: min((rows[own] for rows in rounds), key=lambda row: getattr(row, "cost", 0.0))
        for own in work.runners
    }


def cells(row: Row | str) -> list[str]:
    if isinstance(row, str):
        return ["", "", "", row]
    time = f"{row.cost * 1e9:,.0f} ns" if row.paths else f"{row.seconds * 1e3:.1f} ms"
    answer = ", ".join(f"{value:.6g}" for value in row.answer)
    return [f"{row.paths:,}" if row.paths else "", time, f"{row.megabytes:,.0f}", answer]


def fastest_peer(rows: dict[str, Row]) -> str:
    return min(
        (name for name in rows if name not in NO_PEERS),
        key=lambda name: rows[name].cost,
        default="",
    )


def targets(table: Table) -> Iterator[tuple[str, float, str, float]]:
    """(What is compared, the ratio, 'at least' or 'at most', the target)."""
    leads = {"layer": 12, "layer by FFT": 3, **{f"book, {family}": 25 for family in BOOKS}}
    draws = []
    for name, rows in table.items():
        if "mcsim" not in rows or not (peer := fastest_peer(rows)):
            continue
        lead = rows[peer].cost / rows["mcsim"].cost
        if name in leads:
            yield f"{name}: speed over {peer}", lead, "at least", leads[name]
        elif name.startswith("draws"):
            draws.append(lead)
        elif name.endswith("paths x 10") and "PAL" in rows:
            yield (
                f"{name}: PAL's memory over ours",
                rows["PAL"].megabytes / rows["mcsim"].megabytes,
                "at least",
                10,
            )
    if draws:
        yield "draws: least speed over the fastest peer", min(draws), "at least", 1
        yield "draws: median speed over the fastest peer", statistics.median(draws), "at least", 2
    if rows := table.get("ruin", {}):
        yield "ruin: speed over NumPy", rows["NumPy"].cost / rows["mcsim"].cost, "at least", 1.3
    for name, rows in table.items():
        if {"mcsim", "floor"} <= set(rows) and not re.search("draws| x 10", name):
            yield (
                f"{name}: time over the floor",
                rows["mcsim"].cost / rows["floor"].cost,
                "at most",
                4,
            )
    yield from precision_targets(table)


def precision_targets(table: Table) -> Iterator[tuple[str, float, str, float]]:
    """By variance times CPU time. The peers sample plainly, so theirs is the plain variance."""
    for family in BOOKS:
        methods, book = table.get(f"TVaR, {family}"), table.get(f"book, {family}", {})
        if methods and (peer := fastest_peer(book)):
            plain = methods["mcsim plain"]
            aim = (plain.answer[0] / 1000) ** 2
            theirs = book[peer].cost * plain.paths * plain.answer[1] ** 2 / aim
            own, best = min((r.seconds * r.answer[1] ** 2 / aim, m) for m, r in methods.items())
            what = f"TVaR to 0.1%, {family}: {peer} {theirs:.3g} s, {best} {own:.2g} s"
            yield what, theirs / own, "at least", 200
    if methods := table.get("TVaR, two-lines"):
        ratio = (methods["mcsim plain"].answer[1] / methods["mcsim sobol"].answer[1]) ** 2
        yield "TVaR, two-lines: plain variance over Sobol's", ratio, "at least", 100


def show(*entries: str) -> None:
    print(f"| {' | '.join(entries)} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default="", help="run the work that matches this pattern")
    parser.add_argument("--case", nargs=2, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.case:
        os.environ["MPLBACKEND"] = "Agg"
        logging.disable(logging.WARNING)
        warnings.simplefilter("ignore")
        print("\n" + json.dumps(measure(*options.case)))
        return
    table: Table = {}
    show("work", "by", "paths", "time", "peak MB", "answer")
    show("---", "---", "--:", "--:", "--:", "---")
    for name, work in all_work().items():
        rows = quickest(name, work) if re.search(options.only, name) else {}
        for k, (contender, row) in enumerate(rows.items()):
            show("" if k else name, contender, *cells(row))
            if isinstance(row, Row):
                table.setdefault(name, {})[contender] = row
    print()
    show("ratio", "measured", "target", "met")
    show("---", "--:", "---", "---")
    for what, ratio, side, target in targets(table):
        is_met = ratio >= target if side == "at least" else ratio <= target
        show(
            what,
            f"{ratio:,.2f}" if ratio < 100 else f"{ratio:,.0f}",
            f"{side} {target:g}",
            "yes" if is_met else "**no**",
        )


if __name__ == "__main__":
    main()
