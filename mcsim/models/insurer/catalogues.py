"""The rows of a loss table, checked and arranged by event, with the worst first."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from mcsim import limits
from mcsim.errors import shown
from mcsim.io.tables.extract import Extract
from mcsim.numerics.arrays import Array, Indices, Mask
from mcsim.numerics.incomplete_beta import beta_upper_quantile

_LEAST_CV = 1e-6  # a loss with less spread is taken as fixed
_SAME_RATE = 1e-9


class Catalogue:
    """Occurrences, each with a few rows: those from `starts[k]` to `starts[k + 1]`."""

    starts: Indices
    events: NDArray[Any]
    """The code of each occurrence's event, among the extract's labels."""

    lines: NDArray[Any]
    """The code of each row's line."""

    means: Array
    """Each row's mean loss."""

    def __init__(self, extract: Extract) -> None:
        for name, values in extract.columns.items():
            if name not in extract.labels and name != "year":
                _refuse_negative(extract, name, values)

    def totals(self, amounts: Array) -> Array:
        """The sum of an amount over each occurrence's rows."""
        return np.add.reduceat(amounts, self.starts[:-1])


def _refuse_negative(extract: Extract, name: str, values: Array) -> None:
    extract.refuse_any(~(values >= 0), lambda k: f"the {name} must be 0 or more, not {values[k]:g}")


def _line_codes(extract: Extract) -> NDArray[Any]:
    return extract.columns.get("line", np.zeros(len(extract.rows), np.int32))


def _changes(*columns: NDArray[Any]) -> Mask:
    """Whether each row differs from the one before it."""
    differs = np.logical_or.reduce([column[1:] != column[:-1] for column in columns])
    return np.append(True, differs)


class EventCatalogue(Catalogue):
    """An event loss table, in descending order of the events' mean losses.

    A row's loss is `scales` times a beta(`shapes`, `second_shapes`) variate; or times a
    gamma(`shapes`) variate, where the second shape is infinite; or its mean, where both are.
    """

    def __init__(self, extract: Extract) -> None:
        super().__init__(extract)
        columns, lines = extract.columns, _line_codes(extract)
        events, rates, means = columns["event"], columns["rate"], columns["mean"]
        _, first = np.unique(events, return_index=True)
        _check_events(extract, first[events], lines)
        ranked = np.argsort(-np.bincount(events, means), kind="stable")
        rows = np.argsort(np.argsort(ranked)[events], kind="stable")
        self.events, self.rates = ranked, rates[first][ranked]
        self.starts = np.append(0, np.cumsum(np.bincount(events)[ranked]))
        self.lines, self.means = lines[rows], means[rows]
        self.sds = columns.get("sd", np.zeros_like(means))[rows]
        self.shapes, self.second_shapes, self.scales = (x[rows] for x in _loss_laws(extract))
        self.is_fixed: Mask = np.isinf(self.shapes)
        limits.at_most(self.row_rates().sum(), limits.LOSSES_A_YEAR // 2, "losses a year", "file")

    def row_rates(self) -> Array:
        return np.repeat(self.rates, np.diff(self.starts))

    def losses_at(self, rows: Indices, tails: Array) -> Array:
        """The loss that each of these rows exceeds with the probability beside it."""
        losses, varies = self.means[rows], ~self.is_fixed[rows]
        own = rows[varies]
        shapes = self.shapes[own], self.second_shapes[own]
        losses[varies] = self.scales[own] * unscaled_losses(*shapes, tails[varies])
        return losses


def unscaled_losses(shapes: Array, second_shapes: Array, tails: Array) -> Array:
    """Upper quantiles of beta laws; or of gamma laws, where the second shape is infinite."""
    losses, beta = np.empty(tails.shape), second_shapes < np.inf
    losses[beta] = beta_upper_quantile(shapes[beta], second_shapes[beta], tails[beta])
    losses[~beta] = special.gammainccinv(shapes[~beta], tails[~beta])
    return losses


def _check_events(extract: Extract, first: Indices, lines: NDArray[Any]) -> None:
    """`first` is, for each row, the first row of its event."""
    events, rates = extract.columns["event"], extract.columns["rate"]

    def event(k: int) -> str:
        return f"the event {shown(extract.label('event', k))}"

    extract.refuse_any(
        np.abs(rates - rates[first]) > _SAME_RATE * rates,
        lambda k: (
            f"{event(k)} has the rate {rates[k]:.10g} here and {rates[first[k]]:.10g} in row "
            f"{extract.rows[first[k]]}; give it the same rate on every line"
        ),
    )
    order, repeats = np.lexsort((lines, events)), np.empty(len(events), bool)
    repeats[order] = ~_changes(events[order], lines[order])
    extract.refuse_any(
        repeats,
        lambda k: (
            f"{event(k)} has a second row for the same line; give one row for each event and "
            "line, or choose among them with where"
        ),
    )


def _loss_laws(extract: Extract) -> tuple[Array, Array, Array]:
    """The shapes and the scale that give each row its mean and its sd."""
    means = extract.columns["mean"]
    sds, exposures = (
        extract.columns.get("sd", np.zeros_like(means)),
        extract.columns.get("exposure"),
    )
    varies, endless = sds > _LEAST_CV * means, np.full_like(means, np.inf)
    extract.refuse_any(
        varies & (means == 0), lambda k: f"a mean of 0 cannot have the sd {sds[k]:g}"
    )
    with np.errstate(all="ignore"):
        gamma_shapes = np.where(varies, (means / sds) ** 2, np.inf)
        if exposures is None:
            return gamma_shapes, endless, np.where(varies, means / gamma_shapes, 0.0)
        extract.refuse_any(
            means > exposures,
            lambda k: f"the mean {means[k]:g} is above the exposure {exposures[k]:g}",
        )
        ratios = means / exposures
        shapes = gamma_shapes * (1 - ratios) - ratios
        extract.refuse_any(
            varies & ~(shapes > 0),
            lambda k: (
                f"the sd {sds[k]:g} is too large for a beta law with the mean {means[k]:g} and the "
                f"exposure {exposures[k]:g}; it must be below "
                f"{np.sqrt(means[k] * (exposures[k] - means[k])):.6g}"
            ),
        )
        second_shapes = shapes * (1 - ratios) / ratios
    return np.where(varies, shapes, np.inf), np.where(varies, second_shapes, np.inf), exposures


class YearCatalogue(Catalogue):
    """A year loss table, in descending order of the years' totals. Empty years are left out.

    The occurrences of the year of rank r are those from `year_starts[r]` to `year_starts[r + 1]`.
    A second row for one year, event and line is a second occurrence of that event.
    """

    def __init__(self, extract: Extract) -> None:
        super().__init__(extract)
        events, losses = extract.columns["event"], extract.columns["loss"]
        lines = _line_codes(extract)
        _, years = np.unique(extract.columns["year"], return_inverse=True)
        totals = np.bincount(years, losses)
        ranked = np.argsort(-totals, kind="stable")
        keys = np.argsort(ranked)[years] * (int(events.max()) + 1) + events
        rows = np.lexsort((lines, keys))
        keys, is_first = keys[rows], _changes(keys[rows], lines[rows])
        is_new = _changes(keys)
        self.repeats = len(rows) - int(is_first.sum())
        if self.repeats:
            places = np.arange(len(rows))
            turns = places - np.maximum.accumulate(np.where(is_first, places, 0))
            order = np.lexsort((turns, keys))
            rows, is_new = rows[order], _changes(keys, turns[order])
        self.starts = np.append(np.flatnonzero(is_new), len(rows))
        first_rows = rows[self.starts[:-1]]
        self.events, self.lines, self.means = events[first_rows], lines[rows], losses[rows]
        self.year_starts: Indices = np.append(0, np.cumsum(np.bincount(years[first_rows])[ranked]))
        self.year_totals: Array = totals[ranked].astype(np.float64)
        most = np.diff(self.starts[self.year_starts]).max()
        limits.at_most(most, limits.LOSSES_A_YEAR, "losses in one year", "file")
