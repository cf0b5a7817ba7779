import math

import mpmath as mp
import numpy as np
import pytest
from scipy import stats

from mcsim import InputError
from mcsim.dependence import (
    Clayton,
    Comonotone,
    Frank,
    Gaussian,
    Gumbel,
    Joe,
    Maxima,
    Nested,
    Student,
)
from mcsim.distributions import Exponential, ShiftedGeometric, ShiftedPoisson, TruncatedPoisson
from mcsim.testing import assert_copula

MATRIX = [[1, 0.5, -0.2], [0.5, 1, 0.3], [-0.2, 0.3, 1]]
ANY_DIMENSION = [
    *(Clayton(theta=theta) for theta in (0, 1e-9, 2, 200)),
    *(Gumbel(theta=theta) for theta in (1, 2, 200)),
    *(Frank(theta=theta) for theta in (0, 5, 40, 2000)),
    *(Joe(theta=theta) for theta in (1, 2, 200)),
    Clayton(theta=1, rotated=True),
    Joe(tau=0.5, rotated=True),
    Gaussian(correlation=0.999),
    Student(spearman=0.5, df=1),
    Maxima(base=Clayton(theta=10), count=ShiftedPoisson(theta=9)),
    Maxima(base=Gumbel(theta=2), count=ShiftedGeometric(theta=1e-5)),
    Maxima(base=Frank(theta=8), count=TruncatedPoisson(theta=3)),
]
CASES = [(copula, dimension) for copula in ANY_DIMENSION for dimension in (2, 3)] + [
    (Clayton(theta=-0.5), 2),
    (Frank(theta=-10), 2),
    (Gaussian(correlation=MATRIX), 3),
    (Student(correlation=MATRIX, df=4), 3),
    (Maxima(base=Joe(theta=10), count=TruncatedPoisson(theta=1000)), 2),
    (Maxima(base=Gaussian(tau=0.5), count=ShiftedGeometric(theta=0.3)), 2),
    (Nested(family="clayton", theta=0.5, groups=[{"risks": [0, 2], "theta": 3}]), 3),
    (Nested(family="clayton", theta=0, rotated=True, groups=[{"risks": [0, 1], "theta": 40}]), 3),
    (Nested(family="gumbel", tau=0.3, groups=[{"risks": [1, 2], "tau": 0.6}]), 3),
]
every_case = pytest.mark.parametrize(("copula", "dimension"), CASES, ids=str)


def tau_p_value(points, tau):
    """Disjoint pairs of points are concordant with probability (1 + tau) / 2."""
    steps = points[::2] - points[1::2]
    concordant = int((steps[:, 0] * steps[:, 1] > 0).sum())
    return stats.binomtest(concordant, len(steps), (1 + tau) / 2).pvalue


def uniform_p_value(points):
    """Chi-square over a grid of the whole cube, finer toward its faces."""
    edges = [0, 0.1, 0.5, 0.9, 1]
    counts = np.histogramdd(points, [edges] * points.shape[1])[0]
    shares = math.prod(np.ix_(*[np.diff(edges)] * points.shape[1]))
    return stats.chisquare(counts.ravel(), len(points) * shares.ravel()).pvalue


@every_case
def test_draws_follow_the_conditional_laws_and_tau(copula, dimension):
    points = copula.sample(30_000, dimension, rng=1)
    assert np.all((points > 0) & (points < 1))
    assert stats.kstest(points[:, -1], "uniform").pvalue > 1e-5
    assert tau_p_value(points, copula.kendall()) > 1e-5
    uniforms = copula.to_uniforms(points)
    assert uniform_p_value(uniforms) > 1e-5
    np.testing.assert_allclose(copula.from_uniforms(uniforms[:50]), points[:50], atol=1e-8)


@pytest.mark.thinned(6)
@every_case
def test_the_public_contract(copula, dimension):
    assert_copula(copula, dimension, draws=10_000)


def test_a_slightly_wrong_copula_is_caught():
    points = Clayton(theta=2.4).sample(30_000, 3, rng=1)
    assert tau_p_value(points, Clayton(theta=2).kendall()) < 1e-5
    assert uniform_p_value(Clayton(theta=2).to_uniforms(points)) < 1e-5


@pytest.mark.parametrize(("copula", "dimension"), CASES[4::5], ids=str)
def test_risks_from_a_fixed_number_of_uniforms(copula, dimension):
    joint = copula.join({f"x{k}": Exponential(mean=1) for k in range(dimension)})
    risks = joint.from_uniforms(np.random.default_rng(2).random((8_000, joint.dimensions)))
    assert uniform_p_value(joint.to_uniforms(risks, rng=3)) > 1e-5


@pytest.mark.parametrize("copula", [copula for copula, d in CASES if d == 2], ids=str)
def test_cdf_conditional_and_density_are_derivatives_of_each_other(copula):
    point, h = copula.sample(1, rng=5)[0], 1e-6
    du, dv = h * np.eye(2)
    slope = (copula.cdf(point + du) - copula.cdf(point - du)) / (2 * h)
    assert slope == pytest.approx(copula.conditional_cdf(point), rel=1e-5)
    slope = (copula.conditional_cdf(point + dv) - copula.conditional_cdf(point - dv)) / (2 * h)
    assert slope == pytest.approx(copula.pdf(point), rel=1e-5)
    assert copula.sf(point) == pytest.approx(1 - point.sum() + copula.cdf(point), abs=1e-10)
    assert copula.cdf([[0, 0.3], [1, 0.3], [1, 1]]) == pytest.approx([0, 0.3, 1], abs=1e-12)


def test_matches_statsmodels_in_the_ordinary_range():
    from statsmodels.distributions.copula import api

    points = np.random.default_rng(1).random((20, 3))
    for ours, theirs in [
        (Clayton(theta=2), api.ClaytonCopula(2, k_dim=3)),
        (Gumbel(theta=2), api.GumbelCopula(2, k_dim=3)),
        (Frank(theta=5), api.FrankCopula(5, k_dim=3)),
        (Gaussian(correlation=MATRIX), api.GaussianCopula(MATRIX, k_dim=3)),
        (Student(correlation=MATRIX, df=4), api.StudentTCopula(MATRIX, df=4, k_dim=3)),
    ]:
        np.testing.assert_allclose(ours.pdf(points), theirs.pdf(points), rtol=1e-8)


TEXTBOOK = {
    Clayton: lambda t, u, v: (u**-t + v**-t - 1) ** (-1 / t),
    Gumbel: lambda t, u, v: mp.exp(-(((-mp.log(u)) ** t + (-mp.log(v)) ** t) ** (1 / t))),
    Frank: lambda t, u, v: -mp.log(1 + mp.expm1(-t * u) * mp.expm1(-t * v) / mp.expm1(-t)) / t,
    Joe: lambda t, u, v: 1 - ((1 - u) ** t + (1 - v) ** t - ((1 - u) * (1 - v)) ** t) ** (1 / t),
}


@pytest.mark.parametrize("family", TEXTBOOK)
@pytest.mark.parametrize("theta", [1.0001, 200])
@pytest.mark.parametrize("point", [(1e-12, 1.01e-12), (0.5, 0.501), (1 - 1e-12, 1 - 1.01e-12)])
def test_matches_mpmath_at_the_extremes(family, theta, point):
    with mp.workdps(160):
        (u, v), t, h = map(mp.mpf, point), mp.mpf(theta), mp.mpf("1e-30")
        here, right, up, both = (TEXTBOOK[family](t, u + a, v + b) for b in (0, h) for a in (0, h))
        expected = [here, 1 - u - v + here, (right - here) / h, (both - right - up + here) / h**2]
    copula = family(theta=theta)
    found = [f(point) for f in (copula.cdf, copula.sf, copula.conditional_cdf, copula.pdf)]
    np.testing.assert_allclose(found, np.array(expected, dtype=float), rtol=1e-7)


def test_rank_correlations_and_tail_coefficients():
    assert Clayton(theta=-0.5).kendall() == pytest.approx(-1 / 3)
    assert Frank(theta=-10).kendall() == pytest.approx(-0.6658, abs=5e-5)
    assert Joe(theta=2).kendall() == pytest.approx(2 - math.pi**2 / 6)
    assert Frank(tau=0.3).kendall() == pytest.approx(0.3)
    assert Clayton(theta=1).spearman() == pytest.approx(4 * math.pi**2 - 39)
    assert Student(spearman=0.5, df=3).spearman() == pytest.approx(0.5, abs=1e-6)
    assert Comonotone().spearman() == 1
    for copula in (Clayton(theta=2), Gumbel(theta=2, rotated=True), Student(tau=0.5, df=3)):
        limit = copula.cdf([1e-12, 1e-12]) / 1e-12
        assert copula.tail_dependence().lower == pytest.approx(limit, rel=1e-5)


@pytest.mark.parametrize(("theta", "printed"), [(10, 0.3533), (100, 0.0518)])
def test_table_5_1_of_the_thesis(theta, printed):
    copula = Maxima(base=Clayton(theta=10), count=ShiftedPoisson(theta=theta))
    assert copula.kendall() == pytest.approx(printed, abs=0.02)  # 3 errors of its 10,000 draws
    assert tau_p_value(copula.sample(400_000, rng=1), copula.kendall()) > 1e-5


@pytest.mark.parametrize("copula", [Clayton(theta=1, rotated=True), Gumbel(theta=1.5)])
def test_claims_given_the_frailty(copula):
    rng = np.random.default_rng(1)
    frailty = copula.draw_log_frailty(rng, 30_000)
    tails = [copula.tails_given_frailty(frailty, rng.random(30_000)) for _ in range(3)]
    assert uniform_p_value(copula.to_uniforms(1 - np.column_stack(tails))) > 1e-5
    nodes, weights = copula.frailty_rule(16)
    all_three = weights @ copula.sf_given_frailty(nodes, 0.1) ** 3
    assert all_three == pytest.approx(copula.sf([0.9] * 3), rel=1e-6)


@pytest.mark.parametrize("family", [Clayton, Gumbel, Frank, Joe])
def test_one_theta_a_point(family):
    thetas = np.tile([1.5, 30.0], 10_000)
    copulas = family(theta=2).with_thetas(thetas)
    points = copulas.sample(len(thetas), rng=1)
    assert uniform_p_value(copulas.to_uniforms(points)) > 1e-5
    assert copulas.sf(points)[1] == pytest.approx(family(theta=30).sf(points[1]))


def test_a_repair_is_asked_for_and_reported():
    matrix = (1.4 * np.eye(4) - 0.4).round(9).tolist()
    with pytest.raises(InputError, match=r"smallest eigenvalue is -0\.2,"):
        Gaussian(correlation=matrix)
    repaired = Gaussian(correlation=matrix, repair=True)
    assert repaired.matrix()[0, 1] == pytest.approx(-1 / 3, abs=1e-6)
    assert "moved by up to 0.06667" in repaired.notes()[0]


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: Clayton(theta=-0.5).sample(1, 3), "two risks only"),
        (lambda: Frank(theta=-10).sample(1, 3), "two risks only"),
        (lambda: Gaussian(correlation=-0.4).sample(1, 4), r"eigenvalue is -0\.2,"),
        (lambda: Gaussian(correlation=MATRIX).sample(1, 2), "3 rows for 2 risks"),
        (lambda: Gaussian(correlation=[[1, 0.2], [0.3, 1]]), r"correlation\[0\]\[1\]"),
        (lambda: Gumbel(theta=0.5), "theta: must lie between 1 and"),
        (lambda: Gumbel(tau=1), "comonotone"),
        (lambda: Joe(theta=2, tau=0.5), "give one of"),
        (lambda: Maxima(base=Joe(theta=2), count={"type": "poisson", "mean": 1}), "shifted"),
    ],
)
def test_bad_parameters_are_named(build, words):
    with pytest.raises(InputError, match=words):
        build()
