"""The treaties of a reinsurance programme."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from mcsim.errors import InputError
from mcsim.numerics.arrays import Array
from mcsim.reinsurance.cover import Cover
from mcsim.reinsurance.layer import ExcessOfLoss, YearlyExcess
from mcsim.reinsurance.result_terms import LossCorridor, ProfitCommission, SlidingScale
from mcsim.spec import Names, NonNegative, PositiveWhole, Probability, Switch, Tagged


class Contract(Tagged):
    """What every treaty of a programme has.

    Parameters
    ----------
    on : list of str, optional
        The lines that it covers. By default it covers all of them.
    order : int, default 1
        Treaties of one order see the same losses. A higher order sees what the lower ones left:
        they inure to it.
    reinsurer : str, optional
        Who pays the recoveries, as named among the model's `reinsurers`. Without one, they are
        sure to be paid.
    in_force : bool, default True
        A treaty that is not in force recovers nothing and costs nothing. Its outputs remain, so a
        stress can remove it and still be compared with the base.
    share : float, default 1
        The part of the treaty that is placed.
    profit_commission : ProfitCommission, optional
        A share of the reinsurer's profit, which it pays back in a good year.
    subject_premium : {"retained", "net", "gross"}, default "retained"
        The premium of its lines, of which a quota share takes its part and on which loss ratios
        are measured. "retained" is what the quota shares of lower order have left. "net" is also
        less the other lower treaties' premiums, before reinstatements. "gross" is all of it.
    """

    on: Annotated[Names, Field(min_length=1)] | None = None
    order: PositiveWhole = 1
    reinsurer: str | None = None
    in_force: Switch = True
    share: Probability = 1.0
    profit_commission: ProfitCommission | None = None
    subject_premium: Literal["retained", "net", "gross"] = "retained"

    @property
    def is_placed(self) -> bool:
        """Whether any of it is in force."""
        return self.in_force and self.share > 0

    def cover_among(self, lines: Iterable[str]) -> Cover:
        """How it stands in a book with these lines."""
        keys = frozenset(self.model_fields_set)
        return Cover(self.order, frozenset(self.on or lines), self.share, keys)


class QuotaShare(Contract):
    """A fixed share of every loss of its lines, for the same share of its subject premium.

    Parameters
    ----------
    share : float
        The part that is ceded.
    commission : float, default 0
        The part of the treaty's premium that the reinsurer pays back.
    sliding_commission : sequence of pairs, optional
        In place of `commission`: loss ratios, each with the commission that goes with it. It is
        linear between them and constant beyond. The loss ratio is the treaty's recovery, after
        any corridor, over its premium.
    loss_corridor : LossCorridor, optional
        A band of the loss ratio in which the insurer keeps the losses.

    Examples
    --------
    >>> from mcsim.reinsurance import Programme
    >>> Programme(treaties={"qs": QuotaShare(share=0.25)}).apply([8])["net"].tolist()
    [6.0]
    """

    type: Literal["quota_share"] = "quota_share"
    share: Probability
    commission: Probability = 0.0
    sliding_commission: SlidingScale | None = None
    loss_corridor: LossCorridor | None = None

    @model_validator(mode="after")
    def _check_commission(self) -> Self:
        if self.sliding_commission and "commission" in self.model_fields_set:
            raise InputError("give one of commission or sliding_commission, not both")
        return self

    def cover_among(self, lines: Iterable[str]) -> Cover:
        return super().cover_among(lines)._replace(corridor=self.loss_corridor)

    def in_corridor(self, losses: Array, premium: float) -> Array:
        """The part of its lines' yearly `losses` that it does not share, given their `premium`."""
        if (corridor := self.loss_corridor) is None:
            return np.zeros_like(losses)
        low, high = corridor.low * premium, corridor.high * premium
        return corridor.retained * (np.clip(losses, low, high) - low)


class NonProportional(Contract, ExcessOfLoss):
    """A treaty with a layer and a price of its own.

    Parameters
    ----------
    premium : float, default 0
        The premium for the placed share. Reinstatement premiums come on top.
    rate_on_line : float, optional
        The premium as a fraction of the placed limit, in place of `premium`. It follows the
        `share` and the `limit` when a stress or a search moves them.
    """

    premium: NonNegative = 0.0
    rate_on_line: NonNegative | None = None

    @model_validator(mode="after")
    def _check_price(self) -> Self:
        if self.rate_on_line is not None:
            if "premium" in self.model_fields_set:
                raise InputError("give one of premium or rate_on_line, not both")
            if self.limit == math.inf:
                raise InputError("needs a finite limit; give premium instead", "rate_on_line")
        return self

    @property
    def base_premium(self) -> float:
        """What the treaty costs before any reinstatement."""
        if self.rate_on_line is None:
            return self.premium * self.is_placed
        return self.rate_on_line * self.limit * self.share * self.is_placed


class Excess(NonProportional, YearlyExcess):
    """An excess of loss on each large claim, or on each event's loss over its lines.

    Parameters
    ----------
    per : {"claim", "event"}, default "claim"
        What the layer applies to. A treaty per claim does not see the losses of events, and a
        treaty per event does not see large claims.

    Examples
    --------
    >>> from mcsim.reinsurance import Programme
    >>> layer = Excess(deductible=5, limit=10, reinstatements=[1.0])
    >>> Programme(treaties={"xl": layer}).apply([12, 20, 30])["xl"].tolist()
    [7.0, 10.0, 3.0]
    """

    type: Literal["excess"] = "excess"
    per: Literal["claim", "event"] = "claim"

    def cover_among(self, lines: Iterable[str]) -> Cover:
        return super().cover_among(lines)._replace(per=self.per, layer=self)


class StopLoss(NonProportional):
    """A layer on the year's total over its lines.

    Examples
    --------
    >>> from mcsim.reinsurance import Programme
    >>> cover = StopLoss(deductible=30, limit=25)
    >>> Programme(treaties={"cover": cover}).apply([10, 30])["cover"].tolist()
    [2.5, 7.5]
    """

    type: Literal["stop_loss"] = "stop_loss"

    @property
    def as_excess(self) -> YearlyExcess:
        """The same terms, for a year in which its total is the only loss."""
        return YearlyExcess(deductible=self.deductible, limit=self.limit, share=self.share)

    def cover_among(self, lines: Iterable[str]) -> Cover:
        return super().cover_among(lines)._replace(per="year", layer=self.as_excess)


def covers_of(treaties: Mapping[str, Contract], lines: Sequence[str]) -> dict[str, Cover]:
    """The treaties that are in force, in a book with these lines."""
    return {name: own.cover_among(lines) for name, own in treaties.items() if own.is_placed}
