"""The probabilities by which a whole law is checked or drawn."""

from collections.abc import Mapping, Sequence, Set
from itertools import pairwise
from typing import ClassVar, Literal

import numpy as np

from mcsim.dependence import Joint
from mcsim.measures import tree
from mcsim.measures.expansion import simplest_terms
from mcsim.measures.tree import Constant, Variable
from mcsim.models import Insurer
from mcsim.models.base import Model, Paths
from mcsim.models.outputs import Output
from mcsim.pipeline.plan import Plan
from mcsim.simulation.accumulators.base import Chunk

_BODY_TAILS = (0.999, 0.99, 0.95, 0.9, 0.8, 0.7, 0.6, 0.4, 0.3)
_MOST_CURVES = 2
_PILOT_EVENTS = 8
_MOST_COORDINATES = 12


def variables_to_draw(plan: Plan) -> list[Variable]:
    """The first few variables whose tails the questions are about, each once however it is spelt.

    Gross and net come together. An insurer's overview has its own return periods for them.
    """
    variables: list[Variable] = []
    for question in plan.questions:
        if isinstance(question.parsed, tree.Law) and question.parsed.variable:
            variables.append(question.parsed.variable)
        for statistic in tree.find(question.parsed, tree.Statistic):
            match statistic:
                case (
                    tree.Quantile(x)
                    | tree.TailMean(x)
                    | tree.TailShare(_, x)
                    | tree.StopLossPremium(x)
                ):
                    variables.append(x)
                case tree.Prob(tree.Exceeds(x)):
                    variables.append(x)
    outputs = plan.model.all_outputs()

    def terms(variable: Variable) -> frozenset[tuple[str, float]]:
        return frozenset(simplest_terms(variable, outputs).items())

    added = (s for q in plan.overview.values() for s in tree.find(q.parsed, tree.Quantile))
    shown = {terms(x) for x in {s.variable for s in added} if isinstance(plan.model, Insurer)}
    chosen: dict[frozenset[tuple[str, float]], Variable] = {}
    for variable in dict.fromkeys(variables):
        if len(chosen) < _MOST_CURVES and terms(variable) not in shown:
            chosen.setdefault(terms(variable), variable)
    if getattr(plan.model, "layers", None):
        pair = {terms(x): x for x in map(Variable.of, ("total", "net"))}
        if pair.keys() & chosen.keys():
            chosen |= pair
    return list(chosen.values())


def tail_points(
    pilot: Chunk, variable: Variable, paths: int, *, body: bool, levels: Sequence[float] = ()
) -> list[tree.Prob]:
    """P(X > x) at points from the median to as far out as `paths` can see.

    The points come from the pilot alone, so they owe nothing to the formula or the run's paths.
    Beyond the pilot's reach they go on at the pace of its last steps.
    """
    values = np.sort(pilot.values(variable))
    tails = 0.5 * 2.5 ** -np.arange(30.0)
    seen = tails[tails * pilot.size >= min(_PILOT_EVENTS, pilot.size / 16)]
    points = list(values[((1 - seen) * pilot.size).astype(int)])
    steps = np.diff(points[-5:])
    growth = np.clip((steps[-1] / steps[0]) ** (1 / len(steps)), 1, 3) if steps[0] > 0 else 1.0
    step = steps[-2:].mean()
    for _ in range(np.count_nonzero(tails * paths >= 3) - len(seen)):
        step *= growth
        points.append(points[-1] + step)
    if body:
        points += list(
            values[(np.append(1 - np.array(_BODY_TAILS), levels) * pilot.size).astype(int)]
        )
    # Just above a value, since the two routes may round an atom there differently.
    above = (float(x + 1e-9 * abs(x)) for x in np.unique(points))
    return [tree.Prob(tree.Exceeds(variable, Constant(x))) for x in above]


def threshold_of(point: tree.Expression | None) -> float:
    """The x of one of the `tail_points`."""
    assert isinstance(point, tree.Prob)
    assert isinstance(point.event, tree.Exceeds)
    return tree.number(point.event.threshold)


class Rosenblatt(Model):
    """The draws of a joint law, transformed back to what should be independent uniforms."""

    in_files: ClassVar[bool] = False

    type: Literal["rosenblatt"] = "rosenblatt"
    joint: Joint

    def outputs(self) -> Mapping[str, Output]:
        count = len(self.joint.margins)
        chosen = np.unique(np.linspace(0, count - 1, _MOST_COORDINATES).round().astype(int))
        return {f"u{index + 1}": Output() for index in chosen}

    def chunk_paths(self) -> int:
        return min(super().chunk_paths(), 2**21 // len(self.joint.margins))

    def simulate(self, rng: np.random.Generator, n: int, wanted: Set[str]) -> Paths:
        uniforms = 1 - self.joint.to_tails(np.array(self.joint.draw(rng, n).values), rng)
        return Paths({name: uniforms[int(name[1:]) - 1] for name in wanted})

    def points(self) -> dict[tree.Prob, float]:
        """Events in both tails of each uniform and the corners of pairs, with their chances."""
        names = list(self.outputs())

        def above(name: str, level: float) -> tree.Event:
            return tree.Exceeds(Variable.of(name), Constant(level))

        levels = (1e-3, 0.01, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99, 0.999, 0.9999)
        chances = {above(name, level): 1 - level for name in names for level in levels}
        for a, b in dict.fromkeys([*pairwise(names), *((names[0], name) for name in names[2:])]):
            for size in (0.5, 0.2, 0.05):
                corners = [(above(n, 1 - size), tree.Not(above(n, size))) for n in (a, b)]
                chances |= {tree.Both(x, y): size**2 for x in corners[0] for y in corners[1]}
        return {tree.Prob(event): chance for event, chance in chances.items()}
