"""A number added to outputs, as in VaR(400 - net, 0.005)."""

import pytest

import mcsim
from mcsim import InputError
from mcsim.distributions import Discrete
from mcsim.models import Portfolio

CHANCES = [0.5, 0.3, 0.2]
RISKS = {
    "x": Discrete(values=[0.1, 0.2, 0.7], probabilities=CHANCES),
    "y": Discrete(values=[1, 2, 4], probabilities=CHANCES),
}
MIRRORED = Discrete(values=[0.2, 0.1, -0.4], probabilities=CHANCES)


@pytest.mark.parametrize(
    "measure",
    [
        *("mean(X)", "sd(X)", "skewness(X)", "VaR(X, 0.3)", "TVaR(X, 0.1)", "scr(X, 0.9)"),
        *("stop_loss(X, 0.05)", "mean(X, given=y > 1)", "cov(X, X + y)", "mean(2 * X / 4 - 1)"),
        *("tvar_share(X, X + y, 0.75)", "cov_share(X, X + y, 0.75)", "unpaid(X, X + y, 0.55)"),
        *("prob(X >= 0.1)", "prob(0.1 < X)", "prob(X + 1.5 > y - 0.35)", "prob(X > VaR(X, 0.3))"),
    ],
)
def test_it_equals_the_measure_of_the_shifted_law(measure):
    shifted = Portfolio(risks=RISKS | {"x": MIRRORED})
    expected = mcsim.exact(shifted, measure.replace("X", "x")).value
    found = mcsim.exact(Portfolio(risks=RISKS), measure.replace("X", "(0.3 - x)")).value
    assert found == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize(
    ("measure", "message"),
    [
        ("diversification([x + 1, y], 0.9)", "no number can be added"),
        ("1 - x", "is an output"),
        ("mean(x + mean(y))", "cannot be used here"),
        ("mean((x + 1) * y)", "cannot be used here"),
    ],
)
def test_where_it_has_no_meaning(measure, message):
    with pytest.raises(InputError, match=message):
        mcsim.exact(Portfolio(risks=RISKS), measure)
