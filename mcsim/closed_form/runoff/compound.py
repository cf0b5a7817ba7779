"""The true law of any year's losses, or of their change."""

import math

import numpy as np

from mcsim.closed_form.base import NotApplicable
from mcsim.closed_form.lattice import Amount, LatticeLaw, Term
from mcsim.closed_form.law import ExactLaw, LawMethod
from mcsim.closed_form.runoff.exposure import Band, exposure
from mcsim.closed_form.runoff.negated import Negated
from mcsim.distributions import Distribution
from mcsim.measures.tree import Variable
from mcsim.models.runoff import Runoff
from mcsim.numerics.piecewise import Piecewise

_LONGEST_FALL = 50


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
            return LatticeLaw([Term(None, (Amount(claim, Piecewise.line(0.0)),))])
        # A lattice can leave out a long upper tail but not a long lower one, which a wide layer
        # has when reserves are released. The profit then has it on the right side.
        usual = max(_usual_size(treaty.claim, cost) for treaty, cost in parts)
        for sign in (1, -1):
            terms = [Term(t.count, (Amount(t.claim, cost * sign),)) for t, cost in parts]
            if min(term.parts[0].low for term in terms) >= -_LONGEST_FALL * usual:
                return LatticeLaw(terms) if sign == 1 else Negated(LatticeLaw(terms))
        raise NotApplicable("both the losses and the profits have long tails")


def _usual_size(claim: Distribution, cost: Piecewise) -> float:
    """The most, either way, that all but the largest tenth of the claims in the layer come to."""
    large = float(claim.isf(max(0.1 * claim.sf(cost.knots[0]), 1e-300)))
    return float(np.abs(cost(np.minimum([*cost.knots, large], large))).max())


def _cost(band: Band) -> Piecewise:
    low, high = band.ends
    if high == math.inf:
        return Piecewise((low,), (0.0,), (0.0, band.factor))
    return Piecewise((low, high), (0.0, band.limit), (0.0, band.factor, 0.0))
