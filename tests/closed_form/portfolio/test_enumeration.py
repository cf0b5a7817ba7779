import mcsim
from mcsim.dependence import Sarmanov
from mcsim.distributions import Discrete, Empirical
from mcsim.models import Portfolio
from tests.cases.portfolios import assert_methods_agree

MEASURES = [
    *("law(net)", "TVaR(total, 0.9)", "tvar_share(a, total, 0.9)", "cov(top, c)", "sd(ceded)"),
    *("prob(a > 0.1 and total <= 4)", "mean(b, given=top == 2)", "VaR(total - top, 0.7)"),
]


def book(alpha):
    return Portfolio(
        risks={
            "a": Discrete(values=[0.1, 0.2, 3], probabilities=[0.5, 0.3, 0.2]),
            "b": Empirical(values=[0, 0, 1, 2.5, 9]),
            "c": Empirical(values=[-1, 0.7, 4]),
        },
        groups={"ab": ["a", "b"]},
        layers={"top": {"on": "ab", "deductible": 1, "limit": 2}},
        dependence=Sarmanov(kernel="fgm", alpha={"a,b": 0.5, "b,c": alpha, "a,b,c": 0.3}),
    )


def test_it_agrees_with_the_simulation_and_a_wrong_alpha_would_not():
    result = mcsim.run(book(0.5), MEASURES, paths=400_000, seed=1)
    assert {(row.verdict, row.exact_method) for row in result} == {("agrees", "enumeration")}
    row = result["cov(top, c)"]
    assert abs(mcsim.exact(book(0.45), row.measure).value - row.estimate) > 5 * row.stderr


def test_it_agrees_with_the_other_formulas():
    result = mcsim.exact(book(0.5), ["variance(total)", "TVaR(b, 0.7)", "cov(ab, c)"], all=True)
    assert_methods_agree(result)
