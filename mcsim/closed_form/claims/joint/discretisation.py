"""One claim as finitely many points, with masses that keep the mean of each part."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mcsim.closed_form.base import NotApplicable
from mcsim.closed_form.budget import OverBudget, spend
from mcsim.closed_form.copulas import pair_copula
from mcsim.closed_form.factors import CommonFactor, common_factor
from mcsim.distributions import Distribution, Exponential
from mcsim.models.book import LossSource
from mcsim.numerics.arrays import Array
from mcsim.numerics.logscale import softplus

DEPTH = 1e-12
"""The chance of a part's last point, which stands for all that is beyond it."""

LEAST_GAP = 1e-9
"""Of two points that are closer than this share of their size, the lower is dropped."""

_JOINT_ACCURACY = 1e-6
_MOST_ATOMS = 500
_HAZARD = Exponential(mean=1)  # the margin whose value is -log of its tail


class DiscreteClaim(NamedTuple):
    """The ascending values of one or two parts, and the mass of each combination."""

    edges: Mapping[str, Array]
    masses: Array

    @property
    def parts(self) -> dict[str, Array]:
        """The values, shaped to broadcast against the masses."""
        return dict(zip(self.edges, np.ix_(*self.edges.values()), strict=True))


class Discretiser:
    """Discretises some parts of a model's claim, as fine as is asked.

    Each part becomes the law on given points that has its own mean tail between each two (Gerber,
    1982), and the copula joins those laws. The error falls with the square of the spacing.
    """

    def __init__(self, source: LossSource, names: Sequence[str]) -> None:
        self.laws = {name: source.laws[name] for name in names}
        if len(names) > 2:
            raise NotApplicable("it takes at most two parts of a claim together")
        if any(law.support()[0] < 0 for law in self.laws.values()):
            raise NotApplicable("it needs claims that are never negative")
        self.accuracy = sum(law.accuracy for law in self.laws.values())
        if len(names) == 2:
            self._copula = pair_copula(source.parts, list(source.laws), *names)
            self.accuracy += 2 * _JOINT_ACCURACY

    @cached_property
    def _rule(self) -> tuple[CommonFactor, Array, Array] | None:
        """The copula's factor, with nodes and weights that give its joint tails; if it has one."""
        try:
            factor = common_factor(self._copula, (0, 1))
        except OverBudget:
            raise
        except NotApplicable:
            return None
        steps = math.ceil(-math.log(DEPTH) * factor.sharpness)
        hazards = softplus(np.linspace(1, -1, 2 * steps + 1) * math.log(DEPTH))
        first, second = (factor.conditional_sf(k, _HAZARD, hazards) for k in (0, 1))
        nearer = np.minimum(np.exp(-hazards), np.maximum(-np.expm1(-hazards), 1e-3))
        allowed = np.tile(30 * _JOINT_ACCURACY * nearer + 1e-3 * DEPTH, 3)

        def both(nodes: Array) -> Array:
            """One margin, and the joint tail along the two diagonals, where it is hardest."""
            spend(500_000 + factor.evaluation_work * len(nodes) * len(allowed))
            one, other = first(nodes), second(nodes)
            return np.hstack([one, one * other, one * other[:, ::-1]])

        return factor, *factor.rule(factor.average(both, lambda _: allowed).boxes)

    def outline(self, points: Mapping[str, Array]) -> DiscreteClaim:
        """A rough discretisation, to show the shape of a function that bends at these points."""
        return self.discretised(32, points)

    def discretised(self, quantiles: int, points: Mapping[str, Array]) -> DiscreteClaim:
        """The claim on about so many `quantiles` of each part, and on the `points` given for it."""
        edges, tails = {}, []
        for name, law in self.laws.items():
            edges[name], own = _sliced(law, quantiles, points.get(name, np.empty(0)))
            tails.append(np.concatenate([[1.0], own, [0.0]]))
        if len(tails) == 1:
            return DiscreteClaim(edges, -np.diff(tails[0]))
        size = len(tails[0]) * len(tails[1])
        with np.errstate(divide="ignore"):
            hazards = [-np.log(own) for own in tails]
        if self._rule is None:
            spend(400 * size)
            log_u = (np.log(np.clip(-np.expm1(-own), 1e-100, None)) for own in hazards)
            corners = np.minimum(np.stack(np.meshgrid(*log_u, indexing="ij")), -1e-100)
            return DiscreteClaim(
                edges, np.diff(np.diff(np.exp(self._copula.log_sf(corners)), axis=0))
            )
        factor, nodes, weights = self._rule
        spend(len(nodes) * (size / 8 + 2 * factor.evaluation_work * sum(map(len, tails))))
        first, second = (
            np.diff(factor.conditional_sf(k, _HAZARD, own)(nodes)) for k, own in enumerate(hazards)
        )
        return DiscreteClaim(edges, (first.T * weights) @ second)


def _sliced(law: Distribution, quantiles: int, points: Array) -> tuple[Array, Array]:
    """Ascending values, and the mean of the law's tail between each and the next."""
    values, masses = law.atoms()
    if law.is_discrete and len(values) <= max(_MOST_ATOMS, len(points)):
        return values, law.sf(values[:-1])
    spend((len(points) + 5 * quantiles) * law.evaluation_work + 500_000)
    first, last = law.support()[0], float(law.isf(max(DEPTH, law.absolute_accuracy)))
    logits = 3 * np.sinh(np.linspace(-1, 1, quantiles + 1) * math.asinh(-math.log(DEPTH) / 3))
    atoms = values[np.argsort(-masses)[:_MOST_ATOMS]]
    inner = np.concatenate([points, law.at_odds(np.exp(-logits)), atoms, law.kinks()])
    edges = np.union1d(inner[(inner > first) & (inner < last)], [first, last])
    edges = edges[np.diff(edges, append=np.inf) > LEAST_GAP * edges]
    # Rounding in a narrow slice must not take its mean outside the values at its ends.
    ends = law.sf(edges)
    tails = np.clip(law.sf_integrals(edges) / np.diff(edges), ends[1:], ends[:-1])
    if ends[-1] > 0:
        beyond = float(law.stop_loss(last)) / ends[-1] if law.tail_index > 1 else last
        edges, tails = np.append(edges, last + beyond), np.append(tails, ends[-1])
    return edges, tails
