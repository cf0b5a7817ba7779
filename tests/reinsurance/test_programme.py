"""A programme on a list of claims."""

import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mcsim import InputError
from mcsim.reinsurance import Excess, Programme, QuotaShare, StopLoss
from tests.cases.insurers import LINES, plain_loop, random_programme


def test_a_quota_share_inures_to_a_layer():
    layer = Excess(order=2, deductible=5, limit=5, reinstatements=[1.0])
    table = Programme(treaties={"qs": QuotaShare(share=0.5), "xl": layer}).apply([12, 20, 30])
    assert table.to_dict("list") == {
        "gross": [12, 20, 30],
        "qs": [6, 10, 15],
        "xl": [1, 5, 4],
        "net": [5, 5, 11],
    }


def random_year(rng):
    def losses(lines):
        return [(str(line), float(rng.integers(0, 15))) for line in lines]

    kinds = rng.choice(["claim", "event"], rng.integers(1, 9))
    return [
        (k, losses(rng.choice(LINES, 1 if k == "claim" else rng.integers(1, 4)))) for k in kinds
    ]


def frame_of(year):
    rows = [
        (line, loss, f"E{k}" if kind == "event" else None)
        for k, (kind, own) in enumerate(year)
        for line, loss in own
    ]
    return pd.DataFrame(rows, columns=["line", "loss", "event"])


@given(st.integers(0, 10**6), st.integers(1, 6))
def test_it_equals_a_plain_loop_and_never_cedes_more_than_a_loss(seed, size):
    rng = np.random.default_rng(seed)
    treaties, year = random_programme(rng, size), random_year(rng)
    table = Programme(treaties=treaties).apply(frame_of(year))
    paid, left, _ = plain_loop(treaties, year)
    np.testing.assert_allclose(table[[*treaties, "net"]].T, [*paid.values(), left], atol=1e-11)
    assert table["net"].groupby(frame_of(year)["line"]).sum().min() > -1e-11


def test_an_event_happens_at_its_first_row_and_rows_keep_their_places():
    claims = pd.DataFrame(
        {"line": ["a", "a", "b", "a"], "loss": [6, 30, 14, 9], "event": [7, 8, 7, np.nan]},
        index=list("wxyz"),
    )
    cat = Excess(per="event", deductible=10, limit=15, reinstatements=[])
    table = Programme(treaties={"cat": cat, "xl": Excess(deductible=8)}).apply(claims)
    assert table["cat"].to_dict() == {"w": 3, "x": 5, "y": 7, "z": 0}
    assert table["xl"].tolist() == [0, 0, 0, 1]
    standard = claims.rename(columns={"event": "Event ID"})
    assert Programme(treaties={"cat": cat}).apply(standard)["cat"].equals(table["cat"])


def test_a_franchise_pays_nothing_at_it_and_all_above_it():
    programme = Programme(treaties={"xl": Excess(deductible=2, franchise=5)})
    assert programme.apply([4, 5, 5.5])["xl"].tolist() == [0, 0, 3.5]


def test_the_net_keeps_its_digits_beside_a_huge_claim():
    treaties = {"qs": QuotaShare(share=0.3), "xl": Excess(order=2, deductible=5)}
    assert Programme(treaties=treaties).apply([1e30])["net"].tolist() == [5]


def test_a_year_without_claims():
    table = Programme(treaties={"sl": StopLoss(on="a"), "xl": Excess(on="b")}).apply([])
    assert table.shape == (0, 4)


@pytest.mark.parametrize(
    ("claims", "message"),
    [
        ([1, math.nan], "row 2, column 'loss'"),
        ({"line": ["a"], "amount": [1]}, "unknown column 'loss'"),
        ([1, 2], "need a column line"),
        ({"line": ["A"], "loss": [1]}, "spell them alike"),
        ({"line": [None], "loss": [1]}, "row 1, column 'line'"),
        (5, "must be a list of values"),
    ],
)
def test_bad_claims(claims, message):
    with pytest.raises(InputError, match=message):
        Programme(treaties={"x": Excess(on="a"), "y": Excess(on="b")}).apply(claims)


def event(**terms):
    return Excess(per="event", **terms)


@pytest.mark.parametrize(
    "treaties",
    [
        [QuotaShare(share=0.6), QuotaShare(share=0.5, on=["a"])],
        [QuotaShare(share=0.5), Excess(deductible=5)],
        [QuotaShare(share=0.5), Excess(deductible=5, limit=5.1)],
        [Excess(deductible=1, limit=10), Excess(deductible=5, limit=10)],
        [Excess(franchise=3, limit=2), QuotaShare(share=0.4)],
        [Excess(deductible=3, limit=47), StopLoss(deductible=175, limit=25)],
        [event(on=["a"], deductible=10, limit=30), event(deductible=40, limit=60)],
        [StopLoss(on=["a"], deductible=5, limit=20), StopLoss(deductible=10, limit=50)],
    ],
)
def test_one_order_may_not_cede_more_than_the_loss(treaties):
    with pytest.raises(InputError, match="x and y have the same order"):
        Programme(treaties=dict(zip("xy", treaties, strict=True)))


@pytest.mark.parametrize(
    "treaties",
    [
        [QuotaShare(share=0.7), QuotaShare(share=0.3)],
        [QuotaShare(share=0.5), Excess(deductible=5, limit=5)],
        [Excess(deductible=1, limit=4), Excess(deductible=5)],
        [Excess(), event()],
        [Excess(on=["a"]), Excess(on=["b"])],
        [Excess(limit=5, aggregate_limit=10), Excess(limit=5, aggregate_deductible=10)],
        [Excess(deductible=2, limit=8, reinstatements=[1]), StopLoss(deductible=100, limit=50)],
        [event(on=["a"], deductible=40, limit=60), event(deductible=10, limit=30)],
        [Excess(in_force=False), Excess()],
        [StopLoss(on=["a"]), Excess(on=["b"], order=2)],
    ],
)
def test_treaties_that_fit_together(treaties):
    programme = Programme(treaties=dict(zip("xy", treaties, strict=True)))
    rng = np.random.default_rng(1)
    for _ in range(5):
        claims = frame_of(random_year(rng))
        table = programme.apply(claims.assign(loss=claims["loss"] ** 2))
        assert table["net"].min() >= 0


@pytest.mark.parametrize("per", ["claim", "event"])
def test_no_excess_comes_after_a_stop_loss(per):
    with pytest.raises(InputError, match=f"treaties.xl.order: puts a treaty per {per} after"):
        Programme(treaties={"sl": StopLoss(deductible=9), "xl": Excess(order=2, per=per)})
