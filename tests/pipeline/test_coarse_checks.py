"""A figure agrees only at a resolution that means something beside its size."""

import pytest

import mcsim
from mcsim import distributions as d
from mcsim.closed_form.solver import Solution
from mcsim.models import Collective, Portfolio
from mcsim.pipeline import by_formula
from mcsim.pipeline.judging import against_formula
from mcsim.scenario.settings import Expected
from tests.cases.portfolios import one_risk

QUICK = {"paths": 100_000, "seed": 1}
GAP = Portfolio(
    risks={
        "storm": d.Discrete(values=[0, 1000], probabilities=[0.9, 0.1]),
        "small": d.Uniform(low=0, high=50),
    }
)


@pytest.mark.parametrize("seed", range(4))
def test_a_quantile_that_may_lie_on_either_side_of_a_gap(seed):
    measures = ["VaR(total, 0.9)", "scr(total, 0.9)", "var_share(storm, total, 0.9)"]
    rows = mcsim.run(GAP, measures, paths=100_000, seed=seed)
    assert [row.verdict for row in rows if row.exact is not None][:2] == ["inconclusive"] * 2
    for row, truth in zip(rows, (50, -75, 0), strict=True):
        assert row.interval[0] - 0.1 <= truth <= row.interval[1]


def test_clear_of_the_gap_it_is_judged():
    assert {row.verdict for row in mcsim.run(GAP, ["VaR(total, 0.89)"], **QUICK)} == {"agrees"}


@pytest.mark.parametrize("measure", ["mean(x)", "VaR(x, 0.5)", "TVaR(x, 0.9)", "prob(x > 4)"])
def test_a_formula_whose_bound_is_as_large_as_itself(measure, monkeypatch):
    def vague(solver, answer, formula=None):
        if answer.expression:
            value = 20 * solver.solve(answer.expression).value
            answer.solution = Solution(value, value, "vague", 0.0, False)

    monkeypatch.setattr(by_formula, "_solve", vague)
    [row] = mcsim.run(one_risk(d.Exponential(mean=3)), measure, **QUICK)
    assert (row.verdict, "formula" in row.note) == ("inconclusive", True)


@pytest.mark.parametrize(("error", "verdict"), [(1000, "inconclusive"), (1, "agrees")])
def test_an_expected_value_against_such_a_formula(error, verdict):
    solution = Solution(50.5, error, "vague", 0.0, False)
    assert against_formula(solution, Expected(value="50")).verdict == verdict


def test_a_far_quantile_of_a_wild_law_that_few_paths_show():
    [row] = mcsim.run(one_risk(d.Pareto(shape=0.5, minimum=1)), "VaR(x, 0.9997)", **QUICK)
    assert (row.verdict, "more --paths" in row.note) == ("inconclusive", True)


def test_a_figure_that_is_zero_is_measured_against_the_spread():
    model = Portfolio(risks=dict.fromkeys("xy", d.Normal(mean=0, sd=1)))
    measures = ["mean(x)", "VaR(x, 0.5)", "skewness(x)", "pearson(x, y)", "kendall(x, y)"]
    measures += ["VaR(x, 0.9) - VaR(y, 0.9)", "prob(x > 2) - prob(y > 2)", "mean(x, given=y > 1)"]
    assert {row.verdict for row in mcsim.run(model, measures, **QUICK)} == {"agrees"}


def test_a_printed_zero_claims_no_more_than_its_digits():
    model = one_risk(d.Exponential(mean=1))
    assert mcsim.check(model, "prob(x > 6)", "0.00", **QUICK).verdict == "agrees"


def test_a_net_that_can_be_negative_does_not_agree():
    layers = {"quota": {"share": 0.5}, "excess": {"deductible": 5}}
    model = Collective(count=d.Poisson(mean=2), claim=d.Exponential(mean=10), layers=layers)
    net, alone = mcsim.run(model, ["mean(net)", "mean(quota)"], **QUICK)
    assert (net.verdict, "overlap" in net.note, alone.verdict) == ("inconclusive", True, "agrees")
    assert net.interval[0] < net.exact < 0


@pytest.mark.parametrize("shape", [0.8, 0.15])
@pytest.mark.parametrize("terms", [{"franchise": 20}, {"order": 2}])
def test_a_loss_less_a_layer_with_a_franchise_or_an_order_has_a_mean(shape, terms):
    layers = {"low": {"deductible": 1, "limit": 1}, "xl": {"deductible": 10} | terms}
    claim = d.Pareto(shape=shape, minimum=1)
    for model in (
        one_risk(claim, layers=layers),
        Collective(count=d.Poisson(mean=2), claim=claim, layers=layers),
    ):
        measures = ["mean(total - xl)", "mean(net + low)", "mean(total - 0.9 * xl)"]
        difference, net, heavy = mcsim.run(model, measures, **QUICK)
        assert difference.estimate == pytest.approx(net.estimate, rel=1e-12)
        assert (difference.verdict, "not exist" in heavy.note) == (net.verdict, True)


def test_a_share_takes_its_arguments_by_name():
    model = Portfolio(risks=dict.fromkeys("ab", d.Exponential(mean=1)))
    usual = mcsim.run(model, ["tvar_share(a, total, 0.9)"], **QUICK)
    for text in ("tvar_share(a, s=total, p=0.9)", "tvar_share(p=0.9, x=a, s=total)"):
        named = mcsim.run(model, [text], **QUICK)
        assert [(row.estimate, row.verdict) for row in named.overview] == [
            (row.estimate, row.verdict) for row in usual.overview
        ]
