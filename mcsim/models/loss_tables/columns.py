"""Reading an event loss table or a year loss table, as a row for each occurrence and line."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcsim import limits
from mcsim.errors import InputError, prefixed, shown
from mcsim.io.tables.extract import Extract
from mcsim.io.tables.files import open_file
from mcsim.io.tables.form import FileForm
from mcsim.io.tables.header import name_key, position
from mcsim.io.tables.labels import ManyLabels, Vocabulary, label_of
from mcsim.io.tables.reader import Reader
from mcsim.io.tables.table import DataTable
from mcsim.io.tables.where import RowFilter
from mcsim.memory import free_bytes
from mcsim.models.loss_tables.catalogues import SINGLE_PRECISION
from mcsim.models.loss_tables.headers import Headers, NoLossColumn, every, missing
from mcsim.models.loss_tables.repeats import Repeats, names_views
from mcsim.models.loss_tables.year_weights import check_equal_weight
from mcsim.numerics.arrays import Array, Indices
from mcsim.numerics.groups import first_rows, group_keys, turns

_PIECE_ROWS = 2**16
_MOST_NOTES = 8
_BYTES_A_ROW = 500  # of the costliest tables, at the peak of a run
_AMOUNTS = ("loss", "mean", "sd", "exposure")

Columns = dict[str, NDArray[Any]]


class Selection(NamedTuple):
    """Which columns and rows of a table are wanted."""

    years: int | None
    pooled_years: int | None
    headers: Headers
    where: Mapping[str, tuple[Any, ...]]
    add_up: Sequence[str]
    form: FileForm

    def from_file(self, path: Path) -> Extract:
        likely = [*self.headers.likely, *self.where, *self.add_up]
        reader = open_file(path, likely, self.form, limits.LOSS_TABLE_BYTES, self.headers.serve)
        return self.from_reader(reader)

    def check_size(self, count: int) -> None:
        """With a column for each line, every loss that is not 0 counts as a row."""
        limits.at_most(count, limits.LOSS_TABLE_ROWS, "rows")
        is_long = min(count, self.pooled_years or count) > limits.LOSS_TABLE_DRAWS
        if is_long and (need := _BYTES_A_ROW * count) > free_bytes():
            raise InputError(
                f"{count:,} rows are too many: past {limits.LOSS_TABLE_DRAWS:,} "
                f"{'years' if self.years else 'rows'}, a table is read only where memory allows, "
                f"and this needs {need / 2**30:.1f} GB"
            )

    def from_reader(self, reader: Reader) -> Extract:
        reading = _Reading(self, reader)
        columns, labels = reading.columns()
        with prefixed(reader.source):
            if self.years and "weight" in columns and np.ptp(columns["weight"]) == 0:
                weight, header = columns.pop("weight")[0], reading.header("weight")
                check_equal_weight(header, weight, columns["year"], self.years)
        columns = reading.without_repeats(columns)
        if lines := self.headers.lines:
            columns, labels["line"] = _by_line(columns, self.headers.loss), list(lines)
        rows = columns.pop("row")
        extract = Extract(reader.source, columns, labels, rows)
        extract.notes = list(dict.fromkeys(reading.notes))[-_MOST_NOTES:]
        extract.unread = list(reading.unread)
        return extract


class _Reading:
    """One pass over a table, and a second over the other columns if any event is repeated."""

    def __init__(self, selection: Selection, reader: Reader) -> None:
        self._selection, self._reader, names = selection, reader, reader.names
        with prefixed(reader.source):
            self._places = selection.headers.places(names)
            self._filters = {name: position(name, names) for name in selection.where}
            self._parts = [position(name, names) for name in selection.add_up]
            for name, place in zip(selection.add_up, self._parts, strict=True):
                if place in every(self._places):
                    raise InputError(f"add_up names {shown(name)}, which is read for itself")
        taken = every(self._places) | {*self._parts}
        taken |= {self._filters[name] for name, kept in selection.where.items() if len(kept) == 1}
        self.unread = {name: k for k, name in enumerate(names) if name and k not in taken}
        if (loss := selection.headers.loss) not in self._places:
            fault = NoLossColumn(
                f"{reader.source}: {missing(loss, names)}, or head a column with each line's name"
            )
            fault.other = list(self.unread)
            raise fault
        self._views = {
            name: Vocabulary()
            for name, place in self.unread.items()
            if names_views(name) and place not in self._filters.values()
        }
        self._vocabularies: dict[str, Vocabulary] = {}
        self._events, self._statistics = ManyLabels(), 0
        self.notes: list[str] = []

    def header(self, column: str) -> str:
        return self._reader.names[self._places[column][0]]

    def _repeats(self, rows: NDArray[Any]) -> Repeats:
        is_by_year = self._selection.headers.is_by_year
        return Repeats(self._reader, self.unread, rows, is_by_year, "event" in self._places)

    def columns(self) -> tuple[Columns, dict[str, Sequence[str]]]:
        """With each row's number as the column "row", and codes for each part in `add_up`."""
        reader, names = self._reader, self._reader.names
        named = {"event", "line", "occurrence"}
        numbers = every({c: own for c, own in self._places.items() if c not in named})
        wanted = {names[place]: place for place in every(self._places) | {*self._parts}}
        wanted |= self._filters | {name: self.unread[name] for name in self._views}
        words = [name for name, place in wanted.items() if place not in numbers]
        kept_rows, pieces, size = RowFilter(self._selection.where), [], 0
        is_whole = not (self._selection.where or self._selection.form.last_row)
        self._selection.check_size(reader.length if is_whole else 0)
        for piece in reader.pieces(wanted, _PIECE_ROWS, words):
            table = self._samples_only(kept_rows.matching(piece))
            if len(table.rows):
                pieces.append(self._piece(table))
                amounts = pieces[-1][self._selection.headers.loss]
                size += max(len(table.rows), int(np.count_nonzero(amounts)))
                self._selection.check_size(size)
            self.notes += table.notes
        with prefixed(reader.source):
            kept_rows.check()
            if not pieces:
                raise InputError(f"no row is a sample: {self.header('sample')} is always below 0")
        if self._statistics:
            self.notes.append(
                f"the {self._statistics:,} rows whose {self.header('sample')} is below 0 are left "
                "out, since Oasis so marks means and other statistics of the samples"
            )
        columns = {c: np.concatenate([own.pop(c) for own in pieces]) for c in list(pieces[0])}
        labels: dict[str, Sequence[str]] = {}
        if "event" in self._places:
            columns["event"], labels["event"] = self._events.coded()
        if "line" in self._places:
            labels["line"] = self._vocabularies["line"].names
        return columns, labels

    def _samples_only(self, table: DataTable) -> DataTable:
        if "sample" not in self._places or not len(table.rows):
            return table
        is_sample = table.numbers(self.header("sample")) >= 0
        self._statistics += int((~is_sample).sum())
        return table.only(is_sample)

    def _piece(self, table: DataTable) -> Columns:
        names = self._reader.names
        columns: Columns = {"row": np.array(table.rows, np.int32)}
        parts = {f"part {k}": [place] for k, place in enumerate(self._parts)}
        for column, places in (self._places | parts).items():
            if column == "event":
                self._events.add(table.spellings(names[places[0]]))
            elif column in ("line", "occurrence", *parts):
                vocabulary = self._vocabularies.setdefault(column, Vocabulary())
                columns[column] = table.labels(names[places[0]], vocabulary)
            else:
                columns[column] = self._numbers(table, column, [names[k] for k in places])
        for name, seen in self._views.items():
            if (codes := table.labels(name, seen, allow_blank=True)).any():
                ways = self._repeats(columns["row"]).ways_on(name, seen.names)
                raise table.refusal(int(codes.astype(bool).argmax()), name, ways)
        return columns

    def _numbers(self, table: DataTable, column: str, headers: Sequence[str]) -> Array:
        own = self._selection.headers
        if column == own.loss and own.lines:  # a pivot leaves empty what an event does not hit
            return np.column_stack([table.numbers(header, blank=0.0) for header in headers])
        first = label_of(table.columns[headers[0]][0]).lower()
        if name_key(headers[0]) == "eventrate" and first in ("", "nan", "-nan"):
            raise table.refusal(0, headers[0], _NO_RATES)
        parts = [table.numbers(header) for header in headers]
        for header, values in zip(headers, parts, strict=True):
            if len(parts) > 1 or (self._parts and column in _AMOUNTS):  # a sum could hide it
                table.refuse_any(values < 0, header, "is below 0")
        return np.asarray(sum(parts[1:], parts[0]))

    def without_repeats(self, columns: Columns) -> Columns:
        """With the parts of each occurrence added up. Rows that may be other views are refused."""
        named = [columns[c] for c in ("sample", "year", "event", "occurrence") if c in columns]
        lines = [columns["line"]] if "line" in columns else []
        parts = [columns.pop(f"part {k}") for k in range(len(self._parts))]
        events = group_keys(*named)
        times = self._repeats(columns["row"]).occurrences(events, [*lines, *parts])
        if times is not None:
            events = group_keys(events, times)
            columns["occurrence"] = group_keys(columns.get("occurrence", times), times)
        if parts:
            whole = group_keys(events, *lines)
            columns = self._added_up(columns, group_keys(whole, turns(group_keys(whole, *parts))))
        if "occurrence" in columns:
            columns["occurrence"] = first_rows(columns["occurrence"])[1].astype(np.float64)
        return columns

    def _added_up(self, columns: Columns, keys: Indices) -> Columns:
        firsts, groups = first_rows(keys)
        added = {}
        for column, values in columns.items():
            if column in _AMOUNTS:
                added[column] = np.zeros_like(values[firsts])
                np.add.at(added[column], groups, values)
                continue
            added[column] = values[firsts]
            if column in ("rate", "weight"):
                differs = np.abs(values - added[column][groups]) > SINGLE_PRECISION * values
                if differs.any():
                    rows, index = columns["row"], differs.argmax()
                    raise InputError(
                        f"{self._reader.source}: rows {rows[firsts[groups[index]]]} and "
                        f"{rows[index]} are parts of one event, so they need the same {column}"
                    )
        return added


_NO_RATES = (
    "there is no rate, as in the output of an Oasis model that has no event rates. Give its period "
    "loss table instead (a file such as gul_S1_mplt.csv), with the key years"
)


def _by_line(columns: Columns, loss: str) -> Columns:
    """From a column for each line. Lines share an event's sd and exposure as they do its loss."""
    losses = columns.pop(loss)
    is_kept = losses != 0
    is_kept[:, 0] |= ~is_kept.any(axis=1)
    is_kept[0] = True  # so that every line is named, in the order of the headers
    rows, lines = np.nonzero(is_kept)
    long = {column: values[rows] for column, values in columns.items()}
    long |= {loss: losses[is_kept], "line": lines.astype(np.int32)}
    if "year" in long:
        long["occurrence"] = rows.astype(np.float64)
    totals = losses.sum(axis=1)[rows]
    for column in long.keys() & {"sd", "exposure"}:
        long[column] *= np.divide(long[loss], totals, out=np.ones(len(rows)), where=totals > 0)
    return long
