"""The HTML report of a validation: each figure with its source, evidence, model and command."""

from collections.abc import Iterator, Sequence
from itertools import groupby

from mcsim.reporting import markup, suites
from mcsim.reporting.markup import element
from mcsim.reporting.parameters import model_tables
from mcsim.reporting.studies import settings
from mcsim.reporting.table import Table
from mcsim.validation.suite_result import FigureResult, SourceFile, Validation

_HOW_TO_READ = (
    "Each printed figure is set beside our formula and our simulation. An erratum is contradicted "
    "by both. A figure that one route alone contradicts is called by what the evidence is: "
    "formula only, simulation only, a last digit, or an approximation that does not give it. A "
    "figure fails if the two routes differ, or if it is contradicted and its file does not say so."
)


def to_html(validation: Validation) -> str:
    subtitle = "Printed figures beside the formula and the simulation"
    return markup.document("Validation", subtitle, _body(validation), validation.version)


def _body(validation: Validation) -> Iterator[str]:
    is_all_judged = set(map(suites.finding, validation.figures)) <= {"agrees", "erratum"}
    tone = "bad" if not validation.passed else "good" if is_all_judged else "unsure"
    yield markup.banner(f"{suites.closing_line(validation)} {suites.tally(validation)}", tone)
    yield from markup.table(suites.count_table(validation, "suite"))
    yield element("p", _HOW_TO_READ, "soft")
    by_file = [(file, list(own)) for file, own in groupby(validation.figures, lambda f: f.file)]
    anchors = {file: f"file-{index}" for index, (file, _) in enumerate(by_file)}
    if len(by_file) > 1:
        yield element("h2", "Index")
        links = {file: f"#{anchor}" for file, anchor in anchors.items()}
        yield from markup.table(suites.count_table(validation, "file"), links)
    sources = {source.name: source for source in validation.files}
    for file, figures in by_file:
        yield f'<h2 id="{anchors[file]}">{markup.text(file)}</h2>'
        yield from _file(sources.get(file), figures)


def _file(source: SourceFile | None, figures: Sequence[FigureResult]) -> Iterator[str]:
    if source and source.title:
        yield element("p", source.title)
    if source and source.citation:
        yield element("p", f"Source: {source.citation}", "soft")
    yield from markup.table(suites.figure_table(figures, in_full=True))
    if source:
        body = (piece for table in model_tables(source.model) for piece in markup.table(table))
        yield from markup.folded("The model", body)
    rows = [
        {"figure": f.label, "changes to the model": settings(f.set or {}), "command": f.command}
        for f in figures
        if f.command
    ]
    if rows:
        table = Table(rows, words=("changes to the model", "command"))
        yield from markup.folded("Each figure's own model and command", markup.table(table))
