"""Every statistic of one variable, from its law."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress

from mcsim.closed_form.base import AnyModel, Method, NotApplicable
from mcsim.closed_form.bounded import Bounded
from mcsim.closed_form.budget import OverBudget
from mcsim.closed_form.distorted import FarTails, area_by_tails, distorted_mean
from mcsim.closed_form.events import Bound, orthants
from mcsim.closed_form.inversion import FLAT
from mcsim.measures import existence, tree
from mcsim.measures.distortions import Distortion
from mcsim.measures.tree import Event, Statistic, Variable

_ROUGH_PLACE = 1e-4


class ExactLaw(ABC):
    """The law of one variable. Any method may raise `NotApplicable`."""

    far_tails: FarTails | None = None
    """A law whose small tails are lost to rounding needs this for its distortion premiums."""

    @abstractmethod
    def tail(self, x: float, *, strict: bool) -> Bounded:
        """P(X > x), or P(X >= x) where not strict."""

    @abstractmethod
    def quantile(self, level: float) -> Bounded:
        """The least x with P(X <= x) >= level."""

    def quantiles(self, level: float) -> tuple[Bounded, Bounded]:
        """That, and the greatest x with P(X < x) <= level. They differ across a gap in the law."""
        quantile = self.quantile(level)
        return quantile, quantile

    @abstractmethod
    def stop_loss(self, x: float) -> Bounded:
        """E (X - x)+."""

    @abstractmethod
    def mean(self) -> Bounded:
        """E X."""

    def central_moment(self, order: int) -> Bounded:
        """E (X - E X)^order."""
        raise NotApplicable("it has no formula for higher moments")

    def distorted_area(self, g: Distortion, low: float, high: float, size: float) -> Bounded:
        """The integral of g(P(X > x)) over a stretch, as part of a premium of about `size`."""
        return area_by_tails(self, g, low, high, size)

    def distorted_mean(self, g: Distortion, tail_indices: tuple[float, float]) -> Bounded:
        """The mean under the survival function g(P(X > x))."""
        return distorted_mean(self, g, tail_indices)

    def tail_mean(self, level: float) -> Bounded:
        """TVaR, the least value of x + E (X - x)+ / (1 - level), reached at the quantile.

        That function is convex, so its rise over the quantile's error bounds what the error
        can cost (Rockafellar and Uryasev, 2002). So does its slope, 1 - P(X > x) / (1 - level),
        which is 0 where the quantile is in doubt because the distribution function is flat.
        """
        quantile, tail = self.quantile(level), 1 - level
        best, cost = quantile.value + self.stop_loss(quantile.value) / tail, math.inf
        if quantile.error > _ROUGH_PLACE * abs(best.value):
            with suppress(NotApplicable):
                slope = 1 - self.tail(quantile.value, strict=True) / tail
                cost = quantile.error * (abs(slope.value) + slope.error)
        if cost > _ROUGH_PLACE * abs(best.value):
            around = (x + self.stop_loss(x) / tail for x in (quantile.low, quantile.high))
            cost = min(cost, max(abs(v.value - best.value) for v in around))
        return Bounded(best.value, best.error + cost)

    def share_across_gap(
        self, level: float, part_above: Callable[[float], Bounded]
    ) -> Bounded | None:
        """E[W; X > x] / (1 - level), if the distribution function is flat at the level around x."""
        (lower, upper), tail = self.quantiles(level), 1 - level
        if upper.high - lower.low <= FLAT * max(-lower.low, upper.high):
            return None
        x = (lower.value + upper.value) / 2
        mistaken = self.tail(x, strict=True) - tail
        if (doubt := abs(mistaken.value) + mistaken.error) > _ROUGH_PLACE * tail:
            return None
        share = part_above(x) / tail
        # Outcomes that are wrongly in the tail, or out of it, are worth about what it is.
        worth = abs(share.value) + abs(lower.low) + abs(upper.high)
        return share + Bounded(0.0, 2 * worth * doubt / tail)


class LawMethod(Method[AnyModel]):
    """A method that knows the laws of some variables, one at a time."""

    def __init__(self, model: AnyModel) -> None:
        super().__init__(model)
        self._laws: dict[Variable, ExactLaw] = {}
        self._refusals: dict[Variable, NotApplicable] = {}

    @abstractmethod
    def build_law(self, variable: Variable) -> ExactLaw:
        """The law of a variable, or `NotApplicable`."""

    def law(self, variable: Variable) -> ExactLaw:
        """`build_law`, done once."""
        if variable in self._refusals:
            raise self._refusals[variable].with_traceback(None)
        if variable not in self._laws:
            try:
                self._laws[variable] = self.build_law(variable)
            except NotApplicable as reason:
                if not isinstance(reason, OverBudget):  # the next measure has a fresh budget
                    self._refusals[variable] = reason
                raise
        return self._laws[variable]

    def evaluate(self, statistic: Statistic) -> Bounded:
        match statistic:
            case tree.Mean(variable):
                return self.law(variable).mean()
            case tree.CentralMoment(variable, order):
                return self.law(variable).central_moment(order)
            case tree.StopLossPremium(variable, threshold):
                return self.law(variable).stop_loss(tree.number(threshold))
            case tree.Quantile(variable, level):
                return self.law(variable).quantile(level)
            case tree.TailMean(variable, level):
                return self.law(variable).tail_mean(level)
            case tree.Distorted(variable, g):
                indices = existence.tail_indices(variable, self.model.all_outputs())
                return self.law(variable).distorted_mean(g, indices)
            case tree.Prob(event):
                return self._over_tails(event, None)
            case tree.PartialMean(variable, event):
                return self._over_tails(event, variable)
        raise NotApplicable("it gives the law of one variable, not of several together")

    def _over_tails(self, event: Event, factor: Variable | None) -> Bounded:
        """P(event), or E[factor; event], for an event on one variable."""
        total = Bounded(0.0)
        for coefficient, orthant in orthants(event):
            if len({*orthant, *([factor] if factor else [])}) > 1:
                raise NotApplicable("it gives the law of one variable, not of several together")
            if orthant:
                [(variable, bound)] = orthant.items()
                total += coefficient * self._above(variable, bound, weighted=factor is not None)
            else:
                total += coefficient * (self.law(factor).mean() if factor else Bounded(1.0))
        return total

    def _above(self, variable: Variable, bound: Bound, *, weighted: bool) -> Bounded:
        law = self.law(variable)
        tail = law.tail(bound.threshold, strict=bound.strict)
        return law.stop_loss(bound.threshold) + bound.threshold * tail if weighted else tail
