"""The picture of a reinsurance programme: a tower for each kind of loss."""

import math
from collections.abc import Iterator, Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from mcsim.errors import InputError
from mcsim.pipeline.result import Result
from mcsim.reporting.numbers import as_given
from mcsim.reporting.plots.canvas import EXACT, Plot, label
from mcsim.reporting.programmes import ShownCover, covers_in
from mcsim.scenario.keys import changed

_MOST_TOWERS, _TOWERS_A_ROW, _MOST_LAYERS = 12, 3, 10
_COLOURS = {"claim": "#bcd6f0", "event": "#f7cfa5", "year": "#d9c8ec", "quota": "#bfe3cc"}
_RETAINED = "#f0f2f5"


def plots(result: Result) -> Iterator[Plot]:
    scenario, which = result.scenario, ""
    if result.optimum:
        try:
            scenario, which = changed(scenario, result.optimum), "This is the optimum. "
        except InputError:  # a key that only the built model knows how to change
            which = "This is where the search started. "
    covers = sorted(covers_in(scenario.get("model", {})), key=lambda cover: cover.order)
    towers: dict[object, list[ShownCover]] = {}
    for cover in covers:
        key = cover.order, cover.is_proportional or cover.per, frozenset(cover.on)
        towers.setdefault(key, []).append(cover)
    shown = [tower[:_MOST_LAYERS] for tower in towers.values()][:_MOST_TOWERS]
    if not shown:
        return
    across = min(len(shown), _TOWERS_A_ROW)
    down = math.ceil(len(shown) / across)
    height = 0.6 + 0.42 * max(3, *(len(_levels(tower)) - 1 for tower in shown))
    figure = Figure(figsize=(4.9, down * height), layout="constrained")
    has_orders = covers[0].order != covers[-1].order
    for place, tower in enumerate(shown, 1):
        _draw(figure.add_subplot(down, across, place), tower, 54 // across, has_orders=has_orders)
    caption = "Grey is kept, and a layer's width is the share that is placed. Heights are not to "
    caption += f"scale{f'; amounts are in {result.unit}' if result.unit else ''}."
    caption += " A higher order sees what the lower ones left." * has_orders
    if left_out := len(covers) - sum(map(len, shown)):
        caption += f" Another {left_out:,} are not drawn."
    yield Plot("The programme", which + caption, figure, "programme")


def _levels(tower: Sequence[ShownCover]) -> list[float]:
    return sorted({0.0, *(end for cover in tower for end in (cover.deductible, cover.top))})


def _draw(axes: Axes, tower: Sequence[ShownCover], letters: int, *, has_orders: bool) -> None:
    levels, first = _levels(tower), tower[0]
    is_open = math.isinf(levels[-1])
    width = 1.0
    for index, cover in enumerate(tower):
        beside = (c for c in tower[:index] if c.deductible < cover.top and cover.deductible < c.top)
        left = sum(other.share for other in beside)
        low, high = levels.index(cover.deductible), levels.index(cover.top)
        colour = _COLOURS["quota" if cover.is_proportional else cover.per]
        axes.add_patch(Rectangle((left, low), cover.share, high - low, fc=colour, ec=EXACT, lw=0.6))
        is_upright = cover.share < 0.6 and (cover.is_proportional or len(tower) > 1)
        room = 20 if is_upright else letters
        words = f"{label(cover.name, room, 1)}\n{label(cover.terms, room + 2, 2)}"
        middle = left + cover.share / 2 if is_upright or left or cover.share > 0.7 else 0.5
        place = {"ha": "center", "va": "center", "rotation": 90 * is_upright}
        axes.text(middle, (low + high) / 2, words, place, fontsize=7, in_layout=False)
        width = max(width, left + cover.share)
    ticks = [] if first.is_proportional else levels[: len(levels) - is_open]
    axes.set_yticks(range(len(ticks)), [as_given(level) for level in ticks], fontsize=7)
    top = max(len(levels) - 1 + 0.35 * (not is_open), 1)
    axes.set(xlim=(0, width), ylim=(0, top), xticks=[], facecolor=_RETAINED)
    axes.grid(visible=False)
    scope = "every loss" if first.is_proportional else f"each {first.per}"
    title = f"{scope}{f', order {first.order}' * has_orders}\n{label(first.scope, letters + 2)}"
    axes.set_title(title, fontsize=7.5)
