import mpmath
import numpy as np
import pytest
from scipy import integrate

import mcsim
from mcsim.closed_form.portfolio.mixed_erlang import MixedErlangMethod
from mcsim.dependence import Sarmanov
from mcsim.distributions import Empirical, Exponential, Gamma, MixedErlang
from mcsim.io import bundled
from mcsim.measures.tree import Variable
from mcsim.models import Portfolio
from tests.cases.portfolios import FIRE, MOTOR, assert_methods_agree, one_risk, two_lines

TWO_COVERS = [
    *("VaR(ceded, 0.95)", "TVaR(ceded, 0.95)", "tvar_share(t1, ceded, 0.95)"),
    *("diversification([t1, t2], 0.95)", "prob(s1 > 25 and s2 > 20)"),
    *("prob(ceded > TVaR(ceded, 0.95))", "stop_loss(ceded, TVaR(ceded, 0.95))"),
    "unpaid(t1, ceded, 0.95)",
]


@pytest.mark.parametrize(
    ("source", "measures", "figures"),
    [
        ("two-lines", None, "4.438596 12.714150 14.405576 7.871329 7.841530 0.128333 0.128521"),
        (
            bundled.suites()["preprint"] / "table-4-3-fgm.toml",
            TWO_COVERS,
            "22.095691 33.135309 22.111902 0.306747 0.157269 0.0187047 0.1992434 0.1623695",
        ),
    ],
    ids=["two lines", "two covers"],
)
def test_recomputed_figures(source, measures, figures):
    result = mcsim.run(source, measures, paths=10**6, seed=1)
    for row, printed in zip(result, figures.split(), strict=True):
        assert row.verdict == "agrees"
        assert f"{row.exact:.{len(printed.split('.')[1])}f}" == printed


def test_listed_claims_with_ties_and_zeros():
    rng = np.random.default_rng(1)
    amounts = {
        name: np.round(rng.exponential(size=300) * (rng.random(300) > 0.2), 1) for name in "ab"
    }
    risks = {name: Empirical(values=values.tolist()) for name, values in amounts.items()}
    book = Portfolio(risks=risks, dependence=Sarmanov(kernel="fgm", alpha=0.5))
    rows = mcsim.run(book, ["mean(total)", "TVaR(total, 0.99)", "kendall(a, b)"], seed=1)
    assert {row.verdict for row in rows} == {"agrees"}
    assert rows[0].exact == pytest.approx(amounts["a"].mean() + amounts["b"].mean())


def test_real_claims(shared):
    row = mcsim.run(shared / "examples" / "danish-claim.toml", seed=1)["mean(total)"]
    assert (row.verdict, round(row.exact, 6)) == ("agrees", 3.142952)


def four_risks(kernel, alpha):
    return Portfolio(
        risks={
            "a": MOTOR,
            "b": FIRE,
            "c": Exponential(mean=2, times=1.1),
            "d": Gamma(shape=3, rate=2),
        },
        groups={"ab": ["a", "b"], "cd": ["c", "d"]},
        layers={
            "low": {"on": "ab", "deductible": 3, "limit": 2},
            "high": {"on": "ab", "deductible": 7},
            "part": {"on": "c", "deductible": 1, "limit": 4, "share": 0.5},
        },
        dependence=Sarmanov(
            kernel=kernel,
            alpha={"a,c": alpha, "b,d": -alpha / 2, "a,b": alpha, "b,c,d": alpha / 3},
            signed=True,
        ),
    )


MEASURES = [
    *("law(total)", "law(ceded)", "law(ab - low - high)", "skewness(ceded)", "kurtosis(cd)"),
    *("VaR(ceded, 0.5)", "TVaR(ceded, 0.99)", "prob(low == 2)", "mean(net)", "scr(2 * a + b, 0.9)"),
    *("tvar_share(a, ceded, 0.95)", "tvar_share(high, total, 0.9)", "tvar_share(d, low, 0.9)"),
    *("cov(low, part)", "cov(a, high)", "cov_share(c, total, 0.99)", "unpaid(part, ceded, 0.9)"),
    *("prob(ab > 5 or cd <= 2)", "prob(a > 3 and total > 12)", "mean(part, given=ab > 6)"),
    *("mean(total, given=c > 3)", "diversification([a, b, cd], 0.95)"),
]


@pytest.mark.parametrize(
    ("kernel", "alpha"), [("fgm", 0.3), ("laplace", 0.8), ("density", 3), ("moment", 0.02)]
)
@pytest.mark.thinned(2)
def test_every_formula_against_the_simulation(kernel, alpha):
    result = mcsim.run(four_risks(kernel, alpha), MEASURES, paths=500_000, seed=1)
    assert {row.measure: row.note for row in result if row.verdict != "agrees"} == {}


def test_that_comparison_would_notice_a_wrong_alpha():
    text = "cov(low, part)"
    row = mcsim.run(four_risks("fgm", 0.3), text, paths=500_000, seed=1)[text]
    wrong = mcsim.exact(four_risks("fgm", 0.24), text).value
    assert abs(wrong - row.estimate) > 5 * row.stderr


def test_methods_agree_within_their_bounds():
    texts = ["variance(total)", "cov(a, cd)", "TVaR(part, 0.8)", "kurtosis(part)", "VaR(b, 0.999)"]
    result = mcsim.exact(four_risks("density", 3), texts, all=True)
    assert_methods_agree(result)


@pytest.mark.parametrize("x", [10, 40, 70])
def test_the_far_tail_against_quadrature(x):
    def kernel(law):
        mean = integrate.quad(lambda y: np.exp(-y) * law.pdf(y), 0, np.inf, epsrel=1e-13)[0]
        return lambda y: np.exp(-y) - mean

    phi, psi = kernel(MOTOR), kernel(FIRE)
    nodes, weights = np.polynomial.legendre.leggauss(150)
    offsets, weights = 25 * (nodes + 1), 25 * weights

    def density(y):
        z = max(x - y, 0) + offsets
        return MOTOR.pdf(y) * (weights @ (FIRE.pdf(z) * (1 + 2.87 * phi(y) * psi(z))))

    truth = sum(
        integrate.quad(density, *ends, epsabs=0, epsrel=1e-11)[0] for ends in [(0, x), (x, x + 60)]
    )
    exact = mcsim.exact(two_lines(), f"prob(total > {x})")
    assert exact.value == pytest.approx(truth, rel=1e-9, abs=0)
    assert exact.error < 1e-8 * exact.value


def test_large_shapes_do_not_overflow():
    law = MixedErlang(rate=1, weights=[0.5, 0.5], shapes=[1000, 3000])
    exact = mcsim.exact(Portfolio(risks={"a": law, "b": law}), "prob(total > 6500)")
    truth = mpmath.gammainc(6000, 6500, regularized=True) / 4
    assert abs(exact.value - truth) <= exact.error < 1e-8 * truth


def test_rates_too_far_apart_are_declined_not_mangled():
    book = Portfolio(risks={"a": Exponential(mean=1), "b": Exponential(mean=1e7)})
    with pytest.raises(mcsim.InputError, match="too far apart"):
        mcsim.exact(book, "VaR(total, 0.99)", method="mixed_erlang")
    assert mcsim.exact(one_risk(book.risks["b"]), "VaR(x, 0.99)").value == pytest.approx(
        1e7 * np.log(100)
    )


def test_margins_with_wide_gaps():
    """The quantile leaps from one cluster to the next, which a fixed quadrature rule misses."""
    law = MixedErlang(rate=150, weights=[0.527, 0.473], shapes=[1, 970])
    mean = 0.527 * (150 / 151) + 0.473 * (150 / 151) ** 970
    family = Sarmanov(kernel="laplace", alpha=1)
    assert family.alpha_range(law, law)[1] == pytest.approx(1 / (mean * (1 - mean)), rel=1e-7)
    book = Portfolio(risks={"a": law, "b": law}, dependence=family)
    one, other = mcsim.exact(book, ["cov(a, b)"], all=True)[0].methods[:2]
    assert abs(one.value - other.value) <= one.error + other.error < 1e-7


@pytest.mark.parametrize(
    ("table", "recomputed"),
    [
        ("2.2", [0.0674993809, 0.08389264612, 0.0752662882, 1.376234015e-4, 1.104710951e-8]),
        ("2.6", [0, 0.01209072936, 0.06430831335, 0.002965583428, 3.161868108e-6]),
    ],
)
def test_the_erlang_weights_of_a_sum(table, recomputed):
    model = mcsim.load(bundled.suites()["thesis"] / f"table-{table.replace('.', '-')}.toml").model
    [weights] = MixedErlangMethod(model).law(Variable.of("total"))._phases.parts.values()
    np.testing.assert_allclose(weights[0, [2, 3, 10, 30, 50]], recomputed, rtol=1e-8)
