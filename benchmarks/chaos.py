"""Run a batch through seeded faults, and require the digits of an undisturbed run.

Each fault strikes a batch that has shown progress and still has work left. A full disk is a limit
on the size of the files that the batch's processes may write, which needs no privilege. The run is
made once on local workers and once on a Dask cluster on loopback.

The finished folder is then run as two shards, with inputs that change between them. After each
shard the summary may hold only figures of the inputs as they stand.
"""

import argparse
import csv
import json
import os
import random
import resource
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import suppress
from pathlib import Path

import psutil

LOCAL_FAULTS = (
    *("kill parent", "stop parent", "kill worker", "full disk", "truncate files"),
    *("change digits", "damage cache", "change data"),
)
CLUSTER_FAULTS = (*LOCAL_FAULTS, "kill Dask worker", "kill scheduler")
PATIENCE = 600
LONG_PATHS = 150_000_000
RISKS = (
    '{ type = "lognormal", mean = 3, cv = 1 }',
    '{ type = "gamma", shape = 2, rate = 1 }',
    '{ type = "lomax", shape = 5, scale = 4 }',
)
DATA = '{ type = "empirical", file = "claims.csv", column = "loss" }'
CLAIMS = "loss\n" + "".join(f"{1 + k * k / 100}\n" for k in range(40))
OTHER_CLAIMS = CLAIMS.replace("\n1.0\n", "\n9.0\n")


def reads_data(index):
    return index % 25 == 0


def write_scenarios(folder, count):
    """Every fiftieth is long enough to be checkpointed. Those, and as many others, read a file."""
    folder.mkdir()
    (folder / "claims.csv").write_text(CLAIMS)
    for index in range(count):
        paths = LONG_PATHS if index % 50 == 25 else 2_000_000
        risk = DATA if reads_data(index) else RISKS[index % 3]
        (folder / f"s{index:03}.toml").write_text(
            'measures = ["mean(total)", "TVaR(total, 0.99)", "prob(a > 5)"]\n'
            f"run = {{ paths = {paths}, seed = {index} }}\n"
            f'[model]\ntype = "portfolio"\nrisks.a = {risk}\nrisks.b = {RISKS[1]}\n'
        )


def digits(folder):
    results = {path.name: json.loads(path.read_text()) for path in folder.glob("*.json")}
    summary = (folder / "summary.csv").read_text()
    return {name: result["results"] for name, result in results.items()}, summary


def figures(folder):
    """The summary's rows of each scenario that is done."""
    found = {}
    with (folder / "summary.csv").open() as file:
        for row in csv.DictReader(file):
            if row["status"] == "done":
                found.setdefault(row.pop("scenario"), []).append(row)
    return found


def cut(content, rng):
    return content[: rng.randrange(len(content) + 1)]


def with_a_changed_digit(content, rng):
    places = [place for place, byte in enumerate(content) if byte in b"0123456789"]
    if not places:
        return content
    place = rng.choice(places)
    digit = rng.choice([byte for byte in b"0123456789" if byte != content[place]])
    return content[:place] + bytes([digit]) + content[place + 1 :]


def emptied(content, rng):
    return b""


def damage(paths, kinds, rng):
    for path in paths:
        with suppress(OSError):
            path.write_bytes(rng.choice(kinds)(path.read_bytes(), rng))


def family(process):
    with suppress(psutil.Error):
        return [psutil.Process(process.pid), *psutil.Process(process.pid).children(recursive=True)]
    return []


def kill(processes):
    for process in processes:
        with suppress(psutil.Error):
            process.kill()


class Dask:
    """A scheduler and two workers, each a process of ours."""

    def __init__(self, home):
        self._file, self.scheduler, self.workers = home / "scheduler.json", None, []
        self._command = [sys.executable, "-m", "dask"]
        self._common = [
            "--host",
            "127.0.0.1",
            "--no-dashboard",
            "--dashboard-address",
            "127.0.0.1:0",
        ]

    def _start(self, *arguments):
        command = [*self._command, *arguments, *self._common]
        return subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)

    def address(self):
        """With whatever has been killed started again."""
        if self.scheduler is None or self.scheduler.poll() is not None:
            self.close()
            self._file.unlink(missing_ok=True)
            self.scheduler = self._start("scheduler", "--port", "0", "--scheduler-file", self._file)
        address = wait_for(lambda: json.loads(self._file.read_text())["address"])
        self.workers = [worker for worker in self.workers if worker.poll() is None]
        while len(self.workers) < 2:
            self.workers.append(self._start("worker", address, "--nthreads", "1", "--no-nanny"))
        return address

    def close(self):
        for process in filter(None, [self.scheduler, *self.workers]):
            kill(family(process))
            process.wait()


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE
    while time.monotonic() < deadline:
        with suppress(OSError, ValueError):
            if found := condition():
                return found
        time.sleep(0.01)
    raise TimeoutError


class Trial:
    """One folder of results, and the batch that is filling it."""

    def __init__(self, home, name, dask=None):
        self.home, self.out, self.dask, self.batch = home, home / name, dask, None
        self.log = home / f"{name}.log"

    def start(self, *flags):
        where = ["--scheduler", self.dask.address()] if self.dask else ["--workers", "2"]
        command = [sys.executable, "-m", "mcsim", "batch", "in", "--out", self.out, *where]
        command += flags
        with self.log.open("w") as log:
            self.batch = subprocess.Popen(command, cwd=self.home, stdout=log, stderr=log)

    def progress(self):
        files = [*self.out.glob("*.json"), *self.out.glob(".mcsim/work-*/*/*.npz")]
        return {(path, path.stat().st_mtime_ns) for path in files}

    def await_progress(self):
        """Whether the batch is under way, and not at its end."""
        before = wait_for(lambda: [self.progress()])[0]
        if self.batch is None:
            self.start()
        wait_for(lambda: self.batch.poll() is not None or self.progress() - before)
        return self.batch.poll() is None

    def end(self, *statuses):
        status, said = self.batch.wait(PATIENCE), self.log.read_text()
        assert status in statuses, f"exit status {status}:\n{said[-3000:]}"
        assert "Traceback" not in said, said[-3000:]
        assert ": failed" not in said, said[-3000:]
        self.batch = None
        return said

    def strike(self, fault, rng):
        if fault == "kill worker":
            parents = self.dask.workers if self.dask else [self.batch]
            children = (process for parent in parents for process in family(parent)[1:])
            kill(rng.sample(workers := list(children), min(len(workers), 1)))
        elif fault == "kill Dask worker":
            (worker := rng.choice(self.dask.workers)).kill()
            worker.wait()
            self.dask.address()
        elif fault == "kill scheduler":
            self.dask.scheduler.kill()
            assert self.end(3).count("mcsim: ") == 1
        elif fault == "full disk":
            for process in family(self.batch):
                with suppress(psutil.Error):
                    process.rlimit(resource.RLIMIT_FSIZE, (0, resource.RLIM_INFINITY))
            self.end(3)
        else:
            number = signal.SIGTERM if fault == "stop parent" else signal.SIGKILL
            self.batch.send_signal(number)
            self.end(-number, 128 + number)
        if fault == "truncate files":
            damage(self._some_files(rng), [cut], rng)
        elif fault == "change digits":
            damage(self._some_files(rng), [with_a_changed_digit], rng)
        elif fault == "damage cache":
            compiled = sorted(self.home.glob("cache/**/*.nbc"))
            assert compiled
            damage(compiled, [emptied, cut, with_a_changed_digit], rng)
            for worker in self.dask.workers if self.dask else ():
                kill(family(worker)[1:])  # which would keep the loops in memory
        elif fault == "change data":
            claims = self.home / "in/claims.csv"
            claims.write_text(OTHER_CLAIMS if claims.read_text() == CLAIMS else CLAIMS)

    def _some_files(self, rng):
        results, receipts = (sorted(self.out.glob(f"{f}*.json")) for f in ("", ".mcsim/receipts/"))
        return [
            *rng.sample(results, min(len(results), 3)),
            *rng.sample(receipts, min(len(receipts), 1)),
            self.out / ".mcsim/batch.json",
            *self.out.glob(".mcsim/work-*/*/*.npz"),
        ]

    def shard(self, number):
        """Run one of two shards to its end, and give the figures of the summary."""
        self.start("--shard", f"{number}/2")
        self.end(0, 1)
        return figures(self.out)

    def finish(self):
        """With the data as they were at first."""
        if (claims := self.home / "in/claims.csv").read_text() != CLAIMS:
            if self.batch:
                self.strike("kill parent", None)
            claims.write_text(CLAIMS)
        if self.batch is None:
            self.start()
        self.end(0, 1)
        return digits(self.out)


def disturbed(trial, kinds, faults, rng):
    struck = Counter()
    plan = [kinds[count % len(kinds)] for count in range(faults)]
    rng.shuffle(plan)
    try:
        for fault in plan:
            if not trial.await_progress():
                trial.end(0, 1)
                raise SystemExit(
                    f"the batch ended after {struck.total()} faults; it needs more work"
                )
            time.sleep(0.05 * rng.random())
            trial.strike(fault, rng)
            struck[fault] += 1
        trial.finish()
        struck["change between shards"] = change_between_shards(trial)
        return digits(trial.out), struck
    finally:
        if trial.batch:
            kill(family(trial.batch))


def change_between_shards(trial):
    """Make and undo each edit, with a shard straight after both. Gives the number of changes.

    The first shard has the scenarios of even number, and the second has the others.
    """
    inputs, calm = trial.home / "in", figures(trial.home / "calm")
    first, second = ({name for name in calm if int(name[1:]) % 2 == rest} for rest in (0, 1))
    edits = [
        ("claims.csv", OTHER_CLAIMS, {name for name in calm if reads_data(int(name[1:]))}),
        ("s001.toml", (inputs / "s001.toml").read_text().replace("a > 5", "a > 6"), {"s001"}),
        ("s003.toml", (inputs / "s003.toml").read_text().replace("= 3 }", "= 4 }"), {"s003"}),
    ]
    for file, edited, touched in edits:
        original = (inputs / file).read_text()
        (inputs / file).write_text(edited)
        found = trial.shard(1)
        assert set(found) == set(calm) - (touched & second), f"a stale figure after editing {file}"
        assert {name for name in found if found[name] != calm[name]} == touched & first
        found = trial.shard(2)
        assert {name for name in calm if found[name] != calm[name]} == touched
        (inputs / file).write_text(original)
        found = trial.shard(2)
        assert found == {name: calm[name] for name in set(calm) - (touched & first)}, file
        assert trial.shard(1) == calm
    return 2 * len(edits)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenarios", type=int, default=200)
    parser.add_argument("--faults", type=int, default=50)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--only", choices=["local", "dask"])
    options, is_sound = parser.parse_args(), True
    with tempfile.TemporaryDirectory() as name:
        os.environ["NUMBA_CACHE_DIR"] = f"{name}/cache"  # the real cache is not to be damaged
        write_scenarios((home := Path(name)) / "in", options.scenarios)
        truth, dask = Trial(home, "calm").finish(), Dask(home)
        assert len(truth[0]) == options.scenarios
        try:
            for trial, kinds in (
                (Trial(home, "local"), LOCAL_FAULTS),
                (Trial(home, "dask", dask), CLUSTER_FAULTS),
            ):
                if options.only not in (None, trial.out.name):
                    continue
                found, struck = disturbed(trial, kinds, options.faults, random.Random(options.seed))
                verdict = "the same digits" if found == truth else "OTHER DIGITS"
                faults = ", ".join(f"{count} {fault}" for fault, count in sorted(struck.items()))
                print(f"{trial.out.name}: {verdict} after {faults}", flush=True)
                is_sound &= found == truth
        finally:
            dask.close()
    return int(not is_sound)


if __name__ == "__main__":
    sys.exit(main())
