"""A payment pattern in which money comes back."""

import pytest

import mcsim
from mcsim import InputError
from mcsim import distributions as d
from mcsim.models import Runoff, Treaty

TREATY = Treaty(
    count=d.Poisson(2), claim=d.Discrete([200], [1]), deductible=100, payments=[0.6, 0.45, -0.05]
)


def test_an_indexed_claim_by_hand():
    treaty = TREATY.model_copy(update={"inflation": 0.1})
    paid = 0.6 * 1.1 + 0.45 * 1.1**2 - 0.05 * 1.1**3
    found = mcsim.exact(Runoff(treaties={"t": treaty}), "mean(paid_3)")
    assert found.value == pytest.approx(2 * (200 - 100) * paid)


def test_both_routes():
    keys = {"claim": d.Lognormal(5, 0.5), "limit": 150, "inflation": 0.02, "reserving": [1.2, 0, 1]}
    book = Runoff(treaties={"t": TREATY.model_copy(update=keys)})
    measures = ["mean(paid_3 - paid_2)", "VaR(change_3, 0.1)", "sd(incurred_2)"]
    result = mcsim.run(book, measures, paths=30_000, seed=1, workers=1)
    assert [(row.verdict, row.exact < 0) for row in result] == [("agrees", True)] * 2 + [
        ("agrees", False)
    ]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"payments": [-0.1, 1.1]}, r"payments.0.*takes back all that was paid"),
        ({"payments": [0.5, -0.5, 1]}, r"payments.1.*takes back all that was paid"),
        ({"reserving": [1, 30, 1]}, r"reserving.1.*expects more salvage than has been paid"),
        ({"payments": [0.6, 0.45, -0.1]}, "must add up to 1"),
    ],
)
def test_bad_salvage_is_named(keys, words):
    with pytest.raises(InputError, match=words):
        TREATY.model_copy(update=keys)
