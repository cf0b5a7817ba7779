from itertools import combinations, product

import numpy as np
import pytest
from scipy import stats

import mcsim
from mcsim.dependence import Sarmanov
from mcsim.dependence.sarmanov.admissible import lowest_sum
from mcsim.dependence.sarmanov.kernels import kernel_on
from mcsim.distributions import (
    Discrete,
    Empirical,
    Exponential,
    Gamma,
    Lognormal,
    MixedErlang,
    Uniform,
)
from mcsim.models import Portfolio
from tests.cases.portfolios import FIRE, MOTOR, two_lines

COIN = Discrete(values=[0, 1, 5], probabilities=[0.6, 0.3, 0.1])
PAIRS = {
    "fgm": (Lognormal(mean=1, sd=1), Gamma(shape=0.5, rate=1)),
    "laplace": (Gamma(shape=2.5, rate=2), Exponential(mean=1)),
    "moment": (Uniform(low=0, high=2), Uniform(low=1, high=2)),
    "density": (MOTOR, Gamma(shape=3, rate=1)),
}
CASES = [(kernel, *laws) for kernel, laws in PAIRS.items()]
CASES += [(kernel, COIN, Empirical(values=[0, 0, 1, 2, 2, 7])) for kernel in PAIRS]


def at_the_edge(kernel, first, second, side, share=1.0):
    alpha = Sarmanov(kernel=kernel, alpha=0).alpha_range(first, second)[side] * share
    return Portfolio(
        risks={"a": first, "b": second}, dependence=Sarmanov(kernel=kernel, alpha=alpha)
    )


@pytest.mark.parametrize("side", [0, 1])
@pytest.mark.parametrize("case", CASES, ids=lambda case: f"{case[0]}-{case[1].type}")
@pytest.mark.thinned(2)
def test_margins_are_kept_and_the_dependence_is_right(case, side):
    texts = ["law(b)", "cov(a, b)", "kendall(a, b)", "spearman(a, b)", "law(dependence)"]
    result = mcsim.run(at_the_edge(*case, side), texts, paths=200_000, seed=1)
    assert [row.verdict for row in result] == ["agrees"] * 5


@pytest.mark.parametrize("kernel", PAIRS)
def test_a_slightly_weaker_dependence_is_caught(kernel):
    weaker = mcsim.exact(at_the_edge(kernel, *PAIRS[kernel], 1, 0.9), "kendall(a, b)").value
    book = at_the_edge(kernel, *PAIRS[kernel], 1)
    assert mcsim.check(_paths_only(book), "kendall(a, b)", weaker, seed=1).verdict == "differs"


def _paths_only(book):
    """The sampler without the formulas, so that only the simulation can object."""
    return lambda rng, n: book.simulate(rng, n, set(book.risks)).outputs


@pytest.mark.parametrize(("kernel", "alpha"), [("fgm", 0.3), ("laplace", 0.8), ("density", 4)])
def test_the_rosenblatt_transform_inverts(kernel, alpha):
    terms = {"a,b": alpha, "a,c": -alpha, "a,b,c": alpha}
    joint = Sarmanov(kernel=kernel, alpha=terms).join({"a": MOTOR, "b": FIRE, "c": MOTOR})
    uniforms = np.vstack([np.random.default_rng(1).random((20_000, 3)), [[0, 1, 0], [1, 0, 1]]])
    risks = joint.from_uniforms(uniforms)
    assert np.isfinite(risks).all()
    np.testing.assert_allclose(joint.to_uniforms(risks), uniforms, atol=1e-7)


def test_the_far_tail_keeps_its_digits():
    joint = two_lines().joint
    tails = np.array([[1e-12, 1e-30], [1e-20, 1e-13]])
    risks = np.array(joint.from_tails(tails).values)
    np.testing.assert_allclose(joint.to_tails(risks, np.random.default_rng(0)), tails, rtol=1e-5)


def test_the_joint_law_on_atoms_cell_by_cell():
    values, chances = COIN.atoms()
    kernel = 1 - 2 * np.cumsum(chances) + chances
    book = at_the_edge("fgm", COIN, COIN, 1, 0.9)
    assert book.dependence.alpha > 1  # beyond what continuous margins admit
    paths = mcsim.sample(book, 200_000, seed=1)
    counts = [np.sum((paths["a"] == a) & (paths["b"] == b)) for a, b in product(values, values)]

    def p_value(alpha):
        cells = np.outer(chances, chances) * (1 + alpha * np.outer(kernel, kernel))
        return stats.chisquare(counts, 200_000 * cells.ravel()).pvalue

    assert p_value(book.dependence.alpha) > 1e-3
    assert p_value(0.95 * book.dependence.alpha) < 1e-3


def test_the_lowest_corner_against_brute_force():
    rng = np.random.default_rng(2)
    terms = {risks: rng.normal() for k in (2, 3) for risks in combinations(range(6), k)}
    ranges = {risk: (-rng.random(), rng.random()) for risk in range(6)}
    corners = map(np.array, product(*ranges.values()))
    brute = min(sum(a * corner[list(r)].prod() for r, a in terms.items()) for corner in corners)
    assert lowest_sum(terms, ranges) == pytest.approx(brute)


def test_a_long_chain_is_checked_exactly():
    risks = {f"r{i}": Exponential(mean=1) for i in range(101)}

    def chain(alpha):
        terms = {f"r{i},r{i + 1}": alpha for i in range(100)}
        return Portfolio(risks=risks, dependence=Sarmanov(kernel="fgm", alpha=terms))

    assert mcsim.exact(chain(0.01), "variance(total)").value == pytest.approx(101 + 200 * 0.01 / 4)
    with pytest.raises(mcsim.InputError, match="factor on all the alphas is 0.9091"):
        chain(0.011)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"alpha": 6}, "-1.911 to 4.866"),
        ({"alpha": 4.866}, "4.866 makes .* to 4.8657"),
        ({"alpha": 0.01, "kernel": "moment"}, "unbounded"),
        ({"alpha": {"motor,fir": 1}}, "did you mean 'fire'"),
        ({"alpha": {"motor": 1}}, "two or more"),
        ({"alpha": {"motor,fire": 1, "fire, motor": 1}}, "twice"),
    ],
)
def test_refusals(keys, message):
    with pytest.raises(mcsim.InputError, match=message):
        two_lines(**keys)


def test_attainable_correlations():
    ranges = mcsim.attainable(two_lines(0.1, "fgm"))
    assert ranges["alpha"] == pytest.approx((-1, 1))
    assert ranges["kendall"] == pytest.approx((-2 / 9, 2 / 9))
    assert ranges["spearman"] == pytest.approx((-1 / 3, 1 / 3))
    assert ranges["pearson"][1] == pytest.approx(
        mcsim.exact(two_lines(1, "fgm"), "pearson(motor, fire)").value
    )


def test_a_kernel_without_a_mean_is_refused():
    with pytest.raises(mcsim.InputError, match="no finite mean"):
        Sarmanov(kernel="density", alpha=0.1, signed=True).join(
            {"a": Gamma(shape=0.4, rate=1), "b": FIRE}
        )


def test_the_peak_of_a_narrow_density():
    law = MixedErlang(rate=1, shapes=[500], weights=[1])
    kernel = kernel_on(law, "density", 1)
    assert kernel.high - kernel.low == pytest.approx(law.pdf(499), rel=1e-9)
