"""Events on several single risks, from the copula's own distribution function."""

import numpy as np

from mcsim.closed_form.algebra.accounts import Algebra, BookMethod
from mcsim.closed_form.base import NotApplicable
from mcsim.closed_form.bounded import Bounded
from mcsim.closed_form.budget import spend
from mcsim.closed_form.conditional.moments import Steps, intersection
from mcsim.closed_form.copulas import has_cdf_formula
from mcsim.closed_form.events import orthants
from mcsim.closed_form.risks.levels import logit_of
from mcsim.dependence import Copula, Maxima
from mcsim.measures import tree
from mcsim.measures.tree import Event, Statistic
from mcsim.models.book import BookModel
from mcsim.numerics.arrays import Array
from mcsim.numerics.logscale import softplus

_PAIR_ACCURACY = 1e-8
_MOST_SIDES = 12


def cells_of(algebra: Algebra, event: Event) -> list[tuple[float, dict[str, Steps]]]:
    """An event on single risks, as a signed sum of events that put each risk in one set."""
    cells = []
    for coefficient, orthant in orthants(event):
        sets: dict[str, list[Steps]] = {}
        for variable, (threshold, strict) in orthant.items():
            losses = algebra.of_risks(variable)
            if len(losses.risks) > 1:
                raise NotApplicable("each comparison must be on one risk, or on a layer of one")
            [(name, function)] = losses.separate().items()
            sets.setdefault(name, []).append(function.steps_above(threshold, strict=strict))
        cells.append((coefficient, {name: intersection(own) for name, own in sets.items()}))
    return cells


class JointEvents(BookMethod[BookModel]):
    """P(X_i > x_i for all i) is the copula's survival function at the levels of the x_i (Sklar).

    Beyond two risks that function is a sum of terms of both signs. Where they would cancel, or
    where it needs an integral, this method declines and leaves the event to `factor`.
    """

    name = "sklar"

    def evaluate(self, statistic: Statistic) -> Bounded:
        if not isinstance(statistic, tree.Prob):
            raise NotApplicable("it gives the probabilities of events under a copula only")
        cells = cells_of(self.algebra, statistic.event)
        copula = self.algebra.risks.dependence_of({name for _, cell in cells for name in cell})
        if not isinstance(copula, Copula):
            raise NotApplicable("it gives the probabilities of events under a copula only")
        corners: dict[tuple[tuple[str, float], ...], float] = {}
        for coefficient, cell in cells:
            own: dict[tuple[tuple[str, float], ...], float] = {(): coefficient}
            for name, (points, signs) in sorted(cell.items()):
                spend(5_000 * len(own) * len(points))
                own = {
                    (*corner, (name, x)) if x > -np.inf else corner: factor * sign
                    for corner, factor in own.items()
                    for x, sign in zip(points.tolist(), signs.tolist(), strict=True)
                }
            for corner, factor in own.items():
                corners[corner] = corners.get(corner, 0.0) + factor
        terms = (k * self._above(copula, dict(c)) for c, k in corners.items() if k)
        total = sum(terms, Bounded(0.0))
        if total.error > 1e-4 * abs(total.value) + 1e-15:
            raise NotApplicable("its terms cancel, and leave too few digits")
        return total

    def _above(self, copula: Copula, corner: dict[str, float]) -> Bounded:
        """P(each of these risks is above its value)."""
        laws, names = self.algebra.risks.laws, list(self.algebra.risks.coordinates)
        logits = {name: float(logit_of(laws[name], np.array(x))) for name, x in corner.items()}
        error = sum(laws[name].sf_error(x) for name, x in corner.items())
        logits = {name: z for name, z in logits.items() if z > -np.inf}
        log_u: Array = -softplus(-np.clip(list(logits.values()), -230.0, 230.0))[:, None]
        if not logits or max(logits.values()) == np.inf:
            return Bounded(float(not logits), error)
        if len(logits) == 1:
            return Bounded.relative(-np.expm1(log_u.item())) + Bounded(0.0, error)
        spend(300_000 + 30_000 * 2 ** min(len(logits), 30))
        if len(logits) == 2:
            pair = copula.pair(*(names.index(name) for name in logits))
            value = float(np.exp(pair.log_sf(log_u)).item())
            rounding = (_PAIR_ACCURACY if isinstance(pair, Maxima) else 1e-15) * float(
                -np.expm1(log_u).sum()
            )
            return Bounded(value, _PAIR_ACCURACY * value + rounding + error)
        if not has_cdf_formula(copula) or len(logits) > _MOST_SIDES:
            raise NotApplicable("the copula's distribution function has no formula for so many")
        own = copula.among([names.index(name) for name in logits])
        value = float(np.exp(own.log_sf(log_u)).item())
        rounding = 2.0 ** len(logits) * 1e-14 * float(-np.expm1(log_u).sum())
        if isinstance(copula, Maxima):  # a large count magnifies the rounding of its base
            rounding += 4.0 ** len(logits) * 1e-15 * copula.count.mean()
        return Bounded(value, 1e-11 * value + rounding + error)
