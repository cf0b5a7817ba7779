"""What each treaty pays of each loss, in plain NumPy that follows the manual line by line.

It shares no arithmetic with the samplers' kernel or with the formulas, so it can check both.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from mcsim.numerics.arrays import Array, Indices, Mask
from mcsim.reinsurance.cover import Cover, by_order
from mcsim.reinsurance.layer import YearlyExcess

_ROUNDING = 1e-14  # a loss of 0.1 + 0.2 has not passed 0.3, and shares of 0.7 and 0.3 leave nothing


class Entries(NamedTuple):
    """Losses, with a row for each line that a claim, an event or a year's small claims hit.

    Occurrences are numbered year by year, and within a year in the order in which they happen.
    """

    line_names: Sequence[str]
    lines: Indices
    years: Indices
    occurrences: Indices
    is_claim: Mask
    is_event: Mask
    losses: Array

    def on(self, lines: frozenset[str] | set[str | None]) -> Mask:
        return np.array([name in lines for name in self.line_names], np.bool_)[self.lines]


class Settlement(NamedTuple):
    """For each row, what each treaty pays and what is left."""

    paid: dict[str, Array]
    net: Array


def settle(
    covers: Mapping[str, Cover], entries: Entries, subject_premium: Callable[[str], float]
) -> Settlement:
    """Take the treaties order by order. A treaty's `subject_premium` is asked for a corridor."""
    paid = {}
    # What a corridor returns belongs to the year, so no treaty per claim or per event sees it.
    left, returned = entries.losses, np.zeros(len(entries.losses))
    for together in by_order(covers):
        whole, back = left + returned, np.zeros_like(left)
        of_left, of_returned = _Kept(len(left)), _Kept(len(left))
        for name, cover in together.items():
            seen = whole if cover.per in (None, "year") else left
            if cover.layer:
                ceded, unceded = _layer_fractions(cover, cover.layer, entries, seen)
            else:
                ceded = entries.on(cover.lines).astype(np.float64)
                unceded = 1 - ceded
            paid[name] = cover.share * ceded * seen
            for kept in (of_left, of_returned) if seen is whole else (of_left,):
                kept.cede(cover.share, ceded, unceded)
            if cover.corridor and paid[name].any():
                own = paid[name] * _in_corridor(cover, entries, seen, subject_premium(name))
                paid[name], back = paid[name] - own, back + own
        left, returned = left * of_left.fraction, returned * of_returned.fraction + back
    return Settlement(paid, left + returned)


class _Kept:
    """The fraction of each row that is left. Of a huge loss, 1 less the rest would be rounding."""

    def __init__(self, rows: int) -> None:
        self._shares, self._remainders = np.ones(rows), np.zeros(rows)

    def cede(self, share: float, ceded: Array, unceded: Array) -> None:
        self._shares -= share * (ceded > 0.5)
        self._remainders += share * np.where(ceded > 0.5, unceded, -ceded)

    @property
    def fraction(self) -> Array:
        return np.where(np.abs(self._shares) > _ROUNDING, self._shares, 0.0) + self._remainders


def _layer_fractions(
    cover: Cover, layer: YearlyExcess, entries: Entries, seen: Array
) -> tuple[Array, Array]:
    """The fraction of each row that the whole layer pays, and the fraction that it does not."""
    units = entries.years if cover.per == "year" else entries.occurrences
    is_seen = (entries.is_claim if cover.per == "claim" else entries.is_event) | (
        cover.per == "year"
    )
    loss = np.bincount(units, seen * (is_seen & entries.on(cover.lines)))
    years = np.zeros(len(loss), np.intp)
    years[units] = entries.years

    is_hit = loss > max(layer.deductible, layer.franchise) * (1 + _ROUNDING)
    in_layer = np.where(is_hit, np.minimum(loss - layer.deductible, layer.limit), 0.0)
    before = _earlier_in_the_year(in_layer, years) if layer.has_aggregate_terms else 0.0
    absorbed = np.clip(layer.aggregate_deductible - before, 0.0, in_layer)
    limits = np.inf if layer.reinstatements is None else len(layer.reinstatements) + 1
    yearly_limit = layer.aggregate_limit if limits == np.inf else limits * layer.limit
    cover_left = np.maximum(yearly_limit - np.maximum(before - layer.aggregate_deductible, 0), 0)
    recovery = np.minimum(in_layer - absorbed, cover_left)

    above = np.maximum(loss - layer.deductible - layer.limit, 0.0)
    rest = layer.deductible + absorbed + (in_layer - absorbed - recovery) + above
    shares_in = is_seen & is_hit[units] & entries.on({*cover.lines, cover.pro_rata})
    ceded, unceded = (x[units] / np.where(is_hit, loss, 1.0)[units] for x in (recovery, rest))
    return np.where(shares_in, ceded, 0.0), np.where(shares_in, unceded, 1.0)


def _earlier_in_the_year(amounts: Array, years: Indices) -> Array:
    """For each amount, the sum of those before it in its year."""
    at, sums = np.flatnonzero(amounts), np.zeros(len(amounts))
    turns = np.arange(len(at)) - np.searchsorted(years[at], years[at])
    rows = np.cumsum(turns == 0) - 1
    grid = np.zeros((len(at) and rows[-1] + 1, turns.max(initial=0) + 2))
    grid[rows, turns + 1] = amounts[at]
    sums[at] = np.cumsum(grid, axis=1)[rows, turns]
    return sums


def _in_corridor(cover: Cover, entries: Entries, seen: Array, premium: float) -> Array:
    """For each row, the fraction of its year's losses that the corridor hands back."""
    assert cover.corridor
    losses = np.bincount(entries.years, seen * entries.on(cover.lines))
    low, high = cover.corridor.low * premium, cover.corridor.high * premium
    within = cover.corridor.retained * (np.clip(losses, low, high) - low)
    return np.asarray(within / np.where(within > 0, losses, 1.0))[entries.years]
