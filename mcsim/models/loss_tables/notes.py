"""What a reader must be told of a loss table, each as the rest of a sentence about it."""

import math
from collections.abc import Iterator

import numpy as np

from mcsim.errors import shown
from mcsim.io.tables.extract import Extract
from mcsim.models.loss_tables.catalogues import Catalogue, EventCatalogue, YearCatalogue
from mcsim.numerics.arrays import Array

_BY_CHANCE = 1e-3


def table_notes(
    extract: Extract, catalogue: Catalogue, years: int | None, samples: int | None
) -> list[str]:
    if isinstance(catalogue, YearCatalogue):
        notes = list(_on_years(extract, catalogue, years or 1, samples))
    else:
        assert isinstance(catalogue, EventCatalogue)
        notes = list(_on_events(extract, catalogue))
    if extract.is_big:
        place = f" and its path, {shown(str(extract.origin.path), 300)}" if extract.origin else ""
        notes.append(
            f"the {len(extract.rows):,} rows are too many to copy, so a stored result keeps "
            f"only the table's fingerprint{place}"
        )
    return notes


def _on_events(extract: Extract, catalogue: EventCatalogue) -> Iterator[str]:
    if "sd" not in extract.columns:
        yield "there is no column sd, so each event's loss is fixed"
    elif not extract.columns["sd"].any():
        yield "every sd is 0, so each event's loss is fixed"
    elif "exposure" not in extract.columns:
        yield "there is no column exposure, so the losses are gamma and have no limit"
    if count := catalogue.past_limit:
        yield (
            f"{count:,} of the rows {'has' if count == 1 else 'have'} an sd at or past the limit "
            "of a beta law. Such a loss is taken as all or nothing of the exposure, which keeps "
            "its mean"
        )


def _on_years(
    extract: Extract, catalogue: YearCatalogue, years: int, samples: int | None
) -> Iterator[str]:
    if "event" not in extract.columns:
        yield "there is no column event, so each row is one event"
    if catalogue.repeats:
        yield (
            f"{catalogue.repeats:,} of the rows repeat a year, an event and a line; each "
            "counts as another occurrence of its event"
        )
    last = int(extract.columns["year"].max())
    # Were the years with a loss spread at random, this is the chance that all come so early.
    chance = (last / years) ** (len(catalogue.year_totals) / (samples or 1))
    if (last < 0.9 * years and chance < _BY_CHANCE) or last <= years / 100:
        yield (
            f"years is {years:,}, but the last year that has a row is {last:,}; the others count "
            "as years without loss"
        )
    if samples and (last := int(extract.columns["sample"].max())) < samples:
        yield (
            f"samples is {samples:,}, but the last sample that has a row is {last:,}; the others "
            "count as samples without loss"
        )


def on_rank(measure: str, level: float, years: int, losses: Array | None) -> str:
    """Which of the table's equally likely years a quantile is, and what Oasis has in its place.

    Oasis gives the year of rank i the return period N / i, and interpolates linearly between
    return periods. `losses` are those of the years that have rows, if they are at hand.
    """
    beyond = round(years * (1 - level), 6)
    rank, period = min(math.floor(beyond) + 1, years), 1 / (1 - level)
    own = f"{measure} is the loss of rank {rank:,} among the table's {years:,} years"
    if beyond < 1:
        return f"{own}, which are too few to show a return period of {period:,.10g} years"
    ranks = [math.floor(beyond), math.ceil(beyond)]
    theirs = f"rank {ranks[0]:,}"
    if ranks[0] < ranks[1]:
        theirs = f"a point between ranks {ranks[0]:,} and {ranks[1]:,}"
    theirs = f"For {period:,.10g} years Oasis takes {theirs}"
    if losses is None:
        return f"{own}. {theirs}"
    ordered = np.append(-np.sort(-losses), 0.0)
    ours, *around = ordered.take(np.array([rank, *ranks]) - 1, mode="clip")
    printed = np.interp(period, [years / ranks[1], years / ranks[0]], around[::-1])
    return f"{own}, {ours:,.10g}. {theirs}, and would print {printed:,.10g}"
