"""Annuities that are paid monthly or quarterly."""

import pytest

import mcsim
from mcsim import InputError
from mcsim import distributions as d
from mcsim.dependence import Frank
from mcsim.models import Couples

TABLE = d.LifeTable(survivors=[100, 90, 70, 40, 10, 0], first_age=90)


def book(**keys):
    given = {"first": TABLE, "second": TABLE, "book": [{"ages": (90, 91)}], "interest": 0.05}
    return Couples(**given | {"timing": "due"} | keys)


@pytest.mark.parametrize("often", [2, 4, 12])
def test_the_textbook_relation_where_deaths_are_even_within_the_year(often):
    """The annuity-due is alpha times the yearly one, less beta."""
    i, discount = 0.05, 0.05 / 1.05
    own_i, own_discount = often * (1.05 ** (1 / often) - 1), often * (1 - 1.05 ** (-1 / often))
    yearly = mcsim.exact(book(), "mean(first_life)").value
    truth = (i * discount * yearly - (i - own_i)) / (own_i * own_discount)
    for timing, less in (("due", 0), ("immediate", 1 / often)):
        found = mcsim.exact(book(payments_per_year=often, timing=timing), "mean(first_life)")
        assert found.value == pytest.approx(truth - less, rel=1e-9)


def test_a_death_on_a_payment_date_forfeits_that_payment():
    model = book(first=d.Discrete([90.25], [1]), payments_per_year=12, interest=0)
    [row] = mcsim.run(model, ["mean(first_life)"], paths=128)
    assert (row.estimate, row.exact) == pytest.approx((0.25, 0.25))


def test_both_routes_and_a_quarterly_twin():
    monthly = book(payments_per_year=12, dependence=Frank(theta=4))
    result = mcsim.run(monthly, ["mean(joint_life)", "sd(last_survivor)"], paths=50_000, seed=1)
    assert [row.verdict for row in result] == ["agrees"] * 2
    wrong = mcsim.exact(monthly.model_copy(update={"payments_per_year": 4}), "mean(joint_life)")
    assert abs(result[0].estimate - wrong.value) > 5 * result[0].stderr


def test_instalments_need_a_timing():
    with pytest.raises(InputError, match='payments_per_year: needs timing = "due"'):
        book(payments_per_year=12, timing="continuous")
