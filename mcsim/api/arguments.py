"""What the public functions' arguments have in common."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from mcsim import limits
from mcsim.api.scenarios import load
from mcsim.io.scenarios import PathLike
from mcsim.models import Model
from mcsim.numerics import compiled
from mcsim.scenario import Scenario
from mcsim.scenario.settings import RunSettings
from mcsim.simulation.cluster import WAIT_SECONDS
from mcsim.simulation.workers import Workers
from mcsim.spec import Spec, Whole

Subject = Scenario | Model | Callable[[np.random.Generator, int], Any] | PathLike
Measures = Sequence[str] | str | None
Seed = int | np.random.SeedSequence | None


def scenario_of(subject: Subject, measures: Measures = None, **run: Any) -> Scenario:
    """A scenario from whatever describes one, with the measures and run settings given."""
    scenario = load(subject) if isinstance(subject, str | os.PathLike) else Scenario.adopt(subject)
    changes = run_changes(**run)
    if measures is not None:
        changes["measures"] = [measures] if isinstance(measures, str) else measures
    return scenario.with_changes(changes)


def run_changes(**run: Any) -> dict[str, Any]:
    """The checked changes to a scenario's [run] that the arguments given ask for."""
    if isinstance(run.get("seed"), np.random.SeedSequence):
        run["seed"] = int(run["seed"].generate_state(1, np.uint64)[0] >> np.uint64(11))
    given = RunSettings(**{key: value for key, value in run.items() if value is not None}).to_dict()
    if "paths" in given or "precision" in given:
        # Either one replaces the scenario's way of sizing the run.
        given = {"paths": None, "precision": None} | given
    return {f"run.{key}": value for key, value in given.items()}


class _WorkerCount(Spec):
    workers: Annotated[Whole, Field(ge=1, le=limits.WORKERS)] | None


@contextmanager
def workers_of(
    count: int | None, scheduler: Any, progress: bool, wait: float = WAIT_SECONDS
) -> Iterator[Workers]:
    """The checked arguments `workers`, `scheduler` and `progress`."""
    checked = _WorkerCount(workers=count).workers
    with (
        Workers(checked, scheduler, progress=progress, wait=wait) as workers,
        compiled.announcing(progress),
    ):
        yield workers
