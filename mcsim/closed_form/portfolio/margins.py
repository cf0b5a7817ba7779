"""What holds under any dependence: the law of one risk, and the mean of any sum."""

import math

import numpy as np

from mcsim.closed_form.base import NotApplicable
from mcsim.closed_form.bounded import Bounded
from mcsim.closed_form.law import ExactLaw, LawMethod
from mcsim.closed_form.portfolio.linear import expand
from mcsim.distributions import Distribution
from mcsim.measures import tree
from mcsim.measures.tree import Statistic, Variable
from mcsim.models import Layer, Portfolio
from mcsim.numerics.arrays import on_decimals


class Margins(LawMethod[Portfolio]):
    """Reads one risk, or one layer on it, from that risk's own distribution."""

    name = "margins"

    def evaluate(self, statistic: Statistic) -> Bounded:
        if not isinstance(statistic, tree.Mean):
            return super().evaluate(statistic)
        risks, layers = expand(self.model, statistic.variable)
        parts = (k * self.law(Variable.of(name)).mean() for name, k in (risks | layers).items())
        return sum(parts, Bounded(0.0))

    def build_law(self, variable: Variable) -> ExactLaw:
        risks, layers = expand(self.model, variable)
        if len(risks) + len(layers) == 1:
            [(name, factor)] = (risks | layers).items()
            layer = self.model.layers.get(name)
            covered = self.model.risks_in(layer.on if layer else name)
            if len(covered) == 1 and factor > 0 and (layer is None or layer.share > 0):
                return _MarginLaw(self.model.risks[covered[0]], factor, layer)
        raise NotApplicable("it knows one risk at a time, and the means of sums")


class _MarginLaw(ExactLaw):
    """factor * (X clipped to [low, high], less the deductible)."""

    def __init__(self, law: Distribution, factor: float, layer: Layer | None) -> None:
        self._law, self._accuracy = law, max(law.accuracy, 1e-11)
        self._factor = factor * layer.share if layer else factor
        self._origin = layer.deductible if layer else 0.0
        self._low = layer.deductible if layer else -math.inf
        self._high = layer.deductible + layer.limit if layer else math.inf
        self._most = _decimal(self._factor * layer.limit) if layer else math.inf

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
        return Bounded.relative(
            self._law.sf(claim if strict else _just_below(claim)), self._accuracy
        )

    def quantile(self, level: float) -> Bounded:
        claim = float(self._law.ppf(level))
        value = min(_decimal(self._factor * (max(claim, self._low) - self._origin)), self._most)
        on_atom = not self._low < claim < self._high or self._law.is_discrete
        return Bounded(value, 0.0 if on_atom else self._accuracy * self._factor * abs(claim))

    def stop_loss(self, x: float) -> Bounded:
        claim = self._claim(x)
        if claim < self._low:
            return self.mean() - x
        return self._factor * self._between(min(claim, self._high), self._high)

    def _between(self, low: float, high: float) -> Bounded:
        """The integral of the survival function; from the tail's side where the mean exists."""
        if self._law.tail_index > 1:
            larger, smaller = self._law.stop_loss([low, high])
        else:
            larger, smaller = self._law.limited_moment([high, low])
        return Bounded.relative(larger, self._accuracy) - Bounded.relative(smaller, self._accuracy)

    def mean(self) -> Bounded:
        if self._low == -math.inf:
            return self._factor * Bounded.relative(self._law.mean())
        return self._factor * self._between(self._low, self._high)

    def central_moment(self, order: int) -> Bounded:
        def clipped(k: int) -> Bounded:
            accuracy = 1e-13 if self._high == math.inf else self._accuracy
            upper = Bounded.relative(self._law.limited_moment(self._high, k), accuracy)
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


def central_from_raw(raw: list[Bounded]) -> Bounded:
    """The central moment of the highest order among the raw moments of orders 0, 1, ..."""
    order = len(raw) - 1
    terms = (math.comb(order, k) * raw[k] * (-raw[1]) ** (order - k) for k in range(order + 1))
    return sum(terms, Bounded(0.0))
