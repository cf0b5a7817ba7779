import math
import tracemalloc

import numpy as np
import pytest

import mcsim
from mcsim.errors import InputError
from mcsim.models import Couples
from tests.cases.couples import ANNUITIES, TABLE, couples, each, exact, run

DISCRETE = {"type": "discrete", "values": [71, 75.5, 80, 90], "probabilities": [0.1, 0.2, 0.3, 0.4]}
MAXIMA = {
    "type": "maxima",
    "base": {"type": "clayton", "theta": 2},
    "count": {"type": "shifted_poisson", "theta": 2},
}
VARIANTS = {
    "thesis": {},
    "independent": {"dependence": {"type": "independent"}},
    "comonotone": {"dependence": {"type": "comonotone"}},
    "frank": {"dependence": {"type": "frank", "age_gap": [-7, -0.014, 0.018]}},
    "joe": {"dependence": {"type": "joe", "age_gap": [1.475, -0.054, 0.059]}},
    "rotated": {"dependence": {"type": "clayton", "age_gap": [2, -0.2, 0.4], "rotated": True}},
    "negative": {"dependence": {"type": "clayton", "theta": -0.5}},
    "gaussian": {"dependence": {"type": "gaussian", "correlation": 0.6}},
    "student": {"dependence": {"type": "student", "correlation": 0.4, "df": 4}},
    "maxima": {"dependence": MAXIMA},
    "due": {"timing": "due", "force_of_interest": None, "interest": 0.04},
    "immediate": {"timing": "immediate", "force_of_interest": -0.01, "survivor_share": 0.4},
    "table": {"first": TABLE, "force_of_interest": 0},
    "tables": {"first": TABLE, "second": TABLE | {"times": 1.02}, "timing": "due"},
    "atoms": {"first": DISCRETE},
    "atoms_due": {"first": DISCRETE, "second": DISCRETE, "timing": "due"},
    "heavy": {
        "first": {"type": "lomax", "shape": 2, "scale": 10},
        "second": {"type": "gamma", "shape": 60, "scale": 1.4},
        "force_of_interest": 0.1,
    },
    "longer": {"first": {"type": "gompertz", "mode": 85, "dispersion": 10, "times": 1.1}},
}


def paths(model, n=2_000):
    return model.simulate(np.random.default_rng(1), n, set(model.outputs())).outputs


@pytest.mark.parametrize("changes", VARIANTS.values(), ids=VARIANTS)
@pytest.mark.thinned(2)
def test_both_routes_agree(changes):
    measures = [*each("mean", "variance"), "cov(first_life, reversionary)"]
    assert {row.verdict for row in run(couples(**changes), measures)} == {"agrees"}


@pytest.mark.parametrize("measure", ["mean(reversionary)", "variance(reversionary)"])
def test_a_slightly_wrong_copula_is_caught(measure):
    [wrong] = exact(couples(dependence={"type": "gumbel", "age_gap": [1.04, 0, 0.052]}), [measure])
    model = couples()
    assert mcsim.check(model, measure, wrong, paths=10**6, seed=1, workers=1).verdict == "differs"


def test_the_bundled_scenario_agrees():
    *moments, capital = run(mcsim.load("couples"), paths=20_000)
    assert {row.verdict for row in moments} == {"agrees"}
    assert capital.estimate == pytest.approx(2.576 * moments[-1].exact, rel=0.1)  # nearly normal


def test_the_real_book_agrees(shared):
    book = {"file": shared / "data/canadian_couples.csv", "ages": ["entry_age_m", "entry_age_f"]}
    model = couples(book=book)
    assert model.size == 14_889
    assert {row.verdict for row in run(model, each("mean", "sd"), paths=2_000)} == {"agrees"}


def test_kendalls_tau_of_one_couple_is_that_of_its_age_gap():
    [row] = run(couples(book=[{"ages": [63, 65]}]), ["kendall(first_life, second_life)"])
    assert row.verdict == "agrees"
    assert 1 / (1 - row.exact) == pytest.approx(1.875, abs=5e-4)


def test_longer_lives_and_stronger_dependence_move_each_path_a_little():
    base = paths(couples())
    longer = paths(couples(first={"type": "gompertz", "mode": 86, "dispersion": 10.448}))
    assert np.all(longer["first_life"] > base["first_life"])
    np.testing.assert_array_equal(longer["second_life"], base["second_life"])
    fixed = paths(couples(dependence={"type": "gumbel", "theta": 2}))
    assert np.corrcoef(fixed["joint_life"], base["joint_life"])[0, 1] > 0.99


def test_no_reversion_is_exactly_nothing():
    outputs = paths(couples(book=[{"ages": [65, 62], "benefit": 0.1}]))
    np.testing.assert_array_equal(
        outputs["reversionary"] == 0, outputs["second_life"] <= outputs["first_life"]
    )


def test_memory_does_not_grow_with_the_book():
    model = couples(book=[{"ages": [65, 62], "count": 10**6}])
    tracemalloc.start()
    totals = paths(model, 4)["joint_life"]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4 * 2**20
    assert totals == pytest.approx(15.880698e6, abs=5 * 7.51e3)


def test_a_file_is_the_same_book_as_a_list(tmp_path):
    (tmp_path / "book.csv").write_text("m,f,amount,n\n65,62,1,2\n70.5,74.25,2,1\n80,80,9,0\n")
    book = {"file": tmp_path / "book.csv", "ages": ["m", "f"], "benefit": "amount", "count": "n"}
    from_file, listed = couples(book=book), couples()
    for name in ANNUITIES:
        np.testing.assert_array_equal(paths(from_file)[name], paths(listed)[name])
    assert exact(from_file, each("sd")) == pytest.approx(exact(listed, each("sd")))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"first": TABLE, "book": [{"ages": [112, 70]}]}, r"book\[0\].ages: .* below 112"),
        (
            {"second": TABLE, "book": [{"ages": [70, 59]}]},
            "59, is below 60, where its table starts",
        ),
        ({"book": [{"ages": [70, 70]}, {"ages": [650, 70]}]}, r"book\[1\].ages: nobody lives"),
        (
            {"dependence": {"type": "clayton", "age_gap": [2.249, -0.277, -0.408]}},
            r"book\[0\].ages: the age gap 3 makes the divisor of theta -1.055",
        ),
        (
            {"dependence": {"type": "gumbel", "age_gap": [-0.5, 0, 0]}},
            "gives theta = 0.5, and a gumbel copula needs 1 to",
        ),
        ({"dependence": {"type": "joe", "age_gap": [1, 0, 0], "theta": 2}}, "theta or age_gap"),
        ({"dependence": {"type": "gaussian", "age_gap": [1, 0, 0]}}, "dependence.type: .*'joe'"),
        ({"dependence": {"type": "sarmanov", "kernel": "fgm", "alpha": 1}}, "must be a copula"),
        ({"interest": 0.01}, "give one of force_of_interest or interest"),
        ({"book": [{"ages": [65, 62], "count": 0}]}, "at least one couple"),
        ({"book": []}, "book: .*at least 1"),
        ({"book": [{"ages": [65]}]}, r"book\[0\].ages: has too few"),
        ({"book": [{"ages": [65, 62], "count": 10**7}] * 2}, "couples are too many"),
        (
            {"first": {"type": "lomax", "shape": 1, "scale": 10}, "force_of_interest": 0},
            "first: .*lighter tail or more interest",
        ),
    ],
)
def test_bad_models_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        couples(**changes)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("60,90,1", r"data row 2 \(ages 60 and 90\): the age gap -30"),
        ("-1,60,1", "data row 2 .*an age must be 0 or above"),
        ("60,60,1.5", "data row 2 .*a count must be a whole number"),
        ("60,x,1", "row 3, column 'f'"),
    ],
)
def test_a_bad_row_of_a_file_is_named(tmp_path, row, message):
    (tmp_path / "book.csv").write_text(f"m,f,n\n65,62,1\n{row}\n")
    with pytest.raises(InputError, match=message):
        couples(
            book={"file": tmp_path / "book.csv", "ages": ["m", "f"], "count": "n"},
            dependence={"type": "frank", "age_gap": [7, 0.05, 0]},
        )


@pytest.mark.parametrize("timing", ["continuous", "due", "immediate"])
def test_the_last_survivor_is_exactly_the_longer_life(timing):
    drawn = mcsim.sample(one_couple(timing), 20_000, seed=1)
    longer = np.maximum(drawn["first_life"], drawn["second_life"])
    np.testing.assert_array_equal(drawn["last_survivor"], longer)


def test_a_death_in_the_first_year_leaves_exactly_one_payment():
    [row] = mcsim.run(one_couple("due"), ["prob(first_life > 1)"], paths=100_000, seed=1)
    survives = math.exp(math.exp(-2) - math.exp(-1.9))
    assert row.estimate == pytest.approx(survives, abs=4 * row.stderr)


def one_couple(timing):
    law = {"type": "gompertz", "mode": 85, "dispersion": 10}
    return Couples(first=law, second=law, book=[{"ages": [65, 62]}], interest=0.03, timing=timing)
