"""What a closed-form method is."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar, Generic, TypeVar

from mcsim.closed_form.bounded import Bounded
from mcsim.measures.tree import Expression, Statistic
from mcsim.models import Model

AnyModel = TypeVar("AnyModel", bound=Model)


class NotApplicable(Exception):
    """A method cannot answer. The message says which of its assumptions fails."""


class NoFormula(NotApplicable):
    """The method, or every method of the model, is for measures of another kind."""


class Method(ABC, Generic[AnyModel]):
    """One way to compute statistics of one model.

    An instance serves all the measures of a run, so it may keep what it has worked out. Either
    `__init__` or `evaluate` may raise `NotApplicable`; the next method is then asked. Moments
    that `Model.outputs` says do not exist are never asked for, and the mean of a combination
    of outputs is asked for again term by term.
    """

    name: ClassVar[str]
    """As users select it and results record it."""
    is_approximation: ClassVar[bool] = False
    """An approximation is shown beside the exact value with its bias, never in its place."""
    is_last_resort: ClassVar[bool] = False
    """Slow or rough, so unless it is selected it is asked only where the others fall short."""

    is_bracket: ClassVar[bool] = False
    """It only proves wide bounds, for a measure that the other methods decline."""
    is_general: ClassVar[bool] = False
    """It takes so much that its reason for declining tells why a measure has no formula."""

    takes_claim_factor: ClassVar[bool] = False
    """Whether it allows for a collective model's `claim_factor`."""

    peers: "Sequence[MethodClass]" = ()
    """All the methods of its kind of model, for one that asks about other models of that kind."""

    def __init__(self, model: AnyModel) -> None:
        self.model = model
        self.shared: dict[type, Any] = {}
        """What the methods of one model have worked out for each other, by its class."""

    @abstractmethod
    def evaluate(self, statistic: Statistic) -> Bounded:
        """The value, with an honest bound on its numerical error."""

    def whole(self, measure: Expression) -> Bounded | None:
        """The value of a whole measure, if it has one that does not go through its statistics."""
        return None


MethodClass = type[Method[Any]]
