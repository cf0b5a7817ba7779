"""Dates as people and spreadsheets write them."""

import datetime
import re
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from mcsim.io.tables.form import BadCell
from mcsim.io.tables.numbers import is_blank, plain_text
from mcsim.io.tables.packed import pieces_of

Dates = NDArray[np.datetime64]
DateOrder = Literal["dmy", "mdy", "ymd"]

_MONTHS = (
    "january januar janvier enero",
    "february februar fevrier febrero",
    "march marz mrz mars marzo",
    "april avril abril",
    "may mai mayo",
    "june juni juin junio",
    "july juli juillet julio",
    "august aout agosto",
    "september septembre septiembre",
    "october oktober octobre octubre",
    "november novembre noviembre",
    "december dezember decembre diciembre",
)
_TIME = re.compile(r"[t ,]\s*\d{1,2}:\d\d.*$")
_ISO_TIME = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:")
_FILLER = re.compile(r"(?<=\d)(st|nd|rd|th|er)\b|\b(of|de)\b|^(mon|tue|wed|thu|fri|sat|sun)[a-z]*")
_SERIAL = re.compile(r"[1-7]\d{4}([.,]\d+)?")
_SERIAL_ZERO = datetime.date(1899, 12, 30)  # of a spreadsheet's count of days
_YEAR = r"(?P<year>(?:1[6-9]|2[01])\d\d)"
_YEAR_ALONE = re.compile(rf"(?:[a-z]y ?)?{_YEAR}(?:[.,]0+)?")
_MONTH_ALONE = [
    re.compile(form)
    for form in (
        rf"{_YEAR}(?:[-/ ]|m|(?=\d\d))(?P<month>\d\d?|[a-z]+)",
        rf"(?P<month>\d\d?|[a-z]+)[-/. ]+{_YEAR}",
        r"(?P<month>[a-z]+)[-/. ']+(?P<year>\d\d)",
        rf"{_YEAR}[-/ ]?q(?P<quarter>[1-4])",
        rf"q(?P<quarter>[1-4])[-/ ]?{_YEAR}",
    )
]
_TWO_YEARS = re.compile(r"\s*\d\d(\d\d)[-/](\d\d)\s*")
_NO_DATE = "is not a date, such as 2024-03-31, 31/03/2024, 31 Mar 2024, 2024-03 or 2024"


def _month(word: str) -> str:
    found = [k for k, names in enumerate(_MONTHS, 1) if re.search(rf"\b{word}", names)]
    return str(found[0]) if len(found) == 1 and len(word) >= 3 else "0"


def _fields(text: str) -> tuple[list[str], tuple[DateOrder, ...]]:
    """The numbers of a date, and the orders in which they may stand."""
    if re.fullmatch(r"\d{8}", text):
        return [text[:4], text[4:6], text[6:]], ("ymd",)
    tokens = re.findall(r"[0-9]+|[a-z]+", _FILLER.sub(" ", text))
    fields = [_month(token) if token.isalpha() else token for token in tokens]
    if len(tokens) != 3 or max(map(len, fields)) > 4:
        return [], ()
    if len(fields[0]) == 4:
        return fields, ("ymd",)
    if tokens[0].isalpha():
        return fields, ("mdy",)
    is_day_first = tokens[1].isalpha() or "." in text
    usual: tuple[DateOrder, ...] = ("dmy",) if is_day_first else ("dmy", "mdy")
    return fields, (*usual, "ymd") if len(fields[0]) == 2 >= len(fields[2]) else usual


def _year(digits: str) -> int:
    """Data are of the past, so two digits are the latest such year up to next year."""
    latest = datetime.date.today().year + 1
    return int(digits) if len(digits) == 4 else latest - (latest - int(digits)) % 100


def _text(cell: Any) -> str:
    letters = unicodedata.normalize("NFD", plain_text(str(cell)[:80]).lower())
    return _TIME.sub("", "".join(c for c in letters if not unicodedata.combining(c)))


def months_named(cell: Any) -> tuple[datetime.date, int] | None:
    """For a year, a quarter or a month alone: its first day, and its length in months."""
    text = _text(cell)
    if found := _YEAR_ALONE.fullmatch(text):
        return datetime.date(int(found["year"]), 1, 1), 12
    for parts in (found.groupdict() for form in _MONTH_ALONE if (found := form.fullmatch(text))):
        if quarter := parts.get("quarter"):
            return datetime.date(int(parts["year"]), 3 * int(quarter) - 2, 1), 3
        month = int(_month(parts["month"]) if parts["month"].isalpha() else parts["month"])
        if 1 <= month <= 12:
            return datetime.date(_year(parts["year"]), month, 1), 1
    return None


def _readings(cell: Any, order: DateOrder | None) -> dict[str, datetime.date]:
    """The dates that a cell may be, by order; under "" where the order does not matter."""
    if isinstance(cell, datetime.date):
        return {"": datetime.date(cell.year, cell.month, cell.day)}
    if is_blank(cell):
        raise BadCell(cell, "is empty; fill it in or remove the row")
    text = _text(cell)
    if _SERIAL.fullmatch(text):
        return {"": _SERIAL_ZERO + datetime.timedelta(int(text[:5]))}
    fields, orders = _fields(text)
    if (
        order
        and fields
        and len(fields[0]) < 4
        and (order in orders or not re.search("[a-z]", text))
    ):
        orders = (order,)
    readings: dict[str, datetime.date] = {}
    for possible in orders:
        year, month, day = (fields[possible.index(letter)] for letter in "ymd")
        with suppress(ValueError):
            if len(year) in (2, 4):
                date = datetime.date(_year(year), int(month), int(day))
                readings[possible if len(orders) > 1 else ""] = date
    if not readings and (named := months_named(cell)):
        return {"": named[0]}
    if not readings:
        raise BadCell(cell, _NO_DATE)
    return readings


def _possible_orders(readings: Mapping[Any, Mapping[str, datetime.date]]) -> set[str]:
    """Those that fit every cell. The year is not first if that scatters the dates far wider."""
    possible = {"dmy", "mdy", "ymd"}
    open_cells = {cell: dates for cell, dates in readings.items() if "" not in dates}
    for cell, dates in open_cells.items():
        if not (possible := possible & dates.keys()):
            raise BadCell(cell, "has day and month in another order than the rows above")
    if open_cells and possible > {"ymd"}:
        days = {key: [dates[key].toordinal() for dates in open_cells.values()] for key in possible}
        spans = {key: max(own) - min(own) for key, own in days.items()}
        if spans.pop("ymd") >= 2 * min(spans.values()):
            possible.remove("ymd")
    return possible


def _check_years(cells: Collection[Any]) -> None:
    """A year alone cannot be placed among days, and 2010/11 beside 2011/12 is no month."""
    years = [cell for cell in cells if _YEAR_ALONE.fullmatch(_text(cell))]
    if 0 < len(years) < len(cells):
        raise BadCell(years[0], "is a year alone, but other rows are dates; write them all alike")
    pairs = (_TWO_YEARS.fullmatch(str(cell)) for cell in cells)
    if len(cells) > 1 and all(pair and int(pair[1]) + 1 == int(pair[2]) for pair in pairs):
        raise BadCell(next(iter(cells)), "may be a month or two years; give the first year alone")


def _day_of(cell: Any) -> Any:
    """Without its time of day, so that a long column has few different cells."""
    return cell[:10] if isinstance(cell, str) and _ISO_TIME.match(cell) else cell


def to_dates(cells: Sequence[Any], order: DateOrder | None = None) -> Dates:
    """A column's days. One date such as 31/03/2024 settles the order for all of them.

    A year, a quarter or a month alone stands for its first day.
    """
    examples = {_day_of(cell): cell for piece in pieces_of(cells) for cell in dict.fromkeys(piece)}
    readings = {cell: _readings(cell, order) for cell in examples.values()}
    _check_years(readings)
    possible, days = _possible_orders(readings), {}
    for cell, dates in readings.items():
        found = {date for key, date in dates.items() if not key or key in possible}
        if len(found) > 1:
            either = " or ".join(f"{date.day} {date:%B %Y}" for date in sorted(found))
            orders = " or ".join(f'"{key}"' for key in sorted(possible))
            raise BadCell(
                cell, f"may be {either}; say which with date_order = {orders} (--date-order)"
            )
        days[_day_of(cell)] = (found.pop() - datetime.date(1970, 1, 1)).days
    numbers = np.fromiter(map(days.__getitem__, map(_day_of, cells)), np.int64, len(cells))
    return numbers.view("datetime64[D]")
