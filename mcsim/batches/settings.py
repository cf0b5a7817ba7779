"""The arguments that only a batch takes: its shard, and its limits of time and memory."""

import math
import re
from collections.abc import Mapping
from numbers import Real
from typing import Any, NamedTuple, Self

from mcsim.errors import InputError, shown

_SECONDS = {"": 1, "s": 1, "m": 60, "min": 60, "h": 3_600, "d": 86_400}
_BYTES = {
    f"{prefix}{ending}": 1024**power
    for power, prefix in enumerate("kmgt", 1)
    for ending in ("", "b", "ib")
}
_LEAST_MEMORY = 300 * 2**20  # Python, the libraries and the compiled loops take most of this
_MOST_SHARDS = 100_000


class Shard(NamedTuple):
    """Part `number` of `parts`, from 1. It has every scenario whose place leaves that remainder."""

    number: int
    parts: int

    @classmethod
    def of(cls, given: Any) -> Self | None:
        if given is None:
            return None
        text = "/".join(map(str, given)) if isinstance(given, tuple | list) else str(given)
        found = re.fullmatch(r"\s*([0-9]{1,9})\s*/\s*([0-9]{1,9})\s*", text)
        number, parts = map(int, found.groups()) if found else (1, 0)
        if not (number <= parts and 0 < parts <= _MOST_SHARDS):
            raise InputError(
                f"must be I/N, such as 2/8, with I from 1 to N (or from 0 to N - 1) and N at most "
                f"{_MOST_SHARDS:,}; not {shown(given)}",
                "shard",
            )
        return cls(number or parts, parts)

    @property
    def label(self) -> str:
        return f"{self.number}-of-{self.parts}"

    def holds(self, place: int) -> bool:
        return place % self.parts == self.number - 1


def _amount(given: Any, units: Mapping[str, int]) -> float:
    """NaN unless it is a number, or text with one of the units."""
    if isinstance(given, Real) and not isinstance(given, bool):
        return float(given)
    found = re.fullmatch(r"\s*([0-9.]+(?:e[0-9]+)?|inf)\s*([a-z]*)\s*", str(given).lower())
    try:
        return float(found[1]) * units[found[2]] if found else math.nan
    except (KeyError, ValueError):
        return math.nan


def seconds_of(given: Any, key: str, *, may_be_zero: bool = False) -> float:
    """None is no limit."""
    seconds = math.inf if given is None else _amount(given, _SECONDS)
    if not (seconds > 0 or (may_be_zero and seconds == 0)):
        raise InputError(f"must be a time such as 90, 30s, 10m or 2h; not {shown(given)}", key)
    return seconds


def bytes_of(given: Any, key: str) -> float:
    """None is no limit."""
    size = math.inf if given is None else _amount(given, _BYTES | {"": 1})
    if not size >= _LEAST_MEMORY:
        raise InputError(
            f"must be a size of at least {_LEAST_MEMORY // 2**20}MB, such as 500MB or 4GB; "
            f"not {shown(given)}",
            key,
        )
    return size
