"""A validation as tables, as flat rows and as JUnit XML."""

import math
from collections import Counter
from collections.abc import Sequence
from itertools import groupby
from typing import Any, Literal
from xml.etree import ElementTree

from mcsim.errors import printable
from mcsim.pipeline.records import MeasureResult
from mcsim.pipeline.result import measure_row
from mcsim.reporting.numbers import counted, rounded_to, significant
from mcsim.reporting.results import half_width
from mcsim.reporting.table import Table
from mcsim.scenario.settings import half_last_digit
from mcsim.validation.suite_result import FigureResult, Validation

ONE_ROUTE = ("formula only", "simulation only", "last digit", "approximation")
"""What a listed erratum is called when one route alone contradicts it."""

_LAST_DIGIT_UNITS = 2.5
_COLUMNS = {
    "agrees": "agree",
    "erratum": "errata",
    "one route": "one route",
    "unreproducible": "unreproducible",
    "inconclusive": "inconclusive",
    "unchecked": "unchecked",
    "fails": "fail",
}


def finding(figure: FigureResult) -> str:
    """The status, but only what both routes contradict is called an erratum."""
    if figure.status != "erratum" or len(figure.contradicted_by) == 2:
        return figure.status
    if figure.contradicted_by == ("simulation",):
        return "simulation only"
    if figure.routes and figure.routes.methods:
        return "approximation"
    unit = 2 * half_last_digit(figure.printed or "0")
    is_slip = abs(_gap(figure, figure.by_formula) or math.inf) <= _LAST_DIGIT_UNITS * unit
    return "last digit" if is_slip else "formula only"


def _gap(figure: FigureResult, value: float | None) -> float | None:
    return None if value is None or figure.printed is None else float(figure.printed) - value


def evidence(figure: FigureResult) -> str:
    """How far a contradicted figure is from each route, or why a route cannot speak."""
    routes, against = figure.routes, figure.contradicted_by
    if routes is None or not against or figure.status not in ("erratum", "fails"):
        return ""
    said = []
    if "formula" in against and (gap := _gap(figure, figure.by_formula)) is not None:
        ours = "the approximation that it states" if routes.methods else "the formula"
        said.append(f"{significant(abs(gap))} {'above' if gap > 0 else 'below'} {ours}")
    if "simulation" in against:
        gap, error = _gap(figure, routes.estimate) or 0, routes.stderr
        far = f"{significant(abs(gap) / error)} standard errors" if error else "apart"
        said.append(f"{far} from the simulation")
        said += ["no formula can judge it"] * ("formula" not in against)
    elif routes.methods:
        said.append("an approximation cannot be simulated")
    elif routes.estimate is None:
        said.append("it was not simulated")
    else:
        is_judged = routes.verdict == "agrees"
        said.append("too close for this run to see" if is_judged else "the run is inconclusive")
    return "; ".join(said)


def _cells(figure: FigureResult, *, in_full: bool = False) -> dict[str, str]:
    routes = figure.routes or MeasureResult(measure="")
    error = routes.methods[0].error if routes.methods else routes.exact_error
    against = figure.contradicted_by if figure.status in ("erratum", "fails") else ()
    by = f"by {'both routes' if len(against) == 2 else against[0]}" if against else ""
    return {
        "figure": figure.label,
        "measure": routes.measure if in_full and routes.measure != figure.label else "",
        "printed": figure.printed or "",
        "exact": ("~" if routes.methods else "") + rounded_to(figure.by_formula, error, 7),
        "simulated": rounded_to(routes.estimate, half_width(routes)),
        "+/- 95%": significant(half_width(routes)),
        "paths": f"{figure.paths:,}" if in_full and figure.paths else "",
        "status": finding(figure),
        "evidence": evidence(figure) if in_full else by,
    }


def _reasons(figures: Sequence[FigureResult]) -> list[str]:
    reasons = Counter((f.status, f.note) for f in figures if f.note and f.status != "agrees")
    lines = [
        f"{'cause' if status == 'erratum' else status} ({count}): {note}"
        for (status, note), count in reasons.items()
    ]
    if any(figure.routes and figure.routes.methods for figure in figures):
        lines.append("~ marks the approximation that the source states, not the exact value")
    return lines


def figure_table(figures: Sequence[FigureResult], heading: str = "", *, in_full: bool) -> Table:
    """With `in_full`, each figure also has its measure, its paths and the evidence against it."""
    return Table([_cells(f, in_full=in_full) for f in figures], heading, _reasons(figures))


def figure_tables(validation: Validation, *, every_figure: bool) -> list[Table]:
    """A table for each file: all its figures, or only those that do not simply agree."""
    tables = []
    for file, group in groupby(validation.figures, key=lambda figure: figure.file):
        if figures := [f for f in group if every_figure or f.status != "agrees"]:
            tables.append(figure_table(figures, file, in_full=False))
    return tables


def tallies(validation: Validation, by: Literal["suite", "file"]) -> dict[str, Counter[str]]:
    """As `Validation.counts`, with the errata that one route alone shows counted apart."""
    counts: dict[str, Counter[str]] = {}
    for figure in validation.figures:
        status = "one route" if finding(figure) in ONE_ROUTE else figure.status
        counts.setdefault(getattr(figure, by), Counter())[status] += 1
    return counts


def tally(validation: Validation) -> str:
    """How many figures agree, are contradicted, and were not judged."""
    counts = sum(tallies(validation, "suite").values(), Counter[str]())
    parts = {
        "Agreeing": counts["agrees"],
        "Contradicted by both routes": counts["erratum"],
        "By one route alone": counts["one route"],
        "Not judged": counts["unreproducible"] + counts["inconclusive"] + counts["unchecked"],
    }
    return " ".join(f"{words}: {count:,}." for words, count in parts.items() if count)


def count_table(validation: Validation, by: Literal["suite", "file"] = "suite") -> Table:
    """How many figures of each suite or file have each status."""
    groups = tallies(validation, by)
    used = {"agrees", "erratum", "unreproducible", "fails"}.union(*groups.values())
    return Table(
        [
            {by: name, "figures": f"{counts.total():,}"}
            | {
                heading: f"{counts[status]:,}"
                for status, heading in _COLUMNS.items()
                if status in used
            }
            for name, counts in groups.items()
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
        | {"finding": finding(figure), "evidence": evidence(figure) or None}
        | {"paths": figure.paths, "command": figure.command}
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
