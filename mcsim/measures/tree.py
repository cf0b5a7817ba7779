"""A parsed measure: arithmetic on a few basic statistics, which both routes must supply.

The other measures are defined from these in `definitions.py`.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields, replace
from typing import Any, Literal, TypeVar

from mcsim.measures.distortions import Distortion


@dataclass(frozen=True)
class Node:
    """Any part of a measure."""


@dataclass(frozen=True)
class Variable(Node):
    """A linear combination of outputs, as (name, coefficient) in order of name."""

    terms: tuple[tuple[str, float], ...]

    @classmethod
    def of(cls, name: str) -> "Variable":
        return cls(((name, 1.0),))

    @property
    def output(self) -> str | None:
        """The name, if this is one output as it stands."""
        return self.terms[0][0] if len(self.terms) == 1 and self.terms[0][1] == 1 else None

    def __str__(self) -> str:
        parts = (name if factor == 1 else f"{factor:g} * {name}" for name, factor in self.terms)
        return " + ".join(parts).replace("+ -1 * ", "- ").replace("+ -", "- ") or "0"


@dataclass(frozen=True)
class Expression(Node):
    """Something with one number as its value."""


@dataclass(frozen=True)
class Constant(Expression):
    value: float


@dataclass(frozen=True)
class Arithmetic(Expression):
    """The exponent of `**` is always a constant."""

    operator: Literal["+", "-", "*", "/", "**"]
    left: Expression
    right: Expression


@dataclass(frozen=True)
class BasePremium(Expression):
    """The base premium of a layer. `simulated` defines it for paths; formulas derive their own."""

    layer: str
    simulated: Expression


@dataclass(frozen=True)
class Event(Node):
    """Something that happens on some paths."""


@dataclass(frozen=True)
class Flag(Event):
    """A yes/no output."""

    name: str


@dataclass(frozen=True)
class Exceeds(Event):
    """variable > threshold, or >= where not strict. Other comparisons are built from this."""

    variable: Variable
    threshold: Expression
    strict: bool = True


@dataclass(frozen=True)
class Not(Event):
    event: Event


@dataclass(frozen=True)
class Both(Event):
    left: Event
    right: Event


@dataclass(frozen=True)
class Either(Event):
    left: Event
    right: Event


@dataclass(frozen=True)
class Statistic(Expression):
    """A basic property of the model's law. Its thresholds are constants when it is evaluated."""


@dataclass(frozen=True)
class Prob(Statistic):
    event: Event


@dataclass(frozen=True)
class Mean(Statistic):
    variable: Variable


@dataclass(frozen=True)
class PartialMean(Statistic):
    """E[X 1{event}]."""

    variable: Variable
    event: Event


@dataclass(frozen=True)
class CentralMoment(Statistic):
    """E (X - E X)^order, for order 2, 3 or 4."""

    variable: Variable
    order: int


@dataclass(frozen=True)
class StopLossPremium(Statistic):
    """E (X - threshold)+."""

    variable: Variable
    threshold: Expression


@dataclass(frozen=True)
class Quantile(Statistic):
    """The least x with P(X <= x) >= level."""

    variable: Variable
    level: float


@dataclass(frozen=True)
class TailMean(Statistic):
    """TVaR: q + E (X - q)+ / (1 - level), with q the quantile."""

    variable: Variable
    level: float


@dataclass(frozen=True)
class Distorted(Statistic):
    """The mean under the survival function g(P(X > x)), for a distortion g."""

    variable: Variable
    distortion: Distortion


@dataclass(frozen=True)
class TailShare(Statistic):
    """(E[X 1{S > q}] + b E[X 1{S = q}]) / (1 - level), for the part X of the variable S.

    q is the quantile of S, and b the share of its atom that lies beyond the level.
    """

    part: Variable
    variable: Variable
    level: float


@dataclass(frozen=True)
class QuantileShare(Statistic):
    """E[X | S = q], for the part X of the variable S and its quantile q."""

    part: Variable
    variable: Variable
    level: float


@dataclass(frozen=True)
class ExtremeQuantile(Statistic):
    """The greatest or the least quantile over every dependence. No paths can estimate it."""

    variable: Variable
    level: float
    is_worst: bool


@dataclass(frozen=True)
class Pair(Statistic):
    """A measure of how two variables move together."""

    first: Variable
    second: Variable


@dataclass(frozen=True)
class Covariance(Pair):
    pass


@dataclass(frozen=True)
class Kendall(Pair):
    """With ties, tau-b."""


@dataclass(frozen=True)
class Spearman(Pair):
    """With ties, the correlation of the mid-ranks."""


@dataclass(frozen=True)
class Law(Node):
    """The whole law of a variable or, where that is None, the model's dependence."""

    variable: Variable | None


AnyNode = TypeVar("AnyNode", bound=Node)


def _children(node: Node) -> Iterator[tuple[str, Node]]:
    for field in fields(node):
        if isinstance(child := getattr(node, field.name), Node):
            yield field.name, child


def find(node: Node, kind: type[AnyNode]) -> Iterator[AnyNode]:
    """The outermost nodes of a kind, `node` itself included."""
    if isinstance(node, kind):
        yield node
    else:
        for _, child in _children(node):
            yield from find(child, kind)


def thresholds(statistic: Statistic) -> list[Expression]:
    """The thresholds of a statistic that are measures themselves, each once."""
    found = (e for _, child in _children(statistic) for e in find(child, Expression))
    return list(dict.fromkeys(e for e in found if not isinstance(e, Constant)))


def with_thresholds(node: AnyNode, value_of: Callable[[Expression], float]) -> AnyNode:
    """A statistic or event with a number in place of each threshold that is a measure."""
    changes: dict[str, Any] = {}
    for name, child in _children(node):
        if not isinstance(child, Expression):
            changes[name] = with_thresholds(child, value_of)
        elif not isinstance(child, Constant):
            changes[name] = Constant(value_of(child))
    return replace(node, **changes)


def with_constants(node: AnyNode, change: Callable[[float], float]) -> AnyNode:
    """A node with each of its numbers changed; in a statistic, those are its thresholds."""
    changes: dict[str, Any] = {
        name: Constant(change(child.value))
        if isinstance(child, Constant)
        else with_constants(child, change)
        for name, child in _children(node)
    }
    return replace(node, **changes)


def with_variables(node: AnyNode, change: Callable[[Variable], Variable]) -> AnyNode:
    """A node with each of its variables changed."""
    changes: dict[str, Any] = {
        name: change(child) if isinstance(child, Variable) else with_variables(child, change)
        for name, child in _children(node)
    }
    return replace(node, **changes)


def inner_first(measure: Expression) -> Iterator[Statistic]:
    """Every statistic of a measure, each after those that its thresholds need."""
    for statistic in find(measure, Statistic):
        for threshold in thresholds(statistic):
            yield from inner_first(threshold)
        yield statistic


def number(threshold: Expression) -> float:
    """The value of a threshold in a statistic that is being evaluated."""
    assert isinstance(threshold, Constant)
    return threshold.value


def outputs_in(node: Node) -> set[str]:
    """The names of the outputs that a node refers to."""
    names = {name for variable in find(node, Variable) for name, _ in variable.terms}
    return names | {flag.name for flag in find(node, Flag)}
