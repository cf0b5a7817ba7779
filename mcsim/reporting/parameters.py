"""A model's parameters as tables. They are read from its keys, so a stored model needs no data."""

from collections.abc import Iterator, Mapping
from typing import Any

from mcsim.reporting.numbers import as_given
from mcsim.reporting.table import Table

LONGEST_LIST = 12
"""A longer list is described, and not written out."""

_MOST_ROWS = 60
_WIDEST_MATRIX = 8
_NAMED = {
    "lines": "line",
    "risks": "risk",
    "parts": "part",
    "events": "event table",
    "treaties": "treaty",
    "layers": "layer",
    "reinsurers": "reinsurer",
}


def _is_list(value: Any) -> bool:
    return isinstance(value, list | tuple)


def _is_matrix(value: Any) -> bool:
    return _is_list(value) and len(value) > 2 and all(
        _is_list(row) and len(row) == len(value) for row in value
    )  # fmt: skip


def is_bulky(value: Any) -> bool:
    """Whether it holds a matrix or a long list, which nobody could read as text."""
    if isinstance(value, Mapping):
        return any(map(is_bulky, value.values()))
    if not _is_list(value):
        return False
    is_long = len(value) > 2 * LONGEST_LIST or (_is_matrix(value) and len(value) > 3)
    return is_long or any(map(is_bulky, value))


def described(value: Any) -> str:
    """A value in a few words, as in "gamma (mean 42, cv 0.09)"."""
    if isinstance(value, Mapping):
        keys = ", ".join(f"{k} {described(v)}" for k, v in value.items() if k != "type")
        if "type" not in value:
            return keys
        return f"{value['type']} ({keys})" if keys else str(value["type"])
    if _is_matrix(value):
        return f"{len(value):,} by {len(value):,} matrix"
    if _is_list(value):
        return _described_list(value)
    if isinstance(value, bool):
        return "yes" if value else "no"
    return as_given(value) if isinstance(value, int | float) else str(value)


def _described_list(values: Any) -> str:
    if len(values) <= LONGEST_LIST:
        listed = ", ".join(map(described, values))
        return listed if values and isinstance(values[0], str) else f"[{listed}]"
    if all(isinstance(value, int | float) for value in values):
        return f"{len(values):,} values from {described(min(values))} to {described(max(values))}"
    return f"{len(values):,} entries"


def model_tables(model: Mapping[str, Any]) -> list[Table]:
    """The model's own keys; then a table for its lines, one for its treaties, and so on."""
    own = [{"key": k, "value": described(v)} for k, v in model.items() if k not in _NAMED]
    tables = [Table(own, words=("value",))] if own else []
    for key, noun in _NAMED.items():
        if isinstance(members := model.get(key), Mapping) and members:
            tables.append(_members(noun, key.capitalize(), members))
    return [*tables, *_matrices(model, ())]


def _members(noun: str, heading: str, members: Mapping[str, Any]) -> Table:
    shown = list(members.items())[:_MOST_ROWS]
    keys = [_member_keys(noun, member) for _, member in shown]
    rows = [
        {noun: name} | {key: described(value) for key, value in own.items()}
        for (name, _), own in zip(shown, keys, strict=True)
    ]
    words = {k for own in keys for k, v in own.items() if not isinstance(v, int | float)}
    more = [f"and {len(members) - len(shown):,} more"] * (len(members) > len(shown))
    return Table(rows, heading, more, words=(noun, *words))


def _member_keys(noun: str, member: Any) -> dict[str, Any]:
    if noun == "risk" or not isinstance(member, Mapping):
        return {"law": member}
    large = member.get("large") if isinstance(member.get("large"), Mapping) else {}
    own = {key.replace("_", " "): value for key, value in member.items() if key != "large"}
    return own | {f"large {key}": value for key, value in (large or {}).items()}


def _matrices(table: Mapping[str, Any], place: tuple[str, ...]) -> Iterator[Table]:
    """Each matrix that is small enough to be read, as a grid."""
    for key, value in table.items():
        if isinstance(value, Mapping):
            yield from _matrices(value, (*place, key))
        elif _is_matrix(value) and len(value) <= _WIDEST_MATRIX:
            labels = table.get("labels") or table.get("between") or ()
            names = labels if len(labels) == len(value) else range(1, len(value) + 1)
            rows = [
                {" ": str(name)} | dict(zip(map(str, names), map(described, row), strict=True))
                for name, row in zip(names, value, strict=True)
            ]
            yield Table(rows, ".".join((*place, key)), words=(" ",))


def key_rows(table: Mapping[str, Any], prefix: str = "") -> Iterator[dict[str, Any]]:
    """Each value by the dotted key that changes it."""
    for key, value in table.items():
        if isinstance(value, Mapping) and value:
            yield from key_rows(value, f"{prefix}{key}.")
        else:
            yield {"key": f"{prefix}{key}", "value": value}
