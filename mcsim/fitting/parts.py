"""The laws of claims and their counts as parts of a scenario, each with its errors."""

import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from mcsim.distributions import Distribution
from mcsim.errors import InputError
from mcsim.fitting import covariances, margins
from mcsim.fitting.counts import count_level, elasticities, rank_counts, widened_counts
from mcsim.fitting.covariances import Errors, Shift, errors_of, scenario_key
from mcsim.fitting.levelling import Levelled
from mcsim.fitting.observations import Observations
from mcsim.fitting.ranking import rounded
from mcsim.fitting.records import Candidate, Ranking
from mcsim.fitting.request import Request
from mcsim.fitting.tally import Tally
from mcsim.fitting.thresholds import threshold_table
from mcsim.numerics.arrays import Array
from mcsim.scenario.keys import numbers_in
from mcsim.scenario.uncertainty import thinned
from mcsim.spec import RESERVED_WORDS


@dataclass(frozen=True)
class FittedPart:
    """A `table` of the scenario, and the `ranking` that it comes from, with its whole errors.

    The `errors` take the trend of sizes and the other parts as known. The `shift` is what one
    standard error of that trend does, and `slopes` says how each key follows those of other parts.
    A law's `sides` are its fits at the lower and the higher trend.
    """

    ranking: Ranking
    table: dict[str, Any]
    errors: Errors | None
    shift: Shift = field(default_factory=dict)
    slopes: Mapping[str, Shift] = field(default_factory=dict)
    sides: Sequence[Distribution] = ()

    @property
    def law(self) -> Distribution:
        """As it was fitted, without any limit."""
        return Distribution.from_dict(self.ranking.best.law)

    def capped(self, limit: float | None) -> "FittedPart":
        return self if limit is None else replace(self, table=self.table | {"cap": limit})


def output_names(columns: Sequence[str], taken: Iterable[str]) -> list[str]:
    """Names for the columns that measures can refer to."""
    names: list[str] = []
    for column in columns:
        name = re.sub(r"\W+", "_", column).strip("_")
        name = name if re.match(r"[^\W\d]", name) else f"x{name}"
        while name in (*names, *taken, *RESERVED_WORDS):
            name += "_claim"
        names.append(name)
    return names


def rank_first_column(
    name: str,
    data: Observations,
    families: Sequence[str],
    request: Request,
    peaks: float | None,
    advance: Callable[[], None] = lambda: None,
) -> Ranking:
    """The laws of all the claims or of those above `peaks`, with the table of thresholds."""
    ranking = margins.rank_laws(
        name,
        data.above(peaks) if peaks else data,
        families,
        criterion=request.criterion,
        threshold=request.threshold,
        is_peaks=bool(peaks),
        advance=advance,
    )
    if request.threshold or any(family.startswith(("gpd", "spliced")) for family in families):
        table = threshold_table(data, request.threshold)
        return ranking.model_copy(update={"thresholds": table, "threshold": request.threshold})
    return ranking


def law_part(
    ranking: Ranking, sides: Sequence[Observations], threshold: float | None, *, is_peaks: bool
) -> FittedPart:
    """`sides` are its data at a trend that is lower and higher by one standard error."""
    best = ranking.best
    part = FittedPart(ranking, dict(best.law or {}), errors_of(ranking))
    if not sides:
        return part
    refits = [
        margins.refitted(ranking.candidates, own, threshold, is_peaks=is_peaks) for own in sides
    ]
    pairs = {c.family: [own.get(c.family, c) for own in refits] for c in ranking.candidates}
    changes = {c.family: covariances.change(c, *pairs[c.family]) for c in ranking.candidates}
    widened = tuple(covariances.widened(c, [changes[c.family]]) for c in ranking.candidates)
    shift = covariances.on_scales(ranking, changes[best.family])
    return replace(
        part,
        ranking=ranking.model_copy(update={"candidates": widened}),
        shift={**_shift_of_starts(ranking, *pairs[best.family]), **shift},
        sides=[Distribution.from_dict(own.law) for own in pairs[best.family]],
    )


def _shift_of_starts(ranking: Ranking, low: Candidate, high: Candidate) -> Shift:
    """A minimum or a threshold that was read off the data is no parameter, but moves with them."""
    lows, highs = (dict(numbers_in(own.law, scenario_key(ranking))) for own in (low, high))
    starts = (key for key in lows.keys() & highs.keys() if key.endswith(("minimum", "threshold")))
    return {k: math.log(highs[k] / lows[k]) / 2 for k in sorted(starts) if lows[k] != highs[k]}


def count_part(
    name: str,
    place: tuple[str, ...],
    own: Levelled,
    threshold: float | None,
    claim: FittedPart,
    criterion: str,
) -> FittedPart:
    """The count of all the claims of a law, those below their deductibles too.

    Its ranking is that of the claims which the scenario's year would record. The data tell their
    number well, however little they tell of the share that goes unseen.
    """
    years, tally = own.years, Tally.of(own.claims, threshold)
    assert years
    ranking = rank_counts(name, tally.times, years, criterion, tally.recorded(claim.law))
    ranking = ranking.model_copy(update={"place": place})

    def level(law: Distribution, rows: Tally = tally) -> Array:
        return count_level(rows.times, years, rows.recorded(law))

    by_trend = np.zeros(2)
    if own.sides:
        tallies = [Tally.of(side, threshold) for side in own.sides]
        with suppress(InputError):  # at that trend too few claims pass the threshold
            low, high = map(level, claim.sides, tallies)
            by_trend = (high - low) / 2
    hidden = np.array([math.sqrt(max(tally.hidden_variance, 0.0)), 0.0])
    moves, slopes = [by_trend, hidden], {}
    if (
        claim.errors
        and claim.errors.keys
        and np.any(tally.entries > np.maximum(tally.deductibles, threshold or 0))
    ):
        by_law = covariances.slopes_of(level, claim.ranking, claim.errors)
        moves += [*(by_law @ claim.errors.root).T]
        slopes = dict(zip(claim.errors.keys, by_law[0].tolist(), strict=True))

    recorded = {key: value for key, value in ranking.best.parameters.items() if key != "trend"}
    seen, errors = tally.share_seen(claim.law), errors_of(ranking)
    whole = thinned(recorded, 1 / seen) if seen < 1 else recorded
    if errors and seen < 1:
        errors = covariances.of_all_claims(
            errors, recorded, whole, claim.ranking, tally.deductibles
        )
    powers = {scenario_key(ranking, key): power for key, power in elasticities(whole).items()}
    return FittedPart(
        widened_counts(ranking, moves).model_copy(
            update={"share_seen": seen if seen < 1 else None}
        ),
        rounded({"type": ranking.best.family} | whole),
        errors and errors.with_common_error({key: p * hidden[0] for key, p in powers.items()}),
        {key: power * by_trend[0] for key, power in powers.items()},
        {key: {k: power * s for k, s in slopes.items()} for key, power in powers.items()},
    )


def joint_errors(
    groups: Mapping[str, Errors | None], parts: Sequence[FittedPart], claim: str
) -> dict[str, Errors | None]:
    """The `groups` of some parts' errors, with all that the parts share.

    Those that come out correlated are joined in the group named `claim`.
    """
    shift = {key: value for part in parts for key, value in part.shift.items()}
    slopes = {key: value for part in parts for key, value in part.slopes.items()}
    return covariances.correlated(groups, shift, slopes, claim)
