"""Data from known parameters gives them back, and the standard errors are honest."""

import numpy as np
import pytest
from scipy import stats

import mcsim
from mcsim import dependence as c
from mcsim import distributions as d
from mcsim.fitting.densities import TabledPair
from mcsim.fitting.dependence import fit_structure
from mcsim.fitting.goodness import empirical_copula
from mcsim.fitting.margins import rank_laws
from mcsim.fitting.observations import Observations
from mcsim.fitting.pairs import CopulaPair, blocks_of
from mcsim.fitting.pseudo import Levels
from mcsim.models.couples.age_gap import AgeGap

ALARM = 1e-4  # for each parameter
MARGINS = dict.fromkeys("ab", d.Exponential(mean=1))


def is_honest(fits, truth):
    """Whether errors over standard errors have mean 0 and variance 1, for each parameter."""
    assert {fit.status for fit in fits} == {"ok"}
    n = len(fits)
    z = np.array([[(f.parameters[k] - v) / f.stderr[k] for k, v in truth.items()] for f in fits])
    squares = stats.chi2.cdf((z**2).sum(axis=0), n)
    centred = np.abs(z.mean(axis=0)) * n**0.5 < stats.norm.isf(ALARM / 2)
    return bool(np.all(centred & (np.minimum(squares, 1 - squares) > ALARM / 2)))


def cut(law, n, seed):
    """Half the policies have a deductible, and half a limit."""
    rng = np.random.default_rng(seed)
    values = law.sample(n, rng)
    entries = rng.choice([0, law.ppf(0.3)], n)
    caps = rng.choice([law.ppf(0.96), np.inf], n)
    return Observations(np.minimum(values, caps), values > caps, entries).where(values >= entries)


def law_fits(family, law, samples, n=2000, **keys):
    return [rank_laws("x", cut(law, n, s), [family], **keys).best for s in range(samples)]


@pytest.mark.parametrize(
    ("family", "truth", "fixed"),
    [
        ("exponential", {"mean": 3e6}, {}),
        ("gamma", {"shape": 0.7, "scale": 2e-3}, {}),
        ("lognormal", {"meanlog": 9, "sdlog": 1.6}, {}),
        ("weibull", {"shape": 0.6, "scale": 100}, {}),
        ("lomax", {"shape": 1.5, "scale": 10}, {}),
        ("pareto", {"shape": 1.3}, {"minimum": 5}),
        ("gpd", {"shape": 0.2, "scale": 2}, {}),
        ("beta_prime", {"shape1": 2, "shape2": 2.5, "times": 40}, {}),
        ("normal", {"mean": 1000, "sd": 3}, {}),
        ("gompertz", {"mode": 85, "dispersion": 10}, {}),
    ],
)
@pytest.mark.thinned(2)
def test_laws_under_deductibles_and_limits(family, truth, fixed):
    fits = law_fits(family, d.Distribution.from_dict({"type": family} | truth | fixed), 30)
    assert is_honest(fits, truth)
    assert not is_honest(fits, {name: 1.1 * value for name, value in truth.items()})


def test_spliced():
    body, tail = d.Lognormal(meanlog=1, sdlog=0.8), d.GPD(shape=0.4, scale=5, threshold=6)
    law = d.Spliced(body=body, tail=tail, threshold=6, tail_probability=0.2)
    truth = {"body.meanlog": 1, "body.sdlog": 0.8, "tail.shape": 0.4, "tail.scale": 5}
    fits = law_fits("spliced", law, 8, 4000, threshold=6)
    assert is_honest(fits, truth | {"tail_probability": 0.2})


def test_mixed_erlang_finds_its_shapes():
    law = d.MixedErlang(rate=2, shapes=[2, 12], weights=[0.6, 0.4])
    fits = law_fits("mixed_erlang", law, 3, 30_000)
    assert [fit.law["shapes"] for fit in fits] == [[2, 12]] * 3
    assert is_honest(fits, {"rate": 2, "weight_2": 0.6, "weight_12": 0.4})


def test_grouping_many_rows_moves_no_estimate():
    values = d.Lognormal(meanlog=0, sdlog=2).sample(200_000, 1)
    best = mcsim.fit(values, family="lognormal")["x"].best
    for name, exact in (("meanlog", np.log(values).mean()), ("sdlog", np.log(values).std())):
        assert abs(best.parameters[name] - exact) < 0.01 * best.stderr[name]


def test_counts_from_dates():
    fits = []
    for seed in range(20):
        rng = np.random.default_rng(seed)
        months = np.repeat(np.arange(1206), rng.negative_binomial(10 / 12, 1 / 3, 1206))
        dates = (np.datetime64("1920-01") + months).astype("datetime64[D]")
        data = {"x": rng.exponential(size=len(dates)), "day": dates}
        fits.append(mcsim.fit(data, dates="day", family="exponential").count.best)
    assert is_honest(fits, {"mean": 20, "variance": 60})


def pair_fits(family, dependence, samples, n=2000, zeros=0.0):
    fits = []
    for seed in range(samples):
        rng = np.random.default_rng(seed)
        first, second = dependence.join(MARGINS).draw(rng, n).values
        caps = rng.exponential(8, n)
        columns = [
            Observations(np.minimum(first, caps), first > caps),
            Observations(np.maximum(second - zeros, 0), np.zeros(n, bool)),
        ]
        fits.append(fit_structure(family, Levels.of(columns), MARGINS))
    return fits


@pytest.mark.parametrize(
    ("family", "keys"),
    [
        ("gaussian", {"correlation": -0.5}),
        ("student", {"correlation": 0.5, "df": 4}),
        ("frank", {"theta": -4}),
        *((name, {"theta": 1.6}) for name in ("clayton", "gumbel", "joe")),
        *((f"rotated_{name}", {"theta": 1.6}) for name in ("clayton", "gumbel", "joe")),
    ],
)
@pytest.mark.thinned(2)
def test_copulas_under_censoring(family, keys):
    kind = family.removeprefix("rotated_")
    table = {"type": kind} | keys | ({"rotated": True} if kind != family else {})
    copula = c.Copula.from_dict(table)
    fits = pair_fits(family, copula, 30)
    assert is_honest(fits, keys)
    assert not is_honest(fits, {name: 1.1 * value for name, value in keys.items()})
    levels = np.random.default_rng(1).uniform(1e-6, 1 - 1e-6, (2, 500))
    (block,) = blocks_of(levels, np.zeros((2, 500), int))
    general = CopulaPair(copula).log_ratios(block)
    np.testing.assert_allclose(TabledPair(table).log_ratios(block), general, atol=1e-6)


def test_errors_allow_for_the_estimated_margins(monkeypatch):
    copula, truth = c.Gumbel(theta=1.3), {"theta": 1.3}
    fits = pair_fits("gumbel", copula, 100, zeros=0.4)
    assert is_honest(fits, truth)
    monkeypatch.setattr("mcsim.fitting.observations.KaplanMeier.influence", lambda _, s: 0 * s)
    assert pair_fits("gumbel", copula, 1, zeros=0.4)[0].stderr["theta"] < fits[0].stderr["theta"]


@pytest.mark.parametrize(
    "count",
    [
        d.ShiftedGeometric(theta=0.4),
        pytest.param(d.ShiftedPoisson(theta=1.5), marks=pytest.mark.slow),
        pytest.param(d.TruncatedPoisson(theta=2), marks=pytest.mark.slow),
    ],
    ids=lambda count: count.type,
)
def test_maxima(count):
    fits = pair_fits(
        f"maxima:joe:{count.type}", c.Maxima(base=c.Joe(theta=2), count=count), 8, 5000
    )
    assert is_honest(fits, {"theta": 2, "count.theta": count.theta})


@pytest.mark.parametrize(("kernel", "t"), [("fgm", 1), ("density", 1), ("laplace", 0.72)])
def test_sarmanov(kernel, t):
    fits = pair_fits(f"sarmanov:{kernel}", c.Sarmanov(kernel=kernel, alpha=0.5, t=t), 20)
    assert fits[0].law.get("t", 1) == t
    assert is_honest(fits, {"alpha": 0.5})


def test_three_columns():
    copula = c.Gaussian(correlation=[[1, 0.6, 0.1], [0.6, 1, -0.3], [0.1, -0.3, 1]])
    samples = (copula.sample(1000, rng=seed) for seed in range(20))
    fits = [mcsim.fit(x, "a,b,c", family="exponential", dependence="gaussian") for x in samples]
    truth = {"correlation(a, b)": 0.6, "correlation(a, c)": 0.1, "correlation(b, c)": -0.3}
    assert is_honest([fit.dependence.best for fit in fits], truth)


def couples(rule, seed, **keys):
    """Five years of 8,000 couples, much like the Canadian ones."""
    rng = np.random.default_rng(seed)
    first = rng.normal(72, 6, 8000)
    ages = np.array([first, first - rng.uniform(-6, 10, 8000)])
    levels = rule.family.with_thetas(rule.thetas(ages[0] - ages[1])).sample(8000, rng=rng).T
    laws = d.Gompertz(mode=86, dispersion=10), d.Gompertz(mode=92, dispersion=8)
    lives = [g.isf(g.sf(x) * (1 - u)) - x for g, x, u in zip(laws, ages, levels, strict=True)]
    data = dict(zip("xyst", [*ages, *np.where(np.less(lives, 5), lives, 0)], strict=True))
    return mcsim.fit(data, ages="x,y", deaths="s,t", observed=5, dependence=rule.type, **keys)


@pytest.mark.parametrize("method", ["ifm", "omnibus"])
@pytest.mark.thinned(2)
def test_couples_tell_our_theta_from_that_of_table_4_6(method):
    rule = AgeGap(type="gumbel", age_gap=[0.464, 0, 0])
    fits = [couples(rule, seed, method=method) for seed in range(12)]
    assert is_honest([fit["x"].best for fit in fits], {"mode": 86, "dispersion": 10})
    assert is_honest([fit.dependence.best for fit in fits], {"theta": 1.464})
    assert not is_honest([fit.dependence.best for fit in fits], {"theta": 1.955})


def test_the_age_gap():
    fits = [couples(AgeGap(type="frank", age_gap=[9, -0.05, 0.2]), s, age_gap=True) for s in (1, 2)]
    assert is_honest([fit.dependence.best for fit in fits], {"b0": 9, "b1": -0.05, "b2": 0.2})
    assert fits[0].dependence.best.lr_p_value < 0.01
    level = couples(AgeGap(type="frank", age_gap=[5, 0, 0]), 1, age_gap=True)
    assert level.dependence["frank:age_gap"].lr_p_value > 0.001


def test_empirical_copula_counts_ties():
    x, y = levels = np.random.default_rng(1).integers(1, 20, (2, 333)) / 20
    expected = ((x <= x[:, None]) & (y <= y[:, None])).mean(axis=1)
    np.testing.assert_allclose(empirical_copula(levels), expected)


def test_the_bootstrap_accepts_the_true_copula_and_rejects_another(eager_workers):
    values = np.ceil(10 * d.Exponential(mean=1).ppf(c.Gumbel(theta=2).sample(400, rng=1)))
    data = {"a": np.minimum(values[:, 0], 30), "b": values[:, 1]}
    keys = {"limit": 30, "family": "gamma", "dependence": "gumbel,clayton", "bootstrap": 99}
    alone, shared = (mcsim.fit(data, **keys, seed=1, workers=k).dependence for k in (1, 2))
    assert alone == shared
    assert alone["gumbel"].p_value > 0.01
    assert alone["clayton"].p_value == 0.01
