"""Layers of a portfolio that inure to each other, or have a franchise."""

import math

from mcsim.closed_form.base import NoFormula
from mcsim.closed_form.bounded import Bounded
from mcsim.closed_form.lattice import Amount, Term
from mcsim.closed_form.margin_law import chance_above
from mcsim.closed_form.programme.flow import Flow, View
from mcsim.closed_form.programme.method import ProgrammeMethod
from mcsim.closed_form.programme.tracing import Cover, Stream, Tracer
from mcsim.dependence import Independent
from mcsim.models import Portfolio
from mcsim.numerics.piecewise import Piecewise


class OrderedLayers(ProgrammeMethod[Portfolio]):
    """Each risk is a line with one loss a year, and each layer a stop loss on some of them."""

    extra_terms = frozenset(["order", "franchise"])

    def __init__(self, model: Portfolio) -> None:
        super().__init__(model)
        if not model.is_ordered:
            raise NoFormula("it is for layers with an order or a franchise")
        self.copula = model.dependence
        self.joined = [] if isinstance(self.copula, Independent) else list(model.risks)
        streams = {name: Stream("year", frozenset([name])) for name in model.risks}
        covers = {
            name: Cover(
                layer.order, frozenset(model.risks_in(layer.on)), layer.share, "year", layer
            )
            for name, layer in model.layers.items()
        }
        first = min((cover.order for cover in covers.values()), default=None)
        for name, cover in covers.items():
            layer, laws = model.layers[name], (model.risks[risk] for risk in cover.on)
            takes_all = layer.deductible == layer.franchise == 0 and layer.limit == math.inf
            if takes_all and cover.order == first and all(law.support()[0] >= 0 for law in laws):
                covers[name] = Cover(cover.order, cover.on, cover.share)  # a quota share
        self._tracer = Tracer(streams, covers)

    def flow(self, output: str, *, in_mean: bool) -> Flow:
        tracer, risks = self._tracer, frozenset(self.model.risks)
        if output in self.model.layers:
            return tracer.recovery(output, risks)
        if output in ("ceded", "net"):
            return (
                tracer.left(risks) if output == "net" else tracer.gross(risks) - tracer.left(risks)
            )
        return tracer.gross(frozenset(self.model.risks_in(output)))

    def terms(self, view: View, function: Piecewise) -> list[Term]:
        return [Term(None, (Amount(self.model.risks[view.source], function),))]

    def occurrences_above(self, view: View, threshold: float) -> Bounded:
        return chance_above(self.model.risks[view.source], threshold)
