"""Mixed Erlang laws by EM, under rounding, censoring and truncation.

After Lee and Lin (2010) and Verbelen et al. (2015), except that the M-step also moves the shapes.
Components are then removed one by one, and the mixture with the least BIC is kept.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from mcsim.errors import InputError
from mcsim.fitting.laws import Family
from mcsim.fitting.likelihood import LikelihoodData
from mcsim.fitting.search import Maximum, SearchedParameter
from mcsim.numerics.arrays import Array

_MOST_COMPONENTS = 14
_LARGEST_SHAPE = 5_000
_LEAST_VALUES = 20
_LEAST_CLAIMS = 5
_SEARCH_GROUPS = 300
_RATE_FACTORS = np.exp(np.linspace(-0.4, 0.4, 33))[:, None]
_NUDGE = 1e-4
_ORDERS = (0, 1, _NUDGE)  # added to a shape: for the chance, the mean, and the mean logarithm


class ErlangMixture(NamedTuple):
    rate: float
    shapes: Array
    weights: Array

    @classmethod
    def of(cls, table: Mapping[str, Any]) -> "ErlangMixture":
        return cls(table["rate"], np.array(table["shapes"]), np.array(table["weights"]))

    def table(self) -> dict[str, Any]:
        shapes, weights = self.shapes.astype(int).tolist(), self.weights.tolist()
        return {"type": "mixed_erlang", "rate": self.rate, "shapes": shapes, "weights": weights}

    def supported(self, claims: float) -> "ErlangMixture":
        """Without the components at the top that stand for only a few of the `claims`.

        Such a component sits on those claims, which cannot test it, and says nothing of others.
        """
        kept = np.cumsum(self.weights[::-1])[::-1] * claims >= _LEAST_CLAIMS
        return _tidy(self.rate, self.shapes[kept], self.weights[kept])


def _tidy(rate: float, shapes: Array, weights: Array) -> ErlangMixture:
    """With equal shapes merged, and without the components that have died out."""
    distinct, index = np.unique(np.clip(shapes, 1, _LARGEST_SHAPE), return_inverse=True)
    merged = np.bincount(index, weights / weights.sum()).astype(np.float64)
    kept = merged > 1e-10
    return ErlangMixture(rate, distinct[kept], merged[kept] / merged[kept].sum())


def _expect(mixture: ErlangMixture, data: LikelihoodData) -> tuple[float, Array]:
    """The log-likelihood; and by component the expected number of values, sum and sum of logs.

    Each truncated row stands for the values that fell below its entry unseen.
    """
    rate, shapes, weights = mixture
    (x, counts), log_rate = data.exact, math.log(rate)
    offsets = np.log(weights) + shapes * log_rate - special.gammaln(shapes)
    logs = np.outer(shapes - 1, np.log(x)) + offsets[:, None]
    top = logs.max(axis=0)
    shares = np.exp(logs - top)
    density = shares.sum(axis=0)
    loglik = counts @ (np.log(density) + top - rate * x)
    sums = np.stack([np.ones_like(x), x, np.log(x)]) * (counts / density) @ shares.T
    r, (lows, highs, _) = shapes[:, None], data.rounded
    bounds, entries = rate * data.censored.values, rate * data.entries.values
    ends = rate * np.maximum([lows, highs], 0)
    above = [special.gammaincc(r + k, bounds) for k in _ORDERS]
    within = [_between(r + k, ends) for k in _ORDERS]
    unseen = [special.gammainc(r + k, entries) for k in _ORDERS]
    for sign, counts, chances, masses in (
        (1, data.censored.counts, above[0], above),
        (1, data.rounded.counts, within[0], within),
        (-1, data.entries.counts, special.gammaincc(r, entries), unseen),
    ):
        if len(counts):
            chance = np.maximum(weights @ chances, 1e-300)
            loglik += sign * counts @ np.log(chance)
            mass, more, nudged = (weights * (own @ (counts / chance)) for own in masses)
            log_sum = mass * (special.digamma(shapes) - log_rate) + (nudged - mass) / _NUDGE
            sums += np.stack([mass, more * shapes / rate, log_sum])
    return float(loglik), sums


def _between(shapes: Array, ends: Array) -> Array:
    """The chance of each interval under each gamma law of rate 1."""
    beyond, further = special.gammaincc(shapes, ends[:, None, :])
    return np.asarray(np.maximum(beyond - further, 0.0))


def _improve(mixture: ErlangMixture, sums: Array) -> ErlangMixture:
    """The M-step. Given a rate, the best shape is the first whole number above rate e^(E log X)."""
    numbers, totals, logs = sums
    mean_logs = logs / np.maximum(numbers, 1e-300)
    tried = np.floor(mixture.rate * _RATE_FACTORS * np.exp(mean_logs)) + 1
    shapes = np.minimum(np.vstack([mixture.shapes, tried]), _LARGEST_SHAPE)
    phases = shapes @ numbers
    rates = phases / totals.sum()
    gains = phases * (np.log(rates) - 1) + shapes @ logs - special.gammaln(shapes) @ numbers
    best = int(np.nan_to_num(gains, nan=-np.inf).argmax())
    return _tidy(float(rates[best]), shapes[best], numbers)


def _converge(
    mixture: ErlangMixture, data: LikelihoodData, most_steps: int
) -> tuple[float, ErlangMixture]:
    """The BIC, and the mixture that EM reaches."""
    loglik, sums = _expect(mixture, data)
    for _ in range(most_steps):
        is_sound = np.isfinite(sums).all() and sums[0].sum() > 0
        better = _improve(mixture, sums) if is_sound else mixture
        reached, sums = _expect(better, data)
        if not reached > loglik + 1e-3:
            break
        mixture, loglik = better, reached
    return 2 * len(mixture.shapes) * math.log(data.rows) - 2 * loglik, mixture


def _starts(data: LikelihoodData) -> Iterator[ErlangMixture]:
    """Shapes spread over the data, for rates from smooth to sharp."""
    x, counts = data.uncensored
    mean = np.average(x, weights=counts)
    sharpest = max(30.0, 4 * mean**2 / np.average((x - mean) ** 2, weights=counts))
    for phases in np.geomspace(1, sharpest, 6):
        rate = min(float(phases / mean), _LARGEST_SHAPE / float(x[-1]))
        ends = np.geomspace(max(rate * x[0], 1), max(rate * x[-1], 2), _MOST_COMPONENTS)
        shapes = np.unique(np.ceil(ends))
        nearest = np.minimum(shapes.searchsorted(rate * x), len(shapes) - 1)
        yield _tidy(rate, shapes, np.asarray(np.bincount(nearest, counts, len(shapes)) + 0.5))


def _without_one(mixture: ErlangMixture) -> Iterator[ErlangMixture]:
    """Each pair of neighbouring components merged into one with their mean."""
    rate, shapes, weights = mixture
    for k in range(len(shapes) - 1):
        merged = shapes.copy()
        merged[k : k + 2] = np.rint(np.average(shapes[k : k + 2], weights=weights[k : k + 2]))
        yield _tidy(rate, merged, weights)


def _shifted(mixture: ErlangMixture) -> Iterator[ErlangMixture]:
    """Moves that EM cannot make: one shape up or down, or all of them with the rate."""
    rate, shapes, weights = mixture
    for step in np.eye(len(shapes)):
        yield from (_tidy(rate, shapes + sign * step, weights) for sign in (1, -1))
    for factor in (0.6, 0.8, 0.9, 1.1, 1.25, 1.6):
        yield _tidy(rate * factor, np.rint(shapes * factor), weights)


def _best_shapes(data: LikelihoodData) -> ErlangMixture:
    found = []
    for mixture in _starts(data):
        found.append(_converge(mixture, data, 40))
        while len(found[-1][1].shapes) > 1:
            smaller = max(_without_one(found[-1][1]), key=lambda m: _expect(m, data)[0])
            found.append(_converge(smaller, data, 20))
    least, best = min(found, key=lambda pair: pair[0])
    for _ in range(10):
        tried = [_converge(m, data, 20) for m in (*_shifted(best), *_without_one(best))]
        criterion, mixture = min(tried, key=lambda pair: pair[0])
        if not criterion < least - 0.1:
            break
        least, best = criterion, mixture
    return best


def find_mixture(tables: LikelihoodData) -> ErlangMixture:
    """The shapes, with a rate and weights that are near their best."""
    exact, censored, entries, rounded = tables
    if len(tables.uncensored.values) < _LEAST_VALUES:  # else a spike on each would fit too well
        raise InputError(f"it needs {_LEAST_VALUES} different values")
    rough, data = (
        LikelihoodData(
            exact.grouped(values),
            censored.grouped(values // 10),
            entries.grouped(values // 10),
            rounded.grouped(values // 5),
        )
        for values in (_SEARCH_GROUPS, 2_000)
    )
    with np.errstate(all="ignore"):
        return _converge(_best_shapes(rough), data, 100)[1]


def family_of(mixture: ErlangMixture) -> Family:
    """The laws with these shapes. The heaviest weight is no axis, since the others settle it."""
    rate, shapes, weights = mixture
    heaviest = int(weights.argmax())

    def table(values: Sequence[float]) -> dict[str, Any]:
        rest = np.array(values[1:])
        return ErlangMixture(values[0], shapes, np.insert(rest, heaviest, 1 - rest.sum())).table()

    axes = [
        SearchedParameter(f"weight_{k:.0f}", w, 1e-12, 1)
        for k, w in zip(shapes, weights, strict=True)
    ]
    del axes[heaviest]
    return Family([SearchedParameter("rate", rate), *axes], table, extra=len(shapes))


def with_every_weight(
    mixture: ErlangMixture, names: list[str], maximum: Maximum
) -> tuple[list[str], Maximum]:
    """A maximum in `family_of` the mixture, with the heaviest weight among its parameters."""
    if mixture.shapes[-1] == _LARGEST_SHAPE and maximum.status == "ok":
        note = f"a shape ended on its upper bound, {_LARGEST_SHAPE}"
        maximum = Maximum(maximum.values, maximum.loglik, None, "on a bound", note)
    heaviest = int(mixture.weights.argmax())
    slopes = [-float(name.startswith("weight_")) for name in names]
    spread = np.insert(np.eye(len(names)), heaviest + 1, slopes, axis=0)
    values = spread @ maximum.values
    values[heaviest + 1] += 1
    covariance = None if maximum.covariance is None else spread @ maximum.covariance @ spread.T
    names = [
        *names[: heaviest + 1],
        f"weight_{mixture.shapes[heaviest]:.0f}",
        *names[heaviest + 1 :],
    ]
    return names, maximum._replace(values=values.tolist(), covariance=covariance)
