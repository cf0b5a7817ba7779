"""The paper's approximations: laws that share the model's first two moments."""

from typing import ClassVar

from mcsim.closed_form.base import NotApplicable
from mcsim.closed_form.bounded import Bounded
from mcsim.closed_form.lattice import Negated
from mcsim.closed_form.law import ExactLaw, LawMethod
from mcsim.closed_form.runoff.compound import FFT
from mcsim.closed_form.runoff.exposure import Exposure, exposure
from mcsim.closed_form.runoff.lognormal import (
    FirstOrderSpread,
    IntegratedSpread,
    LognormalLaw,
    SecondOrderSpread,
    Spread,
)
from mcsim.closed_form.runoff.moments import Moments
from mcsim.measures import tree
from mcsim.measures.tree import Statistic, Variable
from mcsim.models.runoff import Runoff


class ExtendedLognormal(LawMethod[Runoff]):
    """The loss is lognormal or, where its mean is negative, the profit is (section 4.1)."""

    name = "lognormal"
    is_approximation = True

    def __init__(self, model: Runoff) -> None:
        super().__init__(model)
        self.moments = Moments(model)

    def evaluate(self, statistic: Statistic) -> Bounded:
        if isinstance(statistic, tree.Mean | tree.CentralMoment):
            raise NotApplicable("it takes its moments from the model")
        return super().evaluate(statistic)

    def build_law(self, variable: Variable) -> ExactLaw:
        loss = exposure(self.model, variable)
        if not loss:  # a year without change must not keep the other years from a risk margin
            return FFT(self.model).law(variable)
        if self.moments.mean(loss).value >= 0:
            return self.fit(loss)
        profit = Variable(tuple((name, -weight) for name, weight in variable.terms))
        return Negated(self.fit(exposure(self.model, profit)))

    def fit(self, x: Exposure) -> ExactLaw:
        """The law of a variable whose mean is not negative."""
        return self.lognormal(x)

    def lognormal(self, x: Exposure) -> LognormalLaw:
        mean, variance = self.moments.mean(x), self.moments.covariance(x, x)
        if mean.value <= mean.error or variance.value <= variance.error:
            raise NotApplicable("a lognormal law needs a mean and a variance other than 0")
        return LognormalLaw(mean.value, variance.value)


class BivariateLognormal(ExtendedLognormal):
    """Two years' incurred losses are jointly lognormal (section 4.2); by integration.

    Like the paper's tables, it works on the profit where the mean change is negative. A change
    from nothing, in a treaty's first year, is simply lognormal.
    """

    name = "bivariate_lognormal"
    spread: ClassVar[type[Spread]] = IntegratedSpread

    def fit(self, x: Exposure) -> ExactLaw:
        added, taken = _side(x, 1), _side(x, -1)
        if not taken:
            return self.lognormal(added)
        covariance = self.moments.covariance(added, taken).value
        return self.spread(self.lognormal(added), self.lognormal(taken), covariance)


class SecondOrder(BivariateLognormal):
    """The same in closed form, to second order."""

    name = "second_order"
    spread = SecondOrderSpread


class FirstOrder(BivariateLognormal):
    """The same in closed form, to first order."""

    name = "first_order"
    spread = FirstOrderSpread


class Margrabe(FirstOrder):
    """The mean increase under the bivariate lognormal law, which needs no expansion (B.6)."""

    name = "margrabe"

    def evaluate(self, statistic: Statistic) -> Bounded:
        if not isinstance(statistic, tree.StopLossPremium) or tree.number(statistic.threshold):
            raise NotApplicable("it gives stop_loss(X, 0) only")
        return super().evaluate(statistic)


def _side(x: Exposure, sign: int) -> Exposure:
    """The layers whose weights have this sign, with positive weights."""
    sides = {
        name: {layer: sign * weight for layer, weight in weights.items() if sign * weight > 0}
        for name, weights in x.items()
    }
    return {name: weights for name, weights in sides.items() if weights}
