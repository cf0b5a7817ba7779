"""What earlier releases offered still holds. `tools/freeze.py` wrote the files: never edit them."""

import json
import math
import platform
import shutil
from pathlib import Path

import freeze
import numpy as np
import pandas
import pytest

import mcsim
from mcsim.pipeline import run as running

RELEASES = sorted(freeze.RELEASES.iterdir())
TUNED = ("importance", "auto")
SLOW = {
    **dict.fromkeys(("largest-claims", "loss-and-expenses"), ("sobol", *TUNED)),
    **dict.fromkeys(("couples", "longevity-stress", "runoff-book"), TUNED),
    **dict.fromkeys(("xl-layer", "runoff", "copula-book"), ("auto",)),
}
ROUNDS_AS_WHEN_FROZEN = platform.libc_ver()[0] == "glibc" and all(
    (function(np.linspace(0.01, 9, 999)) == [*map(exact, np.linspace(0.01, 9, 999))]).all()
    for function, exact in ((np.exp, math.exp), (np.log, math.log), (np.expm1, math.expm1))
)
every_release = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)


def read(path):
    return json.loads(path.read_text())


def accepts_every_old_call(old, new):
    positional = [[p[0] for p in side if p[1].startswith("POSITIONAL")] for side in (old, new)]
    by_name = {name: (kind, default) for name, kind, default in new}
    kept = all(
        name in by_name
        and by_name[name][0] in (kind, "POSITIONAL_OR_KEYWORD")
        and default in (None, by_name[name][1])
        for name, kind, default in old
    )
    added = [p for p in new if p[0] not in {name for name, *_ in old}]
    optional = all(default is not None or kind.startswith("VAR") for _, kind, default in added)
    return kept and optional and positional[1][: len(positional[0])] == positional[0]


def broken_promises(old, new):
    """The names, signatures, flags and keys of `old` that `new` does not honour."""

    def holds(group, before, after):
        if group == "python":
            return before is None or (after is not None and accepts_every_old_call(before, after))
        return before == after or (group == "keys" and not after)

    broken = [
        f"{owner} {name}"
        for group, owners in old.items()
        for owner, entries in owners.items()
        for name, before in entries.items()
        if name not in new[group].get(owner, {})
        or not holds(group, before, new[group][owner][name])
    ]
    newly_required = [
        f"{table} {key}"
        for table, keys in old["keys"].items()
        for key, required in new["keys"].get(table, {}).items()
        if required and key not in keys
    ]
    return broken + newly_required


@every_release
def test_names_signatures_flags_and_keys_are_kept(release):
    now = json.loads(json.dumps(freeze.interface()))
    assert broken_promises(read(release / "interface.json"), now) == []


def test_a_broken_promise_would_show():
    old, new = (read(RELEASES[0] / "interface.json") for _ in range(2))
    new["python"]["run"][""][1][0] = "questions"
    del new["flags"]["run"]["--seed"]
    new["keys"]["Gamma"] |= {"rate": True, "unit": True}
    assert broken_promises(old, new) == ["run ", "run --seed", "Gamma rate", "Gamma unit"]


def seeded_runs():
    """Each scenario and method, with what every release gave for it; one run serves them all."""
    runs = {}
    for release in RELEASES:
        for name, by_method in read(release / "estimates.json").items():
            for method, frozen in by_method.items():
                if frozen:
                    runs.setdefault((name, method), {})[release.name] = frozen
    return runs


@pytest.mark.parametrize(
    ("name", "method", "by_release"),
    [
        pytest.param(
            *(name, method, by_release),
            id=f"{name}-{method}",
            marks=[pytest.mark.slow] * (method in SLOW.get(name, ())),
        )
        for (name, method), by_release in seeded_runs().items()
    ],
)
def test_a_seed_keeps_its_estimates(name, method, by_release, monkeypatch):
    monkeypatch.setattr(running, "solve", lambda *arguments: None)  # formulas only cost time here
    now = freeze.estimates(name, method)
    # A run-off's estimates turn on the last digit of NumPy's exp and log, which other processors
    # round differently. There the run is in effect one from another seed.
    errors = 6 if name.startswith("runoff") and not ROUNDS_AS_WHEN_FROZEN else 1 / 100
    for release, frozen in by_release.items():
        for measure, (estimate, stderr) in frozen.items():
            kept = pytest.approx(estimate, rel=1e-6, abs=(stderr or 0) * errors)
            assert now[measure][0] == kept, f"{measure} in {release}"


@every_release
@pytest.mark.parametrize("name", freeze.RECORDS)
def test_a_stored_record_opens_whole(release, name):
    path = release / "records" / f"{name}.json"
    stored = read(path)
    kind = {"validate": mcsim.Validation, "fit": mcsim.Fit}.get(stored["command"])
    record = kind(**stored) if kind else mcsim.load_result(path)
    assert holds_all_of(record.to_dict(), stored)
    if kind is None:
        assert mcsim.load(path).stored() == stored["scenario"]


@pytest.mark.parametrize(
    "release",
    [RELEASES[0], *(pytest.param(later, marks=pytest.mark.slow) for later in RELEASES[1:])],
    ids=lambda folder: folder.name,
)
@pytest.mark.parametrize("name", freeze.RECORDS)
@pytest.mark.thinned(2)
def test_a_stored_record_gives_a_report(release, name, tmp_path):
    path = release / "records" / f"{name}.json"
    assert "</html>" in mcsim.report(path, tmp_path / "report.html").read_text()


def holds_all_of(new, old):
    if isinstance(old, dict):
        return all(key in new and holds_all_of(new[key], item) for key, item in old.items())
    if isinstance(old, list):
        return len(new) == len(old) and all(map(holds_all_of, new, old))
    return new == old


@every_release
def test_written_scenarios_samples_and_batches_still_serve(release, cli):
    shutil.copytree(release / "records", Path(), dirs_exist_ok=True)
    assert list(mcsim.load("fit.toml").model.risks) == ["loss", "expenses"]
    assert cli("report", "batch")[0] == cli("batch", "new.toml", *freeze.QUICK, "--out", "batch")[0]
    assert [row.verdict for row in mcsim.load_result("batch/new.json")][:2] == ["agrees"] * 2
    drawn, stored = mcsim.sample("two-lines", 128, seed=freeze.SEED), pandas.read_csv("sample.csv")
    for output in stored:
        np.testing.assert_allclose(drawn[output], stored[output], rtol=1e-6)


def test_a_seed_keeps_its_far_tail_under_a_rotated_copula():
    """Commit 315bd4e gave this estimate."""
    risks = {name: {"type": "gamma", "shape": 2, "rate": 1} for name in "abc"}
    copula = {"type": "gumbel", "theta": 2, "rotated": True}
    model = mcsim.models.Portfolio(risks=risks, dependence=copula)
    [row] = mcsim.run(model, ["prob(a > 26)"], method="importance", paths=10_000, seed=3)
    errors = 1 / 100 if ROUNDS_AS_WHEN_FROZEN else 6
    assert row.estimate == pytest.approx(1.403535e-10, abs=errors * row.stderr)
