"""Events of several lines whose losses are very uncertain."""

import insurer_bounds
import pandas as pd
import pytest

import mcsim
from mcsim.models import Insurer


@pytest.mark.parametrize(
    ("rows", "deductible", "limit", "mean", "chance"),  # by mpmath, at 30 digits
    [
        ([(1, 3, 1e4), (1, 5, 1e4)], 2, 2, 0.115960141, 0.06760979039),
        ([(7, 18.9, 70), (0.01, 0, 0.015)], 35, 35, 1.33112695, 0.04759806951),
        ([(10, 30, 1000), (300, 1500, 1e5)], 1, 1, 0.1608847904, 0.1582370268),
        ([(10, 30, 1000), (300, 1500, 1e5)], 0.01, 0.01, 0.002837050054, 0.2531868656),
        ([(10, 8, 100), (20, 15, 200)], 30, 1, 0.1988939431, 0.1835670152),
        ([(10, 25, 100), (20, 50, 200)], 30, 10, 0.8026176825, 0.07986383266),
        ([(10, 29, 100), (20, 58, 200)], 30, 10, 0.5607608411, 0.05502744214),
    ],
)
def test_a_layer_on_one_event_of_two_lines(rows, deductible, limit, mean, chance):
    table = [(1, 0.5, line, *row) for line, row in zip("ab", rows, strict=True)]
    frame = pd.DataFrame(table, columns=["event", "rate", "line", "mean", "sd", "exposure"])
    layer = {"type": "excess", "per": "event", "deductible": deductible, "limit": limit}
    model = Insurer(lines={"a": {}, "b": {}}, events={"s": {"file": frame}}, treaties={"x": layer})
    for measure, truth in (("mean(x)", mean), ("prob(x > 0)", chance)):
        found = mcsim.exact(model, measure)
        assert abs(found.value - truth) <= found.error < 1e-5 * truth


@pytest.mark.thinned(2)
@pytest.mark.parametrize("seed", range(14))
def test_bounds_hold_on_generated_insurers(seed):
    held = [held for *_, held in insurer_bounds.trial(None, seed)]
    assert any(held)
    assert False not in held


def test_a_slightly_wrong_value_is_not_held():
    model, known = insurer_bounds.layers(insurer_bounds.Author(0))
    found, (truth, doubt) = mcsim.exact(model, "mean(xl)"), known["mean(xl)"]
    assert insurer_bounds.holds((found.value, found.error), truth, doubt)
    assert not insurer_bounds.holds((1.0001 * found.value, found.error), truth, doubt)
