"""The terms of a reinsurance layer."""

import math

import numpy as np

from mcsim.numerics.arrays import Array
from mcsim.spec import NonNegative, Probability, Spec, Unlimited


class Layer(Spec):
    """Pays `share` of min(limit, (x - deductible)+), where x is what it is `on`.

    The aggregate terms, `reinstatements` and `pro_rata` belong to the collective model.
    """

    on: str | None = None
    deductible: NonNegative = 0.0
    limit: Unlimited = math.inf
    share: Probability = 1.0
    aggregate_deductible: NonNegative = 0.0
    aggregate_limit: Unlimited = math.inf
    reinstatements: tuple[NonNegative, ...] | None = None
    pro_rata: str | None = None

    def excess(self, x: Array) -> Array:
        """min(limit, (x - deductible)+), as a new array."""
        loss = x - self.deductible
        return np.clip(loss, 0.0, self.limit, out=loss)
