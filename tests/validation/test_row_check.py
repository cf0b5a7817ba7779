"""Columns of an outside sample that are functions of other columns."""

import numpy as np
import ordinary
import pandas as pd
import pytest

import mcsim
from mcsim.distributions import Exponential
from mcsim.models import Insurer, Portfolio
from mcsim.validation.outside.identities import identities
from mcsim.validation.outside.rounding import Rounding
from mcsim.validation.outside.row_check import RowCheck
from tests.cases.insurers import insurer, random_programme

QUICK = {"seed": 1, "paths": 20_000, "workers": 1}


def book(scale=1.0):
    layer = {"deductible": 2 * scale, "limit": 3 * scale}
    return Portfolio(risks=dict.fromkeys("ab", Exponential(mean=scale)), layers={"xl": layer})


def years(scale=1.0, n=10_000):
    a, b = np.random.default_rng(0).exponential(scale, (2, n))
    paid = np.clip(a + b - 2 * scale, 0, 3 * scale)
    return pd.DataFrame({"a": a, "b": b, "total": a + b, "xl": paid, "net": a + b - paid})


def dependence(model, sample):
    return mcsim.compare(model, sample, [], **QUICK)["law(dependence)"]


@pytest.mark.parametrize("columns", ["a b total", "a b xl", "a b net", "total xl", "xl net"])
def test_a_column_of_other_years_differs(columns):
    *_, last = names = columns.split()
    right = years()[names]
    found = dependence(book(), right)
    assert (found.verdict, "follows from its other columns" in found.note) == ("agrees", True)
    found = dependence(book(), right.assign(**{last: right[last].to_numpy()[::-1]}))
    assert (found.verdict, "does not follow from" in found.note) == ("differs", True)


def test_one_wrong_row_is_named():
    model = Insurer(lines={name: {"attritional": Exponential(mean=1)} for name in "ab"})
    sample = years()[["a", "b", "total"]].rename(columns={"total": "gross"})
    sample.loc[76] = 1.0, 2.0, 3.01
    assert dependence(model, sample).note == (
        "gross does not follow from a, b in 1 of the 10,000 rows. In row 77 of the data it is "
        "3.01, and should be 3"
    )


@pytest.mark.parametrize("scale", [1e2, 2e8, 3e9, 5e10])
@pytest.mark.parametrize("decimals", [0, 2])
def test_cents_on_large_amounts_raise_no_alarm(scale, decimals):
    sample = years(scale)[["a", "b", "xl"]].round(decimals)
    result = mcsim.compare(book(scale), sample, [f"prob(net > {2 * scale})"], **QUICK)
    assert (result[0].exact, result.differs) == (pytest.approx(6 * np.exp(-5)), False)


def fault(model, sample, rounding=None):
    rows = np.column_stack(list(sample.values())).astype(float)
    return RowCheck(identities(model), dict.fromkeys(sample, rounding)).fault([rows], rows)


def assert_own_paths_pass(model, seed):
    sample, rng = mcsim.sample(model, 500, seed=seed), np.random.default_rng(seed)
    sample = {name: sample[name] for name in model.outputs()}
    some = {name: x for k, (name, x) in enumerate(sample.items()) if not k or rng.random() < 0.6}
    digits = Rounding("digits", 4)
    assert fault(model, sample) is None
    assert fault(model, some) is None
    assert fault(model, {name: digits(1.0 * x) for name, x in some.items()}, digits) is None


@pytest.mark.parametrize("seed", range(60))
def test_the_paths_of_an_ordinary_model_pass(seed):
    assert_own_paths_pass(mcsim.Scenario.from_dict(ordinary.scenario(seed)).model, seed)


@pytest.mark.parametrize("seed", range(20))
def test_the_years_of_any_programme_pass(seed):
    assert_own_paths_pass(insurer(random_programme(np.random.default_rng(seed), 5)), seed)


def test_every_account_of_an_insurer_is_tied_to_the_others():
    model = mcsim.load("insurer").model
    sample = dict(mcsim.sample(model, 2_000, seed=1))
    free = [name for name in sample if not fault(model, sample | {name: sample[name] + 0.01})]
    assert free == ["largest_event", "largest_event.net"]
