"""Means where no whole law is known: the mean count times the mean of one claim."""

import numpy as np

from mcsim.closed_form.algebra.accounts import BookMethod
from mcsim.closed_form.algebra.claim_sums import Parts
from mcsim.closed_form.base import NotApplicable
from mcsim.closed_form.bounded import Bounded
from mcsim.closed_form.claims.compound import CompoundSums
from mcsim.closed_form.claims.largest import LargestLaw
from mcsim.closed_form.copulas import pair_copula
from mcsim.closed_form.lattice import Amount, LimitedLaw, MappedLaw
from mcsim.closed_form.risks.pair import mean_product
from mcsim.closed_form.risks.sums import independent_sum, pair_sum
from mcsim.dependence import Copula, Independent
from mcsim.measures import tree
from mcsim.measures.tree import Statistic, Variable
from mcsim.models.book import Kind
from mcsim.models.collective import Collective
from mcsim.numerics.piecewise import Piecewise


class Means(BookMethod[Collective]):
    """Wald's identity, output by output."""

    name = "means"

    def evaluate(self, statistic: Statistic) -> Bounded:
        if not isinstance(statistic, tree.Mean):
            raise NotApplicable("it gives means only")
        means = (factor * self._mean(name) for name, factor in statistic.variable.terms)
        return sum(means, Bounded(0.0))

    def _mean(self, name: str) -> Bounded:
        model = self.model
        match model.book.accounts[name].kind:
            case Kind.CEDED:
                return sum(map(self._mean, model.layers), Bounded(0.0))
            case Kind.NET:
                return self._mean("total") - self._mean("ceded")
            case Kind.WITHOUT_LARGEST:
                largest = (LargestLaw(model.count, law).mean() for law in model.laws.values())
                return self._mean("total") - sum(largest, Bounded(0.0))
        own = self.algebra.of_claims(Variable.of(name))
        if own.aggregates:
            return CompoundSums(model).law(Variable.of(name)).mean()
        mean = sum(map(self._per_claim, own.per_claim, own.per_claim.values()), Bounded(0.0))
        for (_, loss, paid, expense), factor in own.expenses.items():
            mean += factor * mean_product(
                self._pair(loss, expense),
                model.laws[loss],
                lambda x, paid=paid: paid(x) / np.maximum(x, 1e-300),  # type: ignore[misc]
                np.array(paid.knots),
                Amount(model.laws[expense]),
            )
        return model.count.mean() * mean

    def _pair(self, first: str, second: str) -> Copula:
        return pair_copula(self.model.dependence, list(self.model.laws), first, second)

    def _per_claim(self, parts: Parts, function: Piecewise) -> Bounded:
        laws = self.model.laws
        if len(parts) == 1 and not function.is_proportional:
            return Amount(laws[parts[0]], function).mean
        if len(parts) == 1:
            if (law := laws[parts[0]]).tail_index <= 1:
                raise NotApplicable("the mean claim is infinite")
            return function.slopes[0] * Bounded(law.mean(), law.moment_error(1))
        terms = {part: Piecewise.line() for part in laws if part in parts}
        is_free = isinstance(self.model.dependence, Independent)
        whole: LimitedLaw = (
            independent_sum(laws, terms) if is_free else pair_sum(self._pair, laws, terms)
        )
        means = (sign * MappedLaw(whole, own).mean() for sign, own in function.rise_and_fall())
        return sum(means, Bounded(function.values[0]))
