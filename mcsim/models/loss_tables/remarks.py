"""Notes on an insurer's loss tables that depend on the rest of the model, or on the measures."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations
from pathlib import Path

import numpy as np

from mcsim.models.loss_tables.catalogues import YearCatalogue
from mcsim.models.loss_tables.event_table import EventTable
from mcsim.models.loss_tables.notes import on_rank
from mcsim.numerics.arrays import Array

_MOST_RANKS = 3
_EVENTS_COMPARED = 10_000


def on_shared_events(tables: Mapping[str, EventTable]) -> Iterator[str]:
    """Entries are drawn apart, so one storm that is read twice becomes two."""
    signs = {name: _signs(table) for name, table in tables.items()} if len(tables) > 1 else {}
    named = set()
    for first, second in combinations(signs, 2):
        shared, least = (
            len(signs[first] & signs[second]),
            min(len(signs[first]), len(signs[second])),
        )
        is_one_file = Path(tables[first].file) == Path(tables[second].file)
        if second not in named and shared and (is_one_file or (2 * shared > least and shared > 1)):
            named.add(second)
            yield (
                f"events.{first} and events.{second} read the same events, but are drawn apart, so "
                "an event does not strike both in one year. Read them as one table, with a column "
                "line or with a column of losses for each line."
            )


def _signs(table: EventTable) -> set[tuple[object, ...]]:
    """Its first events. Two catalogues may both count from 1, so each has its year or its rate."""
    extract = table.extract
    when = extract.columns["year" if table.years else "rate"][:_EVENTS_COMPARED].tolist()
    if "event" not in extract.columns:
        return set(zip([table.file] * len(when), extract.rows[: len(when)].tolist(), strict=True))
    labels = list(zip(range(_EVENTS_COMPARED), extract.labels["event"], strict=False))
    codes = extract.columns["event"][:_EVENTS_COMPARED].tolist()
    return {(labels[code][1], own) for code, own in zip(codes, when, strict=True)}


def on_ranks(
    tables: Mapping[str, EventTable], quantiles: Sequence[tuple[str, float]], *, is_alone: bool
) -> list[str]:
    """On the quantiles that are a year of the one year loss table, which may be the only risk."""
    if len(tables) != 1:
        return []
    [(name, table)] = tables.items()
    catalogue = table.catalogue
    if not isinstance(catalogue, YearCatalogue) or catalogue.stated_weights or table.forced:
        return []
    own = [(x, level) for x, level in quantiles if is_alone or x.startswith("largest_event")]
    ranks = (
        on_rank(f"VaR({x}, {level:g})", level, table.pooled_years, _losses(table, catalogue, x))
        for x, level in list(dict.fromkeys(own))[:_MOST_RANKS]
    )
    return [f"In events.{name}, {note}." for note in ranks]


def _losses(table: EventTable, catalogue: YearCatalogue, output: str) -> Array | None:
    if output == "largest_event":
        events = catalogue.totals(catalogue.means)
        return table.times * np.maximum.reduceat(events, catalogue.year_starts[:-1])
    return table.times * catalogue.year_totals if output == "gross" else None
