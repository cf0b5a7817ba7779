"""An insurer's lines of business, and its reinsurers."""

from typing import Self

from pydantic import model_validator

from mcsim import limits
from mcsim.distributions import Count, Distribution
from mcsim.errors import located
from mcsim.spec import NonNegative, Probability, Spec


class LargeClaims(Spec):
    """The claims of a line that are drawn one by one, so that a treaty can apply to each.

    Parameters
    ----------
    count : Count
        The frequency: the law of their number in a year.
    claim : Distribution
        The severity: the law of one of them.

    Examples
    --------
    >>> from mcsim.distributions import Pareto, Poisson
    >>> large = LargeClaims(count=Poisson(mean=4), claim=Pareto(shape=2, minimum=1, cap=50))
    >>> round(large.count.mean() * large.claim.mean(), 6)
    7.92
    """

    count: Count
    claim: Distribution

    @model_validator(mode="after")
    def _check(self) -> Self:
        with located("count"):
            self.count.check_listable()
            worst = self.count.listed_range[1]
            limits.at_most(worst, limits.LOSSES_A_YEAR, "large claims in the worst year")
        return self


class Line(Spec):
    """A line of business. A line with no claims of its own can still have losses from events.

    Parameters
    ----------
    premium : float, default 0
        The year's gross premium.
    expense_ratio : float, default 0
        The expenses, as a fraction of that premium.
    attritional : Distribution, optional
        The law of a year's small claims together.
    large : LargeClaims, optional
        The `count` and the `claim` of its large claims.

    Examples
    --------
    >>> from mcsim.distributions import Gamma
    >>> motor = Line(premium=110, expense_ratio=0.24, attritional=Gamma(mean=68, cv=0.08))
    >>> round(motor.attritional.sd(), 2)
    5.44
    """

    premium: NonNegative = 0.0
    expense_ratio: Probability = 0.0
    attritional: Distribution | None = None
    large: LargeClaims | None = None


class Reinsurer(Spec):
    """A counterparty that may fail to pay. The treaties that name it fail together.

    Parameters
    ----------
    default : float, default 0
        The probability that it fails in a year.
    loss_given_default : float, default 1
        The fraction of that year's recoveries that is then lost.

    Examples
    --------
    >>> Reinsurer(default=0.01, loss_given_default=0.5)
    Reinsurer(default=0.01, loss_given_default=0.5)
    """

    default: Probability = 0.0
    loss_given_default: Probability = 1.0
