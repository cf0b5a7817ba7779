"""The law of one event's loss over some lines, when the event is drawn from a table."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from mcsim.closed_form.base import NotApplicable
from mcsim.closed_form.budget import spend
from mcsim.closed_form.loss_tables.all_or_nothing import BandedEvent, Bands
from mcsim.closed_form.loss_tables.event_quantiles import PLACE_ACCURACY
from mcsim.closed_form.loss_tables.event_rows import SeveralRows, SingleRows
from mcsim.distributions import Distribution
from mcsim.distributions.finite import ListedValues
from mcsim.models.loss_tables.catalogues import EventCatalogue
from mcsim.numerics.arrays import Array, on_decimals

_SEARCH_ACCURACY = 1e-10
_VALUES_A_CALL = 2_000  # about as many as repay the overhead of one evaluation


def event_law(catalogue: EventCatalogue, factors: Array, weights: Array) -> Distribution:
    """The sum of `factors` times the rows' losses, of an event drawn with the given `weights`."""
    chances = weights / weights.sum()
    is_seen = (factors > 0) & np.repeat(chances > 0, np.diff(catalogue.starts))
    rows, varying = (catalogue.totals(1.0 * x) for x in (is_seen, is_seen & ~catalogue.is_fixed))
    means = catalogue.totals(factors * catalogue.means)
    is_banded = catalogue.totals(1.0 * (is_seen & catalogue.is_all_or_nothing)) > 0
    is_fixed = (varying == 0) & (chances > 0) & ~is_banded
    values, masses = [means[is_fixed]], [chances[is_fixed]]
    groups: list[SingleRows | SeveralRows | BandedEvent] = []
    for event in np.flatnonzero(is_banded).tolist():
        bands = Bands.of(catalogue, event, factors)
        if varying[event]:
            groups.append(BandedEvent(catalogue, bands, factors, chances[event]))
        else:
            values.append(bands.amounts)
            masses.append(chances[event] * np.diff(bands.edges))
    atoms, weights = on_decimals(np.concatenate(values)), np.concatenate(masses)
    fixed = ListedValues.of(atoms, weights) if len(atoms) else None
    if not varying.any():
        assert fixed
        return fixed
    for kind, chosen in ((SingleRows, rows == 1), (SeveralRows, rows > 1)):
        if (events := chosen & (varying > 0) & ~is_banded).any():
            own = np.flatnonzero(is_seen & np.repeat(events, np.diff(catalogue.starts)))
            sizes = rows[events].astype(np.intp)
            groups.append(kind(catalogue, own, factors[own], sizes, chances[events]))
    return _EventLaw.model_construct(
        groups=groups,
        fixed=fixed,
        fixed_chance=float(weights.sum()),
        average=float(chances @ means),
    )


def least_with(tail: Callable[[Array], Array], level: float, start: float, width: int) -> Array:
    """Two close points, between which a falling `tail` first comes down to `level`.

    It is asked for `width` points at once. They are spaced by ratios, from about `start`.
    """
    low, high = 0.0, start
    while tail(np.array([high]))[0] > level:
        if high > 1e290:
            raise NotApplicable("the level is beyond what a double resolves")
        low, high = high, 8 * high
    while high - low > _SEARCH_ACCURACY * high and high > 1e-30 * start:
        points = np.geomspace(low or high / 4 ** min(width + 1, 12), high, width + 2)
        points[0] = low
        above = int(np.count_nonzero(tail(points[1:-1]) > level))
        low, high = points[above], points[above + 1]
    return np.array([low, high])


class _EventLaw(Distribution):
    """A mixture over the events, of which those with a fixed loss are atoms."""

    groups: list[SingleRows | SeveralRows | BandedEvent]
    fixed: Distribution | None
    fixed_chance: float
    average: float

    @property
    def evaluation_work(self) -> float:
        return 0.0  # each evaluation spends for itself

    @property
    def search_width(self) -> int:
        return int(np.clip(_VALUES_A_CALL // sum(len(g.chances) for g in self.groups), 1, 31))

    @property
    def accuracy(self) -> float:
        return max(group.accuracy for group in self.groups)

    @property
    def absolute_accuracy(self) -> float:
        return sum(group.absolute_accuracy for group in self.groups)

    def sf_error(self, x: float) -> float:
        """A loss that is all or nothing piles up within rounding of its rows' exposures."""
        before, after = self.sf(x * (1 + PLACE_ACCURACY * np.array([-1, 1])))
        values, masses = self.atoms()
        pile = before - after - masses[np.abs(values - x) <= PLACE_ACCURACY * x].sum()
        return super().sf_error(x) + max(float(pile), 0.0) * (x < self.support()[1])

    def _atoms(self) -> tuple[Array, Array]:
        if self.fixed is None:
            return super()._atoms()
        values, masses = self.fixed.atoms()
        return values, self.fixed_chance * masses

    def _support(self) -> tuple[float, float]:
        top = max(group.top for group in self.groups)
        return 0.0, max(top, self.fixed.support()[1]) if self.fixed else top

    def _kinks(self) -> Array:
        return np.unique(np.concatenate([group.kinks for group in self.groups]))

    def _mixed(self, what: str, x: Array) -> Array:
        distinct, same = np.unique(x, return_inverse=True)
        spend(len(distinct) * sum(group.work for group in self.groups))
        sums = sum(getattr(group, what)(distinct) for group in self.groups)
        if self.fixed:
            sums += self.fixed_chance * getattr(self.fixed, what)(distinct)
        return np.asarray(sums)[same].reshape(x.shape)

    def _sf(self, x: Array) -> Array:
        return self._mixed("sf", x)

    def _cdf(self, x: Array) -> Array:
        return 1 - self._sf(x)

    def _pdf(self, x: Array) -> Array:
        raise NotApplicable("it has no density for the loss of an event")

    def _stop_loss(self, deductible: Array) -> Array:
        return self._mixed("stop_loss", deductible)

    @cached_property
    def _quantiles(self) -> dict[float, float]:
        return {1.0: 0.0}

    def _isf(self, q: Array) -> Array:
        for level in set(q.tolist()) - self._quantiles.keys():
            low, high = least_with(self._sf, level, self.average, self.search_width)
            atoms = self._atoms()[0]
            between = atoms[(atoms >= low) & (atoms <= high)]
            self._quantiles[level] = float(between[0] if len(between) else high)
        return np.array([self._quantiles[level] for level in q.tolist()])

    def _ppf(self, p: Array) -> Array:
        return self._isf(1 - p)

    def _moment(self, order: float) -> float:
        if order == 1:
            return self.average
        fixed = self.fixed_chance * self.fixed.moment(order) if self.fixed else 0.0
        return fixed + math.fsum(group.moment(order) for group in self.groups)

    def _limited_moment(self, limit: Array, order: float) -> Array:
        if order != 1:
            if (limit > 0).any():
                raise NotApplicable("it has no higher moments for a layer on an event")
            return np.zeros_like(limit)
        return np.clip(self._stop_loss(np.zeros(1)) - self._stop_loss(limit), 0.0, limit)
