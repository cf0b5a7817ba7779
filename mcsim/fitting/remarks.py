"""What a reader must know of the law that a scenario has for a column."""

import math

import numpy as np

from mcsim.distributions import Distribution
from mcsim.fitting.observations import Observations
from mcsim.fitting.parts import FittedPart
from mcsim.fitting.reading import Claims

_HEAP = 0.02  # of the claims above a threshold


def on_law(
    part: FittedPart, data: Observations, seen: float = 1.0, *, is_yearly: bool
) -> list[str]:
    """`seen` is the share of its claims that pass their deductibles."""
    ranking, notes = part.ranking, []
    name, law = ranking.name, Distribution.from_dict(part.table)
    if seen < 1:
        notes.append(
            f"The law of {name} is that of all claims, of which it puts {1 - seen:.1%} "
            f"below the deductible{'; the count includes them' * is_yearly}."
        )
    if (index := law.tail_index) <= 2:
        missing = "mean" if index <= 1 else "variance"
        notes.append(f"The law of {name} has no {missing} (tail index {index:.3g}).")
    if ranking.best.family == "mixed_erlang":
        notes.append(f"The law of {name} has a light tail beyond the largest claim.")
    if ranking.best.status != "ok" and data.looks_cut_off:
        least = data.values.min()
        notes.append(
            f"No value of {name} is below {least:.6g}. If smaller claims were not recorded, say so "
            "with deductible (--deductible)."
        )
    at_top = int(np.sum((data.values == data.values.max()) & ~data.censored))
    if ranking.best.status != "ok" and at_top > max(2, len(data) / 100):
        notes.append(
            f"{at_top:,} values of {name} equal the largest, {data.values.max():.6g}. If that is a "
            "policy limit, say so with limit (--limit)."
        )
    return notes


def on_limits(part: FittedPart, claims: Claims) -> list[str]:
    """Whether the scenario's claims are limited, as those of the file were."""
    name, (limits, counts) = part.ranking.name, np.unique(claims.limits, return_counts=True)
    if "cap" in part.table:
        return [
            f"The law of {name} has the limit {limits[0]:.10g} as its cap. Remove that key for "
            "claims without the limit, which are those of the estimates and the far quantiles."
        ]
    if limits[0] == math.inf:
        return []
    mean, limited = part.law.mean(), np.average(part.law.limited_moment(limits), weights=counts)
    cost = f"{mean:.4g} on average, and {limited:.4g}" if mean < math.inf else f"{limited:.4g}"
    cause = "the limits differ by row" if len(limits) > 1 else "a Sarmanov law is fitted without it"
    return [
        f"The law of {name} is written without any limit, since {cause}. A claim costs {cost} "
        "under the file's limits. To apply a limit, give the law the key cap."
    ]


def on_rounding(names: tuple[str, ...], claims: Claims, peaks: float | None) -> list[str]:
    """How the rounded columns were read. `claims` are as the file has them."""
    notes = []
    for name, column in zip(names, claims.columns, strict=True):
        if name and column.rounding is not None and column.is_rounded.any():
            units = column.rounding.units[column.is_rounded]
            own = " to ".join(dict.fromkeys(f"{unit:.6g}" for unit in (units.min(), units.max())))
            notes.append(f"The values of {name} are read as rounded to the nearest {own}.")
            is_open = claims.deductibles == 0 if name == names[0] else True
            if np.any((column.floors > 0) & is_open) and not peaks:
                notes.append(
                    f"The file lacks the claims whose {name} rounds to zero, and the scenario "
                    "allows for them."
                )
    first = claims.columns[0]
    heap = np.sum((first.values == peaks) & ~first.is_rounded & ~first.censored)
    if peaks and heap > max(2, _HEAP * np.sum(first.values > peaks)):
        notes.append(
            f"{heap:,} values of {names[0]} equal the threshold, and count as below it. If they "
            "were rounded, choose a threshold half way between two round amounts."
        )
    return notes
