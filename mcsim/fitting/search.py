"""The maximum of a log-likelihood, its curvature, and whether it can be trusted."""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import Literal, NamedTuple

import numpy as np

from mcsim.errors import InputError
from mcsim.fitting.records import Status
from mcsim.numerics.arrays import Array

STEP = 1e-4
"""Of finite differences, in the coordinates of the search."""

_LONGEST_MOVE = 1.0
_ENOUGH_GAIN = 1e-6  # of log-likelihood: a thousandth of a standard error
_MOST_STEPS = 60
_FLAT = 5.0  # a standard error, in the coordinates of the search

Likelihood = Callable[[Sequence[float]], float]
_MAPS = {
    "log": (math.log, math.exp),
    "sinh": (math.asinh, math.sinh),
    "tanh": (math.atanh, math.tanh),
    "plain": (float, float),
}


class SearchedParameter(NamedTuple):
    """A parameter, searched as `unit` times the function that `scale` names."""

    name: str
    start: float
    low: float = 1e-100
    high: float = 1e100
    scale: Literal["log", "sinh", "tanh", "plain"] = "log"
    unit: float = 1.0

    def coordinate(self, value: float) -> float:
        return float(_MAPS[self.scale][0](min(max(value, self.low), self.high) / self.unit))

    def value(self, coordinate: float) -> float:
        return float(self.unit * _MAPS[self.scale][1](coordinate))

    def step(self, value: float) -> float:
        """What `STEP` comes to at a value."""
        at = self.coordinate(value)
        return (self.value(at + STEP) - self.value(at - STEP)) / 2


class Maximum(NamedTuple):
    """`covariance` is the inverse of the observed information, where the status is ok."""

    values: list[float]
    loglik: float
    covariance: Array | None = None
    status: Status = "ok"
    note: str | None = None


class _LikelihoodSurface:
    """A likelihood in the coordinates of the search, which stay a difference's width in bounds."""

    def __init__(self, likelihood: Likelihood, axes: Sequence[SearchedParameter]) -> None:
        self._likelihood, self.axes = likelihood, axes
        self.low = np.array([axis.coordinate(axis.low) + 1.01 * STEP for axis in axes])
        self.high = np.array([axis.coordinate(axis.high) - 1.01 * STEP for axis in axes])
        self.start = self.inside(np.array([axis.coordinate(axis.start) for axis in axes]))

    def inside(self, point: Array) -> Array:
        return np.clip(point, self.low, self.high)

    def values(self, point: Array) -> list[float]:
        return [axis.value(z) for axis, z in zip(self.axes, point.tolist(), strict=True)]

    def __call__(self, point: Array) -> float:
        try:
            height = self._likelihood(self.values(point))
        except InputError:  # parameters that make no law
            return -math.inf
        return height if math.isfinite(height) else -math.inf

    def derivatives(self, point: Array, height: float) -> tuple[Array, Array]:
        """The slope and the information, by central differences."""
        steps = STEP * np.eye(len(point))
        up, down = (np.array([self(point + s * step) for step in steps]) for s in (1, -1))
        bends = up + down - 2 * height
        curvature = np.diag(bends)
        for i, j in itertools.combinations(range(len(point)), 2):
            both = self(point + steps[i] + steps[j]) + self(point - steps[i] - steps[j])
            curvature[i, j] = curvature[j, i] = (both - 2 * height - bends[i] - bends[j]) / 2
        return (up - down) / (2 * STEP), -curvature / STEP**2


def maximise(likelihood: Likelihood, axes: Sequence[SearchedParameter]) -> Maximum:
    """Newton's method, whose last step also gives the standard errors; SciPy's simplex if it fails.

    From a fair start it takes a third of the evaluations that a search without curvature needs.
    """
    surface = _LikelihoodSurface(likelihood, axes)
    with np.errstate(all="ignore"):
        if not axes:
            return Maximum([], surface(surface.start), np.empty((0, 0)))
        found, point = _newton(surface, surface.start)
        if found.status == "not converged":
            from scipy import optimize

            simplex = optimize.minimize(
                lambda z: -surface(z),
                point,
                method="Nelder-Mead",
                bounds=optimize.Bounds(surface.low, surface.high),
                options={"maxfev": 150 * min(len(axes), 5)},
            )
            found, _ = _newton(surface, simplex.x)
    return found


def _newton(surface: _LikelihoodSurface, point: Array) -> tuple[Maximum, Array]:
    height = surface(point)
    if height == -math.inf:
        return Maximum([], height, None, "failed", "it gives some of the data no chance"), point
    for _ in range(_MOST_STEPS):
        slope, information = surface.derivatives(point, height)
        if not np.isfinite(information).all():
            break
        held = ((point <= surface.low) & (slope < 0)) | ((point >= surface.high) & (slope > 0))
        bends, directions = np.linalg.eigh(information[np.ix_(~held, ~held)])
        move = np.zeros_like(point)
        move[~held] = directions @ (slope[~held] @ directions / np.maximum(np.abs(bends), 1e-9))
        if slope @ move < _ENOUGH_GAIN:
            return _judged(surface, point, height, information), point
        move *= min(1.0, _LONGEST_MOVE / np.abs(move).max())
        for share in 0.4 ** np.arange(12):
            trial = surface.inside(point + share * move)
            if (reached := surface(trial)) > height:
                point, height = trial, reached
                break
        else:
            if slope @ move < 1e3 * _ENOUGH_GAIN:  # what is left is lost in rounding
                return _judged(surface, point, height, information), point
            break
    note = "the search found no maximum of the likelihood"
    return Maximum(surface.values(point), height, None, "not converged", note), point


def _judged(
    surface: _LikelihoodSurface, point: Array, height: float, information: Array
) -> Maximum:
    values, axes = surface.values(point), surface.axes
    for axis, z, low, high in zip(axes, point, surface.low, surface.high, strict=True):
        if not low < z < high:
            side, bound = ("lower", axis.low) if z <= low else ("upper", axis.high)
            note = f"{axis.name} ended on its {side} bound, {bound:.6g}"
            return Maximum(values, height, None, "on a bound", note)
    bends, directions = np.linalg.eigh(information)
    if bends[0] < _FLAT**-2:
        name = axes[int(np.abs(directions[:, 0]).argmax())].name
        note = f"the likelihood is flat in {name}, which the data do not determine"
        return Maximum(values, height, None, "not converged", note)
    slopes = np.array([axis.step(value) / STEP for axis, value in zip(axes, values, strict=True)])
    return Maximum(values, height, np.linalg.inv(information) * np.outer(slopes, slopes))
