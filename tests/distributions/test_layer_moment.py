import pytest
from scipy import integrate

from mcsim.distributions import Exponential


def test_it_is_a_difference_of_limited_moments_from_which_those_of_the_layer_follow():
    law = Exponential(mean=3)
    [first], [second] = (law.layer_moment(1.5, [4.0], order) for order in (1, 2))
    assert second == pytest.approx(integrate.quad(lambda x: 2 * x * law.sf(x), 1.5, 4)[0])
    assert round(second - 2 * 1.5 * first, 4) == 2.2188
