"""A yearly amount in terms of the losses of a year, before anything is known of their laws."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

import numpy as np

from mcsim.closed_form.base import NotApplicable
from mcsim.numerics.piecewise import Piecewise, common_ratio, composed

Key = TypeVar("Key")
Weights = tuple[tuple[str, float], ...]
"""A factor for each line that a source hits, in order of name. The largest is 1."""


class View(NamedTuple):
    """One occurrence of a source, seen as the weighted sum of its losses on some lines."""

    source: str
    weights: Weights


Separate = dict[View, Piecewise]
"""A sum over the occurrences of each source of one function of one view."""


@dataclass(frozen=True)
class Flow:
    """The sum of a constant and of four kinds of term."""

    shares: Mapping[tuple[str, str], float] = field(default_factory=dict)
    """Of all that a source brings to a line."""

    curves: Mapping[View, Piecewise] = field(default_factory=dict)
    """Functions of each occurrence."""

    jumps: Mapping[tuple[View, float], float] = field(default_factory=dict)
    """Amounts for each occurrence above a threshold, as a franchise pays."""

    yearly: Mapping[frozenset[tuple[View, Piecewise]], Piecewise] = field(default_factory=dict)
    """Functions of a year's sum, as aggregate terms and stop losses are."""

    constant: float = 0.0

    def __add__(self, other: "Flow") -> "Flow":
        return Flow(
            _added(self.shares, other.shares),
            _added_functions(self.curves, other.curves),
            _added(self.jumps, other.jumps),
            _added_functions(self.yearly, other.yearly),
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
            self.constant * factor,
        )

    def __sub__(self, other: "Flow") -> "Flow":
        return self + other * -1.0

    @property
    def sources(self) -> set[str]:
        views = [*self.curves, *(view for view, _ in self.jumps)]
        views += [view for inner in self.yearly for view, _ in inner]
        return {source for source, _ in (*self.shares, *views)}

    def by_view(self) -> Separate:
        """The `shares` and the `curves` together. A source may have several views."""
        by_source: dict[str, dict[str, float]] = {}
        for (source, line), share in sorted(self.shares.items()):
            by_source.setdefault(source, {})[line] = share
        lines: Separate = {}
        for source, shares in by_source.items():
            for own in ({k: x for k, x in shares.items() if sign * x > 0} for sign in (1, -1)):
                if own:
                    scale = max(own.values(), key=abs)
                    weights = tuple((k, float(f"{x / scale:.14g}")) for k, x in own.items())
                    lines[View(source, weights)] = Piecewise.line(scale)
        return _added_functions(lines, self.curves)

    def separate(self) -> Separate:
        """Without the `yearly` terms and the constant."""
        if self.jumps:
            raise NotApplicable("it allows for a franchise only in the mean of its own treaty")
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
        factor = _multiple(own, dict(inner))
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


def _multiple(some: Separate, other: Separate) -> float | None:
    """The c with some = c * other, if there is one."""
    if not some:
        return 0.0
    if some.keys() != other.keys():
        return None
    left, right = [], []
    for view in some:
        knots = np.union1d(some[view].knots, other[view].knots)
        points = [-1.0, *knots, 2 * knots[-1] + 1]
        left += some[view](points).tolist()
        right += other[view](points).tolist()
    return common_ratio(left, right)
