"""How one very large loss passes through layers that inure to each other.

This tells how heavy the tails of the outputs are. It gives no figure of either route.
"""

import math
from collections.abc import Mapping, Sequence, Set
from itertools import groupby
from typing import NamedTuple, Self

import numpy as np

from mcsim.models.outputs import Response
from mcsim.numerics.arrays import Array
from mcsim.reinsurance.layer import YearlyExcess

_RAMP = 1e-6  # a response is continuous, so a franchise's jump takes this share of it
_FLAT = 1e-9


class Band(NamedTuple):
    """What a layer or a treaty pays on a loss that is alone in its year."""

    name: str
    order: int
    on: Set[str]
    share: float
    attachment: float = 0.0
    width: float = math.inf
    franchise: float = 0.0

    @classmethod
    def of(cls, name: str, order: int, on: Set[str], layer: YearlyExcess) -> Self:
        low = layer.deductible + (layer.aggregate_deductible if layer.limit == math.inf else 0.0)
        width = min(layer.limit, layer.yearly_cover)
        return cls(name, order, on, layer.share, low, width, layer.franchise)

    @property
    def corners(self) -> list[float]:
        ends = self.attachment, self.attachment + self.width
        return [
            x for x in (*ends, self.franchise, self.franchise * (1 + _RAMP)) if 0 < x < math.inf
        ]

    def paid(self, loss: Array) -> Array:
        paid = self.share * np.clip(loss - self.attachment, 0.0, self.width)
        if self.franchise:
            paid *= np.clip((loss / self.franchise - 1) / _RAMP, 0.0, 1.0)
        return paid


class Passage(NamedTuple):
    """The responses of each band's recovery, and of what is left and ceded of each part."""

    paid: dict[str, list[Response]]
    left: dict[str, list[Response]]
    ceded: dict[str, list[Response]]


def passage(source: str, parts: Mapping[str, float], bands: Sequence[Band]) -> Passage:
    """For a positive draw of `source`, of which each risk or line bears its part."""
    own = sorted((b for b in bands if not b.on.isdisjoint(parts)), key=lambda band: band.order)
    draws = np.array([0.0, 1.0])
    paid: dict[str, list[Response]] = {}
    left = {part: size * draws for part, size in parts.items()}
    for _, same_order in groupby(own, key=lambda band: band.order):
        together = list(same_order)
        corners = [_draws_at(b.corners, draws, _seen_by(b, left)) for b in together if b.corners]
        if any(map(len, corners)):
            knots = np.unique(np.concatenate([draws[:-1], *corners]))
            knots = np.append(knots, 2 * knots[-1])  # so that the last piece goes on for ever
            left, draws = {part: _on(knots, draws, v) for part, v in left.items()}, knots
        seen = dict(left)
        for band in together:
            loss = _seen_by(band, seen)
            recovery = band.paid(loss)
            paid[band.name] = _pieces(source, draws, recovery)
            for part in band.on & seen.keys():
                left[part] = left[part] - recovery * seen[part] / np.maximum(loss, 1e-300)
    ceded = {part: size * draws - left[part] for part, size in parts.items()}
    return Passage(
        paid, *({k: _pieces(source, draws, v) for k, v in rows.items()} for rows in (left, ceded))
    )


def _seen_by(band: Band, left: Mapping[str, Array]) -> Array:
    return np.asarray(sum(left[part] for part in left if part in band.on))


def _slopes(draws: Array, values: Array) -> Array:
    slopes = (values[1:] - values[:-1]) / (draws[1:] - draws[:-1])
    return np.where(np.abs(slopes) > _FLAT, slopes, 0.0)


def _on(knots: Array, draws: Array, values: Array) -> Array:
    beyond = _slopes(draws, values)[-1] * np.maximum(knots - draws[-1], 0.0)
    return np.asarray(np.interp(knots, draws, values) + beyond)


def _draws_at(levels: Sequence[float], draws: Array, values: Array) -> Array:
    """Where the broken line through the `values` reaches any of the `levels`."""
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
