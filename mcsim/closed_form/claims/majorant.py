"""A simple sum over the claims that bounds the far tails of any variable of the model."""

import math
from functools import cache

from mcsim.closed_form.base import NotApplicable
from mcsim.closed_form.bounded import Bounded
from mcsim.closed_form.distorted import FarTails, Remainder
from mcsim.closed_form.lattice import Amount, Term
from mcsim.closed_form.lattice.envelope import Envelope
from mcsim.distributions import Distribution
from mcsim.measures.tree import Variable
from mcsim.models.book import Account, Book, Kind, LossSource
from mcsim.numerics.piecewise import Piecewise

_SIZE = Piecewise((0.0,), (0.0,), (-1.0, 1.0))


def far_tails_of(
    book: Book, source: LossSource, variable: Variable, factor: Distribution | None = None
) -> FarTails:
    """A bound on the far tails of a variable.

    By Jensen's inequality, n parts that depend on each other in any way have no greater stop-loss
    premiums than n times as many independent ones.
    """
    may_be_negative = any(law.support()[0] < 0 for law in source.laws.values())

    @cache
    def envelope(side: int) -> Envelope:
        most = Piecewise.line(0.0)
        for name, weight in variable.terms:
            if side * weight > 0 or may_be_negative:
                most += _most_from_a_claim(book, book.accounts[name]) * (
                    abs(weight) * len(source.laws)
                )
        term = Term(source.count, tuple(Amount(law, most * side) for law in source.laws.values()))
        return Envelope([term], independent=False, factor=factor)

    def area(remainder: Remainder) -> Bounded:
        return Bounded.between(0.0, envelope(remainder.side)(remainder).high)

    return area


def _most_from_a_claim(book: Book, account: Account) -> Piecewise:
    """The most that one claim can add to an output, as a function of the claim's size."""
    cover = book.covers.get(account.treaty)
    layer = cover.layer if cover and cover.per == "claim" and not cover.pro_rata else None
    match account.kind:
        case Kind.COUNT:
            return Piecewise.line(0.0, 1.0)
        case Kind.CEDED:
            recoveries = book.named(Kind.RECOVERY).values()
            return sum((_most_from_a_claim(book, own) for own in recoveries), Piecewise.line(0.0))
        case Kind.REINSTATED if layer:
            return Piecewise.line(0.0, math.fsum(layer.reinstatements or ()))
        case Kind.RECOVERY if layer:
            return Piecewise.layer(0.0, min(layer.limit, layer.aggregate_limit)) * layer.share
        case Kind.PREMIUM | Kind.COMMISSION | Kind.RESULT | Kind.GROSS_RESULT:
            raise NotApplicable("it has no bound on the far tail of a premium or a result")
    return _SIZE
