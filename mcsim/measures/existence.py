"""Whether a measure exists, and whether its estimate has a variance."""

import math
from collections.abc import Mapping

from mcsim.measures import tree
from mcsim.measures.tree import Event, Expression, Statistic, Variable
from mcsim.models.base import Output


def _caps(event: Event, variable: Variable) -> bool:
    """Whether the event keeps the variable below some threshold."""
    match event:
        case tree.Not(tree.Exceeds(compared)):
            return compared == variable
        case tree.Both(left, right):
            return _caps(left, variable) or _caps(right, variable)
    return False


def _tail_index(statistic: Statistic, outputs: Mapping[str, Output]) -> float:
    def index(variable: Variable) -> float:
        return min(outputs[name].tail_index for name, _ in variable.terms)

    inner = min((tail_index(t, outputs) for t in tree.thresholds(statistic)), default=math.inf)
    match statistic:
        case tree.PartialMean(variable, event) if _caps(event, variable):
            own = math.inf
        case tree.PartialMean(variable, tree.Flag(flag)) if all(
            outputs[name].bounded_on == flag for name, _ in variable.terms
        ):
            own = math.inf
        case tree.Mean(x) | tree.PartialMean(x) | tree.StopLoss(x) | tree.TailMean(x):
            own = index(x)
        case tree.TailShare(part):
            own = index(part)
        case tree.CentralMoment(variable, order):
            own = index(variable) / order
        case tree.Covariance(first, second):
            inverse = 1 / index(first) + 1 / index(second)  # Hoelder's inequality
            own = 1 / inverse if inverse else math.inf
        case _:
            own = math.inf
    return min(own, inner)


def tail_index(measure: Expression, outputs: Mapping[str, Output]) -> float:
    """The tail index of one path's contribution to the measure.

    Up to 1 the measure does not exist; up to 2 its estimate has no variance.
    """
    statistics = tree.find(measure, Statistic)
    return min((_tail_index(statistic, outputs) for statistic in statistics), default=math.inf)


def why_missing(measure: Expression, outputs: Mapping[str, Output]) -> str | None:
    """Why the measure has no value, if it has none."""
    for statistic in tree.find(measure, Statistic):
        if _tail_index(statistic, outputs) <= 1:
            name = min(sorted(tree.outputs_in(statistic)), key=lambda n: outputs[n].tail_index)
            joint = isinstance(statistic, tree.Covariance | tree.PartialMean)
            return (
                f"{'may not' if joint else 'does not'} exist: {name} has moments only below "
                f"order {outputs[name].tail_index:g}; use VaR, a probability or a limited layer"
            )
    return None
