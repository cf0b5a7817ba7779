"""`order` and `franchise` on the layers of the portfolio and collective models."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mcsim
from mcsim.distributions import Discrete, Exponential, Lomax, Poisson
from mcsim.models import Collective, Portfolio
from tests.cases.insurers import plain_loop, random_treaty

QUIET = {"paths": 100_000, "seed": 1, "workers": 1, "progress": False}
TERMS = {"order", "share", "deductible", "limit", "franchise"}
YEARLY = {"reinstatements", "aggregate_deductible", "aggregate_limit"}


def sure(value):
    return Discrete(values=[value], probabilities=[1])


def random_layers(rng, keys):
    offers = (random_treaty(rng) for _ in range(100))
    excesses = [offer for offer in offers if offer["type"] == "excess"][:3]
    return {
        f"t{k}": {key: terms[key] for key in keys & terms.keys()}
        | {"on": str(rng.choice(["a", "b", "total"])), "order": k + 1}
        for k, terms in enumerate(excesses)
    }


@given(st.integers(0, 10**6), st.sampled_from([0, 1, 3, 30]), st.sampled_from([4, 2048]))
def test_they_equal_a_plain_loop(seed, claims, paths):
    """No claims stands for a portfolio. Many claims or few paths are dealt in rows."""
    rng = np.random.default_rng(seed)
    layers = random_layers(rng, TERMS | YEARLY if claims else TERMS)
    losses = dict(zip("ab", rng.integers(1, 12, 2).tolist(), strict=True))
    laws = {name: sure(loss) for name, loss in losses.items()}
    if claims:
        model = Collective(count=sure(claims), parts=laws, layers=layers)
    else:
        model = Portfolio(risks=laws, layers=layers)
    treaties = {
        name: terms | {"type": "excess", "on": "ab" if terms["on"] == "total" else terms["on"]}
        for name, terms in layers.items()
    }
    paid, left, _ = plain_loop(treaties, [("claim", list(losses.items()))] * max(claims, 1))
    expected = {name: sum(own) for name, own in paid.items()} | {"net": left.sum()}
    for wanted in (set(expected), {"t2"}):
        outputs = model.simulate(rng, paths, wanted).outputs
        for name in wanted:
            np.testing.assert_allclose(outputs[name], expected[name], atol=1e-10)


def check(model, truths):
    for row, truth in zip(mcsim.run(model, list(truths), **QUIET), truths.values(), strict=True):
        assert (row.exact, row.verdict) == (pytest.approx(truth, rel=1e-7), "agrees")


def test_a_share_inures_to_an_excess():
    layers = {"quota": {"share": 0.5}, "excess": {"deductible": 5, "order": 2}}
    model = Collective(count=Poisson(mean=2), claim=Exponential(mean=10), layers=layers)
    check(model, {"mean(net)": 10 * (1 - 1 / math.e), "prob(excess > 0)": -math.expm1(-2 / math.e)})
    assert model.caveat({"net"}) is None


@pytest.mark.parametrize(("deductible", "mean"), [(0, 25.78543), (2, 20.05534)])
def test_a_franchise(deductible, mean):
    layers = {"xl": {"franchise": 5, "deductible": deductible}}
    model = Collective(count=Poisson(mean=10), claim=Exponential(mean=4), layers=layers)
    truth = 10 * (9 - deductible) * math.exp(-5 / 4)
    assert truth == pytest.approx(mean, abs=1e-5)
    check(model, {"mean(xl)": truth, "mean(net)": 40 - truth})


def test_a_portfolio_by_both_routes():
    layers = {"quota": {"share": 0.5}, "excess": {"on": "x", "deductible": 1, "order": 2}}
    risks = dict.fromkeys("xy", Exponential(mean=2))
    model = Portfolio(risks=risks, layers=layers, dependence={"type": "clayton", "tau": 0.4})
    check(model, {"mean(excess)": math.exp(-1), "mean(net)": 2 - math.exp(-1)})
    result = mcsim.run(model, ["TVaR(net, 0.9)", "sd(net)"], **QUIET)
    assert {row.verdict for row in result} == {"agrees"}


def test_no_formula_ignores_a_franchise():
    layers = {"alone": {"on": "x", "franchise": 2}, "on_both": {"franchise": 5, "order": 2}}
    model = Portfolio(risks=dict.fromkeys("xy", Exponential(mean=2)), layers=layers)
    check(model, {"mean(alone)": 4 * math.exp(-1)})
    assert not mcsim.run(model, ["mean(on_both)", "VaR(net, 0.8)", "sd(alone)"], **QUIET).differs


def test_the_net_of_a_wild_tail():
    layers = {"quota": {"share": 0.3}, "excess": {"deductible": 7, "order": 2}}
    model = Collective(count=Poisson(mean=1), claim=Lomax(shape=0.2, scale=1), layers=layers)
    check(model, {"mean(net)": 0.7 * (11**0.8 - 1) / 0.8})


def test_expenses_follow_the_loss_that_is_left():
    layers = {
        "quota": {"share": 0.5},
        "xl": {"on": "a", "deductible": 2, "pro_rata": "b", "order": 2},
    }
    model = Collective(count=sure(2), parts={"a": sure(16), "b": sure(8)}, layers=layers)
    outputs = model.simulate(np.random.default_rng(1), 1, {"xl", "net"}).outputs
    assert (outputs["xl"].tolist(), outputs["net"].tolist()) == ([18], [6])
