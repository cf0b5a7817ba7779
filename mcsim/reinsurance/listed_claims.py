"""Claims as a user lists them for `Programme.apply`."""

import re
import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mcsim.errors import InputError, shown
from mcsim.io.tables.frames import column_names, table_of
from mcsim.io.tables.header import name_key
from mcsim.io.tables.labels import Vocabulary
from mcsim.numerics.arrays import Indices
from mcsim.numerics.groups import first_rows, group_keys
from mcsim.reinsurance.ledger import Entries
from mcsim.reinsurance.treaties import Contract

_TIME_WORDS = {"year": ("year", "years", "period", "yr", "ay", "uwy"), "date": ("date",)}
_WORD = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])")
_LONGEST_LULL = np.timedelta64(31, "D")  # between two rows of one event


class ListedClaims:
    """The rows as they were given."""

    def __init__(self, claims: Any, treaties: Mapping[str, Contract]) -> None:
        if not (isinstance(claims, Mapping) or hasattr(claims, "columns")):
            with suppress(TypeError):
                claims = claims if hasattr(claims, "__len__") else list(claims)
            claims = {"loss": claims}
        headers = column_names(claims)
        present = set(map(name_key, headers))
        event = next((name for name in ("event", "EventId") if name_key(name) in present), None)
        year, date = _time_columns(headers)
        optional = filter(None, ["line" * ("line" in present), event, year, date])
        table = table_of(claims, ["loss", *optional])
        self._losses = table.numbers("loss") if table.rows else np.zeros(0)
        self.size = len(self._losses)
        lines, events = Vocabulary(), Vocabulary()
        if "line" in present:
            self._lines = table.labels("line", lines)
        else:
            self._lines = np.full(self.size, lines.code(_only_line(treaties) if self.size else ""))
        self._events = np.full(self.size, events.code(""))
        if event:
            self._events = table.labels(event, events, allow_blank=True)
        self._is_event = self._events != events.code("")
        self.line_names = lines.names
        _check_spelling(self.line_names, treaties)
        self._sequence, self._years = np.arange(self.size), np.zeros(self.size, np.intp)
        if date and self.size:
            days = table.dates(date)
            self._sequence = np.argsort(days, kind="stable")
            self._years = self._years if year else self._calendar_years(days)
        if year and self.size:
            self._years = table.labels(year, Vocabulary()).astype(np.intp)

    def _calendar_years(self, days: NDArray[np.datetime64]) -> Indices:
        """Those of a list that spans a year or more. A shorter one is one treaty year."""
        years = days.astype("datetime64[Y]").astype(np.intp)
        if np.ptp(days) < np.timedelta64(365, "D"):
            if np.ptp(years):
                warnings.warn(
                    f"the claims from {days.min()} to {days.max()} are taken as one treaty year; "
                    "if the treaties renew in between, add a column year",
                    stacklevel=4,
                )
            return np.zeros_like(years)
        # An event that runs over New Year belongs to the year in which it began.
        for before, row in pairwise(np.lexsort((days, self._events))):
            is_same = self._is_event[row] and self._events[row] == self._events[before]
            if is_same and days[row] - days[before] <= _LONGEST_LULL:
                years[row] = years[before]
        return years

    def entries(self) -> tuple[Indices, Entries]:
        """The claims as the ledger takes them, and the place of each in the user's list."""
        rows = self._sequence[np.argsort(self._years[self._sequence], kind="stable")]
        years, is_event = np.unique(self._years[rows], return_inverse=True)[1], self._is_event[rows]
        # An event happens at the first of its rows, and any other row is a claim of its own.
        names = np.where(is_event, self._events[rows], -1 - np.arange(self.size))
        occurrences = first_rows(group_keys(years, names))[1] if self.size else years
        lines, losses = self._lines[rows].astype(np.intp), self._losses[rows]
        return rows, Entries(
            self.line_names, lines, years, occurrences, ~is_event, is_event, losses
        )


def _time_columns(headers: Sequence[str]) -> tuple[str | None, str | None]:
    """The columns of the treaty year and of the date, such as `year` and `loss_date`."""
    found: dict[str, str | None] = {}
    for kind, words in _TIME_WORDS.items():
        own = [header for header in headers if name_key(header) == kind]
        if not own and not found.get("year"):  # beside a year, only a column `date` orders claims
            own = [h for h in headers if set(words) & set(map(str.lower, _WORD.findall(str(h))))]
        if len(own) > 1:
            raise InputError(
                f"the claims have the columns {' and '.join(map(shown, own))}; call the one that "
                f"decides a claim's treaty year {kind}"
            )
        found[kind] = next(iter(own), None)
    return found["year"], found["date"]


def _only_line(treaties: Mapping[str, Contract]) -> str:
    named = sorted({line for treaty in treaties.values() for line in treaty.on or ()})
    if len(named) > 1:
        raise InputError(
            f"the treaties are on the lines {', '.join(named)}, so the claims need a column line"
        )
    return named[0] if named else ""


def _check_spelling(lines: list[str], treaties: Mapping[str, Contract]) -> None:
    """A line that no treaty names is simply not covered, unless it looks like a slip."""
    named = {line for treaty in treaties.values() for line in treaty.on or ()}
    spellings = {name_key(line): line for line in named}
    for line in lines:
        if line not in named and (meant := spellings.get(name_key(line))):
            raise InputError(
                f"the claims have the line {shown(line)}, and the treaties {shown(meant)}; "
                "spell them alike"
            )
