"""The large claims and the events of many years, drawn so that nearby models see the same ones.

Every year has a key, and each source reads its own stream from that key. So a stress on one source
leaves the others as they were, and one on a frequency only adds or removes occurrences.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from mcsim.arrivals.streams import Keys, named_keys, occurrence_keys, uniforms_at
from mcsim.distributions import Count, Distribution
from mcsim.models.base import steered_counts
from mcsim.models.insurer import EventTable
from mcsim.models.loss_tables.catalogues import EventCatalogue, YearCatalogue
from mcsim.numerics.arrays import Array, Indices
from mcsim.numerics.compiled import kernel
from mcsim.numerics.steps import Staircase
from mcsim.simulation.samplers.insurer.secondary import EventLosses

_LEADING = 2  # the largest occurrences of a year, which a sampling method may choose


class DrawnLosses(NamedTuple):
    """Occurrences, with a row for each line that one hits."""

    years: Indices
    moments: Array
    """A uniform for each occurrence, which places it within its year."""

    sizes: Indices | None
    """The rows of each occurrence; None if each has one."""

    lines: Indices
    """That of each row."""

    losses: Array


class Choices(NamedTuple):
    """What a sampling method chooses of a source's occurrences, beyond their number."""

    leading: Array | None = None
    """The source's `leading_inputs`, with a column for each year."""

    steer: Callable[[str, Array, Indices], None] | None = None
    """It may change any of the occurrences' uniforms, given their kind and the year of each."""


class SourceSampler(ABC):
    """A line's large claims, or a table of events."""

    leading_inputs = 0
    """How many uniforms of a year, besides its driver, a sampling method may choose."""

    def __init__(self, name: str) -> None:
        self.name = name

    @abstractmethod
    def counts(self, tails: Array) -> Indices:
        """The occurrences of each year, from the uniform that drives the source."""

    @abstractmethod
    def draw(
        self, keys: Keys, tails: Array, counts: Indices, choices: Choices
    ) -> Iterator[DrawnLosses]:
        """The occurrences of the years with these keys."""

    def steered_counts(self, tails: Array) -> Indices:
        """The same in the search for rare paths."""
        return self.counts(tails)

    def _uniforms(self, keys: Keys, counts: Indices, purpose: str) -> tuple[Array, Indices]:
        """Two uniforms for each occurrence, and its year."""
        own, years = occurrence_keys(named_keys(keys, f"{self.name} {purpose}"), counts)
        return uniforms_at(own, 0), years


class ClaimSource(SourceSampler):
    leading_inputs = _LEADING

    def __init__(self, name: str, count: Count, claim: Distribution, line: int) -> None:
        super().__init__(name)
        self._count, self._claim, self.line = count, claim, line

    def counts(self, tails: Array) -> Indices:
        return self._count.fast_isf(tails).astype(np.intp)

    def steered_counts(self, tails: Array) -> Indices:
        return steered_counts(self._count, tails).astype(np.intp)

    def draw(
        self, keys: Keys, tails: Array, counts: Indices, choices: Choices
    ) -> Iterator[DrawnLosses]:
        (sizes, moments), years = self._uniforms(keys, counts, "claims")
        if choices.leading is not None:
            _lead_with(np.ascontiguousarray(choices.leading), counts, sizes)
        if choices.steer:
            choices.steer("sizes", sizes, years)
        losses = self._claim.fast_isf(sizes)
        yield DrawnLosses(years, moments, None, np.broadcast_to(self.line, len(years)), losses)


class _TableSource(SourceSampler):
    """It holds no big array, since it travels to the workers with its model."""

    def __init__(self, name: str, table: EventTable, lines: list[str]) -> None:
        super().__init__(name)
        self._table, self._lines = table, table.line_places(lines)

    @abstractmethod
    def _losses(self, rows: Indices, sizes: Indices, severities: Array) -> Array: ...

    def _drawn_losses(
        self, chosen: Indices, years: Indices, moments: Array, severities: Array
    ) -> DrawnLosses:
        catalogue = self._table.catalogue
        first = catalogue.starts[chosen]
        sizes = catalogue.starts[chosen + 1] - first
        rows = runs(first, sizes)
        losses = self._table.times * self._losses(rows, sizes, severities)
        return DrawnLosses(years, moments, sizes, self._lines[catalogue.lines[rows]], losses)

    def _forced(self, keys: Keys, choices: Choices) -> Iterator[DrawnLosses]:
        once = np.ones(len(keys), np.intp)
        for turn, own in enumerate(self._table.forced_occurrences()):
            (severities, moments), years = self._uniforms(keys, once, f"forced {turn}")
            if choices.steer:
                choices.steer("forced", severities, years)
            # A year loss table may have the event many times, and any of them is as likely.
            chosen = own[(severities * len(own)).astype(np.intp)]
            yield self._drawn_losses(chosen, years, moments, severities)


class EventSource(_TableSource):
    """The table is sorted, so a small uniform picks a large event."""

    leading_inputs = _LEADING + 1

    def __init__(self, name: str, table: EventTable, lines: list[str]) -> None:
        super().__init__(name, table, lines)
        self._count = table.count

    @property
    def _catalogue(self) -> EventCatalogue:
        assert isinstance(self._table.catalogue, EventCatalogue)
        return self._table.catalogue

    def counts(self, tails: Array) -> Indices:
        return self._count.fast_isf(tails).astype(np.intp)

    def draw(
        self, keys: Keys, tails: Array, counts: Indices, choices: Choices
    ) -> Iterator[DrawnLosses]:
        own, years = occurrence_keys(named_keys(keys, f"{self.name} events"), counts)
        picks, moments = uniforms_at(own, 0)
        severities = uniforms_at(named_keys(own, "secondary uncertainty"), 0)[0]
        if (leading := choices.leading) is not None:
            _lead_with(np.ascontiguousarray(leading[:_LEADING]), counts, picks)
            severities[(np.cumsum(counts) - counts)[counts > 0]] = leading[_LEADING, counts > 0]
        derived, rates = self._table.extract.derived, self._catalogue.rates
        if choices.steer:
            choices.steer("picks", picks, years)
            choices.steer("severities", severities, years)
            order = derived("unusual events", self._most_unusual_first)
            chosen = order[derived("unusual steps", lambda: _steps(rates[order]))(picks)]
        else:
            chosen = derived(Staircase, lambda: _steps(rates))(picks)
        yield self._drawn_losses(chosen, years, moments, severities)
        yield from self._forced(keys, choices)

    def _most_unusual_first(self) -> Indices:
        """The events by the largest part that one has of the variance of a line, per unit of rate.

        An event that is ordinary in total may be all the risk of a small line.
        """
        catalogue = self._catalogue
        squares = catalogue.means**2 + catalogue.sds**2
        variances = np.bincount(catalogue.lines, catalogue.row_rates() * squares)
        parts = squares / np.maximum(variances[catalogue.lines], 1e-300)
        return np.argsort(-np.maximum.reduceat(parts, catalogue.starts[:-1]), kind="stable")

    def _losses(self, rows: Indices, sizes: Indices, severities: Array) -> Array:
        losses = self._table.extract.derived(EventLosses, lambda: EventLosses(self._catalogue))
        return losses.at(rows, np.repeat(severities, sizes))


class YearSource(_TableSource):
    """The table is sorted, so a small uniform picks a bad year."""

    def _first_and_end(self, tails: Array) -> tuple[Indices, Indices]:
        table, catalogue, years = self._table, self._table.catalogue, self._table.pooled_years
        assert isinstance(catalogue, YearCatalogue)
        if catalogue.stated_weights is None:
            ranks = np.minimum((tails * years).astype(np.intp), years - 1)
        else:
            ranks = table.extract.derived((Staircase, table.years, years), self._weighted_steps)(
                tails
            )
        starts = catalogue.year_starts
        return starts.take(ranks, mode="clip"), starts.take(ranks + 1, mode="clip")

    def _weighted_steps(self) -> Staircase:
        weights = self._table.year_weights
        return _steps(np.append(weights.listed, [weights.empty] * bool(weights.empty)))

    def counts(self, tails: Array) -> Indices:
        first, end = self._first_and_end(tails)
        return end - first

    def draw(
        self, keys: Keys, tails: Array, counts: Indices, choices: Choices
    ) -> Iterator[DrawnLosses]:
        (_, moments), years = self._uniforms(keys, counts, "events")
        yield self._drawn_losses(
            runs(self._first_and_end(tails)[0], counts), years, moments, moments
        )
        yield from self._forced(keys, choices)

    def _losses(self, rows: Indices, sizes: Indices, severities: Array) -> Array:
        return self._table.catalogue.means[rows]


def _steps(rates: Array) -> Staircase:
    reached = np.cumsum(rates)
    return Staircase(reached[:-1] / (reached[-1] or 1.0))


@kernel
def runs(first: Indices, lengths: Indices) -> Indices:
    """first, first + 1, ... for each of the `lengths`, one run after another."""
    places, done = np.empty(lengths.sum(), np.intp), 0
    for k in range(first.size):
        for step in range(lengths[k]):
            places[done + step] = first[k] + step
        done += lengths[k]
    return places


@kernel
def _lead_with(leading: Array, counts: Indices, uniforms: Array) -> None:
    """Make each year's first uniforms its least ones, decided by the rows of `leading`.

    The least of n uniforms is 1 - (1 - u)^(1/n), and given it the rest are uniform above it. So
    Sobol points and tilts reach the largest loss of a year through one input.
    """
    done = 0
    for year in range(counts.size):
        floor = 0.0
        for k in range(counts[year]):
            if k < len(leading):
                floor -= (1 - floor) * np.expm1(np.log1p(-leading[k, year]) / (counts[year] - k))
                uniform = floor
            else:
                uniform = floor + (1 - floor) * uniforms[done + k]
            uniforms[done + k] = min(max(uniform, 1e-300), 1 - 2.0**-53)
        done += counts[year]
