"""The treaties or layers of a stored model, as a table and a picture need them."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from mcsim.errors import listed
from mcsim.reporting.numbers import as_given, counted

_MOST_LINES_NAMED = 3


class Cover(NamedTuple):
    """One treaty or layer. A quota share covers everything from zero up."""

    name: str
    per: str
    on: tuple[str, ...]
    order: int
    deductible: float
    limit: float
    share: float
    is_proportional: bool
    yearly_terms: tuple[str, ...] = ()

    @property
    def top(self) -> float:
        return self.deductible + self.limit

    @property
    def terms(self) -> str:
        """As in "90% of 60 xs 40"."""
        share = f"{100 * self.share:.4g}%"
        if self.is_proportional:
            return f"{share} quota share"
        limit = "unlimited" if math.isinf(self.limit) else as_given(self.limit)
        return f"{share} of " * (self.share < 1) + f"{limit} xs {as_given(self.deductible)}"

    @property
    def scope(self) -> str:
        return listed(self.on, _MOST_LINES_NAMED) if self.on else "the whole book"

    @property
    def in_words(self) -> str:
        per = "" if self.is_proportional else f" each {self.per}"
        return ", ".join([f"{self.terms}{per}", f"on {self.scope}", *self.yearly_terms])


def covers_in(model: Mapping[str, Any]) -> list[Cover]:
    """Those that are in force. A run-off's treaties are its business, and not its cover."""
    is_insurer = "lines" in model
    stated = model.get("treaties" if is_insurer else "layers")
    covers = []
    for name, keys in stated.items() if isinstance(stated, Mapping) else ():
        if not keys.get("in_force", True) or not keys.get("share", 1):
            continue
        on = keys.get("on") or (() if is_insurer else ("total",) * ("risks" in model))
        is_yearly = keys.get("type") == "stop_loss" or "risks" in model
        covers.append(
            Cover(
                name=name,
                per="year" if is_yearly else keys.get("per", "claim"),
                on=(on,) if isinstance(on, str) else tuple(on),
                order=keys.get("order", 1),
                deductible=float(keys.get("deductible", 0)),
                limit=float(keys.get("limit", math.inf)),
                share=keys.get("share", 1),
                is_proportional=keys.get("type") == "quota_share",
                yearly_terms=tuple(_yearly_terms(keys)),
            )
        )
    return covers


def _yearly_terms(keys: Mapping[str, Any]) -> Iterator[str]:
    for key in ("aggregate_deductible", "aggregate_limit"):
        if 0 < (amount := float(keys.get(key) or 0)) < math.inf:
            yield f"{key.replace('_', ' ')} {as_given(amount)}"
    if (prices := keys.get("reinstatements")) is not None:
        yield counted(len(prices), "reinstatement") if prices else "no reinstatement"
