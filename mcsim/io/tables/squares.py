"""A square of numbers with labels on its sides, as reports, spreadsheets and R lay it out."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice, takewhile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mcsim import limits
from mcsim.errors import InputError, prefixed, shown
from mcsim.io.tables.form import BadCell, FileForm
from mcsim.io.tables.frames import FrameReader
from mcsim.io.tables.header import ROWS_SEARCHED, name_key
from mcsim.io.tables.labels import label_of
from mcsim.io.tables.numbers import Conventions, is_blank, looks_like_number, plain_text, to_numbers
from mcsim.io.tables.parquet import Parquet
from mcsim.io.tables.passed_over import PassedOver
from mcsim.io.tables.reader import Reader
from mcsim.io.tables.sheets import (
    Row,
    Sheet,
    UnsavedFormula,
    chosen_sheet,
    named_sheets,
    other_sheets,
    sheets_of,
)
from mcsim.io.text import read_bytes
from mcsim.numerics.arrays import Array

_NO_ENTRY = re.compile(r"|[-\u2014.*]+|NA|N/A|n/a|NaN|nan")
_R_INDEX = re.compile(r"\[,?(\d+),?\]")
_NUMBERED = re.compile(r"[VX]?(\d+)\.?")
_MOST_CELLS = 4 * limits.RISKS**2
_NO_LABELS = "the first row and the first column must hold the labels"


class Square(NamedTuple):
    """Its rows and its columns are both in the order of the labels. An empty cell is NaN."""

    labels: list[str]
    values: Array
    notes: list[str]


class _MatrixLayout(NamedTuple):
    """One way to see some rows as a matrix. `entries` has the cells after each row's label."""

    across: list[str]
    down: list[str]
    entries: list[Row]
    rows: list[int]
    has_cells_beside: bool

    @property
    def is_square(self) -> bool:
        return len(self.down) > 1 and sorted(self.down) == sorted(self.across)

    @property
    def fit(self) -> tuple[int, ...]:
        return self.is_square, len(set(self.down) & set(self.across)), len(self.down)


def read_square(path: Path, form: FileForm) -> Square:
    """The one matrix in a file."""
    content = read_bytes(path, limits.DATA_BYTES)
    source = str(path)
    with prefixed(source):
        if content.startswith(b"PAR1"):
            rows = _grid_of(Parquet(source, content, form, limits.RISKS))
            layout, left = _best(rows, is_fixed=True), PassedOver()
        else:
            layout, left = _in_sheets(sheets_of(content, form, limits.DATA_BYTES), form)
    return _square(source, layout, form.decimal, left.notes())


def square_of(frame: Any) -> Square:
    """The matrix in a data frame, whose row labels are its index or one of its columns."""
    index = getattr(frame, "index", None)
    if index is not None and list(index) != list(range(len(index))):
        frame = frame.reset_index(allow_duplicates=True)
    reader = FrameReader(frame)
    with prefixed(reader.source):
        layout = _best(_grid_of(reader), is_fixed=True)
    return _square(reader.source, layout, None, [])


def _grid_of(reader: Reader) -> list[Row]:
    limits.at_most(len(reader.names) - 1, limits.RISKS, "labels")
    table = next(reader.tables({str(k): k for k in range(len(reader.names))}, None))
    limits.at_most(len(table.rows), limits.RISKS, "labels")
    columns = [[name, *own] for name, own in zip(reader.names, table.columns.values(), strict=True)]
    columns.sort(key=lambda own: bool(own[0]) and all(map(_is_entry, own[1:])))  # labels first
    return list(enumerate(zip(*columns, strict=True)))


def _in_sheets(sheets: Sequence[Sheet], form: FileForm) -> tuple[_MatrixLayout, PassedOver]:
    best: dict[str, tuple[_MatrixLayout, Sheet, list[Row]]] = {}
    for sheet in named_sheets(sheets, form.sheet):
        if sheet.name in best and best[sheet.name][0].is_square and sheet.separator:
            break
        rows = _filled_rows(sheet)
        first, last = form.header_row or 0, form.last_row or np.inf
        within = [row for row in rows if first <= row[0] <= last]
        layout = _best(within, is_fixed=bool(form.header_row))
        if sheet.name not in best or layout.fit > best[sheet.name][0].fit:
            best[sheet.name] = layout, sheet, rows
    if not best:
        raise InputError(_NO_LABELS)
    if serving := [sheet for layout, sheet, _ in best.values() if layout.is_square]:
        layout, sheet, rows = best[chosen_sheet(serving, form.sheet is not None).name]
    else:
        layout, sheet, rows = max(best.values(), key=lambda own: (not own[1].is_hidden, own[0].fit))
    left = PassedOver(sheets=other_sheets(sheets, sheet))
    if layout.is_square:
        above = [row for row in rows if row[0] < layout.rows[0]]
        below = [row for row in rows if row[0] > layout.rows[-1]]
        for others in () if form.header_row or form.last_row else (above, below):
            if (other := _best(others, is_fixed=False)).is_square:
                first, second = sorted((layout.rows[0], other.rows[0]))
                raise InputError(
                    f"one matrix starts in row {first} and another in row {second}; choose one "
                    "with header_row"
                )
        left.add_rows([number for number, _ in above], "above the matrix")
        left.add_rows([number for number, _ in below], "below the matrix")
        left.others += ["the cells beside the matrix"] * layout.has_cells_beside
    return layout, left


def _filled_rows(sheet: Sheet) -> list[Row]:
    """As many as a matrix within the limit could have, and a few more."""
    rows, cells = [], 0
    with suppress(InputError):  # a wrong reading of a text may fail; the matrix then lacks rows
        for row in sheet.rows():
            if (cells := cells + len(row[1]) + 1) > _MOST_CELLS:
                break
            if not all(map(is_blank, row[1])):
                rows.append(row)
    return rows


def _best(rows: Sequence[Row], *, is_fixed: bool) -> _MatrixLayout:
    """The layout under the likeliest header, unless the first row `is_fixed` as the header."""
    best = _MatrixLayout([], [], [], [], has_cells_beside=False)
    for index in range(min(len(rows) - 1, 1 if is_fixed else ROWS_SEARCHED)):
        for layout in _layouts(rows[index], rows[index + 1 :]):
            best = max(best, layout, key=lambda own: own.fit)
        if best.is_square:
            break
    return best


def _layouts(header: Row, below: Sequence[Row]) -> Iterator[_MatrixLayout]:
    """With a corner cell; without one, as R prints it; and with no labels on the rows."""
    side = min(_start(cells) for _, cells in below[:2])
    has_corner = _start(header[1]) > side or not _is_entry(_cell(below[0][1], side))
    yield _labelled(header, below, side, side + 1)
    yield _labelled(header, below, side, side)
    across, is_cut = _labels(header[1], _start(header[1]))
    if not has_corner or (_start(header[1]) > side and _counts([c[side] for _, c in below[:2]])):
        start = _start(header[1])
        body = list(takewhile(lambda row: all(map(_is_entry, row[1])), islice(below, len(across))))
        is_headed = _counts(across) or not all(map(looks_like_number, across))
        if is_headed and len(body) == len(across):
            yield _layout(header, across, across, body, start, is_cut=is_cut)


def _labelled(header: Row, below: Sequence[Row], side: int, start: int) -> _MatrixLayout:
    """The rows have their labels in the column `side`, and the header has its own from `start`."""
    across, is_cut = _labels(header[1], start)
    keys = set(map(name_key, across))
    body: list[Row] = []
    for row in islice(below, limits.RISKS + 1):
        label = _label(_cell(row[1], side))
        is_listed = name_key(label) in keys
        has_numbers = any(map(_is_number, row[1][side + 1 : side + 1 + len(across)]))
        if len(body) >= len(across):  # a footer, unless rows follow that have no column
            is_row = has_numbers and (is_listed or row[0] == body[-1][0] + 1 if body else False)
        else:
            is_row = is_listed or has_numbers or not body
        if not (label and is_row) or (start == side and _is_next_header(row, body, side)):
            break
        body.append(row)
    down = [_label(cells[side]) for _, cells in body]
    layout = _layout(header, across, down, body, side + 1, is_cut=is_cut)
    if start == side:
        layout = _with_wrapped(layout, below[len(body) :], side)
    # A header may be in another case, but an exact match comes first.
    spelt = {name_key(label): label for label in down}
    across = [x if x in down else spelt.get(name_key(x), x) for x in layout.across]
    if len(across) == len(down) and not set(across) & set(down):  # one side may only count
        across, down = (
            (down, down) if _counts(across) else (across, across if _counts(down) else down)
        )
    return layout._replace(across=across, down=down)


def _layout(
    header: Row, across: list[str], down: list[str], body: list[Row], start: int, *, is_cut: bool
) -> _MatrixLayout:
    end, padding = start + len(across), [None] * len(across)
    entries: list[Row] = [(k, [*cells[start:end], *padding][: len(across)]) for k, cells in body]
    if any(_is_number(_cell(cells, end)) for _, cells in body):
        across = [*across, ""]
    is_cut = is_cut or any(not all(map(is_blank, cells[end:])) for _, cells in body)
    return _MatrixLayout(
        across, down, entries, [header[0], *(number for number, _ in body)], is_cut
    )


def _is_next_header(row: Row, body: Sequence[Row], side: int) -> bool:
    """Whether a row names columns, and its first is the label of a row above."""
    first = _label(row[1][side])
    return not any(map(_is_number, row[1][side + 1 :])) and any(
        _label(cells[side]) == first for _, cells in body
    )


def _with_wrapped(layout: _MatrixLayout, below: Sequence[Row], side: int) -> _MatrixLayout:
    """R prints a wide matrix in blocks of columns, one below another."""
    size = len(layout.down)
    for index in range(0, len(below) - size, size + 1) if size else ():
        header, body = below[index], list(below[index + 1 : index + 1 + size])
        down = [_label(_cell(cells, side)) for _, cells in body]
        if len(layout.across) >= size or down != layout.down:
            break
        block = _layout(header, _labels(header[1], side)[0], down, body, side + 1, is_cut=False)
        pairs = zip(layout.entries, block.entries, strict=True)
        layout = layout._replace(
            across=layout.across + block.across,
            entries=[(number, [*cells, *more]) for (number, cells), (_, more) in pairs],
            rows=layout.rows + block.rows,
        )
    return layout


def _cell(cells: Sequence[Any], place: int) -> Any:
    return cells[place] if place < len(cells) else None


def _start(cells: Sequence[Any]) -> int:
    return next((place for place, cell in enumerate(cells) if not is_blank(cell)), 0)


def _label(cell: Any) -> str:
    label = label_of(cell)
    return found[1] if (found := _R_INDEX.fullmatch(label)) else label


def _labels(cells: Sequence[Any], start: int) -> tuple[list[str], bool]:
    """The labels from `start` to the first empty cell, and whether anything follows that."""
    labels = list(takewhile(bool, map(_label, cells[start : start + limits.RISKS + 1])))
    return labels, not all(map(is_blank, cells[start + len(labels) :]))


def _counts(labels: Sequence[Any]) -> bool:
    """Whether they only number the places, from 0 or from 1."""
    numbers = [int(found[1]) if (found := _NUMBERED.fullmatch(_label(x))) else -1 for x in labels]
    return any(numbers == list(range(first, first + len(labels))) for first in (0, 1))


def _is_empty(cell: Any) -> bool:
    return cell is None or (isinstance(cell, str) and bool(_NO_ENTRY.fullmatch(plain_text(cell))))


def _is_entry(cell: Any) -> bool:
    return _is_empty(cell) or looks_like_number(cell)


def _is_number(cell: Any) -> bool:
    return not _is_empty(cell) and looks_like_number(cell)


def _square(source: str, layout: _MatrixLayout, decimal: str | None, notes: list[str]) -> Square:
    across, down = layout.across, layout.down
    with prefixed(source):
        limits.at_most(len(across), limits.RISKS, "labels")
        _check_labels(down, across)
    cells = [None if _is_empty(cell) else cell for _, own in layout.entries for cell in own]
    # No correlation has thousands, so any comma is the decimal mark.
    mark = decimal or ("," if any("," in cell for cell in cells if isinstance(cell, str)) else ".")
    try:
        for cell in cells:
            if isinstance(cell, UnsavedFormula):
                raise BadCell(cell, f"is a formula: {cell.fault}")
        values, _ = to_numbers("", cells, mark, Conventions())
    except BadCell as bad:
        row, column = divmod(cells.index(bad.cell), len(across))
        raise InputError(
            f"{source}, row {layout.entries[row][0]}, column {across[column]!r}: "
            f"{shown(bad.cell)} {bad.fault}"
        ) from None
    values = values.reshape(len(down), len(across))[[down.index(label) for label in across]]
    if (np.diag(values) == 100).all():
        return Square(across, values / 100, [*notes, "the diagonal is 100, so all is in per cent"])
    return Square(across, values, notes)


def _check_labels(down: list[str], across: list[str]) -> None:
    are_entries = all(map(_is_entry, across)) and not all(map(str.isdecimal, filter(None, across)))
    if are_entries or not set(down) & set(across):
        raise InputError(_NO_LABELS)
    for labels, side in ((across, "column"), (down, "row")):
        for label in labels:
            if labels.count(label) > 1:
                raise InputError(f"two {side}s have the label {shown(label)}; give each once")
    for label in filter(None, (*across, *down)):
        if label not in down or label not in across:
            fault = "a column but no row" if label in across else "a row but no column"
            raise InputError(f"the label {shown(label)} has {fault}")
    if "" in across:
        raise InputError(f"a column after {shown(across[-2])} has entries but no label")
