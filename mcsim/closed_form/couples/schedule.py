"""Payment dates and their present values: the real ones, or a quadrature rule's."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from mcsim.closed_form.base import NotApplicable
from mcsim.distributions import Distribution
from mcsim.distributions.life_table import LifeTable
from mcsim.models.couples import Couples
from mcsim.models.couples.model import RAREST, SAME_MOMENT
from mcsim.numerics.arrays import Array
from mcsim.numerics.quadrature import panels
from mcsim.spec import is_plain

_LAST_HAZARD = -math.log(RAREST)
_MOST_DATES = 50_000


class Schedule(NamedTuple):
    """`times` and the present `values` paid at them, a row a couple, in panels of `order`."""

    times: Array
    values: Array
    order: int

    def accrued(self) -> Array:
        """The value of what is paid before each time, and of half of what is paid at it."""
        by_panel = self.values.reshape(len(self.values), -1, self.order)
        totals = by_panel.sum(axis=2, keepdims=True)
        earlier = np.cumsum(totals, axis=1) - totals
        return np.asarray(earlier + by_panel @ _precedes(self.order)).reshape(self.values.shape)

    def precedes(self, rows: slice) -> Array:
        """1 where time i, among `rows`, is before time j and 0 where it is after.

        Within a panel it is the fraction that integrates polynomials over the triangle.
        """
        panel, node = np.divmod(np.arange(self.times.shape[1]), self.order)
        within = _precedes(self.order)[node[rows, None], node]
        return np.where(panel[rows, None] == panel, within, panel[rows, None] < panel)


@cache
def _precedes(order: int) -> Array:
    """[i, j]: the integral up to node j of the Lagrange polynomial of node i, over its weight."""
    nodes, weights = legendre.leggauss(order)
    lagrange = np.linalg.inv(legendre.legvander(nodes, order - 1))
    return np.asarray(legendre.legval(nodes, legendre.legint(lagrange, lbnd=-1)) / weights[:, None])


def breaks(law: Distribution) -> Array:
    """The ages at which a survival function is known to have a kink or a jump."""
    if is_plain(law, LifeTable):
        return law.steps()
    ages = np.append(law.atoms()[0], law.support())
    return ages[(ages > 0) & (ages < math.inf)]


def _lifetimes(model: Couples, ages: Array, hazards: Array) -> tuple[Array, Array]:
    """The times at which either life has run up these hazards, and when to stop counting."""
    times = np.hstack(
        [
            law.isf(law.sf(own)[:, None] * np.exp(-hazards)) - own[:, None]
            for law, own in zip(model.laws, ages, strict=True)
        ]
    )
    worthless = _LAST_HAZARD / model.force if model.force > 0 else math.inf
    return times, np.clip(times.max(axis=1, keepdims=True), 0.0, worthless)


def instalments(model: Couples, ages: Array) -> Schedule:
    """The payments themselves."""
    last = _lifetimes(model, ages, np.array([_LAST_HAZARD]))[1].max()
    often = model.payments_per_year
    if last * often > _MOST_DATES:
        raise NotApplicable(f"it sums over {_MOST_DATES:,} payment dates at most")
    years = np.arange(model.timing == "immediate", math.ceil(last * often) + 2) / often
    has_atoms = any(len(law.atoms()[0]) for law in model.laws)
    shape = ages.shape[1], len(years)
    times = np.broadcast_to(years + SAME_MOMENT * has_atoms * (years > 0), shape)
    return Schedule(times, np.broadcast_to(np.exp(-model.force * years) / often, shape), 1)


def continuous(model: Couples, ages: Array, pieces: int, order: int) -> Schedule:
    """Gauss-Legendre panels between the breaks, and `pieces` quantiles, of each life.

    The rule is in the square root of time: a copula is not smooth at its corner.
    """
    hazards = _LAST_HAZARD * (np.arange(1, pieces + 1) / pieces) ** 4
    quantiles, last = _lifetimes(model, ages, hazards)
    cuts = [quantiles]
    cuts += [breaks(law) - own[:, None] for law, own in zip(model.laws, ages, strict=True)]
    if model.force * last.max() > 8:  # discounting, more than mortality, shapes the integrand
        cuts.append(np.tile(hazards / model.force, (len(last), 1)))
    inner = np.hstack(cuts)
    inner = np.where((inner > 0) & (inner < last), inner, last)
    edges = np.sqrt(np.sort(np.hstack([np.zeros_like(last), inner, last]), axis=1))
    used = (edges[:, 1:] > edges[:, :-1]).any(axis=0)
    low, high = edges[:, :-1][:, used].ravel(), edges[:, 1:][:, used].ravel()
    roots, weights = (x.reshape(len(last), -1) for x in panels(low, high, order))
    times = roots * roots
    return Schedule(times, 2 * roots * weights * np.exp(-model.force * times), order)
