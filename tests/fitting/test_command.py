"""From a file to a scenario that runs, and what is said of data that cannot be fitted."""

import json
import tomllib
from pathlib import Path

import numpy as np
import pandas
import pytest

import mcsim
from mcsim import InputError
from mcsim.dependence import Gumbel
from mcsim.distributions import Lognormal

A, B = Lognormal(meanlog=1, sdlog=0.5).ppf(Gumbel(theta=2).sample(300, rng=1)).round(4).T
FRAME = pandas.DataFrame({"Paid loss": A, "total": np.where(B < 1.5, 0, B)})


@pytest.mark.parametrize("dates", [(), ("--dates", "day")])
@pytest.mark.thinned(2)
def test_the_file_is_commented_and_runs(cli, dates):
    FRAME.assign(day=pandas.date_range("2020-01-01", periods=300, freq="5D")).to_csv("c.csv")
    arguments = ("fit", "c.csv", "--columns", "paid loss,total", *dates)
    status, out, _ = cli(*arguments, "--json", "--out", "m.toml")
    stored, text = json.loads(out), Path("m.toml").read_text()
    assert (status, stored["format"], stored["command"]) == (0, 1, "fit")
    assert tomllib.loads(text) == stored["scenario"]
    assert "# AIC: " in text
    assert cli("run", "m.toml", "--paths", "2e3", "--seed", "1")[0] == 0
    fit = mcsim.Fit(**stored)
    assert fit.to_dict() == stored
    assert fit["total"].best.parameters["zero_probability"] == np.mean(B < 1.5)
    assert len(fit["total"].observed) == len(fit["total"].best.quantiles) > 30


def test_arrays_frames_and_files_agree(tmp_path):
    FRAME.to_csv(tmp_path / "c.csv", sep=";", decimal=",")
    sources = tmp_path / "c.csv", FRAME, FRAME.to_numpy(), FRAME.to_dict("list")
    fits = [mcsim.fit(data, FRAME.columns, family="gamma", dependence="joe") for data in sources]
    assert all(fit.model == fits[0].model for fit in fits)


def test_a_fit_is_saved_as_out_writes_it(tmp_path):
    fit = mcsim.fit(A, family="gamma", out=tmp_path / "out.toml")
    mcsim.save(fit, saved := tmp_path / "saved.TOML")
    assert saved.read_text() == (tmp_path / "out.toml").read_text()
    assert tomllib.loads(saved.read_text()) == fit.scenario
    with pytest.raises(InputError, match=r"a result's file ends in \.json"):
        mcsim.save(mcsim.exact(fit.model, ["mean(total)"]), saved)


def test_a_fit_never_writes_over_its_data(tmp_path):
    FRAME.to_csv(file := tmp_path / "c.csv")
    before = file.read_text()
    with pytest.raises(InputError, match="this command reads that file"):
        mcsim.fit(file, "Paid loss", family="gamma", out=file)
    assert file.read_text() == before


def test_a_deductible_scales_the_count():
    days = np.datetime64("2020-01-01") + np.linspace(0, 1095, 300).astype(int)
    fit = mcsim.fit({"x": A + 1, "d": days}, dates="d", deductible=1, family="exponential")
    assert fit.model.count.mean() * fit.model.claim.sf(1) == pytest.approx(100, rel=1e-5)


@pytest.mark.parametrize(("second", "asked"), [(B, "sarmanov:fgm"), (A, "independent,gumbel")])
def test_a_fit_on_its_bound_is_not_passed_off_as_good(cli, second, asked):
    pandas.DataFrame({"a": A, "b": second}).to_csv("c.csv")
    flags = ("--columns", "a,b", "--family", "gamma", "--dependence", asked, "--out", "m.toml")
    status, out, _ = cli("fit", "c.csv", *flags)
    assert status == 1
    assert "ended on its upper bound" in out
    assert "NOT A GOOD FIT" in Path("m.toml").read_text()
    assert cli("run", "m.toml", "--paths", "1e3", "--seed", "1")[0] == 0


def test_only_the_parts_at_fault_are_called_no_good_fit(cli):
    pandas.DataFrame({"a": A, "b": B}).to_csv("c.csv")
    flags = "--columns", "a,b", "--family", "exponential", "--dependence", "gumbel"
    status, out, _ = cli("fit", "c.csv", *flags)
    assert status == 1
    assert (
        "NOT A GOOD FIT (rejected by the data): exponential for a, exponential for b. "
        "No fault was found with: gumbel for dependence."
    ) in " ".join(out.split())


@pytest.mark.parametrize(
    ("data", "keys", "message"),
    [
        (A[:5], {}, "too few rows: 5"),
        ([], {}, "no rows"),
        ([7] * 50, {}, "constant, at 7"),
        ([*A, np.nan], {}, "row 301, column 'x': the cell is empty"),
        ([*A, -2], {}, "row 301, column 'x': -2.0 is negative"),
        ({"x": A, "d": A + 1}, {"deductible": "d"}, "is below its deductible"),
        (A, {"deductible": 99}, "no rows to fit. Rows left out as below the deductible: 300"),
        (A, {"family": "gpd", "threshold": 99}, "too few rows: 0 uncensored values above 99"),
        (A, {"limit": 2}, "is above its limit"),
        (A, {"family": "lognormol"}, "did you mean 'lognormal'"),
        (A, {"dependence": "joe"}, "two or more columns"),
        (A[:30], {"family": "spliced"}, "no family could be fitted"),
        (A, {"out": "m.txt"}, "ends in .toml or .json"),
        (FRAME, {"columns": "loss"}, "Known: Paid loss, total"),
        (FRAME, {"columns": "total", "censored": "Paid loss"}, "neither yes"),
        (FRAME, {"ages": "total"}, "must name two columns"),
        ({"a": A, "b": B[1:]}, {}, "one length"),
    ],
)
def test_bad_input(data, keys, message):
    with pytest.raises(InputError, match=message):
        mcsim.fit(data, **keys)
