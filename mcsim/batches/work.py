"""One scenario of a batch, in a form that can travel to any worker."""

import errno
import json
import pickle
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, NamedTuple

from mcsim.batches.fingerprint import fingerprint
from mcsim.batches.folder import digest
from mcsim.batches.sources import Source
from mcsim.errors import InputError, RunError, ServerFault, prefixed
from mcsim.io.checksum import checksum
from mcsim.io.python_files import Reference, load_object, pickled_by_value
from mcsim.io.results import to_json
from mcsim.io.scenarios import read_toml
from mcsim.pipeline.run import run_scenario
from mcsim.scenario import Scenario
from mcsim.scenario.repair import changed_scenario
from mcsim.simulation.checkpoint import Checkpoints
from mcsim.simulation.provenance import provenance
from mcsim.simulation.workers import TooLong, Workers
from mcsim.studies.cases import variants_of
from mcsim.studies.study import SEARCHES, STRESSES, has_any, run_study

_DISK_FAULTS = (errno.ENOSPC, errno.EDQUOT, errno.EROFS)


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
    def has_code(self) -> bool:
        """Whether it holds a user's Python objects."""
        try:
            return self.pickled is not None or not json.dumps(self.changes)
        except TypeError:
            return True

    @property
    def key(self) -> str:
        """Changes with anything that can change the result, and not with comments or layout."""
        content = [provenance(), self.table, self.changes]
        return digest(json.dumps(content, default=fingerprint))[:32]


class Outcome(NamedTuple):
    """`text` is the result's JSON, or else what went wrong."""

    status: Literal["done", "bad input", "failed", "too long", "died"]
    text: str = ""
    differs: bool = False


def prepare(source: Source, name: str, changes: Mapping[str, Any], seed: Callable[[], int]) -> Work:
    """Read a scenario, and settle its seed."""
    if source.file is None or source.attribute:
        return _from_python(source, name, changes, seed)
    return _from_toml(source.file, name, changes, seed)


def _from_python(
    source: Source, name: str, changes: Mapping[str, Any], seed: Callable[[], int]
) -> Work:
    """A model's function is not called here, since that could end the process."""
    subject, code = source.subject, None
    if source.file:
        subject = load_object(Reference(source.file, source.attribute))
        code = checksum(source.file)
    stated = subject.run.seed if isinstance(subject, Scenario) else None
    if changes.get("run.seed", stated) is None:
        changes = {**changes, "run.seed": seed()}
    data = None
    with prefixed(str(source)):
        if isinstance(subject, Scenario) or _names_a_file(dict(changes)):
            subject, changes = Scenario.adopt(subject).with_changes(changes), {}
            _read_files_of_cases(subject)
            data = subject.stored().get("data")
        identity = {"code": code, "objects": fingerprint([subject, data])}
        try:
            return Work(str(source), name, identity, changes, pickled_by_value(subject))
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
            scenario = changed_scenario(table, changes, source.parent.resolve())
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
    """Run a scenario with all its studies. What goes wrong is its own, but for a `ServerFault`."""
    try:
        if work.pickled:
            scenario = Scenario.adopt(pickle.loads(work.pickled)).with_changes(work.changes)
        else:
            scenario = changed_scenario(work.table, work.changes)
        runner = run_study if has_any(scenario, (*STRESSES, *SEARCHES)) else run_scenario
        result = runner(scenario, workers, checkpoints)
        text = to_json(result.model_copy(update={"work_key": work.key}))
        return Outcome("done", text, result.differs)
    except ServerFault:
        raise
    except TooLong:
        return Outcome("too long")
    except InputError as error:
        return Outcome("bad input", f"{work.source}: {error}")
    except RunError as error:
        return Outcome("failed", f"{work.source}: {error}")
    except MemoryError:
        return Outcome("failed", f"{work.source}: it ran out of memory")
    except Exception as error:
        if isinstance(error, OSError) and error.errno in _DISK_FAULTS:
            raise ServerFault(
                f"cannot write {error.filename or 'a file'}: {error.strerror}"
            ) from None
        return Outcome("failed", f"{work.source}: {type(error).__name__}: {error}")
