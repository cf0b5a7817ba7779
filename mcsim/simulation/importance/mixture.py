"""Tilted laws of a model's uniforms, and the weights that undo them.

A uniform q is tilted through its hazard E = -log q, which is exponential under the plain law
and gamma under a tilt. That is an exponential change of measure for exponential claims, close to
one for other light tails, and hazard rate twisting for heavy ones (Juneja and Shahabuddin, 2002).
A component that twists just one claim of a path follows the single big jump of a heavy tail.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mcsim.models.uniforms import Inputs, UniformSource
from mcsim.numerics.arrays import Array, Indices, open_uniforms

_LEAST_HAZARD, _MOST_HAZARD = 2.0**-52, 690.0


class Tilt(NamedTuple):
    """A gamma law for a hazard."""

    shape: float
    rate: float

    def draw(self, rng: np.random.Generator, n: int) -> Array:
        if self.shape == 1:
            return rng.standard_exponential(n) / self.rate
        return rng.standard_gamma(self.shape, n) / self.rate

    def log_ratio(self, count: Array | float, hazards: Array, logs: Array) -> Array:
        """Its log density over the plain one, for `count` hazards with these sums."""
        constant = self.shape * math.log(self.rate) - math.lgamma(self.shape)
        ratio = (1 - self.rate) * hazards + constant * count
        return ratio if self.shape == 1 else ratio + (self.shape - 1) * logs


@dataclass(frozen=True)
class Component:
    """Tilts by input, the fixed ones first. With none, it is the plain law."""

    share: float
    tilts: Mapping[int, Tilt]
    one_claim: bool = False
    """Whether the repeated inputs are tilted on one claim, chosen at random, and not on all."""


class Sums(NamedTuple):
    """For each input and path: how many hazards, their sum, and the sum of their logarithms."""

    counts: Array
    hazards: Array
    logs: Array

    def log_ratio(self, tilts: Mapping[int, Tilt]) -> Array:
        total = np.zeros(self.hazards.shape[1])
        for row, tilt in tilts.items():
            total += tilt.log_ratio(self.counts[row], self.hazards[row], self.logs[row])
        return total


class TiltedUniforms(UniformSource):
    """Each path follows one component, and is weighted by the whole mixture's density."""

    is_tilted = True

    def __init__(
        self,
        mixture: Sequence[Component],
        inputs: Inputs,
        rng: np.random.Generator,
        paths: int,
        *,
        is_deep: bool = False,
        keeps_largest: bool = False,
    ) -> None:
        super().__init__(rng, paths)
        self._mixture, self._inputs, self.is_deep = mixture, inputs, is_deep
        # Each component gets its share to within a path, so the total weight hardly varies.
        reached = np.cumsum([component.share for component in mixture[:-1]])
        self._ends = np.append(np.minimum(reached * paths + rng.random(), paths).astype(int), paths)
        self._component = np.repeat(np.arange(len(mixture)), np.diff(self._ends, prepend=0))
        self.sums = Sums(*np.zeros((3, sum(inputs), paths)))
        self.largest = np.zeros((inputs.repeated, paths))
        """The hazards of each path's claim with the greatest sum of them, for the pilot."""
        self._keeps_largest = keeps_largest
        self._claim_tilts = [
            {row - inputs.fixed: tilt for row, tilt in c.tilts.items() if row >= inputs.fixed}
            for c in mixture
        ]
        self._spares = np.array([component.one_claim for component in mixture])
        self._one_claim = {k: np.zeros(paths) for k, c in enumerate(mixture) if c.one_claim}
        self._chosen = np.zeros(paths)

    def fixed(self) -> Array:
        rows = self._inputs.fixed
        hazards = -np.log(open_uniforms(self.rng, (rows, self.paths)))
        for component, start, end in zip(self._mixture, (0, *self._ends), self._ends, strict=False):
            for row, tilt in component.tilts.items():
                if row < rows:
                    hazards[row, start:end] = tilt.draw(self.rng, end - start)
        np.clip(hazards, _LEAST_HAZARD, _MOST_HAZARD, out=self.sums.hazards[:rows])
        self.sums.counts[:rows] = 1
        np.log(self.sums.hazards[:rows], out=self.sums.logs[:rows])
        return np.exp(-self.sums.hazards[:rows])

    def expect(self, counts: Array) -> None:
        self.sums.counts[self._inputs.fixed :] = counts
        self._chosen = np.floor(self.rng.random(self.paths) * counts)

    def repeated(self, index: int, paths: Indices) -> Array:
        first, rows = self._inputs
        hazards = -np.log(open_uniforms(self.rng, (rows, len(paths))))
        followed = self._component.take(paths)
        followed[self._spares.take(followed) & (self._chosen.take(paths) != index)] = len(
            self._mixture
        )
        for k, tilts in enumerate(self._claim_tilts):
            if tilts:
                [own] = (followed == k).nonzero()
                for row, tilt in tilts.items():
                    hazards[row][own] = tilt.draw(self.rng, len(own))
        logs = np.log(hazards.clip(_LEAST_HAZARD, _MOST_HAZARD, out=hazards))
        for row in range(rows):
            np.add.at(self.sums.hazards[first + row], paths, hazards[row])
            np.add.at(self.sums.logs[first + row], paths, logs[row])
        if self._keeps_largest:
            is_larger = np.flatnonzero(hazards.sum(axis=0) > self.largest[:, paths].sum(axis=0))
            self.largest[:, paths[is_larger]] = hazards[:, is_larger]
        claim = Sums(np.ones((rows, 1)), hazards, logs)
        for k, ratios in self._one_claim.items():
            np.add.at(ratios, paths, np.exp(np.minimum(claim.log_ratio(self._claim_tilts[k]), 600)))
        return np.exp(-hazards)

    def weights(self) -> Array:
        """The plain density over the mixture's: at most one over the plain law's share."""
        density = np.zeros(self.paths)
        for k, component in enumerate(self._mixture):
            if not component.one_claim:
                density += component.share * np.exp(
                    np.minimum(self.sums.log_ratio(component.tilts), 690)
                )
                continue
            tilts = {row: tilt for row, tilt in component.tilts.items() if row < self._inputs.fixed}
            claims = self.sums.counts[-1]
            on_claims = np.where(claims > 0, self._one_claim[k] / np.maximum(claims, 1), 1.0)
            density += (
                component.share * on_claims * np.exp(np.minimum(self.sums.log_ratio(tilts), 90))
            )
        return 1 / density
