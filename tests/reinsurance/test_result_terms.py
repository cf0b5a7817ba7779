"""Loss corridors, sliding scales and profit commissions."""

import numpy as np
import pandas as pd
import pytest

import mcsim
from mcsim import InputError
from mcsim import distributions as d
from mcsim.models import Insurer, LargeClaims, Line
from mcsim.reinsurance import Excess, Programme, QuotaShare, StopLoss

QUOTA = QuotaShare(
    share=0.4,
    loss_corridor={"low": 0.6, "high": 0.8, "retained": 0.5},
    sliding_commission=[[0.5, 0.35], [0.7, 0.25]],
    profit_commission={"share": 0.2, "expenses": 0.05},
)
# Gross losses on a premium of 100; then the recovery, the commission and the result.
BY_HAND = [
    (30, 12, 14 + 0.2 * 12, 100 - 40 + 16.4 - 18),
    (55, 22, 13 + 0.2 * 3, 100 - 40 + 13.6 - 33),
    (70, 26, 11 + 0.2 * 1, 100 - 40 + 11.2 - 44),
    (120, 44, 10, 100 - 40 + 10 - 76),
]


@pytest.mark.parametrize(("loss", "recovery", "commission", "result"), BY_HAND)
def test_one_year_by_hand(loss, recovery, commission, result):
    line = Line(premium=100, attritional=d.Discrete([loss], [1]))
    book = Insurer(lines={"a": line}, treaties={"qs": QUOTA})
    outputs = {"qs": recovery, "qs.commission": commission, "result": result}
    outputs |= {"a.ceded": recovery, "a.net": loss - recovery}
    for row, expected in zip(
        mcsim.run(book, [f"mean({x})" for x in outputs], paths=128), outputs.values(), strict=True
    ):
        assert (row.estimate, row.exact) == pytest.approx((expected, expected))


def test_later_treaties_see_a_corridor_on_the_year_but_not_on_each_claim():
    treaties = {
        "qs": QuotaShare(share=0.5, loss_corridor={"low": 0.6, "high": 0.8}),
        "xl": Excess(order=2, deductible=20),
        "sl": StopLoss(order=3, deductible=45),
    }
    claims = pd.DataFrame({"line": ["a", "a"], "loss": [60.0, 40.0]})
    found = Programme(treaties=treaties).apply(claims, premiums={"a": 100}).sum()
    assert found.to_dict() == pytest.approx({"gross": 100, "qs": 40, "xl": 10, "sl": 5, "net": 45})
    large = LargeClaims(count=d.Discrete([1], [1]), claim=d.Discrete([60], [1]))
    line = Line(premium=100, attritional=d.Discrete([40], [1]), large=large)
    year = mcsim.sample(Insurer(lines={"a": line}, treaties=treaties), 128, seed=1)
    np.testing.assert_allclose([year[name][0] for name in found.index], found)


LINE = Line(
    premium=100,
    attritional=d.Gamma(mean=50, cv=0.2),
    large=LargeClaims(count=d.Poisson(3), claim=d.Pareto(5, 3)),
)


@pytest.mark.parametrize(
    "later",
    [
        StopLoss(order=2, deductible=80, limit=30, premium=2, profit_commission={"share": 0.1}),
        Excess(
            order=2,
            deductible=3,
            limit=3,
            premium=2,
            reinstatements=[1],
            profit_commission={"share": 0.3},
        ),
    ],
    ids=lambda treaty: treaty.type,
)
def test_both_routes(later):
    book = Insurer(lines={"a": LINE, "b": LINE}, treaties={"qs": QUOTA, "later": later})
    measures = ["sd(qs)", "VaR(qs.commission, 0.3)", "mean(later.commission)", "mean(result)"]
    result = mcsim.run(book, measures, paths=30_000, seed=1, workers=1)
    assert [row.verdict for row in result] == ["agrees"] * 4


def test_a_slightly_wrong_corridor_is_caught():
    other = QUOTA.model_copy(update={"loss_corridor": {"low": 0.62, "high": 0.8, "retained": 0.5}})
    wrong = mcsim.exact(Insurer(lines={"a": LINE}, treaties={"qs": other}), "mean(qs)").value
    book = Insurer(lines={"a": LINE}, treaties={"qs": QUOTA})
    assert mcsim.check(book, "mean(qs)", wrong, seed=1, workers=1).verdict == "differs"


def test_a_treaty_that_is_not_in_force_pays_no_commission():
    book = Insurer(lines={"a": LINE}, treaties={"qs": QUOTA.model_copy(update={"in_force": False})})
    [row] = mcsim.run(book, ["mean(qs.commission)"], paths=128)
    assert row.estimate == row.exact == 0


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"loss_corridor": {"low": 0.8, "high": 0.7}}, "high: must be above low"),
        ({"loss_corridor": {"low": 70, "high": 80}}, "low: must be less than or equal to 10"),
        ({"sliding_commission": [[0.7, 0.25], [0.5, 0.35]]}, "the ratios must rise"),
        ({"sliding_commission": [[0.5, 0.3], [0.7, 0.2]], "commission": 0.1}, "not both"),
        ({"loss_corridor": {"low": 0.7, "high": 0.8}}, "the treaty's lines need a premium"),
    ],
)
def test_bad_terms_are_named(keys, words):
    line = Line(attritional=d.Exponential(mean=1))
    with pytest.raises(InputError, match=words):
        Insurer(lines={"a": line}, treaties={"qs": {"type": "quota_share", "share": 0.5} | keys})


def test_a_corridor_on_listed_claims_needs_the_premium():
    with pytest.raises(InputError, match="premiums: the loss corridor of qs needs"):
        Programme(treaties={"qs": QUOTA}).apply([10])
