"""The HTML report of a result or a fit: the answer, how much of it was checked, and the model."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

from mcsim.fitting.records import Fit
from mcsim.pipeline.result import Result, added_figures
from mcsim.reporting import fits, markup, overview, provenance, results, suite_report
from mcsim.reporting.assurance import assurance_of
from mcsim.reporting.markup import banner, element
from mcsim.reporting.numbers import in_unit
from mcsim.reporting.studies import all_tables, study_tables
from mcsim.reporting.table import Table
from mcsim.validation.suite_result import Validation

if TYPE_CHECKING:
    from mcsim.reporting.plots.canvas import Plot

_LETTERS_IN_HALF_A_PAGE = 40
_HOW_TO_READ = (
    "Each measure is found by simulation and, where one exists, by formula. It agrees if the "
    "difference is within their errors; at most one report in 1,000 raises a false alarm. The "
    "resolution is the smallest error that would have been caught."
)


_HOW_TO_READ_A_COMPARISON = (
    "Each measure of the sample is set against the model's formula or, where there is none, "
    "against the model's own simulation with the errors of both. Each column's law is compared at "
    "points from its lower to its upper tail, and each pair of columns by the chances that both "
    "are large or small; the widest gap is between two such probabilities. For independent rows "
    "that follow the model, at most one report in 1,000 raises a false alarm. The resolution is "
    "the smallest error that would have been caught: agreement says nothing of smaller ones."
)


def to_html(record: Result | Validation | Fit) -> str:
    """Drawn from the record alone, so a stored one gives the same page."""
    if isinstance(record, Validation):
        return suite_report.to_html(record)
    if isinstance(record, Fit):
        return markup.document(
            record.title, fits.fit_subtitle(record), _fit(record), record.version
        )
    title = record.title or "mcsim result"
    return markup.document(title, results.subtitle(record), _result(record), record.version)


def _result(result: Result) -> Iterator[str]:
    from mcsim.reporting.plots import plots_of

    plots = plots_of(result)

    def on(*topics: str) -> list["Plot"]:
        return [plot for topic in topics for plot in plots if plot.topic == topic]

    yield from _opening(result)
    studies = [] if result.command == "optimise" else study_tables(result)
    own = all_tables(result)[: -len(studies) or None]
    if studies:
        yield element("h2", "Stresses and other studies")
        yield from _grid(map(_picture, on("study")))
        yield from (piece for table in studies for piece in markup.table(table))
    if overview.is_book(result):
        yield from _book(result, {plot.topic: plot for plot in plots})
    yield element("h2", "The measures" + " that were asked for" * overview.is_book(result))
    yield from (piece for table in own for piece in markup.table(table))
    yield from (element("p", remark, "soft") for remark in results.remarks(result))
    if result.command != "exact":
        yield element("p", _HOW_TO_READ_A_COMPARISON if result.sample else _HOW_TO_READ, "soft")
    topics = ["study"] * (not studies) + ["", *["programme"] * (not overview.is_book(result))]
    yield from _grid(map(_picture, on(*topics, "check")))
    yield from _added(result)
    yield from provenance.of_result(result)


def _opening(result: Result) -> Iterator[str]:
    """The answer comes first, unless a verdict is the answer or contradicts it."""
    sentence, tone = assurance_of(result)
    verdict = [banner(sentence, tone)]
    headlines = [] if result.sample else overview.headlines(result)
    cards = [markup.cards(headlines)] if headlines else []
    yield from verdict + cards if tone == "bad" else cards + verdict
    if overview.is_book(result):
        yield element("p", overview.capital_meaning(result), "soft")
        yield markup.key_to_marks(f.verdict for f in result.overview)
        unknown = [f for f in result.overview if f.topic == "capital" and f.interval is None]
        yield from (element("p", note) for note in results.grouped_notes(unknown))
    yield from (element("p", note) for note in result.notes)


def _book(result: Result, plots: dict[str, "Plot"]) -> Iterator[str]:
    periods = [
        (_picture(plots[topic]), table)
        for topic in overview.PERIODS
        if (table := overview.period_table(result, topic)).rows and topic in plots
    ]
    if len(periods) == 1:
        yield from markup.section(in_unit("Return periods", result.unit), _beside(*periods[0]))
    elif periods:
        columns = (f"<div>{picture}{''.join(markup.table(own))}</div>" for picture, own in periods)
        yield from markup.section(in_unit("Return periods", result.unit), _grid(columns))
    if (parts := overview.allocation_table(result)).rows:
        picture = _picture(plots["allocation"], with_title=False)
        yield from markup.section(
            in_unit("Who uses the capital", result.unit), _beside(picture, parts)
        )
    if (treaties := overview.treaty_table(result)).rows:
        heading = in_unit("What each treaty costs and saves", result.unit)
        yield from markup.section(heading, markup.table(treaties))
        yield _picture(plots["programme"])


def _beside(picture: str, table: Table) -> list[str]:
    """The table goes below the picture if half a page is too narrow for it."""
    cells = list(markup.table(table))
    if max(sum(map(len, row.values())) for row in table.rows) > _LETTERS_IN_HALF_A_PAGE:
        return [picture, *cells]
    return _grid([picture, f"<div>{''.join(cells)}</div>"])


def _added(result: Result) -> Iterator[str]:
    """For a reviewer: the measure behind each figure that the report added, by both routes."""
    if added := added_figures(result):
        table = Table([results.measure_cells(row) for row in added])
        body = markup.table(replace(table, remarks=results.grouped_notes(added)))
        yield from markup.folded("The measures behind the other figures of this report", body)


def _picture(plot: "Plot", *, with_title: bool = True) -> str:
    from mcsim.reporting.plots.canvas import svg

    return markup.picture(plot.title, plot.caption, svg(plot.figure), with_title=with_title)


def _grid(cells: Iterable[str]) -> list[str]:
    return ['<div class="plots">', *own, "</div>"] if (own := list(cells)) else []


def _fit(fit: Fit) -> Iterator[str]:
    from mcsim.reporting.plots import plots_of

    yield banner(fits.fit_closing(fit), "neutral" if fit.ok else "unsure")
    yield from (element("p", note) for note in fit.notes)
    for table in fits.fit_tables(fit):
        yield from markup.table(table)
    if pictures := _grid(map(_picture, plots_of(fit))):
        yield element("h2", "Pictures")
        yield from pictures
    yield from provenance.of_scenario(fit.scenario, "mcsim run scenario.toml")
