"""Any record as flat rows of plain values, for a data frame, CSV or a workbook."""

import json
from collections.abc import Sequence
from typing import Any

from mcsim.fitting.records import Fit
from mcsim.pipeline.records import (
    Exact,
    MeasureResult,
)
from mcsim.pipeline.result import Result, added_figures, measure_row
from mcsim.reporting.parameters import key_rows
from mcsim.reporting.suites import figure_rows
from mcsim.scenario import Scenario
from mcsim.spec import Spec
from mcsim.validation.formula_check import Check
from mcsim.validation.suite_result import Validation

_SCORES = ("status", "loglik", "aic", "bic", "distance", "cvm", "p_value", "tail_p_value")


def rows_of(record: Spec) -> list[dict[str, Any]]:
    """Rows that share their columns."""
    match record:
        case Result():
            return tidy_rows(record)
        case Validation():
            return figure_rows(record)
        case Fit():
            return _candidate_rows(record)
        case Check():
            row = measure_row(record)
            return [{k: v for k, v in row.items() if k not in ("where", "region", "points")}
                    | (record.where or {})]  # fmt: skip
        case MeasureResult():
            return [measure_row(record)]
        case Exact():
            return [record.to_dict()]
        case Scenario():
            return list(key_rows(record.to_dict()))
    return list(key_rows({"model": record.to_dict()}))


def _candidate_rows(fit: Fit) -> list[dict[str, Any]]:
    """Each family of each ranking, with a column for each parameter and one for its error."""
    found = [(r, rank, c) for r in fit.rankings for rank, c in enumerate(r.candidates, 1)]
    names = dict.fromkeys(name for *_, candidate in found for name in candidate.parameters)
    return [
        {"part": ranking.name, "rank": rank, "family": candidate.family}
        | {score: getattr(candidate, score) for score in _SCORES}
        | {
            column: values.get(name)
            for name in names
            for column, values in (
                (name, candidate.parameters),
                (f"{name}_stderr", candidate.stderr),
            )
        }
        | {"note": candidate.note}
        for ranking, rank, candidate in found
    ]


def tidy_rows(result: Result) -> list[dict[str, Any]]:
    """A row for each case and measure, all with the same columns.

    A study adds the column `case` and one for each key that it varies. Notes on the whole model,
    such as that it is a signed measure, stand on every row.
    """
    groups: list[tuple[str, dict[str, Any], list[dict[str, Any]]]] = []

    def add(name: str, keys: dict[str, Any], results: Sequence[MeasureResult]) -> None:
        groups.append((name, keys, [measure_row(measure) for measure in results]))

    if result.command == "optimise":
        add("optimum" if result.optimum else "base", result.optimum or {}, result.results)
    else:
        add("base", {}, result.results)
    add("overview", {}, [row for row in added_figures(result) if row.verdict == "differs"])
    for case in result.cases:
        add(case.name, case.set, case.results)
        if not case.results:
            groups[-1][2].extend({"measure": r.measure, "note": case.note} for r in result.results)
    add("tail", {}, result.tail)
    if result.reverse and result.reverse_search:
        add("reverse", result.reverse, result.reverse_search.results)
    if result.optimum and result.optimum_search:
        add("optimum", result.optimum, result.optimum_search.results)
    for item in result.sensitivities:
        row = {"measure": item.measure, "elasticity": item.elasticity, "note": item.note}
        row |= {"elasticity_stderr": item.stderr, "exact_elasticity": item.exact}
        groups.append((f"sensitivity to {item.key}", {}, [row]))
    for band in result.uncertainty:
        row = {"measure": band.measure, "low": band.low, "median": band.median, "high": band.high}
        groups.append(("uncertainty", {}, [row | {"note": band.note}]))
    for point in result.frontier:
        rows = [{"measure": text, "value": value} for text, value in point.values.items()]
        groups.append(("frontier", point.set, rows))

    is_study = result.command in ("stress", "optimise")
    varied = list(dict.fromkeys(key for _, keys, _ in groups for key in keys))
    columns = list(dict.fromkeys(column for *_, rows in groups for row in rows for column in row))
    columns.sort(key=lambda column: column == "note")
    return [
        ({"case": name} | {key: _cell(keys.get(key)) for key in varied} if is_study else {})
        | {column: row.get(column) for column in columns}
        | ({"model_note": " ".join(result.notes)} if result.notes else {})
        for name, keys, rows in groups
        for row in rows
    ]


def _cell(value: Any) -> Any:
    return json.dumps(value) if isinstance(value, dict | list) else value
