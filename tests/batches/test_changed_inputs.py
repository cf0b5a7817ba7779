"""A figure is shown only for the inputs as they stand."""

import shutil
import sys
from pathlib import Path

import pytest

import mcsim
from mcsim.batches import runner, work
from tests.cases.batches import DATA, statuses, summarised, write

MATRIX = """
measures = ["mean(x)"]
run = { paths = 2000, seed = 1 }
[model]
type = "portfolio"
risks.x = { type = "exponential", mean = 1 }
risks.y = { type = "exponential", mean = 1 }
dependence = { type = "gaussian", correlation = { file = "matrix.csv" } }
"""
MODEL = """
import numpy as np
from pathlib import Path
from mcsim.models import Function
from sizes import SIZE
shift = float(np.loadtxt(Path(__file__).with_name("shift.txt")))
b = Function(lambda rng, n: {"x": shift + SIZE * rng.random(n)})
"""


def claims(folder, *losses, name="claims.csv"):
    (folder / name).write_text("loss\n" + "".join(f"{loss}\n" for loss in losses))


@pytest.fixture
def inputs(tmp_path):
    """Of two shards, the first has a and the second has b, whose mean is 2."""
    write(tmp_path / "in/a.toml", paths=2_000)
    write(tmp_path / "in/b.toml", DATA, paths=2_000)
    claims(tmp_path / "in", 1, 3)
    return tmp_path / "in"


EDITS = {
    "data": lambda folder: claims(folder, 1, 5),
    "lost data": lambda folder: (folder / "claims.csv").unlink(),
    "scenario": lambda folder: write(folder / "b.toml", DATA, paths=3_000),
    "broken scenario": lambda folder: (folder / "b.toml").write_text("["),
}


@pytest.mark.parametrize("edit", EDITS)
@pytest.mark.parametrize("first", [[None], ["1/2", "2/2"], ["2/2"]], ids=str)
def test_a_shard_shows_no_figure_of_another_whose_inputs_changed(
    tmp_path, again, inputs, edit, first
):
    for shard in first:
        again(shard=shard)
    EDITS[edit](inputs)
    part = again(shard="1/2")
    assert (part.has_summary, list(part.out_of_date)) == (False, ["b"])
    with pytest.raises(mcsim.InputError, match="has changed since it was run"):
        part["b"]
    if first == ["2/2"]:
        assert not (tmp_path / "out/summary.csv").exists()
    else:
        assert summarised(tmp_path / "out") == {"a": ("done", 1), "b": ("out of date", None)}
        assert "b.json" not in (tmp_path / "out/index.html").read_text()
    assert again(shard="2/2").has_summary
    mcsim.batch(inputs, tmp_path / "fresh", progress=False)
    assert (tmp_path / "out/summary.csv").read_text() == (
        tmp_path / "fresh/summary.csv"
    ).read_text()


@pytest.mark.parametrize("flags", [{"paths": 3_000}, {"seed": 7}, {"measures": "mean(x)"}], ids=str)
def test_other_flags_leave_no_old_figure(tmp_path, again, inputs, flags):
    again()
    assert again(shard="1/2", **flags).out_of_date == {
        "b": "the flags have changed since it was run"
    }
    assert summarised(tmp_path / "out")["b"] == ("out of date", None)


def test_an_upgrade_leaves_no_old_figure(again, inputs, monkeypatch):
    again()
    monkeypatch.setattr(runner, "provenance", lambda: {"numpy": "99"})
    assert "version" in again(shard="1/2").out_of_date["b"]


def test_a_changed_matrix_is_named_on_the_command_line(cli, inputs):
    (inputs / "b.toml").write_text(MATRIX)
    (inputs / "matrix.csv").write_text(",x,y\nx,1,0.5\ny,0.5,1\n")
    assert cli("batch", "in", "--out", "out")[0] == 0
    (inputs / "matrix.csv").write_text(",x,y\nx,1,0.6\ny,0.6,1\n")
    _, out, err = cli("batch", "in", "--out", "out", "--shard", "1/2")
    assert "without figures: b. For b, matrix.csv has changed since it was run" in err
    assert "The last shard to end will write" in out


def test_a_comment_changes_nothing_and_no_other_shards_table_is_parsed(again, inputs, monkeypatch):
    again()
    write(inputs / "b.toml", DATA, paths=2_000, more="# checked")
    monkeypatch.setattr(work, "changed_scenario", None)
    assert again(shard="1/2").has_summary


def test_a_failure_is_shown_only_until_its_cause_is_mended(tmp_path, again, inputs):
    (inputs / "claims.csv").unlink()
    again(shard="2/2")
    assert again(shard="1/2").has_summary
    assert summarised(tmp_path / "out")["b"] == ("bad input", None)
    claims(inputs, 1, 3)
    assert list(again(shard="1/2").out_of_date) == ["b"]


def test_the_result_from_before_a_bad_edit_is_not_given_but_serves_again(again, inputs):
    again()
    claims(inputs, "many")
    with pytest.raises(mcsim.InputError, match="has no result for 'b'"):
        again()["b"]
    claims(inputs, 1, 3)
    assert statuses(again()) == {"a": "kept", "b": "kept"}


def test_removed_renamed_and_swapped_scenarios(tmp_path, again, inputs):
    again()
    (inputs / "b.toml").rename(inputs / "c.toml")
    assert not again(shard="1/2").has_summary
    assert summarised(tmp_path / "out") == {"a": ("done", 1), "c": ("pending", None)}
    again(shard="2/2")
    for old, new in ("ab", "ca", "bc"):
        (inputs / f"{old}.toml").rename(inputs / f"{new}.toml")
    again(shard="1/2")
    assert summarised(tmp_path / "out") == {"a": ("done", 2), "c": ("out of date", None)}
    (inputs / "c.toml").unlink()
    assert again(shard="2/2").has_summary
    assert summarised(tmp_path / "out") == {"a": ("done", 2)}


def test_a_link_that_is_pointed_at_other_data_is_a_change(again, inputs):
    claims(inputs, 1, 5, name="june.csv")
    (inputs / "claims.csv").rename(inputs / "may.csv")
    (inputs / "claims.csv").symlink_to("may.csv")
    again()
    (inputs / "claims.csv").unlink()
    (inputs / "claims.csv").symlink_to("june.csv")
    assert list(again(shard="1/2").out_of_date) == ["b"]


def test_a_project_that_is_moved_is_still_up_to_date(tmp_path, again, inputs):
    again()
    for name in ("in", "out"):
        shutil.move(tmp_path / name, tmp_path / "moved" / name)
    assert mcsim.batch(tmp_path / "moved/in", tmp_path / "moved/out", shard="1/2").has_summary


@pytest.mark.parametrize(
    ("file", "content"),
    [("shift.txt", "5"), ("sizes.py", "SIZE = 3"), ("b.py", MODEL.replace("+", "-"))],
    ids=["data", "module", "file"],
)
@pytest.mark.thinned(3)
def test_what_a_python_file_reads_counts_too(tmp_path, inputs, file, content):
    def shard(number):
        sources = [inputs / "a.toml", f"{inputs}/b.py:b"]
        return mcsim.batch(sources, tmp_path / "out", measures="mean(x)", paths=1e3, shard=number)

    for name, text in {"b.py": MODEL, "sizes.py": "SIZE = 2", "shift.txt": "1"}.items():
        (inputs / name).write_text(text)
    shard("2/2")
    assert shard("1/2").has_summary
    (inputs / file).write_text(content)
    assert list(shard("1/2").out_of_date) == ["b"]


def test_a_module_that_a_function_imports_when_called_is_part_of_it(tmp_path, monkeypatch):
    from mcsim.batches.fingerprint import fingerprint

    def year(rng, n):
        import late_sizes

        return {"x": late_sizes.SIZE * rng.random(n)}

    (tmp_path / "late_sizes.py").write_text("import numpy\nfrom late_rates import SIZE")
    (tmp_path / "late_rates.py").write_text("SIZE = 2")
    monkeypatch.syspath_prepend(tmp_path)
    before = fingerprint(year)
    assert fingerprint(year) == before
    (tmp_path / "late_rates.py").write_text("SIZE = 3")
    assert fingerprint(year) != before
    assert "late_sizes" not in sys.modules


def test_a_sweep_over_columns_reads_the_scenarios_own_file(cli, inputs):
    sweep = '[sweep]\n"model.risks.x.column" = ["loss", "paid"]'
    write(inputs / "b.toml", DATA, paths=2_000, more=sweep)
    Path("claims.csv").write_text("loss,paid\n100,100\n300,300\n")
    for paid in (4, 8):
        (inputs / "claims.csv").write_text(f"loss,paid\n1,2\n3,{paid}\n")
        cli("batch", "in/b.toml", "--out", "out")
        cases = mcsim.load_result("out/b.json").cases
        assert [case[0].exact for case in cases] == pytest.approx([2, 1 + paid / 2])


def test_a_result_has_the_notes_on_how_its_files_were_read(again, inputs):
    write(inputs / "b.toml", DATA.replace("}", ', summary_rows = "drop" }'), paths=2_000)
    again()
    (inputs / "claims.csv").write_text("name,loss\na,1\nb,3\nTotal,4\n")
    alone = mcsim.run(inputs / "b.toml", progress=False)
    assert any(note.startswith("In risks.x.file") for note in alone.notes)
    assert again()["b"].notes == alone.notes


@pytest.fixture
def after_each_result(monkeypatch):
    finish = runner.Runner._finish

    def arrange(deed):
        monkeypatch.setattr(runner.Runner, "_finish", lambda *given: (finish(*given), deed()))

    return arrange


def test_an_edit_during_the_batch_is_noticed(tmp_path, again, inputs, after_each_result):
    after_each_result(lambda: claims(inputs, 1, 5))
    done = again()
    assert (statuses(done), done.exit_status) == ({"a": "done", "b": "failed"}, 3)
    assert "claims.csv has changed since it was run; run the batch again" in done.entries[1].message
    assert summarised(tmp_path / "out")["b"] == ("out of date", None)


def test_a_batch_that_is_stopped_leaves_no_old_figure(tmp_path, again, inputs, after_each_result):
    def interrupt():
        raise KeyboardInterrupt

    again()
    after_each_result(interrupt)
    with pytest.raises(KeyboardInterrupt):
        again(paths=3_000)
    assert set(summarised(tmp_path / "out").values()) == {("pending", None)}
    assert "2 pending" in (tmp_path / "out/index.html").read_text()


def test_a_full_disk_leaves_no_old_figure(tmp_path, again, inputs, monkeypatch):
    prepared = runner.Runner._prepared

    def refuse(descriptor):
        raise OSError(28, "No space left on device")

    def filling(*given):
        monkeypatch.setattr("os.fsync", refuse)
        return prepared(*given)

    again()
    claims(inputs, 1, 5)
    monkeypatch.setattr(runner.Runner, "_prepared", filling)
    with pytest.raises(mcsim.RunError, match="No space left"):
        again()
    assert not {"summary.csv", "index.html"} & {path.name for path in (tmp_path / "out").iterdir()}


@pytest.fixture
def plain_pages(monkeypatch):
    """Drawing takes seconds, and adds nothing here."""
    monkeypatch.setattr("mcsim.reporting.plots.plots_of", lambda record: [])


def test_a_report_says_which_figures_are_out_of_date(tmp_path, again, inputs, plain_pages):
    again()
    claims(inputs, 1, 5)
    assert "1 out of date, 1 agrees" in mcsim.report(tmp_path / "out").read_text()
    assert "out of date, because claims.csv has changed" in (tmp_path / "out/b.html").read_text()
    assert "out of date" not in (tmp_path / "out/a.html").read_text()
    (inputs / "a.toml").unlink()
    assert "a.toml has gone" in mcsim.report(tmp_path / "out").read_text()
    shutil.rmtree(inputs)
    assert "2 agrees" in mcsim.report(tmp_path / "out").read_text()


@pytest.mark.parametrize("shard", ["1/2", None])
def test_the_report_of_an_old_result_goes(tmp_path, again, inputs, plain_pages, shard):
    write(inputs / "c.toml", DATA, paths=2_000)
    again()
    mcsim.report(tmp_path / "out")
    (tmp_path / "out/c.html").write_text("my own page")
    claims(inputs, 1, 5)
    again(shard=shard)
    assert {page.stem for page in (tmp_path / "out").glob("*.html")} == {"index", "a", "c"}
