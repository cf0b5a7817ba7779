"""The allowance in each estimate for values too rare for the run to draw.

A sample without its rarest values has a low mean and a low spread at once, so its own error bar
cannot show what is missing. The model can. For an output that is a plain sum over draws, its laws
tell all (`single_draws`). For every other output, a `search` for rare paths adds what they show.
"""

import math
from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np

from mcsim.measures import tree
from mcsim.measures.distortions import Distortion
from mcsim.measures.expansion import simplest_terms
from mcsim.measures.tree import Expression, Statistic, Variable
from mcsim.models import Model
from mcsim.numerics.arrays import Array
from mcsim.simulation.accumulators.base import Chunk
from mcsim.simulation.estimate import SURE_DRAWS, Estimate
from mcsim.simulation.rare.last_digits import LastDigits
from mcsim.simulation.rare.parts import WeightedPaths
from mcsim.simulation.rare.search import rare_paths
from mcsim.simulation.rare.single_draws import SingleDraws

_ABSORBED_ERRORS = 0.3  # the standard errors of a missed part that a 95% interval can bear
_MOST_ERRORS = 4  # a part beyond reach that is larger than this many standard errors dominates
_LEAST_SHARE = 0.005  # unless it is below this share of the statistic
_OFTEN_MISSED = 4  # what lies beyond the reach of this many times the paths is missed in 8% of runs
_SEEN_BY_PILOT = 1 / 3  # a tilted pilot that finds this share of a rare part shows the run has it
_CHANCE_FACTOR = 3.0  # a small chance is worth knowing to within a few times itself
_NO_MOMENT = tree.Prob | tree.Quantile | tree.QuantileShare | tree.Kendall | tree.Spearman


class Reach:
    """Adds to the estimates of a run what its paths may have missed."""

    def __init__(
        self,
        model: Model,
        pilot: Chunk,
        paths: int,
        method: str,
        weighted_indices: Collection[str] = (),
        *,
        is_deep: bool = False,
    ) -> None:
        self._last_digits = LastDigits(model, pilot, is_deep=is_deep)
        self._model, self._outputs, self._weighted_indices = (
            model,
            model.all_outputs(),
            weighted_indices,
        )
        self._pilot, self._paths, self._method = pilot, paths, method
        self._single_draws = {
            size: SingleDraws(model, pilot, size, method, weighted_indices)
            for size in (paths, _OFTEN_MISSED * paths)
        }

    def of_statistic(self, statistic: Statistic, estimate: Estimate) -> Estimate:
        """The estimate with the part of the statistic that lies beyond the run's reach."""
        if not math.isfinite(estimate.value):
            return estimate
        with np.errstate(all="ignore"):
            estimate = replace(estimate, scale=self._scale(statistic, estimate))
            if self._method == "importance":
                estimate = self._last_digits.allowed_for(statistic, estimate)
            if self._method == "sobol":
                estimate = self._allowing_for_jumps(statistic, estimate)
            if (unseen := self._beyond(self._paths, statistic, estimate)) is None:
                return estimate
            allowed = replace(estimate, unseen=_pair(unseen), knows_reach=True)
            largest, absorbed = unseen.max(), _ABSORBED_ERRORS * estimate.stderr
            if isinstance(statistic, tree.Prob) or largest <= absorbed:
                return allowed
            size = abs(estimate.value)
            if isinstance(statistic, tree.Mean | tree.CentralMoment):
                size = max(size, estimate.scale)
            if largest > max(_MOST_ERRORS * estimate.stderr, _LEAST_SHARE * size):
                return replace(allowed, missed=_pair(unseen), is_out_of_reach=True)
            missed = self._beyond(_OFTEN_MISSED * self._paths, statistic, estimate)
        if missed is None:
            return allowed
        return replace(allowed, missed=_pair(np.clip(missed - absorbed, 0.0, unseen)))

    def of_measure(self, measure: Expression, estimate: Estimate) -> Estimate:
        """Allow for a spread of zero: a few of the paths that count could have been different."""
        if estimate.stderr != 0 or estimate.exact_interval or not 0 < estimate.events < math.inf:
            return estimate
        averaged = [
            next(tree.find(statistic, Variable))
            for statistic in tree.find(measure, Statistic)
            if isinstance(statistic, tree.TailShare | tree.QuantileShare | tree.PartialMean)
        ]
        if not averaged:
            return estimate
        size = max(abs(estimate.value), *(np.ptp(self._pilot.values(x)) for x in averaged))
        one_path = float(size / estimate.events)
        extra_error = estimate.extra_error + SURE_DRAWS * one_path
        return replace(estimate, extra_error=extra_error, is_at_jump=True, one_path=one_path)

    def _scale(self, statistic: Statistic, estimate: Estimate) -> float:
        """The size that the statistic would have if positive and negative parts did not cancel."""

        def spread(variable: Variable, order: int = 1) -> float:
            values = self._pilot.values(variable)
            return abs(self._pilot.total(np.abs(values - np.median(values)) ** order)) / len(values)

        match statistic:
            case tree.Prob():
                return _CHANCE_FACTOR * abs(estimate.value)
            case tree.Kendall() | tree.Spearman():
                return 1.0
            case tree.StopLossPremium():
                return abs(estimate.value)
            case tree.PartialMean(variable, event):
                sizes = np.abs(self._pilot.values(variable)) * self._pilot.happened(event)
                return abs(self._pilot.total(sizes)) / self._pilot.size
            case tree.CentralMoment(variable, order):
                return spread(variable, order)
            case tree.Covariance(first, second):
                return math.sqrt(spread(first, 2) * spread(second, 2))
        return spread(next(tree.find(statistic, Variable)))

    def _beyond(self, paths: int, statistic: Statistic, estimate: Estimate) -> Array | None:
        """How far below and above the estimate lies what a run of so many `paths` may miss."""
        by_laws = self._single_draws[paths].unseen(statistic, estimate)
        searched = self._searched(paths, statistic, estimate)
        if by_laws is None and searched is None:
            return None
        sure, rough = (
            np.zeros(2) if part is None else np.nan_to_num(part, nan=0.0, posinf=1e300)
            for part in (by_laws, searched)
        )
        # What only the search shows is known roughly, so where it matters it counts twice.
        doubt = np.maximum(rough - sure - np.nan_to_num(estimate.stderr), 0.0)
        return np.asarray(np.maximum(sure, rough) + doubt)

    def _searched(self, paths: int, statistic: Statistic, estimate: Estimate) -> Array | None:
        """The same by the search for rare paths, for outputs whose laws do not tell all."""
        if isinstance(statistic, _NO_MOMENT) or self._weighted_indices:
            return None
        terms = self._searched_terms(*tree.find(statistic, Variable))
        if not terms or self._is_safe_by_limits(statistic, estimate, terms) or not self._rare_paths:
            return None
        found = self._rare_paths.unseen(statistic, estimate.value, paths)
        if self._method == "importance":
            seen = WeightedPaths(self._pilot).unseen(statistic, estimate.value, paths)
            found[seen >= _SEEN_BY_PILOT * found] = 0.0
        return found

    def _searched_terms(self, *variables: Variable) -> dict[str, float]:
        """The simplest terms whose `responses` do not tell all, with their coefficients."""
        return {
            name: factor
            for variable in variables
            for name, factor in simplest_terms(variable, self._outputs).items()
            if not self._outputs[name].responses_suffice
        }

    def _is_safe_by_limits(
        self, statistic: Statistic, estimate: Estimate, terms: Mapping[str, float]
    ) -> bool:
        """Whether the terms' limits alone prove that a search would find nothing that matters."""
        if not isinstance(statistic, tree.Mean | tree.StopLossPremium | tree.TailMean):
            return False
        outputs = self._outputs
        span = sum(abs(k) * min(outputs[n].span, outputs[n].ceiling) for n, k in terms.items())
        tail = 1 - statistic.level if isinstance(statistic, tree.TailMean) else 1.0
        return SURE_DRAWS * span / (self._paths * tail) < _ABSORBED_ERRORS * estimate.stderr

    @cached_property
    def _rare_paths(self) -> WeightedPaths | None:
        found = rare_paths(self._model, self._pilot.outputs.keys(), self._paths)
        return WeightedPaths(found) if found else None

    def _allowing_for_jumps(self, statistic: Statistic, estimate: Estimate) -> Estimate:
        """Sobol points can give every replicate the same number of draws beyond a gap in a law.

        The truth may then be a few draws away, and the noise of other risks hides the steps.
        """
        match statistic:
            case tree.Mean(variable) | tree.StopLossPremium(variable) | tree.PartialMean(variable):
                one_draw = self._largest_jump(variable)
            case tree.CentralMoment(variable, order):
                one_draw = self._largest_jump(variable) ** order
            case tree.TailMean(variable, level) | tree.TailShare(variable, _, level):
                one_draw = self._largest_jump(variable) / (1 - level)
            case tree.Distorted(variable, g):
                one_draw = self._largest_jump(variable, g)
            case _:
                return estimate
        allowance = SURE_DRAWS * one_draw / self._paths
        if not allowance > max(estimate.extra_error, estimate.stderr):
            return estimate
        return replace(estimate, extra_error=allowance, is_at_jump=True)

    def _largest_jump(self, variable: Variable, g: Distortion | None = None) -> float:
        largest = self._single_draws[self._paths].largest_jump(variable, g)
        if self._searched_terms(variable) and self._rare_paths:
            return max(largest, self._rare_paths.largest_gap(variable, self._paths))
        return largest


def _pair(sides: Array) -> tuple[float, float]:
    return float(sides[0]), float(sides[1])
