"""What several layers together leave to the cedent."""

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np

from mcsim.numerics.arrays import Array
from mcsim.reinsurance.layer import Layer
from mcsim.reinsurance.payoff import SHARE_ROUNDING, in_layer

Covers = Mapping[str, tuple[Layer, tuple[str, ...]]]
"""Each layer by name, with the losses whose sum it is on."""


def retained(losses: Mapping[str, Array], covers: Covers) -> Array:
    """The losses less each layer's share of its excess.

    It is added up from what is kept, since a huge loss less its excess would have no digits left.
    """
    towers: dict[frozenset[str], tuple[Array, list[Layer]]] = {}
    for layer, names in covers.values():
        if frozenset(names) not in towers:
            towers[frozenset(names)] = np.asarray(sum(losses[name] for name in names)), []
        towers[frozenset(names)][1].append(layer)
    overlap = len(frozenset().union(*towers)) < sum(map(len, towers))
    shares_kept = dict.fromkeys(losses, 1.0)
    kept = np.zeros_like(next(iter(losses.values())))
    for subject, (loss, tower) in towers.items():
        # Towers that overlap cannot each start from the whole loss, so each starts from the
        # share of it that it passes on without limit.
        start = sum(k.share for k in tower if k.limit == math.inf) if overlap else 1.0
        kept += _left_by(tower, loss, start)
        shares_kept |= {name: shares_kept[name] - start for name in subject}
    for name, share in shares_kept.items():
        if abs(share) > SHARE_ROUNDING:
            kept += share * losses[name]
    return kept


def _left_by(tower: Sequence[Layer], loss: Array, start: float) -> Array:
    """What layers on one loss leave of the share `start` of it, band by band."""
    tops = (layer.deductible + layer.limit for layer in tower)
    ends = sorted({*(layer.deductible for layer in tower), *tops, math.inf})
    kept = start * np.minimum(loss, ends[0])
    for low, high in pairwise(ends):
        share = start - sum(k.share for k in tower if k.deductible <= low < k.deductible + k.limit)
        if abs(share) > SHARE_ROUNDING:
            kept += share * in_layer(loss, low, high - low)
    return kept
