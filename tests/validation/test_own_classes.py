"""The public bases of a law and a copula, and the contract that `mcsim.testing` holds them to."""

import math

import numpy as np
import pytest
from scipy import stats

import mcsim
from mcsim.dependence import Clayton, GeneratorCopula, Joe, SampledCopula
from mcsim.distributions import CdfLaw, Gamma, Lomax, QuantileLaw
from mcsim.models import Portfolio
from mcsim.testing import assert_copula, assert_law

QUICK = {"paths": 20_000, "seed": 1, "workers": 1, "progress": False}
RISKS = {"a": Gamma(shape=2, scale=1), "b": Lomax(shape=3.5, scale=3)}


def from_cdf(function, ends=(0, math.inf)):
    class Own(CdfLaw):
        def distribution_function(self, x):
            return function(x)

        def bounds(self):
            return ends

    return Own()


def from_quantiles(function):
    class Own(QuantileLaw):
        def quantile_function(self, p):
            return function(p)

    return Own()


class Rayleigh(CdfLaw):
    scale: float

    def distribution_function(self, x):
        return 1 - np.exp(-((x / self.scale) ** 2) / 2)


class OwnClayton(GeneratorCopula):
    theta: float

    def psi(self, t):
        return (1 + t) ** (-1 / self.theta)


class OwnJoe(OwnClayton):
    def psi(self, t):
        return 1 - (1 - np.exp(-t)) ** (1 / self.theta)


class ManyClayton(OwnClayton):
    slip: float = 1.0

    def frailty(self, rng, n):
        return rng.gamma(self.slip / self.theta, size=n)


class Shock(SampledCopula):
    power: float = 1.0

    def points(self, rng, n, dimension):
        own = rng.random((n, dimension)) ** self.power
        return np.where(rng.random((n, 1)) < 0.3, own[:, :1], own)


@pytest.mark.thinned(2)
@pytest.mark.parametrize(
    "peer",
    [
        *(stats.lognorm(2.5, scale=1e6), stats.norm(1000, 3), stats.pareto(2.5, scale=100)),
        *(stats.gamma(0.3), stats.beta(2, 0.5), stats.triang(0.3)),
    ],
    ids=lambda peer: peer.dist.name,
)
def test_a_law_from_either_function_is_right_within_its_stated_errors(peer):
    for law in (from_cdf(peer.cdf, peer.support()), from_quantiles(peer.ppf)):
        assert_law(law, draws=20_000)
        assert abs(law.mean() - peer.mean()) <= law.moment_error(1)
        assert abs(law.moment(2) - peer.moment(2)) <= law.moment_error(2)
        assert law.isf(1e-5) == pytest.approx(peer.isf(1e-5), rel=law.accuracy)


def test_an_own_law_is_stressed_and_stored_by_name():
    book = Portfolio(risks={"x": Rayleigh(scale=2)})
    result = mcsim.stress(book, "mean(x)", cases={"up": {"model.risks.x.scale": 3}}, **QUICK)
    row = result.cases[0][0]
    assert (row.verdict, row.exact_change) == ("agrees", pytest.approx(math.sqrt(math.pi / 2)))
    assert result.scenario["model"]["risks"]["x"] == {"type": "<Python Rayleigh>", "scale": 2}


def test_another_class_with_the_same_keys_is_another_model():
    scenario = mcsim.Scenario(model=Portfolio(risks=RISKS, dependence=OwnClayton(theta=2)))
    assert (
        type(scenario.with_changes({"model.dependence": OwnJoe(theta=2)}).model.dependence)
        is OwnJoe
    )


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: from_cdf(lambda x: 1 - 0.7 * np.exp(-x)), "must be continuous"),
        (lambda: from_cdf(lambda x: np.where(x < 2, 1 - np.exp(-x), 1)), "must be continuous"),
        (lambda: from_cdf(stats.norm.cdf), "starts at a probability of 0.5"),
        (lambda: from_cdf(lambda x: 1 - math.exp(-x)), "must take an array.*test_own_classes.py"),
        (lambda: from_quantiles(lambda p: -np.log(p)), "never fall"),
        (lambda: OwnClayton(theta=-2), "psi must"),
        (lambda: OwnJoe(theta=0.5), "convex"),
        (lambda: OwnClayton(theta=2).sample(10, 3), "needs a method frailty"),
    ],
)
def test_what_is_no_law_or_copula_is_refused(build, message):
    with pytest.raises(mcsim.InputError, match=message):
        build()


def test_the_contract_catches_a_law_whose_parts_disagree():
    class Drifting(Gamma):
        def _fast_isf(self, q):
            return 1.03 * super()._fast_isf(q)

    class Overpriced(Gamma):
        def _stop_loss(self, deductible):
            return 1.01 * super()._stop_loss(deductible)

    with pytest.raises(AssertionError, match="of the draws"):
        assert_law(Drifting(shape=2, scale=1))
    with pytest.raises(AssertionError, match="do not add up to the mean"):
        assert_law(Overpriced(shape=2, scale=1))


def test_the_contract_passes_right_copulas_and_catches_slightly_wrong_ones():
    class Unseeded(Shock):
        def points(self, rng, n, dimension):
            return super().points(np.random.default_rng(1), n, dimension)

    assert_copula(OwnJoe(theta=2), draws=10_000)
    for right, wrong in [(ManyClayton(theta=2), {"slip": 1.05}), (Shock(), {"power": 1.05})]:
        assert_copula(right, 3)
        with pytest.raises(AssertionError, match="of the draws"):
            assert_copula(right.model_copy(update=wrong), 3)
    with pytest.raises(AssertionError, match="do not follow from the rng"):
        assert_copula(Unseeded(), draws=1000)


@pytest.mark.thinned(2)
@pytest.mark.parametrize(("own", "ours"), [(OwnJoe, Joe), (OwnClayton, Clayton)])
def test_a_generator_gives_the_formulas_of_the_built_in_family(own, ours):
    measures = ["prob(total > 60)", "kendall(a, b)", "prob(a > 5 and b > 5)"]
    books = (Portfolio(risks=RISKS, dependence=family(theta=2)) for family in (own, ours))
    for found, known in zip(*(mcsim.exact(book, measures) for book in books), strict=True):
        assert abs(found.exact - known.exact) <= found.exact_error < 1e-5


def test_a_sampler_alone_leaves_the_dependence_unchecked():
    book = Portfolio(risks=RISKS, dependence=Shock())
    rows = mcsim.run(book, ["VaR(a, 0.9)", "VaR(total, 0.9)", "kendall(a, b)"], **QUICK)
    assert [row.verdict for row in rows] == ["agrees", "unchecked", "unchecked"]
