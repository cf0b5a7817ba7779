"""The families of claim laws that have a fixed set of parameters, and where each search starts."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from mcsim.errors import InputError
from mcsim.fitting.likelihood import LikelihoodData
from mcsim.fitting.search import SearchedParameter

GROUND_UP = ("lognormal", "gamma", "weibull", "lomax", "beta_prime")
"""Families for claims of every size, where a law is needed only as a means to something else."""

BODIES = ("lognormal", "gamma", "weibull")
_TAIL_SHARE = 0.1
_LEAST_IN_PIECE = 10
_LEAST_INTERVALS_IN_PIECE = 4


class Summary(NamedTuple):
    """Rough figures of the data, which take censored values as they stand.

    If the least value was rounded, it is at most `least_at_most`.
    """

    mean: float
    sd: float
    meanlog: float
    sdlog: float
    least: float
    floor: float
    least_at_most: float

    @classmethod
    def of(cls, tables: LikelihoodData, floor: float, below: float = math.inf) -> "Summary":
        values, counts = (
            np.append(a, b) for a, b in zip(tables.uncensored, tables.censored, strict=True)
        )
        values, counts = values[values <= below], counts[values <= below]
        figures = []
        for x in (values, np.log(np.maximum(values, 1e-300))):
            mean = float(np.average(x, weights=counts))
            figures += [mean, math.sqrt(np.average((x - mean) ** 2, weights=counts)) or 1.0]
        mean, sd, meanlog, sdlog = figures
        least = float(values.min())
        tops = np.concatenate([tables.exact.values, tables.rounded.highs])
        at_most = float(tops.min()) if len(tables.rounded.counts) else least
        return cls(mean, sd, meanlog, sdlog, least, floor, at_most)


class Family(NamedTuple):
    """`table` is the law at some values of the axes; `extra` counts parameters set by the data."""

    axes: Sequence[SearchedParameter]
    table: Callable[[Sequence[float]], dict[str, Any]]
    extra: int = 0

    def started_at(self, values: Mapping[str, float]) -> "Family":
        return self._replace(
            axes=[a._replace(start=values.get(a.name, a.start)) for a in self.axes]
        )


def _simple(kind: str, *axes: SearchedParameter, extra: int = 0, **fixed: float) -> Family:
    def table(values: Sequence[float]) -> dict[str, Any]:
        return {"type": kind} | {a.name: v for a, v in zip(axes, values, strict=True)} | fixed

    return Family(axes, table, extra)


def _location(name: str, start: float, unit: float) -> SearchedParameter:
    return SearchedParameter(name, start, -1e100, 1e100, "plain", unit)


def _unknown_start(name: str, s: Summary) -> list[SearchedParameter]:
    """Without a floor a law starts at the least value, which is to be found if it was rounded."""
    is_unknown = not s.floor and s.least < s.least_at_most
    return [SearchedParameter(name, s.least, high=s.least_at_most)] if is_unknown else []


def _pareto(s: Summary) -> Family:
    minimum = s.floor or s.least
    shape = SearchedParameter("shape", 1 / max(s.meanlog - math.log(minimum), 1e-3), 0.1, 1e4)
    if start := _unknown_start("minimum", s):
        return _simple("pareto", shape, *start)
    return _simple("pareto", shape, extra=not s.floor, minimum=minimum)


def _gpd(threshold: float, scale: float) -> Family:
    # Below a shape of -1/2 the estimate is not normal, and below -1 it does not exist.
    shape = SearchedParameter("shape", 0.3, -0.5, 10, "plain")
    return _simple("gpd", shape, SearchedParameter("scale", scale), threshold=threshold)


def _shifted_gpd(s: Summary) -> Family:
    """From the least value, for a file that was cut off at a point that nobody gave."""
    start = s.floor or s.least
    family = _gpd(start, (s.mean - start) / 2)
    if threshold := _unknown_start("threshold", s):
        return _simple("gpd", *family.axes, *threshold)
    return family._replace(extra=not s.floor)


def _gompertz(s: Summary) -> Family:
    dispersion = max(s.sd, s.mean / 50)
    mode = _location("mode", s.mean + dispersion / 2, dispersion)
    return _simple("gompertz", mode, SearchedParameter("dispersion", dispersion))


FAMILIES: dict[str, Callable[[Summary], Family]] = {
    "exponential": lambda s: _simple("exponential", SearchedParameter("mean", s.mean)),
    "gamma": lambda s: _simple(
        "gamma",
        SearchedParameter("shape", (s.mean / s.sd) ** 2, 1e-3, 1e6),
        SearchedParameter("scale", s.sd * (s.sd / s.mean)),
    ),
    "lognormal": lambda s: _simple(
        "lognormal",
        _location("meanlog", s.meanlog, s.sdlog),
        SearchedParameter("sdlog", s.sdlog, high=15),
    ),
    "weibull": lambda s: _simple(
        "weibull",
        SearchedParameter("shape", 1 / s.sdlog, 0.05, 1e4),
        SearchedParameter("scale", math.exp(s.meanlog + s.sdlog / 2)),
    ),
    "lomax": lambda s: _simple(
        "lomax",
        SearchedParameter("shape", 2, 0.1, 200),
        SearchedParameter("scale", 2 * math.exp(s.meanlog)),
    ),
    "pareto": _pareto,
    "beta_prime": lambda s: _simple(
        "beta_prime",
        SearchedParameter("shape1", 1 + 2 / s.sdlog**2, 1e-3, 500),
        SearchedParameter("shape2", 1 + 2 / s.sdlog**2, 0.1, 500),
        SearchedParameter("times", math.exp(s.meanlog)),
    ),
    "gpd": lambda s: _gpd(s.floor, (s.mean - s.floor) / 2),
    "shifted_gpd": _shifted_gpd,
    "normal": lambda s: _simple(
        "normal", _location("mean", s.mean, s.sd), SearchedParameter("sd", s.sd)
    ),
    "gompertz": _gompertz,
}


def spliced(
    body_name: str, tables: LikelihoodData, floor: float, threshold: float | None
) -> Family:
    """A body up to the threshold, by default the 90% quantile, and a generalised Pareto tail."""
    values, counts = tables.uncensored
    reached = np.cumsum(counts)
    at = threshold or float(values[reached.searchsorted((1 - _TAIL_SHARE) * reached[-1])])
    beyond = values > at
    least = _LEAST_INTERVALS_IN_PIECE if len(tables.rounded.counts) else _LEAST_IN_PIECE
    if min(beyond.sum(), (~beyond).sum()) < least:
        raise InputError(f"it needs {least} different values on each side of {at:.6g}")
    if min(counts[beyond].sum(), counts[~beyond].sum()) < _LEAST_IN_PIECE:
        raise InputError(f"it needs {_LEAST_IN_PIECE} values on each side of {at:.6g}")
    body = FAMILIES[body_name](Summary.of(tables, floor, below=at))
    tail = _gpd(at, float(np.average(values[beyond] - at, weights=counts[beyond])) / 2)
    share = SearchedParameter(
        "tail_probability", float(counts[beyond].sum() / reached[-1]), 1e-9, 0.999
    )

    def table(found: Sequence[float]) -> dict[str, Any]:
        return {
            "type": "spliced",
            "threshold": at,
            "tail_probability": found[-1],
            "body": body.table(found[:2]),
            "tail": tail.table(found[2:4]),
        }

    pieces = (("body", body), ("tail", tail))
    axes = [a._replace(name=f"{key}.{a.name}") for key, piece in pieces for a in piece.axes]
    return Family([*axes, share], table, extra=threshold is None)
