import numpy as np
import pytest
from dependent_bounds import named

import mcsim
from mcsim.closed_form.bounded import Bounded
from mcsim.closed_form.risks.brackets import Brackets
from mcsim.dependence import Gaussian
from mcsim.distributions import Discrete, Lognormal, Lomax, Normal, Pareto, Uniform
from mcsim.models import Portfolio

LOMAX = Lomax(shape=2, scale=1)
RARE = Discrete(values=[0, 100], probabilities=[0.996, 0.004])
CHAIN = 0.7 ** np.abs(np.subtract.outer(np.arange(6), np.arange(6)))


def general_book(law):
    return Portfolio(risks=named([law] * 6), dependence=Gaussian(correlation=CHAIN.tolist()))


@pytest.mark.parametrize(
    ("laws", "measure", "truth"),
    [
        ([LOMAX] * 8, "worst_VaR(total, 0.99)", 141.6663),  # 2 sqrt(d (d - 1) / 0.01) - d
        ([LOMAX] * 8, "best_VaR(total, 0.99)", 9),
        ([LOMAX] * 2, "worst_VaR(total, 0.99)", 2 * np.sqrt(200) - 2),  # Makarov's bound
        ([LOMAX] * 2, "worst_VaR(xl, 0.99)", 2 * np.sqrt(200) - 22),
        ([Uniform(low=0, high=1)] * 3, "worst_VaR(total, 0.9)", 2.85),  # uniform laws mix
        ([Uniform(low=0, high=1)] * 3, "best_VaR(10 - total, 0.1)", 7.15),
        # The greatest of F^-1(u) + G^-1(0.9 - u), also Makarov's; these quantiles are not convex.
        ([Pareto(0.7, 1, cap=50), Normal(mean=0, sd=3)], "best_VaR(total, 0.9)", 17.4787),
        ([Normal(mean=0, sd=3), Pareto(0.7, 1, cap=50)], "worst_VaR(-total, 0.1)", -17.4787),
        ([RARE] * 2, "worst_VaR(total, 0.99)", 0),
    ],
)
def test_the_bracket_holds_the_known_value_and_is_narrow(laws, measure, truth):
    found = mcsim.exact(Portfolio(risks=named(laws), layers={"xl": {"deductible": 20}}), measure)
    assert abs(found.value - truth) <= found.error <= 1e-3 * abs(truth)


def test_atoms_widen_the_bracket_but_it_holds():
    found = mcsim.exact(Portfolio(risks=named([RARE] * 3)), "worst_VaR(total, 0.99)")
    assert abs(found.value - 100) <= found.error < 20


def test_a_run_gives_it_by_formula_alone():
    measures = ["worst_VaR(total, 0.9)", "mean(total)"]
    worst, mean = mcsim.run(
        Portfolio(risks=named([Uniform(low=0, high=1)] * 2)), measures, paths=4096, seed=1
    )
    assert (worst.estimate, worst.verdict, mean.verdict) == (None, "unchecked", "agrees")
    assert worst.exact == pytest.approx(1.9, 1e-4)
    assert "formula alone" in worst.note


def test_an_unchecked_figure_says_why_where_it_must_lie_and_what_was_checked():
    measures = ["TVaR(total, 0.99)", "VaR(total, 0.99)", "sd(total)"]
    tail_mean, quantile, sd = mcsim.run(
        general_book(Normal(mean=0, sd=1)), measures, paths=20_000, seed=1
    )
    assert (sd.verdict, sd.exact) == ("agrees", pytest.approx(np.sqrt(CHAIN.sum()), 1e-6))
    # With all the correlations at their least the TVaR is 8.856, and at their greatest 13.85.
    assert tail_mean.note.startswith(
        "no formula applies; factor declined: no one or two common factors give"
    )
    low, high = map(float, tail_mean.note.split("between ")[1].split(";")[0].split(" and "))
    assert 8.8 < low <= 8.857 < 13.84 <= high < 13.9
    assert quantile.verdict == tail_mean.verdict == "unchecked"
    assert quantile.note.endswith("related figures that agree: sd(total)")


def test_a_simulation_outside_the_proved_range_differs(monkeypatch):
    monkeypatch.setattr(Brackets, "evaluate", lambda *_: Bounded.between(30, 40))
    [row] = mcsim.run(
        general_book(Lognormal(mean=1, sd=1)), "TVaR(total, 0.99)", paths=50_000, seed=1
    )
    assert (row.verdict, row.note) == (
        "differs",
        "the simulation is not between 30 and 40, as it must be",
    )
