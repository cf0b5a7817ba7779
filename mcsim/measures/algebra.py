"""What the operators of the measure language do to numbers, outputs and events."""

import math
import operator
from collections.abc import Callable, Sequence
from decimal import Decimal
from typing import Any, Literal, NamedTuple

from mcsim.errors import InputError
from mcsim.measures import tree
from mcsim.measures.tree import Constant, Event, Expression, Variable

Operator = Literal["+", "-", "*", "/", "**"]


class Shifted(NamedTuple):
    """Outputs plus a number. The parser moves the number out, so neither route ever meets it."""

    variable: Variable
    shift: float


Term = Expression | Variable | Shifted | Event | list[Variable] | bool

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


def apart(term: Term) -> tuple[Term, float]:
    """A term without the number that was added to its outputs, and that number."""
    return (term.variable, term.shift) if isinstance(term, Shifted) else (term, 0.0)


def plus(measure: Expression, shift: float) -> Expression:
    """A measure plus a number, with no rounding that could move it off an atom."""
    match measure:
        case _ if not shift:
            return measure
        case Constant(value):
            return Constant(_decimal_sum(value, shift))
        case tree.Arithmetic("+", inner, Constant(value)):
            return plus(inner, _decimal_sum(value, shift))
    return combine("+", measure, Constant(shift))


def _decimal_sum(first: float, second: float) -> float:
    return finite(float(Decimal(repr(first)) + Decimal(repr(second))))


def calculate(symbol: Operator, left: Term, right: Term) -> Term:
    """`+ - * /` on measures, or on outputs where the result is linear in them."""
    (left, own), (right, other) = apart(left), apart(right)
    sign = -1 if symbol == "-" else 1
    match symbol, left, right:
        case _, Expression() as first, Expression() as second:
            return combine(symbol, first, second)
        case "+" | "-", Variable() as x, Variable() as y:
            variable, shift = linear((1, x), (sign, y)), _decimal_sum(own, sign * other)
        case "+" | "-", Variable() as x, Constant(number):
            variable, shift = x, _decimal_sum(own, sign * number)
        case "+" | "-", Constant(number), Variable() as x:
            variable, shift = linear((sign, x)), _decimal_sum(number, sign * other)
        case ("*", Variable() as x, Constant(factor)) | ("*", Constant(factor), Variable() as x):
            variable, shift = linear((factor, x)), finite(factor * (own + other))
        case "/", Variable() as x, Constant(factor) if factor:
            variable, shift = linear((1 / factor, x)), finite(own / factor)
        case _:
            raise InputError(
                f"{symbol} cannot be used here: measures combine with numbers and with each other; "
                "outputs can be added to each other or to a number, and multiplied by a number"
            )
    return Shifted(variable, shift) if shift else variable


def compare(symbol: str, left: Term, right: Term) -> Event:
    """A comparison of an output with a number, a measure or another output."""
    (left, own), (right, other) = apart(left), apart(right)
    shift = _decimal_sum(other, -own)
    if isinstance(left, Expression) and isinstance(right, Variable):
        left, right, symbol = right, left, symbol.translate(str.maketrans("<>", "><"))
        shift = -shift
    if isinstance(left, Variable) and isinstance(right, Variable):
        left, right = linear((1, left), (-1, right)), Constant(0.0)
    if not (isinstance(left, Variable) and isinstance(right, Expression)):
        raise InputError(f"{symbol} compares an output with a number, a measure or another output")
    right = plus(right, shift)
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
