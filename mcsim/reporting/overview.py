"""The tables of an insurer's overview, and the figures that any report leads with."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from mcsim.pipeline.overview import MOST_PARTS, Capital
from mcsim.pipeline.records import Basis, MeasureResult, OverviewFigure, Topic
from mcsim.pipeline.result import Result
from mcsim.reporting.marked import Marked, in_doubt, is_rough, last_place, marked, shown_value
from mcsim.reporting.numbers import as_given, in_unit
from mcsim.reporting.programmes import covers_in
from mcsim.reporting.results import half_width
from mcsim.reporting.table import Table

BASES: tuple[Basis, ...] = ("gross", "net")
PERIODS: dict[Topic, str] = {"year": "The year's claims", "event": "The year's largest event"}

_MOST_HEADLINES = 4
_CAPITAL_WORDS = ("scr(", "VaR(", "economic_capital(", "risk_margin(", "premium(", "ruin)")


class Headline(NamedTuple):
    """A figure in large type."""

    label: str
    value: Marked
    unit: str = ""


def figures_on(
    result: Result, topic: Topic, basis: Basis | None = None
) -> dict[str, OverviewFigure]:
    """The overview's figures on one topic, by their names."""
    return {f.name: f for f in result.overview if (f.topic, f.basis) == (topic, basis)}


def is_book(result: Result) -> bool:
    """Whether the result has an insurer's overview."""
    return result.capital is not None


def _is_reinsured(result: Result) -> bool:
    return bool(figures_on(result, "capital", "net"))


def _place(result: Result, *topics: Topic) -> int | None:
    return last_place(figure for figure in result.overview if figure.topic in topics)


def headlines(result: Result) -> list[Headline]:
    """A book's capital; a search's answer; or else the first measures, capital before others."""
    if is_book(result):
        return list(_of_book(result))
    found = (result.reverse or {}) | (result.optimum or {})
    keys = [
        Headline(key.removeprefix("model."), Marked(as_given(float(f"{value:.6g}"))))
        for key, value in found.items()
    ]
    rows = [r for r in result.results if r.value is not None and not r.measure.startswith("law(")]
    rows.sort(key=lambda row: not any(word in row.measure for word in _CAPITAL_WORDS))
    measures = [Headline(r.measure, marked(r), result.unit_of(r.measure)) for r in rows]
    return [*keys, *measures][: max(_MOST_HEADLINES, len(keys))]


def _of_book(result: Result) -> Iterator[Headline]:
    has_result = bool(figures_on(result, "result", "gross"))
    topics: dict[Topic, str] = {"capital": "capital"}
    topics |= {"result": "expected result"} if has_result else {"claims": "expected claims"}
    place = _place(result, *topics)
    for topic, words in topics.items():
        for basis in BASES:
            for figure in figures_on(result, topic, basis).values():
                label = f"{basis} {words}" if _is_reinsured(result) else words
                kind = _kind_of_capital(result) if topic == "capital" else ""
                yield Headline(label.capitalize() + kind, marked(figure, place), result.unit)


def _kind_of_capital(result: Result) -> str:
    """Nothing for the usual kind."""
    assert result.capital
    level, is_tail = result.capital
    is_usual = Capital(level, is_tail) == Capital()
    return "" if is_usual else f", {'TVaR' if is_tail else 'VaR'} at {100 * level:.6g}%"


def capital_meaning(result: Result) -> str:
    """What the report calls capital."""
    assert result.capital
    level, is_tail = result.capital
    when = f"once in {1 / (1 - level):,.6g} years"
    if is_tail:
        when = f"on average in the worst {100 * (1 - level):.4g}% of years"
    both = " Gross is before reinsurance, and net is after it." * _is_reinsured(result)
    return f"Capital is how much worse than expected the result is {when}.{both}"


def period_table(result: Result, topic: Topic) -> Table:
    """The loss that is exceeded once in so many years."""
    columns = {basis: figures_on(result, topic, basis) for basis in BASES}
    place = _place(result, topic)
    rows, doubted = [], []
    for years in columns["gross"]:
        period = f"1 in {int(years):,}"
        row: dict[str, MeasureResult] = {b: own[years] for b, own in columns.items() if own}
        # Gross and net come from the same years, so what unsettles one unsettles the other.
        if is_rough(row["gross"]) and "net" in row and row["net"].verdict == "unchecked":
            row["net"] = in_doubt(row["net"])
            doubted.append(period)
        rows.append({"return period": period} | {b: marked(f, place) for b, f in row.items()})
    remark = (
        f"At {' and '.join(doubted)} the simulation is too rough for the gross loss, which is "
        "given by formula. The net loss has no formula, and may be as far out."
    )
    return Table(rows, remarks=[remark] * bool(doubted), words=("return period",))


def allocation_table(result: Result) -> Table:
    """Each line's part of the capital, and their sum."""
    parts = {basis: figures_on(result, "allocation", basis) for basis in BASES}
    wholes: dict[Basis, MeasureResult | None] = {}
    place, remarks = _place(result, "capital"), []
    for basis in BASES:
        wholes[basis] = whole = figures_on(result, "capital", basis).get("")
        if whole and is_rough(whole) and not all(map(is_rough, parts[basis].values())):
            wholes[basis] = in_doubt(whole)
            remarks = [
                "The parts add up to the simulated capital. That is so rough that the capital at "
                "the top of the report is given by formula."
            ]

    def cells(name: str, figures: Mapping[Basis, MeasureResult | None]) -> dict[str, str]:
        row = {"line": name}
        for basis, figure in figures.items():
            whole = wholes[basis]
            row[basis] = marked(figure, place) if figure and parts[basis] else ""
            row[f"{basis} %"] = _percent(figure, whole) if row[basis] else ""
        return row

    names = dict.fromkeys(name for own in parts.values() for name in own)
    rows = [cells(name, {basis: parts[basis].get(name) for basis in BASES}) for name in names]
    return Table([*rows, cells("in all", wholes)] if rows else [], remarks=remarks, words=("line",))


def _percent(part: MeasureResult | None, whole: MeasureResult | None) -> str:
    """A ratio, unless the run cannot tell its denominator from zero."""
    if not (part and whole and (total := shown_value(whole))) or (own := shown_value(part)) is None:
        return ""
    is_clear = total > (0 if is_rough(whole) else 2 * (half_width(whole) or 0))
    return f"{own / total:z.0%}" if is_clear else ""


def treaty_table(result: Result) -> Table:
    """What each treaty costs in an average year, and what it gives in a bad one."""
    topics: dict[Topic, str] = {
        "premium": "premium",
        "recovery": "mean recovery",
        "cost": "cost",
        "tail recovery": "pays in a bad year",
        "saving": "capital saved",
    }
    columns = {heading: figures_on(result, topic) for topic, heading in topics.items()}
    place = _place(result, *topics)
    covers = {cover.name: cover for cover in covers_in(result.scenario["model"])}
    rows = [
        {"treaty": name, "cover": covers[name].in_words}
        | {heading: marked(own[name], place) for heading, own in columns.items() if name in own}
        for name in columns["cost"]
    ]
    remarks = [
        "The premium includes reinstatements and is net of commission. The cost is the premium "
        "less the mean recovery, before any bad debt. A bad year is one that sets the gross "
        "capital."
    ]
    if columns["capital saved"]:
        remarks.append(
            "The capital saved is the net capital without that treaty, less that with it. The "
            "savings need not add up, since other treaties pay more when one is gone."
        )
    else:
        remarks.append(
            "To find the capital that each treaty saves, run with --set run.savings=true."
        )
    if len(covers) > len(rows):
        remarks.append(f"These are the first {MOST_PARTS} of {len(covers):,} treaties.")
    return Table(rows, remarks=remarks if rows else (), words=("treaty", "cover"))


def named_tables(result: Result) -> dict[str, Table]:
    """Every table of the overview that has rows, by its heading."""
    if not is_book(result):
        return {}
    tables = {heading: period_table(result, topic) for topic, heading in PERIODS.items()}
    tables |= {"Who uses the capital": allocation_table(result), "Treaties": treaty_table(result)}
    return {in_unit(heading, result.unit): table for heading, table in tables.items() if table.rows}
