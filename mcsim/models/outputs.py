"""What is known of a model's outputs before any path is drawn."""

import math
from collections.abc import Iterable, Mapping, Set
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

from mcsim.distributions import Count, Distribution

_CANCELLED = 1e-14  # shares that add up to 1 must leave nothing, not 1e-17

Terms = Mapping[str, float]
"""A linear combination of outputs, as the coefficient of each name."""


class DrawnLaw(NamedTuple):
    """A law of which each path has some `draws`: a number, or the law of that number."""

    law: Distribution
    draws: Count | float = 1.0


class Response(NamedTuple):
    """One draw x of any of the `sources` moves an output by factor * clip(x, low, high).

    It need hold only for a draw so rare that the rest of the path is ordinary beside it.
    """

    sources: tuple[str, ...]
    factor: float = 1.0
    low: float = -math.inf
    high: float = math.inf


@dataclass(frozen=True)
class Output:
    """The tails of an output, and how it is related to the model's laws and other outputs."""

    upper_index: float = math.inf
    """The upper tail has moments of the orders below this one."""

    lower_index: float = math.inf

    is_flag: bool = False
    """A yes/no output, simulated as booleans."""

    is_number: bool = False
    """A count, a time or a ratio, and no amount of money."""

    bounded_on: tuple[str, ...] = ()
    """Events, such as "not ruin", on which the output is bounded whatever its tails."""

    responses: tuple[Response, ...] = ()

    responses_suffice: bool = False
    """Whether it is a plain sum of what each draw adds, so that its `responses` tell all that a
    run can miss. For any other output, the run searches for rare paths."""

    span: float = math.inf
    """Its greatest value less its least."""

    ceiling: float = math.inf
    """If it is finite, the output lies between 0 and this, as a year's limited recovery does."""

    terms: Terms | None = None
    """Other outputs of which it is a sum."""

    split: Terms | None = None
    """The same as an unbounded part and a rest, so that a difference can cancel the first."""

    @property
    def tail_index(self) -> float:
        """Moments exist for the orders below this one."""
        return min(self.lower_index, self.upper_index)

    @classmethod
    def sum_of(cls, terms: Terms, outputs: Mapping[str, "Output"]) -> Self:
        """A linear combination of other outputs, with the heaviest tails that do not cancel."""
        upper, lower = (
            min(term_indices(terms, side, outputs).values(), default=math.inf) for side in (1, -1)
        )
        return cls(upper, lower, terms=terms)

    @classmethod
    def responding(
        cls, sources: Mapping[str, DrawnLaw], responses: Iterable[Response], **known: Any
    ) -> Self:
        """An output whose tails follow from its responses."""
        own = tuple(response for response in responses if response.factor)
        indices = {False: math.inf, True: math.inf}
        for names, factor, low, high in own:
            for name in names if math.isinf(low) or math.isinf(high) else ():
                law, count = sources[name]
                if isinstance(count, Distribution) and not count.mean():
                    continue
                lower, upper = law.tail_indices
                upper = min(upper, count.tail_index) if isinstance(count, Distribution) else upper
                for is_upper, end, index in ((False, low, lower), (True, high, upper)):
                    if math.isinf(end):
                        side = is_upper == (factor > 0)
                        indices[side] = min(indices[side], index)
        return cls(indices[True], indices[False], responses=own, **known)


def _gathered(terms: Terms, outputs: Mapping[str, Output], split: Set[str]) -> dict[str, float]:
    sums: dict[str, float] = {}
    sizes: dict[str, float] = {}
    waiting = dict(terms)
    while waiting:
        inner: dict[str, float] = {}
        for name, factor in waiting.items():
            parts = outputs[name].split if name in split else outputs[name].terms
            if parts is None:
                sums[name] = sums.get(name, 0.0) + factor
                sizes[name] = sizes.get(name, 0.0) + abs(factor)
            for part, share in (parts or {}).items():
                inner[part] = inner.get(part, 0.0) + factor * share
        waiting = inner
    return {name: k if abs(k) > _CANCELLED * sizes[name] else 0.0 for name, k in sums.items()}


def expanded(terms: Terms, outputs: Mapping[str, Output]) -> dict[str, float]:
    """A sum of outputs in terms of the simplest ones, with 0 for each one that cancels."""
    whole = _gathered(terms, outputs, frozenset())
    splittable = {name for name, factor in whole.items() if factor and outputs[name].split}
    if not splittable:
        return whole
    cancelled = {n for n, k in _gathered(terms, outputs, splittable).items() if not k}
    # A split that cancels nothing would only blur the atoms of the output.
    worthwhile = {
        name
        for name in splittable
        if cancelled.intersection(_gathered({name: 1.0}, outputs, {name}))
    }
    return _gathered(terms, outputs, worthwhile)


def may_cancel(terms: Terms, outputs: Mapping[str, Output]) -> bool:
    """Whether different terms make the two heaviest tails of a sum, as comonotone risks can."""
    parts = _gathered(terms, outputs, {name for name in outputs if outputs[name].split})
    upper, lower = (term_indices(parts, side, outputs) for side in (1, -1))
    index = min([*upper.values(), *lower.values()], default=math.inf)
    rising, falling = ({name for name in side if side[name] == index} for side in (upper, lower))
    return bool(rising and falling) and len(rising | falling) > 1


def term_indices(terms: Terms, side: int, outputs: Mapping[str, Output]) -> dict[str, float]:
    """The index that each simplest term gives to the upper (1) or lower (-1) tail of a sum."""
    return {
        name: outputs[name].upper_index if side * factor > 0 else outputs[name].lower_index
        for name, factor in expanded(terms, outputs).items()
        if factor
    }
