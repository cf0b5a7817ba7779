"""The tables of a result, with the lines that stand above and below them."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

from mcsim.errors import listed
from mcsim.pipeline.records import CaseMeasure, MeasureResult, OutsideSample
from mcsim.pipeline.result import Result, added_figures
from mcsim.reporting.numbers import as_given, counted, rounded_to, significant
from mcsim.reporting.table import Table

_MOST_NAMED = 12
_ROUNDING = 1e-12
# What differs from row to row at the end of a note that is otherwise shared.
_OWN_CLAUSE = re.compile("; (?=related figures that agree|it must lie)")


def half_width(result: MeasureResult) -> float | None:
    """The longer arm of the 95% interval."""
    if result.interval is None or result.estimate is None:
        return None
    return max(result.estimate - result.interval[0], result.interval[1] - result.estimate)


def without_rounding_noise(row: CaseMeasure) -> CaseMeasure:
    """A change in the last bits of a figure, on the same paths, is no change."""
    if not (row.change and abs(row.change) < _ROUNDING * abs(row.estimate or 0)):
        return row
    fields = ("change", "change_stderr", "change_percent", "change_percent_stderr")
    return row.model_copy(update={name: getattr(row, name) and 0.0 for name in fields})


def measure_cells(result: MeasureResult, unit: str = "") -> dict[str, str]:
    """One measure by both routes."""
    cells = {
        "measure": result.measure,
        "unit": unit,
        "estimate": rounded_to(result.estimate, half_width(result)),
        "+/- 95%": significant(half_width(result)),
        "exact": rounded_to(result.exact, result.exact_error),
    }
    if result.simulated is not None:
        cells["simulated"] = rounded_to(result.simulated, result.simulated_stderr)
        cells["its stderr"] = significant(result.simulated_stderr)
    if isinstance(result, CaseMeasure):
        result = without_rounding_noise(result)
        cells["change"] = rounded_to(result.change, result.change_stderr)
        cells["its stderr"] = significant(result.change_stderr)
        percent = rounded_to(result.change_percent, result.change_percent_stderr, 4)
        cells["in %"] = percent and f"{percent}%"
        cells["exact change"] = rounded_to(result.exact_change, result.exact_error, 6)
    return cells | {
        "expected": "" if result.expected is None else as_given(result.expected),
        "verdict": result.verdict,
        "resolution": significant(result.resolution),
    }


def formula_table(whole: Result, results: Sequence[MeasureResult], *, with_verdicts: bool) -> Table:
    """Each measure's exact value; then every other method that was asked."""
    rows = []
    for result in results:
        is_listed = any(not method.approximation for method in result.methods)
        judged = with_verdicts and result.verdict != "unchecked"
        own = [] if is_listed else [
            {
                "method": result.exact_method or "none",
                "value": rounded_to(result.exact, result.exact_error, 10),
                "error bound": significant(result.exact_error, 1),
            }
        ]  # fmt: skip
        for method in result.methods:
            share = f" ({method.bias / result.exact:+.1%})" if method.bias and result.exact else ""
            own.append(
                {
                    "method": method.method + " (approximation)" * method.approximation,
                    "value": rounded_to(method.value, method.error, 10),
                    "error bound": "" if method.approximation else significant(method.error, 1),
                    "bias": significant(method.bias, 4) + share,
                    "ms": significant(1000 * method.seconds),
                }
            )
        own[0]["expected"] = "" if result.expected is None else as_given(result.expected)
        own[0]["verdict"] = result.verdict if judged else ""
        order = ("method", "value", "error bound", "bias", "ms", "expected", "verdict")
        for index, row in enumerate(own):
            first = {"measure": result.measure, "unit": whole.unit_of(result.measure)}
            first = dict.fromkeys(first, "") if index else first
            rows.append(first | {name: row.get(name, "") for name in order})
    return Table(rows)


def measure_table(
    result: Result, rows: Iterable[MeasureResult], heading: str = "", remarks: Sequence[str] = ()
) -> Table:
    """Some measures of a result, with their unit."""
    return Table(
        [measure_cells(row, result.unit_of(row.measure)) for row in rows], heading, remarks
    )


def main_tables(result: Result) -> list[Table]:
    """The measures of a run, or of `mcsim exact`."""
    if result.command == "exact":
        return [formula_table(result, result.results, with_verdicts=True)]
    if result.command == "compare":
        return _comparison_tables(result)
    heading = "" if result.command == "run" else "Base"
    if result.command == "optimise" and result.optimum:
        heading = "At the optimum, on fresh paths"
    tables = [measure_table(result, result.results, heading)]
    if approximated := [row for row in result.results if row.methods]:
        tables.append(formula_table(result, approximated, with_verdicts=False))
    if wrong := [row for row in added_figures(result) if row.verdict == "differs"]:
        tables.append(measure_table(result, wrong, "Figures of the report's overview that differ"))
    return tables


def _comparison_tables(result: Result) -> list[Table]:
    """The sample's measures, then its whole laws, which have a gap in place of a value."""
    order = (
        "measure",
        "unit",
        "estimate",
        "+/- 95%",
        "exact",
        "simulated",
        "its stderr",
        "expected",
    )
    measures, laws = [], []
    for row in result.results:
        cells = measure_cells(row, result.unit_of(row.measure))
        judged = {name: cells[name] for name in ("verdict", "resolution")}
        if row.measure.startswith("law("):
            laws.append({"measure": row.measure, "widest gap": significant(row.estimate)} | judged)
        else:
            own = {name.replace("estimate", "sample"): cells.get(name, "") for name in order}
            measures.append(own | judged)
    facts = _sample_facts(result.sample) if result.sample else []
    return [*([Table(measures)] if measures else []), Table(laws, "Whole laws", facts)]


def _sample_facts(sample: OutsideSample) -> list[str]:
    """What was read from an outside sample, and what was not."""
    facts = []
    if sample.weights:
        facts.append(f"The rows are weighted by the column {sample.weights}.")
    if sample.derived:
        facts.append(f"Worked out from the other columns: {listed(sample.derived)}.")
    if sample.unused:
        facts.append(f"Columns that are no output, and were not used: {listed(sample.unused)}.")
    return facts


def subtitle(result: Result) -> str:
    """How the result was obtained."""
    unit = f"; amounts in {result.unit}" if result.unit else ""
    if result.paths is None:
        return f"formulas only, {result.seconds:.2f} s{unit}"
    parts = [counted(result.paths, "path")]
    if sample := result.sample:
        parts = [f"{counted(sample.rows, 'row')} of {sample.source}"]
    parts += [result.method] if result.method and result.method != "plain" else []
    parts += [f"{result.effective_paths:,.0f} effective"] if result.effective_paths else []
    if sample and sample.simulated_paths:
        parts.append(f"{counted(sample.simulated_paths, 'path')} of the model")
    return ", ".join([*parts, f"seed {result.seed}", f"{result.seconds:.1f} s"]) + unit


def closing_line(results: Iterable[MeasureResult]) -> str:
    """The verdicts in one plain sentence."""
    counts = Counter[str](result.verdict for result in results)
    total = counts.total()
    if counts["agrees"] == total:
        return {1: "The measure agrees.", 2: "Both measures agree."}.get(
            total, f"All {total:,} measures agree."
        )
    wording = {
        "differs": ("differs", "differ"),
        "agrees": ("agrees", "agree"),
        "inconclusive": ("is inconclusive", "are inconclusive"),
        "unchecked": ("has no formula to check", "have no formula to check"),
    }
    return tally(counts, "measure", wording)


def tally(counts: Counter[str], noun: str, wording: Mapping[str, tuple[str, str]]) -> str:
    """The count of each verdict, in the order of `wording`, which has its singular and plural."""
    parts = [f"{counts[v]:,} {words[counts[v] > 1]}" for v, words in wording.items() if counts[v]]
    return f"Of {counted(counts.total(), noun)}, {', '.join(parts)}."


def grouped_notes(rows: Iterable[MeasureResult]) -> list[str]:
    """Each part of a note once, after the measures that have it."""
    measures: dict[str, dict[str, None]] = {}
    for row in rows:
        for clause in _OWN_CLAUSE.split(row.note) if row.note else ():
            measures.setdefault(clause, {})[row.measure] = None
    clauses: dict[tuple[str, ...], list[str]] = {}
    for clause, own in measures.items():
        clauses.setdefault(tuple(own), []).append(clause)
    return [f"{listed(own, _MOST_NAMED)}: {'; '.join(said)}" for own, said in clauses.items()]


def remarks(result: Result) -> list[str]:
    """The notes on single measures, each once, and why methods did not apply."""
    every = result.all_results()
    if result.sample:  # it has a note on every law, and a terminal shows only the first few
        every.sort(key=lambda row: row.verdict != "differs" or not row.measure.startswith("law("))
    notes = grouped_notes([*every, *(f for f in result.overview if f.verdict == "differs")])
    used = {method.method for row in result.results for method in row.methods}
    refusals = {n: why for row in result.results[::-1] for n, why in (row.refusals or {}).items()}
    notes += [f"{name} does not apply: {why}" for name, why in refusals.items() if name not in used]
    return list(dict.fromkeys(notes))
