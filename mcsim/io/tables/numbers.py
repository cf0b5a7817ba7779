"""Numbers as people and spreadsheets write them."""

import math
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from decimal import Decimal
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from mcsim.io.tables.form import BadCell
from mcsim.io.tables.packed import PackedCells, pieces_of
from mcsim.numerics.arrays import Array

_CURRENCY = (
    r"[A-Z]{0,2}[$¢-¥₠-₿]|kr\.?|s?fr\.?|zł|kč|ft|rs\.?|\u0440\u0443\u0431\.?|"
    r"AUD|BRL|CAD|CHF|CNY|CZK|DKK|EUR|GBP|HKD|HUF|INR|JPY|KRW|MXN|NOK|NZD|PLN|SEK|SGD|USD|ZAR"
)
_AMOUNT = re.compile(
    rf"(?P<lead>[-+(]?) ?(?P<before>{_CURRENCY})? ?(?P<sign>[-+(]?) ?"
    r"(?P<digits>[0-9.,](?:[0-9.,' ]*[0-9.,])?)(?P<exponent>e[-+]?[0-9]+)?(?P<close>\)?)"
    rf" ?(?P<after>{_CURRENCY}|%)?(?P<trail>[-)]?)",
    re.IGNORECASE,
)
_SIGNS = {"": 1, "+": 1, "-": -1, "()": -1}
_ACCOUNTANTS_ZERO = re.compile(rf"(?:{_CURRENCY}) ?-|- ?(?:{_CURRENCY})", re.IGNORECASE)
_EITHER = re.compile(r"\s*[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}\s*")
_WHOLE = r"[0-9]*|[1-9][0-9]{0,2}(?P<gap>[%s' ])(?:[0-9]{2,3}(?P=gap))*[0-9]{3}"
_DIGITS = {
    ".": re.compile(rf"({_WHOLE % ','})(?:\.(?P<fraction>[0-9]*))?"),
    ",": re.compile(rf"({_WHOLE % '.'})(?:,(?P<fraction>[0-9]*))?"),
}
_PLAIN_MARKS = str.maketrans(
    {"\u2212": "-", "\u2013": "-", "\u2019": "'", "\u200b": "", "\u200e": "", "\ufeff": ""}
)
_LONGEST = 400


class _WrittenNumber(NamedTuple):
    sign: int
    digits: str
    exponent: str
    unit: str


@dataclass
class Conventions:
    """How a table writes its numbers. The pieces of a long table share one.

    `beside` are some cells of the columns that are read as numbers, which may show the decimal
    mark. Cells `elsewhere` can cast doubt on a guess, but decide nothing: they may be versions or
    months. `divisors` are for the columns whose headers say per cent, and `marks` has the decimal
    mark of each column once it is known.
    """

    separator: str = ""
    beside: Sequence[str] = ()
    elsewhere: Sequence[str] = ()
    divisors: Mapping[str, int] = field(default_factory=dict)
    marks: dict[str, str] = field(default_factory=dict)


@dataclass
class _Column:
    """What the pieces of a column share. `units` has a cell for each currency that was seen."""

    conventions: Conventions
    mark: str | None
    divisor: int
    doubts: list[BadCell] = field(default_factory=list)
    units: dict[str, str] = field(default_factory=dict)


def plain_text(cell: str) -> str:
    """Without odd spaces, full-width forms, or the marks by which a spreadsheet keeps text."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).translate(_PLAIN_MARKS)
    text = " ".join(cell.split())
    return text[2:-1] if text.startswith('="') and text.endswith('"') else text.strip("'")


def is_blank(cell: Any) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


def looks_like_number(cell: Any) -> bool:
    return not isinstance(cell, str) or _written(cell) is not None


def cell_kind(cell: Any) -> str:
    """Whether a cell is blank, a number, a code with digits such as a date, or words."""
    if is_blank(cell):
        return "blank"
    if looks_like_number(cell):
        return "number"
    return "code" if any(map(str.isdigit, cell)) else "words"


def _written(cell: str) -> _WrittenNumber | None:
    text = plain_text(cell[: _LONGEST + 1])
    parts = _AMOUNT.fullmatch(text) if len(cell) <= _LONGEST else None
    if parts is None:
        return _WrittenNumber(1, "0", "", "") if _ACCOUNTANTS_ZERO.fullmatch(text) else None
    sign = _SIGNS.get("".join(parts.group("lead", "sign", "close", "trail")))
    if sign is None or not parts["digits"].strip(".,' ") or (parts["before"] and parts["after"]):
        return None
    unit = (parts["before"] or parts["after"] or "").upper().rstrip(".")
    return _WrittenNumber(sign, parts["digits"], parts["exponent"] or "", unit)


def _shown_mark(amounts: Iterable[_WrittenNumber | None]) -> str | None:
    """The decimal mark of the first amount that can be read in one way only."""
    for amount in filter(None, amounts):
        fitting = [mark for mark, form in _DIGITS.items() if form.fullmatch(amount.digits)]
        if len(fitting) == 1:
            return fitting[0]
        if amount.exponent and (marks := set(amount.digits) & set(_DIGITS)):
            return min(marks)
    return None


def _shown_marks(cells: Iterable[str]) -> set[str]:
    return {mark for cell in cells if (mark := _shown_mark([_written(cell)]))}


def _decimal_mark(amounts: dict[str, _WrittenNumber], column: _Column) -> str | None:
    """From the column, else from the others that are read, else from habit where that is safe.

    None if no amount has a mark.
    """
    if mark := _shown_mark(amounts.values()):
        return mark
    doubtful = {cell: a for cell, a in amounts.items() if _EITHER.fullmatch(a.digits)}
    if not doubtful:
        return None
    # Whoever pads 12.5 to 12.500 would not leave 567 bare, so such a mark groups thousands.
    grouping = any(a.digits.endswith("0") for a in doubtful.values()) and any(
        a.digits.isdigit() and a.digits != "0" for a in amounts.values()
    )
    cell, amount = next(iter(doubtful.items()))
    used = amount.digits[-4]
    small, large = float(amount.digits.replace(",", ".")), amount.digits.replace(used, "")
    if len({a.digits[-4] for a in doubtful.values()}) == 1:
        table = column.conventions
        marks = _shown_marks(table.beside)
        if len(marks) == 1 and not (grouping and used in marks):
            return marks.pop()
        is_habit_safe = "," not in marks | _shown_marks(table.elsewhere)
        if is_habit_safe and used == "," and (amount.unit in ("$", "£") or grouping):
            return "."
        is_habit_safe &= not (grouping or amount.unit or table.separator == ";")
        if is_habit_safe and used == ".":
            remedy = f'if it means {large}, give decimal = "," (--decimal)'
            column.doubts.append(BadCell(cell, f"is read as {small:g}; {remedy}"))
            return "."
    raise BadCell(
        cell, f'may be {small:g} or {large}; say which with decimal = "." or "," (flag --decimal)'
    )


def _value(cell: str, amount: _WrittenNumber, mark: str, divisor: int) -> float:
    parts = _DIGITS[mark].fullmatch(amount.digits)
    if parts is None:
        raise BadCell(cell, f"is not a number, given the decimal mark {mark!r}")
    whole = parts[1].replace(parts["gap"], "") if parts["gap"] else parts[1]
    text = f"{whole}.{parts['fraction'] or 0}{amount.exponent}"
    return amount.sign * float(text) / (100 if amount.unit == "%" else divisor)


def _plain_numbers(cells: Sequence[Any], column: _Column) -> Array | None:
    """The usual column, at the speed of `float`; None if any cell needs a closer look."""
    decimal = column.mark
    with suppress(ValueError, TypeError):
        text = "".join(cells)
        if "_" in text or (decimal == "," and "." in text):
            return None
        plain = (cell.replace(",", ".") for cell in cells) if decimal == "," else cells
        values = np.fromiter(map(float, plain), np.float64, len(cells))
        is_clear = decimal or "." not in text
        is_clear = is_clear or any("." in c and not _EITHER.fullmatch(c) for c in cells)
        if is_clear and np.isfinite(values).all():
            column.mark = decimal or ("." if "." in text else None)
            return values / column.divisor
    return None


def _first_mark(cells: Iterable[Any]) -> str | None:
    """The decimal mark of the first cell that leaves no doubt of it."""
    marked = (c for c in cells if isinstance(c, str) and ("." in c or "," in c))
    return _shown_mark(map(_written, marked))


def to_numbers(
    name: str, cells: Sequence[Any], decimal: str | None, conventions: Conventions
) -> tuple[Array, list[BadCell]]:
    """A column's values, with NaN for an empty cell; and any cell that was only read by habit."""
    mark = decimal or conventions.marks.get(name)
    mark = mark or (_first_mark(cells) if isinstance(cells, PackedCells) else None)
    column = _Column(conventions, mark, conventions.divisors.get(name, 1))
    pieces = [_piece_numbers(piece, column) for piece in pieces_of(cells)]
    if column.mark:
        conventions.marks[name] = column.mark
    return np.concatenate(pieces), column.doubts


def _piece_numbers(cells: Sequence[Any], column: _Column) -> Array:
    if (plain := _plain_numbers(cells, column)) is not None:
        return plain
    units = column.units
    values: dict[Any, float] = {}
    amounts: dict[str, _WrittenNumber] = {}
    for cell in dict.fromkeys(cells):
        if is_blank(cell):
            values[cell] = math.nan
        elif isinstance(cell, str) and (amount := _written(cell)):
            amounts[cell] = amount
        elif isinstance(cell, Real | Decimal) and abs(float(cell)) < math.inf:
            values[cell] = float(cell) / column.divisor
        else:
            raise BadCell(cell, "is not a finite number")
    units |= {a.unit: cell for cell, a in amounts.items() if a.unit}
    if len(units) > 1:
        first, second = list(units)[:2]
        raise BadCell(units[second], f"is in {second}, but other rows are in {first}")
    column.mark = column.mark or _decimal_mark(amounts, column)
    for cell, amount in amounts.items():
        values[cell] = _value(cell, amount, column.mark or ".", column.divisor)
        if math.isinf(values[cell]):
            raise BadCell(cell, "is not a finite number")
    return np.fromiter(map(values.__getitem__, cells), np.float64, len(cells))
