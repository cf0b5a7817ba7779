import numpy as np
from scipy import special

from mcsim.numerics.cubic_table import TOLERANCE, CubicTable
from mcsim.numerics.solve import solve_increasing
from mcsim.numerics.steps import Staircase

RNG = np.random.default_rng(0)


def test_a_table_keeps_its_bound_inside_outside_and_across_a_kink():
    def function(w):
        return np.maximum(special.gammainccinv(2.5, w / (1 + w)), 1.2345)

    w = 2.0 ** RNG.uniform(-40, 20, 100_000)
    assert np.abs(CubicTable(function, -30, 10)(w) / function(w) - 1).max() < TOLERANCE


def test_steps_are_searchsorted():
    cuts = np.sort(RNG.random(3000) ** 6)
    points = np.concatenate([RNG.random(50_000) ** 3, cuts, [0.0, 1.0]])
    assert np.array_equal(Staircase(cuts)(points), np.searchsorted(cuts, points, side="right"))


def test_the_solver_survives_where_newton_diverges():
    targets = np.linspace(-1.5, 1.5, 40)

    def residual(x, target):
        return np.arctan(x) - target, 1 / (1 + x * x)

    roots = solve_increasing(residual, np.full(40, 30.0), -100.0, 100.0, targets)
    np.testing.assert_allclose(roots, np.tan(targets), rtol=1e-12)
