"""Nested Archimedean copulas: their formulas, their draws, and sums under them."""

import math
import pickle

import mpmath as mp
import numpy as np
import pytest
from scipy import integrate, stats

import mcsim
from mcsim import InputError
from mcsim.closed_form.factors import common_factor
from mcsim.dependence import Clayton, Maxima, Nested
from mcsim.distributions import Discrete, Exponential, Gamma, Lognormal, ShiftedPoisson, Uniform
from mcsim.models import Portfolio

GENERATORS = {
    "clayton": (lambda t, s: (1 + s) ** (-1 / t), lambda t, u: u**-t - 1),
    "gumbel": (lambda t, s: mp.exp(-(s ** (1 / t))), lambda t, u: (-mp.log(u)) ** t),
}
THETAS = {"clayton": (0.5, 2, 8), "gumbel": (1.25, 2, 4)}
every_family = pytest.mark.parametrize("family", GENERATORS)


def three_deep(family, **keys):
    outer, middle, inner = THETAS[family]
    group = {"risks": [3], "theta": middle, "groups": [{"risks": [0, 2], "theta": inner}]}
    return Nested(family=family, theta=outer, groups=[group], **keys)


def textbook(family, *u):
    psi, inverse = GENERATORS[family]
    outer, middle, inner = map(mp.mpf, THETAS[family])

    def joined(theta, first, second):
        return psi(theta, inverse(theta, first) + inverse(theta, second))

    return joined(outer, u[1], joined(middle, u[3], joined(inner, u[0], u[2])))


@every_family
def test_cdf_and_density_match_mpmath(family):
    copula, point = three_deep(family), (0.3, 0.8, 0.35, 0.6)
    with mp.workdps(40):
        density = mp.diff(lambda *u: textbook(family, *u), point, (1, 1, 1, 1))
    assert copula.cdf(point) == pytest.approx(float(textbook(family, *point)), rel=1e-12)
    assert copula.pdf(point) == pytest.approx(float(density), rel=1e-10)
    turned = three_deep(family, rotated=True)
    assert turned.cdf(1 - np.array(point)) == pytest.approx(copula.sf(point), rel=1e-12)


def corner_p_value(points, copula):
    corners = np.array([[0.5] * 4, [0.1, 0.9, 0.1, 0.2], [0.9, 0.2, 0.9, 0.9], [0.3, 1, 1, 0.3]])
    counts = [int((points <= corner).all(axis=1).sum()) for corner in corners]
    pairs = zip(counts, copula.cdf(corners), strict=True)
    return min(stats.binomtest(count, len(points), p).pvalue for count, p in pairs)


@every_family
@pytest.mark.parametrize("rotated", [False, True])
def test_draws_follow_the_cdf(family, rotated):
    copula = three_deep(family, rotated=rotated)
    assert corner_p_value(copula.sample(100_000, 4, rng=1), copula) > 1e-5


def test_draws_with_a_slightly_weaker_group_are_caught():
    group = {"risks": [3], "theta": 1.7, "groups": [{"risks": [0, 2], "theta": 8}]}
    points = Nested(family="clayton", theta=0.5, groups=[group]).sample(100_000, 4, rng=1)
    assert corner_p_value(points, three_deep("clayton")) < 1e-5


@pytest.mark.parametrize(
    ("family", "outer", "inner"),
    [
        ("clayton", 0.05, 0.3),
        ("clayton", 2, 2.3),
        ("clayton", 0, 9),
        ("gumbel", 1, 1.1),
        ("gumbel", 1.5, 12),
    ],
)
def test_conditioning_twice_gives_the_copula_back(family, outer, inner):
    copula = Nested(family=family, theta=outer, groups=[{"risks": [0, 1], "theta": inner}])
    factor, law = common_factor(copula, [0, 1, 2]), Uniform(0, 1)
    for point in ([0.5, 0.6, 0.4], [0.001, 0.002, 0.9], [0.999, 0.99, 0.995]):
        tails = [factor.conditional_sf(k, law, np.array([u])) for k, u in enumerate(point)]

        def above(nodes, tails=tails):
            rows = {k: sf(factor.nodes_for(k, nodes)).T for k, sf in enumerate(tails)}
            return factor.combined(rows, np.multiply, nodes).T

        [found] = factor.average(above, lambda means: 1e-9 * means).value
        assert found == pytest.approx(
            copula.sf(point), rel=factor.accuracy, abs=factor.absolute_accuracy
        )


@every_family
def test_a_sum_of_discrete_risks_against_every_combination(family):
    risks = {name: Discrete([0, 1, k], [0.6, 0.3, 0.1]) for k, name in enumerate("abcd", 2)}
    model = Portfolio(risks=risks, dependence=three_deep(family))
    for measure in ("prob(total > 6)", "tvar_share(c, total, 0.9)", "skewness(total)"):
        one, other = (
            mcsim.exact(model, measure, method=name) for name in ("factor", "enumeration")
        )
        assert abs(one.value - other.value) <= one.error + other.error < 1e-3


def test_independent_groups_add_up_as_independent_sums():
    """The third uniform passes what the pair leaves with a chance that is linear in it."""
    copula = Nested(family="clayton", theta=0, groups=[{"risks": ["a", "c"], "theta": 2}])
    model = Portfolio(risks=dict.fromkeys("abc", Uniform(0, 1)), dependence=copula)
    pair = Clayton(theta=2)
    truth = integrate.dblquad(
        lambda v, u: pair.pdf([u, v]) * (u + v - 1.5), 0.5, 1, lambda u: 1.5 - u, 1, epsabs=1e-9
    )[0]
    found = mcsim.exact(model, "prob(total > 2.5)")
    assert abs(found.value - truth) <= found.error < 1e-5


BOOK = Portfolio(
    risks={"fire": Lognormal(1, 0.6), "motor": Gamma(2, rate=0.5), "storm": Exponential(mean=3)},
    dependence=Nested(family="gumbel", tau=0.2, groups=[{"risks": ["storm", "fire"], "tau": 0.5}]),
)


def test_both_routes_on_a_book():
    measures = ["VaR(total, 0.99)", "tvar_share(fire, total, 0.95)", "sd(total)"]
    measures += ["kendall(fire, storm)", "mean(fire, given=storm > 4 and motor > 4)"]
    result = mcsim.run(pickle.loads(pickle.dumps(BOOK)), measures, paths=50_000, seed=1, workers=1)
    assert [row.verdict for row in result] == ["agrees"] * 5
    assert result["kendall(fire, storm)"].exact == pytest.approx(0.5)


def test_a_stress_reaches_a_group():
    cases = {"closer": {"model.dependence.groups.0.tau": 0.7}}
    study = mcsim.stress(
        BOOK, ["kendall(fire, storm)"], cases=cases, paths=5_000, seed=1, workers=1
    )
    assert study.to_frame()["exact"].tolist() == pytest.approx([0.5, 0.7])


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (
            {"groups": [{"risks": ["a", "b"], "theta": 1}]},
            "theta: a group cannot be less.* least 2, not 1",
        ),
        ({"groups": [{"risks": ["a", "b"], "tau": 0.4}]}, "tau: .* at least 0.5, not 0.4"),
        ({"groups": [{"risks": ["a", "x"], "theta": 3}]}, "risks: unknown risk 'x'"),
        ({"groups": [{"risks": ["a", 0], "theta": 3}]}, "'a' is named twice"),
        ({"groups": [{"risks": ["a", "b"], "theta": 3}] * 2}, "'a' is named twice"),
        ({"groups": [{"risks": ["a"], "theta": 3}]}, "two or more risks or groups"),
        ({"theta": 0.001}, "theta: must be 0, or at least 0.01"),
        ({"family": "frank"}, "family: must be 'clayton' or 'gumbel'"),
    ],
)
def test_bad_input_is_named(keys, words):
    table = {"type": "nested", "family": "clayton", "theta": 2}
    table |= {"groups": [{"risks": ["a", "b"], "theta": 3}]} | keys
    with pytest.raises(InputError, match=words):
        Portfolio(risks=dict.fromkeys("abc", Uniform(0, 1)), dependence=table)


def test_names_need_a_model_and_maxima_need_an_exchangeable_base():
    copula = Nested(family="gumbel", theta=1, groups=[{"risks": ["a", "b"], "theta": math.e}])
    with pytest.raises(InputError, match="known by their places"):
        copula.cdf([0.5, 0.5, 0.5])
    with pytest.raises(InputError, match="base: cannot be a nested copula"):
        Maxima(base=copula, count=ShiftedPoisson(2))
