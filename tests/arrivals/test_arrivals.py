import numpy as np
import pytest
from scipy import stats

from mcsim.arrivals import (
    Arrivals,
    ErlangArrivals,
    MultinomialShapes,
    PoissonArrivals,
    RandomErlangArrivals,
    RenewalArrivals,
    ShapeTable,
)
from mcsim.arrivals.streams import path_keys, uniforms_at
from mcsim.distributions import Discrete, Weibull
from mcsim.errors import InputError

N = 200_000
FALSE_ALARM = 1e-5
Z = 4.5


def gaps(arrivals, claims, seed=1):
    return np.diff(arrivals.sample_times(N, claims, rng=seed), prepend=0.0).T


def z_score(values, mean):
    return abs(values.mean() - mean) / values.std() * np.sqrt(len(values))


def test_poisson_counts_have_the_poisson_law():
    counts = PoissonArrivals(rate=2).sample_counts(N, 3.0, rng=1)
    seen = np.bincount(np.minimum(counts, 17))

    def fit(mean):
        law = stats.poisson(mean)
        return stats.chisquare(seen, N * np.append(law.pmf(range(17)), law.sf(16))).pvalue

    assert fit(6.0) > FALSE_ALARM > fit(6.06)


def test_each_erlang_gap_has_its_own_shape_and_the_last_repeats():
    drawn = gaps(ErlangArrivals(rate=2, shapes=[3, 1, 2]), 5)
    for gap, shape in zip(drawn, [3, 1, 2, 2, 2], strict=True):
        assert stats.kstest(gap, stats.gamma(shape, scale=0.5).cdf).pvalue > FALSE_ALARM
        assert stats.kstest(gap, stats.gamma(shape, scale=0.52).cdf).pvalue < FALSE_ALARM


def test_renewal_gaps_follow_their_law():
    law = Weibull(shape=0.7, scale=2)
    assert stats.kstest(gaps(RenewalArrivals(gap=law), 2)[1], law.cdf).pvalue > FALSE_ALARM


def test_multinomial_shapes_give_the_stated_covariances():
    trials, cells, rate = 15, [0.2, 0.3, 0.4], 2
    shapes = MultinomialShapes(trials=trials, probabilities=cells)
    drawn = gaps(RandomErlangArrivals(rate=rate, shapes=shapes), 4)
    centred = drawn - (1 + trials * np.array([*cells, 0]))[:, None] / rate
    assert max(z_score(row, 0.0) for row in centred) < Z
    for i, j in [(0, 1), (0, 2), (1, 2)]:
        covariance = -trials * cells[i] * cells[j] / rate**2
        products = centred[i] * centred[j]
        assert z_score(products, covariance) < Z < z_score(products, 1.2 * covariance)
    assert z_score(centred[0] * centred[3], 0.0) < Z


def test_a_table_keeps_its_rows_together():
    table = ShapeTable(values=[[1, 5], [4, 2]], probabilities=[0.25, 0.75])
    first, second = gaps(RandomErlangArrivals(rate=1, shapes=table), 2)
    together, apart = 0.25 * 5 + 0.75 * 8, 3.25 * 2.75
    assert z_score(first * second, together) < Z < z_score(first * second, apart)


def test_counts_and_times_are_the_same_paths():
    shapes = MultinomialShapes(trials=4, probabilities=[0.5, 0.5])
    arrivals = RandomErlangArrivals(rate=3, shapes=shapes)
    times = arrivals.sample_times(1000, 40, rng=7)
    assert np.array_equal(arrivals.sample_counts(1000, 2.5, rng=7), (times <= 2.5).sum(axis=1))


def test_a_claim_at_the_very_end_counts():
    regular = RenewalArrivals(gap=Discrete(values=[0.1], probabilities=[1]))
    assert set(regular.sample_counts(10, 0.3, rng=1)) == {3}


@pytest.mark.parametrize("keys", [path_keys(np.random.default_rng(1), N), np.arange(N, dtype="u8")])
def test_a_stream_is_uniform_in_pairs_and_along_itself(keys):
    def fit(*rows):
        cells = np.ravel_multi_index((np.array(rows) * 16).astype(int), (16,) * len(rows))
        return stats.chisquare(np.bincount(cells, minlength=16 ** len(rows))).pvalue

    first, second = uniforms_at(keys, 0), uniforms_at(keys, 1)
    assert 0 < first.min() < first.max() < 1
    assert fit(*first, second[0]) > FALSE_ALARM
    assert fit(first[1], *second) > FALSE_ALARM
    assert fit(first[0], 0.95 * first[1] + 0.05 * first[0]) < FALSE_ALARM


def random_erlang(**shapes):
    return {"type": "random_erlang", "rate": 1, "shapes": shapes}


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"type": "poisson", "rate": 0}, "rate: must be greater than 0"),
        ({"type": "erlang", "rate": 1, "shapes": [2, 1.5]}, r"shapes\[1\]: .*whole number"),
        ({"type": "erlang", "rate": 1, "shapes": [0]}, r"shapes\[0\]: .* 1"),
        ({"type": "erlang", "rate": 1, "shapes": []}, "shapes: .*at least 1"),
        (random_erlang(type="multinomial", trials=3, probabilities=[0.6, 0.6]), "add up to 1.2"),
        (random_erlang(type="table", values=[[1], [2]], probabilities=[0.6, 0.6]), "add up to 1"),
        (random_erlang(type="table", values=[[1], [2, 2]], probabilities=[0.5, 0.5]), "lengths"),
        (random_erlang(type="table", values=[[1]], probabilities=[0.5, 0.5]), "one each"),
        ({"type": "renewal", "gap": {"type": "normal", "mean": 1, "sd": 1}}, "gap: can be neg"),
        ({"type": "renewal", "gap": Discrete(values=[0], probabilities=[1])}, "always 0"),
    ],
)
def test_bad_arrivals_are_refused(table, message):
    with pytest.raises(InputError, match=message):
        Arrivals.from_dict(table)


@pytest.mark.parametrize(("n", "time"), [(-1, 1), (1.5, 1), (5, -1), (5, np.nan), (5, 1e12)])
def test_bad_requests_are_refused(n, time):
    with pytest.raises(InputError):
        PoissonArrivals(rate=1).sample_counts(n, time)
