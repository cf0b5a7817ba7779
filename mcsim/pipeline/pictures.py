"""What a result stores so that a report can be drawn from it with no simulation."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from mcsim.measures import tree
from mcsim.models import Model, Surplus
from mcsim.numerics.arrays import Array
from mcsim.pipeline.answers import Answer, Answers
from mcsim.pipeline.curves import threshold_of
from mcsim.pipeline.plan import Sampling
from mcsim.pipeline.records import Convergence, MeasureResult, SurplusPaths, TailCurve
from mcsim.simulation.layout import Purpose, stream
from mcsim.simulation.samplers.surplus import sketch

_MOST_TRACES = 12
_SKETCHED_PATHS = 16
_SKETCH_STREAM = 2**32  # among the pilot's streams, far beyond any that it uses


def pictures(
    model: Model, answers: Answers, sampling: Sampling, results: Sequence[MeasureResult]
) -> dict[str, Any]:
    """The fields `tails`, `convergence` and `surplus_paths` of a result."""
    traced = [f for f, row in zip(answers.measures, results, strict=True) if row.stderr]
    return {
        "tails": tuple(curve for curve in map(tail_curve, answers.curves) if len(curve.x) > 1),
        "convergence": tuple(_traces(traced[:_MOST_TRACES], sampling.paths)),
        "surplus_paths": _surplus_paths(model, sampling.seed),
    }


def tail_curve(curve: Answer) -> TailCurve:
    """The points of a curve at which any path was seen."""
    points = [
        (threshold_of(p.expression), p.estimate, p.solution)
        for p in curve.points
        if isinstance(p.expression, tree.Prob) and isinstance(p.expression.event, tree.Exceeds)
        if p.estimate and p.estimate.value > 0 and math.isfinite(p.estimate.stderr)
    ]
    bands = [estimate.interval() for _, estimate, _ in points]
    return TailCurve(
        output=curve.text,
        x=tuple(x for x, _, _ in points),
        estimate=tuple(estimate.value for _, estimate, _ in points),
        low=tuple(low for low, _ in bands),
        high=tuple(high for _, high in bands),
        exact=tuple(solution.value if solution else None for _, _, solution in points),
    )


def _traces(answers: Sequence[Answer], paths: int) -> Iterator[Convergence]:
    for answer in answers:
        if (estimate := answer.estimate) is None:
            continue
        replicates = estimate.replicates
        counts = np.unique(np.geomspace(1, replicates, 13).round().astype(int))
        drift = (replicates - 1) * np.cumsum(estimate.deviations)[counts - 1] / counts
        yield Convergence(
            measure=answer.text,
            paths=tuple((counts * paths // replicates).tolist()),
            estimate=tuple((estimate.value + drift).tolist()),
            stderr=tuple((estimate.stderr * np.sqrt(replicates / counts)).tolist()),
        )


def _surplus_paths(model: Model, seed: int) -> SurplusPaths | None:
    if (
        not isinstance(model, Surplus)
        or model.arrivals.rough_count(model.horizon) > sketch.MOST_CLAIMS
    ):
        return None
    rng = stream(seed, Purpose.PILOT, _SKETCH_STREAM)
    times, income = sketch.income_curve(model)
    histories = sketch.claim_histories(model, rng, _SKETCHED_PATHS)
    return SurplusPaths(
        times=_short(times),
        income=_short(income),
        claim_times=tuple(_short(when) for when, _ in histories),
        claims=tuple(_short(sizes) for _, sizes in histories),
    )


def _short(values: Array) -> tuple[float, ...]:
    return tuple(float(f"{value:.5g}") for value in np.clip(values, -1e300, 1e300))
