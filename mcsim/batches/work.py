"""One scenario of a batch, in a form that can travel to any worker."""

import errno
import json
import pickle
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Literal, NamedTuple

from mcsim.batches.fingerprint import fingerprint
from mcsim.batches.inputs import InputFiles, digest_of, files_of, in_real_folder, tables_digest
from mcsim.batches.sources import ScenarioSource
from mcsim.errors import InputError, RunError, ServerFault, prefixed
from mcsim.io.checksum import checksum
from mcsim.io.python_files import PythonReference, load_object, pickled_by_value
from mcsim.io.results import to_json
from mcsim.io.scenarios import read_toml
from mcsim.io.tables.source import DataFile
from mcsim.io.text import recording_checksums
from mcsim.pipeline.run import run_scenario
from mcsim.scenario import Scenario, keys
from mcsim.scenario.repair import changed_scenario
from mcsim.simulation.checkpoint import Checkpoints
from mcsim.simulation.provenance import provenance
from mcsim.simulation.workers import TooLong, Workers
from mcsim.spec import find_within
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
    notes: tuple[str, ...] = ()
    """The model's notes. Those on how a file was read cannot be made again from its columns."""
    folder: Path | None = None
    """Where its data files are."""

    def __repr__(self) -> str:
        return str(self.source)

    @property
    def has_code(self) -> bool:
        """Whether it holds a user's Python objects."""
        try:
            return self.pickled is not None or not json.dumps(self.changes)
        except TypeError:
            return True

    @cached_property
    def key(self) -> str:
        """Changes with anything that can change the result, and not with comments or layout."""
        return digest_of([provenance(), self.table, self.changes, self.notes])


class Outcome(NamedTuple):
    """`text` is the result's JSON, or else what went wrong."""

    status: Literal["done", "bad input", "failed", "too long", "died"]
    text: str = ""
    differs: bool = False
    seed: int | None = None


class Prepared(NamedTuple):
    """The work, or why there is none; and the files that either one came from."""

    work: Work | Outcome
    files: InputFiles

    @property
    def work_key(self) -> str | None:
        return self.work.key if isinstance(self.work, Work) else None


def prepare(source: ScenarioSource, name: str, changes: Mapping[str, Any], seed: int) -> Prepared:
    """Read a scenario, which gets this `seed` if it has none."""
    toml = source.file if source.is_toml else None
    tables = tables_digest(toml) if toml else None
    work: Work | Outcome
    with recording_checksums() as read:
        try:
            if toml:
                work = _from_toml(toml, name, changes, seed)
            else:
                work = _from_python(source, name, changes, seed)
        except InputError as error:
            work = Outcome("bad input", str(error))
    if source.file and source.file.absolute() in read:
        own = read.pop(source.file.absolute())
        read |= {} if toml else {in_real_folder(source.file): own}
    return Prepared(work, files_of(source.file, tables, read))


def _from_python(source: ScenarioSource, name: str, changes: Mapping[str, Any], seed: int) -> Work:
    """A model's function is not called here, since that could end the process."""
    subject, code = source.subject, None
    if source.file:
        subject = load_object(PythonReference(source.file, source.attribute))
        code = checksum(source.file)
    stated = subject.run.seed if isinstance(subject, Scenario) else None
    if changes.get("run.seed", stated) is None:
        changes = {**changes, "run.seed": seed}
    data = None
    notes: tuple[str, ...] = ()
    with prefixed(str(source)):
        if isinstance(subject, Scenario) or _names_a_file(dict(changes)):
            subject, changes = Scenario.adopt(subject).with_changes(changes), {}
            _read_files_of_cases(subject)
            data, notes = subject.stored().get("data"), _notes_on_files(subject)
        identity = {"code": code, "objects": fingerprint([subject, data])}
        try:
            return Work(str(source), name, identity, changes, pickled_by_value(subject), notes)
        except (pickle.PicklingError, TypeError) as error:
            raise InputError(f"the model cannot be sent to workers ({error})") from error


def _from_toml(source: Path, name: str, changes: Mapping[str, Any], seed: int) -> Work:
    """Its model is built here only if it names data files, which must travel too."""
    table = read_toml(source)
    run = table.get("run")
    if "run.seed" not in changes and not (isinstance(run, dict) and "seed" in run):
        changes = {**changes, "run.seed": seed}
    if not (_names_a_file(table) or _names_a_file(dict(changes))):
        return Work(str(source), name, table, changes)
    with prefixed(str(source)):
        scenario = changed_scenario(table, changes, folder := source.parent.resolve())
        _read_files_of_cases(scenario)
        notes = _notes_on_files(scenario)
    return Work(str(source), name, scenario.stored(), {}, notes=notes, folder=folder)


def _read_files_of_cases(scenario: Scenario) -> None:
    """A case may name another file, or another column or sheet of the same one."""
    own = {key for _, file in find_within(scenario.model, DataFile) for key in file.key_names()}
    for variant in variants_of(scenario, []):
        if _names_a_file(dict(variant.changes)):
            scenario.model_with(variant.changes)
        elif any(own.intersection(keys.steps(key)) for key in variant.changes):
            with suppress(InputError):  # the study says that this case is not admissible
                scenario.model_with(variant.changes)


def _notes_on_files(scenario: Scenario) -> tuple[str, ...]:
    has_any_note = any(file.reading_notes() for _, file in find_within(scenario.model, DataFile))
    return tuple(scenario.model.all_notes()) if has_any_note else ()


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
            scenario = changed_scenario(work.table, work.changes, work.folder)
        runner = run_study if has_any(scenario, (*STRESSES, *SEARCHES)) else run_scenario
        result = runner(scenario, workers, checkpoints)
        notes = (*work.notes, *(note for note in result.notes if note not in work.notes))
        text = to_json(result.model_copy(update={"work_key": work.key, "notes": notes}))
        return Outcome("done", text, result.differs, result.seed)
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
