"""Which treaties may stand together, and claims of several years."""

import copy
import pickle

import pandas as pd
import pytest

import mcsim
from mcsim.models import Insurer
from mcsim.reinsurance import Excess, Programme, StopLoss

STORM = pd.DataFrame(
    {"event": 1, "rate": 0.1, "line": ["a", "b"], "mean": [40, 20], "sd": [20, 10]}
).assign(exposure=[400, 200])
TOWER = {
    "cat1": Excess(per="event", on=["a", "b"], deductible=20, limit=30),
    "cat2": Excess(per="event", deductible=50, limit=70),
}
LAYER = Programme(treaties={"xl": Excess(deductible=10, limit=10, reinstatements=[1.0])})


def book(lines, storm=STORM, treaties=TOWER):
    return Insurer(lines={name: {} for name in lines}, events={"s": storm}, treaties=treaties)


@pytest.mark.parametrize("lines", ["ab", "abc"])
def test_a_layer_may_list_all_the_lines_that_events_hit(lines):
    exact = mcsim.exact(book(lines), "mean(cat2)").value
    assert exact == pytest.approx(1.612, abs=5e-4)


def test_stop_losses_too():
    tower = {"low": StopLoss(on=["a", "b"], deductible=20, limit=30)}
    tower["high"] = StopLoss(deductible=50, limit=70)
    assert list(book("ab", treaties=tower).treaties) == ["low", "high"]


def test_with_a_third_line_that_events_hit_it_is_refused_with_safe_advice():
    wider = pd.concat([STORM, STORM[:1].assign(line="c")])
    with pytest.raises(mcsim.InputError, match="give them all the same lines"):
        book("abc", wider)
    with pytest.raises(mcsim.InputError, match="give them all the same lines"):
        Programme(treaties=TOWER)  # which cannot know that there is no third line


@pytest.mark.parametrize("header", ["year", "Year", "accident_year", "UW Year", "Period"])
def test_each_year_has_its_own_cover(header):
    claims = pd.DataFrame({header: [2025, 2024, 2025, 2026, 2025], "loss": 20.0})
    assert LAYER.apply(claims)["xl"].tolist() == [10, 10, 10, 10, 0]


def test_an_event_of_the_same_name_in_another_year_is_another_event():
    cat = Programme(treaties={"cat": Excess(per="event", deductible=15)})
    claims = {"year": [1, 2, 1], "event": ["x", "x", "x"], "loss": [10, 10, 10]}
    assert cat.apply(claims)["cat"].tolist() == [2.5, 0, 2.5]


def test_dates_give_the_order_and_the_calendar_year():
    days = ["2024-12-01", "2024-03-01", "2025-06-01", "2024-01-05"]
    for dates in (days, pd.to_datetime(days)):
        claims = pd.DataFrame({"loss_date": dates, "loss": 20.0})
        assert LAYER.apply(claims)["xl"].tolist() == [0, 10, 10, 10]


def test_a_storm_over_new_year_is_one_event():
    cat = Programme(treaties={"cat": Excess(per="event", deductible=15)})
    days = ["2023-01-01", "2024-12-31", "2025-01-01"]
    claims = {"date": days, "event": ["x", "x", "x"], "loss": [10, 10, 10]}
    assert cat.apply(claims)["cat"].tolist() == [0, 2.5, 2.5]


def test_less_than_a_year_of_dates_is_one_treaty_year_and_says_so():
    claims = {"date": ["2024-08-01", "2024-11-01", "2025-02-01"], "loss": [20] * 3}
    with pytest.warns(UserWarning, match="add a column year"):
        assert LAYER.apply(claims)["xl"].sum() == 20
    assert LAYER.apply(claims | {"year": [2024, 2024, 2025]})["xl"].sum() == 30


def test_two_columns_that_could_be_the_year_are_asked_about():
    with pytest.raises(mcsim.InputError, match="'accident_year' and 'report_year'"):
        LAYER.apply({"accident_year": [1], "report_year": [2], "loss": [20]})


def test_checked_treaties_cannot_be_changed_but_their_copies_can():
    model = book("ab")
    tables = LAYER.treaties, model.treaties, model.lines, model.reinsurers, Programme().treaties
    for table in (*tables, pickle.loads(pickle.dumps(LAYER)).treaties):
        with pytest.raises(TypeError, match="model_copy"):
            table["more"] = Excess()
        for own in (table.copy(), copy.copy(table), copy.deepcopy(table), table | {}):
            own["more"] = Excess()
        assert "more" not in table
