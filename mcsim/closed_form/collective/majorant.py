"""A simple sum over the claims that bounds the far tails of any variable of the model."""

import math
from functools import cache

from mcsim.closed_form.bounded import Bounded
from mcsim.closed_form.distorted import FarTails, Remainder
from mcsim.closed_form.lattice import Amount, Term
from mcsim.closed_form.lattice.envelope import Envelope
from mcsim.measures.tree import Variable
from mcsim.models import Collective
from mcsim.numerics.piecewise import Piecewise

_SIZE = Piecewise((0.0,), (0.0,), (-1.0, 1.0))


def far_tails_of(model: Collective, variable: Variable) -> FarTails:
    """By Jensen's inequality, n parts that depend on each other in any way have no greater
    stop-loss premiums than n times as many independent ones."""
    may_be_negative = any(law.support()[0] < 0 for law in model.laws.values())

    @cache
    def envelope(side: int) -> Envelope:
        most = Piecewise.line(0.0)
        for name, factor in variable.terms:
            if side * factor > 0 or may_be_negative:
                most += _most_from_a_claim(model, name) * (abs(factor) * len(model.laws))
        term = Term(model.count, tuple(Amount(law, most * side) for law in model.laws.values()))
        return Envelope([term], independent=False, factor=model.yearly_factor)

    def area(remainder: Remainder) -> Bounded:
        return Bounded.between(0.0, envelope(remainder.side)(remainder).high)

    return area


def _most_from_a_claim(model: Collective, output: str) -> Piecewise:
    """As a function of the claim's size."""
    subject, _, aspect = output.partition(".")
    if output == "count":
        return Piecewise.line(0.0, 1.0)
    if output == "ceded":
        return sum((_most_from_a_claim(model, name) for name in model.layers), Piecewise.line(0.0))
    if (layer := model.layers.get(subject)) is None or layer.pro_rata is not None:
        return _SIZE
    if aspect == "reinstated":
        return Piecewise.line(0.0, math.fsum(layer.reinstatements or ()))
    return Piecewise.layer(0.0, min(layer.limit, layer.aggregate_limit)) * layer.share
