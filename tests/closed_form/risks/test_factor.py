import itertools

import dependent_bounds
import numpy as np
import pytest
from scipy import stats

import mcsim
from mcsim.closed_form import budget
from mcsim.closed_form.solver import Solver
from mcsim.dependence import (
    Clayton,
    Comonotone,
    Frank,
    Gaussian,
    Gumbel,
    Independent,
    Sarmanov,
    Student,
)
from mcsim.distributions import (
    Discrete,
    Exponential,
    Gamma,
    Lognormal,
    Lomax,
    Normal,
    Poisson,
    Uniform,
)
from mcsim.measures.parser import parse_question
from mcsim.models import Portfolio
from tests.cases.portfolios import assert_methods_agree

SLOW = pytest.mark.slow
CAPITAL = ["VaR(total, 0.995)", "TVaR(total, 0.995)", "tvar_share(x0, total, 0.995)"]
FOUR = {
    "a": Lognormal(mean=2, sd=1),
    "b": Gamma(shape=0.6, scale=3),
    "c": Discrete(values=[0, 1.37, 5], probabilities=[0.6, 0.3, 0.1]),
    "d": Normal(mean=0.5, sd=1),
}
MEASURES = [
    *("TVaR(net, 0.99)", "sd(total)", "skewness(total)", "pearson(b, c)", "kendall(a, c)"),
    *("spearman(b, c)", "tvar_share(xl, total, 0.99)", "cov_share(c, total, 0.99)"),
    *("var_share(b, total, 0.9)", "unpaid(a, total, 0.9)", "mean(b, given=a > 3 and c > 0)"),
    "prob(a > 2 and xl > 0 and d < 1 or c == 5)",
]


def book(laws, dependence, **keys):
    return Portfolio(risks=dependent_bounds.named(laws), dependence=dependence, **keys)


def ten_risks(copula):
    return book([Lognormal(meanlog=0, sdlog=1), Gamma(shape=2.5, rate=1)] * 5, copula)


def four_risks(dependence):
    return Portfolio(
        risks=FOUR, dependence=dependence, layers={"xl": {"on": "b", "deductible": 2, "limit": 4}}
    )


def assert_bounds_hold(model, truths):
    for row, truth in zip(mcsim.exact(model, list(truths)), truths.values(), strict=True):
        assert abs(row.exact - truth) <= row.exact_error + 1e-12 * abs(truth), row
        assert row.exact_error < 2e-3 * abs(truth), row


@pytest.mark.parametrize(
    ("copula", "figures", "accuracy"),
    [
        pytest.param(Clayton(theta=2), (61.0025, 69.6205, 8.8728), 1e-4, marks=SLOW),
        (Gumbel(theta=2), (101.5144, 135.1607, 17.8449), 1e-4),
        pytest.param(
            Clayton(theta=2, rotated=True), (104.3339, 138.6528, 18.3964), 1e-4, marks=SLOW
        ),
        pytest.param(Gaussian(correlation=0.5), (75.9882, 93.7968, 12.0134), 1e-4, marks=SLOW),
        (Student(correlation=0.5, df=4), (83.473, 110.28, 14.42), 1e-3),
    ],
    ids=repr,
)
def test_ten_risks(copula, figures, accuracy):
    assert [row.exact for row in mcsim.exact(ten_risks(copula), CAPITAL)] == pytest.approx(
        figures, accuracy
    )


def test_the_three_lomax_risks_of_arbenz_embrechts_and_puccetti():
    model = book([Lomax(shape=shape, scale=1) for shape in (0.9, 1.8, 2.6)], Clayton(theta=0.4))
    rows = mcsim.exact(model, ["prob(total <= 1)", "prob(total <= 100)"])
    assert [row.exact for row in rows] == pytest.approx([0.1908593, 0.9836595], abs=1e-7)
    assert max(row.exact_error for row in rows) < 1e-6


@SLOW
def test_a_hundred_risks_cost_at_most_twelve_times_ten():
    def work(size):
        laws = [Lognormal(meanlog=k / size, sdlog=0.5 + k / size / 2) for k in range(size)]
        model = book(laws, Gumbel(theta=2))
        with budget.allowing(1):
            account = budget._ACCOUNT.get()
            before = account.left
            Solver(model).solve(parse_question(CAPITAL[1], model))
            return (before - account.left) * max(size / 25, 1)

    assert work(100) <= 12 * work(10)


@pytest.mark.parametrize(
    "dependence", [Gumbel(tau=0.4), pytest.param(Independent(), marks=SLOW), Comonotone()], ids=repr
)
def test_every_kind_of_measure_agrees_with_the_simulation(dependence):
    result = mcsim.run(four_risks(dependence), MEASURES, paths=200_000, seed=1)
    assert {row.verdict for row in result} == {"agrees"}, result


@SLOW
@pytest.mark.parametrize(
    "copula",
    [
        Clayton(theta=2),
        Clayton(theta=2, rotated=True),
        Gumbel(theta=2),
        Gaussian(correlation=0.5),
        Student(correlation=0.5, df=4),
    ],
    ids=repr,
)
def test_ten_risks_agree_with_the_simulation(copula):
    result = mcsim.run(ten_risks(copula), CAPITAL, paths=4_000_000, seed=1)
    assert {row.verdict for row in result} == {"agrees"}, result


def test_a_slightly_different_tau_would_not():
    result = mcsim.run(four_risks(Gumbel(tau=0.4)), MEASURES[1:6], paths=200_000, seed=1)
    wrong = mcsim.exact(four_risks(Gumbel(tau=0.43)), MEASURES[1:6])
    assert all(
        abs(x.exact - r.estimate) > 4 * r.stderr
        for r, x in zip(result, wrong, strict=True)
        if "skew" not in r.measure
    )


def test_normal_risks_under_any_matrix_of_three():
    matrix, sds = np.array([[1, 0.6, -0.3], [0.6, 1, 0.2], [-0.3, 0.2, 1]]), np.array([1, 2, 0.5])
    model = book([Normal(mean=1, sd=sd) for sd in sds], Gaussian(correlation=matrix.tolist()))
    law = stats.norm(loc=3, scale=np.sqrt(sds @ matrix @ sds))
    known = dependent_bounds.of_a_linear_part(law, 1, matrix[0] @ sds / law.var(), 0.99)
    assert_bounds_hold(
        model,
        {
            m: value
            for m, (value, _) in known.items()
            if "skew" not in m and "var_share(" not in m[:10]
        },
    )


def test_a_partial_mean_whose_two_quadratures_agree_by_chance():
    """Three discrete risks and a beta one under a rotated Joe copula, against its rectangles."""
    found = {measure: held for _, measure, held in dependent_bounds.trial(None, 75)}
    assert next(held for measure, held in found.items() if "given=total > 13967." in measure)


def test_far_out_in_a_heavy_tail():
    model = book([Lomax(shape=1.2, scale=1)] * 3, Clayton(theta=1 / 1.2, rotated=True))
    law = stats.betaprime(3, 1.2, scale=1)
    known = dependent_bounds.of_a_linear_part(law, law.mean() / 3, 1 / 3, 0.999999)
    assert_bounds_hold(model, {measure: value for measure, (value, _) in known.items()})


def test_counts_are_exact_on_their_own_lattice():
    model = book([Poisson(mean=mean) for mean in (0.5, 1, 2)], Frank(theta=4))
    values = np.arange(-1, 30)
    levels = np.meshgrid(*(law.cdf(values) for law in model.risks.values()), indexing="ij")
    chances = model.dependence.cdf(np.stack(levels, axis=-1))
    for axis in range(3):
        chances = np.diff(chances, axis=axis)
    first, second, third = np.ix_(*[values[1:]] * 3)
    total = first + second + third
    quantile = next(x for x in itertools.count() if chances[total <= x].sum() >= 0.95)
    on_atom = (first * chances)[total == quantile].sum() / chances[total == quantile].sum()
    rest = 0.05 - chances[total > quantile].sum()
    truths = {
        "VaR(total, 0.95)": quantile,
        "prob(total >= 7)": chances[total >= 7].sum(),
        "prob(total == 0)": chances[0, 0, 0],
        "var_share(x0, total, 0.95)": on_atom,
        "tvar_share(x0, total, 0.95)": ((first * chances)[total > quantile].sum() + rest * on_atom)
        / 0.05,
    }
    assert_bounds_hold(model, truths)


@pytest.mark.parametrize("kernel", ["fgm", "laplace"])
def test_sarmanov_sums_and_shares_of_a_layer_match_the_mixed_erlang_formulas(kernel):
    dependence = Sarmanov(kernel=kernel, alpha={"x0,x1": 0.5, "x1,x2": -0.2, "x0,x1,x2": 0.2})
    laws = [Exponential(mean=1), Gamma(shape=3, rate=2), Exponential(mean=2)]
    model = book(laws, dependence, layers={"xl": {"deductible": 6, "limit": 3}})
    shares = [
        f"tvar_share({part}, {whole}, {p})"
        for part, whole, p in (
            ("x0", "xl", 0.99),
            ("x0", "xl", 0.5),
            ("xl", "total", 0.9),
            ("x2", "net", 0.85),
        )
    ]
    result = mcsim.exact(
        model, ["TVaR(net, 0.99)", "sd(xl)", "mean(x1, given=xl > 0)", *shares], all=True
    )
    assert all("factor" in [method.method for method in row.methods] for row in result), result
    assert_methods_agree(result)


def test_joint_events_by_the_copula_and_by_its_factor():
    events = ["x0 > 0.9 and x1 > 0.99", "x0 > 0.9 and x1 <= 0.8 and 0.5 < x2 < 0.95"]
    model = book([Uniform(low=0, high=1)] * 3, Gumbel(theta=2))
    result = mcsim.exact(model, [f"prob({event})" for event in events], all=True)
    assert_methods_agree(result)
    both = 1 - 0.9 - 0.99 + np.exp(-np.hypot(np.log(0.9), np.log(0.99)))
    assert result[f"prob({events[0]})"].exact == pytest.approx(both, 1e-9)


def test_discrete_risks_are_enumerated_under_a_copula():
    laws = [Discrete(values=[0, size], probabilities=[0.9, 0.1]) for size in (1 / 3, 1.37, 5)]
    [row] = mcsim.exact(book(laws, Clayton(theta=1)), ["prob(total > 0)"])
    assert (row.exact, row.exact_method) == (
        pytest.approx(1 - 1 / (3 / 0.9 - 2), 1e-12),
        "enumeration",
    )


def test_a_covariance_that_the_quadrature_cannot_resolve_is_left_to_the_factor():
    laws = [Discrete(values=[0, 1], probabilities=[0.5, 0.5]), Uniform(low=0, high=1)]
    # Given two chi-squares it is asin(rho sqrt(B)) / (2 pi), and their ratio B is arcsine.
    result = mcsim.exact(book(laws, Student(df=1, correlation=0.05)), ["cov(x0, x1)"], all=True)
    [row] = result
    angles = np.linspace(0, np.pi / 2, 2001)[1::2]
    truth = np.arcsin(0.05 * np.sin(angles)).mean() / (2 * np.pi)
    assert all(abs(method.value - truth) <= method.error + 1e-9 for method in row.methods)


def test_past_its_budget_it_declines_and_says_how_to_raise_it():
    with pytest.raises(mcsim.InputError, match="--budget 0.01"):
        mcsim.exact(four_risks(Gumbel(tau=0.4)), "VaR(total, 0.99)", budget=0.001, method="factor")


@SLOW
@pytest.mark.parametrize("seed", range(90))
def test_the_bounds_hold_on_hard_books(seed):
    found = dependent_bounds.trial(None, seed)
    assert [measure for _, measure, held in found if held is False] == []
