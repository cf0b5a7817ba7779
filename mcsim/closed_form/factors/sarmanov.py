"""A Sarmanov law as a mixture of independent laws, with weights of both signs."""

from collections.abc import Callable, Mapping, Sequence
from itertools import combinations

import numpy as np

from mcsim.closed_form.base import NotApplicable
from mcsim.closed_form.budget import spend
from mcsim.closed_form.factors.base import CommonFactor
from mcsim.closed_form.factors.tail_rule import reach_of, tail_rule
from mcsim.dependence import Sarmanov
from mcsim.distributions import Distribution
from mcsim.numerics.arrays import Array
from mcsim.numerics.cubature import Axis

_DECAY_STEPS = np.arange(0.0, 40.0, 0.1)  # of t x, over which exp(-t x) is followed


class SarmanovMixture(CommonFactor):
    """Each term's product of the phi_i is that of (1 + phi_i) - 1, multiplied out.

    So a node is a set of risks. Given it they have the densities f_i (1 + phi_i), the others keep
    their own, and all are independent. Terms on a risk outside the `coordinates` integrate to 0.
    """

    accuracy = 1e-6

    def __init__(
        self, family: Sarmanov, laws: Mapping[str, Distribution], coordinates: Sequence[int]
    ) -> None:
        margins, self._family = list(laws.values()), family
        if family.signed:
            raise NotApplicable("it needs a density that is nowhere negative")
        if family.kernel not in ("fgm", "laplace"):
            raise NotApplicable("it needs the fgm or the laplace kernel")
        # Each kernel is scaled to a size of about 1, so that no digits are lost beside the 1.
        self._sizes = {
            k: float(
                np.abs(self._above(margins[k], margins[k].ppf(np.linspace(0.01, 0.99, 9)))).max()
            )
            for k in coordinates
        }
        self._sizes = {k: max(4 * size, 1e-3) for k, size in self._sizes.items()}
        weights: dict[tuple[int, ...], float] = {(): 1.0}
        for term, alpha in family.terms(list(laws)).items():
            if set(term) <= set(coordinates):
                spend(2_000 * 2.0 ** len(term))
                weight = alpha * np.prod([self._sizes[k] for k in term])
                for tilted in (
                    s for n in range(len(term) + 1) for s in combinations(sorted(term), n)
                ):
                    sign = (-1) ** (len(term) - len(tilted))
                    weights[tilted] = weights.get(tilted, 0.0) + sign * weight
        self._sets = list(weights)
        axis = Axis(np.arange(float(len(weights))), np.array(list(weights.values())), is_list=True)
        super().__init__([axis], 2.0)

    def _above(self, law: Distribution, x: Array) -> Array:
        """E[phi(X); X > x]."""
        if self._family.kernel == "fgm":
            return np.asarray(-law.cdf(x) * law.sf(x))
        t, (least, most) = self._family.t, reach_of(law)
        if law.is_discrete:
            values, chances = law.atoms()
            kernel = np.exp(-t * values)
            sums = np.append(np.cumsum((chances * (kernel - chances @ kernel))[::-1])[::-1], 0.0)
            return sums[np.searchsorted(values, x, side="right")]
        inside = np.clip(x, least, most)
        breaks = np.union1d(inside, np.minimum([*(least + _DECAY_STEPS / t), most], most))
        points, widths = tail_rule(law, breaks, 1.0, 1e-9 / t, 1e-5)
        order = np.argsort(points)
        areas = (t * np.exp(-t * points) * law.sf(points) * widths)[order]
        beyond = np.append(np.cumsum(areas[::-1])[::-1], 0.0)  # by parts
        mean = np.exp(-t * least) - beyond[0]
        above = (np.exp(-t * inside) - mean) * law.sf(inside)
        return np.where(x < least, 0.0, above - beyond[np.searchsorted(points[order], inside)])

    def conditional_sf(
        self, coordinate: int, law: Distribution, x: Array
    ) -> Callable[[Array], Array]:
        tails, tilt = law.sf(x), self._above(law, x) / self._sizes[coordinate]
        is_tilted = np.array([coordinate in tilted for tilted in self._sets])
        return lambda nodes: tails + is_tilted[nodes.astype(np.intp)] * tilt
