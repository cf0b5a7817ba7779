"""What sets a row apart from the rows around it, before any of its numbers are read."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from mcsim.io.tables.numbers import is_blank

_TOTALS = r"(?:grand|sub|zwischen|sous|gesamt)?[ -]?(?:totals?|tota[ul]x|totale|totaal|summ?[ae]?)"
_WORDS = (
    rf"{_TOTALS}|(?:ins)?gesamt\w*|overall|all|average|avg|mean|median|mittelwert|durchschnitt|"
    r"moyenne|somme|promedio|count|number of|anzahl|max(?:imum)?|min(?:imum)?|st ?d ?dev|итого|"
    r"aal|ael|expected (?:annual )?loss|(?:pure|risk) premium|burning cost"
)
_LABEL = re.compile(rf"\W*(?:(?:{_WORDS})\b.{{0,30}}|.{{0,30}}\b(?:{_WORDS})\W*)", re.IGNORECASE)
TOTAL = re.compile(rf"\W*(?:{_TOTALS}|gesamt|aal)\W*", re.IGNORECASE)
# Every word above holds one of these, and a search for them is far quicker.
_STEMS = (
    *("tota", "sum", "gesamt", "all", "av", "mean", "median", "mittel", "durch", "moy", "somme"),
    *("promedio", "count", "number", "anzahl", "max", "min", "dev", "итого"),
    *("aal", "ael", "expected", "premium", "burning"),
)
_INITIALS = {stem[0] for stem in _STEMS}
_USUALLY = 0.6
_END_ROWS = 5
_ROWS_JUDGED = 50

SHEET_CELLS = 10**5
"""A data frame or a Parquet file that is larger has hardly come from a sheet with totals."""


class Mark(NamedTuple):
    """`gaps` are its empty cells in columns that are mostly filled.

    It `is_odd` if it has words where other rows have digits, or a gap that goes with its label.
    """

    label: str
    gaps: tuple[int, ...]
    is_odd: bool


def summary_label(cell: Any) -> bool:
    """Whether a cell reads like "Total claims" or "2021 average"."""
    return isinstance(cell, str) and bool(_LABEL.fullmatch(cell[:80]))


def marks_of(columns: Sequence[Sequence[Any]]) -> dict[int, Mark]:
    """The rows that stand out among some, by their index."""
    labels: dict[int, str] = {}
    gaps: dict[int, tuple[int, ...]] = defaultdict(tuple)
    odd: set[int] = set()
    for column in columns:
        labelled = _labelled(column)
        labels = {index: column[index].strip() for index in labelled} | labels
        odd.update(_stray_words(column, labelled))
    for place, column in enumerate(columns):
        if all(column):
            continue
        empty = [index for index, cell in enumerate(column) if not cell and is_blank(cell)]
        unlabelled = sum(index not in labels for index in empty)
        if unlabelled <= (1 - _USUALLY) * (len(column) - len(labels)) and len(empty) < len(column):
            for index in empty:
                gaps[index] += (place,)
            if not unlabelled:
                filled = {label for index, label in labels.items() if not is_blank(column[index])}
                odd.update(index for index in empty if labels[index] not in filled)
    return {k: Mark(labels.get(k, ""), gaps.get(k, ()), k in odd) for k in {*labels, *gaps, *odd}}


def marks_of_values(columns: Iterable[Iterable[Any]]) -> dict[int, Mark]:
    """The same for columns of any values, among which None is an empty cell."""
    return marks_of([["" if cell is None else str(cell) for cell in own] for own in columns])


def _labelled(column: Sequence[Any]) -> list[int]:
    try:
        text = "\n".join(column).lower()
    except TypeError:
        text = "\n".join(cell for cell in column if isinstance(cell, str)).lower()
    initials = {letter for letter in _INITIALS if letter in text}
    if not any(stem[0] in initials and stem in text for stem in _STEMS):
        return []
    found = set(filter(summary_label, set(column)))
    return [index for index, cell in enumerate(column) if cell in found] if found else []


def _has_digit(cell: Any) -> bool:
    return any(map(str.isdigit, str(cell)))


def _stray_words(column: Sequence[Any], labelled: Sequence[int]) -> Iterator[int]:
    """Words in a column of dates or claim numbers: at either end, or with a label."""
    skipped, rows = set(labelled), range(len(column))
    ends = {*rows[:_END_ROWS], *rows[-_END_ROWS:]}
    others = [column[k] for k in rows[:: len(rows) // _ROWS_JUDGED + 1] if k not in skipped]
    if sum(map(_has_digit, others)) > 0.75 * len(others):
        yield from labelled
        yield from (k for k in ends if not is_blank(column[k]) and not _has_digit(column[k]))
