"""A law given value by value."""

from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from mcsim.distributions.finite import FiniteLaw
from mcsim.errors import InputError
from mcsim.numerics.arrays import Array
from mcsim.spec import Number, Shares


class Discrete(FiniteLaw):
    """P(X = values[k]) = probabilities[k]."""

    type: Literal["discrete"] = "discrete"
    values: tuple[Number, ...]
    probabilities: Shares

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.values) != len(self.probabilities):
            raise InputError(
                f"has {len(self.probabilities)} entries for {len(self.values)} values; "
                "give one each",
                "probabilities",
            )
        return self

    def _weighted_values(self) -> tuple[Array, Array]:
        return np.array(self.values), np.array(self.probabilities)
