import json
from pathlib import Path

import pytest

BROKEN = """
measures = ["mean(fire)"]
expect = { "mean(fire)" = 5 }
model = { type = "portfolio", risks.fire = { type = "exponential", mean = -1, maen = 2 } }
"""
MEAN, SLIP = "--set=model.risks.fire.mean=3", "--set=model.risks.fire.maen="


@pytest.fixture(autouse=True)
def broken_file(cli):
    Path("book.toml").write_text(BROKEN)


def test_set_repairs_an_invalid_file(cli):
    assert cli("exact", "book.toml")[0] == 2
    status, out, _ = cli("exact", "book.toml", MEAN, SLIP, "--json")
    assert (status, json.loads(out)["results"][0]["exact"]) == (0, pytest.approx(3))


def test_a_repaired_file_can_be_scaled_in_the_same_command(cli):
    double = "--set=model.risks.*={times=2}"
    status, out, _ = cli("exact", "book.toml", MEAN, SLIP, double, "--json")
    assert (status, json.loads(out)["results"][0]["exact"]) == (0, pytest.approx(6))


def test_what_is_still_wrong_is_named(cli):
    status, _, err = cli("exact", "book.toml", SLIP)
    assert (status, "book.toml: model.risks.fire.mean" in err) == (2, True)


def test_a_batch_is_repaired_too(cli):
    assert cli("batch", "book.toml", MEAN, SLIP, "--paths=2000", "--seed=1", "--out=out")[0] == 0
