"""A variable of the collective model, in terms of what each claim adds."""

from mcsim.closed_form.base import NotApplicable
from mcsim.closed_form.copula_portfolio.losses import Losses, Separate, multiple
from mcsim.closed_form.programme.tracing import aggregate_terms, reinstatement_premium
from mcsim.measures.tree import Variable
from mcsim.models import Layer
from mcsim.models.collective import Collective
from mcsim.numerics.piecewise import Piecewise


class Yearly:
    """The sum over the claims of `per_claim`, plus functions of layers' yearly losses."""

    def __init__(self, model: Collective, variable: Variable) -> None:
        self._model = model
        self.per_claim = Losses(model.laws)
        self.aggregates: list[tuple[Layer, Piecewise]] = []
        self.expenses: list[tuple[Layer, float]] = []
        """The layers that pay another part pro rata, each with its factor."""
        for name, factor in variable.terms:
            self._add(name, factor)

    def _add(self, name: str, factor: float) -> None:
        model = self._model
        subject, _, aspect = name.partition(".")
        if name == "count":
            self.per_claim.add(tuple(model.laws)[:1], Piecewise.line(0.0, factor))
        elif name in ("total", "net") or name in model.laws:
            self.per_claim.add_risks((name,) if name in model.laws else tuple(model.laws), factor)
        elif aspect == "reinstated":
            layer = model.layers[subject]
            if layer.reinstatements:
                self.aggregates.append((layer, reinstatement_premium(layer) * factor))
        elif name in model.layers:
            self._add_layer(model.layers[name], factor)
        elif name != "ceded":
            raise NotApplicable("it gives sums over the claims, not the largest of them")
        if name in ("ceded", "net"):
            for layer in model.layers.values():
                self._add_layer(layer, factor if name == "ceded" else -factor)

    def _add_layer(self, layer: Layer, factor: float) -> None:
        if layer.pro_rata is not None:
            self.expenses.append((layer, factor * layer.share))
        if recovery := aggregate_terms(layer):
            self.aggregates.append((layer, recovery * (factor * layer.share)))
        else:
            self.per_claim.add_layer(self._model.covered(layer), layer, factor * layer.share)

    def nested(self) -> tuple[Separate, Piecewise | None]:
        """The variable as an outer function, if it needs one, of a single sum over the claims."""
        if self.expenses:
            raise NotApplicable("expenses shared pro rata depend on two parts at once")
        if not self.aggregates:
            return self.per_claim.separate(), None
        inner, *others = (self._loss_to(layer) for layer, _ in self.aggregates)
        factor = multiple(self.per_claim.separate(), inner, self._model.laws)
        if factor is None or any(other != inner for other in others):
            raise NotApplicable("aggregate terms make it depend on two yearly sums at once")
        return inner, sum((function for _, function in self.aggregates), Piecewise.line(factor))

    def _loss_to(self, layer: Layer) -> Separate:
        loss = Losses(self._model.laws)
        loss.add_layer(self._model.covered(layer), layer, 1.0)
        return loss.separate()
