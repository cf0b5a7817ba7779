"""Pictures of a fit."""

from collections.abc import Iterator

import numpy as np

from mcsim.fitting.records import Fit, Ranking
from mcsim.reporting.plots.canvas import EXACT, SERIES, SIMULATED, Plot, canvas, label, log_scale

_MOST_CANDIDATES = 3
_BY_THRESHOLD = {
    "shape": ("GPD shape", "A good threshold is the lowest from which the shape stays level."),
    "mean_excess": (
        "Mean excess",
        "A generalised Pareto tail is a straight line; a heavy one rises.",
    ),
    "hill": ("Hill estimate", "Where it is level, the tail is a Pareto law with this GPD shape."),
}


def plots(fit: Fit) -> Iterator[Plot]:
    for ranking in fit.rankings:
        if ranking.observed and ranking.best.quantiles:
            yield _quantiles(ranking)
        for name in _BY_THRESHOLD:
            if sum(getattr(row, name) is not None for row in ranking.thresholds) > 1:
                yield _by_threshold(ranking, name)
        if ranking.points:
            figure, axes = canvas()
            axes.plot(*zip(*ranking.points, strict=True), ".", color=SIMULATED, markersize=2.5)
            names = [label(margin.name, 40, 1) for margin in fit.margins]
            axes.set(
                xlabel=f"rank of {names[0]}", ylabel=f"rank of {names[1]}", xlim=(0, 1), ylim=(0, 1)
            )
            yield Plot("Ranks of the data", "A crowded corner is tail dependence.", figure)


def _by_threshold(ranking: Ranking, name: str) -> Plot:
    figure, axes = canvas()
    rows = [row for row in ranking.thresholds if getattr(row, name) is not None]
    points, values, errors = (
        np.array([getattr(row, key) for row in rows])
        for key in ("threshold", name, f"{name}_stderr")
    )
    ends = values - 1.96 * errors, values + 1.96 * errors
    axes.fill_between(points, *ends, color=SIMULATED, alpha=0.15, linewidth=0, label="95% interval")
    axes.plot(points, values, "o-", color=SIMULATED, markersize=3)
    if ranking.threshold:
        axes.axvline(ranking.threshold, color=EXACT, linewidth=1, label="chosen threshold")
    title, caption = _BY_THRESHOLD[name]
    axes.set(xlabel="threshold", ylabel=title)
    axes.legend()
    return Plot(f"{title} of {ranking.name}", caption, figure)


def _quantiles(ranking: Ranking) -> Plot:
    figure, axes = canvas()
    drawn = [candidate for candidate in ranking.candidates if candidate.quantiles][
        :_MOST_CANDIDATES
    ]
    for order, (candidate, colour) in enumerate(zip(drawn, SERIES, strict=False)):
        marks = {"color": colour, "markersize": 3, "zorder": 5 - order, "label": candidate.family}
        axes.plot(candidate.quantiles, ranking.observed, "os^"[order], **marks)  # type: ignore[arg-type]
    ends = min(ranking.observed), max(ranking.observed)
    axes.plot(ends, ends, color=EXACT, linewidth=1, zorder=1)
    positive = [value for value in ranking.observed if value > 0]
    if ends[0] >= 0 and positive and ends[1] > 100 * min(positive):
        log_scale(axes, "x")
        log_scale(axes, "y")
    axes.set(xlabel="fitted quantile", ylabel="observed quantile")
    axes.legend()
    return Plot(f"QQ plot of {ranking.name}", "A good fit follows the line.", figure)
