"""Small seeded parts of `make ordinary` and `make bounds`."""

import bounds
import ordinary
import pytest

from mcsim.closed_form.lattice.grid import Grid
from mcsim.dependence import Dependence
from mcsim.distributions import Distribution
from mcsim.models import Layer


@pytest.mark.parametrize("seed", range(40))
@pytest.mark.thinned(3)
def test_an_ordinary_scenario_runs_cleanly(seed):
    outcome = ordinary.trial(20_000, seed)
    assert outcome["crash"] is None
    assert [row for row in outcome["rows"] if row["verdict"] == "differs"] == []


@pytest.mark.parametrize("number", range(6))
@pytest.mark.thinned(3)
def test_a_whole_company_runs_cleanly(number):
    outcome = ordinary.trial(20_000, ordinary.FIRST_COMPANY + number)
    assert outcome["crash"] is None
    assert [row for row in outcome["rows"] if row["verdict"] == "differs"] == []


def test_the_scenarios_use_every_law_copula_and_term():
    text = repr([ordinary.scenario(seed) for seed in range(1000)])
    types = [*Distribution.members(), *Dependence.members(), "quota_share", "excess"]
    types += ["cap", "excess_of", "claim_factor", "payments_per_year"]
    types += ["loss_corridor", "sliding_commission", "profit_commission"]
    assert [name for name in [*types, *Layer.key_names()] if f"'{name}'" not in text] == []


# The later seeds each have a place that a lattice or a quadrature rule can misread.
@pytest.mark.parametrize("seed", [*range(6), 10, 21, 24, 43, 51, 54, 63, 68, 156])
@pytest.mark.thinned(2)
def test_error_bounds_hold_against_mpmath(seed):
    found = bounds.trial(None, seed)
    assert [(method, measure) for method, measure, held in found if held is False] == []
    assert sum(held is True for *_, held in found) > len(found) / 2


def test_a_bound_that_ignores_hidden_kinks_would_show(monkeypatch):
    monkeypatch.setattr(Grid, "roughness", lambda grid, x: 0.0)
    monkeypatch.setattr(Distribution, "kinks", lambda law: law.atoms()[0][:0])
    assert any(held is False for *_, held in bounds.trial(None, 51))
