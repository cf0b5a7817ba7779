"""Many scenarios into one folder."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Mapping
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mcsim.api.arguments import Measures, Seed, Subject, run_changes, workers_of
from mcsim.batches.attempts import Attempts
from mcsim.batches.display import entries_view
from mcsim.batches.folder import opened
from mcsim.batches.isolation import Allowance
from mcsim.batches.receipts import DAMAGED, Receipts
from mcsim.batches.runner import Runner
from mcsim.batches.settings import Shard, bytes_of, seconds_of
from mcsim.batches.sources import sources_of
from mcsim.batches.summary import Entry
from mcsim.errors import InputError, ServerFault, printable, shown, to_stderr
from mcsim.io.inputs import guarding_inputs
from mcsim.io.scenarios import PathLike
from mcsim.pipeline.result import Result, read_result
from mcsim.reporting.rows import tidy_rows
from mcsim.simulation.cluster import WAIT_SECONDS
from mcsim.simulation.progress import Progress, in_terminal

if TYPE_CHECKING:
    import pandas


@dataclass(frozen=True, repr=False)
class Batch:
    """What became of each scenario of a batch. Index it by name to load that scenario's `Result`.

    That raises `InputError` if the scenario failed, is out of date, or its result is damaged.

    Attributes
    ----------
    folder : pathlib.Path
        The folder that holds the results.
    entries : list
        An entry for each file, with its `name`, its `source`, its `status` ("done", "kept", "bad
        input" or "failed"), any `message`, and whether any of its verdicts `differs`.
    has_summary : bool
        Whether summary.csv is complete. Of several shards, the last one to end writes it.
    out_of_date : dict
        For each scenario whose inputs were found to have changed since it was run, what changed.
        The summary has no figures of these.

    Examples
    --------
    >>> import mcsim, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     file = mcsim.new("two-lines", f"{folder}/book.toml")
    ...     done = mcsim.batch(file, f"{folder}/out", paths=5000, workers=1, progress=False)
    ...     done["book"].paths, done.exit_status
    (5000, 0)
    """

    folder: Path
    entries: list[Entry]
    has_summary: bool = True
    out_of_date: dict[str, str] = field(default_factory=dict)

    def __getitem__(self, name: str) -> Result:
        receipts = Receipts(self.folder)
        receipt, trouble = receipts.read(name), self.out_of_date.get(name)
        if receipt:  # the file of a scenario that failed is from before the edit
            trouble = trouble or receipt.message
        if receipts.has(name) and not (receipt and receipts.is_intact(name, receipt.result)):
            trouble = trouble or DAMAGED
        if trouble:
            raise InputError(f"the batch has no result for {shown(name)}: {trouble}")
        return read_result(self.folder / f"{name}.json")

    def to_frame(self) -> pandas.DataFrame:
        """A row for each scenario and measure, and one for each scenario that has no result."""
        import pandas

        rows = []
        for entry in self.entries:
            own = [{"note": entry.message}] if entry.message else tidy_rows(self[entry.name])
            rows += [{"scenario": entry.name, "status": entry.status} | row for row in own]
        return pandas.DataFrame(rows)

    def __repr__(self) -> str:
        return entries_view(self.folder, self.entries).text()

    def _repr_html_(self) -> str:
        return entries_view(self.folder, self.entries).html()

    @property
    def exit_status(self) -> int:
        """The worst of: 3 a run failed, 2 bad input, 1 something differs, 0 done."""
        codes = {"failed": 3, "bad input": 2}
        return max((codes.get(e.status, int(e.differs)) for e in self.entries), default=0)


def _warn(line: str) -> None:
    """A wait is told even without `progress`, or the batch would seem to hang."""
    logging.getLogger("mcsim").warning(printable(line))


def batch(
    sources: Subject | Iterable[Subject] | Mapping[str, Subject],
    out: PathLike,
    *,
    measures: Measures = None,
    changes: Mapping[str, Any] | None = None,
    paths: float | None = None,
    precision: float | str | None = None,
    seed: Seed = None,
    method: str | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    shard: str | tuple[int, int] | None = None,
    timeout: float | str | None = None,
    memory: float | str | None = None,
    wait: float | str = WAIT_SECONDS,
    progress: bool = True,
) -> Batch:
    """Run many scenarios, with their studies, into one folder of results.

    Call it again to resume: only what is missing, damaged or edited is run. A scenario that is bad
    or fails is recorded, and the others go on. A fault that would fail them all, such as a full
    disk or a lost scheduler, raises `RunError` at once.

    Parameters
    ----------
    sources : str, path, Scenario, Model, or a list or dict of them
        Scenario files, folders of them, "FILE.py:NAME", or objects. The keys of a dict name the
        results. An object is run again when its parameters or the code of its functions change.
    out : str or path
        The folder that receives NAME.json for each scenario, and summary.csv.
    measures : str or list of str, optional
        What to find in every scenario. By default, each one's own measures.
    changes : dict, optional
        New values by dotted key, which are set in every scenario.
    paths : int, optional
        The number of paths to simulate. By default that of the scenario, or else a million.
    precision : float or str, optional
        A relative precision, such as 0.001 or "0.1%". The run grows until every 95% interval is
        that close to its estimate, up to `paths` if that is given.
    seed : int or numpy.random.SeedSequence, optional
        The root of the random numbers. By default that of the scenario, or else a fresh one, which
        the result records.
    method : {"plain", "sobol", "importance", "auto"}, optional
        The sampling method. By default that of the scenario, or else "plain".
    workers : int, optional
        The number of processes; by default one for each core. It does not affect the numbers.
    scheduler : str or distributed.Client, optional
        The address of a Dask scheduler, or a client, to run on a cluster.
    shard : str or pair of int, optional
        "I/N" runs only part I of N. The parts may run at once, on machines that share the folder,
        and must all be given the same sources.
    timeout : float or str, optional
        The most time that one scenario may take, in seconds or as in "10m" or "2h".
    memory : float or str, optional
        The most memory that any one process of a scenario may hold, in bytes or as in "4GB".
    wait : float or str, default 600
        How long to wait for a folder that another batch holds, or for a cluster's workers.
    progress : bool, default True
        Whether to show progress on standard error.

    Returns
    -------
    Batch
        What became of each file.

    Examples
    --------
    >>> import mcsim, tempfile
    >>> quick = dict(paths=5000, workers=1, progress=False)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     file = mcsim.new("two-lines", f"{folder}/book.toml")
    ...     for _ in range(2):
    ...         print(mcsim.batch(file, f"{folder}/out", **quick).entries[0].status)
    done
    kept
    """
    files = sources_of(sources)
    settings = run_changes(paths=paths, precision=precision, seed=seed, method=method)
    if measures is not None:
        settings["measures"] = [measures] if isinstance(measures, str) else list(measures)

    def say(line: str) -> None:
        if progress:
            to_stderr(line)

    log = (lambda line: None) if in_terminal() else say
    part, patience = Shard.of(shard), seconds_of(wait, "wait", may_be_zero=True)
    allowance = Allowance(seconds_of(timeout, "timeout"), bytes_of(memory, "memory"))
    count = sum(not part or part.holds(place) for place in range(len(files)))
    try:
        with (
            guarding_inputs(),
            workers_of(workers, scheduler, progress and len(files) == 1, patience) as pool,
            closing(Attempts(pool, allowance)) as attempts,
            opened(Path(out), part, patience, _warn) as folder,
            Progress(count, "scenarios", wanted=progress and len(files) > 1) as bar,
        ):
            runner = Runner(folder, {**(changes or {}), **settings}, attempts, log, bar)
            entries, standings = runner.run(files, pool.count)
    except ServerFault as fault:
        raise ServerFault(
            f"{fault}. What was done is kept: run the batch again to resume"
        ) from fault
    if standings is None:
        return Batch(Path(out), entries, has_summary=False)
    is_complete = not any(standing.has_to_run for standing in standings.values())
    changed = {name: str(s.note) for name, s in standings.items() if s.status == "out of date"}
    return Batch(Path(out), entries, is_complete, changed)
