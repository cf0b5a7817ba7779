"""Patterns, factors and the other changes that a stress makes by key."""

import pytest

import mcsim
from mcsim import InputError
from tests.cases.insurers import EMPTY_LINES, insurer

TREATIES = {
    "qs": {"type": "quota_share", "share": 0.2, "commission": 0.3},
    "xl_1": {"type": "excess", "order": 2, "deductible": 3, "limit": 5, "premium": 2},
    "xl_2": {"type": "excess", "order": 2, "deductible": 8, "reinsurer": "re"},
}
QUICK = {"paths": 20_000, "seed": 1, "workers": 1, "progress": False}


@pytest.fixture(scope="module")
def base():
    return mcsim.Scenario(model=insurer(TREATIES), measures=["mean(result)"])


@pytest.mark.parametrize(
    ("changes", "spelt_out"),
    [
        (
            {"model.lines.*.large.claim.times": 1.1},
            {"model.lines.a.large.claim.times": 1.1, "model.lines.b.large.claim.times": 1.1},
        ),
        (
            {"model.lines.*.attritional": {"times": 1.1}},
            {"model.lines.a.attritional.times": 1.1, "model.lines.c.attritional.times": 1.1},
        ),
        (
            {"model.treaties.*.deductible": {"times": 1.1}},
            {"model.treaties.xl_1.deductible": 3.3, "model.treaties.xl_2.deductible": 8.8},
        ),
        (
            {"model.treaties.xl_*.share.times": 0.5},
            {"model.treaties.xl_1.share": 0.5, "model.treaties.xl_2.share": 0.5},
        ),
        ({"model.treaties.*.commission": 0.1}, {"model.treaties.qs.commission": 0.1}),
        ({"model.lines.a.premium.times": 2}, {"model.lines.a.premium": 60}),
        (
            {"model.events.storm.times": 2, "model.events.*": {"times": 1.5}},
            {"model.events.storm.times": 3, "model.events.quake.times": 1.5},
        ),
        ({"model.treaties.qs": False}, {"model.treaties.qs.in_force": False}),
    ],
)
def test_short_ways_to_write_a_change(base, changes, spelt_out):
    expected = base.model_with(spelt_out)
    assert expected != base.model
    assert base.model_with(changes) == base.with_changes(changes).model == expected


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"model.lines.*.lage.claim.times": 1.1}, "matches no key"),
        (
            {"model.lines.*.large.count.variance": {"times": 2}},
            "a.large.count.variance: is not given",
        ),
        ({"model.lines.*.large.count.variance.times": 2}, "a.large.count"),
        ({"model.lines.a": {"times": 2}}, "nothing to scale"),
        ({"model.lines.d.premium": 2}, "unknown name 'd'"),
        ({"model.treaties.xl": False}, "unknown name 'xl'"),
    ],
)
def test_a_change_never_misses_in_silence(base, changes, message):
    with pytest.raises(InputError, match=message):
        base.model_with(changes)


def test_the_stresses_of_a_risk_committee(base):
    cases = {
        "bigger": {"model.lines.*.attritional": {"times": 1.1}},
        "bare": {"model.treaties.*": False},
        "failed": {"model.reinsurers.re.default": 1},
        "struck": {"model.events.storm.forced": "z"},
    }
    measures = ["mean(gross)", "mean(result - gross_result)", "mean(bad_debt)", "mean(xl_2)"]
    result = mcsim.stress(base, measures, cases=cases, **QUICK)
    bigger, bare, failed, struck = result.cases
    assert not result.differs
    assert bigger[0].exact_change == pytest.approx(1.5)
    percent = bigger[0].change_percent, bigger[0].change_percent_stderr
    assert percent[0] == pytest.approx(150 / result[0].exact, abs=4 * percent[1])
    assert (bare[1].estimate, bare[3].estimate) == (0, 0)
    assert failed[2].estimate == pytest.approx(result[3].estimate / 2)
    assert struck[0].exact_change == pytest.approx(15)
    assert struck[0].change_stderr < result[0].stderr / 3


def test_a_search_chooses_a_retention_and_a_share():
    """With a loading of 1, the best retention is the median loss, and all of the rest is ceded."""
    lines = {"a": {"attritional": {"type": "exponential", "mean": 1}}}
    model = insurer({"sl": {"type": "stop_loss"}}, lines=lines, events={})
    vary = {"model.treaties.sl.deductible": (0.1, 3), "model.treaties.sl.share": (0.2, 1)}
    best = mcsim.optimise(model, minimise="TVaR(net, 0.99) + 2 * mean(sl)", vary=vary, **QUICK)
    assert list(best.optimum.values()) == pytest.approx([0.693, 1], abs=0.01)


def test_a_factor_that_replaces_another_is_noted(base):
    trended = base.with_changes({"model.lines.a.attritional.times": 1.2})
    key = "model.lines.*.attritional"
    cases = {"set": {f"{key}.times": 1.05}, "scaled": {key: {"times": 1.05}}}
    result = mcsim.stress(trended, "mean(a)", cases=cases, **QUICK)
    assert [case[0].exact_change for case in result.cases] == pytest.approx([-1.5, 0.6])
    [note] = [note for note in result.notes if "stress." in note]
    assert note.startswith("stress.set replaces the factor 1.2 at model.lines.a.attritional.times")


def test_sensitivities_reach_the_tables():
    model = insurer(lines=EMPTY_LINES, reinsurers={})
    result = mcsim.stress(model, "mean(gross)", sensitivity=True, **QUICK)
    storm = 9.6 / (9.6 + 8.8)
    assert {item.key: item.exact for item in result.sensitivities} == pytest.approx(
        {
            "model.events.storm.times": storm,
            "model.events.storm.frequency": storm,
            "model.events.quake.times": 1 - storm,
        }
    )
