"""Finite-time ruin on a lattice, claim by claim.

Let f_j be the law of (time of claim j, each party's claims so far) on the paths that are still
solvent. Then

    f_(j+1) = 1{claims <= h(time)} * (f_j convolved with gap j + 1, and with one claim).

Each convolution is a matrix product along one axis, and nothing is subtracted to get the ruin
probability. The recursion holds for any income h and any gaps. Its error falls with the square
of the span, so several lattices are extrapolated to span zero.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from mcsim.closed_form.surplus.axis import TINY, AmountInRange, StateAxis, Step
from mcsim.closed_form.surplus.problem import ClaimLaw, Gaps, Party
from mcsim.models.surplus.income import Income
from mcsim.numerics.arrays import Array
from mcsim.numerics.quadrature import composite

_NEGLIGIBLE = 1e-10


class TimeAxis:
    """The time axis, with the matrix of each gap."""

    def __init__(self, gaps: Gaps, horizon: float, cells: int) -> None:
        self.gaps, self.axis = gaps, StateAxis(horizon, cells)
        self._matrices: dict[int, Array] = {}
        self._late: dict[int, Array] = {}

    def _prepare(self, kind: int) -> None:
        if kind not in self._matrices:
            step = Step((AmountInRange(self.gaps.sf(kind)),))
            self._matrices[kind] = self.axis.matrix(step)
            self._late[kind] = step.beyond(self.axis.top - self.axis.nodes)

    def advance(self, index: int, laws: dict[int, Array]) -> tuple[dict[int, Array], Array]:
        """Wait for claim `index`: the laws on its arrival, and of the paths that never see it."""
        routes: dict[tuple[int, int], list[tuple[float, int]]] = defaultdict(list)
        for move in self.gaps.stage(index):
            self._prepare(move.kind)
            routes[move.source, move.target].append((move.probability, move.kind))
        arrived: dict[int, Array] = {}
        finished = np.zeros(next(iter(laws.values())).shape[1:])
        for (source, target), mixture in routes.items():
            law = laws[source]
            flat = law.reshape(len(law), -1)
            weight, kind = mixture[0]
            matrix, late = self._matrices[kind], self._late[kind]
            if weight != 1:
                matrix = np.sum([p * self._matrices[k] for p, k in mixture], axis=0)
                late = np.sum([p * self._late[k] for p, k in mixture], axis=0)
            moved = (matrix @ flat).reshape(law.shape)
            arrived[target] = arrived[target] + moved if target in arrived else moved
            finished += (late @ flat).reshape(finished.shape)
        return arrived, finished

    def averager(self, income: Income) -> tuple[Array, Callable[[Array], Array]]:
        """Levels of the income, and the map from values there to each time node's average."""
        nodes = self.axis.nodes
        times, weights = composite(np.union1d(nodes, income.breaks()), 4)
        hats = np.maximum(1 - np.abs(times - nodes[:, None]) / self.axis.span, 0.0)
        hats *= weights
        hats /= hats.sum(axis=1, keepdims=True)
        return income(times), hats.__matmul__

    def solvent(self, income: Income, axis: StateAxis) -> Array:
        """[time, state]: the share of the mass there that the income covers."""
        levels, average = self.averager(income)
        covered_from = income.inverse(axis.totals)
        early = self.axis.share_below(covered_from).T
        return np.hstack([1 - early, average(axis.share_below(levels))])


@dataclass(frozen=True)
class Resolution:
    """The number of cells in time and in each party's claims."""

    time: int
    claims: tuple[int, ...]


def solve_one(party: Party, claims: Sequence[ClaimLaw], gaps: Gaps, size: Resolution) -> Array:
    """P(ruin), E[time; ruin], E[deficit], E[surplus; no ruin], and the mass left unfollowed."""
    income = party.income
    clock = TimeAxis(gaps, income.horizon, size.time)
    axis = StateAxis(party.top, size.claims[0], party.totals)
    solvent = clock.solvent(income, axis)
    levels, average = clock.averager(income)
    shortfall = np.where(solvent < 1, average(axis.mean_excess(levels)), 0.0)
    headroom = axis.top - average(levels)
    room = axis.top - axis.positions
    start = np.zeros(solvent.shape)
    start[0, 0] = 1.0

    total = np.zeros(5)
    for claim in claims:
        step, untouched = party.step(claim)
        moves = axis.matrix(step).T
        overflow = step.beyond(room + 1e-12 * axis.top)
        overflow[len(axis.totals) :] = _overflow_of_nodes(step, axis)
        overshoot = claim.stop_loss(np.maximum(room, 0.0)) if claim.stop_loss else 0 * room
        laws, struck, tested = {0: start}, np.zeros_like(start), np.zeros_like(start)
        survivors, ruin = np.zeros(len(room)), 0.0
        for index in range(gaps.most):
            laws, finished = clock.advance(index, laws)
            survivors += finished
            alive = 0.0
            for state, law in laws.items():
                moved = law @ moves
                struck += law
                tested += moved
                laws[state] = kept = moved * solvent
                ruin += float((moved - kept).sum() + law.sum(axis=0) @ overflow)
                if untouched:
                    kept += untouched * law
                alive += float(kept.sum())
                if index % 8 == 7:
                    kept[np.abs(kept) < TINY] = 0.0
            if abs(alive) * claim.weight <= _NEGLIGIBLE * (total[0] + claim.weight * ruin):
                break
        escaped = struck @ overflow
        by_time = (tested * (1 - solvent)).sum(axis=1) + escaped
        deficit = (tested * shortfall).sum() + struck.sum(axis=0) @ overshoot + escaped @ headroom
        found = [ruin, by_time @ clock.axis.nodes, deficit, survivors @ room, abs(alive)]
        total += claim.weight * np.array(found)
    return total


def _overflow_of_nodes(step: Step, axis: StateAxis) -> Array:
    """What `StateAxis.matrix` drops from each node, found without subtracting from one."""
    if step.diffuse or not len(step.values):
        return step.beyond(axis.top - axis.nodes)
    spread = step.masses @ (1 - axis.share_below(axis.top - step.values))
    return Step(step.bands).beyond(axis.top - axis.nodes) + spread


def solve_both(
    cedent: Party, reinsurer: Party, claims: Sequence[ClaimLaw], gaps: Gaps, size: Resolution
) -> Array:
    """P(both survive), and E[surplus; both survive] of each, and the mass left unfollowed."""
    clock = TimeAxis(gaps, cedent.income.horizon, size.time)
    rows = StateAxis(cedent.top, size.claims[0], cedent.totals)
    columns = StateAxis(reinsurer.top, size.claims[1], reinsurer.totals)
    row_solvent = clock.solvent(cedent.income, rows)[:, :, None]
    column_solvent = clock.solvent(reinsurer.income, columns)[:, None, :]
    start = np.zeros((size.time + 1, len(rows.positions), len(columns.positions)))
    start[0, 0, 0] = 1.0
    low, width = cedent.deductible, cedent.limit
    deductible = rows.matrix(Step(values=np.array([low]), masses=np.ones(1)))
    limit = columns.matrix(Step(values=np.array([min(width, 2 * columns.top)]), masses=np.ones(1)))

    def across(law: Array, matrix: Array) -> Array:
        return (law.reshape(-1, len(matrix)) @ matrix.T).reshape(law.shape)

    survivors, left = np.zeros(start.shape[1:]), 0.0
    for claim in claims:
        below = rows.matrix(claim.between(0.0, low))
        within = columns.matrix(claim.between(low, low + width, -low))
        above = rows.matrix(claim.between(low + width, np.inf, -width))
        laws = {0: start}
        for index in range(gaps.most):
            laws, finished = clock.advance(index, laws)
            survivors += claim.weight * finished
            for state, law in laws.items():
                # A party that pays nothing of a claim is not put to the test again.
                ceded = across(law, within) * column_solvent
                kept = below @ law
                if width < np.inf:
                    kept += above @ (across(law, limit) * column_solvent if width else law)
                if low:
                    kept += deductible @ ceded
                kept *= row_solvent
                if not low:
                    kept += ceded
                if claim.nil:
                    kept += claim.nil * law
                laws[state] = kept
            alive = sum(float(law.sum()) for law in laws.values())
            if abs(alive) * claim.weight <= 100 * _NEGLIGIBLE * survivors.sum():
                break
        left += abs(alive) * claim.weight
    return np.array(
        [
            survivors.sum(),
            survivors.sum(axis=1) @ (rows.top - rows.positions),
            survivors.sum(axis=0) @ (columns.top - columns.positions),
            left,
        ]
    )


def expected_count(gaps: Gaps, horizon: float, cells: int) -> Array:
    """E[claims by the horizon], and the mass left unfollowed."""
    clock = TimeAxis(gaps, horizon, cells)
    laws, count = {0: np.eye(cells + 1, 1)}, 0.0
    for index in range(gaps.most):
        laws, _ = clock.advance(index, laws)
        arrived = sum(float(law.sum()) for law in laws.values())
        count += arrived
        if arrived <= _NEGLIGIBLE * count:
            break
    return np.array([count, arrived])
