"""The lattice as a method: choosing the spans, and turning solutions into answers."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from mcsim.closed_form.base import NotApplicable
from mcsim.closed_form.bounded import Bounded
from mcsim.closed_form.budget import OverBudget, current_budget
from mcsim.closed_form.surplus.assumptions import (
    finite_horizon,
    poisson_rate,
    require_positive,
)
from mcsim.closed_form.surplus.axis import TINY, reachable_totals
from mcsim.closed_form.surplus.gaps import gaps_of, spread_of
from mcsim.closed_form.surplus.lattice import Resolution, expected_count, solve_both, solve_one
from mcsim.closed_form.surplus.mixtures import FactorMixture, claims_of, plain_claim
from mcsim.closed_form.surplus.problem import ClaimLaw, Party, remainder
from mcsim.closed_form.surplus.questions import SurplusMethod
from mcsim.models.surplus import Surplus
from mcsim.models.surplus.model import Role
from mcsim.numerics.arrays import Array
from mcsim.numerics.extrapolation import FINENESS, extrapolate

# Multiplications on the finest lattice. Past this the spans grow, and with them the error.
_WORK = 3e10
_MOST_CELLS = 250
_MOST_COARSENING = 12
_WORST_ERROR = 0.01


def party_of(model: Surplus, role: Role) -> Party:
    if role == "whole" or model.reinsurance is None:
        return Party(model.incomes["whole"])
    whole, ceded = model.incomes["whole"], model.incomes["reinsurer"]
    income = ceded if role == "reinsurer" else remainder(whole, ceded)
    return Party(income, role, model.reinsurance.deductible, model.reinsurance.limit)


class LatticeRecursion(SurplusMethod):
    """Any premium, gaps and claims; one account or two. See `lattice.py` for the recursion."""

    name = "lattice"

    def __init__(self, model: Surplus) -> None:
        super().__init__(model)
        require_positive(model)
        self.gaps = gaps_of(model.arrivals, finite_horizon(model))
        self._solved: dict[tuple[Role, ...], list[Bounded]] = {}

    def ruin(self, role: Role) -> Bounded:
        return self._solution(role)[0]

    def time_of_ruin(self) -> Bounded:
        return self._solution("whole")[1]

    def deficit(self) -> Bounded:
        if any(claim.stop_loss is None for claim in self._claims):
            raise NotApplicable("it gives the deficit for independent claims with a mean only")
        return self._solution("whole")[2]

    def solvent_surplus(self, role: Role) -> Bounded:
        return self._solution(role)[3]

    def joint_survival(self) -> Bounded:
        return self._solution("cedent", "reinsurer")[0]

    def joint_surplus(self, role: Role) -> Bounded:
        return self._solution("cedent", "reinsurer")[1 if role == "cedent" else 2]

    def count(self) -> Bounded:
        horizon = self.model.horizon
        try:
            return Bounded.relative(poisson_rate(self.model) * horizon, 1e-15)
        except NotApplicable:
            cells = 10 + math.ceil(2 * horizon / self.gaps.spread)
        if cells > _MOST_CELLS:
            raise NotApplicable("it would take too long for so many claims")
        value, error = extrapolate(lambda m: expected_count(self.gaps, horizon, m * cells))
        return Bounded(float(value[0]), float(error[0] + abs(value[1]) * self.gaps.most))

    def surplus(self, role: Role) -> Bounded:
        """By Wald's identity, which holds for dependent claims too."""
        party, law = party_of(self.model, role), self.model.claim
        if role == "whole":
            each = law.mean()
        else:
            top = party.deductible + party.limit
            below, to_top = law.limited_moment([party.deductible, top])
            each = to_top - below if role == "reinsurer" else below + law.stop_loss(top)
        return party.income.at(self.model.horizon) - self.count() * Bounded.relative(each, 1e-11)

    @cached_property
    def _claims(self) -> list[ClaimLaw]:
        return claims_of(self.model)

    def _solution(self, *roles: Role) -> list[Bounded]:
        if roles not in self._solved:
            self._solved[roles] = self._solve(roles)
        return self._solved[roles]

    def _solve(self, roles: Sequence[Role]) -> list[Bounded]:
        parties, cells = zip(*(self._axis_of(role, len(roles)) for role in roles), strict=True)
        size = self._affordable(parties, cells)

        def solve(fineness: int, claims: Sequence[ClaimLaw] = self._claims) -> Array:
            if len(parties) == 1:
                return solve_one(parties[0], claims, self.gaps, size(fineness))
            return solve_both(parties[0], parties[1], claims, self.gaps, size(fineness))

        values, errors = extrapolate(solve)
        if len(self._claims) > 1:
            # What the few nodes miss depends little on the span, so one coarse lattice finds it.
            coarse = partial(solve, FINENESS[0])
            mean, error = FactorMixture(self.model).integrate(coarse)
            missed = mean - coarse()
            values, errors = values + missed, errors + error + 2 * np.abs(missed)
        largest = max(1.0, self.model.horizon, *(party.top for party in parties))
        unfollowed = abs(values[-1]) + errors[-1] + TINY * _WORK
        errors += unfollowed * np.where(np.arange(len(values)), largest, 1.0)
        if not errors[0] <= _WORST_ERROR:
            raise NotApplicable(
                "the finest lattice that it can afford is too coarse for this model"
            )
        return [Bounded(*pair) for pair in zip(values.tolist(), errors.tolist(), strict=True)]

    @cached_property
    def _claim_spread(self) -> float:
        law = self.model.claim
        if law.sf(0.0) == 0:
            return math.inf
        return float(law.isf(law.sf(0.0) / 2)) if law.is_discrete else spread_of(law)

    def _axis_of(self, role: Role, accounts: int) -> tuple[Party, float]:
        """A party with the totals to follow exactly, and how many cells it needs for the rest."""
        party = party_of(self.model, role)
        step, _ = party.step(plain_claim(self.model.claim))
        listed = self.model.claim.is_discrete and not step.diffuse
        amounts = np.unique(step.values)
        if step.diffuse:
            amounts = np.array([party.deductible if role == "cedent" else party.limit])
        most = (600 if listed else 24) if accounts == 1 else (80 if listed else 12)
        totals, complete = reachable_totals(amounts[amounts > 0], party.top, most)
        cells = 0.0 if listed and complete else party.top / self._claim_spread
        return replace(party, totals=totals), cells

    def _affordable(
        self, parties: Sequence[Party], needs: Sequence[float]
    ) -> Callable[[int], Resolution]:
        """Spans that resolve the gaps and the claims, made wider if the work calls for it."""
        gaps, horizon = self.gaps, self.model.horizon
        rise = max(party.top - party.income.at(0.0) for party in parties) / self._claim_spread
        wanted = np.array([max(horizon / gaps.spread, rise), *needs])
        least, density = (
            (8, np.array([1.0, 1.5])) if len(parties) == 1 else (4, np.array([1.5, 2, 3]))
        )
        if not any(needs):
            least = 20  # only time is cut into cells, so they are cheap
        elif len(self._claims) > 1:
            least = least * 3 // 5
        listed = np.array([0, *(len(party.totals) for party in parties)])
        routes = sum(len({move[:2] for move in stage}) - 1 for stage in gaps.stages)
        steps = len(self._claims) * (gaps.count + 5 * math.sqrt(gaps.count) + 5 + routes)
        coarsening = 1.0
        while coarsening <= _MOST_COARSENING:
            cells = np.where(wanted > 0, np.ceil(least + density * wanted / coarsening), 0)
            sides = np.maximum(cells * FINENESS[-1], 4) + listed
            work = steps * sides.prod() * (100 + sides.sum()) * len(parties)
            if work <= _WORK * current_budget() and cells.max() <= _MOST_CELLS:
                time, *claims = (int(count) for count in cells)
                return lambda m: Resolution(m * time, tuple(max(m * n, 3) for n in claims))
            coarsening *= 1.1
        refusal = OverBudget if cells.max() <= _MOST_CELLS else NotApplicable
        raise refusal("it would take too long: the horizon or the capital holds too many claims")
