"""The proportional hazard and Wang premiums, and the lower tail mean."""

import math

import numpy as np
import pytest
from scipy import integrate, special, stats

import mcsim
from mcsim import InputError
from mcsim import distributions as d
from mcsim.dependence import Comonotone, Gaussian
from mcsim.distributions import Beta, Exponential, Lognormal
from mcsim.models import Collective, Layer, Portfolio

RISKS = {
    "e": d.Exponential(mean=1),
    "n": d.Normal(0, 1),
    "log": d.Lognormal(0, 1),
    "p": d.Pareto(6, 1),
    "u": d.Uniform(0, 1),
    "coin": d.Discrete([0, 10], [0.75, 0.25]),
    "heavy": d.Lomax(1.2, 1),
    "hidden": d.Mixture([d.Exponential(mean=1), d.Uniform(1e9, 1e9 + 1)], [1 - 1e-14, 1e-14]),
}
BOOK = Portfolio(risks=RISKS)
BY_HAND = {
    "ph_premium(e, 2)": 2,
    "ph_premium(3 * e - 1, 7)": 20,
    "ph_premium(p, 1.3)": 6 / 4.7,
    "ph_premium(u, 3)": 0.75,
    "ph_premium(-u, 3)": -0.25,
    "ph_premium(coin, 2)": 5,
    "ph_premium(heavy, 1.1)": 11,
    "wang_premium(n, 0.7)": 0.7,
    "wang_premium(n, lambda=-0.7)": -0.7,
    "wang_premium(log, 0.5)": math.e,
    "wang_premium(5 - log, 0.5)": 4,
    "lower_TVaR(u, 0.2)": 0.1,
    "lower_TVaR(coin, 0.8)": 0.625,
    "lower_TVaR(n + 1, 0.01)": 1 - stats.norm.pdf(stats.norm.ppf(0.01)) / 0.01,
}


@pytest.mark.parametrize("measure", BY_HAND)
def test_formulas_against_values_by_hand(measure):
    found = mcsim.exact(BOOK, measure)
    assert abs(found.value - BY_HAND[measure]) <= found.error + 1e-12 < 1e-4 * max(found.value, 1)


def test_a_very_rare_large_loss_is_priced():
    assert mcsim.exact(BOOK, "ph_premium(hidden, 2)").value == pytest.approx(102, rel=1e-6)


def test_a_year_of_claims_against_the_poisson_gamma_series():
    year, k = Collective(count=d.Poisson(5), claim=d.Exponential(mean=1)), np.arange(1, 200)

    def distorted(x):
        return (stats.poisson.pmf(k, 5) @ special.gammaincc(k, x)) ** 0.5

    found = mcsim.exact(year, "ph_premium(total, 2)")
    assert abs(found.value - integrate.quad(distorted, 0, 200)[0]) <= found.error < 1e-3


def test_dependent_sums():
    risks = {"a": d.Normal(1, 3), "b": d.Normal(2, 4)}
    for dependence, sd in ((Comonotone(), 7), (Gaussian(correlation=0.5), 37**0.5)):
        found = mcsim.exact(
            Portfolio(risks=risks, dependence=dependence), "wang_premium(total, 0.4)"
        )
        assert abs(found.value - 3 - 0.4 * sd) <= found.error < 1e-3


@pytest.mark.parametrize("method", ["plain", "sobol", "importance"])
def test_every_method_agrees(method):
    measures = ["ph_premium(u, 3)", "wang_premium(n, 0.7)", "wang_premium(e + u, 0.3)"]
    result = mcsim.run(BOOK, measures, paths=30_000, seed=1, method=method, workers=1)
    assert [row.verdict for row in result] == ["agrees"] * 3


def test_sobol_points_allow_for_a_jump_that_every_replicate_hits_alike():
    book = Portfolio(risks={"x": d.Discrete([0, 10], [0.7499, 0.2501]), "u": d.Uniform(0, 1)})
    [row] = mcsim.run(book, ["ph_premium(total, 2)"], paths=4_096, seed=1, method="sobol")
    assert row.interval[0] <= row.exact <= row.interval[1]


def test_the_estimate_is_that_of_the_sorted_paths():
    [row] = mcsim.run(BOOK, ["ph_premium(log, 1.5)"], paths=20_000, seed=3, workers=1)
    paths = np.sort(mcsim.sample(BOOK, 20_000, seed=3)["log"])[::-1]
    weights = np.diff((np.arange(len(paths) + 1) / len(paths)) ** (1 / 1.5))
    assert row.estimate == pytest.approx(weights @ paths, abs=row.stderr / 20)


def test_a_slightly_wrong_premium_is_caught():
    assert mcsim.check(BOOK, "wang_premium(n, 0.7)", 0.68, seed=1, workers=1).verdict == "differs"


def test_a_run_does_not_vouch_for_what_lies_beyond_its_paths():
    for measure in ("ph_premium(hidden, 2)", "ph_premium(e, 6)", "ph_premium(p, 2)"):
        [row] = mcsim.run(BOOK, [measure], paths=20_000, seed=1, workers=1)
        assert row.verdict == "inconclusive"


def test_a_limited_layer_is_within_reach_at_any_rho():
    layers = {"xl": Layer(deductible=1, limit=1, reinstatements=[0])}
    year = Collective(count=d.Poisson(3), claim=d.Lomax(3, 2), layers=layers)
    assert mcsim.run(year, ["ph_premium(xl, 8)"], paths=20_000, seed=1)[0].verdict == "agrees"


@pytest.mark.slow
@pytest.mark.parametrize(
    "measure", ["ph_premium(e, 2)", "wang_premium(log, 0.5)", "ph_premium(p, 1.3)"]
)
def test_intervals_cover(measure):
    runs = (
        mcsim.run(BOOK, [measure], paths=20_000, seed=seed, workers=1)[0] for seed in range(200)
    )
    covered = sum(row.interval[0] <= BY_HAND[measure] <= row.interval[1] for row in runs)
    assert stats.binom.cdf(covered, 200, 0.95) > 1e-4


@pytest.mark.parametrize("rho", [6, 9])
def test_a_premium_that_diverges_is_named(rho):
    [row] = mcsim.run(BOOK, [f"ph_premium(p, {rho})"], paths=1_000, seed=1)
    assert row.estimate is row.exact is None
    assert "does not exist: p has moments only below order 6; use a rho below 6" in row.note


@pytest.mark.parametrize(
    ("measure", "words"),
    [
        ("ph_premium(e, 0.5)", "between 1 and 100, not 0.5; for the power 0.5 of the tail write 2"),
        ("wang_premium(e, 10)", "lambda must lie between -5 and 5"),
        ("wang_premium(e, mean(e))", "lambda must be a number"),
        ("wang_premium(e)", r"it is written wang_premium\(X, lambda\)"),
    ],
)
def test_bad_arguments_are_named(measure, words):
    with pytest.raises(InputError, match=words):
        mcsim.exact(BOOK, measure)


@pytest.mark.parametrize(
    ("law", "rho", "premium"),
    [
        (Exponential(mean=1), 100, 100),
        (Lognormal(0, 1), 20, 203_284.0524),  # by quadrature of exp(z + log P(Z > z) / rho)
        (Beta(shape1=1, shape2=50), 100, 2 / 3),
    ],
)
def test_what_lies_where_the_tail_underflows_is_within_the_error(law, rho, premium):
    found = mcsim.exact(Portfolio(risks={"x": law}), f"ph_premium(x, {rho})")
    assert abs(found.value - premium) <= found.error < 0.003 * premium


def test_a_premium_that_lies_mostly_where_the_tail_underflows_is_declined():
    with pytest.raises(mcsim.InputError, match="too small to be resolved"):
        mcsim.exact(Portfolio(risks={"x": Lognormal(0, 1)}), "ph_premium(x, 50)")
