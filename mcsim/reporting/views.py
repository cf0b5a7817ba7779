"""Any record or model as a command, a prompt and a notebook show it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from mcsim.fitting.records import Fit
from mcsim.pipeline.records import Exact, MeasureResult
from mcsim.pipeline.result import Result
from mcsim.reporting import fits, markup, overview, results, suites, terminal
from mcsim.reporting.numbers import counted, rounded_to, significant
from mcsim.reporting.parameters import described, model_tables
from mcsim.reporting.studies import all_tables, settings
from mcsim.reporting.table import Table
from mcsim.scenario import Scenario
from mcsim.scenario.strict_json import as_json
from mcsim.spec import Spec
from mcsim.validation.formula_check import Check
from mcsim.validation.suite_result import Validation

_MOST_FIGURES = 60
_FIRST_PATHS, _FIRST_OUTPUTS = 5, 12
_STYLE = (
    ".mcsim td, .mcsim th { padding: .25em .6em; text-align: right } "
    ".mcsim h5 { font-size: 1em; margin: 1em 0 .3em } "
    ".mcsim .words { text-align: left } .mcsim .soft { opacity: .75; font-size: .9em } "
    ".mcsim .mark { margin-left: .35em; background: none !important } "
    ".mcsim .badge { padding: .1em .5em; border-radius: 1em; white-space: nowrap } "
    ".mcsim .good { color: #14632f; background: #e2f4e8 } "
    ".mcsim .bad { color: #9c1c1c; background: #fde6e6 } "
    ".mcsim .unsure { color: #7a4d00; background: #fdf1d6 } "
    ".mcsim .neutral { color: #47505e; background: #eef0f3 }"
)


class View(NamedTuple):
    """A title with any lines below it, tables, a closing sentence, and notes."""

    head: list[str]
    tables: list[Table]
    closing: str = ""
    notes: Sequence[str] = ()

    def html(self, more: Sequence[str] = ()) -> str:
        title, *lines = self.head or [""]
        parts = [f"<p>{markup.element('b', title)}</p>"] if title else []
        parts += [markup.element("p", line, "soft") for line in lines if line]
        parts += [piece for table in self.tables for piece in markup.table(table, heading="h5")]
        parts += [markup.element("p", self.closing)] if self.closing else []
        parts += [markup.element("p", note, "soft") for note in self.notes]
        return f'<div class="mcsim"><style>{_STYLE}</style>{"".join([*parts, *more])}</div>'

    def page(self, *, colour: bool = False) -> str:
        """Without the notes, which a command writes to standard error."""
        return terminal.page(self.head, self.tables, self.closing, colour=colour)

    def text(self) -> str:
        notes = [Table([], remarks=[f"note: {note}" for note in self.notes])]
        return "\n".join([self.page(), terminal.page([], notes, "")]).strip("\n")


def html_of(record: Spec) -> str:
    view = view_of(record)
    if isinstance(record, Result) and (named := overview.named_tables(record)):
        body = [markup.key_to_marks(figure.verdict for figure in record.overview)]
        for heading, table in named.items():
            body += markup.table(replace(table, heading=heading), heading="h5")
        return view.html(markup.folded("Return periods, allocation and treaties", body))
    return view.html()


def text_of(record: Spec) -> str:
    return view_of(record).text()


def view_of(record: Spec) -> View:
    match record:
        case Result():
            head = [record.title, results.subtitle(record), *record.notes]
            closing = (
                "" if record.command == "exact" else results.closing_line(record.all_results())
            )
            return View(head, all_tables(record), closing, results.remarks(record))
        case Fit():
            head = [record.title, fits.fit_subtitle(record)]
            return View(head, fits.fit_tables(record), fits.fit_closing(record), record.notes)
        case Validation():
            is_short = len(record.figures) <= _MOST_FIGURES
            own = suites.figure_tables(record, every_figure=True) if is_short else []
            return View([], [*own, suites.count_table(record)], suites.closing_line(record))
        case Check():
            return _check(record)
        case MeasureResult():
            return View([], [Table([results.measure_cells(record)])], notes=_note(record))
        case Exact():
            row = {"method": record.method + " (approximation)" * record.approximation}
            row["value"] = rounded_to(record.value, record.error, 10)
            row["error bound"] = "" if record.approximation else significant(record.error, 1)
            return View([], [Table([row])])
        case Scenario():
            asked = Table([{"measure": measure} for measure in record.measures])
            studies = [f"{key}: {described(names)}" for key in ("stress", "sweep")
                       if (names := list(getattr(record, key)))]  # fmt: skip
            head = [record.title, f"amounts in {record.unit}" * bool(record.unit)]
            return View(head, [*model_tables(as_json(record.model)), asked], notes=studies)
    return View([], model_tables(as_json(record)))


def paths_view(columns: Mapping[str, Any], seed: int, notes: Sequence[str]) -> View:
    """The first paths of a sample."""
    paths = max(map(len, columns.values()), default=0)
    rows = [
        {name: f"{values[path]:,.8g}" for name, values in list(columns.items())[:_FIRST_OUTPUTS]}
        for path in range(min(paths, _FIRST_PATHS))
    ]
    size = f"{counted(paths, 'path')} of {counted(len(columns), 'output')}, seed {seed}"
    return View(["", size], [Table(rows, "The first of them")], notes=notes)


def _note(row: MeasureResult) -> list[str]:
    return [row.note] if row.note else []


def _check(check: Check) -> View:
    cells = results.measure_cells(check)
    row = {"your formula" if name == "expected" else name: cell for name, cell in cells.items()}
    remarks = []
    if check.where:
        held = sum(point.holds for point in check.points)
        remarks.append(f"It held at {held:,} of {counted(len(check.points), 'point')}.")
        remarks.append(f"The row above is the worst, at {settings(check.where)}.")
    if check.region:
        box = (f"{key} from {low:.4g} to {high:.4g}" for key, (low, high) in check.region.items())
        remarks.append(f"It held at every point tried with {' and '.join(box)}.")
    head = ["", f"{counted(check.paths, 'path')}, seed {check.seed}"]
    return View(head, [Table([row], remarks=remarks)], notes=_note(check))
