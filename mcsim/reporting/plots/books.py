"""Pictures of a book: gross against net by return period, and who uses the capital."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from mcsim.pipeline.overview import Share
from mcsim.pipeline.records import MeasureResult, OverviewFigure, TailCurve
from mcsim.pipeline.result import Result
from mcsim.reporting.marked import shown_value
from mcsim.reporting.numbers import significant
from mcsim.reporting.overview import BASES, PERIODS, figures_on
from mcsim.reporting.plots.canvas import (
    EXACT,
    MUTED,
    SERIES,
    Plot,
    canvas,
    label_rows,
    log_scale,
    with_unit,
)

_COLOURS = {"gross": SERIES[1], "net": SERIES[0]}
_MARKED_YEARS = 200
_MOST_BARS = 26
_PAIRS = (("gross", "net"), ("total", "net"), ("-1 * gross_result", "-1 * result"))
_RULES = {"tvar_share": "by TVaR", "cov_share": "by covariance", "var_share": "by VaR"}


class _ExceedanceCurve(NamedTuple):
    """Losses by return period, with the outline of their 95% band and the points of a formula."""

    years: Sequence[float]
    losses: Sequence[float]
    band: tuple[Sequence[float], Sequence[float]]
    exact: Sequence[tuple[float, float]]


def paired_tails(result: Result) -> tuple[TailCurve, ...]:
    """The stored curves of the gross and the net, if there are both."""
    curves = {curve.output: curve for curve in result.tails if not result.sample}
    return next(((curves[a], curves[b]) for a, b in _PAIRS if {a, b} <= curves.keys()), ())


def plots(result: Result) -> Iterator[Plot]:
    for topic, heading in PERIODS.items():
        figures = {basis: figures_on(result, topic, basis) for basis in BASES}
        curves = {str(b): c for b, own in figures.items() if (c := _of_quantiles(own)).years}
        if curves:
            name = heading.removeprefix("The year's ")
            yield _return_periods(heading, with_unit(name, result.unit), curves, topic)
    if pair := paired_tails(result):
        curves = {str(basis): _of_chances(own) for basis, own in zip(BASES, pair, strict=True)}
        title = f"The tail of {pair[0].output} and {pair[1].output}".replace("-1 * ", "-")
        yield _return_periods(title, with_unit("loss", result.unit), curves, "")
    parts = {str(b): own for b in BASES if (own := figures_on(result, "allocation", b))}
    if parts:
        caption = "Each part's share of the capital. The whiskers are 95% intervals."
        unit = with_unit("capital", result.unit)
        yield _allocation("Who uses the capital", caption, parts, unit)._replace(topic="allocation")
    yield from _asked_allocations(result)


def _of_quantiles(figures: Mapping[str, OverviewFigure]) -> _ExceedanceCurve:
    known = [(float(n), f.estimate, f) for n, f in figures.items() if f.estimate is not None]
    years, ends = [n for n, *_ in known], [f.interval or (x, x) for _, x, f in known]
    band = years + years[::-1], [low for low, _ in ends] + [high for _, high in ends[::-1]]
    exact = [(n, f.exact) for n, _, f in known if f.exact is not None]
    return _ExceedanceCurve(years, [shown_value(f) or 0.0 for *_, f in known], band, exact)


def _of_chances(curve: TailCurve) -> _ExceedanceCurve:
    chances = np.maximum([*curve.low, *curve.high[::-1]], min(curve.estimate) / 5)
    band = list(1 / chances), [*curve.x, *curve.x[::-1]]
    exact = [(1 / p, x) for x, p in zip(curve.x, curve.exact, strict=True) if p and p > 0]
    return _ExceedanceCurve([1 / p for p in curve.estimate], curve.x, band, exact)


def _return_periods(
    title: str, axis: str, curves: Mapping[str, _ExceedanceCurve], topic: str
) -> Plot:
    figure, axes = canvas()
    for place, (name, curve) in enumerate(curves.items()):
        colour = _COLOURS[name]
        axes.fill(*curve.band, color=colour, alpha=0.18, lw=0)
        axes.plot(curve.years, curve.losses, "o-", color=colour, ms=3, lw=1.6, label=name)
        if _MARKED_YEARS in curve.years:
            loss = curve.losses[curve.years.index(_MARKED_YEARS)]
            axes.annotate(
                significant(loss, 3),
                (_MARKED_YEARS, loss),
                (-6, 6) if place == 0 else (6, -11),
                textcoords="offset points",
                ha="right" if place == 0 else "left",
                color=colour,
                fontweight="bold",
            )
    if exact := [point for curve in curves.values() for point in curve.exact]:
        axes.plot(
            *zip(*exact, strict=True), "o", ms=7, mfc="none", mec=EXACT, mew=0.7, label="by formula"
        )
    axes.axvline(_MARKED_YEARS, color=MUTED, linewidth=1, linestyle="--")
    place_at_top = axes.get_xaxis_transform()
    axes.text(
        _MARKED_YEARS,
        1.01,
        f"1 in {_MARKED_YEARS}",
        transform=place_at_top,
        ha="center",
        fontsize=8,
    )
    log_scale(axes, "x")
    axes.margins(y=0.1)
    if topic:
        axes.set_xticks(sorted({n for curve in curves.values() for n in curve.years}))
        axes.tick_params(axis="x", which="minor", length=0)
    axes.set(xlabel="return period in years", ylabel=axis)
    axes.legend(loc="upper left")
    caption = "The loss that is exceeded once in so many years. The bands are 95% intervals, and "
    caption += "only the ringed points have a formula." if exact else "no point has a formula."
    return Plot(title, caption, figure, topic)


def _asked_allocations(result: Result) -> Iterator[Plot]:
    rows = {
        "".join(r.measure.split()): r for r in (*result.overview, *result.tail, *result.results)
    }
    groups: dict[str, dict[str, dict[str, MeasureResult]]] = {}
    for row in rows.values():
        is_own = getattr(row, "topic", "share") == "share" and row.value is not None
        if is_own and (share := Share.of(row.measure)) and share.part != share.whole:
            groups.setdefault(share.capital, {}).setdefault(_RULES[share.rule], {})[share.part] = (
                row
            )
    for capital, series in groups.items():
        whole = rows.get("".join(capital.split()))
        caption = "Each part's share, with its 95% interval where it is simulated."
        if whole and whole.value is not None:
            caption += f" The whole is {significant(whole.value, 4)}."
            for parts in series.values():
                rest = whole.value - sum(part.value or 0 for part in parts.values())
                # Shares beyond the whole overlap, as a group does with its risks.
                if rest > 1e-6 * abs(whole.value) + 2 * (whole.stderr or whole.exact_error or 0):
                    parts["the rest"] = MeasureResult(measure="", estimate=rest)
        if max(map(len, series.values())) > 1:
            yield _allocation(
                f"Allocation of {capital}", caption, series, with_unit("share", result.unit)
            )


def _allocation(
    title: str, caption: str, series: Mapping[str, Mapping[str, MeasureResult]], axis: str
) -> Plot:
    sizes: dict[str, float] = {}
    for parts in series.values():
        sizes = {name: abs(row.value or 0) for name, row in parts.items()} | sizes
    names = sorted(sizes, key=lambda name: -sizes[name])
    shown = names if len(names) <= _MOST_BARS else names[: _MOST_BARS - 1]
    figure, axes = canvas(min(len(names), _MOST_BARS) + len(series))
    height = 0.72 / len(series)
    for index, (name, parts) in enumerate(series.items()):
        values = [parts[part].value or 0 if part in parts else 0 for part in names]
        values[len(shown) :] = [sum(values[len(shown) :])] * (len(shown) < len(names))
        places = np.arange(len(values)) + (index - (len(series) - 1) / 2) * height
        axes.barh(places, values, height, color=_COLOURS.get(name, SERIES[index]), label=name)
        for part, place in zip(shown, places, strict=False):
            if part in parts and (interval := parts[part].interval):
                axes.plot(interval, [place, place], color=EXACT, linewidth=1.2)
    others = len(names) - len(shown)
    label_rows(axes, shown + [f"{others} others"] * bool(others))
    axes.set_xlabel(axis)
    if len(series) > 1:
        figure.legend(loc="outside upper right", ncols=len(series))
    verdicts = [row.verdict for parts in series.values() for row in parts.values()]
    agreeing = verdicts.count("agrees")
    if agreeing < len(verdicts):
        caption += f" Confirmed by a formula: {agreeing or 'none'} of {len(verdicts)}."
    return Plot(title, caption, figure)
