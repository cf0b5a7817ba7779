"""How much of a report was checked, and why the rest was not."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from mcsim.pipeline.records import MeasureResult
from mcsim.pipeline.result import Result, added_figures
from mcsim.reporting.results import closing_line, tally


class Assurance(NamedTuple):
    """A sentence, and its colour: "good" only if every figure was checked and agrees."""

    sentence: str
    tone: str


def assurance_of(result: Result) -> Assurance:
    rows = [*result.all_results(), *added_figures(result)]
    counts = Counter[str](row.verdict for row in rows)
    if result.command == "exact" and counts["unchecked"] == len(rows):
        return Assurance("Formulas only: nothing was simulated or compared.", "neutral")
    unjudged = [
        name
        for name, part in (
            ("sensitivities", result.sensitivities),
            ("bands of uncertainty", result.uncertainty),
            ("points of the frontier", result.frontier),
        )
        if part
    ]
    is_plain = result.command != "exact" and len(rows) == len(result.all_results())
    sentence = closing_line(rows) if is_plain else _counted(counts, rows)
    sentence += f" The {' and '.join(unjudged)} have no verdict." * bool(unjudged)
    if counts["differs"]:
        return Assurance(sentence, "bad")
    if counts["agrees"] == len(rows) and not unjudged:
        return Assurance(sentence, "good")
    return Assurance(
        sentence, "unsure" if counts["agrees"] or counts["inconclusive"] else "neutral"
    )


def _counted(counts: Counter[str], rows: Sequence[MeasureResult]) -> str:
    total = counts.total()
    if counts["agrees"] == total:
        return (
            "The figure agrees." if total == 1 else f"All {total:,} figures were checked and agree."
        )
    wording = {
        "differs": ("DIFFERS from its formula", "DIFFER from their formulas"),
        "agrees": ("was checked and agrees", "were checked and agree"),
        "inconclusive": ("is inconclusive", "are inconclusive"),
        "unchecked": ("was not checked", "were not checked"),
    }
    if any(row.verdict == "differs" and row.expected is not None for row in rows):
        reference = "from a formula or an expected value"
        wording["differs"] = f"DIFFERS {reference}", f"DIFFER {reference}"
    return tally(counts, "figure", wording)
