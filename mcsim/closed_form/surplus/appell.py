"""Ignatov and Kaishev's sum over the number of claims, evaluated as it is written.

With z_i the time at which the income (of both parties, if there are two) covers i claims, and
gap i made of g_i exponential phases,

    P(survival) = exp(-rate x) sum_k E[ sum_l rate^l A_l(x; v_1 .. v_l); z_k <= x ],

where l runs from g_1 + .. + g_k to g_1 + .. + g_(k+1) - 1, v_l is the z of the last claim that
l phases complete, and the Appell polynomials have A_0 = 1, A_l' = A_(l-1), A_l(v_l) = 0. These
are Dimitrova's (2.15), (2.30), (3.4), (5.5) and (5.24); weighting by a party's surplus gives
(4.5), (4.9), (5.18) and (5.22). The mean is a k-fold sum or integral, so the work grows
exponentially, and the terms past the affordable ones are bounded and counted as error.
"""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import special

from mcsim.closed_form.base import NotApplicable
from mcsim.closed_form.bounded import Bounded
from mcsim.closed_form.surplus.assumptions import (
    finite_horizon,
    is_independent,
    require_positive,
)
from mcsim.closed_form.surplus.default import party_of
from mcsim.closed_form.surplus.gaps import erlang_stages
from mcsim.closed_form.surplus.mixtures import claims_of, joint_density
from mcsim.closed_form.surplus.problem import Party
from mcsim.closed_form.surplus.questions import SurplusMethod
from mcsim.models.surplus import Surplus
from mcsim.models.surplus.income import ROUNDING, FunctionIncome
from mcsim.models.surplus.model import Role
from mcsim.numerics.arrays import Array, Indices
from mcsim.numerics.quadrature import panels

_MOST_NODES = 300_000
_MOST_CLAIMS = 40
_MOST_INTEGRALS = 10
_MOST_PHASES = 15.0
_MOST_SHAPE_LISTS = 32
_MOST_BREAKS = 16
_ORDERS = (3, 4, 5, 6, 8, 12, 20)
_TARGET = 1e-9
_WORST_ERROR = 2e-3
_TOO_LONG = "it would run for hours: too many claims fit within the horizon and the premium"


def appell_sum(zeros: Sequence[Array | float], x: float, first: int) -> tuple[Array, Array]:
    """The sum of A_l(x) from l = `first` to len(zeros), and the sum of its terms' sizes.

    A_l(x) = sum_j b_j x^(l - j) / (l - j)!, with each b_l set so that A_l(zeros[l - 1]) = 0.
    """
    constants: list[Array] = [np.ones(1)]
    for order, zero in enumerate(zeros, start=1):
        value = np.zeros(1)
        for j, constant in enumerate(constants):
            value = (value + constant) * zero / (order - j)
        constants.append(-value)
    total, size = np.zeros(1), np.zeros(1)
    for j, constant in enumerate(constants):
        powers = range(max(first - j, 0), len(zeros) - j + 1)
        factor = sum(x**power / math.factorial(power) for power in powers)
        total, size = total + factor * constant, size + factor * np.abs(constant)
    return total, size


class IgnatovKaishev(SurplusMethod):
    """Any premium; Poisson or Erlang gaps; discrete or continuous claims, dependent or not."""

    name = "ignatov_kaishev"
    is_last_resort = True

    def __init__(self, model: Surplus) -> None:
        super().__init__(model)
        require_positive(model)
        self.rate, self._stages = erlang_stages(model.arrivals)
        self.phases = self.rate * finite_horizon(model)
        if self.phases > _MOST_PHASES:
            raise NotApplicable("its alternating sums would lose their digits at this horizon")
        law = model.claim
        if not law.is_discrete and (len(law.atoms()[0]) or law.pdf(law.support()[0]) == math.inf):
            raise NotApplicable("it needs claims that are discrete, or have a bounded density")
        if law.is_discrete and not is_independent(model):
            raise NotApplicable("it needs claims that are independent, or continuous")
        # A premium given as a function has to be inverted by bisection at every node.
        slow = any(
            isinstance(party_of(model, role).income, FunctionIncome) for role in model.incomes
        )
        self._most_nodes = _MOST_NODES // (50 if slow else 1)
        self._solved: dict[tuple[Role, ...], list[Bounded]] = {}

    def ruin(self, role: Role) -> Bounded:
        chance = 1 - self._solution(role)[0]
        if chance.error > chance.value / 10:
            raise NotApplicable(
                "it finds ruin as 1 - survival, and so small a chance would be lost"
            )
        return chance

    def solvent_surplus(self, role: Role) -> Bounded:
        return self._solution(role)[1]

    def joint_survival(self) -> Bounded:
        return self._solution("cedent", "reinsurer")[0]

    def joint_surplus(self, role: Role) -> Bounded:
        return self._solution("cedent", "reinsurer")[1 if role == "cedent" else 2]

    @cached_property
    def _shape_lists(self) -> list[tuple[float, list[int]]]:
        """Each possible list of the phases that complete claims 0, 1, ..., with its probability."""
        lists = [(1.0, 0, [0])]
        for index in range(_MOST_CLAIMS + 1):
            stage = self._stages[min(index, len(self._stages) - 1)]
            lists = [
                (mass * move.probability, move.target, [*ends, ends[-1] + move.kind])
                for mass, state, ends in lists
                for move in stage
                if move.source == state
            ]
            if len(lists) > _MOST_SHAPE_LISTS:
                raise NotApplicable("it would run for hours: the shapes take too many values")
        return [(mass, ends) for mass, _, ends in lists]

    def _term_bounds(self, parties: Sequence[Party]) -> Array:
        """P(k claims) P(k claims, rounded down, fit in the income); the last is for all later k."""
        reached = sum(
            mass * special.gammainc(np.array(ends[1:]), self.phases)
            for mass, ends in self._shape_lists
        )
        room = np.linspace(0.0, sum(party.top for party in parties) * ROUNDING, 257)
        fits = np.zeros(_MOST_CLAIMS + 2)
        for claim in claims_of(self.model):
            limits = np.append(room[1:], room[-1] + room[1])
            if len(parties) == 1:
                limits = parties[0].affords(limits)
            rounded, total = -np.diff(claim.sf(limits), prepend=1.0), np.ones(1)
            for count in range(len(fits)):
                fits[count] += claim.weight * total.sum()
                total = np.convolve(total, rounded)[: len(room)]
        return np.asarray(-np.diff(reached, prepend=1.0, append=0.0) * fits)

    def _solution(self, *roles: Role) -> list[Bounded]:
        if roles in self._solved:
            return self._solved[roles]
        parties = [party_of(self.model, role) for role in roles]
        bounds = self._term_bounds(parties)
        discrete = self.model.claim.is_discrete
        most = _MOST_CLAIMS if discrete else _MOST_INTEGRALS
        if bounds[most + 1 :].sum() > _WORST_ERROR / 10:
            raise NotApplicable(_TOO_LONG)
        largest = np.array([1.0, *(party.top for party in parties)])
        total, error, count = np.zeros(len(largest)), np.zeros(len(largest)), 0
        while count <= most and bounds[count:].sum() > _TARGET:
            term = self._term(parties, count, 0) if discrete else self._integral(parties, count)
            if term is None:
                break
            total += term[0]
            error += np.minimum(term[1], np.maximum(bounds[count] * largest, np.abs(term[0])))
            count += 1
        error += (bounds[count:].sum() + 1e-15) * largest
        if error[0] > _WORST_ERROR:
            raise NotApplicable(_TOO_LONG)
        pairs = zip(total.tolist(), error.tolist(), strict=True)
        self._solved[roles] = [Bounded(*pair) for pair in pairs]
        return self._solved[roles]

    def _integral(self, parties: Sequence[Party], count: int) -> tuple[Array, Array] | None:
        """One term, by Gauss rules of rising order until it settles or they are unaffordable."""
        found: list[tuple[Array, Array]] = []
        change = before = np.full(1 + len(parties), np.inf)
        for order in (2, *_ORDERS):
            if (term := self._term(parties, count, order)) is None:
                break
            if found:
                before, change = change, np.abs(term[0] - found[-1][0])
            found.append(term)
            if len(found) > 2 and max(change[0], before[0] / 100) < _TARGET:
                break
        if len(found) < 2:
            return None
        # Beside a kink two rules can agree by chance, so the change before counts too.
        doubt = 2 * change + (before / 10 if len(found) > 2 else np.abs(found[-1][0]))
        return found[-1][0], found[-1][1] + doubt

    def _term(self, parties: Sequence[Party], count: int, order: int) -> tuple[Array, Array] | None:
        """Survival with `count` claims, then each party's surplus on it; and their rounding."""
        claims, weights = np.zeros((0, 1)), np.ones(1)
        for _ in range(count):
            if (grown := self._next_claims(parties, claims, order)) is None:
                return None
            parent, amounts, widths = grown
            claims, weights = np.vstack([claims[:, parent], amounts]), weights[parent] * widths
        if len(weights) * len(self._shape_lists) > 2 * self._most_nodes:
            return None
        weights = weights * joint_density(self.model, claims) * math.exp(-self.phases)
        paid = [np.cumsum(party.pays(claims), axis=0) for party in parties]
        covered = self.rate * np.maximum.reduce(
            [
                party.income.inverse(totals.ravel()).reshape(totals.shape)
                for party, totals in zip(parties, paid, strict=True)
            ]
        )
        left = (p.top - totals[-1:].sum(axis=0) for p, totals in zip(parties, paid, strict=True))
        outcomes = np.array([np.ones(len(weights)), *left]) * weights
        # More phases than this within the horizon have a chance below 1e-16.
        last = int(self.phases + 9 * math.sqrt(self.phases)) + 14
        value, size = np.zeros(len(weights)), np.zeros(len(weights))
        for mass, ends in self._shape_lists:
            completed = (
                np.searchsorted(ends, range(1, min(ends[count + 1], last)), side="right") - 1
            )
            zeros = [covered[claim - 1] if claim else 0.0 for claim in completed]
            terms, sizes = appell_sum(zeros, self.phases, ends[count])
            value, size = value + mass * terms, size + mass * sizes * (1 + len(zeros))
        return outcomes @ value, 1e-15 * np.abs(outcomes) @ size

    def _next_claims(
        self, parties: Sequence[Party], claims: Array, order: int
    ) -> tuple[Indices, Array, Array] | None:
        """The next claims that can be paid after each list: (which list, amount, weight)."""
        paid = [party.pays(claims).sum(axis=0) for party in parties]
        pairs = list(zip(parties, paid, strict=True))
        room = np.minimum.reduce([p.affords(p.top * ROUNDING - total) for p, total in pairs])
        law = self.model.claim
        if law.is_discrete:
            values = law.atoms()[0]
            options = np.searchsorted(values, room, side="right")
            if options.sum() > self._most_nodes:
                return None
            parent = np.repeat(np.arange(len(room)), options)
            choice = np.arange(len(parent)) - np.repeat(options.cumsum() - options, options)
            return parent, values[choice], np.ones(len(parent))
        low, high = law.support()
        room = np.maximum(np.minimum(room, min(high, law.isf(1e-14))), low)
        cuts = [np.full_like(room, low), room]
        for party, total in pairs:
            levels = np.unique(party.income(party.income.corners()).round(12))
            if len(levels) > _MOST_BREAKS:
                levels = levels[:1]
            cuts += [
                party.affords(level - total) for level in levels[levels < party.top * 0.999999]
            ]
        treaty = parties[0]
        if treaty.role != "whole":
            cuts += [np.full_like(room, treaty.deductible + share) for share in (0, treaty.limit)]
        edges = np.sort(np.clip(cuts, low, room), axis=0)
        piece, parent = np.nonzero(np.diff(edges, axis=0) > 1e-10 * room)
        if len(parent) * order > self._most_nodes:
            return None
        amounts, widths = panels(edges[piece, parent], edges[piece + 1, parent], order)
        return np.repeat(parent, order), amounts.ravel(), widths.ravel()
