"""A scenario as commented TOML."""

from collections.abc import Mapping, Sequence
from typing import Any

import tomlkit

from mcsim.errors import printable

Comments = Mapping[tuple[str, ...], Sequence[str]]
"""Lines to put at the top of a table, by its keys. Those of () open the file."""


def to_toml(scenario: Mapping[str, Any], comments: Comments) -> str:
    """Tables that have comments, and those around them, get a heading; the others go inline."""
    return tomlkit.dumps(_filled(tomlkit.document(), scenario, (), comments))


def toml_value(value: Any) -> str:
    """One value on one line, as `--set` takes it."""
    return str(tomlkit.item(_inline(value)).as_string())


def _filled(table: Any, content: Mapping[str, Any], at: tuple[str, ...], comments: Comments) -> Any:
    for line in comments.get(at, ()):
        table.add(tomlkit.comment(printable(line)))
    headed = {keys[len(at)] for keys in comments if len(keys) > len(at) and keys[: len(at)] == at}
    headed |= {key for key, value in content.items() if not at and isinstance(value, Mapping)}
    for key, value in sorted(content.items(), key=lambda item: item[0] in headed):
        if key in headed:
            table.add(key, _filled(tomlkit.table(), value, (*at, key), comments))
        else:
            table.add(key, _inline(value))
    return table


def _inline(value: Any) -> Any:
    if isinstance(value, Mapping):
        table = tomlkit.inline_table()
        table.update({key: _inline(item) for key, item in value.items()})
        return table
    if isinstance(value, list):
        array = tomlkit.array()
        array.extend(map(_inline, value))
        return array
    return "<Python None>" if value is None else value  # a function's parameter may be None
