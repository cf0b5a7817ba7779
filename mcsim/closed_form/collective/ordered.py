"""Layers on whole claims that inure to each other, or have a franchise."""

from mcsim.closed_form.base import NoFormula, NotApplicable
from mcsim.closed_form.bounded import Bounded
from mcsim.closed_form.lattice import Amount, Term
from mcsim.closed_form.margin_law import chance_above
from mcsim.closed_form.programme.flow import Flow, View
from mcsim.closed_form.programme.method import ProgrammeMethod
from mcsim.closed_form.programme.tracing import Cover, Stream, Tracer, reinstatement_premium
from mcsim.models import Collective
from mcsim.numerics.piecewise import Piecewise

_WHOLE = frozenset(["total"])


class OrderedLayers(ProgrammeMethod[Collective]):
    """The model is a programme on one line."""

    extra_terms = frozenset(["order", "franchise"])

    def __init__(self, model: Collective) -> None:
        super().__init__(model)
        if not model.is_ordered or model.claim is None:
            raise NoFormula("it is for layers with an order or a franchise, on whole claims")
        self._claim = model.claim
        covers = {n: Cover(k.order, _WHOLE, k.share, "claim", k) for n, k in model.layers.items()}
        self._tracer = Tracer({"claims": Stream("claim", _WHOLE)}, covers)

    def flow(self, output: str, *, in_mean: bool) -> Flow:
        tracer, (subject, _, aspect) = self._tracer, output.partition(".")
        if aspect == "reinstated":
            premium = reinstatement_premium(self.model.layers[subject])
            return tracer.losses_to(subject).over_the_year(premium)
        if output in self.model.layers:
            return tracer.recovery(output, _WHOLE)
        if output not in ("total", "ceded", "net"):
            raise NotApplicable("it gives sums over the claims, not their number or the largest")
        if output == "ceded":
            return tracer.gross(_WHOLE) - tracer.left(_WHOLE)
        return tracer.gross(_WHOLE) if output == "total" else tracer.left(_WHOLE)

    def terms(self, view: View, function: Piecewise) -> list[Term]:
        return [Term(self.model.count, (Amount(self._claim, function),))]

    def occurrences_above(self, view: View, threshold: float) -> Bounded:
        return self.model.count.mean() * chance_above(self._claim, threshold)
