"""Tails and stop-loss premiums of events, each weighted by its chance.

An event with one row has them from the incomplete beta or gamma function. The rows of any other
share one uniform, so they are comonotone: its quantile is the sum of theirs, and so is its mean
beyond any level (Dhaene, Denuit, Goovaerts, Kaas and Vyncke, 2002).
"""

from collections.abc import Iterator
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np
from scipy import special

from mcsim.closed_form.base import NotApplicable
from mcsim.closed_form.budget import OverBudget, spend
from mcsim.closed_form.loss_tables.event_quantiles import (
    ACCURACY,
    SCORES,
    STEP,
    EventQuantiles,
    normal_density,
)
from mcsim.models.loss_tables.catalogues import EventCatalogue
from mcsim.numerics.arrays import Array, Indices

_VALUES_AT_ONCE = 2**17
_QUANTILE_WORK = 4_000
_MOST_TABULATED = 20_000  # rows, which take 30 kB each
_LEAST_LOG = -600.0
_ROUGHEST = 1e-4  # of a probability, beyond the stated relative accuracy


_ROW_TABLES: WeakKeyDictionary[EventCatalogue, dict[bytes, list[Array]]] = WeakKeyDictionary()


class _CatalogueRows:
    """Some rows of a catalogue, times their `factors`. Arrays of values have a row for each."""

    def __init__(
        self,
        catalogue: EventCatalogue,
        rows: Indices,
        factors: Array,
        sizes: Indices,
        chances: Array,
    ) -> None:
        self._catalogue, self._rows, self._factors = catalogue, rows, factors[:, None]
        self._firsts, self._sizes, self.chances = np.cumsum(sizes) - sizes, sizes, chances
        self._a, self._b = catalogue.shapes[rows, None], catalogue.second_shapes[rows, None]
        self._scales = self._factors * catalogue.scales[rows, None]
        self._means = self._factors * catalogue.means[rows, None]
        self._varies = ~catalogue.is_fixed[rows]
        self._is_beta = self._b[:, 0] < np.inf
        tops = np.where(self._is_beta, self._scales[:, 0], np.inf)
        tops = np.add.reduceat(np.where(self._varies, tops, self._means[:, 0]), self._firsts)
        self.top = float(tops.max())
        # Where a density ends with a jump or a pole, as that of a total loss does.
        self.kinks = tops[(np.minimum.reduceat(self._b[:, 0], self._firsts) < 2) & (tops < np.inf)]

    def _beyond(self, x: Array, power: int) -> Array:
        """E[X^power; X > x] / E X^power for each row that varies, and 0 for the others."""
        shares = np.zeros(np.broadcast_shapes(x.shape, self._a.shape))
        beta, gamma = self._is_beta, self._varies & ~self._is_beta
        x, a = np.broadcast_to(x, shares.shape), self._a + power
        short = np.maximum(self._scales[beta] - x[beta], 0.0) / self._scales[beta]
        shares[beta] = special.betainc(self._b[beta], a[beta], short)
        # Near 0 the complement of the loss has too few digits.
        i, j = np.nonzero(beta[:, None] & (x < 1e-4 * self._scales))
        shares[i, j] = special.betaincc(a[i, 0], self._b[i, 0], x[i, j] / self._scales[i, 0])
        shares[gamma] = special.gammaincc(a[gamma], x[gamma] / self._scales[gamma])
        return shares

    def _in_blocks(self, x: Array) -> Iterator[Array]:
        return iter(
            np.array_split(x, 1 + min(len(x) * len(self.chances) // _VALUES_AT_ONCE, len(x)))
        )


class SingleRows(_CatalogueRows):
    """Events of one row each."""

    accuracy, absolute_accuracy = 1e-9, 0.0

    @property
    def work(self) -> float:
        return 400.0 * len(self.chances)

    def sf(self, x: Array) -> Array:
        return np.concatenate([self.chances @ self._beyond(own, 0) for own in self._in_blocks(x)])

    def stop_loss(self, x: Array) -> Array:
        def premiums(own: Array) -> Array:
            excess = self._means * self._beyond(own, 1) - own * self._beyond(own, 0)
            return np.asarray(self.chances @ np.maximum(excess, 0.0))

        return np.concatenate(list(map(premiums, self._in_blocks(x))))

    def moment(self, order: float) -> float:
        with np.errstate(invalid="ignore"):
            below = np.where(self._b < np.inf, special.poch(self._a + self._b, order), 1.0)
        return float(
            self.chances @ (self._scales**order * special.poch(self._a, order) / below)[:, 0]
        )


class SeveralRows(_CatalogueRows):
    """Events of several rows, whose quantile functions are tabulated."""

    accuracy = ACCURACY

    @property
    def work(self) -> float:
        return 200.0 * len(self.chances)

    def _quantiles(self, own: Indices, scores: Array) -> list[Array]:
        """Without the factors: the quantiles of these rows, and their slopes in the score."""
        spend(_QUANTILE_WORK * len(own))
        catalogue, rows, a, b = self._catalogue, self._rows[own], self._a[own, 0], self._b[own, 0]
        losses, scales = catalogue.losses_at(rows, special.ndtr(-scores)), catalogue.scales[rows]
        y = losses / scales
        rest = np.where(
            b < np.inf, special.xlog1py(b - 1, -y) - special.betaln(a, b), -y - special.gammaln(a)
        )
        rises = scales * normal_density(scores) * np.exp(-special.xlogy(a - 1, y) - rest)
        return [losses, np.nan_to_num(np.where(self._varies[own], rises, 0.0), posinf=0)]

    def _exact(self, events: Indices, scores: Array) -> tuple[Array, Array]:
        sizes = self._sizes[events]
        starts = np.cumsum(sizes) - sizes
        own = np.repeat(self._firsts[events] - starts, sizes) + np.arange(sizes.sum())
        found = self._quantiles(own, np.repeat(scores, sizes))
        return _logarithms(*(np.add.reduceat(self._factors[own, 0] * x, starts) for x in found))

    @cached_property
    def _on_scores(self) -> tuple[Array, Array]:
        """`_exact` at every score, from tables that serve any factors."""
        count = len(self._rows)
        if count > _MOST_TABULATED:
            raise NotApplicable(f"over {_MOST_TABULATED:,} rows belong to events of several lines")
        kept = _ROW_TABLES.setdefault(self._catalogue, {})
        if (key := self._rows.tobytes()) in kept:  # a formula must decline alike either way
            spend(_QUANTILE_WORK * count * len(SCORES))
        else:
            found = self._quantiles(
                np.repeat(np.arange(count), len(SCORES)), np.tile(SCORES, count)
            )
            kept[key] = [x.reshape(count, -1) for x in found]
        losses, rises = (np.add.reduceat(self._factors * x, self._firsts) for x in kept[key])
        return _logarithms(np.maximum.accumulate(losses, axis=1), rises)

    @cached_property
    def _table(self) -> EventQuantiles:
        on_scores, tail = self._on_scores, special.ndtr(-SCORES[-1])
        last = self._factors * _ROW_TABLES[self._catalogue][self._rows.tobytes()][0][:, -1:]
        beyond = np.maximum(self._means * self._beyond(last, 1), last * tail)
        beyond, means = (np.add.reduceat(x[:, 0], self._firsts) for x in (beyond, self._means))
        return EventQuantiles(*on_scores, self._exact, self.chances, beyond, 1e-12 * means)

    @property
    def absolute_accuracy(self) -> float:
        """What the table's errors can add to a tail. Losses of next to nothing are left out."""
        if not self._table.floor < _ROUGHEST:
            raise OverBudget("the losses of many events are too nearly all or nothing to tabulate")
        return self._table.floor

    def sf(self, x: Array) -> Array:
        return np.concatenate([self.chances @ self._table.sf(own) for own in self._in_blocks(x)])

    def stop_loss(self, x: Array) -> Array:
        premiums = map(self._table.stop_loss, self._in_blocks(x))
        return np.concatenate([self.chances @ own for own in premiums])

    def moment(self, order: float) -> float:
        """By the trapezoidal rule, which is all but exact against a normal density."""
        terms = self.chances @ np.exp(order * self._on_scores[0]) * normal_density(SCORES)
        moment = STEP * float(terms.sum())
        if abs(2 * STEP * terms[::2].sum() - moment) + terms[-1] > self.accuracy * moment:
            raise NotApplicable("the losses of an event are too uneven for its higher moments")
        return moment


def _logarithms(losses: Array, rises: Array) -> tuple[Array, Array]:
    logs = np.maximum(np.log(losses), _LEAST_LOG)
    return logs, np.where(logs > _LEAST_LOG, rises / losses, 0.0)
