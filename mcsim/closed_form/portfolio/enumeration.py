"""A few discrete risks under Sarmanov dependence or none: add up over every combination."""

import math

import numpy as np

from mcsim.closed_form.base import NotApplicable
from mcsim.closed_form.bounded import Bounded
from mcsim.closed_form.copula_portfolio.losses import expand
from mcsim.closed_form.events import orthants
from mcsim.closed_form.law import ExactLaw, LawMethod
from mcsim.closed_form.portfolio.sarmanov_pairs import KernelMoments, sarmanov_terms
from mcsim.dependence import Sarmanov
from mcsim.distributions.finite import FiniteLaw
from mcsim.measures import tree
from mcsim.measures.tree import Event, Statistic, Variable
from mcsim.models import Portfolio
from mcsim.numerics.arrays import Array, on_decimals
from mcsim.numerics.piecewise import Piecewise

_MOST_CELLS = 4_000_000
_MOST_RISKS = 22
_ROUNDING = 1e-12


def _sum(terms: Array) -> Bounded:
    return Bounded(float(terms.sum()), _ROUNDING * float(np.abs(terms).sum()))


class Enumeration(LawMethod[Portfolio]):
    """The probability of a cell is the product of its margins' times the bracket."""

    name = "enumeration"

    def __init__(self, model: Portfolio) -> None:
        super().__init__(model)
        terms, laws = sarmanov_terms(model), list(model.risks.values())
        if not all(isinstance(law, FiniteLaw) for law in laws):
            raise NotApplicable("it needs discrete or empirical risks")
        values, chances = zip(*(law.atoms() for law in laws), strict=True)
        cells = math.prod(map(len, values))
        if len(laws) > _MOST_RISKS or cells > _MOST_CELLS or cells * len(terms) > 20 * _MOST_CELLS:
            raise NotApplicable(f"the risks have over {_MOST_CELLS:,} combinations of values")
        self._risks = dict(zip(model.risks, np.ix_(*values), strict=True))
        self._chances = np.ones([len(own) for own in values])
        if isinstance(family := model.dependence, Sarmanov):
            raw = [
                KernelMoments(law, family).uncentred(x) for law, x in zip(laws, values, strict=True)
            ]
            kernels = np.ix_(*(k - p @ k for k, p in zip(raw, chances, strict=True)))
            for risks, alpha in terms.items():
                self._chances += alpha * math.prod(kernels[risk] for risk in risks)
        for margin in np.ix_(*chances):
            self._chances *= margin

    def _values(self, variable: Variable) -> Array:
        risks, layers = expand(self.model, variable)
        values = np.zeros_like(self._chances)
        for name, factor in risks.items():
            values += factor * self._risks[name]
        for name, factor in layers.items():
            layer = self.model.layers[name]
            loss = sum(self._risks[risk] for risk in self.model.risks_in(layer.on))
            values += factor * layer.share * Piecewise.layer(layer.deductible, layer.limit)(loss)
        return on_decimals(np.where(np.abs(values) < 1e-14 * np.abs(values).max(), 0.0, values))

    def _chances_of(self, event: Event) -> Array:
        indicator = np.zeros_like(self._chances)
        for coefficient, orthant in orthants(event):
            inside = np.ones(indicator.shape, dtype=bool)
            for variable, (threshold, strict) in orthant.items():
                inside &= (np.greater if strict else np.greater_equal)(
                    self._values(variable), threshold
                )
            indicator += coefficient * inside
        return indicator * self._chances

    def build_law(self, variable: Variable) -> ExactLaw:
        return _Atoms(self._values(variable).ravel(), self._chances.ravel())

    def evaluate(self, statistic: Statistic) -> Bounded:
        match statistic:
            case tree.PartialMean(variable, event):
                return _sum(self._values(variable) * self._chances_of(event))
            case tree.Prob(event) if len(set(tree.find(event, Variable))) > 1:
                return _sum(self._chances_of(event))
            case tree.Covariance(first, second):
                x, y = (self._values(v) - self.law(v).mean().value for v in (first, second))
                return _sum(x * y * self._chances)
            case tree.TailShare(part, variable, level):
                values, quantile = self._values(variable), self.law(variable).quantile(level).value
                above, at = (
                    self._chances * (values > quantile),
                    self._chances * (values == quantile),
                )
                beyond = above + at * (1 - level - above.sum()) / at.sum()
                return _sum(self._values(part) * beyond) / (1 - level)
        return super().evaluate(statistic)


class _Atoms(ExactLaw):
    def __init__(self, values: Array, chances: Array) -> None:
        self._values, self._chances = values, chances

    def tail(self, x: float, *, strict: bool) -> Bounded:
        return _sum(self._chances[self._values > x if strict else self._values >= x])

    def quantile(self, level: float) -> Bounded:
        order = np.argsort(-self._values)
        reached = np.cumsum(self._chances[order])
        beyond = np.flatnonzero(reached > (1 - level) * (1 + _ROUNDING))
        return Bounded(float(self._values[order[beyond[0] if len(beyond) else -1]]))

    def stop_loss(self, x: float) -> Bounded:
        return _sum(np.maximum(self._values - x, 0) * self._chances)

    def mean(self) -> Bounded:
        return _sum(self._values * self._chances)

    def central_moment(self, order: int) -> Bounded:
        return _sum((self._values - self.mean().value) ** order * self._chances)
