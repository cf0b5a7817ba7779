"""Levels at and beside a flat stretch of the distribution function. The values are by hand."""

import pytest

import mcsim
from mcsim.distributions import Beta, Discrete, Gamma, Lognormal, Mixture, Spliced, Uniform
from mcsim.models import Collective, Insurer, Portfolio

SMALL, LARGE = Uniform(low=0, high=50), Uniform(low=1000, high=1050)
CHANCES = [0.1, 0.07, 1e-4]


def rare(chance, size=1000):
    return Discrete(values=[0, size], probabilities=[round(1 - chance, 12), chance])


def check(model, chance, truths, method=None):
    """In a measure, {w} stands for the chance and {p} for the level that leaves it."""
    for text, truth in truths.items():
        found = mcsim.exact(model, text.format(p=round(1 - chance, 12), w=chance), method=method)
        assert abs(found.value - truth) <= found.error + 1e-9 * abs(truth), text
        assert found.error <= 1e-3 * abs(truth), text


@pytest.mark.parametrize("method", [None, "fft", "quadrature", "factor"])
@pytest.mark.parametrize("chance", CHANCES)
def test_a_rare_loss_beside_a_small_one(chance, method):
    layers = {"xl": {"deductible": 20, "limit": 990}}
    truths = {"VaR(total, {p})": 50, "TVaR(total, {p})": 1025, "VaR(xl, {p})": 30}
    truths |= {"scr(total, {p})": 25 - 1000 * chance, "TVaR(xl, {p})": 989}
    check(Portfolio(risks={"a": rare(chance), "b": SMALL}, layers=layers), chance, truths, method)


@pytest.mark.parametrize("step", [1e-4, 1e-7])
def test_a_level_beside_the_stretch_is_not_taken_for_its_own(step):
    book = Portfolio(risks={"a": rare(0.1), "b": SMALL})
    above, below = 0.9 + 0.1 * step, 0.9 - 0.1 * step
    truths = {f"VaR(total, {above})": 1000 + 50 * step, f"VaR(total, {below})": 50 * below / 0.9}
    truths[f"TVaR(total, {above})"] = 1025 + 25 * step
    truths[f"TVaR(total, {below})"] = (1025 + step * (25 + 25 * below / 0.9)) / (1 + step)
    check(book, 0.1, truths)


@pytest.mark.parametrize("chance", CHANCES)
def test_three_risks_whose_density_fades_out_before_the_gap(chance):
    book = Portfolio(risks={"a": rare(chance), "b": SMALL, "c": Beta(2, 9, times=33)})
    truths = {"VaR(total, {p})": 83, "TVaR(total, {p})": 1031, "VaR(-total, {w})": -1000}
    check(book, chance, truths | {"tvar_share(b, total, {p})": 25})


def test_a_stretch_that_is_only_all_but_flat_has_a_sharp_tvar_and_an_honest_var():
    risks = {"a": rare(0.005), "b": Gamma(shape=3, scale=5), "c": Lognormal(mean=6, sd=2)}
    check(
        Portfolio(risks=risks), 0.005, {"TVaR(total, {p})": 1021, "tvar_share(b, total, {p})": 15}
    )
    found = mcsim.exact(Portfolio(risks=risks), "VaR(total, 0.995)")
    assert found.value - found.error < 200 < 1000 <= found.value + found.error


@pytest.mark.parametrize(("family", "top"), [("gumbel", 100), ("comonotone", 99.99)])
def test_under_a_copula(family, top):
    dependence = {"type": family} | ({"tau": 0.4} if family == "gumbel" else {})
    book = Portfolio(risks={"a": rare(1e-4), "b": SMALL, "c": SMALL}, dependence=dependence)
    check(book, 1e-4, {"VaR(total, {p})": top, "tvar_share(a, total, {p})": 1000})


@pytest.mark.parametrize("chance", CHANCES)
def test_one_law_with_a_gap(chance):
    for law in (
        Spliced(body=SMALL, tail=LARGE, threshold=50, tail_probability=chance),
        Mixture(components=[SMALL, LARGE], weights=[round(1 - chance, 12), chance]),
    ):
        check(Portfolio(risks={"x": law}), chance, {"VaR(x, {p})": 50, "VaR(-x, {w})": -1000})
        year = Collective(count=Discrete(values=[1], probabilities=[1]), claim=law)
        check(year, chance, {"VaR(largest, {p})": 50, "VaR(-largest, {w})": -1000})


def test_a_year_of_at_most_two_claims():
    count = Discrete(values=[0, 1, 2], probabilities=[0.5, 0.4, 0.1])
    claim, layer = Uniform(low=100, high=110), {"deductible": 50, "aggregate_deductible": 10}
    truths = {"VaR(total, {p})": 110, "TVaR(total, {p})": 210, "VaR(xl, {p})": 50}
    truths |= {"TVaR(net, {p})": 110, "tvar_share(count, total, {p})": 2}
    check(Collective(count=count, claim=claim, layers={"xl": layer}), 0.1, truths)
    scaled = Collective(count=count, claim=claim, claim_factor=Uniform(low=0.9, high=1.1))
    check(scaled, 0.1, {"TVaR(total, {p})": 210})


@pytest.mark.parametrize("attritional", [SMALL, rare(0.5, 50)])
def test_an_insurers_result_takes_the_other_end_of_the_gap(attritional):
    large = {"count": rare(0.005, 1), "claim": Discrete(values=[1000], probabilities=[1])}
    model = Insurer(
        lines={"a": {"premium": 200, "attritional": attritional, "large": large}},
        treaties={"qs": {"type": "quota_share", "share": 0.5}},
    )
    truths = {"VaR(gross, {p})": 50, "TVaR(net, {p})": 512.5, "VaR(result, {w})": -400}
    check(model, 0.005, truths | {"lower_TVaR(result, {w})": -412.5})
