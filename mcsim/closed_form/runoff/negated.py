"""The law of a loss from that of its profit (Proposition A.1)."""

from mcsim.closed_form.bounded import Bounded
from mcsim.closed_form.lattice import LimitedLaw
from mcsim.closed_form.law import ExactLaw


class Negated(ExactLaw):
    """The law of minus `profit`."""

    def __init__(self, profit: ExactLaw) -> None:
        self._profit = profit

    def tail(self, x: float, *, strict: bool) -> Bounded:
        return 1 - self._profit.tail(-x, strict=not strict)

    def quantile(self, level: float) -> Bounded:
        return 0.0 - self._profit.quantile(1 - level)  # never -0.0

    def stop_loss(self, x: float) -> Bounded:
        if isinstance(self._profit, LimitedLaw):  # keeps more digits than the difference below
            return -self._profit.limited_mean(-x) - x
        return self._profit.stop_loss(-x) + self.mean() - x

    def mean(self) -> Bounded:
        return -self._profit.mean()

    def central_moment(self, order: int) -> Bounded:
        return (-1.0) ** order * self._profit.central_moment(order)
