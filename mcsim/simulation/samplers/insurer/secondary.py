"""Secondary uncertainty: an event's loss at a given uniform, for each row of its table.

SciPy's inverse of a beta law takes microseconds, and a `CubicTable` for each row would take longer
to build than a run lasts. The logarithm of the loss is nearly a parabola in the normal score of
the uniform, and smooth in the logarithms of the law's shapes. So short polynomials give it to the
accuracy of those tables: in the score alone for a common row, and in all three for the many rare
rows of a big table, which then share them.
"""

from functools import cache

import numpy as np
from numpy.polynomial import chebyshev, polynomial
from scipy import special

from mcsim.dependence.variates import normal_variates
from mcsim.models.loss_tables.catalogues import EventCatalogue, unscaled_losses
from mcsim.numerics.arrays import Array, Indices
from mcsim.numerics.compiled import kernel
from mcsim.numerics.cubic_table import TOLERANCE

_LEAST_SCORE, _PIECES, _TERMS = -4.0, 10, 10  # each piece is one unit of the score wide
_LARGE_PIECE = 5  # from a score of 1
_CELL_WIDTH, _SHAPE_TERMS = 0.5, 7  # in the logarithm of a shape
_GAMMA = 2_000.0  # the cell of an infinite second shape, beyond that of any double
_MOST_ROWS, _MOST_CELLS = 2_048, 512
# Anything drawn less often than this does not repay its polynomials in a million years.
_LEAST_ROW_RATE, _LEAST_CELL_RATE = 2e-4, 5e-3
_CHECKED = np.array([-0.5, 0.0, 0.5])


class EventLosses:
    """The true function answers for the rarest rows and scores, and on a piece that fails its
    check."""

    def __init__(self, catalogue: EventCatalogue) -> None:
        self._catalogue = catalogue
        rates = np.where(catalogue.is_fixed, 0.0, catalogue.row_rates())
        shapes = np.column_stack([catalogue.shapes, catalogue.second_shapes])
        own = _commonest(rates, _MOST_ROWS, _LEAST_ROW_RATE)
        self._tiers = [_Polynomials(np.log(shapes[own]), 1, len(rates), own, np.arange(len(own)))]
        rates[own] = 0.0
        rows = np.flatnonzero(rates)
        places = np.minimum(np.log(shapes[rows]) / _CELL_WIDTH, _GAMMA)
        centres = np.rint(places)
        _, first, cells = np.unique(
            4 * _GAMMA * centres[:, 0] + centres[:, 1], return_index=True, return_inverse=True
        )
        kept = _commonest(
            np.bincount(cells, rates[rows]).astype(np.float64), _MOST_CELLS, _LEAST_CELL_RATE
        )
        slots = np.full(len(first), -1)
        slots[kept] = np.arange(len(kept))
        logs = np.where(centres == _GAMMA, np.inf, _CELL_WIDTH * centres)[first[kept]]
        shared = _Polynomials(logs, _SHAPE_TERMS, len(rates), rows, slots[cells], places - centres)
        self._tiers = [tier for tier in (*self._tiers, shared) if len(tier.terms)]

    def at(self, rows: Indices, tails: Array) -> Array:
        """As `EventCatalogue.losses_at`."""
        assert len(rows) == len(tails)
        logs, scores = np.full(len(rows), np.nan), normal_variates(tails)
        for tier in self._tiers:
            _fill_logs(tier.terms, tier.slots, tier.offsets, rows, scores, logs)
        losses: Array = np.exp(logs, out=logs)
        losses *= self._catalogue.scales.take(rows)
        if len(missing := np.flatnonzero(np.isnan(losses))):
            losses[missing] = self._catalogue.losses_at(rows[missing], tails[missing])
        return losses


def _commonest(rates: Array, most: int, least_rate: float) -> Indices:
    common = np.flatnonzero(rates >= least_rate)
    return common[np.argsort(-rates[common], kind="stable")[:most]]


@cache
def _fit(terms: int) -> tuple[Array, Array, Array]:
    """Nodes within (-1/2, 1/2), and the matrices from values to terms to values at `_CHECKED`."""
    nodes = chebyshev.chebpts1(terms) / 2
    to_terms = np.linalg.inv(polynomial.polyvander(nodes, terms - 1)).astype(np.float64)
    return nodes, to_terms, polynomial.polyvander(_CHECKED[:: 2 if terms > 1 else 3], terms - 1)


class _Polynomials:
    """`terms` has, for each slot and piece, the powers of the score and of both shapes' offsets."""

    def __init__(
        self,
        log_shapes: Array,
        shape_terms: int,
        table_rows: int,
        rows: Indices,
        slots: Indices,
        offsets: Array | float = 0.0,
    ) -> None:
        self.slots = np.full(table_rows, -1, np.intp)
        self.offsets = np.zeros((table_rows if shape_terms > 1 else 1, 2))
        self.slots[rows] = slots
        if shape_terms > 1:
            self.offsets[rows] = offsets
        (nodes, to_terms, checking), (scores, to_score_terms, _) = _fit(shape_terms), _fit(_TERMS)
        with np.errstate(all="ignore"):
            values = _log_losses(log_shapes, nodes, scores)
            terms = _along_each(values, to_terms, to_terms, to_score_terms)
            truth = _log_losses(log_shapes, _CHECKED[::2] if shape_terms > 1 else nodes, _CHECKED)
            found = _along_each(
                terms, checking, checking, polynomial.polyvander(_CHECKED, _TERMS - 1)
            )
            # A loss that is next to nothing beside the law's large ones needs no digits of its own.
            weights = np.exp(np.minimum(truth - truth[:, _LARGE_PIECE, None, :, :, :1] + 5, 0.0))
            passes = (weights * np.abs(found - truth) <= TOLERANCE / 2).all(axis=(2, 3, 4))
        terms[~passes] = np.nan
        flat = terms.reshape(len(terms), _PIECES, shape_terms**2, _TERMS)
        self.terms = np.ascontiguousarray(flat.swapaxes(2, 3))


def _log_losses(log_shapes: Array, offsets: Array, within_piece: Array) -> Array:
    first, second = (np.exp(own[:, None] + _CELL_WIDTH * offsets) for own in log_shapes.T)
    tails = special.ndtr(-(_LEAST_SCORE + 0.5 + np.arange(_PIECES)[:, None] + within_piece))
    grid = first[:, None, :, None, None], second[:, None, None, :, None], tails[:, None, None, :]
    return np.log(unscaled_losses(*np.broadcast_arrays(*grid)))


def _along_each(values: Array, *matrices: Array) -> Array:
    """Each matrix applied along one of the last three axes."""
    for matrix in matrices:
        values = np.einsum("ij,spjkl->spkli", matrix, values)
    return values


@kernel
def _fill_logs(
    terms: Array, slots: Indices, offsets: Array, rows: Indices, tail_scores: Array, logs: Array
) -> None:
    in_shapes = np.empty(terms.shape[3])
    for i in range(rows.size):
        slot, place = slots[rows[i]], -tail_scores[i] - _LEAST_SCORE
        if slot < 0 or not 0 <= place < _PIECES:
            continue
        piece, score, value = int(place), place - int(place) - 0.5, 0.0
        if in_shapes.size == 1:
            for power in range(_TERMS - 1, -1, -1):
                value = value * score + terms[slot, piece, power, 0]
        else:
            for k in range(in_shapes.size):
                term = 0.0
                for power in range(_TERMS - 1, -1, -1):
                    term = term * score + terms[slot, piece, power, k]
                in_shapes[k] = term
            for j in range(_SHAPE_TERMS - 1, -1, -1):
                inner = 0.0
                for k in range(_SHAPE_TERMS - 1, -1, -1):
                    inner = inner * offsets[rows[i], 1] + in_shapes[j * _SHAPE_TERMS + k]
                value = value * offsets[rows[i], 0] + inner
        logs[i] = value
