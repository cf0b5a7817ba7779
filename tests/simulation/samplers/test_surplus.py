import math

import numpy as np
import pytest

import mcsim
from mcsim.errors import InputError
from tests.cases.surplus import ERLANG, ROTATED_CLAYTON, TABLE, paths, reinsured, surplus


def always(value):
    return {"type": "discrete", "values": [value], "probabilities": [1]}


def regular(gap):
    return {"type": "renewal", "gap": always(gap)}


def test_a_path_worked_by_hand():
    # Claims of 3 at times 1 to 4. The cedent pays 2 of each from 1 + 1.5 t, and fails at time 3.
    model = reinsured(1, 1, (1, 1), 2, 2.5, 4.5, arrivals=regular(1), claim=always(3))
    assert {name: values[0] for name, values in paths(model, n=2).items()} == {
        "ruin": False,
        "ruin_time": 4.5,
        "deficit": 0,
        "count": 4,
        "surplus": 1.25,
        "cedent_ruin": True,
        "reinsurer_ruin": False,
        "joint_survival": False,
        "cedent_surplus": -0.25,
        "reinsurer_surplus": 1.5,
    }


def test_ruin_is_recorded_once_and_the_claims_go_on():
    outputs = paths(surplus(1, 1, 5, arrivals=regular(1), claim=always(2)), n=2)
    names = ["ruin_time", "deficit", "count", "surplus"]
    assert [outputs[name][0] for name in names] == [2, 1, 5, -4]


def test_a_surplus_of_zero_is_no_ruin():
    outputs = paths(surplus(0.3, 0, 3, arrivals=regular(1), claim=always(0.1)), n=2)
    assert not outputs["ruin"].any()
    assert (outputs["surplus"] == 0).all()


def test_a_jump_pays_a_claim_of_the_same_moment():
    premium = {"points": [[0, 0], [1, 0], [1, 2], [1.5, 2]]}
    model = surplus(horizon=1.5, premium=premium, arrivals=regular(1), claim=always(2))
    assert not paths(model, n=2)["ruin"].any()


@pytest.mark.parametrize("keys", [{}, {"arrivals": TABLE, "claim_dependence": ROTATED_CLAYTON}])
def test_asking_for_fewer_outputs_changes_no_path(keys):
    model = reinsured(ceded=(0.5, 0.5), initial=2, **keys)
    everything = paths(model)
    for name, values in everything.items():
        assert np.array_equal(paths(model, [name])[name], values), name
    shares = everything["cedent_surplus"] + everything["reinsurer_surplus"]
    assert np.allclose(shares, everything["surplus"])


@pytest.mark.parametrize(
    "safer",
    [
        {"initial": 3.05},
        {"rate": 1.11},
        {"horizon": 9.9},
        {"arrivals": {"type": "poisson", "rate": 0.99}},
        {"claim": {"type": "exponential", "mean": 0.99}},
    ],
)
def test_nearby_models_see_the_same_claims(safer):
    base, changed = (paths(surplus(**{"initial": 3} | keys), ["ruin"]) for keys in ({}, safer))
    assert (changed["ruin"] <= base["ruin"]).all()
    assert 0 < base["ruin"].mean() - changed["ruin"].mean() < 0.02


@pytest.mark.parametrize("function", [lambda t: 2 + np.floor(t), lambda t: 2 + math.floor(t)])
def test_a_function_is_the_same_premium_as_its_points(function):
    points = {"points": [[0, 2], [1, 2], [1, 3], [1.5, 3]]}
    models = [surplus(horizon=1.5, premium=premium) for premium in (function, points)]
    assert np.array_equal(*(paths(model)["deficit"] for model in models))
    first, second = (mcsim.exact(model, "prob(ruin)") for model in models)
    assert abs(first.value - second.value) <= first.error + second.error < 1e-3


def tilted_ruin(model, n, **keys):
    outputs, weights = model.tilted(np.random.default_rng(1), n, {"ruin"}, **keys)
    assert weights.max() <= 10 + 1e-9
    assert abs(weights.mean() - 1) <= 4.5 * weights.std() / math.sqrt(n) + 1e-9
    values = weights * outputs["ruin"]
    return values.mean(), values.std() / math.sqrt(n)


@pytest.mark.parametrize(
    "model",
    [
        surplus(50),
        surplus(15, horizon=4, arrivals=ERLANG),
        surplus(200, horizon=3, claim={"type": "lomax", "shape": 2.5, "scale": 1}),
    ],
)
def test_tilted_paths_find_rare_ruin(model):
    n, exact = 2**17, mcsim.exact(model, "prob(ruin)").value
    estimate, stderr = tilted_ruin(model, n)
    assert abs(estimate - exact) < 4.5 * stderr < abs(estimate - 1.1 * exact)
    assert stderr * math.sqrt(n / 1e6) < 0.01 * exact


def test_any_tilt_is_unbiased():
    estimate, stderr = tilted_ruin(surplus(), 2**16, tilt=0.1)
    assert abs(estimate - 0.0319030) < 4.5 * stderr


def test_tilted_weights_do_not_depend_on_the_outputs_asked_for():
    model = reinsured(initial=8, ceded=(2, 0.5))
    few, many = (
        model.tilted(np.random.default_rng(1), 5000, wanted).weights
        for wanted in ({"cedent_ruin"}, set(model.outputs()))
    )
    assert np.array_equal(few, many)


def treaty(premium):
    return {"reinsurance": {"deductible": 1, "premium": premium}}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"horizon": 0}, "horizon: must be greater than 0"),
        ({"horizon": math.nan}, "horizon"),
        ({"rate": -1}, "premium.rate: .* 0"),
        ({"premium": {}}, "premium: give either"),
        ({"premium": {"rate": 1, "points": [[0, 1], [10, 2]]}}, "premium: give either"),
        ({"premium": {"points": [[0, 3], [10, 2]]}}, r"premium.points\[1\]: the amount falls"),
        ({"premium": {"points": [[0, 1], [12, 2], [11, 3]]}}, "the time falls"),
        ({"premium": {"points": [[1, 1], [10, 2]]}}, "start at time 0"),
        ({"premium": {"points": [[0, 1], [5, 2]]}}, "add a point at the horizon"),
        ({"premium": lambda t: 5 + np.sin(t)}, "premium: .*never decrease"),
        ({"premium": lambda t: t - 1}, "negative"),
        ({"premium": lambda t: np.log(t - 1)}, "not a finite number"),
        ({"premium": lambda t: t.missing}, "raises AttributeError"),
        ({"premium": lambda t: t, "horizon": math.inf}, "initial and rate"),
        (treaty({"rate": 1.2}), "reinsurance.premium.rate: 1.2 is above the total premium's 1.1"),
        (treaty({"initial": 11}), "reinsurance.premium.initial: 11 is above"),
        (treaty({"points": [[0, 0], [1, 30], [10, 30]]}), "reinsurance.premium: .*negative"),
        (treaty({"points": [[0, 0], [1, 0], [1, 1], [10, 1]]}), "reinsurance.premium: .*falls"),
        ({"claim_dependence": {"type": "clayton", "theta": -0.5}}, "0 or above"),
        ({"claim_dependence": {"type": "gaussian", "correlation": -0.1}}, "0 or above"),
        ({"claim_dependence": {"type": "gaussian", "correlation": [[1, 0], [0, 1]]}}, "matrix"),
        ({"claim_dependence": {"type": "sarmanov", "kernel": "fgm", "alpha": 1}}, "any number"),
        ({"claim_dependence": {"type": "inverted_dirichlet"}}, "beta_prime"),
        ({"claim_dependence": {"type": "inverted_dirichet"}}, "did you mean 'inverted_dirichlet'"),
        ({"claim_dependence": {"type": ["clayton"]}}, "claim_dependence.type"),
    ],
)
def test_bad_models_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        surplus(**keys)


@pytest.mark.parametrize(("horizon", "message"), [(math.inf, "infinite"), (1e9, "too many")])
def test_what_cannot_be_simulated_is_refused_at_once(horizon, message):
    with pytest.raises(InputError, match=message):
        paths(surplus(horizon=horizon))
