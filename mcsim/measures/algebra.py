"""What the operators of the measure language do to numbers, outputs and events."""

import math
import operator
from collections.abc import Callable, Sequence
from typing import Any, Literal

from mcsim.errors import InputError
from mcsim.measures import tree
from mcsim.measures.tree import Constant, Event, Expression, Variable

Operator = Literal["+", "-", "*", "/", "**"]
Term = Expression | Variable | Event | list[Variable] | bool

OPERATIONS: dict[str, Callable[[Any, Any], Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "**": operator.pow,
}


def combine(symbol: Operator, left: Expression, right: Expression) -> Expression:
    """Arithmetic on measures, worked out at once where both are numbers."""
    if symbol == "/" and right == Constant(0):
        raise InputError("division by zero")
    if isinstance(left, Constant) and isinstance(right, Constant):
        return Constant(finite(OPERATIONS[symbol](left.value, right.value)))
    return tree.Arithmetic(symbol, left, right)


def total(terms: Sequence[Expression]) -> Expression:
    """The sum, as a tree that stays shallow however many terms there are."""
    half = len(terms) // 2
    return combine("+", total(terms[:half]), total(terms[half:])) if half else terms[0]


def finite(value: float) -> float:
    """Refuse a number that a double cannot hold."""
    if not math.isfinite(value):
        raise InputError("a number is too large")
    return value


def linear(*parts: tuple[float, Variable]) -> Variable:
    """The sum of factors times variables."""
    factors: dict[str, float] = {}
    for scale, variable in parts:
        for name, factor in variable.terms:
            factors[name] = finite(factors.get(name, 0.0) + scale * factor)
    terms = tuple(sorted((name, factor) for name, factor in factors.items() if factor))
    if not terms:
        raise InputError("the outputs cancel, and nothing is left to measure")
    return Variable(terms)


def calculate(symbol: Operator, left: Term, right: Term) -> Term:
    """`+ - * /` on measures, or on outputs where the result is linear in them."""
    match symbol, left, right:
        case _, Expression() as first, Expression() as second:
            return combine(symbol, first, second)
        case "+" | "-", Variable() as one, Variable() as other:
            return linear((1, one), (1 if symbol == "+" else -1, other))
        case ("*", Variable() as one, Constant(factor)) | (
            "*",
            Constant(factor),
            Variable() as one,
        ):
            return linear((factor, one))
        case "/", Variable() as one, Constant(factor) if factor:
            return linear((1 / factor, one))
    raise InputError(
        f"{symbol} cannot be used here: measures combine with numbers and with each other; "
        "outputs can be added to each other and multiplied by a number"
    )


def compare(symbol: str, left: Term, right: Term) -> Event:
    """A comparison of an output with a number, a measure or another output."""
    if isinstance(left, Expression) and isinstance(right, Variable):
        left, right, symbol = right, left, symbol.translate(str.maketrans("<>", "><"))
    if isinstance(left, Variable) and isinstance(right, Variable):
        left, right = linear((1, left), (-1, right)), Constant(0.0)
    if not (isinstance(left, Variable) and isinstance(right, Expression)):
        raise InputError(f"{symbol} compares an output with a number, a measure or another output")
    above, reaches = tree.Exceeds(left, right), tree.Exceeds(left, right, strict=False)
    equal = tree.Both(reaches, tree.Not(above))
    events: dict[str, Event] = {
        ">": above,
        ">=": reaches,
        "<": tree.Not(reaches),
        "<=": tree.Not(above),
        "==": equal,
        "!=": tree.Not(equal),
    }
    return events[symbol]
