"""The terms of one long-tail treaty."""

import math
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from mcsim import limits
from mcsim.distributions import Count, Distribution
from mcsim.errors import InputError, located
from mcsim.models.base import Rate, check_claim_count
from mcsim.reinsurance.layer import ExcessOfLoss
from mcsim.spec import NonNegative, SignedShares, Whole

_MOST_YEARS = 100
_LEAST_PAID = 1e-9


class Treaty(ExcessOfLoss):
    """A long-tail treaty: a layer on each of a year's claims, which are paid over several years.

    The stability clause indexes `deductible` and `limit` by `inflation`, up to the dates of the
    payments.

    Parameters
    ----------
    count : Count
        The frequency: the law of the number of claims.
    claim : Distribution
        The severity, in the money of the treaty's start.
    payments : sequence of float
        The payment pattern, which adds up to 1. The share `payments[j]` of a claim is paid at the
        end of year j + 1, grown by `claims_inflation`. A negative share is salvage: money that
        comes back.
    reserving : sequence of float, optional
        For each year, the reserve then held as a multiple of what remains to be paid. By default it
        is 1.
    inflation : float or sequence of float, default 0
        The index of the stability clause: one yearly rate, or one for each year.
    claims_inflation : float or sequence of float, optional
        The whole growth of the payments, in the same form. By default it equals `inflation`.
    developed : int, default 0
        The number of years that have already run.

    Examples
    --------
    >>> import mcsim
    >>> from mcsim.distributions import Pareto, Poisson
    >>> from mcsim.models import Runoff
    >>> treaty = Treaty(
    ...     count=Poisson(mean=10),
    ...     claim=Pareto(shape=2, minimum=100),
    ...     deductible=200,
    ...     payments=[0, 1],
    ...     inflation=0.1,
    ... )
    >>> round(mcsim.exact(Runoff(treaties={"xl": treaty}), "mean(paid_2)").value, 2)
    605.0
    """

    count: Count
    claim: Distribution
    payments: SignedShares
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
        if min(self.payments) < 0:
            self._check_salvage()
        with located("count"):
            check_claim_count(self.count)
        return self

    def _check_salvage(self) -> None:
        """No claim may be worth less than nothing, in any account or in the clause's money."""
        shares, reserving, inflation, growth = map(np.array, self.patterns())
        grown = shares * np.cumprod(1 + growth)
        paid, deflated = np.cumsum(grown), np.cumsum(grown / np.cumprod(1 + inflation))
        has_begun = np.cumsum(shares != 0) > 0
        if (is_undone := has_begun & (np.minimum(paid, deflated) < _LEAST_PAID)).any():
            raise InputError(
                "takes back all that was paid before it; salvage must leave something paid",
                *("payments", int(is_undone.argmax())),
            )
        if years := np.flatnonzero(paid + reserving * (paid[-1] - paid) < 0).tolist():
            raise InputError("expects more salvage than has been paid", "reserving", years[0])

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
