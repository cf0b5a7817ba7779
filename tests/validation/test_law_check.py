import math

import pytest
from scipy import stats

import mcsim
from mcsim.distributions import Exponential
from mcsim.models import Portfolio

BOOK = Portfolio(risks={"x": Exponential(mean=2)})
QUICK = {"paths": 50_000, "seed": 1, "workers": 1, "progress": False}


def draws(rng, n):
    return {"x": rng.exponential(2, n), "k": rng.poisson(3, n)}


@pytest.mark.parametrize(
    "form",
    [
        lambda mean: stats.expon(scale=mean),
        lambda mean: stats.expon(scale=mean).cdf,
        lambda mean: Exponential(mean=mean),
        lambda mean: lambda x: 1 - math.exp(-x / mean),
        lambda mean: lambda model: stats.expon(scale=mean),
    ],
)
def test_every_form_of_a_law_and_its_slightly_wrong_twin(form):
    assert mcsim.check(draws, "law(x)", form(2), **QUICK).verdict == "agrees"
    assert mcsim.check(draws, "law(x)", form(2.1), **QUICK).verdict == "differs"


def test_a_discrete_law():
    assert mcsim.check(draws, "law(k)", stats.poisson(3), **QUICK).verdict == "agrees"
    assert mcsim.check(draws, "law(k)", stats.poisson(3.08), **QUICK).verdict == "differs"


def test_a_fault_in_the_tail_alone_is_placed_there():
    found = mcsim.check(draws, "law(x)", lambda x: 1 if x > 14 else 1 - math.exp(-x / 2), **QUICK)
    assert (found.verdict, found.note.endswith(" by your law")) == ("differs", True)
    assert float(found.note.partition(">")[2].partition(")")[0]) > 14


def test_our_formula_catches_what_the_paths_cannot_and_a_tolerance_must_be_shown():
    near = stats.expon(scale=2.001)
    assert mcsim.check(BOOK, "law(x)", near, **QUICK).verdict == "differs"
    assert mcsim.check(BOOK, "law(x)", near, tolerance=1e-3, **QUICK).verdict == "agrees"
    assert mcsim.check(draws, "law(x)", near, tolerance=1e-3, **QUICK).verdict == "inconclusive"


def test_a_law_over_a_range():
    ranges, small = {"model.risks.x.mean": (1, 2)}, QUICK | {"paths": 2000}
    found = mcsim.check(BOOK, "law(x)", lambda x, mean: 1 - math.exp(-x / mean**2), ranges, **small)
    assert (found.verdict, found.where) == ("differs", {"model.risks.x.mean": 2})
    assert found.points[0].holds


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        (0.5, "needs a distribution function"),
        (lambda x: x, "which is no probability"),
        (lambda x: math.nan, "which is no probability"),
        (lambda x: math.log(-x), "at x = .* ValueError.*test_law_check.py, line"),
        (lambda x, rate: x, "unknown parameter 'rate'"),
    ],
)
def test_a_bad_law_is_named(formula, message):
    with pytest.raises(mcsim.InputError, match=message):
        mcsim.check(draws, "law(x)", formula, **QUICK)
