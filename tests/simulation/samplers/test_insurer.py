"""An insurer's years, against a plain loop over their claims and against known values."""

import math
import tracemalloc
from collections import defaultdict
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import mcsim
from mcsim.models import EventTable, Insurer
from mcsim.simulation.samplers.insurer import sampler, secondary
from mcsim.simulation.samplers.insurer.losses import SmallLosses
from tests.cases.insurers import (
    EMPTY_LINES,
    LINES,
    event_loss_table,
    insurer,
    plain_loop,
    random_programme,
)

QUIET = {"workers": 1, "progress": False}


def years_of(model, n, seed=1):
    return model.simulate(np.random.default_rng(seed), n, set(model.outputs())).outputs


def years_with_their_losses(model, n, seed):
    """The outputs, and each year's occurrences in the order of their moments."""
    found, sift = defaultdict(list), SmallLosses.sift

    def watch(small, drawn, threshold):
        if not found:
            for year, losses in enumerate(small.by_line.T.tolist()):
                found[year].append((0, "small", list(zip(LINES, losses, strict=True))))
        rows = iter(zip(np.take(LINES, drawn.lines), drawn.losses, strict=True))
        for k, (year, moment) in enumerate(zip(drawn.years, drawn.moments, strict=True)):
            kind, size = ("claim", 1) if drawn.sizes is None else ("event", drawn.sizes[k])
            found[year].append((moment, kind, [next(rows) for _ in range(size)]))
        return sift(small, drawn, threshold)

    with mock.patch.object(SmallLosses, "sift", watch):
        outputs = years_of(model, n, seed)
    return outputs, [[own[1:] for own in sorted(found[year])] for year in range(n)]


def by_hand(model, treaties, year, has_failed):
    paid, left, used = plain_loop(treaties, year)
    lines, gross = map(np.array, zip(*(row for _, own in year for row in own), strict=True))
    values = {name: sum(own) for name, own in paid.items()}
    values |= {"gross": gross.sum(), "net": left.sum(), "ceded": sum(values.values())}
    for line in LINES:
        own = gross[lines == line].sum(), left[lines == line].sum()
        values |= {line: own[0], f"{line}.net": own[1], f"{line}.ceded": own[0] - own[1]}
    places = np.repeat(np.arange(len(year)), [len(own) for _, own in year])
    is_event = np.array([kind == "event" for kind, _ in year])
    values["largest_event"] = (np.bincount(places, gross) * is_event).max()
    per_loss = {name: terms for name, terms in treaties.items() if terms["type"] != "stop_loss"}
    kept = plain_loop(per_loss, year)[1]
    values["largest_event.net"] = (np.bincount(places, kept) * is_event).max()
    costs = 0.0
    shares = [terms for terms in treaties.values() if terms["type"] == "quota_share"]

    def retained(line, order):
        lower = [q for q in shares if q["order"] < order and line in q.get("on", LINES)]
        return model.lines[line].premium - sum(
            q["share"] * retained(line, q["order"]) for q in lower
        )

    for name, terms in treaties.items():
        premium = terms.get("premium", 0)
        if terms["type"] == "quota_share":
            subject = sum(retained(line, terms["order"]) for line in terms.get("on", LINES))
            premium = terms["share"] * subject
            values[f"{name}.commission"] = premium * terms["commission"]
        for price in terms.get("reinstatements", ()):
            premium *= 1 + price * min(used[name] / terms["limit"], 1)
        values[f"{name}.premium"] = premium
        costs += premium * (1 - terms.get("commission", 0))
    at_risk = sum(values[name] for name, terms in treaties.items() if "reinsurer" in terms)
    values["bad_debt"] = 0.5 * at_risk * has_failed
    values["gross_result"] = 53 - values["gross"]
    return values | {"result": 53 - costs - values["net"] - values["bad_debt"]}


@settings(max_examples=30)
@given(st.integers(0, 10**6), st.integers(1, 6))
def test_every_output_of_every_year_equals_a_plain_loop(seed, size):
    treaties = random_programme(np.random.default_rng(seed), size)
    model = insurer(treaties)
    outputs, years = years_with_their_losses(model, 12, seed)
    for k, year in enumerate(years):
        expected = by_hand(model, treaties, year, outputs["bad_debt"][k] > 0)
        assert {name: own[k] for name, own in outputs.items()} == pytest.approx(expected, abs=1e-10)
    recoveries = sum(outputs[name] for name in treaties)
    np.testing.assert_allclose(outputs["gross"], outputs["net"] + recoveries, rtol=1e-12)


def test_neither_the_blocks_nor_the_wanted_outputs_change_a_path(monkeypatch):
    model = insurer(random_programme(np.random.default_rng(3), 5))
    whole = years_of(model, 300)
    monkeypatch.setattr(sampler, "_MOST_ROWS", 50)
    for name in ("gross", "b.net", "largest_event.net", "result"):
        alone = model.simulate(np.random.default_rng(1), 300, {name}).outputs
        np.testing.assert_array_equal(alone[name], whole[name])


def fixed(size, count=1):
    claim = {"type": "discrete", "values": [size], "probabilities": [1]}
    return {"large": {"count": claim | {"values": [count]}, "claim": claim}}


@pytest.mark.parametrize("method", ["plain", "sobol"])
@pytest.mark.parametrize(("chance", "holds"), [(1 / 3, True), (0.345, False)])
def test_claims_use_up_a_cover_in_uniformly_random_order(method, chance, holds):
    first_only = {"type": "excess", "limit": 1, "reinstatements": []}
    model = Insurer(lines={"a": fixed(5), "b": fixed(5, 2)}, treaties={"xl": first_only})
    [row] = mcsim.run(model, "mean(a.ceded)", paths=2**16, seed=1, method=method, **QUIET)
    assert (abs(row.estimate - chance) < 4 * row.stderr) == holds


def test_a_listed_year_is_shuffled_too():
    table = pd.DataFrame({"year": 1, "event": [1, 2], "line": ["a", "b"], "loss": 5})
    cat = {"type": "excess", "per": "event", "limit": 1, "reinstatements": []}
    events = {"t": {"file": table, "years": 1}}
    model = Insurer(lines={"a": {}, "b": {}}, events=events, treaties={"cat": cat})
    assert stats.binomtest(int(years_of(model, 10_000)["a.ceded"].sum()), 10_000).pvalue > 1e-3


@pytest.mark.parametrize("exposure", [True, False])
@pytest.mark.parametrize("is_shared", [True, False])
def test_the_polynomials_give_scipys_quantiles(monkeypatch, exposure, is_shared):
    monkeypatch.setattr(secondary, "_MOST_ROWS", 0 if is_shared else 100)
    rng = np.random.default_rng(1)
    mean, cv = 10 ** rng.uniform(-2, 6, 60), 10 ** rng.uniform(-2, 0.8, 60)
    frame = pd.DataFrame({"event": range(60), "rate": 0.1, "mean": mean, "sd": mean * cv})
    if exposure:
        frame["exposure"] = mean * (1 + cv**2) * 10 ** rng.uniform(0.05, 4, 60)
    frame = frame.sort_values("mean", ascending=False)
    rows, tails = rng.integers(60, size=5000), rng.random(5000) ** rng.choice([1, 8], 5000)
    mean, sd, top = (
        frame.get(name, frame["mean"]).to_numpy()[rows] for name in ("mean", "sd", "exposure")
    )
    law = stats.gamma((mean / sd) ** 2, scale=sd**2 / mean)
    if exposure:
        size = mean * (top - mean) / sd**2 - 1
        law = stats.beta(size * mean / top, size * (1 - mean / top), scale=top)
    np.testing.assert_allclose([law.mean(), law.std()], [mean, sd], rtol=1e-9)
    catalogue = EventTable(file=frame).catalogue
    with mock.patch.object(catalogue, "losses_at", wraps=catalogue.losses_at) as true_function:
        losses = secondary.EventLosses(catalogue).at(rows, tails)
    assert len(true_function.call_args.args[0]) < len(rows) / 5
    # A very skew law magnifies the error of the normal score where its losses are next to nothing.
    assert np.all(np.abs(losses - law.isf(tails)) <= 1e-7 * losses + 1e-8 * mean)


def test_the_lines_of_an_event_move_together():
    storm = {"file": event_loss_table(), "frequency": 0, "forced": "x"}
    years = years_of(Insurer(lines=EMPTY_LINES, events={"storm": storm}), 500)
    assert stats.spearmanr(years["a"], years["b"]).statistic == pytest.approx(1)


@pytest.mark.parametrize(
    ("source", "output"),
    [("a.large", "a"), ("storm", "largest_event"), ("quake", "largest_event"), ("re", "bad_debt")],
)
def test_a_copula_makes_each_source_bad_in_the_same_years(source, output):
    lines = {"a": {"large": insurer().lines["a"].large}, "b": fixed(1), "c": {}}
    lines["x"] = {"attritional": {"type": "exponential", "mean": 1}}
    treaties = {"xl": {"type": "excess", "on": "b", "reinsurer": "re"}}
    for joined, is_linked in ((source, True), ("b.large", False)):
        model = insurer(
            treaties, lines=lines, dependence={"type": "comonotone", "between": ["x", joined]}
        )
        years = years_of(model, 4000)
        rho = stats.spearmanr(years["x"], years[output]).statistic
        assert rho > 0.2 if is_linked else abs(rho) < 4 / math.sqrt(4000)


@pytest.mark.parametrize("kind", ["gaussian", "clayton", "gumbel", "frank"])
@pytest.mark.parametrize(("tau", "holds"), [(0.4, True), (0.43, False)])
def test_the_copula_joins_the_attritional_amounts_by_default(kind, tau, holds):
    lines = {name: {"attritional": {"type": "gamma", "mean": 1, "cv": 1}} for name in LINES}
    model = Insurer(lines=lines, dependence={"type": kind, "tau": 0.4})
    [row] = mcsim.run(model, "kendall(a, c)", paths=50_000, seed=1, **QUIET)
    assert (abs(row.estimate - tau) < 4 * row.stderr) == holds


def test_stresses_keep_the_other_random_numbers():
    scenario = mcsim.Scenario(model=insurer({"xl": {"type": "excess", "deductible": 5}}))
    base = years_of(scenario.model, 2000)
    busy = years_of(scenario.model_with({"model.lines.a.large.count.mean": 2.1}), 2000)
    assert np.all(busy["a"] >= base["a"])
    assert 0.85 < np.mean(busy["a"] == base["a"]) < 0.95
    np.testing.assert_array_equal(busy["b"], base["b"])
    for changes in ({"model.events.storm.forced": "y"}, {"model.lines.b.large": None}):
        np.testing.assert_allclose(years_of(scenario.model_with(changes), 2000)["a"], base["a"])


@pytest.mark.parametrize(("shift", "verdict"), [(1, "agrees"), (1.1, "differs")])
def test_importance_sampling_reaches_a_rare_recovery(shift, verdict):
    large = {
        "count": {"type": "poisson", "mean": 3},
        "claim": {"type": "pareto", "shape": 2, "minimum": 1},
    }
    model = insurer(
        {"xl": {"type": "excess", "on": "c", "deductible": 3000}},
        lines={"a": fixed(1), "b": {}, "c": {"large": large}},
    )
    measure, chance = "prob(xl > 0)", -math.expm1(-3 / 3000**2)
    scenario = mcsim.Scenario(model=model, expect={measure: shift * chance})
    [row] = mcsim.run(scenario, paths=50_000, seed=1, method="importance", **QUIET)
    assert (row.verdict, row.stderr < 0.02 * chance) == (verdict, True)


def test_memory_is_bounded_in_a_year_of_many_claims():
    large = {
        "count": {"type": "poisson", "mean": 20_000},
        "claim": {"type": "exponential", "mean": 1},
    }
    model = Insurer(lines={"a": {"large": large}})
    years_of(model, 1)
    tracemalloc.start()
    gross = years_of(model, 256)["gross"]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20e6  # all the claims at once would take 41 MB an array
    assert gross.mean() == pytest.approx(20_000, abs=4 * 200 / 16)


INDEPENDENT_SIMULATION = {
    "mean(gross)": (153.5923, 0.0046),
    "mean(net)": (135.4343, 0.0028),
    "VaR(gross, 0.995)": (258.82, 0.18),
    "VaR(net, 0.995)": (176.3753, 0.0071),
    "TVaR(net, 0.99)": (180.254, 0.037),
    "mean(motor_xl)": (0.86189, 0.00057),
    "mean(property_xl)": (1.15370, 0.00067),
    "mean(cat_1)": (0.74280, 0.00086),
    "mean(cat_2)": (0.34229, 0.00088),
    "mean(whole_account)": (0.07599, 0.00024),
    "mean(cat_1.premium)": (3.073485, 0.000082),
    "VaR(largest_event, 0.995)": (102.22, 0.15),
    "VaR(largest_event.net, 0.995)": (13.436, 0.011),
    "tvar_share(property.net, net, 0.99)": (48.147, 0.047),
    "mean(bad_debt)": (0.005409, 0.000087),
    "mean(result)": (19.2339, 0.0028),
    "scr(-result, 0.995)": (41.6730, 0.0086),
}


@pytest.mark.parametrize(
    ("changes", "holds"), [({}, True), ({"model.treaties.property_qs.share": 0.31}, False)]
)
def test_the_example_against_an_independent_simulation(shared, changes, holds):
    scenario = mcsim.load(shared / "examples/insurer/insurer.toml").with_changes(changes)
    result = mcsim.run(scenario, paths=400_000, seed=1, **QUIET)
    gaps = [
        (result[measure].estimate - value) / math.hypot(result[measure].stderr, error)
        for measure, (value, error) in INDEPENDENT_SIMULATION.items()
    ]
    assert (max(map(abs, gaps)) < 4, result.differs) == (holds, False)


@pytest.mark.parametrize("unit", [1e-3, 1, 1e6, 1e8, 1e11])
def test_the_atom_at_a_retention_holds_in_any_unit(unit):
    lines = {
        name: {"attritional": {"type": "gamma", "mean": mean * unit, "cv": 0.2}}
        for name, mean in zip(LINES, (60, 30, 10), strict=True)
    }
    retention = 100 * unit
    model = Insurer(lines=lines, treaties={"sl": {"type": "stop_loss", "deductible": retention}})
    nets = ["net", "gross - ceded", "gross - sl", "a.net + b.net + c.net"]
    measures = ["prob(sl > 0)", *(f"prob({net} == {retention})" for net in nets)]
    hit, *on_the_atom = mcsim.run(model, measures, paths=50_000, seed=1, budget=1e-9, **QUIET)
    assert [row.estimate for row in on_the_atom] == [hit.estimate] * len(nets)
