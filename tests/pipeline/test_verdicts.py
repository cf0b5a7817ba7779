import numpy as np
import pytest

import mcsim
from mcsim.dependence import Clayton
from mcsim.dependence.sarmanov.kernels import FgmKernel
from mcsim.distributions import Exponential
from mcsim.models import Portfolio
from mcsim.testing import assert_agrees
from tests.cases.portfolios import FIRE, MOTOR, one_risk, two_lines

QUICK = {"paths": 100_000, "seed": 1}
ALPHA = {"model.dependence.alpha": (0, 4.8)}


def uniform(rng, n):
    return {"x": rng.random(n)}


@pytest.mark.parametrize(
    ("measure", "truth"),
    [("mean(x)", 0.5), ("prob(x > 0.9)", 0.1), ("VaR(x, 0.9)", 0.9), ("TVaR(x, 0.9)", 0.95)],
)
def test_an_error_as_large_as_the_resolution_is_caught(measure, truth):
    right = mcsim.check(uniform, measure, truth, **QUICK)
    assert right.verdict == "agrees"
    for sign in (1, -1):
        wrong = right.estimate + sign * right.resolution
        assert mcsim.check(uniform, measure, wrong, **QUICK).verdict == "differs"


def test_a_string_is_exact_only_to_its_last_digit():
    verdicts = [
        mcsim.check(uniform, "sd(x)", value, **QUICK).verdict for value in ("0.3", "0.300", 0.3)
    ]
    assert verdicts == ["agrees", "differs", "differs"]


def test_a_simulated_figure_is_judged_with_its_own_error():
    def verdict(expected):
        scenario = mcsim.Scenario(model=uniform, expect={"mean(x)": expected})
        return mcsim.run(scenario, **QUICK)[0].verdict

    assert verdict({"value": "0.510", "paths": 1000}) == "agrees"
    assert verdict({"value": "0.510", "paths": 10**6}) == "differs"


def test_a_rare_event_can_still_contradict_a_gross_error():
    assert mcsim.check(uniform, "prob(x > 1)", 1e-3, **QUICK).verdict == "differs"
    assert mcsim.check(uniform, "stop_loss(x, 0.99999)", 1e-9, **QUICK).verdict == "inconclusive"


def test_a_whole_law_check_sees_a_fault_that_only_the_tail_has(monkeypatch):
    book = one_risk(Exponential(mean=1))
    assert mcsim.run(book, "law(x)", seed=1)[0].verdict == "agrees"
    monkeypatch.setattr(Exponential, "_fast_isf", lambda law, q: np.minimum(-np.log(q), 9))
    law, mean = mcsim.run(book, ["law(x)", "mean(x)"], seed=1)
    assert (law.verdict, mean.verdict) == ("differs", "agrees")
    assert "prob(x > 9" in law.note or "prob(x > 10" in law.note


def test_the_rosenblatt_check_sees_a_wrong_sampler(monkeypatch):
    copula = Portfolio(risks={"a": MOTOR, "b": FIRE}, dependence=Clayton(theta=2))
    assert mcsim.run(copula, "law(dependence)", **QUICK)[0].verdict == "agrees"
    solve = FgmKernel.solve
    monkeypatch.setattr(FgmKernel, "solve", lambda kernel, p, c: solve(kernel, p, 0.85 * c))
    assert mcsim.run(two_lines(1, "fgm"), "law(dependence)", **QUICK)[0].verdict == "differs"


def true_tau(alpha):
    return 0.12852084551 / 2.87 * alpha


def test_a_search_passes_the_right_formula():
    found = assert_agrees(two_lines(), "kendall(motor, fire)", true_tau, ALPHA, paths=30_000)
    assert found.region == ALPHA
    assert {0, 4.8} <= {point.parameters["model.dependence.alpha"] for point in found.points}


def test_a_search_finds_where_an_approximation_fails():
    def drifting(alpha):
        return true_tau(alpha) * (1 - 0.02 * alpha**2)

    found = mcsim.check(
        two_lines, "kendall(motor, fire)", drifting, {"alpha": (0, 4.8)}, tolerance=0.05, **QUICK
    )
    assert (found.verdict, found.where) == ("differs", {"alpha": 4.8})
    # It is 5% of itself too low where 0.02 alpha^2 = 0.05 / 1.05.
    assert found.region["alpha"] == pytest.approx((0, 1.543), abs=0.03)


@pytest.mark.parametrize(
    ("formula", "message"),
    [(lambda alpha: 1 / alpha, "ZeroDivisionError at .*: 0.0"), (lambda model: np.nan, "nan at")],
)
def test_a_failing_formula_is_reported_with_its_parameters(formula, message):
    with pytest.raises(mcsim.InputError, match=message):
        mcsim.check(two_lines(), "mean(total)", formula, ALPHA, **QUICK)


def test_a_failed_assertion_explains_itself():
    with pytest.raises(
        AssertionError, match=r"(?s)differs.*your value: 4.5.*exact: 4.4385.*seed=0"
    ):
        assert_agrees(two_lines(), "mean(total)", 4.5, paths=100_000)


def test_importance_is_suggested_only_where_it_can_be_had():
    def note(model, method):
        return mcsim.run(model, "TVaR(x, 0.99)", method=method, paths=100, seed=1)[0].note

    book = one_risk(Exponential(mean=1))
    assert note(book, "plain").endswith("use more --paths, or --method importance")
    assert note(book, "importance").endswith("use more --paths")
    assert note(uniform, "plain").endswith("use more --paths")
