"""The true law of any year's losses, or of their change."""

import math

from mcsim.closed_form.lattice import Amount, Term, sum_law
from mcsim.closed_form.law import ExactLaw, LawMethod
from mcsim.closed_form.runoff.exposure import Band, exposure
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
            first, *others = (_cost(band) * weight for band, weight in weights.items())
            parts.append((self.model.treaties[name], sum(others, first)))
        if not parts:
            claim = next(iter(self.model.treaties.values())).claim
            return sum_law([Term(None, (Amount(claim, Piecewise.line(0.0)),))])
        return sum_law([Term(t.count, (Amount(t.claim, cost),)) for t, cost in parts])


def _cost(band: Band) -> Piecewise:
    low, high = band.ends
    if high == math.inf:
        return Piecewise((low,), (0.0,), (0.0, band.factor))
    return Piecewise((low, high), (0.0, band.limit), (0.0, band.factor, 0.0))
