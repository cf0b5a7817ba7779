"""The depth at which a model stops following its uniforms, and what a tilted run misses for it.

Importance sampling draws uniforms as small as 1e-300. But 1 - u is 1 for any u below 1e-16, and the
table of a law ends somewhere. Beyond such a point the model gives the same loss whatever the
uniform, so the run has the wrong outcome on a set of paths with that small chance.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mcsim.errors import ModelFailed
from mcsim.measures import tree
from mcsim.measures.tree import Event, Statistic, Variable
from mcsim.models import Model
from mcsim.models.base import Paths
from mcsim.models.uniforms import Inputs, UniformSource
from mcsim.numerics.arrays import Array, Indices, Mask
from mcsim.simulation.accumulators.base import Chunk
from mcsim.simulation.estimate import Estimate
from mcsim.simulation.layout import Purpose, stream

_DEPTHS = 10.0 ** -np.arange(10.0, 46.0)
_LAST_BELOW_ONE = 2.0**-53
_OTHER_UNIFORMS = np.array([0.5, 1e-3])  # an ordinary year, and one that is sure to have claims
_MOVED = 1e-6  # a change of an output, as a share of it
_SHARP_DEPTHS = 6  # the first of the depths, at which 1 - u still has digits
_LEAST_GAIN = 0.1
_LEAST_SAFE_CHANCE = 1e-8
_MOST_SHARE = 0.1  # of a figure that may be in doubt, if it is to be judged


class _OneUniformAtDepth(UniformSource):
    """Two paths for each input, which is at the `depth`: a repeated one for the first claim."""

    is_tilted = True

    def __init__(self, inputs: Inputs, depth: float, *, is_deep: bool) -> None:
        super().__init__(stream(0, Purpose.RARE_PATHS, 0), 2 * sum(inputs))
        self._inputs, self._depth, self.is_deep = inputs, depth, is_deep

    def _rows(self, first: int, count: int, paths: Indices) -> Array:
        is_own = np.arange(first, first + count)[:, None] == paths // 2
        return np.where(is_own, self._depth, _OTHER_UNIFORMS[paths % 2])

    def fixed(self) -> Array:
        return self._rows(0, self._inputs.fixed, np.arange(self.paths))

    def repeated(self, index: int, paths: Indices) -> Array:
        rows = self._rows(*self._inputs, paths)
        return np.full_like(rows, 0.5) if index else rows


class _End(NamedTuple):
    """One end of all the inputs, with an entry for each path of `_OneUniformAtDepth`."""

    stops: Array
    """The depth at which the outputs last move. It is 0 at a true end, such as a cap."""

    chunks: list[Chunk]
    """The outputs at each depth."""


class LastDigits:
    """Widens the estimates of a tilted run that lie near the depth where its model stops."""

    def __init__(self, model: Model, pilot: Chunk, *, is_deep: bool) -> None:
        self._model, self._pilot, self._is_deep = model, pilot, is_deep

    def allowed_for(self, statistic: Statistic, estimate: Estimate) -> Estimate:
        """With e the chance of a wrong path and p that of the paths which count, a probability is
        off by at most e. By Cauchy and Schwarz, a mean over those paths is off by about the root
        of e / p of itself."""
        event, chance = self._paths_that_count(statistic, estimate)
        if event is None or not 0 < chance < _LEAST_SAFE_CHANCE:
            return estimate
        share = self._chance_of_wrong_path(event) / chance
        if not isinstance(statistic, tree.Prob | tree.Quantile):
            share = max(share, math.sqrt(share))
        size = chance if isinstance(statistic, tree.Prob) else abs(estimate.value)
        if share <= _MOST_SHARE and share * size < estimate.stderr / 10:
            return estimate
        return replace(
            estimate,
            extra_error=estimate.extra_error + share * size,
            is_at_jump=True,
            is_past_digits=share > _MOST_SHARE,
        )

    def _paths_that_count(
        self, statistic: Statistic, estimate: Estimate
    ) -> tuple[Event | None, float]:
        event: Event
        match statistic:
            case tree.Prob(event) if estimate.value <= 0.5:
                return event, estimate.value
            case tree.Prob(event):
                return tree.Not(event), 1 - estimate.value
            case tree.Quantile() | tree.TailMean() | tree.TailShare() | tree.QuantileShare():
                event = tree.Exceeds(statistic.variable, tree.Constant(estimate.value))
                level = statistic.level
                return (event, 1 - level) if level >= 0.5 else (tree.Not(event), level)
            case tree.StopLossPremium(variable, threshold):
                event = tree.Exceeds(variable, threshold)
            case tree.PartialMean():
                event = statistic.event
            case _:
                return None, 1.0
        return event, self._pilot.total(self._pilot.happened(event)) / self._pilot.size

    def _chance_of_wrong_path(self, event: Event) -> float:
        """The sum of the depths at which the inputs stop on their way towards the event."""
        inputs = self._model.inputs()
        if inputs is None or self._model.has_own_tilt:
            return 0.0
        if any(tree.find(event, tree.Flag)):  # a flag does not show what it is coming close to
            return _LAST_BELOW_ONE * sum(inputs)
        stops = np.concatenate([end.stops for end in self._ends])
        stops *= _leads_towards(event, 1, self._ends)
        return float(stops.reshape(-1, 2).max(axis=1).sum())

    @cached_property
    def _ends(self) -> list[_End]:
        return [self._end(_DEPTHS), self._end(1 - np.maximum(_DEPTHS[:8], _LAST_BELOW_ONE))]

    def _end(self, uniforms: Array) -> _End:
        model, inputs = self._model, self._model.inputs()
        assert inputs
        names = {*self._pilot.outputs, *{"total", "gross"}.intersection(model.outputs())}
        stops, chunks = np.zeros(2 * sum(inputs)), list[Chunk]()
        for earlier, uniform in zip([1.0, *_DEPTHS], uniforms, strict=False):
            source = _OneUniformAtDepth(inputs, uniform, is_deep=self._is_deep)
            try:
                chunks.append(Chunk(model.simulate_from(source, names), source.paths))
            except ModelFailed:  # a user's function need not work that far out
                stops[:] = earlier
                break
            gains = [_gains(Variable.of(name), chunks[-2:]) for name in names]
            stops[np.any(gains, axis=0)] = earlier
        return _End(stops, chunks or [Chunk(Paths(dict.fromkeys(names, 0 * stops)), len(stops))])


def _gains(variable: Variable, chunks: Sequence[Chunk]) -> Array:
    """What a variable gains from the first chunk to the last; 0 where that is next to nothing."""
    before = chunks[0].values(variable)
    gains = np.nan_to_num(chunks[-1].values(variable) - before, nan=1.0)
    return np.where(np.abs(gains) <= _MOVED * np.abs(before), 0.0, gains)


def _leads_towards(event: Event, sign: int, ends: Sequence[_End]) -> Mask:
    """Whether each path moves a comparison towards being true or, with a `sign` of -1, false.

    An input that gains little beside the strongest is no likely way into a rare event.
    """
    match event:
        case tree.Exceeds(variable):
            own = (_gains(variable, end.chunks[:_SHARP_DEPTHS]) for end in ends)
            gains = sign * np.concatenate(list(own))
            return np.asarray(gains > _LEAST_GAIN * max(gains.max(), 0.0))
        case tree.Not(inner):
            return _leads_towards(inner, -sign, ends)
    assert isinstance(event, tree.Both | tree.Either)
    return _leads_towards(event.left, sign, ends) | _leads_towards(event.right, sign, ends)
