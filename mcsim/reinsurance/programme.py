"""Treaties in their inuring order."""

from collections.abc import Mapping, Sequence
from itertools import groupby
from numbers import Real
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from mcsim import limits
from mcsim.errors import InputError, shown
from mcsim.io.display import Tabular
from mcsim.numerics.arrays import Array, Mask, on_decimals
from mcsim.reinsurance.cession import Cession
from mcsim.reinsurance.listed_claims import ListedClaims
from mcsim.reinsurance.overcession import overceding
from mcsim.reinsurance.payoff import SHARE_ROUNDING
from mcsim.reinsurance.treaties import Contract, Excess, QuotaShare, StopLoss
from mcsim.spec import Name, Spec

if TYPE_CHECKING:
    import pandas as pd

_ANY_OTHER_LINE = ""


class Stage(NamedTuple):
    """The treaties of one order that are in force, each with whether it covers each line."""

    quota_shares: dict[str, tuple[QuotaShare, Mask]]
    excesses: dict[str, tuple[Excess, Mask]]
    stop_losses: dict[str, tuple[StopLoss, Mask]]
    kept: Array
    """The share of each line that the quota shares leave."""


class Programme(Tabular, Spec):
    """Named treaties, which apply in their `order`.

    Parameters
    ----------
    treaties : dict
        Each `QuotaShare`, `Excess` or `StopLoss`, by its name.

    Examples
    --------
    >>> from mcsim.reinsurance import Excess, QuotaShare
    >>> programme = Programme(
    ...     treaties={
    ...         "quota": QuotaShare(share=0.5),
    ...         "layer": Excess(order=2, deductible=5, limit=5, reinstatements=[1.0]),
    ...     }
    ... )
    >>> programme.apply([12, 20, 30])
       gross  quota  layer   net
    0   12.0    6.0    1.0   5.0
    1   20.0   10.0    5.0   5.0
    2   30.0   15.0    4.0  11.0
    """

    treaties: dict[Name, Contract] = Field(default_factory=dict, max_length=limits.TREATIES)

    @model_validator(mode="after")
    def _check(self) -> Self:
        for name in {"gross", "net"}.intersection(self.treaties):
            raise InputError("another output has this name; choose a new one", "treaties", name)
        named = dict.fromkeys(line for t in self.treaties.values() for line in t.on or ())
        lines = [*named, _ANY_OTHER_LINE]
        placed = {
            name: (treaty, frozenset(treaty.on or lines))
            for name, treaty in self.treaties.items()
            if treaty.is_placed
        }
        _check_sequence(placed)
        for order in sorted({treaty.order for treaty, _ in placed.values()}):
            together = {name: pair for name, pair in placed.items() if pair[0].order == order}
            for line in lines:
                if names := overceding(together, line):
                    raise InputError(
                        f"{', '.join(names[:-1])} and {names[-1]} have the same order, so they see "
                        f"the same losses and can together cede more than the loss"
                        f"{line and f' of the line {shown(line)}'}; give a higher order to the "
                        "treaty that should see what the others leave",
                        "treaties",
                    )
        return self

    def stages(self, lines: Sequence[str]) -> list[Stage]:
        """The treaties in force on these lines, from the lowest order to the highest."""
        placed = sorted(
            ((name, treaty) for name, treaty in self.treaties.items() if treaty.is_placed),
            key=lambda pair: pair[1].order,
        )
        stages = []
        for _, together in groupby(placed, key=lambda pair: pair[1].order):
            stage = Stage({}, {}, {}, np.ones(len(lines)))
            for name, treaty in together:
                covered = np.array([treaty.on is None or line in treaty.on for line in lines], bool)
                if isinstance(treaty, QuotaShare):
                    stage.quota_shares[name] = treaty, covered
                    stage.kept[covered] -= treaty.share
                elif isinstance(treaty, Excess):
                    stage.excesses[name] = treaty, covered
                else:
                    assert isinstance(treaty, StopLoss)
                    stage.stop_losses[name] = treaty, covered
            stage.kept[stage.kept < SHARE_ROUNDING] = 0.0
            stages.append(stage)
        return stages

    def apply(
        self, claims: Any, premiums: Mapping[str, float] | float | None = None
    ) -> "pd.DataFrame":
        """Divide one year's claims among the treaties and the insurer.

        Parameters
        ----------
        claims : sequence of float, or data frame
            The claims in the order in which they happen: amounts, or rows with the columns `line`,
            `loss` and optionally `event`. Rows that name the same event are that event's loss,
            which happens at the first of them and is seen by treaties per event. Every other row is
            a large claim, which is seen by treaties per claim.
        premiums : float or dict of float, optional
            The gross premium of each line, or one amount for the lines of each treaty. Only a
            loss corridor needs it.

        Returns
        -------
        pandas.DataFrame
            A row for each claim, with the columns `gross`, each treaty's recovery, and `net`. A
            recovery on an event or on the year is divided among its rows in proportion to them.
        """
        import pandas as pd

        listed = ListedClaims(claims, self.treaties)
        paid = {name: np.zeros(len(listed.losses)) for name in self.treaties}
        left, returned = listed.losses, np.zeros(len(listed.losses))
        for stage in self.stages(listed.line_names):
            # What a corridor returns belongs to the year, so no treaty per claim or event sees it.
            each, whole, kept = Cession(left), left + returned, stage.kept[listed.lines]
            yearly, returned = Cession(whole) if returned.any() else each, returned * kept
            for name, (quota_share, covered) in stage.quota_shares.items():
                paid[name] = quota_share.share * covered[listed.lines] * whole
                if quota_share.loss_corridor and (loss := whole[covered[listed.lines]].sum()) > 0:
                    premium = _premium_of(name, quota_share, premiums)
                    back = paid[name] * quota_share.in_corridor(loss, premium) / loss
                    paid[name], returned = paid[name] - back, returned + back
            for name, (excess, covered) in stage.excesses.items():
                each.apply(excess, *listed.seen_per(excess.per, covered), 1, paid[name])
            for name, (stop_loss, covered) in stage.stop_losses.items():
                yearly.apply(stop_loss.as_excess, *listed.seen_per("year", covered), 1, paid[name])
                returned = returned - paid[name] * (yearly is not each)
            left = each.left(kept)
        left = left + returned
        columns = {"gross": listed.losses, **paid, "net": left}
        return pd.DataFrame(
            {name: on_decimals(values)[listed.places] for name, values in columns.items()},
            index=claims.index if isinstance(claims, pd.DataFrame | pd.Series) else None,
        )


def _premium_of(name: str, treaty: Contract, premiums: Mapping[str, float] | float | None) -> float:
    """The gross premium of a treaty's lines."""
    if isinstance(premiums, Mapping):
        for line in set(treaty.on or ()) - premiums.keys():
            raise InputError(f"has no entry for the line {shown(line)} of {name}", "premiums")
        premiums = sum(premiums[line] for line in treaty.on or premiums)
    if not (isinstance(premiums, Real) and 0 < premiums < np.inf):
        raise InputError(
            f"the loss corridor of {name} needs the gross premium of its lines, a number above 0",
            "premiums",
        )
    return float(premiums)


def _check_sequence(placed: Mapping[str, tuple[Contract, frozenset[str]]]) -> None:
    stop_losses = {name: pair for name, pair in placed.items() if isinstance(pair[0], StopLoss)}
    for name, (treaty, lines) in placed.items():
        for other, (stop_loss, its_lines) in stop_losses.items():
            if isinstance(treaty, Excess) and treaty.order > stop_loss.order and lines & its_lines:
                raise InputError(
                    f"puts a treaty per {treaty.per} after the stop loss {other}, which is settled "
                    f"only on the whole year; give {other} an order above {treaty.order}",
                    *("treaties", name, "order"),
                )
