"""Whether a simulated value and a reference agree, and how sharply that was tested."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from mcsim.measures.estimate import LEAST_EVENTS, Estimate
from mcsim.validation.result import Verdict

FALSE_ALARM = 1e-3
"""The chance that any comparison of one run says `differs` wrongly. Bonferroni shares it out."""

_POWER_ERRORS = 1.8  # standard errors beyond the limit at which over 90% of errors are caught
_SAMPLER_ACCURACY = 1e-8  # of the quantile tables
_LEAST_EXACT_EVENTS = 10
_MOST_DOMINANCE = 0.5
MORE_PATHS = "use more --paths"


@dataclass(frozen=True)
class Reference:
    """A value to be judged. The truth that it claims lies within `error` of it."""

    name: str
    value: float
    error: float
    noise: float = 0.0
    """If it was itself simulated: its variance, as a multiple of our estimate's."""


@dataclass(frozen=True)
class Judgement:
    verdict: Verdict
    resolution: float | None = None
    note: str | None = None


def doubt(estimate: Estimate, tail_index: float) -> str | None:
    """Why the estimate's error bar cannot be trusted, if it cannot."""
    if not math.isfinite(estimate.value):
        return f"no estimate: it divides by zero or overflows on these paths; {MORE_PATHS}"
    if tail_index <= 2:
        return (
            "the estimate has infinite variance, so it gets no error bar; "
            "use VaR, a probability or a limited layer"
        )
    if estimate.events == 0 and estimate.stderr == 0 and estimate.exact_interval is None:
        return f"all paths gave one value, and the run is too small to see rarer ones; {MORE_PATHS}"
    if estimate.is_out_of_reach and estimate.events >= LEAST_EVENTS:
        return f"much of it lies in values too rare for this run to draw; {MORE_PATHS}"
    least = _LEAST_EXACT_EVENTS if estimate.exact_interval else LEAST_EVENTS
    if estimate.events < least or not math.isfinite(estimate.stderr):
        return f"the run is too small: it rests on {estimate.events:.0f} of its paths; {MORE_PATHS}"
    if estimate.exact_interval is None and estimate.dominance > _most_dominance(estimate):
        return f"a few paths or weights dominate the estimate; {MORE_PATHS}"
    return None


def _most_dominance(estimate: Estimate) -> float:
    return max(_MOST_DOMINANCE, 16 / estimate.sections)


def margins(estimate: Estimate, tail_index: float, miss: float) -> tuple[float, float]:
    """How far below and above the estimate the truth may lie, but for a chance of `miss`.

    The Edgeworth shift is doubled, because a sample that lacks the rare large paths has a low
    mean, a low spread and a low skewness all at once. Where the fourth moment is infinite, the
    next such path may be as large as the largest seen, on either side.
    """
    if estimate.exact_interval:
        low, high = estimate.exact_interval(miss)
        return estimate.value - low, high - estimate.value
    t = estimate.student(miss)
    shift = estimate.skewness * (2 * t * t + 1) / 3
    wild = 3 * math.sqrt(estimate.dominance) if tail_index <= 4 else 0.0
    below, above = (
        t * estimate.stderr
        + max((wild + max(side * shift, 0)) * estimate.stderr, unseen)
        + estimate.slack
        for side, unseen in zip((-1, 1), estimate.unseen, strict=True)
    )
    return below, above


def judge(estimate: Estimate, tail_index: float, reference: Reference, miss: float) -> Judgement:
    """Compare with one reference, at a false-alarm rate of `miss`."""
    reason = doubt(estimate, tail_index)
    if not math.isfinite(estimate.value + estimate.stderr) or tail_index <= 2:
        return Judgement("inconclusive", note=reason)
    widening = math.sqrt(1 + reference.noise)
    below, above = (widening * margin for margin in margins(estimate, tail_index, miss))
    allowance = reference.error + _SAMPLER_ACCURACY * abs(estimate.value)
    gap = reference.value - estimate.value
    too_low, too_high = gap < -below - allowance, gap > above + allowance
    # An exact interval holds however few the events, and unseen events cannot lower a tail mean.
    is_sure = reason is None or estimate.exact_interval or (too_low and estimate.only_rises)
    t = estimate.student(miss)
    resolution = max(below, above) * (1 + _POWER_ERRORS / t) + 2 * allowance
    if (too_low or too_high) and is_sure:
        errors = f", {abs(gap) / estimate.stderr:.1f} standard errors" if estimate.stderr else ""
        note = f"the {reference.name} is {abs(gap):.3g} {'below' if too_low else 'above'}"
        known = resolution if reason is None and math.isfinite(resolution) else None
        return Judgement("differs", known, f"{note} the simulation{errors}")
    is_constant = estimate.events == 0 and estimate.stderr == 0 and math.isfinite(resolution)
    if (
        is_constant
        and not estimate.is_out_of_reach
        and abs(gap) <= (0 if estimate.exact_interval else allowance)
    ):
        return Judgement("agrees", resolution, "every path that counts has the same value")
    if reason or not math.isfinite(resolution):
        return Judgement(
            "inconclusive", note=reason or f"the run is too small to tell; {MORE_PATHS}"
        )
    return Judgement("agrees", resolution)


def strictest(judgements: Iterable[Judgement]) -> Judgement:
    """One verdict for several comparisons of a measure: the worst, at the coarsest resolution."""
    order = ("unchecked", "agrees", "inconclusive", "differs")
    return max(
        judgements,
        key=lambda j: (order.index(j.verdict), j.resolution or 0),
        default=Judgement("unchecked"),
    )
