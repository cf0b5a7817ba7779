"""What a batch costs for ten times the scenarios, and what its checkpoints cost a run."""

import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil

import mcsim
from mcsim.pipeline.run import run_scenario
from mcsim.simulation.checkpoint import Checkpoints
from mcsim.simulation.workers import Workers

SMALL = """measures = ["mean(x)", "VaR(x, 0.9)"]
model = {{ type = "portfolio", risks.x = {{ type = "exponential", mean = {} }} }}
run = {{ paths = 1000, seed = 1 }}
"""


def batch_of(count):
    """Seconds by the clock and the processor; the most megabytes of the parent and a worker."""
    with tempfile.TemporaryDirectory() as folder:
        for index in range(count):
            Path(folder, f"s{index}.toml").write_text(SMALL.format(1 + index))
        command = [sys.executable, "-m", "mcsim", "batch", ".", "--out", "out", "--quiet"]
        start, before, peaks = time.perf_counter(), os.times(), [0, 0]
        with subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL) as batch:
            parent = psutil.Process(batch.pid)
            while batch.poll() is None:
                with suppress(psutil.Error):
                    for process in (parent, *parent.children()):
                        kind = process is not parent
                        peaks[kind] = max(peaks[kind], process.memory_info().rss / 2**20)
                time.sleep(0.2)
        seconds = time.perf_counter() - start
        assert len(list(Path(folder, "out").glob("*.json"))) == count
    return seconds, sum(os.times()[2:4]) - sum(before[2:4]), *peaks


class TimedCheckpoints(Checkpoints):
    spent = saves = size = 0

    def save(self, merged):
        start = time.perf_counter()
        super().save(merged)
        self.spent, self.saves = self.spent + time.perf_counter() - start, self.saves + 1
        self.size = max(self.size, merged.sums.nbytes / 2**20)


def checkpoint_share():
    measures = [f"TVaR(total, {0.9 + k / 1_010:.4f})" for k in range(100)]
    changes = {"measures": measures, "expect": None, "run.paths": 400_000_000, "run.seed": 1}
    with tempfile.TemporaryDirectory() as folder, Workers() as workers:
        store, start = TimedCheckpoints(Path(folder)), time.perf_counter()
        run_scenario(mcsim.load("two-lines").with_changes(changes), workers, store)
        seconds = time.perf_counter() - start
    share = f"{store.spent / seconds:.1%} of {seconds:.0f} s"
    print(f"100 TVaRs: {store.saves} checkpoints of up to {store.size:.0f} MB took {share}")


def main():
    print("| scenarios | seconds | processor seconds | parent, MB | worker, MB |")
    print("|--:|--:|--:|--:|--:|")
    few, many = batch_of(1_000), batch_of(10_000)
    for count, row in ((1_000, few), (10_000, many)):
        print(f"| {count:,} | " + " | ".join(f"{value:,.0f}" for value in row) + " |")
    print("| ratio | " + " | ".join(f"{b / a:.2f}" for a, b in zip(few, many, strict=True)) + " |")
    checkpoint_share()


if __name__ == "__main__":
    main()
