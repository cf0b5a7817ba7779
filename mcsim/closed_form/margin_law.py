"""The law of one risk, or of a layer on it, read from its own distribution."""

import math

import numpy as np

from mcsim.closed_form.base import NotApplicable
from mcsim.closed_form.bounded import Bounded, central_from_raw
from mcsim.closed_form.budget import spend
from mcsim.closed_form.distorted import AREA_ACCURACY
from mcsim.closed_form.lattice import Amount, Term
from mcsim.closed_form.lattice.envelope import Envelope
from mcsim.closed_form.law import ExactLaw
from mcsim.distributions import Distribution
from mcsim.measures.distortions import Distortion
from mcsim.models import Layer
from mcsim.numerics.arrays import on_decimals
from mcsim.numerics.piecewise import Piecewise
from mcsim.numerics.quadrature import composite, refined_edges

_ROUNDING = 1e-11


def chance_above(law: Distribution, x: float) -> Bounded:
    return Bounded(float(law.sf(x)), law.sf_error(x))


class MarginLaw(ExactLaw):
    """factor * (X clipped to [low, high], less the deductible)."""

    def __init__(self, law: Distribution, factor: float, layer: Layer | None) -> None:
        self._law, self._accuracy = law, max(law.accuracy, _ROUNDING)
        self._factor = factor * layer.share if layer else factor
        self._origin = layer.deductible if layer else 0.0
        self._low = layer.deductible if layer else -math.inf
        self._high = layer.deductible + layer.limit if layer else math.inf
        self._most = _decimal(self._factor * layer.limit) if layer else math.inf
        if law.absolute_accuracy:
            payoff = Piecewise.layer(layer.deductible, layer.limit) if layer else Piecewise.line()
            self.far_tails = Envelope([Term(None, (Amount(law, payoff * self._factor),))])

    def _claim(self, x: float) -> float:
        if x == self._most:
            return self._high
        return (
            x
            if (self._origin, self._factor) == (0, 1)
            else _decimal(self._origin + x / self._factor)
        )

    def tail(self, x: float, *, strict: bool) -> Bounded:
        claim = self._claim(x)
        if claim < self._low or (claim == self._low and not strict):
            return Bounded(1.0)
        if claim > self._high or (claim == self._high and strict):
            return Bounded(0.0)
        claim = claim if strict else _just_below(claim)
        tail = float(self._law.sf(claim))
        return Bounded(tail, self._law.sf_error(claim) + _ROUNDING * tail)

    def quantile(self, level: float) -> Bounded:
        claim = float(self._law.ppf(level))
        value = self._at(claim)
        if self._law.absolute_accuracy:  # a table: the doubt about its tail moves the place
            return Bounded(value, self._doubt_about(claim, 1 - level))
        on_atom = not self._low < claim < self._high or self._law.is_discrete
        return Bounded(value, 0.0 if on_atom else self._accuracy * self._factor * abs(claim))

    def _at(self, claim: float) -> float:
        return min(_decimal(self._factor * (max(claim, self._low) - self._origin)), self._most)

    def _doubt_about(self, claim: float, tail: float) -> float:
        doubt = max(map(self._law.sf_error, (claim, _just_below(claim))))
        if doubt > tail / 4:
            raise NotApplicable("the level is beyond what the table of the law resolves")
        if self._law.is_discrete and abs(self._law.sf(claim) - tail) <= doubt < 1e-6 * tail:
            return 0.0  # a level that misses a step by rounding alone is on that step
        ends = self._law.isf([min(tail + doubt, 1.0), tail - doubt])
        return max(abs(self._at(float(end)) - self._at(claim)) for end in ends)

    def stop_loss(self, x: float) -> Bounded:
        claim = self._claim(x)
        if claim < self._low:
            return self.mean() - x
        return self._factor * self._between(min(claim, self._high), self._high)

    def _between(self, low: float, high: float) -> Bounded:
        """The integral of the survival function; from the tail's side where the mean exists."""
        law = self._law
        if law.tail_indices[1] <= 1:
            larger, smaller = (
                Bounded.relative(x, self._accuracy) for x in law.limited_moment([high, low])
            )
            return larger - smaller
        larger, smaller = (
            Bounded(
                float(excess), law.stop_loss_error(x) + _ROUNDING * excess if x < math.inf else 0.0
            )
            for x, excess in zip((low, high), law.stop_loss([low, high]), strict=True)
        )
        return larger - smaller

    def distorted_area(self, g: Distortion, low: float, high: float, size: float) -> Bounded:
        """Between the law's atoms and kinks, on panels that are halved where a tail ends."""
        law, ends = self._law, (self._origin + np.array([low, high]) / self._factor)
        certain = max(min(self._low, ends[1]) - ends[0], 0.0)
        first, last = np.clip(ends, self._low, self._high)
        rough = np.concatenate([law.atoms()[0], law.kinks(), law.support()])
        edges = np.union1d(np.linspace(first, last, 5), rough[(rough > first) & (rough < last)])
        spend(len(edges) * 100 * law.evaluation_work)
        if not law.is_discrete:
            edges = refined_edges(lambda x: g(law.sf(x)), edges, 8, AREA_ACCURACY / 100)
        nodes, weights = composite(edges, 1 if law.is_discrete else 8)
        tails = law.sf(nodes)
        doubts = self._accuracy * tails + law.absolute_accuracy * (nodes < law.support()[1])
        area, error = weights @ g(tails), weights @ (g(tails + doubts) - g(tails - doubts)) / 2
        return self._factor * Bounded(float(certain + area), float(error + AREA_ACCURACY * area))

    def mean(self) -> Bounded:
        if self._low == -math.inf:
            return self._factor * Bounded(self._law.mean(), self._law.moment_error(1))
        return self._factor * self._between(self._low, self._high)

    def central_moment(self, order: int) -> Bounded:
        def clipped(k: int) -> Bounded:
            upper = Bounded.relative(self._law.limited_moment(self._high, k), self._accuracy)
            if self._high == math.inf:
                upper = Bounded(upper.value, self._law.moment_error(k))
            if self._low == -math.inf:
                return upper
            lower = Bounded.relative(self._law.limited_moment(self._low, k), self._accuracy)
            return upper - lower + self._low**k

        raw = [Bounded(1.0), *(clipped(k) for k in range(1, order + 1))]
        return self._factor**order * central_from_raw(raw)


def _decimal(x: float) -> float:
    return float(on_decimals(np.array(x)))


def _just_below(x: float) -> float:
    return math.nextafter(x, -math.inf)
