import numpy as np
import pytest
from scipy import special

from mcsim.numerics.cubature import Axis, Cubature

SCORES = np.arange(-10, 10, 0.002)
NORMAL = Axis(SCORES, np.exp(-(SCORES**2) / 2) / np.exp(-(SCORES**2) / 2).sum())


@pytest.mark.parametrize("width", [1.0, 0.01])
@pytest.mark.parametrize("tolerance", [1e-2, 1e-7])
def test_the_error_bounds_hold_for_steps_anywhere(width, tolerance):
    places = np.linspace(-3, 6, 37)
    found = Cubature([NORMAL]).average(
        lambda z: special.ndtr((z - places) / width), lambda mean: tolerance * mean
    )
    truth = special.ndtr(-places / np.hypot(1, width))
    assert (np.abs(found.value - truth) <= found.error + 1e-14 * truth).all()
    assert (found.error <= tolerance * found.value).all()


def test_two_axes_and_the_rule_that_was_settled_on():
    def function(z):
        return special.ndtr(z @ [[2.0], [0.5]] - [1.0, 7.0])

    cubature = Cubature([NORMAL, NORMAL])
    found = cubature.average(function, lambda mean: 1e-5 * mean)
    truth = special.ndtr(-np.array([1, 7]) / np.sqrt(5.25))
    assert (np.abs(found.value - truth) <= found.error).all()
    nodes, weights = cubature.rule(found.boxes)
    assert weights.min() >= 0
    assert weights @ function(nodes) == pytest.approx(found.value, rel=1e-12)


def test_a_list_is_summed_point_by_point():
    points, weights = np.arange(40.0), np.tile([0.1, -0.05], 20)
    found = Cubature([Axis(points, weights, is_list=True)]).average(np.cos, lambda mean: 0 * mean)
    assert (found.value[0], found.error[0]) == (pytest.approx(weights @ np.cos(points)), 0)
