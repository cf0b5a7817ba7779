"""Inputs on which it is easy to vouch for a wrong number, or to reject a right one."""

import math

import numpy as np
import pytest

import mcsim
from mcsim import distributions as d
from mcsim.dependence import Clayton, Comonotone, Gumbel
from mcsim.models import Collective, Couples, Portfolio, Runoff, Surplus
from tests.cases.portfolios import one_risk

QUICK = {"paths": 100_000, "seed": 1}
WILD = d.Pareto(shape=0.15, minimum=1)
WILD_BELOW_10 = 1 + (10**0.85 - 1) / 0.85


def agreed(model, *measures, **options):
    """The exact values, once every measure has agreed."""
    rows = mcsim.run(model, measures, **QUICK | options)
    assert [(row.measure, row.verdict) for row in rows] == [(m, "agrees") for m in measures]
    return [row.exact for row in rows]


def year(claim, mean=2, **layers):
    return Collective(count=d.Poisson(mean=mean), claim=claim, layers=layers)


class TestMomentsOutOfReach:
    @pytest.mark.parametrize("seed", [23, *range(5)])
    def test_the_skewness_of_a_wide_lognormal(self, seed):
        model = one_risk(d.Lognormal(meanlog=0, sdlog=1.5))
        [row] = mcsim.run(model, "skewness(x)", paths=400_000, seed=seed)
        assert (row.verdict, round(row.exact, 3)) == ("inconclusive", 33.468)

    @pytest.mark.parametrize("measure", ["mean(total)", "sd(total)", "TVaR(total, 0.9)"])
    @pytest.mark.parametrize("where", ["risk", "claim", "count"])
    def test_a_value_that_no_path_draws(self, measure, where):
        rare = d.Discrete(values=[1, 2, 5, 10**7], probabilities=[0.5, 0.45, 0.05 - 1e-7, 1e-7])
        model = {
            "risk": Portfolio(risks={"x": rare, "y": d.Exponential(mean=1)}),
            "claim": year(rare),
            "count": Collective(count=rare, claim=d.Exponential(mean=1)),
        }[where]
        [row] = mcsim.run(model, measure, **QUICK, budget=0.05)
        assert row.verdict == "inconclusive"
        assert row.exact is None or row.interval[0] < row.exact < row.interval[1]

    def test_a_limit_brings_the_mean_back_within_reach(self):
        model = one_risk(d.Lognormal(meanlog=0, sdlog=4), layers={"xl": {"deductible": 10}})
        assert mcsim.run(model, "mean(x)", **QUICK)[0].verdict == "inconclusive"
        agreed(model, "mean(net)", "sd(x - xl)")

    def test_light_tails_are_still_judged_sharply(self):
        model = one_risk(d.Gamma(shape=4, rate=1))
        assert agreed(model, "skewness(x)") == [pytest.approx(1)]
        assert mcsim.check(model, "skewness(x)", "1.15", **QUICK).verdict == "differs"


class TestNoSpread:
    BOOK = Portfolio(
        risks={
            "a": d.Discrete(values=[0, 447000, 3129000], probabilities=[0.7, 0.25, 0.05]),
            "b": d.Gamma(shape=6.46, scale=501000),
        },
        dependence=Clayton(tau=0.402, rotated=True),
    )

    def test_one_value_in_the_whole_tail(self):
        [row] = mcsim.run(self.BOOK, "tvar_share(a, total, 0.99)", paths=200_000, seed=93)
        assert (row.estimate, round(row.exact, 1)) == (pytest.approx(3_129_000), 3_128_953.5)
        assert (row.verdict, row.stderr > 0) == ("agrees", True)
        assert row.interval[0] < row.exact

    def test_a_conditional_mean_too_and_a_wrong_one_still_differs(self):
        measure, options = "mean(a, given=total > 1.2e7)", {"paths": 200_000, "seed": 93}
        assert mcsim.check(self.BOOK, measure, 3_128_999.5, **options).verdict == "agrees"
        assert mcsim.check(self.BOOK, measure, 2_000_000.0, **options).verdict == "differs"

    def test_zero_is_not_confirmed_for_a_layer_that_is_merely_remote(self):
        model = one_risk(d.Lomax(shape=3, scale=1), layers={"xl": {"deductible": 500, "limit": 9}})
        assert mcsim.check(model, "mean(xl)", 0, **QUICK).verdict == "inconclusive"


class TestTolerance:
    @staticmethod
    def checked(factor, tolerance, paths):
        return mcsim.check(
            lambda mean: lambda rng, n: {"x": rng.exponential(mean, n)},
            "prob(x > 3)",
            lambda mean: factor * math.exp(-3 / mean),
            {"mean": (1, 1.2)},
            tolerance=tolerance,
            paths=paths,
            seed=1,
        )

    @pytest.mark.parametrize("factor", [1, 1.1])
    def test_too_few_paths_vouch_for_nothing(self, factor):
        found = self.checked(factor, 0.01, 1_000)
        assert (found.verdict, found.region) == ("inconclusive", None)
        assert not any(point.holds for point in found.points)

    def test_enough_paths_decide(self):
        found = self.checked(1.02, 0.2, 50_000)
        assert (found.verdict, found.region) == ("agrees", {"mean": (1, 1.2)})
        assert self.checked(1.2, 0.01, 50_000).verdict == "differs"

    @pytest.mark.parametrize(("value", "verdict"), [(2.01, "agrees"), (2.04, "differs")])
    def test_our_own_formula_can_show_it(self, value, verdict):
        model = one_risk(d.Exponential(mean=2))
        assert (
            mcsim.check(model, "mean(x)", value, tolerance=0.01, paths=2000, seed=1).verdict
            == verdict
        )


class TestWhatExists:
    def test_a_bounded_difference(self):
        model = one_risk(d.Pareto(shape=0.8, minimum=1), layers={"xl": {"deductible": 10}})
        mean, sd = agreed(model, "mean(x - xl)", "sd(total - ceded)")
        assert (mean, mean**2 + sd**2) == pytest.approx(
            (1 + 5 * (10**0.2 - 1), 1 + 2 * (10**1.2 - 1) / 1.2)
        )
        assert "does not exist" in mcsim.run(model, "mean(x - 0.9 * xl)", **QUICK)[0].note

    def test_a_total_less_its_heavy_part(self):
        model = Portfolio(risks={"wild": WILD, "tame": d.Exponential(mean=3)})
        assert agreed(model, "mean(total - wild)") == [pytest.approx(3)]

    def test_the_light_side_of_a_heavy_law(self):
        model = one_risk(d.Pareto(shape=0.8, minimum=1))
        [row] = mcsim.run(model, "stop_loss(-x, -10)", **QUICK)
        assert row.estimate == pytest.approx(9 - 5 * (10**0.2 - 1), abs=4 * row.stderr)

    def test_risks_that_may_cancel_are_not_said_to_lack_a_mean(self):
        model = Portfolio(risks={"a": WILD, "b": WILD}, dependence=Comonotone())
        assert mcsim.run(model, "mean(a - b)", **QUICK)[0].note.startswith("may not exist")

    @pytest.mark.parametrize("prices", [[0], [0, 0], [0, 0, 0, 1]])
    def test_free_or_remote_reinstatements(self, prices):
        layer = {"deductible": 100, "limit": 100, "reinstatements": prices}
        model = year(d.Pareto(shape=1.2, minimum=100), 0.5, xl=layer)
        premium, mean = agreed(model, "premium(xl)", "mean(xl)")
        assert (0.999 * mean < premium < mean) if any(prices) else premium == mean

    def test_a_layer_that_is_never_hit(self):
        layer = {"deductible": 2830, "limit": 5730, "reinstatements": [1.0, 0.5]}
        model = year(d.Uniform(low=0, high=709), 63.2, cover=layer)
        measures = "mean(cover)", "premium(cover)", "TVaR(cover, 0.99)"
        assert agreed(model, *measures, paths=5_000) == [0, 0, 0]

    def test_a_continuous_sum_of_two_compound_risks_is_shared_out(self):
        risks = {
            name: d.Compound(count=d.Poisson(mean=mean), claim=d.Lognormal(mean=10, sd=15))
            for name, mean in (("a", 3), ("b", 5))
        }
        book = Portfolio(risks=risks, dependence=Gumbel(tau=0.3))
        shares = [f"tvar_share({name}, total, 0.99)" for name in risks]
        first, second, whole = agreed(book, *shares, "TVaR(total, 0.99)")
        assert first + second == pytest.approx(whole, rel=1e-3)


class TestDigitsBesideHugeClaims:
    @pytest.mark.parametrize("measure", ["mean(net)", "mean(total - ceded)", "mean(total - xl)"])
    def test_of_a_year(self, measure):
        model = year(WILD, xl={"deductible": 10})
        assert agreed(model, measure) == [pytest.approx(2 * WILD_BELOW_10)]

    def test_under_an_aggregate_deductible(self):
        model = year(WILD, xl={"deductible": 10, "aggregate_deductible": 5})
        net, difference = mcsim.run(model, ["mean(net)", "mean(total - xl)"], **QUICK)
        assert net.estimate == pytest.approx(difference.estimate, rel=1e-12)
        assert 2 * WILD_BELOW_10 < net.estimate < 2 * WILD_BELOW_10 + 5

    def test_under_towers_that_overlap(self):
        halves = {"own": {"on": "x", "deductible": 10, "share": 0.5}}
        halves["whole"] = {"deductible": 10, "share": 0.5}
        model = Portfolio(risks={"x": WILD, "y": d.Empirical(values=[0])}, layers=halves)
        for row in mcsim.run(model, ["mean(net)", "mean(total - own - whole)"], **QUICK):
            assert row.estimate == pytest.approx(WILD_BELOW_10, abs=4 * row.stderr)

    def test_of_a_run_off(self):
        treaty = {"count": d.Poisson(mean=2), "claim": WILD, "deductible": 10}
        model = Runoff(treaties={"t": treaty | {"payments": [0.5, 0.5], "inflation": 0.1}})
        change, difference = mcsim.run(
            model, ["mean(change_2)", "mean(incurred_2 - incurred_1)"], **QUICK
        )
        assert change.estimate == pytest.approx(difference.estimate, rel=1e-9)
        assert (change.verdict, difference.verdict) == ("agrees", "agrees")

    def test_of_a_cedent(self):
        model = Surplus(
            horizon=1,
            premium={"initial": 30},
            arrivals={"type": "poisson", "rate": 2},
            claim=WILD,
            reinsurance={"deductible": 10, "premium": {"initial": 0}},
        )
        [row] = mcsim.run(model, "mean(surplus - reinsurer_surplus)", **QUICK, budget=0.1)
        assert row.estimate == pytest.approx(30 - 2 * WILD_BELOW_10, abs=4 * row.stderr)


class TestNotes:
    def test_layers_that_cede_more_than_the_loss(self):
        model = year(d.Exponential(mean=10), quota={"share": 0.5}, excess={"deductible": 5})
        net, ceded, alone = mcsim.run(model, ["mean(net)", "mean(ceded)", "mean(quota)"], **QUICK)
        assert net.exact == pytest.approx(10 - 20 * math.exp(-0.5))
        assert (
            "quota and excess"
            in net.note
            == ceded.note
            == mcsim.exact(model, ["mean(net)"])[0].note
        )
        assert alone.note is None
        assert mcsim.sample(model, 10, seed=1).notes == [net.note]

    @pytest.mark.parametrize(
        ("layers", "overlap"),
        [
            ({"p": {"limit": 5}, "q": {"deductible": 5}}, False),
            ({"p": {"share": 0.5}, "q": {"deductible": 5, "limit": 5}}, False),
            ({"p": {"share": 0.5}, "q": {"deductible": 5, "limit": 6}}, True),
            ({"p": {"on": "a"}, "q": {"on": "b"}}, False),
            ({"p": {"on": "a", "deductible": 5}, "q": {"deductible": 50}}, True),
            ({"p": {"on": "b", "deductible": 5}, "q": {"on": "b", "deductible": 6}}, False),
        ],
    )
    def test_only_layers_that_can_do_so_are_named(self, layers, overlap):
        risks = {"a": d.Exponential(mean=1), "b": d.Uniform(low=0, high=8)}
        assert bool(Portfolio(risks=risks, layers=layers).caveat({"net"})) == overlap

    @pytest.mark.parametrize(("rates", "told"), [([0.1, 1, 0.2, 1], True), ([0.1, 1, 1], False)])
    def test_ages_after_certain_death(self, rates, told):
        table = d.LifeTable(mortality=rates, first_age=60)
        couples = Couples(first=table, second=table, book=[{"ages": [60, 60]}], interest=0)
        for model, measure in ((one_risk(table), "mean(x)"), (couples, "mean(joint_life)")):
            notes = " ".join(mcsim.exact(model, [measure]).notes)
            assert ("mortality is 1 at age 61" in notes) == told

    def test_a_function_with_randomness_of_its_own(self):
        result = mcsim.run(
            lambda rng, n: {"x": np.random.default_rng().random(n)}, "mean(x)", **QUICK
        )
        assert "rng" in result.notes[0]

    def test_a_function_with_a_fixed_seed_of_its_own(self):
        def stuck(rng, n):
            return {"x": np.random.default_rng(7).random(n), "y": rng.random(n), "one": np.ones(n)}

        found = mcsim.check(stuck, "mean(x)", 0.5, **QUICK)
        assert (found.verdict, found.stderr) == ("inconclusive", None)
        assert "whatever rng" in found.note
        assert mcsim.check(stuck, "mean(y + one)", 1.5, **QUICK).verdict == "agrees"


class TestBudget:
    def test_huge_erlang_shapes_are_answered(self):
        law = d.MixedErlang(rate=1, weights=[0.5, 0.5], shapes=[1, 100_000])
        model = Portfolio(risks={"a": law, "b": law})
        mean, tail = agreed(model, "mean(total)", "TVaR(total, 0.99)")
        # The worst 1% is the worst 4% of a gamma law of shape 200,000, which is nearly normal.
        assert (mean, tail) == pytest.approx((100_001, 200_000 + 2.1543 * 200_000**0.5), abs=2)

    def test_a_formula_past_it_says_how_to_raise_it(self, cli):
        asked = ("run", "xl-layer", "--paths", 1e4, "--seed", 1, "--measure", "VaR(open, 0.995)")
        status, out, err = cli(*asked, "--budget", 1e-6)
        assert (status, "unchecked" in out) == (0, True)
        assert "fft declined" in err
        assert "--budget 1e-05" in err
        assert "agrees" in cli(*asked, "--budget", 1)[1]

    def test_it_is_stored_and_checked(self):
        assert mcsim.exact("xl-layer", budget=2).scenario["run"]["budget"] == 2
        with pytest.raises(mcsim.InputError, match="budget: must be greater than 0"):
            mcsim.exact("xl-layer", budget=0)


class TestLayersThatShareExpensesOrTakeTurns:
    @pytest.mark.parametrize(("share", "overlap"), [(1.0, True), (0.0, False)])
    def test_expenses_ceded_twice(self, share, overlap):
        layers = {
            "a": {"on": "loss", "deductible": 1, "pro_rata": "alae"},
            "b": {"on": "alae", "deductible": 1, "share": share},
        }
        parts = dict.fromkeys(["loss", "alae"], d.Exponential(mean=10))
        model = Collective(count=d.Poisson(mean=2), parts=parts, layers=layers)
        assert bool(model.caveat({"net"})) == overlap
        assert (mcsim.sample(model, 5_000, seed=1)["net"].min() < 0) == overlap

    @pytest.mark.parametrize(("start", "overlap"), [(20, False), (5, True)])
    def test_aggregate_terms(self, start, overlap):
        first, then = {"aggregate_limit": 20}, {"aggregate_deductible": start}
        model = year(d.Exponential(mean=10), first=first | {"limit": 20}, then=then | {"limit": 20})
        assert bool(model.caveat({"net"})) == overlap
        assert (mcsim.sample(model, 5_000, seed=1)["net"].min() < -1e-9) == overlap


class TestFewPathsCount:
    @pytest.mark.parametrize("method", ["plain", "sobol"])
    def test_a_stress_that_alters_few_paths_or_none(self, method):
        rare = d.Discrete(values=[0, 50], probabilities=[0.998, 0.002])
        model = Portfolio(risks={"x": rare, "y": d.Exponential(mean=1)})
        cases = {
            f"by {extra}": {"model.risks.x.probabilities": [0.998 - extra, 0.002 + extra]}
            for extra in (1e-4, 3e-4)
        }
        for seed in range(20):
            options = {"paths": 16_384, "seed": seed, "method": method, "workers": 1}
            assert not mcsim.stress(model, ["mean(total)"], cases=cases, **options).differs

    @pytest.mark.parametrize("correlation", [0.9999, -0.9999])
    def test_ranks_that_are_almost_always_in_order(self, correlation):
        risks = dict.fromkeys("xy", d.Exponential(mean=1))
        model = Portfolio(risks=risks, dependence={"type": "gaussian", "correlation": correlation})
        measures = ["spearman(x, y)", "kendall(x, y)"]
        assert not any(mcsim.run(model, measures, paths=2_000, seed=s).differs for s in range(30))
        wrong = math.copysign(0.98, correlation)
        assert mcsim.check(model, measures[0], wrong, paths=2_000, seed=1).verdict == "differs"

    def test_weighted_paths_that_never_reach_the_event(self):
        model = one_risk(d.Compound(count=d.Poisson(mean=2), claim=d.Exponential(mean=1)))
        [row] = mcsim.run(model, ["prob(x > 60)"], paths=8_192, seed=1, method="importance")
        assert row.verdict == "inconclusive"


def test_a_heavy_risk_is_light_where_the_total_is_small():
    model = Portfolio(risks={"x": d.Pareto(shape=1.5, minimum=1), "y": d.Exponential(mean=1)})
    below, above = mcsim.run(
        model, ["mean(x, given=total < 10)", "mean(x, given=total > 10)"], **QUICK
    )
    assert below.stderr is not None
    assert below.verdict in ("agrees", "unchecked")
    assert "infinite variance" in above.note


@pytest.mark.parametrize(
    ("function", "is_doubted"),
    [
        (lambda rng, n: rng.poisson(3, n) * np.random.default_rng(3).lognormal(size=n), True),
        (lambda rng, n: np.sort(rng.lognormal(size=n)), False),
        (lambda rng, n: (np.arange(n) + rng.random(n)) / n, False),
        (lambda rng, n: rng.random(n) < 0.002, False),
    ],
)
def test_a_function_with_a_fixed_seed_for_some_of_its_draws(function, is_doubted):
    [row] = mcsim.run(lambda rng, n: {"x": function(rng, n)}, ["mean(x)"], **QUICK)
    assert ("whatever rng" in (row.note or "")) == is_doubted


def test_a_far_quantile_of_a_law_whose_draws_can_overflow():
    """P(X > x) tends to 1.2 x^-0.2."""
    model, options = one_risk(d.BetaPrime(shape1=2, shape2=0.2)), {"method": "importance"}
    assert agreed(model, "VaR(x, 0.999999999)", **options) == [pytest.approx(1.2e9**5, rel=1e-5)]
