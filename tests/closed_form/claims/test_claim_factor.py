"""One draw a year that multiplies all the claims."""

import numpy as np
import pytest
from scipy import integrate, special, stats

import mcsim
from mcsim import InputError
from mcsim import distributions as d
from mcsim.models import Collective, Layer

K = np.arange(1, 80)
MASSES = stats.poisson.pmf(K, 4)
FACTOR = stats.gamma(25, scale=0.042)
YEAR = Collective(
    count=d.Poisson(4),
    claim=d.Exponential(mean=1),
    claim_factor=d.Gamma(25, scale=0.042),
    layers={"xl": Layer(deductible=2)},
)


def over_the_factor(function):
    return integrate.quad(lambda f: FACTOR.pdf(f) * function(f), 0.05, 5, epsabs=0, epsrel=1e-10)[0]


def total_above(x):
    return over_the_factor(lambda f: MASSES @ special.gammaincc(K, x / f))


def test_formulas_against_quadrature():
    def layer_above(f):
        """Claims above the deductible are Poisson again, and their excesses exponential."""
        return stats.poisson.pmf(K, 4 * np.exp(-2 / f)) @ special.gammaincc(K, 3 / f)

    truths = {
        "prob(total > 12)": total_above(12),
        "prob(total > 45)": total_above(45),
        "mean(xl)": over_the_factor(lambda f: 4 * f * np.exp(-2 / f)),
        "prob(xl > 3)": over_the_factor(layer_above),
    }
    for row, truth in zip(mcsim.exact(YEAR, list(truths)), truths.values(), strict=True):
        assert abs(row.exact - truth) <= row.exact_error < 1e-3 * truth
    found = mcsim.exact(YEAR, "VaR(total, 0.99)")
    assert total_above(found.value - found.error) >= 0.01 >= total_above(found.value + found.error)
    assert found.error < 1e-4


def test_discrete_claims_under_a_continuous_factor():
    year = YEAR.model_copy(update={"claim": d.Discrete([2.5], [1]), "layers": {}})
    found = mcsim.exact(year, "prob(total > 15)")
    assert abs(found.value - MASSES @ FACTOR.sf(6 / K)) <= found.error < 1e-6


def test_atoms_stay_where_decimals_put_them():
    year = Collective(
        count=d.Discrete([1], [1]),
        claim=d.Discrete([100], [1]),
        claim_factor=d.Discrete([1, 1.1], [0.5, 0.5]),
    )
    above, reached = mcsim.run(
        year, ["prob(total > 110)", "prob(total >= 110)"], paths=4_096, seed=1
    )
    assert (above.estimate, above.exact, reached.exact) == pytest.approx((0, 0, 0.5), abs=1e-9)
    assert reached.verdict == "agrees"


@pytest.mark.parametrize("method", ["sobol", "importance", "plain"])
@pytest.mark.thinned(3)
def test_both_routes_over_several_seeds(method):
    measures = ["mean(xl)", "TVaR(total, 0.95)", "sd(total)"]
    runs = [
        mcsim.run(YEAR, measures, paths=30_000, seed=seed, method=method, workers=1)
        for seed in range(4 if method == "plain" else 1)
    ]
    for rows in zip(*runs, strict=True):
        gap = sum(row.estimate - row.exact for row in rows)
        assert abs(gap) < 4 * np.hypot.reduce([row.stderr for row in rows])


def test_a_factor_drawn_for_each_claim_would_be_caught():
    each = (4 * 2 * FACTOR.moment(2)) ** 0.5
    assert mcsim.check(YEAR, "sd(total)", each, seed=1, workers=1).verdict == "differs"


def test_a_factor_leaves_the_claims_of_a_seed_as_they_were():
    doubled, plain = (
        mcsim.sample(YEAR.model_copy(update={"claim_factor": factor}), 2_000, seed=1)["total"]
        for factor in (d.Discrete([2], [1]), None)
    )
    np.testing.assert_allclose(doubled, 2 * plain)


def test_a_heavy_factor_makes_only_what_has_no_limit_heavy():
    layers = {"xl": Layer(deductible=2, limit=3), "top": Layer(deductible=5)}
    outputs = YEAR.model_copy(update={"claim_factor": d.Pareto(1.5, 1), "layers": layers}).outputs()
    indices = [outputs[name].tail_index for name in ("total", "largest", "top", "xl", "count")]
    assert indices == [1.5, 1.5, 1.5, np.inf, np.inf]


def test_a_factor_that_may_be_negative_is_refused():
    with pytest.raises(
        InputError, match="claim_factor: must be above 0, but is not with a chance of 0.023"
    ):
        YEAR.model_copy(update={"claim_factor": d.Normal(1, 0.5)})
