import pytest

import mcsim
from mcsim.dependence import Gumbel
from mcsim.distributions import Gamma, Pareto, Poisson
from mcsim.models import Collective, Portfolio
from mcsim.simulation.importance.heavy_tails import weighted_source_indices
from mcsim.simulation.importance.mixture import Component, Tilt


def book(shape=1.5, **keys):
    return Portfolio(
        risks={"fire": Pareto(shape=shape, minimum=1), "motor": Gamma(shape=2, rate=1)}, **keys
    )


def year(shape=1.5):
    layers = {"xl": {"deductible": 10}}
    return Collective(count=Poisson(mean=3), claim=Pareto(shape=shape, minimum=1), layers=layers)


@pytest.mark.parametrize(
    ("model", "measure"),
    [(book, "mean(total)"), (book, "TVaR(total, 0.99)"), (year, "premium(xl)")],
)
def test_importance_sampling_gives_an_interval_that_a_wrong_shape_misses(model, measure):
    [plain] = mcsim.run(model(), measure, paths=4096, seed=1)
    assert (plain.verdict, plain.interval) == ("inconclusive", None)
    assert "--method importance" in plain.note
    [row] = mcsim.run(model(), measure, paths=65_536, seed=1, method="importance")
    assert row.verdict == "agrees"
    assert abs(mcsim.exact(model(1.53), measure).value - row.estimate) > 5 * row.stderr


@pytest.mark.parametrize(
    ("model", "measure"),
    [
        (book(dependence=Gumbel(tau=0.3)), "mean(total)"),
        (book(3), "sd(total)"),
        (book(1.02), "mean(total)"),
    ],
)
def test_it_gives_none_where_no_weight_is_known_to_be_bounded(model, measure):
    for method in ("plain", "importance"):
        [row] = mcsim.run(model, measure, paths=4096, seed=1, method=method)
        assert (row.verdict, row.interval) == ("inconclusive", None)
        assert "importance" not in row.note


@pytest.mark.parametrize(
    ("tilts", "index"),
    [
        ({0: Tilt(1, 0.3)}, 4),
        ({0: Tilt(1, 0.5)}, 3),
        ({0: Tilt(1, 0.7)}, None),
        ({0: Tilt(3, 0.3)}, None),
        ({0: Tilt(1, 0.3), 1: Tilt(1, 2.5)}, None),
        ({1: Tilt(1, 0.3)}, None),
    ],
)
def test_only_a_tilt_that_is_wide_enough_counts(tilts, index):
    weighted_indices = weighted_source_indices(book(), [Component(0.5, {}), Component(0.5, tilts)])
    assert weighted_indices == ({"fire": pytest.approx(index)} if index else {})


def test_scr_keeps_the_interval_of_its_var():
    measures = ["scr(total, 0.99)", "VaR(total, 0.99)", "scr(total, 0.99, tail=true)"]
    scr, quantile, with_tail = mcsim.run(book(), measures, paths=100_000, seed=1)
    assert scr.interval == pytest.approx([end - 5 for end in quantile.interval])
    assert (scr.verdict, with_tail.verdict) == ("agrees", "inconclusive")
    assert "the mean is taken from its formula" in scr.note
    assert abs(mcsim.exact(book(1.6), scr.measure).value - scr.estimate) > 5 * scr.stderr
