"""Ruin at any time for claims and gaps of phase type, and the law itself."""

import math

import mpmath
import numpy as np
import pytest

import mcsim
from mcsim import InputError
from mcsim import distributions as d
from mcsim.models import Surplus

CLAIM = d.PhaseType([0.5614, 0.4386], [[-8.64, 1.997], [0.101, -1.095]])
BURSTS = d.Mixture([d.Exponential(rate=5), d.Exponential(rate=1)], [0.4, 0.6])


def surplus(claim, gap, initial, rate=1.0, horizon=math.inf):
    arrivals, premium = {"type": "renewal", "gap": gap}, {"initial": initial, "rate": rate}
    return Surplus(horizon=horizon, premium=premium, arrivals=arrivals, claim=claim)


def test_the_law_keeps_both_far_tails():
    for x in (1e-30, 0.3, 400.0):
        with mpmath.workdps(60):
            tail = sum(mpmath.matrix([CLAIM.initial]) * mpmath.expm(x * mpmath.matrix(CLAIM.rates)))
            tail /= mpmath.mpf(CLAIM.initial[0]) + CLAIM.initial[1]
            expected = float(tail), float(1 - tail)
        assert (CLAIM.sf(x), CLAIM.cdf(x)) == pytest.approx(expected, rel=CLAIM.accuracy, abs=0)


@pytest.mark.parametrize("initial", [0, 2, 300])
def test_gerbers_example_far_into_the_tail(initial):
    claim = d.Mixture([d.Exponential(rate=3), d.Exponential(rate=7)], [0.5, 0.5])
    found = mcsim.exact(
        surplus(claim, d.Exponential(rate=3), initial), "prob(ruin)", method="phase_type"
    )
    truth = (24 * math.exp(-initial) + math.exp(-6 * initial)) / 35
    assert abs(found.value - truth) <= found.error < 1e-7 * truth


@pytest.mark.parametrize("loading", [1e-4, 0.2, 2])
@pytest.mark.parametrize(
    ("claim", "gap", "other"),
    [
        (d.Exponential(mean=2), d.Gamma(3, rate=2, times=2), "sparre_andersen"),
        (d.MixedErlang(2, [0.3, 0, 0.7], times=3), d.Exponential(mean=1), "pollaczek_khinchine"),
    ],
)
def test_against_the_other_formulas(claim, gap, other, loading):
    model = surplus(claim, gap, 10, (1 + loading) * claim.mean() / gap.mean())
    ours, theirs = (mcsim.exact(model, "prob(ruin)", method=name) for name in ("phase_type", other))
    assert abs(ours.value - theirs.value) <= ours.error + theirs.error < 1e-5 * ours.value


def test_against_a_simulation_so_long_that_later_ruin_cannot_be_seen():
    """With twice the premium that the claims need, ruin after time 100 has a chance below 1e-6."""
    finite = surplus(CLAIM, BURSTS, 1, 1.8, horizon=100)
    for measure in ("prob(ruin)", "mean(deficit)"):
        right, wrong = (
            mcsim.exact(surplus(CLAIM, BURSTS, 1, c), measure).value for c in (1.8, 1.95)
        )
        drawn = mcsim.sample(finite, 30_000, seed=1)[measure[5:-1]]
        error = np.std(drawn) / math.sqrt(len(drawn))
        assert abs(np.mean(drawn) - right) < 4 * error < abs(np.mean(drawn) - wrong)


def test_ruin_is_certain_without_a_loading():
    assert mcsim.exact(surplus(CLAIM, BURSTS, 50, 0.5), "prob(ruin)").value == 1


@pytest.mark.parametrize(
    ("rates", "words"),
    [
        ([[-1, 0]], "must have 2 rows of 2 entries"),
        ([[-1, 2], [0, -1]], "must add up to 0 or less, not 1"),
        ([[1, 0], [0, -1]], "negative on the diagonal, and nowhere else"),
        ([[-1, 1], [1, -1]], "must let the chain end"),
    ],
)
def test_bad_rates_are_named(rates, words):
    with pytest.raises(InputError, match=words):
        d.PhaseType([0.5, 0.5], rates)
