"""Hold the formulas' error bounds against mpmath, on laws that are hard for them.

The laws have atoms, kinks, steps, gaps, narrow peaks and singular ends. Each is written twice: for
mcsim, and as a mixture of beta laws on intervals, whose sums of two mpmath integrates directly.
"""

import argparse
import random
import sys
from collections import Counter
from itertools import pairwise
from typing import NamedTuple

import mpmath
import numpy as np
from scipy import stats

import mcsim
from mcsim.distributions import Binomial, Compound, Discrete, Scipy, Spliced, Uniform
from mcsim.models import Collective, Portfolio
from mcsim.simulation.workers import Workers

mpmath.mp.dps = 20
REFERENCE_ERROR = 1e-11


class Piece(NamedTuple):
    """With chance `mass`, a beta(a, b) variate between two ends; an atom if they are equal."""

    mass: float
    low: float
    high: float
    a: float = 1.0
    b: float = 1.0

    def excess(self, x, order):
        """P(X > x) for order 0, and E (X - x)+ for order 1, given this piece."""
        a, b, width = self.a, self.b, mpmath.mpf(self.high) - self.low
        if x < self.low:
            return (self.low + width * a / (a + b) - x) ** order
        if x >= self.high:
            return 0
        rest = (self.high - x) / width
        if a == b == 1:
            return rest if order == 0 else width * rest**2 / 2
        tail = mpmath.betainc(b, a, 0, rest, regularized=True)
        if order == 0:
            return tail
        mean_above = a / (a + b) * mpmath.betainc(b, a + 1, 0, rest, regularized=True)
        return width * (mean_above - (1 - rest) * tail)

    def mean_of(self, function, breaks):
        """E function(X), in a variable that takes the singularity out of each half."""
        width = mpmath.mpf(self.high) - self.low
        if not width:
            return function(mpmath.mpf(self.low))
        total = 0
        for end, sign, near, far in (
            (self.low, 1, self.a, self.b),
            (self.high, -1, self.b, self.a),
        ):

            def integrand(s, end=end, sign=sign, near=near, far=far):
                u = s ** (1 / mpmath.mpf(near))
                return function(end + sign * width * u) * (1 - u) ** (far - 1) / near

            cuts = {0, 0.5, *(u for x in breaks if 0 < (u := sign * (x - end) / width) < 0.5)}
            total += mpmath.quad(
                integrand, [mpmath.mpf(u) ** near for u in sorted(cuts)], maxdegree=4
            )
        return total / mpmath.beta(self.a, self.b)


def excess_of_two(first, second, x, order):
    x = mpmath.mpf(x)
    return sum(
        one.mass
        * other.mass
        * one.mean_of(lambda y, p=other: p.excess(x - y, order), [x - other.low, x - other.high])
        for one in first
        for other in second
    )


def hard_law(rng, unit):
    """A law for mcsim, and its pieces."""
    kind = rng.choice(["steps", "singular", "kink", "peak", "atoms", "limit", "gap"])
    ends = sorted(unit * round(rng.uniform(0, 10), rng.choice([1, 5])) + k * 1e-3 for k in range(5))
    weights = np.diff([0, *sorted(rng.random() for _ in range(3)), 1]).tolist()
    low, high, chance = ends[0], ends[3], rng.choice([0.02, 0.3])
    if kind == "steps":
        law = stats.rv_histogram((weights, ends), density=False)()
        return law, [Piece(w, *pair) for w, pair in zip(weights, pairwise(ends), strict=True)]
    if kind == "singular":
        a, b = rng.choice([(0.5, 0.5), (0.3, 2), (2, 0.6), (0.8, 0.8), (1.5, 1.5)])
        low = rng.choice([0.0, low])
        law = Scipy(name="beta", a=a, b=b, loc=low, scale=high - low)
        return law, [Piece(1, low, high, a, b)]
    if kind == "kink":
        mode = (ends[1] - low) / (high - low)
        law = Scipy(name="triang", c=mode, loc=low, scale=high - low)
        return law, [Piece(mode, low, ends[1], 2, 1), Piece(1 - mode, ends[1], high, 1, 2)]
    if kind == "atoms":
        law = Discrete(values=ends[:4], probabilities=weights)
        return law, [Piece(w, x, x) for w, x in zip(weights, ends, strict=False)]
    top = high * (1 + 10 ** rng.uniform(-6, -2))
    if kind == "peak" and rng.random() < 0.5:
        return Uniform(low=high, high=top), [Piece(1, high, top)]
    tail, piece = {
        "peak": (Uniform(low=high, high=top), Piece(chance, high, top)),
        "limit": (Discrete(values=[high], probabilities=[1]), Piece(chance, high, high)),
        "gap": (Uniform(low=high, high=ends[4]), Piece(chance, high, ends[4])),
    }[kind]
    body = Uniform(low=low, high=ends[2])
    law = Spliced(body=body, tail=tail, threshold=ends[2], tail_probability=chance)
    return law, [Piece(1 - chance, low, ends[2]), piece]


def hard_model(rng):
    """A model, the formulas to try on it, its total's excesses, and where its law is not smooth."""
    unit = rng.choice([1, 1, 1e6])
    (law, pieces), (other, more) = hard_law(rng, unit), hard_law(rng, unit)
    kind = rng.choice(["one", "two", "two", "year", "compound"])
    more = {"one": [Piece(1, 0, 0)], "two": more}.get(kind)
    if more is None:  # two policies, each with a claim or none
        count = Binomial(trials=2, probability=0.6)
        pieces = more = [Piece(0.4, 0, 0), *(p._replace(mass=0.6 * p.mass) for p in pieces)]
    model, methods = {
        "one": lambda: (Portfolio(risks={"x": law}), ("margins", "fft", "comonotone")),
        "two": lambda: (Portfolio(risks={"x": law, "y": other}), ("fft", "quadrature")),
        "year": lambda: (Collective(count=count, claim=law), ("fft",)),
        "compound": lambda: (
            Portfolio(risks={"x": Compound(count=count, claim=law)}),
            ("margins", "fft", "comonotone"),
        ),
    }[kind]()
    corners = sorted({x + y for p in pieces for q in more for x in p[1:3] for y in q[1:3]})
    return model, methods, lambda x, order: float(excess_of_two(more, pieces, x, order)), corners


def trial(_, seed):
    """For each method and measure on one model: whether its bound held, or None if it declined."""
    rng = random.Random(seed)
    model, methods, excess, corners = hard_model(rng)
    near_corner = rng.choice(corners[1:]) * (1 + rng.choice([-1, 1]) * 10 ** rng.uniform(-7, -2))
    points = [rng.uniform(corners[0], corners[-1]), near_corner]
    truths = {f"prob(total > {x!r})": excess(x, 0) for x in points}
    truths |= {f"stop_loss(total, {x!r})": excess(x, 1) for x in points}
    truths["mean(total)"] = excess(0.0, 1)
    levels = {f"VaR(total, {p})": p for p in (round(rng.random(), 3) or 0.5, 0.99, 0.9999)}
    found = []
    for method in methods:
        for measure in [*truths, *levels]:
            try:
                answer = mcsim.exact(model, measure, method=method)
            except mcsim.InputError:
                found.append((method, measure, None))
                continue
            value, error = answer.value, answer.error
            if measure in truths:
                size = corners[-1] if "prob" not in measure else 1
                held = abs(value - truths[measure]) <= error + REFERENCE_ERROR * size
            else:
                error += 1e-13 * value + 1e-15  # an atom's place is a rounded sum
                before, after = excess(value - error, 0), excess(value + error, 0)
                held = after - REFERENCE_ERROR <= 1 - levels[measure] <= before + REFERENCE_ERROR
            found.append((method, measure, held))
    return found


def main(trial=trial, description=__doc__, models=400):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--models", type=int, default=models)
    parser.add_argument("--first", type=int, default=0, help="the seed of the first model")
    parser.add_argument("--workers", type=int)
    options = parser.parse_args()
    seeds, counts = range(options.first, options.first + options.models), Counter()
    with Workers(options.workers) as workers:
        for seed, found in zip(seeds, workers.map(trial, None, seeds), strict=True):
            counts.update(held for *_, held in found)
            for method, measure, held in found:
                if held is False:
                    print(f"seed {seed}: the bound of {method} fails on {measure}", flush=True)
    print(f"{counts[True]:,} bounds held, {counts[False]:,} failed, {counts[None]:,} declined.")
    return int(counts[False] > 0)


if __name__ == "__main__":
    import bounds  # workers then import this file too: they cannot be sent mpmath itself

    sys.exit(bounds.main())
