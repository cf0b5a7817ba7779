"""The terms of a reinsurance layer."""

import math
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from mcsim.errors import InputError
from mcsim.numerics.arrays import Array
from mcsim.reinsurance.payoff import in_layer, outside_layer
from mcsim.spec import NonNegative, PositiveWhole, Probability, Spec, Unlimited


class ExcessOfLoss(Spec):
    """The terms that every layer has.

    Parameters
    ----------
    deductible : float, default 0
        The attachment point, or retention: the part of a loss below the layer.
    limit : float, optional
        The width of the layer. It is unlimited by default.
    """

    deductible: NonNegative = 0.0
    limit: Unlimited = math.inf

    def excess(self, x: Array) -> Array:
        """min(limit, (x - deductible)+), as a new array."""
        return in_layer(x, self.deductible, self.limit)


class YearlyExcess(ExcessOfLoss):
    """The terms of a layer that meets one loss after another through a year.

    Parameters
    ----------
    franchise : float, optional
        A loss at or below it recovers nothing. Above it, the franchise changes nothing.
    aggregate_deductible : float, default 0
        What is taken off the year's sum of losses to the layer.
    aggregate_limit : float, optional
        The most that a year recovers. It is unlimited by default.
    reinstatements : sequence of float, optional
        The price of each reinstatement, as a fraction of the base premium and pro rata to the
        amount. With n of them a year has n + 1 limits. By default they are free and unlimited.
    share : float, default 1
        The part of the layer that is placed.
    """

    share: Probability = 1.0
    franchise: NonNegative = 0.0
    aggregate_deductible: NonNegative = 0.0
    aggregate_limit: Unlimited = math.inf
    reinstatements: Annotated[tuple[NonNegative, ...], Field(max_length=100)] | None = None

    @model_validator(mode="after")
    def _check_reinstatements(self) -> Self:
        if self.reinstatements is not None:
            if not 0 < self.limit < math.inf:
                raise InputError("need a finite limit above 0 to reinstate", "reinstatements")
            given = self.aggregate_limit
            if given < math.inf and not math.isclose(given, self.yearly_cover):
                raise InputError(
                    f"is {given:g}, but the limit and its {len(self.reinstatements)} "
                    f"reinstatements give {self.yearly_cover:g}; give one or the other",
                    "aggregate_limit",
                )
        return self

    @property
    def has_franchise(self) -> bool:
        """Whether the franchise withholds anything that the deductible does not."""
        return self.franchise > self.deductible

    @property
    def attachment(self) -> float:
        """No loss at or below this recovers anything."""
        return max(self.deductible, self.franchise)

    def excess(self, x: Array) -> Array:
        paid = super().excess(x)
        return np.where(x > self.franchise, paid, 0.0) if self.has_franchise else paid

    @property
    def yearly_cover(self) -> float:
        """The most that a year can recover, before the share."""
        if self.reinstatements is None:
            return self.aggregate_limit
        return (len(self.reinstatements) + 1) * self.limit

    @property
    def has_aggregate_terms(self) -> bool:
        """Whether the year's recovery can differ from the sum over its claims."""
        return self.aggregate_deductible > 0 or self.yearly_cover < math.inf

    def excess_less_loss(self, x: Array) -> Array:
        """excess(x) - x for a layer without a limit, without the rounding of a huge loss."""
        return -np.minimum(x, self.deductible)

    def recovery(self, losses: Array) -> Array:
        """What the aggregate terms leave of a year's `losses` to the layer, before the share."""
        return in_layer(losses, self.aggregate_deductible, self.yearly_cover)

    def unrecovered(self, losses: Array) -> Array:
        """The rest of those `losses`, which goes back to the cedent."""
        return outside_layer(losses, self.aggregate_deductible, self.yearly_cover)

    def reinstated(self, recovery: Array) -> Array:
        """The extra premium for a year's `recovery`, as a multiple of the base premium."""
        if not self.reinstatements:
            return np.zeros_like(recovery)
        used = self.limit * np.arange(len(self.reinstatements) + 1)
        return np.asarray(np.interp(recovery, used, np.cumsum([0.0, *self.reinstatements])))


class Layer(YearlyExcess):
    """An excess-of-loss layer, which pays `share` of min(limit, max(x - deductible, 0)).

    The terms on each loss apply first, then those on the year, and then the share. The aggregate
    terms, `reinstatements` and `pro_rata` belong to the collective model.

    Parameters
    ----------
    on : str, optional
        What x is: a risk or a group of a portfolio, or a part of each claim. By default it is the
        portfolio's total, or the whole claim.
    order : int, default 1
        Layers of one order see the same loss. A higher order sees what the lower ones left: they
        inure to it. A recovery comes off the risks or parts in proportion to their losses.
    pro_rata : str, optional
        Another part of the claim, such as expenses, which is paid on top in the proportion that the
        layer pays of x. It cannot go with aggregate terms or reinstatements.

    Examples
    --------
    >>> import numpy as np
    >>> layer = Layer(deductible=5, limit=10, reinstatements=[1.0])
    >>> layer.excess(np.array([4.0, 12.0, 30.0])).tolist(), layer.yearly_cover
    ([0.0, 7.0, 10.0], 20.0)
    """

    on: str | None = None
    order: PositiveWhole = 1
    pro_rata: str | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.pro_rata is not None and self.has_aggregate_terms:
            raise InputError(
                "cannot go with aggregate terms or reinstatements: the expenses recovered would "
                "depend on the order of the claims",
                "pro_rata",
            )
        return self
