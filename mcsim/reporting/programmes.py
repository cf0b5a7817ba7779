"""The treaties or layers of a stored model, as a table and a picture need them."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from mcsim.errors import listed
from mcsim.reporting.numbers import as_given, counted

_MOST_LINES_NAMED = 3
# Any other key is shown by its name and its value.
_WORDED = {
    *("type", "on", "per", "order", "share", "deductible", "limit", "franchise", "in_force"),
    *("aggregate_deductible", "aggregate_limit", "reinstatements", "pro_rata", "loss_corridor"),
    *("commission", "sliding_commission", "profit_commission", "subject_premium"),
    *("premium", "rate_on_line", "reinsurer"),
}


class ShownCover(NamedTuple):
    """One treaty or layer. A quota share covers everything from zero up."""

    name: str
    per: str
    on: tuple[str, ...]
    order: int
    deductible: float
    limit: float
    share: float
    is_proportional: bool
    franchise: float = 0.0
    other_terms: tuple[str, ...] = ()

    @property
    def top(self) -> float:
        return self.deductible + self.limit

    @property
    def terms(self) -> str:
        """As in "90% of 60 xs 40"."""
        share = _percent(self.share)
        if self.is_proportional:
            return f"{share} quota share"
        limit = "unlimited" if math.isinf(self.limit) else as_given(self.limit)
        layer = f"{share} of " * (self.share < 1) + f"{limit} xs {as_given(self.deductible)}"
        return layer + f", franchise {as_given(self.franchise)}" * (
            self.franchise > self.deductible
        )

    @property
    def scope(self) -> str:
        return listed(self.on, _MOST_LINES_NAMED) if self.on else "the whole book"

    @property
    def in_words(self) -> str:
        comma = "," * (self.franchise > self.deductible)
        per = "" if self.is_proportional else f"{comma} each {self.per}"
        return ", ".join([f"{self.terms}{per}", f"on {self.scope}", *self.other_terms])


def covers_in(model: Mapping[str, Any]) -> list[ShownCover]:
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
            ShownCover(
                name=name,
                per="year" if is_yearly else keys.get("per", "claim"),
                on=(on,) if isinstance(on, str) else tuple(on),
                order=keys.get("order", 1),
                deductible=float(keys.get("deductible", 0)),
                limit=float(keys.get("limit", math.inf)),
                share=keys.get("share", 1),
                is_proportional=keys.get("type") == "quota_share",
                franchise=float(keys.get("franchise", 0)),
                other_terms=tuple(_other_terms(keys)),
            )
        )
    return covers


def _other_terms(keys: Mapping[str, Any]) -> Iterator[str]:
    """Every term that changes what is recovered or paid back, beside the layer itself."""
    for key in ("aggregate_deductible", "aggregate_limit"):
        if 0 < (amount := float(keys.get(key) or 0)) < math.inf:
            yield f"{key.replace('_', ' ')} {as_given(amount)}"
    if (prices := keys.get("reinstatements")) is not None:
        yield counted(len(prices), "reinstatement") if prices else "no reinstatement"
    if part := keys.get("pro_rata"):
        yield f"{part} pro rata"
    if corridor := keys.get("loss_corridor"):
        kept = f", {_percent(corridor['retained'])} kept" if corridor.get("retained", 1) < 1 else ""
        yield f"loss corridor {_percent(corridor['low'])} to {_percent(corridor['high'])}{kept}"
    if commission := keys.get("commission"):
        yield f"commission {_percent(commission)}"
    if scale := keys.get("sliding_commission"):
        yield f"sliding commission {_percent(scale[-1][1])} to {_percent(scale[0][1])}"
    if profit := keys.get("profit_commission"):
        yield f"profit commission {_percent(profit['share'])}"
    if (basis := keys.get("subject_premium", "retained")) != "retained":
        yield f"on the {basis} premium"
    for key, value in keys.items():
        if key not in _WORDED:
            shown = as_given(value) if isinstance(value, float) else value
            yield f"{key.replace('_', ' ')} {shown}"


def _percent(share: float) -> str:
    return f"{100 * share:.4g}%"
