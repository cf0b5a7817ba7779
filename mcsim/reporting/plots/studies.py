"""Pictures of a study."""

from collections.abc import Iterator, Sequence
from itertools import cycle
from typing import NamedTuple

import numpy as np

from mcsim.pipeline.records import Case
from mcsim.pipeline.result import Result
from mcsim.reporting.numbers import significant
from mcsim.reporting.plots.canvas import (
    EXACT,
    MOST_ROWS,
    MUTED,
    SERIES,
    SIMULATED,
    Plot,
    canvas,
    label,
    label_rows,
    with_unit,
)
from mcsim.reporting.results import without_rounding_noise

_MOST_MEASURES = 4
_MOST_TICKS = 8


class Bar(NamedTuple):
    name: str
    value: float | None
    stderr: float | None
    words: str


def plots(result: Result) -> Iterator[Plot]:
    stresses = [case for case in result.cases if case.kind == "stress"]
    sweep = [case for case in result.cases if case.kind == "sweep"]
    for index, row in enumerate(result.results[:_MOST_MEASURES]):
        yield from _stresses(stresses, index, row.measure, result.unit_of(row.measure))
        elasticities = [
            Bar(
                item.key.removeprefix("model."),
                item.elasticity,
                item.stderr,
                _signed(item.elasticity),
            )
            for item in result.sensitivities
            if item.measure == row.measure
        ]
        yield from _tornado(
            f"Sensitivity of {row.measure}", "per cent for one per cent", elasticities
        )
        if any(case.results and case.results[index].estimate is not None for case in sweep):
            yield _sweep(sweep, index, row.measure)
    if result.frontier:
        yield _frontier(result)


def _signed(value: float | None) -> str:
    return "+" * ((value or 0) > 0) + significant(value, 3)


def _percent(value: float | None) -> str:
    return f"{value:+z,.{int(abs(value) < 100)}f}%" if value else "no change"


def _stresses(cases: Sequence[Case], index: int, measure: str, unit: str) -> Iterator[Plot]:
    """In per cent of the base, unless that is too near zero to have any."""
    rows = {
        case.name: without_rounding_noise(case.results[index]) for case in cases if case.results
    }
    if all(row.change_percent is not None for row in rows.values() if row.change is not None):
        axis = "change from the base, in per cent"
        bars = [
            Bar(name, r.change_percent, r.change_percent_stderr, _percent(r.change_percent))
            for name, r in rows.items()
        ]
    else:
        axis = with_unit("change from the base", unit)
        bars = [Bar(name, r.change, r.change_stderr, _signed(r.change)) for name, r in rows.items()]
    agreeing = sum(row.verdict == "agrees" for row in rows.values())
    checked = f" Confirmed by a formula: {agreeing or 'none'} of {len(rows)} cases."
    for plot in _tornado(f"Stresses on {measure}", axis, bars):
        yield plot._replace(caption=plot.caption + checked)


def _tornado(title: str, unit: str, bars: Sequence[Bar]) -> Iterator[Plot]:
    known = [(b.name, b.value, b.stderr or 0.0, b.words) for b in bars if b.value is not None]
    if not (shown := sorted(known, key=lambda bar: -abs(bar[1]))[:MOST_ROWS]):
        return
    names, values, errors, words = zip(*shown, strict=True)
    figure, axes = canvas(len(shown))
    colours = [SERIES[1] if value > 0 else SIMULATED for value in values]
    whiskers = {"xerr": 2 * np.array(errors), "ecolor": EXACT, "capsize": 2.5}
    drawn = axes.barh(range(len(shown)), values, 0.6, color=colours, **whiskers)
    axes.bar_label(drawn, words, padding=3, fontsize=8)
    axes.margins(x=0.28)
    axes.axvline(0, color=EXACT, linewidth=1)
    axes.set_xlabel(unit)
    label_rows(axes, names)
    caption = "Largest first; the whiskers are two standard errors."
    caption += f" These are {len(shown)} of {len(known):,}." * (len(known) > len(shown))
    yield Plot(title, caption, figure)


def _sweep(cases: Sequence[Case], index: int, measure: str) -> Plot:
    """A line over one key, a heat map over two; further keys stay at their first values."""
    axes_values = {
        key: list({repr(c.set[key]): c.set[key] for c in cases}.values()) for key in cases[0].set
    }
    keys = [key for key, values in axes_values.items() if len(values) > 1] or list(axes_values)[:1]
    first = next(case for case in cases if case.results)
    shown = [case for case in cases if all(case.set[key] == first.set[key] for key in keys[2:])]
    rows = [case.results[index] if case.results else None for case in shown]
    estimates = np.array([row.estimate if row else None for row in rows], dtype=float)
    exact = np.array([row.exact if row else None for row in rows], dtype=float)
    figure, axes = canvas()
    across = axes_values[keys[0]]
    if len(keys) == 1:
        values = [case.set[keys[0]] for case in shown]
        is_numeric = all(isinstance(value, int | float) for value in values)
        x = np.array(values if is_numeric else range(len(values)), dtype=float)
        order = np.argsort(x)
        arms = np.array([2 * (row.stderr or 0) if row else 0 for row in rows])
        line = "-" if is_numeric else "none"
        if has_exact := not np.isnan(exact).all():
            axes.plot(x[order], exact[order], color=EXACT, lw=1, ls=line, marker="_", label="exact")
        style = {"color": SIMULATED, "marker": "o", "ms": 4, "ls": "none" if has_exact else line}
        axes.errorbar(x[order], estimates[order], arms[order], label="simulated", **style)  # type: ignore[arg-type]
        if not is_numeric:
            axes.set_xticks(*_ticks(values))
        axes.legend()
        caption = "The whiskers are two standard errors; all points share their random numbers."
    else:
        down = axes_values[keys[1]]
        grid = np.full((len(down), len(across)), np.nan)
        is_exact = not np.isnan(exact[~np.isnan(estimates)]).any()
        for case, value in zip(shown, exact if is_exact else estimates, strict=True):
            grid[down.index(case.set[keys[1]]), across.index(case.set[keys[0]])] = float(
                f"{value:.8g}"
            )
        figure.colorbar(axes.imshow(grid, origin="lower", aspect="auto", interpolation="none"))
        axes.set_xticks(*_ticks(across))
        axes.set_yticks(*_ticks(down))
        axes.set_ylabel(label(keys[1], 40, 1))
        axes.grid(visible=False)
        caption = f"{'Exact' if is_exact else 'Simulated'} values; any blank cell is inadmissible."
        caption += "".join(f" {key} is {first.set[key]}." for key in keys[2:])
    axes.set_xlabel(label(keys[0], 60, 1))
    return Plot(f"Sweep of {measure}", caption, figure)


def _ticks(values: Sequence[object]) -> tuple[range, list[str]]:
    places = range(0, len(values), -(-len(values) // _MOST_TICKS))
    texts = (f"{v:.4g}" if isinstance(v := values[place], float) else str(v) for place in places)
    return places, [label(text, 12, 3) for text in texts]


def _frontier(result: Result) -> Plot:
    figure, axes = canvas()
    names = list(result.frontier[0].values)
    groups = [(result.dominated, "dominated", "."), (result.frontier, "frontier", "o-")]
    for (points, name, marks), colour in zip(groups, cycle((MUTED, SIMULATED))):
        if points:
            x, y = ([point.values[name] for point in points] for name in (names[0], names[-1]))
            axes.plot(x, y, marks, color=colour, markersize=4, linewidth=1, label=name)
    axes.set(xlabel=label(names[0], 60), ylabel=label(names[-1], 32))
    axes.legend()
    return Plot("The frontier", "No point of the grid beats these on both measures.", figure)
