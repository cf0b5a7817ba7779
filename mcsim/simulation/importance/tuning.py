"""Fitting the mixture to the paths that matter: the multilevel cross-entropy method.

Each round samples from the mixture so far and refits it, by expectation-maximisation, to the
paths that matter or, while those are few, to the nearest tenth (Rubinstein and Kroese, 2004).
Only simulated paths are used, never a formula.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mcsim.measures.tree import Statistic
from mcsim.numerics.arrays import Array, Indices
from mcsim.simulation.accumulators.base import Chunk
from mcsim.simulation.importance.mixture import Component, Sums, Tilt, TiltedUniforms
from mcsim.simulation.importance.targets import relevance

Trial = Callable[[Sequence[Component], int], tuple[Chunk, TiltedUniforms]]
"""Paths from a mixture, given the number of the round."""

_ELITE = 0.1
_OUT_OF_REACH = 1e-40  # tilting further would only make paths long
_MOST_ROUNDS = 30
_FINAL_ROUNDS = 3
_WIDE_SHARE = 0.35
_EM_STEPS = 5
_SMALL_HAZARD = 0.5
_MOST_JUMPS = 24
_SIGNIFICANT = 3.5  # standard errors by which a tilt must differ from the plain law to be kept


def with_plain(components: Sequence[Component], share: float) -> list[Component]:
    """The plain law with the given share, and the components with the rest."""
    total = sum(component.share for component in components)
    scaled = [replace(c, share=c.share / total * (1 - share)) for c in components]
    return [Component(share if components else 1.0, {}), *scaled]


class Tuned(NamedTuple):
    components: list[Component]
    """Their shares add up to 1. There are none for a statistic that is out of reach."""

    chance: float
    """Roughly that of the paths which matter to the statistic."""


def tune(target: Statistic, trial: Trial) -> Tuned:
    """The tilts for one statistic."""
    components: list[Component] = []
    arrived, chance = 0, 0.0
    for round_number in range(_MOST_ROUNDS):
        sample, source = trial(with_plain(components, 0.1), round_number)
        assert sample.weights is not None
        size, nearness = relevance(target, sample)
        elite, weights = np.flatnonzero(size), np.abs(sample.weights)
        if len(elite) >= _ELITE * sample.size / 2:
            arrived, chance = arrived + 1, float(weights[elite].sum()) / sample.size
            weights = weights * size
        else:
            # Where the variable is flat, as below a layer, larger losses count as nearer.
            severity = sample.outputs.get("total", source.sums.hazards.sum(axis=0))
            elite = np.lexsort((severity, nearness))[-int(_ELITE * sample.size) :]
            if weights[elite].max() < _OUT_OF_REACH:
                break
            weights = np.sqrt(weights)  # on the way there, breadth matters more than fit
        if not weights[elite].any():
            break
        components = _with_wide_twins(_fit(source, elite, _tempered(weights[elite])))
        if arrived == _FINAL_ROUNDS:
            break
    return Tuned(components if arrived else [], chance)


def _with_wide_twins(components: Sequence[Component]) -> list[Component]:
    """Hand part of each share to exponential tilts with the same means.

    A gamma tilt fits the paths seen, but starves those far to either side of them, whose rare
    and huge weights would make the estimate look surer than it is.
    """
    result = []
    for component in components:
        wide = {row: Tilt(1.0, t.rate / t.shape) for row, t in component.tilts.items()}
        if any(tilt.shape > 1 for tilt in component.tilts.values()):
            result.append(replace(component, share=component.share * _WIDE_SHARE, tilts=wide))
            component = replace(component, share=component.share * (1 - _WIDE_SHARE))
        result.append(component)
    return result


def _tempered(weights: Array) -> Array:
    """Weights with the very largest cut down, so that a few paths cannot decide the fit."""
    positive = weights[weights > 0]
    capped = np.minimum(weights, np.quantile(positive, 1 - 0.5 / math.sqrt(len(positive))))
    return np.asarray(capped / capped.max())


def _fit(source: TiltedUniforms, elite: Indices, weights: Array) -> list[Component]:
    """Start from one component for all inputs and one for each input that tends to jump alone."""
    every = Sums(*(array[:, elite] for array in source.sums))
    one, claims = every, every.counts[-1]
    fixed = len(every.counts) - len(source.largest)
    if len(source.largest):
        largest, has_any = source.largest[:, elite], np.minimum(every.counts[fixed:], 1)
        parts = has_any, largest, np.log(np.where(has_any > 0, largest, 1))
        one = Sums(
            *(np.vstack([own[:fixed], part]) for own, part in zip(every, parts, strict=True))
        )
    jumping = one.hazards.argmax(axis=0)
    popular = np.argsort(-np.bincount(jumping, weights), kind="stable")[:_MOST_JUMPS]
    kinds = [False, *(bool(row >= fixed) for row in popular)]
    belonging = np.array([np.ones(len(elite)), *(jumping == row for row in popular)]) / 2
    components: list[Component] = []
    for _ in range(_EM_STEPS):
        masses = belonging * weights
        components = [
            Component(float(mass.sum() / masses.sum()), _tilts(one if kind else every, mass), kind)
            for mass, kind in zip(masses, kinds, strict=True)
            if mass.sum() > 0.004 * masses.sum()
        ]
        kinds = [component.one_claim for component in components]
        logs = np.array(
            [
                math.log(c.share)
                + (one if c.one_claim else every).log_ratio(c.tilts)
                - c.one_claim * np.log(np.maximum(claims, 1))
                for c in components
            ]
        )
        belonging = np.exp(logs - logs.max(axis=0))
        belonging /= belonging.sum(axis=0)
    return components


def _tilts(sums: Sums, weights: Array) -> dict[int, Tilt]:
    """The gamma law of greatest weighted likelihood for each input that is clearly not plain."""
    counts, hazards, logs = ((array * weights).sum(axis=1) for array in sums)
    evidence = np.sqrt(counts * weights.sum() / (weights * weights).sum())
    tilts = {}
    for row in np.flatnonzero(counts):
        mean = float(hazards[row] / counts[row])
        if abs(mean - 1) * evidence[row] < _SIGNIFICANT:
            continue
        gap = max(math.log(mean) - float(logs[row] / counts[row]), 1e-6)
        shape = (3 - gap + math.sqrt((gap - 3) ** 2 + 24 * gap)) / (12 * gap)  # Minka (2002)
        # Never narrower than a hazard's excess over a threshold, or far paths would be missed.
        # The hazards of a far lower tail span many powers of ten, which takes a small shape.
        least = 0.3 if mean > _SMALL_HAZARD else 0.03
        shape = max(min(shape, (mean / min(mean, 1.5)) ** 2 * 1.5), least)
        shape = shape if abs(math.log(shape)) * evidence[row] > _SIGNIFICANT else 1.0
        tilts[int(row)] = Tilt(shape, shape / mean)
    return tilts
