"""The lattices of independent sums: what they cost, and that their error bounds hold."""

import numpy as np
import pytest
from scipy import special, stats

from mcsim import distributions as d
from mcsim.closed_form import budget
from mcsim.closed_form.lattice import Amount, LatticeLaw, Term

VALUES = np.array([0.0707, 0.478001, 2**0.5, np.pi])


def with_atoms(law):
    return LatticeLaw([Term(None, (Amount(own),)) for own in (law, d.Empirical(values=VALUES))])


@pytest.mark.parametrize("x", [0.478001, 0.478, 1.0, 2**0.5 + 1e-5, 5.0])
def test_a_smooth_risk_hides_atoms_that_are_off_the_lattice(x):
    tail = with_atoms(d.Exponential(mean=1)).tail(x, strict=True)
    assert abs(tail.value - stats.expon.sf(x - VALUES).mean()) <= tail.error < 1e-5


def test_a_smoothed_sum_needs_no_fine_lattice():
    with budget.allowing(0.02):
        found = with_atoms(d.Exponential(mean=1)).quantile(0.99)
    assert abs(found.value - np.log(100 * np.exp(VALUES).mean())) <= found.error < 1e-5


def test_a_pole_smooths_nothing():
    assert not Amount(d.Gamma(0.5, scale=1)).has_bounded_density
    assert not Amount(d.Beta(2, 0.5)).has_bounded_density
    assert Amount(d.Pareto(2, 1e6)).has_bounded_density
    tail = with_atoms(d.Gamma(0.15, scale=1)).tail(np.pi, strict=True)
    assert abs(tail.value - stats.gamma.sf(np.pi - VALUES, 0.15).mean()) <= tail.error


def test_a_tolerated_error_saves_work_and_is_still_stated():
    law, counts = LatticeLaw([Term(d.Poisson(4), (Amount(d.Exponential(mean=1)),))]), range(1, 60)
    truth = stats.poisson.pmf(counts, 4) @ special.gammaincc(counts, 9)
    with budget.allowing(2e-4):
        with budget.tolerating(1e-4):
            tail = law.tail(9, strict=True)
        with pytest.raises(budget.OverBudget):
            law.tail(9, strict=True)
    assert abs(tail.value - truth) <= tail.error < 1e-4
