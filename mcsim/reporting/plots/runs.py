"""Pictures of one run."""

from collections.abc import Iterator, Sequence

import numpy as np

from mcsim.pipeline.records import Convergence, MeasureResult, SurplusPaths, TailCurve
from mcsim.pipeline.result import Result
from mcsim.reporting.numbers import significant
from mcsim.reporting.plots import books
from mcsim.reporting.plots.canvas import (
    EXACT,
    MOST_ROWS,
    SIMULATED,
    VERDICTS,
    Plot,
    canvas,
    label,
    label_rows,
    log_scale,
    with_unit,
)

_MOST_TRACES = 2


def plots(result: Result) -> Iterator[Plot]:
    paired = books.paired_tails(result)
    # A stored result may hold one curve under two spellings.
    distinct = {c.estimate: c for c in result.tails[::-1]}
    for curve in result.tails:
        if curve not in paired and curve in distinct.values():
            yield _tail(curve, result.unit, is_outside=bool(result.sample))
    if result.surplus_paths:
        yield _surplus(result.surplus_paths)
    yield from agreement(result.results)
    for trace in result.convergence[:_MOST_TRACES]:
        yield _convergence(trace, result[trace.measure], result.unit_of(trace.measure))


def values(rows: Sequence[MeasureResult]) -> Iterator[Plot]:
    """The measures as bars, for a result that has no other picture."""
    shown = [row for row in rows if row.value is not None][:MOST_ROWS]
    if shown:
        figure, axes = canvas(len(shown))
        bars = axes.barh(range(len(shown)), [row.value or 0 for row in shown], 0.6, color=SIMULATED)
        axes.bar_label(bars, [significant(row.value, 4) for row in shown], padding=3, fontsize=8)
        axes.margins(x=0.18)
        label_rows(axes, [row.measure for row in shown])
        yield Plot("The measures", "", figure)


def agreement(rows: Sequence[MeasureResult]) -> Iterator[Plot]:
    """Each estimate's distance from its formula."""
    points = [
        (row, (np.array([row.estimate, *row.interval]) - reference) / row.stderr)
        for row in rows
        if (reference := row.expected if row.exact is None else row.exact) is not None
        if row.estimate is not None and row.interval and row.stderr
    ]
    if not points:
        return
    shown = points
    if len(points) > MOST_ROWS:
        shown = sorted(points, key=lambda point: -abs(point[1][0]))[:MOST_ROWS]
    figure, axes = canvas(len(shown))
    for place, (row, (middle, low, high)) in enumerate(shown):
        axes.plot([low, high], [place, place], color=VERDICTS[row.verdict], linewidth=2)
        axes.plot(middle, place, "o", color=VERDICTS[row.verdict], markersize=5)
    axes.axvline(0, color=EXACT, linewidth=1)
    reach = max(4.5, *(1.1 * np.abs(ends).max() for _, ends in shown))
    axes.set(xlim=(-reach, reach), xlabel="standard errors from the exact value")
    label_rows(axes, [row.measure for row, _ in shown])
    caption = "Each bar is a 95% interval, so about one in twenty misses the line by chance."
    if any(row.exact is None for row, _ in shown):
        caption += " Without a formula, the line is the expected value."
    if len(shown) < len(points):
        caption += f" These are the {len(shown)} furthest of {len(points)}."
    yield Plot("Estimates against exact values", caption, figure, "check")


def _tail(curve: TailCurve, unit: str, *, is_outside: bool) -> Plot:
    line, dots = ("model", "sample") if is_outside else ("exact", "simulated")
    figure, axes = canvas()
    floor = min(curve.estimate) / 5
    axes.fill_between(
        curve.x, np.maximum(curve.low, floor), curve.high, color=SIMULATED, alpha=0.2, lw=0
    )
    known = [(x, p) for x, p in zip(curve.x, curve.exact, strict=True) if p and p > 0]
    if known:
        axes.plot(*zip(*known, strict=True), color=EXACT, linewidth=1, label=line)
    axes.plot(curve.x, curve.estimate, "o", color=SIMULATED, markersize=4, label=dots)
    if max(curve.estimate) > 20 * min(curve.estimate):  # or the axis would have no labels
        log_scale(axes, "y")
    if curve.x[0] > 0 and curve.x[-1] > 100 * curve.x[0]:
        log_scale(axes, "x")
    is_amount = bool(unit) and curve.output not in ("count", "ruin_time")
    name = curve.output.replace("-1 * ", "-")
    axes.set(xlabel=with_unit(name, unit * is_amount), ylabel="chance of exceeding")
    axes.legend()
    return Plot(f"The tail of {name}", "The band holds each point's 95% interval.", figure)


def _surplus(paths: SurplusPaths) -> Plot:
    figure, axes = canvas()
    ruined = 0
    for when, sizes in zip(paths.claim_times, paths.claims, strict=True):
        paid = np.append(0.0, np.cumsum(sizes))
        times = np.concatenate([when, when, paths.times])
        before = np.arange(len(when))
        claims = np.concatenate([before, before + 1, np.searchsorted(when, paths.times, "right")])
        order = np.lexsort((claims, times))
        surplus = (np.interp(times, paths.times, paths.income) - paid[claims])[order]
        is_ruined = bool(surplus.min() < 0)
        end = int(np.argmax(surplus < 0)) + 1 if is_ruined else len(surplus)
        colour = VERDICTS["differs"] if is_ruined else SIMULATED
        axes.plot(times[order][:end], surplus[:end], color=colour, linewidth=0.8, alpha=0.7)
        ruined += is_ruined
    axes.axhline(0, color=EXACT, linewidth=1)
    axes.set(xlabel="time", ylabel="surplus of the whole business")
    caption = f"Of these {len(paths.claims)}, {ruined or 'none'} ended in ruin" + (
        " (red)." if ruined else "."
    )
    return Plot("Sample paths", caption, figure)


def _convergence(trace: Convergence, row: MeasureResult, unit: str) -> Plot:
    figure, axes = canvas()
    middle, arm = np.array(trace.estimate), 2 * np.array(trace.stderr)
    axes.fill_between(trace.paths, middle - arm, middle + arm, color=SIMULATED, alpha=0.2, lw=0)
    axes.plot(trace.paths, middle, color=SIMULATED, label="simulated")
    if row.exact is not None:
        axes.axhline(row.exact, color=EXACT, linewidth=1, label="exact")
    log_scale(axes, "x")
    axes.set(xlabel="paths", ylabel=label(unit))
    axes.legend()
    caption = "The estimate as paths are added, within two standard errors."
    return Plot(f"Convergence of {trace.measure}", caption, figure, "check")
