"""What the one-dimensional laws show of the part of a statistic that a run may miss.

With x* the value that ten of the run's draws pass on average, a mean is
E min(X, x*) + E (X - x*)+. The run has surely seen the first part, and may have missed all of the
second. The outputs' `responses` carry that from each law to the statistic.
"""

import math
from collections import defaultdict
from collections.abc import Container
from functools import partial
from typing import NamedTuple

import numpy as np

from mcsim.distributions import Distribution
from mcsim.measures import tree
from mcsim.measures.distortions import Distortion
from mcsim.measures.expansion import simplest_terms
from mcsim.measures.tree import Statistic, Variable
from mcsim.models import Model
from mcsim.models.outputs import Response
from mcsim.numerics.arrays import Array
from mcsim.simulation.accumulators.base import Chunk
from mcsim.simulation.estimate import LEAST_EVENTS, SURE_DRAWS, Estimate

_HALVINGS = 2.0 ** -np.arange(56.0)
_BODY_LEVELS = (np.arange(15) + 0.5) / 15


class _RareMoves(NamedTuple):
    """A variable's distance from its ordinary value at ever rarer draws, and their chances."""

    moves: Array
    chances: Array

    def beyond_reach(self, powers: Array) -> Array:
        """What the draws after the first take from the mean of `powers`, and what they add."""
        excess = (powers[1:] + powers[:-1]) / 2 - powers[0]
        terms = excess * -np.diff(self.chances)
        return np.array([-terms[terms < 0].sum(), terms[terms > 0].sum()])


def _moved(responses: list[Response], draws: Array) -> Array:
    return np.asarray(sum(r.factor * np.clip(draws, r.low, r.high) for r in responses))


class SingleDraws:
    """The rarest draws of each law of a model, for a run of so many `paths`."""

    def __init__(
        self, model: Model, pilot: Chunk, paths: int, method: str, weighted_indices: Container[str]
    ) -> None:
        self._weighted_indices = weighted_indices
        self._outputs, self._sources = model.all_outputs(), model.sources()
        self._pilot, self._paths, self._method = pilot, paths, method
        self._quantiles: dict[tuple[int, float], tuple[Array, Array, list[Array]]] = {}
        self._tails: dict[Variable, dict[tuple[str, int], _RareMoves]] = {}

    def unseen(self, statistic: Statistic, estimate: Estimate) -> Array | None:
        """How far below and above the estimate the missed values could put the statistic."""
        is_aimed = self._method == "importance"  # at the tails, which it then reaches
        match statistic:
            case tree.Prob() if self._method == "plain" and estimate.events < LEAST_EVENTS:
                return np.full(2, SURE_DRAWS / self._paths)
            case tree.Mean(variable):
                return self._of_power(variable, 1, estimate)
            case tree.CentralMoment(variable, order):
                return self._of_power(variable, order, estimate)
            case tree.Distorted(variable, g):
                sides = zip((-1, 1), estimate.unseen, strict=True)
                return np.array([self._distorted(variable, g, *side) for side in sides])
            case tree.Covariance(first, second):
                one, other = self._tails_of(first), self._tails_of(second)
                shared = [(tail, other[key]) for key, tail in one.items() if key in other]
                parts = [x.beyond_reach(x.moves * y.moves) for x, y in shared]
                return np.sum(parts, axis=0) if parts else None
            case tree.StopLossPremium(variable) | tree.TailMean(variable) if not is_aimed:
                rise = self._of_power(variable, 1, estimate)
                tail = 1 - statistic.level if isinstance(statistic, tree.TailMean) else 1.0
                return None if rise is None else rise * [0, 1] / tail
            case tree.TailShare(part, _, level) if not is_aimed:
                moved = self._of_power(part, 1, estimate)
                return None if moved is None else moved / (1 - level)
            case tree.PartialMean(variable, event) if not is_aimed:
                capped = (
                    x for side in tree.find(event, tree.Not) for x in tree.find(side, Variable)
                )
                if not any(self._is_part(variable, whole) for whole in capped):
                    return self._of_power(variable, 1, estimate)
        return None

    def _distorted(
        self, variable: Variable, g: Distortion, side: int, extrapolated: float
    ) -> float:
        """What one tail adds to a premium beyond reach: by the laws, or by the paths' own trend."""
        if self._method == "importance":
            return extrapolated
        seen, edge = self._pilot.values(variable), float(g(SURE_DRAWS / self._paths, side))
        if tails := self._tails_of(variable).values():
            rises = (
                np.maximum(side * np.diff(t.moves), 0) @ g(t.chances[:-1], side) for t in tails
            )
            part = max(extrapolated, sum(rises))
        else:
            part = extrapolated or edge * np.ptp(seen)
        terms = simplest_terms(variable, self._outputs).items()
        ends = [side * factor * self._outputs[name].ceiling for name, factor in terms if factor]
        if np.isfinite(ends).all():
            part = min(part, edge * max(np.maximum(ends, 0).sum() - (side * seen).max(), 0.0))
        return float(part)

    def _is_part(self, variable: Variable, whole: Variable) -> bool:
        """Whether the whole grows with each term of the variable."""
        own, others = (simplest_terms(x, self._outputs) for x in (variable, whole))
        return all(factor * others.get(name, 0.0) > 0 for name, factor in own.items() if factor)

    def largest_jump(self, variable: Variable, g: Distortion | None = None) -> float:
        """The most that the variable moves between two atoms of a source, within reach.

        Under a distortion `g`, each jump counts by its slope there.
        """
        largest = 0.0
        for name, responses in self._responses_of(variable).items():
            law, count = self._sources[name]
            if not isinstance(count, Distribution) and count == 1:
                _, _, (lowest, highest) = self._rare_values(law, 1.0)
                atoms = np.clip(law.atoms()[0], lowest[0], highest[0])
                jumps = np.diff(_moved(responses, atoms))
                if g is not None:
                    tails, step = law.sf(atoms[:-1]), SURE_DRAWS / self._paths
                    tails = np.where(jumps > 0, tails, 1 - tails)
                    jumps *= (g(tails + step) - g(tails - step)) / (2 * step)
                largest = np.abs(jumps).max(initial=largest)
        return float(largest)

    def _of_power(self, variable: Variable, order: int, estimate: Estimate) -> Array | None:
        if tails := self._tails_of(variable):
            missed = (  # tilted paths reach all of such a source's upper tail
                tail.beyond_reach(tail.moves**order)
                for (name, side), tail in tails.items()
                if not (order == side == 1 and name in self._weighted_indices)
            )
            return np.asarray(sum(missed))
        terms = simplest_terms(variable, self._outputs).items()
        span = sum(abs(factor) * self._outputs[name].span for name, factor in terms)
        if span == math.inf or estimate.events >= LEAST_EVENTS or self._method == "importance":
            return None
        return np.full(2, SURE_DRAWS * span**order / self._paths)

    def _tails_of(self, variable: Variable) -> dict[tuple[str, int], _RareMoves]:
        """By source; and then its lower tail, its upper tail, and the two tails of its count."""
        if variable not in self._tails:
            self._tails[variable] = {
                (name, index): tail
                for name, responses in self._responses_of(variable).items()
                for index, tail in enumerate(self._source_tails(name, responses))
            }
        return self._tails[variable]

    def _responses_of(self, variable: Variable) -> dict[str, list[Response]]:
        by_source: dict[str, list[Response]] = defaultdict(list)
        for output, factor in simplest_terms(variable, self._outputs).items():
            for response in self._outputs[output].responses:
                for name in response.sources:
                    by_source[name].append(response._replace(factor=factor * response.factor))
        return by_source

    def _source_tails(self, name: str, responses: list[Response]) -> list[_RareMoves]:
        moved = partial(_moved, responses)
        law, count = self._sources[name]
        draws = count.mean() if isinstance(count, Distribution) else count
        if not draws:
            return []
        body, chances, ends = self._rare_values(law, draws)
        is_single = not isinstance(count, Distribution) and count == 1
        ordinary = moved(body[len(body) // 2 :][:1] if is_single else np.zeros(1))
        if draws * self._paths <= 2 * SURE_DRAWS:  # the run may see no claim at all
            ends, chances = [np.append(0.0, x) for x in ends], np.append(chances[0], chances)
        tails = [_RareMoves(moved(x) - ordinary, chances) for x in ends]
        if isinstance(count, Distribution):
            each = (moved(body) - ordinary).mean()
            _, chances, ends = self._rare_values(count, 1.0)
            tails += [_RareMoves(each * (numbers - draws), chances) for numbers in ends]
        return tails

    def _rare_values(self, law: Distribution, draws: float) -> tuple[Array, Array, list[Array]]:
        """Ordinary values; and, from the edge of reach outward, chances and each tail's values."""
        if (id(law), draws) not in self._quantiles:
            levels = min(SURE_DRAWS / (self._paths * draws), 0.5) * _HALVINGS
            ends = [np.clip(quantile(levels), -1e70, 1e70) for quantile in (law.ppf, law.isf)]
            self._quantiles[id(law), draws] = law.ppf(_BODY_LEVELS), draws * levels, ends
        return self._quantiles[id(law), draws]
