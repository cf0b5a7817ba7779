"""The quantile functions of many events' losses, each as cubics in the normal score.

Tails and stop-loss premiums both come from these cubics, so they belong to one law. A thin layer,
which is a small difference of two premiums, is then as accurate as the tail across it.
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from mcsim.closed_form.budget import OverBudget, apart
from mcsim.numerics.arrays import Array, Indices, Mask
from mcsim.numerics.quadrature import gauss

STEP = 1 / 16
SCORES = np.arange(-8, 8 + STEP / 2, STEP)
ACCURACY = 1e-7
"""Of a tail, besides the table's `floors`."""
PLACE_ACCURACY = 1e-11
"""A tail may be that of a loss which is off by this share of itself."""

_MOST_HALVINGS = 16
_BUDGET_TO_REFINE = 0.5

Exact = Callable[[Indices, Array], tuple[Array, Array]]
"""(events, scores) -> the logarithms of their quantiles, and the slopes of those."""


def normal_density(scores: Array) -> Array:
    return np.asarray(np.exp(-(scores**2) / 2) / np.sqrt(2 * np.pi))


class _QuantileCells(NamedTuple):
    """A column for each cell. Where there are two rows, they are for its two ends."""

    events: Indices
    scores: Array
    logs: Array
    slopes: Array
    misses: Array  # how far the cubic may be from the logarithm of the quantile

    def take(self, chosen: Indices | Mask) -> "_QuantileCells":
        return _QuantileCells._make(row[..., chosen] for row in self)

    @property
    def cubics(self) -> Array:
        """Hermite's, in a t that goes from 0 to 1, with slopes that cannot make them turn back."""
        rises = self.logs[1] - self.logs[0]
        first, last = np.clip(self.slopes * (self.scores[1] - self.scores[0]), 0.0, 3 * rises)
        return np.array(
            [first + last - 2 * rises, 3 * rises - 2 * first - last, first, self.logs[0]]
        )

    def tail_errors(self, least_logs: Array) -> Array:
        """What each cell's miss can add to a tail beyond `ACCURACY`, at losses that matter."""
        tails, rises = special.ndtr(-self.scores), self.logs[1] - self.logs[0]
        ends = np.min(self.slopes * (self.scores[1] - self.scores[0]), axis=0)
        # Where the quantile is flattest, a miss moves the level most.
        flattest = np.clip(ends, rises / 100, rises) + 1e-300
        shares = np.where(self.misses > PLACE_ACCURACY / 4, self.misses / flattest, 0.0)
        shares = np.maximum(shares, 1e-7 * rises**7)  # the error of the Gauss rule
        errors = (tails[0] - tails[1]) * np.minimum(shares, 1.0) - ACCURACY * tails[1]
        return np.where(self.logs[1] > least_logs[self.events], np.maximum(errors, 0.0), 0.0)

    def halved(self, exact: Exact) -> "_QuantileCells":
        """The miss at each middle is measured, and that of a half is about a sixteenth of it."""
        middles = self.scores.mean(axis=0)
        logs, slopes = exact(self.events, middles)
        logs, (a, b, c, d) = np.clip(logs, *self.logs), self.cubics
        misses = np.abs(a / 8 + b / 4 + c / 2 + d - logs) / 3
        # The miss in the middle can vanish by chance, but not that of the slope there too.
        widths = self.scores[1] - self.scores[0]
        misses += np.abs(0.75 * a + b + c - slopes * widths) / 12

        def halves(ends: Array, middle: Array) -> Array:
            return np.array([np.append(ends[0], middle), np.append(middle, ends[1])])

        rows = map(halves, self[1:4], (middles, logs, slopes))
        return _QuantileCells(np.tile(self.events, 2), *rows, np.tile(misses, 2))  # type: ignore[call-arg]


class EventQuantiles:
    """From the values at `SCORES`, a row an event. Cells that miss are halved, the worst first.

    `beyond` is each event's E[X; Z > the last score], and no loss below its `least` matters.
    """

    def __init__(
        self, logs: Array, slopes: Array, exact: Exact, chances: Array, beyond: Array, least: Array
    ) -> None:
        self._beyond, self._chances = beyond, chances
        cells, least_logs = _first_cells(logs, slopes), np.log(least)
        cells = self._refined(cells, exact, least_logs)
        self._cells = cells = cells.take(np.lexsort((cells.scores[0], cells.events)))
        self._firsts = np.searchsorted(cells.events, np.arange(len(logs) + 1))
        self._cubics = cells.cubics
        worst = np.maximum.reduceat(cells.tail_errors(least_logs), self._firsts[:-1])
        self.floor = float(chances @ (worst + 2 * special.ndtr(SCORES[0])))
        """The most that the table can add to the error of the events' mean tail."""

    def _refined(self, cells: _QuantileCells, exact: Exact, least_logs: Array) -> _QuantileCells:
        done: list[_QuantileCells] = []
        with apart(_BUDGET_TO_REFINE):
            for tolerance in (1e-4, 1e-5, 1e-6, 1e-7, 1e-8, 0.0):
                for _ in range(_MOST_HALVINGS):
                    shares = self._chances[cells.events] / self._chances.mean()
                    errors = cells.tail_errors(least_logs)
                    done.append(cells.take(errors == 0))
                    cells, is_rough = (
                        cells.take(errors > 0),
                        (errors * shares > tolerance)[errors > 0],
                    )
                    if not is_rough.any():
                        break
                    try:
                        halves = cells.take(is_rough).halved(exact)
                    except OverBudget:
                        return _joined(*done, cells)
                    cells = _joined(cells.take(~is_rough), halves)
        return _joined(*done, cells)

    def _located(self, x: Array) -> tuple[Indices, Array, Array]:
        """For each event and loss: the cell, the place in it, and the tail probability there."""
        cells, logs = self._cells, np.log(x)
        spans = zip(self._firsts[:-1].tolist(), self._firsts[1:].tolist(), strict=True)
        found = np.array(
            [np.searchsorted(cells.logs[0, a:b], logs, side="right") for a, b in spans]
        )
        at = self._firsts[:-1, None] + np.maximum(found - 1, 0)
        a, b, c, d = self._cubics.take(at, axis=1)
        t = np.clip(np.nan_to_num((logs - d) / (a + b + c)), 0.0, 1.0)
        for _ in range(4):  # Newton's method
            step = (((a * t + b) * t + c) * t + (d - logs)) / ((3 * a * t + 2 * b) * t + c)
            t = np.clip(t - np.nan_to_num(step), 0.0, 1.0)
        tails = special.ndtr(-self._score(at, t))
        is_past = logs >= cells.logs[1, self._firsts[1:] - 1, None]
        return at, t, np.where(found == 0, 1.0, np.where(is_past, 0.0, tails))

    def _score(self, at: Indices, t: Array | float) -> Array:
        low, high = self._cells.scores.take(at, axis=1)
        return np.asarray(low + (high - low) * t)

    def _excess_within(self, at: Indices, t: Array | float, x: Array) -> Array:
        """E[X - x; the score lies in the cell, beyond t]."""
        (a, b, c, d), (low, high) = (
            self._cubics.take(at, axis=1),
            self._cells.scores.take(at, axis=1),
        )
        total = np.zeros(at.shape)
        for node, weight in zip(*gauss(4), strict=True):
            u = t + (1 - t) * node
            losses = np.exp(((a * u + b) * u + c) * u + d)
            total += weight * (losses - x) * normal_density(low + (high - low) * u)
        return np.asarray(total * (high - low) * (1 - t))

    @cached_property
    def _premiums(self) -> Array:
        """The stop-loss premium at the end of each cell, added up from the top."""
        cells = self._cells
        ends, tails = np.exp(cells.logs), special.ndtr(-cells.scores[1])
        own = self._excess_within(np.arange(len(tails)), 0.0, ends[0]) + (ends[1] - ends[0]) * tails
        sums: Array = np.empty_like(own)
        for event, (a, b) in enumerate(zip(self._firsts[:-1], self._firsts[1:], strict=True)):
            last = max(self._beyond[event] - ends[1, b - 1] * tails[b - 1], 0.0)
            sums[a:b] = np.cumsum(np.append(last, own[b - 1 : a : -1]))[::-1]
        return sums

    def sf(self, x: Array) -> Array:
        return self._located(x)[2]

    def stop_loss(self, x: Array) -> Array:
        at, t, _ = self._located(x)
        to_end = (np.exp(self._cells.logs[1, at]) - x) * special.ndtr(-self._cells.scores[1, at])
        premiums = self._premiums[at] + to_end + self._excess_within(at, t, x)
        return np.asarray(np.maximum(premiums, 0.0))


def _first_cells(logs: Array, slopes: Array) -> _QuantileCells:
    """Each with half the miss of a grid twice as coarse, which is about 8 times its own."""
    guessed = (logs[:, :-2] + logs[:, 2:]) / 2 + STEP * (slopes[:, :-2] - slopes[:, 2:]) / 4
    misses = np.pad(np.abs(guessed - logs[:, 1:-1]), ((0, 0), (1, 1)), mode="edge")
    ends = (
        np.array([x[:, :-1].ravel(), x[:, 1:].ravel()]) for x in (0 * logs + SCORES, logs, slopes)
    )
    events = np.repeat(np.arange(len(logs)), len(SCORES) - 1)
    return _QuantileCells(events, *ends, np.maximum(misses[:, 1:], misses[:, :-1]).ravel() / 2)  # type: ignore[call-arg]


def _joined(*groups: _QuantileCells) -> _QuantileCells:
    return _QuantileCells._make(np.concatenate(rows, axis=-1) for rows in zip(*groups, strict=True))
