"""What a treaty costs: the part of its lines' premium that reaches it, and its price for a year."""

import math
from collections.abc import Mapping
from numbers import Real

import numpy as np

from mcsim.errors import InputError, shown
from mcsim.numerics.arrays import Array
from mcsim.reinsurance.cover import by_order
from mcsim.reinsurance.treaties import Contract, Excess, NonProportional, QuotaShare


def subject_premiums(
    treaties: Mapping[str, Contract], premiums: Mapping[str, float]
) -> dict[str, float]:
    """That of each treaty, given the gross premium of every line.

    What a treaty costs comes off its lines in proportion to its subject premium on each.
    """
    gross = np.array(list(premiums.values()), np.float64)
    left, subjects = dict.fromkeys(("gross", "retained", "net"), gross), {}
    for together in by_order({name: own.cover_among(premiums) for name, own in treaties.items()}):
        seen = dict(left)
        for name, cover in together.items():
            treaty, covered = treaties[name], [line in cover.lines for line in premiums]
            by_line = np.maximum(seen[treaty.subject_premium], 0.0) * covered
            subjects[name] = float(by_line.sum())
            if isinstance(treaty, NonProportional):
                left["net"] = left["net"] - treaty.base_premium * by_line / (subjects[name] or 1.0)
            else:
                ceded = treaty.share * treaty.is_placed * by_line
                left |= {basis: left[basis] - ceded for basis in ("retained", "net")}
    return subjects


def premium_due(treaty: Contract, subject_premium: float, recoveries: Array) -> Array | float:
    """With reinstatements, for years with these recoveries before the treaty's share."""
    if isinstance(treaty, Excess) and treaty.reinstatements:
        premiums, hit = np.ones(len(recoveries)), np.flatnonzero(recoveries > 0)
        premiums[hit] += treaty.reinstated(recoveries[hit])
        return treaty.base_premium * premiums
    if isinstance(treaty, NonProportional):
        return treaty.base_premium
    return treaty.share * subject_premium * treaty.is_placed


def commission_due(treaty: Contract, subject_premium: float, recoveries: Array) -> Array | float:
    """All that the reinsurer pays back of that premium."""
    premium = premium_due(treaty, subject_premium, recoveries)
    paid = premium * (treaty.commission if isinstance(treaty, QuotaShare) else 0.0)
    if isinstance(treaty, QuotaShare) and treaty.sliding_commission:
        ratios, rates = zip(*treaty.sliding_commission, strict=True)
        paid = premium * np.interp(recoveries / (subject_premium or 1.0), ratios, rates)
    if terms := treaty.profit_commission:
        profit = premium * (1 - terms.expenses) - paid - treaty.share * recoveries
        paid = paid + terms.share * np.maximum(profit, 0.0)
    return paid


def listed_subject_premium(
    name: str, treaties: Mapping[str, Contract], premiums: Mapping[str, float] | float | None
) -> float:
    """That of one treaty, from the `premiums` that a user gave to `Programme.apply`."""
    treaty = treaties[name]
    earlier = {key: other for key, other in treaties.items() if other.order < treaty.order}
    if isinstance(premiums, Mapping):
        if missing := [line for line in treaty.on or () if line not in premiums]:
            raise InputError(f"has no entry for the line {shown(missing[0])} of {name}", "premiums")
        amounts = premiums.values()
        is_valid = all(isinstance(x, Real) and 0 <= x < math.inf for x in amounts)
        _require_amount(name, is_valid and sum(premiums[line] for line in treaty.on or premiums))
        return subject_premiums(earlier | {name: treaty}, premiums)[name]
    amount = _require_amount(name, premiums)
    lines = treaty.on or ["", *(line for other in earlier.values() for line in other.on or ())]
    found = [subject_premiums(earlier | {name: treaty}, {line: amount})[name] for line in lines]
    if not math.isclose(min(found), max(found)):
        raise InputError(
            f"the treaties below {name} take different parts of its lines' premium; give the "
            'premium of each line, as in {"fire": 60, "motor": 40}',
            "premiums",
        )
    return found[0]


def _require_amount(name: str, premium: object) -> float:
    if not (isinstance(premium, Real) and 0 < float(premium) < math.inf):
        raise InputError(
            f"the loss corridor of {name} needs the gross premium of its lines, a number above 0",
            "premiums",
        )
    return float(premium)
