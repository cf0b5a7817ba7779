"""Small portfolios that several tests share."""

from mcsim.dependence import Sarmanov
from mcsim.distributions import MixedErlang
from mcsim.models import Portfolio

MOTOR = MixedErlang(rate=0.90, weights=[0.4, 0.2, 0.3, 0.1])
FIRE = MixedErlang(rate=0.95, weights=[0.3, 0.5, 0.1, 0.1])


def two_lines(alpha=2.87, kernel="laplace", signed=False, **keys):
    dependence = Sarmanov(kernel=kernel, alpha=alpha, signed=signed)
    return Portfolio(risks={"motor": MOTOR, "fire": FIRE}, dependence=dependence, **keys)


def one_risk(law, **keys):
    return Portfolio(risks={"x": law}, **keys)


def timeless(result):
    """A result's content, times aside."""
    content = result if isinstance(result, dict) else result.to_dict()
    return {key: value for key, value in content.items() if key != "seconds"}


def assert_methods_agree(result):
    """Each measure has several exact values, and their error bounds have a point in common."""
    for row in result:
        assert len(row.methods) > 1, row
        ends = [
            (method.value - method.error, method.value + method.error) for method in row.methods
        ]
        assert max(low for low, _ in ends) <= min(high for _, high in ends), row
