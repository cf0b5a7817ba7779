"""What both routes execute, pinned to values from outside the package.

No verdict can see a fault here, so `benchmarks/independence.py` names one of these tests for each
function that the routes share.
"""

import math
from pathlib import Path

import independence
import numpy as np
import pandas as pd
import pytest
from freeze import with_measures
from scipy import integrate, stats

import mcsim
from mcsim import dependence as copulas
from mcsim import distributions as d
from mcsim import models
from mcsim.closed_form.surplus import default


def exact(model, measure):
    return mcsim.exact(model, measure).value


@pytest.mark.parametrize("count", ["poisson", "negative_binomial"])
def test_a_compound_table(count):
    """Given n gamma claims, the total is gamma; and two sizes of claim arrive independently."""
    ours, peer = {
        "poisson": (d.Poisson(mean=3), stats.poisson(3)),
        "negative_binomial": (d.NegativeBinomial(mean=3, variance=6), stats.nbinom(3, 0.5)),
    }[count]
    x, n = np.array([0.5, 6, 25]), np.arange(1, 200)
    series = stats.gamma.sf(x[:, None], 2 * n) @ peer.pmf(n)
    law = d.Compound(count=ours, claim=d.Gamma(shape=2, scale=1))
    np.testing.assert_allclose(law.sf(x), series, rtol=2e-5)
    claim = d.Discrete(values=[12347, 1e6], probabilities=[0.8, 0.2])
    at_least_one_large = 1 - peer.pmf(np.arange(200)) @ 0.8 ** np.arange(200)
    assert d.Compound(count=ours, claim=claim).sf(999_999) == pytest.approx(at_least_one_large)


def test_integrals_of_one_law():
    """E exp(-X) of a lognormal, by SciPy's own quadrature, is what the Laplace kernel subtracts."""
    peer = stats.lognorm(1.5)
    laplace, tilted = (peer.expect(lambda x, k=k: x**k * math.exp(-x)) for k in (0, 1))
    law, family = (
        d.Lognormal(meanlog=0, sdlog=1.5),
        copulas.Sarmanov(kernel="laplace", t=1, alpha=1),
    )
    model = models.Portfolio(risks={"x": law, "y": law}, dependence=family)
    assert exact(model, "cov(x, y)") == pytest.approx((tilted - laplace * peer.mean()) ** 2, 1e-6)


def test_what_measures_mean():
    """On six equally likely outcomes, by NumPy and by hand."""
    risks = {"x": d.Empirical(values=[0, 1, 8]), "y": d.Empirical(values=[2, 4])}
    x, y = (a.ravel() for a in np.meshgrid([0, 1, 8], [2, 4]))
    total = x + y  # 2, 3, 4, 5, 10 and 12; its worse half averages 9
    by_hand = {
        "sd(total)": total.std(),
        "skewness(total)": stats.skew(total),
        "kurtosis(total)": stats.kurtosis(total, fisher=False),
        "pearson(x, total)": np.corrcoef(x, total)[0, 1],
        "scr(total, 0.5)": 4 - 6,
        "scr(total, 0.5, tail=true)": 9 - 6,
        "tvar_share(x, total, 0.5)": 17 / 3,
        "cov_share(x, total, 0.5)": 3 + x.var() / total.var() * (9 - 6),
        "diversification([x, y], 0.5)": 1 - 9 / (17 / 3 + 4),
        "unpaid(x, total, 0.5)": 2 * (8 - 17 / 3) / 6,
        "mean(2 * x - y, given=3 <= total < 10) / 2": (0 - 4 - 2) / 3 / 2,
        "prob(x == 1 or y > 2, given=not x > 1)": 3 / 4,
    }
    for measure, value in by_hand.items():
        assert exact(models.Portfolio(risks=risks), measure) == pytest.approx(value), measure
    # One claim of 2 or none, paid over two years; a double reserve is released in the second.
    treaty = {"count": d.Binomial(trials=1, probability=0.5), "claim": d.Empirical(values=[2])}
    treaty |= {"payments": [0.5, 0.5], "reserving": [2, 1]}
    runoff = models.Runoff(treaties={"t": treaty}, interest=0.25, cost_of_capital=0.1)
    assert exact(runoff, "risk_margin(0.9)") == pytest.approx(0.1 * 0.5 / 1.25**2)
    assert exact(runoff, "economic_capital(0.9)") == pytest.approx(1.5 / 1.25 + 0.05 / 1.25**2)


def test_parameters_are_read_as_written():
    law = d.Distribution.from_dict({"type": "discrete", "values": [100], "probabilities": [1]})
    assert law.model_copy(update={"times": 1.1}).support() == (110, 110)
    assert d.Distribution.from_dict({"type": "normal", "mean": 3, "sd": 2}).ppf(0.975) == (
        pytest.approx(6.919928)
    )


def test_parameters_from_tau():
    """By the textbook's formulas, with Frank's and Joe's as SciPy's integral and a series."""
    assert copulas.Clayton(tau=0.5).generator.theta == pytest.approx(2)
    assert copulas.Gumbel(tau=0.75).generator.theta == pytest.approx(4)
    theta = float(copulas.Frank(tau=0.4).generator.theta)
    debye = integrate.quad(lambda t: t / math.expm1(t), 0, theta)[0] / theta
    assert 1 + 4 * (debye - 1) / theta == pytest.approx(0.4)
    theta, k = float(copulas.Joe(tau=0.4).generator.theta), np.arange(1.0, 10**5)
    assert 1 - 4 * np.sum(1 / (k * (theta * k + 2) * (theta * (k - 1) + 2))) == pytest.approx(0.4)
    for copula in (copulas.Gaussian(tau=1 / 3), copulas.Student(tau=1 / 3, df=4)):
        assert copula.matrix(2)[0, 1] == pytest.approx(0.5)
    assert copulas.Gaussian(spearman=0.5).matrix(2)[0, 1] == pytest.approx(0.5176381)
    matrix = [[1, 0.3, -0.2], [0.3, 1, 0.5], [-0.2, 0.5, 1]]
    np.testing.assert_allclose(copulas.Gaussian(correlation=matrix).matrix(3), matrix)
    assert [copulas.Clayton(theta=2).kendall(), copulas.Gumbel(theta=4).kendall()] == [0.5, 0.75]


def test_what_terms_are_on():
    fixed = {name: d.Empirical(values=[size]) for name, size in {"a": 1, "b": 10, "c": 100}.items()}
    layers = {"on_pair": {"on": "pair"}, "on_all": {"share": 0.5}}
    book = models.Portfolio(risks=fixed, groups={"pair": ["a", "c"]}, layers=layers)
    assert [exact(book, f"mean({name})") for name in layers] == [101, 55.5]
    fgm = copulas.Sarmanov(kernel="fgm", alpha={"a,c": 0.6})
    uniforms = models.Portfolio(
        risks=dict.fromkeys("abc", d.Uniform(low=0, high=1)), dependence=fgm
    )
    assert [exact(uniforms, f"spearman(a, {x})") for x in "bc"] == pytest.approx([0, 0.2])
    # Three claims of 12 + 20; the layer 10 xs 5 on the first part is reinstated once, at 50%.
    year = models.Collective(
        count=d.Discrete(values=[3], probabilities=[1]),
        parts={"loss": d.Empirical(values=[12]), "costs": d.Empirical(values=[20])},
        layers={"xl": {"on": "loss", "deductible": 5, "limit": 10, "reinstatements": [0.5]}},
    )
    measures = ["mean(xl)", "premium(xl)", "mean(net)"]
    rows = mcsim.run(year, measures, paths=1000, seed=1)
    for route in ("estimate", "exact"):
        assert [getattr(row, route) for row in rows] == pytest.approx([20, 20 / 1.5, 76])


def test_a_treatys_patterns():
    keys = {"count": d.Poisson(mean=1), "claim": d.Exponential(mean=1), "developed": 1}
    treaty = models.Treaty(**keys, payments=[0.5, 0.3, 0.2], inflation=0.02, reserving=[2, 3, 1])
    assert treaty.patterns() == [(0.5, 0.3, 0.2), (2, 3, 1), (0.02,) * 3, (0.02,) * 3]
    assert treaty.years_left == 2
    plain = models.Treaty(**keys, payments=[0.5, 0.5], claims_inflation=[0.1, 0.2])
    assert plain.patterns()[1:] == [(1, 1), (0, 0), (0.1, 0.2)]


def test_premium_by_time():
    model = models.Surplus(
        horizon=2,
        premium={"points": [[0, 1], [1, 3], [1, 5], [2, 9]]},
        arrivals={"type": "poisson", "rate": 1.5},
        claim=d.Exponential(mean=1),
        reinsurance={"deductible": 1, "premium": {"initial": 0.5, "rate": 0.25}},
    )
    times = np.array([0, 0.5, 1, 1.25, 2])
    assert model.incomes["whole"](times).tolist() == [1, 2, 5, 6, 9]
    assert model.incomes["reinsurer"](times).tolist() == [0.5, 0.625, 0.75, 0.8125, 1]
    assert model.arrivals.rough_count(2) == 3


def test_a_book_of_couples():
    life = d.Gompertz(mode=85, dispersion=10)
    model = models.Couples(
        first=life,
        second=d.Gompertz(mode=90, dispersion=8),
        dependence={"type": "gumbel", "age_gap": [1.2, -0.05, 0.1]},
        book=[{"ages": [60, 64], "benefit": 3, "count": 2}],
        interest=0.05,
    )
    assert [column.ravel().tolist() for column in model.rows] == [[60, 64], [3], [2]]
    assert (model.force, model.laws[0]) == (pytest.approx(0.04879016), life)
    thetas = model.copula(np.array([-4.0, 4.0])).generator.theta
    assert thetas.tolist() == pytest.approx([1 + 1.2 / 1.6, 1 + 1.2 / 1.2])


ONE_OF_EACH_KIND = (
    *("two-lines", "copula-book", "tail-dependence-stress", "xl-layer", "insurer"),
    *("joint-survival", "dependent-claims", "runoff-book", "couples", "longevity-stress"),
)


@pytest.mark.parametrize("names", [ONE_OF_EACH_KIND, pytest.param((), marks=pytest.mark.slow)])
def test_the_routes_share_only_what_is_listed(names, capsys):
    status, table = independence.main(names), capsys.readouterr().out
    assert status == 0, table
    if not names:  # some entries are reached only by the literature's cases
        assert "| 0 |" not in table, "an entry is no longer needed"


def test_a_formula_that_borrows_from_the_sampler_would_show(monkeypatch):
    own = default.remainder

    def borrowing(whole, part):
        models.surplus.income.Difference(whole, part)(np.zeros(1))
        return own(whole, part)

    monkeypatch.setattr(default, "remainder", borrowing)
    scenario = with_measures("joint-survival").with_changes({"measures": ["prob(cedent_ruin)"]})
    unlisted = [f for f in independence.overlap([scenario]) if not independence.entry_of(f)]
    assert unlisted == ["models.surplus.income:Difference.__call__"]


@pytest.mark.parametrize("entry", independence.SHARED, ids=lambda entry: entry.what)
def test_each_entry_names_a_test(entry):
    file, name = entry.test.split("::")
    assert f"def {name}(" in (Path(__file__).parents[2] / file).read_text()


def test_an_insurers_tables():
    """One line of a forced event is beta(2, 6) on 0 to 12, and a year table is read by hand."""
    rows = {"event": [1, 2, 2], "rate": 0.0, "line": ["a", "b", "a"], "mean": [9, 3, 1]}
    storm = pd.DataFrame(rows | {"sd": [0, math.sqrt(3), 0], "exposure": 12})
    years = pd.DataFrame({"year": [2, 1, 2], "event": [1, 1, 2], "loss": [4, 5, 3]})
    events = {
        "storm": {"file": storm, "forced": 2},
        "quake": {"file": years, "years": 4, "line": "a"},
    }
    copula = {"type": "gumbel", "tau": 0.5, "between": ["quake", "c"]}
    lines = {"a": {}, "b": {}, "c": {"attritional": d.Exponential(mean=1)}}
    model = models.Insurer(lines=lines, events=events, dependence=copula)
    assert exact(model, "prob(b > 5)") == pytest.approx(stats.beta.sf(5 / 12, 2, 6), rel=1e-5)
    assert exact(model, "mean(a)") == pytest.approx(1 + 12 / 4)
    assert exact(model, "prob(a > 7)") == pytest.approx(1 / 4)
    assert (model.drivers, model.joined) == (["c", "storm", "quake"], ["quake", "c"])
