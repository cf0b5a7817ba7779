"""The layers of a portfolio or of a claim, where some inure to others or have a franchise."""

from collections.abc import Callable, Mapping
from itertools import groupby

import numpy as np

from mcsim.numerics.arrays import Array, on_decimals
from mcsim.reinsurance.layer import Layer
from mcsim.reinsurance.payoff import SHARE_ROUNDING, in_layer, outside_layer
from mcsim.reinsurance.towers import Covers

Earlier = Callable[[str, Array], Array]
"""Given a layer's name and some losses to it, the losses to it earlier in the year of each."""


def in_order(
    losses: Mapping[str, Array], covers: Covers, earlier: Earlier | None = None
) -> tuple[dict[str, Array], Array]:
    """The loss to each layer, before its aggregate terms and its share; and the net.

    As in `Cession`, what is left of a loss is kept as a share of it plus an amount.
    """
    left, to_layers = dict(losses), {}
    by_order = sorted(covers.items(), key=lambda item: item[1][0].order)
    for _, together in groupby(by_order, key=lambda item: item[1][0].order):
        kept: dict[str, Array | float] = dict.fromkeys(left, 1.0)
        handed_back: dict[str, Array | float] = dict.fromkeys(left, 0.0)
        for name, (layer, names) in together:
            loss = np.asarray(sum(left[part] for part in names))
            loss = on_decimals(loss.ravel()).reshape(loss.shape)
            to_layers[name] = paid = layer.excess(loss)
            rest = outside_layer(loss, layer.deductible, layer.limit)
            if layer.has_aggregate_terms and earlier:
                paid, unpaid = _after_aggregate_terms(layer, paid, earlier(name, paid))
                rest += unpaid
            is_most, scale = (paid > 0) & (paid > loss / 2), layer.share / np.maximum(loss, 1e-300)
            amount = np.where(is_most, rest, -paid) * scale
            for part in (*names, *filter(None, [layer.pro_rata])):
                kept[part] = kept[part] - layer.share * is_most
                handed_back[part] = handed_back[part] + amount * left[part]
            if layer.pro_rata:
                to_layers[name] = paid + paid / np.maximum(loss, 1e-300) * left[layer.pro_rata]
        left = {
            part: np.where(np.abs(kept[part]) > SHARE_ROUNDING, kept[part] * loss, 0.0)
            + handed_back[part]
            for part, loss in left.items()
        }
    return to_layers, np.asarray(sum(left.values()))


def _after_aggregate_terms(layer: Layer, to_layer: Array, before: Array) -> tuple[Array, Array]:
    """What is recovered of a loss to the layer, and what is not."""
    to_absorb = np.maximum(layer.aggregate_deductible - before, 0.0)
    cover = np.maximum(layer.yearly_cover - np.maximum(before - layer.aggregate_deductible, 0), 0)
    unpaid = np.minimum(to_layer, to_absorb) + np.maximum(to_layer - to_absorb - cover, 0.0)
    return in_layer(to_layer, to_absorb, cover), unpaid
