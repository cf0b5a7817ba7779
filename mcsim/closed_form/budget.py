"""How much work the formulas may spend on one measure.

Work is counted, never timed, so that a formula answers or declines alike on every machine. A
costly step states its work before it starts, in operations of roughly a nanosecond each.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

from mcsim import limits
from mcsim.closed_form.base import NotApplicable


class OverBudget(NotApplicable):
    """A method could answer, but only with more work than the budget allows."""

    def __init__(self, cause: str = "it would take more work than the budget allows") -> None:
        super().__init__(cause)
        self.budget = current_budget()

    def __str__(self) -> str:
        raised = f"{10 * self.budget:g}"
        return f"{self.args[0]}; raise the budget with --budget {raised} or run.budget = {raised}"


@dataclass
class _Account:
    budget: float
    left: float


_ACCOUNT: ContextVar[_Account | None] = ContextVar("account", default=None)


@contextmanager
def allowing(budget: float) -> Iterator[None]:
    """Within this, formulas share `budget` times the usual work, unless they already share some."""
    token = _ACCOUNT.set(_ACCOUNT.get() or _Account(budget, budget * limits.FORMULA_WORK))
    try:
        yield
    finally:
        _ACCOUNT.reset(token)


def current_budget() -> float:
    """The multiple of the usual work that is allowed, for a method that plans its own."""
    account = _ACCOUNT.get()
    return account.budget if account else 1.0


def spend(operations: float) -> None:
    """Raise `OverBudget` if there is not this much work left."""
    account = _ACCOUNT.get()
    if account is None:
        return
    if operations > account.left:
        raise OverBudget
    account.left -= operations
