"""An arrival process as a chain of gaps."""

import math
from collections import defaultdict
from functools import partial

import numpy as np
from scipy import special

from mcsim.arrivals import (
    Arrivals,
    ErlangArrivals,
    MultinomialShapes,
    PoissonArrivals,
    RandomErlangArrivals,
    RenewalArrivals,
    ShapeTable,
)
from mcsim.closed_form.base import NotApplicable
from mcsim.closed_form.surplus.axis import Curve
from mcsim.closed_form.surplus.problem import Gaps, Move
from mcsim.distributions import Distribution

Stages = tuple[tuple[Move, ...], ...]

_MOST_TRIALS = 200


def gaps_of(arrivals: Arrivals, horizon: float) -> Gaps:
    count = arrivals.rough_count(horizon)
    if isinstance(arrivals, RenewalArrivals):
        law = arrivals.gap
        if len(law.atoms()[0]):
            raise NotApplicable("it needs gaps with a continuous law")
        return Gaps(_fixed((1,)), lambda kind: law.sf, count, spread_of(law))
    rate, stages = erlang_stages(arrivals)

    def sf(shape: int) -> Curve:
        tail = partial(special.gammaincc, shape)
        return lambda t: np.exp(-rate * t) if shape == 1 else tail(rate * t)

    least = min(move.kind for stage in stages for move in stage)
    return Gaps(stages, sf, count, math.sqrt(least) / rate)


def spread_of(law: Distribution) -> float:
    """The width of the middle half of a law's positive values: about an exponential's mean."""
    low, middle, high = law.isf(law.sf(0.0) * np.array([0.75, 0.5, 0.25]))
    return float(max(high - low, middle / 10))


def erlang_stages(arrivals: Arrivals) -> tuple[float, Stages]:
    """The rate, and the chain of shapes."""
    match arrivals:
        case PoissonArrivals(rate=rate):
            return rate, _fixed((1,))
        case ErlangArrivals(rate=rate, shapes=shapes):
            return rate, _fixed(shapes)
        case RandomErlangArrivals(rate=rate, shapes=MultinomialShapes() as law):
            return rate, _multinomial(law) + _fixed((1,))
        case RandomErlangArrivals(rate=rate, shapes=ShapeTable() as table):
            return rate, _tabled(table) + _fixed((1,))
    raise NotApplicable("it needs Poisson or Erlang arrivals")


def _fixed(shapes: tuple[int, ...]) -> Stages:
    return tuple((Move(0, 0, 1.0, shape),) for shape in shapes)


def _multinomial(law: MultinomialShapes) -> Stages:
    """The state is the number of trials used; given that, the next cell's count is binomial."""
    if law.trials > _MOST_TRIALS:
        raise NotApplicable(f"it would take too long with more than {_MOST_TRIALS} trials")
    stages, states, left = [], {0}, 1.0
    for cell, probability in enumerate(law.probabilities, start=1):
        chance = probability / left if probability < left else float(probability > 0)
        moves = []
        for used in sorted(states):
            spare = law.trials - used
            for hits in range(spare + 1):
                mass = math.comb(spare, hits) * chance**hits * (1 - chance) ** (spare - hits)
                if mass > 0:
                    target = used + hits if cell < len(law.probabilities) else 0
                    moves.append(Move(used, target, mass, 1 + hits))
        stages.append(tuple(moves))
        states, left = {move.target for move in moves}, left - probability
    return tuple(stages)


def _tabled(table: ShapeTable) -> Stages:
    """After the first gap, the state is the list of shapes still to come."""
    total = math.fsum(table.probabilities)
    numbers: dict[tuple[int, ...], int] = {(): 0}

    def state(rest: tuple[int, ...]) -> int:
        return numbers.setdefault(rest, len(numbers))

    rows: dict[tuple[int, ...], float] = defaultdict(float)
    for row, probability in zip(table.values, table.probabilities, strict=True):
        if probability:
            rows[row] += probability / total
    stages = [tuple(Move(0, state(row[1:]), mass, row[0]) for row, mass in rows.items())]
    for start in range(1, len(table.values[0])):
        rests = sorted({row[start:] for row in rows})
        stages.append(tuple(Move(state(rest), state(rest[1:]), 1.0, rest[0]) for rest in rests))
    return tuple(stages)
