"""Independent long-tail treaties, and the capital that their run-off needs."""

import math
from collections.abc import Iterable, Mapping, Set
from functools import cached_property
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from mcsim import limits
from mcsim.models.base import Model, Paths
from mcsim.models.collective.steered import MOST_MEAN_CLAIMS
from mcsim.models.outputs import Output, Source
from mcsim.models.runoff.development import (
    NOTHING,
    WHOLE_CLAIMS,
    Movement,
    Valuation,
    bounded_part,
    responses,
    simulate_costs,
    supplied_costs,
    valuations,
)
from mcsim.models.runoff.treaty import Rate, Treaty
from mcsim.models.source import Inputs, UniformSource
from mcsim.numerics.arrays import BLOCK, Array, on_decimals
from mcsim.spec import Name, Probability

_MOST_TREATIES = 100


def _has_no_limit(treaty: Treaty) -> bool:
    return treaty.limit == math.inf and treaty.claim.support()[0] >= 0


class Runoff(Model):
    """Excess-of-loss `treaties` with a stability clause, each at its own stage (Huerlimann).

    Outputs, for the future years J = 1, 2, ...: `paid_J`, all paid by the end of that year;
    `incurred_J`, that plus the reserve; and `change_J`, the year's change in the incurred loss.
    `TREATY.paid_J` and so on are one treaty's. A settled treaty stays at its final cost.
    """

    orders_paths: ClassVar[bool] = True  # by the count of the first treaty

    type: Literal["runoff"] = "runoff"
    treaties: Annotated[dict[Name, Treaty], Field(min_length=1, max_length=_MOST_TREATIES)]
    cost_of_capital: Probability = 0.06
    interest: Rate = 0.0

    @property
    def years(self) -> int:
        """The future years until every treaty is settled."""
        return max(treaty.years_left for treaty in self.treaties.values())

    @cached_property
    def _movements(self) -> dict[str, dict[str, Movement]]:
        """By output, then by treaty."""
        totals: dict[str, dict[str, Movement]] = {}
        own = {}
        for name, treaty in self.treaties.items():
            accounts = valuations(treaty)
            for year in range(1, self.years + 1):
                now, before = (min(j, treaty.years_left) for j in (year, year - 1))
                for kind, movement in (
                    ("incurred", (accounts["incurred"][now], NOTHING)),
                    ("paid", (accounts["paid"][now], NOTHING)),
                    ("change", (accounts["incurred"][now], accounts["incurred"][before])),
                ):
                    if _has_no_limit(treaty) and movement[0].worth == movement[1].worth:
                        movement = bounded_part(movement)  # which keeps its digits on a huge claim
                    totals.setdefault(f"{kind}_{year}", {})[name] = movement
                    own[f"{name}.{kind}_{year}"] = {name: movement}
        return totals | own

    @cached_property
    def _all_movements(self) -> dict[str, dict[str, Movement]]:
        """Those, and the two parts into which a movement without a limit is split."""
        inner: dict[str, dict[str, Movement]] = {}
        for output, parts in self._movements.items():
            for name, movement in parts.items() if "." in output else ():
                if _has_no_limit(self.treaties[name]) and movement[0].limit == math.inf:
                    inner[f"{name}.claims"] = {name: (WHOLE_CLAIMS, NOTHING)}
                    inner[f"{output}.rest"] = {name: bounded_part(movement)}
        return self._movements | inner

    def sources(self) -> Mapping[str, Source]:
        return {name: Source(treaty.claim, treaty.count) for name, treaty in self.treaties.items()}

    def outputs(self) -> Mapping[str, Output]:
        return {name: self._outputs[name] for name in self._movements}

    def all_outputs(self) -> Mapping[str, Output]:
        return self._outputs

    @cached_property
    def _outputs(self) -> dict[str, Output]:
        sources, outputs = self.sources(), {}
        for output, parts in self._all_movements.items():
            if "." not in output:
                continue
            [(name, (now, before))] = parts.items()
            split = {f"{name}.claims": now.worth - before.worth, f"{output}.rest": 1.0}
            outputs[output] = Output.responding(
                sources,
                responses(name, (now, before)),
                split=split if f"{output}.rest" in self._all_movements else None,
            )
        for output, parts in self._movements.items():
            if "." not in output:
                terms = {f"{name}.{output}": 1.0 for name in parts}
                outputs[output] = Output.sum_of(terms, outputs)
        return outputs

    def chunk_paths(self) -> int:
        """In few, wide steps: a stress that changed it would lose its common random numbers."""
        claims = math.fsum(treaty.count.mean() for treaty in self.treaties.values())
        return BLOCK if claims <= 4_000 else BLOCK // 16 if claims <= 70_000 else BLOCK // 256

    def define(self, measure: str, argument: str | float, *, tail: bool) -> str:
        """With v = 1 / (1 + interest), the risk margin is cost_of_capital times the sum of
        v^J SCR_J from year 2 on, and the economic capital adds v SCR_1 (3.12 and 3.13)."""
        if measure not in ("risk_margin", "economic_capital"):
            return super().define(measure, argument, tail=tail)
        rates = [float(measure == "economic_capital")] + [self.cost_of_capital] * (self.years - 1)
        weights = {j: rate / (1 + self.interest) ** j for j, rate in enumerate(rates, 1) if rate}
        # A factor inside the brackets does not count among a measure's operations.
        is_long = 2 * len(weights) > limits.MEASURE_OPERATIONS
        term = "scr({!r} * change_{}, {})" if is_long else "{!r} * scr(change_{}, {})"
        level = f"{argument!r}, tail={str(tail).lower()}"
        return " + ".join(term.format(w, j, level) for j, w in (weights or {1: 0.0}).items())

    def simulate(self, rng: np.random.Generator, n: int, wanted: Set[str]) -> Paths:
        streams = rng.spawn(len(self.treaties))
        parts = zip(self.treaties.values(), self._valuations(wanted), streams, strict=True)
        costs = (
            simulate_costs(treaty, needed, stream, n, shuffled=k > 0) if needed else {}
            for k, (treaty, needed, stream) in enumerate(parts)
        )
        return self._paths(costs, n, wanted)

    def inputs(self) -> Inputs | None:
        most = max(treaty.count.mean() for treaty in self.treaties.values())
        return Inputs(len(self.treaties), len(self.treaties)) if most <= MOST_MEAN_CLAIMS else None

    def simulate_from(self, source: UniformSource, wanted: Set[str]) -> Paths:
        costs = supplied_costs(list(self.treaties.values()), self._valuations(wanted), source)
        return self._paths(costs, source.paths, wanted)

    def _moving(self, treaty: str, wanted: Set[str]) -> dict[str, Movement]:
        """The wanted outputs that a treaty adds to."""
        movements = self._all_movements
        parts = {o: movements[o][treaty] for o in wanted if treaty in movements[o]}
        return {output: (now, then) for output, (now, then) in parts.items() if now != then}

    def _valuations(self, wanted: Set[str]) -> list[set[Valuation]]:
        return [set().union(*self._moving(name, wanted).values()) for name in self.treaties]

    def _paths(self, costs: Iterable[Mapping[Valuation, Array]], n: int, wanted: Set[str]) -> Paths:
        outputs = {output: np.zeros(n) for output in wanted}
        for name, own in zip(self.treaties, costs, strict=True):
            for output, (now, then) in self._moving(name, wanted).items():
                outputs[output] += own[now] - own[then]
        return Paths({output: on_decimals(values) for output, values in outputs.items()})
