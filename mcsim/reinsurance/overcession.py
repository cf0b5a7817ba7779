"""Whether treaties of one order can together cede more than a line's loss.

A layer takes from each of its lines the fraction recovery(X) / X of that line's loss, where X is
the loss over all of its lines. So the test is whether such fractions can add up to more than 1.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from mcsim.errors import InputError, shown
from mcsim.numerics.arrays import Array
from mcsim.reinsurance.layer import YearlyExcess
from mcsim.reinsurance.overlaps import shares_in_force
from mcsim.reinsurance.payoff import in_layer
from mcsim.reinsurance.treaties import Contract, Excess, QuotaShare, StopLoss

Lines = frozenset[str]
_ROUNDING = 1e-9
_ANY_OTHER_LINE = ""


class _CededLayer(NamedTuple):
    """`share` of `limit` xs `deductible`, on losses above `franchise` over some `lines`."""

    lines: Lines
    share: float
    deductible: float = 0.0
    limit: float = math.inf
    franchise: float = 0.0

    def fraction(self, losses: Array) -> Array:
        paid = in_layer(losses, self.deductible, self.limit) * (losses >= self.franchise)
        return self.share * paid / losses


class BookLines(NamedTuple):
    """All the lines of a model, and those of them that events hit."""

    names: Sequence[str]
    struck: Lines


def check_cession(treaties: Mapping[str, Contract], book: BookLines | None) -> None:
    """Refuse treaties of one order that can together cede more than the loss of a line.

    A treaty without `on` is taken to cover some line that no other names, unless the `book` shows
    that the treaties fit without one.
    """
    named = [line for treaty in treaties.values() for line in treaty.on or ()]
    lines = [*dict.fromkeys(named), _ANY_OTHER_LINE]
    found = _first_overceded(treaties, BookLines(lines, frozenset(lines)))
    if found and book:
        found = _first_overceded(treaties, book)
    if not found:
        return
    line, names = found
    advice = "give a higher order to the treaty that should see what the others leave"
    kinds = {(type(treaties[name]), getattr(treaties[name], "per", None)) for name in names}
    if len(kinds) == 1 and not isinstance(treaties[names[0]], QuotaShare):
        advice = (
            "if they are the layers of one tower, give them all the same lines, and start each "
            "where the one below it ends. Give one a higher order only if its deductible applies "
            "to what the others leave"
        )
    raise InputError(
        f"{', '.join(names[:-1])} and {names[-1]} have the same order, so they see the same losses "
        f"and can together cede more than the loss{line and f' of the line {shown(line)}'}; "
        + advice,
        "treaties",
    )


def _first_overceded(
    treaties: Mapping[str, Contract], book: BookLines
) -> tuple[str, list[str]] | None:
    """A line that can lose more than its loss, with the treaties that take it."""
    covers = {name: (own, frozenset(own.on or book.names)) for name, own in treaties.items()}
    found = ((line, _overceding(covers, line, book.struck)) for line in book.names)
    return next(((line, names) for line, names in found if names), None)


def _overceding(
    treaties: Mapping[str, tuple[Contract, Lines]], line: str, struck: Lines
) -> list[str]:
    """The names of those that can together cede more than the loss of `line`, if there are such."""
    own = {name: pair for name, pair in treaties.items() if line in pair[1]}
    if sum(treaty.share for treaty, _ in own.values()) <= 1 + _ROUNDING:
        return []
    quota = {name: t.share for name, (t, _) in own.items() if isinstance(t, QuotaShare)}
    room = 1 + _ROUNDING - sum(quota.values())
    if room < 0:
        return list(quota)
    yearly = [
        _CededLayer(lines, treaty.share, treaty.deductible, treaty.limit)
        for treaty, lines in own.values()
        if isinstance(treaty, StopLoss)
    ]
    most_fraction = most_a_year = 0.0
    for per in ("claim", "event") if line in struck else ("claim",):
        layers: dict[str, tuple[YearlyExcess, tuple[str, ...]]] = {
            name: (treaty, (line,) if per == "claim" else tuple(lines & struck))
            for name, (treaty, lines) in own.items()
            if isinstance(treaty, Excess) and treaty.per == per
        }
        fraction = _greatest_fraction(
            [
                _CededLayer(frozenset(lines), share, layer.deductible, layer.limit, layer.franchise)
                for (layer, lines), share in zip(
                    layers.values(), shares_in_force(layers), strict=True
                )
            ]
        )
        if fraction > room:
            return [name for name in own if name in quota or name in layers]
        most_fraction = max(most_fraction, fraction)
        most_a_year += sum(layer.share * layer.yearly_cover for layer, _ in layers.values())
    if most_fraction:  # a year made of nothing but the worst losses, until the cover is used up
        yearly.append(
            _CededLayer(frozenset([line]), most_fraction, limit=most_a_year / most_fraction)
        )
    return list(own) if _greatest_fraction(yearly) > room else []


def _greatest_fraction(bands: Sequence[_CededLayer]) -> float:
    """Exact where the sets of lines are nested, and an upper bound where they are not.

    Each fraction is a + b / X between its corners, so the greatest sum is at corners. The loss
    over some lines is at least that over a part of them.
    """
    corners = {x for b in bands for x in (b.deductible + b.limit, b.deductible, b.franchise)}
    inner = sorted(corners - {0.0, math.inf}) or [1.0]
    losses = np.array([inner[0] * 1e-12, *inner, inner[-1] * 1e12])
    nests: dict[Lines, Array] = {}  # by the widest set so far: the best sum up to each loss on it
    for lines in sorted({band.lines for band in bands}, key=lambda s: (len(s), sorted(s))):
        within = next((other for other in nests if other < lines), None)
        fractions = sum(band.fraction(losses) for band in bands if band.lines == lines)
        nests[lines] = np.maximum.accumulate(fractions + (nests.pop(within) if within else 0.0))
    return float(sum(best[-1] for best in nests.values()))
