"""`cap` and `excess_of` on any law, and laws given by their moments."""

import math
import pickle

import numpy as np
import pytest

import mcsim
from mcsim import InputError
from mcsim import distributions as d
from mcsim.models import Collective, Model, Portfolio
from mcsim.spec import is_plain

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


@pytest.mark.parametrize("terms", [{"cap": 3}, {"excess_of": 1}])
@pytest.mark.parametrize(
    "plain",
    [
        d.Pareto(shape=2, minimum=1),
        d.Gamma(mean=2, cv=0.5),
        d.Poisson(mean=2),
        d.Discrete(values=[1, 2, 9], probabilities=[0.5, 0.3, 0.2]),
        d.Mixture(components=[d.Exponential(mean=1), d.Exponential(mean=4)], weights=[0.5, 0.5]),
    ],
    ids=lambda law: law.type,
)
def test_a_law_under_policy_terms_is_an_instance_of_its_class(plain, terms):
    law = plain.model_copy(update=terms)
    for kind in (*d.Distribution.members().values(), d.Count, d.Distribution):
        assert isinstance(law, kind) == isinstance(plain, kind)
    assert isinstance(pickle.loads(pickle.dumps(law)), type(plain))
    assert (is_plain(plain, type(plain)), is_plain(law, type(plain))) == (True, False)
    assert not isinstance(law.to_dict(), type(plain))


def test_so_is_a_subclass():
    class Own(d.Exponential):
        pass

    assert isinstance(Own(mean=1, cap=3), Own)
    assert not isinstance(d.Exponential(mean=1, cap=3), Own)


EXPONENTIAL = {"type": "exponential", "mean": 1}
SPECIAL_LAWS = [
    EXPONENTIAL,
    {"type": "gamma", "shape": 2, "rate": 2},
    {"type": "mixed_erlang", "rate": 2, "weights": [0.5, 0.5]},
    {"type": "phase_type", "initial": [1, 0], "rates": [[-2, 2], [0, -2]]},
    {"type": "mixture", "components": [EXPONENTIAL] * 2, "weights": [0.5, 0.5]},
    {"type": "discrete", "values": [0.5, 3], "probabilities": [0.8, 0.2]},
    {"type": "compound", "count": {"type": "poisson", "mean": 1}, "claim": EXPONENTIAL},
]


def every_formula(model, measure):
    result = mcsim.exact(Model.from_dict(model), measure, all=True)
    return [(row.exact, row.exact_error) for row in result.results if row.exact is not None]


@pytest.mark.parametrize("table", SPECIAL_LAWS, ids=lambda table: table["type"])
def test_every_formula_of_a_sum_sees_the_cap(table):
    """Two claims that are capped at 1.5 never add up to more than 3."""
    risks = dict.fromkeys("ab", table | {"cap": 1.5})
    found = every_formula({"type": "portfolio", "risks": risks}, "prob(total > 3.1)")
    assert found
    assert all(abs(value) <= error + 1e-12 < 1e-3 for value, error in found)


@pytest.mark.parametrize("table", SPECIAL_LAWS[:5], ids=lambda table: table["type"])
def test_every_formula_of_ultimate_ruin_sees_the_cap(table):
    """Without capital the chance of ruin is the mean claims a year over the premium."""
    claim, arrivals = table | {"cap": 1.5}, {"type": "poisson", "rate": 1}
    model = {"type": "surplus", "claim": claim, "arrivals": arrivals, "horizon": math.inf}
    found = every_formula(model | {"premium": {"initial": 0, "rate": 2}}, "prob(ruin)")
    truth = d.Distribution.from_dict(table).limited_moment(1.5) / 2
    assert found
    assert all(abs(value - truth) <= error + 1e-9 < 1e-3 for value, error in found)


@pytest.mark.parametrize(
    ("name", "changes", "measure"),
    [
        ("ruin", {"model.arrivals": {"type": "renewal", "gap": EXPONENTIAL | {"cap": 1}}}, "ruin"),
        ("couples", {"model.first.cap": 90}, "joint_life"),
    ],
)
def test_neither_route_overlooks_a_cap_on_a_time(name, changes, measure):
    assert not mcsim.run(mcsim.load(name).model_with(changes), f"mean({measure})", **QUIET).differs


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
