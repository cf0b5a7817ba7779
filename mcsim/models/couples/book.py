"""The couples that hold an annuity: listed, or read from a file."""

from collections.abc import Sequence
from typing import Annotated, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from mcsim.errors import InputError
from mcsim.io.tables.source import DataFile, FileName
from mcsim.numerics.arrays import Array
from mcsim.spec import NonNegative, Spec, Whole

MOST_COUPLES = 10**7
_LARGEST_BENEFIT = 1e30

Benefit = Annotated[NonNegative, Field(le=_LARGEST_BENEFIT)]
HowMany = Annotated[Whole, Field(ge=0, le=MOST_COUPLES)]


class Rows(NamedTuple):
    """A book as arrays with an entry a row; `ages` has one such array for each life."""

    ages: Array
    benefits: Array
    counts: Array


class Couple(Spec):
    """`count` independent couples of these two `ages`, each with a yearly `benefit`."""

    ages: tuple[NonNegative, NonNegative]
    benefit: Benefit = 1.0
    count: HowMany = 1


class BookFile(DataFile):
    """A couple a row. `ages` names two columns; `benefit` and `count` are a column or a number."""

    file: FileName
    ages: tuple[str, str]
    benefit: Benefit | str = 1.0
    count: HowMany | str = 1

    @model_validator(mode="after")
    def _check(self) -> Self:
        ages, benefits, counts = self.rows()
        for wrong, values, rule in (
            (ages.min(axis=0) < 0, ages.min(axis=0), "an age must be 0 or above"),
            (benefits < 0, benefits, "a benefit must be 0 or above"),
            (benefits > _LARGEST_BENEFIT, benefits, f"a benefit must be below {_LARGEST_BENEFIT}"),
            ((counts < 0) | (counts % 1 != 0), counts, "a count must be a whole number from 0"),
        ):
            if wrong.any():
                row = int(wrong.argmax())
                raise InputError(f"{self.place_of(row)}: {rule}, not {values[row]:g}")
        return self

    def rows(self) -> Rows:
        """The columns."""
        ages = np.stack([self.read_numbers(column) for column in self.ages])
        benefits, counts = (
            self.read_numbers(x) if isinstance(x, str) else np.full(ages.shape[1], float(x))
            for x in (self.benefit, self.count)
        )
        return Rows(ages, benefits, counts)

    def place_of(self, row: int) -> str:
        """Where a user finds the row with this index."""
        ages = " and ".join(f"{self.read_numbers(column)[row]:.10g}" for column in self.ages)
        return f"{self.file}, data row {row + 1} (ages {ages})"


def listed_rows(couples: Sequence[Couple]) -> Rows:
    """A book that is written out."""
    columns = np.array([(*c.ages, c.benefit, c.count) for c in couples], dtype=np.float64).T.copy()
    return Rows(columns[:2], columns[2], columns[3])
