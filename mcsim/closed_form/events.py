"""Events as signed sums of upper orthants, which is the form that formulas answer."""

from typing import NamedTuple

from mcsim.measures.tree import Both, Either, Event, Exceeds, Flag, Not, Variable, number


class Bound(NamedTuple):
    """Above `threshold`, or at it too where not `strict`. The larger bound is the tighter."""

    threshold: float
    strict: bool


Orthant = dict[Variable, Bound]
_Sum = dict[frozenset[tuple[Variable, Bound]], float]


def orthants(event: Event) -> list[tuple[float, Orthant]]:
    """The event's indicator as a sum of coefficients times indicators of orthants.

    The empty orthant is the sure event, and a yes/no output is its variable above 0.
    """
    return [
        (coefficient, dict(sorted(orthant, key=lambda side: side[0].terms)))
        for orthant, coefficient in _expand(event).items()
        if coefficient
    ]


def _expand(event: Event) -> _Sum:
    match event:
        case Flag(name):
            return {frozenset({(Variable.of(name), Bound(0.0, True))}): 1.0}
        case Exceeds(variable, threshold, strict):
            return {frozenset({(variable, Bound(number(threshold), strict))}): 1.0}
        case Not(inner):
            total = {orthant: -coefficient for orthant, coefficient in _expand(inner).items()}
            total[frozenset()] = total.get(frozenset(), 0.0) + 1
            return total
        case Either(left, right):
            return _expand(Not(Both(Not(left), Not(right))))
    assert isinstance(event, Both)
    product: _Sum = {}
    others = _expand(event.right)
    for first, a in _expand(event.left).items():
        for second, b in others.items():
            sides = dict(first)
            for variable, bound in second:
                sides[variable] = max(bound, sides.get(variable, bound))
            key = frozenset(sides.items())
            product[key] = product.get(key, 0.0) + a * b
    return product
