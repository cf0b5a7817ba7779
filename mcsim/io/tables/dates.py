"""Dates as people and spreadsheets write them."""

import datetime
import re
import unicodedata
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from mcsim.io.tables.form import BadCell
from mcsim.io.tables.numbers import is_blank, plain_text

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
_FILLER = re.compile(r"(?<=\d)(st|nd|rd|th|er)\b|\b(of|de)\b|^(mon|tue|wed|thu|fri|sat|sun)[a-z]*")
_SERIAL = re.compile(r"[1-7]\d{4}([.,]\d+)?")
_SERIAL_ZERO = datetime.date(1899, 12, 30)  # of a spreadsheet's count of days
_FIRST_SHORT_YEAR = 69  # as in POSIX: 68 is 2068, and 69 is 1969
_NO_DATE = "is not a date, such as 2024-03-31, 31/03/2024 or 31 Mar 2024"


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
    if tokens[1].isalpha():
        return fields, ("dmy",)
    return fields, ("dmy",) if "." in text else ("dmy", "mdy")


def _readings(cell: Any, order: DateOrder | None) -> dict[str, datetime.date]:
    """The dates that a cell may be, by order; under "" where the order does not matter."""
    if isinstance(cell, datetime.date):
        return {"": datetime.date(cell.year, cell.month, cell.day)}
    if is_blank(cell):
        raise BadCell(cell, "is empty; fill it in or remove the row")
    letters = unicodedata.normalize("NFD", plain_text(str(cell)[:80]).lower())
    text = _TIME.sub("", "".join(c for c in letters if not unicodedata.combining(c)))
    if _SERIAL.fullmatch(text):
        return {"": _SERIAL_ZERO + datetime.timedelta(int(text[:5]))}
    fields, orders = _fields(text)
    if order and fields and len(fields[0]) < 4 and not re.search("[a-z]", text):
        orders = (order,)
    readings: dict[str, datetime.date] = {}
    for possible in orders:
        year, month, day = (fields[possible.index(letter)] for letter in "ymd")
        century = 0 if len(year) == 4 else 2000 if int(year) < _FIRST_SHORT_YEAR else 1900
        try:
            date = datetime.date(century + int(year), int(month), int(day))
        except ValueError:
            continue
        if len(year) in (2, 4):
            readings[possible if len(orders) > 1 else ""] = date
    if not readings:
        raise BadCell(cell, _NO_DATE)
    return readings


def to_dates(cells: Sequence[Any], order: DateOrder | None = None) -> Dates:
    """A column's days. One date such as 31/03/2024 settles the order for all of them."""
    readings = {cell: _readings(cell, order) for cell in dict.fromkeys(cells)}
    possible = {"dmy", "mdy"}
    for cell, dates in readings.items():
        if "" not in dates and not (possible := possible & dates.keys()):
            raise BadCell(cell, "has day and month in another order than the rows above")
    days = {}
    for cell, dates in readings.items():
        found = {date for key, date in dates.items() if not key or key in possible}
        if len(found) > 1:
            either = " or ".join(f"{date.day} {date:%B}" for date in sorted(found))
            raise BadCell(
                cell, f'may be {either}; say which with date_order = "dmy" or "mdy" (--date-order)'
            )
        days[cell] = (found.pop() - datetime.date(1970, 1, 1)).days
    return np.array([days[cell] for cell in cells], dtype="datetime64[D]")
