"""Damage to any file of a batch's folder is noticed, and mended with the same digits."""

import json
import random
import re
import shutil
from pathlib import Path

import pytest

import mcsim
from tests.cases.batches import contents, statuses, summarised, write

LAST_RELEASE = Path(__file__).parents[1] / "fixtures/releases/4725e8c/records"


def change_digit(path, after):
    """The first digit that follows some text."""
    text = path.read_text()
    place = re.compile("[1-9]").search(text, text.index(after) + len(after)).start()
    path.write_text(f"{text[:place]}{int(text[place]) % 9 + 1}{text[place + 1 :]}")


@pytest.fixture
def out(tmp_path, again):
    for name in "ab":
        write(tmp_path / f"in/{name}.toml", paths=2_000, seed=None)
    again()
    return tmp_path / "out"


@pytest.mark.parametrize("field", ["estimate", "exact", "seed", "seconds", "format", "work_key"])
def test_a_result_with_one_changed_digit_is_run_again(again, out, field):
    before = contents(out)
    change_digit(out / "b.json", f'\n "{field}"' if field == "seed" else f'"{field}"')
    assert statuses(again()) == {"a": "kept", "b": "done"}
    assert contents(out) == before


def test_a_result_whose_key_is_misspelt_is_still_the_batchs_own(again, out):
    (out / "b.json").write_text((out / "b.json").read_text().replace("work_key", "work_kez"))
    assert statuses(again()) == {"a": "kept", "b": "done"}


def test_a_changed_bit_in_any_file_changes_no_figure(again, out):
    before, rng = (contents(out), (out / "summary.csv").read_text()), random.Random(1)
    for file in 6 * ["b.json", ".mcsim/receipts/b.json", ".mcsim/batch.json"]:
        content = bytearray((out / file).read_bytes())
        content[rng.randrange(len(content))] ^= 1 << rng.randrange(8)
        (out / file).write_bytes(content)
        assert again().exit_status in (0, 1)
        assert (contents(out), (out / "summary.csv").read_text()) == before


def test_nothing_shows_a_damaged_result(again, out, monkeypatch):
    monkeypatch.setattr("mcsim.reporting.plots.plots_of", lambda record: [])
    done = again()
    change_digit(out / "b.json", '"estimate"')
    with pytest.raises(mcsim.InputError, match="damaged"):
        done.to_frame()
    assert "damaged" in mcsim.report(out).read_text()
    assert not (out / "b.html").exists()
    again(shard="1/2")
    assert summarised(out)["b"] == ("failed", None)


def test_a_folder_of_the_last_release_runs_again_with_its_seeds(tmp_path, again):
    shutil.copytree(LAST_RELEASE / "batch", tmp_path / "out")
    old = json.loads((tmp_path / "out/new.json").read_text())
    write(tmp_path / "in/new.toml", paths=2_000, seed=None)
    write(tmp_path / "in/a.toml", paths=2_000)
    assert not again(shard="1/2").has_summary
    assert summarised(tmp_path / "out")["new"] == ("pending", None)
    done = again()
    assert (statuses(done), done["new"].seed) == ({"a": "kept", "new": "done"}, old["seed"])
