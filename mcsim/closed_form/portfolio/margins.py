"""What holds under any dependence: the law of one risk, and the mean of any sum."""

from mcsim.closed_form.base import NotApplicable
from mcsim.closed_form.bounded import Bounded
from mcsim.closed_form.copula_portfolio.losses import expand
from mcsim.closed_form.law import ExactLaw, LawMethod
from mcsim.closed_form.margin_law import MarginLaw
from mcsim.measures import tree
from mcsim.measures.tree import Statistic, Variable
from mcsim.models import Portfolio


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
                return MarginLaw(self.model.risks[covered[0]], factor, layer)
        raise NotApplicable("it knows one risk at a time, and the means of sums")
