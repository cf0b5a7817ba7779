"""Each closed form against a reference of its own, within the error that it claims."""

import math

import mpmath
import numpy as np
import pytest
from scipy import optimize, special, stats

import mcsim
from mcsim import distributions as d
from mcsim.closed_form.lattice import Amount, LatticeLaw, Term
from mcsim.dependence import Comonotone, Gaussian
from mcsim.models import Collective, Layer, Portfolio
from mcsim.numerics.piecewise import Piecewise


def assert_within_bound(found, truth, at_most=1e-4):
    assert abs(found.value - truth) <= found.error + 1e-12 * abs(truth)
    assert found.error <= at_most * abs(truth)


@pytest.mark.parametrize("shape", [0.5, 2])
@pytest.mark.parametrize("mean", [0.2, 10, 3000])
@pytest.mark.parametrize("level", [0.9, 0.99999])
def test_poisson_gamma_against_its_series(shape, mean, level):
    model = Collective(count=d.Poisson(mean=mean), claim=d.Gamma(shape=shape, scale=1))
    n = np.arange(1, 4000)
    shapes, masses = shape * n, stats.poisson.pmf(n, mean)
    x = optimize.brentq(lambda x: masses @ special.gammaincc(shapes, x) - 1 + level, 0, 1e4)
    tvar = masses @ (shapes * special.gammaincc(shapes + 1, x)) / (1 - level)
    assert_within_bound(mcsim.exact(model, f"VaR(total, {level})"), x)
    assert_within_bound(mcsim.exact(model, f"TVaR(total, {level})"), tvar)
    assert_within_bound(mcsim.exact(model, f"prob(total > {x!r})"), 1 - level, 1e-2)


LAYERS = Collective(
    count=d.Poisson(mean=10),
    claim=d.Pareto(shape=1.5, minimum=100),
    layers={
        "cover": Layer(deductible=200, limit=200),
        "capped": Layer(
            deductible=200, limit=200, aggregate_deductible=100, reinstatements=[1, 0.5]
        ),
    },
)


def test_layer_lies_between_claims_rounded_down_and_up():
    tails = (100 / (200 + 0.01 * np.arange(20_001))) ** 1.5
    bounds = []
    for rounded in (tails[1:], tails[:-1]):
        claim = np.fft.rfft(-np.diff(rounded, prepend=1, append=0), 2**19)
        bounds.append(np.fft.irfft(np.exp(10 * (claim - 1)))[70_000:].sum())
    assert bounds[0] < mcsim.exact(LAYERS, "prob(capped >= 600)").value < bounds[1]


def test_atoms_of_a_layer_are_kept():
    touching, exhausting = 10 * 2**-1.5, 10 * 4**-1.5
    atom = math.exp(-touching) * exhausting
    jump = mcsim.exact(LAYERS, "prob(cover >= 200) - prob(cover > 200)")
    assert_within_bound(jump, atom, 1e-3)
    level = mcsim.exact(LAYERS, "prob(cover <= 200)").value - atom / 2
    assert mcsim.exact(LAYERS, f"VaR(cover, {level})").value == 200


@pytest.mark.parametrize("measure", ["TVaR(cover, 0.99)", "premium(capped)", "sd(capped)"])
def test_panjer_agrees_with_the_fft(measure):
    gap = [mcsim.exact(LAYERS, measure, method=method) for method in ("fft", "panjer")]
    assert abs(gap[0].value - gap[1].value) <= gap[0].error + gap[1].error < 1e-4 * gap[0].value


def test_heavy_tails():
    model = Collective(count=d.Poisson(mean=20), claim=d.Lomax(shape=1.5, scale=1))
    assert mcsim.exact(model, "VaR(total, 0.995)").value == pytest.approx(290, abs=3)
    far = mcsim.exact(model, "prob(total > 1e7)")  # one claim, shifted by the mean of the rest
    assert far.value == pytest.approx(20 * (1e7 - 39) ** -1.5, rel=1e-5)
    layers = {"cover": Layer(deductible=10, limit=10)}
    model = Collective(count=d.Poisson(mean=1), claim=d.Lomax(shape=0.8, scale=1), layers=layers)
    assert mcsim.exact(model, "mean(cover)").value == pytest.approx(1.11511, abs=5e-6)
    with pytest.raises(mcsim.InputError):
        mcsim.exact(model, "mean(total)")


def test_a_threshold_far_below_the_smallest_claim():
    model = Collective(count=d.Poisson(mean=3), claim=d.Pareto(shape=5, minimum=1e9))
    assert_within_bound(mcsim.exact(model, "prob(total > 3)"), 1 - math.exp(-3))


def test_amounts_of_both_signs():
    law = LatticeLaw(
        [Term(d.Poisson(mean=4), (Amount(d.Normal(mean=1, sd=2), Piecewise.line(-1)),))]
    )
    n = np.arange(1, 60)
    for x in (-9.0, 0.0, 5.0):
        truth = stats.poisson.pmf(n, 4) @ stats.norm.sf(x, -n, 2 * n**0.5) + (x < 0) * math.exp(-4)
        assert_within_bound(law.tail(x, strict=True), truth)


@pytest.mark.parametrize(
    ("dependence", "rho"),
    [({"type": "independent"}, 0), (Comonotone(), 1), (Gaussian(correlation=0.6), 0.6)],
)
def test_sums_of_normal_risks(dependence, rho):
    risks = {"a": d.Normal(mean=1, sd=1), "b": d.Normal(mean=2, sd=2)}
    book, sd = Portfolio(risks=risks, dependence=dependence), math.sqrt(5 + 4 * rho)
    z = stats.norm.ppf(0.995)
    assert_within_bound(mcsim.exact(book, "VaR(total, 0.995)"), 3 + sd * z)
    assert_within_bound(mcsim.exact(book, "TVaR(total, 0.995)"), 3 + sd * stats.norm.pdf(z) / 0.005)
    assert_within_bound(mcsim.exact(book, "sd(total)"), sd)


@pytest.mark.parametrize("claims", [0.01, 3, 1e5])
@pytest.mark.parametrize("threshold", [-2, 0, 1.5, 30, 100])
def test_stop_loss_of_the_largest_of_poisson_claims(claims, threshold):
    """The integral of 1 - exp(-claims e^-x) above d is Ein(claims e^-d)."""
    with mpmath.workdps(100):
        above = claims * mpmath.exp(-max(threshold, 0))
        right = float(mpmath.euler + mpmath.log(above) + mpmath.e1(above)) + max(-threshold, 0)
    model = Collective(count=d.Poisson(mean=claims), claim=d.Exponential(mean=1))
    found = mcsim.exact(model, f"stop_loss(largest, {threshold})")
    assert abs(found.value - right) <= found.error <= 1e-9 * right


def test_largest_claim_of_a_geometric_count():
    model = Collective(count=d.ShiftedGeometric(theta=0.1), claim=d.Exponential(mean=1))
    assert_within_bound(mcsim.exact(model, "mean(largest)"), math.log(10) / 0.9)
    assert_within_bound(mcsim.exact(model, "VaR(largest, 0.5)"), math.log(11))
