"""What holds under any dependence: the law of one risk, and the mean of any sum."""

from mcsim.closed_form.algebra.accounts import BookMethod
from mcsim.closed_form.base import NotApplicable
from mcsim.closed_form.bounded import Bounded
from mcsim.closed_form.law import ExactLaw, LawMethod
from mcsim.closed_form.margin_law import MarginLaw
from mcsim.distributions import Distribution
from mcsim.measures import tree
from mcsim.measures.tree import Statistic, Variable
from mcsim.models import Layer
from mcsim.models.book import BookModel
from mcsim.numerics.piecewise import Piecewise

_ONE_AT_A_TIME = "it knows one risk at a time, and the means of sums"


class Margins(BookMethod[BookModel], LawMethod[BookModel]):
    """Reads one risk, or one layer on it, from that risk's own distribution."""

    name = "margins"

    def evaluate(self, statistic: Statistic) -> Bounded:
        if not isinstance(statistic, tree.Mean):
            return super().evaluate(statistic)
        if not (flow := self.algebra.flow(statistic.variable)).sources:
            return Bounded(flow.constant)
        losses, laws = self.algebra.of_risks(statistic.variable), self.algebra.risks.laws
        if losses.of_sums:
            raise NotApplicable(_ONE_AT_A_TIME)
        means = (_mean(laws[name], function) for name, function in losses.singles.items())
        return sum(means, Bounded(losses.constant))

    def build_law(self, variable: Variable) -> ExactLaw:
        losses = self.algebra.of_risks(variable)
        if len(losses.risks) == 1 and not losses.constant:
            [(name, function)] = losses.singles.items()
            law, band = self.algebra.risks.laws[name], function.as_layer()
            if function.is_proportional and function.slopes[0] > 0:
                return MarginLaw(law, function.slopes[0], None)
            if band and band[0] > 0 and band[1] >= 0:
                return MarginLaw(law, band[0], Layer(deductible=band[1], limit=band[2]))
        raise NotApplicable(_ONE_AT_A_TIME)


def _mean(law: Distribution, function: Piecewise) -> Bounded:
    """As a multiple of the risk, plus a layer for each piece whose slope differs from the first."""
    first, *others = function.pieces()
    mean = Bounded(first.at(0.0))
    if first.slope:
        mean += first.slope * MarginLaw(law, 1.0, None).mean()
    for piece in others:
        if step := piece.slope - first.slope:
            layer = Layer.model_construct(deductible=piece.low, limit=piece.high - piece.low)
            mean += step * MarginLaw(law, 1.0, layer).mean()
    return mean
