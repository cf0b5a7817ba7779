"""The mean of a costly function of a few independent variables, by adaptive Gauss rules.

Each variable's law is a long list of points and weights, so it may be discrete, peaked or heavy.
On each panel of that list, a Gauss rule and a Lobatto rule of one degree stand for it (Golub,
1973). Their errors have opposite signs, so their mean is the value and their gap bounds its error.
The Lobatto rule has a node at either end, so a steep step cannot hide there.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import reduce
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from mcsim.numerics.arrays import Array

Panel = tuple[int, int]
"""The first of an axis's points, and the one after the last."""

_ORDERS = (6, 4)  # on the first axis, and on the others
_FIRST_CUTS = ((1e-9, 1e-3, 0.5), (1e-4,))  # in probability from either end, likewise
_NODES_A_CALL = 200
_SLIGHT = 2e-3  # a box of less probability gets a rough rule before a full one


class _Rules(NamedTuple):
    gauss: tuple[Array, Array]
    lobatto: tuple[Array, Array]
    ripples: Array
    """Weights that give the two highest orthogonal coefficients from the Gauss nodes."""


class Axis:
    """The law of one variable: ascending `points` with their `weights`.

    Where it `is_list`, no function is smooth along it, so every point is a node.
    """

    def __init__(self, points: Array, weights: Array, *, is_list: bool = False) -> None:
        self.points, self.weights, self._is_list = points, weights, is_list
        self._rules: dict[tuple[Panel, int], _Rules] = {}

    def panels(self, cuts: Sequence[float]) -> list[Panel]:
        """The whole axis, cut where either tail has each of these probabilities."""
        size = len(self.points)
        if self._is_list or size <= 2 * _ORDERS[0] + 1:
            return [(0, size)]
        lower = np.searchsorted(np.cumsum(self.weights), cuts)
        upper = size - np.searchsorted(np.cumsum(self.weights[::-1]), [c for c in cuts if c < 0.5])
        return list(pairwise(np.unique([0, *lower, *upper, size]).tolist()))

    def halves(self, panel: Panel) -> tuple[Panel, Panel]:
        first, stop = panel
        middle = (self.points[first] + self.points[stop - 1]) / 2
        cut = min(max(int(np.searchsorted(self.points, middle)), first + 1), stop - 1)
        return (first, cut), (cut, stop)

    def rules(self, panel: Panel, order: int) -> _Rules:
        if (panel, order) not in self._rules:
            points, weights = self.points[slice(*panel)], self.weights[slice(*panel)]
            self._rules[panel, order] = _rules_of(
                points, weights, len(points) if self._is_list else order
            )
        return self._rules[panel, order]


def _rules_of(points: Array, weights: Array, order: int) -> _Rules:
    if len(points) <= 2 * order + 1:
        return _Rules((points, weights), (points, weights), np.zeros((2, len(points))))
    centre, half = (points[0] + points[-1]) / 2, (points[-1] - points[0]) / 2
    jacobi = jacobi_matrix((points - centre) / half, weights, order + 1)
    size = len(jacobi) - 1
    nodes, vectors = np.linalg.eigh(jacobi[:size, :size])
    mass = weights.sum()
    gauss = centre + half * nodes, mass * vectors[0] ** 2
    # The last row is changed so that both ends are eigenvalues.
    left, right = (vectors[-1] ** 2 @ (1 / (nodes - end)) for end in (-1.0, 1.0))
    square = 2 / (left - right)
    jacobi[-1, -1], jacobi[-1, -2] = square * left - 1, math.sqrt(square)
    ends, others = np.linalg.eigh(jacobi)
    lobatto = centre + half * ends, mass * others[0] ** 2
    return _Rules(gauss, lobatto, mass * vectors[0] * vectors[-2:])


def jacobi_matrix(points: Array, weights: Array, size: int) -> Array:
    """The recurrence of a discrete law's orthogonal polynomials, by Lanczos's method.

    Its eigenvalues are the Gauss nodes. It is smaller than `size` if the law has fewer points.
    """
    basis = np.sqrt(weights / weights.sum())[None]
    while len(basis) < size:
        vector = points * basis[-1]
        for _ in range(2):
            vector = vector - (basis @ vector) @ basis
        if (length := np.linalg.norm(vector)) < 1e-9:
            break
        basis = np.vstack([basis, vector / length])
    return np.asarray((basis * points) @ basis.T)


class Box(NamedTuple):
    """A panel of each axis. A rough rule takes only its centre and its corners."""

    panels: tuple[Panel, ...]
    is_rough: bool = False


class Average(NamedTuple):
    """The means of a function's columns, a bound on the error of each, and the boxes used."""

    value: Array
    error: Array
    boxes: tuple[Box, ...]


class _BoxIntegral(NamedTuple):
    value: Array
    gap: Array
    ripples: list[Array]


class Cubature:
    """Integrates over independent `axes`, of which the first should matter most."""

    def __init__(self, axes: Sequence[Axis]) -> None:
        self.axes = tuple(axes)

    def first_boxes(self) -> tuple[Box, ...]:
        def mass(panels: Sequence[Panel]) -> float:
            pairs = zip(self.axes, panels, strict=True)
            return math.prod(axis.weights[slice(*panel)].sum() for axis, panel in pairs)

        panels = (axis.panels(_FIRST_CUTS[k > 0]) for k, axis in enumerate(self.axes))
        return tuple(Box(own, mass(own) < _SLIGHT) for own in product(*panels))

    def rule(self, boxes: Sequence[Box]) -> tuple[Array, Array]:
        """The nodes of some boxes, a row each with a column an axis, and their weights."""
        nodes, gauss, lobatto = map(np.concatenate, zip(*map(self._nodes, boxes), strict=True))
        return nodes, (gauss + lobatto) / 2

    def average(
        self,
        function: Callable[[Array], Array],
        allowed: Callable[[Array], Array],
        boxes: Sequence[Box] | None = None,
    ) -> Average:
        """The mean of `function`, which turns rows of nodes into rows of values.

        Boxes are split until the errors are within what is `allowed` for the means found so far.
        The `boxes` of a like function save work. The function must raise if it is called too much.
        """
        known: dict[Box, _BoxIntegral] = {}
        fresh = list(boxes or self.first_boxes())
        while True:
            known |= self._estimates(function, fresh)
            value = np.sum([estimate.value for estimate in known.values()], axis=0)
            gaps = np.array([estimate.gap for estimate in known.values()])
            scale = 1 / np.maximum(allowed(value), 1e-300)
            is_short = gaps.sum(axis=0) * scale > 1
            if not is_short.any():
                return Average(value, gaps.sum(axis=0), tuple(known))
            scale = np.where(is_short, scale, 0.0)
            scores = (gaps * scale).max(axis=1)
            worst = [b for b, score in zip(known, scores, strict=True) if score > scores.max() / 3]
            fresh = [part for box in worst for part in self._split(box, known.pop(box), scale)]

    def _rules(self, box: Box) -> list[_Rules]:
        return [
            axis.rules(panel, 1 if box.is_rough else _ORDERS[k > 0])
            for k, (axis, panel) in enumerate(zip(self.axes, box.panels, strict=True))
        ]

    def _nodes(self, box: Box) -> tuple[Array, Array, Array]:
        """The nodes of both rules, Gauss's first, and the weights that each gives them."""
        rules = self._rules(box)
        gauss, first = _product([rule.gauss for rule in rules])
        if all(rule.gauss[0] is rule.lobatto[0] for rule in rules):
            return gauss, first, first
        lobatto, second = _product([rule.lobatto for rule in rules])
        return (
            np.vstack([gauss, lobatto]),
            np.append(first, 0 * second),
            np.append(0 * first, second),
        )

    def _estimates(
        self, function: Callable[[Array], Array], boxes: Sequence[Box]
    ) -> Iterator[tuple[Box, _BoxIntegral]]:
        """Several boxes share a call of the function, to spread its fixed costs."""
        together = max(_NODES_A_CALL // (2 * _ORDERS[0] * _ORDERS[1] ** (len(self.axes) - 1)), 1)
        for start in range(0, len(boxes), together):
            some = boxes[start : start + together]
            nodes, gauss, lobatto = zip(*map(self._nodes, some), strict=True)
            values = np.split(function(np.vstack(nodes)), np.cumsum(list(map(len, nodes)))[:-1])
            yield from zip(some, map(self._estimate, some, values, gauss, lobatto), strict=True)

    def _estimate(self, box: Box, values: Array, gauss: Array, lobatto: Array) -> _BoxIntegral:
        mean = (gauss + lobatto) / 2 @ values
        if box.is_rough:
            return _BoxIntegral(mean, gauss.sum() * np.ptp(values, axis=0), [])
        rules, ripples = self._rules(box), []
        for k, rule in enumerate(rules if len(rules) > 1 else ()):
            own = [other.gauss for other in rules]
            ripple = np.zeros_like(mean)
            for row in rule.ripples:
                own[k] = rule.gauss[0], row
                weights = _product(own)[1]
                ripple += np.abs(weights @ values[: len(weights)])
            ripples.append(ripple)
        return _BoxIntegral(mean, np.abs((gauss - lobatto) @ values), ripples)

    def _split(self, box: Box, estimate: _BoxIntegral, scale: Array) -> list[Box]:
        """A full rule in place of a rough one; or else halves, along the roughest axis."""
        if box.is_rough:
            return [Box(box.panels)]
        column = int(np.argmax(estimate.gap * scale))
        roughness = [ripples[column] for ripples in estimate.ripples] or [1.0]
        inexact = (k for k, r in enumerate(self._rules(box)) if r.gauss[0] is not r.lobatto[0])
        k = max(inexact, key=lambda axis: roughness[axis])
        before, after = box.panels[:k], box.panels[k + 1 :]
        return [Box((*before, half, *after)) for half in self.axes[k].halves(box.panels[k])]


def _product(rules: Sequence[tuple[Array, Array]]) -> tuple[Array, Array]:
    grids = np.meshgrid(*(nodes for nodes, _ in rules), indexing="ij")
    weights = reduce(np.multiply.outer, (weights for _, weights in rules))
    return np.column_stack([grid.ravel() for grid in grids]), weights.ravel()
