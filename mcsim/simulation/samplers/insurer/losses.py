"""The claims and events of some years, sorted into those that a layer can reach and the rest."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcsim.numerics.arrays import Array, Indices, Mask
from mcsim.numerics.compiled import kernel
from mcsim.simulation.samplers.cession import Occurrences
from mcsim.simulation.samplers.insurer.sources import DrawnLosses, SourceSampler, runs


class Queue(NamedTuple):
    """Sources whose occurrences are mixed, because they can use up the same cover."""

    per: str
    sources: list[SourceSampler]
    lines: Mask
    has_aggregate_terms: bool
    threshold: float
    """No excess treaty pays on an occurrence up to this size."""


class SmallLosses:
    """Those that only quota shares and stop losses can touch, of which the sums are enough."""

    def __init__(self, attritional: Array, finally_kept: Array) -> None:
        self.by_line, self._finally_kept = attritional, finally_kept
        self.largest_events = np.zeros((2, attritional.shape[1]))
        """The largest of each year among them, gross and net."""

    def sift(self, drawn: DrawnLosses, threshold: float) -> DrawnLosses:
        """Book the occurrences up to the `threshold`, and return the others."""
        years, moments, sizes, lines, losses = drawn
        assert len(years) == len(moments)
        if not len(years):
            return drawn
        if sizes is None:
            large = _sift_claims(losses, years, threshold, self.by_line[int(lines[0])])
            return DrawnLosses(
                years[large], moments[large], None, lines[: len(large)], losses[large]
            )
        own = self.by_line, self._finally_kept, self.largest_events
        large, firsts = _sift_events(losses, lines, sizes, years, threshold, *own)
        rows = runs(firsts, sizes[large])
        return DrawnLosses(years[large], moments[large], sizes[large], lines[rows], losses[rows])


class LargeLosses:
    """The other occurrences of a queue. `amounts` has what the treaties have left of each row."""

    def __init__(self, queue: Queue, drawn: Sequence[DrawnLosses], years: int) -> None:
        self.per, self.lines, self._years = queue.per, queue.lines, years
        own_years = _joined(part.years for part in drawn)
        self.amounts: Array = _joined(part.losses for part in drawn)
        sequence = np.arange(len(own_years))
        if self.per == "claim":
            starts, self._row_years = np.arange(len(own_years) + 1), own_years
        else:
            sizes = _joined(part.sizes for part in drawn if part.sizes is not None)
            starts, self._row_years = np.append(0, np.cumsum(sizes)), np.repeat(own_years, sizes)
        if queue.has_aggregate_terms:
            _sort_within_years(own_years, _joined(part.moments for part in drawn), years, sequence)
        self.occurrences = Occurrences(_joined(p.lines for p in drawn), starts, own_years, sequence)

    def add_by_line(self, amounts: Array, sums: Array) -> None:
        """Add an amount of each row to `sums`, which has a row a line and a column a year."""
        assert sums.shape == (len(self.lines), self._years)
        assert len(amounts) == len(self._row_years)
        _add_by_line(amounts, self.occurrences.lines, self._row_years, sums)

    def raise_to_largest(self, largest: Array) -> None:
        """Raise each year's entry to what is left of its largest occurrence."""
        if len(self.amounts):
            totals = np.add.reduceat(self.amounts, self.occurrences.starts[:-1])
            np.maximum.at(largest, self.occurrences.years, totals)


def _joined(parts: Iterable[NDArray[Any]]) -> NDArray[Any]:
    return np.concatenate(list(parts))


@kernel
def _sift_claims(losses: Array, years: Indices, threshold: float, sums: Array) -> Indices:
    large, count = np.empty(losses.size + 1, np.intp), 0
    for claim in range(losses.size):
        is_large = losses[claim] > threshold
        sums[years[claim]] += 0.0 if is_large else losses[claim]
        large[count] = claim
        count += is_large
    return large[:count]


@kernel
def _sift_events(
    losses: Array,
    lines: Indices,
    sizes: Indices,
    years: Indices,
    threshold: float,
    sums: Array,
    finally_kept: Array,
    largest: Array,
) -> tuple[Indices, Indices]:
    large, firsts = np.empty_like(sizes), np.empty_like(sizes)
    count = end = 0
    for event, year in enumerate(years):
        first, end, gross, net = end, end + sizes[event], 0.0, 0.0
        for row in range(first, end):
            gross += losses[row]
        if gross > threshold:
            large[count], firsts[count] = event, first
            count += 1
            continue
        for row in range(first, end):
            sums[lines[row], year] += losses[row]
            net += finally_kept[lines[row]] * losses[row]
        largest[0, year], largest[1, year] = (
            max(largest[0, year], gross),
            max(largest[1, year], net),
        )
    return large[:count], firsts[:count]


@kernel
def _sort_within_years(own_years: Indices, moments: Array, years: int, sequence: Indices) -> None:
    """By year and then by moment. Each year is cut into as many slots as it has occurrences, so
    counting them into the slots leaves next to nothing for an insertion sort to do."""
    starts = np.zeros(years + 1, np.intp)
    for year in own_years:
        starts[year + 1] += 1
    starts = np.cumsum(starts)
    slots, ends = np.empty_like(own_years), np.zeros(own_years.size + 1, np.intp)
    for occurrence, year in enumerate(own_years):
        slots[occurrence] = starts[year] + int(
            moments[occurrence] * (starts[year + 1] - starts[year])
        )
        ends[slots[occurrence] + 1] += 1
    firsts = np.cumsum(ends)
    ends = firsts.copy()
    for occurrence, slot in enumerate(slots):
        place = ends[slot]
        while place > firsts[slot] and moments[sequence[place - 1]] > moments[occurrence]:
            sequence[place] = sequence[place - 1]
            place -= 1
        sequence[place] = occurrence
        ends[slot] += 1


@kernel
def _add_by_line(amounts: Array, lines: Indices, years: Indices, sums: Array) -> None:
    for row in range(amounts.size):
        sums[lines[row], years[row]] += amounts[row]
