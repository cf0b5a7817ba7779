"""How a column was rounded when it was written, which a sharp test would take for a fault."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from mcsim.models.base import Paths
from mcsim.numerics.arrays import Array, on_decimals
from mcsim.simulation.accumulators.base import Chunk
from mcsim.simulation.sampler import Sampler
from mcsim.validation.outside.columns import Rule, with_derived

_LEAST_VALUES = 4  # fewer may lie on any grid by chance
_MOST_DIGITS = 13
_SAME = 1e-14


@dataclass(frozen=True)
class Rounding:
    """To a multiple of `size`, to `size` significant digits, or to single precision."""

    kind: Literal["step", "digits", "single"]
    size: float = 0.0

    def __str__(self) -> str:
        return {
            "step": f"a multiple of {self.size:g}",
            "digits": f"{self.size:g} significant digits",
            "single": "single precision",
        }[self.kind]

    def spacing(self, x: Array) -> Array:
        """The step of the grid at each value."""
        if self.kind == "step":
            return np.full_like(x, self.size)
        sizes = np.maximum(np.abs(x), 1e-290)
        if self.kind == "single":
            return np.asarray(2.0 ** (np.floor(np.log2(sizes)) - 23))
        return np.asarray(10.0 ** (np.floor(np.log10(sizes)) + 1 - self.size))

    def __call__(self, x: Array) -> Array:
        spacing = self.spacing(x)
        return on_decimals(np.rint(x / spacing) * spacing, 1e-12)

    def border_above(self, x: float) -> float:
        """The point that a value passes just when it is rounded to more than x is."""
        nearest = self(np.array([x]))
        return float((nearest + self.spacing(nearest * (1 + 1e-12 * np.sign(x))) / 2)[0])

    def keeps(self, x: Array) -> bool:
        return bool(np.all(np.abs(self(x) - x) <= _SAME * np.abs(x)))


def rounding_of(theirs: Array, ours: Array) -> Rounding | None:
    """The coarsest grid that holds all of a column, unless it holds the model's values too."""
    values = np.unique(theirs[theirs != 0])
    if len(values) < _LEAST_VALUES:
        return None
    some = values[:: max(len(values) // 100, 1)]
    found = [
        next((r for r in family if r.keeps(some) and r.keeps(values)), None)
        for family in _families(float(np.median(np.abs(values))))
    ]
    within = np.clip(ours, values[0], values[-1])
    grids = [rounding for rounding in found if rounding and not rounding.keeps(ours)]
    return max(grids, key=lambda rounding: np.abs(rounding(within) - within).mean(), default=None)


def decimals_of(theirs: Array, ours: Array) -> Rounding | None:
    """The last decimal of a column that has too few values to show a grid, if they are not ours."""
    values = np.unique(theirs[theirs != 0])
    if len(values) >= _LEAST_VALUES or np.isin(values, ours).all():
        return None
    steps = (Rounding("step", float(f"1e-{digits}")) for digits in range(_MOST_DIGITS))
    return next((step for step in steps if step.keeps(values)), None)


def _families(typical: float) -> Iterator[list[Rounding]]:
    top = math.floor(math.log10(typical))
    powers = range(top, max(top - _MOST_DIGITS, -290), -1)
    yield [Rounding("step", float(f"{k}e{power}")) for power in powers for k in (5, 2.5, 2, 1)]
    yield [Rounding("digits", digits) for digits in range(2, _MOST_DIGITS + 1)]
    yield [Rounding("single")]


def rounded(values: Mapping[str, Any], roundings: Mapping[str, Rounding | None]) -> dict[str, Any]:
    """The outputs that `roundings` names, each rounded as its column was."""
    floats = {name: np.asarray(values[name], np.float64) for name in roundings}
    return {name: how(floats[name]) if how else floats[name] for name, how in roundings.items()}


class RoundedSampler(Sampler):
    """The paths of another sampler, as the tool that made the sample would have written them."""

    def __init__(
        self, plain: Sampler, roundings: Mapping[str, Rounding | None], rules: Mapping[str, Rule]
    ) -> None:
        super().__init__(plain.model, plain.layout, plain.seed, set(roundings))
        self._roundings, self._rules = roundings, rules

    def draw(self, rng: np.random.Generator, n: int) -> Paths:
        outputs, weights = super().draw(rng, n)
        return Paths(with_derived(self._rules, rounded(outputs, self._roundings)), weights)

    def _pilot(self) -> Chunk:
        pilot = super()._pilot()
        return Chunk(Paths(with_derived(self._rules, pilot.outputs), pilot.weights), pilot.size)
