"""One scenario of a batch, in a form that can travel to any worker."""

import json
import pickle
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, NamedTuple

from mcsim.batches.fingerprint import fingerprint
from mcsim.batches.folder import digest
from mcsim.batches.sources import Source
from mcsim.errors import InputError, RunError, prefixed
from mcsim.io.checksum import checksum
from mcsim.io.python_files import Reference, load_object
from mcsim.io.results import to_json
from mcsim.io.scenarios import read_toml
from mcsim.pipeline.run import run_scenario
from mcsim.scenario import Scenario
from mcsim.simulation.checkpoint import Checkpoints
from mcsim.simulation.workers import TimeLimitedWorkers, TooLong, Workers
from mcsim.studies.cases import variants_of
from mcsim.studies.study import SEARCHES, STRESSES, has_any, run_study
from mcsim.version import __version__


@dataclass(frozen=True, repr=False)
class Work:
    """A scenario's tables with its data inside them, the changes to make, and its seed."""

    source: str
    name: str
    table: dict[str, Any]
    changes: Mapping[str, Any]
    pickled: bytes | None = None
    """A scenario from Python. The `table` then holds only what identifies it."""

    def __repr__(self) -> str:
        return str(self.source)

    @property
    def key(self) -> str:
        """Changes with anything that can change the result, and not with comments or layout."""
        content = [__version__, self.table, self.changes]
        return digest(json.dumps(content, default=fingerprint))[:32]


class Outcome(NamedTuple):
    """`text` is the result's JSON, or else what went wrong."""

    status: Literal["done", "bad input", "failed", "too long"]
    text: str = ""


def prepare(source: Source, name: str, changes: Mapping[str, Any], seed: Callable[[], int]) -> Work:
    """Read a scenario, and settle its seed."""
    if source.file is None or source.attribute:
        return _from_python(source, name, changes, seed)
    return _from_toml(source.file, name, changes, seed)


def _from_python(
    source: Source, name: str, changes: Mapping[str, Any], seed: Callable[[], int]
) -> Work:
    import cloudpickle

    subject, code = source.subject, None
    if source.file:
        subject = load_object(Reference(source.file, source.attribute))
        code = checksum(source.file)
    with prefixed(str(source)):
        scenario = Scenario.adopt(subject).with_changes(changes)
        if scenario.run.seed is None:
            scenario = scenario.with_changes({"run.seed": seed()})
        _read_files_of_cases(scenario)
        identity = {"code": code, "objects": fingerprint([scenario, scenario.stored().get("data")])}
        try:
            return Work(str(source), name, identity, {}, cloudpickle.dumps(scenario))
        except (pickle.PicklingError, TypeError) as error:
            raise InputError(f"the model cannot be sent to workers ({error})") from error


def _from_toml(
    source: Path, name: str, changes: Mapping[str, Any], seed: Callable[[], int]
) -> Work:
    """Its model is built here only if it names data files, which must travel too."""
    table = read_toml(source)
    run = table.get("run")
    if "run.seed" not in changes and not (isinstance(run, dict) and "seed" in run):
        changes = {**changes, "run.seed": seed()}
    if _names_a_file(table) or _names_a_file(dict(changes)):
        with prefixed(str(source)):
            scenario = Scenario.from_dict(table, source.parent.resolve()).with_changes(changes)
            _read_files_of_cases(scenario)
        table, changes = scenario.stored(), {}
    return Work(str(source), name, table, changes)


def _read_files_of_cases(scenario: Scenario) -> None:
    for variant in variants_of(scenario, []):
        if _names_a_file(dict(variant.changes)):
            scenario.model_with(variant.changes)


def _names_a_file(value: Any) -> bool:
    if isinstance(value, dict):
        return any(k.split(".")[-1] == "file" or _names_a_file(v) for k, v in value.items())
    return isinstance(value, list) and any(map(_names_a_file, value))


def perform(work: Work, workers: Workers, checkpoints: Checkpoints | None = None) -> Outcome:
    """Run a scenario with all its studies. Whatever goes wrong is this scenario's alone."""
    try:
        stated = pickle.loads(work.pickled) if work.pickled else Scenario.from_dict(work.table)
        scenario = stated.with_changes(work.changes)
        runner = run_study if has_any(scenario, (*STRESSES, *SEARCHES)) else run_scenario
        result = runner(scenario, workers, checkpoints)
        return Outcome("done", to_json(result.model_copy(update={"work_key": work.key})))
    except TooLong:
        return Outcome("too long")
    except InputError as error:
        return Outcome("bad input", f"{work.source}: {error}")
    except RunError as error:
        return Outcome("failed", f"{work.source}: {error}")
    except Exception as error:
        return Outcome("failed", f"{work.source}: {type(error).__name__}: {error}")


def perform_if_short(seconds: float, work: Work) -> Outcome:
    """The job of one worker: a whole scenario, unless it proves long."""
    return perform(work, TimeLimitedWorkers(seconds))
