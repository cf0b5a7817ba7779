"""Mixed Erlang laws with large shapes, and the Poisson terms that they rest on."""

import mpmath
import numpy as np
import pytest
from scipy import special, stats

from mcsim import distributions as d
from mcsim.numerics import poisson


@pytest.mark.parametrize("shape", [70, 1500, 100_000])
def test_sparse_shapes_keep_their_digits(shape):
    law = d.MixedErlang(rate=2, weights=[0.5, 0.5], shapes=[1, shape])
    for y in (shape + np.array([-3, 0, 3.9, 4.1, 25]) * shape**0.5).tolist():
        with mpmath.workdps(40):
            tail, upper = (mpmath.gammainc(k, y, regularized=True) for k in (shape, shape + 1))
            density = mpmath.exp((shape - 1) * mpmath.log(y) - y - mpmath.loggamma(shape))
            first = mpmath.exp(-y)
            exact = (first + tail) / 2, first + density, (first + shape * upper - y * tail) / 4
        found = law.sf(y / 2), law.pdf(y / 2), law.stop_loss(y / 2)
        np.testing.assert_allclose(found, [*map(float, exact)], rtol=law.accuracy)


@pytest.mark.parametrize("phases", [100, 3000])
def test_dense_sums_match_the_sum_of_their_parts(phases):
    rng = np.random.default_rng(phases)
    weights = rng.random(phases) ** 40 * (np.arange(phases) % 700 < 300)
    weights /= weights.sum()
    law, k = d.MixedErlang(rate=1, weights=weights.tolist()), np.arange(1, phases + 1)[:, None]
    x = np.concatenate([[1e-9, 0.3], rng.uniform(0, 1.2 * phases, 150)])
    tails = special.gammaincc(k, x)
    limited = special.poch(k, 1.5) * special.gammainc(k + 1.5, x) + x**1.5 * tails
    excess = k * special.gammaincc(k + 1, x) - x * tails
    found = law.sf(x), law.cdf(x), law.pdf(x), law.limited_moment(x, 1.5), law.stop_loss(x)
    parts = tails, special.gammainc(k, x), stats.gamma.pdf(x, k), limited, excess
    np.testing.assert_allclose(found, [weights @ part for part in parts], rtol=1e-8)
    far = np.array([3.0 * phases, 1e9])
    logs = special.logsumexp(stats.gamma.logpdf(far, k), b=weights[:, None], axis=0)
    np.testing.assert_allclose(law.logpdf(far), logs, rtol=1e-12)


def test_sums_touch_few_terms(monkeypatch):
    cells, in_blocks = [], poisson._in_blocks

    def counted(counts, offsets, slopes, drops):
        cells.append(len(counts) * len(slopes))
        return in_blocks(counts, offsets, slopes, drops)

    monkeypatch.setattr(poisson, "_in_blocks", counted)
    x = np.linspace(0, 120_000, 2000)
    d.MixedErlang(rate=1, weights=[0.5, 0.5], shapes=[1, 100_000]).stop_loss(x)
    assert not cells
    d.MixedErlang(rate=1, weights=[1e-5] * 100_000).stop_loss(x)
    assert 0 < sum(cells) < 0.1 * 100_000 * len(x)


@pytest.mark.parametrize(("k", "mean"), [(0, 3), (15, 3), (16, 3), (400, 3), (10**7 + 9, 10**7)])
def test_log_poisson(k, mean):
    with mpmath.workdps(40):
        exact = float(k * mpmath.log(mean) - mean - mpmath.loggamma(k + 1))
    assert d.Poisson(mean=mean).logpdf(k) == pytest.approx(exact, rel=1e-14)
