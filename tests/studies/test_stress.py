import json
import math

import pytest

import mcsim
from mcsim.closed_form.solver import Solution
from mcsim.distributions import Exponential
from mcsim.io.toml_writer import to_toml
from mcsim.pipeline.table_check import TableCheck
from mcsim.pipeline.verdict import FALSE_ALARM
from tests.cases.portfolios import one_risk, timeless, two_lines

QUICK = {"paths": 100_000, "seed": 1}
INFLATION = {"inflation": {"model.risks.motor.times": 1.05}}
ALPHA = "model.dependence.alpha"


def test_stresses_and_a_sweep_on_the_command_line(cli):
    changes = (
        'stress.motor_inflation={"model.risks.motor.times" = 1.05}',
        f'sweep={{"{ALPHA}" = [-1, 0, 1]}}',
    )
    status, out, _ = cli(
        "stress", "two-lines", "--set", changes[0], "--set", changes[1], "--json", "--paths", 1e5
    )
    cases = {case["name"]: case["results"][0] for case in json.loads(out)["cases"]}
    assert (status, len(cases)) == (0, 4)
    inflation = cases["motor_inflation"]
    assert round(inflation["exact_change"], 6) == 0.116667
    assert abs(inflation["change"] - 0.116667) < 4 * inflation["change_stderr"]
    assert inflation["change_stderr"] < inflation["stderr"] / 10


def test_a_change_that_is_two_per_cent_off_is_caught(monkeypatch):
    def verdict():
        return (
            mcsim.stress(two_lines(), "mean(total)", cases=INFLATION, **QUICK).cases[0][0].verdict
        )

    assert verdict() == "agrees"
    monkeypatch.setattr(Solution, "change_from", lambda s, base: 1.02 * (s.value - base.value))
    assert verdict() == "differs"


def test_a_stress_too_small_to_touch_any_path_raises_no_alarm():
    cases = {"tiny": {"model.risks.motor.times": 1 + 1e-7}}
    row = mcsim.stress(two_lines(), "prob(total > 10)", cases=cases, **QUICK).cases[0][0]
    assert (row.change, row.verdict) == (0, "agrees")


def test_a_grid_is_tidy_and_skips_what_is_inadmissible():
    sweep = {ALPHA: {"from": 0, "to": 6, "steps": 3}, "model.risks.fire.times": [1, 1.1]}
    result = mcsim.stress(two_lines(), ["mean(total)", "sd(total)"], sweep=sweep, **QUICK)
    assert [bool(case.results) for case in result.cases] == [True] * 4 + [False] * 2
    assert "admissible range" in result.cases[-1].note
    frame = result.to_frame()
    assert len(frame) == 2 * 7
    assert list(frame[ALPHA][2::4]) == [0, 3, 6]


def test_cases_in_parallel_give_the_same_digits(eager_workers):
    sweep = {ALPHA: {"from": -1, "to": 4, "steps": 9}}
    one, two = (
        mcsim.stress(two_lines(), "VaR(total, 0.9)", sweep=sweep, workers=n, **QUICK)
        for n in (1, 2)
    )
    assert timeless(one) == timeless(two)


@pytest.mark.parametrize(
    ("study", "message"),
    [
        ({"cases": {"a": {ALPHA: 9}}}, "stress.a: model.dependence.alpha: 9 makes"),
        ({"cases": {"a": {"model.dependence.alfa": 1}}}, "stress.a: .* did you mean 'alpha'"),
        ({"cases": {"a": {"run.paths": 1000}}}, "no key of the model"),
        ({"sweep": {"model.dependence.alfa": [1, 2]}}, "sweep: no point is admissible"),
        ({"sweep": {ALPHA: 1}}, "must be a list of values"),
        ({"sweep": {ALPHA: list(range(101)), "model.dependence.t": list(range(100))}}, "too many"),
        ({"cases": {"a": {"model.risks.motr.times": 2}}}, "did you mean 'motor'"),
        ({"reverse": {"find": "model.x", "between": [0, 1], "where": "sd(fire) = 1"}}, "key 'x'"),
        ({"reverse": {"find": ALPHA, "between": [0, 1], "where": "sd(fir) = 1"}}, "output 'fir'"),
        ({"tail": "mean(total)"}, "must be a VaR"),
    ],
)
def test_every_case_is_checked_before_any_runs(study, message):
    with pytest.raises(mcsim.InputError, match=message):
        mcsim.stress(two_lines(), "mean(total)", paths=1e12, **study)


def test_sensitivities_are_ranked_and_respect_bounds():
    result = mcsim.stress(two_lines(1.0, "fgm"), "sd(total)", sensitivity=True, **QUICK)
    by_key = {item.key: item for item in result.sensitivities}
    sizes = [abs(item.elasticity) for item in result.sensitivities]
    assert sizes == sorted(sizes, reverse=True)
    assert "bound" in by_key[ALPHA].note
    # Scaling both rates scales the whole.
    rates = [by_key[f"model.risks.{name}.rate"] for name in ("motor", "fire")]
    assert sum(item.exact for item in rates) == pytest.approx(-1, abs=1e-3)
    assert all(abs(item.elasticity - item.exact) < 5 * item.stderr for item in by_key.values())


def test_the_tail_is_described_risk_by_risk():
    result = mcsim.stress(two_lines(), tail="VaR(total, 0.99)", **QUICK)
    shares = {row.measure: row.exact for row in result.tail}
    assert shares["tvar_share(motor, total, 0.99)"] == pytest.approx(7.871329)


REVERSE = {"find": "model.risks.x.mean", "between": [1, 5], "where": "prob(x > 10) = 0.01"}


def test_reverse_stress_by_formula():
    result = mcsim.stress(one_risk(Exponential(mean=1)), reverse=REVERSE, **QUICK)
    assert result.reverse == {"model.risks.x.mean": pytest.approx(10 / math.log(100), rel=1e-8)}
    assert result.reverse_search.results[0].verdict == "agrees"


def test_reverse_stress_by_simulation_has_an_honest_interval(monkeypatch):
    monkeypatch.setattr("mcsim.closed_form.solver.methods_of", lambda model: [])
    result = mcsim.stress(one_risk(Exponential(mean=1)), reverse=REVERSE, **QUICK)
    low, high = result.reverse_search.interval
    truth = 10 / math.log(100)
    error = math.sqrt(0.99 / 1000) / math.log(100) * truth  # by the delta method
    assert abs(result.reverse["model.risks.x.mean"] - truth) < 4 * error
    assert high - low == pytest.approx(2 * 1.96 * error, rel=0.4)


def test_a_level_outside_the_range_gives_both_ends():
    with pytest.raises(mcsim.InputError, match=r"4.53999e-05 at 1 and 0.00673795 at 2"):
        mcsim.stress(one_risk(Exponential(mean=1)), reverse=REVERSE | {"between": [1, 2]}, **QUICK)


def test_the_capital_for_a_ruin_probability():
    result = mcsim.stress("ruin", **QUICK).to_dict()
    assert round(result["reverse"]["model.premium.initial"], 5) == 14.49778


@pytest.mark.parametrize("command", ["stress", "validate"])
def test_the_checks_of_tables_share_the_false_alarm_rate(command, monkeypatch, tmp_path):
    rates = []
    monkeypatch.setattr(TableCheck, "fault", lambda _, significance: rates.append(significance))
    years = {"type": "compound", "claim": {"type": "discrete", "values": [1, 2]}}
    years["claim"]["probabilities"] = [0.5, 0.5]
    risks = {f"r{k}": years | {"count": {"type": "poisson", "mean": k}} for k in range(1, 11)}
    scenario = {"measures": ["mean(total)"], "model": {"type": "portfolio", "risks": risks}}
    scenario["stress"] = {f"up{k}": {"model.risks.r1.times": 1 + k} for k in (1, 2)}
    (file := tmp_path / "book.toml").write_text(to_toml(scenario, {}))
    getattr(mcsim, command)(file, paths=2_000, seed=1)
    assert len(rates) >= len(risks)
    assert sum(rates) < FALSE_ALARM
