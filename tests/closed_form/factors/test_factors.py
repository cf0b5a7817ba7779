import numpy as np
import pytest

from mcsim.closed_form.base import NotApplicable
from mcsim.closed_form.factors import common_factor
from mcsim.closed_form.factors.loadings import loadings_of
from mcsim.dependence import Clayton, Frank, Gaussian, Gumbel, Independent, Joe, Maxima, Student
from mcsim.distributions import ShiftedPoisson, Uniform

UNIFORM = Uniform(low=0, high=1)
POINTS = np.array([[0.3, 0.5, 0.9], [1e-4, 0.01, 0.2], [0.99, 0.999, 0.9999], [0.5, 0.5, 0.5]])
ANY_THREE = ((1, 0.5, -0.2), (0.5, 1, 0.3), (-0.2, 0.3, 1))
FRAILTIES = [
    *(Clayton(theta=theta) for theta in (0, 0.01, 2, 50)),
    *(Gumbel(theta=theta) for theta in (1, 1.02, 2, 30)),
    *(Frank(theta=theta) for theta in (0.3, 5, 45)),
    *(Joe(theta=theta) for theta in (1.0001, 2, 20)),
    *(family(theta=2, rotated=True) for family in (Clayton, Gumbel, Joe)),
    *(
        Maxima(base=base, count=ShiftedPoisson(theta=5))
        for base in (Clayton(theta=2), Gumbel(theta=2), Independent())
    ),
]


def joint_cdf(copula, coordinates, points, tolerance=1e-8):
    factor = common_factor(copula, coordinates)
    tails = [
        factor.conditional_sf(k, UNIFORM, u) for k, u in zip(coordinates, points.T, strict=True)
    ]
    return factor.average(
        lambda nodes: np.prod([1 - sf(nodes) for sf in tails], axis=0),
        lambda mean: tolerance * mean + 1e-15,
    ).value


@pytest.mark.parametrize("copula", FRAILTIES, ids=repr)
def test_a_frailty_gives_the_copulas_own_cdf(copula):
    assert joint_cdf(copula, (0, 1, 2), POINTS) == pytest.approx(copula.cdf(POINTS), 1e-8, 1e-14)


@pytest.mark.parametrize("family", [Clayton, Gumbel, Frank, Joe])
def test_that_of_a_slightly_different_theta_does_not(family):
    found = joint_cdf(family(theta=2.00001), (0, 1, 2), POINTS)
    assert found != pytest.approx(family(theta=2).cdf(POINTS), 1e-8, 1e-14)


@pytest.mark.parametrize(
    "copula",
    [
        *(Gaussian(correlation=linear) for linear in (0, -0.9, 0.999)),
        *(Student(df=4, correlation=0.5), Student(df=0.5, correlation=0), Frank(theta=-5)),
        *(Gaussian(correlation=ANY_THREE), Student(df=3, correlation=ANY_THREE)),
    ],
    ids=repr,
)
def test_a_pair_gives_the_copulas_own_cdf(copula):
    found = joint_cdf(copula, (0, 2), POINTS[:, :2], 1e-6)
    assert found == pytest.approx(copula.pair(0, 2).cdf(POINTS[:, :2]), 1e-6, 1e-14)


@pytest.mark.parametrize(
    "copula", [Gaussian(correlation=ANY_THREE), Student(df=3, correlation=ANY_THREE)]
)
def test_any_three_risks_have_two_factors(copula):
    orthant = 1 / 8 + np.arcsin([0.5, -0.2, 0.3]).sum() / (4 * np.pi)
    assert joint_cdf(copula, (0, 1, 2), POINTS[3:], 1e-4) == pytest.approx([orthant], 1e-5)


@pytest.mark.parametrize(("size", "factors"), [(4, 1), (6, 2), (50, 1), (50, 2)])
def test_loadings_are_found_where_they_are_exact_and_only_there(size, factors):
    loadings = np.random.default_rng(size).uniform(-0.3, 0.69, (size, factors))
    matrix = np.where(np.eye(size), 1.0, loadings @ loadings.T)
    found = loadings_of(matrix)
    assert found.shape == (size, factors)
    assert np.where(np.eye(size), 1.0, found @ found.T) == pytest.approx(matrix, abs=1e-10)
    if size > 4:
        with pytest.raises(NotApplicable, match="no one or two common factors"):
            loadings_of(matrix.round(4))


@pytest.mark.parametrize(
    ("copula", "reason"),
    [
        (Clayton(theta=-0.5), "has no frailty"),
        (Gaussian(correlation=1), "singular"),
        (Maxima(base=Frank(theta=2), count=ShiftedPoisson(theta=1)), "Clayton or Gumbel base"),
    ],
)
def test_a_copula_without_a_factor_says_why(copula, reason):
    with pytest.raises(NotApplicable, match=reason):
        common_factor(copula, (0, 1))
