"""Figures for a committee: few digits, each with its error and its verdict in the same cell."""

import math
from collections.abc import Iterable

from mcsim.pipeline.records import MeasureResult
from mcsim.reporting.numbers import exponent, rounded_to, significant
from mcsim.reporting.results import half_width

_DIGITS = 4
_VAGUE = 0.25  # of the formula's value
_FIXED_PLACES = range(-8, 12)


class Marked(str):
    """The text of a figure, which takes its 95% error and its verdict with it."""

    error = ""
    verdict = ""


def last_place(rows: Iterable[MeasureResult]) -> int | None:
    """The power of ten to which figures that stand together are rounded, so that they line up."""
    known = sorted((abs(row.value), half_width(row) or 0) for row in rows if row.value)
    if not known:
        return None
    (largest, error), (middle, _) = known[-1], known[len(known) // 2]
    is_rough = error > largest / 10
    place = min(exponent(largest) + is_rough, exponent(middle) + 1) - _DIGITS + 1
    return place if place in _FIXED_PLACES else None


def marked(row: MeasureResult, place: int | None = None) -> Marked:
    """Rounded to a `place`, with its error rounded up; without one, as far as the error allows."""
    error = half_width(row)
    if row.verdict == "agrees" and row.exact is not None and (error or 0) > _VAGUE * abs(row.exact):
        # So vague an estimate agrees with much, and a tick must not stand beside a far-off number.
        error, row = row.exact_error, row.model_copy(update={"estimate": None})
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
