"""The tables of a study."""

import json
from collections.abc import Iterator, Mapping
from itertools import groupby

from mcsim.pipeline.records import Case, CaseMeasure, Search
from mcsim.pipeline.result import Result
from mcsim.reporting.numbers import counted, in_unit, rounded_to, significant
from mcsim.reporting.results import half_width, main_tables, measure_cells, measure_table
from mcsim.reporting.table import Table

_BLANK = CaseMeasure(measure="")  # keeps the columns in order when the first case has no results


def all_tables(result: Result) -> list[Table]:
    """A result's own measures and its studies. An optimum comes before the measures taken there."""
    own = main_tables(result)
    if result.command == "optimise":
        return [*_searches(result), *own, *_frontier(result)]
    return [*own, *study_tables(result)]


def study_tables(result: Result) -> list[Table]:
    """What a study found besides the measures of its base."""
    stresses = [*_bands(result), *_cases(result), *_sensitivities(result)]
    return [*stresses, *_searches(result), *_frontier(result)]


def _value(value: object) -> str:
    return f"{value:.7g}" if isinstance(value, float) else json.dumps(value)


def settings(keys: Mapping[str, object]) -> str:
    """Keys and their values, in a line."""
    return ", ".join(f"{key} = {_value(value)}" for key, value in keys.items())


def _keys(keys: Mapping[str, object]) -> dict[str, str]:
    """A column for each key."""
    return {key.removeprefix("model."): _value(value) for key, value in keys.items()}


def _case_row(case: Case, index: int) -> dict[str, str]:
    label = _keys(case.set) if case.kind == "sweep" else {"case": case.name}
    if not case.results:
        return label | dict.fromkeys(measure_cells(_BLANK), "") | {"verdict": "inadmissible"}
    return label | measure_cells(case.results[index]) | {"measure": ""}


def _cases(result: Result) -> Iterator[Table]:
    for kind, heading in (("stress", "Stresses on"), ("sweep", "Sweep of")):
        cases = [case for case in result.cases if case.kind == kind]
        skipped = [f"Skipped {case.name}: {case.note}" for case in cases if case.note]
        remarks = skipped[:3] + [f"and {len(skipped) - 3} more"] * (len(skipped) > 3)
        for index, row in enumerate(result.results if cases else ()):
            is_last = index == len(result.results) - 1
            rows = [_case_row(case, index) for case in cases]
            title = in_unit(f"{heading} {row.measure}", result.unit_of(row.measure))
            yield Table(rows, title, remarks * is_last)
    if result.tail:
        yield Table([measure_cells(row) for row in result.tail], "The average path in the tail")


def _bands(result: Result) -> Iterator[Table]:
    rows = []
    for band in result.uncertainty:
        points = {"5%": band.low, "50%": band.median, "95%": band.high}
        absent = "" if set(points.values()) == {None} else "infinite"
        rows.append(
            {"measure": band.measure, "as fitted": significant(band.value, 4)}
            | {name: absent if x is None else significant(x, 3) for name, x in points.items()}
            | {"simulation +/- 95%": significant(half_width(result[band.measure]))}
        )
    if rows:
        heading = f"Parameter uncertainty, from {counted(result.uncertainty[0].draws, 'draw')}"
        yield Table(rows, heading, [f"{b.measure}: {b.note}" for b in result.uncertainty if b.note])


def _sensitivities(result: Result) -> Iterator[Table]:
    for measure, items in groupby(result.sensitivities, key=lambda item: item.measure):
        rows = [
            {
                "parameter": item.key,
                "value": f"{item.value:.6g}",
                "elasticity": rounded_to(item.elasticity, item.stderr, 5),
                "stderr": significant(item.stderr),
                "exact": significant(item.exact, 4),
                "note": item.note or "",
            }
            for item in items
        ]
        yield Table(rows, f"Sensitivity of {measure}: per cent for one per cent")


def _how(search: Search) -> str:
    return f"by {search.route}, in {counted(search.evaluations, 'evaluation')}"


def _searches(result: Result) -> Iterator[Table]:
    if result.reverse and (search := result.reverse_search):
        where = result.scenario["reverse"]["where"]
        heading = f"Reverse stress: {where} at {settings(result.reverse)} ({_how(search)})"
        ends = search.interval if search.route == "simulation" else None
        within = [f"95% interval of the solution: {ends[0]:.6g} to {ends[1]:.6g}"] if ends else []
        yield measure_table(result, search.results, heading, [*within, *search.notes])
    if result.optimum and (search := result.optimum_search):
        heading = f"Optimum: {settings(result.optimum)} ({_how(search)})"
        yield measure_table(result, search.results, heading, search.notes)


def _frontier(result: Result) -> Iterator[Table]:
    if result.frontier:
        rows = [
            _keys(point.set)
            | {m: rounded_to(value, point.errors[m], 6) for m, value in point.values.items()}
            for point in result.frontier
        ]
        total = len(result.frontier) + len(result.dominated)
        yield Table(rows, f"Frontier: {len(rows)} of {counted(total, 'point')} are not dominated")
