"""The rows of a loss table, checked and arranged by event, with the worst first."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from mcsim import limits
from mcsim.errors import shown
from mcsim.io.tables.extract import Extract
from mcsim.numerics.arrays import Array, Indices, Mask
from mcsim.numerics.groups import group_keys, is_repeated, starts_run, turns
from mcsim.numerics.incomplete_beta import beta_upper_quantile

_LEAST_CV = 1e-6  # a loss with less spread is taken as fixed

SINGLE_PRECISION = 2e-6
"""Catastrophe models keep about seven digits, and lose one in their sums."""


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
            if name not in extract.labels and name not in ("year", "sample"):
                _refuse_negative(extract, name, values)

    def totals(self, amounts: Array) -> Array:
        """The sum of an amount over each occurrence's rows."""
        return np.add.reduceat(amounts, self.starts[:-1])


def _refuse_negative(extract: Extract, name: str, values: Array) -> None:
    extract.refuse_any(~(values >= 0), lambda k: f"the {name} must be 0 or more, not {values[k]:g}")


def _line_codes(extract: Extract) -> NDArray[Any]:
    return extract.columns.get("line", np.zeros(len(extract.rows), np.int32))


class EventCatalogue(Catalogue):
    """An event loss table, in descending order of the events' mean losses.

    A row's loss is `scales` times a beta(`shapes`, `second_shapes`) variate; or times a
    gamma(`shapes`) variate, where the second shape is infinite; or its mean, where both are.
    A row that `is_all_or_nothing` is counted among those that are fixed, since it has no shapes:
    its loss is its scale with the chance mean / scale, and otherwise 0.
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
        _check_losses(extract)
        self._fit_laws(columns["exposure"][rows] if "exposure" in columns else None)
        limits.at_most(self.row_rates().sum(), limits.LOSSES_A_YEAR, "losses a year", "file")

    def _fit_laws(self, exposures: Array | None) -> None:
        """The shapes and the scale that give each row its mean and its sd."""
        means, sds = self.means, self.sds
        varies = sds > _LEAST_CV * means
        self.past_limit = 0
        """How many rows have an sd that no beta law can have."""

        self.is_all_or_nothing: Mask = np.zeros_like(varies)
        with np.errstate(all="ignore"):
            self.shapes: Array = np.where(varies, (means / sds) ** 2, np.inf)
            if exposures is None:
                self.second_shapes: Array = np.full_like(means, np.inf)
                self.scales: Array = np.where(varies, means / self.shapes, 0.0)
            else:
                self.scales = np.maximum(exposures, means, out=exposures)
                greatest = np.sqrt(means * (exposures - means))
                is_past = varies & (sds >= (1 - SINGLE_PRECISION) * greatest)
                self.past_limit, self.is_all_or_nothing = (
                    int(is_past.sum()),
                    is_past & (greatest > 0),
                )
                np.minimum(sds, greatest, out=sds)
                ratios = np.divide(means, exposures, out=greatest)
                self.shapes *= 1 - ratios
                self.shapes -= ratios
                self.second_shapes = self.shapes * (1 - ratios) / ratios
                self.shapes[~varies | is_past] = self.second_shapes[~varies | is_past] = np.inf
        self.is_fixed: Mask = np.isinf(self.shapes)

    def row_rates(self) -> Array:
        return np.repeat(self.rates, np.diff(self.starts))

    def losses_at(self, rows: Indices, tails: Array) -> Array:
        """The loss that each of these rows exceeds with the probability beside it."""
        losses, varies = self.means[rows], ~self.is_fixed[rows]
        own = rows[varies]
        shapes = self.shapes[own], self.second_shapes[own]
        losses[varies] = self.scales[own] * unscaled_losses(*shapes, tails[varies])
        if self.past_limit:
            either = self.is_all_or_nothing[rows]
            whole = self.scales[rows[either]]
            losses[either] = np.where(tails[either] < losses[either] / whole, whole, 0.0)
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
        np.abs(rates - rates[first]) > SINGLE_PRECISION * rates,
        lambda k: (
            f"{event(k)} has the rate {rates[k]:.10g} here and {rates[first[k]]:.10g} in row "
            f"{extract.rows[first[k]]}; give it the same rate on every line"
        ),
    )
    if is_repeated(keys := group_keys(events, lines)).any():
        extract.refuse_any(
            turns(keys) > 0,
            lambda k: (
                f"{event(k)} has a second row for the same line; give one row for each event and "
                "line, or choose among them with where"
            ),
        )


def _check_losses(extract: Extract) -> None:
    means, sds = extract.columns["mean"], extract.columns.get("sd")
    if (exposures := extract.columns.get("exposure")) is not None:
        extract.refuse_any(
            means > (1 + SINGLE_PRECISION) * exposures,
            lambda k: f"the mean {means[k]:.10g} is above the exposure {exposures[k]:.10g}",
        )
    elif sds is not None:
        extract.refuse_any(
            (sds > 0) & (means == 0), lambda k: f"a mean of 0 cannot have the sd {sds[k]:g}"
        )


class YearCatalogue(Catalogue):
    """A year loss table, in descending order of the years' totals. Empty years are left out.

    The occurrences of the year of rank r are those from `year_starts[r]` to `year_starts[r + 1]`.
    Each sample of a year is a year of its own. A second row for one year, event and line is a
    second occurrence of that event, and without events every row is one.
    """

    def __init__(self, extract: Extract) -> None:
        super().__init__(extract)
        columns, lines = extract.columns, _line_codes(extract)
        periods = group_keys(*(columns[name] for name in ("sample", "year") if name in columns))
        years = np.unique(periods).searchsorted(periods)
        del periods
        totals = np.bincount(years, columns["loss"])
        ranked = np.argsort(-totals, kind="stable")
        named = [columns[name] for name in ("event", "occurrence") if name in columns]
        keys = group_keys(np.argsort(ranked)[years], *named or [np.arange(len(years))])
        rows = np.lexsort((lines, keys))
        keys = keys[rows]
        is_new, is_first = starts_run(keys), starts_run(keys, lines[rows])
        self.repeats = len(rows) - int(is_first.sum())
        if self.repeats:
            earlier = turns(np.cumsum(is_first))
            order = np.lexsort((earlier, keys))
            rows, is_new = rows[order], starts_run(keys, earlier[order])
        del keys
        self.starts = np.append(np.flatnonzero(is_new), len(rows))
        first_rows = rows[is_new]
        self.events = columns["event"][first_rows] if "event" in columns else np.empty(0, np.int32)
        self.lines, self.means = lines[rows], columns["loss"][rows]
        del rows
        self.year_starts: Indices = np.flatnonzero(np.append(starts_run(years[first_rows]), True))
        self.year_totals: Array = totals[ranked].astype(np.float64, copy=False)
        self.stated_weights = _year_weights(extract, first_rows[self.year_starts[:-1]])
        """If the table has weights: that of each year here, and those of its distinct periods."""

        most = np.diff(self.starts[self.year_starts]).max()
        limits.at_most(most, limits.LOSSES_A_YEAR, "losses in one year", "file")


def _year_weights(extract: Extract, year_rows: Indices) -> tuple[Array, Array] | None:
    if (weights := extract.columns.get("weight")) is None:
        return None
    _, first, same = np.unique(extract.columns["year"], return_index=True, return_inverse=True)
    extract.refuse_any(
        np.abs(weights - weights[first][same]) > SINGLE_PRECISION * weights,
        lambda k: (
            f"its year has the weight {weights[k]:.10g} here and {weights[first[same[k]]]:.10g} in "
            f"row {extract.rows[first[same[k]]]}; give a year one weight, or rename the column if "
            "it means something else"
        ),
    )
    return weights[first][same[year_rows]], weights[first]
