"""A report's words for a treaty."""

import pytest

from mcsim.reinsurance import Excess, QuotaShare, StopLoss
from mcsim.reporting.programmes import covers_in

CORRIDOR = {"low": 0.7, "high": 0.8, "retained": 0.5}
# A price has a column of its own, and the picture shows the order.
TOLD_ELSEWHERE = {"type", "premium", "rate_on_line", "reinsurer", "order", "in_force"}
OTHER_VALUES = {
    "on": ["fire"],
    "share": 0.4,
    "deductible": 3,
    "limit": 20,
    "franchise": 8,
    "per": "event",
    "aggregate_deductible": 2,
    "aggregate_limit": 30,
    "reinstatements": [1],
    "commission": 0.2,
    "sliding_commission": [[0.6, 0.3], [0.8, 0.2]],
    "profit_commission": {"share": 0.2},
    "loss_corridor": CORRIDOR,
    "subject_premium": "gross",
}


def in_words(treaty):
    [cover] = covers_in({"lines": {}, "treaties": {"t": treaty.to_dict()}})
    return cover.in_words


def test_a_franchise_and_a_corridor():
    assert in_words(Excess(franchise=8, limit=10)).startswith("10 xs 0, franchise 8, each claim")
    assert in_words(QuotaShare(share=0.5, loss_corridor=CORRIDOR)).endswith(
        "loss corridor 70% to 80%, 50% kept"
    )


@pytest.mark.parametrize("plain", [Excess(limit=10), QuotaShare(share=0.5), StopLoss(limit=10)])
def test_every_term_shows(plain):
    for key in set(plain.key_names()) - TOLD_ELSEWHERE:
        assert in_words(plain.model_copy(update={key: OTHER_VALUES[key]})) != in_words(plain), key
