"""A law that is given by a function: as far as that has digits, and honest beyond."""

import math
import pickle

import cloudpickle
import numpy as np
import pytest
from scipy import special, stats
from tail_bounds import FORMS, as_a_users_law

import mcsim
from mcsim import distributions as d
from mcsim.models import Collective, Insurer, Portfolio, Surplus

LOGNORMAL = d.Lognormal(0, 1)
WITH_DIGITS = ("cdf, sf", "ppf, isf", "scipy density")


def for_ever(claim, capital, loading=0.1, mean=None):
    premium = {"initial": capital, "rate": (1 + loading) * (mean or claim.mean())}
    arrivals = {"type": "poisson", "rate": 1}
    return Surplus(horizon=math.inf, claim=claim, arrivals=arrivals, premium=premium)


@pytest.mark.parametrize("form", sorted(set(FORMS)))
@pytest.mark.parametrize(("capital", "truth"), [(3000, 1.65924e-12), (1e4, 1.21498e-16)])
def test_ultimate_ruin_is_right_or_its_bound_covers_what_is_unknown(form, capital, truth):
    found = mcsim.exact(for_ever(as_a_users_law(LOGNORMAL, form), capital), "prob(ruin)")
    assert abs(found.value - truth) <= found.error
    assert found.error < (1e-3 * truth if form in WITH_DIGITS else 1e-10)


def test_ultimate_ruin_under_a_wide_lognormal_law():
    claim = as_a_users_law(d.Lognormal(0, 3), "cdf, sf")
    found = mcsim.exact(for_ever(claim, 1e10), "prob(ruin)")
    assert abs(found.value - 5.51636e-6) <= found.error < 1e-8


@pytest.mark.parametrize("form", ["cdf", "cdf, sf", "ppf"])
@pytest.mark.parametrize("law", [LOGNORMAL, d.Lognormal(5, 0.2), d.Weibull(0.85, 1)], ids=repr)
def test_a_heavy_tail_has_no_adjustment_coefficient(law, form):
    with pytest.raises(mcsim.InputError, match="heavier than exponential"):
        mcsim.adjustment_coefficient(for_ever(as_a_users_law(law, form), 1))


@pytest.mark.parametrize("form", ["cdf", "cdf, sf"])
@pytest.mark.parametrize("shape", [0.4, 1, 30])
def test_a_light_tail_keeps_its_own(shape, form):
    claim = as_a_users_law(d.Gamma(shape=shape, rate=1), form)
    root = mcsim.adjustment_coefficient(for_ever(claim, 1, 0.2))
    assert root > 0.01 / shape
    assert (1 - root) ** -shape == pytest.approx(1 + 1.2 * shape * root, rel=1e-7)


class LogGamma(d.CdfLaw):
    a: float

    def distribution_function(self, x):
        return special.gammainc(2, self.a * np.log1p(x))


class LogGammaWithTail(LogGamma):
    def survival_function(self, x):
        return special.gammaincc(2, self.a * np.log1p(x))


@pytest.mark.parametrize("kind", [LogGamma, LogGammaWithTail])
@pytest.mark.parametrize("a", [1.2, 2.05, 2.2, 2.5, 3.1])
def test_a_slowly_varying_tail_is_taken_and_its_moments_are_within_their_errors(kind, a):
    law, raw = kind(a=a), [(a / (a - k)) ** 2 for k in (1, 2)]
    assert abs(law.mean() - (raw[0] - 1)) <= law.moment_error(1) < 0.1 * law.mean()
    if a > 2.1:
        found = mcsim.exact(Collective(count=d.Poisson(1), claim=law), "variance(total)")
        assert abs(found.value - (raw[1] - 2 * raw[0] + 1)) <= found.error


def test_a_moment_that_may_not_exist_is_declined_with_advice():
    book = Portfolio(risks={"x": as_a_users_law(d.Lognormal(0, 3), "cdf")})
    with pytest.raises(mcsim.InputError, match="write the survival function too"):
        mcsim.exact(book, "kurtosis(x)")


@pytest.mark.parametrize(
    ("build", "measure"),
    [
        (lambda x: Portfolio(risks={"x": x}), "stop_loss(x, 1e4)"),
        (lambda x: Portfolio(risks={"x": x}), "ph_premium(x, 3)"),
        (lambda x: Portfolio(risks={"x": x.model_copy(update={"excess_of": 900})}), "sd(x)"),
        (lambda x: Portfolio(risks={"x": d.Mixture([x, d.Uniform(0, 1)], [0.5, 0.5])}), "sd(x)"),
        (lambda x: Portfolio(risks={"x": d.Compound(count=d.Poisson(2), claim=x)}), "kurtosis(x)"),
        (lambda x: Collective(count=d.Poisson(2), claim=x), "stop_loss(largest, 5000)"),
        (lambda x: Collective(count=d.Poisson(2), claim=x, claim_factor=x), "sd(total)"),
        (
            lambda x: Insurer(
                lines={"a": {"large": {"count": d.Poisson(2), "claim": x}}},
                treaties={"xl": {"type": "excess", "deductible": 5000, "limit": 5000}},
            ),
            "mean(xl)",
        ),
    ],
)
def test_every_formula_allows_for_the_tail_that_is_unknown(build, measure):
    truth = mcsim.exact(build(LOGNORMAL), measure)
    found = mcsim.exact(build(as_a_users_law(LOGNORMAL, "cdf")), measure)
    assert abs(found.value - truth.value) <= found.error + truth.error


def test_a_law_can_be_compared_and_sent_after_its_errors_were_asked_for():
    one, other = LogGamma(a=3), LogGamma(a=3)
    assert one.moment_error(2) == other.moment_error(2)
    assert one == other == pickle.loads(cloudpickle.dumps(one))


@pytest.mark.parametrize("peer", [stats.invgauss(0.6), stats.weibull_min(1.193), stats.gamma(200)])
def test_a_steep_tail_of_scipy_is_not_taken_for_noise(peer):
    law = d.Distribution.from_dict(peer)
    x = law.isf(np.geomspace(1e-3, 1e-250, 500))
    np.testing.assert_allclose(law.sf(x), peer.sf(x), rtol=law.accuracy)


def test_a_listed_law_of_scipy_owns_to_the_values_beyond_its_list():
    found = mcsim.exact(Portfolio(risks={"x": stats.zipf(6.6)}), "prob(x > 1e6)")
    assert abs(found.value - special.zeta(6.6, 1e6 + 1) / special.zeta(6.6)) <= found.error < 1e-20


def test_a_mixtures_quantile_at_a_level_near_1():
    law, level = d.Mixture([d.Exponential(mean=1), d.Lomax(3, 1)], [0.999, 0.001]), 1 - 1e-12
    assert law.ppf(level) == pytest.approx((0.001 / (1 - level)) ** (1 / 3) - 1, rel=1e-9)
