"""The choice of a sampling method."""

import math
from collections.abc import Sequence, Set
from contextlib import suppress
from dataclasses import dataclass, replace

from mcsim.errors import InputError
from mcsim.measures.tree import Expression
from mcsim.models import Model
from mcsim.simulation.estimate import Estimate
from mcsim.simulation.importance.sampler import ImportanceSampler, OwnTiltSampler
from mcsim.simulation.layout import ChunkLayout, fresh_seed
from mcsim.simulation.sampler import Sampler
from mcsim.simulation.sobol import SobolSampler
from mcsim.simulation.sweep import Simulation
from mcsim.simulation.workers import Workers

_METHODS = ("plain", "sobol", "importance")
# What a path costs by each method, as measured on the bundled scenario of each type of model.
# The figures are fixed, since a choice by the clock would not repeat. Some are set too low,
# because the measured ones would change the paths of released scenarios under auto.
_COSTS = {
    "portfolio": (1.0, 1.2, 6.0),
    "collective": (1.0, 1.5, 2.5),  # measured at 2.4 and 17
    "surplus": (1.0, 1.5, 3.2),  # Sobol points were measured at 2.4
    "runoff": (1.0, 1.8, 10.0),
    "insurer": (1.0, 1.6, 3.0),
    "couples": (1.0, 1.7, 2.0),
}
_TRIAL_SHARE = 16
_TRIAL_PATHS = (2**12, 2**16)
_LEAST_EVENTS = 30


@dataclass(frozen=True)
class _SamplerRequest:
    model: Model
    layout: ChunkLayout
    seed: int
    wanted: Set[str]
    measures: Sequence[Expression]

    def sampler(self, method: str) -> Sampler:
        common = self.model, self.layout, self.seed, self.wanted
        if method == "plain":
            return Sampler(*common)
        if method == "sobol":
            return SobolSampler(*common)
        if self.model.has_own_tilt:
            return OwnTiltSampler(*common)
        return ImportanceSampler(*common, self.measures)

    def suitable(self) -> dict[str, Sampler]:
        samplers = {}
        for method in _METHODS:
            with suppress(InputError):
                samplers[method] = self.sampler(method)
        return samplers


def make_sampler(
    method: str,
    model: Model,
    layout: ChunkLayout,
    seed: int,
    wanted: Set[str],
    measures: Sequence[Expression],
) -> Sampler:
    """A sampler of the `wanted` outputs, suited to `measures`."""
    model.check_simulable()
    request = _SamplerRequest(model, layout, seed, wanted, measures)
    if method == "auto":
        sampler = request.sampler(_best(request))
        sampler.notes.insert(0, f"Method auto chose {sampler.name}, from a pilot.")
        return sampler
    try:
        return request.sampler(method)
    except InputError as error:
        others = " or ".join(replace(request, measures=()).suitable())
        raise InputError(
            f"method {method} does not suit this model: {error.cause}; use {others}"
        ) from None


def _best(request: _SamplerRequest) -> str:
    """The method whose worst measure is least far behind, in variance times cost."""
    least, most = _TRIAL_PATHS
    paths = 2 ** round(math.log2(min(max(request.layout.paths / _TRIAL_SHARE, least), most)))
    trial = replace(
        request, layout=replace(request.layout, paths=paths), seed=fresh_seed(request.seed, 1)
    )
    by_method = _COSTS.get(getattr(request.model, "type", ""), _COSTS["portfolio"])
    costs = dict(zip(_METHODS, by_method, strict=True))
    prices = {
        method: [
            costs[method] * _variance(estimate)
            for estimate in Simulation(sampler, Workers(1)).estimate(request.measures)
        ]
        for method, sampler in trial.suitable().items()
    }
    cheapest = [min(offers) for offers in zip(*prices.values(), strict=True)]

    def regret(method: str) -> tuple[int, float]:
        ratios = [
            own / low for own, low in zip(prices[method], cheapest, strict=True) if low < math.inf
        ]
        return ratios.count(math.inf), max((r for r in ratios if r < math.inf), default=1.0)

    return min(prices, key=regret)


def _variance(estimate: Estimate) -> float:
    """Infinite where the trial saw too little to tell."""
    return (
        estimate.stderr**2
        if estimate.events >= _LEAST_EVENTS and estimate.stderr > 1e-150
        else math.inf
    )
