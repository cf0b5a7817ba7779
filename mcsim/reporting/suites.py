"""A validation as tables, as flat rows and as JUnit XML."""

from collections import Counter
from collections.abc import Sequence
from itertools import groupby
from typing import Any, Literal
from xml.etree import ElementTree

from mcsim.errors import printable
from mcsim.pipeline.records import MeasureResult
from mcsim.pipeline.result import measure_row
from mcsim.reporting.numbers import counted, rounded_to, significant
from mcsim.reporting.tables import Table, half_width
from mcsim.validation.suite_result import FigureResult, Validation

_COLUMNS = {
    "agrees": "agree",
    "erratum": "errata",
    "unreproducible": "unreproducible",
    "inconclusive": "inconclusive",
    "unchecked": "unchecked",
    "fails": "fail",
}


def _cells(figure: FigureResult) -> dict[str, str]:
    routes = figure.routes or MeasureResult(measure="")
    error = routes.methods[0].error if routes.methods else routes.exact_error
    against = figure.contradicted_by if figure.status in ("erratum", "fails") else ()
    return {
        "figure": figure.label,
        "printed": figure.printed or "",
        "exact": ("~" if routes.methods else "") + rounded_to(figure.by_formula, error, 7),
        "simulated": rounded_to(routes.estimate, half_width(routes)),
        "+/- 95%": significant(half_width(routes)),
        "status": figure.status,
        "note": f"by {'both routes' if len(against) == 2 else against[0]}" if against else "",
    }


def _reasons(figures: Sequence[FigureResult]) -> list[str]:
    reasons = Counter((f.status, f.note) for f in figures if f.note and f.status != "agrees")
    lines = [f"{status} ({count}): {note}" for (status, note), count in reasons.items()]
    if any(figure.routes and figure.routes.methods for figure in figures):
        lines.append("~ marks the approximation that the source states, not the exact value")
    return lines


def figure_tables(validation: Validation, *, every_figure: bool) -> list[Table]:
    """A table for each file: all its figures, or only those that do not simply agree."""
    tables = []
    for file, group in groupby(validation.figures, key=lambda figure: figure.file):
        if figures := [f for f in group if every_figure or f.status != "agrees"]:
            tables.append(Table(list(map(_cells, figures)), file, _reasons(figures)))
    return tables


def count_table(validation: Validation, by: Literal["suite", "file"] = "suite") -> Table:
    """How many figures of each suite or file have each status."""
    used = {"agrees", "erratum", "unreproducible", "fails"} | {f.status for f in validation.figures}
    return Table(
        [
            {by: name, "figures": str(counts.total())}
            | {
                heading: str(counts[status])
                for status, heading in _COLUMNS.items()
                if status in used
            }
            for name, counts in validation.counts(by).items()
        ]
    )


def closing_line(validation: Validation) -> str:
    """Whether the suites passed, in one sentence."""
    failed = sum(figure.status == "fails" for figure in validation.figures)
    outcome = f"{failed:,} fail{'s' if failed == 1 else ''}" if failed else "none fails"
    total = counted(len(validation.figures), "figure")
    return f"Of {total}, {outcome} (seed {validation.seed}, {validation.seconds:.0f} s)."


def figure_rows(validation: Validation) -> list[dict[str, Any]]:
    """A flat row for each figure."""
    return [
        {name: getattr(figure, name) for name in ("suite", "file", "label", "printed", "status")}
        | {"formula": figure.by_formula}
        | measure_row(figure.routes or MeasureResult(measure=""))
        | {"contradicted_by": " ".join(figure.contradicted_by), "note": figure.note}
        for figure in validation.figures
    ]


def junit(validation: Validation) -> str:
    """A test case for each figure. One that could not be judged is skipped."""
    root = ElementTree.Element("testsuites", name="mcsim", time=str(validation.seconds))
    suites = {}
    for name, counts in validation.counts().items():
        skipped = counts.total() - counts["agrees"] - counts["erratum"] - counts["fails"]
        numbers = {"tests": counts.total(), "failures": counts["fails"], "skipped": skipped}
        attributes = {"name": printable(name), "errors": "0"} | {
            k: str(n) for k, n in numbers.items()
        }
        suites[name] = ElementTree.SubElement(root, "testsuite", attributes)
    for figure in validation.figures:
        names = {"classname": printable(figure.file), "name": printable(figure.label)}
        case = ElementTree.SubElement(suites[figure.suite], "testcase", names)
        if figure.status not in ("agrees", "erratum"):
            tag = "failure" if figure.status == "fails" else "skipped"
            detail = ElementTree.SubElement(
                case, tag, message=printable(figure.note or figure.status)
            )
            detail.text = printable(", ".join(f"{k} {v}" for k, v in _cells(figure).items() if v))
    ElementTree.indent(root)
    return ElementTree.tostring(root, encoding="unicode", xml_declaration=True) + "\n"
