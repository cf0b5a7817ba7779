"""Judging suites of published figures."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from mcsim.api.arguments import Seed, run_changes, workers_of
from mcsim.api.scenarios import load
from mcsim.errors import InputError, unknown
from mcsim.io import bundled
from mcsim.io.scenarios import PathLike, scenario_files
from mcsim.simulation.layout import new_seed
from mcsim.validation.suite_result import Validation
from mcsim.validation.suites import SuiteFile, validate_files


def validate(
    *suites: PathLike,
    paths: float | None = None,
    seed: Seed = None,
    method: str | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    progress: bool = True,
) -> Validation:
    """Judge the printed figures of the bundled published studies, or of your own suites.

    Parameters
    ----------
    *suites : str or path
        A bundled suite such as "thesis", one of its files such as "thesis/table-2-7", or your own
        folders and files. By default, all the bundled suites.
    paths : int, optional
        The number of paths for each model, in place of the number that its file gives.
    seed : int or numpy.random.SeedSequence, optional
        The root from which each model's own seed is derived.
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
    Validation
        The status of every figure.

    Examples
    --------
    >>> import mcsim
    >>> quick = dict(paths=10_000, seed=1, workers=1, progress=False)
    >>> mcsim.validate("thesis/example-2-3-1", **quick).passed
    True
    """
    changes = run_changes(paths=paths, seed=seed, method=method)
    root_seed = changes.get("run.seed", new_seed())
    if "run.seed" in changes:
        changes["run.seed"] = None  # each model then gets its own, derived from this one
    files = [
        SuiteFile(suite, name, load(path).with_changes(changes))
        for source in suites or bundled.suites()
        for suite, name, path in _files(source)
    ]
    with workers_of(workers, scheduler, progress) as pool:
        return validate_files(files, root_seed, pool)


def _files(source: PathLike) -> Iterator[tuple[str, str, Path]]:
    """The suite, the name by which `validate` finds it again, and the path of each file."""
    known = bundled.suite_files()
    if Path(source).exists():
        for path in scenario_files([source]):
            yield Path(source).resolve().name, str(path), path
        return
    chosen = [name for name in known if str(source) in (name, name.split("/")[0])]
    if not chosen:
        names = (
            known
            if "/" in str(source) and str(source).split("/")[0] in bundled.suites()
            else bundled.suites()
        )
        raise InputError(unknown("suite, folder or file", str(source), names))
    for name in chosen:
        yield name.split("/")[0], name, known[name]
