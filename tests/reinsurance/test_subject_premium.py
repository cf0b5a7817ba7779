"""The premium of which a treaty takes its part."""

import pytest

import mcsim
from mcsim.models import Insurer
from mcsim.reinsurance import Programme, QuotaShare

QUICK = {"paths": 20_000, "seed": 1}


def line(premium):
    small = {"type": "gamma", "mean": 0.6 * premium, "cv": 0.1}
    return {"premium": premium, "expense_ratio": 0.3, "attritional": small}


def quota(share, **terms):
    return {"type": "quota_share", "share": share} | terms


def by_both_routes(model, *measures):
    rows = mcsim.run(model, measures, **QUICK)
    assert {row.verdict for row in rows} == {"agrees"}
    return [row.exact for row in rows]


def test_a_second_quota_share_is_charged_on_what_the_first_left():
    treaties = {"first": quota(0.5, commission=0.3), "second": quota(0.3, order=2, commission=0.3)}
    model = Insurer(lines={"fire": line(100)}, treaties=treaties)
    assert by_both_routes(model, "mean(second.premium)", "mean(result)") == pytest.approx([15, 3.5])


@pytest.mark.parametrize(
    ("basis", "subject"), [("gross", 160), ("retained", 110), ("net", 110 - 8 * 110 / 150)]
)
def test_each_basis(basis, subject):
    """The stop loss falls on the lines as its subject premium of 50, 60 and 40 does."""
    treaties = {
        "first": quota(0.5, on=["a"]),
        "lapsed": quota(0.2, in_force=False),
        "beside": quota(0.1, order=3, on=["b"]),
        "cover": {"type": "stop_loss", "order": 2, "deductible": 500, "premium": 8},
        "last": quota(0.25, order=3, on=["a", "b"], subject_premium=basis),
    }
    model = Insurer(lines={"a": line(100), "b": line(60), "c": line(40)}, treaties=treaties)
    assert by_both_routes(model, "mean(last.premium)") == pytest.approx([0.25 * subject])


@pytest.mark.parametrize(
    "terms",
    [
        {"sliding_commission": [[0.5, 0.35], [0.7, 0.25]]},
        {"loss_corridor": {"low": 0.55, "high": 0.65}},
        {"profit_commission": {"share": 0.2, "expenses": 0.1}},
    ],
    ids=lambda terms: next(iter(terms)),
)
def test_loss_ratios_are_measured_on_it(terms):
    """After half is ceded, the treaty is that of a book of half the size."""
    treaties = {"first": quota(0.5), "q": quota(0.4, order=2, **terms)}
    stacked = Insurer(lines={"a": line(100)}, treaties=treaties)
    half = Insurer(lines={"a": line(50)}, treaties={"q": quota(0.4, **terms)})
    measure = "mean(q + q.commission)"
    assert by_both_routes(stacked, measure) == pytest.approx(by_both_routes(half, measure), 1e-5)
    nothing_left = Insurer(lines={"a": line(100)}, treaties=treaties | {"first": quota(1)})
    assert by_both_routes(nothing_left, measure) == [0]


def test_a_list_of_claims_meets_the_same_corridor():
    second = QuotaShare(share=0.5, order=2, loss_corridor={"low": 0.7, "high": 0.8})
    programme = Programme(treaties={"first": QuotaShare(share=0.5), "second": second})
    assert programme.apply([90], premiums=100)["second"].tolist() == [20]
    uneven = Programme(treaties={"first": QuotaShare(share=0.5, on=["a"]), "second": second})
    claims = {"line": ["a", "b"], "loss": [60, 30]}
    assert uneven.apply(claims, {"a": 60, "b": 40})["second"].sum() == pytest.approx(26.5)
    with pytest.raises(mcsim.InputError, match="give the premium of each line"):
        uneven.apply(claims, 100)
