"""The one form to which a portfolio, a collective model and an insurer are lowered.

A book has sources of loss, their dependence, treaties in an inuring order, and outputs that know
what they are. Its readers never need to know which model it came from, or to take a name apart.
"""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from functools import cached_property
from typing import NamedTuple

from mcsim.dependence import Dependence, Independent
from mcsim.distributions import Count, Distribution
from mcsim.models.base import BuiltInModel
from mcsim.models.loss_tables.event_table import EventTable
from mcsim.reinsurance.cover import Cover, Lines, Per
from mcsim.reinsurance.treaties import Contract

_PLAIN_KEYS = {
    *("on", "order", "deductible", "limit", "share", "franchise", "pro_rata"),
    *("aggregate_deductible", "aggregate_limit", "reinstatements"),
}


@dataclass(frozen=True)
class LossSource:
    """A yearly amount, a `count` of claims, or a table of events.

    `laws` has the law of one amount or claim on each line that it hits, and `parts` joins those.
    """

    per: Per
    lines: Lines
    laws: Mapping[str, Distribution] = field(default_factory=dict)
    count: Count | None = None
    parts: Dependence = field(default_factory=Independent)
    table: EventTable | None = None


class Kind(Enum):
    """What an output is."""

    # The year's losses on some lines.
    GROSS = auto()
    CEDED = auto()
    NET = auto()
    # Of one treaty. `REST` is an unlimited layer's recovery less its share of the loss.
    RECOVERY = auto()
    REST = auto()
    REINSTATED = auto()
    PREMIUM = auto()
    COMMISSION = auto()
    # Of the insurer.
    BAD_DEBT = auto()
    GROSS_RESULT = auto()
    RESULT = auto()
    # Of the claims on some lines, or of the events.
    COUNT = auto()
    LARGEST = auto()
    WITHOUT_LARGEST = auto()
    LARGEST_EVENT = auto()
    LARGEST_NET_EVENT = auto()


class Account(NamedTuple):
    """An output: its kind, and the lines or the treaty that it is of."""

    kind: Kind
    lines: tuple[str, ...] = ()
    treaty: str = ""


class Default(NamedTuple):
    """The source of risk that decides a reinsurer's default, its chance, and the part then lost."""

    reinsurer: str
    chance: float
    loss: float


@dataclass(frozen=True, eq=False)
class Book:
    """`covers` are the treaties in force. `dependence` joins the sources of risk in `joined`."""

    lines: Sequence[str]
    sources: Mapping[str, LossSource]
    covers: Mapping[str, Cover]
    accounts: Mapping[str, Account]
    dependence: Dependence = field(default_factory=Independent)
    joined: Sequence[str] = ()
    premiums: Mapping[str, float] = field(default_factory=dict)
    expenses: Mapping[str, float] = field(default_factory=dict)
    contracts: Mapping[str, Contract] = field(default_factory=dict)
    """The treaties that have prices, whether or not they are in force."""

    defaults: Mapping[str, Default] = field(default_factory=dict)
    """By treaty."""

    @cached_property
    def is_plain(self) -> bool:
        """Whether every cover is a layer that sees the gross losses, with no rare term."""
        covers = self.covers.values()
        return len({cover.order for cover in covers}) < 2 and all(
            cover.layer and not cover.layer.has_franchise and cover.keys <= _PLAIN_KEYS
            for cover in covers
        )

    def named(self, kind: Kind) -> dict[str, Account]:
        """The outputs of one kind."""
        return {name: own for name, own in self.accounts.items() if own.kind is kind}


class BookModel(BuiltInModel):
    """A model that is a spelling of a `Book`."""

    @cached_property
    def book(self) -> Book:
        return self._lowered()

    @abstractmethod
    def _lowered(self) -> Book: ...
