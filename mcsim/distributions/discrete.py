"""A law given value by value."""

from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from mcsim.distributions.finite import FiniteLaw
from mcsim.numerics.arrays import Array
from mcsim.spec import Number, Shares, check_one_each


class Discrete(FiniteLaw):
    """A law given value by value: P(X = values[k]) = probabilities[k].

    Parameters
    ----------
    values : sequence of float
        The possible values, in any order.
    probabilities : sequence of float
        The probability of each value. They must add up to 1.

    Examples
    --------
    >>> loss = Discrete(values=[0, 100, 1000], probabilities=[0.9, 0.08, 0.02])
    >>> round(loss.mean(), 6), float(loss.ppf(0.95))
    (28.0, 100.0)
    """

    type: Literal["discrete"] = "discrete"
    values: tuple[Number, ...]
    probabilities: Shares

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_one_each("probabilities", self.probabilities, self.values, "values")
        return self

    def _weighted_values(self) -> tuple[Array, Array]:
        return np.array(self.values), np.array(self.probabilities)
