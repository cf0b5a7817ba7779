"""What an insurer's tables may hold, and how they are stored and sent."""

import pickle
import re
import shutil
from unittest import mock

import numpy as np
import pandas as pd
import pytest

import mcsim
from mcsim import InputError, limits
from mcsim.io.tables import extract
from mcsim.models import EventTable, Insurer
from mcsim.models.loss_tables import columns as loss_columns
from mcsim.simulation import payload, workers
from tests.cases.insurers import EMPTY_LINES, event_loss_table, insurer, year_loss_table

QUICK = {"paths": 2000, "seed": 1, "workers": 1, "progress": False}
WRITERS = {
    "csv": lambda frame, path: frame.to_csv(path, index=False),
    "txt": lambda frame, path: frame.to_csv(path, index=False, sep=";", decimal=","),
    "parquet": lambda frame, path: frame.to_parquet(path),
    "xlsx": lambda frame, path: frame.to_excel(path, index=False, startrow=2),
}


def with_table(**keys):
    return Insurer(lines=EMPTY_LINES, events={"t": keys})


def figures(subject, **keys):
    result = mcsim.run(subject, ["mean(a)", "VaR(largest_event, 0.9)"], **QUICK | keys)
    return [(row.estimate, row.exact) for row in result]


@pytest.mark.parametrize("suffix", WRITERS)
@pytest.mark.parametrize("keys", [{}, {"years": 5}])
def test_every_format_gives_the_same_table(tmp_path, monkeypatch, suffix, keys):
    monkeypatch.setattr(loss_columns, "_PIECE_ROWS", 3)
    frame = year_loss_table() if keys else event_loss_table(event=[7, 7, 8, 9, 9, 9])
    WRITERS[suffix](frame, path := tmp_path / f"table.{suffix}")
    read, given = (EventTable(file=file, **keys).extract for file in (path, frame))
    assert read.fingerprint == given.fingerprint


def test_standard_headers_other_headers_and_chosen_rows():
    plain = event_loss_table()
    standard = plain.set_axis(
        ["EventId", "EventRate", "line", "MeanLoss", "SDLoss", "MaxLoss"], axis=1
    )
    both = pd.concat([standard.assign(SampleType=1, SDLoss=0), standard.assign(SampleType=2)])
    numbered = standard.assign(SummaryId=standard["line"].map({"a": 1, "b": 2, "c": 3}))
    expected = figures(with_table(file=plain))
    for keys in (
        {"file": both, "where": {"SampleType": 2}},
        {"file": plain.rename(columns={"sd": "Sigma"}), "columns": {"sd": "sigma"}},
        {
            "file": numbered.drop(columns="line"),
            "columns": {"line": "SummaryId"},
            "lines": {1: "a", "2": "b", 3: "c"},
        },
    ):
        assert figures(with_table(**keys)) == expected


def test_a_period_is_the_year_of_a_standard_table():
    frame = pd.DataFrame({"Period": [1, 2], "Year": 2030, "EventId": 5, "Loss": [4, 6]})
    assert mcsim.exact(with_table(file=frame, years=4, line="a"), "VaR(a, 0.7)").value == 4


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"line": ["a", "b", "b", "a", "bb", "c"]}, "row 5: unknown line 'bb'; did you mean 'b'"),
        ({"rate": [0.6, 0.7, 0.9, 0.2, 0.2, 0.2]}, "row 2: the event 'x' has the rate 0.7 here"),
        ({"line": ["a", "b", "b", "a", "b", "a"]}, "row 6: the event 'z' has a second row"),
        ({"mean": [3, 2, -4, 9, 5, 1]}, "row 3: the mean must be 0 or more"),
        ({"mean": [3, 2, 26, 9, 5, 1]}, "row 3: the mean 26 is above the exposure"),
        ({"mean": [0, 2, 4, 9, 5, 1], "exposure": None}, "row 1: a mean of 0 cannot have the sd"),
        ({"mean": [3, None, 4, 9, 5, 1]}, "row 2, column 'mean': the cell is empty"),
        ({"event": ["x", "x", "", "z", "z", "z"]}, "row 3, column 'event': the cell is empty"),
        ({"rate": None}, "unknown column 'rate'.* needs the key years"),
        ({"rate": 1e6}, "losses a year are too many"),
        ({"SampleId": [1, 1, 1, 2, 2, 2]}, "row 4, .* counted more than once"),
    ],
)
def test_bad_rows(keys, message):
    with pytest.raises(InputError, match=f"^events.t.file: .*{message}"):
        with_table(file=event_loss_table(**keys))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"years": 3}, "row 7: the year must be a whole number from 1 to years, which is 3; not 4"),
        ({"line": "a"}, "line: stands for a missing column"),
        ({"where": {"line": ["a", "d"]}}, "where asks for 'd', but line has only 'a', 'b', 'c'"),
        ({"where": {"line": "c", "year": 3}}, "no row has all the values"),
        ({"file": year_loss_table().assign(PeriodWeight=0.25)}, "makes 4 years, but years is 5"),
        ({"where": {"peril": 1}}, "unknown column 'peril'"),
        ({"columns": {"rate": "loss"}}, "columns: unknown column 'rate'"),
        ({"forced": "v"}, "forced: unknown event 'v'"),
        ({"frequency": 2}, "frequency: needs rates"),
        ({"lines": {"d": "a"}}, "lines: unknown label 'd'"),
        ({"file": year_loss_table().drop(columns="line")}, "has no column line"),
        ({"file": "missing.csv"}, "cannot read missing.csv"),
    ],
)
def test_bad_keys(keys, message):
    with pytest.raises(InputError, match=f"^events.t.*{message}"):
        with_table(**{"file": year_loss_table(), "years": 5} | keys)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"treaties": {"x": {"type": "excess", "on": ["d"]}}}, "treaties.x.on: unknown line 'd'"),
        ({"treaties": {"x": {"type": "excess", "reinsurer": "r"}}}, "unknown reinsurer 'r'"),
        ({"treaties": {"a": {"type": "excess"}}}, "treaties.a: another output has this name"),
        ({"reinsurers": {"storm": {}}}, "reinsurers.storm: another source of risk"),
        (
            {"dependence": {"type": "frank", "tau": 0.1, "between": ["a", "b"]}},
            "no attritional law",
        ),
        ({"dependence": {"type": "frank", "tau": 0.1, "between": ["a", "a"]}}, "names 'a' twice"),
        ({"dependence": {"type": "frank", "tau": 0.1, "between": ["a"]}}, "two or more sources"),
        ({"dependence": {"type": "gaussian", "correlation": np.eye(3).tolist()}}, "3 rows for 2"),
    ],
)
def test_bad_models(keys, message):
    with pytest.raises(InputError, match=re.escape(message)):
        insurer(**keys)


def test_what_a_table_leaves_unsaid_is_noted():
    assert "is fixed" in with_table(file=event_loss_table(sd=None)).notes()[0]
    assert "are gamma" in with_table(file=event_loss_table(exposure=None)).notes()[0]
    assert "another occurrence" in with_table(file=year_loss_table(), years=5).notes()[0]


def test_treaties_that_may_be_slips_are_noted():
    *_, never = insurer({"x": {"type": "excess", "on": "c"}}).notes()
    assert never == "x is per claim, and never pays: its lines have no large claims."


def forget_tables():
    extract._IN_MEMORY.clear()


@pytest.mark.parametrize("is_file", [True, False])
def test_a_result_holds_a_small_table(tmp_path, is_file):
    event_loss_table().to_csv(path := tmp_path / "t.csv", index=False)
    model = with_table(file=path if is_file else event_loss_table())
    mcsim.save(mcsim.run(model, "mean(a)", **QUICK), tmp_path / "result.json")
    path.unlink()
    forget_tables()
    assert figures(tmp_path / "result.json") == figures(model)


@pytest.fixture
def big(tmp_path):
    rows = 2 * limits.STORED_ROWS
    rng = np.random.default_rng(1)
    columns = {"year": rng.integers(1, 9000, rows), "event": range(rows), "line": "a"}
    pd.DataFrame(columns | {"loss": rng.exponential(size=rows)}).to_csv(tmp_path / "t.csv")
    return with_table(file=tmp_path / "t.csv", years=9000)


def test_a_result_holds_only_the_fingerprint_and_path_of_a_big_table(big, tmp_path):
    result = mcsim.run(big, "mean(a)", **QUICK)
    mcsim.save(result, stored := tmp_path / "result.json")
    assert stored.stat().st_size < 10_000
    assert "fingerprint and its path" in result.notes[0]
    assert "are not stored" in mcsim.report(stored, tmp_path / "report.html").read_text()
    forget_tables()
    assert figures(stored) == figures(big)
    with (tmp_path / "t.csv").open("a") as file:
        file.write("0,1,1,a,1\n")
    forget_tables()
    assert mcsim.load_result(stored)["mean(a)"] == result["mean(a)"]
    with pytest.raises(InputError, match="its contents have changed"):
        mcsim.load(stored)


def test_a_task_holds_only_the_fingerprint_and_path_of_a_big_table(big, tmp_path):
    expected, task = figures(big), pickle.dumps(big)
    assert len(task) < 30_000
    forget_tables()
    assert figures(pickle.loads(task)) == expected
    shutil.rmtree(big.events["t"].extract._spool)  # as on another machine
    forget_tables()
    assert figures(pickle.loads(task)) == expected
    (tmp_path / "t.csv").unlink()
    forget_tables()
    with pytest.raises(InputError, match="where every worker can read it"):
        pickle.loads(task)


def test_the_bundled_scenario_is_copied_with_its_tables(cli, tmp_path):
    assert cli("new", "insurer", "--out", "mine.toml")[0] == 0
    status, out, _ = cli("exact", "mine.toml")
    assert (status, "amounts in EUR m" in out) == (0, True)
    (tmp_path / "insurer-windstorm.csv").write_text("my own")
    status, _, error = cli("new", "insurer")
    assert (status, "insurer-windstorm.csv exists already" in error) == (2, True)


def test_workers_load_big_tables_and_give_the_same_digits(big, eager_workers, monkeypatch):
    monkeypatch.setattr(payload, "_MOST_BYTES_A_JOB", 1000)
    expected = figures(big)
    with mock.patch.object(
        workers.Workers, "_submit", autospec=True, side_effect=workers.Workers._submit
    ) as submit:
        assert figures(big, workers=2) == expected
    assert len(pickle.dumps(submit.call_args.args[1])) < 1000
