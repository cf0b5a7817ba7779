"""Peaks over a threshold, and laws that their own data reject."""

from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import mcsim
from mcsim.distributions import Gamma, Lognormal, Lomax
from mcsim.fitting.tails import ALARM, tail_test
from tests.fitting.test_recovery import cut

CLAIMS = Lomax(shape=1.8, scale=10).sample(3000, 1)


@pytest.mark.parametrize("keys", [{"threshold": 20}, {"deductible": 20}])
def test_peaks_are_scipys_gpd(keys):
    peaks = CLAIMS[CLAIMS > 20]
    shape, _, scale = stats.genpareto.fit(peaks, floc=20)
    fit = mcsim.fit(CLAIMS, family="gpd", **keys)
    assert fit["x"].best.parameters == pytest.approx({"shape": shape, "scale": scale}, rel=1e-3)
    assert (fit.rows, fit.model.risks["x"].threshold) == (len(peaks), 20)
    assert f"{3000 - len(peaks):,}." in fit.notes[0]


def test_any_family_holds_only_the_peaks():
    days = np.datetime64("2020-01-01") + np.linspace(0, 1095, 3000).astype(int)
    claims = Lognormal(meanlog=3, sdlog=1).sample(3000, 1)
    fit = mcsim.fit({"x": claims, "d": days}, dates="d", family="lognormal", threshold=20)
    whole = Lognormal(**fit["x"].best.parameters)
    assert fit.model.count.mean() == pytest.approx(np.sum(claims > 20) / 3)
    assert fit.model.claim.sf([20, 50]) == pytest.approx(
        whole.sf([20, 50]) / whole.sf(20), rel=1e-5
    )


def test_the_table_of_thresholds_and_its_plots(cli):
    np.savetxt("c.csv", CLAIMS, header="x", comments="")
    status, out, _ = cli("fit", "c.csv", "--family", "gpd", "--threshold", 20, "--out", "f.html")
    assert status == 0
    assert all(word in out for word in ("mean excess", "Hill", "chosen", "99.99%"))
    assert all(
        f"{name} of x" in Path("f.html").read_text() for name in ("GPD shape", "Mean excess")
    )
    rows = mcsim.fit(CLAIMS, family="gpd", threshold=20)["x"].thresholds
    assert rows[0].threshold < 20 < rows[-1].threshold
    for row in rows:
        peaks = CLAIMS[row.threshold < CLAIMS]
        assert row.claims == len(peaks)
        assert row.mean_excess == pytest.approx(peaks.mean() - row.threshold)
        assert row.hill == pytest.approx(np.log(peaks / row.threshold).mean())


def test_the_tail_test_keeps_its_level_and_sees_a_wrong_tail():
    law, samples = Lomax(shape=2, scale=10), 300
    data = [cut(law, 2000, seed) for seed in range(samples)]

    def rejections(tested):
        return sum(tail_test(tested, own).p_value < ALARM for own in data)

    assert rejections(law) <= stats.binom.isf(1e-4, samples, ALARM)
    assert rejections(Lomax(shape=2.5, scale=10)) > samples / 2
    assert rejections(Lomax(shape=1.6, scale=10)) > samples / 2


def test_a_law_without_the_tail_is_not_ok(cli):
    np.savetxt("c.csv", CLAIMS, header="x", comments="")
    status, out, _ = cli("fit", "c.csv", "--family", "gamma", "--out", "m.toml")
    assert status == 1
    assert "NOT A GOOD FIT (rejected by the data)" in out
    assert "its tail is rejected" in Path("m.toml").read_text()


def test_a_component_on_one_claim_is_no_tail():
    body = Gamma(shape=3, scale=1).sample(1000, 1)
    assert mcsim.fit(body, family="mixed_erlang").ok
    ranking = mcsim.fit([*body, 90], family="mixed_erlang")["x"]
    assert ranking.best.status == "rejected"
    assert "single claims" in ranking.best.note


@pytest.mark.parametrize(
    ("keys", "note"),
    [
        ({"seed": 1}, "seed has no effect"),
        ({"date_order": "dmy"}, "date_order has no effect"),
        ({"family": "gpd,spliced", "threshold": 20}, "every law is fitted to all the claims"),
    ],
)
def test_no_argument_is_ignored_in_silence(keys, note):
    assert note in " ".join(mcsim.fit(CLAIMS[:500], **{"family": "lomax"} | keys).notes)
