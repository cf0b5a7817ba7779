import numpy as np
import pytest

import mcsim
from mcsim.dependence import Student
from tests.cases.surplus import (
    DISCRETE,
    ERLANG,
    INJECTION,
    ROTATED_CLAYTON,
    TABLE,
    WEIBULL,
    paths,
    reinsured,
    surplus,
)

WHOLE = ["prob(ruin)", "mean(ruin_time)", "mean(count)", "mean(surplus, given=not ruin)"]
ALONE = [*WHOLE, "mean(deficit, given=ruin)", "mean(surplus)", "mean(surplus, given=ruin)"]
SHARED = [
    "prob(joint_survival)",
    "prob(cedent_ruin)",
    "prob(cedent_ruin and reinsurer_ruin)",
    "mean(cedent_surplus)",
    "mean(reinsurer_surplus)",
    "mean(cedent_surplus, given=joint_survival)",
    "mean(reinsurer_surplus, given=joint_survival)",
]
MANY_VALUES = {
    "type": "discrete",
    "values": np.random.default_rng(1).lognormal(size=500).tolist(),
    "probabilities": [1 / 500] * 500,
}


def run(subject, measures=None, paths=200_000):
    return mcsim.run(subject, measures, paths=paths, seed=1, workers=1, progress=False).results


def verdicts(rows):
    return {row.verdict for row in rows}


def dependent(claim=WEIBULL, **dependence):
    return surplus(2, horizon=2, claim=claim, claim_dependence=dependence)


@pytest.mark.parametrize(
    ("model", "measures"),
    [
        (surplus(horizon=3, premium=INJECTION, arrivals=ERLANG, claim=WEIBULL), ALONE),
        (surplus(2, 1, 3, arrivals=TABLE, claim=DISCRETE), ALONE),
        (surplus(2, 1, 3, arrivals={"type": "renewal", "gap": WEIBULL}, claim=MANY_VALUES), ALONE),
        (surplus(horizon=3, premium=lambda t: 1 + np.sqrt(t)), ALONE),
        (surplus(3, 1, 3, claim={"type": "lomax", "shape": 0.8, "scale": 1}), WHOLE[:3]),
        (surplus(15, 45, 1, arrivals={"type": "poisson", "rate": 40}, claim=WEIBULL), WHOLE[:1]),
        (dependent(type="gumbel", theta=2), WHOLE),
        (dependent(DISCRETE, type="clayton", theta=2), WHOLE),
        (dependent(type="gaussian", correlation=0.6), WHOLE),
        (
            dependent({"type": "beta_prime", "shape1": 2, "shape2": 3}, type="inverted_dirichlet"),
            WHOLE,
        ),
        (reinsured(0.5, np.inf, (0.4, 0.6), 1, arrivals=TABLE), SHARED),
        (reinsured(0, 0.7, (0.5, 0.6), 1, claim=MANY_VALUES), SHARED),
        (reinsured(0.3, 0.5, (0, 0.775), horizon=1, claim_dependence=ROTATED_CLAYTON), SHARED),
    ],
)
@pytest.mark.thinned(2)
def test_simulation_and_formula_agree(model, measures):
    assert verdicts(run(model, measures)) == {"agrees"}


@pytest.mark.parametrize(
    ("model", "wrong", "measure"),
    [
        (surplus(2, 1.1, 3), surplus(2, 1.15, 3), "prob(ruin)"),
        (reinsured(), reinsured(limit=0.4), "mean(cedent_surplus, given=joint_survival)"),
        (dependent(type="gumbel", theta=2), dependent(type="gumbel", theta=1.2), WHOLE[3]),
    ],
)
def test_the_formula_of_a_nearby_model_is_rejected(model, wrong, measure):
    (row,) = run(model, [measure])
    assert abs(row.estimate - mcsim.exact(wrong, measure).value) > 5 * row.stderr


@pytest.mark.parametrize(
    "copula", [Student(correlation=0.5, df=2), mcsim.dependence.Comonotone()], ids=repr
)
def test_two_claims_have_their_copula(copula):
    # Claims of 0 or 1 at times 1 and 2 exceed a capital of 1.5 only if both are 1.
    model = surplus(
        1.5,
        0,
        2.5,
        arrivals={
            "type": "renewal",
            "gap": {"type": "discrete", "values": [1], "probabilities": [1]},
        },
        claim={"type": "discrete", "values": [0, 1], "probabilities": [0.95, 0.05]},
        claim_dependence=copula,
    )
    n, chance = 200_000, copula.sf([0.95, 0.95])
    seen = paths(model, ["ruin"], n)["ruin"].mean()
    assert abs(seen - chance) < 4.5 * np.sqrt(chance / n) < abs(seen - 1.2 * chance)


@pytest.mark.parametrize(
    ("name", "values", "tolerance"),
    [
        ("ruin", [0.0319030241], 5e-11),
        ("ruin-erlang", [0.7886556], 5e-8),
        # From an independent lattice that is exact in time, at spans down to 1/320.
        ("joint-survival", [0.4492545, 1.684354, 0.848932], 5e-6),
    ],
)
def test_values_from_elsewhere(name, values, tolerance):
    surpluses = [f"mean({x}_surplus, given=joint_survival)" for x in ("cedent", "reinsurer")]
    rows = run(name, ["prob(joint_survival)", *surpluses] if "joint" in name else ["prob(ruin)"])
    assert verdicts(rows) == {"agrees"}
    assert [row.exact for row in rows[: len(values)]] == pytest.approx(values, abs=tolerance)


@pytest.mark.parametrize("name", ["ruin", "ruin-erlang", "joint-survival", "dependent-claims"])
def test_the_bundled_scenarios_agree(name):
    assert verdicts(run(name)) == {"agrees"}
