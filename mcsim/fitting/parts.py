"""The laws of claims and their counts as parts of a scenario, each with its errors."""

import re
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from mcsim.distributions import Distribution
from mcsim.fitting import margins
from mcsim.fitting.covariances import Errors, errors_of, fitted_part, of_all_claims, scenario_key
from mcsim.fitting.observations import Observations
from mcsim.fitting.ranking import rounded
from mcsim.fitting.records import Ranking
from mcsim.fitting.request import Request
from mcsim.fitting.thresholds import threshold_table
from mcsim.scenario.keys import changed
from mcsim.scenario.uncertainty import share_recorded, thinned
from mcsim.spec import RESERVED_WORDS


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


def trend_error(ranking: Ranking) -> tuple[dict[str, Any], dict[str, float]]:
    """The best law, and the error that the trend of sizes leaves in the key that scales it."""
    law, trend = dict(ranking.best.law or {}), ranking.trend
    if trend is None or not trend.stderr * trend.years:
        return law, {}
    prefix, inner = fitted_part(law)
    key = f"{prefix}scale" if trend.is_of_excess and inner["type"] == "gpd" else f"{prefix}times"
    if key.endswith("times") and "times" not in inner:
        law = changed(law, {key: 1.0})
    return law, {scenario_key(ranking, key): trend.stderr * abs(trend.years)}


def share_seen(ranking: Ranking, data: Observations) -> float:
    """The share of the best law's claims that pass their deductibles."""
    values, counts = data.tables.entries
    law = Distribution.from_dict(ranking.best.law)
    rest = len(data) - counts.sum()
    share = share_recorded(law, np.append(values, -np.inf), np.append(counts, rest))
    return share if share < 1 - 1e-8 else 1.0


def yearly(
    count: Ranking, claim: Ranking, data: Observations
) -> tuple[dict[str, Any], Errors | None]:
    """The count of all the claims of a law, those below their deductibles too, and its errors."""
    recorded = {key: value for key, value in count.best.parameters.items() if key != "trend"}
    seen, errors = share_seen(claim, data), errors_of(count)
    whole = thinned(recorded, 1 / seen)
    if errors and seen < 1:
        errors = of_all_claims(errors, recorded, whole, claim, data)
    return rounded({"type": count.best.family} | whole), errors


def remarks(ranking: Ranking, data: Observations, *, is_yearly: bool) -> list[str]:
    """What a reader must know of the best law of a column."""
    notes, name, law = [], ranking.name, Distribution.from_dict(ranking.best.law)
    if (seen := share_seen(ranking, data)) < 1:
        notes.append(
            f"The law of {name} is that of all claims, of which it puts {1 - seen:.1%} "
            f"below the deductible{'; the count includes them' * is_yearly}."
        )
    if (index := law.tail_index) <= 2:
        missing = "mean" if index <= 1 else "variance"
        notes.append(f"The law of {name} has no {missing} (tail index {index:.3g}).")
    if ranking.best.family == "mixed_erlang":
        notes.append(f"The law of {name} has a light tail beyond the largest claim.")
    if ranking.best.status != "ok" and data.looks_cut_off:
        least = data.values.min()
        notes.append(
            f"No value of {name} is below {least:.6g}. If smaller claims were not recorded, say so "
            "with deductible (--deductible)."
        )
    at_top = int(np.sum((data.values == data.values.max()) & ~data.censored))
    if ranking.best.status != "ok" and at_top > max(2, len(data) / 100):
        notes.append(
            f"{at_top:,} values of {name} equal the largest, {data.values.max():.6g}. If that is a "
            "policy limit, say so with limit (--limit)."
        )
    return notes
