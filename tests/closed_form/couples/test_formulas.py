import math

import numpy as np
import pytest
from scipy import integrate, optimize

import mcsim
from mcsim.closed_form.couples import integrals
from mcsim.closed_form.couples.interpolation import Integrals, interpolated
from mcsim.models import AgeGap
from tests.cases.couples import couples, each, exact, run


@pytest.mark.parametrize(
    ("ages", "values"),
    [
        ([65, 62], [15.880698, 22.878726, 20.546050, 6.512645]),
        ([70, 74], [11.503921, 15.990552, 14.495009, 2.606562]),
    ],
)
def test_reference_values_of_one_couple(ages, values):
    assert exact(couples(book=[{"ages": ages}]), each("mean")) == pytest.approx(values, abs=5e-7)


def test_annuities_due_run_to_the_end_of_the_longer_table():
    model = couples(
        first={"type": "life_table", "survivors": [100, 50, 0]},
        second={"type": "life_table", "survivors": [100, 80, 40, 0]},
        dependence={"type": "independent"},
        book=[{"ages": [0, 0]}],
        force_of_interest=0,
        timing="due",
    )
    names = ["first_life", "second_life", "joint_life", "last_survivor"]
    rows = run(model, each("mean", outputs=names))
    assert [row.exact for row in rows] == pytest.approx([1.5, 2.2, 1.4, 2.3], abs=1e-12)
    assert {row.verdict for row in rows} == {"agrees"}
    # The reversion pays 1 with chance 0.5 * 0.4 + 0.5 * 0.4, and 2 with chance 0.5 * 0.4.
    assert exact(model, ["variance(reversionary)"]) == pytest.approx([1.2 - 0.8**2], abs=1e-12)


def test_an_annuity_due_is_one_more_than_an_immediate_one():
    due, immediate = (
        np.array(exact(couples(timing=timing), each("mean"))) for timing in ("due", "immediate")
    )
    assert due - immediate == pytest.approx([4, 4, 4, 0], abs=1e-9)


def test_exponential_lives_have_a_reversion_in_closed_form():
    a, b, force = 0.05, 0.03, 0.02
    model = couples(
        first={"type": "exponential", "rate": a},
        second={"type": "exponential", "rate": b},
        dependence={"type": "independent"},
        book=[{"ages": [65, 62]}],
        force_of_interest=force,
    )
    mean = a / (a + b + force) / (b + force)
    square = a / (a + b + 2 * force) * 2 / (b + force) / (b + 2 * force)
    rows = mcsim.exact(model, ["mean(reversionary)", "variance(reversionary)"]).results
    for row, truth in zip(rows, (mean, square - mean**2), strict=True):
        assert abs(row.exact - truth) <= row.exact_error < 1e-3 * truth


@pytest.mark.parametrize("second_age", [68.0, 69.3, 70.1, 71.7, 73.0])
def test_the_error_bound_holds_across_a_kink(second_age):
    model = couples(dependence={"type": "comonotone"}, book=[{"ages": [65, second_age]}])

    def alive(t):
        return [
            law.sf(x + t) / law.sf(x) for law, x in zip(model.laws, (65, second_age), strict=True)
        ]

    kink = optimize.brentq(lambda t: np.subtract(*np.log(alive(t))), 0.01, 60)
    truth = sum(
        integrate.quad(lambda t: min(alive(t)) * math.exp(-0.01 * t), *ends, epsabs=1e-12)[0]
        for ends in ((0, kink), (kink, 80))
    )
    answer = mcsim.exact(model, "mean(joint_life)")
    assert abs(answer.value - truth) <= answer.error < 1e-4


@pytest.mark.parametrize("integrate_", [integrals.single_integrals, integrals.double_integrals])
def test_a_large_book_is_interpolated_within_its_bound(integrate_):
    rng = np.random.default_rng(1)
    second = rng.normal(65, 7, 4_000)
    ages = np.stack([second + rng.normal(2, 5, 4_000), second])
    together, alone = integrate_(couples(), ages), integrate_(couples(), ages[:, :100])
    gaps = np.abs(together.values[:, :100] - alone.values)
    assert np.all(gaps <= together.errors[:, :100])
    assert 0 < np.max(gaps / alone.values) < 1e-4


def test_what_is_not_smooth_is_not_interpolated():
    def rough(ages):
        values = 1 + np.abs(np.sin(ages[:1]))
        return Integrals(values, np.zeros_like(values))

    ages = np.random.default_rng(1).uniform(50, 90, (2, 5_000))
    found = interpolated(rough, ages, 1e-7, lambda grid: True)
    np.testing.assert_array_equal(found.values, rough(ages).values)


@pytest.mark.parametrize(
    ("family", "coefficients", "printed"),
    [
        ("frank", [7.262, -0.014, 0.018], [6.826, 7.262, 7.201]),
        ("joe", [1.475, -0.054, 0.059], [2.203, 2.475, 2.461]),
    ],
)
def test_the_parameter_by_age_gap_is_that_of_thesis_table_4_6(family, coefficients, printed):
    thetas = AgeGap(type=family, age_gap=coefficients).thetas(np.array([-2, 0, 2]))
    assert thetas == pytest.approx(printed, rel=2e-3)  # the coefficients are rounded
