"""Treaty terms that follow the year's result."""

from itertools import pairwise
from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from mcsim.errors import InputError
from mcsim.spec import NonNegative, Probability, Spec

LossRatio = Annotated[NonNegative, Field(le=10)]
"""Losses over premium. The bound catches a percentage given as 70 for 0.7."""


class LossCorridor(Spec):
    """A band of a quota share's loss ratio in which the losses go back to the insurer.

    Parameters
    ----------
    low : float
        The loss ratio at which the corridor starts, such as 0.7.
    high : float
        The loss ratio at which it ends.
    retained : float, default 1
        The part of the treaty's losses within the corridor that the insurer keeps.

    Examples
    --------
    >>> from mcsim.reinsurance import Programme, QuotaShare
    >>> quota = QuotaShare(share=0.5, loss_corridor=LossCorridor(low=0.7, high=0.8))
    >>> Programme(treaties={"qs": quota}).apply([90], premiums=100)["qs"].tolist()
    [40.0]
    """

    low: LossRatio
    high: LossRatio
    retained: Probability = 1.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.high <= self.low:
            raise InputError(f"must be above low, which is {self.low:g}; not {self.high:g}", "high")
        return self


class ProfitCommission(Spec):
    """A share of the reinsurer's profit in a good year, which it pays to the insurer.

    The profit is the treaty's premium, less its recovery, any other commission and an allowance
    for the reinsurer's expenses. A loss is not carried forward.

    Parameters
    ----------
    share : float
        The part of the profit that is paid.
    expenses : float, default 0
        The allowance, as a part of the treaty's premium.

    Examples
    --------
    >>> from mcsim.reinsurance import QuotaShare
    >>> terms = ProfitCommission(share=0.2, expenses=0.1)
    >>> QuotaShare(share=0.5, commission=0.25, profit_commission=terms).profit_commission.share
    0.2
    """

    share: Probability
    expenses: Probability = 0.0


def _slides_down(scale: tuple[tuple[float, float], ...]) -> tuple[tuple[float, float], ...]:
    for place, (before, after) in enumerate(pairwise(scale), 1):
        if after[0] <= before[0] or after[1] > before[1]:
            raise InputError(
                "each pair is a loss ratio and its commission: the ratios must rise and the "
                f"commissions must not, but {list(after)} follows {list(before)}",
                place,
            )
    return scale


SlidingScale = Annotated[
    tuple[tuple[LossRatio, Probability], ...],
    Field(min_length=2, max_length=100),
    AfterValidator(_slides_down),
]
