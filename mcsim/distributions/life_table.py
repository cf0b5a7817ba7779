"""The age at death, from a life table."""

import json
from functools import cached_property
from pathlib import Path
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from mcsim.distributions.continuous import ContinuousLaw
from mcsim.errors import InputError, located
from mcsim.io.tables.life_tables import check_one_table, read_ages, read_life_table
from mcsim.io.tables.source import DataFile
from mcsim.io.tables.where import Where
from mcsim.numerics.arrays import Array
from mcsim.spec import NonNegative, Number

Column = Annotated[tuple[Number, ...], Field(min_length=1)] | str
"""Numbers, or the name of a column of the file."""

_MOST_AGES = 2_000
_CELLS = 2**13


class LifeTable(ContinuousLaw, DataFile):
    """The law of the age at death, from a life table.

    Give either `survivors` or `mortality`. Deaths are spread evenly between two ages, and whoever
    is alive where the table ends dies within one more step.

    Parameters
    ----------
    survivors : sequence of float or str, optional
        The number alive at each age, l_x, as a list or as the name of a column of `file`.
    mortality : sequence of float or str, optional
        The probability of dying before the next age, q_x, as a list or a column of `file`.
    ages : sequence of float or str, optional
        The rising ages of the rows, as a list or a column of `file`. There an age such as
        `110+` or `1-4` stands for its first year.
    first_age : float, optional
        Without `ages`, the ages go up by 1 from this one, which is 0 by default.
    file : str or path, optional
        A CSV, TSV, xlsx or Parquet file. In a scenario file it is named relative to that file. The
        keys from `sheet` to `summary_rows` are needed only if it could be read in two ways.
    where : dict, optional
        Keeps only the rows of `file` that have these values, by header, such as {"Year": 2020} in a
        file that holds several years.

    Examples
    --------
    >>> life = LifeTable(ages=[60, 70, 80, 90], survivors=[1000, 800, 400, 0])
    >>> print(f"{life.sf(75):.2f} {life.mean():.1f}")
    0.60 77.0
    """

    type: Literal["life_table"] = "life_table"
    survivors: Column | None = None
    mortality: Column | None = None
    ages: Column | None = None
    first_age: NonNegative | None = None
    where: Where = Field(default_factory=dict)

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.require_one_of("survivors", "mortality")
        if self.ages is not None and self.first_age is not None:
            raise InputError("give one of ages or first_age, not both")
        key = self._given_key
        if self.file is not None and not isinstance(getattr(self, key), str):
            raise InputError("must name a column, since a file is given", key)
        if self.where and self.file is None:
            raise InputError("chooses rows of a file, but the key file is missing", "where")
        values, ages = self._column(key), self._listed_ages()
        if len(values) > _MOST_AGES:
            raise InputError(f"has {len(values):,} ages: the limit is {_MOST_AGES:,}", key)
        if len(ages) != len(values):
            raise InputError(f"has {len(ages)} entries but {key} has {len(values)}", "ages")
        if ages[0] < 0 or np.any(np.diff(ages) <= 0):
            raise InputError("must start at 0 or above and rise from each row to the next", "ages")
        if key == "mortality":
            rule, wrong = "lie between 0 and 1", (values < 0) | (values > 1)
        else:
            rule = "start above 0, never rise and never be negative"
            wrong = (values < 0) | np.append(values[0] == 0, np.diff(values) > 0)
        if wrong.any():
            row = wrong.argmax()
            raise InputError(f"must {rule}, but is {values[row]:g} at age {ages[row]:g}", key)
        return self

    @property
    def _given_key(self) -> str:
        return "survivors" if self.mortality is None else "mortality"

    @property
    def _stored_name(self) -> str:
        chosen = f", where {json.dumps(self.where, sort_keys=True)}" if self.where else ""
        return super()._stored_name + chosen

    def _from_file(self, path: Path, column: str) -> Array:
        named = self.ages if isinstance(self.ages, str) else None
        with located("file"):
            table, ages = read_life_table(path, column, named, self.where, self)
        if column == named:
            return read_ages(table, column)
        values = table.numbers(column)
        if self.mortality is not None:
            check_one_table(table, column, values)
        self._notes += table.notes
        assumed = (self.first_age or 0.0) + np.arange(len(values))
        if self.ages is None and ages and (read_ages(table, ages) != assumed).any():
            self._notes.append(
                f"the ages are taken to go up by 1 from {assumed[0]:g}, which the column {ages!r} "
                f'does not; to use that column, give ages = "{ages}"'
            )
        return values

    def _column(self, key: str) -> Array:
        given = getattr(self, key)
        if not isinstance(given, str):
            return np.array(given, dtype=np.float64)
        if self.file is None:
            raise InputError("names a column, but the key file is missing", key)
        return self.read_numbers(given)

    def _listed_ages(self) -> Array:
        if self.ages is not None:
            return self._column("ages")
        rows = len(self._column(self._given_key))
        return (self.first_age or 0.0) + np.arange(rows, dtype=np.float64)

    def _listed_survivors(self) -> Array:
        """As shares of the first; rates of mortality give one more than there are ages."""
        if self.mortality is not None:
            return np.append(1.0, np.cumprod(1 - self._column("mortality")))
        survivors = self._column("survivors")
        return survivors / float(survivors[0])

    @property
    def left_at_end(self) -> float:
        """The share of the lives that the table itself does not see die."""
        return float(self._listed_survivors()[-1])

    @cached_property
    def _table(self) -> tuple[Array, Array]:
        """Ages and the shares alive, down to the first 0."""
        ages, alive = self._listed_ages(), np.append(self._listed_survivors(), 0.0)
        step = ages[-1] - ages[-2] if len(ages) > 1 else 1.0
        rows = np.count_nonzero(alive) + 1
        return np.append(ages, ages[-1] + step * np.array([1, 2]))[:rows], alive[:rows]

    def notes(self) -> list[str]:
        """What the table lists but cannot mean."""
        if self.mortality is None:
            return []
        rates, ages = self._column("mortality"), self._listed_ages()
        certain = np.flatnonzero(rates == 1)
        if not len(certain) or (rates[certain[0] :] == 1).all():
            return []
        return [
            f"the mortality is 1 at age {ages[certain[0]]:g}, so nobody lives to the later ages "
            f"of the table, up to {ages[-1]:g}, and their rates are not used"
        ]

    def _kinks(self) -> Array:
        return self._table[0][1:-1]

    def steps(self) -> Array:
        """The ages at which the density jumps."""
        return self.times * self._table[0]

    @cached_property
    def _knots(self) -> Array:
        return self._table[0]

    def _support(self) -> tuple[float, float]:
        ages = self._table[0]
        return float(ages[0]), float(ages[-1])

    def _sf(self, x: Array) -> Array:
        return np.asarray(np.interp(x, *self._table))

    def _cdf(self, x: Array) -> Array:
        ages, alive = self._table
        return np.asarray(np.interp(x, ages, 1 - alive))

    @property
    def evaluation_work(self) -> float:
        return 1_000.0  # its stop-loss values come from quadrature

    def _logpdf(self, x: Array) -> Array:
        ages, alive = self._table
        step = np.minimum(ages.searchsorted(x, side="right"), len(ages) - 1) - 1
        return np.asarray(np.log(-np.diff(alive) / np.diff(ages))[step])

    def _ppf(self, p: Array) -> Array:
        ages, alive = self._table
        return _first_reached(p, 1 - alive, ages)

    def _isf(self, q: Array) -> Array:
        ages, alive = self._table
        return _first_reached(-q, -alive, ages)

    def _fast_isf(self, q: Array) -> Array:
        intercepts, slopes = self._lines
        cells = (q * _CELLS).astype(np.intp)
        values: Array = slopes.take(cells, mode="clip")
        values *= q
        values += intercepts.take(cells, mode="clip")
        kinked = np.isnan(values)
        values[kinked] = self._isf(q[kinked])
        return values

    @cached_property
    def _lines(self) -> tuple[Array, Array]:
        """The quantile on each of equal cells of levels, to save a search; NaN if it has a kink."""
        levels = np.arange(_CELLS + 1) / _CELLS
        ages = self._isf(np.clip(levels, 1e-300, 1 - 2.0**-53))
        slopes = np.diff(ages) * _CELLS
        slopes[np.minimum(self._table[1] * _CELLS, _CELLS - 1).astype(np.intp)] = np.nan
        slopes[np.maximum(np.ceil(self._table[1] * _CELLS) - 1, 0).astype(np.intp)] = np.nan
        return ages[:-1] - slopes * levels[:-1], slopes


def _first_reached(targets: Array, levels: Array, ages: Array) -> Array:
    """The least age at which levels that never fall reach each target."""
    after = levels.searchsorted(targets)
    share = (levels[after] - targets) / (levels[after] - levels[after - 1])
    return np.asarray(ages[after] - share * (ages[after] - ages[after - 1]))
