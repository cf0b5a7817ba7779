"""The allowance for paths that a run never drew."""

import numpy as np
import pytest
import rare_parts as rare
from scipy import stats

import mcsim
from mcsim.measures import tree
from mcsim.models import Function
from mcsim.models.uniforms import Inputs
from mcsim.simulation.rare import reach
from mcsim.simulation.rare.parts import WeightedPaths
from mcsim.simulation.rare.search import rare_paths
from mcsim.simulation.rare.steering import PRIOR, Steering
from tests.cases.insurers import insurer, random_programme

every_case = pytest.mark.parametrize(
    ("model", "paths", "truths"), [pytest.param(*case[1:], id=case[0]) for case in rare.RARE_PARTS]
)


def rows_against(model, paths, truths, seed, **options):
    expected = {text: {"value": x, "tolerance": 1e-3 * abs(x)} for text, x in truths.items()}
    scenario = mcsim.Scenario(model=model, expect=expected, run={"overview": False})
    return mcsim.run(scenario, paths=paths, seed=seed, budget=1e-9, **options)


def is_misled(row):
    """A 95% interval misses once in twenty, but not by twice its own width."""
    low, high = row.interval
    is_far = not low - (high - low) <= row.expected <= high + (high - low)
    return row.verdict == "differs" or (is_far and row.verdict != "inconclusive")


@every_case
def test_a_right_value_is_neither_rejected_nor_excluded(model, paths, truths):
    rows = [row for seed in range(6) for row in rows_against(model, paths, truths, seed)]
    assert [(row.measure, row.estimate) for row in rows if is_misled(row)] == []


@pytest.mark.parametrize("method", ["sobol", "importance"])
@pytest.mark.parametrize("case", rare.RARE_PARTS[:4], ids=lambda case: case[0])
def test_the_other_methods_allow_for_it_too(case, method):
    rows = [row for seed in range(3) for row in rows_against(*case[1:], seed, method=method)]
    assert [(row.measure, row.estimate) for row in rows if is_misled(row)] == []


@pytest.mark.parametrize("case", rare.RARE_PARTS[:8], ids=lambda case: case[0])
def test_without_the_search_right_values_would_be_rejected(case, monkeypatch):
    monkeypatch.setattr(reach, "rare_paths", lambda *arguments: None)
    assert any(is_misled(row) for seed in range(6) for row in rows_against(*case[1:], seed))


def test_a_default_that_the_run_draws_often_is_judged_sharply():
    model, mean = rare.rare_default(0.01), 0.3 - 0.01 * 0.99 * 70
    verdicts = [
        rows_against(model, 200_000, {"mean(result)": factor * mean}, 1)[0].verdict
        for factor in (1, 1.3)
    ]
    assert verdicts == ["agrees", "differs"]


def test_a_function_of_uniforms_is_searched_at_both_ends():
    for is_rare in (lambda u: u < 1e-7), (lambda u: u > 1 - 1e-7):
        model = Function(lambda u, f=is_rare: {"x": u[:, 0] + 1e6 * f(u[:, 1])}, uniforms=2)
        [row] = rows_against(model, 50_000, {"mean(x)": 0.6}, 1)
        assert (row.verdict, row.interval[1] > 0.6) == ("inconclusive", True)


def test_a_function_that_fails_far_out_is_still_run():
    def bounded(u):
        assert u.min() > 1e-12
        return {"x": u[:, 0]}

    assert rows_against(Function(bounded, uniforms=1), 20_000, {"mean(x)": 0.5}, 1)[0].verdict == (
        "agrees"
    )


class TestWeights:
    @staticmethod
    def tail_of_the_least(spoilt=1.0):
        """Its p-value: the least of three uniforms is below 1e-6 with the chance 3e-6."""
        n, rng = 200_000, np.random.default_rng(1)
        source = Steering(Inputs(0), {"u": 1.2 * PRIOR}, {"u": 3.0}, rng, n)
        uniforms = rng.random(3 * n)
        source.steer("u", uniforms, np.arange(n).repeat(3))
        terms = source.weights() * (uniforms.reshape(n, 3).min(axis=1) < 1e-6 * spoilt)
        return stats.ttest_1samp(terms, 3e-6).pvalue

    def test_they_undo_the_steering(self):
        assert self.tail_of_the_least() > 1e-3

    def test_a_tenth_too_much_would_show(self):
        assert self.tail_of_the_least(1.1) < 1e-3


def test_steered_years_have_the_means_of_plain_ones():
    """The search is known to be rough: its weights leave about 2,000 effective paths."""
    model = insurer(random_programme(np.random.default_rng(3), 5))
    names = set(model.outputs())
    steered, plain = rare_paths(model, names, 10**6), mcsim.sample(model, 100_000, seed=1)
    weights = steered.weights / steered.weights.sum()
    for name in names:
        values, own = steered.outputs[name], plain[name]
        mean = weights @ values
        error = np.hypot(np.linalg.norm(weights * (values - mean)), stats.sem(own))
        assert abs(mean - own.mean()) <= 4.5 * error + 1e-9, name


def test_the_search_finds_the_size_of_a_rare_part():
    found = WeightedPaths(rare_paths(rare.great_event(deductible=4), {"ceded"}, 100_000))
    below, above = found.unseen(tree.Mean(tree.Variable.of("ceded")), 0.0, 100_000)
    assert (below, 1 / 1.5 < above / (2e-6 * 4996) < 1.5) == (0, True)


def test_other_questions_change_no_interval():
    model, options = rare.rare_default(), {"paths": 20_000, "seed": 1}
    alone = mcsim.run(model, ["sd(result)"], **options)[0]
    assert mcsim.run(model, ["sd(result)", "mean(q)"], **options)[0].interval == alone.interval
