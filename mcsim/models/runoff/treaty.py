"""The terms of one long-tail treaty."""

import math
from typing import Annotated, Self

from pydantic import Field, model_validator

from mcsim import limits
from mcsim.distributions import Count, Distribution
from mcsim.errors import InputError, located
from mcsim.models.base import Rate, check_claim_count
from mcsim.reinsurance.layer import ExcessOfLoss
from mcsim.spec import NonNegative, Shares, Whole

_MOST_YEARS = 100


class Treaty(ExcessOfLoss):
    """A layer on each of `count` claims, which are paid over several years.

    A `claim` is in the money of the treaty's start. The share `payments[j]` of it is paid at the
    end of year j + 1, grown by `claims_inflation`; the reserve then held is `reserving[j]` times
    what remains to be paid. The stability clause indexes `deductible` and `limit` by `inflation`
    up to the dates of the payments. `developed` years have already run.
    """

    count: Count
    claim: Distribution
    payments: Shares
    reserving: tuple[Annotated[NonNegative, Field(le=100)], ...] | None = None
    inflation: Rate | tuple[Rate, ...] = 0.0
    claims_inflation: Rate | tuple[Rate, ...] | None = None
    developed: Annotated[Whole, Field(ge=0)] = 0

    @model_validator(mode="after")
    def _check(self) -> Self:
        years = len(self.payments)
        limits.at_most(years, _MOST_YEARS, "years", "payments")
        for key in ("reserving", "inflation", "claims_inflation"):
            pattern = getattr(self, key)
            if isinstance(pattern, tuple) and len(pattern) != years:
                raise InputError(
                    f"has {len(pattern)} entries but payments has {years}; give one a year", key
                )
        if self.developed >= years:
            raise InputError(
                f"must be below {years}, the year of the last payment; not {self.developed}",
                "developed",
            )
        with located("count"):
            check_claim_count(self.count)
        return self

    @property
    def years_left(self) -> int:
        """The future years up to the last payment."""
        return len(self.payments) - self.developed

    def patterns(self) -> list[tuple[float, ...]]:
        """Payments, reserving, inflation and claims inflation, each with one entry a year."""
        total = math.fsum(self.payments)
        growth = self.inflation if self.claims_inflation is None else self.claims_inflation
        given = (self.reserving or 1.0, self.inflation, growth)
        return [
            tuple(share / total for share in self.payments),
            *(x if isinstance(x, tuple) else (x,) * len(self.payments) for x in given),
        ]
