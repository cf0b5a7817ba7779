"""The law of a loss from that of its profit, for sums whose long tail is the lower one."""

from collections.abc import Sequence

from mcsim.closed_form.bounded import Bounded
from mcsim.closed_form.lattice.amount import Amount
from mcsim.closed_form.lattice.law import LatticeLaw
from mcsim.closed_form.lattice.mapped import LimitedLaw
from mcsim.closed_form.lattice.term import Term
from mcsim.closed_form.law import ExactLaw
from mcsim.measures.distortions import Distortion

_LOPSIDED = 10


def sum_law(terms: Sequence[Term]) -> LimitedLaw:
    """The law of a sum of independent terms."""
    profits = profits_if_longer(terms)
    return LatticeLaw(terms) if profits is None else Negated(LatticeLaw(profits))


def profits_if_longer(terms: Sequence[Term]) -> list[Term] | None:
    """Minus the terms if their lower tail is the long one, since only the upper may be long."""
    if all(part.low >= 0 for term in terms for part in term.parts):
        return None
    profits = [
        Term(term.count, tuple(Amount(part.claim, part.function * -1.0) for part in term.parts))
        for term in terms
    ]
    is_discrete = all(part.is_discrete for term in terms for part in term.parts)
    return None if is_discrete or _fall(terms) <= _LOPSIDED * _fall(profits) else profits


def _fall(terms: Sequence[Term]) -> float:
    """The furthest that one claim can take the sum below its usual values."""
    return max(
        (0.0 if term.count else float(part.function(part.claim.isf(0.5)))) - part.low
        for term in terms
        for part in term.parts
    )


class Negated(LimitedLaw):
    """The law of minus `profit`."""

    def __init__(self, profit: ExactLaw) -> None:
        self._profit = profit
        if far_tails := profit.far_tails:
            self.far_tails = lambda own: far_tails(
                own._replace(g=own.g.mirrored, side=-own.side, x=-own.x)
            )

    def tail(self, x: float, *, strict: bool) -> Bounded:
        return 1 - self._profit.tail(-x, strict=not strict)

    def quantile(self, level: float) -> Bounded:
        return self.quantiles(level)[0]

    def quantiles(self, level: float) -> tuple[Bounded, Bounded]:
        lower, upper = self._profit.quantiles(1 - level)
        return 0.0 - upper, 0.0 - lower  # never -0.0

    def stop_loss(self, x: float) -> Bounded:
        if isinstance(self._profit, LimitedLaw):  # keeps more digits than the difference below
            return -self._profit.limited_mean(-x) - x
        return self._profit.stop_loss(-x) + self.mean() - x

    def limited_mean(self, x: float) -> Bounded:
        return x - self._profit.stop_loss(-x)

    def distorted_area(self, g: Distortion, low: float, high: float, size: float) -> Bounded:
        return high - low - self._profit.distorted_area(g.mirrored, -high, -low, size)

    def distorted_mean(self, g: Distortion, tail_indices: tuple[float, float]) -> Bounded:
        return -self._profit.distorted_mean(g.mirrored, tail_indices[::-1])

    def mean(self) -> Bounded:
        return -self._profit.mean()

    def central_moment(self, order: int) -> Bounded:
        return (-1.0) ** order * self._profit.central_moment(order)
