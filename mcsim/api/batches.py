"""Many scenarios into one folder."""

from __future__ import annotations

import os
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mcsim.api.arguments import Seed, run_changes, workers_of
from mcsim.batches.folder import opened
from mcsim.batches.runner import Entry, Runner
from mcsim.errors import printable
from mcsim.io.scenarios import PathLike, scenario_files
from mcsim.pipeline.result import Result, load_result
from mcsim.simulation.progress import Progress, in_terminal


@dataclass(frozen=True)
class Batch:
    """What became of each scenario of a batch. Index it by name to load that scenario's `Result`.

    Attributes
    ----------
    folder : pathlib.Path
        The folder that holds the results.
    entries : list
        An entry for each file, with its `name`, its `source`, its `status` ("done", "kept", "bad
        input" or "failed"), any `message`, and whether any of its verdicts `differs`.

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

    def __getitem__(self, name: str) -> Result:
        return load_result(self.folder / f"{name}.json")

    @property
    def exit_status(self) -> int:
        """The worst of: 3 a run failed, 2 bad input, 1 something differs, 0 done."""
        codes = {"failed": 3, "bad input": 2}
        return max(codes.get(entry.status, int(entry.differs)) for entry in self.entries)


def batch(
    sources: PathLike | Sequence[PathLike],
    out: PathLike,
    *,
    changes: Mapping[str, Any] | None = None,
    paths: float | None = None,
    precision: float | str | None = None,
    seed: Seed = None,
    method: str | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    progress: bool = True,
) -> Batch:
    """Run files and folders of scenarios, with their studies, into one folder of results.

    Call it again to resume: only what is missing, damaged or edited is run. A scenario that is bad
    or fails is recorded, and the others go on.

    Parameters
    ----------
    sources : str, path or list of them
        Scenario files, or folders of them.
    out : str or path
        The folder that receives NAME.json for each scenario, and summary.csv.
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
    files = scenario_files([sources] if isinstance(sources, str | os.PathLike) else sources)
    settings = run_changes(paths=paths, precision=precision, seed=seed, method=method)

    def say(line: str) -> None:
        if progress:
            print(printable(line), file=sys.stderr, flush=True)

    log = (lambda line: None) if in_terminal() else say
    with (
        workers_of(workers, scheduler, progress and len(files) == 1) as pool,
        opened(Path(out), say) as folder,
        Progress(len(files), "scenarios", wanted=progress and len(files) > 1) as bar,
    ):
        entries = Runner(folder, {**(changes or {}), **settings}, pool, log, bar).run(files)
    return Batch(Path(out), entries)
