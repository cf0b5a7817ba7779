"""SciPy's laws: each is right, or says truly why it cannot be used."""

import math

import mpmath
import numpy as np
import pytest
from scipy import stats
from scipy.stats._distr_params import distcont

import mcsim
from mcsim import InputError
from mcsim import distributions as d
from mcsim.distributions.scipy_densities import LOG_DENSITIES
from mcsim.models.base import Model

pytestmark = pytest.mark.filterwarnings("error")
adopt, INF = d.Distribution.from_dict, math.inf

REFUSED = {"vonmises": "periodic", "levy_stable": "too costly", "studentized_range": "too costly"}
QUICK = {"invgauss", "norminvgauss", "crystalball", "levy_l", "tukeylambda", "rdist", "kstwo"}
# The indices of the two tails, from the shapes. All other tails of the examples are light.
HEAVY = {
    **dict.fromkeys(["alpha", "foldcauchy", "halfcauchy", "landau"], lambda *_: (INF, 1)),
    **dict.fromkeys(["cauchy", "skewcauchy"], lambda *_: (1, 1)),
    **dict.fromkeys(
        ["burr", "fisk", "invgamma", "invweibull", "kappa3", "loglaplace", "lomax", "pareto"],
        lambda first, *_: (INF, first),
    ),
    **dict.fromkeys(["betaprime", "mielke"], lambda _, second: (INF, second)),
    **dict.fromkeys(["f", "ncf"], lambda _, dfd, *__: (INF, dfd / 2)),
    **dict.fromkeys(["t", "nct"], lambda df, *_: (df, df)),
    "burr12": lambda c, k: (INF, c * k),
    "crystalball": lambda _, m: (m - 1, INF),
    "dpareto_lognorm": lambda u, s, a, b: (INF, a),
    "genextreme": lambda c: (INF, -1 / c),
    "gengamma": lambda a, c: (INF, -a * c if c < 0 else INF),
    "genpareto": lambda c: (INF, 1 / c),
    "jf_skew_t": lambda a, b: (2 * a, 2 * b),
    "kappa4": lambda h, k: (-1 / (h * k) if h < 0 else INF, INF),
    "levy": lambda: (INF, 0.5),
    "levy_l": lambda: (0.5, INF),
    "rel_breitwigner": lambda _: (INF, 3),
}
every_example = pytest.mark.parametrize(
    ("name", "shapes"),
    [
        pytest.param(name, shapes, id=name, marks=() if name in QUICK else pytest.mark.slow)
        for name, shapes in distcont
        if name not in REFUSED
    ],
)


def own_law(method, function, **support):
    return type("Own", (stats.rv_continuous,), {method: lambda _, x: function(x)})(**support)


@every_example
@pytest.mark.parametrize(("loc", "scale"), [(0, 1e-3), (5e6, 1e7)])
@pytest.mark.filterwarnings("ignore:::scipy")
def test_examples_match_scipy(name, shapes, loc, scale):
    peer = getattr(stats, name)(*shapes, loc=loc, scale=scale)
    law, levels = adopt(peer), np.array([0.01, 0.5, 0.99])
    assert law.tail_indices == pytest.approx(HEAVY.get(name, lambda *_: (INF, INF))(*shapes))
    np.testing.assert_allclose(peer.cdf(law.ppf(levels)), levels, rtol=1e-7)
    # SciPy has no moments of kappa4 with a negative h, and integrates the last two slowly.
    if law.tail_index > 2 and name not in ("kappa4", "ksone", "kstwo"):
        assert law.mean() == pytest.approx(peer.mean(), rel=1e-7, abs=1e-9 * scale)
        assert law.sd() == pytest.approx(peer.std(), rel=1e-7)


@every_example
@pytest.mark.thinned(2)
def test_examples_run_as_risks_and_as_claims(name, shapes):
    law = adopt(getattr(stats, name)(*shapes, scale=2000))
    quantiles = ["VaR(total, 0.5)", "VaR(total, 0.99)"]
    risk = {"type": "portfolio", "risks": {"x": law}}
    claims = {"type": "collective", "count": d.Poisson(mean=10), "claim": law}
    for model, more in ((risk, ["sd(total)", "TVaR(total, 0.99)"]), (claims, [])):
        measures = ["mean(total)", *quantiles, *more]
        result = mcsim.run(Model.from_dict(model), measures, paths=50_000, seed=1, workers=1)
        assert not result.differs
        if law.tail_index > 4:
            assert {row.verdict for row in result} == {"agrees"}
        if law.tail_index > 1:
            assert result["mean(total)"].exact is not None


def test_inverse_gaussian_claims_have_a_mean():
    law = d.Scipy(name="invgauss", mu=0.5, scale=2000)
    assert (law.mean(), law.moment(2)) == pytest.approx((1000, 1.5e6), rel=1e-12)
    assert d.Scipy(name="norminvgauss", a=1, b=0).mean() == 0


@pytest.mark.parametrize(("name", "shapes"), [row for row in distcont if row[0] in LOG_DENSITIES])
def test_own_log_densities_are_scipys_where_those_hold(name, shapes):
    peer = getattr(stats, name)(*shapes)
    law = adopt(peer)
    x = law.ppf([0.001, 0.2, 0.6, 0.999])
    np.testing.assert_allclose(law.logpdf(x), peer.logpdf(x), atol=1e-7)
    if peer.support()[1] == INF and name != "pearson3":
        assert -INF < law.logpdf(1e100) < -300


@pytest.mark.parametrize(
    ("peer", "indices"),
    [
        (stats.ncf(3, 5, 10), (INF, 2.5)),
        (stats.tukeylambda(-0.25), (4, 4)),
        (stats.burr12(50, 0.05), (INF, 2.5)),
        (stats.t(2), (2, 2)),
        (stats.lognorm(8), (INF, INF)),
        (stats.invgauss(1e4), (INF, INF)),
        (own_law("_pdf", lambda x: 4 * np.log(x) / x**3, a=1), (INF, 2)),
        (own_law("_pdf", lambda x: 2.5 * x**49 * (1 + x**50) ** -1.05, a=0), (INF, 2.5)),
        (own_law("_pdf", lambda x: 3 * (1 - x / (1 + x)) ** 4, a=0), (INF, 3)),
        (own_law("_pdf", lambda x: (x < 1e6) / x**2 / (1 - 1e-6), a=1), (INF, INF)),
        (own_law("_cdf", lambda x: 1 - (1 + x) ** -2, a=0), (INF, 2)),
        (stats.zipf(6.6), (INF, 5.6)),
        (stats.yulesimon(11), (INF, 11)),
        (stats.poisson(3), (INF, INF)),
    ],
)
def test_tail_indices_that_are_hard_to_read(peer, indices):
    assert adopt(peer).tail_indices == indices


def test_a_heavy_count_has_true_moments():
    for law in (adopt(stats.zipf(6.6)), d.Count.from_dict(stats.zipf(6.6))):
        assert law.moment(5) == pytest.approx(float(mpmath.zeta(1.6) / mpmath.zeta(6.6)), rel=1e-8)
        assert law.moment(6) == INF


@pytest.mark.parametrize(
    ("peer", "words"),
    [
        *((getattr(stats, n)(*s), f"{n}: .*{REFUSED[n]}") for n, s in distcont if n in REFUSED),
        (stats.kstwo(5000), "above n = 140"),
        (stats.zipf(1.01), "zipf: its tail has the index 0.01"),
        (stats.gamma, "needs its arguments: a"),
        (own_law("_pdf", lambda x: 2 * np.exp(-x), a=0), "Own: its density integrates to 2,"),
        (own_law("_pdf", lambda x: np.exp(-x) / 2, a=0), "integrates to 0.5,"),
        (own_law("_pdf", math.exp, b=0), "fails on an array"),
        (own_law("_cdf", lambda x: 1 - np.exp(-x) / 2, a=0), "give an atom by a spliced law"),
    ],
)
def test_refusals_name_the_cause(peer, words):
    with pytest.raises(InputError, match=words):
        adopt(peer)


@pytest.mark.parametrize("method", ["pdf", "cdf"])
@pytest.mark.parametrize(
    "peer",
    [
        stats.gamma(0.3, scale=1e-3),
        stats.lomax(3, scale=1e4),
        stats.lognorm(2, scale=1e3),
        stats.norm(1e7, 1e3),
        stats.t(3, loc=1),
        stats.dgamma(0.5, loc=0.7),
    ],
    ids=lambda peer: peer.dist.name,
)
def test_a_law_of_one_function_is_as_accurate_as_it_says(peer, method):
    low, high = peer.support()
    law = adopt(own_law(f"_{method}", getattr(peer, method), a=low, b=high))
    levels = np.array([1e-9, 1e-4, 0.3, 0.99])
    assert law.accuracy < (1e-7 if method == "pdf" else 1e-4)
    np.testing.assert_allclose(peer.sf(law.isf(levels)), levels, rtol=law.accuracy)
    np.testing.assert_allclose([law.mean(), law.variance()], peer.stats(), rtol=law.accuracy)


def test_a_noisy_density_lowers_the_accuracy():
    law = adopt(own_law("_pdf", lambda x: np.exp(-x).astype(np.float32).astype(float), a=0))
    x = np.linspace(0.1, 25, 100)
    assert 1e-8 < np.abs(law.sf(x) * np.exp(x) - 1).max() < law.accuracy < 1e-5


def check_against(law, density, breaks, points):
    """Tails, limited moments and stop-loss values by mpmath, between the density's breaks."""

    def integral(weight, low, high):
        cuts = [low, *(b for b in breaks if low < b < high), high]
        return float(mpmath.quad(lambda y: weight(y) * density(y), cuts, method="gauss-legendre"))

    assert law.accuracy == 1e-8
    for x in points:
        tail = integral(lambda y: 1, x, breaks[-1])
        excess = integral(lambda y, x=x: y - x, x, breaks[-1])
        limited = integral(lambda y: y * y, breaks[0], x) + x * x * tail
        found = law.sf(x), law.stop_loss(x), law.limited_moment(x, 2), law.isf(tail)
        np.testing.assert_allclose(found, [tail, excess, limited, x], rtol=law.accuracy)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.thinned(2)
def test_bends_and_steps_are_found(seed):
    rng = np.random.default_rng(seed)
    breaks = np.sort(rng.uniform(-1, 9, 8)) * 10.0 ** rng.integers(-3, 8)
    left, right = rng.uniform(0.1, 1, (2, 7))
    left[1::2] = right[:-1:2]  # every other break is a bend and not a step
    area = np.diff(breaks) @ (left + right) / 2

    def density(x):
        k = np.clip(np.searchsorted(breaks, x) - 1, 0, 6)
        share = (x - breaks[k]) / (breaks[k + 1] - breaks[k])
        return (left[k] + (right[k] - left[k]) * share) / area

    law = adopt(own_law("_pdf", density, a=breaks[0], b=breaks[-1]))
    np.testing.assert_allclose(law.kinks(), breaks[1:-1], atol=1e-13 * np.ptp(breaks), rtol=0)
    check_against(law, lambda y: density(float(y)), breaks, law.ppf([0.1, 0.5, 0.999]))


@pytest.mark.parametrize("seed", range(3))
def test_histograms_frozen_or_not(seed):
    rng = np.random.default_rng(seed)
    counts, edges = np.histogram(rng.lognormal(8, 1, 500), 20)
    peer = stats.rv_histogram((counts, edges), density=False)
    law = adopt(peer)
    np.testing.assert_array_equal(law.kinks(), edges[1:-1])
    check_against(law, lambda y: peer.pdf(float(y)), edges, law.ppf([0.301, 0.9991]))
    moved = adopt(peer(loc=5, scale=2))
    assert (moved.mean(), moved.sd()) == pytest.approx((5 + 2 * peer.mean(), 2 * peer.std()))
    np.testing.assert_allclose(moved.kinks(), 5 + 2 * edges[1:-1])


def test_the_quantile_at_a_gap_is_its_lower_end():
    for counts, level in (([1, 0, 1], 0.5), ([1, 0, 3], 0.25), ([3, 0, 1], 0.75)):
        law = adopt(stats.rv_histogram((counts, [0, 1, 2, 3])))
        assert (law.ppf(level), law.isf(1 - level)) == pytest.approx((1, 1))


@pytest.mark.parametrize("seed", range(4))
def test_a_narrow_peak_is_found(seed):
    rng = np.random.default_rng(seed)
    place = 10 ** rng.uniform(0, 5)
    peak = stats.norm(place, place * 10 ** rng.uniform(-5, -3))
    law = adopt(own_law("_pdf", lambda x: 0.99 * np.exp(-x) + 0.01 * peak.pdf(x), a=0))
    assert law.mean() == pytest.approx(0.99 + 0.01 * place, rel=law.accuracy)
    assert law.sf(place) == pytest.approx(0.99 * math.exp(-place) + 0.005, rel=law.accuracy)


@pytest.mark.parametrize(("a", "b"), [(0.01, 3), (0.5, 0.5), (2, 0.05), (0.1, 0.1)])
def test_singular_ends(a, b):
    law = d.Scipy(name="beta", a=a, b=b)
    for x in (1e-200, 1e-9, 0.4, 1 - 1e-6):
        with mpmath.workdps(40):
            below, above = (mpmath.betainc(a, b, *ends, True) for ends in ((0, x), (x, 1)))
            excess = mpmath.betainc(a + 1, b, x, 1) / mpmath.beta(a, b) - x * above
        found = law.cdf(x), law.sf(x), law.stop_loss(x)
        np.testing.assert_allclose(found, [*map(float, (below, above, excess))], rtol=law.accuracy)


def test_kinks_of_named_laws():
    assert d.Scipy(name="laplace", loc=3, times=2).kinks().tolist() == [6]
    np.testing.assert_allclose(adopt(stats.trapezoid(0.2, 0.8)).kinks(), [0.2, 0.8], rtol=1e-13)
    for smooth in (stats.norm(), stats.gamma(0.3), stats.t(2), stats.loguniform(1e-3, 1e9)):
        assert not len(adopt(smooth).kinks())


def test_each_tail_decides_its_own_moments():
    left, right, both = (d.Scipy(name=name) for name in ("levy_l", "levy", "cauchy"))
    assert (left.mean(), left.moment(2), left.limited_moment(-1)) == (-INF, INF, -INF)
    assert (right.mean(), right.stop_loss(1)) == (INF, INF)
    assert left.stop_loss(-3) == pytest.approx(3 - right.limited_moment(3), rel=1e-10)
    assert left.stop_loss(-INF) == INF
    assert math.isnan(both.mean())
    edges = np.array([-50, -1, 0.5, 1e4])
    areas = edges / 2 - (edges * np.arctan(edges) - np.log1p(edges**2) / 2) / np.pi
    np.testing.assert_allclose(both.sf_integrals(edges), np.diff(areas), rtol=1e-10)


def test_moments_count_the_far_end_of_a_heavy_lower_tail():
    assert d.Scipy(name="t", df=2.01).moment(2) == pytest.approx(201, rel=1e-8)


def test_a_law_keeps_what_its_instance_was_given():
    class Waiting(stats.rv_continuous):
        def __init__(self, rate=1.0, **keys):
            super().__init__(**keys)
            self.rate = rate

        def _pdf(self, x):
            return self.rate * np.exp(-self.rate * x)

    law = d.Distribution.from_dict(Waiting(rate=5.0, a=0))
    assert (law.mean(), law.ppf(0.99)) == pytest.approx((0.2, np.log(100) / 5), rel=1e-6)


@pytest.mark.parametrize("frozen", [stats.binom(10, 0.3, loc=0.1), stats.poisson(3, loc=0.1)])
def test_a_discrete_law_shifted_by_a_decimal(frozen):
    law = d.Distribution.from_dict(frozen)
    assert law.mean() == pytest.approx(3.1)
    assert law.cdf(2.1) == pytest.approx(frozen.cdf(2.5))
