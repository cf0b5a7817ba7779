"""`cap` and `excess_of` on any law, and laws given by their moments."""

import math

import numpy as np
import pytest

import mcsim
from mcsim import InputError
from mcsim import distributions as d
from mcsim.models import Collective, Portfolio

QUIET = {"paths": 50_000, "seed": 1, "workers": 1, "progress": False}


def test_inflation_comes_first_then_the_deductible_then_the_cap():
    law = d.Discrete(
        values=[1, 2, 9], probabilities=[0.5, 0.3, 0.2], times=1.1, excess_of=1.1, cap=5
    )
    np.testing.assert_allclose(law.atoms(), [[1.1, 5], [0.6, 0.4]])
    assert (law.sf(1.1), law.cdf(1.1), law.ppf(1e-18)) == (
        pytest.approx(0.4),
        pytest.approx(0.6),
        1.1,
    )


def test_an_excess_far_in_the_tail_keeps_its_digits():
    law = d.Exponential(mean=1, excess_of=150, cap=2)
    moments = [law.mean(), law.moment(2), law.stop_loss(1), law.ppf(0.5)]
    expected = [1 - math.exp(-2), 2 - 6 * math.exp(-2), math.exp(-1) - math.exp(-2), math.log(2)]
    np.testing.assert_allclose(moments, expected, rtol=1e-10)


def test_a_cap_gives_every_moment_back():
    law = d.Pareto(shape=0.5, minimum=1, cap=100)
    assert (law.tail_index, law.mean()) == (math.inf, pytest.approx(19))


def test_the_keys_are_those_of_the_law_within():
    law = d.Lomax(shape=3, scale=2, cap=9)
    assert (law.type, law.shape, law.cap) == ("lomax", 3, 9)
    assert d.Distribution.from_dict(law.to_dict()) == law == eval(f"d.{law!r}")
    assert law.model_copy(update={"cap": None, "shape": 4}) == d.Lomax(shape=4, scale=2)
    assert law.scaled_by(2).mean() == pytest.approx(2 * law.mean())


def test_a_subclass_keeps_its_own_key_of_the_same_name():
    class Own(d.Exponential):
        cap: float = 1.0

    assert type(Own(mean=1, cap=3)) is Own


@pytest.mark.parametrize(
    "model",
    [
        Portfolio(risks=dict.fromkeys("ab", d.Exponential(mean=1, cap=1))),
        Collective(count=d.Poisson(mean=2), claim=d.Gamma(shape=2, rate=1, excess_of=1, cap=1)),
    ],
)
def test_no_formula_takes_the_law_for_its_uncapped_family(model):
    result = mcsim.run(model, ["TVaR(total, 0.8)", "sd(total)", "prob(total >= 2)"], **QUIET)
    assert {row.verdict for row in result} == {"agrees"}


def test_nor_does_a_ruin_formula():
    model = mcsim.load("ruin").model_with({"model.claim.cap": 3})
    assert not mcsim.run(model, "prob(ruin)", **QUIET).differs


@pytest.mark.parametrize("family", [d.Gamma, d.Lognormal, d.Weibull])
@pytest.mark.parametrize("cv", [0.01, 0.3, 1, 8])
def test_a_law_from_its_moments(family, cv):
    for law in (family(mean=7, cv=cv), family(mean=7, sd=7 * cv)):
        np.testing.assert_allclose([law.mean(), law.sd()], [7, 7 * cv], rtol=1e-9)
    assert family(mean=7, cv=cv).model_copy(update={"mean": 9}).sd() == pytest.approx(9 * cv)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: d.Pareto(shape=2, minimum=5, cap=1), "cap: must be at least 5"),
        (lambda: d.Uniform(low=0, high=1, excess_of=1), "excess_of: leaves no claim"),
        (lambda: d.Exponential(mean=1, cap="high"), "cap: must be a number"),
        (
            lambda: d.Count.from_dict({"type": "poisson", "mean": 1, "cap": 3}),
            "a count takes neither",
        ),
        (lambda: d.Gamma(mean=1, shape=2), "or mean and sd, or mean and cv"),
        (lambda: d.Gamma(mean=1, cv=1, sd=1), "or mean and sd, or mean and cv"),
        (lambda: d.Weibull(mean=1, cv=1e3), "cv: must be between"),
    ],
)
def test_bad_keys(build, message):
    with pytest.raises(InputError, match=message):
        build()


@pytest.mark.parametrize("shift", [0.3, 1, 1e-3])
def test_an_atom_stays_on_its_side_of_a_threshold(shift):
    ground_up = d.Spliced(
        body=d.Uniform(low=0, high=2), tail=d.Lomax(shape=1, scale=1, cap=9), threshold=1
    )
    law = ground_up.model_copy(update={"times": 1.07, "excess_of": shift})
    [top], [mass] = law.atoms()
    assert mass == pytest.approx(0.1 / (1 - shift / 2.14))
    assert (law.sf(np.nextafter(top, 0)), law.sf(top)) == (pytest.approx(mass), 0)
