"""How one very large loss passes through layers that inure to each other.

This tells how heavy the tails of the outputs are. It gives no figure of either route.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from mcsim.models.outputs import Response
from mcsim.numerics.arrays import Array
from mcsim.reinsurance.cover import Cover, by_order
from mcsim.reinsurance.layer import YearlyExcess

_RAMP = 1e-6  # a response is continuous, so a franchise's jump takes this share of it
_FLAT = 1e-9


class LossShares(NamedTuple):
    """The responses of each treaty's recovery, of what is left, and of all that is ceded."""

    paid: dict[str, list[Response]]
    left: list[Response]
    ceded: list[Response]


def large_loss_band(layer: YearlyExcess | None) -> tuple[float, float]:
    """Where a layer starts and how wide it is, for a loss that is alone in its year."""
    if layer is None:
        return 0.0, math.inf
    low = layer.deductible + (layer.aggregate_deductible if layer.limit == math.inf else 0.0)
    return low, min(layer.limit, layer.yearly_cover)


def shares_of_a_loss(source: str, line: str, covers: Mapping[str, Cover]) -> LossShares:
    """For a positive draw of `source`, which falls on one line."""
    draws = left = np.array([0.0, 1.0])
    paid = {}
    for together in by_order({name: own for name, own in covers.items() if line in own.lines}):
        if len(corners := _draws_at(_corners(together), draws, left)):
            knots = np.union1d(draws[:-1], corners)
            knots = np.append(knots, 2 * knots[-1])  # so that the last piece goes on for ever
            left, draws = _on(knots, draws, left), knots
        seen = left
        for name, cover in together.items():
            low, width = large_loss_band(cover.layer)
            recovery = cover.share * np.clip(seen - low, 0.0, width)
            if cover.layer and cover.layer.has_franchise:
                recovery *= seen > cover.layer.attachment * (1 + _RAMP / 2)
            paid[name], left = _pieces(source, draws, recovery), left - recovery
    return LossShares(paid, _pieces(source, draws, left), _pieces(source, draws, draws - left))


def _corners(covers: Mapping[str, Cover]) -> list[float]:
    corners = []
    for layer in filter(None, (cover.layer for cover in covers.values())):
        low, width = large_loss_band(layer)
        corners += [low, low + width]
        corners += [layer.attachment, layer.attachment * (1 + _RAMP)] * layer.has_franchise
    return [corner for corner in corners if 0 < corner < math.inf]


def _slopes(draws: Array, values: Array) -> Array:
    slopes = (values[1:] - values[:-1]) / (draws[1:] - draws[:-1])
    return np.where(np.abs(slopes) > _FLAT, slopes, 0.0)


def _on(knots: Array, draws: Array, values: Array) -> Array:
    beyond = _slopes(draws, values)[-1] * np.maximum(knots - draws[-1], 0.0)
    return np.asarray(np.interp(knots, draws, values) + beyond)


def _draws_at(levels: Sequence[float], draws: Array, values: Array) -> Array:
    """Where the broken line through the `values` reaches any of the `levels`."""
    if not levels:
        return np.empty(0)
    with np.errstate(divide="ignore", invalid="ignore"):
        found = draws[:-1] + (np.array(levels)[:, None] - values[:-1]) / _slopes(draws, values)
    ends = np.append(draws[1:-1], math.inf)
    return np.asarray(found[(found > draws[:-1] * (1 + _FLAT)) & (found < ends * (1 - _FLAT))])


def _pieces(source: str, draws: Array, values: Array) -> list[Response]:
    slopes = _slopes(draws, values)
    bends = [0, *(np.flatnonzero(np.abs(slopes[1:] - slopes[:-1]) > _FLAT) + 1).tolist()]
    ends = [*draws[bends].tolist(), math.inf]
    pieces = zip(slopes[bends].tolist(), ends, ends[1:], strict=False)
    return [Response((source,), slope, low, high) for slope, low, high in pieces if slope]
