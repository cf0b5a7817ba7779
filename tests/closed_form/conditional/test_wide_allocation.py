"""The shares of a wide book, which the `factor` method works out many at a time."""

import pytest
from scipy import stats

import mcsim
from mcsim.closed_form.conditional import law
from mcsim.distributions import Gamma
from mcsim.models import Portfolio

LAWS = [
    {"type": "gamma", "shape": 2, "scale": 3},
    {"type": "lognormal", "mean": 5, "sd": 4},
    {"type": "normal", "mean": 1, "sd": 2},
    {"type": "discrete", "values": [0, 2, 20], "probabilities": [0.7, 0.25, 0.05]},
]
RISKS = {f"r{k}": LAWS[k % 4] | {"times": 1 + k // 4} for k in range(12)}
GROUP = {"risks": ["r1", "r2"], "tau": 0.5}


def exact(model, measures):
    return mcsim.exact(model, measures, method="factor").results


@pytest.fixture(autouse=True)
def small_batches(monkeypatch):
    """Twelve risks then fill two batches and part of a third."""
    monkeypatch.setattr(law, "_BATCH", 5)
    monkeypatch.setattr(law, "_BATCH_ON_ONE_NODE", 5)


def test_gamma_risks_of_one_scale_share_by_their_shapes():
    shapes = {f"r{k}": 0.5 + k for k in range(12)}
    model = Portfolio(risks={name: Gamma(shape=a, scale=2) for name, a in shapes.items()})
    whole = sum(shapes.values())
    quantile = stats.gamma.isf(0.01, whole, scale=2)
    tail_mean = 2 * whole * stats.gamma.sf(quantile, whole + 1, scale=2) / 0.01
    for share, capital in (("tvar_share", tail_mean), ("var_share", quantile)):
        rows = exact(model, [f"{share}({name}, total, 0.99)" for name in shapes])
        for row, shape in zip(rows, shapes.values(), strict=True):
            assert abs(row.exact - capital * shape / whole) <= row.exact_error < 1e-4 * row.exact


@pytest.mark.parametrize(
    "dependence",
    [
        {"type": "independent"},
        {"type": "gumbel", "tau": 0.3},
        {"type": "nested", "family": "clayton", "tau": 0.2, "groups": [GROUP]},
    ],
    ids=lambda dependence: dependence["type"],
)
def test_shares_found_together_are_those_found_alone(dependence):
    model = Portfolio(risks=RISKS, dependence=dependence)
    measures = [f"tvar_share({name}, total, 0.99)" for name in RISKS]
    *shares, capital = exact(model, [*measures, "TVaR(total, 0.99)"])
    error = sum(row.exact_error for row in (*shares, capital))
    assert abs(sum(row.exact for row in shares) - capital.exact) <= error < 0.02 * capital.exact
    alone = mcsim.exact(model, measures[7], method="factor")
    assert abs(shares[7].exact - alone.value) <= shares[7].exact_error + alone.error


def test_a_batch_of_shares_takes_one_pass_over_the_book(monkeypatch):
    passes, build = set(), law.MixedWindow.__init__

    def counted(window, factor, amounts, weights, *arguments, **keys):
        passes.add(tuple(weights))
        build(window, factor, amounts, weights, *arguments, **keys)

    monkeypatch.setattr(law.MixedWindow, "__init__", counted)
    exact(Portfolio(risks=RISKS), [f"tvar_share({name}, total, 0.99)" for name in RISKS])
    assert sorted(map(len, passes)) == [0, 1, 2, 5, 5]
