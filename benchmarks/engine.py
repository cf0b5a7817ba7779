"""The engine: cost a path, memory, scaling, common random numbers, batches and clusters.

Each figure is a ratio of two measurements made in this run. Those of scaling are by the clock,
so they need two idle cores. Name some parts to run only those.
"""

import timing  # isort: skip

import math
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
from joblib.externals.loky import get_reusable_executor
from scipy import integrate, optimize, special

import mcsim
from mcsim.io import bundled
from mcsim.pipeline.run import run_scenario
from mcsim.simulation.layout import ChunkLayout
from mcsim.simulation.workers import Workers

SCENARIO = mcsim.load("two-lines")
QUIET = {"seed": 1, "progress": False}
MCSIM = (sys.executable, "-m", "mcsim")


def best(work, repeats=3):
    return timing.timed(work, repeats, budget=10)[0]


def elapsed(work):
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def command(*arguments):
    """Seconds by the clock. Among many scenarios, a false alarm may make the exit status 1."""
    start = time.perf_counter()
    done = subprocess.run(list(map(str, arguments)), stdout=subprocess.DEVNULL, check=False)
    assert done.returncode in (0, 1), arguments
    return time.perf_counter() - start


def show(what, figure, target):
    print(f"| {what} | {figure} | {target} |", flush=True)


def by_root_finding(paths):
    """The papers' sampler: the second risk solves its conditional law, one draw at a time."""
    first, second = SCENARIO.model.risks.values()
    rng, shapes, alpha = np.random.default_rng(1), np.arange(1, 5), SCENARIO.model.dependence.alpha
    means = [
        integrate.quad(lambda x, f=f: f.pdf(x) * np.exp(-x), 0, np.inf)[0] for f in (first, second)
    ]
    weights, rate = np.array(second.weights), second.rate
    damped = weights * (rate / (rate + 1)) ** shapes

    def conditional(y, tilt, level):
        plain = weights @ special.gammainc(shapes, rate * y)
        return (
            plain
            + tilt * (damped @ special.gammainc(shapes, (rate + 1) * y) - means[1] * plain)
            - level
        )

    start = time.process_time()
    for _ in range(paths):
        x = rng.gamma(rng.choice(shapes, p=first.weights)) / first.rate
        optimize.brentq(conditional, 0, 200, (alpha * (math.exp(-x) - means[0]), rng.random()))
    return (time.process_time() - start) / paths


def speed():
    paths, rng = 10**7, np.random.default_rng(1)
    ours = best(lambda: mcsim.run(SCENARIO, paths=paths, workers=1, **QUIET)) / paths
    gammas = best(lambda: rng.gamma(2.5, size=2 * paths)) / paths
    scalar = by_root_finding(5000)
    show("`two-lines`, all seven measures", f"{ours * 1e9:.0f} ns a path", "")
    show(
        f"against a root finder a draw ({scalar * 1e6:.0f} us)",
        f"{scalar / ours:.0f} times faster",
        "500",
    )
    show("against two gamma variates a path", f"{ours / gammas:.1f} times the cost", "at most 15")
    helped = min(command(*MCSIM, "--help") for _ in range(5))
    numpy = min(command(sys.executable, "-c", "import numpy") for _ in range(5))
    show(
        "`mcsim --help` against `import numpy`", f"{helped / numpy:.2f} times the time", "at most 2"
    )


def long_run(paths, *flags):
    return command(*MCSIM, "run", "two-lines", "--paths", paths, *flags)


def memory():
    # In a fresh interpreter, since a child's peak starts from its parent's size.
    script = "import mcsim, re; mcsim.run('two-lines', paths={}, workers={}); " + _PEAK
    peaks = [_peak(script.format(*case)) for case in ((1e7, 1), (1e8, 1), (1e7, 2), (1e9, 2))]
    show("Peak memory, 1e7 and 1e8 paths", f"{peaks[0]:.0f} and {peaks[1]:.0f} MB", "within 25%")
    show(
        "The parent of two workers, 1e7 and 1e9 paths",
        f"{peaks[2]:.0f} and {peaks[3]:.0f} MB",
        "flat",
    )


_PEAK = "print(re.search(r'VmHWM:\\s*(\\d+)', open('/proc/self/status').read())[1])"


def _peak(script):
    return int(subprocess.check_output([sys.executable, "-c", script])) / 1024


def _scenarios(folder, count, text):
    folder.mkdir()
    for index in range(count):
        (folder / f"s{index}.toml").write_text(text)
    return folder


def scaling():
    one, two = (long_run(1e8, "--workers", count) for count in (1, 2))
    show(f"Two workers on 1e8 paths ({one:.0f} s)", f"{one / two:.2f} times one", "1.85")
    with tempfile.TemporaryDirectory() as folder:
        source = _scenarios(Path(folder, "in"), 200, bundled.scenarios()["two-lines"].read_text())
        one, two = (
            command(*MCSIM, "batch", source, "--out", f"{folder}/{n}", "--workers", n, "--quiet")
            for n in (1, 2)
        )
    show("Two workers on 200 scenarios of 1e6 paths", f"{one / two:.2f} times one", "1.85")


class Threads(Workers):
    """Threads in place of processes, which the kernels allow by releasing the GIL."""

    def map(self, function, shared, jobs, *, is_long=False):
        with ThreadPoolExecutor(self.count) as pool:
            yield from pool.map(partial(function, shared), jobs)


def threads():
    """Runs of about ten seconds, within this process; the worker processes start afresh."""
    for name, paths in (("xl-layer", 5e7), ("copula-book", 4e7), ("ruin", 2e7)):
        scenario = mcsim.load(name).with_changes({"run.paths": int(paths), "run.seed": 1})
        mcsim.run(scenario, paths=10_000, workers=1, **QUIET)
        one, threaded, pooled = (
            elapsed(partial(run_scenario, scenario, workers))
            for workers in (Workers(1), Threads(2), Workers(2))
        )
        get_reusable_executor().shutdown()
        figure = f"{one / threaded:.2f} and {one / pooled:.2f} times one"
        show(f"Two threads and two processes on `{name}` ({one:.0f} s)", figure, "")


def wide():
    """Books of many different risks, each in a fresh process."""
    questions = {
        "independent risks": "['mean(total)', 'VaR(total, 0.995)', 'TVaR(total, 0.99)']",
        "TVaRs": "[f'TVaR({name}, 0.99)' for name in risks]",
        "shares of a TVaR": "[f'tvar_share({name}, total, 0.99)' for name in risks]",
    }
    for label, measures in questions.items():
        peaks, seconds = [], []
        for count in (100, 1000):
            start = time.perf_counter()
            peaks.append(_peak(_WIDE.format(count=count, measures=measures) + _PEAK))
            seconds.append(time.perf_counter() - start)
        figure = f"{seconds[1] / seconds[0]:.1f} times ({seconds[1]:.0f} s), in {peaks[1]:,.0f} MB"
        show(f"1,000 {label} against 100", figure, "at most 12, in 1 GB")


_WIDE = """
import re, mcsim
from mcsim.distributions import Gamma, Lognormal
risks = {{
    f"r{{k}}": Gamma(shape=2 + k / 100, scale=3) if k % 2 else Lognormal(mean=10 + k, sd=5 + k)
    for k in range({count})
}}
mcsim.run(mcsim.models.Portfolio(risks=risks), {measures}, seed=1, workers=1, progress=False)
"""


def servers():
    from distributed import Client, LocalCluster

    long = SCENARIO.with_changes({"run.paths": 2 * 10**8})
    local = elapsed(lambda: run_scenario(long, Workers(2)))
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **loopback) as cluster,
        Client(cluster) as client,
    ):
        mcsim.run(SCENARIO, scheduler=client, **QUIET)
        remote = elapsed(lambda: mcsim.run(long, scheduler=client, **QUIET))
        show(
            "Dask against local workers, 2e8 paths",
            f"{remote / local:.2f} times the time",
            "at most 1.15",
        )
        # The scheduler lives in this process here, so its work counts too.
        costs = {"Dask": _parent_cost(scheduler=client), "local workers": _parent_cost(workers=2)}
    layout = ChunkLayout(10**11, SCENARIO.model.chunk_paths())
    task = layout.paths / layout.task_count * 2 * local / long.run.paths
    for name, cost in costs.items():
        figure = f"{cost * 1e3:.1f} ms for a task of {task:.1f} s: {task / cost:,.0f} workers"
        show(f"The parent's cost, with {name}", figure, "1,000 workers")


def _parent_cost(**where):
    """CPU seconds in this process for each extra task, when a replicate is cut into many."""
    from mcsim.simulation import layout

    def run(chunks_a_task):
        usual, layout._CHUNKS_A_TASK = layout._CHUNKS_A_TASK, chunks_a_task
        seconds = best(
            lambda: mcsim.run(SCENARIO, paths=2**26 + 2**20, **where, **QUIET), repeats=1
        )
        layout._CHUNKS_A_TASK = usual
        return seconds

    return (run(5) - run(65)) / (64 * 12)


def studies():
    cases = {
        "a portfolio's claims": ("two-lines", "TVaR(total, 0.99)", "model.risks.motor.times", 1.05),
        "a year's claims": ("inflation-stress", "mean(cover)", "model.claim.times", 1.05),
        "a year's claim frequency": ("inflation-stress", "mean(cover)", "model.count.mean", 21),
        "claims, for ruin": ("ruin", "prob(ruin)", "model.claim.times", 1.05),
    }
    for label, (name, measure, key, value) in cases.items():
        result = mcsim.stress(mcsim.load(name).model, measure, cases={"up": {key: value}}, **QUIET)
        row = result.cases[0][0]
        gain = math.hypot(row.stderr, result[0].stderr) / row.change_stderr
        target = "" if "ruin" in label or "frequency" in label else "10"
        show(f"Error of a 5% stress on {label}", f"{gain:.1f} times smaller than unpaired", target)
    key, values = "model.dependence.alpha", np.linspace(-1, 4, 100).tolist()
    options = {"paths": 10**5, "workers": 1, **QUIET}
    grid = best(lambda: mcsim.stress(SCENARIO, sweep={key: values}, **options), repeats=1)
    singly = best(
        lambda: [mcsim.run(SCENARIO.with_changes({key: v}), **options) for v in values], repeats=1
    )
    show("A grid of 100 cases against 100 runs", f"{grid / singly:.2f} times the cost", "at most 1")


PARTS = {part.__name__: part for part in (speed, memory, scaling, threads, wide, servers, studies)}

if __name__ == "__main__":
    print("| What | Measured | Target |\n|---|---|---|")
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
