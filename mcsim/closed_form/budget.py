"""How much work the formulas may spend on one measure.

Work is counted, never timed, so that a formula answers or declines alike on every machine. A
costly step states its work before it starts, in operations of roughly a nanosecond each.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace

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
class _Balance:
    budget: float
    left: float
    is_sketch: bool
    stretch: float = 1.0


_ACCOUNT: ContextVar[_Balance | None] = ContextVar("account", default=None)
_TOLERATED: ContextVar[float] = ContextVar("tolerated", default=0.0)


@contextmanager
def allowing(budget: float, *, sketch: bool = False) -> Iterator[None]:
    """Within this, formulas share `budget` times the usual work, unless they already share some.

    A `sketch` asks for many points of a law, each to a few digits.
    """
    token = _ACCOUNT.set(_ACCOUNT.get() or _Balance(budget, budget * limits.FORMULA_WORK, sketch))
    try:
        yield
    finally:
        _ACCOUNT.reset(token)


@contextmanager
def apart(share: float) -> Iterator[None]:
    """Within this, work comes out of a budget of its own: this `share` of the measure's."""
    outer = _ACCOUNT.get()
    token = _ACCOUNT.set(outer and replace(outer, left=share * outer.budget * limits.FORMULA_WORK))
    try:
        yield
    finally:
        _ACCOUNT.reset(token)


def current_budget() -> float:
    """The multiple of the usual work that is allowed, for a method that plans its own."""
    account = _ACCOUNT.get()
    return account.budget if account else 1.0


def is_sketch() -> bool:
    """Whether a costly method should spread its work thinly."""
    account = _ACCOUNT.get()
    return account is not None and account.is_sketch


@contextmanager
def stretched(times: float) -> Iterator[None]:
    """Within this the budget goes so many `times` as far, unless it is for a sketch.

    It is for a method whose cost grows with the model as that of a simulation does.
    """
    account = _ACCOUNT.get() or _Balance(1.0, 0.0, is_sketch=True)
    before, account.stretch = account.stretch, 1.0 if account.is_sketch else times
    try:
        yield
    finally:
        account.stretch = before


@contextmanager
def refunded_on_decline() -> Iterator[None]:
    """Work within this is not counted if it ends in `NotApplicable`."""
    account = _ACCOUNT.get() or _Balance(1.0, 0.0, is_sketch=False)
    left = account.left
    try:
        yield
    except NotApplicable:
        account.left = left
        raise


@contextmanager
def tolerating(error: float) -> Iterator[None]:
    """Within this, an answer need not be refined once its absolute error is this small."""
    token = _TOLERATED.set(error)
    try:
        yield
    finally:
        _TOLERATED.reset(token)


def tolerated_error() -> float:
    return _TOLERATED.get()


def affords(operations: float) -> bool:
    """Whether there is this much work left."""
    account = _ACCOUNT.get()
    return account is None or operations <= account.left * account.stretch


def spend(operations: float) -> None:
    """Raise `OverBudget` if there is not this much work left."""
    account = _ACCOUNT.get()
    if account is None:
        return
    if not affords(operations):
        raise OverBudget
    account.left -= operations / account.stretch
