"""The tables of a study."""

import json
from collections.abc import Iterator, Mapping
from itertools import groupby

from mcsim.reporting.numbers import counted, rounded_to, significant
from mcsim.reporting.tables import Table, main_tables, measure_cells
from mcsim.validation.result import Case, Result, Search


def all_tables(result: Result) -> list[Table]:
    """A result's own measures and its studies. An optimum comes before the measures taken there."""
    own, searches = main_tables(result), list(_searches(result))
    if result.command == "optimise":
        return [*searches, *own, *_frontier(result)]
    return [*own, *_cases(result), *_sensitivities(result), *searches, *_frontier(result)]


def settings(keys: Mapping[str, object]) -> str:
    """Keys and their values, in a line."""
    return ", ".join(
        f"{key} = {f'{value:.7g}' if isinstance(value, float) else json.dumps(value)}"
        for key, value in keys.items()
    )


def _case_rows(case: Case) -> list[dict[str, str]]:
    if case.kind == "sweep":
        label = {key: settings({"": value}).removeprefix(" = ") for key, value in case.set.items()}
    else:
        label = {"case": case.name}
    rows = [measure_cells(result) for result in case.results] or [{"measure": "(inadmissible)"}]
    return [(dict.fromkeys(label, "") if index else label) | row for index, row in enumerate(rows)]


def _cases(result: Result) -> Iterator[Table]:
    for kind, heading in (("stress", "Stresses"), ("sweep", "Sweep")):
        if cases := [case for case in result.cases if case.kind == kind]:
            rows = [row for case in cases for row in _case_rows(case)]
            skipped = [f"Skipped {case.name}: {case.note}" for case in cases if case.note]
            more = [f"and {len(skipped) - 3} more"] if len(skipped) > 3 else []
            yield Table(rows, f"{heading}, on the same random numbers", skipped[:3] + more)
    if result.tail:
        yield Table([measure_cells(row) for row in result.tail], "The average path in the tail")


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
        yield Table(list(map(measure_cells, search.results)), heading, [*within, *search.notes])
    if result.optimum and (search := result.optimum_search):
        heading = f"Optimum: {settings(result.optimum)} ({_how(search)})"
        yield Table(list(map(measure_cells, search.results)), heading, search.notes)


def _frontier(result: Result) -> Iterator[Table]:
    if result.frontier:
        rows = [
            {key: f"{value:.6g}" for key, value in point.set.items()}
            | {m: rounded_to(value, point.errors[m], 6) for m, value in point.values.items()}
            for point in result.frontier
        ]
        total = len(result.frontier) + len(result.dominated)
        yield Table(rows, f"Frontier: {len(rows)} of {counted(total, 'point')} are not dominated")
