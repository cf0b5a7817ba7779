"""Whether the data reject a fitted law: in its upper tail above all, and as a whole."""

from typing import NamedTuple

import numpy as np
from scipy import special

from mcsim.distributions import Distribution
from mcsim.fitting.observations import Observations
from mcsim.fitting.ranking import ALARM, rounded
from mcsim.fitting.records import Candidate
from mcsim.numerics.arrays import Array

_TAIL_SHARE = 0.1
_TOLERATED = 1.1  # with a million claims, no law would pass without it
_LEAST_GAP = 0.05
_MOST_CENSORED = 0.1
_STEPS = 20_000


class TailTest(NamedTuple):
    p_value: float
    worst: str


def tail_test(law: Distribution, data: Observations, unit: float = 0.0) -> TailTest:
    """Count the claims from the largest, the 2nd, 4th, 8th ... largest up, against the law's count.

    Each count is about Poisson, and Bonferroni's bound joins both sides of them all. A censored
    claim below a point counts for its chance of being above it. `unit` is the step of a law
    of whole numbers.
    """
    (exact, counts), (bounds, censored), (entries, entered), _ = data.tables
    values, weights = np.append(exact, bounds), np.append(counts, censored)
    order = values.argsort()[::-1]
    ranks = 2 ** np.arange(int(np.log2(max(_TAIL_SHARE * len(data), 1))) + 1)
    points = np.unique(values[order[np.cumsum(weights[order]).searchsorted(ranks)]])
    alive_at_entry, alive_at_bound = (np.maximum(law.sf(x), 1e-300) for x in (entries, bounds))
    tests = []
    for point in points.tolist():
        for is_short, at in zip((True, False), _range(point, data, unit), strict=True):
            beyond = float(law.sf(at))
            expected = entered @ np.minimum(beyond / alive_at_entry, 1.0)
            expected += (len(data) - entered.sum()) * beyond
            seen = weights[values >= point if is_short else values > point].sum()
            hidden = bounds < point if is_short else bounds <= point
            seen += censored[hidden] @ np.minimum(beyond / alive_at_bound[hidden], 1.0)
            if is_short:
                p = special.gammainc(seen, _TOLERATED * expected)
            else:
                p = special.gammaincc(seen + 1, expected / _TOLERATED)
            where = f"of {point:.4g} or more" if is_short else f"above {point:.4g}"
            claims = f"{expected:.2g}" if expected < 100 else f"{expected:,.0f}"
            tests.append(
                (float(p), f"it expects {claims} claims {where}, and there are {seen:,.0f}")
            )
    p_value, worst = min(tests)
    return TailTest(min(p_value * len(tests), 1.0), worst)


def _range(point: float, data: Observations, unit: float) -> tuple[float, float]:
    """Where a value may truly be. A tied one was rounded, from as far as its nearer neighbour."""
    values, counts = data.tables.exact
    place = min(int(values.searchsorted(point)), len(values) - 1)
    if unit or values[place] != point or counts[place] == 1:
        return point - unit, point + unit
    step = float(np.diff(values[max(place - 1, 0) : place + 2]).min())
    return point - step, point + step


def greatest_gap(law: Distribution, data: Observations) -> float:
    """Kolmogorov's distance, in which tied values count as spread over their step."""
    curve = data.curve
    steps = np.arange(0, len(curve.times), len(curve.times) // _STEPS + 1)
    reached = data.above_floor(law)
    cdf: Array = np.append(0.0, curve.cdf)
    fitted = 1 - law.sf(curve.times[steps]) / reached
    one = np.diff(cdf)[steps] / np.maximum(curve.events[steps], 1)
    gaps = np.maximum(cdf[steps] - fitted, fitted - cdf[steps + 1]) + one
    return float(max(gaps.max(), 0.0))


def is_too_wide(gap: float, data: Observations) -> bool:
    """Beyond chance, and large enough to matter. Heavy censoring leaves the chance unknown."""
    entries, counts = data.tables.entries
    is_alike = len(entries) == 0 or counts[0] == len(data)
    if not is_alike or data.censored.mean() > _MOST_CENSORED:
        return False
    return bool(gap > max(special.kolmogi(ALARM) / np.sqrt(np.sum(~data.censored)), _LEAST_GAP))


def with_verdict(
    found: Candidate, test: TailTest, far: Array, data: Observations, proviso: str = ""
) -> Candidate:
    """With its `far` quantiles, and rejected if its tail or its whole curve misses the data."""
    update: dict[str, object] = {"tail_p_value": test.p_value if test.p_value > 0 else 0.0}
    update["far_quantiles"] = tuple(rounded(far.tolist())) if np.isfinite(far).all() else ()
    faults = [f"its tail is rejected: {proviso}{test.worst}"] * (not test.p_value >= ALARM)
    if not faults and is_too_wide(found.distance or 0.0, data):
        faults = [f"its distribution function misses the data's by {found.distance:.3f}"]
    if faults:
        update["status"] = "rejected" if found.status == "ok" else found.status
        update["note"] = "; ".join(filter(None, [found.note, *faults]))
    return found.model_copy(update=update)
