"""A column of counts gets a law of counts."""

import numpy as np
import pytest
from scipy import optimize, stats

import mcsim
from mcsim import InputError

COUNTS = np.repeat(np.arange(7), [120, 45, 20, 9, 4, 0, 2])


def test_a_negative_binomial_law_by_name(cli):
    np.savetxt("c.csv", COUNTS, "%d", header="claims", comments="")
    flags = "--columns", "claims", "--family", "negative_binomial", "--out", "m.toml"
    assert cli("fit", "c.csv", *flags)[0] == 0
    law = mcsim.load("m.toml").model.risks["claims"]
    size = optimize.minimize_scalar(
        lambda r: -stats.nbinom.logpmf(COUNTS, r, r / (r + 0.7)).sum(), bounds=(0.1, 10)
    ).x
    assert (law.mean(), law.variance()) == pytest.approx((0.7, 0.7 + 0.49 / size), abs=1e-4)
    assert law.variance() == pytest.approx(1.2577, abs=1e-4)
    assert cli("run", "m.toml", "--paths", "2e3", "--seed", "1")[0] == 0


def test_counts_are_known_without_asking():
    fit = mcsim.fit(COUNTS)
    assert [(c.family, c.status) for c in fit["x"].candidates] == [
        ("negative_binomial", "ok"),
        ("poisson", "rejected"),
    ]
    assert "are fitted as counts" in fit.notes[0]


def test_counts_that_vary_too_little_for_a_negative_binomial_law_are_poisson():
    values = np.repeat(np.arange(5), [37, 37, 18, 6, 2])
    fit = mcsim.fit(values, family="negative_binomial")
    assert (fit.ok, fit.model.risks["x"]) == (True, mcsim.distributions.Poisson(mean=0.99))


@pytest.mark.parametrize(
    ("values", "keys"),
    [
        (np.random.default_rng(1).poisson(200, 20), {}),
        (np.random.default_rng(1).pareto(1.2, 2000).round(), {}),
        (COUNTS, {"period": "2010,2019"}),
    ],
)
def test_whole_numbers_are_not_taken_for_amounts_in_silence(values, keys):
    fit = mcsim.fit(values, **keys)
    assert fit["x"].best.family not in ("poisson", "negative_binomial")
    assert any("--family poisson,negative_binomial" in note for note in fit.notes)


def test_counts_beside_amounts():
    data = {"n": COUNTS, "paid": np.random.default_rng(1).lognormal(8, 1, len(COUNTS))}
    fit = mcsim.fit(data, family="negative_binomial,lognormal", dependence="independent,frank")
    assert [r.best.family for r in fit.margins] == ["negative_binomial", "lognormal"]


@pytest.mark.parametrize(
    ("values", "keys", "message"),
    [
        (COUNTS + 0.5, {}, "poisson is for counts, but the column 'x' has 0.5"),
        (COUNTS, {"limit": 7}, "but limit is for claim amounts"),
        (COUNTS, {"zeros": "drop"}, "but zeros is for claim amounts"),
        (COUNTS[-5:], {}, "too few rows: 5 counts"),
    ],
)
def test_what_cannot_be_a_law_of_counts(values, keys, message):
    with pytest.raises(InputError, match=message):
        mcsim.fit(values, family="poisson", **keys)
