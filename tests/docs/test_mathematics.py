"""The formulas of the model pages, worked out as they are printed there, against the package."""

import math

import numpy as np
import pytest
from scipy import integrate, optimize, stats

import mcsim
from mcsim.dependence import Clayton, Frank, Gumbel, Joe, Maxima, Sarmanov
from mcsim.distributions import (
    MBBEFD,
    Discrete,
    Exponential,
    Gamma,
    Gompertz,
    Pareto,
    Poisson,
    ShiftedPoisson,
    Spliced,
)
from mcsim.models import Collective, Couples, Insurer, Portfolio, Runoff, Surplus


def exact(model, measure):
    return pytest.approx(mcsim.exact(model, measure).value, rel=1e-5)


def always(value):
    return Discrete(values=[value], probabilities=[1])


def layer(x, deductible, limit):
    return np.clip(x - deductible, 0, limit)


def test_the_premium_of_a_layer_with_reinstatements():
    terms = {"deductible": 3, "limit": 7, "aggregate_deductible": 2, "share": 0.6}
    layers = {"xl": {**terms, "reinstatements": [1, 0.5]}}
    year = Collective(count=Poisson(mean=3), claim=always(8), layers=layers)
    counts = np.arange(40)
    chances = stats.poisson(3).pmf(counts)
    recovery = layer(counts * layer(8, 3, 7), 2, 3 * 7)
    extra = sum(price / 7 * layer(recovery, k * 7, 7) for k, price in enumerate([1, 0.5]))
    assert 0.6 * (chances @ recovery) / (1 + chances @ extra) == exact(year, "premium(xl)")


@pytest.mark.parametrize(
    ("kernel", "shape"),
    [
        ({"kernel": "fgm"}, lambda x: 2 * math.exp(-x / 2)),
        ({"kernel": "laplace", "t": 3}, lambda x: math.exp(-3 * x)),
        ({"kernel": "density"}, lambda x: math.exp(-x / 2) / 2),
    ],
)
def test_sarmanov_kernels(kernel, shape):
    risks = dict.fromkeys("ab", Exponential(mean=2))
    book = Portfolio(risks=risks, dependence=Sarmanov(alpha=0.7, **kernel))
    law = stats.expon(scale=2)
    weighted = law.expect(lambda x: x * shape(x)) - law.mean() * law.expect(shape)
    assert 0.7 * weighted**2 == exact(book, "cov(a, b)")


@pytest.mark.parametrize(
    ("family", "psi"),
    [
        (Clayton, lambda t: (1 + 2 * t) ** -0.5),
        (Gumbel, lambda t: math.exp(-(t**0.5))),
        (Joe, lambda t: 1 - (1 - math.exp(-t)) ** 0.5),
        (Frank, lambda t: -math.log(1 - (1 - math.exp(-2)) * math.exp(-t)) / 2),
    ],
)
def test_archimedean_generators(family, psi):
    assert family(theta=2).cdf([psi(0.3), psi(0.8)]) == pytest.approx(psi(1.1))


def test_the_copula_of_maxima():
    base = Clayton(theta=2)
    largest = Maxima(base=base, count=ShiftedPoisson(theta=3))

    def generating(z):
        return z * np.exp(3 * (z - 1))

    point = np.array([0.7, 0.9])
    assert largest.cdf(generating(point)) == pytest.approx(generating(base.cdf(point)))


def test_the_equation_of_pollaczek_and_khinchine():
    claim = Gamma(shape=2, rate=2)
    book = {"horizon": math.inf, "arrivals": {"type": "poisson", "rate": 0.8}, "claim": claim}

    def psi(u):
        return mcsim.exact(Surplus(premium={"initial": u, "rate": 1.2}, **book), "prob(ruin)").value

    within = integrate.fixed_quad(lambda ys: [psi(1 - y) * claim.sf(y) for y in ys], 0, 1)[0]
    assert 0.8 / 1.2 * (claim.stop_loss(1) + within) == pytest.approx(psi(1), rel=1e-5)


def test_seals_equations():
    u, c, horizon, counts = 10, 1.1, 10, np.arange(1, 90)

    def total(function, t):
        return stats.poisson.pmf(counts, t) @ function

    def delta(t):
        below = c * t * stats.gamma.cdf(c * t, counts) - counts * stats.gamma.cdf(c * t, counts + 1)
        return math.exp(-t) + total(below, t) / (c * t)

    def last_rise(t):
        return total(stats.gamma.pdf(u + c * t, counts), t) * delta(horizon - t)

    ends_below = total(stats.gamma.sf(u + c * horizon, counts), horizon)
    psi = ends_below + c * integrate.quad(last_rise, 0, horizon)[0]
    assert psi == exact(mcsim.load("ruin").model, "prob(ruin)")


def test_the_adjustment_coefficient():
    root = optimize.brentq(lambda r: 1 / (1 - r) / (1 + 1.1 * r) - 1, 0.01, 0.9)
    assert mcsim.adjustment_coefficient("ruin") == pytest.approx(root)


def test_the_development_of_a_claim():
    shares, reserving = np.array([0.5, 0.3, 0.2]), np.array([1.3, 1.1, 1])
    treaty = {"count": always(1), "claim": always(300), "deductible": 100, "limit": 210}
    treaty |= {"payments": list(shares), "reserving": list(reserving)}
    model = Runoff(treaties={"t": {**treaty, "inflation": 0.03, "claims_inflation": 0.05}})
    growth, index = 1.05 ** np.arange(1, 4), 1.03 ** np.arange(1, 4)
    paid = np.cumsum(shares * growth)
    clause = paid / np.cumsum(shares * growth / index)
    for account, worth in ("paid", paid), ("incurred", paid + reserving * (paid[-1] - paid)):
        for year, cost in enumerate(layer(worth * 300, clause * 100, clause * 210), 1):
            assert cost == exact(model, f"mean({account}_{year})")


def test_the_annuities_of_a_couple():
    life, copula = Gompertz(mode=86, dispersion=10), Gumbel(theta=1.5)
    terms = {"interest": 0.03, "timing": "immediate", "payments_per_year": 4}
    model = Couples(first=life, second=life, dependence=copula, book=[{"ages": [70, 65]}], **terms)
    times = np.arange(1, 200) / 4
    first, second = (1 - life.sf(age + times) / life.sf(age) for age in (70, 65))
    both = 1 - first - second + copula.cdf(np.column_stack([first, second]))
    a1, a2, joint = (1.03**-times @ alive / 4 for alive in (1 - first, 1 - second, both))
    assert a2 - joint == exact(model, "mean(reversionary)")
    assert joint + 2 / 3 * (a1 + a2 - 2 * joint) == exact(model, "mean(joint_and_survivor)")


def test_the_occurrence_curve(tmp_path):
    (file := tmp_path / "events.csv").write_text("event,rate,mean,sd,exposure\nS,0.1,11,5,120\n")
    model = Insurer(lines={"homes": {}}, events={"storm": {"file": file}})
    alpha = 11**2 / 5**2 * (1 - 11 / 120) - 11 / 120
    beyond = stats.beta(alpha, alpha * (120 / 11 - 1), scale=120).sf(15)
    assert 1 - math.exp(-0.1 * beyond) == exact(model, "prob(largest_event > 15)")


def test_a_spliced_law():
    body, tail = Exponential(mean=2), Pareto(shape=2, minimum=1)
    law = Spliced(body=body, tail=tail, threshold=3, tail_probability=0.1)
    assert law.sf(2) == pytest.approx(0.1 + 0.9 * (body.sf(2) - body.sf(3)) / body.cdf(3))
    assert law.sf(5) == pytest.approx(0.1 * tail.sf(5) / tail.sf(3))


def test_an_exposure_curve():
    b, g = math.exp(3.1 - 0.15 * 3 * 4), math.exp(3 * (0.78 + 0.12 * 3))
    assert MBBEFD(c=3).sf(0.4) == pytest.approx((1 - b) / ((g - 1) * b**0.6 + 1 - g * b))
