"""A book of annuities on two lives."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from mcsim import limits
from mcsim.dependence import Copula, Independent
from mcsim.distributions import Distribution
from mcsim.distributions.life_table import LifeTable
from mcsim.errors import InputError, located
from mcsim.models.base import BuiltInModel, Rate, stepped_chunk
from mcsim.models.couples.age_gap import AgeGap, LivesDependence
from mcsim.models.couples.book import MOST_COUPLES, BookFile, BookRows, Couple, listed_rows
from mcsim.models.outputs import Output
from mcsim.numerics.arrays import Array
from mcsim.spec import PositiveWhole, Probability, is_plain

Timing = Literal["continuous", "due", "immediate"]

SAME_MOMENT = 1e-10
"""A death this close after a payment date is on it: 70.1 - 65.1 is five years."""

RAREST = 1e-16
"""A lifetime that is outlived with this chance is the longest that needs a thought."""

LEAST_ALIVE = 1e-200
"""An age that is reached with less than this chance is beyond the law."""

_LARGEST_ANNUITY = 1e5


class Couples(BuiltInModel):
    """Annuities on a book of independent couples (Ratovomirija's thesis, chapter 4).

    The outputs are present values over the book: `joint_life`, paid while both live;
    `last_survivor`, paid while either does; `joint_and_survivor`, which falls to `survivor_share`
    at the first death; `reversionary`, paid to the second after the death of the first; and
    `first_life` and `second_life`, paid while that one lives.

    Parameters
    ----------
    first : Distribution
        The law of the first life's age at death, such as a Gompertz law or a life table.
    second : Distribution
        The law of the second life's age at death.
    book : sequence of Couple, or BookFile
        The couples, of which there may be ten million.
    dependence : Copula or AgeGap, optional
        It joins the distribution functions of the two remaining lifetimes. By default they are
        independent.
    force_of_interest : float, optional
        The continuous rate of interest. Give either this or `interest`.
    interest : float, optional
        The effective yearly rate of interest.
    timing : {"continuous", "due", "immediate"}, default "continuous"
        Whether the benefit is paid continuously, in advance, or in arrears.
    payments_per_year : int, default 1
        Into how many equal instalments the yearly benefit is divided, when it is paid in advance or
        in arrears: 12 is monthly, and 4 is quarterly.
    survivor_share : float, default 2/3
        The share of the benefit that `joint_and_survivor` pays after the first death.

    Examples
    --------
    >>> import mcsim
    >>> from mcsim.distributions import LifeTable
    >>> from mcsim.models import Couple
    >>> annuities = Couples(
    ...     first=LifeTable(survivors=[100, 50, 0], first_age=90),
    ...     second=LifeTable(survivors=[100, 80, 40, 0], first_age=90),
    ...     book=[Couple(ages=(90, 90))],
    ...     interest=0,
    ...     timing="due",
    ... )
    >>> round(mcsim.exact(annuities, "mean(last_survivor)").value, 6)
    2.3
    """

    type: Literal["couples"] = "couples"
    first: Distribution
    second: Distribution
    dependence: LivesDependence = Independent()
    book: Annotated[tuple[Couple, ...], Field(min_length=1)] | BookFile
    force_of_interest: Rate | None = None
    interest: Rate | None = None
    timing: Timing = "continuous"
    survivor_share: Probability = 2 / 3
    payments_per_year: Annotated[PositiveWhole, Field(le=365)] = 1

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.require_one_of("force_of_interest", "interest")
        if self.payments_per_year > 1 and self.timing == "continuous":
            raise InputError(
                'needs timing = "due" to pay in advance, or "immediate" to pay in arrears',
                "payments_per_year",
            )
        ages = self.rows.ages
        limits.at_most(self.rows.counts.sum(), MOST_COUPLES, "couples", "book")
        if not self.size:
            raise InputError("needs at least one couple, but every count is 0", "book")
        for life, law, own in zip(("first", "second"), self.laws, ages, strict=True):
            self._check_ages(life, law, own)
        if isinstance(self.dependence, AgeGap):
            self.dependence.check_gaps(ages[0] - ages[1], self._refusal)
        else:
            with located("dependence"):
                self.dependence.check_dimension(2)
        return self

    def _check_ages(self, life: str, law: Distribution, ages: Array) -> None:
        alive, (youngest, oldest) = law.sf(ages), law.support()
        if (alive < LEAST_ALIVE).any():
            row, end = int(alive.argmin()), min(oldest, law.isf(LEAST_ALIVE))
            cause = f"nobody lives to be {ages[row]:g}: the {life} age must be below {end:.6g}"
            raise self._refusal(row, cause)
        if is_plain(law, LifeTable) and ages.min() < youngest:
            cause = f"the {life} age, {ages.min():g}, is below {youngest:g}, where its table starts"
            raise self._refusal(int(ages.argmin()), cause)
        longest = np.max(law.isf(RAREST * alive) - ages)
        with np.errstate(over="ignore", invalid="ignore"):
            value = -np.expm1(-self.force * longest) / self.force if self.force else longest
        if not value <= _LARGEST_ANNUITY:
            raise InputError(
                f"allows {longest:.3g} more years of life, for which an annuity of 1 is worth "
                f"over {_LARGEST_ANNUITY:,.0f}; give a lighter tail or more interest",
                life,
            )

    def _refusal(self, row: int, cause: str) -> InputError:
        if isinstance(self.book, BookFile):
            return InputError(f"{self.book.place_of(row)}: {cause}", "book")
        return InputError(cause, "book", row, "ages")

    @property
    def laws(self) -> tuple[Distribution, Distribution]:
        """Of the two ages at death."""
        return self.first, self.second

    @property
    def force(self) -> float:
        """The force of interest, however it was given."""
        return self.force_of_interest or math.log1p(self.interest or 0.0)

    @cached_property
    def rows(self) -> BookRows:
        """The book as arrays."""
        return self.book.rows() if isinstance(self.book, BookFile) else listed_rows(self.book)

    @cached_property
    def size(self) -> int:
        """The number of couples."""
        return int(self.rows.counts.sum())

    def copula(self, gaps: Array) -> Copula:
        """For couples with these age gaps, which broadcast against its points."""
        if isinstance(self.dependence, AgeGap):
            return self.dependence.family.with_thetas(self.dependence.thetas(gaps))
        return self.dependence

    def outputs(self) -> Mapping[str, Output]:
        first, second = (law.tail_index if self.force <= 0 else math.inf for law in self.laws)
        return {
            "joint_life": Output(max(first, second)),
            "last_survivor": Output(min(first, second)),
            "joint_and_survivor": Output(min(first, second)),
            "reversionary": Output(second),
            "first_life": Output(first),
            "second_life": Output(second),
        }

    def chunk_paths(self) -> int:
        return stepped_chunk(self.size, 500, 8_000)

    def notes(self) -> list[str]:
        notes = [] if isinstance(self.dependence, AgeGap) else self.dependence.notes()
        for life, law in zip(("first", "second"), self.laws, strict=True):
            if is_plain(law, LifeTable) and law.left_at_end:
                notes.append(
                    f"The {life} life table ends with a share of {law.left_at_end:.3g} alive; "
                    f"they are taken to die by age {law.support()[1]:g}."
                )
        return notes
