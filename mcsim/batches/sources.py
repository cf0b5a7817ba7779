"""What a batch is given: scenario files, names in Python files, and objects."""

import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mcsim.errors import InputError, shown
from mcsim.io.python_files import reference_in
from mcsim.io.scenarios import scenario_files

_NAME = re.compile(r"\w[\w .,=+()-]{0,119}")


@dataclass(frozen=True, eq=False)
class ScenarioSource:
    """A TOML `file`; an `attribute` of a Python `file`; or an object, the `subject`."""

    file: Path | None = None
    attribute: str = ""
    subject: Any = None
    name: str | None = None
    """The name that its result must have. Without one, the folder chooses."""

    @property
    def is_toml(self) -> bool:
        return self.file is not None and not self.attribute

    def __str__(self) -> str:
        if self.file is None:
            return str(self.name)
        return f"{self.file}:{self.attribute}" if self.attribute else str(self.file)


def sources_of(given: Any) -> list[ScenarioSource]:
    """One source, a list of them, or a dict of them by name."""
    if isinstance(given, Mapping):
        sources = [_named(name, item) for name, item in given.items()]
    else:
        is_list = isinstance(given, list | tuple | set | Iterator) or (
            isinstance(given, Iterable) and not isinstance(given, str) and not _is_object(given)
        )
        sources = list(_unnamed(list(given) if is_list else [given]))
    if not sources:
        raise InputError("name at least one scenario file or folder")
    for name, count in Counter(s.name.casefold() for s in sources if s.name).items():
        if count > 1 or name == "index":
            raise InputError(
                f"the name {shown(name)} is taken; names must differ in more than case"
            )
    return sources


def _is_object(item: Any) -> bool:
    return hasattr(item, "to_dict") or callable(item)


def _in_files(item: str | os.PathLike[str]) -> list[ScenarioSource]:
    if reference := reference_in(item):
        return [ScenarioSource(*reference)]
    return [ScenarioSource(path) for path in scenario_files([item])]


def _named(name: Any, item: Any) -> ScenarioSource:
    if not isinstance(name, str) or not _NAME.fullmatch(name):
        raise InputError(
            f"{shown(name)} cannot name a result's file: use up to 120 letters, digits, spaces "
            "and _ . , = + - ( ), and start with a letter or a digit"
        )
    if not isinstance(item, str | os.PathLike):
        return ScenarioSource(subject=item, name=name)
    if Path(item).is_dir():
        raise InputError(f"{item} is a folder, and the name {shown(name)} is for one scenario")
    [source] = _in_files(item)
    return ScenarioSource(source.file, source.attribute, name=name)


def _unnamed(items: list[Any]) -> Iterator[ScenarioSource]:
    files: set[tuple[Path, str]] = set()
    names: Counter[str] = Counter({"index": 1})
    for item in items:
        if isinstance(item, str | os.PathLike):
            for source in _in_files(item):
                assert source.file
                if (key := (source.file.resolve(), source.attribute)) not in files:
                    files.add(key)
                    yield source
            continue
        stem = name = _stem(item)
        while names[name]:
            names[stem] += 1
            name = f"{stem}-{names[stem]}"
        names[name] += 1
        yield ScenarioSource(subject=item, name=name)


def _stem(subject: Any) -> str:
    """From a scenario's title, a function's name, or else the type of the model."""
    model = getattr(subject, "model", subject)
    function = getattr(model, "function", model)
    words = [getattr(subject, "title", ""), getattr(function, "__name__", "")]
    stems = ("-".join(re.findall(r"\w+", str(w).casefold()))[:80] for w in words)
    return next(filter(None, stems), str(getattr(model, "type", "model")))
