"""A yearly amount in terms of the losses of a year, before anything is known of their laws."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

import numpy as np

from mcsim.closed_form.base import NotApplicable
from mcsim.numerics.piecewise import Piecewise, common_ratio, composed
from mcsim.reinsurance.cover import Per

Key = TypeVar("Key")
Weights = tuple[tuple[str, float], ...]
"""A factor for each line that a source hits, in order of name. The largest is 1."""


class SourceView(NamedTuple):
    """One occurrence of a source, seen as the weighted sum of its losses on some lines."""

    source: str
    per: Per
    weights: Weights


Separate = dict[SourceView, Piecewise]
"""A sum over the occurrences of each source of one function of one view."""


class ProRata(NamedTuple):
    """The `expense` part of each claim, times the fraction of its `loss` part that is `paid`."""

    source: str
    loss: str
    paid: Piecewise
    expense: str


@dataclass(frozen=True)
class Flow:
    """A yearly amount: the sum of a constant and of five kinds of term."""

    shares: Mapping[tuple[SourceView, str], float] = field(default_factory=dict)
    """A factor on all the losses that a source brings to a line. The view has no weights."""

    curves: Mapping[SourceView, Piecewise] = field(default_factory=dict)
    """A function of each occurrence, added up over the year."""

    jumps: Mapping[tuple[SourceView, float], float] = field(default_factory=dict)
    """Amounts for each occurrence above a threshold, as a franchise pays."""

    yearly: Mapping[frozenset[tuple[SourceView, Piecewise]], Piecewise] = field(
        default_factory=dict
    )
    """Functions of a year's sum, as aggregate terms and stop losses are."""

    expenses: Mapping[ProRata, float] = field(default_factory=dict)
    constant: float = 0.0

    def __add__(self, other: "Flow") -> "Flow":
        return Flow(
            _added(self.shares, other.shares),
            _added_functions(self.curves, other.curves),
            _added(self.jumps, other.jumps),
            _added_functions(self.yearly, other.yearly),
            _added(self.expenses, other.expenses),
            self.constant + other.constant,
        )

    def __mul__(self, factor: float) -> "Flow":
        if not factor:
            return Flow()
        return Flow(
            {key: share * factor for key, share in self.shares.items()},
            {key: function * factor for key, function in self.curves.items()},
            {key: jump * factor for key, jump in self.jumps.items()},
            {key: function * factor for key, function in self.yearly.items()},
            {key: share * factor for key, share in self.expenses.items()},
            self.constant * factor,
        )

    def __sub__(self, other: "Flow") -> "Flow":
        return self + other * -1.0

    @property
    def sources(self) -> set[str]:
        views = [*self.curves, *(view for view, _ in self.jumps)]
        views += [view for inner in self.yearly for view, _ in inner]
        views += [view for view, _ in self.shares]
        return {own.source for own in views} | {own.source for own in self.expenses}

    def by_view(self) -> Separate:
        """The `shares` and the `curves` together. A source may have several views."""
        by_source: dict[SourceView, dict[str, float]] = {}
        for (source, line), share in sorted(self.shares.items()):
            by_source.setdefault(source, {})[line] = share
        lines: Separate = {}
        for source, shares in by_source.items():
            for own in ({k: x for k, x in shares.items() if sign * x > 0} for sign in (1, -1)):
                if own:
                    scale = max(own.values(), key=abs)
                    weights = tuple((k, float(f"{x / scale:.14g}")) for k, x in own.items())
                    lines[source._replace(weights=weights)] = Piecewise.line(scale)
        return _added_functions(lines, self.curves)

    def separate(self) -> Separate:
        """Without the `yearly` terms and the constant."""
        if self.jumps:
            raise NotApplicable("it allows for a franchise only in the mean of its own treaty")
        if self.expenses:
            raise NotApplicable("expenses shared pro rata depend on two parts at once")
        functions = self.by_view()
        if len({view.source for view in functions}) < len(functions):
            raise NotApplicable("treaties divide the lines of one event in different ways")
        return functions

    def nested(self) -> tuple[Separate, Piecewise | None]:
        """As an outer function, if it needs one, of a single sum over the occurrences."""
        own = self.separate()
        if not self.yearly:
            return own, Piecewise.line(1.0, self.constant) if self.constant else None
        (inner, outer), *others = self.yearly.items()
        factor = multiple(own, dict(inner), _range_of)
        if others or factor is None:
            raise NotApplicable(
                "the measure needs the joint law of two sums, since a treaty on a sum sees only "
                "part of it"
            )
        return dict(inner), outer + Piecewise.line(factor, self.constant)

    def over_the_year(self, function: Piecewise) -> "Flow":
        """A function of this amount."""
        inner, outer = self.nested()
        if not inner:
            return Flow(constant=float(function(self.constant)))
        whole = function if outer is None else composed(function, outer)
        return Flow(yearly={frozenset(inner.items()): whole})


def total(flows: Iterable[Flow]) -> Flow:
    return sum(flows, Flow())


def _added(one: Mapping[Key, float], other: Mapping[Key, float]) -> dict[Key, float]:
    sums = dict(one)
    for key, amount in other.items():
        sums[key] = sums.get(key, 0.0) + amount
        if abs(sums[key]) <= 1e-14 * abs(amount):  # shares that add up to 1 must leave nothing
            del sums[key]
    return sums


def _added_functions(
    one: Mapping[Key, Piecewise], other: Mapping[Key, Piecewise]
) -> dict[Key, Piecewise]:
    sums = dict(one)
    for key, function in other.items():
        sums[key] = sums[key] + function if key in sums else function
        if sums[key].is_zero:
            del sums[key]
    return sums


def _range_of(view: SourceView) -> tuple[float, float]:
    return (0.0 if view.per == "event" else -math.inf), math.inf


def multiple(
    some: Mapping[Key, Piecewise],
    other: Mapping[Key, Piecewise],
    support: Callable[[Key], tuple[float, float]],
) -> float | None:
    """The c with some = c * other wherever each loss can be, if there is one."""
    if not some:
        return 0.0
    if some.keys() != other.keys():
        return None
    left: list[float] = []
    right: list[float] = []
    for key in some:
        knots = np.union1d(some[key].knots, other[key].knots)
        points = np.clip([knots[0] - 1, *knots, 2 * abs(knots[-1]) + 1], *support(key))
        points = np.append(points, points[-1] + 1)
        left.extend(some[key](points))
        right.extend(other[key](points))
    return common_ratio(left, right)
