"""What treaties take of the losses of many years, loss by loss, for the samplers."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcsim.numerics.arrays import Array, Indices
from mcsim.numerics.compiled import kernel
from mcsim.reinsurance.cover import Cover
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


def roles_in(cover: Cover, lines: Sequence[str]) -> NDArray[np.int8]:
    """The role of each line in a treaty, as `Cession.apply` takes them."""
    return np.array([(x in cover.lines) + 2 * (x == cover.pro_rata) for x in lines], np.int8)


class Cession:
    """The treaties of one order at work on some rows of losses, which they all see alike.

    What is left of a loss is kept as a share of it plus an amount. A huge loss less its recovery
    would have no digits left.
    """

    def __init__(self, losses: Array) -> None:
        self._losses = np.ascontiguousarray(losses)
        self._passed_on, self._handed_back = np.zeros((2, len(losses)))

    def apply(
        self,
        layer: YearlyExcess,
        roles: NDArray[Any],
        rows: Occurrences,
        to_layer: Array,
        paid: Array,
    ) -> None:
        """Add each row's recovery to `paid`, and each year's losses to the layer to `to_layer`.

        `roles` has 1 for each line that the layer is on, and 2 for one that it pays pro rata.
        """
        assert len(self._losses) == len(rows.lines) == len(paid) == rows.starts[-1]
        assert len(rows.years) == len(rows.sequence) == len(rows.starts) - 1
        terms = (
            layer.attachment,
            *(layer.deductible, layer.limit, layer.aggregate_deductible, layer.yearly_cover),
            layer.share,
        )
        parts = self._passed_on, self._handed_back, paid
        _cede(self._losses, roles.view(np.int8), *rows, np.array(terms), to_layer, *parts)

    def left(self, kept: Array) -> Array:
        """What remains of each loss, of which quota shares of this order leave the share `kept`."""
        return _left(self._losses, kept, self._passed_on, self._handed_back)


@kernel
def _cede(
    losses: Array,
    roles: NDArray[np.int8],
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
        loss = expenses = 0.0
        for row in range(first, end):
            loss += losses[row] if roles[lines[row]] == 1 else 0.0
            expenses += losses[row] if roles[lines[row]] == 2 else 0.0
        if loss <= threshold:
            continue
        year, in_layer = years[occurrence], min(loss - deductible, limit)
        before = to_layer[year]
        to_layer[year] += in_layer + in_layer / loss * expenses
        absorbed = min(in_layer, max(aggregate_deductible - before, 0.0))
        cover_left = max(cover - max(before - aggregate_deductible, 0.0), 0.0)
        recovery = min(in_layer - absorbed, cover_left)
        is_most = recovery > loss / 2
        rest = deductible + max(loss - deductible - limit, 0.0)
        rest += absorbed + (in_layer - absorbed - recovery)
        for row in range(first, end):
            if roles[lines[row]]:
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
