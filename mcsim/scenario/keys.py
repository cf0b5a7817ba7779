"""Dotted keys such as model.dependence.alpha, and changes made through them."""

import re
from collections.abc import Iterator, Mapping
from copy import copy
from typing import Any

from mcsim.errors import InputError, shown, unknown
from mcsim.spec import Spec, SubclassKeys

_STEP = re.compile(r"""\.?(?:"([^"]*)"|'([^']*)'|\[(\d+)\]|([^.\["']+))""")
_DEEPEST = 40
_NAMED = (("risks",), ("layers",), ("parts",), ("treaties",))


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
        result = _with(result, steps(key), value, ())
    return result


def _with(table: Any, path: list[str], value: Any, place: tuple[str, ...]) -> Any:
    if not path:
        return value
    step, *rest = path
    if isinstance(table, Spec):
        table = table._stated_keys()  # parts off the path stay as they are, with their tables built
    if isinstance(table, list | tuple):
        if not (step.isascii() and step.isdigit() and len(step) < 10 and int(step) < len(table)):
            raise InputError(f"is a list, with entries 0 to {len(table) - 1}; not {step!r}", *place)
        entries = list(table)
        entries[int(step)] = _with(table[int(step)], rest, value, (*place, step))
        return entries
    if not isinstance(table, Mapping):
        raise InputError(f"is {shown(table)}, which has no key {step!r}", *place)
    if rest and table and step not in table and place[-1:] in _NAMED:
        # A slip in a name would otherwise add a layer, in silence.
        raise InputError(f"{unknown('name', step, table)}. To add one, set its whole table", *place)
    copied = copy(table) if isinstance(table, SubclassKeys) else dict(table)
    copied[step] = _with(table.get(step, {}), rest, value, (*place, step))
    if copied[step] is None:
        del copied[step]
    return copied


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
