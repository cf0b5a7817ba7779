"""The insurer's formulas, against SciPy's quadrature, counting by hand, and simulation."""

import math

import numpy as np
import pytest
from scipy import integrate, optimize, stats

import mcsim
from mcsim.models import Insurer
from tests.cases.insurers import (
    EMPTY_LINES,
    LINES,
    event_loss_table,
    insurer,
    random_programme,
    year_loss_table,
)

QUIET = {"workers": 1, "progress": False}


def by_scipy(frame, factors):
    """For each event, its rate and its loss as a function of the tail probability."""

    def quantile(row):
        if not row.sd:
            return lambda q: row.mean
        if not hasattr(row, "exposure"):
            return stats.gamma((row.mean / row.sd) ** 2, scale=row.sd**2 / row.mean).isf
        ratio = row.mean / row.exposure
        size = ratio * (1 - ratio) * (row.exposure / row.sd) ** 2 - 1
        return stats.beta(size * ratio, size * (1 - ratio), scale=row.exposure).isf

    for _, rows in frame.groupby("event"):
        own = [(factors.get(row.line, 0), quantile(row)) for row in rows.itertuples()]
        yield rows["rate"].iloc[0], lambda q, own=own: sum(k * isf(q) for k, isf in own)


def chance_above(loss, x):
    if not loss(1e-16) > x > loss(1 - 1e-16):
        return float(loss(0.5) > x)
    return optimize.brentq(lambda q: loss(q) - x, 1e-16, 1 - 1e-16, xtol=1e-300, rtol=1e-13)


def within_bound(model, measure, truth, accuracy):
    found = mcsim.exact(model, measure)
    assert abs(found.value - truth) <= found.error + 1e-10 * abs(truth)
    assert found.error <= accuracy * abs(truth)


@pytest.mark.parametrize("table", [event_loss_table(), event_loss_table(exposure=None)])
def test_the_occurrence_curve_and_a_layer_after_a_quota_share(table):
    treaties = {
        "qs": {"type": "quota_share", "on": "a", "share": 0.4},
        "cat": {"type": "excess", "per": "event", "on": ["a", "b"], "order": 2, "deductible": 6},
    }
    model = Insurer(lines=EMPTY_LINES, events={"storm": table}, treaties=treaties)
    events = list(by_scipy(table, dict.fromkeys(LINES, 1)))
    for x in (0.5, 7, 20, 45):
        tail = -math.expm1(-sum(rate * chance_above(loss, x) for rate, loss in events))
        within_bound(model, f"prob(largest_event > {x})", tail, 1e-4)
        within_bound(model, f"VaR(largest_event, {1 - tail!r})", x, 1e-4)
    mean = sum(
        rate * integrate.quad(lambda q, f=loss: f(q) - 6, 0, chance_above(loss, 6), epsrel=1e-9)[0]
        for rate, loss in by_scipy(table, {"a": 0.6, "b": 1})
    )
    within_bound(model, "mean(cat)", mean, 1e-5)


def test_fixed_losses_are_atoms():
    table = event_loss_table(sd=None)  # events of 5, 4 and 15, at rates 0.6, 0.9 and 0.2
    model = Insurer(lines=EMPTY_LINES, events={"storm": {"file": table, "times": 1.1}})
    within_bound(model, "prob(largest_event >= 5.5)", -math.expm1(-0.8), 1e-9)
    within_bound(model, "prob(largest_event > 5.5)", -math.expm1(-0.2), 1e-9)
    within_bound(model, "VaR(largest_event, 0.9)", 16.5, 0)
    within_bound(model, "variance(gross)", 1.21 * (0.6 * 25 + 0.9 * 16 + 0.2 * 225), 1e-9)


def test_a_year_loss_table_is_counted():
    cat = {"type": "excess", "per": "event", "deductible": 3, "limit": 5, "reinstatements": [1]}
    events = {"quake": {"file": year_loss_table(), "years": 5}}
    model = Insurer(lines=EMPTY_LINES, events=events, treaties={"cat": cat | {"premium": 2}})
    within_bound(model, "mean(gross)", 44 / 5, 1e-9)
    within_bound(model, "mean(cat)", (9.5 + 6 + 3.5) / 5, 1e-9)
    within_bound(model, "mean(cat.premium)", 2 + 2 * (1 + 1 + 0.7) / 5, 1e-9)
    within_bound(model, "VaR(cat, 0.7)", 6, 0)
    within_bound(model, "mean(largest_event)", (11 + 12 + 6.5) / 5, 1e-9)


def test_a_public_period_loss_table(shared):
    table = {"file": shared / "data/piwind_periods.csv", "years": 1000, "where": {"SampleId": -1}}
    cat = {"type": "excess", "per": "event", "deductible": 5e5, "limit": 2e6, "reinstatements": [1]}
    model = Insurer(lines={"homes": {}}, events={"wind": table}, treaties={"cat": cat})
    result = mcsim.run(model, ["mean(gross)", "mean(cat)"], paths=10**5, seed=1, **QUIET)
    assert [(round(row.exact, 2), row.verdict) for row in result] == [
        (235_819.24, "agrees"),
        (82_113.44, "agrees"),
    ]


def measures_of(model):
    means = [f"mean({name})" for name in model.outputs()]
    laws = ["gross", "net", "-result", "a.net", "largest_event", "largest_event.net"]
    return [*means, *(f"TVaR({name}, 0.9)" for name in [*laws, *model.treaties]), "sd(gross)"]


def compared(seed, paths=40_000):
    rng = np.random.default_rng(seed)
    model = insurer(random_programme(rng, 1 + seed % 4))
    changes = [
        {},
        {"model.events.storm.forced": "z", "model.events.quake.forced": "y"},
        {"model.events.quake": None, "model.reinsurers.re.default": 1},
        {"model.events.storm.times": 1.5, "model.events.storm.frequency": 0.5},
    ][rng.integers(4)]
    between = rng.choice(["a", "c", "a.large", "b.large", "storm", "re"], 3, replace=False).tolist()
    family = str(rng.choice(["gaussian", "gumbel", "clayton"]))
    if seed % 3:
        changes = changes | {"model.dependence": {"type": family, "tau": 0.5, "between": between}}
    model = mcsim.Scenario(model=model).model_with(changes)
    method = ("plain", "sobol")[seed % 2]
    return mcsim.run(model, measures_of(model), paths=paths, seed=seed, method=method, **QUIET)


@pytest.mark.parametrize(
    "seed", [0, 1, *(pytest.param(k, marks=pytest.mark.slow) for k in range(2, 60))]
)
def test_generated_insurers_by_both_routes(seed):
    verdicts = [row.verdict for row in compared(seed)]
    assert "differs" not in verdicts
    assert verdicts.count("agrees") >= 8


@pytest.mark.parametrize(("tau", "holds"), [(0.5, True), (0.505, False)])
def test_counts_under_a_copula_against_their_joint_table(tau, holds):
    """Given two counts from the copula's own cdf, exponential claims add up to a gamma law."""
    counts = {"a": stats.poisson(2), "b": stats.poisson(5)}
    claim = {"type": "exponential", "mean": 1}
    lines = {
        name: {"large": {"count": {"type": "poisson", "mean": law.mean()}, "claim": claim}}
        for name, law in counts.items()
    }
    lines["c"] = {"attritional": {"type": "gamma", "shape": 3, "rate": 1}}
    dependence = {"type": "gumbel", "tau": tau, "between": ["a.large", "b.large"]}
    model = Insurer(lines=lines, dependence=dependence)
    numbers = np.arange(-1, 30)
    with np.errstate(divide="ignore"):
        first, second = (-np.log(law.cdf(numbers)) for law in counts.values())
    chances = np.diff(np.diff(np.exp(-np.hypot(first[:, None], second)), axis=0))
    shapes = 3 + np.add.outer(numbers[1:], numbers[1:])
    excess = shapes * stats.gamma.sf(22, shapes + 1) - 22 * stats.gamma.sf(22, shapes)
    for measure, given_counts in (
        ("prob(gross > 22)", stats.gamma.sf(22, shapes)),
        ("stop_loss(gross, 22)", excess),
        ("variance(gross)", shapes + (shapes - 10) ** 2),
    ):
        found = mcsim.exact(model, measure)
        assert (abs(found.value - (chances * given_counts).sum()) <= found.error) == holds


def test_a_slightly_wrong_treaty_differs():
    cat = {"type": "excess", "per": "event", "deductible": 5, "limit": 6, "reinstatements": [1]}
    wrong = mcsim.exact(insurer({"cat": cat | {"deductible": 5.1}}), "mean(cat)").value
    scenario = mcsim.Scenario(model=insurer({"cat": cat}), expect={"mean(cat)": wrong})
    assert mcsim.run(scenario, paths=10**5, seed=1, **QUIET).differs


@pytest.mark.parametrize(
    ("between", "measure"),
    [(["storm", "quake"], "mean(largest_event)"), (["re", "a.large"], "mean(bad_debt)")],
)
def test_dependence_is_never_ignored(between, measure):
    treaties = {"xl": {"type": "excess", "deductible": 5, "reinsurer": "re"}}
    model = insurer(treaties, dependence={"type": "gumbel", "tau": 0.7, "between": between})
    [row] = mcsim.run(model, measure, paths=50_000, seed=1, **QUIET)
    apart = mcsim.exact(insurer(treaties), measure).value
    assert abs(row.estimate - apart) > 5 * row.stderr
    assert row.verdict != "differs"


def test_only_the_outputs_that_keep_a_wild_tail_lose_their_mean():
    claim = {"type": "pareto", "shape": 0.5, "minimum": 1}
    treaties = {
        "qs": {"type": "quota_share", "share": 0.5},
        "xl": {"type": "excess", "order": 2, "deductible": 2, "reinsurer": "re"},
    }
    lines = {"a": {"large": {"count": {"type": "poisson", "mean": 2}, "claim": claim}}}
    model = insurer(treaties, lines=lines, events={})
    wild = ["mean(gross)", "mean(xl)", "mean(a.ceded)", "mean(bad_debt)", "mean(result)"]
    net, *others = mcsim.run(model, ["mean(net)", *wild], paths=50_000, seed=1, **QUIET)
    assert (net.exact, net.verdict) == (pytest.approx(3), "agrees")
    assert all("exist" in row.note for row in others)


def test_a_claim_that_just_reaches_a_franchise_recovers_nothing():
    claim = {"type": "exponential", "mean": 2, "cap": 3}
    treaties = {
        "qs": {"type": "quota_share", "share": 0.2},
        "xl": {"type": "excess", "order": 2, "franchise": 2.4},
    }
    lines = {"a": {"large": {"count": {"type": "poisson", "mean": 2}, "claim": claim}}}
    [row] = mcsim.run(
        Insurer(lines=lines, treaties=treaties), "mean(xl)", paths=5000, seed=1, **QUIET
    )
    assert (row.estimate, row.exact) == (0, 0)
