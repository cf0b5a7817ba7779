"""Claims or events of many years that share a queue, as the treaties leave them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mcsim.numerics.arrays import Array, Indices, Mask
from mcsim.numerics.compiled import kernel
from mcsim.reinsurance.cession import Occurrences
from mcsim.simulation.samplers.insurer.sources import Dealt


class Losses:
    """The occurrences of some sources. `amounts` has what is left of each row."""

    def __init__(
        self, dealt: Sequence[Dealt], per: str, lines: Mask, years: int, *, is_queued: bool
    ) -> None:
        """They are put in random order only if they are queued for the same aggregate terms."""
        self.per, self.lines, self._years = per, lines, years
        own_years, row_lines, self.amounts = (
            _joined([getattr(part, name) for part in dealt])
            for name in ("years", "lines", "losses")
        )
        sequence = np.arange(len(own_years))
        if per == "claim":
            starts, self._row_years = np.arange(len(own_years) + 1), own_years
        else:
            sizes = _joined([part.sizes for part in dealt if part.sizes is not None])
            starts, self._row_years = np.append(0, np.cumsum(sizes)), np.repeat(own_years, sizes)
        if is_queued:
            _shuffle_within_years(own_years, _joined([p.moments for p in dealt]), years, sequence)
        self.occurrences = Occurrences(row_lines, starts, own_years, sequence)

    def add_by_line(self, amounts: Array, sums: Array) -> None:
        """Add an amount of each row to `sums`, which has a row a line and a column a year."""
        assert sums.shape == (len(self.lines), self._years)
        assert len(amounts) == len(self._row_years)
        _add_by_line(amounts, self.occurrences.lines, self._row_years, sums)

    def largest(self) -> Array:
        """What is left of the largest occurrence of each year."""
        largest = np.zeros(self._years)
        _largest(self.amounts, self.occurrences.starts, self.occurrences.years, largest)
        return largest


def _joined(parts: Sequence[NDArray[Any]]) -> NDArray[Any]:
    return np.ascontiguousarray(parts[0]) if len(parts) == 1 else np.concatenate(parts)


@kernel
def _shuffle_within_years(
    own_years: Indices, moments: Array, years: int, sequence: Indices
) -> None:
    """Each occurrence takes a random place among its year's earlier ones (Fisher and Yates)."""
    starts, placed = np.zeros(years + 1, np.intp), np.zeros(years, np.intp)
    for year in own_years:
        starts[year + 1] += 1
    starts = np.cumsum(starts)
    for occurrence, year in enumerate(own_years):
        place = starts[year] + int(moments[occurrence] * (placed[year] + 1))
        sequence[starts[year] + placed[year]] = sequence[place]
        sequence[place] = occurrence
        placed[year] += 1


@kernel
def _add_by_line(amounts: Array, lines: Indices, years: Indices, sums: Array) -> None:
    for row in range(amounts.size):
        sums[lines[row], years[row]] += amounts[row]


@kernel
def _largest(amounts: Array, starts: Indices, years: Indices, largest: Array) -> None:
    for occurrence, year in enumerate(years):
        total = 0.0
        for row in range(starts[occurrence], starts[occurrence + 1]):
            total += amounts[row]
        largest[year] = max(largest[year], total)
