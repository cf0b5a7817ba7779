"""Events in which some losses are all of their exposure or nothing.

The rows of an event share one uniform, and such a loss falls when that is below its chance. So the
chances cut the uniform into bands, in each of which those rows add a fixed amount to the others.
"""

from typing import NamedTuple

import numpy as np

from mcsim.closed_form.base import NotApplicable
from mcsim.closed_form.budget import spend
from mcsim.closed_form.loss_tables.event_rows import SeveralRows, SingleRows
from mcsim.models.loss_tables.catalogues import EventCatalogue
from mcsim.numerics.arrays import Array, Indices

_CALL_WORK = 100_000


class Bands(NamedTuple):
    """Between one of the `edges` and the next, the rows that have no density lose an amount."""

    edges: Array
    amounts: Array
    varying: Indices

    @classmethod
    def of(cls, catalogue: EventCatalogue, event: int, factors: Array) -> "Bands":
        spend(_CALL_WORK)
        rows = np.arange(*catalogue.starts[event : event + 2])
        rows = rows[factors[rows] > 0]
        either, steps = rows[catalogue.is_all_or_nothing[rows]], rows[catalogue.is_fixed[rows]]
        edges = np.unique([0.0, 1.0, *catalogue.means[either] / catalogue.scales[either]])
        middles = np.repeat((edges[:-1] + edges[1:]) / 2, len(steps))
        losses = catalogue.losses_at(np.tile(steps, len(edges) - 1), middles)
        amounts = losses.reshape(-1, len(steps)) @ factors[steps]
        return cls(edges, amounts, rows[~catalogue.is_fixed[rows]])


class BandedEvent:
    """One event, whose other rows add up to V with the tail T and the stop-loss premium P.

    In the band from s to t, where V falls from q to r and the amount is a, let y = x - a, and z be
    y kept between r and q. The band adds T(z) - s to the tail at x, and to the premium it adds
    P(z) - P(q) - s (q - z) + (t - s) max(z - y, 0).
    """

    def __init__(
        self, catalogue: EventCatalogue, bands: Bands, factors: Array, chance: float
    ) -> None:
        rows, self._edges, self._amounts = bands.varying, bands.edges, bands.amounts[:, None]
        kind = SingleRows if len(rows) == 1 else SeveralRows
        self._rest = kind(catalogue, rows, factors[rows], np.array([len(rows)]), np.ones(1))
        inner = self._edges[1:-1]
        losses = catalogue.losses_at(np.tile(rows, len(inner)), np.repeat(inner, len(rows)))
        self._quantiles = losses.reshape(len(inner), -1) @ factors[rows]
        self.chances, self.accuracy = np.array([chance]), self._rest.accuracy
        self.work = self._rest.work * len(self._amounts)
        self.top = self._rest.top + float(bands.amounts[0])
        highs, lows = np.append(self._rest.top, self._quantiles), np.append(self._quantiles, 0.0)
        ends = np.array([highs, lows]) + bands.amounts
        self.kinks: Array = ends[np.isfinite(ends)]

    @property
    def absolute_accuracy(self) -> float:
        return float(self.chances[0] * self._rest.absolute_accuracy)

    def _of_rest(self, what: str, y: Array) -> Array:
        spend(_CALL_WORK)
        return np.asarray(getattr(self._rest, what)(y.ravel())).reshape(y.shape)

    def sf(self, x: Array) -> Array:
        starts, ends = self._edges[:-1, None], self._edges[1:, None]
        tails = self._of_rest("sf", np.maximum(x - self._amounts, 0.0))
        return np.asarray(self.chances * (np.clip(tails, starts, ends) - starts).sum(axis=0))

    def stop_loss(self, x: Array) -> Array:
        y, highs = x - self._amounts, self._quantiles[:, None]
        z = np.maximum(y, np.append(self._quantiles, 0.0)[:, None])
        z[1:] = np.minimum(z[1:], highs)
        premiums = self._of_rest("stop_loss", z)
        premiums[1:] -= self._of_rest("stop_loss", highs) + self._edges[1:-1, None] * (
            highs - z[1:]
        )
        premiums += np.diff(self._edges)[:, None] * np.maximum(z - y, 0.0)
        return np.asarray(self.chances * np.maximum(premiums, 0.0).sum(axis=0))

    def moment(self, order: float) -> float:
        if order != 2:
            raise NotApplicable(
                "it has no higher moments for an event that is partly all or nothing"
            )
        quantiles, amounts = np.append(self._quantiles, 0.0), self._amounts[:, 0]
        within = self._of_rest("stop_loss", quantiles) + quantiles * self._edges[1:]
        means = np.diff(within, prepend=0.0)  # E[V; the band]
        square = self._rest.moment(2) + amounts @ (2 * means + amounts * np.diff(self._edges))
        return float(self.chances[0] * square)
