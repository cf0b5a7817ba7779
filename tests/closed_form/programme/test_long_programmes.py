"""Means that need care in how a programme is taken apart."""

import pytest
from scipy import integrate

import mcsim
from mcsim.models import Insurer


def test_a_stop_loss_leaves_a_mean_to_losses_that_have_none():
    laws = {"a": 0.9, "b": 1.5}
    lines = {x: {"attritional": {"type": "pareto", "shape": laws[x], "minimum": 1}} for x in laws}
    model = Insurer(lines=lines, treaties={"sl": {"type": "stop_loss", "deductible": 10}})

    def given_b(b):  # E min(a + b, 10), times the density of b
        return (b + 1 + ((10 - b) ** 0.1 - 1) / 0.1) * 1.5 * b**-2.5

    found = mcsim.exact(model, "mean(net)")
    assert abs(found.value - integrate.quad(given_b, 1, 9)[0] - 10 * 9**-1.5) <= found.error < 0.01


def test_two_hundred_orders_of_quota_shares():
    line = {"premium": 10, "attritional": {"type": "gamma", "mean": 5, "cv": 0.1}}
    shares = {f"t{k}": {"type": "quota_share", "order": k + 1, "share": 0.01} for k in range(200)}
    model = Insurer(lines={f"l{k}": line for k in range(20)}, treaties=shares)
    figures = mcsim.exact(model, ["mean(net)", "mean(t199)", "mean(result)"])
    kept = 100 * 0.99**200
    assert [row.exact for row in figures] == pytest.approx([kept, kept / 99, kept])
