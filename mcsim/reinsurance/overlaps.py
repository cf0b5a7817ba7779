"""Whether the layers of a portfolio or of a claim can together cede more than the loss."""

import math
from collections.abc import Mapping

import numpy as np

from mcsim.distributions import Distribution
from mcsim.numerics.arrays import Array
from mcsim.reinsurance.layer import Layer, YearlyExcess
from mcsim.reinsurance.payoff import in_layer

Covers = Mapping[str, tuple[Layer, tuple[str, ...]]]
"""Each layer by name, with the losses whose sum it is on."""


def overlap_note(laws: Mapping[str, Distribution], covers: Covers) -> str | None:
    """Names layers of one order that can together cede more than the loss, if any can."""
    for order in sorted({layer.order for layer, _ in covers.values()}):
        together = {name: cover for name, cover in covers.items() if cover[0].order == order}
        if note := _overlap_within_order(laws, together):
            return note
    return None


def _overlap_within_order(laws: Mapping[str, Distribution], covers: Covers) -> str | None:
    layers = [layer for layer, _ in covers.values()]
    covered = np.array([[name in names for name in laws] for _, names in covers.values()], float)
    expenses = np.array([[name == layer.pro_rata for name in laws] for layer in layers], float)
    shares = shares_in_force(covers)
    contested = (covered + expenses).T @ shares > 1 + 1e-9 if layers else np.zeros(0)
    if not contested.any():
        return None
    deductibles, limits = np.array([(layer.deductible, layer.limit) for layer in layers]).T
    largest = np.array([max(law.support()[1], 0.0) for law in laws.values()])
    # The excess of what is ceded over the loss peaks where a layer is exhausted, or without end.
    franchises = np.array([layer.franchise for layer in layers])
    tops = np.union1d((deductibles + limits)[limits < math.inf], franchises[franchises > 0])
    tops = np.append(tops, 1e6 * (1 + deductibles.max() + tops.max(initial=0)))
    directions = [tuple(place) for place in np.argwhere(contested)]
    directions += [tuple(np.flatnonzero(row)) for row in (*covered, *(covered + expenses))]
    for own in map(list, dict.fromkeys(directions)):
        spreads = np.array([1, len(own)])[:, None, None]
        losses = np.minimum(tops[:, None] / spreads, largest[own]).reshape(-1, len(own))
        if expenses[:, own].any():  # which may be large beside a loss that just fills a layer
            huge = np.where(expenses[:, own].any(axis=0), tops[-1], losses)
            losses = np.vstack([losses, np.minimum(huge, largest[own])])
        subject = losses @ covered[:, own].T
        ceded = shares * in_layer(subject, deductibles, limits) * (subject >= franchises)
        ceded += ceded / np.maximum(subject, 1e-300) * (losses @ expenses[:, own].T)
        too_much = ceded.sum(axis=1) > losses.sum(axis=1) * (1 + 1e-9)
        if too_much.any():
            *others, last = np.array(list(covers))[ceded[too_much.argmax()] > 0]
            return (
                f"the layers {', '.join(others)} and {last} overlap, and together can cede more "
                "than the loss, since each one sees the same amount; give a higher order to one "
                "that should see what the others leave, or, if they are alternatives, ask about "
                "each alone"
            )
    return None


def shares_in_force(covers: Mapping[str, tuple[YearlyExcess, tuple[str, ...]]]) -> Array:
    """Each layer's share at the worst moment of a year.

    Layers on one band of one loss whose aggregate terms make them take turns do not overlap.
    """
    bands: dict[object, list[tuple[int, YearlyExcess]]] = {}
    for index, (layer, names) in enumerate(covers.values()):
        terms = frozenset(names), layer.deductible, layer.limit, layer.franchise
        bands.setdefault(terms, []).append((index, layer))
    shares = np.zeros(len(covers))
    for band in bands.values():
        starts = np.array([layer.aggregate_deductible for _, layer in band])
        ends = starts + [layer.yearly_cover for _, layer in band]
        paying = (starts <= starts[:, None]) & (starts[:, None] < ends)
        moments = paying * [layer.share for _, layer in band]
        shares[[index for index, _ in band]] = moments[moments.sum(axis=1).argmax()]
    return shares
