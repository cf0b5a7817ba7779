"""Finding and reading the columns of an event loss table or a year loss table."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcsim import limits
from mcsim.errors import InputError, located, prefixed, unknown
from mcsim.io.tables.extract import Extract
from mcsim.io.tables.files import open_file
from mcsim.io.tables.form import FileForm
from mcsim.io.tables.header import name_key, position
from mcsim.io.tables.labels import Vocabulary
from mcsim.io.tables.reader import Reader
from mcsim.io.tables.table import Table
from mcsim.io.tables.where import RowFilter

# Each column, with the headers that it has in the Open Results Data standard.
EVENT_COLUMNS = {
    "event": ("EventId",),
    "rate": ("EventRate",),
    "line": (),
    "mean": ("MeanLoss",),
    "sd": ("SDLoss",),
    "exposure": ("MaxLoss",),
}
YEAR_COLUMNS = {"year": ("Period",), "event": ("EventId",), "line": (), "loss": ("MeanLoss",)}
OPTIONAL = ("line", "sd", "exposure")
LABELLED = ("event", "line")

_VERSIONS = ("SampleId", "SampleType", "SummaryId")  # rows that differ in one repeat the events
_WEIGHT = "PeriodWeight"
_PIECE_ROWS = 2**16
_MOST_NOTES = 5


class Selection(NamedTuple):
    """Which columns and rows of a table are wanted."""

    years: int | None
    headers: Mapping[str, str]
    where: Mapping[str, tuple[Any, ...]]
    form: FileForm

    @property
    def known(self) -> Mapping[str, tuple[str, ...]]:
        return YEAR_COLUMNS if self.years else EVENT_COLUMNS

    def from_file(self, path: Path) -> Extract:
        standard = (header for headers in self.known.values() for header in headers)
        likely = [*self.known, *standard, *self.headers.values(), *self.where]
        return self.from_reader(open_file(path, likely, self.form, limits.LOSS_TABLE_BYTES))

    def from_reader(self, reader: Reader) -> Extract:
        with prefixed(reader.source):
            places = self._places(reader.names)
            filters = {name: position(name, reader.names) for name in self.where}
        header = {column: reader.names[place] for column, place in places.items()}
        taken = {*places.values(), *filters.values()}
        single = {
            reader.names[place]: place
            for name in (*_VERSIONS, _WEIGHT)
            if (place := _find(name, reader.names)) is not None and place not in taken
        }
        wanted = {header[column]: place for column, place in places.items()} | filters | single
        vocabularies = {column: Vocabulary() for column in LABELLED if column in places}
        seen = {name: Vocabulary() for name in single}
        wanted_rows, notes = RowFilter(self.where), []
        parts: dict[str, list[NDArray[Any]]] = {column: [] for column in places}
        rows: list[NDArray[Any]] = []
        for piece in reader.pieces(wanted, _PIECE_ROWS):
            table = wanted_rows.matching(piece)
            if not len(table.rows):
                continue
            for name in single:
                _require_one_value(table, name, seen[name])
            for column, own in parts.items():
                name, labels = header[column], vocabularies.get(column)
                own.append(table.numbers(name) if labels is None else table.labels(name, labels))
            notes += table.notes
            rows.append(np.array(table.rows, np.int32))
            limits.at_most(sum(map(len, rows)), limits.LOSS_TABLE_ROWS, "rows")
        with prefixed(reader.source):
            wanted_rows.check()
            columns = {column: np.concatenate(parts.pop(column)) for column in places}
            for name in single:
                if name_key(name) == name_key(_WEIGHT) and self.years:
                    self._check_weight(seen[name].names[0], columns["year"].max())
        names = {column: vocabulary.names for column, vocabulary in vocabularies.items()}
        extract = Extract(reader.source, columns, names, np.concatenate(rows))
        extract.notes = list(dict.fromkeys(notes))[:_MOST_NOTES]
        return extract

    def _places(self, names: list[str]) -> dict[str, int]:
        places = {column: position(header, names) for column, header in self.headers.items()}
        is_standard = _find("EventId", names) is not None  # and then Year is the calendar's
        for column, standard in self.known.items():
            choices = (
                (*standard, column) if is_standard and column == "year" else (column, *standard)
            )
            found = (_find(choice, names) for choice in choices)
            place = next((k for k in found if k is not None and k not in places.values()), None)
            if column not in places and place is not None:
                places[column] = place
        for column in self.known:
            if column not in places and column not in OPTIONAL:
                hint = f'Name another header as in columns = {{ {column} = "..." }}'
                if column == "rate":
                    hint += ". A year loss table, which has no rates, needs the key years"
                elif column == "year":
                    hint += ". An event loss table, which has rates, takes no key years"
                raise InputError(f"{unknown('column', column, filter(None, names))}. {hint}")
        return places

    def _check_weight(self, label: str, last_year: float) -> None:
        assert self.years
        try:
            weight = float(label.replace(",", "."))
        except ValueError:
            return
        # The standard prints six decimals. A year beyond `years` has a message of its own.
        if weight > 0 and abs(weight - 1 / self.years) > 6e-7 and last_year <= self.years:
            cause = f"{_WEIGHT} is {weight:g}, which makes {1 / weight:,.0f} years"
            raise InputError(f"{cause}, but years is {self.years:,}; make the two agree")

    def check(self) -> None:
        with located("columns"):
            for column in self.headers:
                if column not in self.known:
                    raise InputError(unknown("column", column, self.known))


def _find(column: str, names: list[str]) -> int | None:
    return position(column, names) if name_key(column) in map(name_key, names) else None


def _require_one_value(table: Table, column: str, seen: Vocabulary) -> None:
    codes = table.labels(column, seen, allow_blank=True)
    if not codes.any():
        return
    if name_key(column) == name_key(_WEIGHT):
        remedy = "but the years of a table must be equally likely"
    else:
        remedy = (
            "so its events would be counted more than once; keep one value, as in "
            f"where = {{ {column} = {seen.names[0][:20]} }}"
        )
    if name_key(column) == name_key("SummaryId"):
        remedy += f', or read it as the line with columns = {{ line = "{column}" }} and lines'
    raise table.refusal(int(codes.astype(bool).argmax()), column, f"it has {seen.some()}, {remedy}")
