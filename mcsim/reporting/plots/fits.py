"""Pictures of a fit."""

from collections.abc import Iterator

from mcsim.fitting.records import Fit, Ranking
from mcsim.reporting.plots.canvas import EXACT, SERIES, SIMULATED, Plot, canvas, label, log_scale

_MOST_CANDIDATES = 3


def plots(fit: Fit) -> Iterator[Plot]:
    for ranking in fit.rankings:
        if ranking.observed and ranking.best.quantiles:
            yield _quantiles(ranking)
        if ranking.points:
            figure, axes = canvas()
            axes.plot(*zip(*ranking.points, strict=True), ".", color=SIMULATED, markersize=2.5)
            names = [label(margin.name, 40, 1) for margin in fit.margins]
            axes.set(
                xlabel=f"rank of {names[0]}", ylabel=f"rank of {names[1]}", xlim=(0, 1), ylim=(0, 1)
            )
            yield Plot("Ranks of the data", "A crowded corner is tail dependence.", figure)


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
