"""A quantile of a law of which only the tails can be found, each at some cost."""

import math
from collections.abc import Sequence
from typing import Protocol

from mcsim.closed_form.base import NotApplicable
from mcsim.closed_form.bounded import Bounded

_MOST_STEPS = 80
_SHARPEST = 1e-9
FLAT = 0.02  # a quantile that is in doubt by this share of itself is on a flat stretch


class TailFunction(Protocol):
    def __call__(self, x: float, *, strict: bool) -> Bounded: ...


def quantile_from_tails(tail: TailFunction, level: float, guesses: Sequence[float]) -> Bounded:
    """Between a point that is surely below it and one that surely is not.

    The `guesses` start the search, and any of them may be an atom that holds the level. Where
    the tails are flat at the level, the value lies within that stretch and the error spans it.
    """
    target, known = 1 - level, {x: tail(x, strict=True) for x in guesses}
    for x, own in known.items():
        if own.high <= target and guesses.count(x) > 1 and tail(x, strict=False).low > target:
            return Bounded.relative(x)
    step = max(guesses) - min(guesses) or abs(guesses[0]) or 1.0
    for attempt in range(_MOST_STEPS):
        low = max((x for x, own in known.items() if own.low > target), default=-math.inf)
        high = min((x for x, own in known.items() if own.high <= target), default=math.inf)
        unsure = sorted(x for x in known if low < x < high)
        if math.isinf(high - low):
            x = max(known) + step if high == math.inf else min(known) - step
            step *= 3
        elif high - low <= _SHARPEST * abs(high) + 1e-12 * step:
            return Bounded.between(low, high)
        elif unsure:
            # The tails cannot tell these points from the quantile. Close in on them from outside.
            doubt = (
                2 * known[unsure[0]].error / (known[low].value - known[high].value) * (high - low)
            )
            spread, margin = unsure[-1] - unsure[0], max(unsure[0] - low, high - unsure[-1])
            reach = max(doubt, spread, _SHARPEST * abs(high))
            if margin <= (spread / 20 if reach > FLAT * max(-low, high) else 4 * reach):
                return Bounded.between(low, high)
            reach = min(reach if len(unsure) < 4 else margin, margin / 2)
            x = unsure[0] - reach if unsure[0] - low > high - unsure[-1] else unsure[-1] + reach
        else:
            x = _secant(known, target)
            x = x if low < x < high and attempt % 6 < 5 else (low + high) / 2
        known[x] = tail(x, strict=True)
    raise NotApplicable("the level is beyond what its tails resolve")


def _secant(known: dict[float, Bounded], target: float) -> float:
    """Through the two points whose tails are nearest, in logarithms."""
    gaps = [(math.log(own.value / target), x) for x, own in known.items() if own.value > 0]
    (first, x), (second, y), *_ = [*sorted(gaps, key=lambda pair: abs(pair[0])), (math.nan, 0.0)]
    return x - first * (y - x) / (second - first) if first != second else math.nan
