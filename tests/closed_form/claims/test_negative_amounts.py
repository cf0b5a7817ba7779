"""Sums with a long lower tail: a formula is right within its error, or it declines."""

import numpy as np
import pytest
from scipy import stats

import mcsim
from mcsim import distributions as d
from mcsim.closed_form.base import NotApplicable
from mcsim.closed_form.lattice import Amount, LatticeLaw, Term, sum_law
from mcsim.models import Collective, Portfolio
from mcsim.numerics.piecewise import Piecewise

LIGHT, HEAVY, YEAR = d.Gamma(shape=2, rate=1), d.Lomax(shape=1.5, scale=1), d.Poisson(mean=5)
NORMAL, SKEWED = d.Normal(mean=1, sd=2), d.Lognormal(meanlog=0, sdlog=1)


def student(df):
    return {"type": "scipy", "name": "t", "df": df}


CASES = [  # model, variable, whether a formula must answer
    (Collective(count=YEAR, claim=NORMAL), "total", True),
    (Collective(count=YEAR, claim=student(30)), "total", True),
    (Collective(count=YEAR, claim=student(3)), "total", False),
    (Collective(count=YEAR, claim=HEAVY), "count - total", True),
    (Collective(count=YEAR, parts={"a": LIGHT, "b": HEAVY}), "a - b", True),
    (Collective(count=YEAR, parts={"a": HEAVY, "b": LIGHT}), "a - 2 * b", True),
    (Collective(count=YEAR, parts={"a": SKEWED, "b": SKEWED}), "a - b", False),
    (Collective(count=YEAR, parts={"a": HEAVY, "b": HEAVY}), "a - b", False),
    (Portfolio(risks={"a": LIGHT, "b": HEAVY, "c": NORMAL}), "a - b + c", True),
    (Portfolio(risks={"a": LIGHT, "b": HEAVY}), "a - b", True),
    (Portfolio(risks={"a": HEAVY, "b": HEAVY, "c": LIGHT}), "a - b - c", False),
]


@pytest.mark.parametrize(("model", "variable", "must_answer"), CASES)
def test_against_simulation(model, variable, must_answer):
    measures = [f"VaR({variable}, {level})" for level in (0.01, 0.4, 0.99)]
    measures += [f"prob({variable} > -3)", f"prob({variable} > 0.5)"]
    for row in mcsim.run(model, measures, paths=100_000, seed=1).results:
        if must_answer or row.exact is not None:
            assert abs(row.exact - row.estimate) < row.exact_error + 4.5 * row.stderr, row.measure
            assert row.exact_error < (row.stderr if must_answer else 1), row.measure


def test_a_lattice_too_coarse_for_the_body_declines_and_its_mirror_answers():
    terms = [Term(None, (Amount(HEAVY, Piecewise.line(-1.0)),))]
    with pytest.raises(NotApplicable):
        LatticeLaw(terms).quantile(0.01)
    found = sum_law(terms).quantile(0.01)
    assert abs(found.value + stats.lomax.isf(0.01, 1.5)) <= found.error < 1e-3


def test_small_claims_beside_a_distant_limit_are_not_taken_for_an_atom():
    wide = Amount(d.Discrete(values=[0, 1e7], probabilities=[0.9, 0.1]))
    law = LatticeLaw([Term(None, (wide,)), Term(None, (Amount(d.Exponential(mean=1)),))])
    with pytest.raises(NotApplicable):
        law.tail(1e7 + 1, strict=True)
    assert law.tail(1, strict=True).value == pytest.approx(0.1 + 0.9 * np.exp(-1))
