import math

import numpy as np
import pytest
from scipy import special

import mcsim
from mcsim.closed_form.surplus import adjustment_coefficient
from mcsim.closed_form.surplus.appell import appell_sum
from mcsim.closed_form.surplus.discretised import match_moments
from mcsim.distributions import Gamma
from mcsim.errors import InputError
from tests.cases.surplus import (
    DISCRETE,
    ERLANG,
    INJECTION,
    ROTATED_CLAYTON,
    TABLE,
    WEIBULL,
    reinsured,
    surplus,
)

RUIN, JOINT = "prob(ruin)", "prob(joint_survival)"
GAMMA = {"type": "gamma", "shape": 0.5, "rate": 0.5}
DIRICHLET = {
    "claim": {"type": "beta_prime", "shape1": 2, "shape2": 2, "times": 1.5},
    "claim_dependence": {"type": "inverted_dirichlet"},
}
MULTINOMIAL = {
    "type": "random_erlang",
    "rate": 2,
    "shapes": {"type": "multinomial", "trials": 3, "probabilities": [0.3, 0.5]},
}


def agree(first, second, resolution):
    """Within their stated errors, which must be small enough for that to mean something."""
    return abs(first.value - second.value) <= first.error + second.error <= resolution


@pytest.mark.parametrize(
    ("initial", "horizon", "value"),
    [(10, 10, 0.0319030241), (30, 10, 2.4555455e-6), (50, 10, 2.2455403e-11), (0, 1, 0.46340066)],
)
def test_tiny_probabilities_keep_their_digits(initial, horizon, value):
    for method in (None, "seal"):
        found = mcsim.exact(surplus(initial, horizon=horizon), RUIN, method=method)
        assert found.value == pytest.approx(value, rel=3e-8, abs=0)


@pytest.mark.parametrize(
    ("model", "methods"),
    [
        (surplus(0, horizon=1), "seal asmussen picard_lefevre ignatov_kaishev de_vylder_goovaerts"),
        (surplus(3.37, 0.8, 7.7), "seal asmussen picard_lefevre"),
        (surplus(2, 1.0, 3), "ruin_time_density asmussen"),
        (surplus(2, 0, 1), "ruin_time_density seal"),
        (surplus(20, 2, 3), "ruin_time_density asmussen"),
        (surplus(1, 0.9, 2, claim=GAMMA), "seal picard_lefevre"),
        (surplus(horizon=3, premium=INJECTION, claim=DISCRETE), "picard_lefevre ignatov_kaishev"),
        (surplus(horizon=1, premium=INJECTION, claim=WEIBULL), "picard_lefevre ignatov_kaishev"),
        (surplus(0, 1, 1.5, arrivals=ERLANG), "ignatov_kaishev"),
        (surplus(2, 2, 2, arrivals=TABLE, claim=DISCRETE), "ignatov_kaishev"),
        (surplus(2, 2, 2, arrivals=MULTINOMIAL, claim=DISCRETE), "ignatov_kaishev"),
        (surplus(0, 1, 0.5, **DIRICHLET), "ignatov_kaishev"),
        (surplus(0, 1, 0.5, claim_dependence=ROTATED_CLAYTON), "ignatov_kaishev"),
        (surplus(0, 1, 0.5, claim_dependence={"type": "frank", "theta": 3}), "ignatov_kaishev"),
        (surplus(0, 1, 0.5, claim_dependence={"type": "joe", "theta": 2}), "ignatov_kaishev"),
    ],
)
@pytest.mark.thinned(2)
def test_the_published_methods_agree_with_the_lattice(model, methods):
    lattice = mcsim.exact(model, RUIN, method="lattice")
    for method in methods.split():
        share = 1e-3 if method == "de_vylder_goovaerts" else 3e-4
        assert agree(lattice, mcsim.exact(model, RUIN, method=method), share * lattice.value), (
            method
        )


def test_a_model_that_is_slightly_off_does_not_agree():
    lattice = mcsim.exact(surplus(0, 1.10001, 1), RUIN, method="lattice")
    assert not agree(lattice, mcsim.exact(surplus(0, 1.1, 1), RUIN, method="ignatov_kaishev"), 1)


@pytest.mark.parametrize("initial", [0, 0.05, 25])
def test_many_claims(initial):
    model = surplus(initial, horizon=300)
    assert agree(mcsim.exact(model, RUIN, method="kling_goovaerts"), mcsim.exact(model, RUIN), 1e-5)


@pytest.mark.parametrize("measure", ["mean(deficit)", "mean(ruin_time)", "prob(ruin_time < 1)"])
def test_the_time_and_deficit_of_ruin_by_two_formulas(measure):
    model = surplus(2.3, 3, 1.5, arrivals={"type": "poisson", "rate": 2})
    assert agree(mcsim.exact(model, measure, method="lattice"), mcsim.exact(model, measure), 1e-4)


def test_capital_alone_is_ruined_by_the_total():
    counts = np.arange(1, 60)
    poisson = np.exp(counts * math.log(2) - 2 - special.gammaln(counts + 1))
    found = mcsim.exact(surplus(3, 0, 2), RUIN)
    assert found.value == pytest.approx(poisson @ special.gammaincc(counts, 3), rel=1e-12)


@pytest.mark.parametrize(
    ("model", "resolution"),
    [
        (reinsured(1, 1.5, (1.5, 0.6), 3, claim=DISCRETE), 1e-4),
        (reinsured(1, 1, (1, 0), 2, claim=DISCRETE, arrivals=ERLANG), 1e-4),
        (reinsured(horizon=0.5), 5e-4),
    ],
)
def test_joint_survival_and_profits_by_appell_polynomials(model, resolution):
    measures = [
        JOINT,
        *(f"mean({who}_surplus, given=joint_survival)" for who in ("cedent", "reinsurer")),
    ]
    lattice, direct = (
        mcsim.exact(model, measures, method=method).results
        for method in ("lattice", "ignatov_kaishev")
    )
    for one, other in zip(lattice, direct, strict=True):
        assert abs(one.exact - other.exact) <= one.exact_error + other.exact_error < resolution


@pytest.mark.parametrize(
    ("model", "alone"),
    [
        (reinsured(limit=0), surplus(0, 1.05, 2)),
        (reinsured(limit=0, ceded=(0, 0)), surplus(0, 1.55, 2)),
        (reinsured(deductible=5), surplus(0, 1.05, 2)),
        (reinsured(0, math.inf), surplus(0, 0.5, 2)),
        (reinsured(0, math.inf, (0, 1.55)), surplus(0, 1.55, 2)),
    ],
)
def test_a_treaty_that_leaves_everything_to_one_party(model, alone):
    assert agree(mcsim.exact(model, JOINT), mcsim.exact(alone, "prob(not ruin)"), 1e-5)


@pytest.mark.parametrize("key", ["deductible", "limit"])
def test_joint_survival_is_smooth_in_the_layer(key):
    def values(*points):
        return np.array([mcsim.exact(reinsured(**{key: x}), JOINT).value for x in points])

    assert np.ptp(values(0, 1e-7)) < 2e-5
    assert abs(np.diff(values(0.36, 0.362, 0.364, 0.366), 3)[0]) < 2e-6


def test_an_atom_exactly_at_the_capital_is_no_ruin():
    # The reinsurer has 1, and every claim costs it 0.5: it survives two claims, not three.
    model = reinsured(0, 0.5, (1, 0), 1, claim={"type": "pareto", "shape": 2, "minimum": 0.6})
    found = mcsim.exact(model, "prob(reinsurer_ruin)")
    assert abs(found.value - special.pdtrc(2, 2)) <= found.error < 1e-6


def test_appell_polynomials_with_evenly_spaced_zeros_are_abels():
    value, _ = appell_sum([0.2 * k for k in range(1, 7)], 3.0, 6)
    assert value[0] == pytest.approx((3 - 1.2) * 3**5 / math.factorial(6))


@pytest.mark.parametrize("order", [1, 2, 3])
def test_local_moment_matching_keeps_the_moments(order):
    law = Gamma(shape=2, rate=1)
    masses, points = match_moments(law, 0.5, 120, order), 0.5 * np.arange(120)
    for power in range(order + 1):
        assert masses @ points**power == pytest.approx(law.moment(power), rel=1e-10)


def test_ultimate_ruin_with_erlang_claims():
    # With Erlang(2) claims it is a sum of two exponentials, whose rates solve Lundberg's equation.
    c, u = 2.5, 7.0
    roots = np.sort(np.roots([c, 1 - 2 * c, c - 2]))
    weights = np.linalg.solve([[1, 1], roots], [2 / c, (1 - 2 / c) / c])
    model = surplus(u, c, math.inf, claim={"type": "gamma", "shape": 2, "rate": 1})
    found = mcsim.exact(model, RUIN)
    assert abs(found.value - weights @ np.exp(-roots * u)) <= found.error < 1e-8
    assert adjustment_coefficient(model) == pytest.approx(roots[0], rel=1e-9)
    bound = mcsim.exact(model, RUIN, method="lundberg").value
    assert found.value < bound == pytest.approx(math.exp(-roots[0] * u))


def test_a_long_horizon_tends_to_the_infinite_one():
    assert agree(*(mcsim.exact(surplus(horizon=x), RUIN) for x in (1e5, math.inf)), 1e-10)
    arrivals = {"type": "erlang", "rate": 2, "shapes": [2]}
    long, ever = (mcsim.exact(surplus(1, 4, x, arrivals=arrivals), RUIN) for x in (12, math.inf))
    assert abs(long.value - ever.value) < long.error + 1e-7 < 1e-4


@pytest.mark.parametrize(
    "keys", [{"rate": 1}, {"rate": 0.5}, {"claim": {"type": "lomax", "shape": 0.8, "scale": 1}}]
)
def test_ultimate_ruin_is_certain_without_a_loading(keys):
    assert mcsim.exact(surplus(horizon=math.inf, **keys), RUIN).value == 1


@pytest.mark.parametrize(
    "claim",
    [
        {"type": "lomax", "shape": 3, "scale": 1},
        {"type": "lognormal", "meanlog": -1, "sdlog": 0.01},
        {"type": "weibull", "shape": 0.9, "scale": 0.5},
    ],
)
def test_heavy_tails_have_no_adjustment_coefficient(claim):
    with pytest.raises(InputError, match="heavier than exponential"):
        adjustment_coefficient(surplus(claim=claim))


@pytest.mark.parametrize(
    ("model", "method", "message"),
    [
        (surplus(claim=GAMMA), "asmussen", "exponential claims"),
        (surplus(arrivals=ERLANG), "seal", "Poisson arrivals"),
        (surplus(horizon=3, premium=INJECTION), "seal", "linear premium"),
        (surplus(claim_dependence=ROTATED_CLAYTON), "picard_lefevre", "independent claims"),
        (surplus(claim={"type": "normal", "mean": 1, "sd": 1}), "lattice", "negative"),
        (surplus(horizon=math.inf), "lattice", "finite horizon"),
        (surplus(), "pollaczek_khinchine", "infinite horizon"),
        (surplus(), "ignatov_kaishev", "hours"),
        (surplus(horizon=1e4), "lattice", "too long"),
        (surplus(80), "asmussen", "digits"),
        (surplus(80), "picard_lefevre", "lost"),
    ],
)
def test_a_method_outside_its_domain_says_why(model, method, message):
    with pytest.raises(InputError, match=message):
        mcsim.exact(model, RUIN, method=method)
