"""The Burr, beta, inverse Gaussian and MBBEFD laws and mixtures, against outside values."""

import math

import mpmath
import numpy as np
import pytest
from scipy import stats

import mcsim
from mcsim import InputError
from mcsim import distributions as d
from mcsim.models import Collective, Layer, Portfolio

TAILS = 10.0 ** -np.array([0.3, 1, 3, 8, 20, 100])


@pytest.mark.parametrize("cv", [1e-3, 0.3, 5, 100])
def test_inverse_gaussian_tails_in_many_digits(cv):
    law = d.InverseGaussian(mean=7, cv=cv)

    def below(x):
        ratio = mpmath.mpf(x) / 7
        a, b = ((ratio + step) / (cv * mpmath.sqrt(ratio)) for step in (-1, 1))
        return mpmath.ncdf(a) + mpmath.exp(2 / mpmath.mpf(cv) ** 2) * mpmath.ncdf(-b)

    with mpmath.workdps(160):
        upper = [float(1 - below(x)) for x in law.isf(TAILS)]
        lower = [float(below(x)) for x in law.ppf(TAILS)]
    np.testing.assert_allclose([upper, lower], [TAILS, TAILS], rtol=max(law.accuracy, 1e-9))
    assert law.stop_loss(0) == pytest.approx(7, rel=1e-10)
    assert law.moment(3) == pytest.approx(343 * (1 + 3 * cv**2 + 3 * cv**4), rel=1e-10)


@pytest.mark.parametrize(("shape1", "shape2"), [(2, 1.5), (0.04, 50), (30, 0.2)])
def test_burr_layers_against_quadrature(shape1, shape2):
    law = d.Burr(shape1, shape2, 10)
    for x in law.isf([0.999999, 0.5, 1e-3, 1e-30]):
        with mpmath.workdps(30):
            start = mpmath.log(x / 10)
            cuts = sorted({start, *(y for y in (-30, -1, 0, 1, 30) if y > start), start + 300})
            above = (
                10
                * mpmath.quad(
                    lambda y: mpmath.e**y * (1 + mpmath.e ** (shape2 * y)) ** -shape1 * 1e30, cuts
                )
                / 1e30
            )
        assert law.stop_loss(x) == pytest.approx(float(above), rel=1e-6, abs=0)
        assert law.limited_moment(x) + law.stop_loss(x) == pytest.approx(law.mean(), rel=1e-12)


def test_beta_by_moments_and_in_its_far_tails():
    law = d.Beta(mean=0.05, sd=0.1)
    assert (law.mean(), law.sd()) == pytest.approx((0.05, 0.1))
    np.testing.assert_allclose(law.cdf(law.ppf(TAILS[:5])), TAILS[:5], rtol=1e-9)
    law = d.Beta(3, 400)
    np.testing.assert_allclose(law.sf(law.isf(TAILS)), TAILS, rtol=1e-9)


@pytest.mark.parametrize("c", [1.5, 2, 3, 4, 5, 9])
def test_the_exposure_curve_is_berneggers(c):
    b, g = math.exp(3.1 - 0.15 * c * (1 + c)), math.exp(c * (0.78 + 0.12 * c))
    law, x = d.MBBEFD(c=c), np.array([1e-4, 0.01, 0.3, 0.9])
    curve = np.log(((g - 1) * b + (1 - g * b) * b**x) / (1 - b)) / math.log(g * b)
    np.testing.assert_allclose(law.limited_moment(x) / law.mean(), curve, rtol=1e-9)
    assert law.mean() == pytest.approx(math.log(g * b) * (1 - b) / (math.log(b) * (1 - g * b)))
    assert law.sf(1 - 1e-12) == pytest.approx(1 / g)


def test_mbbefd_where_its_formula_is_zero_over_zero():
    assert d.MBBEFD(b=1, g=20).mean() == pytest.approx(math.log(20) / 19)
    assert d.MBBEFD(b=0.1, g=10).sf(0.5) == pytest.approx(0.1**0.5)
    assert d.MBBEFD(c=0, times=5).sample(3, rng=1).tolist() == [5, 5, 5]
    assert d.MBBEFD(c=0, times=5).mean() == 5


def test_a_mixtures_quantiles_cross_gaps_and_atoms():
    parts = [d.Uniform(0, 1), d.Discrete([1.5], [1]), d.Uniform(2, 4)]
    law = d.Mixture(parts, [0.1, 0.7, 0.2])
    levels = [0.05, 0.1, 0.1001, 0.8, 0.9]
    np.testing.assert_allclose(law.ppf(levels), [0.5, 1, 1.5, 1.5, 3], rtol=1e-12)
    np.testing.assert_allclose(law.fast_isf(np.array([0.95, 0.5, 0.1])), [0.5, 1.5, 3], rtol=1e-8)


def test_a_mixture_keeps_both_far_tails():
    law = d.Mixture(
        [d.Normal(0, 1), d.Lomax(1.5, 1e6), d.Gamma(0.2, rate=1)], [0.5, 1e-6, 0.499999]
    )
    np.testing.assert_allclose(law.sf(law.isf(TAILS)), TAILS, rtol=1e-9)
    np.testing.assert_allclose(law.cdf(law.ppf(TAILS)), TAILS, rtol=1e-9)
    assert law.tail_indices == (math.inf, 1.5)


def test_a_component_without_weight_has_no_say():
    law = d.Mixture([d.Exponential(mean=2), d.Pareto(0.5, 1)], [1, 0])
    assert law.mean() == pytest.approx(2)


PROFILE = d.Mixture([d.Lognormal(1, 1.2, cap=limit) for limit in (5, 20, 100)], [0.5, 0.3, 0.2])


@pytest.mark.parametrize(
    "claim",
    [PROFILE, d.MBBEFD(c=3, times=50), d.Burr(3, 2, 8), d.InverseGaussian(mean=4, cv=1.5)],
    ids=lambda law: law.type,
)
def test_both_routes_on_a_year_of_claims(claim):
    year = Collective(count=d.Poisson(4), claim=claim, layers={"xl": Layer(deductible=5, limit=10)})
    result = mcsim.run(year, ["mean(xl)", "TVaR(net, 0.99)"], paths=50_000, seed=1, workers=1)
    assert [row.verdict for row in result] == ["agrees"] * 2


def test_a_slightly_wrong_profile_would_be_caught():
    wrong = PROFILE.model_copy(update={"weights": (0.45, 0.3, 0.25)})
    found = mcsim.check(Portfolio(risks={"x": PROFILE}), "mean(x)", wrong.mean(), seed=1, workers=1)
    assert found.verdict == "differs"


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ({"weights": [0.5, 0.6]}, "weights: must add up to 1, but add up to 1.1"),
        ({"weights": [1]}, "weights: has 1 entries for 2 components"),
        ({"weights": [0.5, 0.5], "cap": 0.5}, "cap: must be at least 1"),
        ({"type": "burr", "shape1": 0.1, "shape2": 0.5, "scale": 1}, "at least 0.1; not 0.05"),
        ({"type": "beta", "mean": 0.5, "sd": 0.5}, "sd: is too large"),
        ({"type": "beta", "mean": 5, "sd": 0.5}, "mean: must be below 1"),
        ({"type": "mbbefd", "c": 2, "g": 3}, "give c, or b and g"),
        ({"type": "inverse_gaussian", "mean": 2}, "give mean and shape, or mean and sd"),
        ({"type": "inverse_gaussian", "shape": 2, "cv": 1}, "give mean and shape"),
    ],
)
def test_bad_parameters_are_named(table, words):
    mixture = {"type": "mixture", "components": [d.Pareto(2, 1), d.Pareto(3, 2)]}
    with pytest.raises(InputError, match=words):
        d.Distribution.from_dict(table if "type" in table else mixture | table)


def test_values_without_names():
    assert d.Poisson(3) == d.Poisson(mean=3)
    assert d.Gamma(2, rate=1) == d.Gamma(shape=2, rate=1)
    assert d.Pareto(2, 1, cap=5) == d.Pareto(shape=2, minimum=1, cap=5)
    assert d.Scipy("fisk", c=3) == d.Scipy(name="fisk", c=3)


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: d.Gamma(2, 3), "only shape without a name; give 3 as one of .*rate, scale"),
        (lambda: d.Poisson(1).sample(-1), "^n: must be a whole number, at least 0, not -1"),
        (lambda: d.Poisson(1).sample(2.5), "^n: must be a whole number"),
        (lambda: d.Exponential(2), "no value without a name; give 2 as one of .*mean, rate"),
        (lambda: d.NegativeBinomial(4, 0.25), "without a name; give mean and variance.*A size r"),
        (lambda: d.Compound(count=3, claim=d.Poisson(1)), r"^count: .*Poisson\(mean=3\); not 3"),
        (lambda: d.Count.from_dict([1, 2]), "law of the number of claims.*whole values, discrete"),
        (lambda: d.Poisson(3, mean=3), "mean: is given twice"),
    ],
)
def test_a_value_whose_meaning_is_open_must_be_named(build, words):
    with pytest.raises(InputError, match=words):
        build()


NEWER = {
    "unfrozen": (lambda: stats.norm, stats.norm()),
    "normal": (lambda: stats.Normal(mu=1, sigma=2), stats.norm(1, 2)),
    "uniform": (lambda: stats.Uniform(a=1, b=4), stats.uniform(1, 3)),
    "made": (lambda: 2 * stats.make_distribution(stats.gamma)(a=3) + 1, stats.gamma(3, 1, 2)),
    "truncated": (lambda: stats.truncate(stats.Normal(), lb=0), stats.halfnorm()),
    "exp": (lambda: stats.exp(stats.Normal()), stats.lognorm(1)),
    "mixture": (
        lambda: stats.Mixture(
            [stats.Uniform(a=0, b=1), stats.Uniform(a=1, b=4)], weights=[0.25, 0.75]
        ),
        stats.uniform(0, 4),
    ),
}


@pytest.mark.parametrize("name", NEWER)
def test_scipys_newer_objects_are_laws(name):
    build, peer = NEWER[name]
    law, levels = Portfolio(risks={"x": build()}).risks["x"], [1e-6, 0.2, 0.9]
    np.testing.assert_allclose(law.isf(levels), peer.isf(levels), rtol=1e-7)
    assert (law.mean(), law.variance()) == pytest.approx(peer.stats(), rel=1e-7, abs=1e-9)


def test_a_class_or_an_array_of_laws_is_refused():
    with pytest.raises(InputError, match="is a class; call it"):
        d.Distribution.from_dict(stats.Normal)
    with pytest.raises(InputError, match="single, valid numbers"):
        d.Distribution.from_dict(stats.Normal(mu=[0, 1], sigma=1))
