"""Whether a measure exists, and whether its estimate has a variance."""

import math
from collections.abc import Mapping

from mcsim.measures import tree
from mcsim.measures.tree import Event, Expression, Statistic, Variable
from mcsim.models.outputs import Output, may_cancel, term_indices

Outputs = Mapping[str, Output]
_LOWER, _UPPER = -1, 1
_WILD = 3.0  # a variance exists, but one more path may be as large as the largest


def _index(variable: Variable, outputs: Outputs, *sides: int) -> float:
    indices = (
        i for side in sides for i in term_indices(dict(variable.terms), side, outputs).values()
    )
    return min(indices, default=math.inf)


def _index_within(event: Event, variable: Variable, outputs: Outputs, side: int) -> float:
    """The index of one tail of the variable, once the event has cut off what it can."""

    def bounded_on(name: str) -> bool:
        return all(name in outputs[output].bounded_on for output, _ in variable.terms)

    def beside(bounded: Variable) -> float:
        """Where another variable is bounded on this side, only their difference is free."""
        terms = dict(variable.terms)
        for name, factor in bounded.terms:
            terms[name] = terms.get(name, 0.0) - factor
        return _index(Variable(tuple(sorted(terms.items()))), outputs, side)

    own = _index(variable, outputs, side)
    match event:
        case tree.Exceeds(compared) if side == _LOWER:
            return max(own, beside(compared))
        case tree.Not(tree.Exceeds(compared)) if side == _UPPER:
            return max(own, beside(compared))
        case tree.Flag(name) if bounded_on(name):
            return math.inf
        case tree.Not(tree.Flag(name)) if bounded_on(f"not {name}"):
            return math.inf
        case tree.Both(left, right):
            return max(_index_within(part, variable, outputs, side) for part in (left, right))
    return own


def tail_indices(variable: Variable, outputs: Outputs) -> tuple[float, float]:
    """Those of its lower and of its upper tail."""
    return _index(variable, outputs, _LOWER), _index(variable, outputs, _UPPER)


def _under(power: float, index: float) -> float:
    """The index of a path's influence on the integral of P(X > x)^power.

    A light tail has no such power law, and what a sample misses of it is allowed for apart.
    """
    if power == 1:
        return index
    if index < math.inf and math.isclose(index * power, 1):
        return 1.0
    influence = 1 / (1 / index + 1 - power)
    return influence if index < math.inf else max(influence, _WILD)


def _own_index(statistic: Statistic, outputs: Outputs) -> float:
    match statistic:
        case tree.PartialMean(variable, event):
            return min(_index_within(event, variable, outputs, side) for side in (_LOWER, _UPPER))
        case tree.StopLossPremium(variable) | tree.TailMean(variable):
            return _index(variable, outputs, _UPPER)
        case tree.Mean(variable) | tree.TailShare(variable):
            return _index(variable, outputs, _LOWER, _UPPER)
        case tree.Distorted(variable, g):
            lower, upper = tail_indices(variable, outputs)
            return min(_under(g.power(_LOWER), lower), _under(g.power(_UPPER), upper))
        case tree.QuantileShare(part, whole):
            above = tree.Exceeds(whole, tree.Constant(0.0))  # any threshold bounds the whole alike
            return _own_index(tree.PartialMean(part, tree.Both(above, tree.Not(above))), outputs)
        case tree.CentralMoment(variable, order):
            return _index(variable, outputs, _LOWER, _UPPER) / order
        case tree.Covariance(first, second):  # by Hoelder's inequality
            inverse = sum(1 / _index(x, outputs, _LOWER, _UPPER) for x in (first, second))
            return 1 / inverse if inverse else math.inf
    return math.inf


def tail_index(measure: Expression, outputs: Outputs) -> float:
    """The tail index of one path's contribution to the measure.

    Up to 1 the measure does not exist; up to 2 its estimate has no variance.
    """
    statistics = tree.inner_first(measure)
    return min((_own_index(statistic, outputs) for statistic in statistics), default=math.inf)


def why_missing(measure: Expression, outputs: Outputs) -> str | None:
    """Why the measure has no value, if it has none."""
    for statistic in tree.inner_first(measure):
        if _own_index(statistic, outputs) > 1:
            continue
        variables = list(tree.find(statistic, Variable))
        subjects = variables if isinstance(statistic, tree.Covariance) else variables[:1]
        heaviest = min(subjects, key=lambda x: _index(x, outputs, _LOWER, _UPPER))
        index = _index(heaviest, outputs, _LOWER, _UPPER)
        is_unsure = may_cancel(dict(heaviest.terms), outputs)
        is_joint = len(variables) > 1 or isinstance(statistic, tree.PartialMean)
        subject = f"a term of {heaviest}" if is_unsure else heaviest
        remedy = "VaR, a probability or a limited layer"
        if isinstance(statistic, tree.Distorted) and index > 1:
            remedy = f"a rho below {tail_indices(heaviest, outputs)[1]:g}, or a limited layer"
        return (
            f"{'may not' if is_joint or is_unsure else 'does not'} exist: {subject} has moments "
            f"only below order {index:g}; use {remedy}"
        )
    return None
