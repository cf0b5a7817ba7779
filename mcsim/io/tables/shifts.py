"""Rows whose cells have slipped into the wrong column."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

from mcsim.errors import InputError, shown
from mcsim.io.tables.marks import summary_label
from mcsim.io.tables.numbers import cell_kind
from mcsim.io.tables.sheets import Row

# An amount whose comma, for thousands or for decimals, was taken to part two cells.
_SPLIT = re.compile(r"\D{0,4}(\d{1,3},\d{3}(\.\d+)?|\d+(\.\d{3})*,\d\d|\d\d+,\d)\D{0,4}")
_PADDED_GROUP = re.compile(r"0\d\d\.\d+")
_ROWS_JUDGED = 200


def check_padded_groups(rows: Sequence[Row], last_place: int) -> None:
    """Refuse a cell such as 050.25, which is the end of an amount whose start is before it."""
    for number, cells in rows[:_ROWS_JUDGED]:
        for place, cell in enumerate(cells[1 : last_place + 2]):
            if cell[:1] == "0" and _PADDED_GROUP.fullmatch(cell) and _is_split(cells, place):
                raise _shifted_row_error(number, cells, place)


def check_commas(rows: Sequence[Row], last_place: int) -> None:
    """Refuse an amount such as 1,200.50 that spills over, even where the row has room for it.

    It shows as a row that is longer than others, and ends as they do.
    """
    lengths = Counter(len(cells) for _, cells in rows)
    is_triangle = len(lengths) == len(rows)
    for length in () if is_triangle else sorted(lengths)[:-1]:
        short = [cells for _, cells in rows if len(cells) == length][:_ROWS_JUDGED]
        [(ending, _)] = Counter(cell_kind(cells[-1]) for cells in short).most_common(1)
        longer = [r for r in rows if len(r[1]) == length + 1 and cell_kind(r[1][-1]) == ending]
        for place in range(min(last_place + 1, length) if longer else 0)[::-1]:
            fits = all(_is_split(cells, place) for _, cells in longer)
            if fits and not all(_is_split(cells, place) for cells in short):
                raise _shifted_row_error(*longer[0], place)


def _is_split(cells: Sequence[str], place: int) -> bool:
    return place + 1 < len(cells) and bool(_SPLIT.fullmatch(",".join(cells[place : place + 2])))


def _shifted_row_error(number: int, cells: Sequence[str], place: int) -> InputError:
    return InputError(
        f"row {number} has {shown(','.join(cells[place : place + 2]))}, which may be one amount "
        "or two cells; put a value that holds ',' in quotation marks, and give every row a cell "
        "for each header"
    )


def check_spaces(rows: Sequence[Row], width: int, last_place: int) -> None:
    """Spaces cannot show an empty cell, so refuse a short row unless its gap must be at its end."""
    full = next((cells for _, cells in rows if len(cells) == width), None)
    usual = [cell_kind(cell) for cell in full or ()]
    for number, cells in rows:
        if len(cells) < width and not _lacks_only_its_end(cells, usual, last_place):
            raise InputError(
                f"row {number} has {len(cells)} of {width} cells, and spaces do not show which is "
                "empty; fill it in, or save the file with commas or tabs"
            )


def _lacks_only_its_end(cells: Sequence[Any], usual: list[str], last_place: int) -> bool:
    if any(map(summary_label, cells)):
        return True  # it has a message of its own
    kinds = [cell_kind(cell) for cell in cells]
    others = (usual[:k] + usual[k + 1 :] for k in range(min(last_place + 1, len(kinds))))
    return kinds == usual[: len(kinds)] and all(kinds != other[: len(kinds)] for other in others)
