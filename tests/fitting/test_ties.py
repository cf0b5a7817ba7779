"""A tied value is an interval, so rounding invents no dependence and hides none."""

import itertools

import numpy as np
import pytest

import mcsim
from mcsim.dependence import Frank, Gumbel
from mcsim.distributions import Lognormal
from mcsim.fitting.dependence import fit_structure
from mcsim.fitting.observations import Observations
from mcsim.fitting.pairs import CopulaPair
from mcsim.fitting.pseudo import Levels
from tests.fitting.test_recovery import MARGINS, is_honest

LAW = Lognormal(meanlog=8, sdlog=0.7)


def rounded_pairs(copula, seed, n=1000, units=(1000, 1000)):
    return np.round(LAW.ppf(copula.sample(n, rng=seed)) / units) * units


def levels_of(pairs):
    return Levels.of([Observations(column, np.zeros(len(column), bool)) for column in pairs.T])


def test_every_pairing_of_ten_amounts_is_independent():
    pairs = np.repeat(list(itertools.product(range(1000, 11000, 1000), repeat=2)), 4, axis=0)
    ranking = mcsim.fit(
        pairs, "a,b", family="gamma", dependence="independent,frank,rotated_joe"
    ).dependence
    assert ranking.best.family == "independent"
    assert abs(ranking["frank"].parameters["theta"]) < 0.01


def test_a_cell_has_the_chance_of_its_rectangle():
    copula, levels = (
        Frank(theta=5),
        levels_of(rounded_pairs(Frank(theta=5), 1, units=(3000, 3000)) + 1),
    )
    cells = levels.tied[0].cells
    both = (cells.sides == 3).all(axis=0)
    (a, c), (b, d) = cells.lows[:, both].clip(1e-14), cells.highs[:, both].clip(0, 1 - 1e-14)
    chance = sum(
        s * copula.cdf(np.c_[u, v]) for s, u, v in ((1, b, d), (-1, a, d), (-1, b, c), (1, a, c))
    )
    found = np.exp(cells.log_ratios(CopulaPair(copula)))[both] * (b - a) * (d - c)
    assert both.sum() > 10
    np.testing.assert_allclose(found, chance, rtol=1e-4)


@pytest.mark.parametrize("units", [(1000, 1000), (4000, 0.01), (4000, 4000), (50, 50)])
@pytest.mark.thinned(4)
def test_rounded_pairs_give_back_theta_with_an_honest_error(units):
    samples = (rounded_pairs(Gumbel(theta=2), seed, units=units) for seed in range(40))
    fits = [fit_structure("gumbel", levels_of(pairs), MARGINS) for pairs in samples]
    assert is_honest(fits, {"theta": 2})
    assert not is_honest(fits, {"theta": 2.15})


def test_rounded_gumbel_pairs_keep_their_tail_and_their_laws():
    fit = mcsim.fit(rounded_pairs(Gumbel(theta=2), 1, 3000), "a,b", family="lognormal,gamma")
    assert fit.ok
    assert [ranking.best.family for ranking in fit.rankings] == ["lognormal"] * 2 + ["gumbel"]


def test_rounding_alone_rejects_no_law():
    assert mcsim.fit(np.random.default_rng(1).normal(size=500).round(), family="normal").ok


def test_rounded_amounts_give_back_their_law():
    samples = (np.round(Lognormal(meanlog=7.5, sdlog=1).sample(2000, s), -3) for s in range(20))
    fits = [mcsim.fit(values, family="lognormal")["x"].best for values in samples]
    assert is_honest(fits, {"meanlog": 7.5, "sdlog": 1})
    assert not is_honest(fits, {"meanlog": 7.5, "sdlog": 0.95})
