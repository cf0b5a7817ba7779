"""A result as one flat table."""

import json
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mcsim.validation.result import MeasureResult, Result


def measure_row(result: "MeasureResult") -> dict[str, Any]:
    """The fields of one measure, with the interval as two columns."""
    row: dict[str, Any] = {}
    for name, value in result.to_dict().items():
        if name == "interval":
            row["low"], row["high"] = value or (None, None)
        elif name not in ("methods", "refusals"):
            row[name] = value
    return row


def tidy_rows(result: "Result") -> list[dict[str, Any]]:
    """A row for each case and measure, all with the same columns.

    A study adds the column `case` and one for each key that it varies. Notes on the whole model,
    such as that it is a signed measure, stand on every row.
    """
    groups: list[tuple[str, dict[str, Any], list[dict[str, Any]]]] = []

    def add(name: str, keys: dict[str, Any], results: "tuple[MeasureResult, ...]") -> None:
        groups.append((name, keys, [measure_row(measure) for measure in results]))

    if result.command == "optimise":
        add("optimum" if result.optimum else "base", result.optimum or {}, result.results)
    else:
        add("base", {}, result.results)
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
