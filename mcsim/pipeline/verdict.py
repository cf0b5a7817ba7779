"""Whether a simulated value and a reference agree, and how sharply that was tested."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from mcsim.pipeline.records import Verdict
from mcsim.simulation.estimate import LEAST_EVENTS, Estimate

FALSE_ALARM = 1e-3
"""The chance that any comparison of one run says `differs` wrongly. Bonferroni shares it out."""

OVERVIEW_SHARE = 0.01
"""The part of that chance which goes to the figures that a report adds, if it adds any."""

_POWER_ERRORS = 1.8  # standard errors beyond the limit at which over 90% of errors are caught
_SAMPLER_ACCURACY = 1e-8  # of the quantile tables
_LEAST_EXACT_EVENTS = 10
_MOST_DOMINANCE = 0.5


@dataclass(frozen=True)
class Reference:
    """A value to be judged. The truth that it claims lies within `error` of it."""

    name: str
    value: float
    error: float
    noise: float = 0.0
    """If it was itself simulated: its variance, as a multiple of our estimate's."""

    is_rounded: bool = False
    """Whether its author stated the `error`, so that no more than that is asked of a check."""


@dataclass(frozen=True)
class Judgement:
    verdict: Verdict
    resolution: float | None = None
    note: str | None = None
    needs_paths: bool = False
    """Whether a larger run would settle it."""


def too_few_paths(reason: str) -> Judgement:
    """No verdict, for a reason that a larger run would remove."""
    return Judgement("inconclusive", note=f"{reason}; use more --paths", needs_paths=True)


def doubt(estimate: Estimate, tail_index: float) -> Judgement | None:
    """Why the estimate's error bar cannot be trusted, if it cannot."""
    if not math.isfinite(estimate.value):
        return too_few_paths("no estimate: it divides by zero or overflows on these paths")
    if tail_index <= 2:
        note = (
            "the estimate has infinite variance, so it gets no error bar; "
            "use VaR, a probability or a limited layer"
        )
        return Judgement("inconclusive", note=note)
    if estimate.is_past_digits:
        note = "it lies further out than the model's uniforms, or one of its laws, have digits for"
        return Judgement("inconclusive", note=note)
    if estimate.events == 0 and estimate.stderr == 0 and estimate.exact_interval is None:
        return too_few_paths("all paths gave one value, and the run is too small to see rarer ones")
    if estimate.is_out_of_reach and estimate.events >= LEAST_EVENTS:
        return too_few_paths("much of it lies in values too rare for this run to draw")
    least = _LEAST_EXACT_EVENTS if estimate.exact_interval else LEAST_EVENTS
    if estimate.events < least or not math.isfinite(estimate.stderr):
        events = f"{estimate.events:.0f}"
        return too_few_paths(f"the run is too small: it rests on {events} of its paths")
    if estimate.exact_interval is None and estimate.dominance > _most_dominance(estimate):
        return too_few_paths("a few paths or weights dominate the estimate")
    return None


def _most_dominance(estimate: Estimate) -> float:
    return max(_MOST_DOMINANCE, 16 / estimate.replicates)


def margins(estimate: Estimate, tail_index: float, significance: float) -> tuple[float, float]:
    """How far below and above the estimate the truth may lie, but for a chance of `significance`.

    The Edgeworth shift is doubled, because a sample that lacks the rare large paths has a low
    mean, a low spread and a low skewness all at once. Where the fourth moment is infinite, the
    next such path may be as large as the largest seen, on either side.
    """
    if estimate.exact_interval:
        low, high = estimate.exact_interval(significance)
        return estimate.value - low, high - estimate.value
    t = estimate.student(significance)
    shift = estimate.skewness * (2 * t * t + 1) / 3
    wild = 3 * math.sqrt(estimate.dominance) if tail_index <= 4 else 0.0
    below, above = (
        t * estimate.stderr
        + max((wild + max(side * shift, 0)) * estimate.stderr, unseen)
        + estimate.extra_error
        for side, unseen in zip((-1, 1), estimate.unseen, strict=True)
    )
    return below, above


def judge(
    estimate: Estimate, tail_index: float, reference: Reference, significance: float
) -> Judgement:
    """Compare with one reference, at a false-alarm rate of `significance`."""
    reason = doubt(estimate, tail_index)
    if not math.isfinite(estimate.value + estimate.stderr) or tail_index <= 2:
        return reason or Judgement("inconclusive")
    widening = math.sqrt(1 + reference.noise)
    below, above = (widening * margin for margin in margins(estimate, tail_index, significance))
    allowance = reference.error + _SAMPLER_ACCURACY * abs(estimate.value)
    gap = reference.value - estimate.value
    too_low, too_high = gap < -below - allowance, gap > above + allowance
    # An exact interval holds however few the events, and unseen events cannot lower a tail mean.
    is_sure = reason is None or estimate.exact_interval or (too_low and estimate.only_rises)
    t = estimate.student(significance)
    resolution = max(below, above) * (1 + _POWER_ERRORS / t) + 2 * allowance
    if (too_low or too_high) and is_sure:
        errors = f", {abs(gap) / estimate.stderr:.1f} standard errors" if estimate.stderr else ""
        note = f"the {reference.name} is {abs(gap):.3g} {'below' if too_low else 'above'}"
        known = resolution if reason is None and math.isfinite(resolution) else None
        return Judgement("differs", known, f"{note} the simulation{errors}")
    is_constant = estimate.events == 0 and estimate.stderr == 0 and math.isfinite(resolution)
    # A run that saw no event cannot confirm a chance that is merely small.
    saw_nothing = estimate.exact_interval or (estimate.value == 0 and not estimate.knows_reach)
    if (
        is_constant
        and not estimate.is_out_of_reach
        and abs(gap) <= (0 if saw_nothing else allowance)
    ):
        return Judgement("agrees", resolution, "every path that counts has the same value")
    if reason or not math.isfinite(resolution):
        return reason or too_few_paths("the run is too small to tell")
    return _too_coarse(estimate, reference, resolution) or Judgement("agrees", resolution)


def _too_coarse(estimate: Estimate, reference: Reference, resolution: float) -> Judgement | None:
    """A check that would have let an error as large as the figure pass confirms nothing."""
    size = max(abs(estimate.value), abs(reference.value), estimate.scale)
    if resolution - 2 * reference.error * reference.is_rounded <= size or not size:
        return None
    reason = (
        f"an error of {resolution:.2g}, which is more than the figure itself, could have passed"
    )
    if 2 * reference.error > resolution / 2:
        return Judgement("inconclusive", note=f"the {reference.name} is so unsure that {reason}")
    if estimate.is_at_jump:
        return Judgement("inconclusive", note=f"it lies so near a jump in the law that {reason}")
    return too_few_paths(reason)


def strictest(judgements: Iterable[Judgement]) -> Judgement:
    """One verdict for several comparisons of a measure: the worst, at the coarsest resolution."""
    order = ("unchecked", "agrees", "inconclusive", "differs")
    return max(
        judgements,
        key=lambda j: (order.index(j.verdict), j.resolution or 0),
        default=Judgement("unchecked"),
    )
