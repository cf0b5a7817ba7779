"""Any record as flat rows of plain values, for a data frame, CSV or a workbook."""

from typing import Any

from mcsim.fitting.records import Fit
from mcsim.pipeline.records import Exact, MeasureResult
from mcsim.pipeline.result import Result, measure_row, tidy_rows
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
