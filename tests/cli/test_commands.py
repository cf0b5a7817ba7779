import csv
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas
import pytest

import mcsim
from mcsim.reporting.numbers import rounded_to

QUICK = ("--paths", "1e5")
FIXTURES = Path(__file__).parents[1] / "fixtures"


def test_run_prints_a_table_and_one_closing_line(cli):
    cli("run", "two-lines", *QUICK)  # the first run after an install says that it compiles
    status, out, err = cli("run", "two-lines", *QUICK)
    assert (status, err) == (0, "")
    assert out.endswith("\nAll 7 measures agree.\n")
    assert len({line.index("agrees") for line in out.splitlines() if "agrees " in line}) == 1


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [(14.40557, 0.042, "14.406"), (1233.3, 26, "1,233"), (123456.7, 2600, "123,500"),
     (5.4178e-11, 3e-13, "5.418e-11"), (100.0, 0.0, "100"), (0.99996, 0.0095, "1.0000")],
)  # fmt: skip
def test_digits_follow_the_error(value, error, text):
    assert rounded_to(value, error) == text


def test_json_has_the_stated_fields(cli):
    status, out, _ = cli("run", "two-lines", *QUICK, "--json", "--measure", "kendall(motor, total)")
    content = json.loads(out)
    assert (status, content["format"], content["paths"], content["seed"]) == (0, 1, 100_000, 1)
    assert [(row["exact"], row["verdict"]) for row in content["results"]] == [(None, "unchecked")]
    assert " ".join(content["results"][0]) == (
        "measure estimate stderr interval exact exact_error exact_method expected verdict "
        "resolution note"
    )


@pytest.mark.parametrize("command", ["run", "exact"])
@pytest.mark.parametrize(("figure", "status"), [("14.41", 0), ("14.6", 1), ("14.42", 1)])
def test_an_expected_value_sets_the_exit_status(cli, command, figure, status):
    assert cli(command, "two-lines", "--set", f"expect.TVaR(total, 0.99)={figure}")[0] == status


def test_a_signed_measure_is_labelled_in_every_output(cli):
    signed = (
        "two-lines",
        "--set",
        "model.dependence.alpha=6",
        "--set",
        "model.dependence.signed=true",
    )
    assert "Signed measure" in cli("run", *signed, *QUICK, "--out", "r.csv")[1]
    assert "Signed measure" in Path("r.csv").read_text()
    assert "Signed measure" in cli("exact", *signed, "--json")[1]
    assert "Signed measure" in cli("sample", *signed, "--paths", 5000, "--out", "s.csv")[2]
    assert pandas.read_csv("s.csv")["path.weight"].min() < 0


@pytest.mark.parametrize("ending", ["csv", "parquet"])
def test_sample_writes_every_digit(cli, ending):
    assert cli("sample", "two-lines", "--paths", 1001, "--out", f"s.{ending}")[0] == 0
    is_text = ending == "csv"
    table = (
        np.genfromtxt("s.csv", delimiter=",", names=True)
        if is_text
        else pandas.read_parquet("s.parquet")
    )
    assert np.array_equal(table["total"], mcsim.sample("two-lines", 1001)["total"])


def test_list_and_new(cli):
    assert "two-lines" in cli("list")[1]
    assert cli("new", "two-lines")[0] == 0
    assert mcsim.load("two-lines.toml") == mcsim.load("two-lines")
    assert cli("new", "two-lines")[0] == 2


def test_users_text_stays_text(cli):
    title, name = "title=\x1b[31m=cmd", 'stress."=HYPERLINK(1)"={"model.dependence.alpha"=1}'
    _, out, _ = cli("stress", "two-lines", *QUICK, "--set", title, "--set", name, "--out", "r.csv")
    assert out.startswith("\\x1b[31m")
    with Path("r.csv").open() as file:
        assert {row["case"] for row in csv.DictReader(file)} == {"base", "'=HYPERLINK(1)"}


def test_help_needs_no_numpy():
    script = "import sys, mcsim.cli; mcsim.cli.build_parser(); sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0


@pytest.mark.parametrize("name", [path.stem for path in sorted(FIXTURES.glob("*.json"))])
def test_stored_files_of_format_1_open_whole(name):
    """Never regenerate these: every later version must read them as they are."""
    stored = json.loads((FIXTURES / f"{name}.json").read_text())
    loaded = mcsim.load_result(FIXTURES / f"{name}.json").to_dict()
    assert {key: loaded[key] for key in stored} == stored
    assert (
        mcsim.load(FIXTURES / f"{name}.toml").model == mcsim.load(FIXTURES / f"{name}.json").model
    )
    for row, old in zip(mcsim.run(FIXTURES / f"{name}.json"), stored["results"], strict=True):
        assert abs(row.estimate - old["estimate"]) <= 6 * old["stderr"]


def test_a_later_format_is_refused(cli):
    Path("r.json").write_text('{"format": 2}')
    assert "format is 2" in cli("run", "r.json")[2]


def test_every_out_is_written(cli, tmp_path):
    quick = ("two-lines", "--paths", 1000)
    assert cli("run", *quick, "--out", "r.json", "--out", "r.csv")[0] == 0
    assert cli("sample", *quick, "--out", "a.csv", "--out", "b.csv")[0] == 0
    assert {file.name for file in tmp_path.iterdir()} == {"r.json", "r.csv", "a.csv", "b.csv"}
    assert (tmp_path / "a.csv").read_text() == (tmp_path / "b.csv").read_text()
    assert (
        cli(
            "fit",
            "a.csv",
            "--columns",
            "fire",
            "--family",
            "gamma",
            "--out",
            "f.toml",
            "--out",
            "f.json",
        )[0]
        < 2
    )
    assert (tmp_path / "f.toml").exists() == (tmp_path / "f.json").exists() is True


def test_a_bad_second_out_is_refused_before_the_first_is_written(cli, tmp_path):
    for command in ("run", "sample"):
        assert cli(command, "two-lines", "--out", "r.csv", "--out", "r.doc")[0] == 2
    status, _, err = cli("batch", "two-lines", "--out", "a", "--out", "b")
    assert (status, "--out is given twice" in err, list(tmp_path.iterdir())) == (2, True, [])
