"""The true law of any year's losses, or of their change."""

from mcsim.closed_form.lattice import Amount, Term, sum_law
from mcsim.closed_form.law import ExactLaw, LawMethod
from mcsim.closed_form.runoff.exposure import exposure
from mcsim.measures.tree import Variable
from mcsim.models.runoff import Runoff
from mcsim.numerics.piecewise import Piecewise


class FFT(LawMethod[Runoff]):
    """A year's change on one claim is a function of that claim alone, of either sign.

    So the change on a treaty is a compound sum, and needs no joint law of two years.
    """

    name = "fft"

    def build_law(self, variable: Variable) -> ExactLaw:
        parts = []
        for name, weights in exposure(self.model, variable).items():
            first, *others = (
                Piecewise.layer(layer.deductible, layer.limit, layer.factor) * weight
                for layer, weight in weights.items()
            )
            parts.append((self.model.treaties[name], sum(others, first)))
        if not parts:
            claim = next(iter(self.model.treaties.values())).claim
            return sum_law([Term(None, (Amount(claim, Piecewise.line(0.0)),))])
        return sum_law([Term(t.count, (Amount(t.claim, cost),)) for t, cost in parts])
