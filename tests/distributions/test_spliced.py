"""What a spliced law takes over from its parts."""

import math

import numpy as np
import pytest
from scipy import integrate, stats

from mcsim import distributions as d


def test_kinks_and_accuracy_come_from_the_parts():
    body, tail = stats.triang(0.25, scale=4), d.Pareto(shape=3, minimum=7)
    law = d.Spliced(body=body, tail=tail, threshold=5, tail_probability=0.1, times=2)
    np.testing.assert_allclose(law.kinks(), [2, 8, 10, 14])
    assert law.accuracy == law.body.accuracy > tail.accuracy


def test_a_heavy_lower_tail_of_the_body_counts():
    law = d.Spliced(body=stats.cauchy(), tail=d.Exponential(mean=2), threshold=1, times=3)
    assert (law.tail_indices, law.tail_index, law.mean()) == ((1, math.inf), 1, -math.inf)
    within = integrate.quad(stats.cauchy.sf, -4, 1)[0]
    assert law.stop_loss(-12) == pytest.approx(3 * (within + 0.25 * 2), rel=1e-9)


def test_a_heavy_lower_tail_of_the_tail_does_not():
    peer = stats.crystalball(1, 1.5)
    law = d.Spliced(body=d.Uniform(low=0, high=1), tail=peer, threshold=1, tail_probability=0.5)
    assert law.tail_index == math.inf
    assert law.mean() == pytest.approx((0.5 + stats.truncnorm.mean(1, np.inf)) / 2, rel=1e-9)


def test_layers_where_both_tails_are_heavy():
    law = d.Spliced(body=stats.cauchy(), tail=stats.cauchy(), threshold=1, times=2)
    edges = np.array([-30.0, 0, 5, 100])
    expected = d.Scipy(name="cauchy", scale=2).sf_integrals(edges)
    np.testing.assert_allclose(law.sf_integrals(edges), expected, rtol=1e-10)
