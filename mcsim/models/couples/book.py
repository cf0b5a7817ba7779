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


class BookRows(NamedTuple):
    """A book as arrays with an entry a row; `ages` has one such array for each life."""

    ages: Array
    benefits: Array
    counts: Array


class Couple(Spec):
    """An entry of a book of annuities: one couple, or several independent ones that are alike.

    Parameters
    ----------
    ages : pair of float
        The present ages of the first and the second life.
    benefit : float, default 1
        The yearly amount of each couple's annuity.
    count : int, default 1
        The number of such couples.

    Examples
    --------
    >>> Couple(ages=(65, 62), benefit=12_000, count=40)
    Couple(ages=(65.0, 62.0), benefit=12000.0, count=40)
    """

    ages: tuple[NonNegative, NonNegative]
    benefit: Benefit = 1.0
    count: HowMany = 1


class BookFile(DataFile):
    """A book of annuities in a data file, with a couple on each row.

    The keys from `sheet` to `encoding` are needed only for a file that could be read in two ways.

    Parameters
    ----------
    file : str or path
        A CSV, TSV or xlsx file. In a scenario file it is named relative to that file.
    ages : pair of str
        The columns that hold the ages of the first and the second life.
    benefit : float or str, default 1
        The yearly benefit, as a number or a column.
    count : int or str, default 1
        How many couples a row stands for, as a number or a column.

    Examples
    --------
    >>> import mcsim, pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     file = pathlib.Path(folder, "couples.csv")
    ...     _ = file.write_text("age_m,age_f,pension\\n65,62,100\\n70,74,200\\n")
    ...     book = BookFile(file=file, ages=("age_m", "age_f"), benefit="pension")
    >>> annuities = mcsim.load("couples").model_with({"model.book": book})
    >>> annuities.book.benefit
    'pension'
    """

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

    @property
    def _columns_read(self) -> list[str]:
        return [x for x in (*self.ages, self.benefit, self.count) if isinstance(x, str)]

    def rows(self) -> BookRows:
        """The columns."""
        ages = np.stack([self.read_numbers(column) for column in self.ages])
        benefits, counts = (
            self.read_numbers(x) if isinstance(x, str) else np.full(ages.shape[1], float(x))
            for x in (self.benefit, self.count)
        )
        return BookRows(ages, benefits, counts)

    def place_of(self, row: int) -> str:
        """Where a user finds the row with this index."""
        ages = " and ".join(f"{self.read_numbers(column)[row]:.10g}" for column in self.ages)
        return f"{self.file}, data row {row + 1} (ages {ages})"


def listed_rows(couples: Sequence[Couple]) -> BookRows:
    """A book that is written out."""
    columns = np.array([(*c.ages, c.benefit, c.count) for c in couples], dtype=np.float64).T.copy()
    return BookRows(columns[:2], columns[2], columns[3])
