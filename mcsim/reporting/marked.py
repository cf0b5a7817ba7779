"""Figures for a committee: few digits, each with its error and its verdict in the same cell."""

import math
from collections.abc import Iterable

from mcsim.pipeline.records import MeasureResult
from mcsim.reporting.numbers import exponent, rounded_to, significant
from mcsim.reporting.tables import half_width

_DIGITS = 4
_FIXED_PLACES = range(-8, 12)


class Marked(str):
    """The text of a figure, which takes its 95% error and its verdict with it."""

    error = ""
    verdict = ""


def last_place(rows: Iterable[MeasureResult]) -> int | None:
    """The power of ten to which figures that stand together are rounded, so that they line up."""
    largest = max(rows, key=lambda row: abs(row.value or 0), default=None)
    if largest is None or not largest.value:
        return None
    size = abs(largest.value)
    size *= 10 if (half_width(largest) or 0) > size / 10 else 1  # a rough figure loses a digit
    place = exponent(size) - _DIGITS + 1
    return place if place in _FIXED_PLACES else None


def marked(row: MeasureResult, place: int | None = None) -> Marked:
    """Rounded to a `place`, with its error rounded up; without one, as far as the error allows."""
    error = half_width(row)
    if row.value is None:
        cell = Marked("not known")
    elif place is None:
        cell = Marked(rounded_to(row.value, row.exact_error if row.estimate is None else error, 6))
        cell.error = significant(error or None)
    else:
        cell = Marked(_fixed(row.value, place))
        steps = math.ceil((error or 0) / 10.0**place - 1e-6)
        cell.error = _fixed(steps * 10.0**place, place) if steps else ""
    cell.verdict = row.verdict
    return cell


def _fixed(value: float, place: int) -> str:
    return f"{round(value, -place):z,.{max(-place, 0)}f}"
