"""The table of a compound law on claims with atoms, narrow peaks and gaps."""

import math

import numpy as np
import pytest
from scipy import stats

import mcsim
from mcsim import distributions as d
from mcsim.dependence import Gumbel
from mcsim.distributions.compound import table
from mcsim.errors import InputError
from mcsim.models import Portfolio
from tests.cases.portfolios import one_risk

TOTAL_LOSS = d.Discrete(values=[12347, 1e6], probabilities=[0.8, 0.2])
FIRE = d.Compound(count=d.Poisson(mean=0.5), claim=TOTAL_LOSS)
COUNTS = {
    "poisson": (d.Poisson(mean=0.5), stats.poisson(0.5)),
    "negative binomial": (d.NegativeBinomial(mean=4, variance=8), stats.nbinom(4, 0.5)),
    "binomial": (d.Binomial(trials=3, probability=0.6), stats.binom(3, 0.6)),
}
every_count = pytest.mark.parametrize(("count", "peer"), COUNTS.values(), ids=COUNTS)


def assert_within_its_errors(law, points, truths, *, at_most):
    errors = np.array([law.sf_error(x) for x in points])
    assert np.all(np.abs(law.sf(points) - truths) <= errors + 1e-13)
    assert errors.max() < at_most


def test_a_total_loss_stays_on_its_value():
    measures = ["prob(total >= 1000000)", "prob(total > 1000000)", "VaR(total, 0.95)"]
    at_least = 1 - math.exp(-0.1)
    rows = mcsim.run(one_risk(FIRE), measures, paths=100_000, seed=1)
    assert [row.exact for row in rows] == pytest.approx(
        [at_least, at_least - 0.1 * math.exp(-0.5), 1e6], rel=1e-9
    )
    assert {row.verdict for row in rows} == {"agrees"}


@every_count
@pytest.mark.parametrize("times", [1, 1.07])
def test_atoms_that_share_no_lattice(count, peer, times):
    """Given the count, the number of large claims is binomial."""
    small, large = math.pi, 1e6 + 0.37
    claim = d.Discrete(values=[small, large], probabilities=[0.7, 0.3])
    law, n = d.Compound(count=count, claim=claim, times=times), np.arange(80)
    for k in (1, 2):
        exactly = peer.pmf(k) * 0.3**k
        at_least = peer.pmf(n) @ stats.binom.sf(k - 1, n, 0.3)
        x = times * k * large
        assert law.sf([x - 1e-3, x + 1e-3]) == pytest.approx([at_least, at_least - exactly])


@every_count
@pytest.mark.parametrize("shape", [1e3, 1e5, 1e8])
def test_claims_in_a_narrow_peak(count, peer, shape):
    law, n = d.Compound(count=count, claim=d.Gamma(shape=shape, rate=shape / 1e6)), np.arange(1, 80)
    points = np.outer([1e6, 2e6, 3e6], 1 + np.array([-2, -0.3, 0, 1, 3]) / shape**0.5).ravel()
    truths = stats.gamma.sf(points[:, None], n * shape, scale=1e6 / shape) @ peer.pmf(n)
    assert_within_its_errors(law, points, truths, at_most=2e-4)


@pytest.mark.parametrize("scale", [100, 1e5])
@pytest.mark.thinned(2)
def test_a_policy_limit_beside_smooth_claims(scale):
    """Claims at the limit and gamma claims below it arrive as two independent Poisson counts."""
    limit = d.Discrete(values=[5e6], probabilities=[1])
    body = d.Exponential(mean=scale)
    claim = d.Spliced(body=body, tail=limit, threshold=4.9e6, tail_probability=0.1)
    law, n = d.Compound(count=d.Poisson(mean=2), claim=claim), np.arange(1, 40)
    points = np.array([scale, 5e6 - 1, 5e6, 5e6 + 2 * scale, 1e7 - 1, 1e7])

    def small_tail(y):
        return 1.0 if y < 0 else stats.gamma.sf(y, n, scale=scale) @ stats.poisson.pmf(n, 1.8)

    truths = [
        sum(stats.poisson.pmf(k, 0.2) * small_tail(x - 5e6 * k) for k in range(20)) for x in points
    ]
    assert_within_its_errors(law, points, truths, at_most=0.02)
    assert law.sf(5e6 - 1e-6) - law.sf(5e6) == pytest.approx(0.2 * math.exp(-2), rel=1e-6)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("mean", "shape"), [(2, 0.3), (2, 0.05), (1, 0.07), (5, 0.05), (2, 0.01)])
@pytest.mark.thinned(2)
def test_claims_with_a_steep_pole_at_zero(mean, shape):
    law = d.Compound(count=d.Poisson(mean=mean), claim=d.Gamma(shape=shape, scale=1))
    n = np.arange(1, 80)

    def series(x):
        return stats.gamma.sf(np.c_[x], n * shape) @ stats.poisson.pmf(n, mean)

    points = np.append(10.0 ** np.arange(-270, 1), [3, 10])
    assert_within_its_errors(law, points, series(points), at_most=3e-4)
    assert abs(law.sf(1e-300) - series([1e-300])[0]) <= law.sf_error(1e-300)
    assert series(law.ppf([0.5, 0.99])) == pytest.approx([0.5, 0.01], rel=1e-5)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "claim",
    [
        stats.beta(0.05, 2),
        d.BetaPrime(shape1=0.05, shape2=3),
        d.Weibull(shape=0.1, scale=1),
        d.Lognormal(meanlog=0, sdlog=5),
        d.Lognormal(meanlog=0, sdlog=10),
    ],
    ids=["beta", "beta prime", "weibull", "wide lognormal", "wider lognormal"],
)
@pytest.mark.thinned(2)
def test_claims_over_many_orders_of_magnitude(claim):
    law, rng = d.Compound(count=d.Poisson(mean=2), claim=claim), np.random.default_rng(1)
    years = np.repeat(np.arange(10**5), rng.poisson(2, 10**5))
    totals = np.bincount(years, law.claim.sample(len(years), rng), 10**5)
    levels = np.array([0.2, 0.5, 0.9, 0.99])
    gaps = np.abs(law.cdf(np.quantile(totals, levels)) - levels)
    assert np.all(gaps < 4 * np.sqrt(levels * (1 - levels) / 10**5))
    assert abs(law.stop_loss(0) - law.mean()) <= law.stop_loss_error(0)


def test_totals_too_small_for_a_float_are_refused():
    law = d.Compound(count=d.Poisson(mean=2), claim=d.Gamma(shape=0.001, scale=1))
    with pytest.raises(InputError, match="cannot be tabulated: 29% of its positive totals"):
        law.sf(1)


def test_a_claim_whose_integrals_have_no_digits_is_refused(monkeypatch):
    monkeypatch.setattr(d.Gamma, "sf_integrals", lambda law, edges: -np.diff(law.stop_loss(edges)))
    law = d.Compound(count=d.Poisson(mean=2), claim=d.Gamma(shape=0.05, scale=1))
    with pytest.raises(InputError, match="lose their digits"):
        law.sf(1)


def test_draws_never_fall_in_a_gap():
    draws = d.Compound(count=d.Poisson(mean=2), claim=d.Uniform(low=9, high=10)).sample(10**6, 1)
    assert not np.any((draws > 10.01) & (draws < 17.99))


def test_an_atom_survives_a_copula():
    book = Portfolio(risks={"x": FIRE, "y": d.Exponential(mean=1)}, dependence=Gumbel(tau=0.5))
    [row] = mcsim.run(book, "prob(x == 1000000)", paths=100_000, seed=1)
    assert (row.verdict, row.exact) == ("agrees", pytest.approx(0.1 * math.exp(-0.5)))


@pytest.mark.parametrize(("factor", "verdict"), [(1, "agrees"), (1.03, "differs")])
@pytest.mark.parametrize("method", ["plain", "sobol", "importance"])
def test_a_wrong_table_under_both_routes_is_caught(monkeypatch, factor, verdict, method):
    def distorted(count, claim):
        return table.tabulate(count, claim.model_copy(update={"times": factor}))

    monkeypatch.setattr("mcsim.distributions.compound.law.tabulate", distorted)
    storm = d.Compound(count=d.Poisson(mean=3), claim=d.Gamma(shape=2, scale=1))
    book = Portfolio(risks={"storm": storm, "other": d.Exponential(mean=1)})
    measures = ["VaR(storm, 0.99)", "mean(other)"]
    on_table, apart = mcsim.run(book, measures, paths=2**17, seed=1, method=method)
    assert (on_table.verdict, apart.verdict) == (verdict, "agrees")
    assert ("the table of risks.storm is wrong" in (on_table.note or "")) == (verdict == "differs")


def test_a_tail_beyond_the_check_of_its_table_does_not_agree():
    law = d.Compound(count=d.Poisson(mean=5000), claim=d.Exponential(mean=1))
    near, far = mcsim.run(one_risk(law), ["VaR(x, 0.9)", "VaR(x, 0.9995)"], paths=10**5, seed=1)
    assert (near.verdict, far.verdict) == ("agrees", "inconclusive")
    assert "claim by claim" in far.note
