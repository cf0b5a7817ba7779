"""The paths that matter to each measure, read from its tree and from a weighted sample."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from mcsim.measures import tree
from mcsim.measures.distortions import Distortion
from mcsim.measures.tree import Event, Expression, Statistic, Variable
from mcsim.numerics.arrays import Array
from mcsim.simulation.accumulators.base import Chunk

_MOST_TARGETS = 4


class Relevance(NamedTuple):
    """How much each path adds to a statistic's error, and how near it comes to adding any."""

    size: Array
    nearness: Array


def targets_of(measures: Iterable[Expression]) -> tuple[list[Statistic], bool]:
    """The statistics to aim at, tails first; and whether the body of the law matters too."""
    statistics = list(dict.fromkeys(s for measure in measures for s in _unnested(measure)))
    tails: dict[object, Statistic] = {}
    for statistic in statistics:
        match statistic:
            case tree.Quantile(x, p) | tree.TailMean(x, p) | tree.TailShare(_, x, p):
                # A tail mean needs all that its quantile does, and more.
                if not isinstance(tails.get((x, p)), tree.TailMean):
                    tails[x, p] = (
                        statistic if isinstance(statistic, tree.Quantile) else tree.TailMean(x, p)
                    )
            case tree.QuantileShare(_, x, p):
                tails.setdefault((x, p), tree.Quantile(x, p))
            case tree.Prob(event) | tree.PartialMean(_, event):
                tails[event] = tree.Prob(event)
            case tree.StopLossPremium() | tree.Distorted():
                tails[statistic] = statistic
    means: list[Statistic] = [s for s in statistics if isinstance(s, tree.Mean)]
    chosen = [*tails.values(), *means]
    if len(tails) > _MOST_TARGETS:
        spread = np.linspace(0, len(tails) - 1, _MOST_TARGETS).round().astype(int)
        chosen = [chosen[index] for index in spread]
    of_body = tree.Mean | tree.CentralMoment | tree.Pair | tree.Distorted
    in_body = any(isinstance(s, of_body) for s in statistics)
    return chosen[:_MOST_TARGETS], in_body


def _unnested(measure: Expression) -> Iterator[Statistic]:
    """A threshold that is a measure lies in that measure's own tail, which is aimed at instead."""
    for statistic in tree.find(measure, Statistic):
        if inner := tree.thresholds(statistic):
            for threshold in inner:
                yield from _unnested(threshold)
        else:
            yield statistic


def relevance(target: Statistic, sample: Chunk) -> Relevance:
    """For one of the statistics that `targets_of` gives."""
    match target:
        case tree.Prob(event):
            if sample.total(sample.happened(event)) > sample.total(~sample.happened(event)):
                event = tree.Not(event)
            return Relevance(sample.happened(event).astype(np.float64), _nearness(event, sample))
        case tree.StopLossPremium(variable, threshold):
            values = sample.values(variable)
            return Relevance(np.maximum(values - tree.number(threshold), 0), values)
        case tree.Distorted(variable, g):
            return Relevance(_influence(sample, variable, g), sample.values(variable))
        case tree.Quantile(variable, level) | tree.TailMean(variable, level):
            excess = sample.values(variable) - _quantile(variable, level, sample)
            if isinstance(target, tree.TailMean) and excess.max() > 0:
                return Relevance(np.maximum(excess, 0), excess)
            excess = excess if level >= 0.5 else -excess
            return Relevance((excess >= 0).astype(np.float64), excess)
    assert isinstance(target, tree.Mean)
    values = sample.values(target.variable)
    return Relevance(np.abs(values - _quantile(target.variable, 0.5, sample)), values)


def _influence(sample: Chunk, variable: Variable, g: Distortion) -> Array:
    """How far each path moves a distortion premium: the integral of g'(S) from the median."""
    assert sample.weights is not None
    order = np.argsort(-sample.values(variable))
    tails = np.cumsum(np.abs(sample.weights[order]))
    tails = np.clip(tails[:-1] / tails[-1], 1e-100, 1 - 1e-9)
    steps = -np.diff(sample.values(variable)[order]) * g.slope(np.log1p(-tails) - np.log(tails))
    rises, sizes = np.append(np.cumsum(steps[::-1])[::-1], 0.0), np.empty(sample.size)
    sizes[order] = np.abs(rises - rises[np.searchsorted(tails, 0.5)])
    return sizes


def _quantile(variable: Variable, level: float, sample: Chunk) -> float:
    """Counted from the nearer end, where the tilted paths are."""
    assert sample.weights is not None
    order = np.argsort(sample.values(variable))[:: -1 if level >= 0.5 else 1]
    reached = np.cumsum(np.abs(sample.weights[order])) / sample.size
    place = min(int(np.searchsorted(reached, min(level, 1 - level))), sample.size - 1)
    return float(sample.values(variable)[order[place]])


def _nearness(event: Event, sample: Chunk) -> Array:
    """Positive where the event happens, and on a like scale for each of its comparisons."""
    match event:
        case tree.Flag(name):
            return np.where(sample.outputs[name], 1.0, -1.0)
        case tree.Exceeds(variable, threshold):
            values, level = sample.values(variable), tree.number(threshold)
            return (values - level) / (abs(level) or float(np.abs(values).mean()) or 1.0)
        case tree.Not(inner):
            return -_nearness(inner, sample)
        case tree.Either(left, right):
            return np.maximum(_nearness(left, sample), _nearness(right, sample))
    assert isinstance(event, tree.Both)
    return np.minimum(_nearness(event.left, sample), _nearness(event.right, sample))
