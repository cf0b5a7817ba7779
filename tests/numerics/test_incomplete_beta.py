"""The beta law's tail and quantiles, against mpmath and where SciPy's own fail."""

import mpmath
import numpy as np
import pytest

import mcsim
from mcsim.dependence.student import _lower_quantile
from mcsim.numerics.incomplete_beta import beta_lower_quantile, beta_tail, beta_upper_quantile

SHAPES = [(1.03, 0.688), (1.11, 0.056), (10.2, 12.6), (1.5, 0.5), (5.0, 0.5), (0.3, 400.0)]


def below(a, b, x):
    with mpmath.workdps(60):
        return mpmath.betainc(a, b, 0, x, regularized=True)


@pytest.mark.parametrize(("a", "b"), SHAPES)
def test_quantiles_near_either_end(a, b):
    x = np.geomspace(1e-19, 1e-5, 113)
    p = np.array([float(below(a, b, point)) for point in x])
    assert beta_lower_quantile(a, b, p) == pytest.approx(x, rel=1e-12, abs=0)
    assert beta_upper_quantile(b, a, p) == pytest.approx(1 - x, rel=0, abs=3e-16)


@pytest.mark.parametrize(("a", "b"), SHAPES)
def test_the_tail_keeps_its_digits(a, b):
    x = np.array([1e-30, 1e-9, 0.01, 0.0624, 0.0626, 0.3, 0.7])
    with mpmath.workdps(60):
        right = [float(below(b, a, 1 - mpmath.mpf(point))) for point in x]
    assert beta_tail(a, b, x) == pytest.approx(right, rel=1e-12, abs=0)


@pytest.mark.parametrize("df", [2.05, 3, 5, 10])
def test_students_far_quantiles(df):
    scores = -np.geomspace(1e5, 1e11, 97)
    p = np.array([float(below(df / 2, 0.5, df / (df + t * t))) / 2 for t in scores])
    assert _lower_quantile(df, np.log(p)) == pytest.approx(scores, rel=1e-11)


def test_a_beta_risk_whose_second_shape_is_near_1_has_a_formula():
    risks = {
        "damage": {"type": "beta", "shape1": 0.688, "shape2": 1.03, "times": 11.2},
        "other": {"type": "exponential", "mean": 2.96},
    }
    dependence = {"type": "gumbel", "tau": 0.3}
    model = {"type": "portfolio", "risks": risks, "dependence": dependence}
    scenario = mcsim.Scenario.from_dict({"model": model})
    [row] = mcsim.run(scenario, "TVaR(total, 0.995)", paths=200_000, seed=1, workers=1)
    assert row.verdict == "agrees"
