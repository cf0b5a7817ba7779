"""A column that holds counts, such as each policy's number of claims, and not amounts."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import special

from mcsim.distributions import Distribution
from mcsim.errors import InputError, shown
from mcsim.fitting import margins, tails
from mcsim.fitting.counts import count_laws
from mcsim.fitting.margin import FAR_LEVELS
from mcsim.fitting.observations import Observations
from mcsim.fitting.ranking import ALARM, is_far_ahead, ranked
from mcsim.fitting.records import Candidate, Ranking
from mcsim.fitting.request import Request
from mcsim.numerics.arrays import Array

_FOR_AMOUNTS = ("censored", "deductible", "limit", "threshold", "dates", "period", "by")
_TOLERATED = 0.1  # between the ratio of variance to mean and 1; many counts would show any gap
_SMALL = 10  # a median up to which whole numbers are more often counts than amounts
_MOST_DISPERSED = 20  # a ratio of variance to mean, which amounts in whole money far exceed


def check_request(request: Request) -> None:
    """Refuse a law of counts beside an argument that has a meaning only for amounts."""
    asked = [name for name in margins.family_names(request.family) if name in margins.COUNTS]
    if asked and (key := _key_for_amounts(request)):
        raise InputError(
            f"{asked[0]} is for a column of counts, but {key} is for claim amounts; leave out one "
            "of the two. With dates, the number of claims a year is fitted without asking",
            "family",
        )


def _key_for_amounts(request: Request) -> str | None:
    given = [key for key in _FOR_AMOUNTS if getattr(request, key)]
    return given[0] if given else "zeros" if request.zeros == "drop" else None


def _are_whole(values: Array) -> bool:
    return bool(values.min() >= 0 and np.all(values == np.rint(values)))


def counts_or_amounts(
    name: str,
    column: Observations,
    request: Request,
    rank_amounts: Callable[[Sequence[str]], Ranking],
    notes: list[str],
) -> Ranking:
    """The laws of a column, which are laws of counts if they were asked for or it looks like one.

    Where both kinds are open, small whole numbers are counts unless a law of amounts is far ahead.
    """
    asked, values = margins.family_names(request.family), column.values
    counts = [family for family in asked if family in margins.COUNTS]
    amounts = [family for family in asked if family not in margins.COUNTS]
    if not len(values):
        return rank_amounts(margins.suited(amounts, column))
    if counts and not amounts:
        return rank_frequencies(name, values, counts, request.criterion)
    is_open = bool(counts) or not asked or "all" in request.family
    is_small = np.median(values) <= _SMALL
    may_be_counts = is_small or values.std() <= np.sqrt(_MOST_DISPERSED * abs(values.mean()))
    if not (is_open and _are_whole(values) and may_be_counts):
        return rank_amounts(margins.suited(amounts, column))
    if _key_for_amounts(request) or not (counts or is_small):
        found = rank_amounts(margins.suited(amounts, column))
    else:
        found = rank_frequencies(name, values, counts or margins.COUNTS, request.criterion)
        try:
            rival = rank_amounts(margins.suited(amounts, column))
        except InputError:  # as with only zeros and ones
            rival = found
        found = rival if is_far_ahead(rival.best, found.best, request.criterion) else found
    taken, other, family = "amounts", "counts", ",".join(margins.COUNTS)
    if holds_counts(found):
        taken, other, family = other, taken, "lognormal,gamma"
    notes.append(
        f"The values of {name} are whole numbers, and are fitted as {taken}. If they are {other}, "
        f"name the laws for those (--family {family})."
    )
    return found


def holds_counts(ranking: Ranking) -> bool:
    return ranking.best.family in margins.COUNTS


def rank_frequencies(name: str, values: Array, families: Sequence[str], criterion: str) -> Ranking:
    data = Observations(values, np.zeros(len(values), np.bool_))
    if not _are_whole(values):
        wrong = values[(values < 0) | (values != np.rint(values))][0]
        cause = f"{families[0]} is for counts, but the column {shown(name)} has {wrong:g}"
        raise InputError(f"{cause}; name a law of amounts for it too", "family")
    margins.check_enough(name, data, "counts")
    poisson, wider = count_laws(values)
    # Where the negative binomial law ends at the Poisson law, that is the fit, and a sound one.
    kept = [poisson] * ("poisson" in families or wider.law == poisson.law)
    candidates = [_tested(c, data) for c in kept + [wider] * (wider.family in families)]
    return Ranking(
        name=name,
        rows=len(values),
        candidates=ranked(candidates, criterion, f"the column {shown(name)}"),
        largest=float(values.max()),
        far_levels=FAR_LEVELS,
    )


def _tested(found: Candidate, data: Observations) -> Candidate:
    if found.status not in ("ok", "on a bound"):
        return found
    law, curve = Distribution.from_dict(found.law), data.curve
    gaps = law.cdf([curve.times - 1, curve.times]) - [np.append(0.0, curve.cdf[:-1]), curve.cdf]
    found = found.model_copy(update={"distance": float(np.abs(gaps).max())})
    found = tails.with_verdict(found, tails.tail_test(law, data, 1.0), law.ppf(FAR_LEVELS), data)
    if found.family != "poisson" or found.status != "ok":
        return found
    # Fisher's test: for Poisson counts, the sum of squares over the mean is chi-squared.
    ratio, n = float(data.values.var() / data.values.mean()), len(data)
    p_value = 2 * min(special.chdtr(n - 1, n * ratio), special.chdtrc(n - 1, n * ratio))
    if p_value >= ALARM or abs(ratio - 1) < _TOLERATED:
        return found
    note = f"the variance of the counts is {ratio:.3g} times their mean, not equal to it"
    return found.model_copy(update={"status": "rejected", "note": note})
