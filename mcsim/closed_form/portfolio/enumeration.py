"""A few discrete risks under any dependence: add up over every combination."""

import math
from collections.abc import Mapping

import numpy as np

from mcsim.closed_form.algebra.accounts import BookMethod
from mcsim.closed_form.algebra.risk_sums import Risks
from mcsim.closed_form.base import NotApplicable
from mcsim.closed_form.bounded import Bounded
from mcsim.closed_form.budget import spend
from mcsim.closed_form.copulas import has_cdf_formula
from mcsim.closed_form.events import orthants
from mcsim.closed_form.law import ExactLaw, LawMethod
from mcsim.closed_form.portfolio.sarmanov_pairs import KernelMoments, sarmanov_terms
from mcsim.dependence import Copula, Independent, Sarmanov
from mcsim.distributions import Distribution
from mcsim.distributions.finite import FiniteLaw
from mcsim.measures import tree
from mcsim.measures.distortions import Distortion
from mcsim.measures.tree import Event, Statistic, Variable
from mcsim.models import Portfolio
from mcsim.models.book import BookModel
from mcsim.numerics.arrays import Array, Mask, on_decimals
from mcsim.spec import is_plain

_MOST_CELLS = 4_000_000
_MOST_RISKS = 22
_ROUNDING = 1e-12


def _mean(values: Array | Mask, chances: Array, doubt: float) -> Bounded:
    """The sum of values times chances, each of which is in that much `doubt`."""
    terms = values * chances
    error = _ROUNDING * np.abs(terms).sum() + doubt * np.abs(values).sum()
    return Bounded(float(terms.sum()), float(error))


def _by_copula(copula: Copula, laws: list[Distribution]) -> tuple[Array, float]:
    """The probability of each cell, and a bound on its rounding."""
    if not has_cdf_formula(copula):
        raise NotApplicable("it needs a copula whose distribution function is a formula")
    levels = [np.minimum(np.cumsum(law.atoms()[1]), 1.0) for law in laws]
    spend(200 * len(laws) * math.prod(map(len, levels)))
    chances = copula.cdf(np.stack(np.meshgrid(*levels, indexing="ij"), axis=-1))
    for axis in range(len(laws)):
        chances = np.diff(chances, axis=axis, prepend=0.0)
    return np.maximum(chances, 0.0), 1e-15 * 2.0 ** len(laws)


class Enumeration(BookMethod[BookModel], LawMethod[BookModel]):
    """The probability of a cell is the product of its margins' times Sarmanov's bracket.

    Under a copula it is the difference of the distribution function across the cell.
    """

    name = "enumeration"

    def __init__(self, model: BookModel) -> None:
        super().__init__(model)
        risks, sources = Risks(model.book), model.book.sources
        family, laws = risks.dependence_of(risks.coordinates), list(risks.laws.values())
        terms: Mapping[tuple[int, ...], float] = {}
        if isinstance(model, Portfolio) and isinstance(family, Sarmanov):
            terms = sarmanov_terms(model)
        is_whole = len(laws) == len(sources) and sources.keys() >= set(model.book.joined)
        if not (is_whole and laws and all(is_plain(law, FiniteLaw) for law in laws)):
            raise NotApplicable("it needs discrete or empirical risks")
        values, chances = zip(*(law.atoms() for law in laws), strict=True)
        cells = math.prod(map(len, values))
        if len(laws) > _MOST_RISKS or cells > _MOST_CELLS or cells * len(terms) > 20 * _MOST_CELLS:
            raise NotApplicable(f"the risks have over {_MOST_CELLS:,} combinations of values")
        self._risks = dict(zip(risks.laws, np.ix_(*values), strict=True))
        self._chances, self._doubt = np.ones([len(own) for own in values]), 0.0
        if isinstance(family, Copula) and not isinstance(family, Independent) and len(laws) > 1:
            self._chances, self._doubt = _by_copula(family, laws)
            return
        if isinstance(family, Sarmanov):
            raw = [
                KernelMoments(law, family).uncentred(x) for law, x in zip(laws, values, strict=True)
            ]
            kernels = np.ix_(*(k - p @ k for k, p in zip(raw, chances, strict=True)))
            for together, alpha in terms.items():
                self._chances += alpha * math.prod(kernels[risk] for risk in together)
        for margin in np.ix_(*chances):
            self._chances *= margin

    def _values(self, variable: Variable) -> Array:
        flow, values = self.algebra.flow(variable), np.zeros_like(self._chances)
        values += self.algebra.of_risks(variable)(self._risks) if flow.sources else flow.constant
        return on_decimals(np.where(np.abs(values) < 1e-14 * np.abs(values).max(), 0.0, values))

    def _indicator(self, event: Event) -> Array:
        indicator = np.zeros_like(self._chances)
        for coefficient, orthant in orthants(event):
            inside = np.ones(indicator.shape, dtype=bool)
            for variable, (threshold, strict) in orthant.items():
                inside &= (np.greater if strict else np.greater_equal)(
                    self._values(variable), threshold
                )
            indicator += coefficient * inside
        return indicator

    def build_law(self, variable: Variable) -> ExactLaw:
        return _Atoms(self._values(variable).ravel(), self._chances.ravel(), self._doubt)

    def _mean(self, values: Array | Mask) -> Bounded:
        return _mean(values, self._chances, self._doubt)

    def evaluate(self, statistic: Statistic) -> Bounded:
        match statistic:
            case tree.PartialMean(variable, event):
                return self._mean(self._values(variable) * self._indicator(event))
            case tree.Prob(event) if len(set(tree.find(event, Variable))) > 1:
                return self._mean(self._indicator(event))
            case tree.Covariance(first, second):
                x, y = (self._values(v) - self.law(v).mean().value for v in (first, second))
                return self._mean(x * y)
            case tree.TailShare(part, variable, level) | tree.QuantileShare(part, variable, level):
                values, quantile = self._values(variable), self.law(variable).quantile(level).value
                own, above, at = self._values(part), values > quantile, values == quantile
                on_atom = self._mean(own * at) / self._mean(at)
                if isinstance(statistic, tree.QuantileShare):
                    return on_atom
                rest = 1 - level - self._mean(above)
                return (self._mean(own * above) + on_atom * rest) / (1 - level)
        return super().evaluate(statistic)


class _Atoms(ExactLaw):
    def __init__(self, values: Array, chances: Array, doubt: float) -> None:
        self._values, self._chances, self._doubt = values, chances, doubt

    def _mean(self, values: Array | Mask) -> Bounded:
        return _mean(values, self._chances, self._doubt)

    def tail(self, x: float, *, strict: bool) -> Bounded:
        return self._mean(self._values > x if strict else self._values >= x)

    def quantile(self, level: float) -> Bounded:
        order = np.argsort(-self._values)
        reached, doubt = np.cumsum(self._chances[order]), self._doubt * math.sqrt(len(order))
        if doubt > 1e-6 * (1 - level):
            raise NotApplicable("the level is beyond what rounding lets it resolve")
        beyond = np.flatnonzero(reached > (1 - level) * (1 + _ROUNDING) + doubt)
        return Bounded(float(self._values[order[beyond[0] if len(beyond) else -1]]))

    def stop_loss(self, x: float) -> Bounded:
        return self._mean(np.maximum(self._values - x, 0))

    def distorted_mean(self, g: Distortion, tail_indices: tuple[float, float]) -> Bounded:
        order = np.argsort(-self._values)
        steps, tails = -np.diff(self._values[order]), np.cumsum(self._chances[order])[:-1]
        doubts = _ROUNDING * np.abs(tails) + self._doubt * np.arange(1, len(order))
        error = steps @ (g(tails + doubts) - g(tails - doubts))
        return Bounded(float(steps @ g(tails)), float(error)) + float(self._values[order[-1]])

    def mean(self) -> Bounded:
        return self._mean(self._values)

    def central_moment(self, order: int) -> Bounded:
        return self._mean((self._values - self.mean().value) ** order)
