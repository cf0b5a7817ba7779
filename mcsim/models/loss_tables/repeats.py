"""Rows of a loss table that repeat an event.

They may be further occurrences of it, parts of one occurrence such as perils, or other views of it
such as samples and quantiles. Only the columns that were not read can tell, so those are looked at.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcsim.errors import InputError, listed, shown
from mcsim.io.tables.header import name_key
from mcsim.io.tables.labels import label_hashes, label_of
from mcsim.io.tables.reader import Reader
from mcsim.numerics.arrays import Indices, Mask
from mcsim.numerics.groups import group_keys, is_repeated

# When an occurrence happened, under the headers of Open Results Data, ktools and the vendors.
_TIMES = {
    *("year", "month", "day", "hour", "minute", "date", "eventdate", "lossdate", "dayofyear"),
    *("occyear", "occmonth", "occday", "occhour", "occminute", "occdateid"),
}
# Views that may share no event, so that no repeat would betray them.
_VIEWS = ("sampleid", "sidx", "sampletype", "summaryid")
_PIECE_ROWS = 2**16
_PAIRS_SHOWN = 200
_MIXER = np.uint64(0x9E3779B97F4A7C15)


def names_views(header: str) -> bool:
    """Whether each value in such a column is a whole view of the portfolio's losses."""
    return name_key(header) in _VIEWS or "catalog" in name_key(header)


class Repeats(NamedTuple):
    """The columns `unread` are by header, and `rows` are the numbers of the rows that were kept."""

    reader: Reader
    unread: Mapping[str, int]
    rows: NDArray[Any]
    is_by_year: bool
    has_events: bool

    def occurrences(self, events: Indices, parts: Sequence[NDArray[Any]]) -> Indices | None:
        """Refuse rows with the same event and `parts` that differ in anything but their time.

        Where times tell the occurrences of an event apart, there is a code for each row's.
        """
        keys = group_keys(events, *parts)
        if not self.unread or not (repeated := is_repeated(keys)).any():
            return None
        at = np.flatnonzero(np.isin(events, events[repeated]) if parts else repeated)
        times = {n: p for n, p in self.unread.items() if self.is_by_year and name_key(n) in _TIMES}
        others = {name: place for name, place in self.unread.items() if name not in times}
        moments, views = self._hashes(at, times, others)
        order = np.lexsort((moments, keys[at]))
        keys, moments, views = keys[at][order], moments[order], views[order]
        is_same = (keys[1:] == keys[:-1]) & (moments[1:] == moments[:-1])
        if len(wrong := np.flatnonzero(is_same & (views[1:] != views[:-1]))[:_PAIRS_SHOWN]):
            raise self._refusal(at[order[wrong]], at[order[wrong + 1]], others)
        if not (times and parts and self.has_events):
            return None
        codes = np.zeros(len(events), np.intp)
        codes[at[order]] = moments.view(np.intp)
        _, first, same = np.unique(codes, return_index=True, return_inverse=True)
        return first[same]  # hashes differ from one process to the next

    def _cells(self, at: Indices, places: Mapping[str, int]) -> Iterator[dict[str, Any]]:
        """Those of the kept rows with these indices, which ascend, a piece at a time."""
        wanted = self.rows[at]
        for table in self.reader.tables(places, _PIECE_ROWS):
            numbers = np.asarray(table.rows)
            kept: Mask = wanted.take(wanted.searchsorted(numbers), mode="clip") == numbers
            if kept.any():
                yield dict(table.only(kept).columns)
            if numbers[-1] >= wanted[-1]:
                return

    def _hashes(self, at: Indices, *groups: Mapping[str, int]) -> NDArray[np.uint64]:
        """For each group of columns, a number that is equal for rows whose cells are."""
        hashes, done = np.zeros((len(groups), len(at)), np.uint64), 0
        for cells in self._cells(at, self.unread):
            end = done + len(next(iter(cells.values())))
            for own, group in zip(hashes[:, done:end], groups, strict=True):
                for name in group:
                    own *= _MIXER
                    own += label_hashes(cells[name]).view(np.uint64)
            done = end
        return hashes

    def _refusal(self, earlier: Indices, later: Indices, places: Mapping[str, int]) -> InputError:
        """It names the column that differs most often and has the fewest values, as a key would."""
        at, both = np.unique([earlier, later], return_inverse=True)
        pieces = list(self._cells(at, places))
        found = {}
        for name in places:
            labels = np.array(
                [label_of(cell) for own in pieces for cell in list(own[name])], object
            )
            found[name] = list(dict.fromkeys(labels)), np.not_equal(*labels[both.reshape(2, -1)])
        name = min(found, key=lambda own: (-found[own][1].sum(), len(found[own][0])))
        values, differs = found[name]
        first, second = (self.rows[own[differs.argmax()]] for own in (earlier, later))
        shared = "an event" if self.has_events else "a year"
        return InputError(
            f"{self.reader.source}: rows {first} and {second} repeat {shared} and differ in the "
            f"column {name!r}, which is not read; {self.ways_on(name, values)}"
        )

    def ways_on(self, column: str, values: Sequence[str]) -> str:
        """What a user can do about a column that has these values."""
        key, is_bare = name_key(column), column.isascii() and column.isidentifier()
        quoted = column if is_bare else f'"{column}"'
        example = next((x for x in values if not x.startswith("-")), values[0])[:20]
        example = example if example.isdecimal() else f'"{example}"'
        example = example if names_views(column) else '"..."'  # none is known to be the right one
        has = f"it has {listed((shown(value, 20) for value in values), 6)}"
        keep = f"keep one value, as in where = {{ {quoted} = {example} }}"
        if key in ("sampletype", "type") and set(values) == {"1", "2"}:
            return (
                f"{has}, so its events would be counted twice. In Oasis, 1 is the analytical mean, "
                "whose sd is always 0, and 2 is the mean and the sd of the samples; keep one, as "
                f"in where = {{ {quoted} = 2 }}"
            )
        ways = [keep]
        if key == "summaryid":
            ways.append(f'read it as the line with columns = {{ line = "{column}" }} and lines')
        if key == "summaryid" or not names_views(column):
            ways.append(f'add up parts of one occurrence, such as perils, with add_up = "{column}"')
        if self.is_by_year and key in ("sampleid", "sidx", "sample"):
            ways = [keep, "pool N samples with samples = N"]
        elif self.is_by_year and not names_views(column):
            ways.append(f'pool N samples with samples = N and columns = {{ sample = "{column}" }}')
            kind = "occurrence" if self.has_events else "event"
            ways.append(f'if it tells {kind}s apart, give columns = {{ {kind} = "{column}" }}')
        return f"{has}, so its events could be counted more than once; {'; or '.join(ways)}"
