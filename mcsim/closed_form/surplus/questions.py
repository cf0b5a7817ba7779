"""The few quantities that ruin formulas give, and how measures are made of them."""

from collections.abc import Callable, Mapping
from itertools import product

import numpy as np

from mcsim.closed_form.base import Method, NotApplicable
from mcsim.closed_form.bounded import Bounded
from mcsim.closed_form.surplus.assumptions import finite_horizon
from mcsim.measures import tree
from mcsim.models.surplus import Surplus
from mcsim.models.surplus.model import Role
from mcsim.numerics.arrays import Mask

# Every way that a path can end. The whole cannot be ruined while both parties survive.
_ENDS = np.array([end for end in product([False, True], repeat=3) if not end[0] or any(end[1:])])
_RUINED: dict[Role, Mask] = {"whole": _ENDS[:, 0], "cedent": _ENDS[:, 1], "reinsurer": _ENDS[:, 2]}
_SURE = np.ones(len(_ENDS), dtype=bool)
_FLAGS = {
    "ruin": _RUINED["whole"],
    "cedent_ruin": _RUINED["cedent"],
    "reinsurer_ruin": _RUINED["reinsurer"],
    "joint_survival": ~(_RUINED["cedent"] | _RUINED["reinsurer"]),
}
_SURPLUS: dict[str, Role] = {
    "surplus": "whole",
    "cedent_surplus": "cedent",
    "reinsurer_surplus": "reinsurer",
}

Known = list[tuple[Mask, Callable[[], Bounded]]]
"""Events on which the mean of something is known."""


class SurplusMethod(Method[Surplus]):
    """A subclass overrides the quantities that it has a formula for."""

    def ruin(self, role: Role) -> Bounded:
        """P(ruin)."""
        raise NotApplicable("it does not give the probability of ruin")

    def time_of_ruin(self) -> Bounded:
        """E[ruin time; ruin]."""
        raise NotApplicable("it does not give the time of ruin")

    def deficit(self) -> Bounded:
        """E[deficit; ruin]."""
        raise NotApplicable("it does not give the deficit")

    def surplus(self, role: Role) -> Bounded:
        """E[surplus at the horizon]."""
        raise NotApplicable("it does not give the mean surplus")

    def solvent_surplus(self, role: Role) -> Bounded:
        """E[surplus at the horizon; that account is not ruined]."""
        raise NotApplicable("it does not give the surplus of survivors")

    def joint_survival(self) -> Bounded:
        """P(neither party is ruined)."""
        raise NotApplicable("it follows one account, not two together")

    def joint_surplus(self, role: Role) -> Bounded:
        """E[a party's surplus at the horizon; neither is ruined]."""
        raise NotApplicable("it follows one account, not two together")

    def count(self) -> Bounded:
        """E[claims by the horizon]."""
        raise NotApplicable("it does not give the number of claims")

    def evaluate(self, statistic: tree.Statistic) -> Bounded:
        match statistic:
            case tree.Prob(event):
                chance = self._probability(event)
                return Bounded(min(max(chance.value, 0.0), 1.0), chance.error)
            case tree.Mean(variable):
                return self._mean(variable, _SURE)
            case tree.PartialMean(variable, event):
                return self._mean(variable, _holds(event))
        raise NotApplicable("ruin formulas give probabilities and means only")

    def _probability(self, event: tree.Event) -> Bounded:
        match event:
            case tree.Exceeds(tree.Variable((("ruin_time", 1.0),)), time, strict):
                return 1 - self._stopped_by(tree.number(time), strict)
            case tree.Not(tree.Exceeds(tree.Variable((("ruin_time", 1.0),)), time, strict)):
                return self._stopped_by(tree.number(time), strict)
        return _combine(self._probabilities(), _holds(event))

    def _stopped_by(self, time: float, inclusive: bool) -> Bounded:
        """P(ruin_time <= time), or <. A path that is never ruined has the horizon for its time."""
        horizon = self.model.horizon
        if time <= 0 or time > horizon or (time == horizon and inclusive):
            return Bounded(float(time > 0))
        keys = {key: getattr(self.model, key) for key in Surplus.key_names()}
        keys["horizon"] = time
        return type(self)(Surplus(**keys)).ruin("whole")

    def _probabilities(self) -> Known:
        return [
            (_SURE, lambda: Bounded(1.0)),
            (_RUINED["whole"], lambda: self.ruin("whole")),
            (_RUINED["cedent"], lambda: self.ruin("cedent")),
            (_RUINED["reinsurer"], lambda: self.ruin("reinsurer")),
            (_FLAGS["joint_survival"], self.joint_survival),
        ]

    def _mean(self, variable: tree.Variable, event: Mask) -> Bounded:
        terms = (factor * self._output_mean(name, event) for name, factor in variable.terms)
        return sum(terms, Bounded(0.0))

    def _output_mean(self, name: str, event: Mask) -> Bounded:
        if name in _FLAGS:
            return _combine(self._probabilities(), event & _FLAGS[name])
        ruined, both = _RUINED["whole"], _FLAGS["joint_survival"]
        known: Mapping[str, Known] = {
            "count": [(_SURE, self.count)],
            "deficit": [(ruined, self.deficit), (~ruined, lambda: Bounded(0.0))],
            "ruin_time": [(ruined, self.time_of_ruin), (~ruined, self._time_of_survivors)],
        }
        if name in known:
            return _combine(known[name], event)
        role = _SURPLUS[name]
        parts: list[Role] = ["cedent", "reinsurer"] if role == "whole" else [role]
        surplus: Known = [
            (_SURE, lambda: self.surplus(role)),
            (~_RUINED[role], lambda: self.solvent_surplus(role)),
            (both, lambda: sum(map(self.joint_surplus, parts), Bounded(0.0))),
        ]
        return _combine(surplus, event)

    def _time_of_survivors(self) -> Bounded:
        return finite_horizon(self.model) * (1 - self.ruin("whole"))


def _holds(event: tree.Event) -> Mask:
    match event:
        case tree.Flag(name):
            return _FLAGS[name]
        case tree.Not(inner):
            return ~_holds(inner)
        case tree.Both(left, right):
            return _holds(left) & _holds(right)
        case tree.Either(left, right):
            return _holds(left) | _holds(right)
    raise NotApplicable("ruin formulas cover events made of the yes/no outputs only")


def _combine(known: Known, event: Mask) -> Bounded:
    """Write the event's indicator as a sum of the known events' indicators."""
    basis = np.array([mask for mask, _ in known], dtype=np.float64).T
    factors = np.linalg.lstsq(basis, event.astype(np.float64))[0].round()
    if not np.array_equal(basis @ factors, event):
        raise NotApplicable("no ruin formula covers that event")
    pairs = zip(factors.tolist(), known, strict=True)
    return sum((factor * value() for factor, (_, value) in pairs if factor), Bounded(0.0))
