"""The samplers' arithmetic on a layer, against exact fractions."""

import math
from fractions import Fraction

import numpy as np
import pandas
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mcsim.models import Portfolio, Reinsurance, Treaty
from mcsim.numerics import compiled
from mcsim.reinsurance import Layer
from mcsim.simulation.samplers.layers import Layers

amounts = st.integers(0, 1000)
layers = st.builds(
    Layer,
    deductible=amounts,
    limit=amounts | st.just(math.inf),
    share=st.sampled_from([0.25, 0.5, 1.0]),
)


@given(st.lists(layers, max_size=4), amounts | st.just(2**200))
def test_the_retention_keeps_its_digits_beside_any_loss(tower, loss):
    ceded = sum(
        Fraction(k.share) * min(max(loss - int(k.deductible), 0), int(min(k.limit, 2.0**300)))
        for k in tower
    )
    layers = {f"layer{index}": layer for index, layer in enumerate(tower)}
    book = Portfolio(risks={"x": {"type": "exponential", "mean": 1}}, layers=layers).book
    [kept] = Layers(book).net([np.array([float(loss)])], 0, {name: np.zeros(1) for name in layers})
    assert kept == pytest.approx(float(loss - ceded), rel=1e-14)


@given(amounts, amounts, amounts)
def test_aggregate_terms_divide_the_year_without_loss(deductible, limit, losses):
    layer = Layer(aggregate_deductible=deductible, aggregate_limit=limit)
    year = np.array([float(losses)])
    assert layer.recovery(year) == min(max(losses - deductible, 0), limit)
    assert layer.recovery(year) + layer.unrecovered(year) == losses


def test_every_spelling_of_a_layer_pays_the_same():
    terms, claims = {"deductible": 2, "limit": 5}, np.array([1.0, 4.0, 9.0])
    one_claim = {"type": "empirical", "values": [1]}
    for layer in (
        Layer(**terms),
        Reinsurance(**terms, premium={"rate": 1}),
        Treaty(**terms, count={"type": "poisson", "mean": 1}, claim=one_claim, payments=[1]),
    ):
        assert layer.excess(claims).tolist() == [0, 2, 5]


@pytest.mark.parametrize("is_loaded", [False, True])
def test_a_layer_keeps_the_kind_of_array_that_it_is_given(is_loaded, monkeypatch):
    monkeypatch.setattr(compiled._State, "is_loaded", is_loaded)
    layer = Layer(deductible=3, limit=7, aggregate_deductible=1)
    assert layer.recovery(5.0) == 4
    assert layer.recovery(pandas.Series({"a": 5.0})).to_dict() == {"a": 4}
    assert layer.excess(np.ma.array([1.0, 5, 20], mask=[0, 1, 0])).sum() == 7
    assert layer.excess(np.ones(2, np.float32)).dtype == np.float32
    np.testing.assert_array_equal(layer.excess(np.array([np.nan, np.inf])), [np.nan, 7])
