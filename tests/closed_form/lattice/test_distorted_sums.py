"""Distortion premiums of sums, of which much lies in tails that a lattice cannot see."""

import numpy as np
import pytest
import tail_bounds
from scipy import special

import mcsim
from mcsim.closed_form.bounded import Bounded
from mcsim.closed_form.distorted import Remainder
from mcsim.closed_form.lattice import Amount, Term
from mcsim.closed_form.lattice.envelope import Envelope
from mcsim.distributions import Discrete, Exponential, Gamma, Lognormal, Poisson
from mcsim.measures.distortions import Distortion
from mcsim.models import Collective, Insurer, Portfolio
from mcsim.numerics.quadrature import composite

MODELS = {
    "portfolio": lambda x, y: (Portfolio(risks={"x": x, "y": y}), "total"),
    "collective": lambda x, y: (Collective(count=tail_bounds.ONE, parts={"x": x, "y": y}), "total"),
    "insurer": lambda x, y: (
        Insurer(lines={"x": {"attritional": x}, "y": {"attritional": y}}),
        "-gross_result",
    ),
}


@pytest.mark.parametrize(
    ("kind", "meanlog", "sdlog", "rho", "truth"),  # by quadrature of the tail's logarithm
    [
        ("portfolio", 0, 1, 10, 2087.12),
        ("portfolio", -3, 1.5, 6, 1447.07),
        ("collective", -5, 2, 4, 1255.96),
        ("insurer", -6.5, 2.5, 3, 1193.92),
    ],
)
def test_a_heavier_tail_that_takes_over_below_the_rounding(kind, meanlog, sdlog, rho, truth):
    model, name = MODELS[kind](Gamma(mean=1000, cv=0.1), Lognormal(meanlog, sdlog))
    found = mcsim.exact(model, f"ph_premium({name}, {rho})")
    assert abs(found.value - truth) <= found.error < 0.005 * truth


@pytest.mark.parametrize(("chance", "truth"), [(1e-10, 7.631), (1e-11, 5.149), (1e-12, 3.997)])
def test_a_loss_that_is_rarer_than_the_rounding(chance, truth):
    rare = Discrete(values=[0, 1e4], probabilities=[1 - chance, chance])
    book = Portfolio(risks={"x": Gamma(mean=1, cv=1.0001), "y": rare})
    found = mcsim.exact(book, "ph_premium(total, 3)")
    assert abs(found.value - truth) <= found.error + 5e-4 < 0.01


def test_a_small_risk_on_top_of_a_large_rare_loss_is_not_taken_for_an_atom():
    rare = Discrete(values=[0, 36_200], probabilities=[1 - 9.91569e-5, 9.91569e-5])
    x, weights = composite(np.append(0, np.geomspace(1e-6, 200, 200)), 8)
    small, g = special.gammaincc(2.5, x), Distortion("wang", -1)
    truth = weights @ (g(9.91569e-5 + (1 - 9.91569e-5) * small) + g(9.91569e-5 * small))
    truth += 36_000 * g(9.91569e-5)
    book = Portfolio(risks={"x": Gamma(2.5, scale=1), "y": rare})
    found = mcsim.exact(book, "wang_premium(total, -1)")
    assert abs(found.value - truth) <= found.error < 1e-5


@pytest.mark.parametrize("independent", [True, False])
def test_the_envelope_holds_a_known_area_and_narrows_for_independent_terms(independent):
    """Three exponential risks and a Poisson number more, of which the sum is a gamma mixture."""
    one = (Amount(Exponential(mean=1)),)
    envelope = Envelope([*[Term(None, one)] * 3, Term(Poisson(2), one)], independent=independent)
    x, numbers = np.linspace(60, 900, 8_401), np.arange(200)
    tails = special.gammaincc(3 + numbers, x[:, None]) @ Poisson(2).pdf(numbers)
    area = np.trapezoid(tails**0.2, x)
    found = envelope(Remainder(Distortion("ph", 5), 1, 60, Bounded(tails[0]), np.inf, 0.0))
    assert abs(found.value - area) <= found.error < (0.3 if independent else 20) * area


@pytest.mark.thinned(3)
@pytest.mark.parametrize("seed", range(14))
def test_bounds_hold_on_generated_models(seed):
    held = [held for *_, held in tail_bounds.trial(None, seed)]
    assert any(held)
    assert False not in held
