"""The check of a compound law's table against years that are drawn claim by claim.

The sampler draws such a law from its table, and formulas read the same table or the same
transform. A fault there would be on both sides, so no figure agrees on their word alone.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from mcsim.distributions import Compound
from mcsim.errors import InputError
from mcsim.measures import existence, tree
from mcsim.measures.tree import Constant, Statistic, Variable
from mcsim.models import Collective, Model
from mcsim.numerics.arrays import Array
from mcsim.pipeline.curves import tail_points
from mcsim.pipeline.verdict import Judgement, Reference, doubt, judge
from mcsim.simulation.estimate import Estimate
from mcsim.simulation.layout import ChunkLayout, fresh_seed
from mcsim.simulation.methods import make_sampler
from mcsim.simulation.sweep import Simulation
from mcsim.simulation.workers import Workers
from mcsim.spec import find_within

_CLAIMS_A_PATH, _LEAST_CLAIMS = 40, 10**7
_MOST_ATOMS = 6
_LEAST_YEARS = 10  # in a tail, for it to have been seen
_TABLE_SEEDS = 2**20  # where their indices start among a run's fresh seeds
_TOTAL = Variable.of("total")


class _TableComparison(NamedTuple):
    statistic: Statistic
    estimate: Estimate
    tail_index: float
    table: Reference


class TableCheck(NamedTuple):
    """One table beside the years drawn for it."""

    place: str
    comparisons: list[_TableComparison]
    paths: int
    accuracy: float

    @property
    def depth(self) -> float:
        """The smallest tail probability that the drawn years could judge."""
        judged = (
            c.table.value
            for c in self.comparisons
            if isinstance(c.statistic, tree.Prob) and not doubt(c.estimate, c.tail_index)
        )
        return min(_LEAST_YEARS / self.paths, *judged, 1.0)

    def fault(self, significance: float) -> Judgement | None:
        """`differs`, if the years contradict the table at a false-alarm rate of `significance`."""
        for statistic, estimate, tail_index, table in self.comparisons:
            if (
                judge(estimate, tail_index, table, significance / len(self.comparisons)).verdict
                == "differs"
            ):
                return Judgement(
                    "differs",
                    note=f"the table of {self.place} is wrong: it gives {table.value:.6g} for "
                    f"{_describe(statistic)}, and {self.paths:,} years drawn claim by claim "
                    f"give {estimate.value:.6g}",
                )
        return None


def table_count(model: Model) -> int:
    """The most tables that a run of the model checks, each by a test of its own."""
    return len({law for _, law in find_within(model, Compound)})


def check_table(
    place: str,
    law: Compound,
    tails: Sequence[float],
    thresholds: Sequence[float],
    sampling: tuple[int, int, str],
    workers: Workers,
) -> TableCheck:
    """Compare a table all along its law, and at the `tails` and `thresholds` that a run asks of.

    `sampling` is the run's paths, seed and method. A year of many claims gets fewer paths.
    """
    paths, seed, method = sampling
    claims = max(_CLAIMS_A_PATH * paths, _LEAST_CLAIMS)
    paths = int(min(paths, max(claims / max(law.count.mean(), 1.0), 1_000)))
    years = Collective(count=law.count, claim=law.claim.scaled_by(law.times))
    asked = [_above(float(law.isf(tail))) for tail in tails]
    layout, seed = ChunkLayout(paths, years.chunk_paths()), fresh_seed(seed, _TABLE_SEEDS)
    try:
        sampler = make_sampler(method, years, layout, seed, {"total"}, asked)
    except InputError:
        sampler = make_sampler("plain", years, layout, seed, {"total"}, asked)
    simulation = Simulation(sampler, workers)
    statistics = list(
        dict.fromkeys(
            [
                *tail_points(simulation.pilot, _TOTAL, paths, body=True),
                *asked,
                *_beside(np.append(thresholds, _heaviest_atoms(law))),
                *(
                    tree.StopLossPremium(_TOTAL, Constant(float(law.isf(tail))))
                    for tail in [1.0, *tails]
                ),
            ]
        )
    )
    indices = {s: existence.tail_index(s, years.all_outputs()) for s in statistics}
    statistics = [s for s in statistics if indices[s] > 2]
    comparisons = [
        _TableComparison(statistic, estimate, indices[statistic], _by_table(law, statistic))
        for statistic, estimate in zip(statistics, simulation.estimate(statistics), strict=True)
    ]
    return TableCheck(place, comparisons, sampler.layout.paths, law.accuracy)


def _above(x: float) -> tree.Prob:
    """Just above x, since a drawn sum may round an atom there differently."""
    return tree.Prob(tree.Exceeds(_TOTAL, Constant(x + 1e-12 * abs(x))))


def _beside(points: Array) -> Iterator[tree.Prob]:
    for x in points[points > 0].tolist():
        yield from (_above(x), _above(x * (1 - 2e-12)))


def _heaviest_atoms(law: Compound) -> Array:
    values, masses = law.atoms()
    return np.asarray(values[np.argsort(-masses)[:_MOST_ATOMS]])


def _by_table(law: Compound, statistic: Statistic) -> Reference:
    x = next(tree.find(statistic, Constant)).value
    if isinstance(statistic, tree.StopLossPremium):
        return Reference("table", float(law.stop_loss(x)), law.stop_loss_error(x))
    return Reference("table", float(law.sf(x)), law.sf_error(x))


def _describe(statistic: Statistic) -> str:
    x = next(tree.find(statistic, Constant)).value
    kind = "mean excess" if isinstance(statistic, tree.StopLossPremium) else "chance of a total"
    return f"the {kind} above {x:.7g}"
