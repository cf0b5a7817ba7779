"""One message that names the place and the cause, exit status 2, and nothing written."""

import contextlib
import copy
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mcsim
from mcsim.io import bundled
from mcsim.io.scenarios import read_toml

GOOD = bundled.scenarios()["two-lines"].read_text()
FIRE = '{ type = "mixed_erlang", rate = 0.95, weights = [0.3, 0.5, 0.1, 0.1] }'


def from_file(name, column):
    return FIRE, f'{{ type = "empirical", file = "{name}", column = "{column}" }}'


def refusal(cli, *arguments):
    before = set(Path().iterdir())
    status, out, err = cli(*arguments)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert set(Path().iterdir()) == before
    return err


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[model]", "[model", "not valid TOML"),
        ("alpha =", "alpah =", "model.dependence: unknown key 'alpah'; did you mean 'alpha'?"),
        ("measures =", "measure =", "did you mean 'measures'?"),
        ('"portfolio"', '"portfolo"', "model.type: unknown type"),
        ("mean(total)", "mean(totl)", "unknown output 'totl'"),
        ("0.4, 0.2", "0.4, 0.3", "model.risks.motor.weights: must add up to 1, but add up to 1.1"),
        ("0.4, 0.2", "0.8, -0.2", "model.risks.motor.weights[1]: must be greater than or equal"),
        ("rate = 0.90", "rate = nan", "model.risks.motor.rate: must be a finite number"),
        ("rate = 0.90", "rate = true", "must be a number, not True"),
        ("rate = 0.90, ", "", "the key rate is missing"),
        ("risks.fire", "risks.total", "another output has this name"),
        ("2.87", "6", "-1.911 to 4.866"),
        ('"14.41"', '"about 14"', "must be a number as printed"),
        ("1_000_000", "2.5", "run.paths: must be"),
        ("[run]", "layers.a = { aggregate_limit = 1 }\n[run]", "needs a collective model"),
        (*from_file("absent.csv", "loss"), "absent.csv: No such file"),
        (*from_file("claims.csv", "los"), "did you mean 'loss'?"),
        (*from_file("claims.csv", "loss"), "row 3, column 'loss'"),
        (*from_file("claims.csv", "other"), "row 2, column 'other'"),
    ],
)
def test_a_bad_file(cli, old, new, message):
    assert old in GOOD
    Path("claims.csv").write_text("loss,other\n1,NaN\nmuch,2\n3,4\n")
    Path("bad.toml").write_text(GOOD.replace(old, new))
    error = refusal(cli, "run", "bad.toml", "--out", "result.json")
    assert "bad.toml" in error
    assert message in error


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("run two-line", "did you mean 'two-lines'?"),
        ("run nowhere/x.toml", "cannot read"),
        ("run two-lines --paths 5", "greater than or equal to 100"),
        ("run two-lines --paths 1e13", "less than or equal"),
        ("run two-lines --paths many", "no whole number"),
        ("run two-lines --workers 0", "workers: must be"),
        ("run two-lines --seed -1", "seed: must be"),
        ("run two-lines --method magic", "'plain', 'sobol'"),
        ("run two-lines --precision tight", "precision: must be a number"),
        ("run two-lines --formula guess", "unknown formula"),
        ("run two-lines --set alpha", "KEY=VALUE"),
        ("run two-lines --set title.x=1", "has no key 'x'"),
        ("run two-lines --set model.risks.fire.weights.9=1", "entries 0 to 3"),
        ("run two-lines --out r.txt", "ends in"),
        ("run two-lines --out nowhere/r.json", "no folder"),
        ("sample two-lines --out s.csv --outputs totl", "did you mean 'total'?"),
        ("stress two-lines", "none of the tables [stress]"),
        ("validate nosuch", "unknown suite"),
    ],
)
def test_bad_flags(cli, arguments, message):
    assert message in refusal(cli, *arguments.split())


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
def test_scenario_files_as_windows_saves_them(encoding, tmp_path):
    (tmp_path / "s.toml").write_bytes(GOOD.replace("\n", "\r\n").encode(encoding))
    assert mcsim.load(tmp_path / "s.toml") == mcsim.load("two-lines")


TABLES = [read_toml(path) for path in bundled.scenarios().values()]
ODD_VALUES = st.sampled_from(
    [0, -1, 1, 2, 0.5, 1e-300, 1e300, 10**30, float("inf"), float("nan"), True, "", "inf", "total",
     [], [[]], [1], [0, 0], {}, {"type": "gamma"}, {"type": []}, {"a": 1}]
)  # fmt: skip


@settings(max_examples=500)
@given(st.data())
def test_any_damage_to_a_scenario_is_accepted_or_refused(data):
    table = inner = copy.deepcopy(data.draw(st.sampled_from(TABLES)))
    key = "model"
    while isinstance(inner[key], dict | list) and inner[key] and data.draw(st.integers(0, 5)):
        inner = inner[key]
        key = data.draw(
            st.sampled_from(list(inner) if isinstance(inner, dict) else range(len(inner)))
        )
    inner[key] = data.draw(ODD_VALUES)
    with contextlib.suppress(mcsim.InputError):
        scenario = mcsim.Scenario.from_dict(table)
        assert mcsim.Scenario.from_dict(scenario.stored()).model == scenario.model


@given(st.binary(max_size=200) | st.text("[]{}=\"'.,\n model1", max_size=60).map(str.encode))
def test_any_bytes_are_refused_cleanly(tmp_path_factory, content):
    path = tmp_path_factory.getbasetemp() / "fuzzed.toml"
    path.write_bytes(content)
    with pytest.raises(mcsim.InputError, match="fuzzed.toml"):
        mcsim.load(path)
