"""Dotted keys such as model.dependence.alpha, and changes made through them."""

import re
from collections.abc import Iterable, Iterator, Mapping
from copy import copy
from fnmatch import fnmatchcase
from numbers import Real
from typing import Any

import numpy as np

from mcsim.distributions import Distribution
from mcsim.errors import InputError, located, shown, unknown
from mcsim.models import Function
from mcsim.reinsurance.treaties import Contract
from mcsim.spec import Spec, SubclassKeys, Tagged, family_of

_STEP = re.compile(r"""\.?(?:"([^"]*)"|'([^']*)'|\[(\d+)\]|([^.\["']+))""")
_DEEPEST = 40
_NAMED = [
    (name,) for name in ("risks", "layers", "parts", "treaties", "lines", "events", "reinsurers")
]


def steps(key: str) -> list[str]:
    """The parts of a key. A part may be quoted; a list's entry is `.0` or `[0]`."""
    if key.startswith("expect."):  # a measure has dots of its own
        return ["expect", key.removeprefix("expect.").strip("\"'")]
    parts: list[str] = []
    position, key = 0, key.strip()
    while position < len(key) or not parts:
        step = _STEP.match(key, position)
        if step is None or len(parts) == _DEEPEST:
            raise InputError(f"{shown(key)} is no key such as model.dependence.alpha")
        parts.append(next(group for group in step.groups() if group is not None))
        position = step.end()
    return parts


def changed(table: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of nested tables with new values at dotted keys. None removes a key."""
    result = dict(table)
    for key, value in changes.items():
        path = steps(key)
        has_pattern = path[0] == "model" and any("*" in step for step in path)
        paths = list(_matches(result, path, _is_factor(value), table)) if has_pattern else [path]
        if not paths:
            raise InputError(f"{shown(key)} matches no key of the model")
        for own in paths:
            _check_parameter(table.get("model"), own)
            result = _with(result, own, value, (), table)
    return result


def _check_parameter(model: Any, path: list[str]) -> None:
    """A function that takes any keyword would swallow a slip in a name."""
    if isinstance(model, Function) and path[:2] == ["model", "parameters"] and path[2:]:
        known = model.arguments
        if path[2] not in known:
            raise InputError(unknown("parameter", path[2], known), *path[:2])


def _is_factor(value: Any) -> bool:
    return isinstance(value, Mapping) and list(value) == ["times"] and _is_number(value["times"])


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _entries(table: Any) -> Mapping[str, Any]:
    """What is within a table, a list or an object, by the step that leads to it."""
    if isinstance(table, Spec):
        return table._stated_keys()
    if isinstance(table, list | tuple):
        return {str(index): item for index, item in enumerate(table)}
    return table if isinstance(table, Mapping) else {}


def _matches(table: Any, path: list[str], is_factor: bool, original: Any) -> Iterator[list[str]]:
    """The keys that a pattern stands for. A line or a treaty without such a key is passed over.

    A law is not, since a stress that missed it in silence would understate the risk.
    """
    step, *rest = path
    entries = _entries(table)
    if "*" in step:
        names = [name for name in entries if fnmatchcase(name, step) and name != "type"]
    elif step in entries or isinstance(original, Distribution):
        names = [step]
    else:
        takes_it = isinstance(original, Spec) and step in original.key_names()
        has_default = _is_number(_default(original, step))
        names = [step] if takes_it and (has_default or not (rest or is_factor)) else []
    for name in names:
        inner = entries.get(name), rest, is_factor, _entries(original).get(name)
        yield from ([name, *tail] for tail in (_matches(*inner) if rest else [[]]))
        is_missed = isinstance(original, Distribution) and name not in entries
        is_number = _holds_numbers(entries.get(name, _default(original, name)))
        if rest == ["times"] and (is_number or is_missed):
            yield [name, "times"]


def _default(original: Any, step: str) -> Any:
    """The value of a key that an object was not given."""
    if not isinstance(original, Spec):
        return None
    fields = type(getattr(original, "ground_up", original)).model_fields
    return next((f.default for name, f in fields.items() if step == (f.alias or name)), None)


def _with(table: Any, path: list[str], value: Any, place: tuple[str, ...], original: Any) -> Any:
    """`original` is what stood at this place before any change. It knows its defaults."""
    if path == ["times"] and _is_number(value) and _holds_numbers(table):
        return _scaled(table, value)  # TOML reads an unquoted key = { times = k } this way
    if not path:
        return value
    step, *rest = path
    if isinstance(table, Spec) and place[:2] == ("model", "parameters"):
        # A function takes the object itself, and no field's type would build it again.
        keys = _with(table._stated_keys(), path, value, place, original)
        with located(*place):
            if isinstance(table, Tagged):
                return family_of(type(table)).from_dict(keys)
            return type(table)(**keys)
    if isinstance(table, Spec):
        table = table._stated_keys()  # parts off the path stay as they are, with their tables built
    inner = _entries(original).get(step)
    if isinstance(table, np.ndarray):
        return np.array(_with(table.tolist(), path, value, place, original))
    if isinstance(table, list | tuple):
        if not (step.isascii() and step.isdigit() and len(step) < 10 and int(step) < len(table)):
            raise InputError(f"is a list, with entries 0 to {len(table) - 1}; not {step!r}", *place)
        entries = list(table)
        entries[int(step)] = _entry(table[int(step)], rest, value, (*place, step), inner)
        return tuple(entries) if isinstance(table, tuple) else entries
    if not isinstance(table, Mapping):
        raise InputError(f"is {shown(table)}, which has no key {step!r}", *place)
    is_whole = not rest and value is not False and not _is_factor(value)
    if not is_whole and table and step not in table and len(place) == 2 and place[-1:] in _NAMED:
        # A slip in a name would otherwise add a layer, or remove none, in silence.
        raise InputError(f"{unknown('name', step, table)}. To add one, set its whole table", *place)
    copied = copy(table) if isinstance(table, SubclassKeys) else dict(table)
    default = _default(original, step)
    old = table.get(step, default if _is_number(default) else {})
    copied[step] = _entry(old, rest, value, (*place, step), inner)
    if copied[step] is None:
        del copied[step]
    return copied


def _entry(old: Any, path: list[str], value: Any, place: tuple[str, ...], original: Any) -> Any:
    if not path and value is False and isinstance(original, Contract):
        return _with(old, ["in_force"], False, place, original)
    if path or place[0] != "model" or not _is_factor(value):
        return _with(old, path, value, place, original)
    if _holds_numbers(old):
        return _scaled(old, value["times"])
    if _is_number(_default(original, "times")):
        return _with(old, ["times"], value, place, original)
    given = "is not given" if old == {} else "is no number, law or table of events"
    raise InputError(f"{given}, so times has nothing to scale", *place)


def _holds_numbers(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return value.dtype.kind in "iuf"
    if isinstance(value, list | tuple):
        return bool(value) and all(map(_holds_numbers, value))
    return _is_number(value)


def _scaled(old: Any, factor: float) -> Any:
    if isinstance(old, np.ndarray):
        return old * factor
    if isinstance(old, list | tuple):
        return [_scaled(item, factor) for item in old]
    product = float(f"{old * factor:.15g}")  # 1.1 times 100 is 110, not a bit more
    return int(product) if isinstance(old, int) and product.is_integer() else product


def flattened(changes: Mapping[str, Any]) -> dict[str, Any]:
    """Changes by dotted key, even where TOML made tables of a key that was not quoted."""
    flat: dict[str, Any] = {}

    def visit(key: str, value: Any) -> None:
        if isinstance(value, Mapping) and not value.keys() & {"type", "from"}:
            for inner, item in value.items():
                visit(f"{key}.{inner}", item)
        else:
            flat[key] = value

    for key, value in changes.items():
        if key == "model":
            visit(key, value)
        else:
            flat[key] = value
    return flat


def numbers_in(table: Any, key: str) -> Iterator[tuple[str, float]]:
    """Every real number in nested tables and lists, by its dotted key."""
    if isinstance(table, Mapping | list):
        for step, item in table.items() if isinstance(table, Mapping) else enumerate(table):
            yield from numbers_in(item, f"{key}.{step}")
    elif isinstance(table, float):
        yield key, table


def value_at(table: Any, path: Iterable[str]) -> Any:
    """What the steps lead to. Raises KeyError at one that the table lacks."""
    for step in path:
        table = _entries(table)[step]
    return table
