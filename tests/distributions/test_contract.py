"""What every law must satisfy. A new law is tried with the keys of its `example`."""

import math
import pickle

import numpy as np
import pytest
from scipy import stats

import mcsim
from mcsim import InputError
from mcsim import distributions as d
from mcsim.validation import contracts

# Each law, and the same one from SciPy where it has it.
LAWS = [
    (d.Exponential(mean=2), stats.expon(scale=2)),
    (d.Gamma(shape=0.7, scale=3), stats.gamma(0.7, scale=3)),
    (d.MixedErlang(rate=0.9, weights=[0.4, 0.6]), None),
    (d.Lognormal(meanlog=1, sdlog=0.8, times=2), stats.lognorm(0.8, scale=2 * math.e)),
    (d.Weibull(shape=0.8, scale=15), stats.weibull_min(0.8, scale=15)),
    (d.Pareto(shape=3, minimum=2), stats.pareto(3, scale=2)),
    (d.Lomax(shape=0.8, scale=1), stats.lomax(0.8)),
    (d.Lomax(shape=1, scale=2), stats.lomax(1, scale=2)),
    (d.GPD(shape=0.3, scale=2, threshold=5), stats.genpareto(0.3, 5, 2)),
    (d.GPD(shape=0, scale=2), stats.expon(scale=2)),
    (d.GPD(shape=-0.4, scale=2), stats.genpareto(-0.4, 0, 2)),
    (d.Normal(mean=1, sd=2), stats.norm(1, 2)),
    (d.Uniform(low=-1, high=3), stats.uniform(-1, 4)),
    (d.Gompertz(mode=85, dispersion=10), stats.gompertz(math.exp(-8.5), scale=10)),
    (d.BetaPrime(shape1=2, shape2=3.5), stats.betaprime(2, 3.5)),
    (d.Scipy(name="fisk", c=3, scale=2), stats.fisk(3, scale=2)),
    (d.Spliced(body=d.Gamma(shape=2, scale=1), tail=d.Lomax(shape=3, scale=2), threshold=3), None),
    (d.Compound(count=d.Poisson(mean=3), claim=d.Gamma(shape=2, scale=1)), None),
    (d.Discrete(values=[-1, 0.5, 7], probabilities=[0.2, 0.5, 0.3]), None),
    (d.Empirical(values=[0, 0, 1, 2.5, 9]), None),
    (d.LifeTable(survivors=[100, 80, 40, 0]), None),
    (d.Pareto(shape=0.8, minimum=1, cap=50), None),
    (d.Lomax(shape=3, scale=2, times=2, excess_of=5), stats.lomax(3, scale=9)),
    (d.Gamma(mean=3, cv=0.5, excess_of=1, cap=4), None),
    (d.Normal(mean=0, sd=1, cap=1), None),
    (d.Empirical(values=[0, 1, 1, 2.5, 4, 9], excess_of=0.5, cap=3), None),
    (d.Poisson(mean=7), stats.poisson(7)),
    (d.NegativeBinomial(mean=12, variance=48), stats.nbinom(4, 0.25)),
    (d.Binomial(trials=20, probability=0.3), stats.binom(20, 0.3)),
    (d.ShiftedGeometric(theta=0.2), stats.geom(0.2)),
    (d.ShiftedPoisson(theta=4), stats.poisson(4, loc=1)),
    (d.TruncatedPoisson(theta=2), None),
    (d.InverseGaussian(mean=2, shape=5), stats.invgauss(0.4, scale=5)),
    (d.InverseGaussian(mean=1000, cv=3), stats.invgauss(9, scale=1000 / 9)),
    (d.Burr(shape1=2, shape2=1.5, scale=10), stats.burr12(1.5, 2, scale=10)),
    (d.Burr(shape1=0.3, shape2=3, scale=1), None),
    (d.Beta(shape1=2, shape2=5, times=3), stats.beta(2, 5, scale=3)),
    (d.MBBEFD(c=3), None),
    (d.PhaseType([1, 0, 0], [[-2, 2, 0], [0, -2, 2], [0, 0, -2]]), stats.gamma(3, scale=0.5)),
    (d.PhaseType([0.6, 0.4], [[-8.64, 1.997], [0.101, -1.095]], times=3), None),
    (d.MBBEFD(b=1, g=20, times=100), None),
    (d.Mixture([d.Exponential(mean=1), d.Lomax(3, 20)], [0.9, 0.1], times=2), None),
    (d.Mixture([d.Gamma(2, rate=1, cap=3), d.Gamma(2, rate=1, cap=6)], [0.3, 0.7]), None),
    (d.Mixture([d.Discrete([0], [1]), d.Gamma(2, rate=1)], [0.3, 0.7]), None),
    (d.Mixture([d.Poisson(2), d.Poisson(30)], [0.8, 0.2]), None),
    (d.ZeroModified(d.Poisson(4), 0.35), None),
    (d.ZeroModified(d.NegativeBinomial(mean=0.5, variance=2), 0), None),
    (d.Logarithmic(0.8), stats.logser(0.8)),
    (d.MixedPoisson(12, d.Gamma(mean=1, cv=0.5)), stats.nbinom(4, 0.25)),
    (d.MixedPoisson(12, d.InverseGaussian(mean=1, cv=0.5)), None),
]
LAWS += [(law(**law.example), None) for law in d.Distribution.members().values() if law.example]
LEVELS = np.array([1e-9, 1e-4, 0.01, 0.31, 0.62, 0.9, 0.9999])
every_law = pytest.mark.parametrize("law", [law for law, _ in LAWS], ids=lambda law: law.type)


def test_every_type_is_tried():
    assert {law.type for law, _ in LAWS} == set(d.Distribution.members())


@pytest.mark.parametrize(("law", "peer"), [row for row in LAWS if row[1] is not None])
def test_matches_scipy(law, peer):
    x = law.isf(LEVELS)
    density = peer.pmf(x) if law.is_discrete else peer.pdf(x)
    np.testing.assert_allclose(law.sf(x), peer.sf(x), rtol=1e-6)
    np.testing.assert_allclose(law.cdf(x), peer.cdf(x), rtol=1e-9)
    np.testing.assert_allclose(np.exp(law.logpdf(x)), density, rtol=1e-9)
    np.testing.assert_allclose(
        [law.mean(), law.variance()],
        np.nan_to_num(peer.stats(), nan=np.inf, posinf=np.inf),
        rtol=1e-7,
    )


@every_law
def test_quantiles_invert_the_tails(law):
    assert list(contracts.quantile_faults(law)) == []


@pytest.mark.parametrize("law", [law for law, _ in LAWS[:10]] + [LAWS[13][0], LAWS[14][0]])
def test_far_tail_keeps_its_digits(law):
    assert law.sf(law.isf(1e-100)) == pytest.approx(1e-100, rel=1e-9, abs=0)


@pytest.mark.parametrize(("law", "peer"), LAWS)
def test_log_density_does_not_underflow(law, peer):
    x = law.isf(LEVELS)
    np.testing.assert_allclose(np.exp(law.logpdf(x)), law.pdf(x), rtol=1e-9)
    if law.support()[1] == math.inf and not (law.is_discrete and law.absolute_accuracy):
        # The first of these points at which the density itself is 0.
        far = next(x for x in (4e3, 1e6, 1e30, 1e200) if law.pdf(x) == 0)
        assert -math.inf < law.logpdf(far) < -700
        if peer is not None and law.is_discrete and peer.logpmf(far) > -math.inf:
            assert law.logpdf(far) == pytest.approx(peer.logpmf(far), rel=1e-12)


def test_an_exponential_fit_survives_one_very_large_claim():
    assert d.Exponential(mean=1).logpdf(800) == -800
    claims = np.append(np.random.default_rng(1).exponential(size=2000), 1e7)
    best = mcsim.fit(claims, family="exponential")["x"].best
    assert best.parameters["mean"] == pytest.approx(claims.mean(), rel=1e-4)


@every_law
def test_limited_moments_and_stop_loss(law):
    assert list(contracts.moment_faults(law)) == []


@every_law
def test_draws_follow_the_law(law):
    assert list(contracts.draw_faults(law.sample(200_000, rng=1), law)) == []


def test_draws_of_a_slightly_wrong_law_are_caught():
    draws = d.Pareto(shape=2.9, minimum=2).sample(200_000, rng=1)
    assert list(contracts.draw_faults(draws, d.Pareto(shape=3, minimum=2)))


@every_law
def test_survives_a_file_and_a_worker(law):
    assert d.Distribution.from_dict(law.to_dict()) == law
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(law)).sample(9, 1), law.sample(9, 1))


def test_conventions():
    assert d.Pareto(shape=3, minimum=2).mean() == pytest.approx(3)
    assert d.Lomax(shape=3, scale=2).mean() == pytest.approx(1)
    law = d.Lognormal(mean=1000, sd=2000)
    assert (law.mean(), law.sd()) == pytest.approx((1000, 2000))


def test_frozen_scipy_laws_are_adopted_with_their_tails():
    assert d.Distribution.from_dict(stats.t(2.5)).tail_index == 2.5
    assert d.Distribution.from_dict(stats.lognorm(1)).tail_index == math.inf
    assert d.Count.from_dict(stats.poisson(3)).mean() == pytest.approx(3)


@pytest.mark.parametrize("mean", [0.01, 3, 2000])
def test_compound_table_against_the_poisson_gamma_series(mean):
    law = d.Compound(count=d.Poisson(mean=mean), claim=d.Gamma(shape=2, scale=1))
    tails, n = np.array([5e-3, 1e-5, 1e-9]), np.arange(1, 3000)
    series = stats.gamma.sf(law.isf(tails)[:, None], 2 * n) @ stats.poisson.pmf(n, mean)
    np.testing.assert_allclose(series, tails, rtol=1e-3)
    assert series[0] == pytest.approx(tails[0], rel=2e-5)


def test_compound_of_lattice_claims_keeps_its_atoms():
    claim = d.Discrete(values=[0.1], probabilities=[1])
    law = d.Compound(count=d.Poisson(mean=5), claim=claim)
    assert law.pdf(0.8) == pytest.approx(stats.poisson.pmf(8, 5), rel=1e-9)


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ({"type": "lognormal", "meanlog": 0, "sd": 1}, "meanlog and sdlog, or mean and sd"),
        ({"type": "negative_binomial", "mean": 3, "variance": 2}, "variance: must be above"),
        ({"type": "negative_binomial", "mean": 3, "variance": 1e9}, "too many"),
        ({"type": "poisson", "mean": 1e12}, "mean: must be less"),
        ({"type": "uniform", "low": 1, "high": 1}, "high: must be above"),
        ({"type": "scipy", "name": "fisc"}, "did you mean 'fisk'"),
        ({"type": "scipy", "name": "fisk"}, "the key c is missing"),
        ({"type": "scipy", "name": "fisk", "c": -1}, "does not allow c = -1"),
    ],
)
def test_bad_parameters_are_named(table, words):
    with pytest.raises(InputError, match=words):
        d.Distribution.from_dict(table)


def test_beta_prime_quantiles_beyond_scipys_reach():
    law, levels = (
        d.BetaPrime(shape1=0.974, shape2=5),
        np.append(10.0 ** -np.arange(1, 290, 8), 3.29040988e-89),
    )
    np.testing.assert_allclose(law.sf(law.isf(levels)), levels, rtol=1e-9)
    np.testing.assert_allclose(law.cdf(law.ppf(levels)), levels, rtol=1e-9)
