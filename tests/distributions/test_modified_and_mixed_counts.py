"""Modified, logarithmic and mixed counts, and other laws in the role of a count."""

import math

import mpmath
import numpy as np
import pytest
from scipy import special, stats

import mcsim
from mcsim import InputError
from mcsim import distributions as d
from mcsim.models import Collective

COUNTS = {
    "inflated": d.ZeroModified(d.Poisson(80), 0.3),
    "truncated": d.ZeroModified(d.Poisson(80), 0),
    "deflated": d.ZeroModified(d.Poisson(0.01), 0.1),
    "logarithmic": d.Logarithmic(0.95),
    "inverse_gaussian": d.MixedPoisson(70, d.InverseGaussian(mean=1, cv=0.3)),
    "two_states": d.MixedPoisson(5, d.Discrete([0, 1, 3], [0.1, 0.7, 0.2])),
    "capped": d.MixedPoisson(5, d.Pareto(1.5, 1, cap=20)),
    "scipy": {"type": "scipy", "name": "betanbinom", "n": 5, "a": 30, "b": 40},
    "frozen": stats.poisson(200),
    "mixture": d.Mixture([d.Poisson(3), d.Discrete([0, 90], [0.5, 0.5])], [0.9, 0.1]).to_dict(),
}
every_count = pytest.mark.parametrize("name", COUNTS)


@every_count
def test_the_generating_function_is_that_of_the_masses(name):
    count = d.Count.from_dict(COUNTS[name])
    k, masses = count.atoms()
    w = np.array([-1, -0.9, -0.3 + 0.2j, -1.5 + 0.5j, -0.01 + 0.05j, 0])
    expected = [masses @ (1 + point) ** k for point in w]
    np.testing.assert_allclose(np.exp(count.log_pgf(w)), expected, rtol=1e-8, atol=1e-13)
    assert count.log_pgf(np.array([-1e-14 + 0j])).real == pytest.approx(
        -1e-14 * count.mean(), abs=0, rel=1e-8
    )
    for order in (1, 2, 3):
        listed = masses @ special.perm(k, order)
        assert count.factorial_moment(order) == pytest.approx(listed, rel=1e-8)


@every_count
def test_both_routes_on_a_year_of_claims(name):
    """Given k exponential claims the total is gamma."""
    year = Collective(count=COUNTS[name], claim=d.Exponential(mean=1))
    k, masses = year.count.atoms()
    x = year.count.ppf(0.9) + 1
    [row] = mcsim.run(year, [f"prob(total > {x})"], paths=20_000, seed=1, workers=1)
    assert row.verdict == "agrees"
    assert abs(row.exact - masses[k > 0] @ stats.gamma.sf(x, k[k > 0])) <= row.exact_error


def test_a_slightly_wrong_chance_of_no_claim_is_caught():
    year = Collective(count=d.ZeroModified(d.Poisson(3), 0.3), claim=d.Exponential(mean=1))
    assert mcsim.check(year, "prob(total > 0)", 0.69, seed=1, workers=1).verdict == "differs"


@pytest.mark.parametrize(("mean", "shape"), [(0.02, 0.3), (12, 4), (3000, 400), (300, 0.5)])
def test_the_quadrature_of_a_mixed_poisson_gives_the_negative_binomial(mean, shape):
    count = d.MixedPoisson(mean, d.Scipy("gamma", a=shape))
    peer = stats.nbinom(shape, shape / (shape + mean))
    k = peer.isf([0.999999, 0.5, 1e-3, 1e-10])
    np.testing.assert_allclose(count.pdf(k), peer.pmf(k), rtol=count.accuracy)
    np.testing.assert_allclose(count.sf(k), peer.sf(k), rtol=count.accuracy)


def test_poisson_inverse_gaussian_against_bessel_functions():
    mean, shape, k = 10, 40, np.array([0, 1, 10, 60, 150])
    root = math.sqrt(1 + 2 * mean**2 / shape)
    logs = shape / mean * (1 - root) + np.log(special.kve(k - 0.5, shape / mean * root))
    logs += (k - 0.5) * math.log(mean / root) + math.log(2 * shape / math.pi) / 2
    count = d.MixedPoisson(mean, d.InverseGaussian(mean=1, cv=0.5))
    np.testing.assert_allclose(count.pdf(k), np.exp(logs - special.gammaln(k + 1)), rtol=1e-8)


@pytest.mark.parametrize("theta", [1e-9, 0.5, 0.99999])
def test_the_logarithmic_tail(theta):
    count = d.Logarithmic(theta)
    for k in count.isf([0.3, 1e-12]).tolist():
        with mpmath.workdps(30):
            rate = -mpmath.log(theta)
            tail = mpmath.quad(
                lambda t, k=k, rate=rate: mpmath.exp(-t) / -mpmath.expm1(-rate - t / (k + 1)),
                [0, 1e-5, 1e-3, 0.1, 1, 10, 100],
            )
            tail *= mpmath.exp(-(k + 1) * rate) / (k + 1)
        assert count.sf(k) == pytest.approx(float(tail) / -math.log1p(-theta), rel=1e-9, abs=0)


@every_count
def test_a_count_survives_a_file(name):
    count = d.Count.from_dict(COUNTS[name])
    assert d.Count.from_dict(count.to_dict()).mean() == count.mean()


@pytest.mark.parametrize(
    ("count", "words"),
    [
        ({"type": "scipy", "name": "norm"}, "a count takes only the values 0, 1, 2"),
        ({"type": "scipy", "name": "poisson", "mu": 3, "loc": -1}, "only the values 0, 1, 2"),
        (d.Mixture([d.Poisson(1), d.Uniform(0, 1)], [0.5, 0.5]), "only the values 0, 1, 2"),
        ({"type": "zero_modified", "count": d.Poisson(0), "zero": 0.5}, "count: must be above 0"),
        ({"type": "zero_modified", "count": d.Poisson(1), "zero": 1}, "zero: must be less than 1"),
        ({"type": "mixed_poisson", "mean": 3, "mixing": d.Normal(1, 0.1)}, "never be negative"),
        ({"type": "mixed_poisson", "mean": 3, "mixing": d.Pareto(2, 1)}, "give it a cap"),
    ],
)
def test_bad_counts_are_named(count, words):
    with pytest.raises(InputError, match=words):
        d.Count.from_dict(count)
