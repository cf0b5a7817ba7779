"""Means where no whole law is known: the mean count times the mean of one claim."""

import numpy as np

from mcsim.closed_form.base import Method, NotApplicable
from mcsim.closed_form.bounded import Bounded
from mcsim.closed_form.collective.compound import FFT
from mcsim.closed_form.collective.largest import LargestLaw
from mcsim.closed_form.copula_portfolio.pair import mean_product
from mcsim.closed_form.copula_portfolio.sums import independent_sum, pair_sum
from mcsim.closed_form.copulas import pair_copula
from mcsim.closed_form.lattice import Amount, MappedLaw
from mcsim.dependence import Independent
from mcsim.measures import tree
from mcsim.measures.tree import Statistic, Variable
from mcsim.models import Layer
from mcsim.models.collective import Collective
from mcsim.numerics.piecewise import Piecewise


class Means(Method[Collective]):
    """Wald's identity, output by output."""

    name = "means"

    def evaluate(self, statistic: Statistic) -> Bounded:
        if not isinstance(statistic, tree.Mean):
            raise NotApplicable("it gives means only")
        means = (factor * self._mean(name) for name, factor in statistic.variable.terms)
        return sum(means, Bounded(0.0))

    def _mean(self, name: str) -> Bounded:
        model = self.model
        if name == "total":
            if any(law.tail_index <= 1 for law in model.laws.values()):
                raise NotApplicable("the mean claim is infinite")
            means = (Bounded(law.mean(), law.moment_error(1)) for law in model.laws.values())
            return model.count.mean() * sum(means, Bounded(0.0))
        if name == "ceded":
            return sum(map(self._mean, model.layers), Bounded(0.0))
        if name == "net":
            return self._mean("total") - self._mean("ceded")
        if name == "without_largest":
            total = self._mean("total")
            return sum((-LargestLaw(model.count, x).mean() for x in model.laws.values()), total)
        layer = model.layers.get(name)
        if layer is None or layer.has_aggregate_terms:
            return FFT(model).law(Variable.of(name)).mean()
        return model.count.mean() * layer.share * self._per_claim(layer)

    def _per_claim(self, layer: Layer) -> Bounded:
        model, laws = self.model, self.model.laws
        excess, covered = Piecewise.layer(layer.deductible, layer.limit), model.covered(layer)
        if len(covered) > 1:
            whole = dict.fromkeys(covered, Piecewise.line())
            if isinstance(model.dependence, Independent):
                return MappedLaw(independent_sum(laws, whole), excess).mean()
            return MappedLaw(pair_sum(model.dependence, laws, whole), excess).mean()
        loss = Amount(laws[covered[0]], excess).mean
        if layer.pro_rata is None:
            return loss
        return loss + mean_product(
            pair_copula(model.dependence, list(laws), covered[0], layer.pro_rata),
            laws[covered[0]],
            lambda x: excess(x) / np.maximum(x, 1e-300),
            np.array(excess.knots),
            Amount(laws[layer.pro_rata]),
        )
