"""Independent long-tail treaties, and the capital that their run-off needs."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Annotated, ClassVar, Literal

from pydantic import Field

from mcsim import limits
from mcsim.models.base import BuiltInModel, Rate, stepped_chunk
from mcsim.models.outputs import DrawnLaw, Output
from mcsim.models.runoff.development import (
    NOTHING,
    WHOLE_CLAIMS,
    Movement,
    bounded_part,
    responses,
    valuations,
)
from mcsim.models.runoff.treaty import Treaty
from mcsim.spec import Name, Probability

_MOST_TREATIES = 100


def _has_no_limit(treaty: Treaty) -> bool:
    return treaty.limit == math.inf and treaty.claim.support()[0] >= 0


class Runoff(BuiltInModel):
    """The run-off of long-tail excess-of-loss treaties with a stability clause (Huerlimann).

    The outputs, for the future years J = 1, 2, ..., are `paid_J`, all that is paid by the end of
    that year; `incurred_J`, that plus the reserve; and `change_J`, the year's change in the
    incurred loss. `TREATY.paid_J` and so on are those of one treaty. A settled treaty stays at its
    final cost.

    Parameters
    ----------
    treaties : dict of Treaty
        Up to 100 independent treaties by name, each at its own stage of development.
    cost_of_capital : float, default 0.06
        The yearly charge on the capital held, for `risk_margin` and `economic_capital`.
    interest : float, default 0
        The risk-free yearly rate. It discounts capital, not losses.

    Examples
    --------
    >>> import mcsim
    >>> from mcsim.distributions import Exponential, Poisson
    >>> from mcsim.models import Treaty
    >>> treaty = Treaty(count=Poisson(mean=10), claim=Exponential(mean=100), payments=[0.6, 0.4])
    >>> book = Runoff(treaties={"liability": treaty})
    >>> [round(row.exact) for row in mcsim.exact(book, ["mean(paid_1)", "mean(incurred_1)"])]
    [600, 1000]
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
    def all_movements(self) -> dict[str, dict[str, Movement]]:
        """Those, and the two parts into which a movement without a limit is split."""
        inner: dict[str, dict[str, Movement]] = {}
        for output, parts in self._movements.items():
            for name, movement in parts.items() if "." in output else ():
                if _has_no_limit(self.treaties[name]) and movement[0].limit == math.inf:
                    inner[f"{name}.claims"] = {name: (WHOLE_CLAIMS, NOTHING)}
                    inner[f"{output}.rest"] = {name: bounded_part(movement)}
        return self._movements | inner

    def sources(self) -> Mapping[str, DrawnLaw]:
        return {
            name: DrawnLaw(treaty.claim, treaty.count) for name, treaty in self.treaties.items()
        }

    def outputs(self) -> Mapping[str, Output]:
        return {name: self._outputs[name] for name in self._movements}

    def all_outputs(self) -> Mapping[str, Output]:
        return self._outputs

    @cached_property
    def _outputs(self) -> dict[str, Output]:
        sources, outputs = self.sources(), {}
        for output, parts in self.all_movements.items():
            if "." not in output:
                continue
            [(name, (now, before))] = parts.items()
            split = {f"{name}.claims": now.worth - before.worth, f"{output}.rest": 1.0}
            outputs[output] = Output.responding(
                sources,
                responses(name, (now, before)),
                responses_suffice=True,
                split=split if f"{output}.rest" in self.all_movements else None,
            )
        for output, parts in self._movements.items():
            if "." not in output:
                terms = {f"{name}.{output}": 1.0 for name in parts}
                outputs[output] = Output.sum_of(terms, outputs)
        return outputs

    def chunk_paths(self) -> int:
        return stepped_chunk(math.fsum(treaty.count.mean() for treaty in self.treaties.values()))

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
