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
from mcsim.closed_form.budget import spend
from mcsim.models.insurer.catalogues import EventCatalogue
from mcsim.numerics.arrays import Array, Indices

_VALUES_AT_ONCE = 2**17
_STEP = 1 / 16
_SCORES = np.arange(-8, 8 + _STEP / 2, _STEP)
_TAILS = special.ndtr(-_SCORES)
_LOG_DENSITIES = -(_SCORES**2) / 2 - np.log(2 * np.pi) / 2
_MOST_TABULATED = 20_000  # rows, which take 30 kB each
_LEAST_LOG = -600.0
_ROUGHEST = 1e-5  # of a probability, beyond the stated relative accuracy


_ROW_TABLES: WeakKeyDictionary[EventCatalogue, dict[bytes, list[Array]]] = WeakKeyDictionary()


class _Rows:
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
        self._firsts, self.chances = np.cumsum(sizes) - sizes, chances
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


class SingleRows(_Rows):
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


class _Hermite:
    """For each event, a smooth function of the normal score, from values and slopes on a grid."""

    def __init__(self, values: Array, slopes: Array) -> None:
        self.values, self._steps = values, _STEP * slopes
        rises = np.diff(values)
        self._cubics = np.stack(
            [
                self._steps[:, :-1] + self._steps[:, 1:] - 2 * rises,
                3 * rises - 2 * self._steps[:, :-1] - self._steps[:, 1:],
                self._steps[:, :-1],
                values[:, :-1],
            ]
        ).reshape(4, -1)

    def errors(self) -> Array:
        """In each cell: half the miss of a grid twice as coarse, which is about 8 times its own."""
        values, steps = self.values, self._steps
        guessed = (values[:, :-2] + values[:, 2:]) / 2 + (steps[:, :-2] - steps[:, 2:]) / 4
        misses = np.pad(np.abs(guessed - values[:, 1:-1]), ((0, 0), (1, 1)), mode="edge")
        return np.asarray(np.maximum(misses[:, 1:], misses[:, :-1]) / 2)

    def at(self, cells: Indices, t: Array) -> Array:
        """`cells` count through all the events, and t goes from 0 to 1 across one."""
        a, b, c, d = self._cubics.take(cells, axis=1)
        return np.asarray(((a * t + b) * t + c) * t + d)

    def solved(self, cells: Indices, targets: Array) -> Array:
        """The t at which the function reaches each target, by Newton's method."""
        a, b, c, d = self._cubics.take(cells, axis=1)
        t = np.clip(np.nan_to_num((targets - d) / (a + b + c)), 0.0, 1.0)
        for _ in range(3):
            step = (((a * t + b) * t + c) * t + (d - targets)) / ((3 * a * t + 2 * b) * t + c)
            t = np.clip(t - np.nan_to_num(step), 0.0, 1.0)
        return np.asarray(t)


class SeveralRows(_Rows):
    """Events of several rows, with the logarithms of their quantiles and tail means tabulated."""

    accuracy = 1e-7

    @property
    def work(self) -> float:
        return 150.0 * len(self.chances)

    @cached_property
    def _tables(self) -> tuple[_Hermite, _Hermite]:
        if len(self._rows) > _MOST_TABULATED:
            raise NotApplicable(f"over {_MOST_TABULATED:,} rows belong to events of several lines")
        spend(4_000 * len(self._rows) * len(_SCORES))
        kept = _ROW_TABLES.setdefault(self._catalogue, {})
        if (key := self._rows.tobytes()) not in kept:
            kept[key] = self._row_tables()
        losses, rises, beyond = (
            np.add.reduceat(self._factors * x, self._firsts) for x in kept[key]
        )
        losses, means = np.maximum.accumulate(losses, axis=1), beyond / _TAILS
        logs = np.maximum(np.log(losses), _LEAST_LOG)
        hazards = np.exp(_LOG_DENSITIES) / _TAILS
        return (
            _Hermite(logs, np.where(logs > _LEAST_LOG, rises / losses, 0.0)),
            _Hermite(np.log(means), hazards * (1 - losses / means)),
        )

    def _row_tables(self) -> list[Array]:
        """Without the factors: each quantile, its slope in the score, and E[X; X beyond it]."""
        rows, sizes = self._rows, np.ones(len(self._rows), np.intp)
        plain = SeveralRows(self._catalogue, rows, np.ones(len(rows)), sizes, self.chances)
        flat = self._catalogue.losses_at(np.repeat(rows, len(_SCORES)), np.tile(_TAILS, len(rows)))
        own, varies = flat.reshape(len(rows), -1), self._varies[:, None]
        rises = np.where(varies, np.exp(_LOG_DENSITIES - plain._log_densities(own)), 0.0)
        beyond = plain._means * np.where(varies, plain._beyond(own, 1), _TAILS)
        # Where a quantile has rounded to the exposure, so has the mean beyond it.
        return [np.nan_to_num(x, posinf=0) for x in (own, rises, np.maximum(beyond, own * _TAILS))]

    def _log_densities(self, x: Array) -> Array:
        y, a, b = x / self._scales, self._a, self._b
        rest = np.where(
            b < np.inf, special.xlog1py(b - 1, -y) - special.betaln(a, b), -y - special.gammaln(a)
        )
        return np.asarray(special.xlogy(a - 1, y) + rest - np.log(self._scales))

    @cached_property
    def absolute_accuracy(self) -> float:
        """What the tables' errors can add to a tail. Losses of next to nothing are left out."""
        quantiles, _ = self._tables
        widths = np.diff(quantiles.values)
        moved = -np.diff(_TAILS) * np.minimum(quantiles.errors() / np.maximum(widths, 1e-300), 1.0)
        matters = quantiles.values[:, 1:] > np.log(
            1e-12 * np.add.reduceat(self._means, self._firsts)
        )
        worst = np.where(matters, moved - self.accuracy * _TAILS[1:], 0.0).max(axis=1)
        error = float(self.chances @ np.maximum(worst, 0.0)) + 2 * float(_TAILS[-1])
        if not error < _ROUGHEST:
            raise NotApplicable("the losses of an event are too nearly all or nothing to tabulate")
        return error

    def _located(self, x: Array) -> tuple[Indices, Array, Array]:
        """For each event and loss: the cell, the place in it, and the tail probability there."""
        quantiles, last = self._tables[0], len(_SCORES) - 2
        logs = np.log(x)
        nodes = np.array([np.searchsorted(own, logs, side="right") for own in quantiles.values]) - 1
        within = np.clip(nodes, 0, last)
        cells = within + (last + 1) * np.arange(len(nodes))[:, None]
        t = quantiles.solved(cells, logs)
        tails = special.ndtr(-(_SCORES[within] + _STEP * t))
        return cells, t, np.where(nodes < 0, 1.0, np.where(nodes > last, 0.0, tails))

    def sf(self, x: Array) -> Array:
        return np.concatenate([self.chances @ self._located(own)[2] for own in self._in_blocks(x)])

    def stop_loss(self, x: Array) -> Array:
        def premiums(own: Array) -> Array:
            cells, t, tails = self._located(own)
            excess = np.maximum(np.exp(self._tables[1].at(cells, t)) - own, 0.0)
            return self.chances @ (tails * excess)

        return np.concatenate(list(map(premiums, self._in_blocks(x))))

    def moment(self, order: float) -> float:
        """By the trapezoidal rule, which is all but exact against a normal density."""
        terms = self.chances @ np.exp(order * self._tables[0].values + _LOG_DENSITIES)
        moment = _STEP * float(terms.sum())
        if abs(2 * _STEP * terms[::2].sum() - moment) + terms[-1] > self.accuracy * moment:
            raise NotApplicable("the losses of an event are too uneven for its higher moments")
        return moment
