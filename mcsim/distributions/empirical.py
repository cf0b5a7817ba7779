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
    """The law of a sample, in which every observation is equally likely.

    Give a `file` and its `column`, or the `values`. The keys from `sheet` to `summary_rows` are
    needed only for a file that could be read in two ways.

    Parameters
    ----------
    values : sequence of float, optional
        The observations themselves.
    file : str or path, optional
        A CSV, TSV, xlsx or Parquet file. In a scenario file it is named relative to that file.
    column : str, optional
        The column of `file` that holds the observations.

    Examples
    --------
    >>> claims = Empirical(values=[1, 2, 2, 7])
    >>> claims.mean(), float(claims.sf(2))
    (3.0, 0.25)
    """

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
