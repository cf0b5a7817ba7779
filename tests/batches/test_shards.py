"""Parts of one batch that fill one folder."""

import pytest

from tests.cases.batches import contents, start, statuses, write


def visible(folder):
    pages = {name: (folder / name).read_text() for name in ("summary.csv", "index.html")}
    return contents(folder) | pages | {"files": sorted(path.name for path in folder.iterdir())}


@pytest.fixture
def whole(tmp_path, again):
    for index in range(7):
        write(tmp_path / f"in/{index % 2}/s{index // 2}.toml", seed=index)
    write(tmp_path / "in/broken.toml", risk="{}")
    again()
    return visible(tmp_path / "out")


def test_three_shards_at_once_give_the_folder_of_one_batch(tmp_path, whole, monkeypatch):
    shards = [start(tmp_path, "parts", "--shard", f"{k}/3", "--workers", "1") for k in (1, 2, 3)]
    outputs = [process.communicate()[0] for process in shards]
    assert sorted(process.returncode for process in shards) == [0, 0, 2]
    assert sum("See parts/summary.csv" in output for output in outputs) == 1
    found = visible(tmp_path / "parts")
    for name in ("summary.csv", "index.html"):  # a message names its file as it was given
        whole[name] = whole[name].replace(f"{tmp_path}/", "")
    assert found == whole


def test_shards_may_count_from_zero_and_outnumber_the_scenarios(tmp_path, again):
    for name in "ab":
        write(tmp_path / f"in/{name}.toml", seed=None)
    parts = [again(shard=(number, 3)) for number in range(3)]
    assert list(map(statuses, parts)) == [{}, {"a": "done"}, {"b": "done"}]
    assert [(part.has_summary, part.exit_status) for part in parts] == [
        (False, 0),
        (False, 0),
        (True, 0),
    ]
    assert set(statuses(again()).values()) == {"kept"}


def test_shards_with_other_flags_do_not_make_one_summary(tmp_path, again):
    for name in "ab":
        write(tmp_path / f"in/{name}.toml")
    again(shard="1/2")
    assert not again(shard="2/2", paths=5_000).has_summary


def test_a_whole_batch_waits_for_a_shard(tmp_path, again):
    from mcsim import RunError
    from mcsim.batches.folder import opened
    from mcsim.batches.settings import Shard

    write(tmp_path / "in/a.toml")
    with opened(tmp_path / "out", Shard(2, 2), 0, print):
        assert statuses(again(shard="1/2", wait=0)) == {"a": "done"}
        for other in (None, "2/2", "1/3"):
            with pytest.raises(RunError, match="another batch .* still holds"):
                again(shard=other, wait=0)
