"""Figures for a committee: few digits, each with its error and its verdict in the same cell."""

import math
from collections.abc import Iterable

from mcsim.pipeline.judging import FAR_OFF
from mcsim.pipeline.records import MeasureResult
from mcsim.reporting.numbers import exponent, rounded_to, significant
from mcsim.reporting.results import half_width

_DIGITS = 4
_FIXED_PLACES = range(-8, 12)


class Marked(str):
    """The text of a figure, which takes its 95% error and its verdict with it."""

    error = ""
    verdict = ""
    is_by_formula = False


def is_rough(row: MeasureResult) -> bool:
    """Whether the estimate says so little that the formula's value should be shown instead."""
    if row.estimate is None or row.exact is None or row.verdict == "differs":
        return False
    error, own_error = half_width(row), row.exact_error or 0
    if error is None:
        return own_error <= FAR_OFF * abs(row.exact)
    return max(error, abs(row.estimate - row.exact)) > max(FAR_OFF * abs(row.exact), own_error)


def shown_value(row: MeasureResult) -> float | None:
    """The number that stands for a figure, in a table and in its picture alike."""
    return row.exact if is_rough(row) else row.value


def in_doubt(row: MeasureResult) -> MeasureResult:
    """The simulated figure alone, marked as inconclusive."""
    return row.model_copy(update={"exact": None, "verdict": "inconclusive"})


def last_place(rows: Iterable[MeasureResult]) -> int | None:
    """The power of ten to which figures that stand together are rounded, so that they line up."""
    known = sorted((abs(row.value), half_width(row) or 0) for row in rows if row.value)
    if not known:
        return None
    (largest, error), (middle, _) = known[-1], known[len(known) // 2]
    is_wide = error > largest / 10
    place = min(exponent(largest) + is_wide, exponent(middle) + 1) - _DIGITS + 1
    return place if place in _FIXED_PLACES else None


def marked(row: MeasureResult, place: int | None = None) -> Marked:
    """Rounded to a `place`, with its error rounded up; without one, as far as the error allows."""
    error = half_width(row)
    if by_formula := is_rough(row):
        error, row = None, row.model_copy(update={"estimate": None})
    if row.value is None:
        cell = Marked("not known")
    elif place is None:
        cell = Marked(rounded_to(row.value, row.exact_error if row.estimate is None else error, 6))
        cell.error = significant(error or None)
    else:
        cell = Marked(_fixed(row.value, place))
        steps = math.ceil((error or 0) / 10.0**place - 1e-6)
        cell.error = _fixed(steps * 10.0**place, place) if steps else ""
    cell.verdict, cell.is_by_formula = row.verdict, by_formula
    return cell


def _fixed(value: float, place: int) -> str:
    return f"{round(value, -place):z,.{max(-place, 0)}f}"
