"""Several layers together: what they leave to the cedent, and whether they cede too much."""

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np

from mcsim.distributions import Distribution
from mcsim.numerics.arrays import Array
from mcsim.reinsurance.layer import Layer
from mcsim.reinsurance.payoff import in_layer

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
        if abs(share) > 1e-14:
            kept += share * losses[name]
    return kept


def _left_by(tower: Sequence[Layer], loss: Array, start: float) -> Array:
    """What layers on one loss leave of the share `start` of it, band by band."""
    tops = (layer.deductible + layer.limit for layer in tower)
    ends = sorted({*(layer.deductible for layer in tower), *tops, math.inf})
    kept = start * np.minimum(loss, ends[0])
    for low, high in pairwise(ends):
        share = start - sum(k.share for k in tower if k.deductible <= low < k.deductible + k.limit)
        if abs(share) > 1e-14:
            kept += share * in_layer(loss, low, high - low)
    return kept


def overlap_note(laws: Mapping[str, Distribution], covers: Covers) -> str | None:
    """Names the layers that can together cede more than the loss, if any can."""
    subjects = list(dict.fromkeys(frozenset(names) for _, names in covers.values()))
    place = {name: index for index, name in enumerate(laws)}
    inside = np.zeros((len(covers), len(laws)))
    for row, (_, names) in zip(inside, covers.values(), strict=True):
        row[[place[name] for name in names]] = 1
    contested = inside.T @ [layer.share for layer, _ in covers.values()] > 1 + 1e-9
    if not contested.any():
        return None
    layers = [layer for layer, _ in covers.values()]
    deductibles, limits, shares = np.array([(k.deductible, k.limit, k.share) for k in layers]).T
    largest = np.array([max(law.support()[1], 0.0) for law in laws.values()])
    # The excess of what is ceded over the loss peaks where a layer is exhausted, or without end.
    tops = np.unique((deductibles + limits)[limits < math.inf])
    tops = np.append(tops, 1e6 * (1 + deductibles.max() + tops.max(initial=0)))
    directions = [frozenset([name]) for name in laws if contested[place[name]]] + subjects
    for direction in dict.fromkeys(directions):
        own = [place[name] for name in direction]
        spreads = np.array([1, len(own)])[:, None, None]
        losses = np.minimum(tops[:, None] / spreads, largest[own]).reshape(-1, len(own))
        ceded = shares * in_layer(losses @ inside[:, own].T, deductibles, limits)
        too_much = ceded.sum(axis=1) > losses.sum(axis=1) * (1 + 1e-9)
        if too_much.any():
            *others, last = np.array(list(covers))[ceded[too_much.argmax()] > 0]
            return (
                f"the layers {', '.join(others)} and {last} overlap, and together can cede more "
                "than the loss, since each one sees the gross amount; if they are alternatives, "
                "ask about each alone"
            )
    return None
