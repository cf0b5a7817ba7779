import numpy as np
import pytest

from mcsim.distributions.life_table import LifeTable
from mcsim.errors import InputError
from tests.cases.couples import couples

TABLE = LifeTable(survivors=[100, 80, 80, 40, 0, 0], first_age=60)


def test_deaths_are_spread_evenly_over_each_year():
    assert TABLE.support() == (60, 64)
    assert TABLE.sf([59, 60.5, 61.5, 63.25, 64]) == pytest.approx([1, 0.9, 0.8, 0.3, 0])
    assert TABLE.pdf([60.5, 61.5, 62.5]) == pytest.approx([0.2, 0, 0.4])
    assert TABLE.mean() == pytest.approx(0.2 * 60.5 + 0.4 * 62.5 + 0.4 * 63.5)
    assert TABLE.stop_loss(63) == pytest.approx(0.2)


def test_a_quantile_is_the_least_age_that_reaches_it():
    assert TABLE.isf([0.9, 0.8, 0.6]) == pytest.approx([60.5, 61, 62.5])
    assert TABLE.ppf([0.1, 0.4]) == pytest.approx([60.5, 62.5])


@pytest.mark.parametrize("survivors", [[100, 80, 80, 40, 0], [8, 8, 4, 4, 1], [1]])
def test_the_samplers_quantile_is_the_same(survivors):
    table, tails = LifeTable(survivors=survivors), np.arange(1, 2**15) / 2**15
    np.testing.assert_allclose(table.fast_isf(tails), table.isf(tails), atol=1e-10)


def test_rates_survivors_and_files_give_one_law(tmp_path):
    file = tmp_path / "table.csv"
    file.write_text("age,lx,qx\n60,100,0.2\n61,80,0\n62,80,0.5\n63,40,1\n")
    ages = np.linspace(59, 65, 25)
    for table in (
        LifeTable(mortality=[0.2, 0, 0.5, 1], first_age=60),
        LifeTable(file=file, ages="age", survivors="lx"),
        LifeTable(file=file, first_age=60, mortality="qx"),
    ):
        assert table.sf(ages) == pytest.approx(TABLE.sf(ages))


def test_an_open_table_is_closed_and_says_so():
    table = LifeTable(ages=[60, 70, 80], survivors=[100, 70, 25])
    assert table.sf([65, 85, 90]) == pytest.approx([0.85, 0.125, 0])
    [note] = couples(first=table).notes()
    assert "0.25 alive; they are taken to die by age 90" in note


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "give one of survivors or mortality"),
        ({"survivors": [100, 50, 60]}, "never rise .* is 60 at age 2"),
        ({"survivors": [0, 0]}, "start above 0"),
        ({"mortality": [0.1, 12], "first_age": 60}, "between 0 and 1, but is 12 at age 61"),
        ({"survivors": [2, 1], "ages": [1]}, "has 1 entries but survivors has 2"),
        ({"survivors": [2, 1], "ages": [1, 1]}, "rise from each row"),
        ({"survivors": "lx"}, "the key file is missing"),
        ({"survivors": [2, 1], "file": "table.csv"}, "must name a column"),
    ],
)
def test_bad_tables_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        LifeTable(**keys)
