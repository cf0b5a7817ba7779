"""The erratum in section 5.4.2 of the thesis: the limit of the largest claims under Joe(10)."""

import pytest
from scipy import integrate

import mcsim
from mcsim.dependence import Joe
from mcsim.distributions import Exponential, ShiftedPoisson
from mcsim.models import Collective

ALPHA = 10


def tau_and_rho(pickands):
    """Of an extreme-value copula whose function is symmetric, with tau integrated by parts."""

    def concordance(t):
        slope = pickands(t + 1e-20j).imag / 1e-20 / pickands(t)
        return t * (1 - t) * slope**2 - (1 - 2 * t) * slope

    tau = 2 * integrate.quad(concordance, 0, 0.5)[0]
    return tau, 24 * integrate.quad(lambda t: (1 + pickands(t)) ** -2, 0, 0.5)[0] - 3


def test_the_limit_is_gumbels_copula():
    tau, rho = tau_and_rho(lambda t: (t**ALPHA + (1 - t) ** ALPHA) ** (1 / ALPHA))
    assert (round(tau, 8), round(rho, 5)) == (0.9, 0.98549)
    years = Collective(
        count=ShiftedPoisson(theta=1e5),
        parts={"a": Exponential(mean=1), "b": Exponential(mean=1)},
        dependence=Joe(theta=ALPHA),
    )
    for measure, limit in (("kendall", tau), ("spearman", rho)):
        found = mcsim.exact(years, f"{measure}(a.largest, b.largest)")
        assert found.value == pytest.approx(limit, abs=5e-6)


def test_the_printed_figures_are_those_of_the_galambos_copula():
    tau, rho = tau_and_rho(lambda t: 1 - (t**-ALPHA + (1 - t) ** -ALPHA) ** (-1 / ALPHA))
    assert (round(tau, 4), round(rho, 4)) == (0.9066, 0.9874)
