"""How low the bracket of a Sarmanov density can fall."""

import math
from collections.abc import Mapping

import numpy as np

from mcsim.errors import InputError
from mcsim.numerics.arrays import Array

Terms = Mapping[tuple[int, ...], float]
"""Each alpha, by the ascending positions of its risks."""

MOST_ENTANGLED = 22


def alpha_range(first: tuple[float, float], second: tuple[float, float]) -> tuple[float, float]:
    """The admissible alphas of two risks, from the ranges of their kernels (Lee, 1996)."""
    if not all(map(math.isfinite, first + second)):
        return 0.0, 0.0
    corners = np.outer(first, second)
    low, high = float(corners.min()), float(corners.max())
    return -1 / high if high > 0 else -math.inf, -1 / low if low < 0 else math.inf


def lowest_sum(terms: Terms, ranges: Mapping[int, tuple[float, float]]) -> float:
    """The least value of the sum over terms of alpha times the product of its kernels.

    The sum is linear in each kernel, so it is least at a corner of their ranges. Risks are
    minimised out one at a time, so the cost is exponential only in how many are entangled.
    Where too many are, a lower bound answers if it proves the law admissible.
    """
    if not all(math.isfinite(end) for ends in ranges.values() for end in ends):
        return -math.inf  # the factor of an unbounded kernel has mean zero, so takes both signs
    order = _elimination_order(terms)
    if order is None:
        bound = -sum(
            abs(alpha) * math.prod(max(map(abs, ranges[risk])) for risk in risks)
            for risks, alpha in terms.items()
        )
        if bound >= -1:
            return bound
        raise InputError(
            f"more than {MOST_ENTANGLED} risks are all entangled, which is too many to check "
            f"exactly; alphas times {-1 / bound:.4g} are certainly admissible"
        )
    tables: list[tuple[tuple[int, ...], Array]] = []
    for risks, alpha in terms.items():
        table = np.array(alpha)
        for risk in risks:
            table = np.multiply.outer(table, ranges[risk])
        tables.append((risks, table))
    for risk in order:
        touched = [(risks, table) for risks, table in tables if risk in risks]
        tables = [(risks, table) for risks, table in tables if risk not in risks]
        axes = sorted({other for risks, _ in touched for other in risks})
        total = np.zeros([1] * len(axes))
        for risks, table in touched:
            total = total + table.reshape([2 if axis in risks else 1 for axis in axes])
        tables.append((tuple(a for a in axes if a != risk), total.min(axis=axes.index(risk))))
    return float(sum(table for _, table in tables))


def _elimination_order(terms: Terms) -> list[int] | None:
    """Risks with the fewest neighbours first; None if a step would join too many."""
    neighbours: dict[int, set[int]] = {}
    for risks in terms:
        for risk in risks:
            neighbours.setdefault(risk, set()).update(risks)
    order = []
    while neighbours:
        risk = min(neighbours, key=lambda candidate: len(neighbours[candidate]))
        joined = neighbours.pop(risk) - {risk}
        if len(joined) >= MOST_ENTANGLED:
            return None
        for other in joined:
            neighbours[other] = (neighbours[other] | joined) - {risk}
        order.append(risk)
    return order
