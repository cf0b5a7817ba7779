"""The law of a sample."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from mcsim.distributions.finite import FiniteLaw
from mcsim.errors import InputError
from mcsim.io.tables.source import DataFile
from mcsim.numerics.arrays import Array
from mcsim.spec import Number


class Empirical(FiniteLaw, DataFile):
    """Every observation is equally likely. Give a `file` and its `column`, or the `values`."""

    type: Literal["empirical"] = "empirical"
    column: str | None = None
    values: Annotated[tuple[Number, ...], Field(min_length=1)] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.require_one_of("file", "values")
        if (self.file is None) != (self.column is None):
            raise InputError("the keys file and column go together")
        self._weighted_values()
        return self

    def _weighted_values(self) -> tuple[Array, Array]:
        values = np.array(self.values) if self.column is None else self.read_numbers(self.column)
        return values, np.ones(len(values))
