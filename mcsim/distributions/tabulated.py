"""Laws that are read from a table, whose upper tail is unknown beyond some point."""

import math
from abc import abstractmethod
from collections.abc import Mapping
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from mcsim.distributions.base import Distribution
from mcsim.distributions.continuous import ContinuousLaw
from mcsim.distributions.pareto import GPD
from mcsim.distributions.policy_terms import UnderPolicyTerms
from mcsim.distributions.spliced import Spliced
from mcsim.numerics.tabulation import Tabulated
from mcsim.spec import Spec, is_plain

AnySpec = TypeVar("AnySpec", bound=Spec)

_EXACT_POWER = 1e-6
_FURTHEST = 1e60  # its fourth power still fits a float
_LEAST_INDEX, _ALL_MOMENTS = 0.1, 5.0


class TabulatedLaw(ContinuousLaw):
    """Where its function has lost its digits, the table ends or goes on as a power.

    The true tail is taken to be no heavier than a power that falls as the tail did where it was
    last seen. The gap to the law with that tail is what the table cannot know.
    """

    @property
    @abstractmethod
    def _tabulated(self) -> Tabulated | None:
        """At any location and scale."""

    @cached_property
    def _heaviest(self) -> Distribution | None:
        """None if the table leaves nothing open."""
        if not (own := self._tabulated) or not own.is_open:
            return None
        floor, end = own.floors[1], own.table.ends[1]
        if not floor and (not end.mass or end.error < _EXACT_POWER):
            return None
        last, median = max(end.mass, 30 * floor, self.sf(_FURTHEST)), float(self.ppf(0.5))
        places = self.isf(np.minimum(last * np.array([100, 10, 1]), 0.25))
        with np.errstate(divide="ignore"):
            before, slope = math.log(10) / np.diff(np.log(places - median))
        if not slope < 1e4:  # the law itself ends there
            return None
        index = min(slope, 2 * self.tail_indices[1] - slope) - 3 * max(before - slope, 0.0)
        if not end.mass:  # where that costs no moment, it also clears the table's noise
            stretch = (float(self.isf(1e-6 * floor)) - median) / (places[-1] - median)
            clear = math.log(2 * last / floor) / math.log(max(stretch, 1 + 1e-4))
            index = min(index, max(clear, _ALL_MOMENTS))
        index = max(index * (1 - floor / last / 3), _LEAST_INDEX)
        edge = float(places[-1])
        tail = GPD(shape=1 / index, scale=(edge - median) / index, threshold=edge)
        return Spliced(body=self, tail=tail, threshold=edge, tail_probability=last + floor / 2)

    @property
    def absolute_accuracy(self) -> float:
        return self._tabulated.floors[1] if self._tabulated else 0.0

    def moment_error(self, order: int) -> float:
        error = super().moment_error(order)
        if self._heaviest and math.isfinite(error):
            error += abs(self._heaviest.moment(order) - self.moment(order))
        if self._tabulated and (floor := self._tabulated.floors[0]):
            error += 100 * floor * abs(float(self.ppf(10 * floor))) ** order
        return error

    def stop_loss_error(self, x: float) -> float:
        if not self._heaviest:
            return super().stop_loss_error(x)
        own = float(self.stop_loss(x))
        noise = min(own, self.absolute_accuracy * abs(x))
        return self.accuracy * own + noise + abs(float(self._heaviest.stop_loss(x)) - own)


def with_heaviest_tails(spec: AnySpec) -> AnySpec:
    """A model or a law, with the heaviest tail that each table in it allows. Itself, if none."""

    def changed(value: Any) -> Any:
        if is_plain(value, TabulatedLaw):
            return value._heaviest or value
        if isinstance(value, UnderPolicyTerms):
            if (inner := changed(value.ground_up)) is value.ground_up:
                return value
            return UnderPolicyTerms.of(inner, **value._with_terms({}))
        if isinstance(value, Spec):
            update = changes({name: getattr(value, name) for name in type(value).model_fields})
            return value.model_copy(update=update) if update else value
        if isinstance(value, Mapping):
            return {**value, **update} if (update := changes(value)) else value
        if isinstance(value, tuple | list) and value and isinstance(value[0], Spec):
            update = changes(dict(enumerate(value)))
            return [update.get(k, item) for k, item in enumerate(value)] if update else value
        return value

    def changes(items: Mapping[Any, Any]) -> dict[Any, Any]:
        return {key: new for key, item in items.items() if (new := changed(item)) is not item}

    result: AnySpec = changed(spec)
    return result
