"""What the treaties of a book cost, before anything that turns on the year's losses."""

import numpy as np

from mcsim.models.book import Book
from mcsim.numerics.arrays import Array
from mcsim.reinsurance.treaties import Contract, NonProportional, QuotaShare

_DEDUCTED: dict[str, tuple[type[Contract], ...]] = {
    "gross": (),
    "retained": (QuotaShare,),
    "net": (Contract,),
}


def subject_premiums(book: Book) -> dict[str, float]:
    """For each treaty, its lines' premium less what lower treaties take on its basis.

    The sampler has its own account of this, so that a mistake in either would show.
    """
    subjects: dict[str, float] = {}
    charged: dict[str, Array] = {}
    lines, premiums = list(book.lines), np.array(list(book.premiums.values()))
    for name, treaty in sorted(book.contracts.items(), key=lambda item: item[1].order):
        counted = _DEDUCTED[treaty.subject_premium]
        lower = [
            costs
            for other, costs in charged.items()
            if book.contracts[other].order < treaty.order
            and isinstance(book.contracts[other], counted)
        ]
        own = np.maximum(premiums - sum(lower), 0.0) * np.isin(lines, treaty.on or lines)
        subjects[name] = float(own.sum())
        if treaty.in_force and treaty.share and subjects[name]:
            rate = fixed_premium(treaty, subjects[name]) / subjects[name]
            charged[name] = rate * own
    return subjects


def fixed_premium(treaty: Contract, subject_premium: float) -> float:
    """What a treaty in force costs before any reinstatement."""
    if not isinstance(treaty, NonProportional):
        return treaty.share * subject_premium
    if treaty.rate_on_line is None:
        return treaty.premium
    return treaty.rate_on_line * treaty.share * treaty.limit
