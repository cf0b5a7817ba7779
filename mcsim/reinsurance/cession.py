"""What treaties take of the losses of many years, loss by loss, for the samplers."""

from typing import NamedTuple

import numpy as np

from mcsim.numerics.arrays import Array, Indices, Mask
from mcsim.numerics.compiled import kernel
from mcsim.reinsurance.layer import YearlyExcess
from mcsim.reinsurance.payoff import SHARE_ROUNDING


class Occurrences(NamedTuple):
    """How rows of losses make up claims or events. Each row is the loss of one line."""

    lines: Indices
    """The line of each row."""

    starts: Indices
    """The first row of each occurrence, and then the number of rows."""

    years: Indices
    """The year of each occurrence."""

    sequence: Indices
    """The occurrences, with those of each year in the order in which they happen."""


class Cession:
    """The treaties of one order at work on some rows of losses, which they all see alike.

    What is left of a loss is kept as a share of it plus an amount. A huge loss less its recovery
    would have no digits left.
    """

    def __init__(self, losses: Array) -> None:
        self._losses = np.ascontiguousarray(losses)
        self._passed_on, self._handed_back = np.zeros((2, len(losses)))

    def apply(
        self, layer: YearlyExcess, covered: Mask, rows: Occurrences, years: int, paid: Array
    ) -> Array:
        """Add each row's recovery to `paid`, and return each year's losses to the layer.

        `covered` tells for each line whether the layer is on it.
        """
        assert len(self._losses) == len(rows.lines) == len(paid) == rows.starts[-1]
        assert len(rows.years) == len(rows.sequence) == len(rows.starts) - 1
        to_layer = np.zeros(years)
        terms = (
            max(layer.deductible, layer.franchise),
            *(layer.deductible, layer.limit, layer.aggregate_deductible, layer.yearly_cover),
            layer.share,
        )
        parts = self._passed_on, self._handed_back, paid
        _cede(self._losses, covered, *rows, np.array(terms), to_layer, *parts)
        return to_layer

    def left(self, kept: Array) -> Array:
        """What remains of each loss, of which quota shares of this order leave the share `kept`."""
        return _left(self._losses, kept, self._passed_on, self._handed_back)


@kernel
def _cede(
    losses: Array,
    covered: Mask,
    lines: Indices,
    starts: Indices,
    years: Indices,
    sequence: Indices,
    terms: Array,
    to_layer: Array,
    passed_on: Array,
    handed_back: Array,
    paid: Array,
) -> None:
    threshold, deductible, limit, aggregate_deductible, cover, share = terms
    # A loss that reaches a threshold by rounding alone has not passed it: 0.1 + 0.2 is 0.3.
    threshold *= 1 + 1e-14
    for occurrence in sequence:
        first, end = starts[occurrence], starts[occurrence + 1]
        loss = 0.0
        for row in range(first, end):
            loss += losses[row] if covered[lines[row]] else 0.0
        if loss <= threshold:
            continue
        year, in_layer = years[occurrence], min(loss - deductible, limit)
        before = to_layer[year]
        to_layer[year] += in_layer
        absorbed = min(in_layer, max(aggregate_deductible - before, 0.0))
        cover_left = max(cover - max(before - aggregate_deductible, 0.0), 0.0)
        recovery = min(in_layer - absorbed, cover_left)
        is_most = recovery > loss / 2
        rest = deductible + max(loss - deductible - limit, 0.0)
        rest += absorbed + (in_layer - absorbed - recovery)
        for row in range(first, end):
            if covered[lines[row]]:
                part = share * (losses[row] / loss)
                paid[row] += part * recovery
                passed_on[row] += share * is_most
                handed_back[row] += part * (rest if is_most else -recovery)


@kernel
def _left(losses: Array, kept: Array, passed_on: Array, handed_back: Array) -> Array:
    left = np.empty_like(losses)
    for row in range(losses.size):
        share = kept[row] - passed_on[row]
        left[row] = handed_back[row] + (share * losses[row] if abs(share) > SHARE_ROUNDING else 0.0)
    return left
