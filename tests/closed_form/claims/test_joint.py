import numpy as np
import pytest

import mcsim
from mcsim.dependence import Clayton, Gumbel
from mcsim.distributions import BetaPrime, Exponential, Gamma, Lognormal, Lomax, Pareto, Poisson
from mcsim.models import Collective
from tests.cases.portfolios import assert_methods_agree

TOWER = {
    "low": {"deductible": 2, "limit": 2, "reinstatements": [1]},
    "high": {"deductible": 4, "limit": 4, "aggregate_deductible": 1, "aggregate_limit": 6},
}


def year(layers, mean=4):
    return Collective(count=Poisson(mean=mean), claim=Pareto(shape=4.5, minimum=1.7), layers=layers)


def with_expenses(tau=0.4, **terms):
    return Collective(
        count=Poisson(mean=3),
        parts={"loss": Lognormal(mean=2, sd=1.5), "expenses": Gamma(shape=2, scale=0.4)},
        dependence=Gumbel(tau=tau),
        layers={"xl": {"deductible": 2, "limit": 3} | terms},
    )


@pytest.mark.parametrize(
    ("model", "measures"),
    [
        (
            year({"xl": TOWER["low"]}),
            ["TVaR(net, 0.99)", "prob(net > 10)", "sd(net)", "VaR(-net, 0.1)"],
        ),
        (year(TOWER), ["VaR(net, 0.9)", "stop_loss(ceded, 5)", "sd(ceded)"]),
        (
            with_expenses(on="loss", pro_rata="expenses"),
            ["TVaR(xl, 0.9)", "sd(net)", "mean(largest)"],
        ),
        (with_expenses(reinstatements=[1]), ["premium(xl)", "VaR(net, 0.9)", "VaR(largest, 0.9)"]),
        (
            with_expenses(),
            ["unpaid(loss, total, 0.9)", "pearson(loss, expenses)", "skewness(total)"],
        ),
    ],
)
def test_it_agrees_with_the_simulation(model, measures):
    result = mcsim.run(model, measures, paths=200_000, seed=1)
    assert all(row.verdict == "agrees" and "joint" in row.exact_method for row in result), result


@pytest.mark.parametrize(
    ("model", "wrong", "measure"),
    [
        (
            year({"xl": TOWER["low"]}),
            year({"xl": TOWER["low"] | {"deductible": 2.05}}),
            "stop_loss(net, 8)",
        ),
        (with_expenses(), with_expenses(tau=0.45), "pearson(loss, expenses)"),
    ],
)
def test_a_slightly_wrong_model_would_not(model, wrong, measure):
    [row] = mcsim.run(model, measure, paths=200_000, seed=1)
    assert abs(mcsim.exact(wrong, measure).value - row.estimate) > 5 * row.stderr


def test_two_lomax_parts_under_a_rotated_clayton_copula_are_one_beta_prime_claim():
    terms = {
        "count": Poisson(mean=2),
        "layers": {"xl": {"deductible": 3, "limit": 2, "reinstatements": [1]}},
    }
    parts = Collective(
        parts=dict.fromkeys("ab", Lomax(shape=5, scale=5)),
        dependence=Clayton(theta=0.2, rotated=True),
        **terms,
    )
    whole = Collective(claim=BetaPrime(shape1=2, shape2=5, times=5), **terms)
    measures = [
        "TVaR(total, 0.99)",
        "sd(total)",
        "prob(xl >= 2)",
        "premium(xl)",
        "TVaR(largest, 0.9)",
    ]
    pairs = zip(
        mcsim.exact(parts, [*measures, "2 * tvar_share(a, total, 0.99)"]),
        [*mcsim.exact(whole, measures), mcsim.exact(whole, measures[:1])[measures[0]]],
        strict=True,
    )
    for found, known in pairs:
        assert abs(found.exact - known.exact) <= found.exact_error + known.exact_error, found
        assert found.exact_error < 5e-3 * known.exact, found


def test_where_the_net_loss_needs_one_sum_only_the_two_lattices_agree():
    layer = {"aggregate_deductible": 3, "aggregate_limit": 4, "share": 0.8}
    model = Collective(count=Poisson(mean=5), claim=Exponential(mean=1), layers={"xl": layer})
    assert_methods_agree(mcsim.exact(model, ["TVaR(net, 0.99)", "skewness(net)"], all=True))


def test_three_layers_with_aggregate_terms_are_declined_with_the_reason():
    layers = TOWER | {"top": {"deductible": 8, "limit": 8, "reinstatements": []}}
    [row] = mcsim.run(year(layers), "VaR(net, 0.9)", paths=4096, seed=1)
    assert (row.verdict, row.note) == (
        "unchecked",
        "no formula applies; joint declined: more than two layers have aggregate terms",
    )


@pytest.mark.parametrize(
    "measure", ["VaR(loss - expenses, 0.99)", "tvar_share(loss, loss - expenses, 0.9)"]
)
def test_a_difference_of_dependent_parts_is_declined(measure):
    [row] = mcsim.exact(with_expenses(), [measure])
    assert (row.exact, "falls with some claims" in row.note) == (None, True)


@pytest.mark.parametrize(
    "claim",
    [{"type": "uniform", "low": 5, "high": 30}, {"type": "exponential", "mean": 9, "cap": 50}],
)
@pytest.mark.parametrize(
    "measure",
    ["tvar_share(total, x, 0.9)", "var_share(total, x, 0.9)", "mean(total, given=x <= 0)"],
)
def test_a_share_of_a_layer_that_never_pays_is_declined(claim, measure):
    layers = {"x": {"deductible": 50}}
    model = Collective(count={"type": "poisson", "mean": 2}, claim=claim, layers=layers)
    with pytest.raises(mcsim.InputError, match="the whole is constant"):
        mcsim.exact(model, measure)


def test_a_chance_just_above_nothing_is_that_of_any_claim_in_the_layer():
    model = with_expenses(on="loss", pro_rata="expenses")
    any_claim = -np.expm1(-3 * model.parts["loss"].sf(2))
    for x in (1e-12, 1e-9, 1e-7):
        found = mcsim.exact(model, f"prob(xl > {x})")
        assert abs(found.value - any_claim) <= found.error + 1e-6 < 1e-4
