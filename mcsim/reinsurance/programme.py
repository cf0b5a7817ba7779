"""Treaties in their inuring order."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from mcsim import limits
from mcsim.errors import InputError
from mcsim.io.display import Tabular
from mcsim.numerics.arrays import Array, Mask, on_decimals
from mcsim.reinsurance.cover import by_order
from mcsim.reinsurance.ledger import settle
from mcsim.reinsurance.listed_claims import ListedClaims
from mcsim.reinsurance.overcession import BookLines, check_cession
from mcsim.reinsurance.payoff import SHARE_ROUNDING
from mcsim.reinsurance.premiums import listed_subject_premium
from mcsim.reinsurance.treaties import Contract, Excess, QuotaShare, StopLoss, covers_of
from mcsim.spec import Name, WithReadOnlyTables

if TYPE_CHECKING:
    import pandas as pd


class Stage(NamedTuple):
    """The treaties of one order that are in force, each with whether it covers each line."""

    quota_shares: dict[str, tuple[QuotaShare, Mask]]
    excesses: dict[str, tuple[Excess, Mask]]
    stop_losses: dict[str, tuple[StopLoss, Mask]]
    kept: Array
    """The share of each line that the quota shares leave."""


class Programme(Tabular, WithReadOnlyTables):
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
    def _check_alone(self) -> Self:
        return self._checked(None)

    @classmethod
    def over(cls, treaties: Mapping[str, Contract], book: BookLines) -> Self:
        """That of a model, which knows what lines a treaty without `on` covers."""
        return cls.model_construct(treaties=dict(treaties))._checked(book)

    def _checked(self, book: BookLines | None) -> Self:
        if taken := sorted({"gross", "net"}.intersection(self.treaties)):
            raise InputError("another output has this name; choose a new one", "treaties", taken[0])
        placed = {name: treaty for name, treaty in self.treaties.items() if treaty.is_placed}
        _check_sequence(placed)
        for order in sorted({treaty.order for treaty in placed.values()}):
            check_cession(
                {k: treaty for k, treaty in placed.items() if treaty.order == order}, book
            )
        return self

    def stages(self, lines: Sequence[str]) -> list[Stage]:
        """The treaties in force on these lines, from the lowest order to the highest."""
        stages = []
        for together in by_order(covers_of(self.treaties, lines)):
            stage = Stage({}, {}, {}, np.ones(len(lines)))
            for name, cover in together.items():
                treaty = self.treaties[name]
                covered = np.array([line in cover.lines for line in lines], bool)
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
        """Divide a list of claims among the treaties and the insurer.

        Parameters
        ----------
        claims : sequence of float, or data frame
            The claims in the order in which they happen: amounts, or rows with the columns `line`,
            `loss` and optionally `event`. Rows that name the same event are that event's loss,
            which happens at the first of them and is seen by treaties per event. Every other row is
            a large claim, which is seen by treaties per claim.

            The claims are those of one year, unless a column `year` tells each one's treaty year.
            A column `date` puts them in order, and without `year` divides them into calendar
            years. Every year has the treaties' full cover.
        premiums : float or dict of float, optional
            The yearly gross premium of each line, or one amount for the lines of each treaty. Only
            a loss corridor needs it.

        Returns
        -------
        pandas.DataFrame
            A row for each claim, with the columns `gross`, each treaty's recovery, and `net`. A
            recovery on an event or on the year is divided among its rows in proportion to them.
        """
        import pandas as pd

        listed = ListedClaims(claims, self.treaties)
        columns = {name: np.zeros(listed.size) for name in ("gross", *self.treaties, "net")}
        rows, entries = listed.entries()
        premium = partial(listed_subject_premium, treaties=self.treaties, premiums=premiums)
        paid, net = settle(covers_of(self.treaties, listed.line_names), entries, premium)
        for name, values in {"gross": entries.losses, **paid, "net": net}.items():
            columns[name][rows] = on_decimals(values)
        index = claims.index if isinstance(claims, pd.DataFrame | pd.Series) else None
        return pd.DataFrame(columns, index=index)


def _check_sequence(placed: Mapping[str, Contract]) -> None:
    stop_losses = {name: treaty for name, treaty in placed.items() if isinstance(treaty, StopLoss)}
    for name, treaty in placed.items():
        for other, stop_loss in stop_losses.items():
            is_apart = treaty.on and stop_loss.on and set(treaty.on).isdisjoint(stop_loss.on)
            if isinstance(treaty, Excess) and treaty.order > stop_loss.order and not is_apart:
                raise InputError(
                    f"puts a treaty per {treaty.per} after the stop loss {other}, which is settled "
                    f"only on the whole year; give {other} an order above {treaty.order}",
                    *("treaties", name, "order"),
                )
