"""One law up to a threshold and another beyond it."""

import math
from functools import cached_property
from typing import Annotated, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from mcsim.distributions.base import Distribution
from mcsim.distributions.finite import LAST_DIGIT, LEVEL_ROUNDING
from mcsim.errors import InputError
from mcsim.numerics.arrays import Array
from mcsim.spec import Number


class _Seam(NamedTuple):
    beyond: float  # P(X > threshold)
    body_factor: float  # what the body's probabilities are multiplied by
    tail_factor: float
    body_beyond: float  # the part of the body that is cut off


class Spliced(Distribution):
    """A severity that follows one law up to a threshold and another beyond it.

    X is the `body` given that it is at most the threshold, or else the `tail` given that it is
    above.

    Parameters
    ----------
    body : Distribution
        The law of the attritional claims, up to the threshold.
    tail : Distribution
        The law of the large claims, above the threshold.
    threshold : float
        The value at which the two laws meet.
    tail_probability : float, optional
        P(X > threshold). By default it is the probability that the body leaves there.

    Examples
    --------
    >>> from mcsim.distributions import Lognormal, Pareto
    >>> body, tail = Lognormal(mean=3, sd=2), Pareto(shape=2, minimum=10)
    >>> claim = Spliced(body=body, tail=tail, threshold=10, tail_probability=0.04)
    >>> claim.sf([10, 20]).round(4).tolist()
    [0.04, 0.01]
    """

    type: Literal["spliced"] = "spliced"
    body: Distribution
    tail: Distribution
    threshold: Number
    tail_probability: Annotated[Number, Field(gt=0, lt=1)] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.body.cdf(self.threshold) < 1e-6:
            raise InputError("has next to no probability up to the threshold", "body")
        if self.tail.sf(self.threshold) < 1e-100:
            raise InputError("has no probability above the threshold", "tail")
        if self._seam.beyond == 0:
            raise InputError("the body leaves nothing above the threshold; give tail_probability")
        return self

    @cached_property
    def _seam(self) -> _Seam:
        cut = float(self.body.sf(self.threshold))
        beyond = self.tail_probability or cut
        body_factor = (1 - beyond) / float(self.body.cdf(self.threshold))
        return _Seam(beyond, body_factor, beyond / float(self.tail.sf(self.threshold)), cut)

    @property
    def tail_index(self) -> float:
        return min(self.tail_indices)

    @property
    def tail_indices(self) -> tuple[float, float]:
        return self.body.tail_indices[0], self.tail.tail_indices[1]

    @property
    def accuracy(self) -> float:
        return max(self.body.accuracy, self.tail.accuracy)

    @property
    def absolute_accuracy(self) -> float:
        seam = self._seam
        return (
            seam.body_factor * self.body.absolute_accuracy
            + seam.tail_factor * self.tail.absolute_accuracy
        )

    @property
    def evaluation_work(self) -> float:
        return 2 * self.body.evaluation_work + self.tail.evaluation_work

    @property
    def is_discrete(self) -> bool:
        return self.body.is_discrete and self.tail.is_discrete

    def _support(self) -> tuple[float, float]:
        return self.body.support()[0], self.tail.support()[1]

    def _atoms(self) -> tuple[Array, Array]:
        (low, low_mass), (high, high_mass) = self.body.atoms(), self.tail.atoms()
        below, above = low <= self.threshold, high > self.threshold
        masses = self._seam.body_factor * low_mass[below], self._seam.tail_factor * high_mass[above]
        return np.append(low[below], high[above]), np.concatenate(masses)

    def _kinks(self) -> Array:
        below, above = (np.append(law.kinks(), law.support()) for law in (self.body, self.tail))
        own = [*below[below < self.threshold], self.threshold, *above[above > self.threshold]]
        kinks, (low, high) = np.unique(own), self._support()
        return np.asarray(kinks[(kinks > low) & (kinks < high)])

    def _cdf(self, x: Array) -> Array:
        below = self._seam.body_factor * self.body.cdf(x)
        return np.asarray(
            np.where(x <= self.threshold, below, 1 - self._seam.tail_factor * self.tail.sf(x))
        )

    def _sf(self, x: Array) -> Array:
        seam = self._seam
        below = seam.beyond + seam.body_factor * (self.body.sf(x) - seam.body_beyond)
        return np.asarray(np.where(x <= self.threshold, below, seam.tail_factor * self.tail.sf(x)))

    def _pdf(self, x: Array) -> Array:
        below = self._seam.body_factor * self.body.pdf(x)
        return np.asarray(
            np.where(x <= self.threshold, below, self._seam.tail_factor * self.tail.pdf(x))
        )

    def _logpdf(self, x: Array) -> Array:
        below = math.log(self._seam.body_factor) + self.body.logpdf(x)
        above = math.log(self._seam.tail_factor) + self.tail.logpdf(x)
        return np.asarray(np.where(x <= self.threshold, below, above))

    def _body_level(self, q: Array) -> Array:
        seam = self._seam
        return np.clip(seam.body_beyond + (q - seam.beyond) / seam.body_factor, 1e-300, 1 - 1e-16)

    def _ppf(self, p: Array) -> Array:
        values, in_body = np.empty_like(p), p - LAST_DIGIT <= 1 - self._seam.beyond
        values[in_body] = self.body.ppf(np.minimum(p[in_body] / self._seam.body_factor, 1.0))
        values[~in_body] = self._isf(1 - p[~in_body])
        return np.where(in_body, np.minimum(values, self.threshold), values)

    def _isf(self, q: Array) -> Array:
        values, far = np.empty_like(q), q * (1 + LEVEL_ROUNDING) < self._seam.beyond
        values[far] = self.tail.isf(q[far] / self._seam.tail_factor)
        values[~far] = np.minimum(self.body.isf(self._body_level(q[~far])), self.threshold)
        return values

    def _fast_isf(self, q: Array) -> Array:
        values, far = self.body.fast_isf(self._body_level(q)), q < self._seam.beyond
        values[far] = self.tail.fast_isf(q[far] / self._seam.tail_factor)
        return values

    def _moment(self, order: float) -> float:
        return float(self._limited_moment(np.array([math.inf]), order)[0])

    def _limited_moment(self, limit: Array, order: float) -> Array:
        seam = self._seam
        lower, upper = np.minimum(limit, self.threshold), np.maximum(limit, self.threshold)
        body = self.body.limited_moment(lower, order) - seam.body_beyond * lower**order
        rise = seam.tail_factor * self.tail.layer_moment(self.threshold, upper, order)
        return np.asarray(seam.body_factor * body + seam.beyond * lower**order + rise)

    def _from_threshold(self, x: Array, order: float) -> Array:
        """`layer_moment` from the threshold to each x, without `times`."""
        seam, at = self._seam, self.threshold
        lower, upper = np.minimum(x, at), np.maximum(x, at)
        flat = (seam.beyond - seam.body_factor * seam.body_beyond) * (lower**order - at**order)
        body = seam.body_factor * self.body.layer_moment(at, lower, order)
        return np.asarray(flat + body + seam.tail_factor * self.tail.layer_moment(at, upper, order))

    def layer_moment(self, start: float, ends: Array, order: float = 1) -> Array:
        rises = self._from_threshold(np.append(ends, start) / self.times, order)
        return np.asarray(self.times**order * (rises[:-1] - rises[-1]))

    def _stop_loss(self, deductible: Array) -> Array:
        within = -self._from_threshold(np.minimum(deductible, self.threshold), 1)
        beyond = self.tail.stop_loss(np.maximum(deductible, self.threshold))
        return np.asarray(within + self._seam.tail_factor * beyond)
