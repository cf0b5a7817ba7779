"""When the weights of importance sampling give a heavy tail's mean a finite variance.

A loss of tail index a is about exp(E / a), for its hazard E. If a component of the mixture draws E
at the rate r < 1, no weight exceeds a multiple of exp(-(1 - r) E). The weighted loss then has the
tail index r / (r - 1 + 1 / a), and is bounded if that is negative (Juneja and Shahabuddin, 2002).
"""

import math
from collections.abc import Mapping, Sequence

from mcsim.dependence import Independent
from mcsim.measures import existence, tree
from mcsim.measures.expansion import simplest_terms
from mcsim.measures.tree import Expression, Statistic, Variable
from mcsim.models import Collective, Model, Portfolio
from mcsim.simulation.importance.mixture import Component

_HEAVIEST = 1.1  # beyond this, a part of the mean lies past the largest hazard that is drawn
_LEAST_DENSITY = 1e-3  # of a component beside the plain law, or its bound sets in too far out
_WILD = 4.0  # an index up to which a verdict allows for one more path as large as the largest
_Linear = tree.Mean | tree.StopLossPremium | tree.TailMean | tree.TailShare | tree.PartialMean


def heavy_inputs(model: Model) -> dict[str, int]:
    """The sources of infinite variance that one uniform alone decides, each with that input."""
    if not (
        isinstance(model, Portfolio | Collective) and isinstance(model.dependence, Independent)
    ):
        return {}
    if getattr(model, "claim_factor", None):
        return {}
    laws, first = (model.risks, 0) if isinstance(model, Portfolio) else (model.laws, 1)
    return {
        name: first + row
        for row, (name, law) in enumerate(laws.items())
        if _HEAVIEST <= law.tail_indices[1] <= 2 < law.tail_indices[0]
    }


def weighted_source_indices(model: Model, mixture: Sequence[Component]) -> dict[str, float]:
    """The tail index of each heavy source times its weight, where the mixture lifts it above 2."""
    weighted_indices = {}
    for name, row in heavy_inputs(model).items():
        rates = [
            component.tilts[row].rate
            for component in mixture
            if row in component.tilts and _bounds_weights(component, model)
        ]
        rate, index = min(rates, default=1.0), model.sources()[name].law.tail_indices[1]
        lifted = min(rate / max(rate - 1 + 1 / index, 1e-9), _WILD)
        if lifted > 2:
            weighted_indices[name] = lifted
    return weighted_indices


def _bounds_weights(component: Component, model: Model) -> bool:
    """Whether its density is nowhere far below the plain one, whatever its other inputs are."""
    tilts = component.tilts.values()
    if isinstance(model, Collective) and not component.one_claim:
        return False
    least = component.share * math.prod(tilt.rate for tilt in tilts)
    return least >= _LEAST_DENSITY and all(tilt.shape <= 1 and tilt.rate < 1 for tilt in tilts)


def weighted_tail_index(
    measure: Expression, model: Model, weighted_indices: Mapping[str, float]
) -> float:
    """As `existence.tail_index`, but of the weighted paths."""
    return min(
        _of_statistic(statistic, model, weighted_indices) for statistic in tree.inner_first(measure)
    )


def _of_statistic(
    statistic: Statistic, model: Model, weighted_indices: Mapping[str, float]
) -> float:
    outputs, sources = model.all_outputs(), model.sources()
    plain = existence.tail_index(tree.with_thresholds(statistic, lambda _: 0.0), outputs)
    if plain > 2 or not weighted_indices or not isinstance(statistic, _Linear):
        return plain
    names = {"count"} & sources.keys()
    for term in simplest_terms(next(tree.find(statistic, Variable)), outputs):
        responses = outputs[term].responses
        unbounded = (r.sources for r in responses if math.isinf(r.high - r.low))
        names = names.union(*unbounded) if responses else names.union(sources)
    return max(
        plain, min(_WILD, *(weighted_indices.get(n, sources[n].law.tail_index) for n in names))
    )
