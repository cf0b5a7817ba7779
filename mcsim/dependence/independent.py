"""No dependence."""

from collections.abc import Mapping
from typing import Literal

import numpy as np

from mcsim.dependence.base import Dependence, Draws, Joint, spread_tail
from mcsim.distributions import Distribution
from mcsim.numerics.arrays import Array


class Independent(Dependence):
    """The risks are independent."""

    type: Literal["independent"] = "independent"

    def join(self, margins: Mapping[str, Distribution]) -> Joint:
        return IndependentJoint(list(margins.values()))


class IndependentJoint(Joint):
    """The product of the margins."""

    def from_tails(self, uniforms: Array) -> Draws:
        return Draws([law.from_tail(q) for law, q in zip(self.margins, uniforms, strict=True)])

    def to_tails(self, values: Array, rng: np.random.Generator) -> Array:
        pairs = zip(self.margins, values, strict=True)
        return np.array([spread_tail(law, x, rng) for law, x in pairs])
