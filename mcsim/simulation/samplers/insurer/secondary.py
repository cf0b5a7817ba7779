"""Secondary uncertainty: an event's loss at a given uniform, for each row of its table.

SciPy's inverse of a beta law takes microseconds, and a `CubicTable` for each row would take longer
to build than a run lasts. The logarithm of the loss is nearly a parabola in the normal score of
the uniform, so a few short polynomials give it to the accuracy of those tables.
"""

import numpy as np
from numpy.polynomial import chebyshev, polynomial
from scipy import special

from mcsim.dependence.variates import normal_variates
from mcsim.models.insurer.catalogues import EventCatalogue
from mcsim.numerics.arrays import Array, Indices
from mcsim.numerics.compiled import kernel
from mcsim.numerics.cubic_table import TOLERANCE

_LEAST_SCORE, _PIECES, _TERMS = -4.0, 10, 8  # each piece is one unit of the score wide
_NODES = np.concatenate([(1 + chebyshev.chebpts1(_TERMS)) / 2, [0.0, 0.5, 1.0]])
_MOST_ROWS = 4_096
_LEAST_RATE = 1e-4  # a rarer row is drawn too seldom to repay its polynomials


class EventLosses:
    """Reads the commonest rows from polynomials. The true function answers for the others, beyond
    the scores that are covered, and on a piece that fails its check."""

    def __init__(self, catalogue: EventCatalogue) -> None:
        self._catalogue = catalogue
        rates = np.where(catalogue.is_fixed, 0.0, catalogue.row_rates())
        rows = np.argsort(-rates, kind="stable")[:_MOST_ROWS]
        rows = rows[rates[rows] >= _LEAST_RATE]
        self._slots = np.full(len(rates), -1, np.intp)
        self._slots[rows] = np.arange(len(rows))
        tails = special.ndtr(-(_LEAST_SCORE + np.arange(_PIECES)[:, None] + _NODES)).ravel()
        losses = catalogue.losses_at(np.repeat(rows, len(tails)), np.tile(tails, len(rows)))
        with np.errstate(all="ignore"):
            logs = np.log(losses).reshape(-1, len(_NODES))
            powers = polynomial.polyvander(_NODES - 0.5, _TERMS - 1)
            terms = (logs[:, None, :_TERMS] * np.linalg.inv(powers[:_TERMS])).sum(axis=2)
            errors = np.abs((terms[:, None] * powers[_TERMS:]).sum(axis=2) - logs[:, _TERMS:])
        terms[~(errors <= TOLERANCE / 2).all(axis=1)] = np.nan
        self._terms = np.ascontiguousarray(terms)

    def at(self, rows: Indices, tails: Array) -> Array:
        """As `EventCatalogue.losses_at`."""
        assert len(rows) == len(tails)
        if not len(self._terms):
            return self._catalogue.losses_at(rows, tails)
        logs = _log_losses(self._terms, self._slots, rows, normal_variates(tails))
        losses: Array = np.exp(logs, out=logs)
        if len(missing := np.flatnonzero(np.isnan(losses))):
            losses[missing] = self._catalogue.losses_at(rows[missing], tails[missing])
        return losses


@kernel
def _log_losses(terms: Array, slots: Indices, rows: Indices, tail_scores: Array) -> Array:
    logs = np.full(rows.size, np.nan)
    for i in range(rows.size):
        slot, place = slots[rows[i]], -tail_scores[i] - _LEAST_SCORE
        if slot >= 0 and 0 <= place < _PIECES:
            piece = slot * _PIECES + int(place)
            x, value = place - int(place) - 0.5, 0.0
            for power in range(_TERMS - 1, -1, -1):
                value = value * x + terms[piece, power]
            logs[i] = value
    return logs
