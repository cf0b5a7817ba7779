"""A variable as a sum of piecewise linear functions, each of a sum of risks."""

import math
from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from mcsim.closed_form.base import NotApplicable
from mcsim.distributions import Distribution
from mcsim.measures.tree import Variable
from mcsim.models import Layer, Portfolio
from mcsim.numerics.piecewise import Piecewise, common_ratio

Subject = tuple[str, ...]
Separate = dict[str, Piecewise]
"""A sum of functions of one risk each."""


def expand(model: Portfolio, variable: Variable) -> tuple[dict[str, float], dict[str, float]]:
    """The variable's factor on each risk and on each layer, where it is not zero."""
    risks: dict[str, float] = defaultdict(float)
    layers: dict[str, float] = defaultdict(float)
    for name, factor in variable.terms:
        if name in model.layers:
            layers[name] += factor
            continue
        if name != "ceded":
            for risk in model.risks_in("total" if name == "net" else name):
                risks[risk] += factor
        if name in ("ceded", "net"):
            for layer in model.layers:
                layers[layer] += factor if name == "ceded" else -factor
    return (
        {name: risks[name] for name in model.risks if risks.get(name)},
        {name: layers[name] for name in model.layers if layers.get(name)},
    )


class Losses:
    """Built up term by term; `functions` has one entry for each sum of risks that matters."""

    def __init__(self, laws: Mapping[str, Distribution]) -> None:
        self.laws = laws
        self.functions: dict[Subject, Piecewise] = {}

    def add(self, subject: Subject, function: Piecewise) -> None:
        """Add `function` of the sum of the risks in `subject`."""
        subject = tuple(sorted(subject))
        if subject in self.functions:
            function += self.functions.pop(subject)
        if not function.is_zero:
            self.functions[subject] = function

    def add_risks(self, subject: Subject, factor: float) -> None:
        for name in subject:
            self.add((name,), Piecewise.line(factor))

    def add_layer(self, subject: Subject, layer: Layer, factor: float) -> None:
        """Add `factor` times the loss to a layer, before its share."""
        takes_all = layer.deductible == 0 and layer.limit == math.inf
        if takes_all and all(self.laws[name].support()[0] >= 0 for name in subject):
            self.add_risks(subject, factor)
        else:
            self.add(subject, Piecewise.layer(layer.deductible, layer.limit) * factor)

    @property
    def risks(self) -> set[str]:
        return {name for subject in self.functions for name in subject}

    @property
    def is_separate(self) -> bool:
        return all(len(subject) == 1 for subject in self.functions)

    def separate(self) -> Separate:
        if not self.is_separate:
            raise NotApplicable("a layer is on several risks together")
        return {name: function for (name,), function in self.functions.items()}

    def nested(self) -> tuple[Separate, Piecewise | None]:
        """The variable as an outer function, if it needs one, of a separate sum."""
        joint = [subject for subject in self.functions if len(subject) > 1]
        if not joint:
            return self.separate(), None
        inner = {name: Piecewise.line() for name in joint[0]}
        rest = {subject[0]: f for subject, f in self.functions.items() if len(subject) == 1}
        factor = multiple(rest, inner, self.laws)
        if len(joint) > 1 or factor is None:
            raise NotApplicable("the variable is no function of a single sum of risks")
        return inner, self.functions[joint[0]] + Piecewise.line(factor)


def multiple(some: Separate, other: Separate, laws: Mapping[str, Distribution]) -> float | None:
    """The c with some = c * other wherever the risks can be, if there is one."""
    if not some:
        return 0.0
    if some.keys() != other.keys():
        return None
    left: list[float] = []
    right: list[float] = []
    for name in some:
        knots = np.union1d(some[name].knots, other[name].knots)
        points = np.clip([knots[0] - 1, *knots, 2 * abs(knots[-1]) + 1], *laws[name].support())
        points = np.append(points, points[-1] + 1)
        left.extend(some[name](points))
        right.extend(other[name](points))
    return common_ratio(left, right)


def losses_of(model: Portfolio, variable: Variable) -> Losses:
    """A variable of a portfolio, as functions of sums of its risks."""
    losses = Losses(model.risks)
    risks, layers = expand(model, variable)
    for name, factor in risks.items():
        losses.add_risks((name,), factor)
    for name, factor in layers.items():
        layer = model.layers[name]
        losses.add_layer(model.risks_in(layer.on), layer, factor * layer.share)
    if not losses.functions:
        raise NotApplicable("the variable is always zero")
    return losses
