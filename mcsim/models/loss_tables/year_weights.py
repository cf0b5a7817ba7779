"""The chances of the years of a year loss table."""

from typing import NamedTuple

from mcsim.errors import InputError
from mcsim.numerics.arrays import Array

_PRINTED = 6e-7  # Open Results Data has six decimals


class YearWeights(NamedTuple):
    """Of the years that have rows, in the catalogue's order; of all others together; and of all."""

    listed: Array
    empty: float
    total: float
    note: str = ""


def check_equal_weight(header: str, weight: float, listed: Array, years: int) -> None:
    """Years of one weight are equally likely, so that weight must not say otherwise."""
    # A year beyond `years` has a message of its own.
    if 0 < weight < 1 and abs(weight - 1 / years) > _PRINTED and listed.max() <= years:
        cause = f"{header} is {weight:g}, which makes {1 / weight:,.0f} years"
        raise InputError(f"{cause}, but years is {years:,}; make the two agree")


def weighted(listed: Array, distinct: Array, years: int, samples: int) -> YearWeights:
    """From the weight of each `listed` sample of a year, and those of the `distinct` years.

    A year without a row states no weight, so the others' must then be probabilities.
    """
    stated = float(distinct.sum())
    if len(distinct) == years and stated > 0:
        total, note = stated, f"the years are drawn by their weights, which add up to {stated:.6g}"
    elif 0 < stated <= 1 + _PRINTED * len(distinct):
        total = max(stated, 1.0)
        note = (
            f"the years are drawn with their weights as probabilities, which leaves "
            f"{total - stated:.6g} to the {years - len(distinct):,} that have no row"
        )
    else:
        raise InputError(
            f"the weights add up to {stated:.6g}, and {years - len(distinct):,} of the years have "
            "no row to state theirs; give probabilities, or list every year, with a loss of 0 if "
            "need be"
        )
    total *= samples
    empty = total - float(listed.sum())
    return YearWeights(listed, empty if empty > 1e-12 * total else 0.0, total, note)
