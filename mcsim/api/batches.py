"""Many scenarios into one folder."""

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
    """What became of each file: `name`, `source`, `status`, `message` and `differs`.

    Index it by name to load a result.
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
    """Run files and folders of scenarios, with their studies, into NAME.json and summary.csv.

    Call it again to resume: only what is missing, damaged or edited is run. A scenario that is
    bad or fails is recorded, and the others go on. `changes` are dotted keys set in every one.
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
