"""Paths drawn where the measures need them, with weights of at most 10."""

from collections.abc import Sequence, Set
from functools import partial

import numpy as np

from mcsim.measures import tree
from mcsim.measures.tree import Expression
from mcsim.models import Model
from mcsim.models.base import Paths
from mcsim.simulation.accumulators.base import Chunk
from mcsim.simulation.importance.heavy_tails import weighted_source_indices
from mcsim.simulation.importance.mixture import Component, TiltedUniforms
from mcsim.simulation.importance.targets import targets_of
from mcsim.simulation.importance.tuning import Tuned, tune, with_plain
from mcsim.simulation.layout import ChunkLayout, Purpose, stream
from mcsim.simulation.sampler import Sampler, required_inputs

_PLAIN_SHARE = {False: 0.1, True: 0.4}  # by whether a measure rests on the body of the law
_TRIAL_PATHS = 8_192
_DEEP = 1e-12  # for a smaller chance, the tail beyond 1e-16 matters


class OwnTiltSampler(Sampler):
    """For a model that brings its own change of measure."""

    name = "importance"

    def __init__(self, model: Model, layout: ChunkLayout, seed: int, wanted: Set[str]) -> None:
        super().__init__(model, layout, seed, wanted)
        self.draw(stream(seed, Purpose.TUNING, 0), 1)  # it refuses now if it does not suit

    def draw(self, rng: np.random.Generator, n: int) -> Paths:
        return self.model.tilted(rng, n, self.wanted)


class ImportanceSampler(Sampler):
    """For a model that is built from uniforms."""

    name = "importance"
    is_independent = False  # the paths of a chunk stand in order of their component

    def __init__(
        self,
        model: Model,
        layout: ChunkLayout,
        seed: int,
        wanted: Set[str],
        measures: Sequence[Expression],
    ) -> None:
        super().__init__(model, layout, seed, wanted)
        inputs = required_inputs(model)
        self._inputs = inputs
        targets, in_body = targets_of(measures)
        tuned = self._tuned(targets, is_deep=False)
        self.is_deep = any(one.chance < _DEEP for one in tuned)
        if self.is_deep:
            deeper = self._tuned(targets, is_deep=True)
            self.is_deep = any(0 < one.chance < _DEEP for one in (*tuned, *deeper))
            tuned = deeper if self.is_deep else tuned
        if not all(one.components for one in tuned):
            self.notes.append("The pilot could not reach the event of every measure.")
        components = [component for one in tuned for component in one.components]
        self._mixture = with_plain(components, _PLAIN_SHARE[in_body])
        self.weighted_indices = weighted_source_indices(model, self._mixture)

    def _tuned(self, targets: Sequence[tree.Statistic], *, is_deep: bool) -> list[Tuned]:
        return [tune(target, partial(self._trial, target, is_deep)) for target in targets]

    def _trial(
        self, target: tree.Statistic, is_deep: bool, mixture: Sequence[Component], round_number: int
    ) -> tuple[Chunk, TiltedUniforms]:
        size = min(_TRIAL_PATHS, max(self.layout.largest_chunk, 1024))
        rng = stream(self.seed, Purpose.TUNING, round_number)
        source = TiltedUniforms(
            mixture, self._inputs, rng, size, is_deep=is_deep, keeps_largest=True
        )
        wanted = tree.outputs_in(target) | ({"total"} & set(self.model.outputs()))
        return Chunk(self._weighted(source, wanted), size), source

    def _weighted(self, source: TiltedUniforms, wanted: Set[str]) -> Paths:
        outputs, own = self.model.simulate_from(source, wanted)
        return Paths(outputs, source.weights() if own is None else source.weights() * own)

    def draw(self, rng: np.random.Generator, n: int) -> Paths:
        source = TiltedUniforms(self._mixture, self._inputs, rng, n, is_deep=self.is_deep)
        return self._weighted(source, self.wanted)
