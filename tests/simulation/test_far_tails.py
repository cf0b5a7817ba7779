"""Importance sampling where 1 - u has no digits left."""

import math

import numpy as np
import pytest
from scipy import stats

import mcsim
from mcsim.distributions import Exponential, Lomax, Normal, Poisson
from mcsim.models import Collective, Function, Insurer, Portfolio
from mcsim.simulation.importance import sampler
from mcsim.simulation.rare.last_digits import LastDigits

UNIT, HEAVY = Exponential(mean=1), Lomax(shape=2, scale=1)
FRANK, STUDENT = {"type": "frank", "theta": 3}, {"type": "student", "tau": 0.3, "df": 4}
FAMILIES = ("clayton", "gumbel", "frank", "joe")
REACHING = [
    *(("ab", {"type": family, "tau": 0.3}) for family in FAMILIES),
    *(("abc", {"type": family, "tau": 0.3, "rotated": True}) for family in FAMILIES),
    ("abc", {"type": "gaussian", "correlation": 0.5}),
    ("abc", STUDENT),
    ("abc", {"type": "comonotone"}),
]


def tilted(model, measure, truth):
    scenario = mcsim.Scenario(model=model, expect={measure: truth}, run={"overview": False})
    [row] = mcsim.run(scenario, method="importance", paths=20_000, seed=1, budget=1e-9)
    return row


def book(names, dependence, law=UNIT):
    return Portfolio(risks=dict.fromkeys(names, law), dependence=dependence)


@pytest.mark.parametrize(("names", "copula"), REACHING, ids=lambda x: str(x)[:40])
def test_a_copula_reaches_a_chance_of_1e_minus_20(names, copula):
    model, measure = book(names, copula), f"prob({names[-1]} > 46)"
    assert tilted(model, measure, math.exp(-46)).verdict == "agrees"


def test_a_value_a_fifth_too_large_differs_out_there():
    assert tilted(book("ab", FRANK), "prob(b > 46)", 1.2 * math.exp(-46)).verdict == "differs"


@pytest.mark.parametrize(
    ("model", "measure", "truth"),
    [
        (book("ab", FRANK, HEAVY), "prob(total > 1e8)", 2e-16),
        (book("ab", {"type": "gaussian", "correlation": 0.5}), "prob(a > 35)", math.exp(-35)),
        (
            Insurer(lines={name: {"attritional": UNIT} for name in "ab"}, dependence=STUDENT),
            "prob(b > 46)",
            math.exp(-46),
        ),
        (
            Collective(count=Poisson(mean=2), parts=dict.fromkeys("ab", HEAVY), dependence=FRANK),
            "prob(b > 1e10)",
            2e-20,
        ),
        (
            Function(lambda u: {"x": -np.log(u).sum(axis=1)}, uniforms=3),
            "prob(x > 60)",
            stats.gamma(3).sf(60),
        ),
    ],
    ids=["heavy sum", "gaussian", "insurer", "parts of a claim", "function"],
)
def test_every_model_reaches_as_far(model, measure, truth):
    row = tilted(model, measure, truth)
    assert (row.verdict, row.resolution < truth / 2) == ("agrees", True)


def from_one_less(quantile, uniforms):
    return Function(lambda u: {"x": quantile(1 - u).sum(axis=1)}, uniforms=uniforms)


PAST_THE_DIGITS = [
    (from_one_less(lambda q: -2 * np.log(q), 3), "prob(x > 100)", 1301 * math.exp(-50)),
    (from_one_less(lambda q: q**-0.5 - 1, 2), "prob(x > 1e8)", 2e-16),
    (from_one_less(lambda q: -np.log(q), 1), "stop_loss(x, 35)", math.exp(-35)),
    (book("abc", {"type": "gumbel", "tau": 0.3}), "prob(c > 46)", math.exp(-46)),
    (book("ab", {"type": "gaussian", "correlation": -0.95}), "prob(b > 44)", math.exp(-44)),
    (book("a", {"type": "independent"}), "prob(a < 3e-16)", 3e-16),
    (
        book("ab", {"type": "independent"}, Normal(mean=0, sd=1)),
        "prob(total < -14)",
        stats.norm.sf(14 / math.sqrt(2)),
    ),
]


@pytest.mark.parametrize(("model", "measure", "truth"), PAST_THE_DIGITS)
def test_what_cannot_be_reached_is_admitted(model, measure, truth):
    row = tilted(model, measure, truth)
    assert (row.verdict, "digits" in row.note) == ("inconclusive", True)
    assert row.interval[0] <= truth <= row.interval[1]


def test_a_flag_shows_nothing_of_its_way_and_is_doubted_as_far_out():
    model = Function(lambda u: {"hit": -np.log(1 - u).sum(axis=1) > 45}, uniforms=3)
    assert tilted(model, "prob(hit)", stats.gamma(3).sf(45)).verdict == "inconclusive"


def test_well_short_of_the_last_digit_nothing_is_lost():
    model = from_one_less(lambda q: -np.log(q), 3)
    assert tilted(model, "prob(x > 30)", stats.gamma(3).sf(30)).verdict == "agrees"


def test_without_either_guard_a_right_value_would_differ(monkeypatch):
    monkeypatch.setattr(sampler, "_DEEP", 0.0)
    monkeypatch.setattr(LastDigits, "allowed_for", lambda self, statistic, estimate: estimate)
    assert tilted(book("ab", FRANK, HEAVY), "prob(total > 1e8)", 2e-16).verdict == "differs"
